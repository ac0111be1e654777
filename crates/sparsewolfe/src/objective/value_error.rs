//! The rounding error of a user's function, learnt from its own values.
//!
//! Between two points of a convex function, `g(a)·(b − a) ≤ f(b) − f(a) ≤ g(b)·(b − a)`. Any
//! violation by the computed values is rounding. It shows once the points are close, which is when
//! a line search needs to know of it.

use crate::linalg::kernels::max_abs;

/// A violation above this fraction of the values is not rounding, even in single precision.
const MAX_RELATIVE_ERROR: f64 = 1e-5;

#[derive(Default)]
pub(super) struct ValueError {
    /// The last point of finite value, with its value and gradient.
    last: Option<(Vec<f64>, f64, Vec<f64>)>,
    /// The size of the first value. Later ones may be small by the cancellation of terms that large.
    first: f64,
    /// The largest entry of the point that has that value.
    first_size: f64,
    /// The largest violation, relative to the values.
    relative: f64,
}

impl ValueError {
    pub fn observe(&mut self, x: &[f64], value: f64, gradient: &[f64]) {
        let Some((last_x, last_value, last_gradient)) = &mut self.last else {
            (self.first, self.first_size) = (value.abs(), max_abs(x));
            self.last = Some((x.to_vec(), value, gradient.to_vec()));
            return;
        };
        let along = |gradient: &[f64]| -> f64 {
            let steps = x.iter().zip(&*last_x).map(|(new, old)| new - old);
            steps.zip(gradient).map(|(step, entry)| step * entry).sum()
        };
        let change = value - *last_value;
        let violation = (along(last_gradient) - change).max(change - along(gradient));
        let relative = violation / (value.abs().max(last_value.abs()) + self.first);
        if relative <= MAX_RELATIVE_ERROR {
            self.relative = self.relative.max(relative);
        }
        last_x.copy_from_slice(x);
        last_gradient.copy_from_slice(gradient);
        *last_value = value;
        // The terms at a far start say nothing of those at a point of half its size.
        if 2.0 * max_abs(x) < self.first_size {
            (self.first, self.first_size) = (self.first.min(value.abs()), max_abs(x));
        }
    }

    /// Returns the error of a `value`.
    pub fn of(&self, value: f64) -> f64 {
        self.relative * (value.abs() + self.first)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_tells_single_precision_from_double() {
        let error_of = |round: fn(f64) -> f64| {
            let mut error = ValueError::default();
            for x in (0..50).map(|step| 1.0 + 1e-5 * f64::from(step)) {
                error.observe(&[x], round(x.exp()), &[x.exp()]);
            }
            error.of(std::f64::consts::E)
        };
        assert!((3e-8..1e-6).contains(&error_of(|value| f64::from(value as f32))));
        assert!(error_of(|value| value) < 1e-14);
    }
}
