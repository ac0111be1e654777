//! The mean and the row and column offsets of a partly observed matrix.
//!
//! Each side's offsets are taken as drawn from a normal distribution, and the residuals from
//! another. An offset is then the sum of its line's residuals over their number plus a *shrinkage*,
//! the ratio of the two variances. The sides are fitted in turn, and the variances with them, as in
//! the EM algorithm.

use crate::linalg::kernels::mean;
use crate::linalg::simd::Index;
use crate::objective::completion::observed::Completion;
use crate::problem::deadline::Deadline;

/// Rounds over both sides. The low-rank part takes up what they leave.
const ROUNDS: usize = 20;
/// The range of a shrinkage: from hardly any, which still keeps an empty line at zero, to hardly
/// any offset.
pub(in crate::model) const SHRINKAGE_RANGE: [f64; 2] = [1e-3, 1e6];

/// The total weight of each row, and of each column.
pub(super) fn counts<I: Index>(entries: &Completion<'_, I>) -> [Vec<f64>; 2] {
    let mut counts = [entries.shape.0, entries.shape.1].map(|size| vec![0.0; size]);
    for observation in 0..entries.values.len() {
        for (counts, line) in counts.iter_mut().zip(entries.position(observation)) {
            counts[line] += entries.weight(observation);
        }
    }
    counts
}

pub(in crate::model) struct Shrunken {
    pub mean: f64,
    /// Those of the rows, and those of the columns.
    pub sides: [Vec<f64>; 2],
    pub shrinkages: [f64; 2],
}

impl Shrunken {
    /// The mean alone.
    fn none<I: Index>(entries: &Completion<'_, I>) -> Self {
        let (rows, columns) = entries.shape;
        Self {
            mean: mean(entries.values, entries.weights),
            sides: [vec![0.0; rows], vec![0.0; columns]],
            shrinkages: [f64::INFINITY; 2],
        }
    }

    /// Fits these `sides` in turn, where 0 is the rows. Each is fitted once, even after an interrupt.
    pub fn fit<I: Index>(
        entries: &Completion<'_, I>,
        sides: &[usize],
        deadline: &Deadline<'_>,
    ) -> Self {
        let mut offsets = Self::none(entries);
        for &side in sides {
            offsets.shrinkages[side] = 1.0;
        }
        let counts = counts(entries);
        for round in 0..ROUNDS {
            if entries.values.is_empty() || (round > 0 && deadline.interrupted()) {
                break;
            }
            for &side in sides {
                offsets.refit(entries, side, &counts[side]);
            }
        }
        offsets
    }

    /// Fits one side, whose lines have these total weights, to what the other leaves.
    fn refit<I: Index>(&mut self, entries: &Completion<'_, I>, side: usize, counts: &[f64]) {
        let mut sums = vec![0.0; counts.len()];
        let mut squares = 0.0;
        for (observation, value) in entries.values.iter().enumerate() {
            let weight = entries.weight(observation);
            if weight > 0.0 {
                let lines = entries.position(observation);
                let rest = value - self.mean - self.sides[1 - side][lines[1 - side]];
                sums[lines[side]] += weight * rest;
                squares += weight * (rest - self.sides[side][lines[side]]).powi(2);
            }
        }
        let shrinkage = self.shrinkages[side];
        self.sides[side] = sums
            .iter()
            .zip(counts)
            .map(|(sum, count)| sum / (count + shrinkage))
            .collect();

        let noise = squares / counts.iter().sum::<f64>();
        let seen = self.sides[side]
            .iter()
            .zip(counts)
            .filter(|&(_, &count)| count > 0.0);
        // An offset's expected square is that of its estimate, plus the variance of that.
        let expected_squares: Vec<f64> = seen
            .map(|(offset, count)| offset * offset + noise / (count + shrinkage))
            .collect();
        let ratio = noise * expected_squares.len() as f64 / expected_squares.iter().sum::<f64>();
        let [least, most] = SHRINKAGE_RANGE;
        self.shrinkages[side] = if ratio.is_nan() {
            1.0
        } else {
            ratio.clamp(least, most)
        };
    }
}
