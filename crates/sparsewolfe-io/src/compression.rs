//! Compressed streams: gzip, bzip2, xz and zstd.

use std::cell::Cell;
use std::io::Read;
use std::rc::Rc;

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
            Self::Gzip => Box::new(flate2::read::MultiGzDecoder::new(stream)),
            Self::Bzip2 => Box::new(bzip2::read::MultiBzDecoder::new(stream)),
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
