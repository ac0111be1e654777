//! The methods. Each is only a step: the driver owns stopping, status and history.

pub(crate) mod accelerated;
mod away_fw;
mod block;
pub(crate) mod corrective;
mod factored;
mod line_search;
pub(crate) mod sparse_fw;

use crate::error::{Error, Result};
use crate::problem::matrix::MatrixProblem;
use crate::problem::vector::VectorProblem;
use crate::problem::watch::Watch;
use crate::regularizer::Budget;
use accelerated::restarted::RestartedAGD;
use accelerated::v_fista::VFista;
use sparse_fw::SparseFW;

/// How to solve. Every method gives the same kind of solution, with the same certificate.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Method {
    /// The corrective default, which needs no constants and is by far the fastest.
    #[default]
    Auto,
    /// The paper's Algorithm 1.
    SparseFW(SparseFW),
    /// Frank–Wolfe with away steps and line search, on the plain ℓ1 ball and simplex.
    AwayFW,
    /// Accelerated proximal gradient steps with constant momentum.
    VFista(VFista),
    /// The paper's Algorithm 3.
    RestartedAGD(RestartedAGD),
}

/// At an exact fit, a term below this share of the largest may be nothing but error. The default
/// tolerance leaves errors of about 1e-6, and more where the problem is badly conditioned.
const SUSPECT: f64 = 1e-4;

/// A fit within this share of the cold objective has residuals of a few units in the last place.
const EXACT: f64 = 1e-28;

/// How many of the terms with these sizes are beyond suspicion.
fn substantial(sizes: &[f64]) -> usize {
    let least = SUSPECT * crate::linalg::kernels::max_abs(sizes);
    sizes.iter().filter(|size| size.abs() >= least).count()
}

/// What came of a step.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Outcome {
    Moved,
    /// No further step can help.
    Stuck,
    /// No further step can help, for want of non-zeros or rank.
    TooSparse,
}

pub(crate) trait Step<P> {
    /// Moves the point, which has just been measured if [`interval`](Self::interval) is 1.
    fn advance(&mut self, problem: &mut P, watch: &Watch<'_>) -> Result<Outcome>;

    /// Iterations from one measurement of the gap to the next.
    fn interval(&self) -> usize {
        1
    }

    /// Iterations without any progress after which the method has stalled.
    fn patience(&self) -> usize {
        500
    }

    /// The sparsity that the method assumes, if it cannot tell by itself when that is too low.
    fn sparsity(&self) -> Option<usize> {
        None
    }

    /// After convergence to an exact fit, drops the terms that are only what is left of the error.
    fn prune(&mut self, _problem: &mut P, _watch: &Watch<'_>) -> Result<()> {
        Ok(())
    }

    /// Improves a point that was truncated, without adding to its sparsity.
    fn tidy(&mut self, _problem: &mut P, _watch: &Watch<'_>) -> Result<()> {
        Ok(())
    }
}

/// Which of the methods that do not take every regularizer take this one.
struct Fits {
    away: bool,
    restarted: bool,
}

impl Method {
    /// The name of the method, such as `"SparseFW"`.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::SparseFW(_) => "SparseFW",
            Self::AwayFW => "AwayFW",
            Self::VFista(_) => "VFista",
            Self::RestartedAGD(_) => "RestartedAGD",
        }
    }

    fn refusal(&self, fits: Fits) -> Error {
        let domain = if *self == Self::AwayFW {
            "L1Ball and Simplex, with no bound, lp_ball or zero factor"
        } else {
            "NuclearBall, and L1Ball with no further option"
        };
        let others = [
            ", AwayFW".repeat(fits.away.into()),
            ", RestartedAGD".repeat(fits.restarted.into()),
        ]
        .concat();
        let name = self.name();
        Error::Unsupported(format!(
            "{name} applies only to {domain}; this problem takes auto, SparseFW, VFista{others}"
        ))
    }

    /// The step for a problem on vectors; `None` for `auto`, whose state outlives one solve.
    pub(crate) fn on_vectors<'a>(
        &self,
        problem: &VectorProblem<'a>,
    ) -> Result<Option<Box<dyn Step<VectorProblem<'a>>>>> {
        let rule = &problem.rule;
        let away = rule.is_plain() && rule.budget.limit().is_some() && problem.free.is_empty();
        let fits = Fits {
            away,
            restarted: away && rule.factors.is_none() && !rule.nonnegative,
        };
        Ok(Some(match self {
            Self::Auto => return Ok(None),
            Self::SparseFW(settings) => {
                Box::new(sparse_fw::vector::VectorSteps::new(settings, problem)?)
            }
            Self::AwayFW if fits.away => Box::new(away_fw::AwayFW),
            Self::VFista(settings) => Box::new(settings.begin(problem)?),
            Self::RestartedAGD(settings) if fits.restarted => Box::new(settings.begin(problem)?),
            _ => return Err(self.refusal(fits)),
        }))
    }

    /// The step for a problem on matrices. Only `auto` keeps to `max_rank` by itself.
    pub(crate) fn on_matrices<'a>(
        &self,
        problem: &MatrixProblem<'a>,
        max_rank: Option<usize>,
    ) -> Result<Box<dyn Step<MatrixProblem<'a>>>> {
        let restarted = matches!(problem.rule.budget, Budget::AtMost(_)) && !problem.rule.symmetric;
        Ok(match self {
            Self::Auto => Box::new(factored::Factored::new(max_rank)),
            Self::SparseFW(settings) => {
                Box::new(sparse_fw::matrix::MatrixSteps::new(settings, problem)?)
            }
            Self::VFista(settings) => Box::new(settings.begin(problem)?),
            Self::RestartedAGD(settings) if restarted => Box::new(settings.begin(problem)?),
            _ => {
                return Err(self.refusal(Fits {
                    away: false,
                    restarted,
                }));
            }
        })
    }
}
