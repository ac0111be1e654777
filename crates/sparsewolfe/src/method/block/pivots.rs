//! Newton steps on the members of an active set, which leave it as they reach a limit.
//!
//! Let `H = LLᵀ` be the members' Hessian, `w` the derivative of the norm by them, and `r = g + ν w`
//! their residual at the multiplier `ν`. With `u = L⁻¹r` and `v = L⁻¹w`, the Newton step is
//! `−L⁻ᵀ(u + μv)`, where `μ` is the change of the multiplier that makes the step use up the budget.
//! Under a total, `w` has its coefficients and `ν` is its multiplier; the penalty's derivative is
//! then part of `g`. Both vectors are carried through each removal, so that a step costs one
//! triangular solve.

use super::active_set_params::PARAMS;
use super::model::{Block, RESIDUAL_NOISE};
use crate::linalg::cholesky::Cholesky;
use crate::linalg::kernels::{all_finite, axpy, dot, scale};
use crate::method::line_search::TINY;
use crate::penalty::budget::Budget;
use crate::penalty::polyhedron::{BOUNDARY_TOLERANCE, Polyhedron};

pub(super) struct Pivots<'a> {
    pub factor: &'a mut Cholesky,
    set: &'a Polyhedron<'a>,
    /// Positions in the block, in the order of the factor.
    pub members: Vec<usize>,
    pub is_member: Vec<bool>,
    /// For each position, the side of zero that it is held to while a member; 0 if it may cross.
    signs: Vec<f64>,
    /// The strength, or the multiplier of the budget.
    multiplier: f64,
}

/// The members' largest residual, in two measures.
pub(super) struct Residual {
    /// The residual less its rounding error, in the metric of the diagonal.
    pub beyond_noise: f64,
    /// The residual relative to its threshold.
    pub relative: f64,
}

impl<'a> Pivots<'a> {
    pub fn new(
        factor: &'a mut Cholesky,
        set: &'a Polyhedron<'a>,
        block: &Block<'_>,
        members: Vec<usize>,
    ) -> Self {
        let mut pivots = Self {
            factor,
            set,
            members: Vec::new(),
            is_member: vec![false; block.size()],
            signs: vec![0.0; block.size()],
            multiplier: if set.total.is_some() {
                0.0
            } else {
                set.budget.strength()
            },
        };
        for position in members {
            pivots.join(block, position);
        }
        pivots
    }

    /// Lists a new member. The caller extends the factor.
    pub fn join(&mut self, block: &Block<'_>, position: usize) {
        let entries = &self.set.entries;
        let is_free = entries.factor(position) == 0.0 || self.set.budget == Budget::Strength(0.0);
        self.signs[position] = match block.x[position] {
            _ if entries.limits(position).0 >= 0.0 => 1.0,
            _ if entries.limits(position).1 <= 0.0 => -1.0,
            _ if is_free => 0.0,
            0.0 => -self.derivative_and_threshold(block, position).0.signum(),
            value => value.signum(),
        };
        self.is_member[position] = true;
        self.members.push(position);
    }

    /// Returns the derivative by a member of what is constrained or penalised: the total, or else
    /// the norm.
    fn weight(&self, member: usize) -> f64 {
        match self.set.total {
            Some(_) => self.set.total_coefficient(member),
            None => self.signs[member] * self.set.entries.factor(member),
        }
    }

    /// Returns the derivative by a member of all the rest.
    fn derivative(&self, block: &Block<'_>, member: usize) -> f64 {
        let threshold = self
            .set
            .total
            .as_ref()
            .map_or(0.0, |_| self.set.budget.strength());
        block.gradient[member] + threshold * self.signs[member] * self.set.entries.factor(member)
    }

    /// Returns the derivative of the Lagrangian's smooth part by any entry, and that entry's soft
    /// threshold, at the last multiplier.
    pub fn derivative_and_threshold(&self, block: &Block<'_>, position: usize) -> (f64, f64) {
        let factor = self.set.entries.factor(position);
        match self.set.total {
            Some(_) => (
                block.gradient[position] + self.multiplier * self.set.total_coefficient(position),
                self.set.budget.strength() * factor,
            ),
            None => (block.gradient[position], self.multiplier * factor),
        }
    }

