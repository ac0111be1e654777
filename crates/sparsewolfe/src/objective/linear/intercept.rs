//! The optimal intercept for a linear predictor, or one for each output.
//!
//! It is no variable of the methods. Every evaluation minimises it out, so the objective is
//! `min over c of loss(A x + c)`. That is convex in `x`, and its gradient is the loss's at that
//! `c`.

use super::multi_intercept::{self, Fitted};
use crate::linalg::kernels::{all_finite, axpy, difference, dot, mean, sum_and_size};
use crate::loss::prepared::Prepared;

/// These parameters tune the safeguarded Newton method on one intercept.
struct Params {
    /// The first step is at most this many of the loss's units, and the limit grows by this factor
    /// with each step.
    radius_factor: f64,
    /// A Newton step that is at least this fraction of the last is on an exponential tail, where
    /// Newton's method is slow. A step to the limit, or a bisection, replaces it.
    slow_ratio: f64,
    /// This many steps cross the range of `f64` and then bisect down to its last digit.
    max_steps: usize,
    /// Over a step within this many units the derivatives are linear to their last digit, since
    /// their error is its square.
    linear_step: f64,
}

const PARAMS: Params = Params {
    radius_factor: 4.0,
    slow_ratio: 0.75,
    max_steps: 2500,
    linear_step: 1e-8,
};

/// A solver for the intercepts that warm-starts from one linear predictor to the next.
#[derive(Default)]
pub(super) struct InterceptSolver {
    /// The last intercepts, which are the warm start.
    guess: Vec<f64>,
    predictions: Vec<f64>,
    /// A weight for each prediction, and each output's mean prediction under those weights. To first
    /// order, the optimal intercepts keep those means if the weights are the curvatures.
    means: Option<(Vec<f64>, Vec<f64>)>,
}

impl InterceptSolver {
    pub fn fit(&mut self, loss: &Prepared<'_>, predictor: &[f64]) -> Fitted {
        self.guess.resize(loss.targets.outputs(), 0.0);
        let fitted = if loss.targets.has_intercept() && loss.targets.outputs() > 1 {
            self.fit_several(loss, predictor)
        } else {
            self.fit_one(loss, predictor)
        };
        if fitted.value.is_finite() {
            self.guess.clone_from(&fitted.intercepts);
        }
        fitted
    }

    fn fit_several(&mut self, loss: &Prepared<'_>, predictor: &[f64]) -> Fitted {
        if loss.is_sum_of_squares() {
            // One step is exact from anywhere, and from zero it does not depend on the last predictor.
            return multi_intercept::search(loss, predictor, vec![0.0; self.guess.len()]);
        }
        let mut guess = self.first_guess(predictor);
        if loss.function().ignores_constants() {
            // No step would remove a constant that the intercepts share, and it costs them digits.
            let common = mean(&guess, None);
            guess.iter_mut().for_each(|intercept| *intercept -= common);
        }
        let fitted = multi_intercept::search(loss, predictor, guess);
        self.keep_means(predictor, &fitted, None);
        fitted
    }

    /// Evaluates the loss with at most one intercept.
    fn fit_one(&mut self, loss: &Prepared<'_>, predictor: &[f64]) -> Fitted {
        let targets = &loss.targets;
        let mut fitted = Fitted {
            value: 0.0,
            intercepts: vec![0.0; targets.outputs()],
            dual: vec![0.0; predictor.len()],
        };
        let uncentred = if targets.has_offset() {
            self.predictions(loss, predictor, &[])
        } else {
            predictor
        };
        if !targets.has_intercept() {
            fitted.value = loss.evaluate(uncentred, &mut fitted.dual);
        } else if let Some(best) = loss.function().best_constant(targets, uncentred) {
            self.try_at(best, loss, predictor, &mut fitted);
        } else {
            let curvatures = self.search(loss, predictor, &mut fitted);
            self.keep_means(predictor, &fitted, curvatures);
        }
        fitted
    }

    /// Returns the linear predictor plus the offset and the intercepts.
    pub fn predictions(
        &mut self,
        loss: &Prepared<'_>,
        predictor: &[f64],
        intercepts: &[f64],
    ) -> &[f64] {
        loss.targets
            .predict_into(predictor, intercepts, &mut self.predictions);
        &self.predictions
    }

