//! Upper bounds on the largest eigenvalue of a symmetric operator. Ritz values are lower bounds,
//! and prove nothing.

use super::decompose::{is_positive_definite, largest_eigenvalue, project_out};
use super::kernels::{axpy, combine, dot, dots, max_abs, norm, scale};
use super::krylov::Symmetrized;
use super::matrix::Matrix;
use super::random::Random;
use crate::error::{Error, Result, finite};

/// These parameters tune the bounds by Cholesky factorisation and by the Lanczos method.
struct Params {
    /// Up to this size, computing the eigenvalues is cheaper than trial factorisations.
    min_trial_size: usize,
    /// Beyond this size the eigenvalues are not computed, because that takes noticeable time and
    /// cannot be interrupted.
    max_decomposition_size: usize,
    /// A trial bound exceeds the estimate by at most this fraction, so that it stays useful as the
    /// target tightens.
    max_relative_margin: f64,
    /// Bisection on the margin ends once its bracket is within this ratio, because each step is a
    /// factorisation.
    bisection_ratio: f64,
    /// One check of a Lanczos run fails with this probability. A run has under 100 checks, at two
    /// ends of the spectrum each.
    failure_per_check: f64,
    /// The Lanczos basis holds at most this many numbers, which is 320 MB.
    max_basis_entries: usize,
    /// The limit on Lanczos steps is at least this, because the bound of a shorter run is too loose
    /// to use.
    min_step_limit: usize,
    /// The limit on Lanczos steps is at most this, because reorthogonalisation takes quadratic
    /// time.
    max_step_limit: usize,
    /// The bound is first checked after this many Lanczos steps, before which it is rarely finite.
    first_check: usize,
    /// A run that cannot reach its target ends once its error is below this fraction of the
    /// spectrum's width.
    min_relative_error: f64,
}

const PARAMS: Params = Params {
    min_trial_size: 100,
    max_decomposition_size: 600,
    max_relative_margin: 0.01,
    bisection_ratio: 1.05,
    failure_per_check: 5e-13,
    max_basis_entries: 40_000_000,
    min_step_limit: 64,
    max_step_limit: 4000,
    first_check: 32,
    min_relative_error: 1e-3,
};

/// What is known of the largest eigenvalue, and how tight a bound is of use.
#[derive(Clone, Copy)]
pub(crate) struct Bracket {
    /// A lower estimate of the eigenvalue.
    pub estimate: f64,
    /// The target: a bound at or below it need not be tightened.
    pub enough: f64,
}

/// Returns the dense matrix of the operator.
pub(crate) fn materialize(operator: Symmetrized<'_>) -> Result<Matrix> {
    let size = operator.size();
    let mut dense = Matrix::zeros(size, size);
    for part in super::parallel::ranges(size, 32) {
        let product = operator.apply(&Matrix::from_fn(size, part.len(), |i, j| {
            f64::from(i == part.start + j)
        }))?;
        (0..size)
            .for_each(|row| dense.row_mut(row)[part.clone()].copy_from_slice(product.row(row)));
    }
    Ok(dense)
}

/// Returns a proved bound: a `t` for which the Cholesky factorisation of `t·I − matrix` succeeds.
pub(crate) fn by_cholesky(
    matrix: &Matrix,
    bracket: Bracket,
    stop: &dyn Fn() -> bool,
) -> Result<f64> {
    let size = matrix.rows();
    let rounding = 4.0
        * f64::EPSILON
        * (size as f64).sqrt()
        * max_abs(matrix.data()).max(bracket.estimate.abs());
    if rounding == 0.0 {
        return Ok(0.0);
    }
    let holds = |excess: f64| {
        let trial = bracket.estimate + excess;
        let shifted = Matrix::from_fn(
            size,
            size,
            |i, j| if i == j { trial } else { 0.0 } - matrix[(i, j)],
        );
        is_positive_definite(shifted, stop).ok_or(Error::Interrupted)
    };
    let margin = (bracket.enough - bracket.estimate - 2.0 * rounding)
        .min(PARAMS.max_relative_margin * bracket.estimate.abs());
    // The estimate is usually accurate, so one factorisation just above it succeeds.
    for excess in [0.25 * margin, margin] {
        if size > PARAMS.min_trial_size && margin > 0.0 && holds(excess)? {
            return Ok(bracket.estimate + excess + rounding);
        }
    }
    if size <= PARAMS.max_decomposition_size {
        return Ok(largest_eigenvalue(matrix)? + rounding);
    }
    // Bisect on a log scale, down from Gershgorin's bound.
    let ceiling = (0..size)
        .map(|row| matrix.row(row).iter().map(|entry| entry.abs()).sum())
        .fold(0.0, f64::max);
    let (mut low, mut high) = (
        margin.max(0.5 * rounding),
        finite("a matrix product", 1.01 * ceiling + bracket.estimate.abs())?,
    );
    while high > PARAMS.bisection_ratio * low {
        let middle = low.sqrt() * high.sqrt();
        if !(low < middle && middle < high) {
            break;
        }
        *(if holds(middle)? { &mut high } else { &mut low }) = middle;
    }
    Ok(bracket.estimate + high + rounding)
}

