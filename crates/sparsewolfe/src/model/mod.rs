//! Statistical models on top of the solver: mean losses, standardising, grids of strengths and
//! cross-validation.
//!
//! A [`Spec`] says what to fit. Given a [`Table`] or a matrix of [`Data`], it returns a [`Model`], which
//! predicts and carries [`Note`]s. [`CompletionSpec`] and [`CompletionModel`] are that pair for a
//! partly observed matrix. The command line and the Python estimators are built on them.
//!
//! ```
//! use sparsewolfe::Options;
//! use sparsewolfe::model::{Roles, Spec, Table};
//!
//! let hours = (0..40).map(f64::from);
//! let table = Table::new()
//!     .numbers("hours", hours.clone())
//!     .numbers("cost", hours.map(|hours| 5.0 + 2.0 * hours));
//! let model = Spec::default().fit_table(&table, &Roles::target("cost"), &Options::default())?;
//! let costs = model.predict(&Table::new().numbers("hours", [50.0]))?.means();
//! assert!((costs[0] - 105.0).abs() < 0.1);
//! # Ok::<(), sparsewolfe::Error>(())
//! ```
//!
//! [`PathSpec`] and [`PathModel`] are that pair for a whole path under glmnet's conventions, on which the R package is built.
//!
//! [`Regression`], [`Search`] and [`Imputer::fit`] are the steps below, which borrow their inputs and
//! return bare solutions.

mod clusters;
mod completion;
mod folds;
mod inference;
#[doc(hidden)]
pub mod internals;
mod note;
mod path;
mod predictor;
mod regression;
mod scores;
mod selection;
mod spec;
mod student;
mod table;
mod text;

pub use crate::loss::huber::huber_delta;
pub use crate::penalty::reweight::Reweight;
pub use completion::*;
pub use folds::{Fold, folds};
pub use inference::*;
pub use note::{Note, RowFault, Severity};
pub use path::*;
pub use predictor::*;
pub use regression::*;
pub use scores::*;
pub use selection::*;
pub use spec::*;
pub use table::*;
