//! Newton steps on the entries where a group penalty is smooth.
//!
//! A group's length adds `λ_g (I − u uᵀ) / ‖x_g‖` to the Hessian, where `u` is its direction. It
//! adds nothing along `u`, so a step may carry a group through zero. Such a group stops at zero
//! instead, as does an entry that would change its sign under an ℓ1 part, and the step is shortened
//! until the model has fallen. An entry at zero that the step would carry against the sign of its
//! negative gradient is fixed there, and the step is found again without it: merely stopping it
//! would ruin a step along a flat direction.
//!
//! The step comes from a Cholesky factor or, where that costs more, from
//! [conjugate gradients](super::conjugate).

use super::conjugate::{Part, System};

use crate::linalg::cholesky::{Cholesky, PANEL};
use crate::linalg::groups::length;
use crate::linalg::kernels::{all_finite, axpy, difference, dot};
use crate::linalg::matrix::Matrix;
use crate::linalg::parallel::ranges;
use crate::method::block::model::{Block, Fidelity, RESIDUAL_NOISE};
use crate::method::plan::Plan;
use crate::method::plan::costs::COSTS;
use crate::method::plan::route::Algorithm;
use crate::penalty::entries::soft_threshold;
use crate::penalty::group_norm::GroupNorm;

/// These parameters tune Newton's method on the non-zero groups.
struct Params {
    /// This fraction of the diagonal is added to it, so that a singular block has a factor.
    shift: f64,
    /// A block that is surely singular gets this larger shift. Rounding would otherwise carry
    /// unpenalised entries far along a direction that changes no prediction.
    singular_shift: f64,
    /// One descent takes at most this many steps, plus one for each group, which it may take to
    /// zero.
    max_steps: usize,
    /// On a quasi-Newton model it takes this many in all. One that needs more is too ill-conditioned to be trusted.
    max_estimate_steps: usize,
    /// This many halvings take any step below rounding.
    max_backtracks: usize,
    /// A factor serves for another step as long as each takes the residual down to this
    /// fraction.
    contraction: f64,
    /// The smooth entries are solved to this fraction of the target, to leave room for the others.
    target_fraction: f64,
    /// They are solved to no less than this fraction of what rounding leaves of a residual.
    noise_fraction: f64,
    /// The Hessian's entries are computed for this many panels of rows between polls of the
    /// deadline.
    panels_per_poll: usize,
}

const PARAMS: Params = Params {
    shift: 1e-12,
    singular_shift: 1e-7,
    max_steps: 30,
    max_estimate_steps: 8,
    max_backtracks: 60,
    contraction: 0.2,
    target_fraction: 0.7,
    noise_fraction: 0.1,
    panels_per_poll: 2,
};

pub(super) struct Newton<'n> {
    norm: &'n GroupNorm,
    strength: f64,
    /// The last positions that the model's Hessian was computed on, and its entries there.
    known: Option<(Vec<usize>, Matrix)>,
    /// Whether conjugate gradients have used up what a factor costs.
    has_overspent: bool,
}

impl<'n> Newton<'n> {
    pub fn new(norm: &'n GroupNorm, strength: f64) -> Self {
        Self {
            norm,
            strength,
            known: None,
            has_overspent: false,
        }
    }

