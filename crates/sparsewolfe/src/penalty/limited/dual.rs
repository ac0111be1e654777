//! The dual bound under limits and a total.
//!
//! For a strength `λ` of the norm and a multiplier `ν` of the total, let `q = g + ν a`. Then at
//! every feasible `z`, `λ ‖z‖ + g·z ≥ −ν · total − Σⱼ max over zⱼ of (−qⱼ zⱼ − λ factorⱼ |zⱼ|)`. An
//! entry's term is zero while `|qⱼ|` is within `λ factorⱼ`, and beyond that grows with its limit.
//! Where it has none, the strength must be raised instead, which is what scaling the gradient does.

use crate::linalg::root::between;
use crate::penalty::budget::Budget;
use crate::penalty::polyhedron::Polyhedron;
use crate::penalty::term::DualBound;

/// These parameters bound the search for a ball's multiplier.
struct Params {
    /// The search takes at most this many tangents. Each finds another piece of a function that is
    /// piecewise linear, and about ten do.
    max_tangents: usize,
    /// Factors that differ by less than this fraction of the smallest count as that far apart,
    /// which keeps the bracket finite.
    min_factor_difference: f64,
}

const PARAMS: Params = Params {
    max_tangents: 100,
    min_factor_difference: 1e-6,
};

pub(super) struct Dual<'d> {
    set: &'d Polyhedron<'d>,
    gradient: &'d [f64],
    /// For each entry: its lowest value, the one nearest zero, and its highest.
    vertices: Vec<[f64; 3]>,
    /// For each entry, how far its derivative may be off at no cost. It is empty in a bound.
    allowances: Vec<f64>,
}

impl<'d> Dual<'d> {
    pub fn new(set: &'d Polyhedron<'d>, gradient: &'d [f64]) -> Self {
        let vertices = |index: usize| {
            let (low, high) = set.entries.limits(index);
            // A limit outside the ball holds nothing, and would multiply the least error in a
            // score.
            let is_outside = |limit: f64| {
                set.budget
                    .limit()
                    .is_some_and(|radius| limit.abs() * set.entries.factor(index) > radius)
            };
            let inside = |limit: f64| {
                if is_outside(limit) {
                    limit * f64::INFINITY
                } else {
                    limit
                }
            };
            [inside(low), 0_f64.clamp(low, high), inside(high)]
        };
        Self {
            set,
            gradient,
            vertices: (0..gradient.len()).map(vertices).collect(),
            allowances: Vec::new(),
        }
    }

    /// Drops the limits that penalised entries of `x` are not at. A far limit would multiply the
    /// least error in a score.
    pub fn without_inactive_limits(mut self, x: &[f64]) -> Self {
        for (index, [low, _, high]) in self.vertices.iter_mut().enumerate() {
            for limit in [low, high]
                .into_iter()
                .filter(|limit| **limit != 0.0 && **limit != x[index])
            {
                if self.set.entries.factor(index) > 0.0 {
                    *limit *= f64::INFINITY;
                }
            }
        }
        self
    }

    pub fn bound(&self) -> DualBound {
        let least = self.min_feasible_strength();
        let Some(radius) = self.set.budget.limit() else {
            let strength = self.set.budget.strength();
            return match least {
                _ if least <= strength => DualBound::of_set(self.support(strength)),
                f64::INFINITY => DualBound {
                    scaling: 0.0,
                    support: 0.0,
                },
                _ => DualBound {
                    scaling: strength / least,
                    support: self.support(least),
                },
            };
        };
        if least.is_infinite() {
            return DualBound::of_set(least);
        }
        let tangent = |strength: f64| {
            let multiplier = self.best_multiplier(strength);
            Tangent {
                at: strength,
                value: strength * radius + self.support_at(strength, multiplier),
                derivative: radius - self.norm_at(strength, multiplier),
            }
        };
        DualBound::of_set(minimize_convex(
            tangent,
            least,
            self.max_useful_strength().max(least),
        ))
    }

