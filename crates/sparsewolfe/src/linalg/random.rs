//! Seeded random numbers.

use super::matrix::Matrix;

/// A seeded stream of random numbers.
#[derive(Clone)]
pub(crate) struct Random(fastrand::Rng);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(fastrand::Rng::with_seed(seed))
    }

    /// Returns a standard normal number, by the Box–Muller transform.
    pub fn normal(&mut self) -> f64 {
        (-2.0 * (1.0 - self.0.f64()).ln()).sqrt() * (std::f64::consts::TAU * self.0.f64()).cos()
    }

    /// Returns a positive number from the standard exponential distribution.
    pub fn exponential(&mut self) -> f64 {
        (-(1.0 - self.0.f64()).ln()).max(f64::EPSILON)
    }

    pub fn matrix(&mut self, rows: usize, columns: usize) -> Matrix {
        Matrix::from_fn(rows, columns, |_, _| self.normal())
    }

    /// Returns `0..length` in a random order, the same on 32- and 64-bit machines.
    pub fn permutation(&mut self, length: usize) -> Vec<usize> {
        let mut order: Vec<usize> = (0..length).collect();
        self.shuffle(&mut order);
        order
    }

    pub fn shuffle(&mut self, items: &mut [usize]) {
        for last in 1..items.len() {
            items.swap(last, self.0.u64(..=last as u64) as usize);
        }
    }
}
