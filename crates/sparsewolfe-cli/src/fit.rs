//! `sparsewolfe fit`.

use std::collections::BTreeSet;
use std::path::Path;

use sparsewolfe::model::{Candidate, Constraint, Grid, Regression, Search};
use sparsewolfe::{Family, Options, Solution, Status};
use sparsewolfe_io::model::{Linear, Model, Term};
use sparsewolfe_io::output::{inert, write_atomically};
use sparsewolfe_io::{Result, quoted, refuse};

use crate::args::Fit;
use crate::features;
use crate::features::data::Data;
use crate::features::roles::find_all;
use crate::plot;
use crate::report::{Report, certificate, check_outputs, write_csv};
use crate::terminal::Terminal;

const STRENGTHS: usize = 100;

/// The fits along a path, or the one fit, and which of them is the answer.
struct Fitted {
    alphas: Vec<f64>,
    path: Vec<Solution>,
    chosen: usize,
    validation: Option<Candidate>,
    /// The statuses of the folds' fits that did not converge.
    shortfalls: Vec<Status>,
    interrupted: bool,
}

pub fn run(args: &Fit, terminal: &Terminal) -> Result<Status> {
    check_outputs(
        &[Some(&args.data), args.target_file.as_deref()],
        &[
            args.out.as_deref(),
            args.path.as_deref(),
            args.output.plot.as_deref(),
        ],
    )?;
    if args.delta.is_some()
        && args
            .loss
            .parameter
            .is_none_or(|parameter| parameter.name != "delta")
    {
        refuse!("--delta belongs to --loss huber");
    }
    let data = features::read(args, terminal)?;
    let design = data.matrix.design()?;
    let y = data
        .targets
        .as_ref()
        .map_or(&[][..], |targets| &targets.values);
    let free = find_all(&data.names, &args.unpenalized)?;
    if let Some(&column) = free
        .iter()
        .find(|&&column| data.features.iter().all(|feature| feature.column != column))
    {
        refuse!(
            "--unpenalized names column {}, which is not among the predictors",
            data.names.describe(column)
        );
    }
    let factors: Vec<f64> = data
        .features
        .iter()
        .map(|feature| f64::from(!free.contains(&feature.column)))
        .collect();
    let mut model = Regression::new(&*design, y);
    model.weights = data.weights.as_deref();
    let (loss, parameter) = args.loss.loss(args.delta, y, model.weights)?;
    model.loss = loss;
    model.factors = (!free.is_empty()).then_some(&factors[..]);
    model.intercept = !args.no_intercept && !args.simplex;
    model.standardize = !args.no_standardize && !args.simplex;
    model.nonnegative = args.nonnegative;
    model.l1_ratio = args.l1_ratio;
    let fitted = terminal.solve(&args.solver, |options| {
        solve(&model, &data, args, &options, terminal)
            .map_err(|error| data.located(error, &args.data))
    })?;
    let solution = &fitted.path[fitted.chosen];
    let status = overall_status(&fitted, terminal);
    let named: Vec<(String, f64)> = solution
        .x
        .iter()
        .map(|(index, value)| (data.name(index), value))
        .collect();
    args.out.as_ref().map_or(Ok(()), |path| {
        Model::Linear(saved(&data, solution, args.loss, status)).save(path)
    })?;
    args.path
        .as_ref()
        .map_or(Ok(()), |path| write_path(path, &fitted, &data))?;
    if let Some(path) = &args.output.plot {
        let panels = match &fitted.validation {
            Some(validation) if !validation.curve.losses.is_empty() => [
                plot::validation(&fitted.alphas, validation, fitted.chosen),
                plot::coefficient_path(&fitted.alphas, &fitted.path, fitted.chosen, |index| {
                    data.name(index)
                }),
            ],
            _ => [plot::convergence(solution), plot::coefficients(&named)],
        };
        plot::save(path, &panels)?;
    }
    let mut report = Report::new(solution, status);
    if let Some(&alpha) = fitted.alphas.get(fitted.chosen) {
        report.add("alpha", alpha);
    }
    if let Some(validation) = fitted
        .validation
        .as_ref()
        .filter(|validation| !validation.curve.losses.is_empty())
    {
        report
            .add("folds", validation.curve.losses.len())
            .add("held_out_loss", validation.curve.mean[fitted.chosen]);
        report.add(
            "standard_error",
            validation.curve.standard_error[fitted.chosen],
        );
    }
    if let Some((parameter, value)) = args.loss.parameter.zip(parameter) {
        report.add(parameter.name, value);
    }
    if let Some([_, positive]) = data.classes() {
        report.add("positive_class", &positive[..]);
    }
    report
        .add("intercept", solution.intercept())
        .coefficients(named);
    report.print(args.output.json, terminal)
}

