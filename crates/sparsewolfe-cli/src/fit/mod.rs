//! `sparsewolfe fit`.

mod fitted;
mod path_file;
mod summary;

use std::collections::BTreeSet;

use sparsewolfe::Status;
use sparsewolfe::model::Regression;
use sparsewolfe_io::dataset::{self, Dataset, find_all};
use sparsewolfe_io::model::Model;
use sparsewolfe_io::{Result, refuse};

use crate::args::Fit;
use crate::plot;
use crate::report::{certificate, check_outputs};
use crate::terminal::{Terminal, file_name};
use fitted::Fitted;

pub fn run(args: &Fit, terminal: &Terminal) -> Result<Status> {
    check_outputs(
        &[Some(&args.data), args.target_file.as_deref()],
        &[
            args.out.as_deref(),
            args.path.as_deref(),
            args.output.plot.as_deref(),
        ],
    )?;
    let parameter = args.loss.and_then(|family| family.parameter);
    if args.delta.is_some() && parameter.is_none_or(|parameter| parameter.name != "delta") {
        refuse!("--delta belongs to --loss huber");
    }
    let data = read(args, terminal)?;

    let design = data.matrix.design()?;
    let factors = factors(args, &data)?;
    let mut model = Regression::new(&*design, &data.targets.values);
    model.weights = data.weights.as_deref();
    let (loss, value) = data
        .targets
        .family
        .loss(args.delta, model.y, model.weights)?;
    model.loss = loss;
    model.factors = factors.as_deref();
    model.intercept = !args.no_intercept && !args.simplex;
    model.standardize = !args.no_standardize && !args.simplex;
    model.nonnegative = args.nonnegative;
    model.l1_ratio = args.l1_ratio;
    let fitted = terminal.solve(&args.solver, |options| {
        Fitted::new(&model, &data, args, &options, terminal)
            .map_err(|error| data.located(error, &file_name(&args.data)))
    })?;
    let status = fitted.status(terminal);

    let deviations = deviations(&data, &fitted, args.output.plot.is_some())?;
    if let Some(path) = &args.out {
        let solution = fitted.answer();
        Model::Linear(data.model(solution, certificate(solution, status))?).save(path)?;
    }
    if let Some(path) = &args.path {
        path_file::write(path, &fitted, &data)?;
    }
    if let Some(path) = &args.output.plot {
        plot::save(path, &panels(&fitted, &data, &deviations))?;
    }
    let mut report = summary::report(&data, &fitted, status, &deviations);
    if let Some((parameter, value)) = parameter.zip(value) {
        report.add(parameter.name, value);
    }
    report.print(&args.output, terminal)
}

fn read(args: &Fit, terminal: &Terminal) -> Result<Dataset> {
    let request = args.request();
    let mut frame = terminal.read(&args.data, &args.reading.settings(), |input| {
        dataset::read(input, &request)
    })?;
    if let Some(path) = &args.target_file {
        terminal.read(path, &args.reading.side_settings(), |input| {
            frame.join_targets(input, &request)
        })?;
    }
    let data = frame
        .encode(&request)
        .map_err(|error| error.in_file(&file_name(&args.data)))?;
    for (kind, text) in &data.account.remarks {
        terminal.say(kind, text);
    }
    Ok(data)
}

/// The multipliers of the penalty, unless all are 1.
fn factors(args: &Fit, data: &Dataset) -> Result<Option<Vec<f64>>> {
    let free = find_all(&data.names, &args.unpenalized)?;
    let is_unused = |column: &&usize| {
        data.features
            .iter()
            .all(|feature| feature.column != **column)
    };
    if let Some(&column) = free.iter().find(is_unused) {
        refuse!(
            "--unpenalized names column {}, which is not among the predictors",
            data.names.describe(column)
        );
    }
    let factors = data
        .features
        .iter()
        .map(|feature| f64::from(!free.contains(&feature.column)));
    Ok((!free.is_empty()).then(|| factors.collect()))
}

/// The standard deviation of each column that the answer uses or, with `of_path`, that any fit
/// does. The others have 0.
fn deviations(data: &Dataset, fitted: &Fitted, of_path: bool) -> Result<Vec<f64>> {
    let fits = if of_path {
        &fitted.path[..]
    } else {
        std::slice::from_ref(fitted.answer())
    };
    let used: BTreeSet<usize> = fits
        .iter()
        .flat_map(|fit| fit.x.indices())
        .copied()
        .collect();
    let used = Vec::from_iter(used);
    let mut deviations = vec![0.0; data.features.len()];
    for (&index, moments) in used.iter().zip(data.moments(&used)?) {
        deviations[index] = moments.deviation;
    }
    Ok(deviations)
}

fn panels(fitted: &Fitted, data: &Dataset, deviations: &[f64]) -> [plot::Panel; 2] {
    if let Some(candidate) = fitted
        .candidate()
        .filter(|candidate| candidate.alphas.len() > 1)
    {
        let path = plot::coefficient_path(candidate, &fitted.path, deviations, |index| {
            data.name(index)
        });
        return [plot::validation(candidate), path];
    }
    let answer = fitted.answer();
    let named: Vec<(String, f64)> = answer
        .x
        .iter()
        .map(|(index, value)| (data.name(index), value * deviations[index]))
        .collect();
    [
        plot::convergence(answer),
        plot::coefficients("Standardised coefficients", &named),
    ]
}
