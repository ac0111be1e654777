//! Coordinate descent under a penalty, sped up by extrapolation or conjugate gradients. It wins where columns are little
//! correlated, so that a few sweeps cost less than a factorisation.

use super::Block;
use crate::linalg::cholesky::Cholesky;
use crate::linalg::gram::inner_products;
use crate::linalg::kernels::{axpy, combine, difference, dot, max_abs};
use crate::linalg::random::Random;
use crate::objective::hessian::Pushed;

/// Sweeps between extrapolations.
const MEMORY: usize = 4;

/// A point, and its step from the block's point as the Hessian sees it.
#[derive(Clone)]
struct Moved {
    x: Vec<f64>,
    pushed: Pushed,
}

/// Returns the number of sweeps, and whether they met the target.
pub(super) fn minimize(block: &mut Block<'_>, sweeps: usize) -> (usize, bool) {
    let all: Vec<usize> = (0..block.x.len())
        .filter(|&position| block.hessian.diagonal[position] > 0.0)
        .collect();
    let mut moved = Moved {
        x: block.x.clone(),
        pushed: block.hessian.nothing_pushed(),
    };
    let (mut visited, mut past, mut done, mut met) = (all.clone(), Vec::new(), 0, false);
    // A fixed order can be extrapolated, but it crawls where all columns share a direction, as counts do.
    let (cyclic, mut random) = (block.hessian.has_dense_columns(), Random::new(0));
    let mut due = 4;
    while done < sweeps && !met && !block.watch.stop() {
        if !cyclic {
            visited = random
                .permutation(visited.len())
                .into_iter()
                .map(|k| visited[k])
                .collect();
        }
        let (whole, worst) = (
            visited.len() == all.len(),
            sweep(block, &visited, &mut moved),
        );
        done += 1;
        met = whole && worst <= block.target;
        // Most sweeps skip the zeros.
        if !whole && (worst <= block.target || done % 16 == 0 || (!cyclic && done + 2 == due)) {
            visited.clone_from(&all);
            past.clear();
        } else if whole && done > 1 {
            visited.retain(|&position| moved.x[position] != 0.0);
        }
        if !cyclic && !met && worst > 2.0 * block.target && done >= due {
            let (far, steps) = conjugate(block, moved.clone(), (sweeps - done.min(sweeps)).min(24));
            (done, due) = (done + steps, done + steps + 3);
            moved = if model(block, &far) < model(block, &moved) {
                far
            } else {
                moved
            };
        }
        past.extend(cyclic.then(|| moved.clone()));
        if past.len() > MEMORY && !met {
            moved = extrapolate(block, &past)
                .filter(|far| model(block, far) < model(block, &moved))
                .unwrap_or(moved);
            past = vec![moved.clone()];
        }
    }
    if !met || block.keeps_gradient {
        axpy(
            1.0,
            &block
                .hessian
                .pull_all(&moved.pushed, &difference(&moved.x, &block.x)),
            &mut block.gradient,
        );
    }
    block.x = moved.x;
    (done, met)
}

/// Minimises along each position in turn. Returns the largest violation met, for a unit of budget.
fn sweep(block: &Block<'_>, positions: &[usize], moved: &mut Moved) -> f64 {
    let (hessian, rule, mut worst) = (block.hessian, block.rule, 0.0);
    for &position in positions {
        let (value, curvature) = (moved.x[position], hessian.diagonal[position]);
        let slope = derivative(block, moved, position) - curvature * value;
        let size =
            (rule.pull(slope) - rule.budget.price() * rule.factor(position)).max(0.0) / curvature;
        let new = if rule.nonnegative || size == 0.0 {
            size
        } else {
            size.copysign(-slope)
        };
        if new != value && new.is_finite() {
            hessian.push(position, new - value, &mut moved.pushed);
            moved.x[position] = new;
            worst = f64::max(
                worst,
                (new - value).abs() * curvature / rule.factor(position),
            );
        }
    }
    worst
}

#[inline]
fn derivative(block: &Block<'_>, moved: &Moved, position: usize) -> f64 {
    let ridge = block.hessian.ridge[position] * (moved.x[position] - block.x[position]);
    block.gradient[position] + block.hessian.pull(position, &moved.pushed) + ridge
}

