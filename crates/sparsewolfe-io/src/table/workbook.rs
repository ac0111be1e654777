//! A sheet of an Excel workbook, as the tab-separated text that saving it would give.

use std::io::{Cursor, Write};

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx};

use crate::settings::{Observer, Settings};
use crate::{Error, Result, check_memory, quoted, refuse};

/// Cells between two reports of progress.
const BATCH: usize = 4096;

pub(crate) struct Cells {
    /// A line for each row of the sheet.
    pub text: Vec<u8>,
    /// The decimal mark, unless only cells of text could have one.
    pub decimal: Option<u8>,
    /// The line and column of each formula that has no saved value. Its cell is left empty.
    pub unsaved: Vec<(u64, usize)>,
}

fn damaged(error: calamine::XlsxError) -> Error {
    Error::Invalid(format!("a damaged workbook: {error}"))
}

/// The sheet that is `wanted`, or else the first of cells that the user sees.
fn choose(
    sheets: &[calamine::Sheet],
    wanted: Option<&str>,
    observer: &dyn Observer,
) -> Result<String> {
    let sheets: Vec<_> = sheets
        .iter()
        .filter(|sheet| sheet.typ == SheetType::WorkSheet)
        .collect();
    let listed = sheets
        .iter()
        .map(|sheet| quoted(&sheet.name))
        .collect::<Vec<_>>()
        .join(", ");
    let found = match wanted {
        Some(wanted) => sheets
            .iter()
            .find(|sheet| sheet.name.to_lowercase() == wanted.to_lowercase()),
        None => sheets
            .iter()
            .find(|sheet| sheet.visible == SheetVisible::Visible)
            .or(sheets.first()),
    };
    let Some(sheet) = found else {
        refuse!(
            "there is no sheet {}; the workbook has {listed}",
            quoted(wanted.unwrap_or("at all"))
        );
    };
    if wanted.is_none() && sheets.len() > 1 {
        observer.note(&format!(
            "of the sheets {listed}, the first visible one, {}, was read; --sheet picks another",
            quoted(&sheet.name)
        ));
    }
    Ok(sheet.name.clone())
}

/// A date, a time or both in the form of ISO 8601.
pub(super) fn iso(moment: &ExcelDateTime) -> String {
    /// The day after the last that Excel can show, 9999-12-31.
    const END: f64 = 2_958_466.0;
    let days = moment.as_f64();
    if !(0.0..END).contains(&days) {
        return format!("date {days}");
    }
    if moment.is_duration() || days < 1.0 {
        let seconds = (days * 86_400.0).round() as u64;
        return format!(
            "{:02}:{:02}:{:02}",
            seconds / 3600,
            seconds / 60 % 60,
            seconds % 60
        );
    }
    let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
    let date = format!("{year:04}-{month:02}-{day:02}");
    match (hour, minute, second, milli) {
        (0, 0, 0, 0) => date,
        (.., 0) => format!("{date} {hour:02}:{minute:02}:{second:02}"),
        _ => format!("{date} {hour:02}:{minute:02}:{second:02}.{milli:03}"),
    }
}

fn spelt(value: &DataRef<'_>, decimal: u8) -> String {
    let text = |text: &str| {
        format!(
            "\"{}\"",
            text.replace('"', "\"\"").replace(['\n', '\r'], " ")
        )
    };
    match value {
        DataRef::Empty => String::new(),
        DataRef::Int(value) => value.to_string(),
        DataRef::Float(value) => value
            .to_string()
            .replace('.', &char::from(decimal).to_string()),
        DataRef::Bool(value) => value.to_string().to_uppercase(),
        DataRef::String(value) | DataRef::DateTimeIso(value) | DataRef::DurationIso(value) => {
            text(value)
        }
        DataRef::SharedString(value) => text(value),
        DataRef::DateTime(value) => iso(value),
        DataRef::Error(error) => text(&error.to_string()),
    }
}

pub(crate) fn read(bytes: &[u8], settings: &Settings, observer: &dyn Observer) -> Result<Cells> {
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let name = choose(
        workbook.sheets_metadata(),
        settings.sheet.as_deref(),
        observer,
    )?;
    let mut reader = workbook.worksheet_cells_reader(&name).map_err(damaged)?;
    let mark = settings.decimal.unwrap_or(b'.');
    let mut decimal = settings.decimal;
    let mut cells = Vec::new();
    let mut unsaved = Vec::new();
    while let Some(cell) = reader.next_cell_with_formula_metadata().map_err(damaged)? {
        match cell.value {
            DataRef::Empty if cell.formula.is_some() => unsaved.push(cell.pos),
            DataRef::Empty => continue,
            DataRef::Float(value) if value.fract() != 0.0 => decimal = Some(mark),
            _ => {}
        }
        cells.push((cell.pos, spelt(&cell.value, mark)));
        if cells.len() % BATCH == 0 && observer.progress(0, None) {
            return Err(Error::Interrupted);
        }
    }
    cells.sort_by_key(|cell| cell.0);
    let left = cells
        .iter()
        .map(|((_, column), _)| *column)
        .min()
        .unwrap_or(0);
    let unsaved = unsaved
        .into_iter()
        .map(|(row, column)| (u64::from(row) + 1, (column - left) as usize))
        .collect();
    Ok(Cells {
        text: laid_out(&cells, left)?,
        decimal,
        unsaved,
    })
}

/// The sorted cells as lines that begin at the column `left`.
fn laid_out(cells: &[((u32, u32), String)], left: u32) -> Result<Vec<u8>> {
    let right = cells
        .iter()
        .map(|((_, column), _)| *column)
        .max()
        .unwrap_or(0);
    let last = cells.last().map_or(0, |((row, _), _)| *row);
    check_memory(
        8.0 * (f64::from(last) + 1.0) * (f64::from(right - left) + 1.0),
        || format!("a sheet of {last} rows and {right} columns"),
    )?;
    let mut out = Vec::new();
    let mut cells = cells.iter().peekable();
    for row in 0..=last {
        let mut column = left;
        let start = out.len();
        while let Some(((_, at), written)) = cells.next_if(|((at, _), _)| *at == row) {
            write!(out, "{}{written}", "\t".repeat((at - column) as usize))?;
            column = *at;
        }
        out.extend(std::iter::repeat_n(b'\t', (right - column) as usize));
        // An empty line would be no row at all.
        if out.len() == start {
            out.extend(b"\"\"");
        }
        out.push(b'\n');
    }
    Ok(out)
}
