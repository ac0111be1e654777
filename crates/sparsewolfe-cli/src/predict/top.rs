//! Each row's best unobserved columns.

use sparsewolfe::model::CompletionPredictor;
use sparsewolfe_io::matching::Matching;
use sparsewolfe_io::output::inert;
use sparsewolfe_io::table::{Plan, Role};
use sparsewolfe_io::{Input, Result, refuse};

use super::input;
use super::printed::Carried;
use crate::args::Predict;
use crate::terminal::Terminal;

pub(super) fn run(model: &CompletionPredictor, args: &Predict, terminal: &Terminal) -> Result<()> {
    let recommender = model.recommender()?;
    let ids = match args.data {
        Some(_) => input::read(args, None, terminal, |input| row_ids(model, input))?,
        None => model.rows.ids.clone(),
    };
    let matching = Matching::new(model.rows.ids.iter(), &ids);
    if let Some(unseen) = &matching.unseen {
        terminal.say("warning", &unseen.told("row ids", "get the offsets alone"));
    }
    let list = |(id, &row): (&String, &Option<usize>)| {
        let best = recommender
            .top(row, args.top.unwrap_or(0), args.min_count)
            .into_iter()
            .zip(1_usize..);
        let line = |((column, prediction), place): ((usize, f64), usize)| {
            vec![
                inert(id),
                inert(&model.columns.ids[column]),
                place.to_string(),
                format!("{prediction:?}"),
            ]
        };
        Vec::from_iter(best.map(line))
    };
    let [row, column] = [(&model.rows, "row"), (&model.columns, "column")]
        .map(|(side, usual)| side.name.as_deref().unwrap_or(usual));
    let lines = ids.iter().zip(&matching.places).flat_map(list);
    Carried::default().print(&[row, column, "rank", "prediction"], lines, terminal)
}

/// The distinct row ids that are asked for: those in the column with the model's name, or else in the first.
fn row_ids(model: &CompletionPredictor, input: Input<'_>) -> Result<Vec<String>> {
    let Input::Table(sheet) = input else {
        refuse!("--top needs a table of row ids")
    };
    let names = sheet.names.clone();
    let column = match &model.rows.name {
        Some(name) if names.has_header() => names.find(name)?,
        _ => sheet.data_columns().first().copied().unwrap_or(0),
    };
    let role = |other: usize| {
        if other == column {
            Role::Label
        } else {
            Role::Skip
        }
    };
    let mut table = sheet.read(&Plan::strict((0..names.len()).map(role).collect()))?;
    Ok(table.text(column).unwrap_or_default().levels)
}
