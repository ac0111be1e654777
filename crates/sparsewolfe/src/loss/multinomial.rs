//! The multinomial loss `logsumexp(z) − z[y]`, where a row has a prediction for each class.
//!
//! With `p = softmax(z)`, the gradient of a row is `p` less 1 at its own class, and its curvature
//! is `diag(p) − p pᵀ`. Nothing here takes `1 − p`: where a class is nearly certain, the sum of the
//! other probabilities keeps its digits.

use super::coupling::{Change, Coupling};
use super::function::{Curvature, LossFunction};
use super::targets::Targets;
use crate::design::column::{Column, all_dense, cross};
use crate::design::gram::{by_slabs, centered_gram};
use crate::error::Result;
use crate::linalg::exponential::{exp_of_negative, log_one_plus};
use crate::linalg::kernels::{axpy, dot, sum_terms};
use crate::linalg::matrix::Matrix;
use crate::linalg::parallel::ranges;
use crate::linalg::simd::{Arithmetic, with_simd};

/// Rows that are worked on at a time, class by class.
const RUN: usize = 128;
/// Under full damping, a row's own class counts as at least this likely. A row that is badly
/// misclassified has no curvature, which would let a Newton step run off.
const LEAST_PROBABILITY: f64 = 1e-4;

pub(super) struct Multinomial;

impl LossFunction for Multinomial {
    fn prepare(&self, targets: &mut Targets) -> Result<()> {
        targets.to_classes()
    }

    fn evaluate(&self, targets: &Targets, predictions: &[f64], gradient: &mut [f64]) -> f64 {
        let runs = ranges(targets.rows(), RUN);
        runs.map(|run| evaluate_run(targets, run, predictions, gradient))
            .sum()
    }

    fn curvature<'a>(
        &'a self,
        targets: &'a Targets,
        _predictions: &'a [f64],
        gradient: &'a [f64],
        damping: f64,
    ) -> Curvature<'a> {
        Curvature::Coupled(Box::new(Softmax::new(targets, gradient, damping)))
    }

    fn least_value(&self, _targets: &Targets) -> f64 {
        0.0
    }

    /// The conjugate leaves of each row the divergence from `p` of its blend with the row's own
    /// class. That is at most `(1 − s)²` times the odds against that class, Pearson's.
    fn scaling_cost(&self, targets: &Targets, gradient: &[f64], height: f64, share: f64) -> f64 {
        // Only the slope of a row's own class is negative.
        let odds = |[slope, weight]: [f64; 2]| {
            [if slope < 0.0 {
                weight * (-slope / (weight + slope).max(0.0))
            } else {
                0.0
            }]
        };
        let of_class = |slopes: &[f64]| sum_terms([slopes, targets.weights()], odds)[0];
        let odds: f64 = gradient.chunks(targets.rows()).map(of_class).sum();
        (1.0 - share) * height.min((1.0 - share) * odds)
    }

    fn ignores_constants(&self) -> bool {
        true
    }

    fn has_asymptotes(&self) -> bool {
        true
    }
}

fn evaluate_run(
    targets: &Targets,
    run: std::ops::Range<usize>,
    predictions: &[f64],
    gradient: &mut [f64],
) -> f64 {
    let length = run.len();
    let labels = &targets.values()[run.clone()][..length];
    let weights = &targets.weights()[run.clone()][..length];
    let classes = || {
        predictions
            .chunks(targets.rows())
            .map(|all| &all[run.clone()][..length])
    };
    let mut buffers = [[f64::NEG_INFINITY; RUN], [0.0; RUN], [0.0; RUN], [0.0; RUN]];
    // The largest prediction; how far that of the row's own class is below it; and the exponentials
    // of the own class and of all the others, beside the largest.
    let [top, lag, own, others] = buffers.each_mut().map(|buffer| &mut buffer[..length]);
    with_simd!(|simd| {
        let math = Arithmetic::of(simd);
        for z in classes() {
            for i in 0..length {
                top[i] = if z[i] > top[i] { z[i] } else { top[i] };
            }
        }
        for (class, (z, out)) in classes()
            .zip(gradient.chunks_mut(targets.rows()))
            .enumerate()
        {
            let out = &mut out[run.clone()][..length];
            for i in 0..length {
                let is_own = labels[i] == class as f64;
                out[i] = exp_of_negative(math, top[i] - z[i]);
                lag[i] += if is_own { top[i] - z[i] } else { 0.0 };
                own[i] += if is_own { out[i] } else { 0.0 };
                others[i] += if is_own { 0.0 } else { out[i] };
            }
        }
        let (losses, shares) = (lag, top);
        for i in 0..length {
            let loss = losses[i] + log_one_plus(math, (others[i] + (own[i] - 1.0)).abs());
            losses[i] = if weights[i] > 0.0 { loss } else { 0.0 };
            shares[i] = weights[i] / (others[i] + own[i]);
        }
        for (class, out) in gradient.chunks_mut(targets.rows()).enumerate() {
            let out = &mut out[run.clone()][..length];
            for i in 0..length {
                out[i] = shares[i]
                    * if labels[i] == class as f64 {
                        -others[i]
                    } else {
                        out[i]
                    };
            }
        }
        dot(losses, weights)
    })
}

