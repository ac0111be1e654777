//! Principal component pursuit (Candès, Li, Ma and Wright 2011): the least `‖L‖_* + λ ‖M − L‖₁`, where the
//! second norm is over the observed entries.
//!
//! Its dual is the largest `⟨Y, M⟩` with `‖Y‖₂ ≤ 1`, `|Yᵢⱼ| ≤ λ`, and `Y = 0` where `M` is missing. Multipliers
//! within those limits are divided by a proved bound on their spectral norm.
//!
//! Gross errors would leave no digits for the rest, so they are clipped where that changes no optimum. Let them lie
//! in a set `K` whose pattern has a spectral norm below `ρ < 1/λ`. No optimum is worse than zero, which gives
//! `|Lᵢⱼ| ≤ ‖L‖_* ≤ λ ‖M off K‖₁ / (1 − λρ)`. Within that bound, clipping at it changes the objective by a constant.

use super::deadline::Deadline;
use super::interface::{Gap, RESOLUTION, State};
use super::tolerance::{Sizes, Tolerance};
use crate::error::{Error, Result};
use crate::linalg::kernels::{dot, inverse, max_abs, sum_terms};
use crate::linalg::low_rank::LowRank;
use crate::linalg::matrix::Matrix;
use crate::linalg::spectral_bound::{Bracket, by_cholesky};

/// A proof that fails costs several iterations. Unless it is expected to pass, another waits for this many.
const PROOF_INTERVAL: usize = 25;

/// The spectral norm of a matrix of errors is about this fraction of its length, until a proof has measured it.
const FIRST_SLACK: f64 = 0.02;

/// An entry is a gross error at this multiple of the median size of those that are not zero.
const GROSS: f64 = 1e6;

pub(crate) struct RobustPca<'a> {
    /// `M` in units of `unit`, clipped, and with zeros where it is missing.
    pub data: Matrix,
    pub unit: f64,
    /// `λ` at each observed entry, and 0 at the others.
    pub limits: Vec<f64>,
    pub low_rank: Matrix,
    pub singular_values: Vec<f64>,
    pub multipliers: Matrix,
    /// The length of the last change of the multipliers, which goes with how far their spectral norm is above 1.
    pub infeasibility: f64,
    /// The ratio of those two that the last proof has met.
    slack: f64,
    /// The objective at `L = 0`, that at the point, and the best bound from below, all in units of `unit`.
    cold: f64,
    value: f64,
    lower: f64,
    /// The size that rounding is relative to, in those units: that of the data but for gross errors that stay.
    size: f64,
    /// What clipping took from the objective.
    clipped: f64,
    /// Whether `L = 0` is proved optimal by the signs of `M`, which involves no rounding.
    is_exact: bool,
    /// The steps since a proof was last tried, and the gap as of the last measurement.
    unproved_steps: usize,
    gap: f64,
    deadline: &'a Deadline<'a>,
}

impl<'a> RobustPca<'a> {
    /// Begins at `L = 0`. Entries of `values` that are NaN are missing.
    pub fn new(
        values: &[f64],
        (rows, columns): (usize, usize),
        strength: f64,
        deadline: &'a Deadline<'a>,
    ) -> Self {
        let gross = gross_size(values);
        let cap = safe_cap(values, (rows, columns), gross, strength);
        let excess = |value: &f64| strength * (value.abs() - cap).max(0.0);
        let clipped = values.iter().map(excess).sum();
        let values = Vec::from_iter(values.iter().map(|value| value.clamp(-cap, cap)));
        let largest = values
            .iter()
            .fold(f64::MIN_POSITIVE, |largest, value| largest.max(value.abs()));
        // A power of two changes no digit.
        let unit = largest.log2().floor().min(1023.0).exp2();
        let observed = |value: f64, seen: f64| if value.is_nan() { 0.0 } else { seen };
        let data = Vec::from_iter(values.iter().map(|&value| observed(value, value / unit)));
        let limits = Vec::from_iter(values.iter().map(|&value| observed(value, strength)));
        let [cold] = sum_terms([&data, &limits], |[value, limit]| [limit * value.abs()]);
        let counted = if cap.is_finite() { cap } else { gross } / unit;
        let [size] = sum_terms([&data], |[value]| {
            [strength.min(1.0) * value.abs().min(counted)]
        });
        let signs = data
            .iter()
            .zip(&limits)
            .map(|(&value, limit)| limit * value.signum() * f64::from(value != 0.0));
        Self {
            multipliers: Matrix::from_rows(rows, columns, &Vec::from_iter(signs)),
            data: Matrix::from_rows(rows, columns, &data),
            unit,
            limits,
            low_rank: Matrix::zeros(rows, columns),
            singular_values: Vec::new(),
            infeasibility: 0.0,
            slack: FIRST_SLACK,
            cold,
            value: cold,
            lower: 0.0,
            size,
            clipped,
            is_exact: false,
            unproved_steps: PROOF_INTERVAL,
            gap: f64::INFINITY,
            deadline,
        }
    }

    /// Moves to `x`. Its singular values bound its nuclear norm if its vectors have length 1.
    pub fn move_to(&mut self, x: LowRank) {
        self.low_rank = x.left().times_transposed(&x.v);
        let terms = [self.data.data(), self.low_rank.data(), &self.limits];
        let [misfit] = sum_terms(terms, |[value, fit, limit]| [limit * (value - fit).abs()]);
        self.value = x.nuclear_norm() + misfit;
        self.singular_values = x.s;
        self.unproved_steps += 1;
    }

