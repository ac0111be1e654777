//! What every loss must satisfy. A loss is tested by being in the table of families.

use super::family::Family;
use super::function::LossFunction;
use super::targets::Targets;
use crate::linalg::kernels::{blend, dot};
use crate::linalg::random::Random;
use crate::linalg::root::between;

const ROWS: usize = 9;

struct Case {
    name: &'static str,
    loss: Box<dyn LossFunction>,
    targets: Targets,
    predictions: Vec<f64>,
}

impl Case {
    /// The whole value and the gradient.
    fn at(&self, predictions: &[f64]) -> (f64, Vec<f64>) {
        let mut gradient = vec![0.0; ROWS];
        let value = self
            .loss
            .evaluate(&self.targets, predictions, &mut gradient);
        (value + self.loss.constant(&self.targets), gradient)
    }

    fn moved(&self, row: usize, step: f64) -> (f64, Vec<f64>) {
        let mut predictions = self.predictions.clone();
        predictions[row] += step;
        self.at(&predictions)
    }
}

/// Row 0 has weight 0, and in some cases the last target is far from the others.
fn cases() -> Vec<Case> {
    let case = |family: &Family, seed: u64| {
        let mut random = Random::new(seed);
        let mut y: Vec<f64> = (0..ROWS).map(|_| 0.1 + random.normal().abs()).collect();
        y[ROWS - 1] *= if seed % 4 == 3 { 3e4 } else { 1.0 };
        if family.has_classes {
            y = (0..ROWS).map(|row| (row % 2) as f64).collect();
        }
        let weights: Vec<f64> = (0..ROWS)
            .map(|row| row as f64 * random.normal().abs())
            .collect();
        let loss = family.loss(None, &y, Some(&weights)).unwrap().0.function();
        let mut targets = Targets::new(&y, Some(&weights), seed.is_multiple_of(2));
        loss.prepare(&mut targets).unwrap();
        Case {
            name: family.name,
            loss,
            targets,
            predictions: random.matrix(1, ROWS).data().to_vec(),
        }
    };
    Family::ALL
        .iter()
        .flat_map(|family| (0..12).map(move |seed| case(family, seed)))
        .collect()
}

#[test]
fn derivatives_match_finite_differences() {
    const STEP: f64 = 1e-5;
    for case in cases() {
        let (value, gradient) = case.at(&case.predictions);
        let curvature = case
            .loss
            .curvature(&case.targets, &case.predictions, &gradient, 0.0);
        let tolerance = 1e-5 + 1e-10 * value;
        for (row, slope) in gradient.iter().enumerate() {
            let (above, rising) = case.moved(row, STEP);
            let (below, falling) = case.moved(row, -STEP);
            assert!(
                ((above - below) / (2.0 * STEP) - slope).abs() < tolerance,
                "{}",
                case.name
            );
            let unit: Vec<f64> = (0..ROWS).map(|k| f64::from(k == row)).collect();
            for (k, entry) in curvature
                .times(&case.targets, &unit)
                .into_iter()
                .enumerate()
            {
                assert!(
                    ((rising[k] - falling[k]) / (2.0 * STEP) - entry).abs() < 1e-5,
                    "{}",
                    case.name
                );
            }
        }
    }
}

#[test]
fn it_is_convex_and_never_below_its_least_value() {
    let mut random = Random::new(0);
    for case in cases() {
        let (value, gradient) = case.at(&case.predictions);
        for size in [0.1, 3.0, 1e5] {
            let other: Vec<f64> = (0..ROWS).map(|_| size * random.normal()).collect();
            let tangent = value + dot(&gradient, &other) - dot(&gradient, &case.predictions);
            let there = case.at(&other).0;
            let middle = case.at(&blend(&case.predictions, &other, 0.5)).0;
            let slack = 1e-12 * (value + there);
            assert!(
                there >= tangent - slack && 2.0 * middle <= value + there + slack,
                "{}",
                case.name
            );
            assert!(
                there >= case.loss.least_value(&case.targets),
                "{}",
                case.name
            );
        }
    }
}

/// The cost must be at least `f(z) − s g·z − min (f(u) − s g·u)`. That minimum is found row by row.
#[test]
fn the_scaling_cost_covers_the_conjugate() {
    for mut case in cases() {
        let start = case.predictions.clone();
        let (value, gradient) = case.at(&start);
        let height = value - case.loss.least_value(&case.targets);
        for share in [1.0, 0.999, 0.9, 0.5, 0.01] {
            for (row, slope) in gradient.iter().enumerate().skip(1) {
                let step = between(
                    |step| case.moved(row, step).1[row] - share * slope,
                    -1e6,
                    1e6,
                    0.0,
                );
                case.predictions[row] += step;
            }
            let least = case.at(&case.predictions).0 - share * dot(&gradient, &case.predictions);
            let exact = value - share * dot(&gradient, &start) - least;
            let cost = case
                .loss
                .scaling_cost(&case.targets, &gradient, height, share);
            let slack = 1e-9 * (1.0 + value);
            assert!(
                exact - slack <= cost && cost <= (1.0 - share) * height + slack,
                "{}: {cost} for {exact}",
                case.name
            );
        }
    }
}

#[test]
fn a_row_of_weight_zero_counts_for_nothing() {
    for case in cases() {
        for wild in [1e300, -1e300] {
            assert_eq!(
                case.moved(0, wild),
                case.at(&case.predictions),
                "{}",
                case.name
            );
        }
    }
}

#[test]
fn a_formula_for_the_best_constant_leaves_no_slope() {
    for case in cases() {
        if let Some(constant) = case.loss.best_constant(&case.targets, &case.predictions) {
            let shifted: Vec<f64> = case.predictions.iter().map(|z| z + constant).collect();
            assert!(
                case.at(&shifted).1.iter().sum::<f64>().abs() < 1e-9,
                "{}",
                case.name
            );
        }
    }
}

#[test]
fn classes_are_checked_where_they_count() {
    for family in Family::ALL.iter().filter(|family| family.has_classes) {
        let prepare = |y: &[f64], weights: &[f64]| {
            let loss = family.loss(None, y, None)?.0.function();
            loss.prepare(&mut Targets::new(y, Some(weights), true))
        };
        assert!(prepare(&[7.0, 0.0, 1.0], &[0.0, 1.0, 1.0]).is_ok());
        assert!(
            prepare(&[0.0, 1.0, 7.0], &[1.0; 3])
                .unwrap_err()
                .to_string()
                .starts_with("y[2] is 7")
        );
        assert!(
            prepare(&[0.0, 1.0], &[0.0, 1.0])
                .unwrap_err()
                .to_string()
                .contains("only one class")
        );
    }
}
