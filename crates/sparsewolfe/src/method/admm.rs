//! The alternating direction method of multipliers for [robust PCA](crate::problem::robust_pca) (Lin, Chen and
//! Ma 2010), with the penalty `μ` on `L + S = M`:
//!
//! `L ← prox of ‖·‖_*/μ at M − S + Y/μ`, then `Y ← clip(Y + μ (M − L), ±λ)`, and `S` is what the clip removes, over `μ`.
//!
//! A `μ` that only grows, as is usual, freezes the iterates short of the optimum. Here it keeps the primal and the
//! dual residual in balance (He, Yang and Wang 2000).

use super::plan::route::Algorithm;
use super::step::{Context, Outcome, Step};
use super::thresholding::Thresholding;
use crate::error::Result;
use crate::linalg::kernels::{norm, sum_terms};
use crate::linalg::matrix::Matrix;
use crate::linalg::simd::with_simd;
use crate::penalty::budget::Budget;
use crate::penalty::spectral::Spectral;
use crate::problem::robust_pca::RobustPca;

/// These parameters tune the penalty `μ`.
struct Params {
    /// It changes by this factor at a time.
    factor: f64,
    /// It rises while the relative primal residual is above this fraction of the dual one. The objective
    /// sums the first over all entries, so that must be the smaller.
    high_ratio: f64,
    /// It falls while that fraction is below this.
    low_ratio: f64,
    /// It turns at most this many times, after which the method converges as it does for a fixed one.
    max_turns: usize,
    /// The multipliers take this much more than their step (Eckstein and Bertsekas 1992). It saves a fifth of
    /// the iterations on noisy data, and costs none on exact data.
    over_relaxation: f64,
    /// The thresholding may err by this fraction of the last change.
    forcing: f64,
    /// This many iterations without progress are a stall. Neither the objective nor the gap is monotone.
    patience: usize,
}

const PARAMS: Params = Params {
    factor: 2.0,
    high_ratio: 0.1,
    low_ratio: 1e-3,
    max_turns: 20,
    over_relaxation: 0.15,
    forcing: 0.1,
    patience: 200,
};

pub(crate) struct Admm {
    /// `μ`, whether its last change was a rise, and how often that has turned.
    penalty: f64,
    is_rising: bool,
    turns: usize,
    /// `S`, whose zeros are exact.
    pub sparse: Vec<f64>,
    /// The length of the last change of `L`.
    change: f64,
    thresholding: Thresholding,
    pub iterations: usize,
}

impl Admm {
    pub fn new(state: &RobustPca<'_>) -> Self {
        Self {
            // The first threshold lies above every singular value of the data.
            penalty: norm(state.data.data()).max(1.0).recip(),
            is_rising: true,
            turns: 0,
            sparse: state.data.data().to_vec(),
            change: f64::INFINITY,
            thresholding: Thresholding::new(true),
            iterations: 0,
        }
    }

    /// Updates `Y` and `S`. Returns the lengths of the primal residual `M − L − S`, and of `Y`.
    fn update_multipliers(&mut self, state: &mut RobustPca<'_>) -> [f64; 2] {
        let (penalty, width) = (self.penalty, self.penalty.recip());
        let before = state.multipliers.clone();
        let given = state.data.data().iter().zip(state.low_rank.data()).zip(&state.limits);
        let updated = state.multipliers.data_mut().iter_mut().zip(&mut self.sparse);
        with_simd!(|_simd| {
            for ((multiplier, sparse), ((value, fit), &limit)) in updated.zip(given) {
                let left = value - fit;
                let free = *multiplier + penalty * (left + PARAMS.over_relaxation * (left - *sparse));
                let clipped = if free.abs() > limit { limit.copysign(free) } else { free };
                (*multiplier, *sparse) = (clipped, width * (free - clipped));
            }
        });
        [width * distance(&state.multipliers, &before), norm(state.multipliers.data())]
    }

    fn balance(&mut self, primal: f64, dual: f64) {
        let is_rising = !primal.le(&(PARAMS.high_ratio * dual));
        if (is_rising || primal < PARAMS.low_ratio * dual) && self.turns < PARAMS.max_turns {
            self.turns += usize::from(std::mem::replace(&mut self.is_rising, is_rising) != is_rising);
            let factor = if is_rising { PARAMS.factor } else { PARAMS.factor.recip() };
            self.penalty = (factor * self.penalty).clamp(f64::EPSILON, f64::EPSILON.powi(-2));
        }
    }
}

impl Step<RobustPca<'_>> for Admm {
    fn advance(&mut self, _problem: &(), state: &mut RobustPca<'_>, context: Context<'_>) -> Result<Outcome> {
        context.plan.record(Algorithm::Admm);
        if self.iterations == 0 {
            state.multipliers.data_mut().fill(0.0);
            self.update_multipliers(state);
        }
        self.iterations += 1;
        let width = self.penalty.recip();
        let mut shifted: Matrix = state.data.clone();
        let terms = self.sparse.iter().zip(state.multipliers.data());
        for (entry, (sparse, multiplier)) in shifted.data_mut().iter_mut().zip(terms) {
            *entry += width * multiplier - sparse;
        }
        let nuclear = Spectral::nuclear(Budget::Strength(1.0));
        let error = PARAMS.forcing * self.change;
        let x = self.thresholding.prox(&shifted, (nuclear, width), usize::MAX, error)?;

        let (before, size) = (std::mem::replace(&mut state.low_rank, shifted), x.frobenius_norm());
        state.move_to(x);
        self.change = distance(&state.low_rank, &before);
        let [residual, multipliers] = self.update_multipliers(state);
        state.infeasibility = self.penalty * residual;
        self.balance(residual / size, self.penalty * self.change / multipliers);
        Ok(Outcome::Moved)
    }

    fn patience(&self) -> usize {
        PARAMS.patience
    }
}

fn distance(a: &Matrix, b: &Matrix) -> f64 {
    sum_terms([a.data(), b.data()], |[a, b]| [(a - b) * (a - b)])[0].sqrt()
}
