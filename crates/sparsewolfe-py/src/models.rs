//! The core's `Spec`, `Data` and `Model`, for the estimators.

use std::sync::Arc;

use numpy::{PyArray1, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};
use sparsewolfe::model::{
    self, Alphas, Choice, Constraint, Criterion, CrossValidation, Data, Fold, Folds, Limits, Model,
    Norm, Note, Regression, Reweight, Score, Selection, Spec, StabilitySelection, Strength,
};
use sparsewolfe::{Design, Family, Options, Outcome, Solution};

use crate::arrays::{Floats, Labels, Positions, get, indices, optional};
use crate::held::Held;
use crate::memory::check_memory;
use crate::notes::{Warning, warning};
use crate::options::Settings;
use crate::outcomes::{Rows, family};
use crate::results::{Vector, in_python, positions, raise, unknown, vector_solutions};

/// What a fit takes as Python objects besides its entries: a few tuples, arrays and numbers.
const PYTHON_FIT_BYTES: f64 = 2000.0;

/// The families of a numeric target, each with the name of its parameter and whether its link is the logarithm.
#[pyfunction]
pub fn numeric_families() -> Vec<(&'static str, Option<&'static str>, bool)> {
    let numeric = Family::ALL.iter().filter(|family| {
        matches!(
            family.outcome,
            Outcome::Numbers | Outcome::Amounts | Outcome::Proportions
        )
    });
    let row = |family: &Family| {
        (
            family.name,
            family.parameter.map(|parameter| parameter.name),
            family.outcome == Outcome::Amounts,
        )
    };
    numeric.map(row).collect()
}

/// The mean under a family for each of the `scores`.
#[pyfunction]
pub fn means<'py>(name: &str, link: Option<String>, scores: Floats<'py>) -> PyResult<Vector<'py>> {
    let family = family(name, link)?;
    Ok(PyArray1::from_iter(
        scores.py(),
        scores.as_slice()?.iter().map(|&score| family.mean(score)),
    ))
}

/// The specification of a Python `Regression`, but for its strength.
fn spec(object: &Bound<'_, PyAny>) -> PyResult<Spec> {
    let list =
        |name: &str| -> PyResult<_> { Ok(optional(&get(object, name)?)?.map(<[f64]>::to_vec)) };
    let mut spec = Spec::for_family(family(
        &get::<String>(object, "loss")?,
        get(object, "link")?,
    )?);
    spec.parameter = get(object, "parameter")?;
    spec.intercept = get(object, "intercept")?;
    spec.standardize = get(object, "standardize")?;
    let penalty = &mut spec.penalty;
    if let Some(labels) = get::<Option<Labels<'_>>>(object, "labels")? {
        penalty.norm = Norm::Groups {
            labels: labels.to_vec()?,
            l1_ratio: get(object, "group_l1_ratio")?,
        };
    }
    penalty.l1_ratio = get(object, "l1_ratio")?;
    penalty.factors = list("factors")?;
    if let Some((name, concavity)) = get::<Option<(String, _)>>(object, "reweight")? {
        penalty.reweight = Some(Reweight::named(&name, concavity).map_err(raise)?);
    }
    penalty.limits.nonnegative = get(object, "nonnegative")?;
    penalty.limits.lower = list("lower")?;
    penalty.limits.upper = list("upper")?;
    penalty.limits.total = get(object, "total")?;
    Ok(spec)
}

fn data<'a>(design: &'a dyn Design, rows: &'a Rows<'_>) -> PyResult<Data<'a>> {
    let mut data = Data::new(design, rows.y.as_slice()?);
    data.responses = rows.y.shape().get(1).copied();
    data.weights = rows.weights()?;
    data.offset = rows.offset()?;
    data.follow_up = rows.follow_up()?;
    Ok(data)
}

/// Runs `work` on the problem that a Python `Regression` poses, without the GIL.
fn regress<T: Send>(
    object: &Bound<'_, PyAny>,
    options: &Bound<'_, PyAny>,
    work: impl FnOnce(&Regression<'_>, &Options<'_>) -> sparsewolfe::Result<T> + Send,
) -> PyResult<T> {
    let held = Held::new(object.getattr("design")?)?;
    let (design, rows, spec) = (held.design()?, Rows::new(object)?, spec(object)?);
    let problem = spec.regression(&data(&*design, &rows)?).map_err(raise)?;
    Settings::new(options)?.run(object.py(), |options, _| work(&problem, options))
}

/// One fit for each of the `alphas`.
#[pyfunction]
pub fn fit_path<'py>(
    model: Bound<'py, PyAny>,
    alphas: Vec<f64>,
    options: Bound<'py, PyAny>,
) -> PyResult<Vec<Bound<'py, PyTuple>>> {
    let constraints = Vec::from_iter(alphas.into_iter().map(Constraint::Alpha));
    let fits = regress(&model, &options, |model, options| {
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
    strengths: Strengths<'py>,
    options: Bound<'py, PyAny>,
) -> PyResult<Vector<'py>> {
    let alphas = strengths.alphas()?;
    let alphas = regress(&model, &options, |model, options| alphas.of(model, options))?;
    Ok(PyArray1::from_vec(model.py(), alphas))
}

