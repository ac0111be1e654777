//! Parquet and Feather, as the tab-separated text that exporting them would give. A column's type
//! is then found as in any other table, so a file gives the same model in every format.

use std::cell::Cell;
use std::fmt::{Debug, Display, Write as _};
use std::io::{Cursor, Read};
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Once};

use arrow_array::cast::AsArray;
use arrow_array::types::{self as arrow, ArrowPrimitiveType, ArrowTemporalType, DecimalType};
use arrow_array::{Array, RecordBatch, RecordBatchReader};
use arrow_ipc::reader::{FileReader, read_footer_length};
use arrow_schema::{DataType, Schema, SchemaRef, TimeUnit};
use bytes::Bytes;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder,
};
use serde_json::Value;

use super::exported::{write_line, write_text};
use super::pandas_index::{self, Index, Level, RowRange, UNNAMED_FIRST, is_unnamed};
use crate::limits::check_memory;
use crate::{Error, Result, refuse};

/// Cells that are decoded, and spelt, at a time.
const BATCH: usize = 1 << 18;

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

    /// The text of a file, which begins with a header, and its index.
    pub fn read(self, bytes: Vec<u8>) -> Result<(impl Read, Index)> {
        let (header, rows, index) = self.header_and_rows(bytes, None)?;
        Ok((Cursor::new(header).chain(rows), index))
    }

    /// A part of a folder has `constants`: further columns, each with a name and one value. Its index is
    /// left out unless it is a named column, since any other begins anew in each part.
    pub fn header_and_rows(
        self,
        bytes: Vec<u8>,
        constants: Option<Vec<[String; 2]>>,
    ) -> Result<(String, Text, Index)> {
        let (batches, schema, count) = guarded(|| self.batches(bytes.into()))?;
        let is_part = constants.is_some();
        let name = |column: usize| schema.field(column).name().as_str();
        let mut columns = Vec::from_iter(
            (0..schema.fields().len()).filter(|&column| !is_part || !is_unnamed(name(column))),
        );
        columns.sort_by_key(|&column| !UNNAMED_FIRST.contains(&name(column)));
        if columns.is_empty() {
            refuse!("the file has no column");
        }

        let mut names = Vec::from_iter(columns.iter().map(|&column| name(column).to_owned()));
        let mut added = Vec::new();
        for [name, value] in constants.into_iter().flatten() {
            // Polars writes a partition's column into its files too.
            if !names.contains(&name) {
                names.push(name);
                added.push(Added::Constant(value));
            }
        }
        let mut index = Index::default();
        for level in pandas_index::levels(schema.metadata().get("pandas")) {
            match level {
                Level::Column(level) => index
                    .columns
                    .extend(names.iter().position(|name| *name == level)),
                Level::Range { range, .. } if is_part || !range.has_length(count) => {}
                // It comes last, as a named index does, so that the other columns keep their numbers.
                Level::Range {
                    name: Some(Value::String(name)),
                    range,
                } if !names.contains(&name) => {
                    index.columns.push(names.len());
                    names.push(name);
                    added.push(Added::Range(range));
                }
                Level::Range { range, .. } => index.range = Some(range),
            }
        }

        let mut header = String::new();
        write_line(&names, &mut header, |name, out| {
            write_text(
                if UNNAMED_FIRST.contains(&&name[..]) {
                    ""
                } else {
                    name
                },
                out,
            )
        });
        let rows = Text {
            batch: RecordBatch::new_empty(schema.clone()),
            batches,
            columns,
            added,
            done: 0,
            lines: Cursor::default(),
        };
        Ok((header, rows, index))
    }

    /// The rows of a file, its schema with the metadata, and the number of rows.
    fn batches(self, bytes: Bytes) -> Result<(Box<dyn RecordBatchReader>, SchemaRef, usize)> {
        match self {
            Self::Parquet => {
                let metadata = parquet_metadata(&bytes).map_err(damaged)?;
                let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(bytes, metadata);
                let rows = builder.metadata().file_metadata().num_rows();
                let columns = builder.schema().fields().len().max(1);
                check_memory(8.0 * rows as f64 * columns as f64, || {
                    format!("a table of {rows} x {columns}")
                })?;
                let schema = Arc::clone(builder.schema());
                let reader = builder.with_batch_size(BATCH.div_ceil(columns)).build();
                Ok((Box::new(reader.map_err(damaged)?), schema, rows as usize))
            }
            Self::Feather => {
                check_feather_lengths(&bytes)?;
                let open = |columns| {
                    FileReader::try_new(Cursor::new(bytes.clone()), columns).map_err(damaged)
                };
                // The footer has no count of rows. A pass over no column finds it, and decodes nothing.
                let mut rows = 0_usize;
                for batch in open(Some(Vec::new()))? {
                    rows = rows.saturating_add(batch.map_err(damaged)?.num_rows());
                }
                let reader = open(None)?;
                let schema = reader.schema();
                Ok((Box::new(reader), schema, rows))
            }
            Self::FirstFeather => refuse!(
                "this is version 1 of Feather, which cannot be read: save it again as version 2"
            ),
        }
    }
}

