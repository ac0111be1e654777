//! The dual bound under limits and a total.
//!
//! For a price `λ` of the norm and a shift `ν`, let `q = g + ν a`. Then at every feasible `z`,
//! `λ ‖z‖ + g·z ≥ −ν · total − Σⱼ max over zⱼ of (−qⱼ zⱼ − λ factorⱼ |zⱼ|)`. An entry's term is zero
//! while `|qⱼ|` is within its price, and beyond that grows with its limit. Where it has none, the
//! price must be raised instead, which is what scaling the gradient does.

use crate::linalg::root::between;
use crate::penalty::polyhedron::Polyhedron;
use crate::penalty::term::DualBound;

/// The most tangents in the search for a ball's price. Each finds another piece of a function that is
/// piecewise linear, and about ten do.
const MOST_TANGENTS: usize = 100;

pub(super) struct Dual<'d> {
    set: &'d Polyhedron<'d>,
    gradient: &'d [f64],
    /// For each entry: its lowest value, the one nearest zero, and its highest.
    stops: Vec<[f64; 3]>,
}

impl<'d> Dual<'d> {
    pub fn new(set: &'d Polyhedron<'d>, gradient: &'d [f64]) -> Self {
        let stops = |index: usize| {
            let (low, high) = set.entries.limits(index);
            // A limit outside the ball holds nothing, and would multiply the least error in a pull.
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
            stops: (0..gradient.len()).map(stops).collect(),
        }
    }

