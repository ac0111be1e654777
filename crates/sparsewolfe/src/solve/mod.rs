//! Solving: the options, the one loop, and what it returns.

mod constrained;
mod driver;
pub(crate) mod each;
mod extrapolation;
pub(crate) mod matrices;
pub(crate) mod options;
pub(crate) mod outer;
pub(crate) mod paths;
pub(crate) mod recovery;
pub(crate) mod robust_pca;
pub(crate) mod solution;
pub(crate) mod stopped_by;
#[cfg(test)]
mod suite;
pub(crate) mod vectors;

use std::rc::Rc;

use crate::error::{Error, Result, ensure};
use crate::linalg::low_rank::LowRank;
use crate::linalg::parallel::with_threads;
use crate::linalg::sparse_vector::SparseVector;
use crate::objective::interface::Objective;
use crate::objective::smooth::Smooth;
use crate::penalty::centered::Origin;
use crate::penalty::complex::on_moduli;
use crate::penalty::group::GroupTermBuilder;
use crate::penalty::regularizer::{Regularizer, Rule};
use crate::penalty::term::Term;
use options::{Options, Start};
use solution::Solution;

/// Minimises the objective over a set, or plus a penalty.
///
/// Bad input is an error. Reaching a limit is not: look at [`Solution::status`].
pub fn solve<R>(
    objective: &dyn Objective,
    regularizer: &R,
    options: &Options<'_>,
) -> Result<Solution<R::Point>>
where
    R: Regularizer<Point: Point> + ?Sized,
{
    Ok(path(objective, [regularizer], options)?.swap_remove(0))
}

/// Returns one solution for each regularizer, each started from the one before. Order them from
/// strong to weak.
///
/// The data is checked once, and the block, its factorisation and the screening bounds carry over.
/// The time limit is for the whole path. If the interrupt hook stops it before the last point, the
/// result is [`Error::Interrupted`].
pub fn path<'r, R>(
    objective: &dyn Objective,
    regularizers: impl IntoIterator<Item = &'r R>,
    options: &Options<'_>,
) -> Result<Vec<Solution<R::Point>>>
where
    R: Regularizer<Point: Point> + ?Sized + 'r,
{
    options.check()?;
    let rules = regularizers.into_iter().map(R::rule).collect();
    with_threads(options.threads, || {
        R::Point::path(objective, rules, options)
    })
}

/// What a solution can hold: a [`SparseVector`] or a [`LowRank`] matrix.
pub trait Point: Sized {
    #[doc(hidden)]
    fn path(
        objective: &dyn Objective,
        rules: Vec<Rule<'_>>,
        options: &Options<'_>,
    ) -> Result<Vec<Solution<Self>>>;
}

fn mixed() -> Error {
    Error::Unsupported("a path cannot mix regularizers on vectors and on matrices".into())
}

/// Returns the stage of each rule, for the unknown of an objective.
fn stages<'a>(
    smooth: &dyn Smooth,
    rules: Vec<Rule<'a>>,
    options: &Options<'_>,
) -> Result<Vec<vectors::Stage<'a>>> {
    ensure!(
        !smooth.is_complex() || options.max_sparsity.is_none(),
        "max_sparsity does not apply to a complex x: regularize more strongly instead"
    );
    let columns = smooth.dimension() / smooth.outputs();
    let mut builder = GroupTermBuilder::new(columns, smooth.outputs());
    let stage = |rule| {
        let penalty = match rule {
            Rule::Matrix(_) | Rule::WeightedMatrix(..) => return Err(mixed()),
            Rule::Centered(_) => {
                return Err(Error::Unsupported(
                    "a center applies to solve and path only".into(),
                ));
            }
            rule if smooth.is_complex() => on_moduli(&rule, columns / 2)?,
            Rule::Vector(penalty) => penalty,
            Rule::Groups(budget, description) => builder.penalty(budget, description)?,
        };
        Ok(vectors::Stage {
            penalty,
            ridge: None,
        })
    };
    rules.into_iter().map(stage).collect()
}

/// Returns the origin of a rule, and its term of the step from there.
fn from_origin<'a>(
    smooth: &dyn Smooth,
    rule: Rule<'a>,
    options: &Options<'_>,
) -> Result<(Origin, Rc<dyn Term + 'a>)> {
    if let Rule::Centered(centered) = rule {
        constrained::check_center(smooth, options)?;
        return centered.posed(smooth.dimension());
    }
    let stage = stages(smooth, vec![rule], options)?.swap_remove(0);
    Ok((Origin::zero(smooth.dimension()), stage.penalty))
}

impl Point for SparseVector {
    fn path(
        objective: &dyn Objective,
        rules: Vec<Rule<'_>>,
        options: &Options<'_>,
    ) -> Result<Vec<Solution<Self>>> {
        let deadline = options.deadline();
        let mut smooth = objective.vector(&|| deadline.stop())?;
        let constraints = objective.constraints(smooth.dimension() / smooth.outputs())?;
        if constraints.is_some() {
            constrained::check(&*smooth, "constraints")?;
        }
        if constraints.is_some() || rules.iter().any(|rule| matches!(rule, Rule::Centered(_))) {
            let stages = rules
                .into_iter()
                .map(|rule| from_origin(&*smooth, rule, options));
            let stages = stages.collect::<Result<Vec<_>>>()?;
            return constrained::path(
                &mut *smooth,
                &stages,
                constraints.as_ref(),
                options,
                &deadline,
            );
        }
        let stages = stages(&*smooth, rules, options)?;
        let mut solver = vectors::VectorSolver::new(smooth);
        whole(
            solver.path(&stages, options, &deadline, &mut |_| true)?,
            stages.len(),
        )
    }
}

impl Point for LowRank {
    fn path(
        objective: &dyn Objective,
        rules: Vec<Rule<'_>>,
        options: &Options<'_>,
    ) -> Result<Vec<Solution<Self>>> {
        let deadline = options.deadline();
        let on_matrices = |rule| match rule {
            Rule::Matrix(rule) => Ok((rule, [None; 2])),
            Rule::WeightedMatrix(rule, factors) => Ok((rule, factors)),
            _ => Err(mixed()),
        };
        let rules = rules
            .into_iter()
            .map(on_matrices)
            .collect::<Result<Vec<_>>>()?;
        let mut solutions = Vec::<Solution<Self>>::new();
        for run in rules.chunk_by(|(_, first), (_, second)| first == second) {
            let model = objective.matrix(&|| deadline.stop())?;
            let options = Options {
                start: solutions
                    .last()
                    .map(|last| Start::Matrix(&last.x))
                    .or(options.start),
                ..*options
            };
            let penalties = run.iter().map(|&(penalty, _)| penalty);
            solutions.extend(matrices::path(
                model, penalties, run[0].1, &options, &deadline,
            )?);
        }
        Ok(solutions)
    }
}

/// Passes a path on, unless the hook cut it short.
pub(crate) fn whole(path: Vec<Solution>, length: usize) -> Result<Vec<Solution>> {
    if path.len() == length {
        Ok(path)
    } else {
        Err(Error::Interrupted)
    }
}
