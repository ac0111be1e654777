//! Splits of the rows for cross-validation.

use crate::error::{Result, ensure};
use crate::linalg::random::Random;
use crate::loss::targets::Targets;

/// The number of folds unless it is given, as in scikit-learn.
pub const USUAL_FOLDS: usize = 5;

/// The rows to fit on, and the rows to score that fit on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fold {
    /// A row that is listed twice counts twice.
    pub train: Vec<usize>,
    /// The same holds here.
    pub test: Vec<usize>,
}

impl Fold {
    /// The weight of each row in training, and the held-out rows that can be scored. One of a class
    /// that the training rows lack cannot: it is mispredicted whatever the strength.
    pub(super) fn split(&self, whole: &Targets) -> (Vec<f64>, Vec<usize>) {
        let mut training = vec![0.0; whole.rows()];
        for &row in &self.train {
            training[row] += whole.weights()[row];
        }
        let mut test = self.test.clone();
        if whole.outputs() > 1 && whole.are_classes() {
            let is_seen = whole.reweighted(training.clone()).seen_classes();
            test.retain(|&row| is_seen[whole.values()[row] as usize]);
        }
        (training, test)
    }

    /// Checks fold number `index` of rows with these `weights`.
    pub(super) fn check(&self, index: usize, weights: &[f64]) -> Result<()> {
        for (rows, part) in [(&self.train, "training"), (&self.test, "held-out")] {
            let last = rows.iter().copied().max().unwrap_or(0);
            ensure!(
                last < weights.len(),
                "fold {index} names row {last}, but there are {} rows",
                weights.len()
            );
            ensure!(
                rows.iter().any(|&row| weights[row] > 0.0),
                "fold {index} has no {part} row of positive weight"
            );
        }
        Ok(())
    }
}

/// `count` folds of the rows in a seeded random order. With `classes`, one label for each row,
/// every class is spread evenly over the folds.
pub fn folds(rows: usize, count: usize, seed: u64, classes: Option<&[f64]>) -> Result<Vec<Fold>> {
    ensure!(
        2 <= count && count <= rows,
        "there are {count} folds and {rows} rows; folds must be from 2 to the number of rows"
    );
    let mut order = Random::new(seed).permutation(rows);
    if let Some(classes) = classes {
        crate::error::check_vector("classes", classes, rows, "rows")?;
        order.sort_by(|&a, &b| classes[a].total_cmp(&classes[b]));
    }
    let mut home = vec![0; rows];
    for (place, row) in order.into_iter().enumerate() {
        home[row] = place % count;
    }
    let fold = |index: usize| {
        let (test, train) = (0..rows).partition(|&row| home[row] == index);
        Fold { train, test }
    };
    Ok((0..count).map(fold).collect())
}
