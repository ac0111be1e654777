//! The order that the names of some levels show.

use std::collections::BTreeSet;

/// What stands for the words of a level that is one letter.
const LETTER: &str = "a letter";
/// Words after a number that are no unit.
const FILLERS: [&str; 10] = [
    "to", "or", "and", "more", "over", "plus", "st", "nd", "rd", "th",
];

/// The `levels` in order, if they are consecutive letters or each has a number: `<25`, `25-29`, `30+` or `band 2`. Numbers
/// must follow the same words, have no two units, and tell all levels apart.
pub(super) fn in_order(levels: &[String]) -> Option<Vec<String>> {
    let mut keyed = levels
        .iter()
        .map(|level| Some((key(level)?, level)))
        .collect::<Option<Vec<_>>>()?;
    keyed.sort_by(|(a, _), (b, _)| a.number.total_cmp(&b.number).then(a.side.cmp(&b.side)));
    let differ =
        |a: &Key<'_>, b: &Key<'_>| a.words == b.words && (a.number, a.side) != (b.number, b.side);
    let units = BTreeSet::from_iter(keyed.iter().filter_map(|(key, _)| key.unit));
    let follows = |a: &Key<'_>, b: &Key<'_>| a.words != LETTER || a.number + 1.0 == b.number;
    let is_clear = units.len() <= 1
        && keyed
            .windows(2)
            .all(|pair| differ(&pair[0].0, &pair[1].0) && follows(&pair[0].0, &pair[1].0));
    is_clear.then(|| keyed.into_iter().map(|(_, level)| level.clone()).collect())
}

struct Key<'a> {
    /// What comes before the number.
    words: &'a str,
    number: f64,
    /// The first word after it, in the singular.
    unit: Option<&'a str>,
    /// −1 for what is below the number, and 1 for what is above.
    side: i8,
}

fn key(level: &str) -> Option<Key<'_>> {
    if let [letter] = level.as_bytes()
        && letter.is_ascii_alphabetic()
    {
        return Some(Key {
            words: LETTER,
            unit: None,
            number: f64::from(letter.to_ascii_lowercase()),
            side: 0,
        });
    }
    let (before, rest) = level.split_at(level.find(|letter: char| letter.is_ascii_digit())?);
    let (digits, after) = rest.split_at(
        rest.find(|letter: char| !letter.is_ascii_digit() && letter != '.')
            .unwrap_or(rest.len()),
    );
    // A comma between digits may be a decimal mark or separate thousands, unless it is that of an interval.
    if after.starts_with(',') && !before.contains(['(', '[']) {
        return None;
    }
    let words = before.trim_matches(|letter: char| !letter.is_alphabetic());
    let sign = if words.is_empty() && before.ends_with('-') {
        -1.0
    } else {
        1.0
    };
    Some(Key {
        words,
        unit: after
            .split(|letter: char| !letter.is_alphabetic())
            .find(|word| !word.is_empty() && !FILLERS.contains(word))
            .map(|word| word.trim_end_matches('s')),
        number: sign * digits.parse::<f64>().ok()?,
        side: i8::from(before.contains(['>', '≥']) || after.ends_with('+'))
            - i8::from(before.contains(['<', '≤'])),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_plain_order_is_taken() {
        let ordered = |levels: &str| {
            let mut levels = Vec::from_iter(levels.split('|').map(String::from));
            levels.sort();
            in_order(&levels).map(|levels| levels.join("|"))
        };
        for levels in [
            "<25|25-29|30-35|>35",
            "<1l|1-1.5l|1.5-2l|>2l",
            "-3|2|10|10+",
            "band 2|band 10",
            "A|b|C",
            "1 year|2 years|10 years or more",
            "(0,5]|(5,10]|(10,99]",
        ] {
            assert_eq!(ordered(levels).as_deref(), Some(levels));
        }
        for levels in [
            "low|high",
            "S|M|L",
            "6 months|1 year",
            "500k|1M",
            "A1|B2",
            "500|1,000",
            "1|1.0",
            "A|2",
        ] {
            assert_eq!(ordered(levels), None);
        }
    }
}
