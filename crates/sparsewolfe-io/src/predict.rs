//! Predictions from a saved model, for the command line and for Python alike.

use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;

use crate::model::{Linear, Numbering, Term};
use crate::table::{Labels, Names, plain_spelling};
use crate::{Result, quoted, refuse};

/// The column of new data that a term needs.
pub enum Cells<'a> {
    /// For a [`Term::Number`].
    Numbers(&'a [f64]),
    /// For a [`Term::Category`].
    Labels(&'a Labels),
}

/// Labels of new data that the model does not know.
pub struct Unseen {
    /// How many different ones there are.
    pub count: usize,
    /// The first.
    pub example: String,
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
        let places: Vec<Option<usize>> = levels.iter().map(place).collect();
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

impl Linear {
    /// The column of each term in new data. If that `is_open_ended`, columns beyond its last are
    /// zero.
    pub fn locate(&self, names: &Names, is_open_ended: bool) -> Result<Vec<usize>> {
        if let Some(numbering) = self.numbering {
            return self.locate_by_number(numbering, names.len(), is_open_ended);
        }
        let find = |term: &Term| match names.by_name(term.name())? {
            Some(column) => Ok(column),
            None => refuse!(
                "the model needs a column that is missing: {}",
                names.absence(term.name())
            ),
        };
        self.columns.iter().map(find).collect()
    }

    fn locate_by_number(
        &self,
        numbering: Numbering,
        width: usize,
        is_open_ended: bool,
    ) -> Result<Vec<usize>> {
        // The target's column may be left out, as it always is in LIBSVM, which moves those after
        // it.
        let target = self
            .target
            .as_ref()
            .and_then(|name| name.parse::<usize>().ok());
        let gone = target.filter(|_| is_open_ended || width + 1 == numbering.width);
        if gone.is_none() && width != numbering.width && !is_open_ended {
            refuse!(
                "there are {width} columns, but the model goes by position in data with {}",
                numbering.width
            );
        }
        let numbers = self
            .columns
            .iter()
            .filter_map(|term| term.name().parse::<usize>().ok());
        let column =
            |number: usize| number - 1 - usize::from(gone.is_some_and(|gone| gone < number));
        Ok(numbers.map(column).collect())
    }

    /// The linear score of each of so many `rows`, from the cells of each term. A level that is
    /// unseen adds nothing, and `warn` hears of it with the name of its column.
    pub fn scores(
        &self,
        rows: usize,
        cells: &[Cells<'_>],
        warn: &mut dyn FnMut(&str, Unseen),
    ) -> Result<Vec<f64>> {
        let mut scores = vec![self.intercept; rows];
        for (term, cells) in self.columns.iter().zip(cells) {
            match (term, cells) {
                (Term::Number { coefficient, .. }, Cells::Numbers(values))
                    if values.len() == rows =>
                {
                    for (score, value) in scores.iter_mut().zip(*values) {
                        *score += coefficient * value;
                    }
                }
                (Term::Category { name, levels }, Cells::Labels(labels))
                    if labels.codes.len() == rows =>
                {
                    let matching =
                        Matching::new(levels.iter().map(|(level, _)| level), &labels.levels);
                    for (score, &code) in scores.iter_mut().zip(&labels.codes) {
                        *score += matching.places[code].map_or(0.0, |place| levels[place].1);
                    }
                    if let Some(unseen) = matching.unseen {
                        warn(name, unseen);
                    }
                }
                _ => refuse!(
                    "column {} does not have a value of its kind for each of {rows} rows",
                    quoted(term.name())
                ),
            }
        }
        Ok(scores)
    }
}
