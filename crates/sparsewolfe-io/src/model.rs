//! The model file: JSON with a format version, exact in its floats.

use std::collections::{BTreeMap, HashSet};
use std::path::Path;

use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use sparsewolfe::model::{ColumnForm, Completed};
use sparsewolfe::{Family, LowRank};

use crate::output::write_atomically;
use crate::table::Unit;
use crate::{Error, Result, quoted, refuse};

const FORMAT: &str = "sparsewolfe-model";
/// The newest version that is read. A model is written in the oldest that can express it.
pub const VERSION: u64 = 2;
/// The losses that version 1 knows.
const FIRST_LOSSES: [&str; 3] = ["squares", "logistic", "huber"];
const COMMON_FIELDS: [&str; 4] = ["format", "version", "kind", "certificate"];
const LINEAR_FIELDS: [&str; 8] = [
    "loss",
    "target",
    "classes",
    "intercept",
    "columns",
    "numbering",
    "missing",
    "fills",
];
const COMPLETION_FIELDS: [&str; 5] = ["mean", "s", "rows", "columns", "forms"];

/// A fitted model.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Model {
    /// From `fit`.
    Linear(Linear),
    /// From `complete`.
    Completion(Completion),
}

/// How the solve ended.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Certificate {
    /// The name of the status.
    pub status: String,
    /// The objective of the problem as solved.
    pub objective: f64,
    /// The duality gap; `None` if it is infinite.
    pub gap: Option<f64>,
}

/// `intercept + Σ coefficient · column`, in the units of the data.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Linear {
    /// The name of its [`Family`].
    pub loss: String,
    /// The name of the target column, if it was one.
    pub target: Option<String>,
    /// For a model of two classes, the negative and the positive class.
    pub classes: Option<[String; 2]>,
    /// The intercept.
    pub intercept: f64,
    /// The columns that the prediction depends on.
    pub columns: Vec<Term>,
    /// Present if the data had no header, so that names are column numbers.
    pub numbering: Option<Numbering>,
    /// What became of missing cells in fitting, if the file says.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub missing: Option<Gaps>,
    /// What stands for a missing number in each column.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub fills: BTreeMap<String, f64>,
    /// How the solve ended.
    pub certificate: Certificate,
}

/// What becomes of a row with a missing cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Gaps {
    /// A number is filled with its column's mean, and a missing level is a level.
    Fill,
    /// It is left out, and gets no prediction.
    Drop,
    /// It is an error.
    Error,
}

/// The name of the coefficient of a level.
pub fn level_name(column: &str, level: &str) -> String {
    format!(
        "{column}={}",
        if level.is_empty() { "(missing)" } else { level }
    )
}

/// The name of the coefficient of a missing number.
pub fn missing_name(column: &str) -> String {
    format!("{column} (missing)")
}

/// What is needed to number the columns of new data as those of the old.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Numbering {
    /// The number of columns, the target included if it was one.
    pub width: usize,
    /// Whether LIBSVM indices began at 0.
    pub zero_based: bool,
}

/// What one column adds.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Term {
    /// Its value times a coefficient.
    Number {
        /// The column.
        name: String,
        /// The coefficient.
        coefficient: f64,
        /// What its cells are.
        #[serde(default, skip_serializing_if = "Unit::is_plain")]
        unit: Unit,
        /// What a missing cell adds besides its fill, if there was one in fitting.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        if_missing: Option<f64>,
    },
    /// The coefficient of its level.
    Category {
        /// The column.
        name: String,
        /// Every level seen, with its coefficient. The missing level is the empty one.
        levels: Vec<(String, f64)>,
    },
}

impl Term {
    /// The name of the column.
    pub fn name(&self) -> &str {
        let (Self::Number { name, .. } | Self::Category { name, .. }) = self;
        name
    }

    fn is_in_first_version(&self) -> bool {
        match self {
            Self::Number {
                unit, if_missing, ..
            } => unit.is_plain() && if_missing.is_none(),
            Self::Category { levels, .. } => levels.iter().all(|(level, _)| !level.is_empty()),
        }
    }
}

/// `mean + row offset + column offset + Σₖ u[row][k] s[k] v[column][k]`, in the form of the column.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Completion {
    /// The mean of the observations.
    pub mean: f64,
    /// The singular values.
    pub s: Vec<f64>,
    /// The rows.
    pub rows: Side,
    /// The columns.
    pub columns: Side,
    /// One for each column, or none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub forms: Vec<Form>,
    /// How the solve ended.
    pub certificate: Certificate,
}

