//! A user's own function, known by its value and gradient.

use std::cell::RefCell;

use super::hessian::Hessian;
use super::hessian::entry_cache::EntryCache;
use super::interface::{Objective, needs_vector_regularizer};
use super::matrix_model::{Fit, LinearMap, MatrixModel};
use super::smooth::{
    Certifiable, HessianKind, HessianRequest, Iterate, Profile, ROUNDING, Reportable, Smooth,
    fraction_within,
};
use super::value_error::ValueError;
use crate::design::Access;
use crate::design::column::Column;
use crate::error::{Result, check_finite, check_finite_matrix, check_workspace, ensure};
use crate::linalg::kernels::{dot, max_abs};
use crate::linalg::matrix::Matrix;
use crate::linalg::sparse_vector::SparseVector;

/// These parameters tune the quasi-Newton model of a user's function.
struct Params {
    /// On larger blocks the estimate of the Hessian is a multiple of the identity, because BFGS
    /// takes quadratic memory.
    max_bfgs_size: usize,
    /// A step changes no entry by more than this many times the largest. A poor estimate of the
    /// Hessian would otherwise try points at which the function overflows.
    trust_radius: f64,
    /// A secant whose curvature is this many times the local one describes the far end of the step,
    /// and is discarded.
    max_secant_ratio: f64,
    /// The estimate shrinks by this factor after a step that met no curvature, so that the next
    /// step is longer.
    flat_step_decay: f64,
    /// An estimate that is more than this many times too large along a step is scaled down as a
    /// whole.
    max_overestimate: f64,
}

const PARAMS: Params = Params {
    max_bfgs_size: 1000,
    trust_radius: 10.0,
    max_secant_ratio: 100.0,
    flat_step_decay: 0.1,
    max_overestimate: 8.0,
};

/// A smooth convex function. Closures of the same signature implement it.
pub trait Function {
    /// Returns the value at `x`, and writes the derivatives into `gradient`. Matrices are
    /// row-major.
    ///
    /// Outside its domain it may return `+∞`, and the step is then shortened.
    /// An [`Error::External`] reaches the caller of `solve` unchanged.
    fn evaluate(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64>;
}

impl<F: Fn(&[f64], &mut [f64]) -> Result<f64>> Function for F {
    fn evaluate(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        self(x, gradient)
    }
}

/// The objective given by a [`Function`]. Its gap is true if the function is convex and the
/// gradient is right. A gradient that the values contradict at the answer is an error.
///
/// If the function is infinite at zero, or on a simplex at its centre, it needs a
/// [start](crate::Options::start) at which it is finite.
#[derive(Clone, Copy)]
pub struct Custom<'a> {
    function: &'a dyn Function,
    rows: usize,
    /// The number of columns, or `None` for a function of a vector.
    columns: Option<usize>,
}

impl<'a> Custom<'a> {
    /// Wraps a function of vectors with `dimension` entries.
    pub fn vector(function: &'a dyn Function, dimension: usize) -> Self {
        Self {
            function,
            rows: dimension,
            columns: None,
        }
    }

    /// Wraps a function of matrices of the given shape. It is given every entry, so the matrix must
    /// fit in memory. Under a regularizer on vectors, `x` holds the matrix row after row.
    pub fn matrix(function: &'a dyn Function, shape: (usize, usize)) -> Self {
        Self {
            function,
            rows: shape.0,
            columns: Some(shape.1),
        }
    }

    fn call(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let value = self.function.evaluate(x, gradient)?;
        if value == f64::INFINITY {
            // The point is outside the function's domain, where the gradient means nothing.
            gradient.fill(0.0);
            return Ok(value);
        }
        ensure!(
            value.is_finite(),
            "the function's value is {value}; it must be finite"
        );
        self.columns.map_or_else(
            || check_finite("gradient", gradient),
            |columns| check_finite_matrix("gradient", gradient, columns),
        )?;
        Ok(value)
    }

