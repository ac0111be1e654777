//! Parquet and Feather, as the tab-separated text that exporting them would give. A column's type
//! is then found as in any other table, so a file gives the same model in every format.

use std::cell::Cell;
use std::fmt::{Debug, Display, Write as _};
use std::io::{Cursor, Read};
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use arrow_array::cast::AsArray;
use arrow_array::types::{self as arrow, ArrowPrimitiveType, ArrowTemporalType, DecimalType};
use arrow_array::{Array, RecordBatch, RecordBatchReader};
use arrow_schema::{DataType, TimeUnit};
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

use crate::limits::check_memory;
use crate::{Error, Result, refuse};

/// Cells that are decoded, and spelt, at a time.
const BATCH: usize = 1 << 18;
/// What pandas and Dask call an index that has no name.
const INDEXES: [&str; 2] = ["__index_level_0__", "__null_dask_index__"];

#[derive(Clone, Copy)]
pub(crate) enum Format {
    Parquet,
    Feather,
    FirstFeather,
}

impl Format {
    /// The one that a file with these first bytes has, if any. Text may begin with the same
    /// letters, but has no zero byte.
    pub fn of(head: &[u8]) -> Option<Self> {
        let format = match head {
            [b'P', b'A', b'R', b'1', ..] => Self::Parquet,
            [b'A', b'R', b'R', b'O', b'W', b'1', ..] => Self::Feather,
            [b'F', b'E', b'A', b'1', ..] => Self::FirstFeather,
            _ => return None,
        };
        head.contains(&0).then_some(format)
    }

    /// The text of a file, which begins with a header.
    pub fn read(self, bytes: Vec<u8>) -> Result<impl Read> {
        let (header, rows) = self.header_and_rows(bytes, None)?;
        Ok(Cursor::new(header).chain(rows))
    }

    /// A part of a folder has `constants`: further columns, each with a name and one value. Its index is
    /// left out, since that begins anew in each part.
    pub fn header_and_rows(
        self,
        bytes: Vec<u8>,
        constants: Option<Vec<[String; 2]>>,
    ) -> Result<(String, Text)> {
        let batches = guarded(|| self.batches(bytes))?;
        let schema = batches.schema();
        let name = |column: usize| schema.field(column).name().as_str();
        let is_index = |column: usize| INDEXES.contains(&name(column));
        let mut columns = Vec::from_iter(
            (0..schema.fields().len()).filter(|&column| constants.is_none() || !is_index(column)),
        );
        columns.sort_by_key(|&column| !is_index(column));
        if columns.is_empty() {
            refuse!("the file has no column");
        }

        let constants = constants.unwrap_or_default();
        let own = columns
            .iter()
            .map(|&column| if is_index(column) { "" } else { name(column) });
        let names = Vec::from_iter(own.chain(constants.iter().map(|[name, _]| &name[..])));
        let mut header = String::new();
        write_line(&names, &mut header, |name, out| write_text(name, out));
        let rows = Text {
            batch: RecordBatch::new_empty(schema.clone()),
            batches,
            columns,
            constants: constants.into_iter().map(|[_, value]| value).collect(),
            lines: Cursor::default(),
        };
        Ok((header, rows))
    }

    fn batches(self, bytes: Vec<u8>) -> Result<Box<dyn RecordBatchReader>> {
        match self {
            Self::Parquet => {
                let builder = ParquetRecordBatchReaderBuilder::try_new(bytes::Bytes::from(bytes))
                    .map_err(damaged)?;
                let rows = builder.metadata().file_metadata().num_rows();
                let columns = builder.schema().fields().len().max(1);
                check_memory(8.0 * rows as f64 * columns as f64, || {
                    format!("a table of {rows} x {columns}")
                })?;
                Ok(Box::new(
                    builder
                        .with_batch_size(BATCH.div_ceil(columns))
                        .build()
                        .map_err(damaged)?,
                ))
            }
            Self::Feather => Ok(Box::new(
                arrow_ipc::reader::FileReader::try_new(Cursor::new(bytes), None)
                    .map_err(damaged)?,
            )),
            Self::FirstFeather => refuse!(
                "this is version 1 of Feather, which cannot be read: save it again as version 2"
            ),
        }
    }
}

fn damaged(error: impl Display) -> Error {
    Error::Invalid(format!(
        "a damaged or unsupported Parquet or Feather file: {error}"
    ))
}

/// Arrow's readers panic on some damaged files. That becomes an error, and prints nothing.
fn guarded<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    thread_local!(static IS_GUARDED: Cell<bool> = const { Cell::new(false) });
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |about| {
            if !IS_GUARDED.get() {
                usual(about);
            }
        }));
    });
    IS_GUARDED.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(work));
    IS_GUARDED.set(false);
    outcome.unwrap_or_else(|_| Err(damaged("its parts contradict each other")))
}

pub(crate) struct Text {
    batches: Box<dyn RecordBatchReader>,
    /// The rows that are decoded and not yet spelt.
    batch: RecordBatch,
    /// In the order of the text.
    columns: Vec<usize>,
    /// The cells that follow those in every row.
    constants: Vec<String>,
    lines: Cursor<String>,
}