    fn dual_value(&self) -> f64 {
        dot(self.multipliers.data(), self.data.data())
    }

    fn proved_gap(&self) -> f64 {
        let rounding =
            f64::from(!self.is_exact || self.sparsity() > 0) * 2.0 * f64::EPSILON * self.value;
        self.unit * ((self.value - self.lower).max(0.0) + rounding)
    }

    /// Raises the lower bound by the multipliers, as far as a gap that is `allowed` needs.
    fn prove(&mut self, allowed: f64) -> Result<()> {
        self.unproved_steps = 0;
        let dual_value = self.dual_value();
        if dual_value <= self.lower && dual_value < self.cold {
            return Ok(());
        }
        let bracket = Bracket {
            estimate: 1.0,
            enough: (dual_value / (self.value - allowed / self.unit)).powi(2),
        };
        let gram = self.multipliers.shorter_gram();
        match by_cholesky(&gram, bracket, &|| self.deadline.overdue()) {
            Ok(square) => {
                let norm = square.sqrt().max(1.0);
                self.lower = self.lower.max(dual_value / norm);
                let mut entries = self
                    .multipliers
                    .data()
                    .iter()
                    .zip(self.data.data())
                    .zip(&self.limits);
                self.is_exact |= norm == 1.0
                    && entries.all(|((y, value), limit)| y * value == limit * value.abs());
                self.slack = ((norm - 1.0) * inverse(self.infeasibility)).min(1.0);
            }
            Err(Error::Interrupted) => {}
            Err(error) => return Err(error),
        }
        Ok(())
    }
}

/// Returns the size above which an entry is a gross error.
fn gross_size(values: &[f64]) -> f64 {
    let mut sizes = Vec::from_iter(
        values
            .iter()
            .map(|value| value.abs())
            .filter(|&size| size > 0.0),
    );
    match sizes.len() {
        0 => f64::INFINITY,
        count => GROSS * *sizes.select_nth_unstable_by(count / 2, f64::total_cmp).1,
    }
}

/// Returns the size at which the entries above `gross` can be clipped; infinite if there are too many.
fn safe_cap(values: &[f64], (rows, columns): (usize, usize), gross: f64, strength: f64) -> f64 {
    let (mut in_rows, mut in_columns, mut others) = (vec![0.0; rows], vec![0.0; columns], 0.0);
    for (at, value) in values.iter().enumerate() {
        if value.abs() > gross {
            in_rows[at / columns] += 1.0;
            in_columns[at % columns] += 1.0;
        } else if !value.is_nan() {
            others += value.abs();
        }
    }
    let pattern = (max_abs(&in_rows) * max_abs(&in_columns)).sqrt();
    match strength * pattern < 1.0 {
        true => gross.max(strength * others / (1.0 - strength * pattern)),
        false => f64::INFINITY,
    }
}

impl State for RobustPca<'_> {
    type Problem = ();

    fn subproblem(&self) {}

    fn objective(&self) -> f64 {
        self.unit * self.value + self.clipped
    }

    fn sparsity(&self) -> usize {
        self.singular_values.len()
    }

    fn sizes(&self) -> Sizes {
        Sizes {
            own: self.unit * self.value,
            decrease: self.unit * (self.cold - self.value),
            lenient: self.scale(),
            resolution: self.resolution(),
            can_vanish: false,
        }
    }

    fn scale(&self) -> f64 {
        self.unit * self.value.max(self.cold - self.value)
    }

    fn resolution(&self) -> f64 {
        RESOLUTION * self.unit * self.size.max(self.singular_values.iter().sum())
    }

    fn last_gap(&self) -> f64 {
        self.gap
    }

    fn measure(&mut self, tol: Tolerance) -> Result<Gap> {
        let allowed = tol.allowed(&self.sizes());
        let estimate = self.unit * (self.value - self.dual_value()).abs();
        let expected = estimate + self.slack * self.infeasibility * self.unit * self.value;
        let is_due =
            expected <= allowed || (estimate <= allowed && self.unproved_steps >= PROOF_INTERVAL);
        if is_due && self.unproved_steps > 0 && self.proved_gap() > allowed {
            self.prove(allowed)?;
        }
        self.gap = self.proved_gap();
        Ok(
            if self.unproved_steps == 0 || self.gap <= allowed || estimate <= allowed {
                Gap::Bound(self.gap)
            } else {
                Gap::Estimate(estimate)
            },
        )
    }

    fn certify(&mut self, tol: Tolerance) -> Result<f64> {
        let allowed = tol.allowed(&self.sizes());
        if self.proved_gap() > allowed && self.unproved_steps > 0 {
            self.prove(allowed)?;
        }
        self.gap = self.proved_gap();
        Ok(self.gap)
    }

    fn is_limited_by_rounding(&mut self) -> Result<bool> {
        Ok(self.gap <= (self.limits.len() as f64).sqrt() * self.resolution())
    }

    /// Does nothing, since robust PCA takes no cap on the rank.
    fn truncate(&mut self, _rank: usize) -> Result<()> {
        Ok(())
    }
}
