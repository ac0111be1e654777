//! `sparsewolfe predict`.

use std::collections::HashMap;

use sparsewolfe::SparseVector;
use sparsewolfe::model::probability;
use sparsewolfe_io::matrix::Loaded;
use sparsewolfe_io::model::{Completion, Linear, Model, Term};
use sparsewolfe_io::output::{inert, write_to};
use sparsewolfe_io::table::{Labels, Missing, Names, Plan, Role, Sheet, plain_spelling};
use sparsewolfe_io::{Input, Result, Settings, quoted, refuse};

use crate::args::Predict;
use crate::report::{with_blanks, write_csv};
use crate::terminal::Terminal;

pub fn run(args: &Predict, terminal: &Terminal) -> Result<()> {
    let settings = args.reading.settings();
    match Model::load(&args.model)? {
        Model::Linear(model) => {
            let settings = Settings {
                // A model with a target column was not fitted on LIBSVM, and knows nothing of its indices.
                zero_based: model
                    .numbering
                    .filter(|_| model.target.is_none())
                    .map(|numbering| numbering.zero_based),
                ..settings
            };
            let (scores, blank) = terminal.read(&args.data, &settings, |input| {
                let (scores, blank) = match input {
                    Input::Table(sheet) => on_table(&model, *sheet, terminal),
                    Input::Matrix(loaded) => {
                        on_matrix(&model, &loaded).map(|scores| (scores, Vec::new()))
                    }
                }?;
                match scores.iter().position(|score| !score.is_finite()) {
                    Some(row) => {
                        refuse!(
                            "row {} holds a missing, infinite or huge value, and has no prediction",
                            row + 1
                        )
                    }
                    None => Ok((scores, blank)),
                }
            })?;
            terminal.clear();
            let header = ["prediction", "probability"]
                .into_iter()
                .take(1 + usize::from(model.classes.is_some()))
                .map(String::from);
            let row = |score: f64| match &model.classes {
                Some(classes) => vec![
                    inert(&classes[usize::from(score > 0.0)]),
                    format!("{:?}", probability(score)),
                ],
                None => vec![format!("{score:?}")],
            };
            print(
                header.collect(),
                scores.into_iter().map(row),
                &blank,
                terminal,
            )
        }
        Model::Completion(model) => {
            let (([rows, columns], blank), completed) = (
                terminal.read(&args.data, &settings, |input| pairs(&model, input))?,
                model.completed()?,
            );
            let row_places = places(
                &model.rows.ids,
                &rows,
                "row ids",
                "get the offsets alone",
                terminal,
            );
            let column_places = places(
                &model.columns.ids,
                &columns,
                "column ids",
                "get the offsets alone",
                terminal,
            );
            terminal.clear();
            let header = [
                model.rows.name.as_deref().unwrap_or("row"),
                model.columns.name.as_deref().unwrap_or("column"),
                "prediction",
            ];
            let line = |(&row, &column): (&usize, &usize)| {
                vec![
                    inert(&rows.levels[row]),
                    inert(&columns.levels[column]),
                    format!(
                        "{:?}",
                        completed.predict(row_places[row], column_places[column])
                    ),
                ]
            };
            print(
                header.map(inert).to_vec(),
                rows.codes.iter().zip(&columns.codes).map(line),
                &blank,
                terminal,
            )
        }
    }
}

/// Prints the predictions. A row of the data whose cells were all empty keeps its place.
fn print(
    header: Vec<String>,
    rows: impl Iterator<Item = Vec<String>>,
    blank: &[usize],
    terminal: &Terminal,
) -> Result<()> {
    if !blank.is_empty() {
        terminal.say(
            "note",
            &format!(
                "{} rows are empty, and so are their predictions",
                blank.len()
            ),
        );
    }
    let rows = with_blanks(rows, blank, header.len());
    write_to(std::io::stdout().lock(), |out| {
        write_csv(out, std::iter::once(header).chain(rows))
    })
}

/// Where each level of `labels` is among the `known` ones, with a warning if some are not.
fn places(
    known: &[String],
    labels: &Labels,
    what: &str,
    consequence: &str,
    terminal: &Terminal,
) -> Vec<Option<usize>> {
    let mut index: HashMap<String, usize> = known
        .iter()
        .map(|level| plain_spelling(level))
        .zip(0..)
        .collect();
    index.extend(known.iter().cloned().zip(0..));
    let place = |level: &String| {
        index
            .get(level)
            .or_else(|| index.get(&plain_spelling(level)))
            .copied()
    };
    let unseen: Vec<&String> = labels
        .levels
        .iter()
        .filter(|level| place(level).is_none())
        .collect();
    if let Some(first) = unseen.first() {
        terminal.say(
            "warning",
            &format!(
                "{} {what}, such as {}, were not seen in fitting and {consequence}",
                unseen.len(),
                quoted(first)
            ),
        );
    }
    labels.levels.iter().map(place).collect()
}

