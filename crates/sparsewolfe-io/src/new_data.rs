//! Applying a linear model to a file.

use sparsewolfe::model::internals::Term;
use sparsewolfe::model::{MissingPolicy, Predictions, Predictor};
use sparsewolfe::{Design, SparseVector};

use crate::dataset::events;
use crate::matching::Matching;
use crate::matrix::{Loaded, full_column};

use crate::predict::{Cells, NewData, locate, predictions};
use crate::table::{Labels, Marks, Missing, Names, Plan, Reader, Role, Sheet, Table, Typed, Unit};
use crate::{Input, Messages, Result, quoted, refuse, variants};

/// What a model makes of a file.
pub struct Predicted {
    /// Those of its rows.
    pub predictions: Predictions,
    /// The targets, row after row, if the file has them: classes by their position, and NaN for any that is not known.
    pub targets: Option<Vec<f64>>,
    /// Whether they are a `.fam`'s phenotypes, which need not be the trait that the model predicts.
    pub targets_are_phenotypes: bool,
    /// For survival data, 1 for an event and 0 for none, and the start times if the model and the
    /// file have such.
    pub follow_up: Option<(Vec<f64>, Option<Vec<f64>>)>,
    /// The columns that were to be kept, by name.
    pub kept: Vec<(String, Labels)>,
    /// See [`Table::blank`].
    pub blank: Vec<usize>,
    /// Sentences for the user.
    pub messages: Messages,
}

/// Scores the rows of a file, and takes along the columns that the lists in `keep` name.
pub fn predict(model: &Predictor, input: Input<'_>, keep: &[String]) -> Result<Predicted> {
    match input {
        Input::Table(sheet) => on_table(model, *sheet, keep),
        Input::Matrix(loaded) => on_matrix(model, &loaded, keep),
    }
}

fn on_table(model: &Predictor, sheet: Sheet<'_>, keep: &[String]) -> Result<Predicted> {
    let names = sheet.names.clone();
    let date_order = sheet.date_order;
    // A named pandas index comes last, and is not among the columns that go by position.
    let width = names.len() - sheet.index.iter().filter(|&&column| column > 0).count();
    let without_index =
        (model.numbering.is_some() && width < names.len()).then(|| Names::numbered(width));
    let located = without_index.as_ref().unwrap_or(&names);
    let columns = locate(model, located, false)?;
    let mut roles = vec![Role::Skip; names.len()];
    for (term, &column) in model.columns.iter().zip(&columns) {
        let Some(column) = column else { continue };
        let has_levels = term.is_strata() || matches!(term, Term::Category { .. });
        let is_plain = !has_levels && sheet.holds_numbers(column);
        match roles.get_mut(column) {
            Some(role @ Role::Skip) => *role = if is_plain { Role::Aside } else { Role::Name },
            _ => refuse!(
                "the model needs two columns like {}, but the data has one",
                quoted(term.name())
            ),
        }
    }
    // A line may end before the target, which nobody needs.
    let last_needed = columns.iter().flatten().max().map_or(0, |last| last + 1);
    let missing = if model.missing == Some(MissingPolicy::Drop) {
        Missing::Pad
    } else {
        Missing::Keep
    };
    let kept = names.find_all(keep)?;
    let target = target_column(model, located)
        .filter(|column| !columns.contains(&Some(*column)) && !sheet.lacks_values(*column));
    let named = |name: &String| {
        names
            .by_name(name)
            .ok()
            .flatten()
            .filter(|column| !columns.contains(&Some(*column)))
    };
    let survival = model.survival.as_ref();
    let event = survival.and_then(|survival| named(&survival.event.name));
    let start = survival.and_then(|survival| named(survival.start.as_ref()?));
    let trials = model.trials.as_ref().and_then(named);
    let further: Option<Vec<usize>> = model.targets.iter().flatten().skip(1).map(named).collect();
    for &column in kept
        .iter()
        .chain(further.iter().flatten())
        .chain(&target)
        .chain(&event)
        .chain(&start)
        .chain(&trials)
    {
        roles[column] = Role::Name;
    }
    let mut table = sheet.read(&Plan {
        needed: Some(last_needed),
        ..Plan::lenient(roles, missing)
    })?;

    let reader = Reader {
        style: table.style,
        date_order,
    };
    let kept = kept
        .iter()
        .map(|column| (names.get(*column), table.labels[column].clone()))
        .collect();
    let targets = target.zip(further).and_then(|(first, further)| {
        let columns = std::iter::once(first).chain(further);
        let each: Vec<Vec<f64>> = columns
            .map(|column| targets_of_text(model, table.text(column)?, reader))
            .collect::<Option<_>>()?;
        Some(
            (0..table.rows)
                .flat_map(|row| each.iter().map(move |values| values[row]))
                .collect(),
        )
    });
    let targets = targets.and_then(|successes: Vec<f64>| {
        if model.trials.is_none() {
            return Some(successes);
        }
        let counts = targets_of_text(model, table.text(trials?)?, reader)?;
        Some(
            successes
                .iter()
                .zip(counts)
                .map(|(successes, count)| successes / count)
                .collect(),
        )
    });
    let blank = std::mem::take(&mut table.blank);
    let follow_up = survival.and_then(|survival| {
        let events = events(table.text(event?)?, &survival.event.all_marks(), reader).ok()?;
        let starts =
            start.and_then(|column| reader.numbers(&table.text(column)?, &Unit::Plain).ok());
        Some((events, starts))
    });
    let mut data = FromTable {
        table,
        names,
        columns,
        reader,
        messages: Messages::default(),
    };
    Ok(Predicted {
        predictions: predictions(model, &mut data)?,
        targets,
        targets_are_phenotypes: false,
        follow_up,
        kept,
        blank,
        messages: data.messages,
    })
}

