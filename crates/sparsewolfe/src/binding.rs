//! What the readers and the Python package need of the solver's insides. None of it is stable.

pub use crate::design::genotypes::Genotypes;
pub use crate::design::row_sums::sums_in_memory;
pub use crate::design::set_sums::SetSums;
pub use crate::design::summary::{Moments, Summary};
pub use crate::error::{check_memory, is_probing_memory};
pub use crate::linalg::parallel::with_threads;
