//! Newton steps on the members of an active set, which leave it as they reach a limit.

use super::Block;
use crate::linalg::cholesky::Cholesky;
use crate::linalg::kernels::{all_finite, axpy, dot, scale};
use crate::regularizer::Budget;

/// From this many members on, a step may pin many of them at once.
const BOLD_SIZE: usize = 96;

pub(super) struct Pivots<'a> {
    pub factor: &'a mut Cholesky,
    /// Positions in the block, in the order of the factor.
    pub members: Vec<usize>,
    pub is_member: Vec<bool>,
    /// For each position, the side of zero that it is held to while a member; 0 if it may cross.
    signs: Vec<f64>,
    /// The strength, or the multiplier of the budget.
    level: f64,
}

impl<'a> Pivots<'a> {
    pub fn new(factor: &'a mut Cholesky, block: &Block<'_>, members: Vec<usize>) -> Self {
        let (size, level) = (block.x.len(), block.rule.budget.price());
        let mut pivots = Self {
            factor,
            members: Vec::new(),
            is_member: vec![false; size],
            signs: vec![0.0; size],
            level,
        };
        members
            .into_iter()
            .for_each(|position| pivots.join(block, position));
        pivots
    }

    /// Lists a new member. The caller extends the factor.
    pub fn join(&mut self, block: &Block<'_>, position: usize) {
        let (rule, value) = (block.rule, block.x[position]);
        self.signs[position] = match value {
            _ if rule.nonnegative => 1.0,
            _ if rule.factor(position) == 0.0 || rule.budget == Budget::Price(0.0) => 0.0,
            0.0 => -block.gradient[position].signum(),
            _ => value.signum(),
        };
        self.is_member[position] = true;
        self.members.push(position);
    }

    /// The derivative of the norm by a member.
    fn weight(&self, block: &Block<'_>, member: usize) -> f64 {
        self.signs[member] * block.rule.factor(member)
    }

    fn slack(block: &Block<'_>) -> Option<f64> {
        block
            .rule
            .budget
            .limit()
            .map(|limit| limit - block.rule.norm(block.x.iter().copied().enumerate()))
    }

    /// The price of the norm at which entries are judged. On a set it is fitted to the members' gradients.
    pub fn level(&mut self, block: &Block<'_>) -> f64 {
        let (rule, Some(slack), Some(limit)) =
            (block.rule, Self::slack(block), block.rule.budget.limit())
        else {
            return self.level;
        };
        let (mut along, mut square) = (0.0, 0.0);
        for &member in &self.members {
            let (weight, trust) = (
                self.weight(block, member),
                block.hessian.diagonal[member].max(1e-150).recip(),
            );
            (along, square) = (
                along - trust * weight * block.gradient[member],
                square + trust * weight * weight,
            );
        }
        self.level = if !rule.budget.is_exact() && slack > 1e-12 * limit {
            0.0
        } else if square > 0.0 {
            along / square
        } else {
            // No member can give way, so an entry at zero can only trade with one at its bound.
            let priced = || (0..block.x.len()).filter(|&position| rule.factor(position) > 0.0);
            let ratio = |position: usize| block.gradient[position] / rule.factor(position);
            let eager = priced()
                .filter(|&j| block.x[j] == 0.0)
                .map(|j| rule.pull(ratio(j)))
                .reduce(f64::max);
            let weakest = priced()
                .filter(|&j| block.x[j] != 0.0)
                .map(|j| -ratio(j) * block.x[j].signum())
                .reduce(f64::min);
            eager
                .zip(weakest)
                .map_or(eager.or(weakest).unwrap_or(0.0), |(eager, weakest)| {
                    0.5 * (eager + weakest)
                })
        };
        if !rule.budget.is_exact() {
            self.level = self.level.max(0.0);
        }
        self.level
    }

    /// The members' largest residual beyond its rounding error, in the metric of the diagonal; and their largest
    /// residual beside their price.
    pub fn residual(&mut self, block: &Block<'_>) -> (f64, f64) {
        let level = self.level(block);
        self.members
            .iter()
            .fold((0.0, 0.0), |(beyond, relative), &member| {
                let price = level * self.weight(block, member);
                let size = (block.gradient[member] + price).abs();
                let excess = size - 0.06 * block.noise[member] - 2.0 * f64::EPSILON * price.abs();
                (
                    f64::max(beyond, excess / block.hessian.diagonal[member].sqrt()),
                    f64::max(relative, size / price.abs()),
                )
            })
    }

    /// Whether the members are near enough to their minimum for the other entries to be judged.
    pub fn is_settled(&mut self, block: &Block<'_>) -> bool {
        self.residual(block).1 < 1e-6
    }

    fn limits(&self, block: &Block<'_>, member: usize) -> (f64, f64) {
        let (sign, bound) = (self.signs[member], block.rule.bound);
        (
            if sign > 0.0 { 0.0 } else { -bound },
            if sign < 0.0 { 0.0 } else { bound },
        )
    }

