//! Newton's method on the lengths of the rows, for several targets on wide data.
//!
//! A row's penalty `λ ‖x‖` is the least `½ (‖x‖²/τ + λ² τ)` over `τ ≥ 0` (Argyriou, Evgeniou and Pontil
//! 2008). For fixed `τ` the model is a ridge regression. With the Hessian `BᵀB`, the ridges `ρ`,
//! `a = 1 / (1 + ρ τ)` and `L Lᵀ = I + B diag(a τ) Bᵀ`, one factor of the order of the data's rows solves
//! that for all targets, as `X = diag(τ) V`.
//!
//! Its minimum is a smooth convex function of `τ`, with the gradient `½ (λ² − ‖vⱼ‖²)` and the Hessian
//! `(WᵀW + diag(ρ a)) ∘ V Vᵀ`, where `W = L⁻¹B diag(a)`. Projected Newton steps (Bertsekas 1982) minimise
//! it, by conjugate gradients: that product of two Gram matrices is far better conditioned than either.

use crate::linalg::cholesky::Cholesky;
use crate::linalg::conjugate::Conjugate;
use crate::linalg::gram::{add_outer_products, mirror};
use crate::linalg::kernels::{axpy, dot, norm};
use crate::linalg::matrix::Matrix;
use crate::method::block::model::{Block, RESIDUAL_NOISE};
use crate::penalty::group_norm::GroupNorm;

/// These parameters tune the Newton steps.
struct Params {
    /// A block gets at most this many steps. From a warm start it takes two or three.
    max_steps: usize,
    /// A step is halved at most this many times.
    max_backtracks: usize,
    /// Conjugate gradients bring the residual down to about the largest relative KKT violation, as
    /// quadratic convergence asks, but to a fraction in this range.
    forcing_range: [f64; 2],
    /// They take at most this many products.
    max_products: usize,
    /// The diagonal gains this fraction of itself for a relative violation of 1, because the Hessian is
    /// singular where the rows outnumber the data's entries.
    damping: f64,
}

const PARAMS: Params = Params {
    max_steps: 30,
    max_backtracks: 6,
    forcing_range: [1e-3, 0.1],
    max_products: 100,
    damping: 0.1,
};

/// The model, where each group is a penalised row of the unknown.
pub(super) struct Variational<'v> {
    /// The matrix `Bᵀ`.
    factor: &'v Matrix,
    thresholds: Vec<f64>,
    ridges: Vec<f64>,
    /// The KKT violation of each row that is small enough.
    tolerances: Vec<f64>,
    /// The block's point, and minus the gradient of the loss there.
    start: Matrix,
    descent: Matrix,
}

/// The solution of the ridge regression for some `τ`.
struct Point {
    tau: Vec<f64>,
    factor: Cholesky,
    /// The matrix `V`, and the lengths of its rows.
    scores: Matrix,
    lengths: Vec<f64>,
    value: f64,
    /// The largest KKT violation, relative to its threshold and to its tolerance.
    violation: f64,
    excess: f64,
}

impl<'v> Variational<'v> {
    /// Returns the model of a `block`, if it has this form.
    pub fn new(block: &Block<'v>, groups: &GroupNorm, strength: f64) -> Option<Self> {
        let factor = block.hessian.shared_factor()?;
        let (count, outputs) = (factor.rows(), block.size() / factor.rows());
        let is_row = |k: usize| {
            groups
                .groups
                .members(k)
                .iter()
                .copied()
                .eq(k * outputs..(k + 1) * outputs)
                && groups.l1_weights[k] == 0.0
                && (strength * groups.weights[k]).powi(2).is_normal()
        };
        if groups.groups.count() != count || !(0..count).all(is_row) {
            return None;
        }
        let ridges = Vec::from_iter((0..count).map(|k| block.hessian.ridge[k * outputs]));
        let start = Matrix::from_rows(count, outputs, &block.x);
        let mut descent = start.clone().scaled_rows(&ridges);
        axpy(-1.0, &block.gradient, descent.data_mut());
        let tolerance = |k: usize| {
            let wanted = (block.target + 4.0 * f64::EPSILON * strength) * groups.weights[k];
            wanted.max(RESIDUAL_NOISE * groups.groups.norm(k, block.noise))
        };
        Some(Self {
            factor,

            thresholds: groups
                .weights
                .iter()
                .map(|weight| strength * weight)
                .collect(),
            tolerances: (0..count).map(tolerance).collect(),
            ridges,
            start,
            descent,
        })
    }

