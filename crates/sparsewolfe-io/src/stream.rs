//! Streams of bytes and of lines.

use std::io::{BufRead, BufReader, Cursor, Read};

use crate::settings::Observer;
use crate::{Error, Result};

pub(crate) type Stream<'a> = Box<dyn Read + 'a>;

/// A stream that tells an observer how far it has been read.
pub(crate) struct Counted<'a, R> {
    inner: R,
    done: u64,
    all: Option<u64>,
    observer: &'a dyn Observer,
}

impl<'a, R> Counted<'a, R> {
    /// For a stream of `all` bytes, if that is known.
    pub fn new(inner: R, all: Option<u64>, observer: &'a dyn Observer) -> Self {
        Self {
            inner,
            done: 0,
            all,
            observer,
        }
    }
}

impl<R: Read> Read for Counted<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        if self.observer.progress(self.done, self.all) {
            return Err(std::io::Error::other(Error::Interrupted));
        }
        self.inner
            .read(buffer)
            .inspect(|&count| self.done += count as u64)
    }
}

/// The first bytes of a stream, and the whole stream again.
pub(crate) fn peek<'a>(mut stream: impl Read + 'a, length: u64) -> Result<(Vec<u8>, Stream<'a>)> {
    let mut head = Vec::new();
    stream.by_ref().take(length).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(stream))))
}

/// Text in which every line, the last one too, ends in a bare line feed.
pub(crate) struct LineEnds<'a> {
    inner: Stream<'a>,
    /// The last byte read.
    last: u8,
}

impl<'a> LineEnds<'a> {
    pub fn new(inner: Stream<'a>) -> Self {
        Self { inner, last: b'\n' }
    }
}

impl Read for LineEnds<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let mut kept = 0;
        while kept == 0 && !buffer.is_empty() {
            let count = self.inner.read(buffer)?;
            if count == 0 {
                buffer[0] = b'\n';
                return Ok(usize::from(!matches!(
                    std::mem::replace(&mut self.last, b'\n'),
                    b'\n' | b'\r'
                )));
            }
            let mut from = usize::from(self.last == b'\r' && buffer[0] == b'\n');
            self.last = buffer[count - 1];
            while from < count {
                let found = memchr::memchr(b'\r', &buffer[from..count]).map(|at| from + at);
                let end = found.map_or(count, |at| at + 1);
                if from != kept {
                    buffer.copy_within(from..end, kept);
                }
                kept += end - from;
                from = end + usize::from(end < count && buffer[end] == b'\n');
                if found.is_some() {
                    buffer[kept - 1] = b'\n';
                }
            }
        }
        Ok(kept)
    }
}

/// The lines of a text, numbered from 1.
pub(crate) struct Lines<'a> {
    reader: BufReader<Stream<'a>>,
    line: Vec<u8>,
    number: u64,
}

impl<'a> Lines<'a> {
    pub fn new(text: Stream<'a>) -> Self {
        Self {
            reader: BufReader::with_capacity(1 << 16, text),
            line: Vec::new(),
            number: 0,
        }
    }

    /// The number and the words of the next line that has any before the `comment` byte.
    pub fn words(&mut self, comment: u8) -> Result<Option<(u64, impl Iterator<Item = &[u8]>)>> {
        loop {
            self.line.clear();
            self.number += 1;
            if self.reader.read_until(b'\n', &mut self.line)? == 0 {
                return Ok(None);
            }
            self.line
                .truncate(memchr::memchr(comment, &self.line).unwrap_or(self.line.len()));
            if !self.line.trim_ascii().is_empty() {
                return Ok(Some((
                    self.number,
                    self.line
                        .split(u8::is_ascii_whitespace)
                        .filter(|word| !word.is_empty()),
                )));
            }
        }
    }
}
