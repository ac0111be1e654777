//! Losses from outside the crate: one that couples its rows, and one given by a formula.

use sparsewolfe::model::{Constraint, Grid, Regression, Score, Scoring, Search};
use sparsewolfe::{
    Curvature, Dense, L1Penalty, LinearObjective, Loss, LossFunction, Options, PerRow, RowLoss,
    Status, Targets, solve,
};

/// Minus Cox's log partial likelihood, with Breslow's ties. The targets are the times.
struct Cox {
    events: Vec<usize>,
}

impl Cox {
    /// For each event, the probability that it falls on each row, and the logarithm of the total
    /// risk.
    fn risk_sets(&self, times: &[f64], predictions: &[f64]) -> Vec<(Vec<f64>, f64)> {
        let of_event = |&event: &usize| {
            let risk = |row: usize| f64::from(times[row] >= times[event]) * predictions[row].exp();
            let total: f64 = (0..times.len()).map(risk).sum();
            (
                (0..times.len()).map(|row| risk(row) / total).collect(),
                total.ln(),
            )
        };
        self.events.iter().map(of_event).collect()
    }
}

impl LossFunction for Cox {
    fn evaluate(&self, targets: &Targets, predictions: &[f64], gradient: &mut [f64]) -> f64 {
        gradient.fill(0.0);
        let mut value = 0.0;
        for (&event, (shares, log_total)) in self
            .events
            .iter()
            .zip(self.risk_sets(targets.values(), predictions))
        {
            value += log_total - predictions[event];
            gradient[event] -= 1.0;
            gradient
                .iter_mut()
                .zip(shares)
                .for_each(|(slope, share)| *slope += share);
        }
        value
    }

    fn curvature<'a>(
        &'a self,
        targets: &'a Targets,
        predictions: &'a [f64],
        _: &'a [f64],
        _damping: f64,
    ) -> Curvature<'a> {
        let risk_sets = self.risk_sets(targets.values(), predictions);
        Curvature::Operator(Box::new(move |change| {
            let mut product = vec![0.0; change.len()];
            for (shares, _) in &risk_sets {
                let mean: f64 = shares
                    .iter()
                    .zip(change)
                    .map(|(share, change)| share * change)
                    .sum();
                for row in 0..change.len() {
                    product[row] += shares[row] * (change[row] - mean);
                }
            }
            product
        }))
    }

    fn least_value(&self, _targets: &Targets) -> f64 {
        0.0
    }
}

/// The first test case of Therneau and Grambsch (2000).
#[test]
fn a_loss_that_couples_its_rows_gives_the_published_coefficient() {
    let design = Dense::column_major(&[0.0, 1.0, 1.0, 1.0, 0.0, 0.0], (6, 1)).unwrap();
    let cox = Cox {
        events: vec![0, 1, 3, 4],
    };
    for intercept in [false, true] {
        let objective = LinearObjective::new(&design, &[9.0, 1.0, 1.0, 6.0, 6.0, 8.0], &cox)
            .intercept(intercept);
        let solution = solve(&objective, &L1Penalty::new(0.0), &Options::default()).unwrap();
        assert_eq!(solution.status, Status::Converged);
        assert!((solution.x.values()[0] - 1.475285).abs() < 1e-6);
    }
}

struct HalfSquare;

impl RowLoss for HalfSquare {
    fn value_and_slope(&self, z: f64, y: f64) -> (f64, f64) {
        (0.5 * (z - y).powi(2) - 7.0, z - y)
    }

    fn curvature(&self, _z: f64, _y: f64) -> f64 {
        1.0
    }

    fn least_value(&self, _y: f64) -> f64 {
        -7.0
    }
}

#[test]
fn a_loss_that_can_be_negative_is_fitted_and_cross_validated_like_its_built_in_twin() {
    let entries: Vec<f64> = (0..600).map(|k| f64::from(k * k % 97) / 50.0).collect();
    let y: Vec<f64> = entries
        .chunks(10)
        .map(|row| row[0] - 2.0 * row[3] + row[7].sin())
        .collect();
    let design = Dense::row_major(&entries, (60, 10)).unwrap();
    let mut built_in = Regression::new(&design, &y);
    built_in.loss = Loss::Squares;
    let mut own = built_in;
    own.own_loss = Some(&PerRow(HalfSquare));

    let options = Options::default();
    let [expected, found] =
        [built_in, own].map(|model| model.fit(Constraint::Alpha(0.02), &options).unwrap());
    assert_eq!(found.status, Status::Converged);
    assert_eq!(found.x.indices(), expected.x.indices());
    assert!((found.objective + 7.0 - expected.objective).abs() < 1e-9);

    let folds = own.folds(None, 0).unwrap();
    let [expected, found] = [built_in, own].map(|model| {
        model
            .cross_validate(&[0.3, 0.03, 0.003], &folds, &options, &|_, _| ())
            .unwrap()
            .curve
            .mean
    });
    assert!(
        found
            .iter()
            .zip(expected)
            .all(|(found, squared)| (found + 7.0 - 0.5 * squared).abs() < 1e-7)
    );
}

