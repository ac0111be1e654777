//! The Rayleigh–Ritz projection of the gradient on matrices onto a small subspace.
//!
//! The subspace holds the point's own singular vectors, and a few more from a block Krylov method
//! along which minus the gradient is steepest. Its largest value there estimates the true one from
//! below, and the methods take their steps within it.

use super::negative_gradient::NegativeGradient;
use crate::error::Result;
use crate::linalg::decompose::orthonormal_beyond;
use crate::linalg::krylov::{Effort, Operator, Symmetrized, leading_eigenpairs};
use crate::linalg::low_rank::LowRank;
use crate::linalg::matrix::Matrix;
use crate::linalg::random::Random;
use crate::linalg::simd::WIDEST;

/// These parameters size the block Krylov method.
struct Params {
    /// There are at least this many probes. A product with fewer costs hardly less, since it reads
    /// the same observations.
    min_probes: usize,
    /// The Krylov space has this depth at first. On noisy data many values lie near the multiplier.
    /// A depth of 2 finds them one by one, which on ratings takes two to four times as many
    /// iterations.
    first_depth: usize,
    /// A failed proof adds this much to the depth.
    deepening: usize,
    /// The depth stays within this, which bounds the memory of the basis.
    max_depth: usize,
    /// If this fraction of the probes became terms, many more terms are likely to be waiting.
    fast_growth: f64,
}

const PARAMS: Params = Params {
    min_probes: 24,
    first_depth: 4,
    deepening: 2,
    max_depth: 12,
    fast_growth: 0.9,
};

/// The projection of minus the gradient onto the subspace.
pub(crate) struct RitzSubspace {
    /// Orthonormal bases that begin with the point's `U` and `V`.
    pub bases: [Matrix; 2],
    /// Minus the gradient, in those bases.
    pub core: Matrix,
    /// Estimates of the leading values of minus the gradient beyond the point's vectors, falling.
    pub beyond: Vec<f64>,
    /// An estimate from below of the largest value of minus the gradient.
    pub top: f64,
}

/// What is kept from one subspace to the next.
pub(super) struct SubspaceBuilder {
    probes: Matrix,
    depth: usize,
    /// The rank of the last point.
    rank: usize,
    pub random: Random,
}

impl SubspaceBuilder {
    /// Makes a builder for matrices whose shorter side has this length.
    pub fn new(side: usize) -> Self {
        Self {
            probes: Matrix::zeros(side, 0),
            depth: PARAMS.first_depth,
            rank: 0,
            random: Random::new(0),
        }
    }

    pub fn reset_depth(&mut self) {
        self.depth = PARAMS.first_depth;
    }

    /// Deepens the Krylov space, after a subspace has missed the largest value.
    pub fn deepen(&mut self) {
        self.depth = (self.depth + PARAMS.deepening).min(PARAMS.max_depth);
    }

    /// Returns the number of probes. While nearly all become terms of the point, there are enough
    /// to double its rank.
    fn width(&self, rank: usize) -> usize {
        let taken = rank.saturating_sub(self.rank);
        let is_growing_fast = self.probes.columns() > 0
            && taken as f64 >= PARAMS.fast_growth * self.probes.columns() as f64;
        let wanted = if is_growing_fast { rank } else { rank / 4 };
        wanted.max(PARAMS.min_probes).next_multiple_of(WIDEST)
    }

    /// Projects the `negative_gradient` at `x`, with `extra` Krylov steps beyond the usual.
    pub fn subspace(
        &mut self,
        negative_gradient: &NegativeGradient<'_>,
        x: &LowRank,
        symmetric: bool,
        extra: usize,
    ) -> Result<RitzSubspace> {
        let operator = Symmetrized {
            operator: negative_gradient,
            symmetric,
        };
        let is_cold = self.probes.columns() == 0;
        let effort = Effort {
            wanted: 1,
            width: self.width(x.rank()),
            depth: self.depth + extra + usize::from(is_cold),
            restarts: 0,
            tolerance: 0.0,
        };
        let (values, probes) = leading_eigenpairs(
            operator,
            operator.side(x),
            &self.probes,
            effort,
            &mut self.random,
        )?;
        let near = operator.side(x).hstack(&probes);
        let (bases, core) = if symmetric {
            let core = near.transposed_times(&operator.apply(&near)?);
            ([near.clone(), near], core)
        } else {
            with_far_side(negative_gradient, x, near, operator.on_left())?
        };
        let top = LowRank::decompose(&core, symmetric)?
            .s
            .first()
            .copied()
            .unwrap_or(0.0);
        let beyond = values
            .into_iter()
            .map(|value| operator.to_value(value))
            .collect();
        self.probes = probes;
        self.rank = x.rank();
        Ok(RitzSubspace {
            bases,
            core,
            beyond,
            top,
        })
    }
}

/// Returns the bases and the core, from the basis of the shorter side. That of the other side spans
/// its products with the gradient.
fn with_far_side(
    negative_gradient: &NegativeGradient<'_>,
    x: &LowRank,
    near: Matrix,
    is_near_left: bool,
) -> Result<([Matrix; 2], Matrix)> {
    let products = negative_gradient.apply(&near, is_near_left)?;
    let own = if is_near_left { &x.v } else { &x.u };
    let far = own.hstack(&orthonormal_beyond(
        &[own],
        products.columns_from(x.rank()),
    )?);
    let core = far.transposed_times(&products);
    Ok(if is_near_left {
        ([near, far], core.transposed())
    } else {
        ([far, near], core)
    })
}
