//! Objectives from their Python descriptions, and `path`.

use numpy::{PyArray1, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use sparsewolfe::{
    Completion, Constrained, Custom, Family, LeastSquares, LinearObjective, Objective, Offsets,
    Quadratic, QuadraticMeasurements,
};

use crate::arrays::{Factors, Floats, Positions, get, low_rank, optional};
use crate::held::Held;
use crate::options::{Settings, with};
use crate::outcomes::{Rows, family};
use crate::regularizers::{Described, line_factors, matrix_regularizer};
use crate::results::{in_python, matrix_solution, positions, raise, unknown, vector_solutions};

pub type Solutions<'py> = PyResult<Vec<Bound<'py, PyTuple>>>;

/// The observed entries of a `Completion`.
#[derive(FromPyObject)]
pub struct Observed<'py> {
    rows: Positions<'py>,
    cols: Positions<'py>,
    values: Floats<'py>,
    shape: (usize, usize),
    weights: Option<Floats<'py>>,
    offsets: Option<String>,
    loss: String,
    delta: Option<f64>,
}

impl Observed<'_> {
    pub fn completion(&self) -> PyResult<Completion<'_, i64>> {
        let entries = Completion::new(
            self.rows.as_slice()?,
            self.cols.as_slice()?,
            self.values.as_slice()?,
            self.shape,
        );
        let weights = optional(&self.weights)?;
        let offsets = match self.offsets.as_deref() {
            None => None,
            Some("rows") => Some(Offsets::Rows),
            Some("columns") => Some(Offsets::Columns),
            Some("both") => Some(Offsets::Both),
            Some(other) => return Err(unknown("kind of offsets", other)),
        };
        let family = Family::named(&self.loss).map_err(raise)?;
        let (loss, _) = family
            .loss(self.delta, self.values.as_slice()?, weights)
            .map_err(raise)?;
        let entries = with(entries.loss(loss), weights, Completion::weights);
        Ok(with(entries, offsets, Completion::offsets))
    }
}

/// The sparse part of robust PCA, for the predictions of the observed entries.
#[pyfunction]
pub fn outliers<'py>(
    observed: Observed<'py>,
    predictions: Floats<'py>,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let found = observed
        .completion()?
        .outliers(predictions.as_slice()?)
        .map_err(raise)?;
    Ok(PyArray1::from_vec(predictions.py(), found))
}

/// The rows and the columns that have no observation.
#[pyfunction]
pub fn empty_lines<'py>(
    py: Python<'py>,
    observed: Observed<'py>,
) -> PyResult<[Bound<'py, PyArray1<i64>>; 2]> {
    let (rows, columns) = observed.completion()?.empty_lines().map_err(raise)?;
    Ok([positions(py, &rows), positions(py, &columns)])
}

/// The entries of `u diag(s) vᵀ` at the given positions.
#[pyfunction]
pub fn entries<'py>(
    factors: Factors<'py>,
    rows: Positions<'py>,
    cols: Positions<'py>,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    Ok(PyArray1::from_vec(
        rows.py(),
        low_rank(&factors)?
            .predict(rows.as_slice()?, cols.as_slice()?)
            .map_err(raise)?,
    ))
}

/// The rows of all linear constraints.
#[derive(FromPyObject)]
pub struct Constraints<'py> {
    matrix: Bound<'py, PyAny>,
    lower: Floats<'py>,
    upper: Floats<'py>,
    names: Vec<String>,
    multipliers: Option<Floats<'py>>,
}