    fn check_shape(&self) -> Result<()> {
        let fits = self
            .rows
            .checked_mul(self.columns.unwrap_or(1))
            .is_some_and(|size| 0 < size && size < 1 << 32);
        ensure!(
            fits,
            "the shape is {} x {}; it must have between 1 and 2^32 entries",
            self.rows,
            self.columns.unwrap_or(1)
        );
        check_workspace(
            (self.rows, self.columns.unwrap_or(1)),
            48.0 * (self.rows * self.columns.unwrap_or(1)) as f64,
        )
    }
}

/// A function, with an estimate of its rounding error from the calls so far.
struct MonitoredFunction<'a> {
    custom: Custom<'a>,
    error: RefCell<ValueError>,
}

impl<'a> MonitoredFunction<'a> {
    fn new(custom: Custom<'a>) -> Self {
        let error = RefCell::default();
        Self { custom, error }
    }

    fn call(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let value = self.custom.call(x, gradient)?;
        if value.is_finite() {
            self.error.borrow_mut().observe(x, value, gradient);
        }
        Ok(value)
    }
}

impl Fit for MonitoredFunction<'_> {
    fn evaluate(
        &self,
        predictor: &[f64],
        dual: &mut [f64],
        _stop: &dyn Fn() -> bool,
    ) -> Result<f64> {
        self.call(predictor, dual)
    }

    fn value_error(&self, value: f64) -> f64 {
        self.error.borrow().of(value)
    }
}

impl Objective for Custom<'_> {
    fn vector(&self, _stop: &dyn Fn() -> bool) -> Result<Box<dyn Smooth + '_>> {
        self.check_shape()?;
        Ok(Box::new(CustomModel {
            function: MonitoredFunction::new(*self),
            last: None,
            scale: 0.0,
            estimate: EntryCache::default(),
            calls: 0,
        }))
    }

    fn matrix(&self, _stop: &dyn Fn() -> bool) -> Result<MatrixModel<'_>> {
        self.check_shape()?;
        let columns = self.columns.ok_or_else(needs_vector_regularizer)?;
        Ok(MatrixModel {
            map: Box::new(Entries(self.rows, columns)),
            fit: Box::new(MonitoredFunction::new(*self)),
        })
    }
}

/// A user's function with a BFGS estimate of its Hessian.
struct CustomModel<'a> {
    function: MonitoredFunction<'a>,
    last: Option<Iterate>,
    /// The last observed curvature, which is the initial diagonal of new entries.
    scale: f64,
    estimate: EntryCache,
    calls: usize,
}

impl CustomModel<'_> {
    /// Updates the estimate of the Hessian by the step from `last` to `at`.
    fn update_estimate(&mut self, at: &Iterate, last: &Iterate) {
        let step = at.x.combined(1.0, &last.x, -1.0);
        let curvature = step.dot(&at.dual) - step.dot(&last.dual);
        let rounding = 1e-15
            * step
                .iter()
                .map(|(index, value)| (value * at.dual[index]).abs())
                .sum::<f64>();
        if curvature <= rounding {
            if !step.indices.is_empty() {
                self.scale = (PARAMS.flat_step_decay * self.scale).max(1e-150);
                self.estimate.scale(PARAMS.flat_step_decay);
            }
            return;
        }
        // The Bregman divergence of the last point from the new one gives the local curvature. On
        // leaving a barrier, that is lower than the secant's by many orders of magnitude.
        let bregman = last.value - at.value + step.dot(&at.dual);
        let error = self.value_error(last) + ROUNDING * (last.value.abs() + at.value.abs());
        let local = 2.0 * (bregman.abs() + error);
        let is_secant_too_steep = local > 0.0 && curvature > PARAMS.max_secant_ratio * local;
        let curvature = if is_secant_too_steep {
            local
        } else {
            curvature
        };
        self.scale = (curvature / dot(&step.values, &step.values)).clamp(1e-150, 1e150);
        if is_secant_too_steep {
            self.estimate = EntryCache::default();
        }
        if !self.estimate.holds(&step.indices) {
            return;
        }
        let (indices, dense) = (&self.estimate.indices, step.to_dense());
        let (step, change): (Vec<f64>, Vec<f64>) = indices
            .iter()
            .map(|&index| (dense[index], at.dual[index] - last.dual[index]))
            .unzip();
        // The first estimate is a guess, and one that is off by orders of magnitude is discarded.
        if !self
            .estimate
            .bfgs_update(&step, &change, PARAMS.max_overestimate)
        {
            self.estimate = EntryCache::default();
        }
    }
}

