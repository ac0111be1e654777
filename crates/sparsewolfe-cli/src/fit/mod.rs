//! `sparsewolfe fit`.

mod fitted;
mod inputs;
mod path_file;
mod penalties;
mod reference;
mod summary;

use std::collections::BTreeSet;

use sparsewolfe::Status;
use sparsewolfe_io::dataset::{self, Dataset};
use sparsewolfe_io::model::Model;
use sparsewolfe_io::{Result, Settings, listed, quoted};

use crate::args::Fit;
use crate::plot;
use crate::report::{certificate, check_outputs};
use crate::terminal::{Terminal, file_name};
use fitted::Fitted;
use inputs::{Inputs, check_flags};
use penalties::Penalties;

/// Columns that a warning names.
const LISTED: usize = 6;

pub fn run(args: &Fit, terminal: &Terminal) -> Result<Status> {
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
            args.output.plot.as_deref(),
        ],
    )?;
    check_flags(args)?;
    let data = read(args, terminal)?;
    // The files of groups and limits may name any level, so they are read before one loses its column.
    let penalties = Penalties::new(args, &data, terminal)?;
    let factors = reference::columns(args, &data, &penalties, terminal);
    let (data, origins) = data.with_references(&factors)?;

    let design = data.matrix.design()?;
    let inputs = Inputs::new(args, &data, penalties.rearranged(&origins))?;
    let (model, value) = inputs.regression(&*design)?;
    let fitted = terminal.solve(&args.solver, |options| {
        Fitted::new(&model, &data, args, &options, terminal)
            .map_err(|error| data.located(error, &file_name(&args.data)))
    })?;
    let status = fitted.status(terminal);
    warn_of_separation(&fitted, &data, terminal);

    let deviations = deviations(&data, &fitted, args.output.plot.is_some())?;
    if let Some(path) = &args.out {
        let solution = fitted.answer();
        Model::Linear(data.model(&model, solution, certificate(solution, status))?).save(path)?;
    }
    if let Some(path) = &args.path {
        path_file::write(path, &fitted, &data)?;
    }
    if let Some(path) = &args.output.plot {
        plot::save(path, &panels(&fitted, &data, &deviations))?;
    }
    let mut report = summary::report(&data, &fitted, status, &deviations);
    if let Some((parameter, value)) = data.targets.family.parameter.zip(value) {
        report.add(parameter.name, value);
    }
    report.print(&args.output, terminal)
}

fn read(args: &Fit, terminal: &Terminal) -> Result<Dataset> {
    let sides = args.sides();
    let request = args.request(&sides);
    let mut frame = terminal.read(
        &args.data,
        &args.reading.settings_ignoring(&args.ignore),
        |input| dataset::read(input, &request),
    )?;
    if let Some(path) = &args.target_file {
        let settings = Settings {
            mixes_blanks: frame.holds_genotypes(),
            ..args.reading.side_settings()
        };
        terminal.read(path, &settings, |input| frame.join_targets(input, &request))?;
    }
    let data = frame
        .encode(&request)
        .map_err(|error| error.in_file(&file_name(&args.data)))?;
    terminal.say_all(&data.summary.messages);
    Ok(data)
}

fn warn_of_separation(fitted: &Fitted, data: &Dataset, terminal: &Terminal) {
    let answer = fitted.answer();
    let mut columns = Vec::from_iter(
        answer
            .separating
            .iter()
            .map(|entry| entry / answer.intercepts().len()),
    );
    columns.dedup();
    if !columns.is_empty() {
        let names = listed(
            columns.into_iter().map(|index| quoted(data.name(index))),
            LISTED,
        );
        let fault = format!("there is no finite optimum: the loss falls for ever along {names}");
        terminal.say(
            "warning",
            &format!("{fault}, so the size of such a coefficient means nothing; penalise it"),
        );
    }
}

/// For each entry that the answer uses or, with `of_path`, that any fit does, the standard deviation
/// of its column. The others have 0.
fn deviations(data: &Dataset, fitted: &Fitted, of_path: bool) -> Result<Vec<f64>> {
    let outputs = fitted.answer().intercepts().len();
    let fits = fitted
        .path
        .iter()
        .filter(|_| of_path)
        .chain([fitted.answer()]);
    let used: BTreeSet<usize> = fits
        .flat_map(|fit| fit.x.indices())
        .map(|entry| entry / outputs)
        .collect();
    let used = Vec::from_iter(used);
    let mut deviations = vec![0.0; data.features.len() * outputs];
    for (&index, moments) in used.iter().zip(data.moments(&used)?) {
        deviations[index * outputs..][..outputs].fill(moments.deviation);
    }
    Ok(deviations)
}

fn panels(fitted: &Fitted, data: &Dataset, deviations: &[f64]) -> [plot::Panel; 2] {
    if let Some(candidate) = fitted
        .candidate()
        .filter(|candidate| candidate.alphas.len() > 1)
    {
        let path = plot::coefficient_path(candidate, &fitted.path, deviations, |index| {
            data.entry_name(index)
        });
        return [plot::validation(candidate, fitted.score), path];
    }
    let answer = fitted.answer();
    let named: Vec<(String, f64)> = answer
        .x
        .iter()
        .map(|(index, value)| (data.entry_name(index), value * deviations[index]))
        .collect();
    [
        plot::convergence(answer),
        plot::coefficients("Standardised coefficients", &named),
    ]
}
