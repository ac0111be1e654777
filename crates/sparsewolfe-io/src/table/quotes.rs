//! Finding quotes that are never closed. A CSV parser takes the lines after one for part of its
//! cell, up to the next quote or the end of the file, and says nothing.

use crate::bounds::longest_line;
use crate::{Result, refuse};

#[derive(Clone, Copy, PartialEq)]
enum State {
    Outside,
    Inside,
    /// After a quote inside a cell, which closes it unless another follows at once.
    Closing,
    /// After a closing quote and some blanks.
    Closed,
}

/// Follows the quotes of a text, piece by piece.
pub(super) struct Quotes {
    delimiter: u8,
    state: State,
    /// The byte before the next piece.
    last: u8,
    line: usize,
    /// The line on which the last quoted cell began.
    opened: usize,
    /// Bytes in that cell so far.
    length: usize,
}

impl Quotes {
    pub fn new(delimiter: u8) -> Self {
        Self {
            delimiter,
            state: State::Outside,
            last: b'\n',
            line: 1,
            opened: 0,
            length: 0,
        }
    }

    /// Takes the next piece; an empty one is the end of the text.
    pub fn follow(&mut self, mut piece: &[u8]) -> Result<()> {
        if piece.is_empty() && self.state == State::Inside {
            return self.never_closed();
        }
        while let Some(&byte) = piece.first() {
            let passed = match self.state {
                State::Outside | State::Inside => self.pass_to_quote(piece),
                State::Closing if byte == b'"' => {
                    self.state = State::Inside;
                    1
                }
                _ if byte == self.delimiter || byte == b'\n' => {
                    self.state = State::Outside;
                    0
                }
                _ if byte == b' ' || byte == b'\t' => {
                    self.state = State::Closed;
                    1
                }
                // The quote that seemed to close a cell of several lines opens another.
                _ if self.line > self.opened => return self.never_closed(),
                _ => {
                    self.state = State::Outside;
                    0
                }
            };
            self.last = piece[..passed].last().copied().unwrap_or(self.last);
            piece = &piece[passed..];
        }
        if self.state == State::Inside && self.length > longest_line() {
            refuse!(
                "line {}: a quote is not closed within the limit of {} MB for a cell",
                self.opened,
                longest_line() / 1_000_000
            );
        }
        Ok(())
    }

    /// Passes the next quote, or all of the piece. Returns the number of bytes.
    fn pass_to_quote(&mut self, piece: &[u8]) -> usize {
        let quote = memchr::memchr(b'"', piece);
        let before = &piece[..quote.unwrap_or(piece.len())];
        self.line += memchr::memchr_iter(b'\n', before).count();
        self.length += before.len();
        if quote.is_none() {
            return piece.len();
        }
        let previous = before.last().copied().unwrap_or(self.last);
        if self.state == State::Inside {
            self.state = State::Closing;
        } else if previous == self.delimiter || previous == b'\n' {
            self.state = State::Inside;
            self.opened = self.line;
            self.length = 0;
        }
        before.len() + 1
    }

    fn never_closed(&self) -> Result<()> {
        refuse!(
            "line {}: a quote opens a cell and is never closed; close it, or remove it",
            self.opened
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fault(text: &str, piece: usize) -> Option<String> {
        let mut quotes = Quotes::new(b',');
        let mut pieces = text.as_bytes().chunks(piece).chain([&b""[..]]);
        pieces
            .try_for_each(|piece| quotes.follow(piece))
            .err()
            .map(|error| error.to_string())
    }

    #[test]
    fn unclosed_quotes_are_found_however_the_text_is_cut() {
        for piece in [1, 2, 3, 100] {
            for sound in [
                "a,\"b\nc\" ,d\n",
                "5\" nail,\"x\"\"y\"\"\n\"\n",
                "\"Big\" Jim,2\n\"\"\n",
            ] {
                assert_eq!(fault(sound, piece), None, "{sound}");
            }
            for broken in [
                "a,b\n1,\"x\n2,y\n",
                "a,\"b\"\n1,\"x\n2,\"y\"\n",
                "a\n\"x\"\"\n",
            ] {
                assert!(
                    fault(broken, piece).unwrap().starts_with("line 2:"),
                    "{broken}"
                );
            }
        }
    }
}
