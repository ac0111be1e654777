//! The checks on a user's function or operator, on which its gap rests.

use super::state::VectorState;
use crate::design::Access;
use crate::error::{Error, Result, check_workspace, ensure};
use crate::linalg::kernels::{difference, max_abs, sum_and_size};
use crate::linalg::random::Random;
use crate::linalg::sparse_vector::SparseVector;
use crate::objective::smooth::{HessianKind, Iterate};
use crate::penalty::polyhedron::Polyhedron;
use crate::problem::aggregate::MAX_FREE_ENTRIES;
use crate::problem::cold::centre;
use crate::problem::gradient_check;
use crate::problem::interface::State;

/// Sums in another order do not change a gradient by this fraction of its size, unless it is all
/// rounding.
const UNREPEATABLE: f64 = 0.1;

impl VectorState<'_> {
    /// Refuses more unpenalised entries without limits than a user's function can be certified for.
    pub(super) fn check_certifiable(&self) -> Result<()> {
        let problem = &self.problem;
        let is_boxed = |set: &Polyhedron<'_>| set.entries.is_boxed(problem.dimension);
        if problem.profile.hessian_kind != HessianKind::QuasiNewton
            || problem.penalty.polyhedron().is_some_and(is_boxed)
        {
            return Ok(());
        }
        let free = match problem.penalty.strength() {
            Some(0.0) => problem.dimension,
            _ => problem.unpenalised.len(),
        };
        if free > MAX_FREE_ENTRIES {
            return Err(Error::Unsupported(format!(
                "Custom has a gap for up to {MAX_FREE_ENTRIES} unpenalised entries, but there are {free}: give \
                 them a small positive factor, or every entry two limits"
            )));
        }
        check_workspace(
            (free, problem.dimension),
            8.0 * (free * problem.dimension) as f64,
        )
    }

    /// Refuses a user's function whose gradient does not match its values on the way to two
    /// feasible points. The way to the centre has each entry in its own units, and the other leaves
    /// none out.
    pub fn check_gradient(&mut self) -> Result<()> {
        if self.problem.profile.hessian_kind != HessianKind::QuasiNewton {
            return Ok(());
        }
        for end in [
            centre(&*self.problem.penalty, self.problem.dimension),
            self.random_point(),
        ] {
            let step = end.combined(1.0, &self.at.x, -1.0);
            let sample = |at: &Iterate| [at.value, step.dot(&at.dual)];
            gradient_check::check(sample(&self.at), self.scale(), |length| {
                let near = self.smooth.at(self.at.x.combined(1.0, &step, length))?;
                Ok(sample(&near))
            })?;
        }
        Ok(())
    }

    /// Returns a feasible point of about the ℓ1 norm of its own, with few zeros.
    fn random_point(&self) -> SparseVector {
        let dimension = self.problem.dimension;
        let size = match sum_and_size(&self.at.x.values)[1] {
            0.0 => 1.0,
            norm => norm / dimension as f64,
        };
        let mut random = Random::new(0);
        let mut point = Vec::from_iter((0..dimension).map(|_| size * random.normal()));
        let mut nearest = point.clone();
        self.problem.penalty.project(&mut nearest);
        for (entry, near) in point.iter_mut().zip(nearest) {
            *entry = if near == 0.0 { entry.abs() } else { *entry };
        }
        self.problem.penalty.project(&mut point);
        SparseVector::from_dense(&point)
    }

    /// Refuses data or a function that answers the same question differently each time.
    pub(super) fn check_repeatable(&mut self) -> Result<()> {
        if self.problem.profile.access == Access::Memory
            && self.problem.profile.hessian_kind != HessianKind::QuasiNewton
        {
            return Ok(());
        }
        let mut gradient = || {
            let at = self.smooth.at(self.at.x.clone())?;
            self.smooth.gradient(&at, None)
        };
        let (first, second) = (gradient()?, gradient()?);
        let change = max_abs(&difference(&first, &second)) / max_abs(&first);
        ensure!(
            !change.gt(&UNREPEATABLE),
            "the gradient at one point changed by {change:.1e} of its size between two evaluations: the data, and the \
             order of its rows, must be the same in every pass"
        );
        Ok(())
    }
}
