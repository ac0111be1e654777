//! Several classes, as fits of one against the rest.

use super::metrics::log_softmax;
use crate::error::{Result, check_multipliers, check_weights, ensure};
use crate::linalg::logistic::sigmoid;

/// How much each class counts.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum ClassWeights<'a> {
    /// Every class gets the same total weight.
    Balanced,
    /// One multiplier for each class.
    Given(&'a [f64]),
}

/// The class of each row.
#[derive(Clone, Copy, Debug)]
pub struct Classes<'a> {
    codes: &'a [usize],
    count: usize,
}

impl<'a> Classes<'a> {
    /// From codes below `count`, which must be at least 2.
    pub fn new(codes: &'a [usize], count: usize) -> Result<Self> {
        ensure!(count >= 2, "there are {count} classes; a fit needs two");
        if let Some(row) = codes.iter().position(|&code| code >= count) {
            ensure!(
                false,
                "the class of row {row} is {}; it must be below {count}",
                codes[row]
            );
        }
        Ok(Self { codes, count })
    }

    /// The 0/1 targets of each fit: one for the second of two classes, and otherwise one for each
    /// class.
    pub fn against_rest(&self) -> Vec<Vec<f64>> {
        let first = usize::from(self.count == 2);
        let targets = |class: usize| {
            self.codes
                .iter()
                .map(|&code| f64::from(code == class))
                .collect()
        };
        (first..self.count).map(targets).collect()
    }

    /// The weights of the rows, each times that of its class.
    pub fn weights(
        &self,
        of_classes: ClassWeights<'_>,
        of_rows: Option<&[f64]>,
    ) -> Result<Vec<f64>> {
        let total = check_weights(of_rows, self.codes.len(), "rows")?;
        let own = |row: usize| of_rows.map_or(1.0, |weights| weights[row]);
        let multipliers = match of_classes {
            ClassWeights::Given(multipliers) => {
                check_multipliers("class_weight", multipliers, self.count, "classes")?;
                multipliers.to_vec()
            }
            ClassWeights::Balanced => {
                let mut totals = vec![0.0; self.count];
                for (row, &code) in self.codes.iter().enumerate() {
                    totals[code] += own(row);
                }
                let even = total / self.count as f64;
                totals
                    .into_iter()
                    .map(|total| if total > 0.0 { even / total } else { 0.0 })
                    .collect()
            }
        };
        Ok(self
            .codes
            .iter()
            .enumerate()
            .map(|(row, &code)| multipliers[code] * own(row))
            .collect())
    }
}

/// The probability of the positive class for a logistic model's prediction `z`:
/// `1 / (1 + exp(−z))`.
pub fn probability(z: f64) -> f64 {
    sigmoid(z)
}

/// The logarithms of the classes' probabilities for one row, from the predictions of its [fits
/// against the rest](Classes::against_rest). With several fits, their probabilities are scaled to
/// sum to 1.
pub fn log_probabilities(predictions: &[f64]) -> Vec<f64> {
    let log_sigmoid = |z: f64| z.min(0.0) - (-z.abs()).exp().ln_1p();
    if let &[z] = predictions {
        return vec![log_sigmoid(-z), log_sigmoid(z)];
    }
    log_softmax(&Vec::from_iter(predictions.iter().map(|&z| log_sigmoid(z))))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn balanced_classes_have_equal_totals() {
        let classes = Classes::new(&[0, 0, 1, 2], 3).unwrap();
        let weights = classes
            .weights(ClassWeights::Balanced, Some(&[1.0, 3.0, 1.0, 7.0]))
            .unwrap();
        assert_eq!(weights, [1.0, 3.0, 4.0, 4.0]);
        assert_eq!(classes.against_rest()[1], [0.0, 0.0, 1.0, 0.0]);
        assert_eq!(
            Classes::new(&[0, 1], 2).unwrap().against_rest(),
            [[0.0, 1.0]]
        );
    }

    #[test]
    fn probabilities_sum_to_one_even_far_out() {
        for predictions in [
            &[0.3][..],
            &[-800.0],
            &[1.0, -2.0, 0.5],
            &[-900.0, -901.0, -2000.0],
        ] {
            let total: f64 = log_probabilities(predictions)
                .into_iter()
                .map(f64::exp)
                .sum();
            assert!((total - 1.0).abs() < 1e-12);
        }
        assert!((log_probabilities(&[0.3])[1].exp() - probability(0.3)).abs() < 1e-15);
    }
}