/// Seeded folds, stratified by `classes`, as pairs of training and held-out rows.
#[pyfunction]
pub fn folds<'py>(
    classes: Floats<'py>,
    count: Option<usize>,
    seed: u64,
) -> PyResult<Vec<[Bound<'py, PyArray1<i64>>; 2]>> {
    let folds = model::folds(
        classes.as_slice()?.len(),
        count.unwrap_or(model::internals::USUAL_FOLDS),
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

/// The strengths of a path: a list, or their number and their range.
#[derive(FromPyObject)]
pub enum Strengths<'py> {
    Given(Floats<'py>),
    Spread(Option<usize>, f64),
}

impl Strengths<'_> {
    fn alphas(&self) -> PyResult<Alphas> {
        Ok(match self {
            Self::Given(alphas) => Alphas::Given(alphas.to_vec()?),
            Self::Spread(count, ratio) => Alphas::spread(*count, *ratio),
        })
    }
}

/// A built-in score by its name, or a function of a fold's position and its fits.
#[derive(FromPyObject)]
enum Scorer {
    Named(String),
    Own(Py<PyAny>),
}

/// What cross-validation tries, and how it chooses.
#[derive(FromPyObject)]
pub struct Validation<'py> {
    strengths: Strengths<'py>,
    folds: Vec<(Positions<'py>, Positions<'py>)>,
    l1_ratios: Vec<f64>,
    one_se: bool,
    relax: bool,
    max_features: Option<usize>,
    keep: bool,
    scoring: Option<Scorer>,
    score_weights: Option<Floats<'py>>,
    progress: Option<Py<PyAny>>,
}

impl Validation<'_> {
    fn settings(&mut self) -> PyResult<CrossValidation> {
        let mut settings = CrossValidation::default();
        let fold = |(train, test): &(_, _)| Fold {
            train: indices(train),
            test: indices(test),
        };
        settings.folds = Folds::Given(self.folds.iter().map(fold).collect());
        settings.l1_ratios = Some(self.l1_ratios.clone());
        settings.choice = if self.one_se {
            Choice::OneStandardError
        } else {
            Choice::Best
        };
        settings.relax = self.relax;
        settings.max_features = self.max_features;
        settings.keep = self.keep;
        settings.criterion = match self.scoring.take() {
            None => Criterion::Loss,
            Some(Scorer::Named(name)) => {
                Criterion::Score(Score::named(&name).ok_or_else(|| unknown("score", &name))?)
            }
            Some(Scorer::Own(function)) => Criterion::Own(Arc::new(move |fold, fits| {
                in_python(|py| {
                    function
                        .bind(py)
                        .call1((fold, vector_solutions(py, fits)?))?
                        .extract()
                })
            })),
        };
        Ok(settings)
    }
}

/// A `Model` for each of the `models`, as its fields by name, and the warnings. They share the design and
/// the specification of the first, but for their limits. The `strength` is `(kind, size, bound)`, or a
/// cross-validation. `classes` are the `repr`s of the labels.
#[pyfunction]
pub fn fit<'py>(
    models: Vec<Bound<'py, PyAny>>,
    strength: Bound<'py, PyAny>,
    classes: Vec<String>,
    options: Bound<'py, PyAny>,
) -> PyResult<(Vec<Bound<'py, PyDict>>, Vec<Warning>)> {
    let py = options.py();
    let mut spec = spec(&models[0])?;
    let (mut score_weights, mut progress) = (None, None);
    if let Ok((kind, size, bound)) = strength.extract::<(String, f64, Option<f64>)>() {
        spec.strength = Strength::Given(match &kind[..] {
            "alpha" => Constraint::Alpha(size),
            "ball" => Constraint::Ball {
                radius: size,
                bound,
            },
            "simplex" => Constraint::Simplex { bound },
            other => return Err(unknown("constraint", other)),
        });
    } else {
        let mut validation: Validation<'py> = strength.extract()?;
        spec.strength = Strength::CrossValidated(validation.settings()?);
        spec.grid = Some(validation.strengths.alphas()?);
        (score_weights, progress) = (validation.score_weights, validation.progress);
    }

    let score_weights = optional(&score_weights)?;
    let fitted = with_parts(&models, &options, progress, |parts, options, progress| {
        let mut parts = parts.to_vec();
        parts[0].0.score_weights = score_weights;
        spec.fit_each(&parts, options, progress)
    })?;
    let fields = fitted
        .iter()
        .enumerate()
        .map(|(index, model)| fields(py, model, index == 0));
    Ok((
        fields.collect::<PyResult<_>>()?,
        warnings(&fitted, &classes),
    ))
}

