//! The subproblems of Nesterov's method on the ℓ1 ball, solved to rounding accuracy.

use crate::linalg::kernels::max_abs;
use crate::linalg::root::{between, p_norm};
use crate::linalg::select::best_first;
use crate::method::line_search::TINY;

/// These parameters bound the search for the root in `log ν`.
struct Params {
    /// The root is searched this far below its upper bound, which is far beyond rounding.
    log_range: f64,
    /// This number replaces an infinite difference of logarithms, which the root finder cannot
    /// interpolate.
    max_log: f64,
}

const PARAMS: Params = Params {
    log_range: 200.0,
    max_log: 1e3,
};

/// The function `½ weight ‖z − center‖ₚ² + linear·z`, for a `center` in the ball and a `p` from 1
/// to 2.
#[derive(Clone, Copy)]
pub(crate) struct Mirror<'a> {
    pub weight: f64,
    pub p: f64,
    pub center: &'a [f64],
    pub linear: &'a [f64],
}

/// The minimiser of a [`Mirror`].
pub(crate) struct MirrorPoint {
    pub z: Vec<f64>,
    /// `θ`, the gradient of the first term there. It may be empty for `p = 1`.
    pub theta: Vec<f64>,
}

impl Mirror<'_> {
    pub fn on_l1_ball(self, radius: f64) -> MirrorPoint {
        if self.p == 1.0 {
            return MirrorPoint {
                z: self.in_l1_norm(radius),
                theta: Vec::new(),
            };
        }
        let slack = |level: f64| {
            radius
                - self
                    .at_level(level)
                    .z
                    .iter()
                    .map(|value| value.abs())
                    .sum::<f64>()
        };
        let highest = max_abs(self.linear) + self.weight * p_norm(self.center, self.p);
        self.at_level(between(slack, 0.0, highest, 4.0 * f64::EPSILON * radius))
    }

    /// Returns the minimiser for `p = 1`. Movement goes to the steepest entry: first from unspent
    /// radius, then from the other entries, the least useful first, until its rate of gain falls to
    /// `weight` times the distance moved.
    fn in_l1_norm(self, radius: f64) -> Vec<f64> {
        let Self {
            weight,
            center,
            linear,
            ..
        } = self;
        let mut z = center.to_vec();
        let steepest = max_abs(linear);
        let Some(best) = linear
            .iter()
            .position(|derivative| derivative.abs() == steepest)
        else {
            return z;
        };
        let unspent = radius - center.iter().map(|value| value.abs()).sum::<f64>();
        let mut gained = unspent.max(0.0).min(steepest / weight);
        let mut moved = gained;

        let support = (0..center.len()).filter(|&index| center[index] != 0.0);
        let mut donors: Vec<(f64, usize)> = support
            .map(|index| (linear[index] * center[index].signum(), index))
            .collect();
        donors.sort_unstable_by(best_first);
        for (saving, index) in donors {
            // A transfer moves two entries, so it counts twice in the distance.
            let worthwhile_distance = 0.5 * (saving + steepest) / weight;
            let amount = (0.5 * (worthwhile_distance - moved)).clamp(0.0, center[index].abs());
            z[index] -= amount.copysign(center[index]);
            gained += amount;
            moved += 2.0 * amount;
        }
        z[best] -= gained.copysign(linear[best]);
        z
    }

    /// Returns the minimiser for `p > 1`, with the ball replaced by the penalty `level · ‖z‖₁`.
    ///
    /// With `q` conjugate to `p` and `ν = ‖θ‖_q`, the step is
    /// `zⱼ − centerⱼ = ±(ν / weight)(|θⱼ| / ν)^(q−1)`. Each `θⱼ` is the value that would make `zⱼ`
    /// zero, held within `level` of `−linearⱼ`. That leaves a root in `log ν`.
    fn at_level(self, level: f64) -> MirrorPoint {
        let Self {
            weight,
            p,
            center,
            linear,
        } = self;
        let q = p / (p - 1.0);
        let clamped = |index: usize, zeroing: f64| {
            zeroing
                .max(-linear[index] - level)
                .min(-linear[index] + level)
        };
        let zeroing = |index: usize, size: f64| {
            let ratio = weight * center[index].abs() / size;
            -(size * ratio.powf(p - 1.0)).copysign(center[index])
        };

        // Off the support of the center, `θ` does not depend on `ν`.
        let off_support = |index: usize| {
            if center[index] == 0.0 {
                clamped(index, 0.0)
            } else {
                0.0
            }
        };
        let mut theta: Vec<f64> = (0..center.len()).map(off_support).collect();
        let outside = p_norm(&theta, q);
        let support: Vec<usize> = (0..center.len())
            .filter(|&index| center[index] != 0.0)
            .collect();
        let norm = |entry: &dyn Fn(usize) -> f64| {
            let entries: Vec<f64> = support
                .iter()
                .map(|&index| entry(index))
                .chain([outside])
                .collect();
            p_norm(&entries, q)
        };
        let highest = norm(&|index| linear[index].abs() + level).max(TINY).ln();
        let excess = |log: f64| {
            (log - norm(&|index| clamped(index, zeroing(index, log.exp()))).ln())
                .min(PARAMS.max_log)
        };
        let size = between(
            excess,
            highest - PARAMS.log_range,
            highest,
            4.0 * f64::EPSILON,
        )
        .exp();
        for &index in &support {
            theta[index] = clamped(index, zeroing(index, size));
        }

        let entry = |index: usize| match theta[index] {
            0.0 => center[index],
            theta if center[index] != 0.0 && theta == zeroing(index, size) => 0.0,
            theta => {
                center[index] + (size / weight * (theta.abs() / size).powf(q - 1.0)).copysign(theta)
            }
        };
        MirrorPoint {
            z: (0..center.len()).map(entry).collect(),
            theta,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::kernels::{blend, difference, dot};
    use crate::linalg::random::Random;

    /// The function is convex, so it is enough that no small move towards another point of the ball
    /// lowers it.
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
            let center = in_ball(&mut random, [1.0, 0.6][case % 2]);
            let linear = random.matrix(1, 6).data().to_vec();
            let problem = Mirror {
                weight: [0.1, 3.0, 50.0][case % 3],
                p: [1.0, 1.15, 1.5, 2.0][case / 3 % 4],
                center: &center,
                linear: &linear,
            };
            let z = problem.on_l1_ball(1.0).z;
            let value = |z: &[f64]| {
                0.5 * problem.weight * p_norm(&difference(z, &center), problem.p).powi(2)
                    + dot(&linear, z)
            };
            assert!(p_norm(&z, 1.0) <= 1.0 + 1e-12, "case {case}");
            for fraction in (0..200).map(|k| 0.1_f64.powi(k % 5)) {
                assert!(
                    value(&blend(&z, &in_ball(&mut random, 1.0), fraction)) >= value(&z) - 1e-12,
                    "case {case}"
                );
            }
        }
    }
}
