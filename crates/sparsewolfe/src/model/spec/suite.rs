//! Tests of a [`Spec`] and its [`Model`] against closed forms, and of tables against the matrices that they stand for.

use super::*;
use crate::model::{Constraint, Fold, MissingPolicy, Note, Roles, RowFault, Table};
use crate::{Dense, Loss, Options, Status};

const AREAS: [&str; 3] = ["city", "north", "south"];

fn tight() -> Options<'static> {
    Options::default().tol(1e-13)
}

fn at_alpha(loss: Loss, alpha: f64) -> Spec {
    Spec {
        strength: Strength::Given(Constraint::Alpha(alpha)),
        ..Spec::new(loss)
    }
}

fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    for (one, other) in found.iter().zip(expected) {
        assert!(
            (one - other).abs() <= tolerance,
            "{found:?}, not {expected:?}"
        );
    }
}

/// The sizes and areas of 60 houses, and their seeded costs.
fn houses() -> (Vec<f64>, Vec<&'static str>, Vec<f64>) {
    let mut random = fastrand::Rng::with_seed(3);
    let sizes = Vec::from_iter((0..60).map(|_| 50.0 + 100.0 * random.f64()));
    let cost = |row: usize| 0.1 * sizes[row] + [4.0, 0.0, 1.0][row % 3] + random.f64();
    let costs = (0..60).map(cost).collect();
    (sizes, (0..60).map(|row| AREAS[row % 3]).collect(), costs)
}

fn table(sizes: &[f64], areas: &[&str]) -> Table {
    Table::new()
        .numbers("size", sizes.to_vec())
        .levels("area", areas)
}

#[test]
fn the_lasso_on_orthogonal_columns_thresholds_their_standardised_coefficients() {
    // The columns have standard deviations 1 and 10, and the standardised coefficients are 3 and 1.
    let cells = [1.0, 10.0, 1.0, -10.0, -1.0, 10.0, -1.0, -10.0];
    let design = Dense::row_major(&cells, (4, 2)).unwrap();
    let y = [9.0, 7.0, 3.0, 1.0];
    let fit = |spec: &Spec| spec.fit(&Data::new(&design, &y), &tight()).unwrap();

    let mut spec = at_alpha(Loss::Squares, 0.5);
    let model = fit(&spec);
    assert_close(&model.solution.x.to_dense(), &[2.5, 0.05], 1e-12);
    let predicted = model.predict_matrix(&design, None).unwrap();
    assert_close(&predicted.linear, &[8.0, 7.0, 3.0, 2.0], 1e-12);

    spec.standardize = false;
    assert_close(&fit(&spec).solution.x.to_dense(), &[2.5, 0.095], 1e-12);
    (spec.standardize, spec.penalty.l1_ratio) = (true, 0.5);
    assert_close(&fit(&spec).solution.x.to_dense(), &[2.2, 0.06], 1e-9);
}

#[test]
fn a_specification_keeps_the_parameter_of_its_loss() {
    let (design, y) = (
        Dense::row_major(&[0.0; 5], (5, 1)).unwrap(),
        [1.0, 2.0, 3.0, 4.0, 5.0],
    );
    let spec = at_alpha(Loss::Quantile { level: 0.7 }, 1.0);
    let model = spec
        .fit(&Data::new(&design, &y), &Options::default())
        .unwrap();
    assert_close(model.solution.intercepts(), &[4.0], 1e-4);
    for family in crate::Family::ALL {
        let (loss, parameter) = family.loss(None, &y, None).unwrap();
        assert!(
            parameter.is_none() || Spec::new(loss).parameter == parameter,
            "{loss:?}"
        );
    }
}

