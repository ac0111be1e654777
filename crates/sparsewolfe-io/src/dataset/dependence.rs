//! Columns which suggest that rows are not independent, so that random folds would flatter a model.

use sparsewolfe::model::Note;

use crate::table::{Sheet, Typed, Unit, is_id_name};

/// What is often measured more than once.
const SUBJECTS: [&str; 12] = [
    "animal",
    "customer",
    "donor",
    "household",
    "individual",
    "mouse",
    "participant",
    "patient",
    "person",
    "rat",
    "subject",
    "user",
];
/// The names of times that are plain numbers.
const TIMES: [&str; 2] = ["date", "year"];
/// A column with such a name needs this many values to be an id.
const NAMED_IDS: usize = 5;
/// Any other needs this many, each of them text with a digit.
const CODED_IDS: usize = 20;

/// The hint for a column, going by its first rows.
pub(super) fn hint(sheet: &Sheet<'_>, at: usize) -> Option<Note> {
    let column = sheet.names.get(at);
    let is_among = |words: &[&str]| words.iter().any(|word| column.eq_ignore_ascii_case(word));
    let (is_named, is_time) = (is_id_name(&column) || is_among(&SUBJECTS), is_among(&TIMES));
    if !is_named && !is_time && !sheet.holds_text(at) {
        return None;
    }
    let (labels, reader) = sheet.first_labels(at);
    let (count, rows) = (labels.levels.len(), labels.codes.len());
    let filled = labels
        .codes
        .iter()
        .filter(|&&code| !labels.levels[code].is_empty())
        .count();
    let repeats = count < filled && filled * 2 > rows;
    let are_codes = labels
        .levels
        .iter()
        .all(|level| level.is_empty() || level.contains(|letter: char| letter.is_ascii_digit()));
    match reader.infer(labels) {
        Ok(Typed::Numbers(_, Unit::Date(_))) => Some(Note::RandomFoldsInTime { column }),
        _ if is_time => (count > 1).then_some(Note::RandomFoldsInTime { column }),
        _ if is_named => (repeats && count >= NAMED_IDS).then_some(Note::RepeatedId { column }),
        Ok(Typed::Levels(_)) => {
            (repeats && are_codes && count >= CODED_IDS).then_some(Note::RepeatedId { column })
        }
        _ => None,
    }
}