    /// Estimates the multiplier for the KKT test, and returns it. Under a penalty it is the
    /// strength.
    pub fn update_multiplier(&mut self, block: &Block<'_>) -> f64 {
        if let Some(slack) = self.set.slack(&block.x) {
            self.multiplier = if self.set.is_tight() {
                self.least_squares_multiplier(block)
            } else if slack > BOUNDARY_TOLERANCE * self.set.limit() {
                0.0
            } else {
                self.least_squares_multiplier(block).max(0.0)
            };
        }
        self.multiplier
    }

    /// Returns the multiplier that fits the members' gradients best, in the metric of the diagonal.
    fn least_squares_multiplier(&self, block: &Block<'_>) -> f64 {
        let mut along = 0.0;
        let mut square = 0.0;
        for &member in &self.members {
            let weight = self.weight(member);
            let inverse_curvature = block.hessian.diagonal[member].max(TINY).recip();
            along -= inverse_curvature * weight * self.derivative(block, member);
            square += inverse_curvature * weight * weight;
        }
        if square > 0.0 {
            along / square
        } else {
            self.multiplier_at_vertex(block)
        }
    }

    /// Returns the multiplier at a vertex, where an entry at zero can only trade with one at its
    /// bound. It lies between their scores.
    fn multiplier_at_vertex(&self, block: &Block<'_>) -> f64 {
        if self.set.total.is_some() {
            return self.set.total_multiplier(
                &block.x,
                &block.gradient,
                self.set.budget.strength(),
            );
        }
        let entries = &self.set.entries;
        let penalised = || (0..block.size()).filter(|&position| entries.factor(position) > 0.0);
        let derivative = |position: usize| block.gradient[position] / entries.factor(position);
        let at_zero = penalised().filter(|&position| block.x[position] == 0.0);
        let at_bound = penalised().filter(|&position| block.x[position] != 0.0);
        let highest_at_zero = at_zero
            .map(|position| entries.violation(position, 0.0, derivative(position), 0.0))
            .filter(|score| score.is_finite())
            .reduce(f64::max);
        let lowest_at_bound = at_bound
            .map(|position| -derivative(position) * block.x[position].signum())
            .reduce(f64::min);
        match (highest_at_zero, lowest_at_bound) {
            (Some(highest_at_zero), Some(lowest_at_bound)) => {
                0.5 * (highest_at_zero + lowest_at_bound)
            }
            _ => highest_at_zero.or(lowest_at_bound).unwrap_or(0.0),
        }
    }

    pub fn residual(&mut self, block: &Block<'_>) -> Residual {
        let multiplier = self.update_multiplier(block);
        let mut worst = Residual {
            beyond_noise: 0.0,
            relative: 0.0,
        };
        for &member in &self.members {
            let derivative = self.derivative(block, member);
            let size = (derivative + multiplier * self.weight(member)).abs();
            let threshold = (multiplier * self.weight(member)).abs()
                + (derivative - block.gradient[member]).abs();
            let excess =
                size - RESIDUAL_NOISE * block.noise[member] - 2.0 * f64::EPSILON * threshold.abs();
            worst.beyond_noise = worst
                .beyond_noise
                .max(excess / block.hessian.diagonal[member].sqrt());
            worst.relative = worst.relative.max(size / threshold.abs());
        }
        worst
    }

    /// Returns a hash of which entries are members, and of the side of zero that each entry is on.
    /// Those settle the members' minimum.
    pub fn signature(&self, block: &Block<'_>) -> u64 {
        /// The multiplier of the 64-bit Fowler–Noll–Vo hash.
        const PRIME: u64 = 0x100_0000_01b3;
        let states = block
            .x
            .iter()
            .zip(&self.is_member)
            .map(|(&value, &is_member)| {
                4 * u64::from(is_member) + 2 * u64::from(value > 0.0) + u64::from(value < 0.0)
            });
        states.fold(1, |hash, state| (hash ^ state).wrapping_mul(PRIME))
    }