    /// Moves the `block` toward its minimum. No step raises the model.
    pub fn minimize(&self, block: &mut Block<'_>) {
        let lengths = (0..self.start.rows()).map(|k| norm(self.start.row(k)) / self.thresholds[k]);
        let mut point = self.evaluate(lengths.collect());
        for _ in 0..PARAMS.max_steps {
            if point.excess <= 1.0 || block.deadline.stop() {
                break;
            }
            match self.search(&point, &self.newton_step(&point)) {
                Some(next) => point = next,
                None => break,
            }
        }
        if !point.value.is_finite() {
            return;
        }
        // The model's gradient, ridge included, is `−V`.
        block.gradient = point.scores.data().iter().map(|score| -score).collect();
        block.x = point.scores.scaled_rows(&point.tau).data().to_vec();
    }

    /// Returns `a`.
    fn shrinkages(&self, tau: &[f64]) -> Vec<f64> {
        tau.iter()
            .zip(&self.ridges)
            .map(|(tau, ridge)| (1.0 + ridge * tau).recip())
            .collect()
    }

    fn evaluate(&self, tau: Vec<f64>) -> Point {
        let shrinkages = self.shrinkages(&tau);
        let variances = Vec::from_iter(tau.iter().zip(&shrinkages).map(|(tau, a)| tau * a));
        let mut packed = Vec::with_capacity(self.factor.data().len());
        for (k, variance) in variances.iter().enumerate().filter(|entry| *entry.1 > 0.0) {
            let root = variance.sqrt();
            packed.extend(self.factor.row(k).iter().map(|entry| root * entry));
        }
        let mut matrix = Matrix::zeros(self.factor.columns(), self.factor.columns());
        add_outer_products(&packed, &mut matrix);
        mirror(&mut matrix);
        let factor = Cholesky::of(&matrix, 1.0);

        // The change of the predictions is solved for, so that a short step keeps its digits.
        let mut free_step = self.descent.clone().scaled_rows(&variances);
        free_step.add(-1.0, &self.start);
        let mut changes = free_step.transposed_times(self.factor);
        for output in 0..changes.rows() {
            let solved = factor.solve(changes.row(output));
            changes.row_mut(output).copy_from_slice(&solved);
        }
        let mut scores = self.descent.clone();
        scores.add(-1.0, &self.factor.times_transposed(&changes));
        let scores = scores.scaled_rows(&shrinkages);

        let mut point = Point {
            lengths: (0..tau.len()).map(|k| norm(scores.row(k))).collect(),
            value: 0.5 * dot(changes.data(), changes.data()),
            violation: 0.0,
            excess: 0.0,
            tau,
            factor,
            scores,
        };
        for (k, (&tau, &length)) in point.tau.iter().zip(&point.lengths).enumerate() {
            let threshold = self.thresholds[k];
            let of_squares = (1.0 + self.ridges[k] * tau) * length * length + threshold * threshold;
            point.value += tau * (0.5 * of_squares - dot(self.descent.row(k), point.scores.row(k)));
            let violation = if tau > 0.0 {
                (length - threshold).abs()
            } else {
                length - threshold
            };
            point.violation = point.violation.max(violation / threshold);
            point.excess = point.excess.max(violation / self.tolerances[k]);
        }
        point
    }