fn target_column(model: &Predictor, names: &Names) -> Option<usize> {
    let name = model.target.as_ref()?;
    match model.numbering {
        Some(numbering) if numbering.width == names.len() => {
            name.parse::<usize>().ok()?.checked_sub(1)
        }
        Some(_) => None,
        None => names.by_name(name).ok()?,
    }
}

fn targets_of_text(model: &Predictor, labels: Labels, reader: Reader) -> Option<Vec<f64>> {
    let marks = Marks::new(&model.na);
    let labels = labels.merging(|level| marks.has(level.as_bytes(), reader.style));
    if let Some(classes) = &model.classes {
        let places = Matching::of_levels(classes.iter(), &labels.levels).places;
        let values: Vec<f64> = places
            .iter()
            .map(|place| place.map_or(f64::NAN, |place| place as f64))
            .collect();
        return Some(labels.spread(&values));
    }
    match reader.infer(labels) {
        Ok(Typed::Numbers(values, _)) => Some(values),
        _ => None,
    }
}

struct FromTable {
    table: Table,
    names: Names,
    /// The column of each term.
    columns: Vec<Option<usize>>,
    reader: Reader,
    messages: Messages,
}

impl NewData for FromTable {
    fn rows(&self) -> usize {
        self.table.rows
    }

    fn cells(&mut self, term: usize) -> Result<Cells> {
        let Some(column) = self.columns[term] else {
            return Ok(Cells::Absent);
        };
        let text = self.table.text(column).map(Cells::Text);
        Ok(text.unwrap_or_else(|| Cells::Numbers(self.table.values(column).collect())))
    }

    fn reader(&self) -> Reader {
        self.reader
    }

    fn place(&self, row: usize) -> String {
        format!("line {}", self.table.lines[row])
    }

    fn column(&self, term: usize) -> String {
        self.columns[term].map_or_else(String::new, |column| self.names.describe(column))
    }

    fn messages(&mut self) -> &mut Messages {
        &mut self.messages
    }
}

