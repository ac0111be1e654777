//! The quadratic model `g·d + ½ dᵀH d` of the objective on a block, and its minimum under the
//! penalty.

use super::null_space::NullSpace;
use crate::error::Result;
use crate::method::block::BlockSolver;
use crate::method::block::model::{Block, Fidelity, RESIDUAL_NOISE};
use crate::method::step::Context;
use crate::objective::smooth::{HessianKind, HessianRequest};
use crate::penalty::term::Term;
use crate::problem::vector::problem::VectorProblem;
use crate::problem::vector::state::VectorState;

/// The running mean of the products that a model takes gives the latest this weight, so that one hard model does
/// not decide the form of all later Hessians.
const LATEST_WEIGHT: f64 = 0.15;

/// What stays the same over the steps on one block.
#[derive(Clone, Copy)]
pub(super) struct Task<'t> {
    pub problem: &'t VectorProblem<'t>,
    /// The sorted entries of the block.
    pub ids: &'t [usize],
    /// The penalty on the block.
    pub penalty: &'t dyn Term,
    /// The KKT violation to reach; 0 asks for the exact minimum.
    pub target: f64,
    pub context: Context<'t>,
}

/// The minimum of a model.
pub(super) struct Proposal {
    pub x: Vec<f64>,
    /// The model's gradient there, if the block [kept](Block::keeps_gradient) it.
    pub gradient: Vec<f64>,
}

/// Builds the models, and holds what their solvers carry from one to the next.
#[derive(Default)]
pub(super) struct LocalModels {
    solver: BlockSolver,
    null_space: NullSpace,
    /// The ridge that the solver's factor was made with.
    ridge: f64,
    /// See [`HessianRequest::shared_products`].
    shared_products: Option<f64>,
}

impl LocalModels {
    /// Prepares for the models of a `task`.
    pub fn prepare(&mut self, state: &mut VectorState<'_>, task: Task<'_>) -> Result<()> {
        self.null_space.update(task.problem, state, task.ids)
    }

    /// Discards the factor of the last Hessian.
    pub fn forget(&mut self) {
        self.solver.forget();
    }

    /// Returns the order of the factor that is at hand.
    pub fn factored(&self) -> usize {
        self.solver.factored()
    }

    /// Builds the model at the iterate, which has this `gradient` on the block, and lets `solve`
    /// minimise it.
    pub fn minimize(
        &mut self,
        state: &mut VectorState<'_>,
        task: Task<'_>,
        gradient: &[f64],
        request: HessianRequest,
        solve: impl FnOnce(&mut BlockSolver, &mut Block<'_>) -> Result<()>,
    ) -> Result<Proposal> {
        let Task { problem, ids, .. } = task;
        let profile = problem.profile;
        let ridge = state.smooth.ridge().strength;
        if std::mem::replace(&mut self.ridge, ridge) != ridge {
            self.forget();
        }

        let noise = match state.smooth.noise(&state.at) {
            Some(noise) => ids.iter().copied().map(noise).collect(),
            None => vec![0.0; ids.len()],
        };
        // An unpenalised entry may have all but no curvature, as on the way to an asymptote. A
        // derivative that is only rounding would then carry it off, a little further in every
        // solve.
        let mut gradient = gradient.to_vec();
        if state.smooth.has_asymptotes() && problem.has_unpenalised() {
            for ((derivative, noise), &id) in gradient.iter_mut().zip(&noise).zip(ids) {
                if derivative.abs() <= RESIDUAL_NOISE * noise && problem.is_unpenalised(id) {
                    *derivative = 0.0;
                }
            }
        }
        let fidelity = match profile.hessian_kind {
            HessianKind::QuasiNewton => Fidelity::QuasiNewton,
            _ if request.is_inexact => Fidelity::Inexact,
            _ => Fidelity::Exact,
        };
        let may_be_unbounded = profile.is_quadratic() && state.smooth.infimum().is_none();
        let request = HessianRequest {
            shared_products: self.shared_products,
            ..request
        };
        let mut hessian = state.smooth.hessian(&state.at, ids, request)?;
        self.null_space.regularise(&mut hessian);
        let mut block = Block {
            ids,
            hessian: &hessian,
            penalty: task.penalty,
            x: state.at.x.on(ids),
            gradient,
            noise: &noise,
            target: task.target,
            rank: profile.rank,
            fidelity,
            may_be_unbounded,
            keeps_gradient: task.context.plan.looks_ahead(profile),
            deadline: task.context.deadline,
        };
        solve(&mut self.solver, &mut block)?;
        if let Some(products) = hessian.shared_products() {
            let mean = self.shared_products.get_or_insert(products);
            *mean += LATEST_WEIGHT * (products - *mean);
        }
        self.null_space.project(&mut block.x, task.penalty);
        Ok(Proposal {
            x: block.x,
            gradient: block.gradient,
        })
    }
}
