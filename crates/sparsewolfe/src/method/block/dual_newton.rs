//! A ridge with more non-zeros than rows, by semismooth Newton steps on the dual (Li, Sun and Toh
//! 2018). Their systems have the size of the rows.
//!
//! Let the Hessian be `BᵀB + diag(ρ)`. For a vector `u` in place of `B (z − x)`, the model falls
//! apart into entries, whose minimum `z(u)` is a soft threshold of `g + Bᵀu − ρ x`. The right `u`
//! makes `u − B (z(u) − x)` zero. That is the gradient of a convex function, whose Hessian is
//! `I + Σ bⱼbⱼᵀ / ρⱼ` over the non-zeros of `z`. Without an ℓ1 part, the first step is Woodbury's
//! identity.

use super::model::Block;
use crate::error::Result;
use crate::linalg::cholesky::Cholesky;
use crate::linalg::kernels::{axpy, difference, dot, scale};
use crate::linalg::matrix::Matrix;
use crate::method::line_search::exact_line_search;
use crate::penalty::polyhedron::Polyhedron;

/// Under a ridge that matters, the support settles within about ten steps. Under a faint one, the
/// active set is better.
const MAX_STEPS: usize = 25;

struct Dual<'d> {
    block: &'d Block<'d>,
    penalty: &'d Polyhedron<'d>,
    u: Vec<f64>,
    /// The vector `g + Bᵀu − ρ x`, whose soft threshold is `z(u)`.
    derivatives: Vec<f64>,
    /// The sum `Σ bⱼbⱼᵀ / ρⱼ` over the entries that are `counted`.
    outer: Matrix,
    counted: Vec<bool>,
    /// The Cholesky factor of the identity plus `outer`.
    factor: Cholesky,
}

/// Minimises a block whose Hessian has dense columns of this `length`, with a ridge on each.
/// Returns whether it reached the minimum; if not, the block is as it was.
pub(super) fn minimize(
    block: &mut Block<'_>,
    penalty: &Polyhedron<'_>,
    length: usize,
) -> Result<bool> {
    let ridge = &block.hessian.ridge;
    let derivatives = (0..block.size())
        .map(|k| block.gradient[k] - ridge[k] * block.x[k])
        .collect();
    let dual = Dual {
        block,
        penalty,
        u: vec![0.0; length],
        derivatives,
        outer: Matrix::zeros(length, length),
        counted: vec![false; block.size()],
        factor: Cholesky::default(),
    };
    let Some(z) = dual.solve()? else {
        return Ok(false);
    };

    // Dividing by a faint ridge can lose every digit, so the gain is checked.
    let step = difference(&z, &block.x);
    let predictor = block.hessian.centered_predictor(&step);
    let of_ridge: f64 = step
        .iter()
        .zip(ridge)
        .map(|(step, ridge)| ridge * step * step)
        .sum();
    let growth = penalty.entries.dense_norm(&z) - penalty.entries.dense_norm(&block.x);
    let change = dot(&block.gradient, &step)
        + 0.5 * (dot(&predictor, &predictor) + of_ridge)
        + penalty.budget.strength() * growth;
    if !change.lt(&0.0) {
        return Ok(false);
    }
    let before = std::mem::replace(&mut block.x, z);
    if block.keeps_gradient {
        block.update_gradient(&before);
    }
    Ok(true)
}

impl Dual<'_> {
    fn solve(mut self) -> Result<Option<Vec<f64>>> {
        let mut z = self.minimum();
        let mut was_settled = false;
        for step in 0..MAX_STEPS {
            if self.block.deadline.stop() {
                break;
            }
            if self.count(&z) || step == 0 {
                self.factor = Cholesky::of(&self.outer, 1.0);
            }
            let direction = self.newton_direction(&z);
            let rates = self.block.hessian.centered_products(&direction);
            let length = self.search(&direction, &rates)?;
            axpy(length, &direction, &mut self.u);
            axpy(length, &rates, &mut self.derivatives);

            // The function is quadratic for as long as no entry changes its piece.
            let next = self.minimum();
            let is_same_piece =
                |k: usize| self.is_smooth(k) || next[k].partial_cmp(&0.0) == z[k].partial_cmp(&0.0);
            let is_settled = (0..z.len()).all(is_same_piece);
            // One more step removes the rounding of the first, which the small ridge magnifies.
            if is_settled && was_settled {
                return Ok(Some(next));
            }
            was_settled = is_settled;
            z = next;
        }
        Ok(None)
    }

    fn threshold(&self, position: usize) -> f64 {
        self.penalty.budget.strength() * self.penalty.entries.factor(position)
    }

    /// Returns whether nothing holds an entry at zero.
    fn is_smooth(&self, position: usize) -> bool {
        self.threshold(position) == 0.0 && self.penalty.entries.limits(position).0 < 0.0
    }

    #[inline]
    fn entry(&self, position: usize, derivative: f64) -> f64 {
        self.penalty.entries.shrunk(
            derivative,
            self.block.hessian.ridge[position],
            self.threshold(position),
        )
    }

    /// Returns the minimum `z(u)`.
    fn minimum(&self) -> Vec<f64> {
        self.derivatives
            .iter()
            .enumerate()
            .map(|(position, &derivative)| self.entry(position, derivative))
            .collect()
    }

    fn newton_direction(&self, z: &[f64]) -> Vec<f64> {
        let mut descent = self
            .block
            .hessian
            .centered_predictor(&difference(z, &self.block.x));
        axpy(-1.0, &self.u, &mut descent);
        self.factor.solve(&descent)
    }

    /// Brings the sum of outer products to the non-zeros of `z`. Returns whether it changed.
    fn count(&mut self, z: &[f64]) -> bool {
        let wanted: Vec<bool> = (0..z.len())
            .map(|k| z[k] != 0.0 || self.is_smooth(k))
            .collect();
        let changes = wanted
            .iter()
            .zip(&self.counted)
            .filter(|(wanted, counted)| wanted != counted)
            .count();
        // Summing anew is cheaper than this many updates.
        if changes > wanted.iter().filter(|&&is_wanted| is_wanted).count() {
            scale(0.0, self.outer.data_mut());
            self.counted.fill(false);
        }
        for (is_joining, sign) in [(true, 1.0), (false, -1.0)] {
            let changing: Vec<usize> = (0..z.len())
                .filter(|&k| wanted[k] == is_joining && self.counted[k] != is_joining)
                .collect();
            if !changing.is_empty() {
                self.outer
                    .add(sign, &self.block.hessian.outer_products(&changing));
            }
        }
        self.counted = wanted;
        changes > 0
    }

    /// Returns the best step length along the `direction`, along which the derivatives change at
    /// these `rates`.
    fn search(&self, direction: &[f64], rates: &[f64]) -> Result<f64> {
        let along = dot(&self.u, direction) + dot(&self.block.x, rates);
        let square = dot(direction, direction);
        let derivative = |length: f64| {
            let term = |(position, (derivative, rate)): (usize, (&f64, &f64))| {
                rate * self.entry(position, derivative + length * rate)
            };
            along + length * square
                - self
                    .derivatives
                    .iter()
                    .zip(rates)
                    .enumerate()
                    .map(term)
                    .sum::<f64>()
        };
        Ok(exact_line_search(
            |length| Ok(derivative(length)),
            derivative(0.0),
            false,
            None,
        )?
        .length)
    }
}
