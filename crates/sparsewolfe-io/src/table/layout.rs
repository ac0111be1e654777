//! Finding where a table begins, whether it has a header, and how it writes numbers.

use csv::ByteRecord;

use super::delimiter::{Sample, usual_width};
use super::names::Names;
use super::number::{Cell, Numbers, is_bracketed_word, trimmed};
use super::records::{is_comment, text};
use crate::settings::{Observer, Settings};
use crate::{Result, refuse};

pub(super) struct Layout {
    /// The line of the first row of data.
    pub first_line: u64,
    pub numbers: Numbers,
    /// For each column, whether its first rows hold more text than numbers.
    pub textual: Vec<bool>,
    /// The first rows of data.
    pub body: Vec<ByteRecord>,
}

/// The number of cells up to the last that is not empty.
fn extent(record: &ByteRecord) -> usize {
    record.len()
        - record
            .iter()
            .rev()
            .take_while(|cell| trimmed(cell).is_empty())
            .count()
}

/// Rows that decide whether a column holds text. More would slow the opening of a wide table.
const VOTERS: usize = 200;

/// How many more cells of a column hold text than numbers.
fn excess_of_text(rows: &[(u64, ByteRecord)], column: usize, style: Numbers) -> i32 {
    let (mut texts, mut numbers, mut bracketed) = (0, 0, 0);
    for (_, row) in rows.iter().take(VOTERS) {
        let cell = trimmed(row.get(column).unwrap_or_default());
        match { style }.read(cell) {
            Cell::Text if is_bracketed_word(cell) => bracketed += 1,
            Cell::Text => texts += 1,
            Cell::Missing => {}
            _ => numbers += 1,
        }
    }
    // Words in square brackets are missing among numbers, and text elsewhere.
    texts - numbers + if numbers == 0 { bracketed } else { 0 }
}

/// The number of `#` lines that these `rows` begin with, if a header follows them. A header may itself
/// begin with `#`, as `#FID` does, and so may rows of data; neither has a header below it.
fn comments_above_header(rows: &[(u64, ByteRecord)], width: usize, style: Numbers) -> usize {
    let is_marked = |row: &&(u64, ByteRecord)| trimmed(&row.1[0]).starts_with(b"#");
    let marked = rows.iter().take_while(is_marked).count();
    let Some(body) = rows.get(marked + 1..).filter(|_| marked > 0) else {
        return 0;
    };
    let numeric =
        Vec::from_iter((0..width).filter(|&column| excess_of_text(body, column, style) < 0));
    let is_header = |&index: &usize| {
        let vote = |&column: &usize| match rows[index].1.get(column).map(trimmed) {
            Some(cell) if !is_bracketed_word(cell) => {
                excess_of_text(&rows[index..=index], column, style)
            }
            _ => 0,
        };
        numeric.iter().map(vote).sum::<i32>() > 0
    };
    (1..=marked).rev().find(is_header).unwrap_or(0)
}

