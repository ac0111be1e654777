//! What `fit` prints: what was read, how well the model predicts, its coefficients, and its
//! certificate.

use serde_json::{Value, json};
use sparsewolfe::Outcome;
use sparsewolfe::model::internals::{ColumnRole, Filled, Summary, level_name, shown_level};
use sparsewolfe::model::{Dataset, Model, Selection};
use sparsewolfe_io::listed;

use super::assessment::{add_inference, add_stability};
use crate::report::{Report, Section, by_name, figure, short};

/// Columns that a line of the summary names. JSON has all.
const LISTED: usize = 6;

pub fn report(data: &Dataset, model: &Model) -> Report {
    let mut report = Report::new(&model.solution, model.status);
    if let Some(alpha) = model.alpha {
        report.add("alpha", alpha);
    }
    if let Some(residual) = model.solution.residual {
        report.add("residual", residual);
    }
    add_reading(&mut report, data);
    if let Some(selection) = &model.selection {
        add_held_out(&mut report, selection);
    }
    add_coefficients(&mut report, data, model);
    if let Some(stability) = &model.stability {
        add_stability(&mut report, data, stability);
    }
    if let Some(inference) = &model.inference {
        add_inference(&mut report, data, inference);
    }
    if let Some(reweight) = model.reweight {
        report.add_to_json("reweight", reweight.name());
        let scope = format!(
            "{}; the objective and the gap are those of its last weighted Lasso",
            reweight.name()
        );
        report.close_with([Section::Line("reweight", scope)]);
    }
    if let Some((parameter, value)) = data.targets.family.parameter.zip(model.parameter) {
        report.add(parameter.name, value);
    }
    if let Some(link) = data.targets.family.link {
        report.add("link", link.name());
    }
    if let Some(dispersion) = model.dispersion {
        report.add("dispersion", dispersion);
    }
    report
}

fn add_reading(report: &mut Report, data: &Dataset) {
    let Summary {
        rows,
        types,
        filled,
        missing_calls,
        left_out,
        ..
    } = &data.summary;
    let used = data.matrix.shape.0;
    let mut counted = used.to_string();
    if used < *rows {
        counted += &format!(" of {rows}");
    }
    let kinds: Vec<String> = types
        .iter()
        .map(|(kind, count)| format!("{count} of {kind}"))
        .collect();
    let mut sections = vec![
        Section::Line("rows", counted),
        Section::Line("columns", kinds.join(", ")),
    ];
    if !filled.is_empty() {
        let told = |Filled { name, cells, value }: &Filled| {
            format!("{name} ({cells} with {})", figure(*value))
        };
        sections.push(Section::Line(
            "filled",
            listed(filled.iter().map(told), LISTED),
        ));
    }
    if *missing_calls > 0 {
        sections.push(Section::Line(
            "filled",
            format!("{missing_calls} missing calls"),
        ));
    }
    if !left_out.is_empty() {
        let told = left_out
            .iter()
            .map(|(name, reason)| format!("{name} ({reason})"));
        sections.push(Section::Line("left out", listed(told, LISTED)));
    }
    let loss = data.targets.family.name;
    sections.push(Section::Line(
        "target",
        format!(
            "{}, with the loss {loss}",
            data.target.as_deref().unwrap_or("given apart")
        ),
    ));
    if let Some(events) = data.values(ColumnRole::Event) {
        let count = events.iter().filter(|&&event| event == 1.0).count();
        sections.push(Section::Line("events", count.to_string()));
        report.add_to_json("events", count);
    }
    let outputs = data.outputs();
    if !outputs.is_empty() {
        let what = if data.targets.classes.is_some() {
            "classes"
        } else {
            "targets"
        };
        sections.push(Section::Line(what, listed(outputs.iter().cloned(), LISTED)));
        report.add_to_json(what, outputs);
    } else if let Some([_, positive]) = data.targets.classes.as_deref() {
        sections.push(Section::Line("positive class", positive.clone()));
        report.add_to_json("positive_class", &positive[..]);
    }
    report.open_with(sections);

    let fills = filled.iter().map(|filled| {
        (
            &filled.name,
            json!({"cells": filled.cells, "value": filled.value}),
        )
    });
    report
        .add_to_json("loss", loss)
        .add_to_json("rows", used)
        .add_to_json("rows_left_out", rows - used)
        .add_to_json("column_types", by_name(types.iter().copied()))
        .add_to_json("filled", by_name(fills))
        .add_to_json("left_out", by_name(left_out.iter().cloned()));
}

