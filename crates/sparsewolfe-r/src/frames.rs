//! The tasks behind `sw_fit` and `sw_complete`, which run the command line's jobs on data frames.

use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;

use sparsewolfe::model::{CompletionPredictor, ModelFile, Predictor};
use sparsewolfe_cli::hosted::{self, Cells, Columns, Host};
use sparsewolfe_io::matching::Matching;
use sparsewolfe_io::table::{DataFrame, Labels, Values};
use sparsewolfe_io::{Input, Quiet, Settings, new_data};

use crate::arguments::Argument;
use crate::errors::{Error, Result};
use crate::job::Signals;
use crate::value::Value;

/// Whether each flag of a command takes a value.
pub fn flags(arguments: &Argument, _: &Arc<Signals>) -> Result<Value> {
    let flags = hosted::flags(arguments.get("command").text()?);
    Ok(Value::named(flags.into_iter().map(
        |(flag, takes_value)| (flag, Value::Logical(takes_value)),
    )))
}

fn labels(column: &Argument) -> Result<Labels> {
    let levels = Vec::from_iter(
        column
            .get("levels")
            .texts()?
            .iter()
            .map(|&level| level.to_owned()),
    );
    Ok(Labels {
        levels,
        codes: column.get("codes").positions()?,
    })
}

/// From a list of columns, each of doubles or of `levels` and `codes`.
fn frame(columns: &Argument) -> Result<Rc<DataFrame>> {
    let column = |(name, cells): &(&str, Argument)| {
        let values = match cells {
            Argument::Numbers(values) => Values::Numbers(values.to_vec()),
            _ => Values::Text(labels(cells)?),
        };
        Ok(((*name).to_owned(), values))
    };
    let columns = columns
        .elements()
        .iter()
        .map(column)
        .collect::<Result<_>>()?;
    Ok(Rc::new(DataFrame {
        columns,
        index: Vec::new(),
    }))
}

fn columns(columns: Columns) -> Value {
    let values = |cells| match cells {
        Cells::Numbers(values) => Value::Numbers(values),
        Cells::Counts(counts) => {
            Value::counts(counts.into_iter().map(|count| count.unwrap_or(usize::MAX)))
        }
        Cells::Texts(texts) => Value::Texts(texts),
    };
    Value::named(
        columns
            .into_iter()
            .map(|(name, cells)| (name, values(cells))),
    )
}

fn messages<K: ToString>(messages: Vec<(K, String)>) -> Value {
    let (kinds, texts): (Vec<K>, _) = messages.into_iter().unzip();
    Value::named([("kind", Value::texts(kinds)), ("text", Value::Texts(texts))])
}

fn fields(json: &str) -> Result<Value> {
    let parsed = serde_json::from_str::<serde_json::Value>(json);
    Ok(parsed.map_err(|error| Error(error.to_string()))?.into())
}

/// Runs the command that has the `words`, with `frames` in the place of files.
pub fn command(arguments: &Argument, signals: &Arc<Signals>) -> Result<Value> {
    let named = |(path, columns): &(&str, Argument)| Ok((path.into(), frame(columns)?));
    let signals = Arc::clone(signals);
    let host = Host {
        frames: arguments
            .get("frames")
            .elements()
            .iter()
            .map(named)
            .collect::<Result<_>>()?,
        interrupt: Box::new(move || signals.should_stop()),
    };
    let outcome = hosted::run(
        arguments
            .get("words")
            .texts()?
            .iter()
            .map(Into::into)
            .collect(),
        host,
    )?;
    let regression = outcome.regression.map_or(Value::Null, |found| {
        Value::named([
            ("path", found.path.map_or(Value::Null, columns)),
            ("deviations", Value::Numbers(found.deviations)),
            ("table", columns(found.table)),
            (
                "held_out",
                found.held_out.map_or(Value::Null, Value::Numbers),
            ),
        ])
    });
    Ok(Value::named([
        ("model", described(&ModelFile::from_json(&outcome.model)?)?),
        ("json", fields(&outcome.json)?),
        ("summaries", Value::texts(outcome.summaries)),
        ("messages", messages(outcome.messages)),
        ("regression", regression),
    ]))
}

