//! The linear model against finite differences and closed forms.

use super::*;
use crate::design::Design;
use crate::design::dense::Dense;
use crate::linalg::kernels::blend;
use crate::linalg::matrix::Matrix;
use crate::linalg::random::Random;
use crate::loss::cox::follow_up::FollowUp;
use crate::loss::family::{Family, Loss, Outcome};
use crate::loss::prepared::Source;
use crate::objective::smooth::{Certifiable, Reportable};

const STEP: f64 = 1e-6;

fn check_derivatives(model: &mut LinearModel<'_>, x: &[f64], name: &str) {
    let all: Vec<usize> = (0..x.len()).collect();
    let at = model.at(SparseVector::from_dense(x)).unwrap();
    let gradient = model.gradient(&at, None).unwrap();
    let hessian = model
        .hessian(&at, &all, HessianRequest::default())
        .unwrap()
        .cross(&all, &all);
    for &j in &all {
        let [(above, rising), (below, falling)] = [STEP, -STEP].map(|step| {
            let mut moved = x.to_vec();
            moved[j] += step;
            let at = model.at(SparseVector::from_dense(&moved)).unwrap();
            (at.value, model.gradient(&at, None).unwrap())
        });
        assert!(
            ((above - below) / (2.0 * STEP) - gradient[j]).abs() < 1e-6,
            "{name}"
        );
        for &k in &all {
            let difference = (rising[k] - falling[k]) / (2.0 * STEP);
            assert!((difference - hessian[(j, k)]).abs() < 1e-5, "{name}");
        }
    }
}

#[test]
fn gradients_and_hessians_match_finite_differences() {
    let mut random = Random::new(7);
    for family in Family::ALL {
        let labels = crate::loss::suite::targets_for(family, 15, &mut random);
        let event = Vec::from_iter((0..15).map(|row| row % 4 > 0));
        for case in 0..16 {
            let entries = random.matrix(15, 4);
            let weights: Vec<f64> = (0..15).map(|_| random.normal().abs()).collect();
            let design = Dense::row_major(entries.data(), (15, 4)).unwrap();
            let (loss, _) = family.loss(None, &labels, None).unwrap();
            let mut linear = Linear::new(&design, &labels, Source::BuiltIn(loss));
            linear.observed.weights = Some(&weights);
            linear.observed.follow_up =
                (family.outcome == Outcome::Survival).then(|| FollowUp::new(&event));
            linear.ridge.strength = 0.3;
            linear.intercept = case % 2 == 0;
            linear.standardize = case / 2 % 2 == 0;
            let mut model = LinearModel::new(linear, None).unwrap();
            // A loss that is not smooth is only ever differentiated through its envelopes.
            if model.smoothing().is_some() {
                model.envelop(3.0, Vec::new());
            }
            let x = random.matrix(1, model.dimension());
            check_derivatives(
                &mut model,
                &blend(&vec![0.0; x.columns()], x.data(), 0.5),
                family.name,
            );
        }
    }
}

fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    let error = max_abs(&difference(found, expected));
    assert!(
        error <= tolerance * (1.0 + max_abs(expected)),
        "{found:?} for {expected:?}"
    );
}

fn normals(count: usize, scale: f64, random: &mut Random) -> Vec<f64> {
    (0..count).map(|_| scale * random.normal()).collect()
}

fn with_intercept<'a>(design: &'a dyn Design, y: &'a [f64], loss: Loss) -> Linear<'a> {
    Linear {
        intercept: true,
        ..Linear::new(design, y, Source::BuiltIn(loss))
    }
}

#[test]
fn the_reported_point_has_the_value_of_its_definition() {
    let mut random = Random::new(1);
    // The columns are plain, shifted in their copies, used only through copies, and constant.
    let entries = Matrix::from_fn(30, 4, |_, j| {
        [0.0, 50.0, 1e6, 3.0][j] + f64::from(j < 3) * random.normal()
    });
    let design = Dense::row_major(entries.data(), (30, 4)).unwrap();
    let (y, offset) = (normals(30, 2.0, &mut random), normals(30, 1.0, &mut random));
    let weights = Vec::from_iter((0..30).map(|row| f64::from(row % 4)));
    for standardize in [false, true] {
        let mut linear = Linear {
            standardize,
            ..with_intercept(&design, &y, Loss::Squares)
        };
        linear.observed.weights = Some(&weights);
        linear.observed.offset = Some(&offset);
        let mut model = LinearModel::new(linear, None).unwrap();
        let at = model
            .at(SparseVector::from_dense(&[0.5, -1.0, 2.0, 1.5]))
            .unwrap();
        let (x, intercepts) = model.reported(&at);
        let residuals = Vec::from_iter(
            (0..30).map(|i| x.dot(entries.row(i)) + intercepts[0] + offset[i] - y[i]),
        );
        let squares = Vec::from_iter(residuals.iter().map(|residual| 0.5 * residual * residual));
        assert_close(&[at.value], &[dot(&squares, &weights)], 1e-8);
        assert!(dot(&residuals, &weights).abs() < 1e-6);
    }
}

