//! What every loss must satisfy. A loss is tested by being in the table of families.

use super::cox::follow_up::{FollowUp, Ties};
use super::family::{Family, Loss, Outcome};
use super::link::Link;
use super::observed::Observed;
use super::prepared::{Prepared, Source};
use crate::linalg::kernels::{axpy, blend, dot, max_abs};
use crate::linalg::random::Random;
use crate::linalg::root::between;

const ROWS: usize = 9;

/// Draws targets that suit a family, with zeros and ties where it allows them.
pub(crate) fn targets_for(family: &Family, rows: usize, random: &mut Random) -> Vec<f64> {
    let mut target = |row: usize| match family.outcome {
        Outcome::TwoClasses => (row % 2) as f64,
        Outcome::Classes => (row % 3) as f64,
        Outcome::Proportions => [0.3, 1.0, 0.0, 0.9, 0.0, 1.0][row % 6],
        Outcome::Survival => 1.0 + (3.0 * random.normal().abs()).round(),
        Outcome::Amounts if family.name != "gamma" && row % 4 == 1 => 0.0,
        _ => 0.1 + random.normal().abs(),
    };
    (0..rows).map(&mut target).collect()
}

struct Case {
    name: &'static str,
    loss: Prepared<'static>,
    predictions: Vec<f64>,
}

impl Case {
    /// Row 0 has weight 0, and in some cases the last target is far from the others.
    fn new(family: &Family, seed: u64) -> Self {
        let mut random = Random::new(seed);
        let mut y = targets_for(family, ROWS, &mut random);
        if seed % 4 == 3 && family.outcome == Outcome::Numbers {
            y[ROWS - 1] *= 3e4;
        }
        let weights = Vec::from_iter((0..ROWS).map(|row| row as f64 * random.normal().abs()));
        let event = Vec::from_iter((0..ROWS).map(|row| row % 4 != 1));
        let start = Vec::from_iter(
            y.iter()
                .map(|time| time - 0.5 - 3.0 * random.normal().abs()),
        );
        let follow_up = FollowUp {
            ties: if seed < 6 { Ties::Efron } else { Ties::Breslow },
            start: (seed % 3 == 1).then_some(&start[..]),
            strata: (seed % 3 == 2).then_some(&[0, 0, 1, 0, 1, 1, 0, 0, 1]),
            ..FollowUp::new(&event)
        };
        let (loss, _) = family.loss(None, &y, Some(&weights)).unwrap();
        let observed = Observed {
            weights: Some(&weights),
            follow_up: (family.outcome == Outcome::Survival).then_some(follow_up),
            ..Observed::new(&y, Source::BuiltIn(loss))
        };
        let targets = observed.targets(seed.is_multiple_of(2));
        let loss = Prepared::new(
            Source::BuiltIn(loss),
            targets,
            observed.risk_sets().unwrap(),
        )
        .unwrap();
        let predictions = random.matrix(loss.targets.outputs(), ROWS).data().to_vec();
        Self {
            name: family.name,
            loss,
            predictions,
        }
    }

    /// Returns the whole value and the gradient.
    fn at(&self, predictions: &[f64]) -> (f64, Vec<f64>) {
        let mut gradient = vec![0.0; predictions.len()];
        let value = self.loss.evaluate(predictions, &mut gradient);
        (value + self.loss.constant(), gradient)
    }

    fn moved(&self, row: usize, step: f64) -> (f64, Vec<f64>) {
        let mut predictions = self.predictions.clone();
        predictions[row] += step;
        self.at(&predictions)
    }
}

fn cases() -> Vec<Case> {
    let links = [Link::Probit, Link::Cloglog].map(|link| Loss::Binomial { link }.family());
    Family::ALL
        .iter()
        .chain(&links)
        .flat_map(|family| (0..12).map(move |seed| Case::new(family, seed)))
        .collect()
}

#[test]
fn derivatives_match_finite_differences() {
    const STEP: f64 = 1e-5;
    for case in cases() {
        let (value, gradient) = case.at(&case.predictions);
        let curvature = case.loss.curvature(&case.predictions, &gradient, 0.0);
        let tolerance = 1e-5 + 1e-10 * value;
        for (row, derivative) in gradient.iter().enumerate() {
            let (above, rising) = case.moved(row, STEP);
            let (below, falling) = case.moved(row, -STEP);
            assert!(
                ((above - below) / (2.0 * STEP) - derivative).abs() < tolerance,
                "{}",
                case.name
            );
            let unit: Vec<f64> = (0..gradient.len()).map(|k| f64::from(k == row)).collect();
            for (k, entry) in curvature
                .times(&case.loss.targets, &unit)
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
            let other: Vec<f64> = (0..gradient.len())
                .map(|_| size * random.normal())
                .collect();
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
                there >= case.loss.function().least_value(&case.loss.targets),
                "{}",
                case.name
            );
        }
    }
}

