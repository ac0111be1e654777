//! The subproblems of Nesterov's method on the ℓ1 ball, solved to rounding accuracy.

use crate::linalg::kernels::max_abs;
use crate::linalg::root::{between, p_norm};
use crate::linalg::select::best_first;

/// The function `½ weight ‖z − center‖ₚ² + linear·z`, for a `center` in the ball.
#[derive(Clone, Copy)]
pub(crate) struct Mirror<'a> {
    pub weight: f64,
    pub p: f64,
    pub center: &'a [f64],
    pub linear: &'a [f64],
}

/// The minimiser for `p = 1`. Movement goes to the steepest entry: first from unspent radius, then from the other
/// entries, the most useless first, until its rate of gain falls to `weight` times the distance moved.
pub(super) fn in_l1_norm(
    Mirror {
        weight,
        center,
        linear,
        ..
    }: Mirror<'_>,
    radius: f64,
) -> Vec<f64> {
    let (mut z, steepest) = (center.to_vec(), max_abs(linear));
    let Some(best) = linear.iter().position(|slope| slope.abs() == steepest) else {
        return z;
    };
    let unspent = (radius - center.iter().map(|value| value.abs()).sum::<f64>()).max(0.0);
    let mut gained = unspent.min(steepest / weight);
    let mut moved = gained;
    let donors = center
        .iter()
        .zip(linear)
        .zip(0..)
        .filter(|((value, _), _)| **value != 0.0);
    let mut donors: Vec<(f64, usize)> = donors
        .map(|((value, slope), index)| (slope * value.signum(), index))
        .collect();
    donors.sort_unstable_by(best_first);
    for (relief, index) in donors {
        let amount =
            (0.5 * (0.5 * (relief + steepest) / weight - moved)).clamp(0.0, center[index].abs());
        z[index] -= amount.copysign(center[index]);
        (gained, moved) = (gained + amount, moved + 2.0 * amount);
    }
    z[best] -= gained.copysign(linear[best]);
    z
}

/// The minimiser for `1 < p ≤ 2`, and the gradient `θ` of the first term there.
///
/// With `q` conjugate to `p` and `ν = ‖θ‖_q`, the step is `zⱼ − centerⱼ = ±(ν / weight)(|θⱼ| / ν)^(q−1)`. For a multiplier
/// `μ` of the ball, `θⱼ` is the value that would make `zⱼ` zero, held within `μ` of `−linearⱼ`. That leaves a root in
/// `log ν` inside a root in `μ`.
pub(super) fn in_p_norm(
    Mirror {
        weight,
        p,
        center,
        linear,
    }: Mirror<'_>,
    radius: f64,
) -> (Vec<f64>, Vec<f64>) {
    let (q, support): (f64, Vec<usize>) = (
        p / (p - 1.0),
        (0..center.len())
            .filter(|&index| center[index] != 0.0)
            .collect(),
    );
    let solve = |level: f64| {
        let held =
            |index: usize, wish: f64| wish.max(-linear[index] - level).min(-linear[index] + level);
        let mut theta: Vec<f64> = (0..center.len())
            .map(|index| {
                if center[index] == 0.0 {
                    held(index, 0.0)
                } else {
                    0.0
                }
            })
            .collect();
        let outside = p_norm(&theta, q);
        let wish = |index: usize, size: f64| {
            -(size * (weight * center[index].abs() / size).powf(p - 1.0)).copysign(center[index])
        };
        let norm = |entry: &dyn Fn(usize) -> f64| {
            p_norm(
                &support
                    .iter()
                    .map(|&index| entry(index))
                    .chain([outside])
                    .collect::<Vec<_>>(),
                q,
            )
        };
        let highest = norm(&|index| linear[index].abs() + level).max(1e-150).ln();
        let excess =
            |log: f64| (log - norm(&|index| held(index, wish(index, log.exp()))).ln()).min(1e3);
        let size = between(excess, highest - 200.0, highest, 1e-15).exp();
        support
            .iter()
            .for_each(|&index| theta[index] = held(index, wish(index, size)));
        let entry = |index: usize| match theta[index] {
            0.0 => center[index],
            theta if center[index] != 0.0 && theta == wish(index, size) => 0.0,
            theta => {
                center[index] + (size / weight * (theta.abs() / size).powf(q - 1.0)).copysign(theta)
            }
        };
        ((0..center.len()).map(entry).collect::<Vec<f64>>(), theta)
    };
    let room = |level: f64| radius - solve(level).0.iter().map(|value| value.abs()).sum::<f64>();
    solve(between(
        room,
        0.0,
        max_abs(linear) + weight * p_norm(center, p),
        4.0 * f64::EPSILON * radius,
    ))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::kernels::{blend, difference, dot};
    use crate::linalg::random::Random;

    /// The function is convex, so it is enough that no small move towards another point of the ball lowers it.
    #[test]
    fn no_feasible_move_improves_the_minimiser() {
        let mut random = Random::new(2);
        for case in 0..300 {
            let in_ball = |random: &mut Random, norm: f64| {
                let mut point = random.matrix(1, 6).data().to_vec();
                random.permutation(6)[..1 + case % 5]
                    .iter()
                    .for_each(|&index| point[index] = 0.0);
                let sum: f64 = point.iter().map(|value| value.abs()).sum();
                point
                    .iter()
                    .map(|value| value * norm / sum)
                    .collect::<Vec<_>>()
            };
            let (center, linear) = (
                in_ball(&mut random, [1.0, 0.6][case % 2]),
                random.matrix(1, 6).data().to_vec(),
            );
            let problem = Mirror {
                weight: [0.1, 3.0, 50.0][case % 3],
                p: [1.0, 1.15, 1.5, 2.0][case / 3 % 4],
                center: &center,
                linear: &linear,
            };
            let z = if problem.p == 1.0 {
                in_l1_norm(problem, 1.0)
            } else {
                in_p_norm(problem, 1.0).0
            };
            let value = |z: &[f64]| {
                0.5 * problem.weight * p_norm(&difference(z, &center), problem.p).powi(2)
                    + dot(&linear, z)
            };
            assert!(p_norm(&z, 1.0) <= 1.0 + 1e-12, "case {case}");
            for share in (0..200).map(|k| 0.1_f64.powi(k % 5)) {
                assert!(
                    value(&blend(&z, &in_ball(&mut random, 1.0), share)) >= value(&z) - 1e-12,
                    "case {case}"
                );
            }
        }
    }
}
