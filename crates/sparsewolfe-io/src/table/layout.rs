//! Finding where a table begins, whether it has a header, and how it writes numbers.

use csv::ByteRecord;

use super::delimiter::{Sample, usual_width};
use super::names::Names;
use super::number::{Cell, Numbers, trimmed};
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
        let titles = (0..sample.len())
            .take_while(|&index| settings.skip.is_none() && is_title(index))
            .count();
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
        let leaning = |column: usize| {
            let vote = |row: &(u64, ByteRecord)| match kind(row.1.get(column).unwrap_or_default()) {
                Cell::Text => 1,
                Cell::Missing => 0,
                _ => -1,
            };
            body.iter().take(200).map(vote).sum::<i32>() > 0
        };
        let textual: Vec<bool> = (0..width).map(leaning).collect();
        let header = match settings.header {
            Some(header) => header,
            None if top
                .iter()
                .zip(&textual)
                .any(|(cell, textual)| !textual && is_text(cell))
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
