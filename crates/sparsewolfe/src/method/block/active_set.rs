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

/// This share of the diagonal is added to it, so that a singular block has a factor. Its null
/// directions then give very long steps, which end where a member reaches a limit.
const SHIFT: f64 = 1e-12;
/// On the simplex a small column's entry must move as far as a large one's. Its shift is that of a
/// diagonal of at least this share of the largest, or the step would be lost in cancellation.
const LEAST_ON_SIMPLEX: f64 = 1e-4;
/// The least shift, whose reciprocal is still finite.
const LEAST_SHIFT: f64 = 1e-290;
/// The fewest and the most entries that are added to the factor in one panel.
const PANEL_RANGE: [usize; 2] = [32, 192];
/// The most that a panel may cost, since the watch is only polled between them.
const PANEL_COST: f64 = 1e9;
/// A repair that moves an entry by less than this share leaves the gradient as good as it was.
const NEGLIGIBLE_REPAIR: f64 = 1e-13;
/// The most rounds that only remove what the shift and rounding leave.
const MOST_POLISHES: usize = 50;
/// The members are solved to this share of the target, to leave room for the others.
const OF_TARGET: f64 = 0.1;
/// On a set, they are solved to this share of the multiplier.
const ON_SET: f64 = 1e-11;
/// A violation within this share of the gradient's noise is none.
const VIOLATION_NOISE: f64 = 0.125;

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

    /// Returns whether it reached the minimum, or was told to stop.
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

        let before = block.x.clone();
        set.repair(&mut block.x);
        let has_moved =
            |(new, old): (&f64, &f64)| (new - old).abs() > NEGLIGIBLE_REPAIR * old.abs();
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

fn shifts(block: &Block<'_>, set: &Polyhedron<'_>) -> Vec<f64> {
    let diagonal = &block.hessian.diagonal;
    let fallback = match max_abs(diagonal) {
        0.0 => max_abs(&block.gradient) / block.penalty.radius().unwrap_or(1.0).max(TINY),
        largest => largest,
    };
    let least = if set.is_tight() {
        LEAST_ON_SIMPLEX * fallback
    } else {
        0.0
    };
    let shift = |&entry: &f64| {
        (SHIFT
            * if entry > 0.0 {
                entry.max(least)
            } else {
                fallback
            })
        .max(LEAST_SHIFT)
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
struct Polishing {
    rounds: usize,
    last_residual: f64,
}

impl Rounds<'_> {
    /// Each round admits entries that violate optimality, and minimises over the members. Returns
    /// whether they reached the minimum.
    fn run(&mut self, block: &mut Block<'_>) -> Result<bool> {
        let mut batch_size = 8 + block.size() / 16;
        let mut polishing = Polishing::default();
        let mut pivoting = Pivoting::default();
        // Each entry joins about once. Far more rounds mean a cycle.
        for round in 0..MOST_POLISHES + 8 * block.size() {
            let can_test_kkt = round > 0 || self.pivots.is_settled(block);
            let mut violators = if can_test_kkt {
                self.violators(block)
            } else {
                Vec::new()
            };
            pivoting.restrict(&mut violators);
            if violators.is_empty() && round > 0 && self.is_polished(block, &mut polishing) {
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

    /// Whether the factor can take so many more entries.
    fn has_room_for(&self, count: usize) -> bool {
        let size = self.pivots.members.len() + count;
        size <= COSTS.max_factor_order && self.pivots.factor.can_hold(size)
    }

    /// The shift, and rounding, leave a residual that further steps remove. Returns whether that is
    /// done.
    fn is_polished(&mut self, block: &Block<'_>, polishing: &mut Polishing) -> bool {
        let residual = self.pivots.residual(block);
        let wanted = if self.is_penalised() {
            OF_TARGET * block.target / self.set.budget.strength()
        } else {
            ON_SET
        };
        let is_enough = block.target > 0.0 && residual.relative < wanted;
        polishing.rounds += 1;
        let has_stalled =
            polishing.rounds > 2 && residual.beyond_noise > 0.99 * polishing.last_residual;
        polishing.last_residual = residual.beyond_noise;
        is_enough || residual.beyond_noise <= 0.0 || has_stalled || polishing.rounds > MOST_POLISHES
    }

    /// Whether the norm has a price, and there is no multiplier to find.
    fn is_penalised(&self) -> bool {
        self.set.budget.limit().is_none() && self.set.total.is_none()
    }

    /// The entries at a limit that would lower the model by leaving it, as `(score, position)`.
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
            let rounding = VIOLATION_NOISE * block.noise[position] + 4.0 * f64::EPSILON * terms;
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

    /// The violators to admit, best first. They fill at most half of what the rank of the Hessian
    /// leaves.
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
        let affordable = PANEL_COST / (size as f64 * block.hessian.entry_cost());
        let width = (affordable as usize).clamp(PANEL_RANGE[0], PANEL_RANGE[1]);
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

    /// A step along which the objective itself is concave, or flat and falling without end, shows
    /// that the problem is at fault.
    fn check_curvature(&self, block: &Block<'_>, Secant { step, change }: &Secant) -> Result<()> {
        /// Curvatures, beside that of the diagonal, that are surely negative and that are rounding.
        const CONCAVE: f64 = -1e-6;
        const FLAT: f64 = 2e-15;
        /// A part of the step below this share of its length is rounding.
        const NOTHING: f64 = 1e-9;
        /// A slope must be this many times the gradient's own rounding. The linear term has often
        /// come from sums that cancel, as in `Aᵀy`.
        const SURELY: f64 = 1e3;

        let curvature = dot(step, change);
        let of_shifts: f64 = step
            .iter()
            .zip(&self.shifts)
            .map(|(step, shift)| step * step * shift)
            .sum();
        let of_diagonal = of_shifts / SHIFT;
        if curvature < CONCAVE * of_diagonal {
            return Err(Error::NotConvex("Q has a negative eigenvalue".into()));
        }

        // A long flat step that dwarfs the point it began at is a ray. It costs its own norm.
        let entries = &self.set.entries;
        let length: f64 = step.iter().map(|step| step.abs()).sum();
        let spent = entries.dense_norm(step);
        let is_affordable = self.set.budget.limit().is_none() || spent <= NOTHING * length;
        let is_open = |(position, &step): (usize, &f64)| {
            let (low, high) = entries.limits(position);
            step.abs() <= NOTHING * length || if step > 0.0 { high } else { low }.is_infinite()
        };
        let is_ray = is_affordable && step.iter().enumerate().all(is_open);
        let rate = dot(&block.gradient, step) + self.set.budget.strength() * spent;
        let noise: f64 = step
            .iter()
            .zip(block.noise)
            .map(|(step, noise)| step.abs() * noise)
            .sum();
        // What only the shift has stopped still falls at the rate that the shift took.
        let is_falling = rate < -SURELY * noise - 4e-3 * curvature.abs() - 0.1 * of_shifts;
        if is_ray && curvature <= FLAT * of_diagonal && is_falling {
            return Err(Error::Unbounded);
        }
        Ok(())
    }
}

fn best_positions(mut scored: Vec<(f64, usize)>) -> Vec<usize> {
    scored.sort_unstable_by(best_first);
    scored.into_iter().map(|(_, position)| position).collect()
}

/// The intake doubles while most who join stay, and halves when they do not.
fn next_batch_size(joined: usize, left: usize) -> usize {
    if 2 * left > joined {
        joined.div_ceil(2).max(2)
    } else {
        (2 * joined).max(4)
    }
}
