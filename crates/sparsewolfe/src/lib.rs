//! A solver for convex problems whose answer is sparse or of low rank. Every answer carries a
//! duality gap that bounds its distance from the optimal value, and the default method needs no
//! tuning.
//!
//! A problem is an [`Objective`] and a [`Regularizer`], handed to [`solve`] or [`path`]:
//!
//! ```
//! use sparsewolfe::{Dense, L1Ball, LeastSquares, Options, Status, solve};
//!
//! let design = Dense::row_major(&[1.0, 0.0, 0.5, 0.0, 1.0, 0.5], (2, 3))?;
//! let solution = solve(&LeastSquares::new(&design, &[3.0, 0.5]), &L1Ball::new(2.0), &Options::default())?;
//! assert_eq!(solution.status, Status::Converged);
//! assert_eq!(solution.x.indices(), [0]);
//! # Ok::<(), sparsewolfe::Error>(())
//! ```
//!
//! [`model`] fits statistical models on top of that: standardising, grids of strengths and
//! cross-validation.
//!
//! What is documented here is stable. Items hidden from the documentation serve the Python package,
//! and may change.

#![forbid(unsafe_code)]

#[doc(hidden)]
pub mod binding;
mod design;
mod error;
mod linalg;
mod loss;
mod method;
pub mod model;
mod objective;
mod penalty;
mod problem;
mod solve;

pub use design::column::Column;
pub use design::complex::{Complex, ComplexMatrix};
pub use design::dense::Dense;
pub use design::sparse::Sparse;
pub use design::{Access, Design};
pub use error::{Error, Remedy, Result};
pub use linalg::low_rank::LowRank;
pub use linalg::simd::{Element, Index};
pub use linalg::sparse_vector::SparseVector;
pub use loss::cox::follow_up::{FollowUp, Ties};
pub use loss::cox::partial_likelihood::BaselineHazard;
pub use loss::family::{Family, Loss, Outcome, Parameter};
pub use loss::function::{Curvature, LossFunction};
pub use loss::link::Link;
pub use loss::per_row::{PerRow, RowLoss};
pub use loss::targets::Targets;
pub use method::accelerated::restarted::{RestartedAGD, Variant};
pub use method::accelerated::v_fista::VFista;
pub use method::choice::Method;
pub use method::plan::route::Route;
pub use method::sparse_fw::settings::{Gamma, SparseFW, StepSize};
pub use objective::completion::lines::Offsets;
pub use objective::completion::observed::Completion;
pub use objective::constrained::Constrained;
pub use objective::custom::{Custom, Function};
pub use objective::interface::Objective;
pub use objective::linear::objectives::{
    Binomial, Cox, Huber, LeastSquares, LinearObjective, Logistic, Multinomial, NegativeBinomial,
    Poisson, Quantile, SquareRoot, SquaredHinge, Tweedie,
};
pub use objective::measurements::QuadraticMeasurements;
pub use objective::quadratic::Quadratic;
pub use penalty::convex_set::ConvexSet;
pub use penalty::group::{GroupBall, GroupPenalty};
pub use penalty::interface::{DiagonalMetric, Penalty, WorkingSets};
pub use penalty::l1::L1Penalty;
pub use penalty::l1_ball::L1Ball;
pub use penalty::nuclear::{NuclearBall, NuclearPenalty, WeightedNuclearPenalty};
pub use penalty::penalized::Penalized;
pub use penalty::regularizer::Regularizer;
pub use penalty::simplex::{LimitedSimplex, Simplex};
pub use penalty::trace_ball::TraceBall;
pub use problem::deadline::Status;
pub use solve::each::solve_each;
pub use solve::options::{Options, Progress, Start};
pub use solve::recovery::{Pursuit, basis_pursuit, min_nuclear_norm};
pub use solve::robust_pca::{LowRankPlusSparse, robust_pca};
pub use solve::solution::{History, Solution};
pub use solve::stopped_by::StoppedBy;
pub use solve::{Point, path, solve};
