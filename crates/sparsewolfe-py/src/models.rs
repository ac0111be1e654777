//! The statistical models behind the estimators.

use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};
use sparsewolfe::model::{self, Completed, Constraint, Fold, Regression, Shrinkage};
use sparsewolfe::{Loss, Options};

use crate::arrays::{Floats, Held, Positions, get, low_rank, optional};
use crate::options::{Hooks, Settings};
use crate::problems::Observed;
use crate::results::{matrix_solution, positions, raise, vector_solutions};

type Vector<'py> = Bound<'py, PyArray1<f64>>;

/// Runs `work` on the regression that Python describes, without the GIL.
fn regress<T: Send>(
    object: &Bound<'_, PyAny>,
    options: &Bound<'_, PyAny>,
    work: impl FnOnce(&Regression<'_>, &Options<'_>, &Hooks) -> sparsewolfe::Result<T> + Send,
) -> PyResult<T> {
    let held = Held::new(object.getattr("design")?)?;
    let (design, y, weights, factors) = (
        held.design()?,
        get::<Floats<'_>>(object, "y")?,
        get(object, "weights")?,
        get(object, "factors")?,
    );
    let mut model = Regression::new(&*design, y.as_slice()?);
    model.loss = if get(object, "logistic")? {
        Loss::Logistic
    } else {
        Loss::Squares
    };
    (model.weights, model.factors, model.l1_ratio) = (
        optional(&weights)?,
        optional(&factors)?,
        get(object, "l1_ratio")?,
    );
    (model.intercept, model.standardize, model.nonnegative) = (
        get(object, "intercept")?,
        get(object, "standardize")?,
        get(object, "nonnegative")?,
    );
    Settings::new(options)?.run(object.py(), |options, hooks| work(&model, options, hooks))
}

/// One fit for each `(kind, size, bound)`.
#[pyfunction]
pub fn fit_path<'py>(
    model: Bound<'py, PyAny>,
    constraints: Vec<(String, f64, Option<f64>)>,
    options: Bound<'py, PyAny>,
) -> PyResult<Vec<Bound<'py, PyTuple>>> {
    let constraint = |(kind, size, bound): (String, f64, Option<f64>)| match &kind[..] {
        "ball" => Constraint::Ball {
            radius: size,
            bound,
        },
        "simplex" => Constraint::Simplex { bound },
        _ => Constraint::Alpha(size),
    };
    let constraints: Vec<Constraint> = constraints.into_iter().map(constraint).collect();
    vector_solutions(
        model.py(),
        &regress(&model, &options, |model, options, _| {
            model.path(&constraints, options)
        })?,
    )
}

/// The default strengths.
#[pyfunction]
pub fn grid<'py>(
    model: Bound<'py, PyAny>,
    count: usize,
    ratio: f64,
    options: Bound<'py, PyAny>,
) -> PyResult<Vector<'py>> {
    Ok(PyArray1::from_vec(
        model.py(),
        regress(&model, &options, |model, options, _| {
            model.grid(count, ratio, options)
        })?,
    ))
}

/// Seeded folds, stratified by `classes`, as pairs of training and held-out rows.
#[pyfunction]
pub fn folds<'py>(
    classes: Floats<'py>,
    count: usize,
    seed: u64,
) -> PyResult<Vec<[Bound<'py, PyArray1<i64>>; 2]>> {
    let folds = model::folds(
        classes.as_slice()?.len(),
        count,
        seed,
        Some(classes.as_slice()?),
    )
    .map_err(raise)?;
    Ok(folds
        .iter()
        .map(|fold| {
            [
                positions(classes.py(), &fold.train),
                positions(classes.py(), &fold.test),
            ]
        })
        .collect())
}

