//! An exact active-set method. The members are the entries off their limits; a Cholesky factor of their Hessian is
//! updated as they come and go, and outlives the block.

use super::pivots::Pivots;
use super::{Block, LARGEST_FACTOR};
use crate::error::{Error, Result};
use crate::linalg::cholesky::Cholesky;
use crate::linalg::kernels::{dot, max_abs};
use crate::linalg::select::{best_first, keep_best};

/// This share of the diagonal is added to it, so that a singular block has a factor. Its null directions then give
/// very long steps, which end where a member reaches a limit.
const SHIFT: f64 = 1e-12;
/// The most entries that join the factor at once, and the most that they may cost between two looks at the watch.
const PANEL: usize = 192;
const PANEL_COST: f64 = 1e9;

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
    pub fn minimize(&mut self, block: &mut Block<'_>) -> Result<bool> {
        let shifts = shifts(block);
        let mut pivots = self.resume(block, &shifts);
        let outcome = rounds(&mut pivots, block, &shifts);
        self.ids = pivots
            .members
            .iter()
            .map(|&member| block.ids[member])
            .collect();
        let before = block.x.clone();
        block.rule.repair(&mut block.x);
        if block
            .x
            .iter()
            .zip(&before)
            .any(|(new, old)| (new - old).abs() > 1e-13 * old.abs())
        {
            block.catch_up(&before);
        }
        outcome
    }

    /// Makes the members those entries of the block that are off their limits, reusing the factor where that pays.
    fn resume(&mut self, block: &Block<'_>, shifts: &[f64]) -> Pivots<'_> {
        let loose = |position: usize| {
            block.x[position] != 0.0 && block.x[position].abs() < block.rule.bound
        };
        let mut places: Vec<Option<usize>> = self
            .ids
            .iter()
            .map(|id| {
                block
                    .ids
                    .binary_search(id)
                    .ok()
                    .filter(|&position| loose(position))
            })
            .collect();
        let leaving: Vec<usize> = (0..places.len()).filter(|&k| places[k].is_none()).collect();
        if 4 * leaving.len() > places.len() + 16 {
            self.factor.clear();
            places.clear();
        } else {
            self.factor.remove(&leaving, &mut []);
        }
        let mut pivots = Pivots::new(
            &mut self.factor,
            block,
            places.into_iter().flatten().collect(),
        );
        let mut joining: Vec<(f64, usize)> = (0..block.x.len())
            .filter(|&position| loose(position) && !pivots.is_member[position])
            .map(|position| {
                (
                    block.x[position].abs() * block.hessian.diagonal[position].sqrt(),
                    position,
                )
            })
            .collect();
        // Small entries are the likeliest to leave, which costs least at the end of the factor.
        joining.sort_unstable_by(best_first);
        admit(&mut pivots, block, &joining, shifts);
        pivots
    }
}

fn shifts(block: &Block<'_>) -> Vec<f64> {
    let flat = match max_abs(&block.hessian.diagonal) {
        0.0 => max_abs(&block.gradient) / block.rule.budget.limit().unwrap_or(1.0).max(1e-150),
        largest => largest,
    };
    block
        .hessian
        .diagonal
        .iter()
        .map(|&entry| (SHIFT * if entry > 0.0 { entry } else { flat }).max(1e-290))
        .collect()
}

fn admit(pivots: &mut Pivots<'_>, block: &Block<'_>, joining: &[(f64, usize)], shifts: &[f64]) {
    let size = pivots.members.len() + joining.len();
    pivots.factor.reserve(size);
    let width =
        ((PANEL_COST / (size as f64 * block.hessian.entry_cost())) as usize).clamp(32, PANEL);
    for panel in joining.chunks(width) {
        if joining.len() > width && block.watch.stop() {
            return;
        }
        let positions: Vec<usize> = panel.iter().map(|entry| entry.1).collect();
        positions
            .iter()
            .for_each(|&position| pivots.join(block, position));
        let cross = block.hessian.cross(&pivots.members, &positions);
        pivots.factor.append(
            &cross,
            &positions
                .iter()
                .map(|&position| shifts[position])
                .collect::<Vec<_>>(),
        );
    }
}

