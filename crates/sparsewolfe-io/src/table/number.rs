//! Numbers as people write them.

use crate::{listed, quoted};

/// What a cell holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Cell {
    Number(f64),
    Missing,
    Infinite,
    /// Such as `1,234`, in a table that has not shown its decimal mark.
    Ambiguous,
    Text,
}

impl Cell {
    /// What is wrong with it, where a number was wanted.
    pub fn fault(self) -> &'static str {
        match self {
            Self::Infinite => "is not finite",
            Self::Ambiguous => {
                "may have a decimal mark or a thousands separator: give --decimal , or --decimal ."
            }
            _ => "is not a number",
        }
    }
}

/// A reader of numbers, which learns the table's decimal mark from the first cell that gives it
/// away.
#[derive(Clone, Copy, Default)]
pub struct Numbers {
    decimal: Option<u8>,
    /// Whether `1.234` is in doubt, as it is where semicolons separate the cells.
    doubts_points: bool,
}

/// Without blanks at either end, no-break spaces included.
pub(super) fn trimmed(mut cell: &[u8]) -> &[u8] {
    const NO_BREAK: &[u8] = "\u{a0}".as_bytes();
    loop {
        cell = cell.trim_ascii();
        match cell
            .strip_prefix(NO_BREAK)
            .or_else(|| cell.strip_suffix(NO_BREAK))
        {
            Some(shorter) => cell = shorter,
            None => return cell,
        }
    }
}

pub(super) fn is_missing(cell: &[u8]) -> bool {
    [
        "", "NA", "N/A", "#N/A", "<NA>", "NaN", "null", "None", "?", ".",
    ]
    .iter()
    .any(|mark| cell.eq_ignore_ascii_case(mark.as_bytes()))
}

/// Whether a cell is words in square brackets, as `[Not Available]` is. Among numbers that marks a
/// missing one. An interval such as `[0-10]` is no word.
pub fn is_bracketed_word(cell: &[u8]) -> bool {
    let [b'[', inside @ .., b']'] = cell else {
        return false;
    };
    std::str::from_utf8(inside).is_ok_and(|words| {
        words.starts_with(char::is_alphabetic)
            && words
                .chars()
                .all(|letter| letter.is_alphabetic() || " -_/.'".contains(letter))
    })
}

/// The note that a `word` of that kind was met in these `columns`, which are given as they are shown.
pub fn bracketed_note(word: &str, columns: impl ExactSizeIterator<Item = String>) -> String {
    /// Columns that the note names.
    const LISTED: usize = 6;
    format!(
        "words in square brackets, such as {}, count as missing among the numbers of {}",
        quoted(word),
        listed(columns, LISTED)
    )
}

/// Whether a text is one of the marks for a missing number.
pub fn is_missing_mark(text: &str) -> bool {
    is_missing(text.as_bytes())
}

/// The same among levels and classes, where `None` is an answer like any other.
pub fn is_missing_level(text: &str) -> bool {
    is_missing_mark(text) && !text.eq_ignore_ascii_case("none")
}

/// The value if `decimal` is the decimal mark. Digits before it may be grouped in threes by one
/// other mark.
fn with_mark(text: &str, decimal: char) -> Option<f64> {
    let unsigned = text.strip_prefix(['-', '+', '\u{2212}']).unwrap_or(text);
    let (whole, rest) =
        unsigned.split_at(unsigned.find([decimal, 'e', 'E']).unwrap_or(unsigned.len()));
    let mark = whole.chars().find(|mark| !mark.is_ascii_digit());
    if let Some(mark) = mark {
        let mut groups = whole.split(mark);
        let leads = groups
            .next()
            .is_some_and(|first| (1..=3).contains(&first.len()) && !first.starts_with('0'));
        if !leads
            || !".,' \u{a0}\u{202f}\u{2009}\u{2019}".contains(mark)
            || groups.any(|group| group.len() != 3)
        {
            return None;
        }
    }
    let plain: String = whole
        .chars()
        .filter(|&digit| Some(digit) != mark)
        .chain(rest.replacen(decimal, ".", 1).chars())
        .collect();
    let size: f64 = fast_float2::parse(&plain)
        .ok()
        .filter(|_| plain.starts_with(|first: char| first.is_ascii_digit() || first == '.'))?;
    Some(if text.starts_with(['-', '\u{2212}']) {
        -size
    } else {
        size
    })
}

/// The values with a decimal point and with a decimal comma.
fn readings(cell: &[u8]) -> [Option<f64>; 2] {
    ['.', ','].map(|decimal| with_mark(std::str::from_utf8(cell).ok()?, decimal))
}

impl Numbers {
    pub(super) fn new(decimal: Option<u8>, delimiter: u8) -> Self {
        Self {
            decimal,
            doubts_points: delimiter == b';',
        }
    }

    pub(super) fn decimal(self) -> Option<u8> {
        self.decimal
    }

    /// With a decimal point, unless the mark is known.
    pub(super) fn or_point(self) -> Self {
        Self {
            decimal: self.decimal.or(Some(b'.')),
            ..self
        }
    }

    /// The number that a text is, if it is one.
    pub fn value(mut self, text: &str) -> Option<f64> {
        match self.read(text.as_bytes()) {
            Cell::Number(value) => Some(value),
            _ => None,
        }
    }

    /// A cell that reads back as this value; an empty one for NaN.
    pub(super) fn spell(self, value: f64) -> String {
        match self.decimal {
            _ if value.is_nan() => String::new(),
            Some(b',') => value.to_string().replace('.', ","),
            _ => value.to_string(),
        }
    }

    /// Settles the decimal mark by a vote of the cells that can be read in only one way.
    pub(super) fn learn<'a>(&mut self, cells: impl Iterator<Item = &'a [u8]>) {
        let vote = |cell| match readings(trimmed(cell)) {
            [Some(_), None] => 1,
            [None, Some(_)] => -1,
            _ => 0,
        };
        let points: i64 = cells.take(100_000).map(vote).sum();
        self.decimal =
            self.decimal
                .or((points != 0).then_some(if points > 0 { b'.' } else { b',' }));
    }

    #[inline]
    pub(super) fn read(&mut self, cell: &[u8]) -> Cell {
        if (self.decimal == Some(b'.')
            || !cell.contains(&b'.')
            || (self.decimal.is_none() && !self.doubts_points))
            && let Ok(value) = fast_float2::parse::<f64, _>(cell)
            && value.is_finite()
        {
            if self.decimal.is_none() && cell.contains(&b'.') {
                self.decimal = Some(b'.');
            }
            return Cell::Number(value);
        }
        self.read_slowly(trimmed(cell))
    }

    fn read_slowly(&mut self, cell: &[u8]) -> Cell {
        if is_missing(cell) {
            return Cell::Missing;
        }
        let value = match (self.decimal, readings(cell)) {
            (Some(b'.'), [value, _]) | (Some(_), [_, value]) => value,
            (None, [Some(point), Some(comma)])
                if point != comma && (self.doubts_points || cell.contains(&b',')) =>
            {
                return Cell::Ambiguous;
            }
            (None, [point, comma]) => {
                self.learn([cell].into_iter());
                point.or(comma)
            }
        };
        match value.or_else(|| {
            fast_float2::parse(cell)
                .ok()
                .filter(|value: &f64| value.is_infinite())
        }) {
            Some(value) if value.is_finite() => Cell::Number(value),
            Some(_) => Cell::Infinite,
            None => Cell::Text,
        }
    }
}
