//! What `fit` prints of the estimates with their intervals, and of the stable columns.

use serde_json::json;
use sparsewolfe::model::{Dataset, Estimate, Inference, Stability};

use crate::report::{Report, Section, by_name, figure};

pub(super) fn add_inference(report: &mut Report, data: &Dataset, inference: &Inference) {
    let fields = |each: &Estimate| {
        let fields = json!({
            "estimate": each.estimate,
            "standard_error": each.standard_error,
            "low": each.low,
            "high": each.high,
            "p_value": each.p_value,
        });
        (data.name(each.column), fields)
    };
    report
        .add_to_json("inference", by_name(inference.estimates.iter().map(fields)))
        .add_to_json(
            "controls",
            Vec::from_iter(inference.controls.iter().map(|&column| data.name(column))),
        );
    let mut method = format!(
        "double selection kept {} controls; standard errors are robust",
        inference.controls.len()
    );
    if let Some(clusters) = inference.clusters {
        report.add_to_json("clusters", clusters);
        method += &format!(", in {clusters} clusters");
    }

    let ratio = data.targets.family.ratio;
    let mut header = Vec::from(
        [
            "column",
            "estimate",
            "standard error",
            "95% interval",
            "p-value",
        ]
        .map(String::from),
    );
    header.extend(ratio.map(|ratio| format!("{ratio} ratio")));
    let row = |each: &Estimate| {
        let interval = |scale: fn(f64) -> f64| {
            format!(
                "{} to {}",
                figure(scale(each.low)),
                figure(scale(each.high))
            )
        };
        let mut cells = vec![
            data.name(each.column),
            figure(each.estimate),
            figure(each.standard_error),
            interval(|end| end),
            figure(each.p_value),
        ];
        cells.extend(
            ratio.map(|_| format!("{} ({})", figure(each.estimate.exp()), interval(f64::exp))),
        );
        cells
    };
    let rows = std::iter::once(header).chain(inference.estimates.iter().map(row));
    report.open_with([
        Section::Line("inference", method),
        Section::Table(rows.collect()),
    ]);
}

/// Each penalised column's name and frequency, the highest first.
pub(super) fn ranked(data: &Dataset, stability: &Stability) -> Vec<(String, f64)> {
    let mut named = Vec::from_iter(
        stability
            .frequencies
            .iter()
            .enumerate()
            .filter(|(column, _)| stability.unpenalised.binary_search(column).is_err())
            .map(|(column, &frequency)| (data.name(column), frequency)),
    );
    named.sort_by(|a, b| b.1.total_cmp(&a.1));
    named
}

pub(super) fn add_stability(report: &mut Report, data: &Dataset, stability: &Stability) {
    let named = ranked(data, stability);
    let stable = &named[..stability.stable().len()];
    let verdict = format!(
        "{} columns are selected on at least {} of the halves; at most {} false ones are expected",
        stable.len(),
        stability.threshold,
        figure(stability.expected_false)
    );
    let mut sections = vec![Section::Line("stability", verdict)];
    let rows = stable
        .iter()
        .map(|(name, frequency)| vec![name.clone(), frequency.to_string()]);
    let header = vec!["stable column".into(), "frequency".into()];
    sections.extend(
        (!stable.is_empty()).then(|| Section::Table(std::iter::once(header).chain(rows).collect())),
    );
    report.open_with(sections);
    report
        .add_to_json(
            "stable",
            Vec::from_iter(stable.iter().map(|(name, _)| &name[..])),
        )
        .add_to_json("stability_threshold", stability.threshold)
        .add_to_json("expected_false", stability.expected_false)
        .add_to_json("stability", by_name(named));
}
