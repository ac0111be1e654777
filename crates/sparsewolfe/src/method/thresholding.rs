//! Singular value thresholding of a sequence of dense matrices that differ little. Only the terms
//! above the threshold are needed, and a block Krylov method finds them from those of the last matrix.

use crate::error::Result;
use crate::linalg::decompose::{eigen, orthonormal_beyond};
use crate::linalg::kernels::inverse;
use crate::linalg::krylov::{Effort, Operator, Symmetrized, leading_eigenpairs, terms_along};
use crate::linalg::low_rank::LowRank;
use crate::linalg::matrix::Matrix;
use crate::linalg::random::Random;
use crate::linalg::simd::WIDEST;
use crate::penalty::spectral::Spectral;

/// These parameters size the partial decomposition.
struct Params {
    /// The block has at least this many vectors beyond the expected rank, or a quarter of that. They show
    /// where the terms end, and widen the gap that the Krylov method converges by.
    min_spare: usize,
    /// A block whose width is over this fraction of the shorter side costs more than a whole decomposition.
    max_width: f64,
    /// The Krylov method works on squares, which leave too few digits to a threshold below this fraction of
    /// the largest value.
    min_threshold: f64,
    /// One step of subspace iteration is enough if the last value of the block is below this fraction of the least
    /// that is kept. The error falls by its square.
    max_easy_ratio: f64,
    /// The Krylov space has this depth, and is restarted at most this many times.
    depth: usize,
    restarts: usize,
    /// No residual is asked to be below this fraction of the largest eigenvalue, which is near rounding.
    min_tolerance: f64,
}

const PARAMS: Params = Params {
    min_spare: 6,
    max_width: 0.25,
    min_threshold: 1e-6,
    max_easy_ratio: 0.3,
    depth: 2,
    restarts: 4,
    min_tolerance: 1e-14,
};

pub(crate) struct Thresholding {
    /// The leading vectors of the last matrix, on its shorter side.
    subspace: Option<Matrix>,
    /// The rank of the last result.
    rank: usize,
    /// The largest value of the last matrix, and its least that was kept.
    range: [f64; 2],
    /// Whether those values had a wide gap below them.
    is_easy: bool,
    /// Whether a decomposition may go through the Gram matrix. That is several times faster, and leaves
    /// the vectors of the longer side less than orthogonal.
    uses_gram: bool,
    random: Random,
}

impl Thresholding {
    pub fn new(uses_gram: bool) -> Self {
        Self {
            subspace: None,
            rank: 0,
            range: [1.0; 2],
            is_easy: false,
            uses_gram,
            random: Random::new(0),
        }
    }

    /// Returns the proximal point of a `matrix` under a penalty and a step size, among those of at most
    /// `max_rank`, with about this `error`.
    pub fn prox(
        &mut self,
        matrix: &Matrix,
        (penalty, step_size): (Spectral, f64),
        max_rank: usize,
        error: f64,
    ) -> Result<LowRank> {
        let operator = Symmetrized {
            operator: matrix,
            symmetric: penalty.symmetric,
        };
        // Each round that does not return has raised the rank, or found that the gap has closed.
        loop {
            let wanted = self.rank.clamp(1, max_rank);
            let width = (wanted + PARAMS.min_spare.max(wanted / 4)).next_multiple_of(WIDEST);
            let [largest, least] = self.range;
            let was_easy = std::mem::take(&mut self.is_easy);
            let needs_digits = least < PARAMS.min_threshold * largest;
            let is_whole = needs_digits || width as f64 > PARAMS.max_width * operator.size() as f64;
            let terms = if is_whole && self.uses_gram && !needs_digits {
                let terms = by_gram_matrix(matrix, operator.on_left())?;
                self.subspace = Some(operator.side(&terms).clone());
                terms
            } else if is_whole {
                let terms = LowRank::decompose(matrix, penalty.symmetric)?;
                self.subspace = Some(operator.side(&terms).clone());
                terms
            } else if let Some(last) = self.subspace.as_ref().filter(|_| was_easy) {
                let terms = by_subspace_iteration(matrix, operator, &last.with_columns(width))?;
                self.subspace = Some(operator.side(&terms).clone());
                terms
            } else {
                let tolerance = match penalty.symmetric {
                    true => error / largest,
                    false => (error / largest) * (least / largest),
                };
                let effort = Effort {
                    wanted,
                    width,
                    depth: PARAMS.depth,
                    restarts: PARAMS.restarts,
                    tolerance: tolerance.max(PARAMS.min_tolerance),
                };
                let none = Matrix::zeros(operator.size(), 0);
                let start = self.subspace.as_ref().unwrap_or(&none);
                let (values, vectors) =
                    leading_eigenpairs(operator, &none, start, effort, &mut self.random)?;
                terms_along(operator, &values, self.subspace.insert(vectors).clone())?
            };
            let values = terms.s.clone();
            let x = penalty.prox(terms.truncated(max_rank), step_size);
            self.rank = x.rank();
            if let Some(least) = values
                .get(x.rank().saturating_sub(1))
                .filter(|&&least| least > 0.0)
            {
                self.range = [values[0], *least];
            }
            let has_gap = values.len() == width
                && x.rank() == wanted
                && values[width - 1] < PARAMS.max_easy_ratio * values[wanted - 1];
            self.is_easy = has_gap && self.uses_gram;
            if is_whole || has_gap || (x.rank() <= wanted && !was_easy) {
                return Ok(x);
            }
            if x.rank() == values.len() {
                self.rank *= 2;
            }
        }
    }
}

/// Returns the terms of a `matrix` from the eigenvectors of the Gram matrix of its rows, if it `is_wide`, or
/// else of its columns.
fn by_gram_matrix(matrix: &Matrix, is_wide: bool) -> Result<LowRank> {
    let (_, near) = eigen(&matrix.shorter_gram())?;
    let far = matrix.apply(&near, is_wide)?;
    let s = Vec::from_iter(far.column_squares().into_iter().map(f64::sqrt));
    let far = far.scaled_columns(&Vec::from_iter(s.iter().copied().map(inverse)));
    let (u, v) = if is_wide { (near, far) } else { (far, near) };
    Ok(LowRank { u, s, v })
}

/// Returns the terms of a `matrix` after one step of subspace iteration from the `start`.
fn by_subspace_iteration(
    matrix: &Matrix,
    operator: Symmetrized<'_>,
    start: &Matrix,
) -> Result<LowRank> {
    let near = orthonormal_beyond(&[], operator.apply(start)?)?;
    let LowRank { u: far, s, v } =
        by_gram_matrix(&matrix.apply(&near, operator.on_left())?, false)?;
    let near = near.times(&v);
    let (u, v) = if operator.on_left() {
        (near, far)
    } else {
        (far, near)
    };
    Ok(LowRank { u, s, v })
}
