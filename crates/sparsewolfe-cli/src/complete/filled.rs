//! The file of `--filled`.

use std::path::Path;

use sparsewolfe::model::Completed;
use sparsewolfe_io::output::{inert, write_atomically};
use sparsewolfe_io::{Error, Result};

use super::observations::{Carried, Observations};
use crate::report::{with_blanks, write_csv};
use crate::terminal::Terminal;

/// Writes the whole table. An observed cell keeps its value or, if it was given several times,
/// their mean. A treated cell gets its prediction.
pub fn write(
    path: &Path,
    seen: &Observations,
    model: &Completed,
    terminal: &Terminal,
) -> Result<()> {
    let [rows, columns] = &seen.sides;
    let mut observed = vec![Vec::new(); rows.levels.len()];
    for (at, &row) in rows.codes.iter().enumerate() {
        observed[row].push((columns.codes[at], seen.values[at]));
    }
    let header = seen.labelled[1].then(|| {
        let names = columns.levels.iter().map(|id| inert(id)).collect();
        let corner = seen.names[0].as_deref().unwrap_or("");
        with_carried(seen, names, corner, |carried| &carried.name)
    });
    let line = |row: usize| {
        let cells = numbers(model, row, &observed[row]);
        with_carried(seen, cells, &rows.levels[row], |carried| {
            &carried.cells[row]
        })
    };

    let was_interrupted = terminal.interrupted();
    let carry_on = || was_interrupted || !terminal.interrupted();
    let width = usize::from(seen.labelled[0]) + columns.levels.len() + seen.carried.len();
    write_atomically(path, |out| {
        let lines = (0..observed.len()).take_while(|_| carry_on()).map(line);
        write_csv(
            out,
            header
                .into_iter()
                .chain(with_blanks(lines, &seen.spacers, width)),
        )?;
        if carry_on() {
            Ok(())
        } else {
            Err(Error::Interrupted)
        }
    })
}

/// A row of the matrix, of which these columns and values were `observed`.
fn numbers(model: &Completed, row: usize, observed: &[(usize, f64)]) -> Vec<String> {
    let (_, width) = model.low_rank.shape();
    let mut means = vec![0.0; width];
    let mut counts = vec![0_u32; width];
    for &(column, value) in observed {
        counts[column] += 1;
        means[column] += (value - means[column]) / f64::from(counts[column]);
    }
    let text = |column: usize| {
        let value = match counts[column] {
            0 => model.predict(Some(row), Some(column)),
            _ => means[column],
        };
        let is_whole = model.forms().get(column).is_some_and(|form| form.is_whole);
        if is_whole {
            value.to_string()
        } else {
            format!("{value:?}")
        }
    };
    (0..width).map(text).collect()
}

/// The cells of the matrix, with the row's `id` and the carried columns in their places.
fn with_carried<'s>(
    seen: &'s Observations,
    mut cells: Vec<String>,
    id: &str,
    text: impl Fn(&'s Carried) -> &'s String,
) -> Vec<String> {
    for carried in seen.carried.iter().rev() {
        cells.insert(carried.place, inert(text(carried)));
    }
    if seen.labelled[0] {
        cells.insert(0, inert(id));
    }
    cells
}
