//! An exact primal active-set method on a polyhedron (Lawson and Hanson 1974; Osborne, Presnell and
//! Turlach 2000).
//!
//! The *members* are the entries off their limits. With their signs held the penalty is linear in
//! them, so a Newton step minimises over them, or ends where one reaches a limit and leaves. Then
//! the entries that would gain most by leaving their limits join. A Cholesky factor of the members'
//! Hessian is updated as they come and go, and outlives the block.
//!
//! Exchanging many entries at once is fast, but may cycle, as may any pivot at a degenerate vertex.
//! [`Pivoting`] has the one rule against that.

use super::active_set_params::PARAMS;
use super::model::{Block, Secant};
use super::pivoting::Pivoting;
use super::pivots::Pivots;
use crate::error::{Error, Result};
use crate::linalg::cholesky::Cholesky;
use crate::linalg::kernels::{dot, max_abs};
use crate::linalg::select::{best_first, keep_best};
use crate::method::line_search::TINY;
use crate::method::plan::costs::COSTS;
use crate::penalty::budget::Budget;
use crate::penalty::polyhedron::Polyhedron;

#[derive(Default)]
pub(super) struct ActiveSet {
    factor: Cholesky,
    /// The members in the order of the factor, as entries of the whole vector.
    ids: Vec<usize>,
}

impl ActiveSet {
    pub fn size(&self) -> usize {
        self.ids.len()
    }

    pub fn clear(&mut self) {
        self.factor.clear();
        self.ids.clear();
    }

    /// Minimises the block. Returns whether it reached the minimum, or was told to stop.
    pub fn minimize(&mut self, block: &mut Block<'_>, set: &Polyhedron<'_>) -> Result<bool> {
        if !self.factor.can_hold(block.support()) {
            return Ok(false);
        }
        let members = self.members_still_interior(block, set);
        let mut rounds = Rounds {
            shifts: shifts(block, set),
            pivots: Pivots::new(&mut self.factor, set, block, members),
            set,
        };
        rounds.admit_interior(block);
        let outcome = rounds.run(block);
        self.ids = rounds
            .pivots
            .members
            .iter()
            .map(|&member| block.ids[member])
            .collect();

        // Rounding may have left the point just outside the set.
        let before = block.x.clone();
        set.repair(&mut block.x);
        let has_moved =
            |(new, old): (&f64, &f64)| (new - old).abs() > PARAMS.negligible_repair * old.abs();
        if block.x.iter().zip(&before).any(has_moved) {
            block.update_gradient(&before);
        }
        outcome
    }

    /// Reduces the factor to the members that are off their limits in this block, and returns their
    /// positions.
    fn members_still_interior(&mut self, block: &Block<'_>, set: &Polyhedron<'_>) -> Vec<usize> {
        let position_of = |id: &usize| {
            let position = block.ids.binary_search(id).ok()?;
            set.entries
                .is_interior(position, block.x[position])
                .then_some(position)
        };
        let positions: Vec<Option<usize>> = self.ids.iter().map(position_of).collect();
        let leaving: Vec<usize> = (0..positions.len())
            .filter(|&k| positions[k].is_none())
            .collect();
        // Removing more than a quarter costs more than factoring the rest anew.
        if leaving.len() > positions.len() / 4 + 4 {
            self.factor.clear();
            return Vec::new();
        }
        self.factor.remove(&leaving, &mut []);
        positions.into_iter().flatten().collect()
    }
}

/// Returns what is added to each diagonal entry of the Hessian before it is factored.
fn shifts(block: &Block<'_>, set: &Polyhedron<'_>) -> Vec<f64> {
    let diagonal = &block.hessian.diagonal;
    let fallback = match max_abs(diagonal) {
        0.0 => max_abs(&block.gradient) / block.penalty.radius().unwrap_or(1.0).max(TINY),
        largest => largest,
    };
    let least = if set.is_tight() {
        PARAMS.min_simplex_diagonal * fallback
    } else {
        0.0
    };
    let shift = |&entry: &f64| {
        (PARAMS.shift
            * if entry > 0.0 {
                entry.max(least)
            } else {
                fallback
            })
        .max(PARAMS.min_shift)
    };
    diagonal.iter().map(shift).collect()
}

/// The rounds on one block.
struct Rounds<'r> {
    pivots: Pivots<'r>,
    set: &'r Polyhedron<'r>,
    shifts: Vec<f64>,
}