/// Returns a bound that fails with probability below 1e-10, and an estimate from below.
///
/// In the basis `[locked, rest]` the operator is `[[A, Bᵀ], [B, D]]`, whose top eigenvalue is at
/// most that of the 2 × 2 matrix of `λmax(A)`, `‖B‖` and `λmax(D)`. The first two are computed. For
/// the third, Kuczyński and Woźniakowski show that `k` Lanczos steps from a random start miss an
/// end of the spectrum by more than `ε` times its width with probability at most
/// `1.648 √n exp(−√ε (2k − 1))`.
pub(crate) fn by_lanczos(
    operator: Symmetrized<'_>,
    locked: &Matrix,
    enough: f64,
    random: &mut Random,
    stop: &dyn Fn() -> bool,
) -> Result<(f64, f64)> {
    let (size, rest) = (operator.size(), operator.size() - locked.columns());
    let mut cross = operator.apply(locked)?;
    let locked_top = largest_eigenvalue(&locked.transposed_times(&cross))?;
    if rest == 0 {
        return Ok((locked_top + 1e-14 * locked_top.abs(), locked_top));
    }
    project_out(&[locked], &mut cross);
    let coupling = largest_eigenvalue(&cross.transposed_times(&cross))?
        .max(0.0)
        .sqrt();
    let combined_bound = |complement_top: f64| {
        let top = if locked.columns() == 0 {
            complement_top
        } else {
            0.5 * (locked_top + complement_top)
                + (0.5 * (locked_top - complement_top)).hypot(coupling)
        };
        top + 1e-14 * top.abs()
    };

    let locked_rows = locked.transposed();
    let mut basis: Vec<Vec<f64>> = (0..locked.columns())
        .map(|k| locked_rows.row(k).to_vec())
        .collect();
    let mut next: Vec<f64> = (0..size).map(|_| random.normal()).collect();
    let mut length = orthogonalize(&basis, &mut next);
    let (mut diagonal, mut off_diagonal) = (Vec::new(), Vec::new());
    let exponent = (1.648 * (rest as f64).sqrt() / PARAMS.failure_per_check).ln();
    let (max_steps, mut next_check) = (
        rest.min(
            (PARAMS.max_basis_entries / size).clamp(PARAMS.min_step_limit, PARAMS.max_step_limit),
        ),
        PARAMS.first_check,
    );
    loop {
        scale(length.recip(), &mut next);
        let mut product = operator
            .apply(&Matrix::from_rows(size, 1, &next))?
            .data()
            .to_vec();
        let alpha = dot(&product, &next);
        axpy(-alpha, &next, &mut product);
        diagonal.push(alpha);
        basis.push(std::mem::replace(&mut next, product));
        length = finite("a matrix product", orthogonalize(&basis, &mut next))?;
        let steps = diagonal.len();
        // An invariant Krylov space holds every eigenvalue that the random start touched, which is
        // all of them.
        let is_invariant =
            steps == rest || length <= 1e-15 * max_abs(&diagonal).max(max_abs(&off_diagonal));
        if is_invariant || steps == max_steps || steps == next_check {
            let top = tridiagonal_top(&diagonal, &off_diagonal, 1.0);
            let width = top + tridiagonal_top(&diagonal, &off_diagonal, -1.0);
            let epsilon = (exponent / (2 * steps - 1) as f64).powi(2);
            let error = if is_invariant {
                length
            } else {
                width * epsilon / (1.0 - 2.0 * epsilon).max(0.0)
            };
            let bound = combined_bound(top + error + 1e-14 * width);
            // The Ritz value is already above the target, so no further step can meet it.
            let is_unattainable = combined_bound(top) > enough
                && error <= (combined_bound(top) - enough).max(PARAMS.min_relative_error * width);
            if is_invariant || steps == max_steps || bound <= enough || is_unattainable || stop() {
                return Ok((bound, top.max(locked_top)));
            }
            next_check += next_check / 8;
        }
        off_diagonal.push(length);
    }
}