fn solve(
    model: &Regression<'_>,
    data: &Data,
    args: &Fit,
    options: &Options<'_>,
    terminal: &Terminal,
) -> sparsewolfe::Result<Fitted> {
    let single = |constraint| {
        Ok(Fitted {
            alphas: Vec::from_iter(args.alpha),
            path: vec![model.fit(constraint, options)?],
            chosen: 0,
            validation: None,
            shortfalls: Vec::new(),
            interrupted: false,
        })
    };
    let ratio = model.usual_ratio();
    match (args.radius, args.alpha) {
        _ if args.simplex => single(Constraint::Simplex { bound: args.bound }),
        (Some(radius), _) => single(Constraint::Ball {
            radius,
            bound: args.bound,
        }),
        (_, Some(alpha)) if args.path.is_none() => single(Constraint::Alpha(alpha)),
        (_, Some(alpha)) => {
            let began = std::time::Instant::now();
            let alphas: Vec<f64> = model
                .grid(STRENGTHS, ratio, options)?
                .into_iter()
                .filter(|&larger| larger > alpha)
                .chain([alpha])
                .collect();
            let mut rest = *options;
            rest.time_limit = options
                .time_limit
                .map(|limit| (limit - began.elapsed().as_secs_f64()).max(0.0));
            match model.path(
                &alphas
                    .iter()
                    .copied()
                    .map(Constraint::Alpha)
                    .collect::<Vec<_>>(),
                &rest,
            ) {
                Err(sparsewolfe::Error::Interrupted) => single(Constraint::Alpha(alpha)),
                path => Ok(Fitted {
                    chosen: alphas.len() - 1,
                    alphas,
                    path: path?,
                    validation: None,
                    shortfalls: Vec::new(),
                    interrupted: false,
                }),
            }
        }
        (None, None) => {
            let counted = model.weights.map_or(model.y.len(), |weights| {
                weights.iter().filter(|&&weight| weight > 0.0).count()
            });
            if counted < 2 {
                return Err(sparsewolfe::Error::InvalidInput(
                    "cross-validation needs at least 2 rows: give --alpha or --radius".into(),
                ));
            }
            let folds = model.folds(args.folds, args.seed)?;
            let progress = |done: usize, all: usize| {
                terminal.show(done as f64 / all as f64, || "cross-validating".into())
            };
            let models = [*model];
            let mut search = Search::new(
                &models,
                &folds,
                Grid::Extending {
                    count: STRENGTHS,
                    ratio,
                },
            );
            search.one_se = args.one_se;
            search.keeps_paths = true;
            let mut found = search.run(options, &progress)?;
            if let Some(&fold) = found.blind_folds[0].first() {
                let seen = model.y[folds[fold].train[0]];
                let classes = data.classes();
                let absent = classes.map_or("", |classes| &classes[usize::from(seen == 0.0)]);
                terminal.say("warning", &format!("the class {} is absent from the training rows of fold {}, so the other folds chose the strength", quoted(absent), fold + 1));
            }
            let candidate = found.candidates.swap_remove(found.winner);
            Ok(Fitted {
                alphas: candidate.alphas.clone(),
                path: found.paths.swap_remove(0),
                chosen: found.chosen,
                validation: Some(candidate),
                shortfalls: found.shortfalls,
                interrupted: found.interrupted,
            })
        }
    }
}

