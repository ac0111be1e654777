//! The limited-memory BFGS estimate of an inverse Jacobian (Nocedal 1980).

use std::collections::VecDeque;

use super::kernels::{axpy, difference, dot, norm, scale, sparse_axpy};
use super::sparse_vector::SparseVector;

/// These parameters choose the secants that are kept.
struct Params {
    /// This many are kept. On deconvolution and imaging problems, more gain nothing.
    memory: usize,
    /// Fewer are kept if they would hold more numbers than this, which is 128 MB.
    max_entries: usize,
    /// This many are always kept, and cost about a tenth more steps.
    min_memory: usize,
    /// A secant whose two sides have a smaller cosine than this would make the estimate nearly singular.
    min_cosine: f64,
}

const PARAMS: Params = Params {
    memory: 8,
    max_entries: 16_000_000,
    min_memory: 3,
    min_cosine: 1e-8,
};

/// A vector that is stored whole, or by its non-zeros.
pub(crate) trait Vector: PartialEq + Sized {
    /// Returns the stored entries.
    fn values(&self) -> &[f64];

    /// Returns the entries of a `dense` vector at the places of the stored ones.
    fn gather(&self, dense: &[f64]) -> Vec<f64>;

    fn minus(&self, other: &Self) -> Self;

    fn inner(&self, other: &Self) -> f64;

    fn dot(&self, dense: &[f64]) -> f64;

    fn add_to(&self, amount: f64, dense: &mut [f64]);
}

impl Vector for SparseVector {
    fn values(&self) -> &[f64] {
        &self.values
    }

    fn gather(&self, dense: &[f64]) -> Vec<f64> {
        self.indices.iter().map(|&index| dense[index]).collect()
    }

    fn minus(&self, other: &Self) -> Self {
        self.combined(1.0, other, -1.0)
    }

    fn inner(&self, other: &Self) -> f64 {
        dot(&self.values, &other.on(&self.indices))
    }

    fn dot(&self, dense: &[f64]) -> f64 {
        SparseVector::dot(self, dense)
    }

    fn add_to(&self, amount: f64, dense: &mut [f64]) {
        sparse_axpy(amount, &self.indices, &self.values, dense);
    }
}

impl Vector for Vec<f64> {
    fn values(&self) -> &[f64] {
        self
    }

    fn gather(&self, dense: &[f64]) -> Vec<f64> {
        dense.to_vec()
    }

    fn minus(&self, other: &Self) -> Self {
        difference(self, other)
    }

    fn inner(&self, other: &Self) -> f64 {
        dot(self, other)
    }

    fn dot(&self, dense: &[f64]) -> f64 {
        dot(self, dense)
    }

    fn add_to(&self, amount: f64, dense: &mut [f64]) {
        axpy(amount, self, dense);
    }
}

/// A `step` of the argument of a map, the `change` of its value, and their inner product.
struct Secant<V> {
    step: V,
    change: V,
    curvature: f64,
}

/// The secants, the newest first.
pub(crate) struct Secants<V>(VecDeque<Secant<V>>);

impl<V: Vector> Secants<V> {
    pub fn new() -> Self {
        Self(VecDeque::new())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// Takes note that a `step` has made this `change`, unless the map is not monotone along it.
    pub fn add(&mut self, step: V, change: V) {
        let curvature = step.inner(&change);
        let least = PARAMS.min_cosine * norm(step.values()) * norm(change.values());
        if curvature > least && curvature.is_normal() {
            let fitting = PARAMS.max_entries / (step.values().len() + change.values().len());
            self.0
                .truncate(fitting.clamp(PARAMS.min_memory, PARAMS.memory) - 1);
            self.0.push_front(Secant {
                step,
                change,
                curvature,
            });
        }
    }

    /// Multiplies a `vector` by the estimate, by the two-loop recursion. Without secants that is the identity.
    pub fn solve(&self, vector: &mut [f64]) {
        let mut amounts = Vec::new();
        for secant in &self.0 {
            let amount = secant.step.dot(vector) / secant.curvature;
            secant.change.add_to(-amount, vector);
            amounts.push(amount);
        }
        if let Some(newest) = self.0.front() {
            let change = newest.change.values();
            scale(newest.curvature / dot(change, change), vector);
        }
        for (secant, amount) in self.0.iter().zip(amounts).rev() {
            let taken = secant.change.dot(vector) / secant.curvature;
            secant.step.add_to(amount - taken, vector);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn conjugate_steps_give_the_inverse() {
        // The two steps are conjugate under the matrix with the rows (2, 1) and (1, 3).
        let mut secants = Secants::new();
        for (step, change) in [([1.0, 0.0], [2.0, 1.0]), ([1.0, -2.0], [0.0, -5.0])] {
            secants.add(
                SparseVector::from_dense(&step),
                SparseVector::from_dense(&change),
            );
        }
        let mut vector = [4.0, 7.0];
        secants.solve(&mut vector);
        assert!((vector[0] - 1.0).abs() + (vector[1] - 2.0).abs() < 1e-14);
    }
}
