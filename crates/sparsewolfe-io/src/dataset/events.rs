//! Telling events from censored times.

use crate::matching::Matching;
use crate::table::{Labels, Reader, Typed, is_bracketed_word, is_missing_level, likeness};
use crate::{Messages, Result, listed, quoted, refuse};

/// How many values a message lists.
const LISTED: usize = 6;

/// The marks of an event in what the user has `given`. Commas separate them, unless some cell holds
/// the whole text. Each must be in the column, which `name` names.
pub(super) fn marks(
    labels: &Labels,
    given: &str,
    name: &str,
    messages: &mut Messages,
) -> Result<Vec<String>> {
    let spellings = |mark: &str| {
        let levels = labels.levels.iter().zip(matches(mark, &labels.levels));
        Vec::from_iter(levels.filter_map(|(level, is_match)| is_match.then_some(level)))
    };
    let is_list = spellings(given).is_empty();
    let marks = Vec::from_iter(
        given
            .split(|letter| is_list && letter == ',')
            .map(|mark| mark.trim().to_owned()),
    );
    for mark in &marks {
        let found = spellings(mark);
        if found.is_empty() {
            refuse!(
                "no row has the event {}; the cells are {}",
                quoted(mark),
                present(labels)
            );
        }
        if found.len() > 1 {
            let found = listed(found.into_iter().map(quoted), LISTED);
            messages.add(
                "note",
                format!(
                    "in {}, the spellings {found} count as one event",
                    quoted(name)
                ),
            );
        }
    }
    Ok(marks)
}

/// For each of the `levels`, whether it is this `mark`, in any letter case or as the same number.
fn matches(mark: &str, levels: &[String]) -> Vec<bool> {
    let by_value = Matching::of_levels([mark.to_owned()].iter(), levels).places;
    let mark = likeness(mark);
    let is_match = |(level, place): (&String, Option<usize>)| {
        !is_missing_level(level) && (place.is_some() || likeness(level) == mark)
    };
    levels.iter().zip(by_value).map(is_match).collect()
}

/// The values of a column, for a message.
fn present(labels: &Labels) -> String {
    let levels = labels
        .levels
        .iter()
        .filter(|level| !is_missing_level(level));
    listed(Vec::from_iter(levels.map(quoted)).into_iter(), LISTED)
}

/// 1 for an event, 0 for a censored time, and NaN for a missing cell. Without `marks`, the cells must be 1
/// and 0, or words for true and false.
pub fn events(labels: Labels, marks: &[String], reader: Reader) -> Result<Vec<f64>> {
    let labels = labels.merging(is_missing_level);
    let numbers = match reader.infer(labels.clone()) {
        Ok(Typed::Numbers(values, _)) => Some(values),
        _ => None,
    };
    if marks.is_empty() {
        let is_flag = |value: &f64| *value == 0.0 || *value == 1.0 || value.is_nan();
        return match numbers {
            Some(values) if values.iter().all(is_flag) => Ok(values),
            _ => refuse!(
                "the events are {}, not 1 and 0: say which marks an event, as in --event COLUMN=VALUE",
                present(&labels)
            ),
        };
    }
    // A status such as [Unknown] is no censoring, unless brackets are how all the statuses are written.
    let is_bracketed = |level: &String| is_bracketed_word(level.as_bytes());
    let has_plain = labels
        .levels
        .iter()
        .any(|level| !level.is_empty() && !is_bracketed(level));
    let is_missing = |level: &String| level.is_empty() || (has_plain && is_bracketed(level));
    let mut values = Vec::from_iter(
        labels
            .levels
            .iter()
            .map(|level| if is_missing(level) { f64::NAN } else { 0.0 }),
    );
    for mark in marks {
        for (value, is_match) in values.iter_mut().zip(matches(mark, &labels.levels)) {
            if is_match {
                *value = 1.0;
            }
        }
    }
    Ok(labels.spread(&values))
}
