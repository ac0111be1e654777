//! Entries of a completed matrix.

use sparsewolfe::model::CompletionPredictor;
use sparsewolfe_io::matching::Matching;
use sparsewolfe_io::output::inert;
use sparsewolfe_io::table::{Labels, Plan, Role};
use sparsewolfe_io::{Input, Result, refuse};

use super::input;
use super::printed::Carried;
use crate::args::Predict;
use crate::terminal::Terminal;

pub(super) fn run(model: &CompletionPredictor, args: &Predict, terminal: &Terminal) -> Result<()> {
    let ([rows, columns], carried) = input::read(args, None, terminal, |input| {
        pairs(model, input, &args.keep)
    })?;
    let completed = model.completed()?;
    let places = |known: &[String], labels: &Labels, what: &str| {
        let matching = Matching::new(known.iter(), &labels.levels);
        if let Some(unseen) = &matching.unseen {
            terminal.say("warning", &unseen.told(what, "get the offsets alone"));
        }
        matching.places
    };
    let row_places = places(&model.rows.ids, &rows, "row ids");
    let column_places = places(&model.columns.ids, &columns, "column ids");

    let header = [
        model.rows.name.as_deref().unwrap_or("row"),
        model.columns.name.as_deref().unwrap_or("column"),
        "prediction",
    ];
    let line = |(&row, &column): (&usize, &usize)| {
        let prediction = completed.predict(row_places[row], column_places[column]);
        vec![
            inert(&rows.levels[row]),
            inert(&columns.levels[column]),
            format!("{prediction:?}"),
        ]
    };
    carried.print(
        &header,
        rows.codes.iter().zip(&columns.codes).map(line),
        terminal,
    )
}

/// The row and column ids asked for: the columns with the model's names, or else the first two.
fn pairs(
    model: &CompletionPredictor,
    input: Input<'_>,
    keep: &[String],
) -> Result<([Labels; 2], Carried)> {
    let Input::Table(sheet) = input else {
        refuse!("a completion model needs a table of row ids and column ids")
    };
    let names = sheet.names.clone();
    let mut columns = match (&sheet.data_columns()[..], &sheet.index_first()[..]) {
        (&[row, column, ..], _) | (_, &[row, column]) => [row, column],
        _ => [0, 0],
    };
    if let (Some(row), Some(column), true) =
        (&model.rows.name, &model.columns.name, names.has_header())
    {
        columns = [names.find(row)?, names.find(column)?];
    }
    if names.len() < 2 || columns[0] == columns[1] {
        refuse!("a completion model needs two columns, the row ids and the column ids");
    }
    let kept = names.find_all(keep)?;
    let role = |column: usize| match column {
        _ if columns.contains(&column) => Role::Label,
        _ if kept.contains(&column) => Role::Name,
        _ => Role::Skip,
    };
    let mut table = sheet.read(&Plan::strict((0..names.len()).map(role).collect()))?;
    let carried = Carried::from_table(&table, &names, &kept);
    Ok((
        columns.map(|column| table.text(column).unwrap_or_default()),
        carried,
    ))
}