/// A [`ColumnForm`] as it is stored.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Form(#[serde(with = "FormFields")] pub ColumnForm);

#[derive(Serialize, Deserialize)]
#[serde(remote = "ColumnForm", deny_unknown_fields)]
struct FormFields {
    center: f64,
    scale: f64,
    range: Option<[f64; 2]>,
    #[serde(rename = "whole")]
    is_whole: bool,
}

/// The rows or the columns of a completed matrix.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Side {
    /// The header of the column that held the ids, if there was one.
    pub name: Option<String>,
    /// The ids.
    pub ids: Vec<String>,
    /// One offset for each id.
    pub offsets: Vec<f64>,
    /// The singular vectors, row-major: `rank` numbers for each id.
    pub vectors: Vec<f64>,
}

impl Certificate {
    fn check(&self) -> Result<()> {
        let known = [
            "converged",
            "iteration_limit",
            "time_limit",
            "sparsity_limit",
            "stalled",
            "interrupted",
        ];
        if !known.contains(&&self.status[..]) {
            refuse!("the status {} is unknown", quoted(&self.status));
        }
        Ok(())
    }
}

impl Linear {
    /// What its loss is.
    pub fn family(&self) -> Result<Family> {
        Family::named(&self.loss).or_else(|_| refuse!("the loss {} is unknown", quoted(&self.loss)))
    }

    /// The name and the value of each coefficient that is not zero.
    pub fn coefficients(&self) -> Vec<(String, f64)> {
        let mut named = Vec::new();
        for term in &self.columns {
            match term {
                Term::Number {
                    name,
                    coefficient,
                    if_missing,
                    ..
                } => {
                    named.push((name.clone(), *coefficient));
                    named.extend(if_missing.map(|value| (missing_name(name), value)));
                }
                Term::Category { name, levels } => named.extend(
                    levels
                        .iter()
                        .map(|(level, value)| (level_name(name, level), *value)),
                ),
            }
        }
        named.retain(|&(_, value)| value != 0.0);
        named
    }

    fn check(&self) -> Result<()> {
        let family = self.family()?;
        if family.has_classes != self.classes.is_some() {
            refuse!(
                "with the loss {}, it must have {} classes",
                family.name,
                if family.has_classes { "two" } else { "no" }
            );
        }
        for term in &self.columns {
            if let Term::Category { name, levels } = term {
                check_distinct(
                    levels.iter().map(|level| &level.0[..]),
                    &format!("in {}, the level", quoted(name)),
                )?;
            }
        }
        let lacks_fill = |term: &&Term| matches!(term, Term::Number { name, .. } if !self.fills.contains_key(name));
        if let Some(term) = self
            .columns
            .iter()
            .find(lacks_fill)
            .filter(|_| self.missing == Some(Gaps::Fill))
        {
            refuse!("the column {} has no fill", quoted(term.name()));
        }
        let names = || self.columns.iter().map(Term::name);
        check_distinct(names(), "the column")?;
        if let Some(Numbering { width, .. }) = self.numbering {
            let fits = |name: &&str| {
                name.parse()
                    .is_ok_and(|at| (1..=width).contains(&at) && *name == at.to_string())
            };
            if let Some(name) = names()
                .chain(self.target.as_deref())
                .find(|name| !fits(name))
            {
                refuse!(
                    "{} is not the number of one of {width} columns",
                    quoted(name)
                );
            }
            check_distinct(names().chain(self.target.as_deref()), "the column")?;
        }
        self.certificate.check()
    }
}

fn check_distinct<'a>(mut names: impl Iterator<Item = &'a str>, what: &str) -> Result<()> {
    let mut seen = HashSet::new();
    match names.find(|name| !seen.insert(*name)) {
        Some(name) => refuse!("{what} {} is listed twice", quoted(name)),
        None => Ok(()),
    }
}

impl Completion {
    fn check(&self) -> Result<()> {
        for (side, what) in [(&self.rows, "the row id"), (&self.columns, "the column id")] {
            check_distinct(side.ids.iter().map(String::as_str), what)?;
        }
        self.completed().and_then(|_| self.certificate.check())
    }