    /// Drops the limits that priced entries of `x` are not at. A far limit would multiply the least
    /// error in a pull.
    pub fn without_idle_limits(mut self, x: &[f64]) -> Self {
        for (index, [low, _, high]) in self.stops.iter_mut().enumerate() {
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
        let least = self.least_price();
        let Some(radius) = self.set.budget.limit() else {
            let price = self.set.budget.strength();
            return match least {
                _ if least <= price => DualBound::of_set(self.support(price)),
                f64::INFINITY => DualBound {
                    scaling: 0.0,
                    support: 0.0,
                },
                _ => DualBound {
                    scaling: price / least,
                    support: self.support(least),
                },
            };
        };
        if least.is_infinite() {
            return DualBound::of_set(least);
        }
        let tangent = |price: f64| {
            let shift = self.best_shift(price);
            Tangent {
                at: price,
                value: price * radius + self.support_at(price, shift),
                slope: radius - self.norm_at(price, shift),
            }
        };
        DualBound::of_set(least_of_convex(
            tangent,
            least,
            self.highest_useful_price().max(least),
        ))
    }

    /// The least price at which no priced entry leaves zero.
    pub fn dual_norm(mut self) -> f64 {
        for (index, stops) in self.stops.iter_mut().enumerate() {
            let is_priced = self.set.entries.factor(index) > 0.0;
            *stops = stops.map(|stop| {
                if is_priced && stop != 0.0 {
                    stop * f64::INFINITY
                } else {
                    0.0
                }
            });
        }
        self.least_price()
    }

    /// A shift at which each unpriced entry that lacks a limit has, within its `noise`, no derivative
    /// toward that side. The entry with the least noise that lacks both limits proposes it.
    pub fn shift_of_rounding(&self, noise: &[f64]) -> f64 {
        if self.set.total.is_none() {
            return 0.0;
        }
        let is_free = self.set.budget == crate::penalty::budget::Budget::Strength(0.0);
        let unpriced = || {
            (0..noise.len()).filter(move |&index| is_free || self.set.entries.factor(index) == 0.0)
        };
        let root = |index: usize| -self.gradient[index] / self.set.total_coefficient(index);
        let error = |index: usize| noise[index] / self.set.total_coefficient(index);
        let [lacks_low, lacks_high] =
            [0, 2].map(|side| move |index: &usize| self.stops[*index][side].is_infinite());

        let unheld = unpriced().filter(lacks_low).filter(lacks_high);
        let proposed = match unheld.min_by(|&a, &b| error(a).total_cmp(&error(b))) {
            Some(index) => root(index),
            // A ball's price is not known. At the highest, the unpriced entries alone decide.
            None if self.set.budget.limit().is_some() && unpriced().next().is_some() => {
                self.best_shift(self.highest_useful_price())
            }
            None => self.best_shift(
                self.least_price()
                    .max(self.set.budget.strength())
                    .min(f64::MAX),
            ),
        };
        let lowest = unpriced()
            .filter(lacks_high)
            .map(|index| root(index) - error(index));
        let highest = unpriced()
            .filter(lacks_low)
            .map(|index| root(index) + error(index));
        highest.fold(lowest.fold(proposed, f64::max), f64::min)
    }

    /// The shifts at which an entry's best value leaves its upper limit, and reaches its lower.
    fn turns(&self, index: usize, price: f64) -> [f64; 2] {
        let price = if price == 0.0 {
            0.0
        } else {
            price * self.set.entries.factor(index)
        };
        let share = self.set.total_coefficient(index);
        // Dividing by a share rounds. Unpriced entries must be able to agree on a shift all the same.
        let rounding = if share == 1.0 {
            0.0
        } else {
            2.0 * f64::EPSILON * self.gradient[index].abs()
        };
        [-price - rounding, price + rounding].map(|price| (price - self.gradient[index]) / share)
    }

    /// The least and the greatest shift at which every term is finite. They cross if there is none.
    fn finite_range(&self, price: f64) -> [f64; 2] {
        let mut range = if self.set.total.is_some() {
            [f64::NEG_INFINITY, f64::INFINITY]
        } else {
            [0.0; 2]
        };
        for (index, [low, _, high]) in self.stops.iter().enumerate() {
            let [leaves_high, reaches_low] = self.turns(index, price);
            if high.is_infinite() {
                range[0] = range[0].max(leaves_high);
            }
            if low.is_infinite() {
                range[1] = range[1].min(reaches_low);
            }
        }
        range
    }

    /// The least price at which there is such a shift; infinite if no price will do.
    fn least_price(&self) -> f64 {
        let room = |price: f64| {
            let [least, most] = self.finite_range(price);
            (most - least).min(f64::MAX)
        };
        if room(0.0) >= 0.0 {
            return 0.0;
        }
        let highest = self.highest_useful_price();
        if room(highest) < 0.0 {
            return f64::INFINITY;
        }
        // Unpriced entries may leave no room at any price, and that is room enough.
        let mut price = between(
            |price| {
                if room(price) == 0.0 {
                    f64::MIN_POSITIVE
                } else {
                    room(price)
                }
            },
            0.0,
            highest,
            0.0,
        );
        for doubling in 0..f64::MANTISSA_DIGITS as i32 {
            if room(price) >= 0.0 {
                return price;
            }
            price *= 1.0 + f64::EPSILON * 2_f64.powi(doubling);
        }
        highest
    }

    /// A price beyond which every priced entry is held, whatever shift another may need.
    fn highest_useful_price(&self) -> f64 {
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
        // Under a total an entry gives way to a cheaper one once their prices differ by enough.
        let differences = distinct.windows(2).map(|pair| pair[1] - pair[0]);
        let cheapest = distinct.get(1).copied().unwrap_or(f64::INFINITY);
        let closest = if self.set.total.is_some() {
            differences.fold(cheapest, f64::min).max(1e-6 * cheapest)
        } else {
            cheapest
        };
        (4.0 * steepest / closest).min(f64::MAX)
    }

    /// The shift at which the entries' best values meet the total.
    fn best_shift(&self, price: f64) -> f64 {
        let Some(total) = &self.set.total else {
            return 0.0;
        };
        let [least, most] = self.finite_range(price);
        let mut excess = -total.amount;
        let mut drops = Vec::new();
        for (index, &[low, near, high]) in self.stops.iter().enumerate() {
            let share = self.set.total_coefficient(index);
            excess += share * near;
            let [leaves_high, reaches_low] = self.turns(index, price);
            // Each piece counts as it is just above the least shift.
            if leaves_high > least && high > near {
                excess += share * (high - near);
                drops.push((leaves_high, share * (high - near)));
            }
            if low < near {
                drops.push((reaches_low.max(least), share * (near - low)));
            }
        }
        drops.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let mut shift = if least.is_finite() {
            least
        } else {
            drops.first().map_or(0.0, |drop| drop.0)
        };
        for (turn, drop) in drops {
            if excess <= 0.0 {
                break;
            }
            shift = turn;
            excess -= drop;
        }
        shift.min(most).max(least)
    }

    /// The bound's sum at a price that has a finite one, and at the best shift.
    fn support(&self, price: f64) -> f64 {
        self.support_at(price, self.best_shift(price))
    }

    /// The norm of the entries' best values, which is minus the derivative of that sum by the price.
    fn norm_at(&self, price: f64, shift: f64) -> f64 {
        let range = |(index, &[low, near, high]): (usize, &[f64; 3])| {
            let [leaves_high, reaches_low] = self.turns(index, price);
            match shift {
                _ if shift < leaves_high => [high; 3],
                _ if shift > reaches_low => [low; 3],
                _ => [
                    if shift == reaches_low { low } else { near },
                    near,
                    if shift == leaves_high { high } else { near },
                ],
            }
        };
        let ranges = Vec::from_iter(self.stops.iter().enumerate().map(range));
        let mut best = Vec::from_iter(ranges.iter().map(|range| range[1]));
        // Entries to which the shift leaves a choice make up the total.
        let mut lacking = self.set.lacking(&best);
        for (index, &[low, start, high]) in ranges
            .iter()
            .enumerate()
            .filter(|(_, range)| range[0] < range[2])
        {
            best[index] = (start + lacking / self.set.total_coefficient(index))
                .max(low)
                .min(high);
            lacking -= self.set.total_coefficient(index) * (best[index] - start);
        }
        self.set.entries.dense_norm(&best)
    }

    fn support_at(&self, price: f64, shift: f64) -> f64 {
        let term = |(index, &[low, near, high]): (usize, &[f64; 3])| {
            let [leaves_high, reaches_low] = self.turns(index, price);
            let share = self.set.total_coefficient(index);
            // Only a simplex, which has no price, has an entry whose nearest value is not zero.
            let of_near = -near * (self.gradient[index] + shift * share);
            match shift {
                _ if shift < leaves_high => of_near + (high - near) * share * (leaves_high - shift),
                _ if shift > reaches_low => of_near + (near - low) * share * (shift - reaches_low),
                _ => of_near,
            }
        };
        let of_total = self
            .set
            .total
            .as_ref()
            .map_or(0.0, |total| shift * total.amount);
        of_total + self.stops.iter().enumerate().map(term).sum::<f64>()
    }
}

#[derive(Clone, Copy)]
struct Tangent {
    at: f64,
    value: f64,
    slope: f64,
}

/// The least value of a convex function between `low` and `high`. The next place to look is where the
/// tangents on the two sides of the minimum cross (Kelley 1960).
fn least_of_convex(tangent: impl Fn(f64) -> Tangent, low: f64, high: f64) -> f64 {
    let mut falling = tangent(low);
    if falling.slope >= 0.0 {
        return falling.value;
    }
    let mut rising = tangent(high);
    for _ in 0..MOST_TANGENTS {
        let width = rising.at - falling.at;
        let ahead =
            (falling.value - rising.value + rising.slope * width) / (rising.slope - falling.slope);
        if !(0.0 < ahead && ahead < width) {
            break;
        }
        let next = tangent(falling.at + ahead);
        let side = if next.slope < 0.0 {
            &mut falling
        } else {
            &mut rising
        };
        let is_same_piece = next.slope == side.slope;
        *side = next;
        if is_same_piece {
            break;
        }
    }
    falling.value.min(rising.value)
}
