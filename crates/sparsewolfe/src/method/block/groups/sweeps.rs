//! Block coordinate descent: each group in turn moves to its minimum, with the others held.
//!
//! That minimum is zero if the group's score there is within the strength. Otherwise proximal
//! gradient steps on the group's own small Hessian find it: one step, if that is a multiple of the
//! identity. Every few sweeps the point is extrapolated (Anderson 1965; Bertrand and Massias 2021).

use super::group_hessian::GroupHessian;
use super::sweep_params::PARAMS;
use crate::linalg::cholesky::Cholesky;
use crate::linalg::groups::length;
use crate::linalg::kernels::{axpy, difference, dot};
use crate::linalg::matrix::Matrix;
use crate::linalg::sparse_vector::SparseVector;
use crate::method::block::model::{Block, Moved};
use crate::method::convergence_rate::RateMonitor;
use crate::penalty::group_norm::GroupNorm;

pub(super) struct Sweeps<'s> {
    norm: &'s GroupNorm,
    strength: f64,
    /// The Hessian of each group that has left zero.
    own: Vec<Option<GroupHessian>>,
    /// A group's entries, its gradient, and three more of their length.
    scratch: [Vec<f64>; 5],
}

impl<'s> Sweeps<'s> {
    pub fn new(norm: &'s GroupNorm, strength: f64) -> Self {
        Self {
            norm,
            strength,
            own: (0..norm.groups.count()).map(|_| None).collect(),
            scratch: Default::default(),
        }
    }

    /// Makes at most `budget` sweeps, and fewer if they meet the target or will not. Returns
    /// whether they met it.
    pub fn run(&mut self, block: &mut Block<'_>, budget: usize) -> bool {
        if budget == 0 {
            return false;
        }
        let mut moved = Moved::new(block);
        let mut past = vec![moved.clone()];
        let mut monitor = RateMonitor::new(budget);
        let reachable = (PARAMS.target_fraction * block.target).max(f64::EPSILON * self.strength);
        let mut is_met = false;
        for count in 1..=budget {
            let worst = (0..self.norm.groups.count())
                .map(|group| self.update(block, group, &mut moved))
                .fold(0.0, f64::max);
            is_met = worst <= PARAMS.target_fraction * block.target;
            if worst <= reachable
                || count == budget
                || monitor.is_too_slow(count, worst, reachable)
                || block.deadline.stop()
            {
                break;
            }
            past.push(moved.clone());
            if past.len() > PARAMS.memory {
                moved = self.extrapolated(block, &past).unwrap_or(moved);
                past = vec![moved.clone()];
            }
        }
        moved.commit(block);
        is_met
    }

    /// Minimises over each group that is too far from its own minimum for a Newton step: one that
    /// should join the support, leave it, or change by much of its length.
    pub fn settle(&mut self, block: &mut Block<'_>) {
        let groups = &self.norm.groups;
        let is_far = |&group: &usize| {
            let diagonal = groups
                .members(group)
                .iter()
                .map(|&member| block.hessian.diagonal[member]);
            let near = PARAMS.near_fraction
                * diagonal.fold(f64::INFINITY, f64::min)
                * groups.norm(group, &block.x);
            self.norm
                .excess(group, self.strength, &block.x, &block.gradient)
                > near
        };
        let far = Vec::from_iter((0..groups.count()).filter(is_far));
        if far.is_empty() {
            return;
        }
        let mut moved = Moved::new(block);
        for group in far {
            self.update(block, group, &mut moved);
        }
        moved.commit(block);
    }

    /// Minimises over one group. Returns an estimate of its KKT violation before that.
    fn update(&mut self, block: &Block<'_>, group: usize, moved: &mut Moved) -> f64 {
        let Self {
            norm,
            strength,
            scratch: [x, gradient, next, step, change],
            ..
        } = self;
        let members = norm.groups.members(group);
        let derivative = |&member: &usize| moved.derivative(block, member);
        refill(gradient, members.iter().map(derivative));
        refill(x, members.iter().map(|&member| moved.x[member]));
        let mut is_held = |derivatives: &[f64]| {
            refill(next, derivatives.iter().copied());
            norm.shrink(group, *strength, next);
            next.iter().all(|&entry| entry == 0.0)
        };
        if x.iter().all(|&entry| entry == 0.0) && is_held(gradient) {
            return 0.0;
        }

        let own = self.own[group].get_or_insert_with(|| GroupHessian::new(block, members));
        // The gradient that the group would have at zero.
        refill(step, gradient.iter().copied());
        own.add_product(block, members, -1.0, x, step);
        let mut first = None;
        if !own.is_isotropic() && is_held(step) || own.lipschitz == 0.0 {
            first = Some(length(x.iter().copied()));
            x.fill(0.0);
        } else {
            for _ in 0..if own.is_isotropic() {
                1
            } else {
                PARAMS.max_inner_steps
            } {
                refill(
                    next,
                    x.iter()
                        .zip(&*gradient)
                        .map(|(x, derivative)| x - derivative / own.lipschitz),
                );
                norm.shrink(group, *strength / own.lipschitz, next);
                refill(step, next.iter().zip(&*x).map(|(new, old)| new - old));
                refill(change, step.iter().map(|_| 0.0));
                own.add_product(block, members, 1.0, step, change);
                if !own.admits(step, change) {
                    continue;
                }
                gradient
                    .iter_mut()
                    .zip(&*change)
                    .for_each(|(entry, change)| *entry += change);
                std::mem::swap(x, next);
                let size = length(step.iter().copied());
                if size <= PARAMS.inner_reduction * *first.get_or_insert(size) {
                    break;
                }
            }
        }

        for (&member, &value) in members.iter().zip(&*x) {
            if value != moved.x[member] {
                moved.set(block, member, value);
            }
        }
        own.lipschitz * first.unwrap_or(0.0) / norm.min_weights[group]
    }

    /// Returns the combination of the `past` points whose steps nearly cancel, if it is better than
    /// the last.
    fn extrapolated(&self, block: &Block<'_>, past: &[Moved]) -> Option<Moved> {
        let steps = Vec::from_iter(
            past.windows(2)
                .map(|pair| difference(&pair[1].x, &pair[0].x)),
        );
        let products = Matrix::from_fn(steps.len(), steps.len(), |i, k| dot(&steps[i], &steps[k]));
        let trace: f64 = (0..steps.len()).map(|k| products[(k, k)]).sum();
        let factor = Cholesky::of(&products, PARAMS.shift * trace);
        // Anderson's weights minimise the length of the combined step, subject to a sum of 1.
        let weights = factor.solve(&vec![1.0; steps.len()]);
        let total: f64 = weights.iter().sum();

        let mut mixed = Moved {
            x: vec![0.0; block.size()],
            partial: block.hessian.zero_partial(),
        };
        for (point, weight) in past[1..].iter().zip(weights) {
            axpy(weight / total, &point.x, &mut mixed.x);
            mixed.partial.add(weight / total, &point.partial);
        }
        let last = past.last()?;
        let is_near = length(difference(&mixed.x, &last.x).into_iter())
            <= PARAMS.max_extrapolation * trace.sqrt();
        (is_near && self.value(block, &mixed) < self.value(block, last)).then_some(mixed)
    }

    fn value(&self, block: &Block<'_>, point: &Moved) -> f64 {
        let penalty = self.strength * self.norm.of(&SparseVector::from_dense(&point.x));
        point.model_change(block) + penalty
    }
}

fn refill(buffer: &mut Vec<f64>, values: impl Iterator<Item = f64>) {
    buffer.clear();
    buffer.extend(values);
}
