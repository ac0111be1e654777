//! Vectors and matrices alike as plain lists of entries.

use super::mirror::{Mirror, MirrorPoint};
use super::nuclear_mirror::NuclearMirror;
use crate::error::{Result, ensure};
use crate::linalg::kernels::scale;
use crate::linalg::krylov::Operator;
use crate::linalg::low_rank::LowRank;
use crate::linalg::matrix::Matrix;
use crate::linalg::sparse_vector::SparseVector;
use crate::problem::interface::State;
use crate::problem::matrix::state::MatrixState;
use crate::problem::vector::state::VectorState;

/// These parameters are shared by the accelerated methods.
pub(super) struct Params {
    /// The gap is measured once in this many iterations. These methods take no gradient at the
    /// iterate, so each measurement costs one more.
    pub gap_interval: usize,
    /// A matrix may have at most this many entries. Each method holds several copies, of 256 MB at
    /// this size.
    pub max_entries: usize,
    /// V-FISTA's error falls by `e` in about `√κ` iterations, and oscillates meanwhile. This many
    /// such spans without progress are a stall.
    pub patience_in_spans: f64,
    /// Algorithm 3 only promises progress from one epoch to the next. This many without any are a
    /// stall.
    pub patience_in_epochs: usize,
}

pub(super) const ACCELERATED: Params = Params {
    gap_interval: 10,
    max_entries: 1 << 25,
    patience_in_spans: 20.0,
    patience_in_epochs: 3,
};

pub(crate) trait Flat: State {
    /// Returns the dimension or, for a matrix, the shorter side: the number of values that the norm
    /// adds up.
    fn order(&self) -> usize;

    fn entries(&self) -> Result<Vec<f64>>;

    fn gradient_at(&mut self, x: &[f64]) -> Result<Vec<f64>>;

    /// Moves to the proximal point of `x` for the given step, and returns it.
    fn move_near(&mut self, problem: &Self::Problem, x: Vec<f64>, step: f64) -> Result<Vec<f64>>;

    /// Returns the `sparsity` largest entries or singular values of the point.
    fn head(&self, sparsity: usize) -> Vec<f64>;

    /// Returns the minimiser on a ball.
    fn nearest(&self, mirror: Mirror<'_>) -> Result<MirrorPoint>;
}

/// Refuses a value that is not finite. These methods take steps of a fixed length, so they cannot
/// back away from a barrier.
fn check_defined(value: f64) -> Result<()> {
    ensure!(
        value.is_finite(),
        "the objective is {value} at a step of this method: use auto or SparseFW, or a larger smoothness"
    );
    Ok(())
}

impl Flat for VectorState<'_> {
    fn order(&self) -> usize {
        self.problem().dimension
    }

    fn entries(&self) -> Result<Vec<f64>> {
        Ok(self.at.x.to_dense())
    }

    fn gradient_at(&mut self, x: &[f64]) -> Result<Vec<f64>> {
        let at = self.smooth.at(SparseVector::from_dense(x))?;
        check_defined(at.value)?;
        self.smooth.gradient(&at, None)
    }

    fn move_near(
        &mut self,
        problem: &Self::Problem,
        mut x: Vec<f64>,
        step: f64,
    ) -> Result<Vec<f64>> {
        let steps = vec![step; x.len()];
        problem.penalty.prox(&mut x, &steps);
        let at = self.smooth.at(SparseVector::from_dense(&x))?;
        self.move_to(at, true);
        Ok(x)
    }

    fn head(&self, sparsity: usize) -> Vec<f64> {
        self.at.x.largest(sparsity).to_dense()
    }

    fn nearest(&self, mirror: Mirror<'_>) -> Result<MirrorPoint> {
        Ok(mirror.on_l1_ball(self.problem().penalty.radius().unwrap_or(0.0)))
    }
}

impl Flat for MatrixState<'_> {
    fn order(&self) -> usize {
        self.shorter_side()
    }

    fn entries(&self) -> Result<Vec<f64>> {
        let (rows, columns) = self.shape();
        ensure!(
            rows * columns <= ACCELERATED.max_entries,
            "this method holds every entry, and {rows} x {columns} is too many: use auto or SparseFW"
        );
        Ok(self.at.x.to_dense())
    }

    fn gradient_at(&mut self, x: &[f64]) -> Result<Vec<f64>> {
        let (rows, columns) = self.shape();
        let x = Matrix::from_rows(rows, columns, x);
        // One factor is the identity, on the shorter side.
        let unit = Matrix::identity(self.order());
        let is_wide = rows < columns;
        let predictor = if is_wide {
            self.model.map.predictor([&unit, &x.transposed()])?
        } else {
            self.model.map.predictor([&x, &unit])?
        };
        let mut dual = Vec::new();
        check_defined(self.value_of(&predictor, &mut dual)?)?;

        let descent = self.negative_gradient(&dual).apply(&unit, is_wide)?;
        let descent = if is_wide {
            descent.transposed()
        } else {
            descent
        };
        let mut gradient = descent.data().to_vec();
        scale(-1.0, &mut gradient);
        Ok(gradient)
    }

    fn move_near(&mut self, problem: &Self::Problem, x: Vec<f64>, step: f64) -> Result<Vec<f64>> {
        let whole = LowRank::decompose(
            &Matrix::from_rows(self.shape().0, self.shape().1, &x),
            problem.penalty.symmetric,
        )?;
        let at = self.evaluate(problem.penalty.prox(whole, step))?;
        self.move_to(at);
        self.entries()
    }

    fn head(&self, sparsity: usize) -> Vec<f64> {
        self.at.x.truncated(sparsity).to_dense()
    }

    fn nearest(&self, mirror: Mirror<'_>) -> Result<MirrorPoint> {
        NuclearMirror {
            shape: self.shape(),
            ball: self.subproblem().penalty,
        }
        .nearest(mirror)
    }
}
