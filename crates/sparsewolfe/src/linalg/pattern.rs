//! A fixed set of matrix entries, and the products of low-rank factors and sparse values on it.
//!
//! Entries are grouped by *line*: by row or by column, whichever side is longer. The factor of that
//! side is then read once, in order. Only the factor of the shorter side, which is far likelier to
//! fit the cache, is read and written at random.

use std::ops::Range;

use pulp::Simd;

use super::kernels::{sparse_axpy, sparse_dot};
use super::matrix::Matrix;
use super::parallel;
use super::simd::{Index, in_vectors, lanes, load, store, with_simd};
use crate::error::{Result, ensure};

/// These parameters divide the entries into parallel tasks.
struct Params {
    /// A task has at least this many entries for each line of the short side, because it sums into
    /// its own copy of that factor.
    min_entries_per_short_line: usize,
    /// A task has at least this many entries, so that starting it costs little.
    min_entries_per_task: usize,
    /// There are at most this many tasks, which bounds the memory of their copies.
    max_tasks: usize,
    /// Starting a line costs as much as this many entries.
    line_cost: usize,
}

const PARAMS: Params = Params {
    min_entries_per_short_line: 24,
    min_entries_per_task: 10_000,
    max_tasks: 16,
    line_cost: 4,
};

/// Checks that `rows` and `cols` pair up and lie inside `shape`.
pub(crate) fn check_positions<I: Index>(
    rows: &[I],
    cols: &[I],
    shape: (usize, usize),
) -> Result<()> {
    ensure!(
        rows.len() == cols.len(),
        "rows has {} entries, but cols has {}",
        rows.len(),
        cols.len()
    );
    for (name, indices, size) in [("rows", rows, shape.0), ("cols", cols, shape.1)] {
        let at = indices
            .iter()
            .position(|index| index.position() >= size)
            .unwrap_or(indices.len());
        ensure!(
            at == indices.len(),
            "{name}[{at}] is {}; it must be at least 0 and below {size}",
            indices[at]
        );
    }
    Ok(())
}

/// Calls `$kernel::<_, N>(simd, column, ..)` on panels of `N ≤ 4` vectors that together cover
/// `$width` columns, so that a panel of one row stays in registers.
macro_rules! for_panels {
    ($width:expr, $kernel:ident($($argument:expr),*)) => {
        with_simd!(|simd| {
            for column in (0..$width).step_by(4 * lanes(simd)) {
                match ($width - column) / lanes(simd) {
                    1 => $kernel::<_, 1>(simd, column, $($argument),*),
                    2 => $kernel::<_, 2>(simd, column, $($argument),*),
                    3 => $kernel::<_, 3>(simd, column, $($argument),*),
                    _ => $kernel::<_, 4>(simd, column, $($argument),*),
                }
            }
        })
    };
}

/// A list of positions in a matrix, in which one may occur several times. Values on it are slices
/// in the pattern's own order.
pub(crate) struct Pattern {
    /// Whether lines are columns rather than rows.
    by_columns: bool,
    /// The length of the shorter side.
    short: usize,
    /// The first entry of each line, and then the number of entries.
    starts: Vec<usize>,
    /// The index of each entry on the shorter side.
    across: Vec<u32>,
    /// The parallel tasks, which are ranges of lines with about equally many entries.
    pieces: Vec<Range<usize>>,
}

