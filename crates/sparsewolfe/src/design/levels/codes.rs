//! The columns of levels as codes: for each row, the columns in which it has an entry.
//!
//! Such a column has one value, so none is stored with the codes. A product with the matrix is then a
//! few look-ups for each row in a table that stays in the cache, and a Gram matrix is a weighted
//! cross-tabulation.

use std::ops::Range;

use crate::design::compressed_rows::CompressedRows;
use crate::linalg::kernels::axpy;
use crate::linalg::matrix::Matrix;
use crate::linalg::parallel;

/// These parameters divide the rows into parallel tasks.
struct Params {
    /// A task that has sums of its own takes at least this many rows, and as many as it has sums.
    min_rows_per_task: usize,
    /// There are at most this many such tasks.
    max_tasks: usize,
    /// A code takes about as long as reading this many numbers in order.
    code_cost: usize,
}

const PARAMS: Params = Params {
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
    /// Takes the entries of `rows` that lie in a column that `is_coded`. No row has more than `width`.
    pub fn new(rows: &CompressedRows, is_coded: &[bool], width: usize) -> Self {
        let columns = is_coded.len();
        let mut codes = vec![columns as u32; rows.count() * width];
        for (row, codes) in codes.chunks_exact_mut(width).enumerate() {
            let own = rows.row(row).0.iter();
            let coded = own.filter(|&&column| is_coded[column as usize]);
            for (code, &column) in codes.iter_mut().zip(coded) {
                *code = column;
            }
        }
        Self {
            columns,
            width,
            codes,
        }
    }

    /// Returns the number of codes, padding included.
    pub fn stored(&self) -> usize {
        self.codes.len()
    }

    fn on(&self, rows: Range<usize>) -> impl Iterator<Item = &[u32]> {
        self.codes[rows.start * self.width..rows.end * self.width].chunks_exact(self.width)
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
            for (codes, out) in self.on(first..first + out.len()).zip(out) {
                *out = codes.iter().fold(0.0, |sum, &code| sum + x[code as usize]);
            }
        });
        out
    }

    /// Returns the product of the transpose with `r`.
    pub fn correlate(&self, r: &[f64]) -> Vec<f64> {
        let of_rows = |rows: Range<usize>| {
            let mut sums = vec![0.0; self.columns + 1];
            for (codes, value) in self.on(rows.clone()).zip(&r[rows]) {
                codes.iter().for_each(|&code| sums[code as usize] += value);
            }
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
            let counted = self.on(rows.clone()).zip(&weights[rows]);
            for (codes, weight) in counted.filter(|(_, weight)| **weight != 0.0) {
                for (k, &first) in codes.iter().enumerate() {
                    let line = table.row_mut(first as usize);
                    codes[k..]
                        .iter()
                        .for_each(|&code| line[code as usize] += weight);
                }
            }
            table
        };
        let work = PARAMS.code_cost * self.stored() * self.width / 2;
        let tables = parallel::map(work, self.tasks(side * side / self.width), of_rows);
        Matrix::sum(tables).unwrap_or_else(|| Matrix::zeros(side, side))
    }
}
