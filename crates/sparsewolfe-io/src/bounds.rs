//! Streams that end in a refusal where the data would never end, or never fit.

use std::io::Read;

use crate::limits::{check_growth, memory_limit};
use crate::{Result, refuse};

/// The longest line, in bytes: room for ten million numbers in full precision.
const LONGEST_LINE: f64 = 256e6;
/// A line of empty cells takes up to this many times its bytes while its table is being recognised.
const LINE_OVERHEAD: f64 = 32.0;
/// Bytes between two looks at the memory in use.
const STRETCH: u64 = 1 << 24;
/// Compressed data may expand to this many bytes whatever its size.
const FREE_EXPANSION: u64 = 1 << 29;
/// Beyond that it may expand this many times. Tables of mostly zeros reach about 200, and a
/// repeated byte 1,030.
const MAX_EXPANSION: u64 = 300;

/// Refuses compressed data that expands as only endless repetition does.
pub(crate) fn check_expansion(packed: u64, expanded: u64) -> Result<()> {
    if expanded > FREE_EXPANSION && expanded / MAX_EXPANSION > packed {
        refuse!(
            "the compressed data expands past the limit of {} MB and {MAX_EXPANSION} times its size; if that is right, decompress it first",
            FREE_EXPANSION / 1_000_000
        );
    }
    Ok(())
}

/// The longest line or cell that is read.
pub(crate) fn longest_line() -> usize {
    LONGEST_LINE.min(memory_limit().bytes / LINE_OVERHEAD) as usize
}

/// A stream whose every piece must pass a check.
pub(crate) struct Checked<R, C>(pub R, pub C);

impl<R: Read, C: FnMut(&[u8]) -> Result<()>> Read for Checked<R, C> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let count = self.0.read(buffer)?;
        // The check sees an empty piece at the end, and only there.
        if !buffer.is_empty() {
            (self.1)(&buffer[..count]).map_err(std::io::Error::other)?;
        }
        Ok(count)
    }
}

/// Text whose lines are of bounded length, and whose reader has memory left.
pub(crate) fn bounded_text(stream: impl Read) -> impl Read {
    let longest = longest_line();
    let mut line = 1;
    let mut length = 0;
    let mut unchecked = 0;
    Checked(stream, move |piece: &[u8]| {
        length += memchr::memchr(b'\n', piece).unwrap_or(piece.len());
        if length > longest {
            refuse!(
                "line {line} is longer than the limit of {} MB",
                longest / 1_000_000
            );
        }
        if let Some(last) = memchr::memrchr(b'\n', piece) {
            line += memchr::memchr_iter(b'\n', piece).count();
            length = piece.len() - last - 1;
        }
        unchecked += piece.len() as u64;
        if unchecked >= STRETCH {
            unchecked = 0;
            check_growth()?;
        }
        Ok(())
    })
}
