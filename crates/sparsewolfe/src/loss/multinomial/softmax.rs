//! The curvature of the multinomial loss.

use std::sync::OnceLock;

use crate::design::column::{Column, cross};
use crate::linalg::kernels::axpy;
use crate::linalg::matrix::Matrix;
use crate::linalg::parallel;
use crate::linalg::simd::with_simd;
use crate::loss::coupling::{Coupling, Direction};
use crate::loss::targets::Targets;

/// Under full damping, a row's own class counts as at least this likely. A row that is badly
/// misclassified has no curvature, which would let a Newton step diverge.
const MIN_PROBABILITY: f64 = 1e-4;

/// Recovers each row's weight times its probabilities from the `gradient`, class after class. A
/// row's own class gets at least `min_probability`.
pub(super) fn masses(targets: &Targets, gradient: &[f64], min_probability: f64) -> Vec<f64> {
    let mut masses = gradient.to_vec();
    with_simd!(
        |_simd| for (class, masses) in masses.chunks_mut(targets.rows()).enumerate() {
            let labels = targets.values().iter().zip(targets.weights());
            for (mass, (&label, weight)) in masses.iter_mut().zip(labels) {
                let of_own = (weight + *mass).max(min_probability * weight);
                *mass = if label == class as f64 { of_own } else { *mass };
            }
        }
    );
    masses
}

/// The curvature `diag(q) − q qᵀ / Σq` of each row, where `q = w p`.
pub(super) struct Softmax {
    rows: usize,
    /// The masses `q`, class after class.
    masses: Vec<f64>,
    /// The entries `q / √Σq` of `B`, which are computed on first use.
    roots: OnceLock<Vec<f64>>,
}

impl Softmax {
    pub fn new(targets: &Targets, gradient: &[f64], damping: f64) -> Self {
        let rows = targets.rows();
        Self {
            rows,
            masses: masses(targets, gradient, MIN_PROBABILITY * damping),
            roots: OnceLock::new(),
        }
    }

    fn roots(&self) -> &[f64] {
        self.roots.get_or_init(|| {
            let mut scales = vec![0.0; self.rows];
            self.masses
                .chunks(self.rows)
                .for_each(|masses| axpy(1.0, masses, &mut scales));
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

    /// Returns the entry of each row's curvature for a pair of classes.
    fn between(&self, class: usize, other: usize) -> Vec<f64> {
        let mut entries = vec![0.0; self.rows];
        if class == other {
            // `1 − p` would cancel, so the other classes' probabilities are summed.
            let others = self.classes().filter(|&other| other != class);
            others.for_each(|other| axpy(1.0, self.roots_of(other), &mut entries));
        } else {
            axpy(-1.0, self.roots_of(other), &mut entries);
        }
        entries
            .iter_mut()
            .zip(self.roots_of(class))
            .for_each(|(entry, root)| *entry *= root);
        entries
    }
}

impl Coupling for Softmax {
    fn diagonal(&self) -> &[f64] {
        &self.masses
    }

    fn times(&self, direction: &[f64]) -> Vec<f64> {
        let mut projected = vec![0.0; self.rows];
        for (roots, direction) in self
            .roots()
            .chunks(self.rows)
            .zip(direction.chunks(self.rows))
        {
            for (sum, (root, direction)) in projected.iter_mut().zip(roots.iter().zip(direction)) {
                *sum += root * direction;
            }
        }
        let mut out: Vec<f64> = self
            .masses
            .iter()
            .zip(direction)
            .map(|(a, b)| a * b)
            .collect();
        for (out, roots) in out
            .chunks_mut(self.rows)
            .zip(self.roots().chunks(self.rows))
        {
            for (entry, (root, sum)) in out.iter_mut().zip(roots.iter().zip(&projected)) {
                *entry -= root * sum;
            }
        }
        out
    }

    fn rank(&self) -> usize {
        self.rows
    }

    fn row_roots(&self) -> Option<&[f64]> {
        Some(self.roots())
    }

    fn project(&self, direction: Direction<'_>) -> Column<'static> {
        direction
            .column
            .weighted(self.roots_of(direction.output))
            .into_owned()
    }

    /// Each pair of classes has its own weights for the rows, and so its own block of products.
    fn products(&self, directions: &[Direction<'_>], from: usize) -> Matrix {
        let mut members = vec![Vec::new(); self.classes().len()];
        for (place, direction) in directions.iter().enumerate() {
            members[direction.output].push(place);
        }
        let old = |class: usize| members[class].partition_point(|&place| place < from);
        // Two new directions meet once, under the earlier class.
        let sides = |(class, other): (usize, usize)| {
            let left = if other < class {
                &members[other][..old(other)]
            } else {
                &members[other][..]
            };
            (left, &members[class][old(class)..])
        };
        let pairs = self
            .classes()
            .flat_map(|class| self.classes().map(move |other| (class, other)));
        let pairs = Vec::from_iter(
            pairs.filter(|&pair| !sides(pair).0.is_empty() && !sides(pair).1.is_empty()),
        );
        let of_pair = |&(class, other): &(usize, usize)| {
            let (left, right) = sides((class, other));
            let weights = self.between(class, other);
            let weighted = Vec::from_iter(
                right
                    .iter()
                    .map(|&place| directions[place].column.weighted(&weights)),
            );
            let left = Vec::from_iter(left.iter().map(|&place| directions[place].column));
            cross(&left, &Vec::from_iter(&weighted), self.rows)
        };
        let entries: usize = directions
            .iter()
            .map(|direction| direction.column.values().len())
            .sum();
        let blocks = parallel::map(
            entries * (1 + (directions.len() - from) / 8),
            pairs.iter(),
            of_pair,
        );

        let mut out = Matrix::zeros(directions.len(), directions.len() - from);
        for (&pair, block) in pairs.iter().zip(blocks) {
            let (left, right) = sides(pair);
            for (i, &first) in left.iter().enumerate() {
                for (&second, &entry) in right.iter().zip(block.row(i)) {
                    out[(first.min(second), first.max(second) - from)] = entry;
                }
            }
        }
        out
    }

    /// The products add up to zero, since a constant on every class changes nothing.
    fn intercept_products(&self, direction: Direction<'_>) -> Vec<f64> {
        let projected = direction.column.weighted(self.roots_of(direction.output));
        let with = |class: usize| -projected.dot(self.roots_of(class));
        let mut intercept_products: Vec<f64> = self.classes().map(with).collect();
        intercept_products[direction.output] = 0.0;
        intercept_products[direction.output] = -intercept_products.iter().sum::<f64>();
        intercept_products
    }
}