impl Layout {
    /// Also returns the names, and whether the first column holds row names.
    pub fn infer(
        sample: Sample,
        delimiter: u8,
        settings: &Settings,
        observer: &dyn Observer,
    ) -> Result<(Self, Names, bool)> {
        let mut numbers = Numbers::new(settings.decimal, delimiter);
        numbers.learn(sample.iter().rev().flat_map(|row| &row.1));
        let kind = |cell: &[u8]| { numbers }.read(cell);
        let is_text = |cell: &[u8]| kind(cell) == Cell::Text;
        let lower = &sample[sample.len() / 2..];
        let (cells, widest) = (
            usual_width(lower.iter().map(|row| row.1.len())).0,
            lower.iter().map(|row| extent(&row.1)).max().unwrap_or(0),
        );
        let width = cells.min(widest);
        // A title is a short line of text. A longer one is told from a row with gaps by the header
        // that follows it.
        let is_title = |index: usize| {
            let (record, below) = (
                &sample[index].1,
                &sample[index + 1..sample.len().min(index + 12)],
            );
            let first = record.get(0).map(trimmed).unwrap_or_default();
            let header_follows = below.iter().any(|row| {
                extent(&row.1) >= width
                    && row.1.iter().filter(|cell| is_text(cell)).count() + 1 >= width.max(3)
            });
            let lone = extent(record) == 1
                && width > 1
                && (width > 2 || !below.is_empty() && below[0].1.iter().take(2).all(is_text));
            let above_numbers = width == 1
                && below.first().is_some_and(|row| is_text(&row.1[0]))
                && below.last().is_some_and(|row| !is_text(&row.1[0]));
            let short = above_numbers
                || extent(record) < width
                    && (lone
                        || header_follows && record.len() + 1 != cells
                        || record.len() + 1 < width);
            !below.is_empty()
                && is_text(first)
                && (short || (first.starts_with(b"#") && record.len() != cells))
        };
        let mut titles = 0;
        if settings.skip.is_none() {
            titles = (0..sample.len())
                .take_while(|&index| is_title(index))
                .count();
            titles += comments_above_header(&sample[titles..], width, numbers);
        }
        let Some(((line, top), body)) = sample[titles..].split_first() else {
            refuse!("the file holds no table")
        };
        if titles > 0 {
            observer.note(&format!(
                "the table was taken to begin on line {line}; --skip sets the number of lines above it"
            ));
        }
        // R leaves out the cell above the row names.
        let shifted = !body.is_empty()
            && top.len() + 1 == cells
            && extent(top) + 1 == width
            && top.iter().all(is_text)
            && body.iter().all(|row| row.1.len() == cells);
        let top: Vec<&[u8]> = std::iter::repeat_n(&b""[..], shifted.into())
            .chain(top.iter().map(trimmed).take(extent(top)))
            .collect();
        let width = width.max(top.len());
        let textual: Vec<bool> = (0..width)
            .map(|column| excess_of_text(body, column, numbers) > 0)
            .collect();
        // A first row of data may have words in square brackets too, but it has numbers beside them.
        let has_number = top.iter().any(|cell| matches!(kind(cell), Cell::Number(_)));
        let is_name = |cell: &[u8]| is_text(cell) && !(has_number && is_bracketed_word(cell));
        let header = match settings.header {
            Some(header) => header,
            None if top
                .iter()
                .zip(&textual)
                .any(|(cell, textual)| !textual && is_name(cell))
                || !textual.contains(&false) =>
            {
                true
            }
            None => {
                let values: Vec<f64> = top
                    .iter()
                    .filter_map(|cell| {
                        if let Cell::Number(value) = kind(cell) {
                            Some(value)
                        } else {
                            None
                        }
                    })
                    .collect();
                let counting = values.windows(2).all(|pair| pair[1] == pair[0] + 1.0);
                let cornered = top[0].is_empty()
                    && values.len() + 1 == width
                    && (textual[0] || (counting && values[0] == 0.0));
                if !cornered
                    && counting
                    && values.len() > 1
                    && (values[0] == 0.0 || values[0] > 1500.0)
                    && values.len() + 1 >= width
                {
                    refuse!(
                        "line {line} counts up like column names, but it could be data: give --header or --no-header"
                    );
                }
                if !cornered && width > 1 {
                    observer.note(
                        "the first row looks like data, so columns go by number, from 1; --header says otherwise",
                    );
                }
                cornered
            }
        };
        let row_names = header && width > 1 && matches!(top[0], b"" | b"Unnamed: 0");
        let names = if header {
            let name = |column: usize| {
                text(top.get(column).copied().unwrap_or_default(), *line).map(String::from)
            };
            Names::given((0..width).map(name).collect::<Result<_>>()?)
        } else {
            Names::numbered(width)
        };
        let rows = sample[titles + usize::from(header)..]
            .iter()
            .map(|row| &row.1);
        let body = rows
            .filter(|row| !is_comment(row, width))
            .cloned()
            .collect();
        Ok((
            Self {
                first_line: line + u64::from(header),
                numbers,
                textual,
                body,
            },
            names,
            row_names,
        ))
    }
}