    /// Returns the least strength at which no penalised entry leaves zero.
    pub fn dual_norm(mut self) -> f64 {
        for (index, vertices) in self.vertices.iter_mut().enumerate() {
            let is_penalised = self.set.entries.factor(index) > 0.0;
            *vertices = vertices.map(|vertex| {
                if is_penalised && vertex != 0.0 {
                    vertex * f64::INFINITY
                } else {
                    0.0
                }
            });
        }
        self.min_feasible_strength()
    }

    /// Returns a multiplier at which each unpenalised entry that lacks a limit has, within its
    /// `noise`, no derivative toward that side. The entry with the least noise that lacks both
    /// limits proposes it.
    pub fn multiplier_within_rounding(mut self, noise: &[f64]) -> f64 {
        if self.set.total.is_none() {
            return 0.0;
        }
        let set = self.set;
        let is_free =
            |index: usize| set.budget == Budget::Strength(0.0) || set.entries.factor(index) == 0.0;
        let unpenalised = || (0..noise.len()).filter(|&index| is_free(index));
        // Without these, a noisy entry could set the multiplier, and the far limit of an exact one would magnify
        // the difference. Half of the noise leaves room for the rounding of the multiplier itself.
        self.allowances = Vec::from_iter((0..noise.len()).map(|index| {
            if is_free(index) {
                0.5 * noise[index]
            } else {
                0.0
            }
        }));
        let this = &self;
        let root = |index: usize| -self.gradient[index] / self.set.total_coefficient(index);
        let error = |index: usize| noise[index] / self.set.total_coefficient(index);
        let [lacks_low, lacks_high] =
            [0, 2].map(|side| move |index: &usize| this.vertices[*index][side].is_infinite());

        let unbounded = unpenalised().filter(lacks_low).filter(lacks_high);
        let proposed = match unbounded.min_by(|&a, &b| error(a).total_cmp(&error(b))) {
            Some(index) => root(index),
            // A ball's strength is not known. At the highest, the unpenalised entries alone decide.
            None if self.set.budget.limit().is_some() && unpenalised().next().is_some() => {
                self.best_multiplier(self.max_useful_strength())
            }
            None => self.best_multiplier(
                self.min_feasible_strength()
                    .max(self.set.budget.strength())
                    .min(f64::MAX),
            ),
        };
        let lowest = unpenalised()
            .filter(lacks_high)
            .map(|index| root(index) - error(index));
        let highest = unpenalised()
            .filter(lacks_low)
            .map(|index| root(index) + error(index));
        highest.fold(lowest.fold(proposed, f64::max), f64::min)
    }

    /// Returns the multipliers at which an entry's best value leaves its upper limit, and reaches
    /// its lower.
    fn breakpoints(&self, index: usize, strength: f64) -> [f64; 2] {
        let strength = if strength == 0.0 {
            0.0
        } else {
            strength * self.set.entries.factor(index)
        };
        let coefficient = self.set.total_coefficient(index);
        // Dividing by a coefficient rounds. Unpenalised entries must be able to agree on a
        // multiplier all the same.
        let rounding = if coefficient == 1.0 {
            0.0
        } else {
            2.0 * f64::EPSILON * self.gradient[index].abs()
        };
        let rounding = rounding + self.allowances.get(index).unwrap_or(&0.0);
        [-strength - rounding, strength + rounding]
            .map(|strength| (strength - self.gradient[index]) / coefficient)
    }

    /// Returns the least and the greatest multiplier at which every term is finite. They cross if
    /// there is none.
    fn finite_range(&self, strength: f64) -> [f64; 2] {
        let mut range = if self.set.total.is_some() {
            [f64::NEG_INFINITY, f64::INFINITY]
        } else {
            [0.0; 2]
        };
        for (index, [low, _, high]) in self.vertices.iter().enumerate() {
            let [leaves_high, reaches_low] = self.breakpoints(index, strength);
            if high.is_infinite() {
                range[0] = range[0].max(leaves_high);
            }
            if low.is_infinite() {
                range[1] = range[1].min(reaches_low);
            }
        }
        range
    }