/// A loss from its value, its two derivatives, and whether its targets are two classes.
struct Formula(fn(f64, f64) -> [f64; 3], bool);

impl RowLoss for Formula {
    fn prepare(&self, targets: &mut Targets) -> sparsewolfe::Result<()> {
        if self.1 { targets.to_signs() } else { Ok(()) }
    }

    fn value_and_slope(&self, z: f64, y: f64) -> (f64, f64) {
        let [value, derivative, _] = self.0(z, y);
        (value, derivative)
    }

    fn curvature(&self, z: f64, y: f64) -> f64 {
        self.0(z, y)[2]
    }

    fn least_value(&self, _y: f64) -> f64 {
        0.0
    }
}

fn poisson(z: f64, y: f64) -> [f64; 3] {
    let saturated = if y > 0.0 { y * y.ln() - y } else { 0.0 };
    [z.exp() - y * z + saturated, z.exp() - y, z.exp()]
}

fn logistic(z: f64, y: f64) -> [f64; 3] {
    let wrong = 1.0 / (1.0 + (y * z).exp());
    [(-y * z).exp().ln_1p(), -y * wrong, wrong * (1.0 - wrong)]
}

#[test]
fn a_loss_of_ones_own_is_scored_through_its_own_link() {
    let entries: Vec<f64> = (0..240).map(|k| f64::from(k * k % 97) / 50.0).collect();
    let design = Dense::row_major(&entries, (60, 4)).unwrap();
    let signal = |row: &[f64]| row[0] - row[1] + (40.0 * row[2]).sin();
    let target = |link: fn(f64) -> f64| Vec::from_iter(entries.chunks(4).map(signal).map(link));
    let counts = target(|z| z.exp().round());
    let [classes, signs] = [target(|z| f64::from(z > 0.0)), target(f64::signum)];
    let errors = [Score::SquaredError, Score::AbsoluteError, Score::Deviance];
    let of_classes = [Score::SquaredError, Score::Auc, Score::Misclassification];
    let mut options = Options::default();
    options.tol = 1e-12;

    for (loss, formula, y, scores) in [
        (Loss::Poisson, Formula(poisson, false), &counts, errors),
        (Loss::Logistic, Formula(logistic, true), &classes, errors),
        (Loss::Logistic, Formula(logistic, true), &signs, of_classes),
    ] {
        let formula = PerRow(formula);
        let [mut built_in, mut own] = [Regression::new(&design, y); 2];
        built_in.loss = loss;
        own.own_loss = Some(&formula);
        let folds = built_in.folds(Some(3), 0).unwrap();
        for score in scores {
            let [expected, found] = [built_in, own].map(|model| {
                let models = [model];
                let mut search = Search::new(&models, &folds, Grid::Given(&[0.02]));
                search.scoring = Scoring::Score(score);
                let found = search.run(&options, &|_, _| ()).unwrap();
                let [scored, _] = model.held_out_scores(&folds, &found.fold_fits[0]).unwrap();
                let pooled = model.outcomes().score(score, &scored).unwrap();
                [found.candidates[0].curve.mean[0], pooled]
            });
            for (found, expected) in found.into_iter().zip(expected) {
                assert!((found - expected).abs() < 1e-5, "{loss:?}, {score:?}");
            }
        }
    }
}

#[test]
fn errors_of_the_mean_are_refused_for_a_loss_without_a_link() {
    let design = Dense::column_major(&[0.0, 1.0, 1.0, 1.0, 0.0, 0.0], (6, 1)).unwrap();
    let cox = Cox { events: vec![0, 1] };
    let mut model = Regression::new(&design, &[9.0, 1.0, 1.0, 6.0, 6.0, 8.0]);
    model.own_loss = Some(&cox);
    let (models, folds) = ([model], model.folds(Some(2), 0).unwrap());
    let mut search = Search::new(&models, &folds, Grid::Given(&[0.1]));
    search.scoring = Scoring::Score(Score::SquaredError);
    let refusal = search.run(&Options::default(), &|_, _| ()).unwrap_err();
    assert!(refusal.to_string().contains("has no inverse_link"));
}
