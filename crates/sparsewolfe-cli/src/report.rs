//! The result on standard output, as a short summary or as JSON.

use std::io::{IsTerminal, Write};
use std::path::Path;

use serde_json::{Map, Value};
use sparsewolfe::{Solution, Status, StoppedBy};

use sparsewolfe_io::output::{printable, printable_json};
use sparsewolfe_io::{Result, refuse};

use crate::args::Output;
use crate::terminal::Terminal;

/// Lines of a list that a terminal gets, so that the summary fits on one screen.
pub const LISTED: usize = 20;
/// The width of the names of a summary's fields.
const LABEL_WIDTH: usize = 16;
/// The widest that a column of a table is padded to.
const WIDEST: usize = 40;

/// A number to six significant digits.
pub fn short(value: f64) -> String {
    rounded(value, 6)
}

/// A number to four, for one that is only compared with others.
pub fn figure(value: f64) -> String {
    rounded(value, 4)
}

fn rounded(value: f64, digits: usize) -> String {
    let rounded: f64 = format!("{value:.0$e}", digits - 1).parse().unwrap_or(value);
    if rounded == 0.0 || (1e-4..1e9).contains(&rounded.abs()) {
        (rounded + 0.0).to_string()
    } else {
        format!("{rounded:e}")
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

/// A part of the summary that is more than a field.
pub enum Section {
    /// A name and its text.
    Line(&'static str, String),
    /// A header and rows. A terminal gets only the first, unless all are asked for.
    Table(Vec<Vec<String>>),
    Gap,
}

pub struct Report {
    status: Status,
    /// Why it stopped short, and what to change.
    advice: String,
    /// What JSON has.
    fields: Map<String, Value>,
    /// What the summary has before the fields, and after them.
    opening: Vec<Section>,
    closing: Vec<Section>,
    /// The fields that the summary lists.
    listed: Vec<String>,
}

impl Report {
    pub fn new<P>(solution: &Solution<P>, status: Status) -> Self {
        // A search that was cut short has a status of its own, whatever that of its last solve.
        let (stopped_by, advice) = if status == solution.status {
            (solution.stopped_by, solution.advice())
        } else {
            (StoppedBy::from(status), status.advice().into())
        };
        let mut report = Self {
            status,
            advice,
            fields: Map::new(),
            opening: Vec::new(),
            closing: Vec::new(),
            listed: Vec::new(),
        };
        report
            .add("status", status.name())
            .add("objective", solution.objective)
            .add("gap", solution.gap)
            .add_to_json("relative_gap", solution.relative_gap)
            .add_to_json("stopped_by", stopped_by.name())
            .add_to_json("route", Vec::from_iter(solution.route.names()))
            .add("iterations", solution.iterations);
        report
    }

    /// A field of both JSON and the summary.
    pub fn add(&mut self, name: &str, value: impl Into<Value>) -> &mut Self {
        self.listed.push(name.into());
        self.add_to_json(name, value)
    }

    pub fn add_to_json(&mut self, name: &str, value: impl Into<Value>) -> &mut Self {
        self.fields.insert(name.into(), value.into());
        self
    }

    /// Puts sections before the fields of the summary.
    pub fn open_with(&mut self, sections: impl IntoIterator<Item = Section>) {
        self.opening.extend(sections);
        self.opening.push(Section::Gap);
    }

    /// Puts sections after them.
    pub fn close_with(&mut self, sections: impl IntoIterator<Item = Section>) {
        self.closing.extend(sections);
    }

    /// Ends with the entries of a solution, the largest first.
    pub fn coefficients(&mut self, mut named: Vec<(String, f64)>) {
        self.add_to_json("coefficients", by_name(named.iter().cloned()));
        named.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
        let header = vec!["non-zeros".into(), named.len().to_string()];
        let rows = named
            .into_iter()
            .map(|(name, value)| vec![name, short(value)]);
        self.closing.push(Section::Table(
            std::iter::once(header).chain(rows).collect(),
        ));
    }

    /// Prints the result and, on standard error, the time and any shortfall.
    pub fn print(self, flags: &Output, terminal: &Terminal) -> Result<Status> {
        self.tell_shortfall(terminal);
        terminal.say("time", &format!("{:.3} s", terminal.seconds()));
        let mut out = std::io::stdout();
        let text = if flags.json {
            printable_json(&Value::Object(self.fields)) + "\n"
        } else {
            self.summary(if out.is_terminal() && !flags.all {
                LISTED
            } else {
                usize::MAX
            })
        };
        match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
            Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => Err(error.into()),
            _ => Ok(self.status),
        }
    }

    pub fn tell_shortfall(&self, terminal: &Terminal) {
        if self.status != Status::Converged {
            terminal.say(
                "warning",
                &format!(
                    "stopped short ({}); the gap says how far: {}",
                    self.status, self.advice
                ),
            );
        }
    }

    pub fn json(&self) -> String {
        Value::Object(self.fields.clone()).to_string()
    }

    /// The parts of the summary, each with whether its first row is a header. The lines between two tables are one part.
    pub fn tables(&self) -> Vec<(bool, Vec<Vec<String>>)> {
        let fields = self.listed.iter().map(|name| {
            (
                false,
                vec![vec![
                    name.replace('_', " "),
                    shown(name, &self.fields[name]),
                ]],
            )
        });
        let part = |section: &Section| match section {
            Section::Line(name, text) => (false, vec![vec![name.to_string(), text.clone()]]),
            Section::Table(rows) => (true, rows.clone()),
            Section::Gap => (true, Vec::new()),
        };
        let mut parts: Vec<(bool, Vec<Vec<String>>)> = Vec::new();
        for (has_header, rows) in self
            .opening
            .iter()
            .map(part)
            .chain(fields)
            .chain(self.closing.iter().map(part))
        {
            match parts.last_mut() {
                Some((false, lines)) if !has_header => lines.extend(rows),
                _ => parts.push((has_header, rows)),
            }
        }
        parts.retain(|(_, rows)| !rows.is_empty());
        parts
    }

    /// The text, with up to `max_rows` rows of each table.
    pub fn summary(&self, max_rows: usize) -> String {
        let section = |section: &Section| match section {
            Section::Line(name, text) => line(name, &printable(text)),
            Section::Table(rows) => table(rows, max_rows),
            Section::Gap => "\n".into(),
        };
        let fields = self
            .listed
            .iter()
            .map(|name| line(&name.replace('_', " "), &shown(name, &self.fields[name])));
        self.opening
            .iter()
            .map(section)
            .chain(fields)
            .chain(self.closing.iter().map(section))
            .collect()
    }
}

/// A JSON object.
pub fn by_name<N: Into<String>, V: Into<Value>>(
    named: impl IntoIterator<Item = (N, V)>,
) -> Map<String, Value> {
    named
        .into_iter()
        .map(|(name, value)| (name.into(), value.into()))
        .collect()
}

fn line(name: &str, text: &str) -> String {
    format!("{name:<0$} {text}\n", LABEL_WIDTH - 1)
}

/// The header and up to `max_rows` rows, which are indented.
fn table(rows: &[Vec<String>], max_rows: usize) -> String {
    let mut lines: Vec<Vec<String>> = Vec::new();
    for (index, row) in rows.iter().enumerate().take(max_rows.saturating_add(1)) {
        let mut cells: Vec<String> = row.iter().map(|cell| printable(cell)).collect();
        if index > 0 {
            cells[0].insert_str(0, "  ");
        }
        lines.push(cells);
    }
    let width = |column: usize| {
        let widest = lines
            .iter()
            .filter_map(|cells| cells.get(column))
            .map(|cell| cell.chars().count())
            .max();
        widest
            .unwrap_or(0)
            .clamp(if column == 0 { LABEL_WIDTH - 2 } else { 0 }, WIDEST)
    };
    let widths: Vec<usize> = (0..rows[0].len()).map(width).collect();
    let mut text = String::new();
    for cells in &lines {
        let padded: String = cells
            .iter()
            .zip(&widths)
            .map(|(cell, &width)| format!("{cell:<width$}  "))
            .collect();
        text += padded.trim_end();
        text.push('\n');
    }
    if rows.len() > lines.len() {
        text += &format!(
            "  and {} more, which --all lists\n",
            rows.len() - lines.len()
        );
    }
    text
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
