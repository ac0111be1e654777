//! The curvature of the multinomial loss.

use std::sync::OnceLock;

use crate::design::column::{Column, all_dense, cross};
use crate::design::gram::{by_slabs, centered_gram};
use crate::linalg::kernels::{axpy, scale};
use crate::linalg::matrix::Matrix;
use crate::linalg::simd::with_simd;
use crate::loss::coupling::{Change, Coupling};
use crate::loss::targets::Targets;

/// Under full damping, a row's own class counts as at least this likely. A row that is badly
/// misclassified has no curvature, which would let a Newton step run off.
const LEAST_PROBABILITY: f64 = 1e-4;

/// Each row's weight times its probabilities, class after class, from the `gradient`. Its own class
/// has a probability of at least `least`.
pub(super) fn masses(targets: &Targets, gradient: &[f64], least: f64) -> Vec<f64> {
    let mut masses = gradient.to_vec();
    with_simd!(|_simd| for (class, masses) in masses.chunks_mut(targets.rows()).enumerate() {
        let labels = targets.values().iter().zip(targets.weights());
        for (mass, (&label, weight)) in masses.iter_mut().zip(labels) {
            let of_own = (weight + *mass).max(least * weight);
            *mass = if label == class as f64 { of_own } else { *mass };
        }
    });
    masses
}

/// The curvature `diag(q) − q qᵀ / Σq` of each row, where `q = w p`.
pub(super) struct Softmax {
    rows: usize,
    /// `q`, class after class.
    masses: Vec<f64>,
    /// `q / √Σq`, which is `B`, once it has been asked for.
    roots: OnceLock<Vec<f64>>,
}

impl Softmax {
    pub fn new(targets: &Targets, gradient: &[f64], damping: f64) -> Self {
        let rows = targets.rows();
        Self { rows, masses: masses(targets, gradient, LEAST_PROBABILITY * damping), roots: OnceLock::new() }
    }

    fn roots(&self) -> &[f64] {
        self.roots.get_or_init(|| {
            let mut scales = vec![0.0; self.rows];
            self.masses.chunks(self.rows).for_each(|masses| axpy(1.0, masses, &mut scales));
            let mut roots = self.masses.clone();
            with_simd!(|_simd| {
                for total in &mut scales {
                    *total = total.max(f64::MIN_POSITIVE).sqrt().recip();
                }
                for roots in roots.chunks_mut(self.rows) {
                    for (root, scale) in roots.iter_mut().zip(&scales) {
                        *root *= scale;
                    }
                }
            });
            roots
        })
    }

    fn roots_of(&self, class: usize) -> &[f64] {
        &self.roots()[class * self.rows..][..self.rows]
    }

    fn classes(&self) -> std::ops::Range<usize> {
        0..self.masses.len() / self.rows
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
        for (roots, change) in self.roots().chunks(self.rows).zip(change.chunks(self.rows)) {
            for (sum, (root, change)) in projected.iter_mut().zip(roots.iter().zip(change)) {
                *sum += root * change;
            }
        }
        let mut out: Vec<f64> = self.masses.iter().zip(change).map(|(a, b)| a * b).collect();
        for (out, roots) in out.chunks_mut(self.rows).zip(self.roots().chunks(self.rows)) {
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
        scale(-1.0, out.data_mut());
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