/// The rounds in which no entry was left to join.
#[derive(Default)]
struct Refinement {
    rounds: usize,
    last_residual: f64,
}

impl Rounds<'_> {
    /// Admits entries that violate the KKT conditions, and minimises over the members, round after
    /// round. Returns whether they reached the minimum.
    fn run(&mut self, block: &mut Block<'_>) -> Result<bool> {
        let mut batch_size = PARAMS.min_first_batch + block.size() / PARAMS.entries_per_admission;
        let mut refinement = Refinement::default();
        let mut pivoting = Pivoting::default();

        for round in 0..PARAMS.max_refinements + PARAMS.rounds_per_entry * block.size() {
            // The multiplier is only known once the members are near their own minimum.
            let can_test_kkt = round > 0 || self.pivots.is_settled(block);
            let mut violators = if can_test_kkt {
                self.violators(block)
            } else {
                Vec::new()
            };
            pivoting.restrict(&mut violators);
            if violators.is_empty() && round > 0 && self.is_refined(block, &mut refinement) {
                return Ok(true);
            }
            let joining = self.most_violating(block, violators, batch_size);
            if !self.has_room_for(joining.len()) {
                return Ok(false);
            }
            self.admit(block, &joining);
            if round > 0 && block.deadline.stop() {
                return Ok(true);
            }

            let before = block.x.clone();
            let size = self.pivots.members.len();
            let is_finite = self.pivots.descend(block, pivoting.allows_blocks());
            let secant = block.update_gradient(&before);
            if !is_finite {
                return Ok(false);
            }
            if block.may_be_unbounded {
                self.check_curvature(block, &secant)?;
            }

            batch_size = next_batch_size(joining.len(), size - self.pivots.members.len());
            pivoting.record(&joining, || self.pivots.signature(block));
        }
        Ok(false)
    }

    /// Returns whether the factor can take `count` more entries.
    fn has_room_for(&self, count: usize) -> bool {
        let size = self.pivots.members.len() + count;
        size <= COSTS.max_factor_order && self.pivots.factor.can_hold(size)
    }

    /// Returns whether iterative refinement has removed the residual that the shift and rounding
    /// leave.
    fn is_refined(&mut self, block: &Block<'_>, refinement: &mut Refinement) -> bool {
        let residual = self.pivots.residual(block);
        let wanted = if self.is_penalised() {
            PARAMS.target_fraction * block.target / self.set.budget.strength()
        } else {
            PARAMS.set_tolerance
        };
        let is_enough = block.target > 0.0 && residual.relative < wanted;
        refinement.rounds += 1;
        let has_stalled = refinement.rounds > 2
            && residual.beyond_noise > PARAMS.refinement_stall * refinement.last_residual;
        refinement.last_residual = residual.beyond_noise;
        is_enough
            || residual.beyond_noise <= 0.0
            || has_stalled
            || refinement.rounds > PARAMS.max_refinements
    }

    /// Returns whether the norm has a fixed strength, so that there is no multiplier to find.
    fn is_penalised(&self) -> bool {
        self.set.budget.limit().is_none() && self.set.total.is_none()
    }

    /// Returns the entries at a limit that would lower the model by leaving it, as
    /// `(score, position)`.
    fn violators(&mut self, block: &Block<'_>) -> Vec<(f64, usize)> {
        let entries = &self.set.entries;
        self.pivots.update_multiplier(block);
        let tolerance = if self.is_penalised() {
            block.target
        } else {
            0.0
        };
        let score = |position: usize| {
            if self.pivots.is_member[position] {
                return None;
            }
            let (derivative, threshold) = self.pivots.derivative_and_threshold(block, position);
            let violation = entries.violation(position, block.x[position], derivative, threshold);
            let terms = threshold.abs() + (derivative - block.gradient[position]).abs();
            let rounding =
                PARAMS.violation_noise * block.noise[position] + 4.0 * f64::EPSILON * terms;
            let is_real = violation > tolerance * entries.factor(position) + rounding;
            is_real.then(|| {
                (
                    violation / block.hessian.diagonal[position].sqrt(),
                    position,
                )
            })
        };
        (0..block.size()).filter_map(score).collect()
    }

    /// Returns the violators to admit, best first. They fill at most half of what the rank of the
    /// Hessian leaves.
    fn most_violating(
        &self,
        block: &Block<'_>,
        mut violators: Vec<(f64, usize)>,
        batch_size: usize,
    ) -> Vec<usize> {
        let members = self.pivots.members.len();
        let room = (block.rank + 1).saturating_sub(members);
        // Under an exact budget a lone member cannot move.
        let min_count = if members == 0 { batch_size.min(2) } else { 1 };
        keep_best(
            &mut violators,
            batch_size.min(room.div_ceil(2)).max(min_count),
        );
        best_positions(violators)
    }

    /// Admits every entry that is off its limits. Small ones are the likeliest to leave, which
    /// costs least at the end of the factor.
    fn admit_interior(&mut self, block: &Block<'_>) {
        // A ridge keeps the factor regular, so an entry that nothing holds at zero may as well join
        // at once.
        let is_unheld = |position: usize| {
            self.set.budget == Budget::Strength(0.0)
                && block.hessian.ridge[position] > 0.0
                && !self.set.is_general()
                && self.set.entries.limits(position).0 < 0.0
                && block.size() <= COSTS.max_factor_order
        };
        let is_due = |&position: &usize| {
            (self.set.entries.is_interior(position, block.x[position]) || is_unheld(position))
                && !self.pivots.is_member[position]
        };
        let size =
            |position: usize| block.x[position].abs() * block.hessian.diagonal[position].sqrt();
        let interior = (0..block.size())
            .filter(is_due)
            .map(|position| (size(position), position));
        self.admit(block, &best_positions(interior.collect()));
    }

    fn admit(&mut self, block: &Block<'_>, joining: &[usize]) {
        let size = self.pivots.members.len() + joining.len();
        self.pivots.factor.reserve(size);
        let affordable = PARAMS.max_panel_cost / (size as f64 * block.hessian.entry_cost());
        let width = (affordable as usize).clamp(PARAMS.panel_range[0], PARAMS.panel_range[1]);
        for panel in joining.chunks(width) {
            if joining.len() > width && block.deadline.stop() {
                return;
            }
            for &position in panel {
                self.pivots.join(block, position);
            }
            let cross = block.hessian.cross(&self.pivots.members, panel);
            let shifts: Vec<f64> = panel
                .iter()
                .map(|&position| self.shifts[position])
                .collect();
            self.pivots.factor.append(&cross, &shifts);
        }
    }

    /// Refuses the problem if the objective itself is concave along a step, or is flat and falls
    /// without end.
    fn check_curvature(&self, block: &Block<'_>, Secant { step, change }: &Secant) -> Result<()> {
        let curvature = dot(step, change);
        let of_shifts: f64 = step
            .iter()
            .zip(&self.shifts)
            .map(|(step, shift)| step * step * shift)
            .sum();
        let of_diagonal = of_shifts / PARAMS.shift;
        if curvature < PARAMS.concave_curvature * of_diagonal {
            return Err(Error::NotConvex("Q has a negative eigenvalue".into()));
        }

        // A long flat step that dwarfs the point it began at is a ray. It costs its own norm.
        let entries = &self.set.entries;
        let length: f64 = step.iter().map(|step| step.abs()).sum();
        let spent = entries.dense_norm(step);
        let is_affordable =
            self.set.budget.limit().is_none() || spent <= PARAMS.negligible_component * length;
        let is_open = |(position, &step): (usize, &f64)| {
            let (low, high) = entries.limits(position);
            step.abs() <= PARAMS.negligible_component * length
                || if step > 0.0 { high } else { low }.is_infinite()
        };
        let is_ray = is_affordable && step.iter().enumerate().all(is_open);
        let rate = dot(&block.gradient, step) + self.set.budget.strength() * spent;
        let noise: f64 = step
            .iter()
            .zip(block.noise)
            .map(|(step, noise)| step.abs() * noise)
            .sum();
        // What only the shift has stopped still falls at the rate that the shift took.
        let is_falling =
            rate < -PARAMS.ray_margin * noise - 4e-3 * curvature.abs() - 0.1 * of_shifts;
        if is_ray && curvature <= PARAMS.flat_curvature * of_diagonal && is_falling {
            return Err(Error::Unbounded);
        }
        Ok(())
    }
}

fn best_positions(mut scored: Vec<(f64, usize)>) -> Vec<usize> {
    scored.sort_unstable_by(best_first);
    scored.into_iter().map(|(_, position)| position).collect()
}

/// Returns the number of entries to admit next. It doubles while most that join stay, and halves
/// when they do not.
fn next_batch_size(joined: usize, left: usize) -> usize {
    if 2 * left > joined {
        joined.div_ceil(2).max(2)
    } else {
        (2 * joined).max(4)
    }
}
