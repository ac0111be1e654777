//! `sparsewolfe predict`.

use sparsewolfe::SparseVector;
use sparsewolfe_io::matrix::Loaded;
use sparsewolfe_io::model::{Completion, Linear, Model, Term};
use sparsewolfe_io::output::{inert, write_to};
use sparsewolfe_io::predict::{Cells, Matching, Unseen};
use sparsewolfe_io::table::{Labels, Missing, Names, Plan, Role, Sheet};
use sparsewolfe_io::{Input, Result, Settings, quoted, refuse};

use crate::args::Predict;
use crate::report::{with_blanks, write_csv};
use crate::terminal::Terminal;

pub fn run(args: &Predict, terminal: &Terminal) -> Result<()> {
    match Model::load(&args.model)? {
        Model::Linear(model) => with_linear(&model, args, terminal),
        Model::Completion(model) => with_completion(&model, args, terminal),
    }
}

fn with_linear(model: &Linear, args: &Predict, terminal: &Terminal) -> Result<()> {
    // A model with a target column was not fitted on LIBSVM, and knows nothing of its indices.
    let numbering = model.numbering.filter(|_| model.target.is_none());
    let settings = Settings {
        zero_based: numbering.map(|numbering| numbering.zero_based),
        ..args.reading.settings()
    };
    let (scores, blank) = terminal.read(&args.data, &settings, |input| {
        let (scores, blank) = match input {
            Input::Table(sheet) => on_table(model, *sheet, terminal)?,
            Input::Matrix(loaded) => (on_matrix(model, &loaded)?, Vec::new()),
        };
        if let Some(row) = scores.iter().position(|score| !score.is_finite()) {
            refuse!(
                "row {} holds a missing, infinite or huge value, and has no prediction",
                row + 1
            );
        }
        Ok((scores, blank))
    })?;
    terminal.clear();

    let probability = model.family()?.probability;
    let mut header = vec!["prediction".to_owned()];
    header.extend(probability.map(|_| "probability".to_owned()));
    let row = |score: f64| {
        let mut cells = vec![match &model.classes {
            Some(classes) => inert(&classes[usize::from(score > 0.0)]),
            None => format!("{score:?}"),
        }];
        cells.extend(probability.map(|of| format!("{:?}", of(score))));
        cells
    };
    print(header, scores.into_iter().map(row), &blank, terminal)
}

fn with_completion(model: &Completion, args: &Predict, terminal: &Terminal) -> Result<()> {
    let ([rows, columns], blank) =
        terminal.read(&args.data, &args.reading.settings(), |input| {
            pairs(model, input)
        })?;
    let completed = model.completed()?;
    let places = |known: &[String], labels: &Labels, what: &str| {
        let matching = Matching::new(known.iter(), &labels.levels);
        if let Some(unseen) = &matching.unseen {
            warn_of(unseen, what, "get the offsets alone", terminal);
        }
        matching.places
    };
    let row_places = places(&model.rows.ids, &rows, "row ids");
    let column_places = places(&model.columns.ids, &columns, "column ids");
    terminal.clear();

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
    print(
        header.map(inert).to_vec(),
        rows.codes.iter().zip(&columns.codes).map(line),
        &blank,
        terminal,
    )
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

fn warn_of(unseen: &Unseen, what: &str, consequence: &str, terminal: &Terminal) {
    let some = format!(
        "{} {what}, such as {}",
        unseen.count,
        quoted(&unseen.example)
    );
    terminal.say(
        "warning",
        &format!("{some}, were not seen in fitting and {consequence}"),
    );
}

/// The scores, and the places of the blank rows.
fn on_table(
    model: &Linear,
    sheet: Sheet<'_>,
    terminal: &Terminal,
) -> Result<(Vec<f64>, Vec<usize>)> {
    let columns = model.locate(&sheet.names, false)?;
    let mut roles = vec![Role::Skip; sheet.names.len()];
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
    let cells_of = |column: &usize| match table.labels.get(column) {
        Some(labels) => Cells::Labels(labels),
        None => Cells::Numbers(&table.asides[column]),
    };
    let cells: Vec<Cells<'_>> = columns.iter().map(cells_of).collect();
    let scores = model.scores(table.rows, &cells, &mut |name, unseen| {
        warn_of(
            &unseen,
            &format!("levels of {}", quoted(name)),
            "add nothing",
            terminal,
        )
    })?;
    Ok((scores, table.blank))
}

fn on_matrix(model: &Linear, loaded: &Loaded) -> Result<Vec<f64>> {
    let mut x = vec![0.0; loaded.matrix.shape.1];
    for (term, column) in model
        .columns
        .iter()
        .zip(model.locate(&Names::numbered(x.len()), loaded.open_ended)?)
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
    let names = &sheet.names;
    let first = usize::from(sheet.row_names && names.len() > 2);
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
