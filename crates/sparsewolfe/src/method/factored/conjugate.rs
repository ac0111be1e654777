//! Preconditioned nonlinear conjugate gradients on the factors of `X = L Rᵀ`.
//!
//! At balanced factors the nuclear norm is `N = ½(‖L‖² + ‖R‖²)`, and it is never more, so the problem is smooth in them.
//! On the edge of a set the steps are tangent to it, and the factors are scaled back after each.

use super::curve::Curve;
use crate::error::Result;
use crate::linalg::kernels::{axpy, dot, max_abs, scale};
use crate::linalg::low_rank::LowRank;
use crate::linalg::matrix::Matrix;
use crate::linalg::parallel;
use crate::linalg::simd::{in_vectors, with_simd};
use crate::objective::matrix_model::PIECE;
use crate::problem::Problem;
use crate::problem::matrix::MatrixProblem;
use crate::problem::watch::Watch;
use crate::regularizer::Budget;

const MOST_STEPS: usize = 60;

type Pair = [Matrix; 2];

/// For a symmetric problem both factors are the same, and so is what acts on them.
fn tie(problem: &MatrixProblem<'_>, [left, right]: &mut Pair) {
    if problem.rule.symmetric {
        left.add(1.0, right);
        scale(0.5, left.data_mut());
        right.clone_from(left);
    }
}

/// The reciprocal of the diagonal of the Hessian, roughly. It evens out rows with many and with few observations.
fn preconditioner(problem: &MatrixProblem<'_>, factors: &Pair) -> Result<Pair> {
    let by_size = |own: &Matrix, other: &Matrix| {
        let squares = other.column_squares();
        Matrix::from_fn(own.rows(), own.columns(), |_, k| squares[k])
    };
    let known = problem
        .model
        .map
        .curvatures(problem.model.weights(), factors.each_ref())?;
    let level = if known.is_some() {
        problem.level().abs()
    } else {
        0.0
    };
    let mut pair = known.unwrap_or_else(|| {
        [
            by_size(&factors[0], &factors[1]),
            by_size(&factors[1], &factors[0]),
        ]
    });
    tie(problem, &mut pair);
    let mean = pair
        .iter()
        .map(|side| side.data().iter().sum::<f64>() / side.data().len() as f64)
        .fold(f64::MAX, f64::min);
    let least = level
        .max(if level > 0.0 { 1e-9 } else { 1e-4 } * mean)
        .max(1e-300);
    pair.iter_mut()
        .flat_map(Matrix::data_mut)
        .for_each(|entry| *entry = (*entry + least).recip());
    Ok(pair)
}

/// Sums `terms(a, b, c, d)` over the entries of four pairs, of which the first may be changed.
fn sum_over<const N: usize>(
    first: &mut Pair,
    [b, c, d]: [&Pair; 3],
    terms: impl Fn(&mut f64, f64, f64, f64) -> [f64; N] + Sync,
) -> [f64; N] {
    let pieces = first.iter_mut().enumerate().flat_map(|(side, matrix)| {
        matrix
            .data_mut()
            .chunks_mut(PIECE)
            .enumerate()
            .map(move |piece| (side, piece))
    });
    let pieces: Vec<_> = pieces.collect();
    parallel::sum(
        8 * PIECE * (pieces.len() - 1),
        pieces.into_iter(),
        |(side, (index, a))| {
            let [b, c, d] =
                [b, c, d].map(|pair| pair[side].data()[index * PIECE..].as_chunks::<4>().0);
            let mut sums = [[0.0; 4]; N];
            with_simd!(|_simd| {
                for ((a, b), (c, d)) in a
                    .as_chunks_mut::<4>()
                    .0
                    .iter_mut()
                    .zip(b)
                    .zip(c.iter().zip(d))
                {
                    let (mut own, b, c, d) = (*a, *b, *c, *d);
                    for lane in 0..4 {
                        let values = terms(&mut own[lane], b[lane], c[lane], d[lane]);
                        for k in 0..N {
                            sums[k][lane] += values[k];
                        }
                    }
                    *a = own;
                }
            });
            sums.map(|lanes| lanes.iter().sum())
        },
    )
}

