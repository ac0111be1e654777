//! Coordinate descent under a separable penalty. It wins where columns are little correlated, so
//! that a few sweeps cost less than a factorisation.
//!
//! A sweep sets each entry in turn to its exact minimum, a soft threshold. On dense columns the
//! order is fixed, and every few sweeps are extrapolated (Anderson 1965; Bertrand and Massias
//! 2021). A fixed order crawls where all columns share a direction, as counts do, so elsewhere it
//! is random, and conjugate gradients on the support take over once the signs have settled.

use super::model::Block;
use crate::linalg::cholesky::Cholesky;
use crate::linalg::gram::inner_products;
use crate::linalg::kernels::{axpy, combine, difference, dot, max_abs};
use crate::linalg::random::Random;
use crate::objective::hessian::Pushed;
use crate::penalty::entries::Entries;
use crate::penalty::polyhedron::Polyhedron;

/// Sweeps between extrapolations.
const MEMORY: usize = 4;
/// The ridge of the extrapolation's small system, beside its first entry.
const EXTRAPOLATION_RIDGE: f64 = 1e-12;
/// Most sweeps skip the zeros. At least one in this many looks at them.
const WHOLE_EVERY: usize = 16;
/// Sweeps between runs of conjugate gradients, to settle the signs.
const SETTLING: usize = 3;
/// The most steps in such a run.
const LONGEST_RUN: usize = 24;
/// A run ends when its squared residual is down to this share.
const RUN_REDUCTION: f64 = 1e-4;
/// Or when its residual is this share of the target.
const OF_TARGET: f64 = 0.3;
/// Or when more than one entry in this many has crossed zero.
const CROSSING: usize = 50;

/// What came of the sweeps.
pub(super) struct Swept {
    /// Steps of conjugate gradients count too.
    pub sweeps: usize,
    pub is_met: bool,
}

/// A point, and its step from the block's point as the Hessian sees it.
#[derive(Clone)]
struct Moved {
    x: Vec<f64>,
    pushed: Pushed,
}

struct Descent<'d> {
    block: &'d Block<'d>,
    entries: &'d Entries<'d>,
    strength: f64,
}

pub(super) fn minimize(block: &mut Block<'_>, penalty: &Polyhedron<'_>, at_most: usize) -> Swept {
    let mut moved = Moved {
        x: block.x.clone(),
        pushed: block.hessian.nothing_pushed(),
    };
    let descent = Descent {
        block,
        entries: &penalty.entries,
        strength: penalty.budget.price(),
    };
    let swept = descent.run(&mut moved, at_most);
    if !swept.is_met || block.keeps_gradient {
        let change = block
            .hessian
            .pull_all(&moved.pushed, &difference(&moved.x, &block.x));
        axpy(1.0, &change, &mut block.gradient);
    }
    block.x = moved.x;
    swept
}