/// Removes the components along `basis`, twice if much cancelled, and returns the norm that is left.
fn orthogonalize(basis: &[Vec<f64>], vector: &mut [f64]) -> f64 {
    let mut length = norm(vector);
    for _ in 0..3 {
        let mut along = vec![0.0; basis.len()];
        dots(|k| &basis[k][..], vector, &mut along);
        scale(-1.0, &mut along);
        combine(|k| &basis[k][..], &along, vector);
        if std::mem::replace(&mut length, norm(vector)) < 10.0 * length {
            break;
        }
    }
    length
}

/// Returns an upper bound on the largest eigenvalue of `sign` times a symmetric tridiagonal matrix,
/// by bisection on the signs of its pivots (the Sturm sequence).
fn tridiagonal_top(diagonal: &[f64], off_diagonal: &[f64], sign: f64) -> f64 {
    let mut high = max_abs(diagonal) + 2.0 * max_abs(off_diagonal);
    let mut low = -high;
    for _ in 0..60 {
        let middle = 0.5 * (low + high);
        let mut pivot = middle - sign * diagonal[0];
        let mut above = pivot > 0.0;
        for (entry, link) in diagonal[1..].iter().zip(off_diagonal) {
            pivot = middle - sign * entry - link * (link / pivot);
            above &= pivot > 0.0;
        }
        *(if above { &mut high } else { &mut low }) = middle;
    }
    high
}

#[cfg(test)]
mod tests {
    use super::super::decompose::orthonormal_beyond;
    use super::*;

    /// The spectra are clustered, and the locked subspace is exact, perturbed or absent.
    #[test]
    fn bounds_are_never_below_the_dense_value() {
        for seed in 0..48 {
            let mut random = Random::new(seed);
            let (size, cluster, symmetric) = (
                110 + 3 * seed as usize,
                1 + seed as usize % 7,
                seed % 2 == 0,
            );
            let rotation = orthonormal_beyond(&[], random.matrix(size, size)).unwrap();
            let spacing = [0.0, 1e-9, 1e-5, 1e-2][seed as usize / 2 % 4];
            let value = |k: usize| {
                if k < 2 * cluster {
                    1.0 - spacing * k as f64
                } else {
                    0.9 - 1.5 * k as f64 / size as f64
                }
            };
            let values: Vec<f64> = (0..size).map(value).collect();
            let matrix = rotation
                .clone()
                .scaled_columns(&values)
                .times_transposed(&rotation);
            let mut locked = rotation.with_columns(if seed % 5 == 0 { 0 } else { cluster });
            locked.add(
                [0.0, 1e-6, 1e-2][seed as usize % 3],
                &random.matrix(size, locked.columns()),
            );
            let locked = orthonormal_beyond(&[], locked).unwrap();
            let operator = Symmetrized {
                operator: &matrix,
                symmetric,
            };
            for enough in [1.0 + 1e-9, 1.01, 10.0] {
                let (bound, estimate) =
                    by_lanczos(operator, &locked, enough, &mut random, &|| false).unwrap();
                assert!(
                    estimate <= 1.0 + 1e-12 && 1.0 - 1e-14 <= bound && bound <= enough.max(1.3),
                    "{seed}: {bound}"
                );
                let proved = by_cholesky(
                    &materialize(operator).unwrap(),
                    Bracket {
                        estimate: 0.999,
                        enough,
                    },
                    &|| false,
                )
                .unwrap();
                assert!((1.0 - 1e-14..=enough).contains(&proved), "{seed}: {proved}");
            }
        }
    }

    #[test]
    fn a_large_matrix_with_a_poor_estimate_is_bounded_closely_or_interrupted() {
        let half = Random::new(0).matrix(PARAMS.max_decomposition_size + 1, 20);
        let matrix = half.times_transposed(&half);
        let top = largest_eigenvalue(&matrix).unwrap();
        for error in [1e-9, 1e-3, 1.5].map(|epsilon| epsilon * top) {
            let bracket = Bracket {
                estimate: top - error,
                enough: top - error,
            };
            assert!(
                (top..top + 0.06 * error)
                    .contains(&by_cholesky(&matrix, bracket, &|| false).unwrap())
            );
            assert!(matches!(
                by_cholesky(&matrix, bracket, &|| true),
                Err(Error::Interrupted)
            ));
        }
    }
}
