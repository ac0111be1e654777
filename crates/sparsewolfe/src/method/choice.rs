//! The methods by name, and the problems that each applies to.

use super::accelerated::restarted::RestartedAGD;
use super::accelerated::v_fista::VFista;
use super::away_fw::AwayFW;
use super::factored::Factored;
use super::plan::route::Algorithm;
use super::sparse_fw::matrix::MatrixSteps;
use super::sparse_fw::settings::SparseFW;
use super::sparse_fw::vector::VectorSteps;
use super::step::Step;
use crate::error::{Error, Result};
use crate::penalty::budget::Budget;
use crate::problem::interface::State;
use crate::problem::matrix::state::MatrixState;
use crate::problem::vector::state::VectorState;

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

/// Which of the methods that do not take every regularizer take this one.
struct Applicable {
    away: bool,
    restarted: bool,
}

impl Method {
    /// Returns the name of the method, such as `"SparseFW"`.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::SparseFW(_) => "SparseFW",
            Self::AwayFW => "AwayFW",
            Self::VFista(_) => "VFista",
            Self::RestartedAGD(_) => "RestartedAGD",
        }
    }

    /// Returns the algorithm of a named method. Those of `auto` are the plan's choice.
    pub(crate) fn algorithm(&self) -> Option<Algorithm> {
        match self {
            Self::Auto => None,
            Self::SparseFW(_) => Some(Algorithm::SparseFW),
            Self::AwayFW => Some(Algorithm::AwayFW),
            Self::VFista(_) => Some(Algorithm::VFista),
            Self::RestartedAGD(_) => Some(Algorithm::RestartedAGD),
        }
    }

    fn refusal(&self, applicable: Applicable) -> Error {
        let name = self.name();
        let domain = match self {
            Self::AwayFW => "L1Ball and Simplex, with no bound, lp_ball or zero factor",
            _ => "NuclearBall, and L1Ball with no further option",
        };
        let mut others = vec!["auto", "SparseFW", "VFista"];
        others.extend(applicable.away.then_some("AwayFW"));
        others.extend(applicable.restarted.then_some("RestartedAGD"));
        let others = others.join(", ");
        Error::Unsupported(format!(
            "{name} applies only to {domain}; this problem takes {others}"
        ))
    }

    /// Returns the step for a problem on vectors; `None` for `auto`, whose state outlives one
    /// solve.
    pub(crate) fn on_vectors<'a>(
        &self,
        state: &VectorState<'a>,
    ) -> Result<Option<Box<dyn Step<VectorState<'a>>>>> {
        let problem = state.problem();
        let away = AwayFW::new(problem);
        let is_plain = problem
            .penalty
            .polyhedron()
            .is_some_and(|set| set.entries.is_plain());
        let applicable = Applicable {
            away: away.is_some(),
            restarted: away.is_some() && is_plain,
        };
        Ok(Some(match (self, away) {
            (Self::Auto, _) => return Ok(None),
            (Self::SparseFW(settings), _) => Box::new(VectorSteps::new(settings, problem, state)?),
            (Self::AwayFW, Some(away)) => Box::new(away),
            (Self::VFista(settings), _) => Box::new(settings.begin(state)?),
            (Self::RestartedAGD(settings), _) if applicable.restarted => {
                Box::new(settings.begin(state)?)
            }
            _ => return Err(self.refusal(applicable)),
        }))
    }

    /// Returns the step for a problem on matrices. Only `auto` keeps to `max_rank` by itself.
    pub(crate) fn on_matrices<'a>(
        &self,
        state: &MatrixState<'a>,
        max_rank: Option<usize>,
    ) -> Result<Box<dyn Step<MatrixState<'a>>>> {
        let problem = state.subproblem();
        let is_ball = matches!(problem.penalty.budget, Budget::AtMost(_));
        let applicable = Applicable {
            away: false,
            restarted: is_ball && !problem.penalty.symmetric,
        };
        Ok(match self {
            Self::Auto => Box::new(Factored::new(max_rank)),
            Self::SparseFW(settings) => Box::new(MatrixSteps::new(settings, &problem, state)?),
            Self::VFista(settings) => Box::new(settings.begin(state)?),
            Self::RestartedAGD(settings) if applicable.restarted => {
                Box::new(settings.begin(state)?)
            }
            _ => return Err(self.refusal(applicable)),
        })
    }
}
