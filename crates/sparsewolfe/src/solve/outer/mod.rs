//! What wraps the one loop: problems that are solved by a sequence of smooth ones. Each is itself a
//! step under that loop, so limits, callbacks and statuses are the same as everywhere.

pub(super) mod augmented_lagrangian;
pub(super) mod envelopes;
pub(super) mod multipliers;
pub(crate) mod penalised;
pub(crate) mod pursuit;
pub(super) mod scaled_lasso;
mod secant;
pub(super) mod threshold_continuation;