/// The curvature `diag(q) − q qᵀ / Σq` of each row, where `q = w p`.
struct Softmax {
    rows: usize,
    /// `q`, class after class.
    masses: Vec<f64>,
    /// `q / √Σq`, which is `B`.
    roots: Vec<f64>,
}

impl Softmax {
    fn new(targets: &Targets, gradient: &[f64], damping: f64) -> Self {
        let rows = targets.rows();
        let least = LEAST_PROBABILITY * damping;
        let mut masses = gradient.to_vec();
        let mut totals = vec![0.0; rows];
        for (class, masses) in masses.chunks_mut(rows).enumerate() {
            let labels = targets.values().iter().zip(targets.weights());
            for (mass, (&label, weight)) in masses.iter_mut().zip(labels) {
                let of_own = (weight + *mass).max(least * weight);
                *mass = if label == class as f64 { of_own } else { *mass };
            }
            axpy(1.0, masses, &mut totals);
        }
        for total in &mut totals {
            *total = total.max(f64::MIN_POSITIVE).sqrt().recip();
        }
        let mut roots = masses.clone();
        for roots in roots.chunks_mut(rows) {
            roots
                .iter_mut()
                .zip(&totals)
                .for_each(|(root, scale)| *root *= scale);
        }
        Self {
            rows,
            masses,
            roots,
        }
    }

    fn roots_of(&self, class: usize) -> &[f64] {
        &self.roots[class * self.rows..][..self.rows]
    }

    fn classes(&self) -> std::ops::Range<usize> {
        0..self.roots.len() / self.rows
    }

    /// The curvature of each row along one class.
    fn along(&self, class: usize) -> Vec<f64> {
        let mut others = vec![0.0; self.rows];
        for other in self.classes().filter(|&other| other != class) {
            axpy(1.0, self.roots_of(other), &mut others);
        }
        others
            .iter()
            .zip(self.roots_of(class))
            .map(|(rest, own)| rest * own)
            .collect()
    }

    /// The products of the projections. Long dense ones are made a slab at a time.
    fn projected_products(&self, changes: &[Change<'_>], from: usize) -> Matrix {
        if all_dense(&Vec::from_iter(changes.iter().map(|change| change.column))) {
            let slab = |rows: std::ops::Range<usize>| {
                let project = |change: &Change<'_>| {
                    let values = &change.column.values()[rows.clone()];
                    let roots = &self.roots_of(change.output)[rows.clone()];
                    Column::dense(Vec::from_iter(values.iter().zip(roots).map(|(a, b)| a * b)))
                };
                changes.iter().map(project).collect()
            };
            return by_slabs(&vec![0.0; changes.len()], from, &vec![1.0; self.rows], slab);
        }
        let projected = Vec::from_iter(changes.iter().map(|&change| self.project(change)));
        let projected = Vec::from_iter(&projected);
        cross(&projected, &projected[from..], self.rows)
    }
}

impl Coupling for Softmax {
    fn diagonal(&self) -> &[f64] {
        &self.masses
    }

    fn times(&self, change: &[f64]) -> Vec<f64> {
        let mut projected = vec![0.0; self.rows];
        for (roots, change) in self.roots.chunks(self.rows).zip(change.chunks(self.rows)) {
            for (sum, (root, change)) in projected.iter_mut().zip(roots.iter().zip(change)) {
                *sum += root * change;
            }
        }
        let mut out: Vec<f64> = self.masses.iter().zip(change).map(|(a, b)| a * b).collect();
        for (out, roots) in out.chunks_mut(self.rows).zip(self.roots.chunks(self.rows)) {
            for (entry, (root, sum)) in out.iter_mut().zip(roots.iter().zip(&projected)) {
                *entry -= root * sum;
            }
        }
        out
    }

    fn rank(&self) -> usize {
        self.rows
    }

    fn project(&self, change: Change<'_>) -> Column<'static> {
        change
            .column
            .weighted(self.roots_of(change.output))
            .into_owned()
    }

    /// Between classes there is only `−BᵀB`. Within one, its curvature weighs the rows.
    fn products(&self, changes: &[Change<'_>], from: usize) -> Matrix {
        let mut out = self.projected_products(changes, from);
        crate::linalg::kernels::scale(-1.0, out.data_mut());
        for class in self.classes() {
            let own = Vec::from_iter((0..changes.len()).filter(|&i| changes[i].output == class));
            let first_new = own.partition_point(|&i| i < from);
            if first_new == own.len() {
                continue;
            }
            let columns = Vec::from_iter(own.iter().map(|&i| changes[i].column));
            let gram = centered_gram(
                &columns,
                &vec![0.0; own.len()],
                first_new,
                &self.along(class),
            );
            for (place, &i) in own.iter().enumerate() {
                for (&new, &entry) in own[first_new..].iter().zip(gram.row(place)) {
                    out[(i, new - from)] = entry;
                }
            }
        }
        out
    }

    /// They add up to zero, since a constant on every class changes nothing.
    fn overlaps(&self, change: Change<'_>) -> Vec<f64> {
        let projected = change.column.weighted(self.roots_of(change.output));
        let with = |class: usize| -projected.dot(self.roots_of(class));
        let mut overlaps: Vec<f64> = self.classes().map(with).collect();
        overlaps[change.output] = 0.0;
        overlaps[change.output] = -overlaps.iter().sum::<f64>();
        overlaps
    }
}