    /// The matrix, checked.
    pub fn completed(&self) -> Result<Completed> {
        let (rows, columns) = (&self.rows, &self.columns);
        let low_rank = LowRank::new(
            (rows.ids.len(), columns.ids.len()),
            &rows.vectors,
            &self.s,
            &columns.vectors,
        )?;
        let completed = Completed::new(
            self.mean,
            rows.offsets.clone(),
            columns.offsets.clone(),
            low_rank,
        )?;
        Ok(completed.with_forms(self.forms.iter().map(|form| form.0).collect())?)
    }
}

#[derive(Serialize)]
struct Written<'a> {
    format: &'a str,
    version: u64,
    #[serde(flatten)]
    model: &'a Model,
}

#[derive(Deserialize)]
struct Stamp {
    format: String,
    version: u64,
}

impl Model {
    /// Reads and checks the bytes of a model file.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let (text, ..) = encoding_rs::UTF_8.decode(bytes);
        let version = match serde_json::from_str::<Stamp>(&text) {
            Ok(Stamp { format, version }) if format == FORMAT && version > 0 => version,
            Ok(_) => refuse!("this is not a sparsewolfe model file"),
            Err(error) => refuse!("this is not a sparsewolfe model file ({error})"),
        };
        if version > VERSION {
            refuse!(
                "the model has format version {version}, but this sparsewolfe reads up to {VERSION}: upgrade sparsewolfe"
            );
        }
        let model: Result<Self> =
            serde_json::from_str(&text).map_err(|error| Error::Invalid(error.to_string()));
        let doubt = match version {
            1 => "the model is damaged".to_owned(),
            // Later releases add kinds and losses to this version.
            _ => format!(
                "the model has format version {version}, and is damaged or needs you to upgrade sparsewolfe"
            ),
        };
        model
            .and_then(|model| model.check().map(|()| model))
            .and_then(|model| {
                if version > 1 {
                    model.check_fields(&text).map(|()| model)
                } else {
                    Ok(model)
                }
            })
            .map_err(|error| error.in_file(&doubt))
    }

    fn check(&self) -> Result<()> {
        match self {
            Self::Linear(linear) => linear.check(),
            Self::Completion(completion) => completion.check(),
        }
    }

    /// Refuses a field that is not known. It may be part of the prediction, as an offset would be.
    fn check_fields(&self, text: &str) -> Result<()> {
        let known: &[&str] = match self {
            Self::Linear(_) => &LINEAR_FIELDS,
            Self::Completion(_) => &COMPLETION_FIELDS,
        };
        let fields: BTreeMap<String, IgnoredAny> = serde_json::from_str(text).unwrap_or_default();
        let is_unknown =
            |name: &&String| !COMMON_FIELDS.iter().chain(known).any(|known| known == name);
        match fields.keys().find(is_unknown) {
            Some(name) => refuse!("the field {} is unknown", quoted(name)),
            None => Ok(()),
        }
    }

    /// Reads a model file.
    pub fn load(path: &Path) -> Result<Self> {
        std::fs::read(path)
            .map_err(Error::from)
            .and_then(|bytes| Self::parse(&bytes))
            .map_err(|error| error.in_file(&path.display().to_string()))
    }

    fn version(&self) -> u64 {
        match self {
            Self::Linear(linear) if !FIRST_LOSSES.contains(&&linear.loss[..]) => 2,
            Self::Linear(linear) if !linear.columns.iter().all(Term::is_in_first_version) => 2,
            Self::Completion(completion) if !completion.forms.is_empty() => 2,
            _ => 1,
        }
    }

    /// The text of the model's file.
    pub fn to_json(&self) -> Result<String> {
        let written = Written {
            format: FORMAT,
            version: self.version(),
            model: self,
        };
        let text = if let Self::Linear(_) = self {
            serde_json::to_string_pretty(&written)
        } else {
            serde_json::to_string(&written)
        };
        text.map_err(|error| Error::Invalid(error.to_string()))
    }

    /// Writes a model file, whole or not at all.
    pub fn save(&self, path: &Path) -> Result<()> {
        let text = self.to_json()?;
        self.check()
            .map_err(|error| error.in_file("the model cannot be saved"))?;
        // JSON would turn a number that overflowed into null.
        Self::parse(text.as_bytes()).map_err(|_| {
            Error::Invalid("the model has a number too large to save: rescale the data".into())
        })?;
        write_atomically(path, |out| Ok(writeln!(out, "{text}")?))
    }
}