#[test]
fn no_other_intercept_has_a_lower_loss() {
    let mut random = Random::new(2);
    let entries = random.matrix(24, 3);
    let design = Dense::row_major(entries.data(), (24, 3)).unwrap();
    for family in Family::ALL
        .iter()
        .filter(|family| family.outcome != Outcome::Survival)
    {
        let y = crate::loss::suite::targets_for(family, 24, &mut random);
        let (loss, _) = family.loss(None, &y, None).unwrap();
        let mut model = LinearModel::new(with_intercept(&design, &y, loss), None).unwrap();
        // Each point is far from the last, whose intercepts are the warm start.
        for scale in [0.1, 8.0, 0.5] {
            let x = normals(model.dimension(), scale, &mut random);
            let at = model.at(SparseVector::from_dense(&x)).unwrap();
            for step in [0.0, 1e-3, -1e-3, 1.0, -1.0] {
                let mut intercepts = at.intercepts.clone();
                intercepts[0] += step;
                let predictions = model.loss.targets.predictions(&at.predictor, &intercepts);
                let value = model.loss.evaluate(&predictions, &mut predictions.clone());
                assert!(value >= at.value * (1.0 - 1e-12), "{}", family.name);
                assert!(
                    step != 0.0 || value <= at.value * (1.0 + 1e-12),
                    "{}",
                    family.name
                );
            }
        }
    }
}

#[test]
fn the_hessian_operator_matches_differences_of_the_gradient() {
    let mut random = Random::new(3);
    let entries = random.matrix(20, 4);
    let design = Dense::row_major(entries.data(), (20, 4)).unwrap();
    for name in ["squares", "logistic", "poisson", "multinomial"] {
        let family = Family::named(name).unwrap();
        let y = crate::loss::suite::targets_for(&family, 20, &mut random);
        let mut linear = with_intercept(&design, &y, family.loss(None, &y, None).unwrap().0);
        linear.ridge.strength = 0.7;
        let mut model = LinearModel::new(linear, None).unwrap();
        let [x, direction] = [0.3, 1.0]
            .map(|scale| SparseVector::from_dense(&normals(model.dimension(), scale, &mut random)));
        let [above, below] = [STEP, -STEP].map(|step| {
            let at = model.at(x.combined(1.0, &direction, step)).unwrap();
            model.gradient(&at, None).unwrap()
        });
        let expected = Vec::from_iter(
            difference(&above, &below)
                .iter()
                .map(|change| change / (2.0 * STEP)),
        );
        let at = model.at(x).unwrap();
        let product = (model.whole_hessian(&at).unwrap().times)(direction.values()).unwrap();
        assert_close(&product, &expected, 1e-6);
    }
}

#[test]
fn several_targets_have_the_right_derivatives_on_tall_and_wide_data() {
    let mut random = Random::new(4);
    for (rows, columns) in [(12, 3), (4, 7)] {
        let (entries, y) = (random.matrix(rows, columns), random.matrix(rows, 3));
        let design = Dense::row_major(entries.data(), (rows, columns)).unwrap();
        let mut linear = with_intercept(&design, y.data(), Loss::Squares);
        linear.observed.responses = Some(3);
        let x = normals(3 * columns, 0.5, &mut random);
        check_derivatives(
            &mut LinearModel::new(linear, None).unwrap(),
            &x,
            "several targets",
        );
    }
}

