//! Predictions of a linear model, and how good they are.

use sparsewolfe::Outcome;
use sparsewolfe::model::Predictor;
use sparsewolfe_io::new_data::{Predicted, predict};
use sparsewolfe_io::output::inert;
use sparsewolfe_io::{Result, quoted};

use super::input;
use super::printed::Carried;
use crate::args::Predict;
use crate::report::figure;
use crate::terminal::Terminal;

pub(super) fn run(model: &Predictor, args: &Predict, terminal: &Terminal) -> Result<()> {
    // A model with a target column was not fitted on LIBSVM, and knows nothing of its indices.
    let numbering = model.numbering.filter(|_| model.target.is_none());
    let zero_based = numbering.map(|numbering| numbering.zero_based);
    let mut predicted = input::read(args, zero_based, terminal, |input| {
        predict(model, input, &args.keep)
    })?;
    let told = predicted.predictions.notes.len();
    let survival = if args.times.is_empty() {
        Vec::new()
    } else if args.cumulative_hazard {
        model.cumulative_hazard_at(&mut predicted.predictions, &args.times)?
    } else {
        model.survival_at(&mut predicted.predictions, &args.times)?
    };
    let predictions = &predicted.predictions;
    terminal.say_all(&predicted.messages);
    terminal.say_notes(&predictions.notes[told..]);
    let dropped = predictions.rows().filter(|row| row[0].is_nan()).count();
    if dropped > 0 {
        terminal.say("note", &format!("{dropped} rows have a missing value, and get no prediction, as fitting left out such rows"));
    }
    tell_metrics(model, &predicted, terminal)?;

    let (means, classes) = (predictions.means(), predictions.classes());
    let probabilities = predictions.probabilities().unwrap_or_default();
    let header = header(model, args)?;
    let number = |value: &f64| {
        if value.is_nan() {
            String::new()
        } else {
            format!("{value:?}")
        }
    };
    // The cells of one row, from a matrix that has the same number for each.
    let of_row = |matrix: &[f64], index: usize| {
        let width = matrix.len() / classes.len();
        Vec::from_iter(matrix[index * width..][..width].iter().map(number))
    };
    let row = |(index, linear): (usize, &[f64])| {
        if linear[0].is_nan() {
            return vec![String::new(); header.len()];
        }
        let mut cells = match model.classes.as_ref().zip(classes[index]) {
            Some((labels, class)) => vec![inert(&labels[class])],
            None => of_row(&means, index),
        };
        // Of two classes, only the second's probability is printed.
        cells.extend(
            of_row(&probabilities, index)
                .into_iter()
                .skip(usize::from(linear.len() == 1)),
        );
        cells.extend(of_row(&survival, index));
        cells
    };
    let carried = Carried {
        columns: std::mem::take(&mut predicted.kept),
        blank: std::mem::take(&mut predicted.blank),
    };
    let names = Vec::from_iter(header.iter().map(String::as_str));
    carried.print(&names, predictions.rows().enumerate().map(row), terminal)
}

fn header(model: &Predictor, args: &Predict) -> Result<Vec<String>> {
    let family = model.family()?;
    let mut header = match &model.targets {
        Some(targets) => targets
            .iter()
            .map(|target| format!("prediction_{target}"))
            .collect(),
        None => vec!["prediction".to_owned()],
    };
    header.extend(family.probability.map(|_| "probability".into()));
    let classes = model
        .classes
        .iter()
        .flatten()
        .filter(|_| family.outcome == Outcome::Classes);
    header.extend(classes.map(|class| format!("probability_{class}")));
    let curve = if args.cumulative_hazard {
        "cumulative_hazard"
    } else {
        "survival"
    };
    header.extend(args.times.iter().map(|time| format!("{curve}_{time}")));
    Ok(header)
}

fn tell_metrics(model: &Predictor, predicted: &Predicted, terminal: &Terminal) -> Result<()> {
    let Predicted {
        predictions,
        targets: Some(targets),
        follow_up,
        ..
    } = predicted
    else {
        return Ok(());
    };
    let events = follow_up.as_ref().map(|(events, _)| &events[..]);
    let starts = follow_up.as_ref().and_then(|(_, starts)| starts.as_deref());
    let (metrics, rows) = model.metrics(predictions, targets, events, starts)?;
    let told = Vec::from_iter(
        metrics
            .into_iter()
            .map(|(name, value)| format!("{name} {}", figure(value))),
    );
    if !told.is_empty() {
        let start = model
            .survival
            .as_ref()
            .and_then(|survival| survival.start.as_ref());
        if let Some(start) = start.filter(|_| starts.is_none()) {
            let warning = format!(
                "the model was fitted with the start times {}, which the data lacks, so the metrics take every row as at risk from the beginning",
                quoted(start)
            );
            terminal.say("warning", &warning);
        }
        let known = if predicted.targets_are_phenotypes {
            "a phenotype in the .fam"
        } else {
            "a target"
        };
        terminal.say(
            "metrics",
            &format!("{}, on the {rows} rows with {known}", told.join(", ")),
        );
    }
    Ok(())
}
