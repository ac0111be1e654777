//! The model file: JSON with a format version, exact in its floats.

use std::collections::BTreeMap;

use serde::de::IgnoredAny;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::completion::CompletionPredictor;
use super::linear::Predictor;
use super::term::Term;
use crate::error::{Error, Result};
use crate::model::text::{quoted, refuse};

const FORMAT: &str = "sparsewolfe-model";
/// The newest version that is read. A model is written in the oldest that can express it.
const VERSION: u64 = 2;
/// The losses that version 1 knows.
const FIRST_LOSSES: [&str; 3] = ["squares", "logistic", "huber"];
const COMMON_FIELDS: [&str; 4] = ["format", "version", "kind", "certificate"];
const LINEAR_FIELDS: [&str; 17] = [
    "loss",
    "theta",
    "link",
    "trials",
    "terms",
    "na",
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
const COMPLETION_FIELDS: [&str; 8] = [
    "mean", "s", "rows", "columns", "forms", "loss", "delta", "training",
];

/// What a model file holds. The command line and Python read and write the same files.
///
/// Through serde it has the fields of that file, and is checked as it is read. That needs a self-describing
/// format, as JSON is.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum ModelFile {
    /// A regression.
    Linear(Predictor),
    /// A completion.
    Completion(CompletionPredictor),
}

/// The fields of a [`ModelFile`] apart from its [`Stamp`], owned or borrowed.
#[derive(Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
enum Body<L, C> {
    Linear(L),
    Completion(C),
}

#[derive(Serialize)]
struct Written<'a> {
    format: &'a str,
    version: u64,
    #[serde(flatten)]
    body: Body<&'a Predictor, &'a CompletionPredictor>,
}

impl Serialize for ModelFile {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        let body = match self {
            Self::Linear(linear) => Body::Linear(linear),
            Self::Completion(completion) => Body::Completion(completion),
        };
        Written {
            format: FORMAT,
            version: self.version(),
            body,
        }
        .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for ModelFile {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        let fields = serde_json::Value::deserialize(deserializer)?;
        Self::from_json(&fields.to_string()).map_err(serde::de::Error::custom)
    }
}

#[derive(Deserialize)]
struct Stamp {
    format: String,
    version: u64,
}

impl ModelFile {
    /// Reads and checks the text of a model file.
    pub fn from_json(text: &str) -> Result<Self> {
        let version = match serde_json::from_str::<Stamp>(text) {
            Ok(Stamp { format, version }) if format == FORMAT && version > 0 => version,
            Ok(_) => refuse!("this is not a sparsewolfe model file"),
            Err(error) => refuse!("this is not a sparsewolfe model file ({error})"),
        };
        if version > VERSION {
            refuse!(
                "the model has format version {version}, but this sparsewolfe reads up to {VERSION}: upgrade sparsewolfe"
            );
        }
        let model = match serde_json::from_str(text) {
            Ok(Body::Linear(linear)) => Ok(Self::Linear(linear)),
            Ok(Body::Completion(completion)) => Ok(Self::Completion(completion)),
            Err(error) => Err(Error::InvalidInput(error.to_string())),
        };
        let context = match version {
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
                    model.check_fields(text).map(|()| model)
                } else {
                    Ok(model)
                }
            })
            .map_err(|error| Error::InvalidInput(format!("{context}: {error}")))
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

    fn version(&self) -> u64 {
        match self {
            Self::Linear(linear) if !FIRST_LOSSES.contains(&&linear.loss[..]) => 2,
            Self::Linear(linear) if !linear.columns.iter().all(Term::is_in_first_version) => 2,
            Self::Linear(linear) if linear.targets.is_some() => 2,
            Self::Linear(linear) if !linear.terms.is_empty() || !linear.na.is_empty() => 2,
            Self::Completion(completion) if !completion.forms.is_empty() => 2,
            Self::Completion(completion)
                if completion.loss.is_some() || completion.training.is_some() =>
            {
                2
            }
            _ => 1,
        }
    }

    /// The text of the file, in the oldest version of the format that can express the model.
    pub fn to_json(&self) -> Result<String> {
        self.check()
            .or_else(|error| refuse!("the model cannot be saved: {error}"))?;

        let text = if let Self::Linear(_) = self {
            serde_json::to_string_pretty(self)
        } else {
            serde_json::to_string(self)
        };
        // JSON turns a number that overflowed into null, which would not read back.
        match text {
            Ok(text) if Self::from_json(&text).is_ok() => Ok(text),
            _ => refuse!("the model has a number too large to save: rescale the data"),
        }
    }
}