/// The column of each term. With `open_ended`, columns beyond the last are zero.
fn locate(model: &Linear, names: &Names, open_ended: bool) -> Result<Vec<usize>> {
    let Some(numbering) = model.numbering else {
        let find = |term: &Term| match names.by_name(term.name())? {
            Some(column) => Ok(column),
            None => refuse!(
                "the model needs a column that is missing: {}",
                names.absence(term.name())
            ),
        };
        return model.columns.iter().map(find).collect();
    };
    // The target's column may be left out, as it always is in LIBSVM, which moves those after it.
    let target = model
        .target
        .as_ref()
        .and_then(|name| name.parse::<usize>().ok());
    let gone = target.filter(|_| open_ended || names.len() + 1 == numbering.width);
    if gone.is_none() && names.len() != numbering.width && !open_ended {
        refuse!(
            "there are {} columns, but the model goes by position in data with {}",
            names.len(),
            numbering.width
        );
    }
    let numbers = model
        .columns
        .iter()
        .filter_map(|term| term.name().parse::<usize>().ok());
    Ok(numbers
        .map(|number| number - 1 - usize::from(gone.is_some_and(|gone| gone < number)))
        .collect())
}

fn on_table(
    model: &Linear,
    sheet: Sheet<'_>,
    terminal: &Terminal,
) -> Result<(Vec<f64>, Vec<usize>)> {
    let (columns, mut roles) = (
        locate(model, &sheet.names, false)?,
        vec![Role::Skip; sheet.names.len()],
    );
    for (term, &column) in model.columns.iter().zip(&columns) {
        match roles.get_mut(column) {
            Some(role @ Role::Skip) => {
                *role = if let Term::Number { .. } = term {
                    Role::Aside
                } else {
                    Role::Label
                }
            }
            _ => refuse!(
                "the model needs two columns like {}, but the data has one",
                quoted(term.name())
            ),
        }
    }
    let table = sheet.read(&Plan {
        roles,
        missing: Missing::Refuse,
        remedies: ["; the model needs it, so fill it in or remove the row", ""],
    })?;
    let mut scores = vec![model.intercept; table.rows];
    for (term, column) in model.columns.iter().zip(&columns) {
        match term {
            Term::Number { coefficient, .. } => scores
                .iter_mut()
                .zip(&table.asides[column])
                .for_each(|(score, value)| *score += coefficient * value),
            Term::Category { name, levels } => {
                let (labels, known): (_, Vec<String>) = (
                    &table.labels[column],
                    levels.iter().map(|level| level.0.clone()).collect(),
                );
                let places = places(
                    &known,
                    labels,
                    &format!("levels of {}", quoted(name)),
                    "add nothing",
                    terminal,
                );
                scores
                    .iter_mut()
                    .zip(&labels.codes)
                    .for_each(|(score, &code)| {
                        *score += places[code].map_or(0.0, |place| levels[place].1)
                    });
            }
        }
    }
    Ok((scores, table.blank))
}

fn on_matrix(model: &Linear, loaded: &Loaded) -> Result<Vec<f64>> {
    let mut x = vec![0.0; loaded.matrix.shape.1];
    for (term, column) in
        model
            .columns
            .iter()
            .zip(locate(model, &Names::numbered(x.len()), loaded.open_ended)?)
    {
        let Term::Number { coefficient, .. } = term else {
            refuse!(
                "the model has the categorical column {}, and needs a table",
                quoted(term.name())
            )
        };
        x.get_mut(column)
            .into_iter()
            .for_each(|slot| *slot = *coefficient);
    }
    let product = loaded
        .matrix
        .design()?
        .multiply(&SparseVector::from_dense(&x))?;
    Ok(product
        .into_iter()
        .map(|score| score + model.intercept)
        .collect())
}

/// The row and column ids asked for: the columns with the model's names, or else the first two.
fn pairs(model: &Completion, input: Input<'_>) -> Result<([Labels; 2], Vec<usize>)> {
    let Input::Table(sheet) = input else {
        refuse!("a completion model needs a table of row ids and column ids")
    };
    let (names, first) = (
        &sheet.names,
        usize::from(sheet.row_names && sheet.names.len() > 2),
    );
    let mut columns = [first, first + 1];
    if let (Some(row), Some(column), true) =
        (&model.rows.name, &model.columns.name, names.has_header())
    {
        columns = [names.find(row)?, names.find(column)?];
    }
    if names.len() < 2 || columns[0] == columns[1] {
        refuse!("a completion model needs two columns, the row ids and the column ids");
    }
    let roles = (0..names.len())
        .map(|column| {
            if columns.contains(&column) {
                Role::Label
            } else {
                Role::Skip
            }
        })
        .collect();
    let mut table = sheet.read(&Plan {
        roles,
        missing: Missing::Refuse,
        remedies: [""; 2],
    })?;
    Ok((
        columns.map(|column| table.labels.remove(&column).unwrap_or_default()),
        table.blank,
    ))
}
