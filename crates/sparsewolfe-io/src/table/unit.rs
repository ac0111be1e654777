//! The ways in which a text can stand for a number.

use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;

use super::date::days;
use super::number::{Cell, Numbers};
use crate::settings::DateOrder;

/// The signs that may stand before or after a number.
const SIGNS: &str = "$€£¥₹₩₽₺₪₫฿¢%‰";
/// Where these are written, the decimal mark is a point.
const POINT_SIGNS: [&str; 4] = ["$", "£", "¥", "₹"];
/// The most letters of a unit that follows its number after a blank, as in `5 kg` or `5 EUR`.
const LONGEST_WORD: usize = 4;

/// What the cells of a column of numbers are.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Unit {
    /// Numbers.
    #[default]
    Plain,
    /// `TRUE` for 1 and `FALSE` for 0, in any letter case.
    Boolean,
    /// Dates, for the days since 1970 began. The order is known if the column depended on it.
    Date(Option<DateOrder>),
    /// Numbers with this sign, which is dropped: `12%` is 12.
    Sign(String),
    /// Copies of this allele.
    Allele(String),
}

impl Unit {
    /// Whether it is [`Unit::Plain`].
    pub fn is_plain(&self) -> bool {
        *self == Self::Plain
    }

    /// The type of its column, for the user.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Plain | Self::Sign(_) => "numbers",
            Self::Boolean => "booleans",
            Self::Date(_) => "dates",
            Self::Allele(_) => "genotypes",
        }
    }

    /// What a text that is not missing stands for.
    pub(super) fn read(&self, text: &str, style: Numbers) -> Cell {
        let found = |value: Option<f64>| value.map_or(Cell::Text, Cell::Number);
        match self {
            Self::Plain | Self::Allele(_) => signed(text, style),
            Self::Boolean if text.eq_ignore_ascii_case("true") => Cell::Number(1.0),
            Self::Boolean => found(text.eq_ignore_ascii_case("false").then_some(0.0)),
            Self::Date(order) => found(days(text, order.unwrap_or(DateOrder::Dmy))),
            Self::Sign(sign) => match without_sign(text) {
                Some((own, rest)) if own == sign && POINT_SIGNS.contains(&own) => {
                    signed(&rest, style.or_point())
                }
                Some((own, rest)) if own == sign => signed(&rest, style),
                _ => Cell::Text,
            },
        }
    }

    /// What a cell must be, for a message.
    pub(super) fn wanted(&self) -> String {
        match self {
            Self::Plain | Self::Allele(_) => "a number".into(),
            Self::Boolean => "TRUE or FALSE".into(),
            Self::Date(_) => "a date like the others".into(),
            Self::Sign(sign) => format!("a number with {sign} like the others"),
        }
    }
}

/// Whether a text is a currency sign or a percent sign.
pub(super) fn is_symbol(text: &str) -> bool {
    text.chars().count() == 1 && SIGNS.contains(text)
}

/// Whether a text is a sign that does not change the size of its number.
pub(super) fn is_currency(text: &str) -> bool {
    is_symbol(text) && !"¢%‰".contains(text)
}

/// The sign or the unit of a text that has one, and the rest.
pub(super) fn without_sign(text: &str) -> Option<(&str, String)> {
    if let Some((at, sign)) = text.match_indices(|letter| SIGNS.contains(letter)).next() {
        return Some((
            sign,
            format!(
                "{}{}",
                text[..at].trim_end(),
                text[at + sign.len()..].trim_start()
            ),
        ));
    }
    let (rest, word) = text.rsplit_once([' ', '\u{a0}'])?;
    let is_unit = word.chars().count() <= LONGEST_WORD
        && word
            .chars()
            .all(|letter| letter.is_alphabetic() || letter == '°');
    is_unit.then(|| (word, rest.to_owned()))
}

/// A number that may have wide digits, or be negative as accountants write it: `(5)` or `5-`.
fn signed(text: &str, mut style: Numbers) -> Cell {
    let is_wide = |letter: char| ('\u{ff01}'..='\u{ff5e}').contains(&letter);
    let narrow: String;
    let text = if text.contains(is_wide) {
        narrow = text.nfkc().collect();
        &narrow
    } else {
        text
    };
    let bracketed = text
        .strip_prefix('(')
        .and_then(|rest| rest.strip_suffix(')'));
    let negated = bracketed
        .or(text.strip_suffix('-'))
        .filter(|size| !size.starts_with(['-', '+']));
    match style.read(negated.unwrap_or(text).as_bytes()) {
        Cell::Number(size) if negated.is_some() => Cell::Number(-size),
        Cell::Missing => Cell::Text,
        cell => cell,
    }
}
