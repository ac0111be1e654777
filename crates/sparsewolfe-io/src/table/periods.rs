//! The order in time of the periods of a panel, as their names show it.

use std::collections::HashSet;

use super::date::month_named;
use super::labels::Labels;
use super::typed::Reader;
use super::unit::Unit;
use crate::settings::DateOrder;

/// The digits of a year.
const YEAR_DIGITS: usize = 4;
/// The numbers that are taken for a year when they follow a month.
const YEARS: std::ops::RangeInclusive<u32> = 1800..=2200;
/// Years of two digits start again after this many.
const CENTURY: f64 = 100.0;

/// A time for each of the distinct `periods`: its number if all are numbers, and otherwise its rank
/// from 1. It is `None` if their names do not show an order.
pub fn period_times(periods: &[String], reader: Reader) -> Option<Vec<f64>> {
    if let Some(months) = as_month_and_year(periods) {
        return Some(months);
    }
    let counts = as_counts(periods);
    let Some(times) = as_numbers(periods, reader).map(across_century) else {
        return as_dates(periods, reader).or(counts);
    };
    // 2020.9 and 2020.10 may be decimals, or a year and its months. They are months unless only decimals are in order.
    let is_in_order = |times: &[f64]| times.is_sorted() || times.iter().rev().is_sorted();
    let is_by_months = |counts: &Vec<f64>| {
        let is_month = |period: &String| {
            let month = period
                .split_once('.')
                .and_then(|(_, part)| part.parse().ok());
            month.is_some_and(|month: u8| (1..=12).contains(&month))
        };
        periods.iter().all(is_month)
            && *counts != ranks(&times)
            && (is_in_order(counts) || !is_in_order(&times))
    };
    Some(counts.filter(is_by_months).unwrap_or(times))
}

/// For `07.2020`, `072020` and `Q32020`, which as numbers would be ordered by their months.
fn as_month_and_year(periods: &[String]) -> Option<Vec<f64>> {
    let key = |period: &String| {
        let (month, year) = period.split_at_checked(period.len().checked_sub(YEAR_DIGITS)?)?;
        let month = month.strip_prefix(['Q', 'q']).unwrap_or(month);
        let month: u32 = month
            .strip_suffix(['.', ','])
            .unwrap_or(month)
            .parse()
            .ok()?;
        let year: u32 = year.parse().ok()?;
        ((1..=12).contains(&month) && YEARS.contains(&year)).then_some([year, month])
    };
    Some(ranks(&periods.iter().map(key).collect::<Option<Vec<_>>>()?))
}

/// Puts 00 after 99, if the `counts` are years of two digits that run across the end of a century: they leave out most
/// of the range in one gap, and the step from the highest to the lowest is like their others.
fn across_century(mut counts: Vec<f64>) -> Vec<f64> {
    let mut sorted = counts.clone();
    sorted.sort_by(f64::total_cmp);
    let are_years = sorted
        .iter()
        .all(|count| count.fract() == 0.0 && (0.0..CENTURY).contains(count));
    let mut gaps = Vec::from_iter(sorted.windows(2).map(|pair| (pair[1] - pair[0], pair[0])));
    gaps.sort_by(|a, b| a.0.total_cmp(&b.0));
    if let [.., (usual, _), (widest, last)] = gaps[..]
        && are_years
        && widest > 0.5 * CENTURY
        && sorted[0] + CENTURY - sorted[sorted.len() - 1] <= usual
    {
        counts
            .iter_mut()
            .filter(|count| **count <= last)
            .for_each(|count| *count += CENTURY);
    }
    counts
}

fn as_numbers(periods: &[String], reader: Reader) -> Option<Vec<f64>> {
    let number = |period: &String| {
        reader
            .style
            .value(period)
            .or_else(|| period.parse().ok())
            .filter(|time| time.is_finite())
    };
    let times: Vec<f64> = periods.iter().map(number).collect::<Option<_>>()?;
    // 2020.1 and 2020.10 are one number, so they are a year and its months.
    let distinct: HashSet<u64> = times.iter().map(|time| time.to_bits()).collect();
    (distinct.len() == times.len()).then_some(times)
}

