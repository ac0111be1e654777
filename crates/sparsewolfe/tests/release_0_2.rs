//! Programs written against what release 0.2.0 added to the documented API. They must compile and
//! pass, unchanged, on every later one.

use sparsewolfe::model::{
    Candidate, Centring, ClassWeights, Classes, ColumnForm, Completed, Constraint, Grid, Imputer,
    Outcomes, Recipe, Regression, Score, Scored, Scoring, Search, Searched, Shaping, Shrinkage,
    likeliest, log_probabilities, log_softmax,
};
use sparsewolfe::{
    BaselineHazard, Completion, Cox, Curvature, Dense, Error, Family, FollowUp, GroupBall,
    GroupPenalty, L1Ball, L1Penalty, LeastSquares, LimitedSimplex, LinearObjective, Loss,
    LossFunction, LowRank, Multinomial, NuclearPenalty, Objective, Offsets, Options, Outcome,
    Parameter, PerRow, Point, Poisson, Pursuit, Quadratic, Quantile, Regularizer, Result, RowLoss,
    Simplex, Solution, SquareRoot, SquaredHinge, Status, Targets, Ties, Tweedie, basis_pursuit,
    min_nuclear_norm, solve,
};

const IDENTITY: [f64; 4] = [1.0, 0.0, 0.0, 1.0];
const ROWS: usize = 40;

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64]) {
    let distances = found.iter().zip(expected).map(|(a, b)| (a - b).abs());
    let is_close = found.len() == expected.len() && distances.sum::<f64>() < 2e-4;
    assert!(is_close, "{found:?} is not {expected:?}");
}

fn exactly<R: Regularizer<Point: Point>>(
    objective: &dyn Objective,
    regularizer: &R,
) -> Solution<R::Point> {
    let mut options = Options::default();
    options.tol = 1e-10;
    let solution = solve(objective, regularizer, &options).unwrap();
    assert!(solution.status == Status::Converged && solution.residual.is_none());
    solution
}

fn column(values: &[f64]) -> Dense<'_, f64> {
    Dense::column_major(values, (values.len(), 1)).unwrap()
}

/// Three columns, and a target that depends on the first.
fn sample() -> (Vec<f64>, Vec<f64>) {
    let entries = Vec::from_iter((1..=3 * ROWS).map(|k| ((k * k) as f64).sin()));
    let target = |row: usize| 1.0 + 3.0 * entries[3 * row] + 0.3 * ((row * row) as f64).cos();
    let y = (0..ROWS).map(target).collect();
    (entries, y)
}

#[test]
fn losses_of_one_output() {
    let ones = column(&[1.0, 1.0]);
    let x = |objective: &dyn Objective, strength| {
        exactly(objective, &L1Penalty::new(strength)).x.to_dense()
    };
    let log_two = [2.0_f64.ln()];
    assert_close(&x(&Poisson::new(&ones, &[2.0, 4.0]), 2.0), &log_two);
    assert_close(&x(&Tweedie::new(&ones, &[2.0, 4.0], 2.0), 1.0), &log_two);
    let built_in = LinearObjective::built_in(&ones, &[2.0, 4.0], Loss::Tweedie { power: 1.0 });
    assert_close(&x(&built_in, 2.0), &log_two);
    assert_close(&x(&Quantile::new(&ones, &[2.0, 4.0], 0.8), 0.1), &[4.0]);
    let shifted = LeastSquares::new(&ones, &[2.0, 4.0]).offset(&[1.0, 1.0]);
    assert_close(&x(&shifted, 2.0), &[1.0]);
    let (signs, first) = (column(&[1.0, -1.0]), column(&[1.0, 0.0]));
    assert_close(&x(&SquaredHinge::new(&signs, &[1.0, 0.0]), 1.0), &[0.75]);
    assert_close(&x(&SquareRoot::new(&first, &[7.0, 4.0]), 0.6), &[4.0]);

    let negative = Poisson::new(&ones, &[2.0, -4.0]);
    let refusal = solve(&negative, &L1Penalty::new(1.0), &Options::default());
    assert!(matches!(
        refusal,
        Err(Error::BadRow { name: "y", row: 1, value: -4.0, ref rule, .. }) if !rule.is_empty()
    ));
}

