//! Predictions of a linear model, and how good they are.

use sparsewolfe::model::{Outcomes, Scored, likeliest};
use sparsewolfe::{FollowUp, Outcome};
use sparsewolfe_io::model::Linear;
use sparsewolfe_io::new_data::{Predicted, predict};
use sparsewolfe_io::output::inert;
use sparsewolfe_io::{Result, quoted};

use super::input;
use super::printed::Carried;
use crate::args::Predict;
use crate::report::figure;
use crate::terminal::Terminal;

pub(super) fn run(model: &Linear, args: &Predict, terminal: &Terminal) -> Result<()> {
    // A model with a target column was not fitted on LIBSVM, and knows nothing of its indices.
    let numbering = model.numbering.filter(|_| model.target.is_none());
    let zero_based = numbering.map(|numbering| numbering.zero_based);
    let mut predicted = input::read(args, zero_based, terminal, |input| {
        predict(model, input, &args.keep)
    })?;
    let scores = &predicted.scores;
    let survival = if args.times.is_empty() {
        Vec::new()
    } else {
        model.survival_at(scores, &args.times, &mut predicted.messages)?
    };
    terminal.say_all(&predicted.messages);
    let dropped = scores.rows().filter(|row| row[0].is_nan()).count();
    if dropped > 0 {
        terminal.say("note", &format!("{dropped} rows have a missing value, and get no prediction, as fitting left out such rows"));
    }
    tell_metrics(model, &predicted, terminal)?;

    let outcome = model.family()?.outcome;
    let header = header(model, &args.times)?;
    let number = |value: &f64| {
        if value.is_nan() {
            String::new()
        } else {
            format!("{value:?}")
        }
    };
    let row = |(index, scores): (usize, &[f64])| {
        if scores[0].is_nan() {
            return vec![String::new(); header.len()];
        }
        let mut cells = match &model.classes {
            Some(classes) => vec![inert(&classes[likeliest(scores)])],
            None => scores
                .iter()
                .map(|&score| number(&outcome.mean(score)))
                .collect(),
        };
        let probabilities = model.probabilities(scores).unwrap_or_default();
        // Of two classes, only the second's is printed.
        cells.extend(
            probabilities
                .iter()
                .skip(usize::from(scores.len() == 1))
                .map(number),
        );
        cells.extend(
            survival[index * args.times.len()..][..args.times.len()]
                .iter()
                .map(number),
        );
        cells
    };
    let carried = Carried {
        columns: std::mem::take(&mut predicted.kept),
        blank: std::mem::take(&mut predicted.blank),
    };
    let names = Vec::from_iter(header.iter().map(String::as_str));
    carried.print(
        &names,
        predicted.scores.rows().enumerate().map(row),
        terminal,
    )
}

fn header(model: &Linear, times: &[f64]) -> Result<Vec<String>> {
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
    header.extend(times.iter().map(|time| format!("survival_{time}")));
    Ok(header)
}

fn tell_metrics(model: &Linear, predicted: &Predicted, terminal: &Terminal) -> Result<()> {
    let Predicted {
        scores,
        targets: Some(targets),
        follow_up,
        ..
    } = predicted
    else {
        return Ok(());
    };
    let (events, starts) = follow_up
        .as_ref()
        .map(|(events, starts)| (events, starts.as_deref()))
        .unzip();
    let starts = starts.flatten();
    let mut scored = Scored::default();
    for (row, predictions) in scores.rows().enumerate() {
        let width = model.targets.as_ref().map_or(1, Vec::len);
        let others = [events.map(Vec::as_slice), starts]
            .into_iter()
            .flatten()
            .map(|cells| &cells[row]);
        let is_known = targets[row * width..][..width]
            .iter()
            .chain(others)
            .all(|cell| cell.is_finite());
        // As in fitting, a row that is never at risk has no part in the metrics.
        let is_at_risk = starts.is_none_or(|starts| targets[row] > starts[row]);
        if is_known && is_at_risk && !predictions[0].is_nan() && scores.stratum(row).is_some() {
            scored.push(row, 0, predictions.iter().copied());
        }
    }
    let event = events.map(|events| Vec::from_iter(events.iter().map(|&event| event == 1.0)));
    let strata = Vec::from_iter((0..targets.len()).map(|row| scores.stratum(row).unwrap_or(0)));
    let mut outcomes = Outcomes::new(model.scoring_loss()?, targets);
    outcomes.follow_up = event.as_deref().map(|event| {
        let mut follow_up = FollowUp::new(event);
        follow_up.start = starts;
        follow_up.strata = Some(&strata);
        follow_up
    });
    let told = Vec::from_iter(
        outcomes
            .metrics(&scored)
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
        terminal.say(
            "metrics",
            &format!(
                "{}, on the {} rows with a target",
                told.join(", "),
                scored.rows()
            ),
        );
    }
    Ok(())
}