impl Smooth for CustomModel<'_> {
    fn dimension(&self) -> usize {
        self.function.custom.rows * self.outputs()
    }

    fn outputs(&self) -> usize {
        self.function.custom.columns.unwrap_or(1)
    }

    fn profile(&self) -> Profile {
        Profile {
            hessian_kind: HessianKind::QuasiNewton,
            design: None,
            access: Access::Operator,
            column_cost: Default::default(),
            sparse: false,
            rank: self.dimension(),
            rows: self.dimension(),
            has_cheap_blocks: false,
            has_newton_points: false,
        }
    }

    fn predictor(&mut self, _x: &SparseVector) -> Result<Vec<f64>> {
        Ok(Vec::new())
    }

    fn evaluate(&mut self, x: SparseVector, predictor: Vec<f64>) -> Result<Iterate> {
        let mut dual = vec![0.0; x.dimension];
        self.calls += 1;
        let value = self.function.call(&x.to_dense(), &mut dual)?;
        Ok(Iterate {
            x,
            predictor,
            value,
            intercepts: Vec::new(),
            dual,
        })
    }

    fn trusted_length(&mut self, at: &Iterate, x: &SparseVector, _predictor: &[f64]) -> f64 {
        // From zero, the first estimate of the Hessian makes a step of length 1.
        let size = match max_abs(&at.x.values) {
            0.0 => 1.0,
            size => size,
        };
        let length = max_abs(&x.combined(1.0, &at.x, -1.0).values);
        fraction_within(PARAMS.trust_radius * size, length)
    }

    fn hessian(
        &mut self,
        at: &Iterate,
        block: &[usize],
        _request: HessianRequest,
    ) -> Result<Hessian<'_>> {
        match self.last.replace(at.clone()) {
            Some(last) => self.update_estimate(at, &last),
            None => {
                self.scale = (max_abs(&at.dual)
                    / if at.x.values.is_empty() {
                        1.0
                    } else {
                        max_abs(&at.x.values)
                    })
                .clamp(1e-150, 1e150)
            }
        }
        let scale = self.scale;
        if block.len() > PARAMS.max_bfgs_size {
            let empty = Column::sparse(Vec::new(), Vec::new());
            return Ok(Hessian::from_entries(
                vec![empty; block.len()],
                (0..block.len()).collect(),
                vec![scale; block.len()],
            ));
        }
        self.estimate.extend(block, |_, from| {
            Ok(move |i: usize, k: usize| if i == from + k { scale } else { 0.0 })
        })?;
        Ok(self.estimate.on(block, vec![0.0; block.len()]))
    }
}

impl Certifiable for CustomModel<'_> {
    fn value_error(&self, at: &Iterate) -> f64 {
        self.function.value_error(at.value)
    }
}

impl Reportable for CustomModel<'_> {
    fn passes(&self) -> f64 {
        self.calls as f64
    }
}

/// The map that lists every entry of a matrix.
struct Entries(usize, usize);

impl LinearMap for Entries {
    fn shape(&self) -> (usize, usize) {
        (self.0, self.1)
    }

    fn predictor(&self, [left, right]: [&Matrix; 2]) -> Result<Vec<f64>> {
        Ok(left.times_transposed(right).data().to_vec())
    }

    fn adjoint(&self, dual: &[f64], block: &Matrix, transposed: bool) -> Result<Matrix> {
        Ok(block.premultiplied(dual, (self.0, self.1), transposed))
    }

    fn lists_entries(&self) -> bool {
        true
    }
}
