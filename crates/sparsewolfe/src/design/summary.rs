//! The first pass over the data: the moments of each column, fused with the first gradient.

use pulp::Simd;

use crate::linalg::kernels::{dot, extremes, load_tail, sparse_axpy, sparse_dot, sum_and_size};
use crate::linalg::simd::{Element, Index, load, with_simd};

/// A sparse column's moments are recomputed about one of its values if centring leaves less than this
/// fraction of its sum of squares.
const MIN_CENTERED_FRACTION: f64 = 0.25;

/// The sums over one column `a`, with weights `w` and a vector `r`. A NaN or an infinity in `a`
/// propagates to them.
#[derive(Clone, Copy, Debug, Default)]
pub struct Moments {
    /// The weighted mean; 0 in a summary that is not centred.
    pub mean: f64,
    /// The sum of squares `Σ w (a − mean)²`.
    pub scatter: f64,
    /// A sum of absolute deviations. In a centred summary it is exactly 0 if the column is constant
    /// where the weights are positive.
    pub spread: f64,
    /// The product `Σ (a − mean) r`.
    pub dot: f64,
}

/// The moments of every column over some rows.
#[derive(Clone, Debug)]
pub struct Summary {
    /// The total weight `Σ w`.
    pub weight: f64,
    /// The sum `Σ r`.
    pub residual: f64,
    /// The moments of each column.
    pub columns: Vec<Moments>,
}

impl Summary {
    /// Adds the summary of further rows, by the pairwise update of means and sums of squares.
    pub fn merge(&mut self, other: &Self) {
        let weight = self.weight + other.weight;
        let fraction = if weight > 0.0 {
            other.weight / weight
        } else {
            0.0
        };
        for (own, added) in self.columns.iter_mut().zip(&other.columns) {
            let step = added.mean - own.mean;
            // Copying the mean keeps it exact where the first part has no weight.
            let mean = if fraction == 1.0 {
                added.mean
            } else {
                own.mean + fraction * step
            };
            own.scatter += added.scatter + step * step * fraction * self.weight;
            own.spread += added.spread + step.abs() * fraction * self.weight;
            own.dot += added.dot
                + (own.mean - mean) * self.residual
                + (added.mean - mean) * other.residual;
            own.mean = mean;
        }
        (self.weight, self.residual) = (weight, self.residual + other.residual);
    }
}

/// The weights and the vector `r` of a summary, with their totals.
pub(crate) struct Rows<'a> {
    pub weights: &'a [f64],
    pub r: &'a [f64],
    pub centered: bool,
    /// A row of the largest weight. Sums are taken about a column's value there, so an offset costs
    /// no digits.
    pub anchor: usize,
    weight: f64,
    residual: f64,
}

/// The sums `Σ w d`, `Σ w d²`, `Σ w |d|` and `Σ d r`, for the differences `d` from the anchor.
pub(crate) type Sums = [f64; 4];

impl<'a> Rows<'a> {
    pub fn new(weights: &'a [f64], r: &'a [f64], centered: bool) -> Self {
        let [_, heaviest] = extremes(weights);
        let anchor = weights
            .iter()
            .position(|&weight| weight == heaviest)
            .unwrap_or(0);
        Self {
            weights,
            r,
            centered,
            anchor,
            weight: sum_and_size(weights)[0],
            residual: sum_and_size(r)[0],
        }
    }

    pub fn summary(&self, columns: Vec<Moments>) -> Summary {
        Summary {
            weight: self.weight,
            residual: self.residual,
            columns,
        }
    }

    #[inline(always)]
    pub fn moments(&self, anchor: f64, [sum, squares, spread, dot]: Sums) -> Moments {
        if !self.centered {
            return Moments {
                mean: 0.0,
                scatter: squares,
                spread: 0.0,
                dot,
            };
        }
        let offset = if self.weight > 0.0 {
            sum / self.weight
        } else {
            sum
        };
        Moments {
            mean: anchor + offset,
            scatter: (squares - sum * offset).abs(),
            spread,
            dot: dot - offset * self.residual,
        }
    }

