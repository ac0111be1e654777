//! The result on standard output, as a short summary or as JSON.

use std::io::Write;
use std::path::Path;

use serde_json::{Map, Value, json};
use sparsewolfe::{Solution, Status};
use sparsewolfe_io::model::Certificate;
use sparsewolfe_io::output::printable;
use sparsewolfe_io::{Result, refuse};

use crate::terminal::Terminal;

/// Coefficients that the summary lists at most.
const LISTED: usize = 40;

/// A number to six significant digits.
pub fn short(value: f64) -> String {
    let rounded: f64 = format!("{value:.5e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-4..1e9).contains(&rounded.abs()) {
        (rounded + 0.0).to_string()
    } else {
        format!("{rounded:e}")
    }
}

pub fn certificate<P>(solution: &Solution<P>, status: Status) -> Certificate {
    Certificate {
        status: status.name().into(),
        objective: solution.objective,
        gap: Some(solution.gap).filter(|gap| gap.is_finite()),
    }
}

/// Refuses, before any work is done, outputs that could not be written or that would replace an
/// input or each other.
pub fn check_outputs<'a>(inputs: &[Option<&'a Path>], outputs: &[Option<&'a Path>]) -> Result<()> {
    let whole = |path: &Path| {
        path.canonicalize()
            .or_else(|_| std::path::absolute(path))
            .unwrap_or_else(|_| path.into())
    };
    let mut taken: Vec<_> = inputs.iter().flatten().map(|path| whole(path)).collect();
    for path in outputs
        .iter()
        .flatten()
        .filter(|path| path.is_file() || path.is_dir() || !path.exists())
    {
        if path.is_dir() || !whole(path).parent().is_some_and(Path::is_dir) {
            refuse!(
                "{}: this is not a file in a folder that exists",
                path.display()
            );
        }
        if taken.contains(&whole(path)) {
            refuse!(
                "{}: this file is named twice, and writing it would destroy the other",
                path.display()
            );
        }
        taken.push(whole(path));
    }
    Ok(())
}

/// Names an entry that is not finite as its file would, from its row and column there, counted from
/// 0.
pub fn not_finite(row: usize, column: usize, value: f64) -> String {
    format!(
        "row {}, column {}: {value} is not finite",
        row + 1,
        column + 1
    )
}

/// Writes rows of CSV.
pub fn write_csv(out: &mut dyn Write, rows: impl IntoIterator<Item = Vec<String>>) -> Result<()> {
    let mut writer = csv::Writer::from_writer(out);
    rows.into_iter()
        .try_for_each(|row| writer.write_record(row))?;
    Ok(writer.flush()?)
}

/// The rows, with one of `width` empty cells for each entry of `blank`, after that many others.
pub fn with_blanks(
    mut rows: impl Iterator<Item = Vec<String>>,
    blank: &[usize],
    width: usize,
) -> impl Iterator<Item = Vec<String>> {
    let mut blank = blank.iter().peekable();
    let mut passed = 0;
    std::iter::from_fn(move || {
        if blank.next_if_eq(&&passed).is_some() {
            return Some(vec![String::new(); width]);
        }
        passed += 1;
        rows.next()
    })
}

pub struct Report {
    status: Status,
    fields: Map<String, Value>,
    coefficients: Option<Vec<(String, f64)>>,
}

impl Report {
    pub fn new<P>(solution: &Solution<P>, status: Status) -> Self {
        let mut report = Self {
            status,
            fields: Map::new(),
            coefficients: None,
        };
        report
            .add("status", status.name())
            .add("objective", solution.objective)
            .add("gap", solution.gap)
            .add("iterations", solution.iterations);
        report
    }

    pub fn add(&mut self, name: &str, value: impl Into<Value>) -> &mut Self {
        self.fields.insert(name.into(), value.into());
        self
    }

    pub fn coefficients(&mut self, named: Vec<(String, f64)>) {
        self.coefficients = Some(named);
    }

    /// Prints the result and, on standard error, the time and any shortfall.
    pub fn print(mut self, as_json: bool, terminal: &Terminal) -> Result<Status> {
        if self.status != Status::Converged {
            terminal.say(
                "warning",
                &format!(
                    "stopped short ({}); the gap says how far: {}",
                    self.status,
                    self.status.advice()
                ),
            );
        }
        terminal.say("time", &format!("{:.3} s", terminal.seconds()));
        let text = if as_json {
            if let Some(named) = self.coefficients.take() {
                self.add(
                    "coefficients",
                    named
                        .into_iter()
                        .map(|(name, value)| (name, json!(value)))
                        .collect::<Map<_, _>>(),
                );
            }
            format!("{:#}\n", Value::Object(self.fields))
        } else {
            self.summary()
        };
        match std::io::stdout()
            .write_all(text.as_bytes())
            .and_then(|()| std::io::stdout().flush())
        {
            Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => Err(error.into()),
            _ => Ok(self.status),
        }
    }

    fn summary(&self) -> String {
        let lines = self
            .fields
            .iter()
            .map(|(name, value)| format!("{:<16}{}\n", name.replace('_', " "), shown(name, value)));
        let mut text: String = lines.collect();
        let Some(named) = &self.coefficients else {
            return text;
        };
        let mut listed: Vec<(String, f64)> = named
            .iter()
            .map(|(name, value)| (printable(name), *value))
            .collect();
        text += &format!("{:<16}{}\n", "non-zeros", listed.len());
        if listed.len() > LISTED {
            listed.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
            listed.truncate(LISTED);
        }
        let width = listed
            .iter()
            .map(|entry| entry.0.chars().count())
            .max()
            .unwrap_or(0)
            .clamp(12, 40);
        listed
            .iter()
            .for_each(|(name, value)| text += &format!("  {name:<width$}  {}\n", short(*value)));
        if named.len() > LISTED {
            text += &format!(
                "  and {} smaller ones, which --json lists\n",
                named.len() - LISTED
            );
        }
        text
    }
}

fn shown(name: &str, value: &Value) -> String {
    match value {
        Value::Null => "infinite".into(),
        Value::String(text) => printable(text),
        Value::Number(number) if name == "gap" => format!("{:.1e}", number.as_f64().unwrap_or(0.0)),
        Value::Number(number) if number.is_f64() => short(number.as_f64().unwrap_or(0.0)),
        Value::Array(items) => {
            let first: Vec<String> = items.iter().take(6).map(|item| shown(name, item)).collect();
            first.join(", ") + if items.len() > 6 { ", …" } else { "" }
        }
        other => other.to_string(),
    }
}
