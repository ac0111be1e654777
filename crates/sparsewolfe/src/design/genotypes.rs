//! Genotypes at two bits each, as PLINK packs them.

use std::sync::Arc;

use super::column::Column;
use super::summary::{Moments, Rows, Summary};
use super::{Access, Design};
use crate::error::{Result, ensure};
use crate::linalg::kernels::axpy;
use crate::linalg::parallel;
use crate::linalg::simd::with_simd;
use crate::linalg::sparse_vector::SparseVector;

/// A byte holds this many calls, the first in its lowest bits.
const PER_BYTE: usize = 4;
/// Each two-bit code stands for this many copies of the first allele.
const COPIES: [f64; 4] = [2.0, f64::NAN, 1.0, 0.0];
const MISSING: usize = 1;
/// A parallel task takes this many columns.
const PIECE: usize = 64;
/// The products of this many bytes are summed separately, so that no addition waits for the last.
const ACCUMULATORS: usize = 4;

/// The values of the four calls in each possible byte.
type ByteTable = [[f64; PER_BYTE]; 256];
static KNOWN: ByteTable = byte_table([COPIES[0], 0.0, COPIES[2], COPIES[3]]);
static IS_MISSING: ByteTable = byte_table([0.0, 1.0, 0.0, 0.0]);

const fn byte_table(of_code: [f64; 4]) -> ByteTable {
    let mut table = [[0.0; PER_BYTE]; 256];
    let mut at = 0;
    while at < 256 * PER_BYTE {
        let byte = at / PER_BYTE;
        let place = at % PER_BYTE;
        table[byte][place] = of_code[(byte >> (2 * place)) & 3];
        at += 1;
    }
    table
}

/// A matrix of allele counts, with a column for each variant. A missing call stands for the mean of
/// its column. Clones share their entries.
#[derive(Clone)]
pub struct Genotypes {
    shape: (usize, usize),
    /// The calls in column-major order, with each column padded to whole bytes.
    packed: Arc<Vec<u8>>,
    /// The mean and the number of missing calls of each column.
    imputation: Arc<Vec<(f64, usize)>>,
}

impl Genotypes {
    /// Wraps the bytes of a `.bed` file that follow its first three.
    pub fn new(packed: Vec<u8>, shape: (usize, usize)) -> Result<Self> {
        let needed = shape.0.div_ceil(PER_BYTE).saturating_mul(shape.1);
        ensure!(
            packed.len() == needed && needed > 0,
            "{} samples of {} variants take {needed} bytes, but there are {}",
            shape.0,
            shape.1,
            packed.len()
        );
        let mut genotypes = Self {
            shape,
            packed: packed.into(),
            imputation: Arc::default(),
        };
        let ones = vec![1.0; shape.0];
        let imputation = genotypes.each_column(shape.1, |column| {
            let missing = genotypes.product(&IS_MISSING, column, &ones);
            let known = (shape.0 as f64 - missing).max(1.0);
            (
                genotypes.product(&KNOWN, column, &ones) / known,
                missing as usize,
            )
        });
        genotypes.imputation = imputation.into();
        Ok(genotypes)
    }

    /// Returns the number of missing calls.
    pub fn missing(&self) -> usize {
        self.imputation.iter().map(|&(_, count)| count).sum()
    }

    /// Returns one column, with NaN for a missing call.
    pub fn calls(&self, column: usize) -> Vec<f64> {
        self.decoded(column, COPIES)
    }

    /// Copies some `rows` and `columns`. The copy imputes from its own means.
    pub fn select(&self, rows: &[usize], columns: &[usize]) -> Result<Self> {
        let mut packed = Vec::with_capacity(rows.len().div_ceil(PER_BYTE) * columns.len());
        for &column in columns {
            let bytes = self.bytes(column);
            let pack = |rows: &[usize]| {
                rows.iter()
                    .rev()
                    .fold(0, |byte, &row| byte << 2 | code(bytes, row) as u8)
            };
            packed.extend(rows.chunks(PER_BYTE).map(pack));
        }
        Self::new(packed, (rows.len(), columns.len()))
    }

    fn bytes(&self, column: usize) -> &[u8] {
        let length = self.shape.0.div_ceil(PER_BYTE);
        &self.packed[column * length..][..length]
    }

    fn decoded(&self, column: usize, of_code: [f64; 4]) -> Vec<f64> {
        let bytes = self.bytes(column);
        (0..self.shape.0)
            .map(|row| of_code[code(bytes, row)])
            .collect()
    }

    fn filled(&self, column: usize) -> Vec<f64> {
        let mut of_code = COPIES;
        of_code[MISSING] = self.imputation[column].0;
        self.decoded(column, of_code)
    }