#[test]
fn a_table_is_fitted_as_the_matrix_of_its_indicators() {
    let (sizes, areas, costs) = houses();
    let row = |row: usize| {
        std::iter::once(sizes[row]).chain(AREAS.map(|area| f64::from(area == areas[row])))
    };
    let cells = Vec::from_iter((0..60).flat_map(row));
    let design = Dense::row_major(&cells, (60, 4)).unwrap();
    let spec = Spec::default();
    let of_matrix = spec.fit(&Data::new(&design, &costs), &tight()).unwrap();
    let new = table(&sizes, &areas);
    let training = new.clone().numbers("cost", costs.clone());
    let of_table = spec
        .fit_table(&training, &Roles::target("cost"), &tight())
        .unwrap();

    assert_close(&of_table.alphas, &of_matrix.alphas, 1e-12);
    assert_close(
        &of_table.predict(&new).unwrap().linear,
        &of_matrix.predict_matrix(&design, None).unwrap().linear,
        1e-6,
    );
}

#[test]
fn an_unpenalised_poisson_factor_predicts_the_rate_of_each_level() {
    let areas = Vec::from_iter((0..30).map(|row| AREAS[row % 3]));
    let years = Vec::from_iter((0..30).map(|row| f64::from(1 + row % 4)));
    let claims = Vec::from_iter((0..30).map(|row| f64::from(row * row % 7)));
    let total = |values: &[f64], level: usize| values.iter().skip(level).step_by(3).sum::<f64>();
    let expected = [0, 1, 2].map(|level| 2.0 * total(&claims, level) / total(&years, level));

    let training = Table::new()
        .levels("area", areas)
        .numbers("years", years)
        .numbers("claims", claims);
    let mut roles = Roles::target("claims");
    roles.exposure = Some("years".into());
    let model = at_alpha(Loss::Poisson, 0.0)
        .fit_table(&training, &roles, &tight())
        .unwrap();
    let new = Table::new()
        .numbers("years", [2.0; 3])
        .levels("area", AREAS);
    assert_close(&model.predict(&new).unwrap().means(), &expected, 1e-6);
    // One level is the reference.
    assert_eq!(model.solution.x.dimension(), 2);
}

#[test]
fn the_curve_holds_the_held_out_errors_of_fits_on_the_training_rows() {
    let (sizes, _, costs) = houses();
    let folds = Vec::from_iter((0..3).map(|fold| {
        let (test, train) = (0..60).partition(|row| row / 20 == fold);
        Fold { train, test }
    }));
    // The Lasso on one standardised column thresholds its covariance with the target.
    let error = |fold: &Fold, alpha: f64| {
        let mean = |of: &dyn Fn(usize) -> f64, rows: &[usize]| {
            rows.iter().map(|&row| of(row)).sum::<f64>() / rows.len() as f64
        };
        let [size, cost] = [&sizes, &costs].map(|values| mean(&|row| values[row], &fold.train));
        let deviation = mean(&|row| (sizes[row] - size).powi(2), &fold.train).sqrt();
        let covariance = mean(
            &|row| (sizes[row] - size) / deviation * costs[row],
            &fold.train,
        );
        let coefficient = (covariance - alpha).max(0.0) / deviation;
        mean(
            &|row| (cost + coefficient * (sizes[row] - size) - costs[row]).powi(2),
            &fold.test,
        )
    };
    let alphas = [10.0, 1.0, 0.1];
    let expected =
        alphas.map(|alpha| folds.iter().map(|fold| error(fold, alpha)).sum::<f64>() / 3.0);

    let spec = Spec {
        strength: Strength::CrossValidated(CrossValidation {
            folds: Folds::Given(folds.clone()),
            ..Default::default()
        }),
        grid: Some(Alphas::Given(vec![0.1, 10.0, 1.0])),
        ..Spec::default()
    };
    let design = Dense::column_major(&sizes, (60, 1)).unwrap();
    let model = spec.fit(&Data::new(&design, &costs), &tight()).unwrap();
    assert_close(
        &model.selection.as_ref().unwrap().best().curve.mean,
        &expected,
        1e-9,
    );
    let best = (0..3)
        .min_by(|&a, &b| expected[a].total_cmp(&expected[b]))
        .unwrap();
    assert_eq!(
        (model.alpha, model.status),
        (Some(alphas[best]), Status::Converged)
    );
    assert_eq!(model.path[best].x, model.solution.x);
}

