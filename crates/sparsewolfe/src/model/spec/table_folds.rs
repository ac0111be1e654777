//! The folds that a column of a table asks for.

use super::cross_validation::Folds;
use super::settings::{Spec, Strength};
use crate::error::{Result, ensure};
use crate::model::folds::{Fold, grouped, holding_out, ordered, ranked};
use crate::model::note::Note;
use crate::model::table::dataset::Dataset;
use crate::model::table::side::{ColumnRole, Side};
use crate::model::text::{quoted, refuse};

impl Spec {
    /// Puts the folds of such a column in the place of random ones. Without one, it returns the hints that random folds
    /// may flatter the model.
    pub(super) fn take_folds_from(&mut self, data: &Dataset) -> Result<Vec<Note>> {
        let Strength::CrossValidated(settings) = &mut self.strength else {
            return Ok(Vec::new());
        };
        let sides = Vec::from_iter(data.sides.iter().filter(|side| side.role.makes_folds()));
        match (&sides[..], &settings.folds) {
            ([], Folds::Random { .. }) => return Ok(data.summary.dependences.clone()),
            ([], _) => {}
            ([side], &Folds::Random { count, seed }) => match folds_of(data, side, count, seed) {
                Ok(folds) => settings.folds = Folds::Given(folds),
                Err(error) => refuse!("column {}: {error}", quoted(&side.name)),
            },
            ([side, ..], _) => refuse!(
                "column {} makes the folds, so nothing else can",
                quoted(&side.name)
            ),
        }
        Ok(Vec::new())
    }
}

fn folds_of(data: &Dataset, side: &Side, count: Option<usize>, seed: u64) -> Result<Vec<Fold>> {
    let counts = |&row: &usize| {
        let mut sizes = data
            .weights()
            .into_iter()
            .chain(data.values(ColumnRole::Exposure));
        sizes.all(|sizes| sizes[row] > 0.0)
    };
    let rows = Vec::from_iter((0..data.rows().len()).filter(counts));
    let pick = |all: &[f64]| Vec::from_iter(rows.iter().map(|&row| all[row]));
    let values = pick(&side.values);
    let mut folds = match side.role {
        ColumnRole::FoldOrder => ordered(&values, count)?,
        ColumnRole::FoldBy => {
            let labels = data
                .targets
                .classes
                .as_ref()
                .map(|_| &data.targets.values[..]);
            let classes = labels.or(data.values(ColumnRole::Event));
            grouped(
                &values,
                &classes.map_or_else(|| vec![0.0; rows.len()], pick),
                count,
                seed,
            )?
        }
        _ => {
            let (home, sizes) = ranked(&values);
            ensure!(count.is_none(), "it gives the folds, and so their number");
            ensure!(
                sizes.len() > 1,
                "it has one value, and cross-validation needs two folds"
            );
            holding_out(&home, sizes.len())
        }
    };
    for fold in &mut folds {
        fold.train
            .iter_mut()
            .chain(&mut fold.test)
            .for_each(|place| *place = rows[*place]);
    }
    Ok(folds)
}