    /// Returns the product of `r` with a column as the `table` reads it.
    fn product(&self, table: &ByteTable, column: usize, r: &[f64]) -> f64 {
        let bytes = self.bytes(column);
        let (groups, rest) = r.as_chunks::<{ ACCUMULATORS * PER_BYTE }>();
        let mut sums = [[0.0; PER_BYTE]; ACCUMULATORS];
        with_simd!(|_simd| for (bytes, group) in
            bytes.as_chunks::<ACCUMULATORS>().0.iter().zip(groups)
        {
            for (k, sums) in sums.iter_mut().enumerate() {
                let calls = &table[usize::from(bytes[k])];
                for place in 0..PER_BYTE {
                    sums[place] += calls[place] * group[k * PER_BYTE + place];
                }
            }
        });
        let last_rows = r.len() - rest.len()..r.len();
        let term = |row: usize| table[code(bytes, row)][0] * r[row];
        sums.as_flattened().iter().sum::<f64>() + last_rows.map(term).sum::<f64>()
    }

    fn dot(&self, column: usize, r: &[f64]) -> f64 {
        let known = self.product(&KNOWN, column, r);
        match self.imputation[column] {
            (_, 0) => known,
            (mean, _) => known + mean * self.product(&IS_MISSING, column, r),
        }
    }

    /// Returns `task(k)` for each `k` below `count`, where a task reads one column.
    fn each_column<R: Send + Clone + Default>(
        &self,
        count: usize,
        task: impl Fn(usize) -> R + Sync,
    ) -> Vec<R> {
        let mut out = vec![R::default(); count];
        parallel::for_pieces(self.shape.0 * count, &mut out, PIECE, |offset, out| {
            for (k, out) in (offset..).zip(out) {
                *out = task(k);
            }
        });
        out
    }
}

fn code(bytes: &[u8], row: usize) -> usize {
    usize::from(bytes[row / PER_BYTE] >> (2 * (row % PER_BYTE))) & 3
}

impl Design for Genotypes {
    fn shape(&self) -> (usize, usize) {
        self.shape
    }

    fn access(&self) -> Access {
        Access::Memory
    }

    fn multiply(&self, x: &SparseVector) -> Result<Vec<f64>> {
        super::check_columns(x.indices(), self.shape.1)?;
        let mut out = vec![0.0; self.shape.0];
        for (column, value) in x.iter() {
            axpy(value, &self.filled(column), &mut out);
        }
        Ok(out)
    }

    fn correlate(&self, r: &[f64]) -> Result<Vec<f64>> {
        super::check_length("r", r.len(), self.shape.0, "rows")?;
        Ok(self.each_column(self.shape.1, |column| self.dot(column, r)))
    }

    fn gather(&self, columns: &[usize]) -> Result<Vec<Column<'_>>> {
        super::check_columns(columns, self.shape.1)?;
        let filled = self.each_column(columns.len(), |k| self.filled(columns[k]));
        Ok(filled.into_iter().map(Column::dense).collect())
    }

    fn correlate_columns(&self, columns: &[usize], r: &[f64]) -> Option<Vec<f64>> {
        Some(self.each_column(columns.len(), |k| self.dot(columns[k], r)))
    }

    fn summarize(&self, weights: &[f64], r: &[f64], centered: bool) -> Result<Option<Summary>> {
        let rows = Rows::new(weights, r, centered);
        let moments = |column: usize| {
            let values = self.filled(column);
            let mut out = [Moments::default()];
            rows.of_columns(|_| &values[..], &mut out);
            out[0]
        };
        Ok(Some(rows.summary(self.each_column(self.shape.1, moments))))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::kernels::dot;

    #[test]
    fn products_agree_with_the_decoded_columns() {
        let rows = 37;
        let packed: Vec<u8> = (0..30_u32)
            .map(|k| (k * k * 37 + 0b11_10_01_00) as u8)
            .collect();
        let genotypes = Genotypes::new(packed, (rows, 3)).unwrap();
        assert_eq!(
            format!("{:?}", &genotypes.calls(0)[..4]),
            "[2.0, NaN, 1.0, 0.0]"
        );

        let r: Vec<f64> = (0..rows).map(|row| (row as f64).sin()).collect();
        for (column, product) in genotypes.correlate(&r).unwrap().into_iter().enumerate() {
            let mut calls = genotypes.calls(column);
            let known: Vec<f64> = calls
                .iter()
                .copied()
                .filter(|call| !call.is_nan())
                .collect();
            let mean = known.iter().sum::<f64>() / known.len() as f64;
            calls
                .iter_mut()
                .filter(|call| call.is_nan())
                .for_each(|call| *call = mean);
            assert!((product - dot(&calls, &r)).abs() < 1e-12);
        }
        let some = genotypes.select(&[0, 2, 3], &[0]).unwrap();
        assert_eq!(some.calls(0), [2.0, 1.0, 0.0]);
    }
}
