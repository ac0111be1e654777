//! Targets that give each row a count, or a proportion, of each class.

use crate::error::{Error, Result, check_finite_matrix, check_weights, ensure};
use crate::loss::family::Loss;
use crate::loss::link::Link;

/// The classes of some rows.
pub(super) struct ClassCounts {
    pub classes: usize,
    /// The fraction of each row that each class has, row after row.
    pub proportions: Vec<f64>,
    /// The weight of each row, times the sum of its counts.
    pub weights: Vec<f64>,
}

/// The same as rows of one class each, or for two classes as proportions of the second.
pub(super) struct ClassRows {
    pub loss: Loss,
    pub y: Vec<f64>,
    pub weights: Vec<f64>,
    /// A row of several classes is repeated after the given rows, once for each further class. These are the rows
    /// that the repetitions are copies of.
    pub repeated: Vec<usize>,
}

impl ClassCounts {
    /// Reads `y`, if the `loss` is one of classes: as a matrix with this number of `responses`, or else as labels.
    pub fn read(
        loss: Loss,
        y: &[f64],
        responses: Option<usize>,
        weights: Option<&[f64]>,
    ) -> Result<Option<Self>> {
        if !matches!(loss, Loss::Logistic | Loss::Multinomial) {
            return Ok(None);
        }
        let (classes, mut proportions) = match responses {
            Some(classes) => (classes, y.to_vec()),
            None => indicators(loss, y)?,
        };
        ensure!(
            classes == 2 || (classes > 2 && loss == Loss::Multinomial),
            "y has {classes} classes; the loss logistic needs 2, and multinomial at least 2"
        );
        let rows = proportions.len() / classes;
        ensure!(
            rows * classes == proportions.len(),
            "y has {} entries, which is no multiple of its {classes} columns",
            y.len()
        );
        check_finite_matrix("y", &proportions, classes)?;
        check_weights(weights, rows, "rows")?;
        let mut weights = weights.map_or_else(|| vec![1.0; rows], <[f64]>::to_vec);
        for (row, counts) in proportions.chunks_mut(classes).enumerate() {
            if let Some(&value) = counts.iter().find(|&&count| count < 0.0) {
                let rule = "a count must be at least 0".into();
                return Err(Error::BadRow {
                    name: "y",
                    row,
                    value,
                    rule,
                });
            }
            let sum: f64 = counts.iter().sum();
            weights[row] *= sum;
            counts
                .iter_mut()
                .filter(|_| sum > 0.0)
                .for_each(|count| *count /= sum);
        }
        Ok(Some(Self {
            classes,
            proportions,
            weights,
        }))
    }

    pub fn row(&self, row: usize) -> &[f64] {
        &self.proportions[row * self.classes..][..self.classes]
    }

    /// The multinomial deviance of a row's proportions against the rows of one class each that stand for it, for a
    /// unit of weight.
    pub fn saturated_deviance(&self, row: usize) -> f64 {
        let present = self.row(row).iter().filter(|&&fraction| fraction > 0.0);
        present
            .map(|fraction| -2.0 * fraction * fraction.ln())
            .sum()
    }

    /// The rows to fit the given `loss` on.
    pub fn rows(&self, loss: Loss) -> ClassRows {
        let count = self.weights.len();
        let mut rows = ClassRows {
            loss,
            y: vec![0.0; count],
            weights: self.weights.clone(),
            repeated: Vec::new(),
        };
        if loss == Loss::Logistic {
            rows.y = (0..count).map(|row| self.row(row)[1]).collect();
            if rows.y.iter().any(|fraction| fraction.fract() != 0.0) {
                rows.loss = Loss::Binomial { link: Link::Logit };
            }
            return rows;
        }
        for row in 0..count {
            let present = self
                .row(row)
                .iter()
                .enumerate()
                .filter(|(_, fraction)| **fraction > 0.0);
            for (position, (class, fraction)) in present.enumerate() {
                let (label, weight) = (class as f64, fraction * self.weights[row]);
                if position == 0 {
                    (rows.y[row], rows.weights[row]) = (label, weight);
                } else {
                    rows.y.push(label);
                    rows.weights.push(weight);
                    rows.repeated.push(row);
                }
            }
        }
        rows
    }
}

/// The number of classes among some `labels`, and a row of indicators for each label.
fn indicators(loss: Loss, labels: &[f64]) -> Result<(usize, Vec<f64>)> {
    let class = |(row, &value): (usize, &f64)| {
        if loss == Loss::Logistic && value == -1.0 {
            return Ok(0);
        }
        let is_class = value.fract() == 0.0 && (0.0..labels.len().max(2) as f64).contains(&value);
        is_class
            .then_some(value as usize)
            .ok_or_else(|| Error::BadRow {
                name: "y",
                row,
                value,
                rule: "the classes must be numbered from 0".into(),
            })
    };
    let numbers = labels
        .iter()
        .enumerate()
        .map(class)
        .collect::<Result<Vec<_>>>()?;
    let classes = numbers.iter().fold(2, |count, class| count.max(class + 1));
    crate::error::check_workspace(
        (labels.len(), classes),
        8.0 * labels.len() as f64 * classes as f64,
    )?;
    let mut matrix = vec![0.0; labels.len() * classes];
    for (row, class) in numbers.into_iter().enumerate() {
        matrix[row * classes + class] = 1.0;
    }
    Ok((classes, matrix))
}