impl Text {
    /// Spells some more rows. There are none at the end of the file.
    fn advance(&mut self) -> Result<String> {
        while self.batch.num_rows() == 0 {
            match self.batches.next() {
                Some(batch) => self.batch = batch.map_err(damaged)?,
                None => return Ok(String::new()),
            }
        }
        let count = self
            .batch
            .num_rows()
            .min(BATCH.div_ceil(self.columns.len()));
        let rows = self.batch.slice(0, count);
        self.batch = self.batch.slice(count, self.batch.num_rows() - count);

        let spellers: Vec<Speller<'_>> = self
            .columns
            .iter()
            .map(|&column| speller(rows.column(column)))
            .chain(
                self.constants
                    .iter()
                    .map(|value| -> Speller<'_> { Box::new(|_, out| write_text(value, out)) }),
            )
            .collect();
        let mut lines = String::new();
        for row in 0..count {
            write_line(&spellers, &mut lines, |spell, out| spell(row, out));
        }
        Ok(lines)
    }
}

impl Read for Text {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        if self.lines.position() == self.lines.get_ref().len() as u64 {
            self.lines = Cursor::new(guarded(|| self.advance()).map_err(std::io::Error::other)?);
        }
        self.lines.read(buffer)
    }
}

fn write_line<T>(cells: &[T], out: &mut String, write: impl Fn(&T, &mut String)) {
    let start = out.len();
    for cell in cells {
        write(cell, out);
        out.push('\t');
    }
    out.pop();
    // An empty line would be no row at all.
    if out.len() == start {
        write_text("", out);
    }
    out.push('\n');
}

fn write_text(text: &str, out: &mut String) {
    out.push('"');
    for letter in text.chars() {
        match letter {
            '"' => out.push_str("\"\""),
            // Lines stay rows, so that a message can name one.
            '\n' | '\r' => out.push(' '),
            _ => out.push(letter),
        }
    }
    out.push('"');
}

/// Writes the cell of a row.
type Speller<'a> = Box<dyn Fn(usize, &mut String) + 'a>;

fn speller(array: &dyn Array) -> Speller<'_> {
    let spell: Speller<'_> = match array.data_type() {
        DataType::Boolean => Box::new(|row, out| {
            out.push_str(if array.as_boolean().value(row) {
                "TRUE"
            } else {
                "FALSE"
            })
        }),
        DataType::Int8 => number::<arrow::Int8Type>(array),
        DataType::Int16 => number::<arrow::Int16Type>(array),
        DataType::Int32 => number::<arrow::Int32Type>(array),
        DataType::Int64 => number::<arrow::Int64Type>(array),
        DataType::UInt8 => number::<arrow::UInt8Type>(array),
        DataType::UInt16 => number::<arrow::UInt16Type>(array),
        DataType::UInt32 => number::<arrow::UInt32Type>(array),
        DataType::UInt64 => number::<arrow::UInt64Type>(array),
        DataType::Float16 => number::<arrow::Float16Type>(array),
        DataType::Float32 => number::<arrow::Float32Type>(array),
        DataType::Float64 => number::<arrow::Float64Type>(array),
        DataType::Decimal32(..) => decimal::<arrow::Decimal32Type>(array),
        DataType::Decimal64(..) => decimal::<arrow::Decimal64Type>(array),
        DataType::Decimal128(..) => decimal::<arrow::Decimal128Type>(array),
        DataType::Decimal256(..) => decimal::<arrow::Decimal256Type>(array),
        DataType::Utf8 => Box::new(|row, out| write_text(array.as_string::<i32>().value(row), out)),
        DataType::LargeUtf8 => {
            Box::new(|row, out| write_text(array.as_string::<i64>().value(row), out))
        }
        DataType::Utf8View => {
            Box::new(|row, out| write_text(array.as_string_view().value(row), out))
        }
        DataType::Date32 => moment::<arrow::Date32Type>(array),
        DataType::Date64 => moment::<arrow::Date64Type>(array),
        DataType::Timestamp(TimeUnit::Second, _) => moment::<arrow::TimestampSecondType>(array),
        DataType::Timestamp(TimeUnit::Millisecond, _) => {
            moment::<arrow::TimestampMillisecondType>(array)
        }
        DataType::Timestamp(TimeUnit::Microsecond, _) => {
            moment::<arrow::TimestampMicrosecondType>(array)
        }
        DataType::Timestamp(TimeUnit::Nanosecond, _) => {
            moment::<arrow::TimestampNanosecondType>(array)
        }
        DataType::Dictionary(..) if array.null_count() == array.len() => Box::new(|_, _| ()),
        DataType::Dictionary(..) => {
            let dictionary = array.as_any_dictionary();
            let keys = dictionary.normalized_keys();
            let level = speller(dictionary.values());
            Box::new(move |row, out| level(keys[row], out))
        }
        // Lists, records, bytes, durations and times of day are left empty.
        _ => Box::new(|_, _| ()),
    };
    Box::new(move |row, out| {
        if array.is_valid(row) {
            spell(row, out);
        }
    })
}

/// The shortest spelling that reads back as the same number.
fn number<T: ArrowPrimitiveType<Native: Debug>>(array: &dyn Array) -> Speller<'_> {
    let values = array.as_primitive::<T>().values();
    Box::new(move |row, out| {
        _ = write!(out, "{:?}", values[row]);
        if out.ends_with(".0") {
            out.truncate(out.len() - 2);
        }
    })
}

fn decimal<T: DecimalType>(array: &dyn Array) -> Speller<'_> {
    Box::new(|row, out| out.push_str(&array.as_primitive::<T>().value_as_string(row)))
}

/// In the form of ISO 8601 and, if it has a time zone, in UTC.
fn moment<T: ArrowTemporalType>(array: &dyn Array) -> Speller<'_>
where
    i64: From<T::Native>,
{
    Box::new(
        |row, out| match array.as_primitive::<T>().value_as_datetime(row) {
            Some(moment) => _ = write!(out, "{}", moment.to_string().trim_end_matches(" 00:00:00")),
            None => out.push_str("out of range"),
        },
    )
}