    pub fn descend(&mut self, block: &mut Block<'_>, plan: &Plan) {
        let mut factor: Option<Cholesky> = None;
        let mut last_size = f64::INFINITY;
        let mut is_fresh = false;
        let mut last_members = Vec::new();
        let mut fixed = vec![false; block.size()];
        let steps = match block.fidelity {
            Fidelity::QuasiNewton => PARAMS.max_estimate_steps,
            _ => PARAMS.max_steps + self.norm.groups.count(),
        };
        for _ in 0..steps {
            let lengths = Vec::from_iter(
                (0..self.norm.groups.count()).map(|group| self.norm.groups.norm(group, &block.x)),
            );
            let (members, residual) = self.residuals(block, &lengths, &fixed);
            let size = length(residual.iter().copied());
            let is_same = last_members == members;
            let (system, order) = self.system(block, &members, &lengths);
            let ordered = Vec::from_iter(order.iter().map(|&k| residual[k]));
            // A whole step with a fresh factor that gains nothing has met rounding.
            if system.is_settled(&ordered)
                || (is_same && is_fresh && size >= last_size)
                || block.deadline.stop()
            {
                return;
            }
            is_fresh = !is_same || size > PARAMS.contraction * last_size || factor.is_none();
            last_size = size;
            last_members.clone_from(&members);
            if is_fresh {
                // The old factor makes room for the new.
                factor = None;
            }

            let budget =
                plan.group_conjugate_budget(members.len(), block.hessian, self.has_overspent);
            if factor.is_none() && budget.is_none() {
                factor = self.factor(block, &members, &lengths);
            }
            let step = match (&factor, budget) {
                (Some(factor), _) => {
                    plan.record(Algorithm::GroupNewton);
                    factor.solve(&residual)
                }
                (None, Some(budget)) => {
                    plan.record(Algorithm::GroupConjugate);
                    let (found, is_met) = system.solve(block, ordered, budget);
                    self.has_overspent |= !is_met;
                    let mut step = vec![0.0; members.len()];
                    order
                        .iter()
                        .zip(found)
                        .for_each(|(&k, amount)| step[k] = amount);
                    step
                }
                (None, None) => return,
            };
            if self.fix_at_zero(block, &members, &step, &mut fixed) {
                continue;
            }
            match self.search(block, &members, &step, &lengths) {
                None if is_fresh => return,
                Some(1.0) => {}
                // The next step gets a new factor.
                _ => (last_size, is_fresh) = (0.0, false),
            }
        }
    }

    /// Marks as `fixed` the entries at zero that the step would carry uphill. Returns whether there
    /// are any.
    fn fix_at_zero(
        &self,
        block: &Block<'_>,
        members: &[usize],
        step: &[f64],
        fixed: &mut [bool],
    ) -> bool {
        let mut is_any = false;
        for (&member, amount) in members.iter().zip(step) {
            let has_kink = self.thresholds(self.norm.groups.group_of(member))[1] > 0.0;
            fixed[member] =
                has_kink && block.x[member] == 0.0 && block.gradient[member] * amount > 0.0;
            is_any |= fixed[member];
        }
        is_any
    }

    /// Returns the strength times a group's weights: that of its length, and that of its ℓ1 norm.
    fn thresholds(&self, group: usize) -> [f64; 2] {
        [self.norm.weights[group], self.norm.l1_weights[group]].map(|rate| self.strength * rate)
    }

    /// Returns the positions at which the penalty is smooth, or would be after a step, and minus
    /// the derivative of the whole model there.
    fn residuals(
        &self,
        block: &Block<'_>,
        lengths: &[f64],
        fixed: &[bool],
    ) -> (Vec<usize>, Vec<f64>) {
        let residual = |position: usize| {
            let group = self.norm.groups.group_of(position);
            let [of_length, of_entry] = self.thresholds(group);
            let (value, derivative) = (block.x[position], block.gradient[position]);
            let is_held = if lengths[group] == 0.0 {
                of_length + of_entry > 0.0
            } else {
                value == 0.0 && of_entry > 0.0 && derivative.abs() <= of_entry
            };
            let of_model = match value {
                0.0 => soft_threshold(derivative.abs(), of_entry).copysign(derivative),
                _ => derivative + of_length * (value / lengths[group]) + of_entry.copysign(value),
            };
            (!is_held && !fixed[position]).then_some((position, -of_model))
        };
        (0..block.size()).filter_map(residual).unzip()
    }

