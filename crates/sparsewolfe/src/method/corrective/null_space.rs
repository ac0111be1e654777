//! Newton steps where unpenalised entries are linearly dependent, so that the optimum is not
//! unique.
//!
//! In a null direction the model has no curvature, and the least error of its gradient would carry
//! the point far off. That changes no training prediction, but it ruins those of new rows, and
//! takes the digits that the gap needs. So one entry of each dependence gets a proximal term, which
//! leaves an exact step exact, and each step ends at the equivalent point of least norm.

use crate::error::Result;
use crate::linalg::decompose::{orthonormal_beyond, project_out};
use crate::linalg::kernels::{difference, max_abs};
use crate::linalg::matrix::Matrix;
use crate::objective::hessian::Hessian;
use crate::penalty::term::Term;
use crate::problem::vector::problem::VectorProblem;
use crate::problem::vector::state::VectorState;

/// These parameters tune the treatment of dependent entries.
struct Params {
    /// The proximal term is this fraction of the entry's curvature. It is far above the error of a
    /// model in single precision, yet hardly slows an entry that must move because another has met
    /// a limit.
    proximal: f64,
    /// More entries than this are not examined: their factor would cost more than the steps that
    /// avoid one.
    max_entries: usize,
    /// Nor are more than the rows, unless they are this few.
    few_entries: usize,
    /// A null component below this fraction of the point is left, so that a step can be exactly
    /// zero.
    negligible: f64,
}

const PARAMS: Params = Params {
    proximal: 1e-4,
    max_entries: 2000,
    few_entries: 64,
    negligible: 1e-9,
};

/// The null space of the unpenalised entries of the last block.
#[derive(Default)]
pub(super) struct NullSpace {
    entries: Vec<usize>,
    /// The position of each of them in the block.
    positions: Vec<usize>,
    /// The entries, by their place in `entries`, that are combinations of those before.
    dependent: Vec<usize>,
    /// An orthonormal basis of the null space, if that is not trivial.
    basis: Option<Matrix>,
}

impl NullSpace {
    /// Prepares for steps on the block `ids`. A quadratic needs nothing, since its model is exact.
    pub fn update(
        &mut self,
        problem: &VectorProblem<'_>,
        state: &mut VectorState<'_>,
        ids: &[usize],
    ) -> Result<()> {
        self.positions.clear();
        if problem.has_unpenalised() && !problem.profile.is_quadratic() {
            let is_free = |&position: &usize| state.is_free(ids[position]);
            self.positions.extend((0..ids.len()).filter(is_free));
        }
        if self.positions.len()
            > problem
                .profile
                .rows
                .clamp(PARAMS.few_entries, PARAMS.max_entries)
        {
            self.positions.clear();
        }
        let entries = Vec::from_iter(self.positions.iter().map(|&position| ids[position]));
        if entries == self.entries {
            return Ok(());
        }
        let found = match entries.len() {
            0 | 1 => Vec::new(),
            _ => state.smooth.dependences(&entries)?,
        };
        let sizes = Vec::from_iter(found.iter().map(|each| max_abs(&each.direction)));
        let directions = Matrix::from_fn(entries.len(), found.len(), |row, k| {
            found[k].direction[row] / sizes[k]
        });
        self.basis = (!found.is_empty())
            .then(|| orthonormal_beyond(&[], directions))
            .transpose()?;
        self.dependent = found.iter().map(|each| each.position).collect();
        self.entries = entries;
        Ok(())
    }

    /// Adds the proximal terms to the block's `hessian`.
    pub fn regularise(&self, hessian: &mut Hessian<'_>) {
        for &k in &self.dependent {
            let position = self.positions[k];
            let term = PARAMS.proximal * hessian.diagonal[position];
            hessian.ridge[position] += term;
            hessian.diagonal[position] += term;
        }
    }

    /// Takes the null component out of `x` on the block, unless the limits of its `penalty` forbid
    /// that.
    pub fn project(&self, x: &mut Vec<f64>, penalty: &dyn Term) {
        let Some(basis) = &self.basis else {
            return;
        };
        let before = Matrix::from_fn(self.entries.len(), 1, |k, _| x[self.positions[k]]);
        let mut after = before.clone();
        project_out(&[basis], &mut after);
        if max_abs(&difference(after.data(), before.data()))
            <= PARAMS.negligible * max_abs(before.data())
        {
            return;
        }
        let mut least = x.clone();
        for (&position, &value) in self.positions.iter().zip(after.data()) {
            least[position] = value;
        }
        let mut feasible = least.clone();
        penalty.project(&mut feasible);
        if self.positions.iter().all(|&at| feasible[at] == least[at]) {
            *x = feasible;
        }
    }
}
