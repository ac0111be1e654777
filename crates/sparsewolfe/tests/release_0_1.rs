//! Programs written against the documented API of release 0.1.0. They must compile and pass, unchanged, on every later one.

use std::cell::Cell;

use sparsewolfe::model::{
    Completed, Constraint, Curve, Fold, HeldOut, Imputation, Regression, Shrinkage, Validation,
    folds, huber_delta, impute, probability,
};
use sparsewolfe::{
    Access, Column, Completion, ConvexSet, Custom, Dense, Design, Element, Error, Function, Gamma,
    History, Huber, Index, L1Ball, L1Penalty, LeastSquares, Logistic, Loss, LowRank, Method,
    NuclearBall, NuclearPenalty, Objective, Options, Point, Progress, Quadratic,
    QuadraticMeasurements, Regularizer, RestartedAGD, Result, Simplex, Solution, Sparse, SparseFW,
    SparseVector, Start, Status, StepSize, TraceBall, VFista, Variant, path, solve,
};

const IDENTITY: [f64; 4] = [1.0, 0.0, 0.0, 1.0];
const TARGETS: [f64; 2] = [3.0, -0.5];

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64]) {
    assert_eq!(found.len(), expected.len());
    assert!(
        found
            .iter()
            .zip(expected)
            .all(|(a, b)| (a - b).abs() < 1e-4),
        "{found:?} is not {expected:?}"
    );
}

fn tight<R: Regularizer<Point: Point> + ?Sized>(
    objective: &dyn Objective,
    regularizer: &R,
) -> Solution<R::Point> {
    let mut options = Options::default();
    options.tol = 1e-11;
    let solution = solve(objective, regularizer, &options).unwrap();
    assert_eq!(solution.status, Status::Converged);
    solution
}

fn sparse_identity<'a, T: Element, I: Index>(
    indices: &'a [I],
    values: &'a [T],
) -> Result<Sparse<'a, T, I>> {
    Sparse::by_rows(&[0_i64, 1, 2], indices, values, (2, 2))
}

/// The identity, with every documented method.
struct Operator;

impl Design for Operator {
    fn shape(&self) -> (usize, usize) {
        (2, 2)
    }

    fn multiply(&self, x: &SparseVector) -> Result<Vec<f64>> {
        Ok(x.to_dense())
    }

    fn correlate(&self, r: &[f64]) -> Result<Vec<f64>> {
        Ok(r.to_vec())
    }

    fn access(&self) -> Access {
        Access::Operator
    }

    fn gather(&self, columns: &[usize]) -> Result<Vec<Column<'_>>> {
        Ok(columns
            .iter()
            .map(|&column| Column::sparse(vec![column as u32], vec![1.0]))
            .collect())
    }

    fn multiply_many(&self, xs: &[SparseVector]) -> Result<Vec<Vec<f64>>> {
        xs.iter().map(|x| self.multiply(x)).collect()
    }

    fn correlate_many(&self, rs: &[&[f64]]) -> Result<Vec<Vec<f64>>> {
        rs.iter().map(|r| self.correlate(r)).collect()
    }
}

/// The unit cube in the orthant.
struct Cube;

impl ConvexSet for Cube {
    fn project(&self, _indices: &[usize], values: &mut [f64]) {
        values
            .iter_mut()
            .for_each(|value| *value = value.clamp(0.0, 1.0));
    }

    fn support(&self, direction: &[f64]) -> f64 {
        direction.iter().map(|entry| entry.max(0.0)).sum()
    }

    fn is_nonnegative(&self) -> bool {
        true
    }
}

