mod design;
mod error;
mod linalg;
mod objective;
mod regularizer;
pub use error::{Error, Result};
pub use linalg::simd::Element;
