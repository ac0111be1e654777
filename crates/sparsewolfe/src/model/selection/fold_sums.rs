//! Cross-validation of least squares, or of its square root, on tall data, from one pass.
//!
//! The pass gives the [sums](crate::design::row_sums) of each fold's held-out rows. Where those
//! make up the data, the sums of a fold's training rows are those of the other folds. Nothing is
//! subtracted, so a column that is constant there comes out exactly so.

use std::borrow::Cow;

use crate::design::row_sums::sums_in_memory;
use crate::design::set_sums::SetSums;
use crate::error::Result;
use crate::linalg::matrix::Matrix;
use crate::linalg::sparse_vector::SparseVector;
use crate::loss::prepared::Prepared;
use crate::method::plan::costs::gram_matrix_pays;
use crate::model::folds::Fold;
use crate::objective::linear::gram_model;
use crate::objective::linear::spec::Linear;
use crate::solve::solution::Solution;

/// The memory that the sums may take.
struct FoldSumsParams {
    /// Besides the folds' sums, about this many matrices of their size are held.
    working_copies: usize,
    /// This many numbers (64 MB) may be held even if the data is smaller.
    min_numbers: usize,
}

const PARAMS: FoldSumsParams = FoldSumsParams {
    working_copies: 6,
    min_numbers: 8_000_000,
};

pub(in crate::model) struct FoldSums {
    held_out: Vec<Matrix>,
    /// Empty if each is the sum of the other folds' held-out ones.
    training: Vec<Matrix>,
    /// What each column, and then the target as it was given, is measured from.
    anchors: Vec<f64>,
}

impl FoldSums {
    /// For this number of `fits` in all, if the sums pay and can be had.
    pub fn new(
        linear: &Linear<'_>,
        loss: &Prepared<'_>,
        folds: &[Fold],
        fits: usize,
        stop: &dyn Fn() -> bool,
    ) -> Result<Option<Self>> {
        let pays = (loss.has_gram_form() || loss.is_root_of_squares())
            && gram_model::applies(linear)
            && gram_matrix_pays(linear.design.shape(), linear.design.is_sparse(), fits);
        let Some(sets) = pays
            .then(|| sets_to_sum(folds, linear.design.shape()))
            .flatten()
        else {
            return Ok(None);
        };
        let sets = Vec::from_iter(sets.iter().map(AsRef::as_ref));
        let (y, weights) = (loss.targets.values(), loss.targets.weights());
        let zero = SparseVector::zeros(linear.design.shape().1);
        let found = match linear
            .design
            .remote_sums(y, &zero, weights, &sets, linear.intercept)?
        {
            None => sums_in_memory(linear.design, y, weights, &sets, linear.intercept, stop),
            remote => remote,
        };
        Ok(found.map(
            |SetSums {
                 mut anchors,
                 mut sums,
             }| {
                anchors[linear.design.shape().1] += loss.targets.origin(0);
                Self {
                    training: sums.split_off(folds.len()),
                    held_out: sums,
                    anchors,
                }
            },
        ))
    }

    /// Moves the intercept of a fit on sums to the data's own origin.
    pub fn restore_intercept(&self, fit: &mut Solution) {
        let shift = self.anchors[fit.x.dimension] - fit.x.dot(&self.anchors);
        fit.intercepts = vec![fit.intercept() + shift];
    }

    pub fn held_out(&self, fold: usize) -> &Matrix {
        &self.held_out[fold]
    }

    pub fn training(&self, fold: usize) -> Cow<'_, Matrix> {
        self.training
            .get(fold)
            .map_or_else(|| Cow::Owned(self.without(Some(fold))), Cow::Borrowed)
    }

    /// The sums of all rows, if the folds make them up.
    pub fn whole(&self) -> Option<Matrix> {
        self.training.is_empty().then(|| self.without(None))
    }

    fn without(&self, left_out: Option<usize>) -> Matrix {
        let side = self.held_out[0].rows();
        let mut total = Matrix::zeros(side, side);
        for (fold, part) in self.held_out.iter().enumerate() {
            if Some(fold) != left_out {
                total.add(1.0, part);
            }
        }
        total
    }
}

/// The folds' held-out rows and, unless those make up the data, their training rows. `None` if their
/// sums would cost too much.
fn sets_to_sum(folds: &[Fold], (rows, columns): (usize, usize)) -> Option<Vec<Cow<'_, [usize]>>> {
    // Adding up the others costs as much as a row for each pair of folds.
    if folds.len().pow(2) > rows {
        return None;
    }
    let mut sets = Vec::from_iter(folds.iter().map(|fold| sorted(&fold.test)));
    if !is_partition(folds, rows) {
        sets.extend(folds.iter().map(|fold| sorted(&fold.train)));
    }
    let held = (sets.len() + PARAMS.working_copies) * columns * columns;
    (held <= PARAMS.min_numbers.max(rows * columns)).then_some(sets)
}

fn sorted(rows: &[usize]) -> Cow<'_, [usize]> {
    let mut rows = Cow::Borrowed(rows);
    if !rows.is_sorted() {
        rows.to_mut().sort_unstable();
    }
    rows
}

/// Whether each row is held out once, and each fold trains once on every row that it does not hold
/// out.
fn is_partition(folds: &[Fold], rows: usize) -> bool {
    let mut homes = vec![usize::MAX; rows];
    for (index, fold) in folds.iter().enumerate() {
        for &row in &fold.test {
            homes[row] = index;
        }
    }
    let is_the_rest = |(index, fold): (usize, &Fold)| {
        let is_distinct = sorted(&fold.train).is_sorted_by(|a, b| a < b);
        is_distinct
            && fold.train.len() + fold.test.len() == rows
            && fold.train.iter().all(|&row| homes[row] != index)
    };
    let held_out: usize = folds.iter().map(|fold| fold.test.len()).sum();
    held_out == rows && !homes.contains(&usize::MAX) && folds.iter().enumerate().all(is_the_rest)
}
