//! Splits of the rows for cross-validation.

use std::collections::BTreeMap;
use std::ops::Range;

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
    Ok(holding_out(&home, count))
}

/// The `count` folds that each hold out the rows whose `home` they are.
pub(super) fn holding_out(home: &[usize], count: usize) -> Vec<Fold> {
    let fold = |index: usize| {
        let (test, train) = (0..home.len()).partition(|&row| home[row] == index);
        Fold { train, test }
    };
    (0..count).map(fold).collect()
}

/// The position of each value among the distinct ones in order, and the number of rows that have each of those.
pub(super) fn ranked(values: &[f64]) -> (Vec<usize>, Vec<usize>) {
    let mut distinct = values.to_vec();
    distinct.sort_by(f64::total_cmp);
    distinct.dedup();
    let ranks = Vec::from_iter(
        values
            .iter()
            .map(|value| distinct.partition_point(|other| other < value)),
    );
    let mut sizes = vec![0; distinct.len()];
    ranks.iter().for_each(|&rank| sizes[rank] += 1);
    (ranks, sizes)
}

/// Folds that keep the rows of each of the `groups` together; by default 5, or one for each group if that is fewer.
///
/// The largest groups are dealt first, and those of one size in a seeded order. Each goes where it adds least to the
/// sum of the squared shares that the folds have of each of the `classes`.
pub(super) fn grouped(
    groups: &[f64],
    classes: &[f64],
    count: Option<usize>,
    seed: u64,
) -> Result<Vec<Fold>> {
    let ((groups, sizes), (classes, totals)) = (ranked(groups), ranked(classes));
    let count = count.unwrap_or(USUAL_FOLDS.min(sizes.len()).max(2));
    ensure!(
        (2..=sizes.len()).contains(&count),
        "there are {count} folds and {} groups; folds must be from 2 to the number of groups",
        sizes.len()
    );
    let mut shares = vec![BTreeMap::new(); sizes.len()];
    for (&group, &class) in groups.iter().zip(&classes) {
        *shares[group].entry(class).or_insert(0.0) += (totals[class] as f64).recip();
    }
    let mut order = Random::new(seed).permutation(sizes.len());
    order.sort_by_key(|&group| std::cmp::Reverse(sizes[group]));
    let mut folds = vec![(vec![0.0; totals.len()], 0); count];
    let mut home = vec![0; sizes.len()];
    for group in order {
        let cost = |(held, rows): &(Vec<f64>, usize)| {
            let overlap: f64 = shares[group]
                .iter()
                .map(|(&class, share)| held[class] * share)
                .sum();
            (overlap, *rows)
        };
        let better = |best: usize, next: usize| {
            if cost(&folds[next]) < cost(&folds[best]) {
                next
            } else {
                best
            }
        };
        home[group] = (1..count).fold(0, better);
        let (held, rows) = &mut folds[home[group]];
        shares[group]
            .iter()
            .for_each(|(&class, share)| held[class] += share);
        *rows += sizes[group];
    }
    Ok(holding_out(
        &Vec::from_iter(groups.iter().map(|&group| home[group])),
        count,
    ))
}

/// Folds with an expanding window. The rows are cut by their `times` into one more block than there are folds, of about
/// equal sizes and with ties together. Each block but the first is predicted from all that come before it.
pub(super) fn ordered(times: &[f64], count: Option<usize>) -> Result<Vec<Fold>> {
    let (ranks, sizes) = ranked(times);
    let count = count.unwrap_or(USUAL_FOLDS.min(sizes.len().saturating_sub(1)).max(2));
    ensure!(
        (2..sizes.len()).contains(&count),
        "there are {count} folds and {} different times; there must be at least 2 folds, and more times than folds",
        sizes.len()
    );
    let (mut starts, mut next, mut passed) = (Vec::new(), 0, 0);
    for block in 1..=count {
        let wanted = (block * times.len()).div_ceil(count + 1);
        let (earliest, latest) = (next + 1, sizes.len() - (count + 1 - block));
        while next < earliest || (next < latest && passed + sizes[next].div_ceil(2) <= wanted) {
            passed += sizes[next];
            next += 1;
        }
        starts.push(next);
    }
    starts.push(sizes.len());
    let rows = |range: Range<usize>| {
        Vec::from_iter((0..times.len()).filter(|&row| range.contains(&ranks[row])))
    };
    let fold = |ends: &[usize]| Fold {
        train: rows(0..ends[0]),
        test: rows(ends[0]..ends[1]),
    };
    Ok(starts.windows(2).map(fold).collect())
}