/// Half the squared distance from a point.
struct Distance(&'static [f64]);

impl Function for Distance {
    fn evaluate(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        (0..x.len()).for_each(|k| gradient[k] = x[k] - self.0[k]);
        Ok(0.5 * gradient.iter().map(|entry| entry * entry).sum::<f64>())
    }
}

#[test]
fn designs() -> Result<()> {
    let designs: [Box<dyn Design>; 7] = [
        Box::new(Dense::row_major(&IDENTITY, (2, 2))?),
        Box::new(Dense::column_major(&[1.0_f32, 0.0, 0.0, 1.0], (2, 2))?),
        Box::new(Dense::row_major(&[1_i8, 0, 0, 1], (2, 2))?),
        Box::new(Sparse::by_columns(
            &[0_usize, 1, 2],
            &[0_u32, 1],
            &[1_u8, 1],
            (2, 2),
        )?),
        Box::new(sparse_identity(&[0_i32, 1], &[1.0, 1.0])?),
        Box::new(sparse_identity(&[0_usize, 1], &[1.0_f32, 1.0])?),
        Box::new(Operator),
    ];
    for design in &designs {
        assert_near(
            &tight(
                &LeastSquares::new(&**design, &TARGETS),
                &L1Penalty::new(1.0),
            )
            .x
            .to_dense(),
            &[2.0, 0.0],
        );
    }
    let column = Column::dense(&TARGETS[..]);
    assert_eq!((column.rows(), column.values()), (None, &TARGETS[..]));
    assert_eq!(designs[0].access(), Access::Memory);
    assert_ne!(designs[6].access(), Access::Remote);
    Ok(())
}

#[test]
fn objectives_and_regularizers_on_vectors() {
    let squares = LeastSquares::new(&Operator, &TARGETS);
    let x = |objective: &dyn Objective, regularizer: &dyn Regularizer<Point = SparseVector>| {
        tight(objective, regularizer).x.to_dense()
    };
    assert_near(&x(&squares, &L1Ball::new(1.0)), &[1.0, 0.0]);
    assert_near(
        &x(
            &squares,
            &L1Ball::new(9.0)
                .factors(&[1.0, 2.0])
                .nonnegative(true)
                .bound(2.0),
        ),
        &[2.0, 0.0],
    );
    assert_near(
        &x(
            &squares,
            &L1Ball::new(9.0).nonnegative(true).lp_ball(2.0, 1.5),
        ),
        &[1.5, 0.0],
    );
    assert_near(
        &x(
            &squares,
            &L1Penalty::new(1.0).factors(&[2.0, 0.0]).nonnegative(false),
        ),
        &[1.0, -0.5],
    );
    assert_near(&x(&squares, &Simplex::new(1.0).bound(0.75)), &[0.75, 0.25]);
    assert_near(&x(&squares, &Cube), &[1.0, 0.0]);

    let penalty = L1Penalty::new(0.25);
    assert_near(
        &x(&squares.weights(&[2.0, 0.0]).ridge(2.0), &penalty),
        &[5.75 / 4.0, 0.0],
    );
    assert_near(
        &[tight(&squares.intercept(true), &L1Ball::new(0.0)).intercept()],
        &[1.25],
    );
    let logistic = Logistic::new(&Operator, &[1.0, 0.0])
        .weights(&[1.0, 1.0])
        .intercept(false)
        .ridge(0.0);
    assert_near(&x(&logistic, &penalty), &[3.0_f64.ln(), -3.0_f64.ln()]);
    let huber = Huber::new(&Operator, &TARGETS, 1.0)
        .weights(&[1.0, 1.0])
        .intercept(false)
        .ridge(0.0);
    assert_near(&x(&huber, &penalty), &[2.75, -0.25]);
    assert_near(
        &x(
            &Quadratic::new(&Operator).linear(&TARGETS).assume_psd(true),
            &penalty,
        ),
        &[-2.75, 0.25],
    );
    assert_near(
        &x(&Custom::vector(&Distance(&TARGETS), 2), &penalty),
        &[2.75, -0.25],
    );
}

#[test]
fn objectives_and_regularizers_on_matrices() -> Result<()> {
    const DIAGONAL: [f64; 4] = [3.0, 0.0, 0.0, 1.0];
    let completion =
        Completion::new(&[0, 0, 1, 1], &[0, 1, 0, 1], &DIAGONAL, (2, 2)).weights(&[1.0; 4]);
    assert_eq!(completion.empty_lines()?, (vec![], vec![]));
    let responses = LeastSquares::new(&Operator, &DIAGONAL).responses(2);
    for objective in [
        &completion as &dyn Objective,
        &responses,
        &Custom::matrix(&Distance(&DIAGONAL), (2, 2)),
    ] {
        assert_near(
            tight(objective, &NuclearPenalty::new(0.5)).x.s(),
            &[2.5, 0.5],
        );
        assert_near(tight(objective, &NuclearBall::new(1.0)).x.s(), &[1.0]);
        assert_near(
            tight(objective, &TraceBall::new(6.0).exact(true)).x.s(),
            &[4.0, 2.0],
        );
    }
    assert_near(
        tight(&responses.intercept(true), &NuclearBall::new(0.0)).intercepts(),
        &[1.5, 0.5],
    );

    let x: LowRank = tight(
        &QuadraticMeasurements::new(&Operator, &[3.0, 0.0]),
        &TraceBall::new(2.0),
    )
    .x;
    assert_eq!((x.shape(), x.rank()), ((2, 2), 1));
    assert_near(&x.predict(&[0], &[0])?, &[2.0]);
    assert_eq!(LowRank::new((2, 2), x.u(), x.s(), x.v())?, x);
    assert_near(LowRank::from_dense((2, 2), &x.to_dense())?.s(), x.s());
    Ok(())
}

#[test]
fn methods_options_and_solutions() -> Result<()> {
    let tuned = SparseFW::new().sparsity(2).growth(1.0).smoothness_l1(1.0);
    let methods = [
        Method::default(),
        Method::Auto,
        Method::AwayFW,
        Method::SparseFW(
            SparseFW::default()
                .step(StepSize::Search)
                .gamma(Gamma::Search),
        ),
        Method::SparseFW(tuned.step(StepSize::Theory).gamma(Gamma::Step)),
        Method::SparseFW(tuned.step(StepSize::Fixed(0.1)).gamma(Gamma::Fixed(0.5))),
        Method::VFista(VFista::new(1.0, 1.0)),
        Method::RestartedAGD(
            RestartedAGD::new(2, 1.0, 1.0)
                .epoch(20)
                .variant(Variant::L1),
        ),
        Method::RestartedAGD(RestartedAGD::new(2, 1.0, 1.0).variant(Variant::Bregman)),
    ];
    let calls = Cell::new(0);
    let callback = |&Progress {
                        iteration,
                        objective,
                        gap,
                        sparsity,
                        seconds,
                        ..
                    }: &Progress| {
        calls.set(iteration);
        objective < 0.0 || gap < 0.0 || sparsity > 2 || seconds < 0.0
    };
    let start = SparseVector::from_dense(&[0.0, 0.5]);
    for method in methods {
        let mut options = Options::default();
        (options.method, options.tol, options.start) = (method, 1e-9, Some(Start::Vector(&start)));
        (options.max_iter, options.time_limit) = (Some(100_000), Some(1e6));
        (options.max_sparsity, options.threads) = (Some(2), Some(1));
        options.callback = Some(&callback);
        options.interrupt = Some(&|| false);
        let solutions = path(
            &LeastSquares::new(&Operator, &TARGETS),
            &[L1Ball::new(1.0), L1Ball::new(2.0)],
            &options,
        )?;
        let Solution {
            x,
            objective,
            gap,
            status,
            iterations,
            passes,
            history,
            ..
        } = solutions[1].clone();
        let History {
            objective: values,
            gap: gaps,
            seconds,
            ..
        } = history;
        assert_eq!(
            (status, x.dimension(), x.indices()[0]),
            (Status::Converged, 2, 0),
            "{}",
            method.name()
        );
        assert_near(
            &[
                x.values()[0],
                x.iter().map(|entry| entry.1).sum(),
                objective,
                gap,
            ],
            &[2.0, 2.0, 0.625, 0.0],
        );
        assert_eq!(
            [values.len(), gaps.len(), seconds.len(), calls.get()],
            [iterations; 4]
        );
        assert!(passes > 0);
    }
    assert!(matches!(
        Start::Matrix(&LowRank::from_dense((2, 2), &IDENTITY)?),
        Start::Matrix(_)
    ));

    let short = [
        Status::IterationLimit,
        Status::TimeLimit,
        Status::SparsityLimit,
        Status::Stalled,
        Status::Interrupted,
    ];
    assert_eq!(
        short.map(Status::name),
        [
            "iteration_limit",
            "time_limit",
            "sparsity_limit",
            "stalled",
            "interrupted"
        ]
    );
    assert_eq!(
        (Status::Converged.to_string(), Status::Converged.advice()),
        ("converged".into(), "")
    );
    Ok(())
}

#[test]
fn errors() -> Result<()> {
    let failure = |objective: &dyn Objective| {
        solve(objective, &L1Penalty::new(0.1), &Options::default()).unwrap_err()
    };
    let quadratic = |entries: &[f64]| {
        failure(&Quadratic::new(&Dense::row_major(entries, (2, 2)).unwrap()).linear(&TARGETS))
    };
    assert!(matches!(
        failure(&LeastSquares::new(&Operator, &[1.0])),
        Error::InvalidInput(_)
    ));
    assert!(matches!(
        failure(&LeastSquares::new(&Operator, &[1.0, f64::NAN])),
        Error::NotFinite { name, position, value, .. } if name == "y" && position == [1] && value.is_nan()
    ));
    assert!(matches!(
        failure(&LeastSquares::new(&Operator, &[1e200, 0.0])),
        Error::Overflow(_)
    ));
    assert!(matches!(
        failure(&QuadraticMeasurements::new(&Operator, &TARGETS)),
        Error::Unsupported(_)
    ));
    assert!(matches!(
        quadratic(&[1.0, 2.0, 0.0, 1.0]),
        Error::NotSymmetric { row, column, value, mirror, .. } if row != column && value + mirror == 2.0
    ));
    assert!(matches!(
        quadratic(&[1.0, 2.0, 2.0, 0.5]),
        Error::NotConvex(_)
    ));
    assert!(matches!(quadratic(&[0.0, 0.0, 0.0, 1.0]), Error::Unbounded));
    let broken =
        |_: &[f64], _: &mut [f64]| -> Result<f64> { Err(Error::External("broken".into())) };
    assert_eq!(failure(&Custom::vector(&broken, 2)).to_string(), "broken");
    assert_eq!(Error::Interrupted.to_string(), "interrupted");
    Ok(())
}

#[test]
fn regression() -> Result<()> {
    let column: Vec<f64> = (0..12).map(f64::from).collect();
    let y: Vec<f64> = column.iter().map(|value| 1.0 + 2.0 * value).collect();
    let (design, options) = (Dense::column_major(&column, (12, 1))?, Options::default());
    let mut model = Regression::new(&design, &y);
    assert_eq!(
        (model.design.shape(), model.y.len(), model.loss),
        ((12, 1), 12, Loss::Squares)
    );
    (model.weights, model.factors, model.l1_ratio) = (Some(&[1.0; 12][..]), None, 1.0);
    (model.intercept, model.standardize, model.nonnegative) = (true, false, true);
    let constraints = [
        Constraint::Ball {
            radius: 1.5,
            bound: None,
        },
        Constraint::Simplex { bound: Some(1.0) },
    ];
    let slopes: Vec<f64> = model
        .path(&constraints, &options)?
        .iter()
        .map(|fit| fit.x.values()[0])
        .collect();
    assert_near(&slopes, &[1.5, 1.0]);

    let alphas = model.grid(4, 1e-3, &options)?;
    assert_near(&alphas[..1], &[143.0 / 6.0]);
    let mut splits = folds(12, 3, 0, None)?;
    splits.push(Fold {
        train: (0..8).collect(),
        test: (8..12).collect(),
    });
    let Validation {
        curve,
        path,
        shortfalls,
        interrupted,
        ..
    } = model.cross_validate(&alphas, &splits, &options, &|_: usize, _: usize| ())?;
    assert!(path.len() == 4 && shortfalls.is_empty() && !interrupted);
    let Curve {
        losses,
        mean,
        standard_error,
        best,
        one_se,
        ..
    } = Curve::new(&alphas, curve.losses)?;
    assert_eq!(
        [losses.len(), mean.len(), standard_error.len(), best, one_se],
        [4, 4, 4, 3, 3]
    );

    model.loss = Loss::Huber {
        delta: huber_delta(&y, None)?,
    };
    assert_near(
        &[
            model.fit(Constraint::Alpha(0.0), &options)?.intercept(),
            probability(0.0),
        ],
        &[1.0, 0.5],
    );
    model.loss = Loss::Logistic;
    assert!(model.fit(Constraint::Alpha(0.1), &options).is_err());

    fn is_plain_data<T: Copy + Send + Sync + PartialEq + std::fmt::Debug + 'static>(_: T) {}
    is_plain_data((
        model.loss,
        constraints[0],
        options.method,
        Shrinkage::HeldOut(0),
        Status::Converged,
    ));
    fn is_shareable<T: Clone + Send + Sync>(_: &T) {}
    is_shareable(&(
        model,
        LeastSquares::new(&design, &y),
        L1Ball::new(1.0),
        L1Penalty::new(1.0),
        path,
    ));
    Ok(())
}

#[test]
fn imputation() -> Result<()> {
    let (rows, cols): (Vec<usize>, Vec<usize>) = (1..80).map(|k| (k / 8, k % 8)).unzip();
    let values: Vec<f64> = rows
        .iter()
        .zip(&cols)
        .map(|(row, column)| (row * column) as f64)
        .collect();
    let entries = Completion::new(&rows, &cols, &values, (10, 8));
    for shrinkage in [
        Shrinkage::Strength(0.1),
        Shrinkage::Radius(80.0),
        Shrinkage::HeldOut(0),
    ] {
        let Imputation {
            model,
            solution,
            held_out,
            ..
        } = impute(&entries, true, shrinkage, &Options::default())?;
        assert_eq!(solution.status, Status::Converged);
        assert!((model.predict(Some(5), Some(5)) - 25.0).abs() < 1.0);
        assert_eq!(held_out.is_some(), shrinkage == Shrinkage::HeldOut(0));
        if let Some(HeldOut {
            strengths,
            rmse,
            best,
            ..
        }) = held_out
        {
            assert!(strengths[best] < strengths[0] && rmse[best] < rmse[0]);
        }
        let mut copy = Completed::new(
            model.mean,
            model.row_offsets,
            model.column_offsets,
            model.low_rank,
        )?;
        (copy.strength, copy.row_shrinkage) = (model.strength, model.row_shrinkage);
        let mut row = [0.0, 5.0, 10.0, f64::NAN, 20.0, 25.0, 30.0, 35.0];
        copy.fill(&mut row)?;
        assert!((row[3] - 15.0).abs() < 2.0);
    }
    Ok(())
}