    /// Minimises over the members. The gradient is left as it was. Returns `false` if a step was not finite.
    ///
    /// With `H = LLᵀ`, the residual `r` and the weights `w`, it carries `u = L⁻¹r` and `v = L⁻¹w`. The Newton step is
    /// `−L⁻ᵀ(u + μv)`, where `μ` is the change of the multiplier that makes it use up the budget.
    pub fn descend(&mut self, block: &mut Block<'_>, bold: bool) -> bool {
        let weights: Vec<f64> = self
            .members
            .iter()
            .map(|&member| self.weight(block, member))
            .collect();
        let mut residuals: Vec<f64> = self
            .members
            .iter()
            .map(|&member| block.gradient[member])
            .collect();
        axpy(self.level(block), &weights, &mut residuals);
        let mut u = self.factor.forward(&residuals);
        let mut v = if block.rule.budget.limit().is_some() {
            self.factor.forward(&weights)
        } else {
            vec![0.0; u.len()]
        };
        let mut pinned_boldly = 0;
        while !self.members.is_empty() {
            let weighted = self
                .members
                .iter()
                .filter(|&&member| self.weight(block, member) != 0.0)
                .count();
            let mut held = false;
            if let Some(slack) = Self::slack(block).filter(|_| weighted > 0) {
                let mut change = -(slack + dot(&v, &u)) / dot(&v, &v);
                held = block.rule.budget.is_exact() || change > -self.level;
                change = if held { change } else { -self.level };
                axpy(change, &v, &mut u);
                self.level += change;
            }
            let mut step = self.factor.backward(&u);
            scale(-1.0, &mut step);
            if let Some(slack) = Self::slack(block).filter(|_| held) {
                self.meet_budget(block, &mut step, slack, weighted == 1);
            }
            if !all_finite(&step) {
                return false;
            }
            let reaches: Vec<f64> = (0..step.len())
                .map(|k| self.reach(block, self.members[k], step[k]))
                .collect();
            let shortest = reaches.iter().copied().fold(1.0, f64::min);
            let mut length = shortest;
            let try_bold = bold && shortest > 0.0 && step.len() >= BOLD_SIZE && pinned_boldly < 32;
            match try_bold
                .then(|| self.bold_step(block, &step, &reaches, &u))
                .flatten()
            {
                Some((longer, carried)) => {
                    (length, u, pinned_boldly) = (longer, carried, pinned_boldly + 1)
                }
                None => scale(1.0 - length, &mut u),
            }
            let leaving: Vec<usize> = (0..step.len()).filter(|&k| reaches[k] <= length).collect();
            for (k, &member) in self.members.iter().enumerate() {
                let (low, high) = self.limits(block, member);
                let limit = if step[k] > 0.0 { high } else { low };
                block.x[member] = if reaches[k] <= length {
                    limit
                } else {
                    (block.x[member] + length * step[k]).clamp(low, high)
                };
            }
            if leaving.is_empty() {
                break;
            }
            self.factor.remove(&leaving, &mut [&mut u, &mut v]);
            leaving
                .iter()
                .for_each(|&k| self.is_member[self.members[k]] = false);
            self.members.retain(|&member| self.is_member[member]);
            if step.len() > 500 && block.watch.stop() {
                break;
            }
        }
        true
    }

    /// Removes the error in what a step spends, which cancellation makes large where the Hessian is nearly singular.
    fn meet_budget(&self, block: &Block<'_>, step: &mut [f64], slack: f64, lone: bool) {
        let weight = |k: usize| self.weight(block, self.members[k]);
        let (spent, moved) = (0..step.len()).fold((0.0, 0.0), |sums, k| {
            (
                sums.0 + weight(k) * step[k],
                sums.1 + (weight(k) * step[k]).abs(),
            )
        });
        let slack = if slack.abs() <= 1e-14 * block.rule.budget.limit().unwrap_or(0.0) && lone {
            0.0
        } else {
            slack
        };
        for k in (0..step.len()).filter(|&k| weight(k) != 0.0) {
            if lone {
                step[k] = slack / weight(k);
            } else if moved > 0.0 {
                step[k] += (slack - spent) / moved * step[k].abs() * weight(k).signum();
            }
        }
    }

    /// The share of its step that takes a member to a limit.
    fn reach(&self, block: &Block<'_>, member: usize, step: f64) -> f64 {
        let (low, high) = self.limits(block, member);
        if step == 0.0 {
            f64::INFINITY
        } else {
            ((if step > 0.0 { high } else { low } - block.x[member]) / step).max(0.0)
        }
    }

    /// A length at which the step, cut off at the limits, pins several members and still beats stopping at the first.
    /// Returns it with the new `u`. The budget may be overdrawn, which the next step makes good.
    fn bold_step(
        &self,
        block: &Block<'_>,
        step: &[f64],
        reaches: &[f64],
        u: &[f64],
    ) -> Option<(f64, Vec<f64>)> {
        let mut blocked: Vec<f64> = reaches
            .iter()
            .copied()
            .filter(|&reach| reach < 1.0)
            .collect();
        blocked.sort_unstable_by(f64::total_cmp);
        let (safe, mut count) = ((1.0 - blocked.first()?).powi(2) * dot(u, u), blocked.len());
        while count > 1 && block.rule.bound.is_infinite() {
            let length = blocked[count - 1];
            let cut = (0..step.len())
                .filter(|&k| reaches[k] < length)
                .map(|k| (k, (reaches[k] - length) * step[k]));
            let mut carried: Vec<f64> = u.iter().map(|entry| (1.0 - length) * entry).collect();
            self.factor
                .add_transposed_product(&cut.collect::<Vec<_>>(), &mut carried);
            if dot(&carried, &carried) < safe {
                return Some((length, carried));
            }
            count /= 3;
        }
        None
    }
}
