//! Anderson acceleration of a fixed-point iteration `z ← z + r(z)` (Walker and Ni 2011), with the
//! regularization of Fu, Zhang and Boyd (2020). An extrapolation that lengthens the residual is undone.

use std::collections::VecDeque;

use super::cholesky::Cholesky;
use super::kernels::{axpy, difference, dot, norm};
use super::matrix::Matrix;

/// These parameters size the least-squares problem of an extrapolation.
struct Params {
    /// It has this many differences. Twice as many gain less than a tenth.
    memory: usize,
    /// It has fewer if they would hold more numbers than this, which is 800 MB.
    max_entries: usize,
    /// Its ridge is this fraction of their squares, which bounds the step where the residual hardly changes.
    ridge: f64,
}

const PARAMS: Params = Params {
    memory: 5,
    max_entries: 100_000_000,
    ridge: 1e-8,
};

/// The change of the image `z + r(z)` from one iteration to the next, and that of the residual.
struct Difference {
    image: Vec<f64>,
    residual: Vec<f64>,
    squares: f64,
    /// The products of that residual with itself and with each older one.
    products: Vec<f64>,
}

#[derive(Default)]
pub(crate) struct Anderson {
    /// The newest first.
    differences: VecDeque<Difference>,
    /// The last image and residual.
    last: Option<[Vec<f64>; 2]>,
}

impl Anderson {
    /// Returns the next point, from the `image` and the `residual` of the last.
    pub fn next(&mut self, image: Vec<f64>, residual: Vec<f64>) -> Vec<f64> {
        let memory = PARAMS.memory.min(PARAMS.max_entries / (2 * image.len()));
        if let Some([last_image, last_residual]) = self.last.take().filter(|_| memory > 0) {
            if !self.differences.is_empty() && !norm(&residual).le(&norm(&last_residual)) {
                self.differences.clear();
                return last_image;
            }
            self.differences.truncate(memory - 1);
            let (image, residual) = (
                difference(&image, &last_image),
                difference(&residual, &last_residual),
            );
            let older = self.differences.iter().map(|older| &older.residual);
            let products = Vec::from_iter(
                [&residual]
                    .into_iter()
                    .chain(older)
                    .map(|other| dot(&residual, other)),
            );
            self.differences.push_front(Difference {
                squares: dot(&image, &image) + products[0],
                image,
                residual,
                products,
            });
        }

        let (kept, mut next) = (&self.differences, image.clone());
        let squares: f64 = kept.iter().map(|each| each.squares).sum();
        if squares > 0.0 {
            let gram = Matrix::from_fn(kept.len(), kept.len(), |i, j| {
                kept[i.min(j)].products[i.abs_diff(j)]
            });
            let right = Vec::from_iter(kept.iter().map(|each| dot(&each.residual, &residual)));
            let weights = Cholesky::of(&gram, PARAMS.ridge * squares).solve(&right);
            for (each, weight) in kept
                .iter()
                .zip(weights)
                .filter(|(_, weight)| weight.is_finite())
            {
                axpy(-weight, &each.image, &mut next);
            }
        }
        self.last = Some([image, residual]);
        next
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slow_linear_iteration_ends_in_a_few_steps() {
        let (mut anderson, mut z) = (Anderson::default(), vec![0.0; 2]);
        for _ in 0..8 {
            let residual = vec![0.01 * (3.0 - z[0]), 0.05 * (-1.0 - z[1])];
            z = anderson.next(vec![z[0] + residual[0], z[1] + residual[1]], residual);
        }
        assert!((z[0] - 3.0).abs() + (z[1] + 1.0).abs() < 1e-6, "{z:?}");
    }
}
