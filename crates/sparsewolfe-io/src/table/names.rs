//! The names of columns, and finding a column by what the user typed.

use std::collections::{HashMap, HashSet};

use sparsewolfe::model::internals::Header;
use unicode_normalization::UnicodeNormalization;

use super::date::normal_iso;
use crate::{Result, quoted, refuse};

/// The names of a table's columns. Without a header they are the numbers from 1.
#[derive(Clone, Debug)]
pub struct Names {
    header: Header,
    /// The columns of each loosened name.
    places: HashMap<String, Vec<usize>>,
    /// What the user typed for the file's columns that were removed before it was transposed.
    pub(super) removed: Vec<String>,
}

/// The same for names that also differ in whether blanks or underscores part their words.
fn loosened(name: &str) -> String {
    folded(name).replace('_', " ")
}

/// The same for names that differ only in letter case or in how accents are encoded.
fn folded(name: &str) -> String {
    name.to_uppercase().to_lowercase().nfc().collect()
}

/// The same for levels that were probably meant to be one: they differ in case, letter width or
/// closing full stops. That is reason to warn but not to merge, as `m²` and `m2` are alike too.
pub fn likeness(level: &str) -> String {
    folded(&level.nfkc().collect::<String>())
        .trim_end_matches('.')
        .to_owned()
}

/// The first of some distinct levels that has the likeness of an earlier one.
pub fn first_lookalike<'a>(levels: impl IntoIterator<Item = &'a String>) -> Option<&'a String> {
    let mut seen = HashSet::new();
    levels
        .into_iter()
        .find(|level| !seen.insert(likeness(level)))
}

/// The same for labels that are one value in two spellings. A data frame writes 7 as `7.0` once its
/// column has had a gap, and models of format 1 may spell a workbook's 0.125 as `0.1250` and its
/// dates as `date 45000`. A timestamp may come with or without its midnight, and in any time zone.
pub fn plain_spelling(label: &str) -> String {
    if let Some(moment) = normal_iso(label) {
        return moment;
    }
    if let Some(days) = label
        .strip_prefix("date ")
        .and_then(|days| days.parse().ok())
    {
        return super::workbook::iso(&calamine::ExcelDateTime::new(
            days,
            calamine::ExcelDateTimeType::DateTime,
            false,
        ));
    }
    match label.split_once('.') {
        Some((whole, "0")) if whole.parse::<i64>().is_ok() => whole.into(),
        Some((whole, decimals)) if whole.parse::<i64>().is_ok() && decimals.len() == 4 => {
            label.strip_suffix('0').unwrap_or(label).into()
        }
        _ => label.into(),
    }
}

/// Whether a column's name says that it identifies the rows.
pub fn is_id_name(name: &str) -> bool {
    let last_word = name
        .rsplit(|letter: char| !letter.is_alphanumeric())
        .next()
        .unwrap_or_default();
    let is_word = ["id", "index", "row", "rownames", "key"]
        .iter()
        .any(|word| last_word.eq_ignore_ascii_case(word));
    is_word || name.ends_with("Id") || name.ends_with("ID")
}

impl std::ops::Deref for Names {
    type Target = Header;

    fn deref(&self) -> &Header {
        &self.header
    }
}

impl Names {
    /// For columns without a header.
    pub fn numbered(count: usize) -> Self {
        Self {
            header: Header::numbered(count),
            places: HashMap::new(),
            removed: Vec::new(),
        }
    }

    /// From a header. A column with an empty name goes by its number.
    pub fn given(names: Vec<String>) -> Self {
        let header = Header::named(names);
        let mut places: HashMap<String, Vec<usize>> = HashMap::new();
        header
            .given
            .iter()
            .enumerate()
            .for_each(|(column, name)| places.entry(loosened(name)).or_default().push(column));
        Self {
            header,
            places,
            removed: Vec::new(),
        }
    }

    /// The column with this name, in this or else any letter case, and with blanks for underscores.
    pub fn by_name(&self, name: &str) -> Result<Option<usize>> {
        let alike = self
            .places
            .get(&loosened(name.trim()))
            .map_or(&[][..], Vec::as_slice);
        let among = |key: fn(&str) -> String| -> Vec<usize> {
            let is_same = |&column: &usize| key(&self.given[column]) == key(name.trim());
            alike.iter().copied().filter(is_same).take(2).collect()
        };
        let closest = [str::to_owned, folded, loosened]
            .into_iter()
            .map(among)
            .find(|found| !found.is_empty());
        match closest.as_deref().unwrap_or_default() {
            [first, second, ..] => {
                refuse!(
                    "columns {} and {} are both called {}: rename one, or leave one out by its number",
                    first + 1,
                    second + 1,
                    quoted(name)
                )
            }
            found => Ok(found.first().copied()),
        }
    }

    /// The column with this name or, failing that, this number.
    pub fn find(&self, wanted: &str) -> Result<usize> {
        let number = wanted
            .trim()
            .parse::<usize>()
            .ok()
            .filter(|number| (1..=self.count).contains(number));
        match self.by_name(wanted)?.or(number.map(|number| number - 1)) {
            Some(column) => Ok(column),
            None => refuse!("{}", self.absence(wanted)),
        }
    }

    /// The columns that a repeatable flag names.
    pub fn find_all(&self, flags: &[String]) -> Result<Vec<usize>> {
        self.items(flags).map(|item| self.find(item)).collect()
    }

    /// The same for `--ignore`, which may also name columns that were removed before transposing.
    pub fn find_ignored(&self, flags: &[String]) -> Result<Vec<usize>> {
        let is_left = |item: &&str| !self.removed.iter().any(|removed| removed == item);
        let flags = Vec::from_iter(flags.iter().filter(|flag| is_left(&&flag[..])).cloned());
        self.items(&flags)
            .filter(is_left)
            .map(|item| self.find(item))
            .collect()
    }

    /// The names in the values of a repeatable flag. Commas separate them, unless the whole value is a
    /// name.
    pub fn items<'f>(&self, flags: &'f [String]) -> impl Iterator<Item = &'f str> {
        flags.iter().flat_map(|flag| {
            let is_list = matches!(self.by_name(flag), Ok(None));
            flag.split(move |letter| is_list && letter == ',')
        })
    }

    /// Says that there is no such column, and which is nearest.
    pub fn absence(&self, wanted: &str) -> String {
        let likeness = |name: &&String| {
            (1e6 * strsim::jaro_winkler(
                &quoted(name).to_lowercase(),
                &quoted(wanted).to_lowercase(),
            )) as u64
        };
        match self.given.iter().rev().max_by_key(likeness) {
            Some(nearest) => format!(
                "there is no column {}; the nearest is {}",
                quoted(wanted),
                quoted(nearest)
            ),
            None => format!(
                "there is no column {}; with no header, columns go by number, from 1 to {}",
                quoted(wanted),
                self.count
            ),
        }
    }
}
