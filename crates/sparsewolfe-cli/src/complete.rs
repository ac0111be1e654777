//! `sparsewolfe complete`.

use std::path::Path;

use sparsewolfe::model::{Completed, Shrinkage, impute};
use sparsewolfe::{Completion, Status};
use sparsewolfe_io::model::{self, Model, Side};
use sparsewolfe_io::output::{inert, write_atomically};
use sparsewolfe_io::{Error, Result, check_memory, quoted};

use crate::args::Complete;
use crate::observations::Observations;
use crate::plot;
use crate::report::{Report, certificate, check_outputs, with_blanks, write_csv};
use crate::terminal::Terminal;

pub fn run(args: &Complete, terminal: &Terminal) -> Result<Status> {
    check_outputs(
        &[Some(&args.data)],
        &[
            args.out.as_deref(),
            args.filled.as_deref(),
            args.output.plot.as_deref(),
        ],
    )?;
    let seen = terminal.read(&args.data, &args.reading.settings(), |input| {
        Observations::read(input, args.layout)
    })?;
    let [rows, columns] = &seen.sides;
    if let [Some(row), Some(column)] = seen.names.each_ref().map(|name| name.as_ref().map(quoted)) {
        terminal.say(
            "note",
            &format!("rows are named by {row} and columns by {column}; the values follow them"),
        );
    }
    let shape = (rows.levels.len(), columns.levels.len());
    if args.filled.is_some() {
        check_memory(8.0 * shape.0 as f64 * shape.1 as f64, || {
            format!(
                "use --out and `predict`: a filled table of {} x {}",
                shape.0, shape.1
            )
        })?;
    }
    let entries = Completion::new(&rows.codes, &columns.codes, &seen.values, shape);
    let (empty_rows, empty_columns) = entries.empty_lines()?;
    for (empty, side, what) in [
        (empty_rows, rows, "rows"),
        (empty_columns, columns, "columns"),
    ] {
        if let Some(&first) = empty.first() {
            let example = quoted(&side.levels[first]);
            terminal.say(
                "warning",
                &format!("{} {what}, such as {example}, have no observed entry and get the offsets alone", empty.len()),
            );
        }
    }
    let shrinkage = args
        .strength
        .map(Shrinkage::Strength)
        .or(args.radius.map(Shrinkage::Radius))
        .unwrap_or(Shrinkage::HeldOut(args.seed));
    let fitted = terminal.solve(&args.solver, |mut options| {
        options.max_sparsity = args.max_rank;
        impute(&entries, !args.no_offsets, shrinkage, &options)
    })?;
    let (completed, solution) = (&fitted.model, &fitted.solution);
    if let Some(path) = &args.out {
        let side = |index: usize, offsets: &[f64], vectors: &[f64]| Side {
            name: seen.names[index].clone(),
            ids: seen.sides[index].levels.clone(),
            offsets: offsets.to_vec(),
            vectors: vectors.to_vec(),
        };
        let (rows, columns) = (
            side(0, &completed.row_offsets, solution.x.u()),
            side(1, &completed.column_offsets, solution.x.v()),
        );
        let (s, certificate) = (
            solution.x.s().to_vec(),
            certificate(solution, solution.status),
        );
        Model::Completion(model::Completion {
            mean: completed.mean,
            s,
            rows,
            columns,
            certificate,
        })
        .save(path)?;
    }
    args.filled.as_ref().map_or(Ok(()), |path| {
        write_filled(path, &seen, completed, terminal)
    })?;
    if let Some(path) = &args.output.plot {
        plot::save(
            path,
            &[
                fitted
                    .held_out
                    .as_ref()
                    .map_or_else(|| plot::convergence(solution), plot::held_out),
                plot::spectrum(solution.x.s()),
            ],
        )?;
    }
    let mut report = Report::new(solution, solution.status);
    report
        .add("rows", shape.0)
        .add("columns", shape.1)
        .add("observed", seen.values.len())
        .add("strength", completed.strength);
    if let Some(held_out) = &fitted.held_out {
        report
            .add("held_out_rmse", held_out.rmse[held_out.best])
            .add("offsets_rmse", held_out.rmse[0]);
    }
    report
        .add("mean", completed.mean)
        .add("rank", solution.x.rank())
        .add("singular_values", solution.x.s());
    report.print(&args.output, terminal)
}

/// The whole table. An observed cell keeps its value or, if it was given several times, their mean.
fn write_filled(
    path: &Path,
    seen: &Observations,
    completed: &Completed,
    terminal: &Terminal,
) -> Result<()> {
    let ([rows, columns], was_interrupted) = (&seen.sides, terminal.interrupted());
    let mut observed = vec![Vec::new(); rows.levels.len()];
    rows.codes
        .iter()
        .zip(columns.codes.iter().zip(&seen.values))
        .for_each(|(&row, cell)| observed[row].push(cell));
    let corner = seen.labelled[0].then(|| inert(seen.names[0].as_deref().unwrap_or("")));
    let header = seen.labelled[1].then(|| {
        corner
            .into_iter()
            .chain(columns.levels.iter().map(|id| inert(id)))
            .collect()
    });
    let line = |row: usize| {
        let mut cells: Vec<(f64, f64)> = (0..columns.levels.len())
            .map(|column| (completed.predict(Some(row), Some(column)), 0.0))
            .collect();
        for &(&column, &value) in &observed[row] {
            let (mean, count) = cells[column];
            cells[column] = (
                if count == 0.0 {
                    value
                } else {
                    mean + (value - mean) / (count + 1.0)
                },
                count + 1.0,
            );
        }
        seen.labelled[0]
            .then(|| inert(&rows.levels[row]))
            .into_iter()
            .chain(cells.iter().map(|cell| format!("{:?}", cell.0)))
            .collect()
    };
    let carry_on = || was_interrupted || !terminal.interrupted();
    write_atomically(path, |out| {
        let rows = (0..observed.len()).take_while(|_| carry_on()).map(line);
        let rows = with_blanks(rows, &seen.spacers, columns.levels.len() + 1);
        write_csv(out, header.into_iter().chain(rows))?;
        if carry_on() {
            Ok(())
        } else {
            Err(Error::Interrupted)
        }
    })
}
