//! Numbers on a line of text.

use crate::{Result, quoted, refuse};

/// A finite number on a line of text.
pub(super) fn number(word: &[u8], line: u64) -> Result<f64> {
    match fast_float2::parse::<f64, _>(word) {
        Ok(value) if value.is_finite() => Ok(value),
        _ => refuse!("line {line}: {} is not a finite number", quoted(word)),
    }
}

/// A count or an index on a line of text, as a float so that no size overflows.
pub(super) fn whole(word: &[u8], line: u64) -> Result<f64> {
    if word.is_empty() || !word.iter().all(u8::is_ascii_digit) {
        refuse!("line {line}: {} is not a whole number", quoted(word));
    }
    number(word, line)
}
