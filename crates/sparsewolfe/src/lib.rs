//! A solver for convex problems whose answer is sparse or of low rank. Every answer carries a duality gap that bounds
//! its distance from the optimal value, and the default method needs no tuning.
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
//! [`model`] fits statistical models on top of that: standardising, grids of strengths and cross-validation.
//!
//! What is documented here is stable. Items hidden from the documentation serve the Python package, and may change.

mod design;
mod error;
mod linalg;
mod method;
pub mod model;
mod objective;
mod problem;
mod regularizer;
mod solve;

pub use design::column::Column;
pub use design::dense::Dense;
pub use design::sparse::Sparse;
#[doc(hidden)]
pub use design::summary::{Moments, Summary};
pub use design::{Access, Design};
pub use error::{Error, Result};
pub use linalg::low_rank::LowRank;
#[doc(hidden)]
pub use linalg::parallel::with_threads;
pub use linalg::simd::{Element, Index};
pub use linalg::sparse_vector::SparseVector;
pub use method::Method;
pub use method::accelerated::restarted::{RestartedAGD, Variant};
pub use method::accelerated::v_fista::VFista;
pub use method::sparse_fw::{Gamma, SparseFW, StepSize};
pub use objective::Objective;
pub use objective::completion::Completion;
pub use objective::custom::{Custom, Function};
pub use objective::linear::{Huber, LeastSquares, Logistic};
pub use objective::loss::Loss;
pub use objective::measurements::QuadraticMeasurements;
pub use objective::quadratic::Quadratic;
pub use problem::watch::Status;
pub use regularizer::l1_ball::L1Ball;
pub use regularizer::l1_penalty::L1Penalty;
pub use regularizer::nuclear::{NuclearBall, NuclearPenalty};
pub use regularizer::simplex::Simplex;
pub use regularizer::trace_ball::TraceBall;
pub use regularizer::{ConvexSet, Regularizer};
pub use solve::options::{Options, Progress, Start};
pub use solve::solution::{History, Solution};
pub use solve::{Point, path, solve};
