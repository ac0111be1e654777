//! The problems that have a function of their own: least norms, many targets, and robust PCA.

use numpy::{PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use sparsewolfe::{Objective, Pursuit, Solution, Status};

use crate::arrays::{Floats, get, optional};
use crate::held::Held;
use crate::options::{Settings, with};
use crate::problems::{Solutions, run};
use crate::regularizers::Described;
use crate::results::{matrix_solution, raise, vector_solutions, with_certificate};

/// `norm` is a penalty with the factors and the groups of the norm.
#[pyfunction]
pub fn basis_pursuit<'py>(
    squares: Bound<'py, PyAny>,
    norm: Bound<'py, PyAny>,
    noise: f64,
    nonnegative: bool,
    options: Bound<'py, PyAny>,
) -> Solutions<'py> {
    let py = squares.py();
    let held = Held::new(squares.getattr("_design")?)?;
    let design = &*held.design()?;
    let y: Floats<'_> = get(&squares, "y")?;
    let y = y.as_slice()?;
    let norm = Described::new(&norm)?;
    let pursuit = Pursuit::default().noise(noise).nonnegative(nonnegative);
    let pursuit = with(pursuit, optional(&norm.factors)?, Pursuit::factors);
    let pursuit = with(pursuit, norm.labels()?, Pursuit::groups);
    let solution = Settings::new(&options)?.run(py, |options, _| {
        sparsewolfe::basis_pursuit(design, y, pursuit, options)
    })?;
    vector_solutions(py, &[solution])
}

#[pyfunction]
pub fn min_nuclear_norm<'py>(
    objective: Bound<'py, PyAny>,
    noise: f64,
    options: Bound<'py, PyAny>,
) -> PyResult<Bound<'py, PyTuple>> {
    let solve = |objective: &dyn Objective, options: &sparsewolfe::Options<'_>| {
        sparsewolfe::min_nuclear_norm(objective, noise, options)
    };
    matrix_solution(
        objective.py(),
        &run(&objective, &Settings::new(&options)?, &solve)?,
    )
}

/// Returns `(x, objective, gap, relative gap, iterations, short)`. `x` has a row for each target, and `short` lists the
/// position, the status and the advice of each that has not converged.
#[pyfunction]
pub fn solve_each<'py>(
    design: Bound<'py, PyAny>,
    targets: Bound<'py, PyAny>,
    regularizer: Bound<'py, PyAny>,
    options: Bound<'py, PyAny>,
) -> PyResult<Bound<'py, PyTuple>> {
    let py = design.py();
    let (design, targets) = (Held::new(design)?, Held::new(targets)?);
    let (design, targets) = (&*design.design()?, &*targets.design()?);
    let described = Described::new(&regularizer)?;
    let regularizer = &*described.regularizer()?;
    let (count, columns) = (targets.shape().1, design.shape().1);
    let describe = || format!("x of {columns} x {count}");
    sparsewolfe::binding::check_memory(8.0 * count as f64 * columns as f64, describe)
        .map_err(raise)?;
    let solutions = Settings::new(&options)?.run(py, |options, _| {
        sparsewolfe::solve_each(design, targets, regularizer, options)
    })?;

    let x = PyArray2::<f64>::zeros(py, [count, columns], false);
    for (row, solution) in x
        .readwrite()
        .as_slice_mut()?
        .chunks_mut(columns)
        .zip(&solutions)
    {
        solution
            .x
            .iter()
            .for_each(|(index, value)| row[index] = value);
    }
    let figures =
        |figure: fn(&Solution) -> f64| PyArray1::from_iter(py, solutions.iter().map(figure));
    let short = solutions
        .iter()
        .enumerate()
        .filter(|(_, each)| each.status != Status::Converged);
    (
        x,
        figures(|each| each.objective),
        figures(|each| each.gap),
        figures(|each| each.relative_gap),
        PyArray1::from_iter(py, solutions.iter().map(|each| each.iterations as i64)),
        Vec::from_iter(short.map(|(at, each)| (at, each.status.name(), each.advice()))),
    )
        .into_pyobject(py)
}

/// The point is `(low rank, sparse, support, singular values, strength)`.
#[pyfunction]
pub fn robust_pca<'py>(
    matrix: PyReadonlyArray2<'py, f64>,
    strength: Option<f64>,
    options: Bound<'py, PyAny>,
) -> PyResult<Bound<'py, PyTuple>> {
    let (py, values) = (options.py(), matrix.as_slice()?);
    let shape = (matrix.shape()[0], matrix.shape()[1]);
    let mut solution = Settings::new(&options)?.run(py, |options, _| {
        sparsewolfe::robust_pca(values, shape, strength, options)
    })?;
    let parts = &mut solution.x;
    let point = (
        PyArray1::from_vec(py, std::mem::take(&mut parts.low_rank)).reshape(shape)?,
        PyArray1::from_vec(py, std::mem::take(&mut parts.sparse)).reshape(shape)?,
        PyArray1::from_slice(py, &parts.support).reshape(shape)?,
        PyArray1::from_slice(py, &parts.singular_values),
        parts.strength,
    );
    with_certificate(py, point.into_pyobject(py)?, &solution)
}
