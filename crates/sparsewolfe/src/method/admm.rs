//! The alternating direction method of multipliers for [robust PCA](crate::problem::robust_pca) (Lin, Chen and
//! Ma 2010), with the penalty `μ` on `L + S = M`, as a fixed-point iteration on `Z = S + Y/μ`:
//!
//! `Y = clip(μ Z, ±λ)`, then `L = prox of ‖·‖_*/μ at M − S + Y/μ`, then `Z ← Z + (M − L − S)`.
//!
//! A `μ` that only grows, as is usual, freezes the iterates short of the optimum. Here it first balances the
//! primal and the dual residual (He, Yang and Wang 2000), which ends most exact recoveries. Later it follows the ratio
//! of how far `Y` and `L` move (Applegate and others 2021), and Anderson acceleration runs between its changes.

use super::plan::route::Algorithm;
use super::step::{Context, Outcome, Step};
use super::thresholding::Thresholding;
use crate::error::Result;
use crate::linalg::anderson::Anderson;
use crate::linalg::kernels::{axpy, norm, sum_terms};
use crate::linalg::matrix::Matrix;
use crate::penalty::budget::Budget;
use crate::penalty::spectral::Spectral;
use crate::problem::robust_pca::RobustPca;

/// These parameters tune the penalty `μ`.
struct Params {
    /// The residuals set it for this many iterations in which `L` is not zero.
    balanced_iterations: usize,
    /// In those it changes by this factor at a time.
    factor: f64,
    /// It rises while the relative primal residual is above this fraction of the dual one. The objective
    /// sums the first over all entries, so that must be the smaller.
    high_ratio: f64,
    /// It falls while that fraction is below this.
    low_ratio: f64,
    /// Later it changes once in this many iterations.
    window: usize,
    /// Such a change is by a factor in this range. A smaller one is not worth the history of the acceleration.
    changes: [f64; 2],
    /// The thresholding may err by this fraction of the last change.
    forcing: f64,
    /// This many iterations without progress are a stall. Neither the objective nor the gap is monotone.
    patience: usize,
}

const PARAMS: Params = Params {
    balanced_iterations: 25,
    factor: 2.0,
    high_ratio: 0.1,
    low_ratio: 1e-3,
    window: 25,
    changes: [1.6, 5.0],
    forcing: 0.1,
    patience: 1000,
};

pub(crate) struct Admm {
    /// `μ` and `Z`.
    penalty: f64,
    point: Vec<f64>,
    /// `S`, whose zeros are exact.
    pub sparse: Vec<f64>,
    /// The length of the last change of `L`.
    change: f64,
    /// The iterations since `L` has left zero.
    age: usize,
    /// `Y` and `L` at the start of the window.
    window_start: Option<[Matrix; 2]>,
    anderson: Anderson,
    thresholding: Thresholding,
}

impl Admm {
    pub fn new(state: &RobustPca<'_>) -> Self {
        Self {
            // The first threshold lies above every singular value of the data.
            penalty: norm(state.data.data()).max(1.0).recip(),
            point: state.data.data().to_vec(),
            sparse: state.data.data().to_vec(),
            change: f64::INFINITY,
            age: 0,
            window_start: None,
            anderson: Anderson::default(),
            thresholding: Thresholding::new(true),
        }
    }

    /// Splits `Z` into `S` and the multipliers `Y`.
    fn split(&mut self, state: &mut RobustPca<'_>) {
        let (penalty, width) = (self.penalty, self.penalty.recip());
        let parts = state
            .multipliers
            .data_mut()
            .iter_mut()
            .zip(&mut self.sparse);
        for ((multiplier, sparse), (value, &limit)) in
            parts.zip(self.point.iter().zip(&state.limits))
        {
            let free = penalty * value;
            *multiplier = if free.abs() > limit {
                limit.copysign(free)
            } else {
                free
            };
            *sparse = width * (free - *multiplier);
        }
    }

    /// Returns the factor by which `μ` changes, after an iteration with these relative residuals.
    fn factor(&mut self, state: &RobustPca<'_>, primal: f64, dual: f64) -> f64 {
        let Some(age) = self.age.checked_sub(PARAMS.balanced_iterations) else {
            return match primal / dual {
                ratio if ratio < PARAMS.low_ratio => PARAMS.factor.recip(),
                ratio if ratio <= PARAMS.high_ratio => 1.0,
                _ => PARAMS.factor,
            };
        };
        if age % PARAMS.window > 0 {
            return 1.0;
        }
        let now = [state.multipliers.clone(), state.low_rank.clone()];
        let Some([multipliers, low_rank]) = self.window_start.replace(now) else {
            return 1.0;
        };
        let ratio =
            distance(&state.multipliers, &multipliers) / distance(&state.low_rank, &low_rank);
        let ([least, most], factor) = (PARAMS.changes, (ratio / self.penalty).sqrt());
        match factor.max(factor.recip()) >= least {
            true => factor.clamp(most.recip(), most),
            false => 1.0,
        }
    }
}

impl Step<RobustPca<'_>> for Admm {
    fn advance(
        &mut self,
        _problem: &(),
        state: &mut RobustPca<'_>,
        context: Context<'_>,
    ) -> Result<Outcome> {
        context.plan.record(Algorithm::Admm);
        self.split(state);
        let width = self.penalty.recip();
        let mut shifted = state.data.clone();
        axpy(-1.0, &self.sparse, shifted.data_mut());
        let mut residual = shifted.data().to_vec();
        shifted.add(width, &state.multipliers);
        let (nuclear, error) = (
            Spectral::nuclear(Budget::Strength(1.0)),
            PARAMS.forcing * self.change,
        );
        let x = self
            .thresholding
            .prox(&shifted, (nuclear, width), usize::MAX, error)?;

        let (size, before) = (
            x.frobenius_norm(),
            std::mem::replace(&mut state.low_rank, shifted),
        );
        self.age += usize::from(self.age > 0 || x.rank() > 0);
        state.move_to(x);
        self.change = distance(&state.low_rank, &before);
        axpy(-1.0, state.low_rank.data(), &mut residual);
        axpy(1.0, &residual, &mut self.point);
        let before = state.multipliers.clone();
        self.split(state);
        state.infeasibility = distance(&state.multipliers, &before);

        let dual = self.penalty * self.change / norm(state.multipliers.data());
        let factor = self.factor(state, width * state.infeasibility / size, dual);
        if factor != 1.0 {
            self.penalty = (factor * self.penalty).clamp(f64::EPSILON, f64::EPSILON.powi(-2));
            self.point.copy_from_slice(&self.sparse);
            axpy(
                self.penalty.recip(),
                state.multipliers.data(),
                &mut self.point,
            );
            self.anderson = Anderson::default();
        } else if self.age >= PARAMS.balanced_iterations + PARAMS.window {
            self.point = self
                .anderson
                .next(std::mem::take(&mut self.point), residual);
        }
        Ok(Outcome::Moved)
    }

    fn patience(&self) -> usize {
        PARAMS.patience
    }
}

fn distance(a: &Matrix, b: &Matrix) -> f64 {
    sum_terms([a.data(), b.data()], |[a, b]| [(a - b) * (a - b)])[0].sqrt()
}