/// The cost must be at least `f(z) − s g·z − min (f(u) − s g·u)`. That minimum is found by sweeps over the predictions.
#[test]
fn the_scaling_cost_covers_the_conjugate() {
    for mut case in cases() {
        let start = case.predictions.clone();
        let (value, gradient) = case.at(&start);
        let excess_loss = value - case.loss.function().least_value(&case.loss.targets);
        for scaling in [1.0, 0.999, 0.9, 0.5, 0.01] {
            let excess = |case: &Case| {
                let mut excess = case.at(&case.predictions).1;
                axpy(-scaling, &gradient, &mut excess);
                max_abs(&excess)
            };
            for (row, derivative) in gradient
                .iter()
                .enumerate()
                .cycle()
                .take(50 * gradient.len())
            {
                if row % ROWS > 0 && excess(&case) > 1e-9 {
                    let radius = if case.loss.function().has_asymptotes() || case.name == "gamma" {
                        50.0
                    } else {
                        1e6
                    };
                    let step = between(
                        |step| case.moved(row, step).1[row] - scaling * derivative,
                        -radius,
                        radius,
                        0.0,
                    );
                    case.predictions[row] += step;
                }
            }
            let least = case.at(&case.predictions).0 - scaling * dot(&gradient, &case.predictions);
            let exact = value - scaling * dot(&gradient, &start) - least;
            let cost = case.loss.function().scaling_cost(
                &case.loss.targets,
                &gradient,
                excess_loss,
                scaling,
            );
            let slack = 1e-9 * (1.0 + value);
            assert!(
                exact - slack <= cost && cost <= (1.0 - scaling) * excess_loss + slack,
                "{}: {cost} for {exact}",
                case.name
            );
        }
    }
}

#[test]
fn a_row_of_weight_zero_counts_for_nothing() {
    for case in cases() {
        let (value, gradient) = case.at(&case.predictions);
        for huge in [1e300, -1e300] {
            let (moved, mut derivatives) = case.moved(0, huge);
            axpy(-1.0, &gradient, &mut derivatives);
            assert!(
                (moved - value).abs() <= 1e-14 * value.abs() && max_abs(&derivatives) < 1e-13,
                "{}",
                case.name
            );
        }
    }
}

#[test]
fn a_formula_for_the_best_constant_zeroes_the_derivative() {
    for case in cases() {
        if let Some(constant) = case
            .loss
            .function()
            .best_constant(&case.loss.targets, &case.predictions)
        {
            let shifted: Vec<f64> = case.predictions.iter().map(|z| z + constant).collect();
            // At a kink the derivative changes its sign without being zero.
            let derivative = |step: f64| {
                case.at(&Vec::from_iter(shifted.iter().map(|z| z + step)))
                    .1
                    .iter()
                    .sum::<f64>()
            };
            let step = if case.loss.function().non_smooth().is_some() {
                1e-6
            } else {
                0.0
            };
            assert!(
                derivative(-step) < 1e-9 && derivative(step) > -1e-9,
                "{}",
                case.name
            );
        }
    }
}

#[test]
fn classes_are_checked_where_they_count() {
    for family in Family::ALL
        .iter()
        .filter(|family| family.outcome == Outcome::TwoClasses)
    {
        let prepare = |y: &[f64], weights: &[f64]| {
            let loss = Source::BuiltIn(family.loss(None, y, None)?.0);
            Observed {
                weights: Some(weights),
                ..Observed::new(y, loss)
            }
            .prepared(true)
            .map(drop)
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

/// Predictions that lie thousands apart take another arithmetic, which must agree with the usual.
#[test]
fn strata_may_lie_any_distance_apart() {
    let family = Family::named("cox").unwrap();
    for case in [2, 5, 8, 11].map(|seed| Case::new(&family, seed)) {
        let mut apart = case.predictions.clone();
        [2, 4, 5, 8]
            .into_iter()
            .for_each(|row| apart[row] -= 4096.0);
        let (value, gradient) = case.at(&case.predictions);
        let (far_value, mut far_gradient) = case.at(&apart);
        let product = |z: &[f64]| {
            case.loss
                .curvature(z, &gradient, 0.0)
                .times(&case.loss.targets, &gradient)
        };
        let mut far_product = product(&apart);
        axpy(-1.0, &product(&case.predictions), &mut far_product);
        axpy(-1.0, &gradient, &mut far_gradient);
        assert!((far_value - value).abs() + max_abs(&far_gradient) + max_abs(&far_product) < 1e-9);
    }
}
