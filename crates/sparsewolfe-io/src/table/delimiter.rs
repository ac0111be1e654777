//! Finding what separates the cells.

use std::io::{BufRead, BufReader, Cursor, Read};

use csv::ByteRecord;

use super::number::{Cell, Numbers};
use super::quotes::Quotes;
use super::records::{is_blank, next_record};
use crate::Result;
use crate::bounds::Checked;
use crate::settings::Settings;
use crate::stream::Stream;

/// Stands for `::`, and for runs of blanks, once they have been rewritten.
const UNIT: u8 = 0x1f;
/// In order of preference. A colon stands for `::`.
const CANDIDATES: [u8; 6] = [b'\t', b':', b';', b',', b'|', b' '];
const SAMPLE_LINES: usize = 200;

/// Records, each with its line.
pub(super) type Sample = Vec<(u64, ByteRecord)>;

/// The byte between cells once the text has been rewritten.
fn separator(delimiter: u8) -> u8 {
    if matches!(delimiter, b':' | b' ') {
        UNIT
    } else {
        delimiter
    }
}

pub(super) fn reader(delimiter: u8) -> csv::ReaderBuilder {
    let mut builder = csv::ReaderBuilder::new();

    builder
        .delimiter(separator(delimiter))
        .has_headers(false)
        .flexible(true)
        .buffer_capacity(1 << 18);
    builder
}

/// The delimiter, the first records, and the whole text again, ready for [`reader`].
pub(super) fn split<'a>(text: Stream<'a>, settings: &Settings) -> Result<(u8, Sample, Stream<'a>)> {
    let (mut text, mut head, mut lines) = (BufReader::new(text), Vec::new(), 0);
    while lines < settings.skip.unwrap_or(0) && text.skip_until(b'\n')? > 0 {
        head.push(b'\n');
        lines += 1;
    }
    let mut named = settings.delimiter;
    for count in 0.. {
        let from = head.len();
        if count >= SAMPLE_LINES && head.len() > 1 << 16
            || count >= 8 && head.len() > 1 << 22
            || text.read_until(b'\n', &mut head)? == 0
        {
            break;
        }
        // Spreadsheets put this line on top to name the delimiter.
        if let [b's', b'e', b'p', b'=', byte, ..] =
            *head[from..].strip_prefix(b"\"").unwrap_or(&head[from..])
            && count == 0
        {
            head.splice(from.., [b'\n']);
            named = named.or(Some(byte));
        }
    }
    let delimiter = named.map_or_else(|| choose(&head, settings.mixes_blanks), Ok)?;
    let padded = pads_quotes(&head, delimiter);
    // A broken quote spoils the sample, so it is reported before anything is inferred from that.
    let mut start = Vec::new();
    rewritten(Box::new(&head[..]), delimiter, padded).read_to_end(&mut start)?;
    let mut quotes = Quotes::new(separator(delimiter));
    quotes.follow(&start)?;
    if text.fill_buf()?.is_empty() {
        quotes.follow(&[])?;
    }

    let sample = sample(&head, delimiter)?;
    let whole = rewritten(Box::new(Cursor::new(head).chain(text)), delimiter, padded);
    let mut quotes = Quotes::new(separator(delimiter));
    Ok((
        delimiter,
        sample,
        Box::new(Checked(whole, move |piece: &[u8]| quotes.follow(piece))),
    ))
}

fn sample(head: &[u8], delimiter: u8) -> Result<Sample> {
    let mut reader = reader(delimiter).from_reader(rewritten(
        Box::new(head),
        delimiter,
        pads_quotes(head, delimiter),
    ));
    let (mut sample, mut record) = (Vec::new(), ByteRecord::new());
    while let Some(line) = next_record(&mut reader, &mut record)? {
        if !is_blank(&record) {
            sample.push((line, record.clone()));
        }
    }
    Ok(sample)
}

