//! `sparsewolfe fit`.

mod assessment;
mod spec;
pub mod summary;
pub mod tables;

use std::collections::BTreeSet;

use sparsewolfe::Status;
use sparsewolfe::model::{Dataset, Model};
use sparsewolfe_io::table::Names;
use sparsewolfe_io::{Result, Settings, dataset};

use crate::args::Fit;
use crate::report::check_outputs;
use crate::terminal::{Terminal, file_name};
use crate::{columns, plot};
use spec::{check_flags, spec};

pub fn run(args: &Fit, terminal: &Terminal) -> Result<Status> {
    let (model, data) = job(args, terminal)?;
    summary::report(&data, &model).print(&args.output, terminal)
}

/// Reads, fits, and writes the files that were asked for.
pub fn job(args: &Fit, terminal: &Terminal) -> Result<(Model, Dataset)> {
    check_outputs(
        &[
            Some(&args.data),
            args.target_file.as_deref(),
            args.groups.as_deref(),
            args.bounds.as_deref(),
        ],
        &[
            args.out.as_deref(),
            args.path.as_deref(),
            args.table.as_deref(),
            args.output.plot.as_deref(),
        ],
    )?;
    check_flags(args)?;
    let (data, names) = read(args, terminal)?;
    let spec = spec(args, &data, &names, terminal)?;
    let activity = if args.stability {
        "resampling"
    } else {
        "cross-validating"
    };
    let progress =
        |done: usize, all: usize| terminal.show(done as f64 / all as f64, || activity.into());
    // What was done to the table is told first, since it may explain a long wait or an error.
    let told = data.summary.notes.len();
    let (model, data) = terminal.solve(&args.solver, |options| {
        spec.fit_dataset(data, &options, &progress)
    })?;
    terminal.say_notes(&model.notes[told..]);

    if let Some(path) = &args.out {
        sparsewolfe_io::model::save(path, &model.to_json()?)?;
    }
    if let Some(path) = &args.path {
        columns::save(path, &tables::path(&model, &data))?;
    }
    if let Some(path) = &args.table {
        columns::save(path, &tables::regression(&model, &data))?;
    }
    if let Some(path) = &args.output.plot {
        let stable = model
            .stability
            .iter()
            .map(|found| plot::stability(assessment::ranked(&data, found), found.threshold));
        plot::save(
            path,
            &Vec::from_iter(panels(&model, &data)?.into_iter().chain(stable)),
        )?;
    }
    Ok((model, data))
}

fn read(args: &Fit, terminal: &Terminal) -> Result<(Dataset, Names)> {
    let (sides, terms) = (args.sides(), args.terms());
    let request = args.request(&sides, &terms);
    let mut frame = terminal.read(
        &args.data,
        &args.reading.settings_ignoring(&args.ignore),
        |input| dataset::read(input, &request),
    )?;
    if let Some(path) = &args.target_file {
        let settings = Settings {
            na: args.reading.na.clone(),
            mixes_blanks: frame.holds_genotypes(),
            ..args.reading.side_settings()
        };
        terminal.read(path, &settings, |input| frame.join_targets(input, &request))?;
    }
    let (mut data, names, messages) = frame
        .encode(&request)
        .map_err(|error| error.in_file(&file_name(&args.data)))?;
    match &args.class_order[..] {
        [] => {}
        [list] => data
            .targets
            .order_classes(&Vec::from_iter(list.split(',').map(str::trim)))?,
        repeated => data
            .targets
            .order_classes(&Vec::from_iter(repeated.iter().map(|class| class.trim())))?,
    }
    data.ties = args.ties.unwrap_or_default();
    data.na.clone_from(&args.reading.na);
    data.source = Some(file_name(&args.data));
    terminal.say_all(&messages);
    terminal.say_notes(&data.summary.notes);
    Ok((data, names))
}

fn panels(model: &Model, data: &Dataset) -> Result<[plot::Panel; 2]> {
    let name = |entry: usize| data.entry_name(entry);
    let Some(selection) = model.selection.as_ref().filter(|_| model.alphas.len() > 1) else {
        let names = model.solution.x.indices().iter().copied().map(name);
        let named = Vec::from_iter(names.zip(model.standardized.iter().copied()));
        return Ok([
            plot::convergence(&model.solution),
            plot::coefficients("Standardised coefficients", &named),
        ]);
    };
    let (best, deviations) = (selection.best(), deviations(model, data)?);
    Ok([
        plot::validation(best, selection.score),
        plot::coefficient_path(best, &model.path, &deviations, name),
    ])
}

/// For each entry that some fit of the path uses, the standard deviation of its column. No other column is read.
pub fn deviations(model: &Model, data: &Dataset) -> Result<Vec<f64>> {
    let outputs = model.solution.intercepts().len();
    let entries = model.path.iter().flat_map(|fit| fit.x.indices());
    let used = Vec::from_iter(BTreeSet::from_iter(entries.map(|entry| entry / outputs)));
    let mut deviations = vec![0.0; data.width() * outputs];
    for (&index, moments) in used.iter().zip(data.moments(&used)?) {
        deviations[index * outputs..][..outputs].fill(moments.deviation);
    }
    Ok(deviations)
}
