//! The limited-memory BFGS estimate of an inverse Jacobian (Nocedal 1980), from sparse secants.

use std::collections::VecDeque;

use super::kernels::{dot, norm, scale, sparse_axpy};
use super::sparse_vector::SparseVector;

/// These parameters choose the secants that are kept.
struct Params {
    /// This many are kept. On deconvolution and imaging problems, more gain nothing.
    memory: usize,
    /// A secant whose two sides have a smaller cosine than this would make the estimate nearly singular.
    min_cosine: f64,
}

const PARAMS: Params = Params {
    memory: 8,
    min_cosine: 1e-8,
};

/// A `step` of the argument of a map, the `change` of its value, and their inner product.
struct Secant {
    step: SparseVector,
    change: SparseVector,
    curvature: f64,
}

#[derive(Default)]
pub(crate) struct Secants(VecDeque<Secant>);

impl Secants {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// Takes note that a `step` has made this `change`, unless the map is not monotone along it.
    pub fn add(&mut self, step: SparseVector, change: SparseVector) {
        let curvature = dot(&step.values, &change.on(&step.indices));
        let least = PARAMS.min_cosine * norm(&step.values) * norm(&change.values);
        if curvature > least && curvature.is_normal() {
            self.0.truncate(PARAMS.memory - 1);
            self.0.push_front(Secant {
                step,
                change,
                curvature,
            });
        }
    }

    /// Multiplies a `vector` by the estimate, by the two-loop recursion. Without secants that is the identity.
    pub fn solve(&self, vector: &mut [f64]) {
        let add = |amount, term: &SparseVector, vector: &mut [f64]| {
            sparse_axpy(amount, &term.indices, &term.values, vector)
        };
        let mut amounts = Vec::new();
        for secant in &self.0 {
            let amount = secant.step.dot(vector) / secant.curvature;
            add(-amount, &secant.change, vector);
            amounts.push(amount);
        }
        if let Some(newest) = self.0.front() {
            let change = &newest.change.values;
            scale(newest.curvature / dot(change, change), vector);
        }
        for (secant, amount) in self.0.iter().zip(amounts).rev() {
            let taken = secant.change.dot(vector) / secant.curvature;
            add(amount - taken, &secant.step, vector);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn conjugate_steps_give_the_inverse() {
        // The two steps are conjugate under the matrix with the rows (2, 1) and (1, 3).
        let mut secants = Secants::default();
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
