//! Robust standard errors of an unpenalised fit.
//!
//! With the Hessian `H`, and a cluster's parts `H_g` of it and `s_g` of the gradient, leaving that cluster out moves the
//! coefficients by about `(H − H_g)⁻¹ s_g`. The jackknife's variance is `(G − 1) / G` times the sum of the squares of those
//! `G` steps. That is the estimator HC3 of MacKinnon and White (1985), or CR3 for clusters. Unlike the plain sandwich, it
//! is not too small where the controls are many.

use super::plug_in::RowDerivatives;
use crate::design::column::{Column, cross, on_rows};
use crate::error::{Error, Result, check_memory};
use crate::linalg::cholesky::Cholesky;
use crate::linalg::conjugate::Conjugate;
use crate::linalg::kernels::{axpy, dot, norm, sum_and_size};
use crate::linalg::matrix::Matrix;
use crate::linalg::simd::WIDEST;
use crate::model::clusters::Clusters;
use crate::problem::deadline::Deadline;

/// The tuned numbers of the jackknife.
struct Params {
    /// This fraction of its diagonal is added to the Hessian, since controls may depend on each other.
    shift: f64,
    /// This fraction of the Hessian is never left out. A cluster's own fixed effect is all in it, and has no derivative.
    kept: f64,
    /// A step is found to this relative residual.
    accuracy: f64,
    /// It takes at most this many products, and few as a rule: all eigenvalues but a few are near 1.
    max_products: usize,
    /// At least this many rows are whitened at a time.
    batch: usize,
}

const PARAMS: Params = Params {
    shift: 1e-13,
    kept: 1e-7,
    accuracy: 1e-6,
    max_products: 100,
    batch: 512,
};

/// What the jackknife finds of one coefficient.
#[derive(Clone, Default)]
pub(super) struct Spread {
    pub variance: f64,
    /// The sum of the squared fractions of its information that the clusters hold. The reciprocal is their effective
    /// number (Carter, Schnepel and Steigerwald 2017).
    pub concentration: f64,
}

/// The columns of a fit, and the factor of their Hessian.
pub(super) struct Sandwich<'s> {
    columns: Vec<Column<'s>>,
    derivatives: &'s RowDerivatives,
    diagonal: Vec<f64>,
    factor: Cholesky,
    /// The columns in front that are not the caller's.
    first: usize,
}

