//! Matrices of numbers, from the formats that hold nothing else.

pub(crate) mod libsvm;
mod mapped;
pub(crate) mod market;
pub(crate) mod npy;
pub(crate) mod npz;

use sparsewolfe::{Design, Sparse};

use crate::limits::check_shape;
use crate::{Result, quoted, refuse};
use mapped::{Raw, dense};

/// A matrix as a file gave it.
pub struct Loaded {
    /// The entries.
    pub matrix: Matrix,
    /// The targets, if the file holds them apart from the matrix.
    pub targets: Option<Vec<f64>>,
    /// Whether the matrix ends at the last column that has an entry, as in LIBSVM.
    pub open_ended: bool,
    /// For LIBSVM, whether indices begin at 0.
    pub zero_based: bool,
}

impl From<Matrix> for Loaded {
    fn from(matrix: Matrix) -> Self {
        Self {
            matrix,
            targets: None,
            open_ended: false,
            zero_based: false,
        }
    }
}

/// A dense, mapped or sparse matrix.
pub struct Matrix {
    /// The numbers of rows and columns.
    pub shape: (usize, usize),
    by_rows: bool,
    storage: Storage,
}

enum Storage {
    Dense(Vec<f64>),
    Raw(Raw),
    Sparse {
        starts: Vec<usize>,
        indices: Vec<u32>,
        values: Vec<f64>,
    },
}

impl Matrix {
    /// From entries row by row.
    pub fn from_rows(values: Vec<f64>, shape: (usize, usize)) -> Self {
        Self {
            shape,
            by_rows: true,
            storage: Storage::Dense(values),
        }
    }

    /// From `(row, column, value)` inside the shape. Repeated entries are kept.
    fn from_entries(mut entries: Vec<(u32, u32, f64)>, shape: (usize, usize)) -> Self {
        entries.sort_by_key(|entry| (entry.1, entry.0));
        let starts = (0..=shape.1)
            .map(|column| entries.partition_point(|entry| (entry.1 as usize) < column))
            .collect();
        let (indices, values) = entries.into_iter().map(|entry| (entry.0, entry.2)).unzip();
        Self {
            shape,
            by_rows: false,
            storage: Storage::Sparse {
                starts,
                indices,
                values,
            },
        }
    }

    /// The matrix as the solver reads it.
    pub fn design(&self) -> Result<Box<dyn Design + '_>> {
        Ok(match &self.storage {
            Storage::Dense(values) => dense(values, self.shape, self.by_rows)?,
            Storage::Raw(raw) => raw.design(self.shape, self.by_rows)?,
            Storage::Sparse {
                starts,
                indices,
                values,
            } if self.by_rows => Box::new(Sparse::by_rows(starts, indices, values, self.shape)?),
            Storage::Sparse {
                starts,
                indices,
                values,
            } => Box::new(Sparse::by_columns(starts, indices, values, self.shape)?),
        })
    }

    /// Whether only some entries are stored.
    pub fn is_sparse(&self) -> bool {
        matches!(self.storage, Storage::Sparse { .. })
    }

    /// One column in full.
    pub fn column(&self, column: usize) -> Result<Vec<f64>> {
        let design = self.design()?;
        let (found, mut out) = (
            design.gather(&[column])?.swap_remove(0),
            vec![0.0; self.shape.0],
        );
        found.values().iter().enumerate().for_each(|(at, &value)| {
            out[found.rows().map_or(at, |rows| rows[at] as usize)] = value
        });
        Ok(out)
    }

    /// The stored `(row, column, value)`, repeated and zero ones included.
    pub fn entries(&self) -> Result<Vec<(u32, u32, f64)>> {
        let mut entries = Vec::new();
        if let Storage::Sparse {
            starts,
            indices,
            values,
        } = &self.storage
        {
            for (ends, line) in starts.windows(2).zip(0..) {
                let entry = |k: usize| {
                    if self.by_rows {
                        (line, indices[k], values[k])
                    } else {
                        (indices[k], line, values[k])
                    }
                };
                entries.extend((ends[0]..ends[1]).map(entry));
            }
            return Ok(entries);
        }
        check_shape(
            self.shape.0 as f64,
            self.shape.1 as f64,
            48.0 * self.shape.0 as f64 * self.shape.1 as f64,
        )?;
        for column in 0..self.shape.1 {
            entries.extend(
                self.column(column)?
                    .into_iter()
                    .zip(0..)
                    .map(|(value, row)| (row, column as u32, value)),
            );
        }
        Ok(entries)
    }

    /// A copy of the sorted `columns`, without the sorted `dropped` rows.
    pub fn select(&self, columns: &[usize], dropped: &[usize]) -> Result<Self> {
        let shape = (self.shape.0 - dropped.len(), columns.len());
        if self.is_sparse() {
            let moved = |(row, column, value): (u32, u32, f64)| {
                let above = dropped.binary_search(&(row as usize)).err()? as u32;
                Some((
                    row - above,
                    columns.binary_search(&(column as usize)).ok()? as u32,
                    value,
                ))
            };
            return Ok(Self::from_entries(
                self.entries()?.into_iter().filter_map(moved).collect(),
                shape,
            ));
        }
        check_shape(
            shape.0 as f64,
            shape.1 as f64,
            8.0 * shape.0 as f64 * shape.1 as f64,
        )?;
        let (design, mut values) = (self.design()?, Vec::with_capacity(shape.0 * shape.1));
        for batch in columns.chunks(64) {
            for column in design.gather(batch)? {
                values.extend(
                    column
                        .values()
                        .iter()
                        .enumerate()
                        .filter(|entry| dropped.binary_search(&entry.0).is_err())
                        .map(|entry| entry.1),
                );
            }
        }
        Ok(Self {
            shape,
            by_rows: false,
            storage: Storage::Dense(values),
        })
    }
}

/// A finite number on a line of text.
fn number(word: &[u8], line: u64) -> Result<f64> {
    match fast_float2::parse::<f64, _>(word) {
        Ok(value) if value.is_finite() => Ok(value),
        _ => refuse!("line {line}: {} is not a finite number", quoted(word)),
    }
}

/// A count or an index on a line of text, as a float so that no size overflows.
fn whole(word: &[u8], line: u64) -> Result<f64> {
    if word.is_empty() || !word.iter().all(u8::is_ascii_digit) {
        refuse!("line {line}: {} is not a whole number", quoted(word));
    }
    number(word, line)
}
