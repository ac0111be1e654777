//! What a fitted model needs in order to predict, and the file that holds it.

pub(super) mod basis;
pub(super) mod certificate;
pub(super) mod completion;
#[cfg(feature = "serde")]
pub(super) mod file;
pub(super) mod from_matrix;
pub(super) mod linear;
pub(super) mod predict;
pub(super) mod predictions;
pub(super) mod survival;
pub(super) mod term;

pub use certificate::Certificate;
pub use completion::{CompletionPredictor, Factors, Training};
#[cfg(feature = "serde")]
pub use file::ModelFile;
pub use linear::{MissingPolicy, Predictor};
pub use predictions::Predictions;