#[test]
fn classes_and_several_targets() {
    let signs = column(&[1.0, -1.0]);
    let objective = Multinomial::new(&signs, &[0.0, 1.0]).intercept(true);
    let solution = exactly(&objective, &GroupBall::new(1.0));
    assert_close(&solution.x.to_dense(), &[0.5, -0.5]);
    assert_close(solution.intercepts(), &[0.0, 0.0]);
    assert!(solution.separating.is_empty());

    let one = column(&[1.0]);
    let targets = LeastSquares::new(&one, &[3.0, 4.0]).responses(2);
    let solution = exactly(&targets, &GroupPenalty::new(2.5).factors(&[1.0]));
    assert_close(&solution.x.to_dense(), &[1.5, 2.0]);

    let classes = Classes::new(&[0, 2, 1, 2], 3).unwrap();
    assert_eq!(classes.against_rest().len(), 3);
    let given = classes.weights(ClassWeights::Given(&[1.0, 2.0, 3.0]), None);
    assert_close(&given.unwrap(), &[1.0, 3.0, 2.0, 3.0]);
    let balanced = classes.weights(ClassWeights::Balanced, None).unwrap();
    assert_close(&[balanced[0] / balanced[1]], &[2.0]);
    assert_eq!(likeliest(&[0.0, 2.0, 1.0]), 1);
    assert_close(&log_softmax(&[1.0, 1.0]), &[0.5_f64.ln(); 2]);
    assert_close(&log_probabilities(&[0.0; 3]), &[-(3.0_f64.ln()); 3]);
}

#[test]
fn groups_limits_and_totals() {
    let design = Dense::row_major(&IDENTITY, (2, 2)).unwrap();
    let objective = LeastSquares::new(&design, &[3.0, 4.0]);
    let together = GroupPenalty::new(2.5).groups(&[7, 7]).factors(&[1.0]);
    assert_close(&exactly(&objective, &together).x.to_dense(), &[1.5, 2.0]);
    let lasso = together.l1_ratio(1.0);
    assert_close(&exactly(&objective, &lasso).x.to_dense(), &[0.5, 1.5]);
    let ball = GroupBall::new(1.0).groups(&[7, 7]).factors(&[1.0]);
    assert_close(&exactly(&objective, &ball).x.to_dense(), &[0.6, 0.8]);

    let limited = L1Penalty::new(1.0).lower(&[-1.0]).upper(&[9.0, 0.75]);
    assert_close(&exactly(&objective, &limited).x.to_dense(), &[2.0, 0.75]);
    let summed = limited.total(1.0);
    assert_close(&exactly(&objective, &summed).x.to_dense(), &[0.25, 0.75]);
    let ball = L1Ball::new(5.0).lower(&[-1.0]).upper(&[1.0]).total(1.5);
    assert_close(&exactly(&objective, &ball).x.to_dense(), &[0.5, 1.0]);
    let floored: LimitedSimplex<'_> = Simplex::new(1.0).lower(&[0.1]).upper(&[1.0]);
    assert_close(&exactly(&objective, &floored).x.to_dense(), &[0.1, 0.9]);
    let capped = Simplex::new(1.0).upper(&[0.8]).lower(&[0.0]);
    let solution = exactly(&Quadratic::new(&design), &capped);
    assert_close(&solution.x.to_dense(), &[0.5, 0.5]);
    assert_eq!(solution.diagonal_shift, 0.0);
}

/// The first test case of Therneau and Grambsch (2000).
#[test]
fn survival() {
    let design = column(&[0.0, 1.0, 1.0, 1.0, 0.0, 0.0]);
    let time = [9.0, 1.0, 1.0, 6.0, 6.0, 8.0];
    let event = [true, true, false, true, true, false];
    let objective = Cox::new(&design, &time, &event)
        .ties(Ties::named("breslow").unwrap())
        .start(&[0.0; 6])
        .strata(&[0; 6]);
    let none = L1Penalty::new(0.0);
    assert_close(exactly(&objective, &none).x.values(), &[1.475285]);

    let mut follow_up = FollowUp::new(&event);
    assert!(follow_up.ties == Ties::Efron && follow_up.event == event);
    (follow_up.start, follow_up.strata) = (None, None);
    let objective = LinearObjective::built_in(&design, &time, Loss::Cox).follow_up(follow_up);
    assert_close(exactly(&objective, &none).x.values(), &[1.676857]);

    follow_up.ties = Ties::Breslow;
    let mut model = Regression::new(&design, &time);
    (model.loss, model.follow_up) = (Loss::Cox, Some(follow_up));
    let fit = model.fit(Constraint::Alpha(0.0), &Options::default());
    let baselines = model.baseline_hazards(&fit.unwrap().x).unwrap();
    let BaselineHazard {
        stratum,
        times,
        logarithms,
    } = &baselines[0];
    let first_hazard = (3.0 * 1.475285_f64.exp() + 3.0).recip();
    assert_eq!((*stratum, &times[..]), (0, &[1.0, 6.0, 9.0][..]));
    assert_close(&[logarithms[0].exp()], &[first_hazard]);
    assert_close(&[baselines[0].survival(0.0, 2.0)], &[(-first_hazard).exp()]);
}