/// The text of a model and its fields. A linear one also has the names of its columns, its intercepts, and the
/// non-zero coefficients of each output.
fn described(model: &ModelFile) -> Result<Value> {
    let text = model.to_json()?;
    let mut parts = vec![
        ("fields", fields(&text)?),
        ("text", Value::Texts(vec![text])),
    ];
    if let ModelFile::Linear(model) = model {
        let of_output = |output: usize| {
            let (names, values) = model.coefficients(output).into_iter().unzip();
            Value::named([
                ("names", Value::Texts(names)),
                ("values", Value::Numbers(values)),
            ])
        };
        parts.extend([
            (
                "columns",
                Value::texts(model.columns.iter().map(|term| term.name())),
            ),
            ("intercepts", Value::Numbers(model.intercepts().to_vec())),
            (
                "coefficients",
                Value::list((0..model.outputs()).map(of_output)),
            ),
        ]);
    }
    Ok(Value::named(parts))
}

pub fn read_model(arguments: &Argument, _: &Arc<Signals>) -> Result<Value> {
    described(&sparsewolfe_io::model::load(Path::new(
        arguments.get("path").text()?,
    ))?)
}

pub fn save_model(arguments: &Argument, _: &Arc<Signals>) -> Result<Value> {
    sparsewolfe_io::model::save(
        Path::new(arguments.get("path").text()?),
        arguments.get("model").text()?,
    )?;
    Ok(Value::Null)
}

/// The predictions of the text of a `model` for some `data`.
pub fn predict(arguments: &Argument, _: &Arc<Signals>) -> Result<Value> {
    let data = arguments.get("data");
    match ModelFile::from_json(arguments.get("model").text()?)? {
        ModelFile::Linear(model) => linear(
            &model,
            data,
            arguments.get("times").optional(Argument::numbers)?,
        ),
        ModelFile::Completion(model) => entries(&model, data),
        _ => Err(Error("this kind of model cannot predict".into())),
    }
}

fn linear(model: &Predictor, data: &Argument, times: Option<&[f64]>) -> Result<Value> {
    let sheet = frame(data)?.open(&Settings::default(), &Quiet)?;
    let mut found = new_data::predict(model, Input::Table(sheet), &[])?;
    let told = found.predictions.notes.len();
    let hazards = times
        .map(|times| model.cumulative_hazard_at(&mut found.predictions, times))
        .transpose()?;
    let predictions = found.predictions;
    found.messages.add_notes(&predictions.notes[told..]);
    Ok(Value::named([
        ("means", Value::Numbers(predictions.means())),
        (
            "probabilities",
            predictions
                .probabilities()
                .map_or(Value::Null, Value::Numbers),
        ),
        (
            "classes",
            Value::counts(
                predictions
                    .classes()
                    .into_iter()
                    .map(|class| class.map_or(usize::MAX, |class| class + 1)),
            ),
        ),
        ("hazards", hazards.map_or(Value::Null, Value::Numbers)),
        ("link", Value::Numbers(predictions.linear)),
        ("messages", messages(found.messages.sentences())),
    ]))
}

fn entries(model: &CompletionPredictor, data: &Argument) -> Result<Value> {
    let mut warnings = Vec::new();
    let mut places = |known: &[String], side: &str| {
        let ids = labels(data.get(side))?;
        let matching = Matching::new(known.iter(), &ids.levels);
        let told = matching
            .unseen
            .map(|unseen| unseen.told(&format!("{side} ids"), "get the offsets alone"));
        warnings.extend(told.map(|text| ("warning", text)));
        Ok::<_, Error>(Vec::from_iter(
            ids.codes.iter().map(|&code| matching.places[code]),
        ))
    };
    let (rows, columns) = (
        places(&model.rows.ids, "row")?,
        places(&model.columns.ids, "column")?,
    );
    let completed = model.completed()?;
    let entries = rows
        .into_iter()
        .zip(columns)
        .map(|(row, column)| completed.predict(row, column));
    Ok(Value::named([
        ("means", Value::numbers(entries)),
        ("messages", messages(warnings)),
    ]))
}