#[test]
fn a_cached_hessian_is_exact_at_first_and_then_meets_the_secant_equation() {
    let mut random = Random::new(5);
    let (rows, all) = (6000, [0, 1, 2, 3]);
    let entries = random.matrix(rows, 4);
    let design = Dense::row_major(entries.data(), (rows, 4)).unwrap();
    let y = Vec::from_iter((0..rows).map(|_| f64::from(random.normal() > 0.0)));
    let mut model = LinearModel::new(
        Linear::new(&design, &y, Source::BuiltIn(Loss::Logistic)),
        None,
    )
    .unwrap();
    let (x, step) = ([0.3, -0.2, 0.1, 0.4], [0.05, 0.02, -0.03, 0.01]);

    let first = model.at(SparseVector::from_dense(&x)).unwrap();
    let curvature = |i: usize| 0.25 / (0.5 * dot(entries.row(i), &x)).cosh().powi(2);
    let weighted = entries
        .clone()
        .scaled_rows(&Vec::from_iter((0..rows).map(curvature)));
    let hessian = model
        .hessian(&first, &all, HessianRequest::default())
        .unwrap()
        .cross(&all, &all);
    assert_close(
        hessian.data(),
        entries.transposed_times(&weighted).data(),
        1e-12,
    );

    let second = model
        .at(first.x.combined(1.0, &SparseVector::from_dense(&step), 1.0))
        .unwrap();
    let [before, after] = [&first, &second].map(|at| model.gradient(at, None).unwrap());
    let product = model
        .hessian(&second, &all, HessianRequest::default())
        .unwrap()
        .times(&step);
    assert_close(&product, &difference(&after, &before), 1e-10);
}

#[test]
fn a_screened_gradient_is_exact_above_the_cutoff_and_below_it_elsewhere() {
    let mut random = Random::new(6);
    let (transposed, y) = (random.matrix(400, 30), normals(30, 1.0, &mut random));
    let design = Dense::column_major(transposed.data(), (30, 400)).unwrap();
    let mut model = LinearModel::new(
        Linear::new(&design, &y, Source::BuiltIn(Loss::Squares)),
        None,
    )
    .unwrap();
    let (level, mut estimates) = (9.0, 0);
    for value in [0.02, 0.05, 0.1, -0.3] {
        let at = model.at(SparseVector::single(400, 7, value)).unwrap();
        model.block_gradient(&at, &[7]).unwrap();
        let cutoff = Cutoff {
            level: Some(level),
            factors: None,
            groups: None,
        };
        let residuals = Vec::from_iter((0..30).map(|i| value * transposed[(7, i)] - y[i]));
        for (j, found) in model
            .gradient(&at, Some(cutoff))
            .unwrap()
            .into_iter()
            .enumerate()
        {
            let exact = dot(transposed.row(j), &residuals);
            if (found - exact).abs() > 1e-10 {
                assert!(found.abs() < level && exact.abs() < level);
                estimates += 1;
            }
        }
    }
    assert!(estimates > 400);
}

#[test]
fn the_levels_of_a_factor_depend_on_the_intercept() {
    let mut random = Random::new(8);
    let entries = Matrix::from_fn(21, 4, |i, j| {
        if j == 0 {
            random.normal()
        } else {
            f64::from(i % 3 + 1 == j)
        }
    });
    let design = Dense::row_major(entries.data(), (21, 4)).unwrap();
    let y = normals(21, 1.0, &mut random);
    let dependences = |intercept: bool| {
        let linear = Linear {
            intercept,
            ..with_intercept(&design, &y, Loss::Squares)
        };
        LinearModel::new(linear, None)
            .unwrap()
            .dependences(&[0, 1, 2, 3])
            .unwrap()
    };
    assert!(dependences(false).is_empty());
    let found = dependences(true);
    assert_eq!(found.len(), 1);
    let direction = &found[0].direction;
    assert_close(
        direction,
        &[0.0, direction[3], direction[3], direction[3]],
        1e-9,
    );
    assert!(direction[3].abs() > 0.1);
}

#[test]
fn the_gram_model_agrees_with_the_rows() {
    let mut random = Random::new(9);
    let entries = Matrix::from_fn(50, 3, |_, j| 10.0 * j as f64 + random.normal());
    let design = Dense::row_major(entries.data(), (50, 3)).unwrap();
    let y = normals(50, 1.0, &mut random);
    let weights = Vec::from_iter((0..50).map(|row| f64::from(row % 3)));
    for standardize in [false, true] {
        let mut linear = Linear {
            standardize,
            ..with_intercept(&design, &y, Loss::Squares)
        };
        linear.observed.weights = Some(&weights);
        linear.ridge.strength = 0.4;
        let rows = Vec::from_iter(0..50);
        let sums = RowSums::new(&design, &y, &weights, true)
            .unwrap()
            .of(&[&rows], &|| false)
            .unwrap();
        let results = |model: &mut dyn Smooth| {
            let at = model
                .at(SparseVector::from_dense(&[0.5, 0.0, -1.0]))
                .unwrap();
            [
                vec![at.value],
                model.gradient(&at, None).unwrap(),
                model.reported(&at).0.values,
            ]
            .concat()
        };
        let expected = results(&mut LinearModel::new(linear, None).unwrap());
        assert_close(
            &results(&mut GramModel::new(&sums[0], &linear).unwrap()),
            &expected,
            1e-12,
        );
    }
}