    pub fn is_settled(&mut self, block: &Block<'_>) -> bool {
        self.residual(block).relative < PARAMS.settled_residual
    }

    /// Returns the limits of a member, on its own side of zero.
    fn limits(&self, member: usize) -> (f64, f64) {
        let (low, high) = self.set.entries.limits(member);
        match self.signs[member] {
            1.0 => (low.max(0.0), high),
            -1.0 => (low, high.min(0.0)),
            _ => (low, high),
        }
    }

    /// Returns the limit that a member's step heads for.
    fn limit_ahead(&self, member: usize, step: f64) -> f64 {
        let (low, high) = self.limits(member);
        if step > 0.0 { high } else { low }
    }

    /// Minimises over the members. The gradient is left as it was. Returns `false` if a step was
    /// not finite.
    pub fn descend(&mut self, block: &mut Block<'_>, allows_projected: bool) -> bool {
        let weights: Vec<f64> = self
            .members
            .iter()
            .map(|&member| self.weight(member))
            .collect();
        let mut residuals: Vec<f64> = self
            .members
            .iter()
            .map(|&member| self.derivative(block, member))
            .collect();
        axpy(self.update_multiplier(block), &weights, &mut residuals);
        let mut u = self.factor.forward(&residuals);
        let mut v = match self.set.slack(&block.x) {
            Some(_) => self.factor.forward(&weights),
            None => vec![0.0; u.len()],
        };

        let mut projected_left = if allows_projected && !self.set.entries.is_bounded() {
            PARAMS.max_projected_steps
        } else {
            0
        };
        while !self.members.is_empty() {
            let step = self.newton_step(block, &mut u, &v);
            if !all_finite(&step) {
                return false;
            }
            let ratios = self.ratios(block, &step);
            let mut length = ratios.iter().copied().fold(1.0, f64::min);
            let may_project =
                projected_left > 0 && length > 0.0 && step.len() >= PARAMS.min_projected_size;
            match may_project
                .then(|| self.projected_step(&step, &ratios, &mut u))
                .flatten()
            {
                Some(longer) => {
                    length = longer;
                    projected_left -= 1;
                }
                None => scale(1.0 - length, &mut u),
            }

            let leaving = self.move_members(block, &step, &ratios, length);
            if leaving.is_empty() {
                break;
            }
            self.factor.remove(&leaving, &mut [&mut u, &mut v]);
            for &place in &leaving {
                self.is_member[self.members[place]] = false;
            }
            self.members.retain(|&member| self.is_member[member]);
            if step.len() > PARAMS.min_polled_size && block.deadline.stop() {
                break;
            }
        }
        true
    }

    /// Returns the step to the members' minimum. On a set it first moves the multiplier, and `u`
    /// with it.
    fn newton_step(&mut self, block: &Block<'_>, u: &mut [f64], v: &[f64]) -> Vec<f64> {
        let weighted = self
            .members
            .iter()
            .filter(|&&member| self.weight(member) != 0.0)
            .count();
        let slack = self.set.slack(&block.x).filter(|_| weighted > 0);
        let mut is_held = false;
        if let Some(slack) = slack {
            let wanted = -(slack + dot(v, u)) / dot(v, v);
            // The multiplier of a ball cannot be negative. At zero it lets the point go inside.
            is_held = self.set.is_tight() || wanted > -self.multiplier;
            let change = if is_held { wanted } else { -self.multiplier };
            axpy(change, v, u);
            self.multiplier += change;
        }
        let mut step = self.factor.backward(u);
        scale(-1.0, &mut step);
        // On a singular block the multiplier is all but zero, and rounding decides its sign. So a
        // step that was let go must be seen to stay inside.
        let needs_correction = |&slack: &f64| is_held || self.constraint_change(&step) > slack;
        if let Some(slack) = slack.filter(needs_correction) {
            let size = if self.set.total.is_some() {
                self.set.total_magnitude(&block.x)
            } else {
                self.set.limit()
            };
            self.meet_constraint(
                &mut step,
                slack,
                (weighted == 1).then_some(PARAMS.negligible_slack * size),
            );
        }
        step
    }