/// Solves for each regularizer in turn. Python has checked that all are on vectors or all on
/// matrices.
#[pyfunction]
pub fn path<'py>(
    objective: Bound<'py, PyAny>,
    regularizers: Vec<Bound<'py, PyAny>>,
    on_matrices: bool,
    constraints: Option<Constraints<'py>>,
    options: Bound<'py, PyAny>,
) -> Solutions<'py> {
    let (py, settings) = (objective.py(), Settings::new(&options)?);
    if on_matrices {
        let factors = regularizers
            .iter()
            .map(line_factors)
            .collect::<PyResult<Vec<_>>>()?;
        let regularizers = regularizers
            .iter()
            .zip(&factors)
            .map(|(object, factors)| matrix_regularizer(object, factors))
            .collect::<PyResult<Vec<_>>>()?;
        let solve = |objective: &dyn Objective, options: &sparsewolfe::Options<'_>| {
            sparsewolfe::path(objective, regularizers.iter().map(|each| &**each), options)
        };
        return run(&objective, &settings, &solve)?
            .iter()
            .map(|solution| matrix_solution(py, solution))
            .collect();
    }
    let described = regularizers
        .iter()
        .map(Described::new)
        .collect::<PyResult<Vec<_>>>()?;
    let regularizers = described
        .iter()
        .map(Described::regularizer)
        .collect::<PyResult<Vec<_>>>()?;
    let solve = |objective: &dyn Objective, options: &sparsewolfe::Options<'_>| {
        sparsewolfe::path(objective, regularizers.iter().map(|each| &**each), options)
    };
    let Some(given) = &constraints else {
        return vector_solutions(py, &run(&objective, &settings, &solve)?);
    };
    let (matrix, names) = (Held::new(given.matrix.clone())?, &given.names);
    let (matrix, multipliers) = (&*matrix.design()?, optional(&given.multipliers)?);
    let [lower, upper] = [given.lower.as_slice()?, given.upper.as_slice()?];
    let constrained = |objective: &dyn Objective, options: &sparsewolfe::Options<'_>| {
        let objective = Constrained::new(objective, matrix, lower, upper).names(names);
        solve(
            &with(objective, multipliers, Constrained::multipliers),
            options,
        )
    };
    vector_solutions(py, &run(&objective, &settings, &constrained)?)
}

type Solve<'a, T> =
    dyn Fn(&dyn Objective, &sparsewolfe::Options<'_>) -> sparsewolfe::Result<T> + Sync + 'a;

/// Builds the objective, and solves without the GIL.
pub fn run<T: Send>(
    object: &Bound<'_, PyAny>,
    settings: &Settings,
    solve: &Solve<'_, T>,
) -> PyResult<T> {
    let (py, kind) = (object.py(), get::<String>(object, "_kind")?);
    let finish = |objective: &(dyn Objective + Sync)| {
        settings.run(py, |options, _| solve(objective, options))
    };
    if kind == "Completion" {
        return finish(&object.extract::<Observed<'_>>()?.completion()?);
    }
    if kind == "Custom" {
        let (function, shape) = (
            object.getattr("_evaluate")?.unbind(),
            get::<Vec<usize>>(object, "shape")?,
        );
        let call = |x: &[f64], gradient: &mut [f64]| {
            in_python(|py| {
                let (value, found): (f64, Floats<'_>) = function
                    .bind(py)
                    .call1((PyArray1::from_slice(py, x),))?
                    .extract()?;
                let found = Some(found.as_slice()?).filter(|found| found.len() == gradient.len());
                gradient.copy_from_slice(
                    found
                        .ok_or_else(|| PyValueError::new_err("the gradient has the wrong size"))?,
                );
                Ok(value)
            })
        };
        return settings.run(py, |options, _| match shape[..] {
            [rows, ref others @ ..] if !others.is_empty() => solve(
                &Custom::matrix(&call, (rows, others.iter().product())),
                options,
            ),
            _ => solve(&Custom::vector(&call, shape.iter().product()), options),
        });
    }
    let held = Held::new(object.getattr("_design")?)?;
    let design = &*held.design()?;
    if kind == "Quadratic" {
        let linear = get(object, "b")?;
        return finish(&with(
            Quadratic::new(design).assume_psd(get(object, "assume_psd")?),
            optional(&linear)?,
            Quadratic::linear,
        ));
    }
    let y: Floats<'_> = get(object, "y")?;
    if kind == "QuadraticMeasurements" {
        return finish(&QuadraticMeasurements::new(design, y.as_slice()?));
    }
    let rows = Rows::new(object)?;
    let intercept = get(object, "intercept")?;
    let ridge = get(object, "ridge")?;
    if let &[_, responses] = y.shape() {
        let objective = LeastSquares::new(design, y.as_slice()?).responses(responses);
        let objective = with(
            objective.intercept(intercept).ridge(ridge),
            rows.weights()?,
            LeastSquares::weights,
        );
        return finish(&with(objective, rows.offset()?, LeastSquares::offset));
    }
    let family = family(&get::<String>(object, "_family")?, get(object, "link")?)?;
    let parameter = family.parameter.map(|_| get(object, "_parameter"));
    let objective = LinearObjective::built_in(
        design,
        y.as_slice()?,
        rows.loss(family, parameter.transpose()?)?,
    );
    let objective = with(
        objective.intercept(intercept).ridge(ridge),
        rows.weights()?,
        LinearObjective::weights,
    );
    let objective = with(objective, rows.offset()?, LinearObjective::offset);
    finish(&with(
        objective,
        rows.follow_up()?,
        LinearObjective::follow_up,
    ))
}
