//! Scores of predictions, and survival curves.

use numpy::{PyArray1, PyArrayMethods};
use pyo3::prelude::*;
use sparsewolfe::model::{Outcomes, Score, Scored};
use sparsewolfe::{BaselineHazard, Loss};

use crate::arrays::{Floats, Positions, indices};
use crate::memory::check_memory;
use crate::outcomes::Rows;
use crate::results::{Vector, raise};

/// The names of the built-in scores, each with whether higher is better.
#[pyfunction]
pub fn score_names() -> Vec<(&'static str, bool)> {
    Score::ALL
        .iter()
        .map(|&(name, score)| (name, score.is_gain()))
        .collect()
}

/// Harrell's concordance of the `risks` of some survival data, if any pair can be compared.
#[pyfunction]
pub fn concordance(model: Bound<'_, PyAny>, risks: Floats<'_>) -> PyResult<Option<f64>> {
    let rows = Rows::new(&model)?;
    let mut outcomes = Outcomes::new(Loss::Cox, rows.y.as_slice()?);
    outcomes.weights = rows.weights()?;
    outcomes.follow_up = rows.follow_up()?;
    outcomes.check().map_err(raise)?;
    let mut scored = Scored::default();
    for (row, &risk) in (0..outcomes.y.len()).zip(risks.as_slice()?) {
        scored.push(row, 0, [risk]);
    }
    Ok(outcomes.score(Score::Concordance, &scored))
}

/// For each row, the cumulative hazard up to each of the `times`. `baselines` has the times and the
/// logarithms of the hazard of each stratum.
#[pyfunction]
pub fn cumulative_hazards<'py>(
    baselines: Vec<(Floats<'py>, Floats<'py>)>,
    strata: Positions<'py>,
    risks: Floats<'py>,
    times: Floats<'py>,
) -> PyResult<Vector<'py>> {
    let mut hazards = Vec::new();
    for (stratum, (times, logarithms)) in baselines.iter().enumerate() {
        hazards.push(BaselineHazard {
            stratum,
            times: times.to_vec()?,
            logarithms: logarithms.to_vec()?,
        });
    }
    let (py, risks, times) = (risks.py(), risks.as_slice()?, times.as_slice()?);
    let (rows, steps) = (risks.len(), times.len());
    check_memory(8.0 * rows as f64 * steps as f64, || {
        format!("the survival curves of {rows} rows at {steps} times")
    })?;
    let mut expected = Vec::with_capacity(rows * steps);
    for (stratum, &risk) in indices(&strata).into_iter().zip(risks) {
        py.check_signals()?;
        let hazard = &hazards[stratum];
        expected.extend(
            times
                .iter()
                .map(|&time| hazard.cumulative_hazard(risk, time)),
        );
    }
    Ok(PyArray1::from_vec(py, expected))
}
