//! One solve on an envelope of a loss that is not smooth, and the bound that it gives for the loss.
//!
//! The envelope of width `μ`, centred on the slopes `c`, is the largest `u·r − ½ μ ‖u − c‖²` over the
//! slopes `u` of the loss. Times `μ` it is a smooth loss of `r + μ c`, so the penalty and the ridge are
//! multiplied by `μ` too. Its gradient gives new slopes, whose plane `u·r` lies below the loss.

use std::rc::Rc;

use crate::error::{Error, Result};
use crate::linalg::kernels::{dual_norm, inverse, scale};
use crate::method::corrective::Corrective;
use crate::method::exact_fit::cuts;
use crate::objective::smooth::Enveloping;
use crate::penalty::term::Term;
use crate::problem::cold::Reference;
use crate::problem::deadline::Deadline;
use crate::problem::interface::Problem;
use crate::problem::tolerance::Tolerance;
use crate::problem::vector::VectorProblem;
use crate::solve::driver::Driver;
use crate::solve::options::Options;

/// No envelope is narrower than this share of the spread: rounding would decide its slopes.
pub(super) const NARROWEST: f64 = 1e-13;
/// Each step is a whole solve, so a few that gain nothing are proof of a stall.
pub(super) const PATIENCE: usize = 10;
/// The most iterations on one envelope. The next one goes on from there.
const MOST_ITERATIONS: usize = 100;

pub(crate) struct Envelopes<'e, 'a> {
    pub corrective: &'e mut Corrective,
    /// That of the problem itself.
    pub penalty: Rc<dyn Term + 'a>,
}

pub(super) fn enveloping<'p>(problem: &'p mut VectorProblem<'_>) -> Result<&'p mut dyn Enveloping> {
    problem
        .smooth
        .enveloping()
        .ok_or_else(|| Error::Unsupported("this needs a linear model".into()))
}

impl<'a> Envelopes<'_, 'a> {
    /// Minimises an envelope to the relative `tol`; `centre` may be empty. The problem is then at that
    /// minimum, and its `dual` holds the new slopes. Returns the length of the envelope's gradient.
    pub(super) fn minimize(
        &mut self,
        problem: &mut VectorProblem<'a>,
        width: f64,
        centre: &[f64],
        tol: f64,
        deadline: &Deadline<'_>,
    ) -> Result<f64> {
        let reference = problem.reference.clone();
        let ridge = problem.smooth.ridge().strength;
        self.pose_envelope(problem, width, centre)?;
        self.corrective.begin(problem);
        let options = Options {
            max_iter: Some(MOST_ITERATIONS),
            insists: true,
            ..Options::default()
        };
        Driver::new(
            problem,
            self.corrective,
            &options,
            Tolerance::Strict(tol),
            deadline,
        )
        .descend()?;

        // The slopes, and the gradient of the loss alone that they give.
        problem.smooth.set_ridge(0.0);
        problem.differentiate(false)?;
        let mut gradient = std::mem::take(&mut problem.gradient);
        let mut slopes = std::mem::take(&mut problem.at.dual);
        let model = enveloping(problem)?;
        let length = dual_norm(&slopes, model.weights());
        let factor = model.dual_scale(&slopes, width).recip();
        scale(factor, &mut slopes);
        scale(factor, &mut gradient);

        model.restore();
        problem.smooth.set_ridge(ridge);
        problem.pose_here(Rc::clone(&self.penalty), |_| reference)?;
        for (index, value) in problem.at.x.iter() {
            gradient[index] += problem.smooth.ridge().of(index) * value;
        }
        let at = problem.at.clone();
        let slack = enveloping(problem)?.slack(&at, &slopes);

        problem.learn_from(slopes, gradient, slack, factor);
        Ok(length)
    }

    fn pose_envelope(
        &self,
        problem: &mut VectorProblem<'a>,
        width: f64,
        centre: &[f64],
    ) -> Result<()> {
        let fall = (problem.reference.value - problem.objective()).max(0.0);
        let model = enveloping(problem)?;
        let shift = centre
            .iter()
            .zip(model.weights())
            .map(|(slope, &weight)| width * slope * inverse(weight));
        model.envelop(width, shift.collect());
        let ridge = problem.smooth.ridge().strength;
        problem.smooth.set_ridge(width * ridge);
        let scaled = self
            .penalty
            .strength()
            .and_then(|strength| self.penalty.with_strength((width * strength).min(f64::MAX)));
        problem.pose_here(
            scaled.unwrap_or_else(|| Rc::clone(&self.penalty)),
            |objective| Reference::new(objective + width * fall),
        )
    }
}

/// Drops the least entries, if the objective is no worse for it. At a vertex, rounding leaves some
/// that should be zero.
pub(super) fn prune(problem: &mut VectorProblem<'_>) -> Result<()> {
    let before = problem.at.clone();
    let as_good = problem.objective() + problem.resolution();
    for kept in cuts(&before.x.values) {
        if problem
            .penalty
            .check(problem.dimension(), Some(kept))
            .is_err()
        {
            continue;
        }
        problem.truncate(kept)?;
        if problem.objective() <= as_good {
            problem.at.dual = before.dual;
            break;
        }
        problem.move_to(before.clone(), true);
    }
    Ok(())
}