    /// Returns the least strength at which there is such a multiplier; infinite if no strength will
    /// do.
    fn min_feasible_strength(&self) -> f64 {
        let slack = |strength: f64| {
            let [least, most] = self.finite_range(strength);
            (most - least).min(f64::MAX)
        };
        if slack(0.0) >= 0.0 {
            return 0.0;
        }
        let highest = self.max_useful_strength();
        if slack(highest) < 0.0 {
            return f64::INFINITY;
        }
        // Unpenalised entries may leave no room at any strength, and that is room enough.
        let room = |strength| match slack(strength) {
            0.0 => f64::MIN_POSITIVE,
            slack => slack,
        };
        let mut strength = match self.set.total {
            Some(_) => between(room, 0.0, highest, 0.0),
            None => self.max_unlimited_score(),
        };
        // The root may be a few units in the last place too low, and the bound needs the feasible
        // side.
        for doubling in 0..f64::MANTISSA_DIGITS as i32 {
            if slack(strength) >= 0.0 {
                return strength;
            }
            strength *= 1.0 + f64::EPSILON * 2_f64.powi(doubling);
        }
        highest
    }

    /// Returns the largest score of a penalised entry toward a side on which it has no limit.
    fn max_unlimited_score(&self) -> f64 {
        let score = |(index, &[low, _, high]): (usize, &[f64; 3])| {
            let (derivative, factor) = (self.gradient[index], self.set.entries.factor(index));
            let limit = if derivative > 0.0 { low } else { high };
            (limit.is_infinite() && factor > 0.0).then(|| derivative.abs() / factor)
        };
        let scores = self.vertices.iter().enumerate().filter_map(score);
        scores.fold(0.0, f64::max)
    }

    /// Returns a strength beyond which every penalised entry is held, whatever multiplier another
    /// may need.
    fn max_useful_strength(&self) -> f64 {
        let indices = || 0..self.gradient.len();
        let rates = Vec::from_iter(
            indices()
                .map(|index| self.set.entries.factor(index) / self.set.total_coefficient(index)),
        );
        let steepest = indices()
            .map(|index| self.gradient[index].abs() / self.set.total_coefficient(index))
            .fold(0.0, f64::max);
        let mut distinct = Vec::from_iter(rates.into_iter().chain([0.0]));
        distinct.sort_unstable_by(f64::total_cmp);
        distinct.dedup();
        // Under a total an entry gives way to a cheaper one once their thresholds differ by enough.
        let differences = distinct.windows(2).map(|pair| pair[1] - pair[0]);
        let cheapest = distinct.get(1).copied().unwrap_or(f64::INFINITY);
        let closest = if self.set.total.is_some() {
            differences
                .fold(cheapest, f64::min)
                .max(PARAMS.min_factor_difference * cheapest)
        } else {
            cheapest
        };
        (4.0 * steepest / closest).min(f64::MAX)
    }

    /// Returns the multiplier at which the entries' best values meet the total.
    fn best_multiplier(&self, strength: f64) -> f64 {
        let Some(total) = &self.set.total else {
            return 0.0;
        };
        let [least, most] = self.finite_range(strength);
        let mut excess = -total.amount;
        let mut drops = Vec::new();
        for (index, &[low, near, high]) in self.vertices.iter().enumerate() {
            let coefficient = self.set.total_coefficient(index);
            excess += coefficient * near;
            let [leaves_high, reaches_low] = self.breakpoints(index, strength);
            // Each piece counts as it is just above the least multiplier.
            if leaves_high > least && high > near {
                excess += coefficient * (high - near);
                drops.push((leaves_high, coefficient * (high - near)));
            }
            if low < near {
                drops.push((reaches_low.max(least), coefficient * (near - low)));
            }
        }
        drops.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let mut multiplier = if least.is_finite() {
            least
        } else {
            drops.first().map_or(0.0, |drop| drop.0)
        };
        for (breakpoint, drop) in drops {
            if excess <= 0.0 {
                break;
            }
            multiplier = breakpoint;
            excess -= drop;
        }
        multiplier.min(most).max(least)
    }