    /// Returns the moments of a sparse column. Unless it is `weighted`, all weights are 1.
    pub fn of_sparse_column<I: Index, T: Element>(
        &self,
        indices: &[I],
        values: &[T],
        weighted: bool,
    ) -> Moments {
        let mut sums: Sums = [0.0; 4];
        if weighted || self.centered {
            for (row, value) in indices
                .iter()
                .zip(values)
                .map(|(row, &value)| (row.position(), value.into()))
            {
                let weighted = value * if weighted { self.weights[row] } else { 1.0 };
                sums = [
                    sums[0] + weighted,
                    sums[1] + weighted * value,
                    sums[2] + weighted.abs(),
                    sums[3] + value * self.r[row],
                ];
            }
        } else {
            sums[3] = sparse_dot(indices, values, self.r);
            sums[1] = T::as_f64s(values).map_or_else(
                || {
                    values
                        .iter()
                        .map(|&value| value.into() * value.into())
                        .sum()
                },
                |values| dot(values, values),
            );
        }
        let mut out = [self.moments(0.0, sums)];
        // Sums about zero lose digits in a column that is nearly constant, and such a column is
        // nearly dense.
        if self.centered
            && (out[0].scatter < MIN_CENTERED_FRACTION * sums[1]
                || (sums[1] < 1e-280 && sums[2] > 0.0))
        {
            let mut dense = vec![0.0; self.r.len()];
            sparse_axpy(1.0, indices, values, &mut dense);
            self.of_columns(|_| &dense[..], &mut out);
        }
        out[0]
    }

    /// Writes the moments of the dense columns `line(0), line(1), …`.
    pub fn of_columns<'l, T: Element>(&self, line: impl Fn(usize) -> &'l [T], out: &mut [Moments]) {
        with_simd!(|simd| {
            for (group, out) in out.chunks_mut(GROUP).enumerate() {
                let (mut lines, mut anchors): ([&[T]; GROUP], _) = ([&[]; GROUP], [0.0; GROUP]);
                for k in 0..GROUP {
                    lines[k] = &line(group * GROUP + k.min(out.len() - 1))[..self.r.len()];
                    anchors[k] = if self.centered {
                        lines[k][self.anchor].into()
                    } else {
                        0.0
                    };
                }
                let sums = if self.centered {
                    self.down::<_, _, true>(simd, lines, anchors)
                } else {
                    self.down::<_, _, false>(simd, lines, anchors)
                };
                for (k, out) in out.iter_mut().enumerate() {
                    *out = self.moments(anchors[k], sums[k]);
                }
            }
        });
    }

    /// Returns the sums of a group of contiguous columns.
    #[inline(always)]
    fn down<S: Simd, T: Element, const CENTERED: bool>(
        &self,
        simd: S,
        lines: [&[T]; GROUP],
        anchors: [f64; GROUP],
    ) -> [Sums; GROUP] {
        let (weights, whole) = (
            &self.weights[..self.r.len()],
            self.r.len() / S::F64_LANES * S::F64_LANES,
        );
        let mut sums = [[simd.splat_f64s(0.0); 4]; GROUP];
        for step in 0..self.r.len() / S::F64_LANES {
            let at = step * S::F64_LANES;
            let row = [load(simd, weights, at), load(simd, self.r, at)];
            for k in 0..GROUP {
                add::<S, CENTERED>(
                    simd,
                    &mut sums[k],
                    load(simd, lines[k], at),
                    anchors[k],
                    row,
                );
            }
        }
        let mut out = [[0.0; 4]; GROUP];
        for k in 0..GROUP {
            if whole < self.r.len() {
                let row = [
                    load_tail(simd, &weights[whole..]),
                    load_tail(simd, &self.r[whole..]),
                ];
                add::<S, CENTERED>(
                    simd,
                    &mut sums[k],
                    load_tail(simd, &lines[k][whole..]),
                    anchors[k],
                    row,
                );
            }
            for kind in 0..4 {
                // Without centring, only `Σ w d²` and `Σ d r` are needed.
                if CENTERED || kind % 2 == 1 {
                    out[k][kind] = simd.reduce_sum_f64s(sums[k][kind]);
                }
            }
        }
        out
    }

    /// Returns the sums of every column over the given rows of a row-major matrix, one vector of
    /// each kind.
    pub fn across<'l, T: Element>(
        &self,
        line: impl Fn(usize) -> &'l [T],
        rows: std::ops::Range<usize>,
        anchors: &[f64],
    ) -> [Vec<f64>; 4] {
        let width = anchors.len();
        let mut out: [Vec<f64>; 4] = std::array::from_fn(|kind| {
            vec![
                0.0;
                if self.centered || kind % 2 == 1 {
                    width
                } else {
                    0
                }
            ]
        });
        with_simd!(|simd| {
            for first in rows.clone().step_by(ROW_GROUP) {
                let (mut lines, mut factors): ([&[T]; ROW_GROUP], _) =
                    ([&[]; ROW_GROUP], [[0.0; 2]; ROW_GROUP]);
                for k in 0..ROW_GROUP {
                    lines[k] = &line((first + k).min(rows.end - 1))[..width];
                    if first + k < rows.end {
                        factors[k] = [self.weights[first + k], self.r[first + k]];
                    }
                }
                if self.centered {
                    add_rows::<_, _, true>(simd, lines, factors, anchors, &mut out);
                } else {
                    add_rows::<_, _, false>(simd, lines, factors, anchors, &mut out);
                }
            }
        });
        out
    }
}

