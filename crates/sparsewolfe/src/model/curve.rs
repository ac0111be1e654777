//! The cross-validation curve, and the two rules that choose a strength from it.

use crate::error::{Result, ensure};

/// Held-out losses along a path.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Curve {
    /// For each fold and each `alpha`, the weighted mean loss on the held-out rows. For squares it is the mean squared
    /// error, without the ½.
    pub losses: Vec<Vec<f64>>,
    /// For each `alpha`, the mean over the folds.
    pub mean: Vec<f64>,
    /// The standard error of that mean.
    pub standard_error: Vec<f64>,
    /// The position of the `alpha` with the least mean.
    pub best: usize,
    /// The position of the largest `alpha` whose mean is within one standard error of the least.
    pub one_se: usize,
}

impl Curve {
    /// From the losses of each fold at each of `alphas`.
    pub fn new(alphas: &[f64], losses: Vec<Vec<f64>>) -> Result<Self> {
        let fits = !alphas.is_empty() && losses.iter().all(|fold| fold.len() >= alphas.len());
        ensure!(
            fits,
            "every fold needs a loss for each of the {} strengths, and there must be one",
            alphas.len()
        );
        let count = losses.len() as f64;
        let mean: Vec<f64> = (0..alphas.len())
            .map(|k| losses.iter().map(|fold| fold[k]).sum::<f64>() / count)
            .collect();
        let spread = |k: usize| {
            losses
                .iter()
                .map(|fold| (fold[k] - mean[k]).powi(2))
                .sum::<f64>()
                / (count - 1.0).max(1.0)
        };
        let standard_error: Vec<f64> = (0..alphas.len())
            .map(|k| (spread(k) / count).sqrt())
            .collect();
        let best =
            (0..alphas.len()).fold(0, |best, k| if mean[k] >= mean[best] { best } else { k });
        let near = (0..alphas.len()).filter(|&k| mean[k] <= mean[best] + standard_error[best]);
        let one_se = near.fold(best, |chosen, k| {
            if alphas[k] > alphas[chosen] {
                k
            } else {
                chosen
            }
        });
        Ok(Self {
            losses,
            mean,
            standard_error,
            best,
            one_se,
        })
    }
}
