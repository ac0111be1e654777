//! The rows of a delimited text.

use std::borrow::Cow;

use csv::ByteRecord;
use unicode_normalization::UnicodeNormalization;

use super::number::trimmed;
use crate::{Result, quoted, refuse};

/// The next record, and the line that it ends on. A line with nothing on it is no record.
pub(super) fn next_record(
    reader: &mut csv::Reader<impl std::io::Read>,
    record: &mut ByteRecord,
) -> Result<Option<u64>> {
    let found = reader.read_byte_record(record)?;
    Ok(found.then(|| reader.position().line().saturating_sub(1).max(1)))
}

pub(super) fn is_blank(record: &ByteRecord) -> bool {
    record.iter().all(|cell| trimmed(cell).is_empty())
}

/// Whether a line of a table of this `width` is a comment, or the end of a block of Markdown.
pub(super) fn is_comment(record: &ByteRecord, width: usize) -> bool {
    record.len() == 1 && width > 1 && (record[0].starts_with(b"#") || &record[0] == b"```")
}

/// A cell as text, with accents composed so that what looks alike is alike.
pub(super) fn text(cell: &[u8], line: u64) -> Result<Cow<'_, str>> {
    match std::str::from_utf8(cell) {
        Ok(text) if text.is_ascii() => Ok(text.into()),
        Ok(text) => Ok(text.nfc().collect()),
        Err(_) => {
            refuse!(
                "line {line}: {} is not UTF-8; give the code page, as in --encoding windows-1252",
                quoted(cell)
            )
        }
    }
}
