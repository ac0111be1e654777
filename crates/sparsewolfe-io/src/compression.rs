//! Compressed streams: gzip, bzip2, xz and zstd.

use std::cell::Cell;
use std::io::{BufRead, BufReader, Read};
use std::rc::Rc;

use bzip2::bufread::BzDecoder;
use flate2::bufread::GzDecoder;
use liblzma::stream::CONCATENATED;

use crate::bounds::{Checked, check_expansion};
use crate::stream::Stream;
use crate::{Error, Result};

/// The most that a decoder may keep of what it has decoded: 2³⁰ bytes, which is more than `xz -9`
/// and `zstd --ultra -22` need.
const WINDOW_BITS: u32 = 30;

#[derive(Clone, Copy)]
pub(crate) enum Compression {
    Gzip,
    Bzip2,
    Xz,
    Zstd,
}

impl Compression {
    /// The one that a stream with these first bytes has, if any.
    pub fn of(head: &[u8]) -> Option<Self> {
        match head {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            [b'B', b'Z', b'h', _, b'1', b'A', b'Y', b'&', b'S', b'Y', ..] => Some(Self::Bzip2),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            // The second is a frame to skip, with which parallel compressors begin.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            _ => None,
        }
    }

    /// The contents of the stream, within the limits on expansion.
    pub fn unpack(self, stream: Stream<'_>) -> Result<Stream<'_>> {
        let packed = Rc::new(Cell::new(0));
        let counter = Rc::clone(&packed);
        let counted = Checked(stream, move |piece: &[u8]| {
            counter.set(counter.get() + piece.len() as u64);
            Ok(())
        });
        let mut expanded = 0;
        let check = move |piece: &[u8]| {
            expanded += piece.len() as u64;
            check_expansion(packed.get(), expanded)
        };
        Ok(Box::new(Checked(Decoding(self.decoder(counted)?), check)))
    }

    fn decoder<'a>(self, stream: impl Read + 'a) -> std::io::Result<Stream<'a>> {
        Ok(match self {
            Self::Gzip => Box::new(Members::new(stream, GzDecoder::new, GzDecoder::into_inner)),
            Self::Bzip2 => Box::new(Members::new(stream, BzDecoder::new, BzDecoder::into_inner)),
            Self::Xz => {
                let state =
                    liblzma::stream::Stream::new_stream_decoder(1 << WINDOW_BITS, CONCATENATED)?;
                Box::new(liblzma::read::XzDecoder::new_stream(stream, state))
            }
            Self::Zstd => {
                let mut decoder = zstd::Decoder::new(stream)?;
                decoder.window_log_max(WINDOW_BITS)?;
                Box::new(decoder)
            }
        })
    }
}

/// A decoder for compressed members that follow each other. Zero bytes after a member are padding,
/// which tapes and block devices add and the libraries' own decoders take for a damaged header.
struct Members<R, D> {
    /// The decoder of the current member; `None` at the end of the stream.
    current: Option<D>,
    open: fn(BufReader<R>) -> D,
    close: fn(D) -> BufReader<R>,
}

impl<R: Read, D> Members<R, D> {
    fn new(stream: R, open: fn(BufReader<R>) -> D, close: fn(D) -> BufReader<R>) -> Self {
        Self {
            current: Some(open(BufReader::new(stream))),
            open,
            close,
        }
    }
}

impl<R: Read, D: Read> Read for Members<R, D> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        while let Some(decoder) = &mut self.current {
            let count = decoder.read(buffer)?;
            if count > 0 || buffer.is_empty() {
                return Ok(count);
            }
            if let Some(mut rest) = self.current.take().map(self.close)
                && skip_zeros(&mut rest)?
            {
                self.current = Some((self.open)(rest));
            }
        }
        Ok(0)
    }
}

/// Passes the zero bytes at the front of a stream, and returns whether anything follows them.
fn skip_zeros(stream: &mut impl BufRead) -> std::io::Result<bool> {
    loop {
        let bytes = stream.fill_buf()?;
        match bytes.iter().take_while(|&&byte| byte == 0).count() {
            0 => return Ok(!bytes.is_empty()),
            zeros => stream.consume(zeros),
        }
    }
}

/// A decoder whose errors say what they are about.
struct Decoding<'a>(Stream<'a>);

impl Read for Decoding<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        self.0.read(buffer).map_err(|error| {
            let own = error.downcast::<Error>().unwrap_or_else(|error| {
                Error::Invalid(format!(
                    "the compressed data is damaged or cut short: {error}"
                ))
            });
            std::io::Error::other(own)
        })
    }
}
