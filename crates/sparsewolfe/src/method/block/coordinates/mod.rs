//! Coordinate descent under a separable penalty. It wins where columns are little correlated, so
//! that a few sweeps cost less than a factorisation.
//!
//! A sweep sets each entry in turn to its exact minimum, a soft threshold. The order is random,
//! since a fixed one converges slowly where all columns share a direction, as counts do. Conjugate
//! gradients take over once the signs have settled.

mod clusters;
mod conjugate;
mod descent;
mod params;

use super::model::{Block, Fidelity, Moved};
use crate::linalg::random::Random;
use crate::method::convergence_rate::RateMonitor;
use crate::penalty::polyhedron::Polyhedron;
use descent::Descent;
use params::{Effort, PARAMS};

/// What came of the sweeps.
pub(super) struct Swept {
    /// The number of sweeps, in which steps of conjugate gradients count too.
    pub sweeps: usize,
    pub is_met: bool,
}

pub(super) fn minimize(block: &mut Block<'_>, penalty: &Polyhedron<'_>, budget: usize) -> Swept {
    if block.target >= PARAMS.single_precision_target * block.kkt_violation() {
        block.hessian.allow_single_precision();
    }
    let mut moved = Moved {
        x: block.x.clone(),
        partial: block.hessian.zero_partial_single(),
    };
    let descent = Descent {
        block,
        entries: &penalty.entries,
        strength: penalty.budget.strength(),
    };
    let swept = run(&descent, &mut moved, budget);
    let before = std::mem::replace(&mut block.x, moved.x);
    if !swept.is_met || block.keeps_gradient {
        block.update_gradient(&before);
    }
    swept
}

/// Takes one run of conjugate gradients on the support, with its signs held. Returns the number of steps.
pub(super) fn hold_signs(block: &mut Block<'_>, penalty: &Polyhedron<'_>) -> usize {
    let mut moved = Moved::new(block);
    let descent = Descent {
        block,
        entries: &penalty.entries,
        strength: penalty.budget.strength(),
    };
    let steps = conjugate::run(&descent, &mut moved, PARAMS.conjugate_run);
    moved.commit(block);
    steps
}

fn run(descent: &Descent<'_>, moved: &mut Moved, budget: usize) -> Swept {
    let Block {
        hessian,
        target,
        deadline,
        fidelity,
        ..
    } = *descent.block;
    let is_inexact = fidelity != Fidelity::Exact && target > 0.0;
    let all: Vec<usize> = (0..moved.x.len())
        .filter(|&position| hessian.diagonal[position] > 0.0)
        .collect();
    let has_signs = all.iter().any(|&position| descent.has_kink(position));
    let settling = if has_signs { PARAMS.settling_sweeps } else { 1 };
    let effort = if has_signs || is_inexact {
        PARAMS.conjugate_run
    } else {
        Effort {
            steps: PARAMS
                .conjugate_run
                .steps
                .max(budget / PARAMS.runs_per_budget),
            reduction: f64::EPSILON,
        }
    };

    let mut random = Random::new(0);
    let mut visited = all.clone();
    let mut monitor = RateMonitor::new(budget);
    let mut sweeps = 0;
    let mut gain = 0.0;
    let mut next_run = settling + 1;
    while sweeps < budget && !deadline.stop() {
        random.shuffle(&mut visited);
        let is_whole = visited.len() == all.len();
        let sweep = descent.sweep(&visited, moved);
        sweeps += 1;
        gain += sweep.gain;
        if is_whole && sweep.worst <= target {
            return Swept {
                sweeps,
                is_met: true,
            };
        }
        if is_inexact
            && sweeps >= PARAMS.settling_sweeps
            && sweep.gain < PARAMS.min_inexact_gain * gain
        {
            clusters::solve_worst_violators(descent, &sweep, moved);
            return Swept {
                sweeps,
                is_met: true,
            };
        }
        if monitor.is_too_slow(sweeps, sweep.worst, target) {
            break;
        }

        // Look at the zeros again when the support is solved, at intervals, and before a run holds
        // the signs.
        let precedes_run = sweeps + 2 == next_run;
        if !is_whole
            && (sweep.worst <= target || sweeps % PARAMS.full_sweep_interval == 0 || precedes_run)
        {
            visited.clone_from(&all);
        } else if is_whole && sweeps > 1 {
            visited.retain(|&position| moved.x[position] != 0.0);
        }
        if sweeps >= next_run && hessian.is_banded && sweep.worst > target {
            sweeps += clusters::solve_windows(descent, moved, &mut random);
            next_run = sweeps + 2;
        } else if sweeps >= next_run && sweep.worst > 2.0 * target {
            clusters::solve_worst_violators(descent, &sweep, moved);
            sweeps += conjugate::run(
                descent,
                moved,
                Effort {
                    steps: effort.steps.min(budget - sweeps),
                    ..effort
                },
            );
            next_run = sweeps + settling;
        }
    }
    Swept {
        sweeps,
        is_met: false,
    }
}
