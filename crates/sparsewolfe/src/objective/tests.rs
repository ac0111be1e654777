//! The quadratic, a user's function and the objectives on matrices, against their definitions.

use super::completion::lines::Offsets;
use super::completion::observed::Completion;
use super::convexity::Convexity;
use super::custom::Custom;
use super::interface::Objective;
use super::linear::objectives::LeastSquares;
use super::matrix_model::MatrixModel;
use super::measurements::QuadraticMeasurements;
use super::quadratic::Quadratic;
use super::smooth::HessianRequest;
use crate::design::dense::Dense;
use crate::error::{Error, Result};
use crate::linalg::kernels::{difference, dot, max_abs, mean};
use crate::linalg::matrix::Matrix;
use crate::linalg::random::Random;
use crate::linalg::sparse_vector::SparseVector;
use crate::loss::family::Loss;

fn never() -> bool {
    false
}

fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    assert!(
        max_abs(&difference(found, expected)) <= tolerance,
        "{found:?} for {expected:?}"
    );
}

fn dense(matrix: &Matrix) -> Dense<'_> {
    Dense::row_major(matrix.data(), (matrix.rows(), matrix.columns())).unwrap()
}

/// Returns the value at a matrix, and the derivatives with respect to its predictor.
fn evaluate(model: &MatrixModel<'_>, x: &Matrix) -> (f64, Vec<f64>) {
    let predictor = model
        .map
        .predictor([x, &Matrix::identity(x.columns())])
        .unwrap();
    let mut dual = predictor.clone();
    (
        model.fit.evaluate(&predictor, &mut dual, &never).unwrap(),
        dual,
    )
}

/// Checks the adjoint by finite differences, and the expansion of the predictor along a step.
fn check_derivatives(model: &MatrixModel<'_>, x: &Matrix) {
    let (rows, columns) = model.map.shape();
    let differences = Matrix::from_fn(rows, columns, |i, j| {
        let [above, below] = [1e-5, -1e-5].map(|step| {
            let mut moved = x.clone();
            moved[(i, j)] += step;
            evaluate(model, &moved).0
        });
        (above - below) / 2e-5
    });
    let (_, dual) = evaluate(model, x);
    let gradient = model
        .map
        .adjoint(&dual, &Matrix::identity(columns), false)
        .unwrap();
    assert_close(gradient.data(), differences.data(), 1e-6);
    let transposed = model
        .map
        .adjoint(&dual, &Matrix::identity(rows), true)
        .unwrap();
    assert_close(transposed.transposed().data(), differences.data(), 1e-6);

    // Eight columns are whole vectors on any processor.
    let mut random = Random::new(0);
    let [left, right, left_step, right_step] =
        [rows, columns, rows, columns].map(|side| random.matrix(side, 8));
    let mut terms = Default::default();
    model
        .map
        .predictor_steps([&left, &right], [&left_step, &right_step], &mut terms)
        .unwrap();
    let start = model.map.predictor([&left, &right]).unwrap();
    let expanded =
        Vec::from_iter((0..start.len()).map(|k| start[k] + 0.5 * terms[0][k] + 0.25 * terms[1][k]));
    let (mut left, mut right) = (left, right);
    left.add(0.5, &left_step);
    right.add(0.5, &right_step);
    assert_close(
        &expanded,
        &model.map.predictor([&left, &right]).unwrap(),
        1e-10,
    );
}

#[test]
fn completion_sums_its_weighted_and_repeated_entries() {
    let mut random = Random::new(1);
    let (rows, cols): ([usize; 6], _) = ([0, 2, 1, 2, 0, 0], [1, 0, 2, 2, 1, 0]);
    let (values, weights) = (
        [1.0, -2.0, 0.5, 3.0, 1.5, 7.0],
        [1.0, 2.0, 0.5, 1.0, 3.0, 0.0],
    );
    // The entries are grouped by row in a tall matrix, and by column in a wide one.
    for shape in [(5, 3), (3, 5)] {
        let objective = Completion::new(&rows, &cols, &values, shape).weights(&weights);
        let (model, x) = (
            objective.matrix(&never).unwrap(),
            random.matrix(shape.0, shape.1),
        );
        let term = |k: usize| 0.5 * weights[k] * (x[(rows[k], cols[k])] - values[k]).powi(2);
        assert_close(&[evaluate(&model, &x).0], &[(0..6).map(term).sum()], 1e-12);
        check_derivatives(&model, &x);
    }
}

#[test]
fn offsets_of_a_full_table_are_its_row_and_column_means() {
    let mut random = Random::new(2);
    let (table, x) = (random.matrix(5, 4), random.matrix(5, 4));
    let (rows, cols): (Vec<usize>, Vec<usize>) = (0..20).map(|k| (k / 4, k % 4)).unzip();
    let objective = Completion::new(&rows, &cols, table.data(), (5, 4)).offsets(Offsets::Both);
    let model = objective.matrix(&never).unwrap();
    evaluate(&model, &x);

    let residuals = Matrix::from_fn(5, 4, |i, j| table[(i, j)] - x[(i, j)]);
    let row_effect = |i: usize| mean(residuals.row(i), None) - mean(residuals.data(), None);
    let column_mean = |j: usize| mean(residuals.transposed().row(j), None);
    let [of_rows, of_columns] = model.fit.offsets();
    assert_close(&of_rows, &Vec::from_iter((0..5).map(row_effect)), 1e-12);
    assert_close(&of_columns, &Vec::from_iter((0..4).map(column_mean)), 1e-12);
}

