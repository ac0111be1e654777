//! Opening a file: its compression, format and encoding are told from its bytes, never from its name.

use std::fs::File;
use std::io::{BufRead, BufReader, Cursor, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::bounds::{bounded_text, check_expansion, gunzipped};
use crate::encoding::{code_page, unicode};
use crate::limits::check_memory;
use crate::matrix::{Loaded, libsvm, market, npy, npz};
use crate::table::{Sheet, workbook};
use crate::{Error, Result, quoted, refuse};

/// Bytes looked at to tell the format, the encoding and the dialect.
const SAMPLE: u64 = 1 << 20;

/// Hears how reading goes.
pub trait Observer {
    /// Something that was inferred or left out, which the user should know.
    fn note(&self, text: &str);

    /// Bytes read, of so many if that is known. Returning `true` stops the reading.
    fn progress(&self, done: u64, all: Option<u64>) -> bool;
}

/// An observer that does nothing.
pub struct Quiet;

impl Observer for Quiet {
    fn note(&self, _text: &str) {}

    fn progress(&self, _done: u64, _all: Option<u64>) -> bool {
        false
    }
}

/// A text format that the bytes may not give away.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// Delimited text.
    Table,
    /// `target index:value …`.
    Libsvm,
}

/// What the user has settled about a file. `None` leaves it to be inferred.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    /// The text format.
    pub format: Option<Format>,
    /// An encoding label, such as `windows-1252`.
    pub encoding: Option<String>,
    /// The byte between cells; a space stands for any run of blanks.
    pub delimiter: Option<u8>,
    /// `.` or `,`.
    pub decimal: Option<u8>,
    /// Whether the first row holds names.
    pub header: Option<bool>,
    /// Lines above the table.
    pub skip: Option<u64>,
    /// The sheet of a workbook.
    pub sheet: Option<String>,
    /// Whether LIBSVM indices begin at 0.
    pub zero_based: Option<bool>,
}

/// The contents of a file.
pub enum Input<'a> {
    /// A table whose header has been read.
    Table(Box<Sheet<'a>>),
    /// A matrix of numbers.
    Matrix(Loaded),
}

pub(crate) type Stream<'a> = Box<dyn Read + 'a>;

struct Counted<'a, R> {
    inner: R,
    done: u64,
    all: Option<u64>,
    observer: &'a dyn Observer,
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

/// Opens a file, or standard input for `-`.
pub fn open<'a>(path: &Path, settings: &Settings, observer: &'a dyn Observer) -> Result<Input<'a>> {
    if path == Path::new("-") {
        return identify(
            Counted {
                inner: std::io::stdin(),
                done: 0,
                all: None,
                observer,
            },
            None,
            settings,
            observer,
        );
    }
    let file = File::open(path)?;
    let all = Some(file.metadata()?)
        .filter(|about| about.is_file())
        .map(|about| about.len());
    let mappable = all.map(|_| file.try_clone()).transpose()?;
    identify(
        Counted {
            inner: file,
            done: 0,
            all,
            observer,
        },
        mappable,
        settings,
        observer,
    )
}

/// Reads a file that is in memory.
pub fn read_bytes<'a>(
    bytes: &'a [u8],
    settings: &Settings,
    observer: &'a dyn Observer,
) -> Result<Input<'a>> {
    identify(bytes, None, settings, observer)
}