/// Runs `work` without the GIL on the data and the limits of some Python `models`, which share their design.
fn with_parts<T: Send>(
    models: &[Bound<'_, PyAny>],
    options: &Bound<'_, PyAny>,
    progress: Option<Py<PyAny>>,
    work: impl FnOnce(
        &[(Data<'_>, Option<&Limits>)],
        &Options<'_>,
        &dyn Fn(usize, usize),
    ) -> sparsewolfe::Result<T>
    + Send,
) -> PyResult<T> {
    let limits = models
        .iter()
        .map(|model| Ok(spec(model)?.penalty.limits))
        .collect::<PyResult<Vec<_>>>()?;
    let held = Held::new(models[0].getattr("design")?)?;
    let design = held.design()?;
    let rows = models.iter().map(Rows::new).collect::<PyResult<Vec<_>>>()?;
    let mut parts = Vec::new();
    for (rows, limits) in rows.iter().zip(&limits) {
        parts.push((data(&*design, rows)?, Some(limits)));
    }
    Settings::new(options)?.run(options.py(), |options, hooks| {
        work(&parts, options, &|done, all| {
            if let Some(progress) = &progress {
                hooks.call(|py| progress.call1(py, (done, all)).map(|_| false));
            }
        })
    })
}

/// Stability selection for such `models`: the frequencies, the threshold, the columns for each half, the bound,
/// and the warnings.
#[pyfunction]
pub fn select_stable<'py>(
    models: Vec<Bound<'py, PyAny>>,
    clusters: Option<Positions<'py>>,
    expected_false: f64,
    seed: u64,
    progress: Option<Py<PyAny>>,
    options: Bound<'py, PyAny>,
) -> PyResult<(Vector<'py>, f64, usize, f64, Vec<Warning>)> {
    let (spec, clusters) = (spec(&models[0])?, clusters.as_ref().map(indices));
    let mut settings = StabilitySelection::default();
    (settings.expected_false, settings.seed) = (expected_false, seed);
    let found = with_parts(&models, &options, progress, |parts, options, progress| {
        let mut parts = parts.to_vec();
        parts[0].0.clusters = clusters.as_deref();
        spec.select_stable_for_each(&parts, settings, options, progress)
    })?;
    let frequencies = PyArray1::from_vec(options.py(), found.frequencies);
    Ok((
        frequencies,
        found.threshold,
        found.per_half,
        found.expected_false,
        found.notes.iter().map(warning).collect(),
    ))
}

/// Models that were fitted together have the same notes, but for those on their classes.
fn warnings(models: &[Model], classes: &[String]) -> Vec<Warning> {
    // Python names the columns that have no finite optimum, as it does for any solution.
    let is_shared = |note: &&Note| {
        !matches!(
            note,
            Note::AbsentClass { .. } | Note::NoFiniteOptimum { .. }
        )
    };
    let mut warnings = Vec::from_iter(models[0].notes.iter().filter(is_shared).map(warning));
    let notes = models
        .iter()
        .enumerate()
        .flat_map(|(index, model)| model.notes.iter().map(move |note| (index, note)));
    let absences = notes.filter_map(|(index, note)| match *note {
        Note::AbsentClass { fold, class, .. } if models.len() == 1 => Some((fold, class)),
        // In a fit against the rest, the positive class is the one at its position.
        Note::AbsentClass { fold, class: 1, .. } => Some((fold, index)),
        _ => None,
    });
    if let Some((fold, class)) = absences.min() {
        let label = classes.get(class).cloned().unwrap_or_default();
        warnings.push(warning(&Note::AbsentClass { fold, class, label }));
    }
    warnings
}

fn fields<'py>(
    py: Python<'py>,
    model: &Model,
    with_selection: bool,
) -> PyResult<Bound<'py, PyDict>> {
    let array = |values: &Vec<f64>| PyArray1::from_slice(py, values);
    let out = PyDict::new(py);
    out.set_item(
        "solution",
        vector_solutions(py, std::slice::from_ref(&model.solution))?.pop(),
    )?;
    out.set_item("parameter", model.parameter)?;
    out.set_item("path", vector_solutions(py, &model.path)?)?;
    out.set_item(
        "held_out",
        model.held_out().map(|found| array(&found.means())),
    )?;
    let hazards = model
        .hazards
        .iter()
        .map(|(hazard, end)| (array(&hazard.times), array(&hazard.logarithms), end));
    out.set_item("hazards", Vec::from_iter(hazards))?;
    let Some(selection @ Selection { candidates, .. }) =
        model.selection.as_ref().filter(|_| with_selection)
    else {
        return Ok(out);
    };
    let best = selection.best();
    out.set_item(
        "alphas",
        Vec::from_iter(candidates.iter().map(|each| array(&each.alphas))),
    )?;
    let losses = candidates
        .iter()
        .map(|each| Vec::from_iter(each.curve.losses.iter().map(array)));
    out.set_item("losses", Vec::from_iter(losses))?;
    out.set_item("winner", selection.winner)?;
    out.set_item("chosen", selection.chosen)?;
    out.set_item("best", best.curve.best)?;
    out.set_item("one_se", best.curve.one_se)?;
    out.set_item("blend", best.blend)?;
    out.set_item("nonzeros", positions(py, &best.nonzeros))?;
    out.set_item("mean", array(&best.curve.mean))?;
    out.set_item("standard_error", array(&best.curve.standard_error))?;
    Ok(out)
}
