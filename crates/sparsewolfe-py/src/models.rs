//! The statistical models behind the estimators.

use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};
use sparsewolfe::model::{
    self, Completed, Constraint, Fold, Grid, Regression, Scaling, Search, Shrinkage,
};
use sparsewolfe::{Design, Family, Options};

use crate::arrays::{Factors, Floats, Positions, get, indices, low_rank, optional};
use crate::held::Held;
use crate::options::{Hooks, Settings};
use crate::problems::Observed;
use crate::results::{Vector, matrix_solution, positions, raise, unknown, vector_solutions};

/// The arrays of a regression that Python describes.
struct Described<'py> {
    object: Bound<'py, PyAny>,
    y: Floats<'py>,
    weights: Option<Floats<'py>>,
    factors: Option<Floats<'py>>,
}

impl<'py> Described<'py> {
    fn new(object: &Bound<'py, PyAny>) -> PyResult<Self> {
        Ok(Self {
            object: object.clone(),
            y: get(object, "y")?,
            weights: get(object, "weights")?,
            factors: get(object, "factors")?,
        })
    }

    fn regression<'a>(&'a self, design: &'a dyn Design) -> PyResult<Regression<'a>> {
        let object = &self.object;
        let mut model = Regression::new(design, self.y.as_slice()?);
        model.weights = optional(&self.weights)?;
        let family = Family::named(&get::<String>(object, "loss")?).map_err(raise)?;
        (model.loss, _) = family.loss(None, model.y, model.weights).map_err(raise)?;
        model.factors = optional(&self.factors)?;
        model.l1_ratio = get(object, "l1_ratio")?;
        model.intercept = get(object, "intercept")?;
        model.standardize = get(object, "standardize")?;
        model.nonnegative = get(object, "nonnegative")?;
        Ok(model)
    }
}

/// Runs `work` on the regression that Python describes, without the GIL.
fn regress<T: Send>(
    object: &Bound<'_, PyAny>,
    options: &Bound<'_, PyAny>,
    work: impl FnOnce(&Regression<'_>, &Options<'_>, &Hooks) -> sparsewolfe::Result<T> + Send,
) -> PyResult<T> {
    let held = Held::new(object.getattr("design")?)?;
    let design = held.design()?;
    let described = Described::new(object)?;
    let model = described.regression(&*design)?;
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
        "alpha" => Ok(Constraint::Alpha(size)),
        "ball" => Ok(Constraint::Ball {
            radius: size,
            bound,
        }),
        "simplex" => Ok(Constraint::Simplex { bound }),
        other => Err(unknown("constraint", other)),
    };
    let constraints = constraints
        .into_iter()
        .map(constraint)
        .collect::<PyResult<Vec<_>>>()?;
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

/// The strengths of a search: a list, or `(count, ratio, extending)`.
#[derive(FromPyObject)]
pub enum Strengths<'py> {
    Given(Floats<'py>),
    Spread(usize, f64, bool),
}

