//! The columns of levels as codes: for each row, the columns in which it has an entry.
//!
//! Such a column has one value, so none is stored with the codes. A product with the matrix is then a
//! few look-ups for each row in a table that stays in the cache, and a Gram matrix is a weighted
//! cross-tabulation.

use std::ops::Range;

use crate::linalg::kernels::axpy;
use crate::linalg::matrix::Matrix;
use crate::linalg::parallel;

/// These parameters limit the padding, and divide the rows into parallel tasks.
struct Params {
    /// Padding may make the codes this many times as many as the entries.
    max_padding: usize,
    /// A task that has sums of its own takes at least this many rows, and as many as it has sums.
    min_rows_per_task: usize,
    /// There are at most this many such tasks.
    max_tasks: usize,
    /// A code takes about as long as reading this many numbers in order.
    code_cost: usize,
}

const PARAMS: Params = Params {
    max_padding: 2,
    min_rows_per_task: 4096,
    max_tasks: 8,
    code_cost: 4,
};

/// A 0/1 matrix in the ELLPACK format.
pub(super) struct Codes {
    columns: usize,
    /// The largest number of entries in a row, which is at least 1.
    width: usize,
    /// The ascending columns of each row, padded to that width with the code `columns`.
    codes: Vec<u32>,
}

impl Codes {
    /// Takes the rows of the entries of each of the `columns`, unless they would need too much padding.
    pub fn new(rows: usize, columns: &[&[u32]]) -> Option<Self> {
        let mut counts = vec![0_u32; rows];
        columns
            .iter()
            .copied()
            .flatten()
            .for_each(|&row| counts[row as usize] += 1);
        let width = counts.iter().copied().max()? as usize;
        let entries: usize = columns.iter().map(|rows| rows.len()).sum();
        if width == 0 || width * rows > PARAMS.max_padding * entries {
            return None;
        }
        let mut codes = vec![columns.len() as u32; rows * width];
        for (column, rows) in columns.iter().enumerate().rev() {
            for &row in *rows {
                counts[row as usize] -= 1;
                codes[row as usize * width + counts[row as usize] as usize] = column as u32;
            }
        }
        Some(Self {
            columns: columns.len(),
            width,
            codes,
        })
    }

    /// Returns the number of codes, padding included.
    pub fn stored(&self) -> usize {
        self.codes.len()
    }

    /// Shows the codes of each of some `rows` to `visit`, with the row's item. The usual widths get loops
    /// of their own, which the compiler unrolls.
    #[inline(always)]
    fn each_row<T>(
        &self,
        rows: Range<usize>,
        items: impl Iterator<Item = T>,
        mut visit: impl FnMut(&[u32], T),
    ) {
        let codes = &self.codes[rows.start * self.width..rows.end * self.width];
        macro_rules! by_width {
            ($($width:literal)*) => {
                match self.width {
                    $($width => for (codes, item) in codes.as_chunks::<$width>().0.iter().zip(items) {
                        visit(codes, item);
                    },)*
                    width => for (codes, item) in codes.chunks_exact(width).zip(items) {
                        visit(codes, item);
                    },
                }
            };
        }
        by_width!(1 2 3 4 5 6 7 8 9 10 11 12);
    }

    /// Divides the rows into tasks that each have this number of `sums`.
    fn tasks(&self, sums: usize) -> impl ExactSizeIterator<Item = Range<usize>> + Send {
        let rows = self.codes.len() / self.width;
        let count = (rows / PARAMS.min_rows_per_task.max(sums)).clamp(1, PARAMS.max_tasks);
        parallel::ranges(rows, rows.div_ceil(1 << count.ilog2()))
    }

    /// Returns the product with `x`.
    pub fn multiply(&self, mut x: Vec<f64>) -> Vec<f64> {
        x.push(0.0);
        let mut out = vec![0.0; self.codes.len() / self.width];
        let work = PARAMS.code_cost * self.stored();
        parallel::for_pieces(work, &mut out, PARAMS.min_rows_per_task, |first, out| {
            let table = &x[..];
            self.each_row(
                first..first + out.len(),
                out.iter_mut(),
                #[inline(always)]
                |codes, out| {
                    *out = codes.iter().map(|&code| table[code as usize]).sum();
                },
            );
        });
        out
    }

    /// Returns the product of the transpose with `r`.
    pub fn correlate(&self, r: &[f64]) -> Vec<f64> {
        let of_rows = |rows: Range<usize>| {
            let mut sums = vec![0.0; self.columns + 1];
            let table = &mut sums[..];
            self.each_row(
                rows.clone(),
                r[rows].iter(),
                #[inline(always)]
                |codes, &value| {
                    codes.iter().for_each(|&code| table[code as usize] += value);
                },
            );
            sums
        };
        let work = PARAMS.code_cost * self.stored();
        let mut out = vec![0.0; self.columns];
        for part in parallel::map(work, self.tasks(self.columns), of_rows) {
            axpy(1.0, &part, &mut out);
        }
        out
    }

    /// Returns the upper triangle of the Gram matrix under these `weights`.
    pub fn tabulate(&self, weights: &[f64]) -> Matrix {
        let side = self.columns + 1;
        let of_rows = |rows: Range<usize>| {
            let mut table = Matrix::zeros(side, side);
            let cells = table.data_mut();
            self.each_row(
                rows.clone(),
                weights[rows].iter(),
                #[inline(always)]
                |codes, &weight| {
                    for (k, &first) in codes.iter().enumerate().filter(|_| weight != 0.0) {
                        let line = &mut cells[first as usize * side..][..side];
                        codes[k..]
                            .iter()
                            .for_each(|&code| line[code as usize] += weight);
                    }
                },
            );
            table
        };
        let work = PARAMS.code_cost * self.stored() * self.width / 2;
        let tables = parallel::map(work, self.tasks(side * side / self.width), of_rows);
        Matrix::sum(tables).unwrap_or_else(|| Matrix::zeros(side, side))
    }
}