    fn try_at(
        &mut self,
        intercept: f64,
        loss: &Prepared<'_>,
        predictor: &[f64],
        fitted: &mut Fitted,
    ) {
        fitted.intercepts[0] = intercept;
        fitted.value = loss.evaluate(
            self.predictions(loss, predictor, &[intercept]),
            &mut fitted.dual,
        );
    }

    fn first_guess(&self, predictor: &[f64]) -> Vec<f64> {
        let predict = |(weights, means): &(Vec<f64>, Vec<f64>)| {
            difference(means, &means_under(weights, predictor, means.len()))
        };
        let predicted = self.means.as_ref().map(predict);
        predicted
            .filter(|guess| all_finite(guess))
            .unwrap_or_else(|| self.guess.clone())
    }

    /// Keeps the means of a fit for the next guess. Without its `curvatures`, the sizes of its derivatives
    /// stand in for them.
    fn keep_means(&mut self, predictor: &[f64], fitted: &Fitted, curvatures: Option<Vec<f64>>) {
        if !fitted.value.is_finite() {
            return;
        }
        let sizes = || Vec::from_iter(fitted.dual.iter().map(|derivative| derivative.abs()));
        let weights = curvatures.unwrap_or_else(sizes);
        let mut means = means_under(&weights, predictor, fitted.intercepts.len());
        axpy(1.0, &fitted.intercepts, &mut means);
        self.means = Some((weights, means));
    }

    /// Finds the root of the derivative by Newton's method: within a growing radius until the root
    /// is bracketed, and then within the bracket. Returns the curvatures near the root, if it has them.
    fn search(
        &mut self,
        loss: &Prepared<'_>,
        predictor: &[f64],
        fitted: &mut Fitted,
    ) -> Option<Vec<f64>> {
        let mut intercept = self.first_guess(predictor)[0];
        let mut low = f64::NEG_INFINITY;
        let mut high = f64::INFINITY;
        let unit = loss.function().unit();
        let mut radius = PARAMS.radius_factor * unit;
        let mut last_step = f64::INFINITY;
        for _ in 0..PARAMS.max_steps {
            self.try_at(intercept, loss, predictor, fitted);
            let [derivative, size] = sum_and_size(&fitted.dual);
            if derivative.abs() <= 4.0 * f64::EPSILON * size || !fitted.value.is_finite() {
                return None;
            }
            if let Some([step, change]) = loss
                .function()
                .refine_intercept(&loss.targets, &mut fitted.dual)
            {
                fitted.intercepts[0] += step;
                fitted.value += change;
                return loss
                    .curvature(&self.predictions, &fitted.dual, 0.0)
                    .into_continuous();
            }
            if derivative > 0.0 {
                high = intercept;
            } else {
                low = intercept;
            }

            let by_row = loss.curvature(&self.predictions, &fitted.dual, 0.0);
            let curvature = by_row.total(&loss.targets, predictor.len());
            if let Some(diagonal) = by_row.into_continuous() {
                let step = -derivative / curvature;
                // A first-order update is exact for so short a step, and saves an evaluation.
                if step.abs() <= PARAMS.linear_step * unit {
                    fitted.intercepts[0] += step;
                    fitted.value += 0.5 * derivative * step;
                    axpy(step, &diagonal, &mut fitted.dual);
                    return Some(diagonal);
                }
            }
            let step = (derivative / curvature).clamp(-radius, radius);
            let newton = intercept - step;
            let is_slow = step.abs() >= PARAMS.slow_ratio * last_step
                && step.abs() > PARAMS.linear_step * unit;
            last_step = step.abs();
            let is_inside = |value: f64| low < value && value < high;
            let next = if is_inside(newton) && !is_slow {
                newton
            } else if is_slow && (high - low).is_infinite() {
                intercept - radius.copysign(derivative)
            } else {
                0.5 * low + 0.5 * high
            };
            radius *= PARAMS.radius_factor;
            if is_inside(next) && (newton != intercept || curvature == 0.0) {
                intercept = next;
            } else if (derivative / curvature).abs() < radius || (high - low).is_finite() {
                // The step is below the last digit of the intercept.
                return None;
            }
        }
        fitted.value = f64::INFINITY;
        None
    }
}

/// Returns the weighted mean of each of these `outputs` of a `predictor`.
fn means_under(weights: &[f64], predictor: &[f64], outputs: usize) -> Vec<f64> {
    let rows = predictor.len() / outputs;
    let parts = predictor.chunks(rows).zip(weights.chunks(rows));
    Vec::from_iter(parts.map(|(part, weights)| dot(part, weights) / sum_and_size(weights)[0]))
}