    /// Returns the bound's sum at a strength that has a finite one, and at the best multiplier.
    fn support(&self, strength: f64) -> f64 {
        self.support_at(strength, self.best_multiplier(strength))
    }

    /// Returns the norm of the entries' best values, which is minus the derivative of that sum by
    /// the strength.
    fn norm_at(&self, strength: f64, multiplier: f64) -> f64 {
        let range = |(index, &[low, near, high]): (usize, &[f64; 3])| {
            let [leaves_high, reaches_low] = self.breakpoints(index, strength);
            match multiplier {
                _ if multiplier < leaves_high => [high; 3],
                _ if multiplier > reaches_low => [low; 3],
                _ => [
                    if multiplier == reaches_low { low } else { near },
                    near,
                    if multiplier == leaves_high {
                        high
                    } else {
                        near
                    },
                ],
            }
        };
        let ranges = Vec::from_iter(self.vertices.iter().enumerate().map(range));
        let mut best = Vec::from_iter(ranges.iter().map(|range| range[1]));
        // Entries to which the multiplier leaves a choice make up the total.
        let mut residual = self.set.total_residual(&best);
        for (index, &[low, start, high]) in ranges
            .iter()
            .enumerate()
            .filter(|(_, range)| range[0] < range[2])
        {
            best[index] = (start + residual / self.set.total_coefficient(index))
                .max(low)
                .min(high);
            residual -= self.set.total_coefficient(index) * (best[index] - start);
        }
        self.set.entries.dense_norm(&best)
    }

    fn support_at(&self, strength: f64, multiplier: f64) -> f64 {
        let term = |(index, &[low, near, high]): (usize, &[f64; 3])| {
            let [leaves_high, reaches_low] = self.breakpoints(index, strength);
            let coefficient = self.set.total_coefficient(index);
            // Only a simplex, which has no strength, has an entry whose nearest value is not zero.
            let of_near = -near * (self.gradient[index] + multiplier * coefficient);
            match multiplier {
                _ if multiplier < leaves_high => {
                    of_near + (high - near) * coefficient * (leaves_high - multiplier)
                }
                _ if multiplier > reaches_low => {
                    of_near + (near - low) * coefficient * (multiplier - reaches_low)
                }
                _ => of_near,
            }
        };
        let of_total = self
            .set
            .total
            .as_ref()
            .map_or(0.0, |total| multiplier * total.amount);
        of_total + self.vertices.iter().enumerate().map(term).sum::<f64>()
    }
}

#[derive(Clone, Copy)]
struct Tangent {
    at: f64,
    value: f64,
    derivative: f64,
}

/// Returns the least value of a convex function between `low` and `high`. The next place to look is
/// where the tangents on the two sides of the minimum cross (Kelley 1960).
fn minimize_convex(tangent: impl Fn(f64) -> Tangent, low: f64, high: f64) -> f64 {
    let mut falling = tangent(low);
    if falling.derivative >= 0.0 {
        return falling.value;
    }
    let mut rising = tangent(high);
    for _ in 0..PARAMS.max_tangents {
        let width = rising.at - falling.at;
        let ahead = (falling.value - rising.value + rising.derivative * width)
            / (rising.derivative - falling.derivative);
        if !(0.0 < ahead && ahead < width) {
            break;
        }
        let next = tangent(falling.at + ahead);
        let side = if next.derivative < 0.0 {
            &mut falling
        } else {
            &mut rising
        };
        let is_same_piece = next.derivative == side.derivative;
        *side = next;
        if is_same_piece {
            break;
        }
    }
    falling.value.min(rising.value)
}
