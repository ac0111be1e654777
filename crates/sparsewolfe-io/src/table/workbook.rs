//! A sheet of an Excel workbook, as tab-separated text with a line for each row.

use std::io::{Cursor, Write};

use calamine::{DataRef, Reader, Xlsx};

use crate::source::Observer;
use crate::{Error, Result, check_memory, quoted, refuse};

pub(crate) fn to_text(
    bytes: &[u8],
    wanted: Option<&str>,
    observer: &dyn Observer,
) -> Result<Vec<u8>> {
    let damaged =
        |error: calamine::XlsxError| Error::Invalid(format!("a damaged workbook: {error}"));
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let names = workbook.sheet_names();
    let listed = names.iter().map(quoted).collect::<Vec<_>>().join(", ");
    let Some(name) = names
        .iter()
        .find(|name| wanted.is_none_or(|wanted| wanted.to_lowercase() == name.to_lowercase()))
    else {
        refuse!(
            "there is no sheet {}; the workbook has {listed}",
            quoted(wanted.unwrap_or("at all"))
        );
    };
    if wanted.is_none() && names.len() > 1 {
        observer.note(&format!(
            "of the sheets {listed}, the first was read; --sheet picks another"
        ));
    }
    let (mut reader, mut cells) = (
        workbook.worksheet_cells_reader(name).map_err(damaged)?,
        Vec::new(),
    );
    while let Some(cell) = reader.next_cell().map_err(damaged)? {
        let text = |text: &str| {
            format!(
                "\"{}\"",
                text.replace('"', "\"\"").replace(['\n', '\r'], " ")
            )
        };
        let written = match cell.get_value() {
            DataRef::Empty => continue,
            DataRef::Int(value) => value.to_string(),
            // A fourth decimal keeps 1.234 from looking like a thousand.
            DataRef::Float(value)
                if value
                    .to_string()
                    .rsplit_once('.')
                    .is_some_and(|parts| parts.1.len() == 3) =>
            {
                format!("{value}0")
            }
            DataRef::Float(value) => value.to_string(),
            DataRef::Bool(value) => value.to_string().to_uppercase(),
            DataRef::String(value) | DataRef::DateTimeIso(value) | DataRef::DurationIso(value) => {
                text(value)
            }
            DataRef::SharedString(value) => text(value),
            DataRef::DateTime(value) => format!("date {}", value.as_f64()),
            DataRef::Error(error) => text(&error.to_string()),
        };
        cells.push((cell.get_position(), written));
        if cells.len() % 4096 == 0 && observer.progress(0, None) {
            return Err(Error::Interrupted);
        }
    }
    cells.sort_by_key(|cell| cell.0);
    let columns = || cells.iter().map(|cell| cell.0.1);
    let (left, right, rows) = (
        columns().min().unwrap_or(0),
        columns().max().unwrap_or(0),
        cells.last().map_or(0, |cell| cell.0.0),
    );
    check_memory(
        8.0 * (f64::from(rows) + 1.0) * (f64::from(right - left) + 1.0),
        || format!("a sheet of {rows} rows and {right} columns"),
    )?;
    let (mut out, mut line) = (Vec::new(), 0);
    for row in cells.chunk_by(|a, b| a.0.0 == b.0.0) {
        out.extend(std::iter::repeat_n(
            b'\n',
            (row[0].0.0 - std::mem::replace(&mut line, row[0].0.0)) as usize,
        ));
        let mut column = left;
        for ((_, at), written) in row {
            write!(
                out,
                "{}{written}",
                "\t".repeat((at - std::mem::replace(&mut column, *at)) as usize)
            )?;
        }
        out.extend(std::iter::repeat_n(b'\t', (right - column) as usize));
    }
    out.push(b'\n');
    Ok(out)
}