/// The fields of a `Searched`, by name. The models share the design of the first.
#[pyfunction]
pub fn search<'py>(
    models: Vec<Bound<'py, PyAny>>,
    strengths: Strengths<'py>,
    l1_ratios: Vec<f64>,
    one_se: bool,
    folds: Vec<(Positions<'py>, Positions<'py>)>,
    options: Bound<'py, PyAny>,
    progress: Option<Py<PyAny>>,
) -> PyResult<Bound<'py, PyDict>> {
    let py = options.py();

    let folds: Vec<Fold> = folds
        .iter()
        .map(|(train, test)| Fold {
            train: indices(train),
            test: indices(test),
        })
        .collect();
    let held = Held::new(models[0].getattr("design")?)?;
    let design = held.design()?;
    let described = models
        .iter()
        .map(Described::new)
        .collect::<PyResult<Vec<_>>>()?;
    let models = described
        .iter()
        .map(|each| each.regression(&*design))
        .collect::<PyResult<Vec<_>>>()?;
    let grid = match strengths {
        Strengths::Given(ref alphas) => Grid::Given(alphas.as_slice()?),
        Strengths::Spread(count, ratio, true) => Grid::Extending { count, ratio },
        Strengths::Spread(count, ratio, false) => Grid::Fixed { count, ratio },
    };
    let mut search = Search::new(&models, &folds, grid);
    search.l1_ratios = Some(&l1_ratios);
    search.one_se = one_se;
    let found = Settings::new(&options)?.run(py, |options, hooks| {
        let report = |done: usize, all: usize| {
            if let Some(progress) = &progress {
                hooks.call(|py| progress.call1(py, (done, all)).map(|_| false));
            }
        };
        search.run(options, &report)
    })?;

    let winner = &found.candidates[found.winner];

    let out = PyDict::new(py);
    out.set_item("solutions", vector_solutions(py, &found.fits)?)?;
    out.set_item(
        "alphas",
        found
            .candidates
            .iter()
            .map(|each| &each.alphas)
            .collect::<Vec<_>>(),
    )?;
    out.set_item(
        "losses",
        found
            .candidates
            .iter()
            .map(|each| &each.curve.losses)
            .collect::<Vec<_>>(),
    )?;
    out.set_item("winner", found.winner)?;
    out.set_item("chosen", found.chosen)?;
    out.set_item("best", winner.curve.best)?;
    out.set_item("one_se", winner.curve.one_se)?;
    out.set_item("nonzeros", &winner.nonzeros)?;
    out.set_item("mean", &winner.curve.mean)?;
    out.set_item("standard_error", &winner.curve.standard_error)?;
    out.set_item("ends_early", winner.ends_early)?;

    out.set_item(
        "shortfalls",
        found
            .shortfalls
            .iter()
            .map(|status| status.name())
            .collect::<Vec<_>>(),
    )?;
    Ok(out)
}

/// The centers and scales that standardise the columns of a table with NaN in it.
#[pyfunction]
pub fn standard_scaling<'py>(cells: PyReadonlyArray2<'py, f64>) -> PyResult<[Vector<'py>; 2]> {
    let scaling = Scaling::standard(cells.as_slice()?, cells.as_array().ncols()).map_err(raise)?;
    Ok(
        [scaling.centers(), scaling.scales()]
            .map(|values| PyArray1::from_slice(cells.py(), values)),
    )
}

fn scaling((centers, scales): (Floats<'_>, Floats<'_>)) -> PyResult<Scaling> {
    Scaling::new(centers.to_vec()?, scales.to_vec()?).map_err(raise)
}

/// The cells of a table, flat, in the units of `(centers, scales)`.
#[pyfunction]
pub fn scaled<'py>(cells: Floats<'py>, units: (Floats<'py>, Floats<'py>)) -> PyResult<Vector<'py>> {
    Ok(PyArray1::from_vec(
        cells.py(),
        scaling(units)?.scaled(cells.as_slice()?),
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

/// The cells of `rows` with each NaN filled, from `(mean, column offsets, strength, row shrinkage)`
/// and the factors.
#[pyfunction]
pub fn fill<'py>(
    rows: Floats<'py>,
    units: (Floats<'py>, Floats<'py>),
    parts: (f64, Floats<'py>, f64, f64),
    factors: Factors<'py>,
) -> PyResult<Vector<'py>> {
    let matrix = low_rank(&factors)?;
    let scaling = scaling(units)?;
    let mut cells = rows.to_vec()?;
    let mut values = scaling.scaled(&cells);
    let mut model = Completed::new(
        parts.0,
        vec![0.0; matrix.shape().0],
        parts.1.to_vec()?,
        matrix,
    )
    .map_err(raise)?;
    model.strength = parts.2;
    model.row_shrinkage = parts.3;
    rows.py()
        .detach(|| model.fill(&mut values))
        .map_err(raise)?;
    scaling.fill(&mut cells, &values);
    Ok(PyArray1::from_vec(rows.py(), cells))
}