/// Up to `most` preconditioned conjugate gradient steps on the support, with its signs held. Each costs about a sweep.
fn conjugate(block: &Block<'_>, mut far: Moved, most: usize) -> (Moved, usize) {
    let (hessian, signs) = (block.hessian, far.x.clone());
    let support: Vec<usize> = (0..signs.len())
        .filter(|&position| signs[position] != 0.0)
        .collect();
    let price = |position: usize| {
        (block.rule.budget.price() * block.rule.factor(position)).copysign(signs[position])
    };
    let mut residual: Vec<f64> = support
        .iter()
        .map(|&position| -derivative(block, &far, position) - price(position))
        .collect();
    let (mut direction, mut first, mut last, mut steps) =
        (vec![0.0; support.len()], 0.0, f64::INFINITY, 0);
    while steps < most {
        let scaled: Vec<f64> = residual
            .iter()
            .zip(&support)
            .map(|(residual, &position)| residual / hessian.diagonal[position])
            .collect();
        let (square, mut pushed) = (dot(&scaled, &residual), hessian.nothing_pushed());
        let crossed = support
            .iter()
            .filter(|&&position| far.x[position] * signs[position] < 0.0)
            .count();
        first = f64::max(first, square);
        if square <= 1e-4 * first
            || max_abs(&residual) <= 0.3 * block.target
            || 50 * crossed > support.len()
        {
            break;
        }
        direction
            .iter_mut()
            .zip(scaled)
            .for_each(|(entry, scaled)| *entry = scaled + square / last * *entry);
        support
            .iter()
            .zip(&direction)
            .for_each(|(&position, &amount)| hessian.push(position, amount, &mut pushed));
        let bend = |(&position, amount): (&usize, &f64)| {
            hessian.pull(position, &pushed) + hessian.ridge[position] * amount
        };
        let bent: Vec<f64> = support.iter().zip(&direction).map(bend).collect();
        let length = square / dot(&bent, &direction);
        if !(length.is_finite() && length > 0.0) {
            break;
        }
        support
            .iter()
            .zip(&direction)
            .for_each(|(&position, amount)| far.x[position] += length * amount);
        axpy(length, &pushed.vector, &mut far.pushed.vector);
        axpy(-length, &bent, &mut residual);
        (far.pushed.mean, last, steps) =
            (far.pushed.mean + length * pushed.mean, square, steps + 1);
    }
    keep_signs(block, &mut far, &signs);
    (far, steps)
}

/// An entry that was zero in `signs`, or has crossed zero since, is set to zero.
fn keep_signs(block: &Block<'_>, far: &mut Moved, signs: &[f64]) {
    for (position, value) in far.x.iter_mut().enumerate() {
        if *value != 0.0 && *value * signs[position] <= 0.0 {
            block
                .hessian
                .push(position, -std::mem::take(value), &mut far.pushed);
        }
    }
}

fn model(block: &Block<'_>, moved: &Moved) -> f64 {
    let step = difference(&moved.x, &block.x);
    let growth = (0..step.len())
        .map(|k| block.rule.factor(k) * (moved.x[k].abs() - block.x[k].abs()))
        .sum::<f64>();
    dot(&block.gradient, &step)
        + 0.5 * block.hessian.energy(&moved.pushed, &step)
        + block.rule.budget.price() * growth
}

/// The affine combination of past points whose last steps cancel best.
fn extrapolate(block: &Block<'_>, past: &[Moved]) -> Option<Moved> {
    let steps: Vec<Vec<f64>> = past
        .windows(2)
        .map(|pair| difference(&pair[1].x, &pair[0].x))
        .collect();
    let lines: Vec<&[f64]> = steps.iter().map(Vec::as_slice).collect();
    let (gram, mut factor) = (inner_products(&lines, &lines), Cholesky::default());
    factor.append(&gram, &[1e-12 * gram[(0, 0)]; MEMORY]);
    let mut shares = factor.backward(&factor.forward(&[1.0; MEMORY]));
    let total: f64 = shares.iter().sum();
    shares.iter_mut().for_each(|share| *share /= total);
    let (points, last) = (&past[1..], past.last()?);
    let mut far = Moved {
        x: vec![0.0; last.x.len()],
        pushed: block.hessian.nothing_pushed(),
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
    keep_signs(block, &mut far, &last.x);
    total.is_finite().then_some(far)
}