impl Descent<'_> {
    fn run(&self, moved: &mut Moved, at_most: usize) -> Swept {
        let Block {
            hessian,
            target,
            watch,
            ..
        } = *self.block;
        let all: Vec<usize> = (0..self.block.size())
            .filter(|&position| hessian.diagonal[position] > 0.0)
            .collect();
        let is_cyclic = hessian.has_dense_columns();
        let mut random = Random::new(0);
        let mut visited = all.clone();
        let mut past = Vec::new();
        let mut sweeps = 0;
        let mut next_run = SETTLING + 1;
        while sweeps < at_most && !watch.stop() {
            if !is_cyclic {
                random.shuffle(&mut visited);
            }
            let is_whole = visited.len() == all.len();
            let violation = self.sweep(&visited, moved);
            sweeps += 1;
            if is_whole && violation <= target {
                return Swept {
                    sweeps,
                    is_met: true,
                };
            }

            let precedes_run = !is_cyclic && sweeps + 2 == next_run;
            if !is_whole && (violation <= target || sweeps % WHOLE_EVERY == 0 || precedes_run) {
                visited.clone_from(&all);
                past.clear();
            } else if is_whole && sweeps > 1 {
                visited.retain(|&position| moved.x[position] != 0.0);
            }

            if is_cyclic {
                self.remember(&mut past, moved);
            } else if sweeps >= next_run && violation > 2.0 * target {
                sweeps += self.conjugate_gradients(moved, LONGEST_RUN.min(at_most - sweeps));
                next_run = sweeps + SETTLING;
            }
        }
        Swept {
            sweeps,
            is_met: false,
        }
    }

    /// Minimises along each position in turn. Returns the largest violation met, for a unit of the
    /// norm.
    fn sweep(&self, positions: &[usize], moved: &mut Moved) -> f64 {
        let hessian = self.block.hessian;
        let mut worst: f64 = 0.0;
        for &position in positions {
            let old = moved.x[position];
            let curvature = hessian.diagonal[position];
            let slope_at_zero = self.derivative(moved, position) - curvature * old;
            let new = self
                .entries
                .shrunk(slope_at_zero, curvature, self.price(position));
            if new != old && new.is_finite() {
                hessian.push(position, new - old, &mut moved.pushed);
                moved.x[position] = new;
                worst = worst.max((new - old).abs() * curvature / self.entries.factor(position));
            }
        }
        worst
    }

    #[inline]
    fn price(&self, position: usize) -> f64 {
        self.strength * self.entries.factor(position)
    }

    #[inline]
    fn derivative(&self, moved: &Moved, position: usize) -> f64 {
        let block = self.block;
        let of_ridge = block.hessian.ridge[position] * (moved.x[position] - block.x[position]);
        block.gradient[position] + block.hessian.pull(position, &moved.pushed) + of_ridge
    }

    /// The change of the model and the penalty from the block's point.
    fn change(&self, moved: &Moved) -> f64 {
        let block = self.block;
        let step = difference(&moved.x, &block.x);
        let growth = (0..step.len()).map(|k| self.price(k) * (moved.x[k].abs() - block.x[k].abs()));
        dot(&block.gradient, &step)
            + 0.5 * block.hessian.energy(&moved.pushed, &step)
            + growth.sum::<f64>()
    }

    /// Moves to `far` if that is better, once its entries that have left the signs of `moved` are
    /// set to zero.
    fn leap(&self, moved: &mut Moved, mut far: Moved) {
        for (position, value) in far.x.iter_mut().enumerate() {
            if *value != 0.0 && *value * moved.x[position] <= 0.0 {
                self.block.hessian.push(position, -*value, &mut far.pushed);
                *value = 0.0;
            }
        }
        if self.change(&far) < self.change(moved) {
            *moved = far;
        }
    }

    /// Adds the point to the `past`, and extrapolates when that is full.
    fn remember(&self, past: &mut Vec<Moved>, moved: &mut Moved) {
        past.push(moved.clone());
        if past.len() > MEMORY {
            if let Some(far) = self.extrapolate(past) {
                self.leap(moved, far);
            }
            *past = vec![moved.clone()];
        }
    }

    /// The affine combination of past points whose last steps cancel best.
    fn extrapolate(&self, past: &[Moved]) -> Option<Moved> {
        let steps: Vec<Vec<f64>> = past
            .windows(2)
            .map(|pair| difference(&pair[1].x, &pair[0].x))
            .collect();
        let lines: Vec<&[f64]> = steps.iter().map(Vec::as_slice).collect();
        let gram = inner_products(&lines, &lines);
        let mut factor = Cholesky::default();
        factor.append(&gram, &[EXTRAPOLATION_RIDGE * gram[(0, 0)]; MEMORY]);
        let mut shares = factor.backward(&factor.forward(&[1.0; MEMORY]));
        let total: f64 = shares.iter().sum();
        shares.iter_mut().for_each(|share| *share /= total);

        let points = &past[1..];
        let mut far = Moved {
            x: vec![0.0; self.block.size()],
            pushed: self.block.hessian.nothing_pushed(),
        };
        combine(|k| &points[k].x[..], &shares, &mut far.x);
        combine(
            |k| &points[k].pushed.vector[..],
            &shares,
            &mut far.pushed.vector,
        );
        far.pushed.mean = points
            .iter()
            .zip(&shares)
            .map(|(point, share)| share * point.pushed.mean)
            .sum();
        total.is_finite().then_some(far)
    }

    /// Preconditioned conjugate gradients on the support, with its signs held. Returns the number
    /// of steps, each of which costs about a sweep.
    fn conjugate_gradients(&self, moved: &mut Moved, at_most: usize) -> usize {
        let hessian = self.block.hessian;
        let support: Vec<usize> = (0..moved.x.len())
            .filter(|&position| moved.x[position] != 0.0)
            .collect();
        let descent_of = |&position: &usize| {
            -self.derivative(moved, position) - self.price(position).copysign(moved.x[position])
        };
        let mut residual: Vec<f64> = support.iter().map(descent_of).collect();
        let mut far = moved.clone();
        let mut direction = vec![0.0; support.len()];
        let mut largest_square: f64 = 0.0;
        let mut last_square = f64::INFINITY;
        let mut steps = 0;
        while steps < at_most {
            let scaled: Vec<f64> = residual
                .iter()
                .zip(&support)
                .map(|(residual, &position)| residual / hessian.diagonal[position])
                .collect();
            let square = dot(&scaled, &residual);
            largest_square = largest_square.max(square);
            let is_reduced = square <= RUN_REDUCTION * largest_square
                || max_abs(&residual) <= OF_TARGET * self.block.target;
            let crossed = support
                .iter()
                .filter(|&&position| far.x[position] * moved.x[position] < 0.0);
            if is_reduced || CROSSING * crossed.count() > support.len() {
                break;
            }

            for (entry, scaled) in direction.iter_mut().zip(scaled) {
                *entry = scaled + square / last_square * *entry;
            }
            let (pushed, product) = hessian.times_on(&support, &direction);
            let length = square / dot(&product, &direction);
            if !(length.is_finite() && length > 0.0) {
                break;
            }
            for (&position, amount) in support.iter().zip(&direction) {
                far.x[position] += length * amount;
            }
            far.pushed.add(length, &pushed);
            axpy(-length, &product, &mut residual);
            last_square = square;
            steps += 1;
        }
        self.leap(moved, far);
        steps
    }
}
