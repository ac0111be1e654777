//! The ways in which a text can stand for a number.

pub use sparsewolfe::model::internals::Unit;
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

/// Reading text in a [`Unit`].
pub(super) trait UnitText {
    /// What a text that is not missing stands for.
    fn read(&self, text: &str, style: Numbers) -> Cell;

    /// What a cell must be, for a message.
    fn wanted(&self) -> String;
}

impl UnitText for Unit {
    fn read(&self, text: &str, style: Numbers) -> Cell {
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

    fn wanted(&self) -> String {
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
