//! The statistical models behind the estimators.

use numpy::{PyArray1, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};
use sparsewolfe::model::{self, Constraint, Fold, Grid, Regression, Score, Scoring, Search};
use sparsewolfe::{Design, Family, Options, Solution, SparseVector};

use crate::arrays::{Floats, Positions, get, indices, optional};
use crate::held::Held;
use crate::memory::check_memory;
use crate::options::{Hooks, Settings};
use crate::outcomes::Rows;
use crate::regularizers;
use crate::results::{Vector, in_python, positions, raise, unknown, vector_solutions};

/// What a fit takes as Python objects besides its entries: a few tuples, arrays and numbers.
const PYTHON_FIT_BYTES: f64 = 2000.0;

/// The arrays of a regression that Python describes.
struct Described<'py> {
    object: Bound<'py, PyAny>,
    rows: Rows<'py>,
    penalty: regularizers::Described<'py>,
}

impl<'py> Described<'py> {
    fn new(object: &Bound<'py, PyAny>) -> PyResult<Self> {
        Ok(Self {
            object: object.clone(),
            rows: Rows::new(object)?,
            penalty: regularizers::Described::new(object)?,
        })
    }

    fn regression<'a>(&'a self, design: &'a dyn Design) -> PyResult<Regression<'a>> {
        let object = &self.object;
        let mut model = Regression::new(design, self.rows.y.as_slice()?);
        model.weights = self.rows.weights()?;
        model.offset = self.rows.offset()?;
        model.follow_up = self.rows.follow_up()?;
        let family = Family::named(&get::<String>(object, "loss")?).map_err(raise)?;
        model.loss = self.rows.loss(family, get(object, "parameter")?)?;
        model.responses = self.rows.y.shape().get(1).copied();
        model.factors = optional(&self.penalty.factors)?;
        model.lower = optional(&self.penalty.lower)?;
        model.upper = optional(&self.penalty.upper)?;
        model.groups = self.penalty.labels()?;
        model.total = get(object, "total")?;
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
    let fits = regress(&model, &options, |model, options, _| {
        model.path(&constraints, options)
    })?;
    let bytes = |fit: &Solution| PYTHON_FIT_BYTES + 16.0 * fit.x.indices().len() as f64;
    check_memory(fits.iter().map(bytes).sum(), || {
        format!("the fits at {} strengths", fits.len())
    })?;
    vector_solutions(model.py(), &fits)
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

/// `(stratum, times, logarithms)` for each stratum that has an event, under a Cox model's `x`.
#[pyfunction]
pub fn baseline_hazards<'py>(
    model: Bound<'py, PyAny>,
    x: Floats<'py>,
    options: Bound<'py, PyAny>,
) -> PyResult<Vec<(usize, Vector<'py>, Vector<'py>)>> {
    let x = SparseVector::from_dense(x.as_slice()?);
    let hazards = regress(&model, &options, |model, _, _| model.baseline_hazards(&x))?;
    let array = |values: Vec<f64>| PyArray1::from_vec(model.py(), values);
    Ok(hazards
        .into_iter()
        .map(|each| (each.stratum, array(each.times), array(each.logarithms)))
        .collect())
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
enum Strengths<'py> {
    Given(Floats<'py>),
    Spread(usize, f64, bool),
}

/// A built-in score by its name, or a function of a fold's position and its fits.
#[derive(FromPyObject)]
enum Scorer {
    Named(String),
    Own(Py<PyAny>),
}

/// What a search tries, and how it chooses.
#[derive(FromPyObject)]
pub struct Choices<'py> {
    strengths: Strengths<'py>,
    l1_ratios: Vec<f64>,
    one_se: bool,
    relax: bool,
    scoring: Option<Scorer>,
    score_weights: Option<Floats<'py>>,
}

/// The fields of a `Searched`, by name. The models share the design of the first.
#[pyfunction]
pub fn search<'py>(
    models: Vec<Bound<'py, PyAny>>,
    choices: Choices<'py>,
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
    let grid = match choices.strengths {
        Strengths::Given(ref alphas) => Grid::Given(alphas.as_slice()?),
        Strengths::Spread(count, ratio, true) => Grid::Extending { count, ratio },
        Strengths::Spread(count, ratio, false) => Grid::Fixed { count, ratio },
    };
    let mut search = Search::new(&models, &folds, grid);
    search.l1_ratios = Some(&choices.l1_ratios);
    search.one_se = choices.one_se;
    search.relax = choices.relax;
    search.score_weights = optional(&choices.score_weights)?;
    let own;
    search.scoring = match &choices.scoring {
        None => Scoring::Loss,
        Some(Scorer::Named(name)) => {
            Scoring::Score(Score::named(name).ok_or_else(|| unknown("score", name))?)
        }
        Some(Scorer::Own(function)) => {
            own = |fold: usize, fits: &[Solution]| {
                in_python(|py| {
                    function
                        .bind(py)
                        .call1((fold, vector_solutions(py, fits)?))?
                        .extract()
                })
            };
            Scoring::Own(&own)
        }
    };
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
    let array = |values: &Vec<f64>| PyArray1::from_slice(py, values);
    let candidates = || found.candidates.iter();
    let alphas = candidates().map(|each| array(&each.alphas));
    out.set_item("alphas", Vec::from_iter(alphas))?;
    let losses = candidates().map(|each| Vec::from_iter(each.curve.losses.iter().map(array)));
    out.set_item("losses", Vec::from_iter(losses))?;
    out.set_item("winner", found.winner)?;
    out.set_item("chosen", found.chosen)?;
    out.set_item("best", winner.curve.best)?;
    out.set_item("one_se", winner.curve.one_se)?;
    out.set_item("blend", winner.blend)?;
    out.set_item("nonzeros", positions(py, &winner.nonzeros))?;
    out.set_item("mean", array(&winner.curve.mean))?;
    out.set_item("standard_error", array(&winner.curve.standard_error))?;
    out.set_item("fault", winner.curve.fault())?;
    out.set_item("ends_early", winner.ends_early)?;
    out.set_item("too_few", found.too_few.map(|what| what.to_string()))?;
    out.set_item(
        "shortfalls",
        found
            .shortfalls
            .iter()
            .map(|status| (status.name(), status.advice()))
            .collect::<Vec<_>>(),
    )?;
    Ok(out)
}