fn identify<'a>(
    stream: impl Read + 'a,
    mut file: Option<File>,
    settings: &Settings,
    observer: &'a dyn Observer,
) -> Result<Input<'a>> {
    // The limit is fixed before anything of size is allocated.
    crate::memory_limit();
    let (mut head, mut stream) = peek(stream, SAMPLE)?;
    if head.starts_with(&[0x1f, 0x8b]) {
        ((head, stream), file) = (peek(gunzipped(stream), SAMPLE)?, None);
    }
    if head.starts_with(b"\x93NUMPY") {
        return npy::read(stream, file.as_ref()).map(Input::Matrix);
    }
    if head.starts_with(b"PK\x03\x04") {
        return read_archive(stream, settings, observer);
    }
    if head.starts_with(&[0xd0, 0xcf, 0x11, 0xe0]) {
        refuse!("this is an old or encrypted Excel workbook: save it as plain .xlsx or as CSV");
    }
    let (head, text) = peek(
        bounded_text(LineEnds::new(decoded(&head, stream, settings, observer)?)),
        SAMPLE,
    )?;
    if head.contains(&0) {
        refuse!(
            "this is not text, nor a format that can be read (CSV, TSV, xlsx, LIBSVM, Matrix Market, .npy, .npz, gzip)"
        );
    }
    if head
        .trim_ascii_start()
        .get(..14)
        .is_some_and(|banner| banner.eq_ignore_ascii_case(b"%%MatrixMarket"))
    {
        return market::read(Lines::new(text)).map(Input::Matrix);
    }
    if settings.format.map_or_else(
        || libsvm::recognises(&head),
        |format| format == Format::Libsvm,
    ) {
        return libsvm::read(
            Lines::new(text),
            libsvm::declared_base(&head).or(settings.zero_based),
            observer,
        )
        .map(Input::Matrix);
    }
    Sheet::new(text, settings, observer).map(Input::Table)
}

/// A workbook, or arrays from NumPy or SciPy.
fn read_archive<'a>(
    stream: Stream<'a>,
    settings: &Settings,
    observer: &'a dyn Observer,
) -> Result<Input<'a>> {
    let mut bytes = Vec::new();
    let most = crate::memory_limit().bytes;
    stream.take(most as u64 / 2).read_to_end(&mut bytes)?;
    check_memory(2.0 * bytes.len() as f64 + 2.0, || "the zip archive".into())?;
    let archive = zip::ZipArchive::new(Cursor::new(&bytes[..]))
        .map_err(|error| Error::Invalid(format!("a damaged zip archive: {error}")))?;
    let has = |name: &str| archive.index_for_name(name).is_some();
    if has("content.xml") {
        refuse!(
            "this is an OpenDocument file (.ods), which cannot be read: save it as .xlsx or as CSV"
        );
    }
    if has("xl/workbook.bin") {
        refuse!(
            "this is a binary Excel workbook (.xlsb), which cannot be read: save it as .xlsx or as CSV"
        );
    }
    if !has("xl/workbook.xml") {
        return npz::read(archive).map(Input::Matrix);
    }

    let expanded = archive
        .decompressed_size()
        .map_or(0, |size| size.min(u64::MAX.into()) as u64);
    check_expansion(bytes.len() as u64, expanded)?;
    let cells = workbook::read(&bytes, settings, observer)?;
    let settings = Settings {
        delimiter: Some(b'\t'),
        decimal: cells.decimal,
        ..settings.clone()
    };
    let mut sheet = Sheet::new(Box::new(Cursor::new(cells.text)), &settings, observer)?;
    sheet.unsaved = cells.unsaved;
    Ok(Input::Table(sheet))
}

/// The stream as UTF-8 without a byte-order mark.
fn decoded<'a>(
    head: &[u8],
    stream: Stream<'a>,
    settings: &Settings,
    observer: &dyn Observer,
) -> Result<Stream<'a>> {
    let encoding = match (&settings.encoding, Encoding::for_bom(head)) {
        (_, Some((marked, _))) => marked,
        (Some(label), _) => match Encoding::for_label(label.as_bytes()) {
            Some(encoding) => encoding,
            None => refuse!(
                "the encoding {} is unknown; try utf-8, utf-16le or windows-1252",
                quoted(label)
            ),
        },
        (None, None) => unicode(head, head.len() as u64 == SAMPLE).unwrap_or_else(|| {
            let guess = code_page(head);
            observer.note(&format!(
                "the text is not UTF-8 and was read as {}; if names look wrong, give --encoding",
                guess.name()
            ));
            guess
        }),
    };
    let mut builder = DecodeReaderBytesBuilder::new();
    builder
        .encoding((encoding != UTF_8).then_some(encoding))
        .utf8_passthru(true)
        .strip_bom(true);
    Ok(Box::new(builder.build(stream)))
}

/// Text in which every line, the last one too, ends in a bare line feed.
struct LineEnds<'a> {
    inner: Stream<'a>,
    /// The last byte read.
    last: u8,
}

impl<'a> LineEnds<'a> {
    fn new(inner: Stream<'a>) -> Self {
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
