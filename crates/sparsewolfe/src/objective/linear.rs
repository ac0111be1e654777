//! The objectives that apply a loss to the predictions `A x + c`.

use super::Objective;
use super::linear_model::LinearModel;
use super::loss::Loss;
use super::matrix_model::MatrixModel;
use super::smooth::Smooth;
use crate::design::Design;
use crate::error::{
    Error, Result, check_finite, check_finite_matrix, check_nonnegative, check_room, check_weights,
    ensure,
};

/// The data and settings that they share.
#[derive(Clone, Copy)]
pub(crate) struct Linear<'a> {
    pub design: &'a dyn Design,
    pub targets: &'a [f64],
    /// The number of columns of `targets`, if it is a matrix.
    pub responses: Option<usize>,
    pub loss: Loss,
    pub weights: Option<&'a [f64]>,
    pub intercept: bool,
    pub ridge: f64,
    pub ridge_factors: Option<&'a [f64]>,
    pub standardize: bool,
}

impl<'a> Linear<'a> {
    pub fn new(design: &'a dyn Design, targets: &'a [f64], loss: Loss) -> Self {
        Self {
            design,
            targets,
            responses: None,
            loss,
            weights: None,
            intercept: false,
            ridge: 0.0,
            ridge_factors: None,
            standardize: false,
        }
    }

    /// Checks all but the entries of the design, and returns the sum of the weights.
    pub fn check(&self) -> Result<f64> {
        let ((rows, columns), width) = (self.design.shape(), self.responses.unwrap_or(1));
        ensure!(
            rows > 0 && columns > 0,
            "A is {rows} x {columns}; it needs at least one row and one column"
        );
        ensure!(width > 0, "y has no columns");
        let fits = rows.checked_mul(width) == Some(self.targets.len());
        ensure!(
            fits,
            "y has {} rows, but A has {rows}",
            self.targets.len() as f64 / width as f64
        );
        self.responses.map_or_else(
            || check_finite("y", self.targets),
            |width| check_finite_matrix("y", self.targets, width),
        )?;
        check_room((rows, columns), 48.0 * columns as f64)?;
        check_nonnegative("ridge", self.ridge)?;
        check_weights(self.weights, rows, "rows")
    }
}

macro_rules! linear_objective {
    ($name:ident) => {
        impl<'a> $name<'a> {
            /// One weight `wᵢ ≥ 0` for each row, instead of 1. A weight of 3 counts the row three times.
            pub fn weights(self, weights: &'a [f64]) -> Self {
                Self(Linear {
                    weights: Some(weights),
                    ..self.0
                })
            }

            /// Whether to fit the intercept `c`, which is never penalised. Without it, `c = 0`.
            pub fn intercept(self, intercept: bool) -> Self {
                Self(Linear {
                    intercept,
                    ..self.0
                })
            }

            /// Adds `½ ridge ‖x‖²`.
            pub fn ridge(self, ridge: f64) -> Self {
                Self(Linear { ridge, ..self.0 })
            }
        }

        impl Objective for $name<'_> {
            fn vector(&self, _stop: &dyn Fn() -> bool) -> Result<Box<dyn Smooth + '_>> {
                if let Some(count) = self.0.responses {
                    let remedy = "use a nuclear regularizer, or solve for one column at a time";
                    return Err(Error::Unsupported(format!(
                        "y is a matrix with {count} columns: {remedy}"
                    )));
                }
                Ok(Box::new(LinearModel::new(self.0)?))
            }

            fn matrix(&self) -> Result<MatrixModel<'_>> {
                self.0
                    .responses
                    .ok_or_else(super::needs_vector_regularizer)
                    .and_then(|count| super::reduced_rank::model(self.0, count))
            }
        }
    };
}

/// `½ Σ wᵢ (aᵢ·x + c − yᵢ)² + ½ ridge ‖x‖²`.
#[derive(Clone, Copy)]
pub struct LeastSquares<'a>(Linear<'a>);
linear_objective!(LeastSquares);

impl<'a> LeastSquares<'a> {
    /// Least squares with one target for each row of the design.
    pub fn new(design: &'a dyn Design, y: &'a [f64]) -> Self {
        Self(Linear::new(design, y, Loss::Squares))
    }

    /// Reads `y` as a row-major matrix with `count` columns. The unknown is then a matrix with as many, and under a
    /// nuclear regularizer this is reduced-rank regression.
    pub fn responses(self, count: usize) -> Self {
        Self(Linear {
            responses: Some(count),
            ..self.0
        })
    }
}

/// `Σ wᵢ log(1 + exp(−yᵢ (aᵢ·x + c))) + ½ ridge ‖x‖²`.
#[derive(Clone, Copy)]
pub struct Logistic<'a>(Linear<'a>);
linear_objective!(Logistic);

impl<'a> Logistic<'a> {
    /// Logistic regression with labels `y`, given as ±1 or as 0 and 1.
    pub fn new(design: &'a dyn Design, y: &'a [f64]) -> Self {
        Self(Linear::new(design, y, Loss::Logistic))
    }
}

/// `Σ wᵢ h(aᵢ·x + c − yᵢ) + ½ ridge ‖x‖²`, where `h(r)` is `½ r²` up to `|r| = delta` and `delta (|r| − ½ delta)` beyond.
#[derive(Clone, Copy)]
pub struct Huber<'a>(Linear<'a>);
linear_objective!(Huber);

impl<'a> Huber<'a> {
    /// Robust regression, in which a residual beyond `delta` counts in proportion to its size, not to its square.
    pub fn new(design: &'a dyn Design, y: &'a [f64], delta: f64) -> Self {
        Self(Linear::new(design, y, Loss::Huber { delta }))
    }
}