/// The fields of a `Validation`, by name.
#[pyfunction]
pub fn cross_validate<'py>(
    model: Bound<'py, PyAny>,
    alphas: Vec<f64>,
    folds: Vec<(Positions<'py>, Positions<'py>)>,
    options: Bound<'py, PyAny>,
    progress: Option<Py<PyAny>>,
) -> PyResult<Bound<'py, PyDict>> {
    let rows = |rows: &Positions<'_>| rows.as_array().iter().map(|&row| row as usize).collect();
    let folds: Vec<Fold> = folds
        .iter()
        .map(|(train, test)| Fold {
            train: rows(train),
            test: rows(test),
        })
        .collect();
    let validation = regress(&model, &options, |model, options, hooks| {
        let report = |done: usize, all: usize| {
            _ = progress
                .as_ref()
                .map(|progress| hooks.call(|py| progress.call1(py, (done, all)).map(|_| false)))
        };
        model.cross_validate(&alphas, &folds, options, &report)
    })?;
    let out = PyDict::new(model.py());
    out.set_item("path", vector_solutions(model.py(), &validation.path)?)?;
    out.set_item(
        "shortfalls",
        validation
            .shortfalls
            .iter()
            .map(|status| status.name())
            .collect::<Vec<_>>(),
    )?;
    out.set_item("losses", validation.curve.losses)?;
    Ok(out)
}

/// The mean, the standard error, the best position and the one-standard-error position, from losses by fold.
#[pyfunction]
pub fn summarize_folds(
    losses: Vec<Vec<f64>>,
    alphas: Vec<f64>,
) -> PyResult<(Vec<f64>, Vec<f64>, usize, usize)> {
    let curve = model::Curve::new(&alphas, losses).map_err(raise)?;
    Ok((curve.mean, curve.standard_error, curve.best, curve.one_se))
}

/// The logistic function of each score.
#[pyfunction]
pub fn probabilities(scores: Floats<'_>) -> PyResult<Vector<'_>> {
    Ok(PyArray1::from_iter(
        scores.py(),
        scores
            .as_slice()?
            .iter()
            .map(|&score| model::probability(score)),
    ))
}

/// The fields of an `Imputation`, by name.
#[pyfunction]
pub fn impute<'py>(
    observed: Observed<'py>,
    offsets: bool,
    strength: Option<f64>,
    seed: u64,
    options: Bound<'py, PyAny>,
) -> PyResult<Bound<'py, PyDict>> {
    let (py, entries, shrinkage) = (
        options.py(),
        observed.completion()?,
        strength.map_or(Shrinkage::HeldOut(seed), Shrinkage::Strength),
    );
    let fitted = Settings::new(&options)?.run(py, |options, _| {
        model::impute(&entries, offsets, shrinkage, options)
    })?;
    let out = PyDict::new(py);
    out.set_item("solution", matrix_solution(py, &fitted.solution)?)?;
    out.set_item("mean", fitted.model.mean)?;
    out.set_item(
        "column_offsets",
        PyArray1::from_vec(py, fitted.model.column_offsets),
    )?;
    out.set_item("strength", fitted.model.strength)?;
    out.set_item("row_shrinkage", fitted.model.row_shrinkage)?;
    out.set_item(
        "held_out_rmse",
        fitted.held_out.map(|search| search.rmse[search.best]),
    )?;
    Ok(out)
}

/// The cells of `rows` with each NaN filled, from `(mean, column offsets, strength, row shrinkage)` and the factors.
#[pyfunction]
pub fn fill<'py>(
    rows: Floats<'py>,
    parts: (f64, Floats<'py>, f64, f64),
    factors: (
        PyReadonlyArray2<'py, f64>,
        Floats<'py>,
        PyReadonlyArray2<'py, f64>,
    ),
) -> PyResult<Vector<'py>> {
    let (matrix, mut cells) = (low_rank(&factors)?, rows.to_vec()?);
    let mut model = Completed::new(
        parts.0,
        vec![0.0; matrix.shape().0],
        parts.1.to_vec()?,
        matrix,
    )
    .map_err(raise)?;
    (model.strength, model.row_shrinkage) = (parts.2, parts.3);
    rows.py().detach(|| model.fill(&mut cells)).map_err(raise)?;
    Ok(PyArray1::from_vec(rows.py(), cells))
}