    /// Returns the Newton system on the sorted `members`, and where among them each of its entries
    /// is.
    fn system(
        &self,
        block: &Block<'_>,
        members: &[usize],
        lengths: &[f64],
    ) -> (System, Vec<usize>) {
        let groups = &self.norm.groups;
        let mut order = Vec::from_iter(0..members.len());
        order.sort_by_key(|&k| groups.group_of(members[k]));
        let positions = Vec::from_iter(order.iter().map(|&k| members[k]));
        let mut directions = Vec::with_capacity(members.len());
        let mut parts = Vec::new();
        for run in positions.chunk_by(|&a, &b| groups.group_of(a) == groups.group_of(b)) {
            let (group, first) = (groups.group_of(run[0]), directions.len());
            let (size, [of_length, _]) = (lengths[group], self.thresholds(group));
            let over_size = |value: f64| if size > 0.0 { value / size } else { 0.0 };
            directions.extend(run.iter().map(|&position| over_size(block.x[position])));
            let wanted = block.target * self.norm.min_weights[group];
            let noise = RESIDUAL_NOISE * groups.norm(group, block.noise);
            parts.push(Part {
                range: first..directions.len(),
                curvature: over_size(of_length),
                tolerance: (PARAMS.target_fraction * wanted).max(PARAMS.noise_fraction * noise),
            });
        }
        (
            System {
                positions,
                parts,
                directions,
            },
            order,
        )
    }

    /// Returns the model's Hessian on the `members`, unless the solve is told to stop first.
    fn hessian(&mut self, block: &Block<'_>, members: &[usize]) -> Option<Matrix> {
        if let Some((known, entries)) = &self.known {
            let places = members
                .iter()
                .map(|member| known.binary_search(member).ok());
            if let Some(places) = places.collect::<Option<Vec<_>>>() {
                let entry = |i: usize, k: usize| entries[(places[i], places[k])];
                return Some(Matrix::from_fn(members.len(), members.len(), entry));
            }
        }
        self.known = None;
        let mut entries = Matrix::zeros(members.len(), members.len());
        for panel in ranges(members.len(), PARAMS.panels_per_poll * PANEL) {
            if panel.start > 0 && block.deadline.stop() {
                return None;
            }
            let rows = block
                .hessian
                .cross(&members[panel.clone()], &members[..panel.end]);
            for (k, i) in panel.clone().enumerate() {
                entries.row_mut(i)[..panel.end].copy_from_slice(rows.row(k));
                (0..panel.start).for_each(|earlier| entries[(earlier, i)] = rows[(k, earlier)]);
            }
        }
        Some(self.known.insert((members.to_vec(), entries)).1.clone())
    }

    /// Returns the factor of the whole Hessian on the `members`, unless it is too large or the
    /// solve is told to stop. Sweeps then go on alone.
    fn factor(
        &mut self,
        block: &Block<'_>,
        members: &[usize],
        lengths: &[f64],
    ) -> Option<Cholesky> {
        // The entries are held twice, with the penalty's curvature and without.
        if members.len() > COSTS.max_factor_order || !Cholesky::fits_memory(members.len(), 2) {
            return None;
        }
        let mut matrix = self.hessian(block, members)?;
        let largest = members
            .iter()
            .map(|&member| block.hessian.diagonal[member])
            .fold(f64::MIN_POSITIVE, f64::max);
        let mut shifts = Vec::with_capacity(members.len());
        for (i, &member) in members.iter().enumerate() {
            let group = self.norm.groups.group_of(member);
            let [of_length, _] = self.thresholds(group);
            let curvature = if of_length > 0.0 {
                of_length / lengths[group]
            } else {
                0.0
            };
            for &other in self
                .norm
                .groups
                .members(group)
                .iter()
                .filter(|_| curvature > 0.0)
            {
                if let Ok(k) = members.binary_search(&other) {
                    let along =
                        (block.x[member] / lengths[group]) * (block.x[other] / lengths[group]);
                    matrix[(i, k)] += curvature * (f64::from(i == k) - along);
                }
            }
            let own = block.hessian.diagonal[member];
            let shift = if curvature == 0.0 && members.len() > block.rank {
                PARAMS.singular_shift
            } else {
                PARAMS.shift
            };
            shifts.push(
                shift * if own > 0.0 { own } else { largest } + 4.0 * f64::EPSILON * curvature,
            );
        }
        Cholesky::with_shifts(&matrix, &shifts, &|| block.deadline.stop())
    }