#[test]
fn missing_cells_and_unseen_levels_get_typed_notes() {
    let (mut sizes, areas, mut costs) = houses();
    (sizes[4], costs[7]) = (f64::NAN, f64::NAN);
    let training = table(&sizes, &areas).numbers("cost", costs);
    let (spec, mut roles) = (at_alpha(Loss::Squares, 0.01), Roles::target("cost"));
    let model = spec.fit_table(&training, &roles, &tight()).unwrap();
    let left_out = Note::RowsLeftOut {
        count: 1,
        fault: RowFault::NoTarget,
        remaining: 59,
    };
    let filled = Note::Filled {
        columns: vec!["size".into()],
        are_marked: true,
    };
    assert_eq!(model.notes, [left_out, filled]);

    let predicted = model
        .predict(&table(&[f64::NAN, 80.0], &["city", "moon"]))
        .unwrap();
    assert!(predicted.linear.iter().all(|value| value.is_finite()));
    assert!(
        matches!(&predicted.notes[..], [Note::UnseenLevels { example, .. }] if example == "moon")
    );

    roles.missing = MissingPolicy::Error;
    let refusal = spec
        .fit_table(&training, &roles, &tight())
        .unwrap_err()
        .to_string();
    assert!(refusal.contains("size"), "{refusal}");
}

#[test]
fn a_setting_that_cannot_be_used_is_refused() {
    type Change = fn(&mut Spec, &mut Roles);
    let (sizes, areas, costs) = houses();
    let training = table(&sizes, &areas).numbers("cost", costs);
    let refusal = |change: Change| {
        let (mut spec, mut roles) = (Spec::default(), Roles::target("cost"));
        change(&mut spec, &mut roles);
        spec.fit_table(&training, &roles, &tight())
            .unwrap_err()
            .to_string()
    };
    let cases: [(Change, &str); 8] = [
        (
            |spec, _| {
                (spec.strength, spec.penalty.l1_ratio) = (
                    Strength::Given(Constraint::Ball {
                        radius: 1.0,
                        bound: None,
                    }),
                    0.5,
                )
            },
            "no ridge",
        ),
        (
            |spec, _| spec.penalty.factors = Some(vec![1.0; 2]),
            "call encode",
        ),
        (
            |spec, _| spec.strength = Strength::Pivotal,
            "only for the loss sqrt",
        ),
        (
            |spec, _| (spec.strength, spec.grid) = (Strength::Noise(1.0), Some(Alphas::default())),
            "a grid",
        ),
        (|spec, _| spec.parameter = Some(0.5), "parameter"),
        (|_, roles| roles.exposure = Some("size".into()), "log link"),
        (
            |_, roles| roles.weights = Some("cost".into()),
            "more than one role",
        ),
        (|_, roles| roles.offset = Some("age".into()), "no column"),
    ];
    for (change, words) in cases {
        assert!(refusal(change).contains(words), "{}", refusal(change));
    }
}

