//! The tables of a fit: its path, and its regression table.

use std::collections::BTreeMap;

use sparsewolfe::Solution;
use sparsewolfe::model::{Dataset, Model, TableLine};

use crate::columns::{Cells, Columns};

/// A row for each strength, and a column for each coefficient that is ever non-zero.
pub fn path(model: &Model, data: &Dataset) -> Columns {
    let fits = &model.path;
    let numbers = |of: &dyn Fn(&Solution) -> f64| Cells::Numbers(fits.iter().map(of).collect());
    let along = |values: Option<&Vec<f64>>| {
        Cells::Numbers(
            (0..fits.len())
                .map(|k| values.map_or(f64::NAN, |all| all[k]))
                .collect(),
        )
    };
    let curve = model
        .selection
        .as_ref()
        .map(|selection| &selection.best().curve);
    let mut columns = vec![
        ("alpha".into(), along(Some(&model.alphas))),
        (
            "status".into(),
            Cells::Texts(fits.iter().map(|fit| fit.status.to_string()).collect()),
        ),
        ("objective".into(), numbers(&|fit| fit.objective)),
        ("gap".into(), numbers(&|fit| fit.gap)),
        (
            "nonzeros".into(),
            Cells::Counts(fits.iter().map(|fit| Some(fit.x.indices().len())).collect()),
        ),
        (
            "held_out_loss".into(),
            along(curve.map(|curve| &curve.mean)),
        ),
        (
            "standard_error".into(),
            along(curve.map(|curve| &curve.standard_error)),
        ),
    ];
    for (output, name) in for_each_output("intercept", data).into_iter().enumerate() {
        columns.push((name, numbers(&|fit| fit.intercepts()[output])));
    }
    let mut used = BTreeMap::new();
    for (k, fit) in fits.iter().enumerate() {
        for (entry, value) in fit.x.iter() {
            used.entry(entry).or_insert_with(|| vec![0.0; fits.len()])[k] = value;
        }
    }
    columns.extend(
        used.into_iter()
            .map(|(entry, values)| (data.entry_name(entry), Cells::Numbers(values))),
    );
    columns
}

/// A row for each column and level.
pub fn regression(model: &Model, data: &Dataset) -> Columns {
    let lines = data.table(&model.solution);
    let numbers = |of: &dyn Fn(&TableLine) -> f64| Cells::Numbers(lines.iter().map(of).collect());
    let mut columns = vec![
        (
            "column".into(),
            Cells::Texts(lines.iter().map(|line| line.column.clone()).collect()),
        ),
        (
            "level".into(),
            Cells::Texts(lines.iter().map(|line| line.level.clone()).collect()),
        ),
        (
            "rows".into(),
            Cells::Counts(lines.iter().map(|line| line.rows).collect()),
        ),
    ];
    if lines.iter().any(|line| line.exposure.is_some()) {
        columns.push((
            "exposure".into(),
            numbers(&|line| line.exposure.unwrap_or(f64::NAN)),
        ));
    }
    for (output, name) in for_each_output("coefficient", data).into_iter().enumerate() {
        columns.push((name, numbers(&|line| line.coefficients[output])));
    }
    if data.targets.family.ratio.is_some() {
        columns.push(("ratio".into(), numbers(&|line| line.coefficients[0].exp())));
    }
    columns
}

/// The `name` of a column, with each class or target if there are several.
fn for_each_output(name: &str, data: &Dataset) -> Vec<String> {
    match &data.outputs()[..] {
        [] => vec![name.into()],
        outputs => outputs
            .iter()
            .map(|output| format!("{name} [{output}]"))
            .collect(),
    }
}