    /// Moves along the step, and returns the step length that was taken, if any lowers the model.
    fn search(
        &self,
        block: &mut Block<'_>,
        members: &[usize],
        step: &[f64],
        lengths: &[f64],
    ) -> Option<f64> {
        if !all_finite(step) {
            return None;
        }
        let mut whole = vec![0.0; block.size()];
        members
            .iter()
            .zip(step)
            .for_each(|(&member, &amount)| whole[member] = amount);
        let stops = self.stops(block, &whole, lengths);
        let first_stop = stops
            .iter()
            .copied()
            .filter(|&stop| stop > 0.0)
            .fold(1.0, f64::min);

        let mut step_length = 1.0;
        for _ in 0..PARAMS.max_backtracks {
            let entry = |position: usize| {
                if step_length >= stops[position] {
                    0.0
                } else {
                    block.x[position] + step_length * whole[position]
                }
            };
            let x = Vec::from_iter((0..block.size()).map(entry));
            let moved = difference(&x, &block.x);
            let change = block.hessian.times(&moved);
            let [growth, size] = self.growth(&block.x, &x, lengths);
            if dot(&block.gradient, &moved) + 0.5 * dot(&change, &moved) + growth
                <= 8.0 * f64::EPSILON * size
            {
                block.x = x;
                axpy(1.0, &change, &mut block.gradient);
                return Some(step_length);
            }
            // Before halving, try the longest step on which the penalty is smooth.
            step_length = if step_length > first_stop {
                first_stop
            } else {
                0.5 * step_length
            };
        }
        None
    }

    /// Returns, for each position, the step length at which it stops at zero.
    fn stops(&self, block: &Block<'_>, step: &[f64], lengths: &[f64]) -> Vec<f64> {
        let mut stops = vec![f64::INFINITY; block.size()];
        for (group, &length) in lengths
            .iter()
            .enumerate()
            .filter(|(_, length)| **length > 0.0)
        {
            let members = self.norm.groups.members(group);
            let [of_length, of_entry] = self.thresholds(group);
            let inward: f64 = members
                .iter()
                .map(|&member| -step[member] * (block.x[member] / length))
                .sum();
            for &member in members {
                if of_entry > 0.0 && block.x[member] * step[member] < 0.0 {
                    stops[member] = (block.x[member] / step[member]).abs();
                }
                if of_length > 0.0 && inward > 0.0 {
                    stops[member] = stops[member].min(length / inward);
                }
            }
        }
        stops
    }

    /// Returns how much the penalty grows from `old` to `new`, formed from their differences so
    /// that a short step keeps its digits; and the size of its terms.
    fn growth(&self, old: &[f64], new: &[f64], lengths: &[f64]) -> [f64; 2] {
        let mut sums = [0.0; 2];
        for (position, old) in old.iter().enumerate() {
            let [_, of_entry] = self.thresholds(self.norm.groups.group_of(position));
            sums[0] += of_entry * (new[position].abs() - old.abs());
            sums[1] += of_entry * (new[position] - old).abs();
        }
        for (group, &before) in lengths.iter().enumerate() {
            let both = before + self.norm.groups.norm(group, new);
            let [of_length, _] = self.thresholds(group);
            for &member in self
                .norm
                .groups
                .members(group)
                .iter()
                .filter(|_| both > 0.0)
            {
                let term =
                    of_length * (new[member] - old[member]) * ((new[member] + old[member]) / both);
                sums[0] += term;
                sums[1] += term.abs();
            }
        }
        sums
    }
}
