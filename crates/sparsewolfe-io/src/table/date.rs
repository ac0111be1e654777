//! Dates as people write them.

use chrono::{Month, NaiveDate, NaiveTime, TimeDelta, Timelike};

use crate::settings::DateOrder;

const SECONDS_IN_DAY: f64 = 86_400.0;
/// A year of two digits below this is in the 2000s, and otherwise in the 1900s, as in POSIX.
const PIVOT: i32 = 69;
const TIME_FORMATS: [&str; 4] = ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S%.f %p", "%I:%M %p"];

/// The days since 1970 began, in UTC if the text has an offset. The `order` only matters if the
/// text begins with two numbers below 13.
pub(super) fn days(text: &str, order: DateOrder) -> Option<f64> {
    let (date, seconds) = date_and_seconds(text, order)?;
    let since = date - NaiveDate::from_ymd_opt(1970, 1, 1)?;
    Some(since.num_days() as f64 + seconds / SECONDS_IN_DAY)
}

/// One spelling for all the ways in which ISO 8601 writes a moment: in UTC, and without a time at
/// midnight.
pub(super) fn normal_iso(text: &str) -> Option<String> {
    if text.as_bytes().get(4) != Some(&b'-') || !text.as_bytes()[0].is_ascii_digit() {
        return None;
    }
    let (date, seconds) = date_and_seconds(text, DateOrder::Dmy)?;
    let time = TimeDelta::nanoseconds((seconds * 1e9).round() as i64);
    let moment = date.and_time(NaiveTime::MIN).checked_add_signed(time)?;
    Some(moment.to_string().trim_end_matches(" 00:00:00").into())
}

fn date_and_seconds(text: &str, order: DateOrder) -> Option<(NaiveDate, f64)> {
    let (date, seconds) = match text.find(':') {
        Some(colon) => {
            let (date, time) = text.split_at(text[..colon].rfind([' ', 'T'])?);
            (date, seconds(time[1..].trim())?)
        }
        None => (text, 0.0),
    };
    Some((calendar_date(date, order)?, seconds))
}

/// The number of the month that has this English name or abbreviation.
pub(super) fn month_named(word: &str) -> Option<u32> {
    let word = if word.eq_ignore_ascii_case("sept") {
        "sep"
    } else {
        word
    };
    word.parse::<Month>()
        .ok()
        .map(|month| month.number_from_month())
}

fn calendar_date(text: &str, order: DateOrder) -> Option<NaiveDate> {
    let mut parts = text
        .split(['-', '/', '.', ' ', ','])
        .filter(|part| !part.is_empty());
    let [first, second, third] = [parts.next()?, parts.next()?, parts.next()?];
    if parts.next().is_some() {
        return None;
    }
    let has_name = |part: &str| month_named(part).is_some();
    let [year, month, day] = match order {
        _ if first.len() == 4 && !has_name(first) => [first, second, third],
        _ if has_name(first) => [third, first, second],
        _ if has_name(second) => [third, second, first],
        DateOrder::Mdy if text.contains('.') => [third, second, first],
        DateOrder::Dmy => [third, second, first],
        DateOrder::Mdy | DateOrder::DottedMdy => [third, first, second],
    };
    // Codes and versions such as 1-2-10 and 1.2.10 are no dates.
    let may_be_short = has_name(month) || text.contains('/');
    let year = match (year.len(), year.parse::<i32>().ok()?) {
        (4, year) => year,
        (2, year) if may_be_short => year + if year < PIVOT { 2000 } else { 1900 },
        _ => return None,
    };
    let month = month_named(month).or_else(|| month.parse().ok())?;
    NaiveDate::from_ymd_opt(year, month, day.parse().ok()?)
}

/// The seconds since midnight, less the offset from UTC.
fn seconds(text: &str) -> Option<f64> {
    let text = text.trim_end_matches("UTC").trim_end_matches('Z');
    let (time, offset) = text.split_at(text.find(['+', '-']).unwrap_or(text.len()));
    let time = TIME_FORMATS
        .iter()
        .find_map(|format| NaiveTime::parse_from_str(time.trim(), format).ok())?;
    let local = f64::from(time.num_seconds_from_midnight()) + 1e-9 * f64::from(time.nanosecond());
    if offset.is_empty() {
        return Some(local);
    }
    let digits = offset.replace(':', "");
    let hhmm = match (digits.len(), digits.parse::<i32>().ok()?) {
        (3, hours) => 100 * hours,
        (5, hhmm) => hhmm,
        _ => return None,
    };
    Some(local - f64::from(3600 * (hhmm / 100) + 60 * (hhmm % 100)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_one_day() {
        let same = [
            "2024-03-05",
            "2024/3/5",
            "05.03.2024",
            "5/3/2024",
            "05/03/24",
            "5 March 2024",
            "Mar 5, 2024",
            "05-Mar-24",
            "2024-03-05T00:00:00Z",
            "2024-03-05 05:30+05:30",
            "2024-03-04T19:00:00.000-0500",
            "5/3/2024 12:00 AM",
        ];
        for text in same {
            assert_eq!(days(text, DateOrder::Dmy), Some(19_787.0), "{text}");
        }
        assert_eq!(days("3/5/2024 18:00", DateOrder::Mdy), Some(19_787.75));
        for text in [
            "2023-02-29",
            "1.2.10",
            "12:30",
            "555-12-1234",
            "May",
            "2024-03-05 25:00",
            "é:",
            "1/2/3/4",
        ] {
            assert_eq!(days(text, DateOrder::Dmy), None, "{text}");
        }
    }
}
