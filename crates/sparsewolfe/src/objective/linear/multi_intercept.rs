//! The optimal intercepts of a loss with several outputs, by Newton's method in a trust region.

use crate::design::column::Column;
use crate::linalg::cholesky::Cholesky;
use crate::linalg::kernels::{axpy, dot, max_abs, sum_and_size};
use crate::linalg::matrix::Matrix;
use crate::loss::coupling::{Coupling, Direction};
use crate::loss::function::Curvature;
use crate::loss::prepared::Prepared;
use crate::objective::smooth::ROUNDING;

/// These parameters tune the trust-region method on several intercepts.
struct Params {
    /// A Newton step within this always descends, since over it the curvature of a sum of
    /// exponentials changes by less than a factor of 2.
    safe_step: f64,
    /// The trust region starts at this radius, and grows and shrinks by this factor.
    radius_factor: f64,
    /// This many steps cross the range of `f64` several times.
    max_steps: usize,
    /// Over a step within this the derivatives are linear to their last digit.
    linear_step: f64,
    /// A derivative below this fraction of the total weight counts as zero. The intercept of a
    /// class that a fold lacks would otherwise fall for ever.
    negligible_derivative: f64,
    /// This fraction of each diagonal entry is added to it, so that the Cholesky factor exists
    /// despite rounding.
    diagonal_shift: f64,
}

const PARAMS: Params = Params {
    safe_step: 0.3,
    radius_factor: 4.0,
    max_steps: 2500,
    linear_step: 1e-8,
    negligible_derivative: 1e-30,
    diagonal_shift: 1e-14,
};

/// The Cholesky factor of the Hessian with respect to the intercepts.
pub(super) struct InterceptHessian(Cholesky);

impl InterceptHessian {
    /// Factors the Hessian with `added`, which may be empty, on its diagonal. If the loss
    /// `ignores_constants` the Hessian is singular, and the output of largest curvature is held
    /// fixed.
    pub fn new(
        coupling: &dyn Coupling,
        outputs: usize,
        ignores_constants: bool,
        added: &[f64],
    ) -> Self {
        let column = &Column::dense(vec![1.0; coupling.diagonal().len() / outputs]);
        let rows = (0..outputs)
            .flat_map(|output| coupling.intercept_products(Direction { output, column }));
        let mut matrix = Matrix::from_rows(outputs, outputs, &Vec::from_iter(rows));
        let diagonal = Vec::from_iter((0..outputs).map(|output| matrix[(output, output)]));
        let stiffest = (0..outputs).max_by(|&a, &b| diagonal[a].total_cmp(&diagonal[b]));
        if let Some(output) = stiffest.filter(|_| ignores_constants) {
            matrix[(output, output)] *= 2.0;
        }
        let shift = |k: usize| {
            (PARAMS.diagonal_shift * diagonal[k] + added.get(k).unwrap_or(&0.0))
                .max(f64::MIN_POSITIVE)
        };
        let mut factor = Cholesky::default();
        factor.reserve(outputs);
        factor.append(&matrix, &Vec::from_iter((0..outputs).map(shift)));
        Self(factor)
    }

    /// Returns `L⁻¹ p` for the [products](Coupling::intercept_products) `p` of a direction.
    /// Minimising out the intercepts subtracts its squared norm from the curvature along that
    /// direction.
    pub fn whitened(&self, intercept_products: &[f64]) -> Vec<f64> {
        self.0.forward(intercept_products)
    }

    pub fn into_factor(self) -> Cholesky {
        self.0
    }

    /// Returns the Newton step of the intercepts for these `derivatives`.
    pub fn newton_step(&self, derivatives: &[f64]) -> Vec<f64> {
        let mut step = self.0.solve(derivatives);
        step.iter_mut().for_each(|entry| *entry = -*entry);
        step
    }
}

/// The loss and its gradient at some intercepts.
pub(super) struct Fitted {
    pub value: f64,
    pub intercepts: Vec<f64>,
    /// The derivatives by the predictions.
    pub dual: Vec<f64>,
}