impl Pattern {
    /// Builds the pattern of checked positions. `place(given, stored)` is told where each one went.
    pub fn new<I: Index>(
        rows: &[I],
        cols: &[I],
        shape: (usize, usize),
        mut place: impl FnMut(usize, usize),
    ) -> Self {
        let by_columns = shape.0 < shape.1;
        let (lines, others) = if by_columns {
            (cols, rows)
        } else {
            (rows, cols)
        };
        let (long, short) = (shape.0.max(shape.1), shape.0.min(shape.1));
        // A counting sort by line keeps the given order within each.
        let mut starts = vec![0; long + 1];
        lines
            .iter()
            .for_each(|line| starts[line.position() + 1] += 1);
        (0..long).for_each(|line| starts[line + 1] += starts[line]);
        let (mut next, mut across) = (starts.clone(), vec![0; lines.len()]);
        for (given, (line, other)) in lines.iter().zip(others).enumerate() {
            let slot = &mut next[line.position()];
            across[*slot] = other.position() as u32;
            place(given, *slot);
            *slot += 1;
        }
        let count = (lines.len()
            / (PARAMS.min_entries_per_short_line * short).max(PARAMS.min_entries_per_task))
        .clamp(1, PARAMS.max_tasks)
        .next_power_of_two();
        let cost = |line: usize| starts[line] + PARAMS.line_cost * line;
        let all: Vec<usize> = (0..=long).collect();
        let boundary =
            |piece: usize| all.partition_point(|&line| cost(line) * count < cost(long) * piece);
        let pieces = (0..count)
            .map(|piece| boundary(piece)..boundary(piece + 1))
            .collect();
        Self {
            by_columns,
            short,
            starts,
            across,
            pieces,
        }
    }

    fn long(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline(always)]
    fn line_entries(&self, line: usize) -> Range<usize> {
        self.starts[line]..self.starts[line + 1]
    }

    fn entries(&self, lines: &Range<usize>) -> Range<usize> {
        self.starts[lines.start]..self.starts[lines.end]
    }

    /// Swaps `[rows' side, columns' side]` into `[long side, short side]`, and back.
    fn oriented<T>(&self, [a, b]: [T; 2]) -> [T; 2] {
        if self.by_columns { [b, a] } else { [a, b] }
    }

