//! The model file: JSON with a format version, exact in its floats.

mod common;
mod completion;
mod linear;
mod survival;

use std::collections::BTreeMap;
use std::path::Path;

use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

use crate::output::write_atomically;
use crate::{Error, Result, quoted, refuse};
pub use common::Certificate;
pub use completion::{Completion, Form, Side};
pub use linear::{
    Known, Linear, MissingPolicy, Numbering, PerOutput, Term, level_name, missing_name, shown_level,
};
pub use survival::{Baseline, Event, Survival};

const FORMAT: &str = "sparsewolfe-model";
/// The newest version that is read. A model is written in the oldest that can express it.
pub const VERSION: u64 = 2;
/// The losses that version 1 knows.
const FIRST_LOSSES: [&str; 3] = ["squares", "logistic", "huber"];
const COMMON_FIELDS: [&str; 4] = ["format", "version", "kind", "certificate"];
const LINEAR_FIELDS: [&str; 12] = [
    "loss",
    "targets",
    "power",
    "quantile",
    "survival",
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
            Self::Linear(linear) if linear.targets.is_some() => 2,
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