#[test]
fn completion_with_offsets_has_the_gradient_of_its_minimum() {
    let x = Random::new(3).matrix(4, 4);
    let (rows, cols): (Vec<usize>, Vec<usize>) = (1..16).map(|k| (k / 4, k % 4)).unzip();
    let values = Vec::from_iter(rows.iter().zip(&cols).map(|(i, j)| ((i + j) % 2) as f64));
    for loss in [Loss::Squares, Loss::Logistic, Loss::Poisson] {
        for offsets in [Offsets::Rows, Offsets::Columns, Offsets::Both] {
            let objective = Completion::new(&rows, &cols, &values, (4, 4))
                .loss(loss)
                .offsets(offsets);
            check_derivatives(&objective.matrix(&never).unwrap(), &x);
        }
    }
}

#[test]
fn reduced_rank_regression_matches_its_definition() {
    let mut random = Random::new(4);
    let (a, y, x) = (
        random.matrix(9, 4),
        random.matrix(9, 3),
        random.matrix(4, 3),
    );
    let design = dense(&a);
    let objective = LeastSquares::new(&design, y.data())
        .responses(3)
        .intercept(true)
        .ridge(0.6);
    let model = objective.matrix(&never).unwrap();

    let mut residuals = a.times(&x);
    residuals.add(-1.0, &y);
    let scatter = |column: &[f64]| dot(column, column) - 9.0 * mean(column, None).powi(2);
    let squares: f64 = residuals.transposed().data().chunks(9).map(scatter).sum();
    assert_close(
        &[evaluate(&model, &x).0],
        &[0.5 * squares + 0.3 * dot(x.data(), x.data())],
        1e-10,
    );
    check_derivatives(&model, &x);
}

#[test]
fn quadratic_measurements_match_their_definition() {
    let mut random = Random::new(5);
    let (a, y, x) = (
        random.matrix(7, 3),
        random.matrix(1, 7),
        random.matrix(3, 3),
    );
    let design = dense(&a);
    let objective = QuadraticMeasurements::new(&design, y.data());
    let model = objective.matrix(&never).unwrap();
    let term = |i: usize| 0.5 * (dot(a.times(&x).row(i), a.row(i)) - y.data()[i]).powi(2);
    assert_close(&[evaluate(&model, &x).0], &[(0..7).map(term).sum()], 1e-10);
    check_derivatives(&model, &x);
}

#[test]
fn a_quadratic_has_its_value_gradient_and_hessian() {
    let (q, b) = (
        Matrix::from_rows(3, 3, &[4.0, 1.0, 0.0, 1.0, 3.0, -1.0, 0.0, -1.0, 2.0]),
        [1.0, 0.0, -2.0],
    );
    let design = dense(&q);
    let objective = Quadratic::new(&design).linear(&b);
    let mut model = objective.vector(&never).unwrap();
    let at = model
        .at(SparseVector::from_dense(&[1.0, 2.0, 0.0]))
        .unwrap();
    assert_eq!(at.value, 11.0);
    assert_eq!(model.gradient(&at, None).unwrap(), [7.0, 7.0, -4.0]);
    let hessian = model
        .hessian(&at, &[1, 2], HessianRequest::default())
        .unwrap();
    assert_eq!(
        hessian.cross(&[0, 1], &[0, 1]).data(),
        [3.0, -1.0, -1.0, 2.0]
    );
}

#[test]
fn only_rounding_excuses_a_negative_eigenvalue() {
    let shift = |q: &Matrix| -> Result<f64> {
        match Quadratic::new(&dense(q)).vector(&never)?.convexity() {
            Convexity::Shifted(shift) => Ok(shift),
            Convexity::Unchecked => Err(Error::Interrupted),
        }
    };
    let half = Random::new(6).matrix(12, 3);
    let singular = half.times_transposed(&half);
    let changed = |change: &dyn Fn(usize, usize, f64) -> f64| {
        Matrix::from_fn(12, 12, |i, j| change(i, j, singular[(i.min(j), i.max(j))]))
    };
    assert_eq!(shift(&singular).unwrap(), 0.0);
    let rounded = shift(&changed(&|_, _, entry| (1e4 * entry).round() / 1e4)).unwrap();
    assert!(0.0 < rounded && rounded < 1e-3);
    let indefinite = changed(&|i, j, entry| entry - 1e-3 * f64::from(i == j));
    assert!(matches!(shift(&indefinite), Err(Error::NotConvex(_))));
    let asymmetric = changed(&|i, j, entry| entry + f64::from((i, j) == (2, 5)));
    assert!(matches!(
        shift(&asymmetric),
        Err(Error::NotSymmetric {
            row: 2,
            column: 5,
            ..
        } | Error::NotSymmetric {
            row: 5,
            column: 2,
            ..
        })
    ));
}

#[test]
fn conjugate_steps_teach_a_custom_model_the_hessian_of_a_quadratic() {
    let curvatures = [1.0, 2.0, 3.0];
    let function = |x: &[f64], gradient: &mut [f64]| -> Result<f64> {
        (0..3).for_each(|k| gradient[k] = curvatures[k] * x[k]);
        Ok(0.5 * dot(x, gradient))
    };
    let objective = Custom::vector(&function, 3);
    let mut model = objective.vector(&never).unwrap();
    let (all, mut estimate) = ([0, 1, 2], Matrix::zeros(3, 3));
    for x in [
        [1.0, 1.0, 1.0],
        [2.0, 1.0, 1.0],
        [2.0, 2.0, 1.0],
        [2.0, 2.0, 2.0],
    ] {
        let at = model.at(SparseVector::from_dense(&x)).unwrap();
        estimate = model
            .hessian(&at, &all, HessianRequest::default())
            .unwrap()
            .cross(&all, &all);
    }
    assert_close(
        estimate.data(),
        Matrix::identity(3).scaled_rows(&curvatures).data(),
        1e-12,
    );
}
