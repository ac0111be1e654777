//! Matching the levels and ids of new data with those that a model knows.

use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;

use crate::quoted;
use crate::table::{is_missing_mark, plain_spelling};

/// Below this, different whole numbers are different floats.
const EXACT_WHOLE: f64 = 9e15;

/// Labels of new data that the model does not know.
pub struct Unseen {
    /// How many different ones there are.
    pub count: usize,
    /// The first.
    pub example: String,
}

impl Unseen {
    /// A sentence on `what` they are, and on the `consequence`.
    pub fn told(&self, what: &str, consequence: &str) -> String {
        format!(
            "{} {what}, such as {}, were not seen in fitting and {consequence}",
            self.count,
            quoted(&self.example)
        )
    }
}

/// Where the levels of new data are among the known ones.
pub struct Matching {
    /// For each level, its position if it has one.
    pub places: Vec<Option<usize>>,
    /// Those that have none.
    pub unseen: Option<Unseen>,
}

impl Matching {
    /// A level matches one that is spelt the same or, failing that, one that is the same value.
    pub fn new<'k>(known: impl Iterator<Item = &'k String> + Clone, levels: &[String]) -> Self {
        let mut index: HashMap<String, usize> = known
            .clone()
            .map(|level| plain_spelling(level))
            .zip(0..)
            .collect();
        index.extend(known.cloned().zip(0..));
        let place = |level: &String| {
            let level: String = level.trim().nfc().collect();
            index
                .get(&level)
                .or_else(|| index.get(&plain_spelling(&level)))
                .copied()
        };
        Self::from_places(levels.iter().map(place).collect(), levels)
    }

    /// For the levels of a predictor or a target, which also match what a data frame makes of them:
    /// `007` as 7, `TRUE` as `True`, and `NA` as nothing.
    pub fn of_levels<'k>(
        known: impl Iterator<Item = &'k String> + Clone,
        levels: &[String],
    ) -> Self {
        let value = |level: &str| match level.parse::<f64>() {
            _ if is_missing_mark(level) => String::new(),
            Ok(number) if number.abs() < EXACT_WHOLE => number.to_string(),
            _ if level.eq_ignore_ascii_case("true") || level.eq_ignore_ascii_case("false") => {
                level.to_lowercase()
            }
            _ => level.to_owned(),
        };
        let mut by_value = HashMap::new();
        for (place, level) in known.clone().enumerate() {
            by_value.entry(value(level)).or_insert(place);
        }
        let exact = Self::new(known, levels).places.into_iter().zip(levels);
        let places = exact
            .map(|(place, level)| place.or_else(|| by_value.get(&value(level.trim())).copied()));
        Self::from_places(places.collect(), levels)
    }

    fn from_places(places: Vec<Option<usize>>, levels: &[String]) -> Self {
        let mut missing = levels
            .iter()
            .zip(&places)
            .filter(|(_, place)| place.is_none());
        let unseen = missing.next().map(|(first, _)| Unseen {
            count: 1 + missing.count(),
            example: first.clone(),
        });
        Self { places, unseen }
    }
}