#[test]
fn the_least_norms() {
    let design = Dense::row_major(&[1.0, 2.0], (1, 2)).unwrap();
    let options = Options::default();
    let pursuit = Pursuit::default()
        .noise(1.0)
        .factors(&[1.0, 1.0])
        .nonnegative(true);
    let solution = basis_pursuit(&design, &[5.0], pursuit, &options).unwrap();
    assert_close(&solution.x.to_dense(), &[0.0, 2.0]);
    assert_close(&[solution.residual.unwrap()], &[1.0]);
    let refusal = basis_pursuit(&design, &[-5.0], pursuit, &options);
    assert!(
        matches!(refusal, Err(Error::CannotFit { noise: 1.0, least, .. }) if (least - 5.0).abs() < 1e-4)
    );

    let entries = Completion::new(&[0, 0, 1], &[0, 1, 0], &[4.0, 2.0, 2.0], (2, 2));
    let solution: Solution<LowRank> = min_nuclear_norm(&entries, 0.0, &options).unwrap();
    assert_close(&[solution.objective], &[5.0]);
}

#[test]
fn completions() {
    let entries = Completion::new(&[0, 0, 1], &[0, 1, 0], &[4.0, 2.0, 2.0], (2, 2));
    assert_eq!(entries.unconnected_row().unwrap(), None);
    let strong = NuclearPenalty::new(10.0);
    let additive = exactly(&entries.offsets(Offsets::Both), &strong);
    assert_close(&additive.to_dense(), &[4.0, 2.0, 2.0, 0.0]);
    assert_close(&additive.predict(&[1], &[0]).unwrap(), &[2.0]);
    let by_rows = exactly(&entries.offsets(Offsets::Rows), &strong);
    assert_close(by_rows.row_offsets(), &[3.0, 2.0]);
    let by_columns = exactly(&entries.offsets(Offsets::Columns), &strong);
    assert_close(by_columns.column_offsets(), &[3.0, 2.0]);
    let robust = entries.loss(Loss::Huber { delta: 1.0 });
    assert_close(&robust.outliers(&[0.0; 3]).unwrap(), &[3.0, 1.0, 1.0]);

    let mut imputer = Imputer::new(Shrinkage::Noise(0.0));
    (imputer.scale, imputer.clip, imputer.round) = (Some(false), Some(true), true);
    imputer.centring = Some(Centring::Mean);
    let imputation = imputer.fit(&entries, &Options::default()).unwrap();
    let Recipe {
        shaping: Shaping {
            scale, clip, round, ..
        },
        centring,
        ..
    } = imputation.recipe;
    assert!(!scale && clip && round && centring == Centring::Mean);
    let others = [Centring::Columns, Centring::Both, Centring::Panel];
    assert!(others.iter().all(|other| other.name() != centring.name()));
    assert_eq!(imputation.model.predict(Some(0), Some(0)), 4.0);

    let nothing = exactly(&Completion::new(&[0], &[0], &[1.0], (1, 2)), &strong).x;
    let form = ColumnForm {
        center: 10.0,
        scale: 2.0,
        range: Some([0.0, 11.5]),
        is_whole: false,
    };
    let model = Completed::new(1.0, vec![0.0], vec![0.0; 2], nothing)
        .and_then(|model| model.with_forms(vec![form, ColumnForm::PLAIN]))
        .unwrap();
    assert_eq!(model.forms().len(), 2);
    assert_close(
        &[0, 1].map(|k| model.predict(Some(0), Some(k))),
        &[11.5, 1.0],
    );
}

struct RowSquares;

impl RowLoss for RowSquares {
    fn value_and_slope(&self, z: f64, y: f64) -> (f64, f64) {
        (0.5 * (z - y).powi(2), z - y)
    }

    fn curvature(&self, _z: f64, _y: f64) -> f64 {
        1.0
    }

    fn least_value(&self, _y: f64) -> f64 {
        0.0
    }

    fn prepare(&self, targets: &mut Targets) -> Result<()> {
        targets.require(f64::is_finite, "it must be finite")
    }

    fn scaling_cost(&self, height: f64, share: f64) -> f64 {
        (1.0 - share).powi(2) * height
    }
}