    /// Returns the row and the column of each entry.
    pub fn positions(&self) -> impl Iterator<Item = [usize; 2]> + Clone + '_ {
        (0..self.long()).flat_map(move |line| {
            let across = &self.across[self.line_entries(line)];
            across
                .iter()
                .map(move |&other| self.oriented([line, other as usize]))
        })
    }

    fn split<'a>(&self, values: &'a mut [f64]) -> Vec<&'a mut [f64]> {
        parallel::split(
            values,
            self.pieces.iter().map(|lines| self.entries(lines).len()),
        )
    }

    /// Writes the entries of `L Rᵀ`, for `factors = [L, R]`.
    pub fn sample(&self, factors: [&Matrix; 2], out: &mut [f64]) {
        let factors = self.oriented(factors).map(padded);
        let width = factors[0].columns();
        parallel::for_each(
            out.len() * (8 + width),
            self.pieces.iter().zip(self.split(out)),
            |(lines, out)| {
                out.fill(0.0);
                for_panels!(
                    width,
                    sample_panel(self, lines, [&factors[0], &factors[1]], out)
                );
            },
        );
    }

    /// Writes the entries of `L Eᵀ + D Rᵀ` and of `D Eᵀ`, for padded `factors = [L, R]` and
    /// `steps = [D, E]`.
    pub fn sample_steps(
        &self,
        factors: [&Matrix; 2],
        steps: [&Matrix; 2],
        first: &mut [f64],
        second: &mut [f64],
    ) {
        let (factors, steps, width) = (
            self.oriented(factors),
            self.oriented(steps),
            factors[0].columns(),
        );
        let work = first.len() * (8 + 2 * width);
        let tasks = self
            .pieces
            .iter()
            .zip(self.split(first))
            .zip(self.split(second));
        parallel::for_each(work, tasks, |((lines, first), second)| {
            first.fill(0.0);
            second.fill(0.0);
            for_panels!(
                width,
                sample_steps_panel(self, lines, factors, steps, first, second)
            );
        });
    }

    /// Returns `S · block`, or `Sᵀ · block` if `transposed`, where `S` holds `values`.
    pub fn multiply(&self, values: &[f64], block: &Matrix, transposed: bool) -> Matrix {
        let width = block.columns();
        let block = if width == 1 {
            std::borrow::Cow::Borrowed(block)
        } else {
            padded(block)
        };
        let product = if transposed == self.by_columns {
            let mut out = Matrix::zeros(self.long(), block.columns());
            self.gather(values, &block, &mut out);
            out
        } else {
            self.scatter(values, &block)
        };
        if product.columns() == width {
            product
        } else {
            product.with_columns(width)
        }
    }

    /// Writes `[S R, Sᵀ L]` into `out`, for padded `factors = [L, R]`.
    pub fn multiply_both(&self, values: &[f64], factors: [&Matrix; 2], out: [&mut Matrix; 2]) {
        let ([long, short], [long_out, short_out]) = (self.oriented(factors), self.oriented(out));
        self.gather(values, short, long_out);
        *short_out = self.scatter(values, long);
    }

    /// Multiplies by a factor of the shorter side, which sums along each line.
    fn gather(&self, values: &[f64], short: &Matrix, out: &mut Matrix) {
        let width = short.columns();
        let outs = parallel::split(
            out.data_mut(),
            self.pieces.iter().map(|lines| lines.len() * width),
        );
        parallel::for_each(
            values.len() * (8 + width),
            self.pieces.iter().zip(outs),
            |(lines, out)| {
                if width == 1 {
                    for (line, out) in lines.clone().zip(out) {
                        let entries = self.line_entries(line);
                        *out = sparse_dot(
                            &self.across[entries.clone()],
                            &values[entries],
                            short.data(),
                        );
                    }
                } else {
                    for_panels!(width, gather_panel(self, lines, values, short, out));
                }
            },
        );
    }

    /// Multiplies by a factor of the longer side, which sums across the lines.
    fn scatter(&self, values: &[f64], long: &Matrix) -> Matrix {
        let width = long.columns();
        let parts = parallel::map(values.len() * (8 + width), self.pieces.iter(), |lines| {
            let mut out = Matrix::zeros(self.short, width);
            if width == 1 {
                for line in lines.clone() {
                    let entries = self.line_entries(line);
                    sparse_axpy(
                        long.data()[line],
                        &self.across[entries.clone()],
                        &values[entries],
                        out.data_mut(),
                    );
                }
            } else {
                for_panels!(
                    width,
                    scatter_panel(self, lines, values, long, out.data_mut())
                );
            }
            out
        });
        Matrix::sum(parts).unwrap_or_else(|| Matrix::zeros(self.short, width))
    }

    /// Returns the number of multiplications in [`gram`](Self::gram).
    pub fn gram_cost(&self) -> usize {
        self.starts
            .windows(2)
            .map(|ends| (ends[1] - ends[0]).pow(2))
            .sum()
    }

    /// Returns the smaller of `SᵀS` and `SSᵀ`.
    pub fn gram(&self, values: &[f64]) -> Matrix {
        let halves = self.pieces.chunks(self.pieces.len().div_ceil(2));
        let parts = parallel::map(self.gram_cost(), halves, |pieces| {
            // Each pair is counted in one triangle or the other, and each entry with itself by
            // half.
            let mut out = Matrix::zeros(self.short, self.short);
            for line in pieces.iter().cloned().flatten() {
                let entries = self.line_entries(line);
                let (across, values) = (&self.across[entries.clone()], &values[entries]);
                for (k, (&row, &value)) in across.iter().zip(values).enumerate() {
                    sparse_axpy(value, &across[..k], values, out.row_mut(row as usize));
                    out[(row as usize, row as usize)] += 0.5 * value * value;
                }
            }
            out
        });
        let half = Matrix::sum(parts).unwrap_or_else(|| Matrix::zeros(self.short, self.short));
        Matrix::from_fn(self.short, self.short, |i, j| half[(i, j)] + half[(j, i)])
    }
}

fn padded(block: &Matrix) -> std::borrow::Cow<'_, Matrix> {
    let width = in_vectors(block.columns());
    if width == block.columns() {
        std::borrow::Cow::Borrowed(block)
    } else {
        std::borrow::Cow::Owned(block.with_columns(width))
    }
}

#[inline(always)]
fn panel<S: Simd, const N: usize>(simd: S, data: &[f64], at: usize) -> [S::f64s; N] {
    let data = &data[at..at + N * S::F64_LANES];
    let mut out = [simd.splat_f64s(0.0); N];
    for (k, slot) in out.iter_mut().enumerate() {
        *slot = load(simd, data, k * S::F64_LANES);
    }
    out
}

/// Returns `sum + Σ a[k] ∘ b[k]`.
#[inline(always)]
fn products<S: Simd, const N: usize>(
    simd: S,
    a: [S::f64s; N],
    b: [S::f64s; N],
    mut sum: S::f64s,
) -> S::f64s {
    for k in 0..N {
        sum = simd.mul_add_e_f64s(a[k], b[k], sum);
    }
    sum
}

