//! The file of `--path`: a row for each strength, and a column for each coefficient that is ever
//! non-zero.

use std::collections::BTreeSet;
use std::path::Path;

use sparsewolfe::Solution;
use sparsewolfe::model::{Dataset, Model};
use sparsewolfe_io::Result;
use sparsewolfe_io::output::{inert, write_atomically};

use crate::report::write_csv;

const FIRST_COLUMNS: [&str; 7] = [
    "alpha",
    "status",
    "objective",
    "gap",
    "nonzeros",
    "held_out_loss",
    "standard_error",
];

pub(super) fn write(path: &Path, model: &Model, data: &Dataset) -> Result<()> {
    let used: BTreeSet<usize> = model
        .path
        .iter()
        .flat_map(|fit| fit.x.indices())
        .copied()
        .collect();
    let mut header = FIRST_COLUMNS.map(String::from).to_vec();
    match &data.outputs()[..] {
        [] => header.push("intercept".into()),
        classes => header.extend(classes.iter().map(|class| format!("intercept [{class}]"))),
    }
    header.extend(used.iter().map(|&index| inert(&data.entry_name(index))));

    let exact = |value: f64| format!("{value:?}");
    let row = |(k, fit): (usize, &Solution)| {
        let curve = model
            .selection
            .as_ref()
            .map(|selection| &selection.best().curve);
        let mut cells = vec![
            exact(model.alphas[k]),
            fit.status.to_string(),
            exact(fit.objective),
            exact(fit.gap),
            fit.x.indices().len().to_string(),
            curve.map_or_else(String::new, |curve| exact(curve.mean[k])),
            curve.map_or_else(String::new, |curve| exact(curve.standard_error[k])),
        ];
        cells.extend(fit.intercepts().iter().copied().map(exact));
        let x = fit.x.to_dense();
        cells.extend(used.iter().map(|&index| exact(x[index])));
        cells
    };
    let rows = model.path.iter().enumerate().map(row);
    write_atomically(path, |out| {
        write_csv(out, std::iter::once(header).chain(rows))
    })
}