/// Squares with every documented method, and the curvature in the form of the given number.
struct Squares(usize);

impl LossFunction for Squares {
    fn prepare(&self, targets: &mut Targets) -> Result<()> {
        assert_eq!(targets.outputs(), 1);
        let _: fn(&mut Targets) -> Result<()> = Targets::to_signs;
        targets.centre_on(|targets| targets.counted().map(|(_, y)| y).fold(0.0, f64::max));
        Ok(())
    }

    fn evaluate(&self, targets: &Targets, predictions: &[f64], gradient: &mut [f64]) -> f64 {
        let mut value = 0.0;
        for row in 0..targets.rows() {
            let residual = predictions[row] - targets.values()[row];
            gradient[row] = targets.weights()[row] * residual;
            value += 0.5 * gradient[row] * residual;
        }
        value
    }

    fn curvature<'a>(
        &'a self,
        targets: &'a Targets,
        _predictions: &'a [f64],
        _gradient: &'a [f64],
        _damping: f64,
    ) -> Curvature<'a> {
        let weights = targets.weights();
        match self.0 {
            0 => Curvature::Constant,
            1 => Curvature::Diagonal(weights.to_vec()),
            2 => Curvature::Stepped(weights.to_vec()),
            _ => Curvature::Operator(Box::new(|change| {
                change.iter().zip(&*weights).map(|(a, b)| a * b).collect()
            })),
        }
    }

    fn least_value(&self, _targets: &Targets) -> f64 {
        0.0
    }

    fn scaling_cost(&self, _targets: &Targets, _gradient: &[f64], height: f64, share: f64) -> f64 {
        RowSquares.scaling_cost(height, share)
    }

    fn best_constant(&self, _targets: &Targets, _predictions: &[f64]) -> Option<f64> {
        None
    }

    fn better_constants(&self, _targets: &Targets, _gradient: &[f64]) -> Option<Vec<f64>> {
        None
    }

    fn unit(&self) -> f64 {
        1.0
    }

    fn constant(&self, _targets: &Targets) -> f64 {
        0.0
    }

    fn ignores_constants(&self) -> bool {
        false
    }

    fn couples_rows(&self) -> bool {
        false
    }

    fn has_asymptotes(&self) -> bool {
        false
    }

    fn blind_guess(&self, _targets: &Targets) -> Option<f64> {
        None
    }

    fn gradient_terms(&self, _targets: &Targets) -> f64 {
        0.0
    }

    fn reported_factor(&self) -> f64 {
        2.0
    }

    fn divisor(&self, total_weight: f64) -> f64 {
        total_weight
    }
}

#[test]
fn losses_of_ones_own() {
    let (entries, y) = sample();
    let design = Dense::row_major(&entries, (ROWS, 3)).unwrap();
    let penalty = L1Penalty::new(0.1 * ROWS as f64);
    let expected = exactly(&LeastSquares::new(&design, &y).intercept(true), &penalty);
    let forms = [0, 1, 2, 3].map(Squares);
    let losses = forms.iter().map(|loss| loss as &dyn LossFunction);
    for loss in losses.chain([&PerRow(RowSquares) as &dyn LossFunction]) {
        let objective = LinearObjective::new(&design, &y, loss)
            .weights(&[1.0; ROWS])
            .offset(&[0.0; ROWS])
            .ridge(0.0)
            .intercept(true);
        let found = exactly(&objective, &penalty);
        assert_close(&found.x.to_dense(), &expected.x.to_dense());
        assert_close(&[found.intercept()], &[expected.intercept()]);

        let mut model = Regression::new(&design, &y);
        (model.own_loss, model.standardize) = (Some(loss), false);
        let fit = model.fit(Constraint::Alpha(0.1), &Options::default());
        assert_close(&fit.unwrap().x.to_dense(), &expected.x.to_dense());
    }
}

#[test]
fn the_table_of_families() {
    let names =
        "squares logistic huber squared_hinge poisson gamma tweedie multinomial cox quantile sqrt";
    for name in names.split(' ') {
        assert!(Family::ALL.iter().any(|family| family.name == name));
    }
    let family = Family::named("quantile").unwrap();
    let Some(Parameter { name, default, .. }) = family.parameter else {
        panic!("the quantile has a parameter");
    };
    assert_eq!((name, default(&[1.0], None).unwrap()), ("quantile", 0.5));
    let chosen = family.loss(Some(0.3), &[1.0], None).unwrap();
    assert_eq!(chosen, (Loss::Quantile { level: 0.3 }, Some(0.3)));

    let logistic = Loss::Logistic.family();
    assert!(logistic.ratio.is_some() && logistic.probability.unwrap()(0.0) == 0.5);
    for (loss, outcome, has_classes) in [
        (Loss::SquareRoot, Outcome::Numbers, false),
        (Loss::Poisson, Outcome::Amounts, false),
        (Loss::SquaredHinge, Outcome::TwoClasses, true),
        (Loss::Multinomial, Outcome::Classes, true),
        (Loss::Cox, Outcome::Survival, false),
    ] {
        assert!(loss.family().outcome == outcome && outcome.has_classes() == has_classes);
    }
    assert_eq!(Outcome::Amounts.mean(0.0), 1.0);
}