/// The status of the answer, unless the search that chose it was cut short.
fn overall_status(fitted: &Fitted, terminal: &Terminal) -> Status {
    let others = fitted
        .path
        .iter()
        .map(|solution| solution.status)
        .filter(|&status| status != Status::Converged);
    let shortfalls: Vec<Status> = others.chain(fitted.shortfalls.iter().copied()).collect();
    if fitted.path.len() > 1 && !shortfalls.is_empty() {
        terminal.say(
            "warning",
            &format!(
                "{} fits along the paths stopped short ({})",
                shortfalls.len(),
                shortfalls[0]
            ),
        );
    }
    match &fitted.validation {
        Some(_) if fitted.interrupted => Status::Interrupted,
        Some(_) if shortfalls.contains(&Status::TimeLimit) => Status::TimeLimit,
        _ => fitted.path[fitted.chosen].status,
    }
}

fn saved(data: &Data, solution: &Solution, loss: Family, status: Status) -> Linear {
    let x = solution.x.to_dense();
    let paired: Vec<_> = data.features.iter().zip(x).collect();
    let used = paired
        .chunk_by(|a, b| a.0.column == b.0.column)
        .filter(|group| group.iter().any(|entry| entry.1 != 0.0));
    let columns = used.map(|group| {
        let name = data.names.get(group[0].0.column);
        let levels: Vec<(String, f64)> = group
            .iter()
            .filter_map(|(feature, value)| Some((feature.level.clone()?, *value)))
            .collect();
        if levels.is_empty() {
            Term::Number {
                name,
                coefficient: group[0].1,
            }
        } else {
            Term::Category { name, levels }
        }
    });
    Linear {
        loss: loss.name.into(),
        target: data.target.clone(),
        classes: data.classes().cloned(),
        intercept: solution.intercept(),
        columns: columns.collect(),
        numbering: data.numbering,
        certificate: certificate(solution, status),
    }
}

/// A row for each strength, and a column for each coefficient that is ever non-zero.
fn write_path(path: &Path, fitted: &Fitted, data: &Data) -> Result<()> {
    let used: BTreeSet<usize> = fitted
        .path
        .iter()
        .flat_map(|solution| solution.x.indices())
        .copied()
        .collect();
    let fixed = [
        "alpha",
        "status",
        "objective",
        "gap",
        "nonzeros",
        "held_out_loss",
        "standard_error",
        "intercept",
    ];
    let header = fixed
        .into_iter()
        .map(String::from)
        .chain(used.iter().map(|&index| inert(&data.name(index))));
    let row = |(k, solution): (usize, &Solution)| {
        let validation = fitted
            .validation
            .as_ref()
            .filter(|validation| !validation.curve.losses.is_empty());
        let judged = validation.map_or_else(Default::default, |validation| {
            [validation.curve.mean[k], validation.curve.standard_error[k]]
                .map(|value| format!("{value:?}"))
        });
        let (x, exact) = (solution.x.to_dense(), |value: f64| format!("{value:?}"));
        let first = [
            exact(fitted.alphas[k]),
            solution.status.to_string(),
            exact(solution.objective),
            exact(solution.gap),
            solution.x.indices().len().to_string(),
        ];
        first
            .into_iter()
            .chain(judged)
            .chain([exact(solution.intercept())])
            .chain(used.iter().map(|&index| exact(x[index])))
            .collect()
    };
    write_atomically(path, |out| {
        write_csv(
            out,
            std::iter::once(header.collect()).chain(fitted.path.iter().enumerate().map(row)),
        )
    })
}