#[test]
fn data_that_does_not_suit_the_model_is_refused() {
    let (mut sizes, areas, costs) = houses();
    let (mut spec, options) = (at_alpha(Loss::Squares, 0.1), Options::default());
    let refuses = |result: crate::Result<()>, words: &str| {
        let text = result.unwrap_err().to_string();
        assert!(text.contains(words), "{text}");
    };
    let design = Dense::column_major(&sizes, (60, 1)).unwrap();
    let data = Data {
        offset: Some(&[1.0; 60]),
        ..Data::new(&design, &costs)
    };
    let model = spec.fit(&data, &options).unwrap();
    refuses(
        model.predict_matrix(&design, None).map(drop),
        "fitted with an offset",
    );
    let with_nan = Dense::column_major(&[1.0, f64::NAN], (2, 1)).unwrap();
    refuses(
        model.predict_matrix(&with_nan, Some(&[0.0; 2])).map(drop),
        "row 1 is NaN",
    );
    refuses(
        Spec::default()
            .fit(&data, &options.max_sparsity(1))
            .map(drop),
        "max_sparsity",
    );

    let everything = Fold {
        train: (0..60).collect(),
        test: (0..20).collect(),
    };
    let leaking = Spec {
        strength: Strength::CrossValidated(CrossValidation {
            folds: Folds::Given(vec![everything]),
            ..Default::default()
        }),
        ..Spec::default()
    };
    let notes = leaking.fit(&data, &options).unwrap().notes;
    assert!(notes.contains(&Note::OverlappingFold { fold: 0, count: 20 }));

    let mut roles = Roles::target("cost");
    sizes[2] = f64::NAN;
    let training = table(&sizes, &areas).numbers("cost", costs);
    let encoded = spec.encode(&training, &roles).unwrap();
    refuses(encoded.columns_of("cost").map(drop), "has no column");
    refuses(
        Spec::new(Loss::Multinomial)
            .encode(&training, &roles)
            .map(drop),
        "not classes",
    );
    let mut without_area = roles.clone();
    without_area.ignored.push("area".into());
    let with_blank = training.clone().numbers("blank", [f64::NAN; 60]);
    assert_eq!(spec.encode(&with_blank, &without_area).unwrap().width(), 2);
    spec.penalty.limits.total = Some(1.0);
    refuses(
        spec.fit_dataset(encoded, &options, &|_, _| ()).map(drop),
        "before encoding",
    );
    roles.targets.push("tax".into());
    let taxed = training.numbers("tax", [f64::INFINITY; 60]);
    refuses(
        spec.fit_table(&taxed, &roles, &options).map(drop),
        "\"tax\" in row 1 is inf",
    );
}

#[test]
fn a_completion_of_every_entry_thresholds_the_singular_values() {
    use crate::Completion;
    use crate::model::{Centring, Shrinkage};
    // Less its mean of 5, this matrix has rank one and the singular value 6.
    let (rows, columns) = ([0_u32, 0, 1, 1], [0_u32, 1, 0, 1]);
    let entries = Completion::new(&rows, &columns, &[8.0, 2.0, 2.0, 8.0], (2, 2));
    let mut spec = CompletionSpec::new(Shrinkage::Strength(2.0));
    spec.centring = Some(Centring::Mean);
    let model = spec.fit_model(&entries, None, &tight()).unwrap();
    let predicted = [Some(0), Some(1), None].map(|column| model.predict(Some(0), column));
    assert_close(&predicted, &[7.0, 3.0, 5.0], 1e-9);
    let by_id = model
        .predictor()
        .predict(&[("1", "1"), ("1", "2"), ("1", "new")]);
    assert_eq!(by_id.unwrap(), predicted);
}

#[cfg(feature = "serde")]
#[test]
fn a_model_file_predicts_as_the_model_does() {
    use crate::model::ModelFile;
    let (sizes, areas, costs) = houses();
    let classes = costs
        .iter()
        .map(|&cost| ["low", "middle", "high"][(cost / 6.0) as usize % 3]);
    let new = table(&sizes, &areas);
    let model = at_alpha(Loss::Multinomial, 0.01)
        .fit_table(
            &new.clone().levels("band", classes),
            &Roles::target("band"),
            &tight(),
        )
        .unwrap();
    let Ok(ModelFile::Linear(read)) = ModelFile::from_json(&model.to_json().unwrap()) else {
        panic!("the file is not that of a linear model");
    };
    assert_eq!(
        read.predict(&new).unwrap().linear,
        model.predict(&new).unwrap().linear
    );

    let text = serde_json::to_string_pretty(&model).unwrap();
    assert_eq!(text, model.to_json().unwrap());
    assert_eq!(
        serde_json::from_str::<ModelFile>(&text).unwrap(),
        ModelFile::Linear(read)
    );
    assert!(serde_json::from_str::<ModelFile>(&text.replace("multinomial", "squares")).is_err());
}