impl Fitted {
    fn new(
        loss: &Prepared<'_>,
        predictor: &[f64],
        intercepts: Vec<f64>,
        predictions: &mut Vec<f64>,
    ) -> Self {
        let mut dual = vec![0.0; predictor.len()];
        loss.targets
            .predict_into(predictor, &intercepts, predictions);
        Self {
            value: loss.evaluate(predictions, &mut dual),
            intercepts,
            dual,
        }
    }

    /// Returns the derivative by each intercept, or 0 where that is rounding. If the loss `ignores_constants` they still
    /// sum to zero, or else steps would drift along the common constant.
    fn derivatives(&self, negligible: f64, ignores_constants: bool) -> Vec<f64> {
        let of_output = |dual: &[f64]| {
            let [derivative, size] = sum_and_size(dual);
            if derivative.abs() <= ROUNDING * size + negligible {
                0.0
            } else {
                derivative
            }
        };
        let outputs = self.dual.chunks(self.dual.len() / self.intercepts.len());
        let mut derivatives = Vec::from_iter(outputs.map(of_output));
        let size = |output: usize| derivatives[output].abs();
        let largest = (0..derivatives.len()).max_by(|&a, &b| size(a).total_cmp(&size(b)));
        if let Some(largest) = largest.filter(|_| ignores_constants) {
            derivatives[largest] = 0.0;
            derivatives[largest] = -derivatives.iter().sum::<f64>();
        }
        derivatives
    }
}

/// Minimises over the intercepts from a `guess`. The value is infinite if that did not converge.
pub(super) fn search(loss: &Prepared<'_>, predictor: &[f64], guess: Vec<f64>) -> Fitted {
    let targets = &loss.targets;
    let negligible = PARAMS.negligible_derivative * sum_and_size(targets.weights())[0];
    let ignores_constants = loss.function().ignores_constants();
    let mut predictions = Vec::new();
    let mut fitted = Fitted::new(loss, predictor, guess, &mut predictions);
    if let Some(mut better) = loss.function().better_constants(targets, &fitted.dual) {
        axpy(1.0, &fitted.intercepts, &mut better);
        fitted = Fitted::new(loss, predictor, better, &mut predictions);
    }
    // On a quadratic the first step is exact.
    if loss.is_sum_of_squares() {
        return fitted;
    }
    let mut radius = PARAMS.radius_factor;
    for _ in 0..PARAMS.max_steps {
        let derivatives = fitted.derivatives(negligible, ignores_constants);
        if max_abs(&derivatives) == 0.0 || !fitted.value.is_finite() {
            return fitted;
        }
        let Curvature::Coupled(coupling) = loss.curvature(&predictions, &fitted.dual, 0.0) else {
            break;
        };
        // Levenberg's shift keeps the step within the radius.
        let added = Vec::from_iter(
            derivatives
                .iter()
                .map(|derivative| derivative.abs() / radius),
        );
        let step = InterceptHessian::new(&*coupling, targets.outputs(), ignores_constants, &added)
            .newton_step(&derivatives);
        let length = max_abs(&step);
        let mut intercepts = fitted.intercepts.clone();
        axpy(1.0, &step, &mut intercepts);
        // A first-order update is exact for so short a step, and saves an evaluation.
        if length <= PARAMS.linear_step || intercepts == fitted.intercepts {
            let change = crate::design::stack::repeated(&step, targets.rows());
            axpy(1.0, &coupling.times(&change), &mut fitted.dual);
            return Fitted {
                value: fitted.value + 0.5 * dot(&derivatives, &step),
                intercepts,
                ..fitted
            };
        }

        let mut tried = Vec::new();
        let trial = Fitted::new(loss, predictor, intercepts, &mut tried);
        if trial.value <= fitted.value * (1.0 + ROUNDING) || length <= PARAMS.safe_step {
            fitted = trial;
            predictions = tried;
            radius = radius.max(PARAMS.radius_factor * length);
        } else {
            radius = length.min(radius) / PARAMS.radius_factor;
        }
    }
    Fitted {
        value: f64::INFINITY,
        ..fitted
    }
}