fn on_matrix(model: &Predictor, loaded: &Loaded, keep: &[String]) -> Result<Predicted> {
    let names = match &loaded.study {
        Some(study) => variants::names_for(model, study),
        None => Names::numbered(loaded.matrix.shape.1),
    };
    let target = target_column(model, &names).filter(|_| !loaded.open_ended);
    let targets = target
        .map(|column| loaded.matrix.column(column))
        .transpose()?
        .or_else(|| loaded.targets.clone());
    let targets = targets
        .filter(|_| model.targets.is_none() && model.trials.is_none())
        .and_then(|values| match model.classes {
            Some(_) => targets_of_text(
                model,
                values.iter().map(f64::to_string).collect(),
                Reader::default(),
            ),
            None => Some(values),
        });
    let kept = kept_of_matrix(loaded, &names, keep)?;
    let mut data = FromMatrix {
        model,
        loaded,
        design: loaded.matrix.design()?,
        columns: locate(model, &names, loaded.open_ended)?,
        names,
        messages: Messages::default(),
    };
    let predictions = match data.in_one_product()? {
        Some(linear) => model.predictions(linear)?,
        None => predictions(model, &mut data)?,
    };
    Ok(Predicted {
        predictions,
        targets,
        targets_are_phenotypes: loaded.study.is_some() && target.is_none(),
        follow_up: None,
        kept,
        blank: Vec::new(),
        messages: data.messages,
    })
}

/// The ids of genotypes go by PLINK's names for them.
fn kept_of_matrix(
    loaded: &Loaded,
    names: &Names,
    keep: &[String],
) -> Result<Vec<(String, Labels)>> {
    let kept = |name: &str| {
        let part = ["FID", "IID"]
            .iter()
            .position(|id| id.eq_ignore_ascii_case(name));
        let labels = match (&loaded.study, part) {
            (Some(study), Some(part)) => study.samples.iter().map(|ids| &ids[part]).collect(),
            _ => loaded
                .matrix
                .column(names.find(name)?)?
                .iter()
                .map(f64::to_string)
                .collect(),
        };
        Ok((name.to_owned(), labels))
    };
    keep.iter()
        .flat_map(|list| list.split(','))
        .map(kept)
        .collect()
}

struct FromMatrix<'a> {
    model: &'a Predictor,
    loaded: &'a Loaded,
    design: Box<dyn Design + 'a>,
    names: Names,
    /// The column of each term. One past the last is zero.
    columns: Vec<Option<usize>>,
    messages: Messages,
}

impl FromMatrix<'_> {
    /// The scores, if every term is a plain number and no cell is missing.
    fn in_one_product(&self) -> Result<Option<Vec<f64>>> {
        let (&[intercept], [], []) = (
            self.model.intercepts(),
            &self.model.terms[..],
            &self.model.na[..],
        ) else {
            return Ok(None);
        };
        let mut x = vec![0.0; self.names.len()];
        for (term, &column) in self.model.columns.iter().zip(&self.columns) {
            let Term::Number {
                coefficient,
                unit: Unit::Plain,
                ..
            } = term
            else {
                return Ok(None);
            };
            if let Some(entry) = column.and_then(|column| x.get_mut(column)) {
                *entry = coefficient.0[0];
            }
        }
        let product = self.design.multiply(&SparseVector::from_dense(&x))?;
        let scores: Vec<f64> = product.iter().map(|score| score + intercept).collect();
        let is_sound = self.loaded.study.is_none() && scores.iter().all(|score| score.is_finite());
        Ok(is_sound.then_some(scores))
    }
}

impl NewData for FromMatrix<'_> {
    fn rows(&self) -> usize {
        self.loaded.matrix.shape.0
    }

    fn cells(&mut self, term: usize) -> Result<Cells> {
        let Some(column) = self.columns[term] else {
            return Ok(Cells::Absent);
        };
        if self.model.columns[term].is_strata() && column < self.names.len() {
            return Ok(Cells::Text(
                self.loaded
                    .matrix
                    .column(column)?
                    .iter()
                    .map(f64::to_string)
                    .collect(),
            ));
        }
        let Some(study) = &self.loaded.study else {
            let is_stored = column < self.names.len();
            return Ok(Cells::Numbers(if is_stored {
                full_column(&*self.design, column)?
            } else {
                vec![0.0; self.rows()]
            }));
        };
        let calls = self.loaded.matrix.column(column)?;
        let described = self.names.describe(column);
        variants::copies(
            &self.model.columns[term],
            calls,
            &study.alleles[column],
            &described,
            &mut self.messages,
        )
        .map(Cells::Numbers)
    }

    fn place(&self, row: usize) -> String {
        format!("row {}", row + 1)
    }

    fn column(&self, term: usize) -> String {
        self.columns[term].map_or_else(String::new, |column| self.names.describe(column))
    }

    fn messages(&mut self) -> &mut Messages {
        &mut self.messages
    }
}