/// The most common number of cells, and the fraction of records that have it.
pub(super) fn usual_width(widths: impl Iterator<Item = usize>) -> (usize, f64) {
    let mut widths: Vec<usize> = widths.collect();
    widths.sort_unstable();
    let longest = widths.chunk_by(|a, b| a == b).max_by_key(|run| run.len());
    longest.map_or((0, 0.0), |run| {
        (run[0], run.len() as f64 / widths.len() as f64)
    })
}

/// The candidate that cuts the most lines into equally many cells.
fn choose(head: &[u8], mixes_blanks: bool) -> Result<u8> {
    let mut best = (b',', 0.0);
    for candidate in CANDIDATES {
        let sample = sample(head, candidate)?;
        // A title may hold anything, so the lower rows count.
        let rows = &sample[sample.len().saturating_sub(2).min(sample.len() / 3)..];
        let (width, fraction) = usual_width(rows.iter().map(|row| row.1.len()));
        let numeric = |cell: &[u8]| {
            matches!(
                Numbers::new(None, b',').read(cell),
                Cell::Number(_) | Cell::Ambiguous
            )
        };
        let plausible = candidate != b' '
            || (best.1 == 0.0 && rows.last().is_some_and(|row| row.1.iter().any(numeric)));
        if width > 1 && plausible && fraction >= 0.4 && fraction > best.1 + 0.25 {
            best = (candidate, fraction);
        }
    }
    if mixes_blanks && (best.0 == b'\t' || best.1 == 0.0) {
        // An empty cell or a name with a blank makes the lines unequal, and shows that tabs alone count.
        let (width, fraction) = usual_width(sample(head, b' ')?.iter().map(|row| row.1.len()));
        if width > 1 && fraction == 1.0 {
            return Ok(b' ');
        }
    }
    Ok(best.0)
}

/// Whether a blank comes between a delimiter and an opening quote, which a CSV parser would take
/// for plain text.
fn pads_quotes(head: &[u8], delimiter: u8) -> bool {
    memchr::memmem::find(head, &[delimiter, b' ', b'"']).is_some()
}

fn rewritten(text: Stream<'_>, delimiter: u8, padded: bool) -> Stream<'_> {
    if !padded && !matches!(delimiter, b':' | b' ') {
        return text;
    }
    Box::new(Rewritten {
        text: BufReader::new(text),
        delimiter,
        quoted: false,
        line: Vec::new(),
        out: Cursor::default(),
    })
}

/// Text in which delimiters are single bytes, and cells do not begin with blanks.
struct Rewritten<'a> {
    text: BufReader<Stream<'a>>,
    delimiter: u8,
    quoted: bool,
    line: Vec<u8>,
    out: Cursor<Vec<u8>>,
}

impl Read for Rewritten<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        if self.out.position() == self.out.get_ref().len() as u64 {
            self.line.clear();
            self.text.read_until(b'\n', &mut self.line)?;
            self.out.set_position(0);
            let (out, mut rest, mut fresh) = (self.out.get_mut(), &self.line[..], !self.quoted);
            out.clear();
            while let [byte, after @ ..] = rest {
                let blank = *byte == b' ' || (*byte == b'\t' && self.delimiter != b'\t');
                let (emitted, ends_cell) = match (self.delimiter, *byte) {
                    _ if self.quoted => (Some(*byte), false),
                    _ if blank && fresh => (None, true),
                    (b' ', _) if blank => ((!after.trim_ascii().is_empty()).then_some(UNIT), true),
                    (b':', b':') if after.first() == Some(&b':') => (Some(UNIT), true),
                    (delimiter, byte) => (Some(byte), byte == delimiter && byte != b':'),
                };
                self.quoted ^= *byte == b'"' && (self.quoted || fresh || out.last() == Some(&b'"'));
                out.extend(emitted);
                (fresh, rest) = (
                    ends_cell,
                    if ends_cell && *byte == b':' {
                        &after[1..]
                    } else {
                        after
                    },
                );
            }
        }
        self.out.read(buffer)
    }
}
