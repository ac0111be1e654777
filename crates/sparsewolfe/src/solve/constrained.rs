//! Paths whose regularizers have a center, or whose objective has linear constraints.

use std::rc::Rc;

use super::options::{Options, Start};
use super::outer::augmented_lagrangian::Posed;
use super::solution::Solution;
use crate::error::{Error, Result, ensure};
use crate::objective::augmented::Augmentation;
use crate::objective::constraints::Constraints;
use crate::objective::smooth::{HessianKind, Smooth};
use crate::penalty::centered::Origin;
use crate::penalty::term::Term;
use crate::problem::deadline::Deadline;

/// Solves for each term of the step from its origin, each from the last one's answer and multipliers.
pub(super) fn path(
    smooth: &mut dyn Smooth,
    stages: &[(Origin, Rc<dyn Term + '_>)],
    constraints: Option<&Constraints>,
    options: &Options<'_>,
    deadline: &Deadline<'_>,
) -> Result<Vec<Solution>> {
    let mut solutions = Vec::<Solution>::new();
    let (mut counted, none) = (0, Constraints::default());
    for (origin, term) in stages {
        let last = solutions.last();
        if last.is_some() && deadline.interrupted() {
            return Err(Error::Interrupted);
        }
        let options = Options {
            start: last.map(|last| Start::Vector(&last.x)).or(options.start),
            ..*options
        };
        let posed = Posed {
            origin,
            term,
            constraints: constraints.unwrap_or(&none),
        };
        let mut solution = match (constraints, last) {
            (None, _) => {
                posed
                    .minimize(smooth, &Augmentation::default(), &options, deadline)?
                    .0
            }
            (Some(rows), None) => {
                posed.solve(smooth, rows.first_multipliers.clone(), &options, deadline)?
            }
            (Some(rows), Some(last)) => {
                let multipliers = last
                    .multipliers
                    .iter()
                    .zip(&rows.lengths)
                    .map(|(y, length)| y * length);
                posed.solve(smooth, multipliers.collect(), &options, deadline)?
            }
        };
        solution.passes -= std::mem::replace(&mut counted, solution.passes);
        solutions.push(solution);
    }
    Ok(solutions)
}

/// Refuses an objective that cannot have `what`: a center, or constraints.
pub(super) fn check(smooth: &dyn Smooth, what: &str) -> Result<()> {
    let obstacles = [
        (
            smooth.smoothing().is_some(),
            "a loss that is not smooth; use Huber's",
        ),
        (smooth.outputs() > 1, "several targets or classes"),
        (smooth.is_complex(), "a complex x"),
        (
            smooth.profile().hessian_kind == HessianKind::QuasiNewton,
            "a Custom function",
        ),
    ];
    match obstacles.into_iter().find(|(applies, _)| *applies) {
        Some((_, obstacle)) => Err(Error::Unsupported(format!(
            "{what} cannot go with {obstacle}"
        ))),
        None => Ok(()),
    }
}

/// Refuses a cap on the non-zeros beside a center, where it is unclear what would count.
pub(super) fn check_center(smooth: &dyn Smooth, options: &Options<'_>) -> Result<()> {
    ensure!(
        options.max_sparsity.is_none(),
        "max_sparsity cannot go with a center: regularize more strongly instead"
    );
    check(smooth, "a center")
}