/// The footer, and each block that it lists, must lie within the file. Arrow allocates their declared
/// lengths before it reads them, so one damaged byte could otherwise cost gigabytes.
fn check_feather_lengths(bytes: &[u8]) -> Result<()> {
    let size = bytes.len();
    let (before, trailer) = bytes
        .split_last_chunk()
        .ok_or_else(|| damaged("it has no footer"))?;
    let length = read_footer_length(*trailer).map_err(damaged)?;
    let start = before.len().checked_sub(length).ok_or_else(|| {
        damaged(format!(
            "its footer claims {length} bytes, but the file has {size}"
        ))
    })?;
    let footer = arrow_ipc::root_as_footer(&before[start..])
        .map_err(|_| damaged(format!("its footer, at byte {start}, cannot be read")))?;
    for block in [footer.dictionaries(), footer.recordBatches()]
        .into_iter()
        .flatten()
        .flatten()
    {
        let parts = [
            block.offset(),
            block.metaDataLength().into(),
            block.bodyLength(),
        ]
        .map(i128::from);
        let [offset, header, body] = parts;
        if parts.iter().any(|&part| part < 0) || offset + header + body > size as i128 {
            return Err(damaged(format!(
                "the block at byte {offset} claims {} bytes, but the file has {size}",
                header + body
            )));
        }
    }
    Ok(())
}

/// Has INT96 timestamps read in microseconds. The default, nanoseconds, wraps around outside the years
/// 1677 to 2262, and databases use the years 1 and 9999 for "always" and "never".
fn parquet_metadata(bytes: &Bytes) -> parquet::errors::Result<ArrowReaderMetadata> {
    let usual = ArrowReaderMetadata::load(bytes, ArrowReaderOptions::new())?;
    let stored = usual.parquet_schema().root_schema().get_fields();
    let mut fields = usual.schema().fields().to_vec();
    let mut has_int96 = false;
    for (field, stored) in fields.iter_mut().zip(stored) {
        if stored.is_primitive() && stored.get_physical_type() == parquet::basic::Type::INT96 {
            Arc::make_mut(field).set_data_type(DataType::Timestamp(TimeUnit::Microsecond, None));
            has_int96 = true;
        }
    }
    if !has_int96 {
        return Ok(usual);
    }
    let schema = Schema::new_with_metadata(fields, usual.schema().metadata().clone());
    let options = ArrowReaderOptions::new().with_schema(schema.into());
    ArrowReaderMetadata::try_new(Arc::clone(usual.metadata()), options)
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

/// A column that the file does not store.
enum Added {
    Constant(String),
    Range(RowRange),
}

pub(crate) struct Text {
    batches: Box<dyn RecordBatchReader>,
    /// The rows that are decoded and not yet spelt.
    batch: RecordBatch,
    /// In the order of the text.
    columns: Vec<usize>,
    /// The columns that follow those.
    added: Vec<Added>,
    /// The number of rows that have been spelt.
    done: usize,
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

        let first = self.done;
        self.done += count;
        let spellers: Vec<Speller<'_>> = self
            .columns
            .iter()
            .map(|&column| speller(rows.column(column)))
            .chain(self.added.iter().map(|added| -> Speller<'_> {
                match added {
                    Added::Constant(value) => Box::new(|_, out| write_text(value, out)),
                    Added::Range(range) => {
                        Box::new(move |row, out| out.push_str(&range.name(first + row)))
                    }
                }
            }))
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