/// Each round minimises over the members, and then admits entries that violate optimality.
fn rounds(pivots: &mut Pivots<'_>, block: &mut Block<'_>, shifts: &[f64]) -> Result<bool> {
    let (mut intake, mut idle, mut polished) = (8 + block.x.len() / 16, 0, 0);
    let mut residual = f64::INFINITY;
    for round in 0..50 + 8 * block.x.len() {
        let mut joining = if round > 0 || pivots.is_settled(block) {
            violators(pivots, block)
        } else {
            Vec::new()
        };
        if joining.is_empty() && round > 0 {
            // The shift, and rounding, leave a residual that further steps remove.
            let (beyond_noise, relative) = pivots.residual(block);
            polished += 1;
            let enough = block.target > 0.0
                && relative
                    < if block.rule.budget.limit().is_none() {
                        0.1 * block.target / block.rule.budget.price()
                    } else {
                        1e-11
                    };
            if enough
                || beyond_noise <= 0.0
                || (beyond_noise > 0.99 * residual && polished > 2)
                || polished > 50
            {
                return Ok(true);
            }
            residual = beyond_noise;
        }
        let room = (block.rank + 1).saturating_sub(pivots.members.len());
        let least = if pivots.members.is_empty() { 2 } else { 1 };
        keep_best(&mut joining, intake.min(room.div_ceil(2)).max(least));
        joining.sort_unstable_by(best_first);
        if pivots.members.len() + joining.len() > LARGEST_FACTOR {
            return Ok(false);
        }
        admit(pivots, block, &joining, shifts);
        if round > 0 && block.watch.stop() {
            return Ok(true);
        }
        let (before, size) = (block.x.clone(), pivots.members.len());
        let finite = pivots.descend(block, round < 40);
        let (step, change) = block.catch_up(&before);
        if !finite {
            return Ok(false);
        }
        check_curvature(block, &step, &change, shifts)?;
        let left = size - pivots.members.len();
        intake = if 2 * left > joining.len() {
            joining.len().div_ceil(2).max(2)
        } else {
            (2 * joining.len()).max(4)
        };
        let stayed = joining
            .iter()
            .any(|entry| block.x[entry.1] != before[entry.1]);
        idle = if stayed || joining.is_empty() {
            0
        } else {
            idle + 1
        };
        if idle > 2 {
            return Ok(true);
        }
    }
    Ok(false)
}

/// The entries at a limit that would lower the model by leaving it, scored by how much.
fn violators(pivots: &mut Pivots<'_>, block: &Block<'_>) -> Vec<(f64, usize)> {
    let (level, rule) = (pivots.level(block), block.rule);
    let lenience = if rule.budget.limit().is_none() {
        block.target
    } else {
        0.0
    };
    let score = |position: usize| {
        let (value, slope, price) = (
            block.x[position],
            block.gradient[position],
            level * rule.factor(position),
        );
        let violation = if value == 0.0 {
            rule.pull(slope) - price
        } else {
            slope * value.signum() + price
        };
        let doubt = lenience * rule.factor(position)
            + 0.125 * block.noise[position]
            + 4.0 * f64::EPSILON * price.abs();
        (violation > doubt && !pivots.is_member[position]).then(|| {
            (
                violation / block.hessian.diagonal[position].sqrt(),
                position,
            )
        })
    };
    if rule.bound == 0.0 {
        Vec::new()
    } else {
        (0..block.x.len()).filter_map(score).collect()
    }
}

/// A step along which the objective itself is flat or concave shows that the problem is at fault.
fn check_curvature(block: &Block<'_>, step: &[f64], change: &[f64], shifts: &[f64]) -> Result<()> {
    if !block.may_be_unbounded {
        return Ok(());
    }
    let (rule, curvature) = (block.rule, dot(step, change));
    let energy = step
        .iter()
        .zip(shifts)
        .map(|(step, shift)| step * step * shift / SHIFT)
        .sum::<f64>();
    if curvature < -1e-6 * energy {
        return Err(Error::NotConvex("Q has a negative eigenvalue".into()));
    }
    // A long flat step that dwarfs the point it began at is a ray: it costs its own norm, and nothing stops it.
    let (length, spent) = (
        step.iter().map(|step| step.abs()).sum::<f64>(),
        rule.norm(step.iter().copied().enumerate()),
    );
    let rate = dot(&block.gradient, step) + rule.budget.price() * spent;
    let doubt = step
        .iter()
        .zip(block.noise)
        .map(|(step, noise)| step.abs() * noise)
        .sum::<f64>()
        + 1e-3 * dot(change, step).abs();
    let open =
        rule.bound.is_infinite() && (rule.budget.limit().is_none() || spent <= 1e-9 * length);
    let outward = !rule.nonnegative || step.iter().all(|&step| step >= -1e-9 * length);
    if open && outward && curvature <= 2e-15 * energy && rate < -4.0 * doubt - 0.1 * SHIFT * energy
    {
        return Err(Error::Unbounded);
    }
    Ok(())
}