/// This many contiguous columns are summed at once, which fills the registers.
const GROUP: usize = 4;
/// This many contiguous rows are summed before the results are written to memory.
const ROW_GROUP: usize = 8;

#[inline(always)]
fn add<S: Simd, const CENTERED: bool>(
    simd: S,
    sums: &mut [S::f64s; 4],
    value: S::f64s,
    anchor: f64,
    [weight, r]: [S::f64s; 2],
) {
    let difference = if CENTERED && anchor != 0.0 {
        simd.sub_f64s(value, simd.splat_f64s(anchor))
    } else {
        value
    };
    let weighted = simd.mul_f64s(weight, difference);
    if CENTERED {
        sums[0] = simd.add_f64s(sums[0], weighted);
        sums[2] = simd.add_f64s(sums[2], simd.abs_f64s(weighted));
    }
    sums[1] = simd.mul_add_e_f64s(weighted, difference, sums[1]);
    sums[3] = simd.mul_add_e_f64s(difference, r, sums[3]);
}

/// Adds a group of contiguous rows to the sums of all columns: in vectors, and then the rest singly.
#[inline(always)]
fn add_rows<S: Simd, T: Element, const CENTERED: bool>(
    simd: S,
    lines: [&[T]; ROW_GROUP],
    factors: [[f64; 2]; ROW_GROUP],
    anchors: &[f64],
    out: &mut [Vec<f64>; 4],
) {
    let whole = anchors.len() / S::F64_LANES * S::F64_LANES;
    along::<_, _, CENTERED>(simd, lines, factors, anchors, 0..whole, out);
    let rest = whole..anchors.len();
    along::<_, _, CENTERED>(pulp::Scalar::new(), lines, factors, anchors, rest, out);
}

/// Adds a group of contiguous rows to the sums of some `columns`.
#[inline(always)]
fn along<S: Simd, T: Element, const CENTERED: bool>(
    simd: S,
    lines: [&[T]; ROW_GROUP],
    factors: [[f64; 2]; ROW_GROUP],
    anchors: &[f64],
    columns: std::ops::Range<usize>,
    out: &mut [Vec<f64>; 4],
) {
    for at in columns.step_by(S::F64_LANES) {
        let mut sums = [simd.splat_f64s(0.0); 4];
        for k in 0..ROW_GROUP {
            let value = load(simd, lines[k], at);
            let value = if CENTERED {
                simd.sub_f64s(value, load(simd, anchors, at))
            } else {
                value
            };
            add::<S, CENTERED>(
                simd,
                &mut sums,
                value,
                0.0,
                [
                    simd.splat_f64s(factors[k][0]),
                    simd.splat_f64s(factors[k][1]),
                ],
            );
        }
        for kind in 0..4 {
            if CENTERED || kind % 2 == 1 {
                let sum = simd.add_f64s(load(simd, &out[kind], at), sums[kind]);
                crate::linalg::simd::store(simd, &mut out[kind], at, sum);
            }
        }
    }
}
