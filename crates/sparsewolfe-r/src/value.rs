//! Results, in a form that another thread can make.

use savvy::{
    NullSexp, OwnedIntegerSexp, OwnedListSexp, OwnedLogicalSexp, OwnedRealSexp, OwnedStringSexp,
    Sexp,
};

pub enum Value {
    Null,
    Numbers(Vec<f64>),
    Integers(Vec<i32>),
    Logical(bool),
    Texts(Vec<String>),
    /// It has no names if all are empty.
    List(Vec<(String, Value)>),
}

impl Value {
    pub fn named<N: Into<String>>(elements: impl IntoIterator<Item = (N, Self)>) -> Self {
        Self::List(
            elements
                .into_iter()
                .map(|(name, value)| (name.into(), value))
                .collect(),
        )
    }

    pub fn list(elements: impl IntoIterator<Item = Self>) -> Self {
        Self::named(elements.into_iter().map(|value| ("", value)))
    }

    pub fn numbers(values: impl IntoIterator<Item = f64>) -> Self {
        Self::Numbers(values.into_iter().collect())
    }

    /// One that is too large is `NA`.
    pub fn counts(counts: impl IntoIterator<Item = usize>) -> Self {
        Self::Integers(
            counts
                .into_iter()
                .map(|count| count.try_into().unwrap_or(i32::MIN))
                .collect(),
        )
    }

    pub fn texts(texts: impl IntoIterator<Item = impl ToString>) -> Self {
        Self::Texts(texts.into_iter().map(|text| text.to_string()).collect())
    }

    /// This must be R's thread.
    pub fn into_sexp(self) -> savvy::Result<Sexp> {
        match self {
            Self::Null => NullSexp.into(),
            Self::Numbers(values) => OwnedRealSexp::try_from_slice(values)?.into(),
            Self::Integers(values) => OwnedIntegerSexp::try_from_slice(values)?.into(),
            Self::Logical(value) => OwnedLogicalSexp::try_from_scalar(value)?.into(),
            Self::Texts(texts) => OwnedStringSexp::try_from_slice(texts)?.into(),
            Self::List(elements) => {
                let has_names = elements.iter().any(|(name, _)| !name.is_empty());
                let mut list = OwnedListSexp::new(elements.len(), has_names)?;
                for (position, (name, value)) in elements.into_iter().enumerate() {
                    list.set_value(position, value.into_sexp()?)?;
                    if has_names {
                        list.set_name(position, &name)?;
                    }
                }
                list.into()
            }
        }
    }
}

impl From<f64> for Value {
    fn from(value: f64) -> Self {
        Self::Numbers(vec![value])
    }
}

impl From<serde_json::Value> for Value {
    /// Arrays of numbers or of strings become vectors.
    fn from(json: serde_json::Value) -> Self {
        use serde_json::Value as Json;
        match json {
            Json::Null => Self::Null,
            Json::Bool(value) => Self::Logical(value),
            Json::Number(number) => Self::numbers(number.as_f64()),
            Json::String(text) => Self::Texts(vec![text]),
            Json::Array(items) if items.iter().all(Json::is_number) => {
                Self::numbers(items.iter().filter_map(Json::as_f64))
            }
            Json::Array(items) if items.iter().all(Json::is_string) => {
                Self::texts(items.iter().filter_map(Json::as_str))
            }
            Json::Array(items) => Self::list(items.into_iter().map(Self::from)),
            Json::Object(fields) => {
                Self::named(fields.into_iter().map(|(name, value)| (name, value.into())))
            }
        }
    }
}
