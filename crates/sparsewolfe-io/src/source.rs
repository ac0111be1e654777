//! Opening a file: its compression, format and encoding are told from its bytes, never from its
//! name.

use std::fs::File;
use std::io::{Cursor, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::bounds::{bounded_text, check_expansion, gunzipped};
use crate::encoding::{code_page, unicode};
use crate::limits::check_memory;
use crate::matrix::{Loaded, libsvm, market, npy, npz};
use crate::settings::{Format, Observer, Settings};
use crate::stream::{Counted, LineEnds, Lines, Stream, peek};
use crate::table::{Sheet, workbook};
use crate::{Error, Result, quoted, refuse};

/// Bytes looked at to tell the format, the encoding and the dialect.
const SAMPLE: u64 = 1 << 20;

/// The contents of a file.
pub enum Input<'a> {
    /// A table whose header has been read.
    Table(Box<Sheet<'a>>),
    /// A matrix of numbers.
    Matrix(Loaded),
}

/// Opens a file, or standard input for `-`.
pub fn open<'a>(path: &Path, settings: &Settings, observer: &'a dyn Observer) -> Result<Input<'a>> {
    if path == Path::new("-") {
        return identify(
            Counted::new(std::io::stdin(), None, observer),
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
        Counted::new(file, all, observer),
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
        (head, stream) = peek(gunzipped(stream), SAMPLE)?;
        file = None;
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