/// Descends until the gradient has shrunk well, in the light of the present `gap`. If the point moved, returns about
/// what is left to gain.
pub(super) fn descend(
    problem: &mut MatrixProblem<'_>,
    gap: f64,
    growing: bool,
    watch: &Watch<'_>,
) -> Result<Option<f64>> {
    if problem.sparsity() == 0 || watch.stop() {
        return Ok(None);
    }
    let (budget, mut factors) = (
        problem.rule.budget,
        problem.at.x.balanced(in_vectors(problem.sparsity())),
    );
    let inverse = preconditioner(problem, &factors)?;
    let mut direction = factors
        .each_ref()
        .map(|factor| Matrix::zeros(factor.rows(), factor.columns()));
    let (mut gradient, mut last_gradient, mut steps) = (
        direction.clone(),
        direction.clone(),
        [Vec::new(), Vec::new()],
    );
    let (mut image, mut dual, mut norm) = (
        problem.at.image.clone(),
        problem.at.dual.clone(),
        problem.at.x.nuclear_norm(),
    );
    let (mut first_square, mut last_square, mut length, mut gains) =
        (0.0, f64::INFINITY, 1.0, Vec::new());
    // Near the end a run need only take the gap below what is allowed; before, the rank may still change.
    let shrinkage = if growing {
        0.3
    } else {
        (0.3 * problem.allowed / gap).clamp(0.03, 0.3)
    }
    .powi(2);
    for count in 0..MOST_STEPS {
        if watch.stop() {
            break;
        }
        problem.meter.count(2)?;
        problem
            .model
            .map
            .adjoint_both(&dual, factors.each_ref(), &mut gradient)?;
        tie(problem, &mut gradient);
        let mut level = budget.price();
        let mut on_edge = budget
            .limit()
            .is_some_and(|limit| norm >= limit * (1.0 - 1e-12));
        if on_edge {
            let [along, square] = sum_over(
                &mut gradient,
                [&factors, &inverse, &inverse],
                |g, z, by, _| [*g * by * z, z * by * z],
            );
            on_edge = budget.is_exact() || along < 0.0;
            level = if on_edge { -along / square } else { 0.0 };
        }
        let [square, overlap] = sum_over(
            &mut gradient,
            [&factors, &inverse, &last_gradient],
            |g, z, by, last| {
                *g += level * z;
                [*g * by * *g, *g * by * last]
            },
        );
        first_square = f64::max(first_square, square);
        if !square.is_normal() || (count > 2 && square <= shrinkage * first_square) || watch.stop()
        {
            break;
        }
        let memory = ((square - overlap) / last_square).max(0.0);
        let [mut slope, mut outward, mut size] = sum_over(
            &mut direction,
            [&gradient, &inverse, &factors],
            |d, g, by, z| {
                *d = memory * *d - by * g;
                [*d * g, *d * z, *d * *d]
            },
        );
        if slope > -0.1 * square || (on_edge && outward.abs() > 1e-13 * (norm * size).sqrt()) {
            let (kept, radial) = if slope > -0.1 * square {
                (0.0, 0.0)
            } else {
                (1.0, 0.5 * outward / norm)
            };
            [slope, outward, size] = sum_over(
                &mut direction,
                [&gradient, &inverse, &factors],
                |d, g, by, z| {
                    *d = kept * (*d - radial * z) - (1.0 - kept) * by * g;
                    [*d * g, *d * z, *d * *d]
                },
            );
        }
        problem
            .model
            .map
            .image_steps(factors.each_ref(), direction.each_ref(), &mut steps)?;
        let edge = if on_edge {
            Budget::Exactly(budget.limit().unwrap_or(0.0))
        } else {
            budget
        };
        let curve = Curve {
            model: &problem.model,
            budget: edge,
            image: &image,
            dual: &dual,
            steps: &steps,
            norms: [norm, outward, 0.5 * size],
        };
        let Some(best) = curve.minimize(length)? else {
            break;
        };
        let shrink = curve.scale(best).0;
        (length, last_square, norm) = (best, square, shrink * curve.norm(best));
        Curve::advance(&mut image, &steps, best, shrink);
        if !problem.model.evaluate(&image, &mut dual)?.is_finite() {
            break;
        }
        for (factor, step) in factors.iter_mut().zip(&direction) {
            axpy(best, step.data(), factor.data_mut());
            if shrink != 1.0 {
                scale(shrink.sqrt(), factor.data_mut());
            }
        }
        std::mem::swap(&mut gradient, &mut last_gradient);
        gains.push(-0.5 * best * slope);
        if best * size.sqrt() <= f64::EPSILON * norm.sqrt() {
            break;
        }
    }
    if gains.is_empty()
        || !max_abs(
            &factors
                .each_ref()
                .map(|factor| dot(factor.data(), factor.data())),
        )
        .is_finite()
    {
        return Ok(None);
    }
    // Each of these is as long as the observations.
    drop((image, dual, steps));
    let [left, right] = factors.map(|factor| factor.with_columns(problem.sparsity()));
    let at = problem.evaluate(problem.feasible(LowRank::from_factors(
        &left,
        &right,
        problem.rule.symmetric,
    )?))?;
    if problem.merit(&at) > problem.merit(&problem.at) + problem.resolution() {
        return Ok(None);
    }
    problem.move_to(at);
    Ok(Some(gains[gains.len() * 3 / 4..].iter().sum()))
}
