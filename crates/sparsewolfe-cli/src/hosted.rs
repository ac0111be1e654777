//! `fit` and `complete` for a program that runs them in its own process, on its own data frames.

use std::collections::BTreeSet;
use std::ffi::OsString;

use clap::{CommandFactory, Parser};
use sparsewolfe::model::{Dataset, Model};
use sparsewolfe_io::{Error, Result, refuse};

use crate::args::{Cli, Command};
pub use crate::columns::{Cells, Columns};
use crate::report::LISTED;
pub use crate::terminal::Host;
use crate::terminal::Terminal;
use crate::{complete, fit};

/// What the command would have printed and saved.
pub struct Outcome {
    /// The text of the model file.
    pub model: String,
    /// What `--json` prints.
    pub json: String,
    /// The summary, as a terminal shows it and in full.
    pub summaries: [String; 2],
    /// Its parts, each with whether its first row is a header.
    pub parts: Vec<(bool, Vec<Vec<String>>)>,
    /// The notes, hints and warnings, each with that kind.
    pub messages: Vec<(String, String)>,
    /// For `fit`.
    pub regression: Option<Regression>,
}

/// The tables of a linear model.
pub struct Regression {
    /// What `--path` writes, if there is a path.
    pub path: Option<Columns>,
    /// The standard deviation of the column of each coefficient in that.
    pub deviations: Vec<f64>,
    /// What `--table` writes.
    pub table: Columns,
    /// The out-of-fold mean of each row of the table, row after row; NaN where there is none.
    pub held_out: Option<Vec<f64>>,
}

/// The flags of a `command`, each with whether it takes a value.
pub fn flags(command: &str) -> Vec<(String, bool)> {
    let cli = Cli::command();
    let arguments = cli
        .find_subcommand(command)
        .into_iter()
        .flat_map(|command| command.get_arguments());
    arguments
        .filter_map(|argument| {
            Some((
                argument.get_long()?.into(),
                argument.get_action().takes_values(),
            ))
        })
        .collect()
}

/// Runs the command that has these arguments, of which the first is the program's name.
pub fn run(args: Vec<OsString>, host: Host) -> Result<Outcome> {
    let cli = Cli::try_parse_from(args).map_err(|error| {
        let text = error.to_string();
        let words = text
            .split("\n\n")
            .take(1)
            .flat_map(str::split_whitespace)
            .skip(1);
        Error::Invalid(Vec::from_iter(words).join(" "))
    })?;
    let terminal = Terminal::hosted(host);
    let (model, report, regression) = match &cli.command {
        Command::Fit(args) => {
            let (model, data) = fit::job(args, &terminal)?;
            (
                model.to_json()?,
                fit::summary::report(&data, &model),
                Some(regression(&model, &data)?),
            )
        }
        Command::Complete(args) => {
            let (model, report) = complete::job(args, &terminal)?;
            (model.to_json()?, report, None)
        }
        _ => refuse!("only fit and complete run inside another program"),
    };
    report.tell_shortfall(&terminal);
    Ok(Outcome {
        model,
        json: report.json(),
        summaries: [LISTED, usize::MAX].map(|rows| report.summary(rows)),
        parts: report.tables(),
        messages: terminal.said.take(),
        regression,
    })
}

fn regression(model: &Model, data: &Dataset) -> Result<Regression> {
    let outputs = model.solution.intercepts().len();
    let held_out = model.held_out().map(|found| {
        let mut all = vec![f64::NAN; data.summary.rows * outputs];
        for (&row, means) in data.rows().iter().zip(found.means().chunks(outputs)) {
            all[row * outputs..][..outputs].copy_from_slice(means);
        }
        all
    });
    let deviations = fit::deviations(model, data)?;
    let used = BTreeSet::from_iter(model.path.iter().flat_map(|fit| fit.x.indices()));
    Ok(Regression {
        path: (!model.path.is_empty()).then(|| fit::tables::path(model, data)),
        deviations: used.into_iter().map(|&entry| deviations[entry]).collect(),
        table: fit::tables::regression(model, data),
        held_out,
    })
}