    /// Returns what a step of the members adds to the norm or the total.
    fn constraint_change(&self, step: &[f64]) -> f64 {
        let of_member = |(&member, step): (&usize, &f64)| self.weight(member) * step;
        self.members.iter().zip(step).map(of_member).sum()
    }

    /// Removes the error in a step's change of the norm or total, which cancellation makes large
    /// where the Hessian is nearly singular. If one member carries the whole budget, `lone` is the
    /// slack that is rounding.
    fn meet_constraint(&self, step: &mut [f64], slack: f64, lone: Option<f64>) {
        let weights = || self.members.iter().map(|&member| self.weight(member));
        let spent = self.constraint_change(step);
        let moved: f64 = weights()
            .zip(&*step)
            .map(|(weight, step)| (weight * step).abs())
            .sum();
        for (step, weight) in step
            .iter_mut()
            .zip(weights())
            .filter(|&(_, weight)| weight != 0.0)
        {
            if let Some(rounding) = lone {
                *step = if slack.abs() <= rounding {
                    0.0
                } else {
                    slack / weight
                };
            } else if moved > 0.0 {
                *step += (slack - spent) / moved * step.abs() * weight.signum();
            }
        }
    }

    /// Returns the ratio test: for each member, the step length that takes it to a limit.
    fn ratios(&self, block: &Block<'_>, step: &[f64]) -> Vec<f64> {
        let ratio = |(&member, &step): (&usize, &f64)| match step {
            0.0 => f64::INFINITY,
            _ => ((self.limit_ahead(member, step) - block.x[member]) / step).max(0.0),
        };
        self.members.iter().zip(step).map(ratio).collect()
    }

    /// Takes this `length` of the step, cut off at the limits. Returns the places in the factor of
    /// those that reached one.
    fn move_members(
        &self,
        block: &mut Block<'_>,
        step: &[f64],
        ratios: &[f64],
        length: f64,
    ) -> Vec<usize> {
        let mut leaving = Vec::new();
        for (place, &member) in self.members.iter().enumerate() {
            if ratios[place] <= length {
                block.x[member] = self.limit_ahead(member, step[place]);
                leaving.push(place);
            } else {
                let (low, high) = self.limits(member);
                block.x[member] = (block.x[member] + length * step[place]).clamp(low, high);
            }
        }
        leaving
    }

    /// Finds a length at which the step, projected onto the limits, fixes several members and still
    /// beats stopping at the first. If there is one, `u` is moved there. The budget may be
    /// exceeded, which the next step corrects.
    ///
    /// The model is `½ ‖u‖²` above the members' minimum, so that is what is compared.
    fn projected_step(&self, step: &[f64], ratios: &[f64], u: &mut Vec<f64>) -> Option<f64> {
        let mut blocked: Vec<f64> = ratios
            .iter()
            .copied()
            .filter(|&ratio| ratio < 1.0)
            .collect();
        blocked.sort_unstable_by(f64::total_cmp);
        let at_first = (1.0 - blocked.first()?).powi(2) * dot(u, u);
        let counts = std::iter::successors(Some(blocked.len()), |count| Some(count / 3));
        // Try the breakpoints from the last, each time with a third as many blocked members.
        for count in counts.take_while(|&count| count > 1) {
            let length = blocked[count - 1];
            let passed = (0..step.len()).filter(|&place| ratios[place] < length);
            let cut: Vec<(usize, f64)> = passed
                .map(|place| (place, (ratios[place] - length) * step[place]))
                .collect();
            let mut moved = u.clone();
            scale(1.0 - length, &mut moved);
            self.factor.add_transposed_product(&cut, &mut moved);
            if dot(&moved, &moved) < at_first {
                *u = moved;
                return Some(length);
            }
        }
        None
    }
}
