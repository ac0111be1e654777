//! Predictions of a linear model, and how good they are.

use sparsewolfe::model::{Metrics, Scored};
use sparsewolfe_io::model::Linear;
use sparsewolfe_io::new_data::{Predicted, predict};
use sparsewolfe_io::output::inert;
use sparsewolfe_io::{Result, Settings};

use super::printed::Carried;
use crate::args::Predict;
use crate::report::figure;
use crate::terminal::Terminal;

pub(super) fn run(model: &Linear, args: &Predict, terminal: &Terminal) -> Result<()> {
    // A model with a target column was not fitted on LIBSVM, and knows nothing of its indices.
    let numbering = model.numbering.filter(|_| model.target.is_none());
    let settings = Settings {
        zero_based: numbering.map(|numbering| numbering.zero_based),
        ..args.reading.settings()
    };
    let Predicted {
        scores,
        targets,
        kept,
        blank,
        warnings,
    } = terminal.read(&args.data, &settings, |input| {
        predict(model, input, &args.keep)
    })?;
    for warning in warnings {
        terminal.say("warning", &warning);
    }
    let dropped = scores.iter().filter(|score| score.is_nan()).count();
    if dropped > 0 {
        terminal.say("note", &format!("{dropped} rows have a missing value, and get no prediction, as fitting left out such rows"));
    }
    if let Some(targets) = targets {
        tell_metrics(model, &targets, &scores, terminal)?;
    }

    let probability = model.family()?.probability;
    let header = if probability.is_some() {
        &["prediction", "probability"][..]
    } else {
        &["prediction"]
    };
    let row = |&score: &f64| {
        if score.is_nan() {
            return vec![String::new(); header.len()];
        }
        let mut cells = vec![match &model.classes {
            Some(classes) => inert(&classes[usize::from(score > 0.0)]),
            None => format!("{score:?}"),
        }];
        cells.extend(probability.map(|of| format!("{:?}", of(score))));
        cells
    };
    Carried {
        columns: kept,
        blank,
    }
    .print(header, scores.iter().map(row), terminal)
}

fn tell_metrics(
    model: &Linear,
    targets: &[f64],
    scores: &[f64],
    terminal: &Terminal,
) -> Result<()> {
    let pairs = targets
        .iter()
        .zip(scores)
        .filter(|(target, score)| target.is_finite() && score.is_finite());
    let rows: Vec<Scored> = pairs
        .map(|(&target, &score)| Scored::new(target, score))
        .collect();
    let metrics = Metrics::of(&model.family()?, &rows).named();
    let told: Vec<String> = metrics
        .into_iter()
        .map(|(name, value)| format!("{name} {}", figure(value)))
        .collect();
    if !told.is_empty() {
        terminal.say(
            "metrics",
            &format!(
                "{}, on the {} rows with a target",
                told.join(", "),
                rows.len()
            ),
        );
    }
    Ok(())
}