    fn newton_step(&self, point: &Point) -> Vec<f64> {
        let Point { tau, lengths, .. } = point;
        let shrinkages = self.shrinkages(tau);
        let moving = Vec::from_iter(
            (0..tau.len()).filter(|&k| tau[k] > 0.0 || lengths[k] > self.thresholds[k]),
        );
        let picked = |all: &Matrix, scales: &dyn Fn(usize) -> f64| {
            let mut rows = Matrix::zeros(moving.len(), all.columns());
            for (i, &k) in moving.iter().enumerate() {
                axpy(scales(k), all.row(k), rows.row_mut(i));
            }
            rows
        };
        let mut whitened = picked(self.factor, &|k| shrinkages[k]);
        point.factor.forward_many(&mut whitened);
        let scores = picked(&point.scores, &|_| 1.0);

        let damping = PARAMS.damping * point.violation.min(1.0);
        let (mut diagonal, mut added, mut residual) = (Vec::new(), Vec::new(), Vec::new());
        for (i, &k) in moving.iter().enumerate() {
            let square = lengths[k] * lengths[k];
            let of_data = square * dot(whitened.row(i), whitened.row(i));
            added.push(square * self.ridges[k] * shrinkages[k] + damping * of_data);
            diagonal.push((of_data + added[i]).max(f64::MIN_POSITIVE));
            // This is Newton's method on `1/‖v‖ = 1/λ`, which is linear for a row on its own.
            residual.push(square * (lengths[k] / self.thresholds[k] - 1.0));
        }
        let times = |step: &[f64]| {
            let changes = whitened.transposed_times(&scores.clone().scaled_rows(step));
            let products = whitened.times(&changes);
            let entry = |i: usize| dot(products.row(i), scores.row(i)) + added[i] * step[i];
            Vec::from_iter((0..step.len()).map(entry))
        };

        // A row that its own step would take to zero goes there, and the others allow for that.
        let is_leaving = Vec::from_iter(
            (0..moving.len()).map(|i| residual[i] + diagonal[i] * tau[moving[i]] <= 0.0),
        );
        let leaving = Vec::from_iter(
            moving
                .iter()
                .zip(&is_leaving)
                .map(|(&k, &leaves)| -f64::from(leaves) * tau[k]),
        );
        if is_leaving.contains(&true) {
            axpy(-1.0, &times(&leaving), &mut residual);
        }
        let inverses = diagonal
            .iter()
            .zip(is_leaving)
            .map(|(entry, leaves)| f64::from(!leaves) / entry);
        let [low, high] = PARAMS.forcing_range;
        let forcing = point.violation.max(0.5 / point.excess).max(low).min(high);
        let found = conjugate_gradients(residual, &Vec::from_iter(inverses), forcing, times);

        let mut step = vec![0.0; tau.len()];
        for (i, &k) in moving.iter().enumerate() {
            step[k] = found[i] + leaving[i];
        }
        step
    }

    /// Returns the first point, from the whole projected `step` back, that lowers the value or, where that
    /// has no digits left, the violation.
    fn search(&self, point: &Point, step: &[f64]) -> Option<Point> {
        let size: f64 = point
            .tau
            .iter()
            .zip(&self.thresholds)
            .map(|(tau, threshold)| tau * threshold * threshold)
            .sum();
        let rounding = crate::objective::smooth::ROUNDING * size;
        let at = |halvings: usize| {
            let length = 0.5_f64.powi(halvings as i32);
            self.evaluate(
                point
                    .tau
                    .iter()
                    .zip(step)
                    .map(|(tau, step)| (tau + length * step).max(0.0))
                    .collect(),
            )
        };
        (0..PARAMS.max_backtracks).map(at).find(|next| {
            next.value < point.value - rounding
                || (next.value <= point.value + rounding && next.excess < point.excess)
        })
    }
}

/// Solves a system until its `residual` has fallen to the fraction `forcing`. The preconditioner has these
/// `inverses` on its diagonal, of which a zero holds its entry fixed.
fn conjugate_gradients(
    residual: Vec<f64>,
    inverses: &[f64],
    forcing: f64,
    times: impl Fn(&[f64]) -> Vec<f64>,
) -> Vec<f64> {
    let mut method = Conjugate::new(residual, Vec::new());
    let mut enough = None;
    for _ in 0..PARAMS.max_products {
        let scaled = Vec::from_iter(
            method
                .residual
                .iter()
                .zip(inverses)
                .map(|(residual, inverse)| residual * inverse),
        );
        let square = dot(&scaled, &method.residual);
        if square <= *enough.get_or_insert(forcing * forcing * square)
            || !matches!(method.advance_by(&scaled, |step| Ok(times(step))), Ok(true))
        {
            break;
        }
    }
    method.x
}
