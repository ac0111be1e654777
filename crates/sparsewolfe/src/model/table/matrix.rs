//! A matrix of numbers, however it is stored.

use crate::design::Design;
use crate::design::column::Column;
use crate::design::dense::Dense;
use crate::design::genotypes::Genotypes;
use crate::design::sparse::Sparse;
use crate::error::{Result, check_workspace};
use crate::model::text::refuse;

/// A dense, mapped or sparse matrix, or genotypes.
pub struct Matrix {
    /// The numbers of rows and columns.
    pub shape: (usize, usize),
    pub(super) by_rows: bool,
    pub(super) storage: Storage,
    pub(super) check_size: SizeCheck,
}

/// Refuses a matrix with these numbers of rows, columns and bytes if there is no room for it.
pub type SizeCheck = fn(f64, f64, f64) -> Result<()>;

/// Dense entries that are kept elsewhere, as in a mapped file.
pub trait ExternalEntries: Send + Sync {
    /// The entries as a matrix of this shape and order.
    fn design(&self, shape: (usize, usize), by_rows: bool) -> Result<Box<dyn Design + '_>>;
}

/// The entries of a [`Matrix`], by rows or by columns.
pub enum Storage {
    /// All of them.
    Dense(Vec<f64>),
    /// All of them, read only.
    External(Box<dyn ExternalEntries>),
    /// Compressed rows or columns.
    Sparse {
        /// Where each line begins.
        starts: Vec<usize>,
        /// The position of each entry in its line.
        indices: Vec<u32>,
        /// The entries.
        values: Vec<f64>,
    },
    /// Two bits each.
    Genotypes(Genotypes),
}

impl Storage {
    /// Compressed columns from `(row, column, value)`. Repeated entries are kept.
    pub fn from_entries(mut entries: Vec<(u32, u32, f64)>, columns: usize) -> Self {
        entries.sort_by_key(|entry| (entry.1, entry.0));
        let starts = (0..=columns)
            .map(|column| entries.partition_point(|entry| (entry.1 as usize) < column))
            .collect();
        let (indices, values) = entries.into_iter().map(|entry| (entry.0, entry.2)).unzip();
        Self::Sparse {
            starts,
            indices,
            values,
        }
    }
}

impl Matrix {
    /// The matrix whose `storage` has this shape and order.
    pub fn new(shape: (usize, usize), by_rows: bool, storage: Storage) -> Self {
        Self {
            shape,
            by_rows,
            storage,
            check_size: |rows, columns, bytes| {
                check_workspace((rows as usize, columns as usize), bytes)
            },
        }
    }

    /// The same, for a caller that knows more of the memory than whether the allocator grants it.
    pub fn checked_by(self, check_size: SizeCheck) -> Self {
        Self { check_size, ..self }
    }

    /// The matrix as the solver reads it.
    pub fn design(&self) -> Result<Box<dyn Design + '_>> {
        Ok(match &self.storage {
            Storage::Dense(values) if self.by_rows => {
                Box::new(Dense::row_major(values, self.shape)?)
            }
            Storage::Dense(values) => Box::new(Dense::column_major(values, self.shape)?),
            Storage::External(entries) => entries.design(self.shape, self.by_rows)?,
            Storage::Genotypes(genotypes) => Box::new(genotypes.clone()),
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

    /// One column in full, with NaN where it is missing.
    pub fn column(&self, column: usize) -> Result<Vec<f64>> {
        match self.genotypes() {
            Some(genotypes) => Ok(genotypes.calls(column)),
            None => full_column(&*self.design()?, column),
        }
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
        (self.check_size)(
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

    /// The transpose, in the same memory.
    pub fn transposed(self) -> Result<Self> {
        if self.genotypes().is_some() {
            refuse!("genotypes have a row for each sample, and cannot be transposed");
        }
        Ok(Self {
            shape: (self.shape.1, self.shape.0),
            by_rows: !self.by_rows,
            ..self
        })
    }

    /// The genotypes, if that is what it holds. As a [`design`](Self::design) they have no missing cells.
    pub fn genotypes(&self) -> Option<&Genotypes> {
        match &self.storage {
            Storage::Genotypes(genotypes) => Some(genotypes),
            _ => None,
        }
    }
}

/// A column of a design, with its zeros.
pub fn full_column(design: &dyn Design, column: usize) -> Result<Vec<f64>> {
    let found = design.gather(&[column])?.swap_remove(0);
    let mut out = vec![0.0; design.shape().0];
    for (row, value) in stored(&found) {
        out[row] = value;
    }
    Ok(out)
}

/// The rows and the values of a column's stored entries.
pub fn stored<'a>(column: &'a Column<'_>) -> impl Iterator<Item = (usize, f64)> + Clone + 'a {
    let row = |at: usize| column.rows().map_or(at, |rows| rows[at] as usize);
    column
        .values()
        .iter()
        .enumerate()
        .map(move |(at, &value)| (row(at), value))
}
