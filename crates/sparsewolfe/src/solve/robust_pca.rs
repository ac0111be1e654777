//! Robust PCA: a matrix as the sum of one of low rank and a sparse one.

use super::driver::Driver;
use super::options::Options;
use super::solution::Solution;
use crate::error::{Result, check_positive, check_workspace, ensure, not_finite_at};
use crate::linalg::parallel::with_threads;
use crate::method::admm::Admm;
use crate::method::choice::Method;
use crate::method::step::Context;
use crate::problem::robust_pca::RobustPca;

/// A solve holds about this many bytes for each entry.
const BYTES_PER_ENTRY: f64 = 200.0;
/// The default limit on the iterations. Some hundreds are usual, and a degenerate problem takes thousands.
const ITERATIONS: usize = 10_000;

/// Every strength above 1 has the same optima. Beyond this one it would only magnify the rounding of `M − L`.
const MAX_STRENGTH: f64 = 1e4;

/// The two parts of a matrix `M`, row-major.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LowRankPlusSparse {
    /// `L`, which has a value for the missing entries too.
    pub low_rank: Vec<f64>,
    /// `M − L`, and 0 where `M` is missing.
    pub sparse: Vec<f64>,
    /// Whether each entry of `sparse` is an outlier. The others are zero to within the tolerance.
    pub support: Vec<bool>,
    /// The singular values of `L`, falling.
    pub singular_values: Vec<f64>,
    /// The strength that was used.
    pub strength: f64,
}

/// Returns the least `‖L‖_* + strength ‖S‖₁` with `L + S = M` wherever the row-major `values` of `M` are not NaN.
///
/// The strength is `1 / √max(rows, columns)` by default. There is one method, with up to 10,000 iterations by default, and no `start` or `max_sparsity`.
///
/// ```
/// let mut values = [1.0; 25];
/// values[7] = 10.0;
/// let parts = sparsewolfe::robust_pca(&values, (5, 5), None, &Default::default())?.x;
/// assert!((parts.sparse[7] - 9.0).abs() < 1e-4 && parts.singular_values.len() == 1);
/// # Ok::<(), sparsewolfe::Error>(())
/// ```
pub fn robust_pca(
    values: &[f64],
    (rows, columns): (usize, usize),
    strength: Option<f64>,
    options: &Options<'_>,
) -> Result<Solution<LowRankPlusSparse>> {
    options.check()?;
    ensure!(
        options.method == Method::Auto,
        "robust_pca takes no method but auto"
    );
    ensure!(options.start.is_none(), "robust_pca takes no start");
    ensure!(
        options.max_sparsity.is_none(),
        "robust_pca takes no max_sparsity: a lower strength gives a lower rank"
    );
    ensure!(
        rows.checked_mul(columns) == Some(values.len()),
        "M has {} entries, but its shape is {rows} x {columns}",
        values.len()
    );
    ensure!(
        values.iter().any(|value| !value.is_nan()),
        "M is {rows} x {columns}, and has no entry that is not NaN"
    );
    if let Some(at) = values.iter().position(|value| value.is_infinite()) {
        return Err(not_finite_at("M", at / columns, at % columns, values[at]));
    }
    let strength = strength.unwrap_or_else(|| (rows.max(columns) as f64).sqrt().recip());
    check_positive("strength", strength)?;
    ensure!(
        strength <= MAX_STRENGTH,
        "strength is {strength:e}; it must be at most {MAX_STRENGTH}, and any above 1 leaves no outliers"
    );
    check_workspace((rows, columns), BYTES_PER_ENTRY * values.len() as f64)?;

    with_threads(options.threads, || {
        let deadline = options.deadline();
        let mut state = RobustPca::new(values, (rows, columns), strength, &deadline);
        let options = &options.max_iter(options.max_iter.unwrap_or(ITERATIONS));
        let mut method = Admm::new(&state);
        let context = Context {
            plan: &options.plan(),
            deadline: &deadline,
        };
        let run = Driver::new(
            &mut state,
            &mut method,
            options,
            options.tolerance(),
            context,
        )
        .run(false)?;

        let in_units =
            |values: &[f64]| Vec::from_iter(values.iter().map(|value| state.unit * value));
        let low_rank = in_units(state.low_rank.data());
        let left = |(value, fit): (&f64, &f64)| if value.is_nan() { 0.0 } else { value - fit };
        let is_outlier = |(value, &sparse): (&f64, &f64)| !value.is_nan() && sparse != 0.0;
        let parts = LowRankPlusSparse {
            sparse: values.iter().zip(&low_rank).map(left).collect(),
            support: values.iter().zip(&method.sparse).map(is_outlier).collect(),
            singular_values: in_units(&state.singular_values),
            low_rank,
            strength,
        };
        let mut solution = run.into_solution(parts, Vec::new(), 0);
        solution.passes = solution.iterations;
        Ok(solution)
    })
}
