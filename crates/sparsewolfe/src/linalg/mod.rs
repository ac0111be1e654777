//! Numerical building blocks. Nothing here knows about objectives or regularizers.

pub(crate) mod anderson;
pub(crate) mod cholesky;
pub(crate) mod conjugate;
pub(crate) mod decompose;
pub(crate) mod envelope;
pub(crate) mod exponential;
pub(crate) mod gram;
pub(crate) mod graph;
pub(crate) mod groups;
pub(crate) mod kernels;
pub(crate) mod krylov;
pub(crate) mod logistic;
pub(crate) mod low_rank;
pub(crate) mod matrix;
pub(crate) mod normal;
pub(crate) mod parallel;
pub(crate) mod pattern;
pub(crate) mod random;
pub(crate) mod root;
pub(crate) mod secants;
pub(crate) mod select;
pub(crate) mod simd;
pub(crate) mod small_cholesky;
pub(crate) mod sparse_vector;
pub(crate) mod spectral_bound;
pub(crate) mod spline;