fn add_held_out(report: &mut Report, selection: &Selection) {
    let candidate = selection.best();
    let curve = &candidate.curve;
    if candidate.blend < 1.0 {
        report.add("gamma", candidate.blend);
    }
    if let Some(score) = selection.score {
        report.add("score", score.name());
    }
    let held_out = if selection.score.is_some() {
        "held_out_score"
    } else {
        "held_out_loss"
    };
    report
        .add_to_json("gamma", candidate.blend)
        .add("folds", curve.losses.len())
        .add(held_out, curve.mean[selection.chosen])
        .add("standard_error", curve.standard_error[selection.chosen])
        .add_to_json("alpha_min", candidate.alphas[curve.best])
        .add_to_json("alpha_1se", candidate.alphas[curve.one_se]);

    let [own, baseline] = [&selection.metrics, &selection.baseline_metrics].map(Vec::clone);
    let mut rows = vec![
        ["held out", "this model", "intercept alone"]
            .map(String::from)
            .to_vec(),
    ];
    for &(name, value) in &own {
        let alone = baseline.iter().find(|(other, _)| *other == name);
        rows.push(vec![
            name.into(),
            figure(value),
            alone.map_or_else(String::new, |&(_, value)| figure(value)),
        ]);
    }
    report.open_with([Section::Table(rows)]);
    let mut metrics = by_name(own);
    metrics.insert("baseline".into(), by_name(baseline).into());
    report.add_to_json("metrics", metrics);
}

struct Coefficient {
    name: String,
    output: usize,
    value: f64,
    /// The effect of one standard deviation of its column.
    standardized: f64,
}

fn add_coefficients(report: &mut Report, data: &Dataset, model: &Model) {
    let answer = &model.solution;
    let labels = &data.outputs()[..];
    let outputs = answer.intercepts().len();
    let coefficient = |((entry, value), &standardized): ((usize, f64), &f64)| Coefficient {
        name: data.name(entry / outputs),
        output: entry % outputs,
        value,
        standardized,
    };
    let mut all: Vec<Coefficient> = answer
        .x
        .iter()
        .zip(&model.standardized)
        .map(coefficient)
        .collect();
    let ratio = data.targets.family.ratio;
    let by_output = |of_output: &dyn Fn(usize) -> Value| match labels {
        [] => of_output(0),
        _ => by_name(labels.iter().zip((0..outputs).map(of_output))).into(),
    };
    let of_each = |number: fn(&Coefficient) -> f64| {
        by_output(&|output| {
            let own = all.iter().filter(|each| each.output == output);
            by_name(own.map(|each| (&each.name, number(each)))).into()
        })
    };
    report
        .add_to_json(
            "intercept",
            by_output(&|output| answer.intercepts()[output].into()),
        )
        .add_to_json("coefficients", of_each(|each| each.value))
        .add_to_json("standardized", of_each(|each| each.standardized));
    if let Some(ratio) = ratio {
        report.add_to_json(&format!("{ratio}_ratios"), of_each(|each| each.value.exp()));
    }

    all.sort_by(|a, b| b.standardized.abs().total_cmp(&a.standardized.abs()));
    let mut header = ["column", "coefficient", "standardised"]
        .map(String::from)
        .to_vec();
    header.extend(ratio.map(|ratio| format!("{ratio} ratio")));
    header.extend(labels.first().map(|_| {
        if data.targets.classes.is_some() {
            "class"
        } else {
            "target"
        }
        .into()
    }));
    let row = |each: &Coefficient| {
        let mut cells = vec![
            each.name.clone(),
            short(each.value),
            figure(each.standardized),
        ];
        cells.extend(ratio.map(|_| short(each.value.exp())));
        cells.extend(labels.get(each.output).cloned());
        cells
    };
    let mut sections = vec![Section::Line(
        "non-zeros",
        format!("{} of {}", all.len(), answer.x.dimension()),
    )];
    let intercept = |(output, &value): (usize, &f64)| match labels.get(output) {
        Some(class) => format!("{} ({class})", short(value)),
        None => short(value),
    };
    if data.targets.family.outcome != Outcome::Survival {
        let intercepts = answer.intercepts().iter().enumerate().map(intercept);
        sections.push(Section::Line("intercept", listed(intercepts, LISTED)));
    }
    let references = &data.summary.references;
    if !references.is_empty() {
        let names = references
            .iter()
            .map(|(column, level)| level_name(column, level));
        // Each ratio below is against one of these, so all are listed.
        sections.push(Section::Line("reference", Vec::from_iter(names).join(", ")));
        let levels = references
            .iter()
            .map(|(column, level)| (column, shown_level(level)));
        report.add_to_json("reference_levels", by_name(levels));
    }
    if !all.is_empty() {
        sections.push(Section::Table(
            std::iter::once(header).chain(all.iter().map(row)).collect(),
        ));
    }
    report.open_with(sections);
}