impl<'s> Sandwich<'s> {
    pub fn new(
        given: Vec<Column<'s>>,
        has_intercept: bool,
        derivatives: &'s RowDerivatives,
        deadline: &Deadline<'_>,
    ) -> Result<Self> {
        let (weights, rows) = (&derivatives.second, derivatives.second.len());
        check_memory(24.0 * (given.len() as f64).powi(2), || {
            format!("the standard errors beside {} controls", given.len())
        })?;
        let total = sum_and_size(weights)[0];
        // The intercept takes up any shift, and a large mean would cost digits.
        let centred = |column: Column<'s>| {
            let is_shifted = has_intercept && 2 * column.values().len() > rows;
            let mean = if is_shifted {
                column.dot(weights) / total
            } else {
                0.0
            };
            column.transformed(mean, 1.0, rows)
        };
        let ones = has_intercept.then(|| Column::dense(vec![1.0; rows]));
        let columns = Vec::from_iter(ones.into_iter().chain(given.into_iter().map(centred)));
        let roots = Vec::from_iter(weights.iter().map(|weight| weight.sqrt()));
        let weighted = Vec::from_iter(columns.iter().map(|column| column.weighted(&roots)));
        let weighted = Vec::from_iter(&weighted);
        let hessian = cross(&weighted, &weighted, rows);
        let diagonal = Vec::from_iter((0..columns.len()).map(|k| hessian[(k, k)]));
        let shifts = Vec::from_iter(diagonal.iter().map(|&entry| {
            if entry > 0.0 {
                PARAMS.shift * entry
            } else {
                1.0
            }
        }));
        let factor = Cholesky::with_shifts(&hessian, &shifts, &|| deadline.stop())
            .ok_or(Error::Interrupted)?;
        Ok(Self {
            columns,
            derivatives,
            diagonal,
            factor,
            first: usize::from(has_intercept),
        })
    }

    /// The fraction of a column's sum of squares that those before it leave unexplained.
    pub fn unexplained(&self, position: usize) -> f64 {
        match self.diagonal[self.first + position] {
            0.0 => 0.0,
            squares => self.factor.pivot(self.first + position).powi(2) / squares,
        }
    }

    /// Those of the last `count` columns.
    pub fn spreads(
        &self,
        count: usize,
        clusters: &Clusters,
        deadline: &Deadline<'_>,
    ) -> Result<Vec<Spread>> {
        let size = self.columns.len();
        let tail = size - count;
        // With `H = L Lᵀ`, a coefficient's step is the product of `L⁻¹ eₖ` with the whitened one. Only its tail is not zero.
        let direction = |k: usize| {
            let unit = Vec::from_iter((0..size).map(|entry| f64::from(entry == k)));
            self.factor.forward(&unit)[tail..].to_vec()
        };
        let directions = Vec::from_iter((tail..size).map(direction));
        let mut spreads = vec![Spread::default(); count];
        let mut rest = &clusters.members[..];
        while !rest.is_empty() {
            if deadline.stop() {
                return Err(Error::Interrupted);
            }
            let (mut taken, mut rows) = (0, Vec::new());
            while taken < rest.len() && rows.len() < PARAMS.batch {
                rows.extend(&rest[taken]);
                taken += 1;
            }
            let whitened = self.whitened(&rows)?;
            let mut lines = (0..rows.len()).map(|place| &whitened.row(place)[..size]);
            for members in &rest[..taken] {
                let own = Vec::from_iter(members.iter().copied().zip(&mut lines));
                let step = self.step_without(&own)?;
                for (spread, direction) in spreads.iter_mut().zip(&directions) {
                    let of_row = |&(row, line): &(usize, &[f64])| {
                        self.derivatives.second[row] * dot(direction, &line[tail..]).powi(2)
                    };
                    spread.variance += dot(direction, &step[tail..]).powi(2)
                        * (1.0 - (clusters.count() as f64).recip());
                    spread.concentration +=
                        (own.iter().map(of_row).sum::<f64>() / dot(direction, direction)).powi(2);
                }
            }
            rest = &rest[taken..];
        }
        Ok(spreads)
    }

    /// `L⁻¹ aᵢ` for some `rows`.
    fn whitened(&self, rows: &[usize]) -> Result<Matrix> {
        let size = self.columns.len();
        check_memory(16.0 * rows.len() as f64 * size as f64, || {
            format!("a cluster of {} rows beside {size} controls", rows.len())
        })?;
        let entries = on_rows(&Vec::from_iter(&self.columns), rows);
        let entry = |place, column| {
            if column < size {
                entries[(column, place)]
            } else {
                0.0
            }
        };
        let mut lines = Matrix::from_fn(rows.len(), size.next_multiple_of(WIDEST), entry);
        self.factor.forward_many(&mut lines);
        Ok(lines)
    }

    /// The whitened step when a cluster is left out, from its whitened `rows`.
    fn step_without(&self, rows: &[(usize, &[f64])]) -> Result<Vec<f64>> {
        let RowDerivatives { first, second } = self.derivatives;
        let mut gradient = vec![0.0; self.columns.len()];
        rows.iter()
            .for_each(|&(row, line)| axpy(first[row], line, &mut gradient));
        let times = |step: &[f64]| {
            let mut product = step.to_vec();
            for &(row, line) in rows {
                axpy(
                    -(1.0 - PARAMS.kept) * second[row] * dot(line, step),
                    line,
                    &mut product,
                );
            }
            Ok(product)
        };
        let target = PARAMS.accuracy * norm(&gradient);
        let mut system = Conjugate::new(gradient, vec![1.0; self.columns.len()]);
        for _ in 0..PARAMS.max_products {
            if norm(&system.residual) <= target || !system.advance(times)? {
                break;
            }
        }
        Ok(system.x)
    }
}