#[test]
fn searches() {
    let (entries, y) = sample();
    let design = Dense::row_major(&entries, (ROWS, 3)).unwrap();
    let options = Options::default();
    let mut model = Regression::new(&design, &y);
    (model.offset, model.responses) = (Some(&[0.0; ROWS][..]), None);
    (model.lower, model.upper) = (Some(&[-5.0][..]), Some(&[5.0][..]));
    (model.groups, model.total) = (None, None);
    assert!(model.pivotal_alpha().is_ok_and(|alpha| alpha > 0.0));
    let (models, folds) = ([model], model.folds(Some(4), 0).unwrap());
    let (count, ratio) = (10, model.usual_ratio());
    let nonzeros = |_fold: usize, fits: &[Solution]| Ok(fits[0].x.indices().len() as f64);
    for (grid, scoring) in [
        (Grid::Given(&[1.0, 0.1]), Scoring::Own(&nonzeros)),
        (Grid::Fixed { count, ratio }, Scoring::Loss),
        (
            Grid::Extending { count, ratio },
            Scoring::Score(Score::AbsoluteError),
        ),
    ] {
        let mut search = Search::new(&models, &folds, grid);
        (search.scoring, search.l1_ratios) = (scoring, Some(&[1.0, 0.5][..]));
        (search.one_se, search.chooses_last) = (false, false);
        (search.keeps_paths, search.relax) = (true, true);
        assert!(search.models.len() == 1 && search.folds.len() == 4 && search.grid == grid);
        let Searched {
            candidates,
            winner,
            chosen,
            fits,
            paths,
            fold_fits,
            blind_folds,
            shortfalls,
            interrupted,
            ..
        } = search.run(&options, &|_, _| ()).unwrap();
        let Candidate {
            l1_ratio,
            alphas,
            curve,
            blend,
            nonzeros,
            ends_early,
            ..
        } = &candidates[winner];
        assert!(shortfalls.is_empty() && !interrupted && blind_folds[0].is_empty());
        assert!([1.0, 0.5].contains(l1_ratio) && (0.0..=1.0).contains(blend));
        assert!(paths[0].len() == alphas.len() && nonzeros.len() == alphas.len());
        assert!(fits[0].x.indices().contains(&0));
        if matches!(scoring, Scoring::Own(_)) {
            continue;
        }
        assert!(chosen == curve.best && !curve.is_gain && !ends_early);
        let [ours, baseline] = model.held_out_scores(&folds, &fold_fits[0]).unwrap();
        let error = |scored| model.outcomes().score(Score::SquaredError, scored).unwrap();
        assert!(error(&ours) < 0.05 * error(&baseline));
    }
}

#[test]
fn scores() {
    let mut scored = Scored::default();
    for (row, prediction) in [2.0, -1.0, 1.0, 3.0].into_iter().enumerate() {
        scored.push(row, 0, [prediction]);
    }
    assert_eq!(scored.rows(), 4);
    let mut outcomes = Outcomes::new(Loss::Logistic, &[0.0, 0.0, 1.0, 1.0]);
    (outcomes.weights, outcomes.follow_up) = (None, None);
    outcomes.check().unwrap();
    assert!(outcomes.loss == Loss::Logistic && outcomes.y.len() == 4);
    assert_eq!(outcomes.score(Score::Auc, &scored), Some(0.75));
    assert_eq!(
        outcomes.score(Score::Misclassification, &scored),
        Some(0.25)
    );
    assert!(outcomes.metrics(&scored).contains(&("accuracy", 0.75)));
    for (name, score, is_gain) in [
        ("deviance", Score::Deviance, false),
        ("concordance", Score::Concordance, true),
    ] {
        assert!(Score::ALL.contains(&(name, score)) && Score::named(name) == Some(score));
        assert!(score.name() == name && score.is_gain() == is_gain);
    }
}