#[inline(always)]
fn sample_panel<S: Simd, const N: usize>(
    simd: S,
    column: usize,
    pattern: &Pattern,
    lines: &Range<usize>,
    [long, short]: [&Matrix; 2],
    out: &mut [f64],
) {
    let (width, zero, short, mut out) = (
        long.columns(),
        simd.splat_f64s(0.0),
        short.data(),
        out.iter_mut(),
    );
    for line in lines.clone() {
        let long_row = panel::<S, N>(simd, long.row(line), column);
        for (&other, out) in pattern.across[pattern.line_entries(line)]
            .iter()
            .zip(&mut out)
        {
            *out += simd.reduce_sum_f64s(products(
                simd,
                long_row,
                panel(simd, short, other as usize * width + column),
                zero,
            ));
        }
    }
}

#[inline(always)]
#[expect(
    clippy::too_many_arguments,
    reason = "the arguments of `sample_steps`, and where the panel lies"
)]
fn sample_steps_panel<S: Simd, const N: usize>(
    simd: S,
    column: usize,
    pattern: &Pattern,
    lines: &Range<usize>,
    [long, short]: [&Matrix; 2],
    [long_step, short_step]: [&Matrix; 2],
    first: &mut [f64],
    second: &mut [f64],
) {
    let (width, zero, mut out) = (
        long.columns(),
        simd.splat_f64s(0.0),
        first.iter_mut().zip(second),
    );
    let (short, short_step) = (short.data(), short_step.data());
    for line in lines.clone() {
        let (long_row, long_row_step) = (
            panel::<S, N>(simd, long.row(line), column),
            panel(simd, long_step.row(line), column),
        );
        for (&other, (first, second)) in pattern.across[pattern.line_entries(line)]
            .iter()
            .zip(&mut out)
        {
            let at = other as usize * width + column;
            let (short_row, short_row_step) = (panel(simd, short, at), panel(simd, short_step, at));
            *first += simd.reduce_sum_f64s(products(
                simd,
                long_row,
                short_row_step,
                products(simd, long_row_step, short_row, zero),
            ));
            *second += simd.reduce_sum_f64s(products(simd, long_row_step, short_row_step, zero));
        }
    }
}

#[inline(always)]
fn gather_panel<S: Simd, const N: usize>(
    simd: S,
    column: usize,
    pattern: &Pattern,
    lines: &Range<usize>,
    values: &[f64],
    short: &Matrix,
    out: &mut [f64],
) {
    let (width, short) = (short.columns(), short.data());
    for (line, out) in lines.clone().zip(out.chunks_mut(width)) {
        let (entries, mut sums) = (pattern.line_entries(line), [simd.splat_f64s(0.0); N]);
        for (&other, &value) in pattern.across[entries.clone()].iter().zip(&values[entries]) {
            let short_row = panel::<S, N>(simd, short, other as usize * width + column);
            for k in 0..N {
                sums[k] = simd.mul_add_e_f64s(simd.splat_f64s(value), short_row[k], sums[k]);
            }
        }
        for (k, &sum) in sums.iter().enumerate() {
            store(simd, out, column + k * S::F64_LANES, sum);
        }
    }
}

#[inline(always)]
fn scatter_panel<S: Simd, const N: usize>(
    simd: S,
    column: usize,
    pattern: &Pattern,
    lines: &Range<usize>,
    values: &[f64],
    long: &Matrix,
    out: &mut [f64],
) {
    let width = long.columns();
    for line in lines.clone() {
        let (entries, long_row) = (
            pattern.line_entries(line),
            panel::<S, N>(simd, long.row(line), column),
        );
        for (&other, &value) in pattern.across[entries.clone()].iter().zip(&values[entries]) {
            let short_row = S::as_mut_simd_f64s(
                &mut out[other as usize * width + column..][..N * S::F64_LANES],
            )
            .0;
            for k in 0..N {
                short_row[k] =
                    simd.mul_add_e_f64s(simd.splat_f64s(value), long_row[k], short_row[k]);
            }
        }
    }
}