fn as_dates(periods: &[String], reader: Reader) -> Option<Vec<f64>> {
    let labels: Labels = periods.iter().collect();
    let read = |date_order| {
        let days = Reader {
            date_order,
            ..reader
        }
        .numbers(&labels, &Unit::Date(None))
        .ok()?;
        days.iter().all(|day| day.is_finite()).then(|| ranks(&days))
    };
    // The first days of months often fall in one order whether the day or the month comes first.
    read(reader.date_order).or_else(|| {
        let [day_first, month_first] =
            [DateOrder::Dmy, DateOrder::Mdy].map(|order| read(Some(order)));
        day_first.filter(|ranks| Some(ranks) == month_first.as_ref())
    })
}

/// For names that differ only in one count, as `week 7` does, or in a year and a part of it, as
/// `Q3 2020`, `2020-07` and `Jul 2020` do.
fn as_counts(periods: &[String]) -> Option<Vec<f64>> {
    let mut patterns = HashSet::new();
    let mut keys = Vec::new();
    let mut is_unsure = false;
    for period in periods {
        let mut pattern = String::new();
        // Each number comes with whether it can be a year.
        let mut numbers: Vec<(u64, bool)> = Vec::new();
        let mut has_month = false;
        let letters = Vec::from_iter(period.chars());
        let kind = |letter: &char| (letter.is_ascii_digit(), letter.is_alphabetic());
        for run in letters
            .chunk_by(|a, b| kind(a) == kind(b))
            .map(String::from_iter)
        {
            if let Ok(number) = run.parse() {
                numbers.push((number, run.len() == YEAR_DIGITS));
            } else if let Some(month) = month_named(&run) {
                numbers.push((month.into(), false));
                has_month = true;
            } else {
                pattern += &run.to_lowercase();
            }
        }
        // `t-3` may be the third period, or the third before another.
        is_unsure |= numbers.len() == 1 && !numbers[0].1 && pattern.contains(['-', '−']);
        patterns.insert((pattern, numbers.len()));
        keys.push(match numbers[..] {
            // Months without a year may run across its end.
            [(count, _)] if !has_month => [count, 0],
            [(year, true), (part, _)] | [(part, _), (year, true)] => [year, part],
            _ => return None,
        });
    }
    let firsts = across_century(keys.iter().map(|[first, _]| *first as f64).collect());
    let keys = Vec::from_iter(firsts.into_iter().zip(keys));
    (patterns.len() == 1 && !is_unsure).then(|| ranks(&keys))
}

/// For each key, one more than the number of smaller ones.
fn ranks<K: PartialOrd + Clone>(keys: &[K]) -> Vec<f64> {
    let mut sorted = keys.to_vec();
    sorted.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
    let rank = |key: &K| (1 + sorted.partition_point(|other| other < key)) as f64;
    keys.iter().map(rank).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn times(periods: &str) -> Option<Vec<f64>> {
        let periods = Vec::from_iter(periods.split('|').map(String::from));
        period_times(&periods, Reader::default())
    }

    #[test]
    fn periods_are_ordered_by_what_their_names_say() {
        assert_eq!(times("10|-1|9"), Some(vec![10.0, -1.0, 9.0]));
        assert_eq!(
            times("2020.75|2020.25|2020.5"),
            Some(vec![2020.75, 2020.25, 2020.5])
        );
        for periods in [
            "2021-01-31|2020-02-29|2020-11-30",
            "1/1/2021|2/1/2020|11/1/2020",
            "week 10|week 1|week 9",
            "Q1 2021|Q3 2020|Q4 2020",
            "2021m1|2020m9|2020m10",
            "Jan 2021|Sept 2020|October 2020",
            "2020.10|2020.1|2020.9",
            "2020.11|2020.3|2020.10",
            "01.2021|02.2020|11.2020",
            "012021|022020|112020",
            "FY00|FY98|FY99",
            "wave 90|wave 1|wave 2",
        ] {
            assert_eq!(times(periods), Some(vec![3.0, 1.0, 2.0]), "{periods}");
        }
        assert_eq!(times("98|99|00|01"), Some(vec![98.0, 99.0, 100.0, 101.0]));
        for periods in [
            "before|after",
            "Nov|Dec|Jan",
            "t-3|t-2|t-1",
            "pre 1|post 1",
            "1/2/2020|2/1/2020",
        ] {
            assert_eq!(times(periods), None, "{periods}");
        }
    }
}
