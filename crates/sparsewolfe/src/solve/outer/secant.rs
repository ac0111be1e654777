//! The search for the strength `t` at which penalised least squares leaves a residual of a wanted
//! length.
//!
//! On a fixed support with fixed signs, the Lasso has `‖r‖² = ρ² + κ t²`, where `ρ` is what least
//! squares on that support leaves. So a secant in the squares is exact once the support is right, and
//! is a good guess under other penalties. A bracket keeps it safe.

/// Until the root is bracketed, the strength changes by at most this factor in a step, so that each
/// solve begins near its answer.
pub(super) const STRIDE: f64 = 10.0;
/// A solve tells on which side the root is if it misses by this many times its own tolerance.
const SURELY: f64 = 10.0;
/// However exact it is, a miss of about this share may be its own error.
const NEAR: f64 = 1e-5;
/// A solve is to this share of the square of the error that is left, which a secant can make use of.
const FORCING: f64 = 0.01;
/// But to no more than this,
const LOOSEST: f64 = 1e-3;
/// and no less than this share of what is needed in the end.
const OF_NEEDED: f64 = 0.1;
/// A `ρ²` below this share of `‖r‖²` means that the support fits the data.
const FITS: f64 = 1e-3;

/// The tolerance of the next solve, when the relative `error` is to be brought within `tol`.
pub(super) fn forcing(error: f64, tol: f64) -> f64 {
    (FORCING * error * error)
        .min(LOOSEST)
        .max(OF_NEEDED * tol.min(error))
}

#[derive(Clone, Copy)]
pub(super) enum Wanted {
    Length(f64),
    /// The residual is to be as long as the strength.
    Strength,
}

pub(super) struct Secant {
    wanted: Wanted,
    /// The last strength, and its residual.
    last: Option<[f64; 2]>,
    /// The strengths that are known to be too weak, and too strong.
    bracket: [f64; 2],
    /// Whether the last two residuals point to none at a strength of 0.
    pub predicts_exact_fit: bool,
}

impl Secant {
    pub fn new(wanted: Wanted) -> Self {
        Self {
            wanted,
            last: None,
            bracket: [0.0, f64::INFINITY],
            predicts_exact_fit: false,
        }
    }

    /// The strength to try after this one left this `residual`, in a solve to `tol`.
    pub fn next(&mut self, strength: f64, residual: f64, tol: f64) -> f64 {
        let excess = match self.wanted {
            Wanted::Length(length) => residual / length,
            Wanted::Strength => strength / residual,
        };
        let is_sure = (excess - 1.0).abs() > SURELY * tol.max(NEAR);
        if is_sure {
            self.bracket[usize::from(excess > 1.0)] = strength;
        }
        let guess = match self.last.replace([strength, residual]) {
            Some(last) if last[0] != strength => {
                strength * self.by_secant(last, strength, residual)
            }
            _ => strength / excess,
        };
        let points_right_way = (guess < strength) == (excess > 1.0) && !guess.is_nan();
        let guess = match excess > 1.0 {
            _ if points_right_way => guess.clamp(strength / STRIDE, strength * STRIDE),
            _ if !is_sure => strength / excess,
            true => strength / STRIDE,
            false => strength * STRIDE,
        };
        let [weak, strong] = self.bracket;
        if weak < guess && guess < strong {
            guess
        } else {
            (weak.sqrt() * strong.sqrt()).clamp(strength / STRIDE, strength * STRIDE)
        }
    }

    /// The root as a multiple of the `strength`; NaN if the secant has none. Lengths are taken beside
    /// the `residual`, so that their squares stay in range.
    fn by_secant(&mut self, last: [f64; 2], strength: f64, residual: f64) -> f64 {
        let kappa = ((last[1] / residual).powi(2) - 1.0) / ((last[0] / strength).powi(2) - 1.0);
        let rho_squared = 1.0 - kappa;
        self.predicts_exact_fit = rho_squared <= FITS;
        match self.wanted {
            Wanted::Length(length) => (((length / residual).powi(2) - rho_squared) / kappa).sqrt(),
            Wanted::Strength => (rho_squared / ((strength / residual).powi(2) - kappa)).sqrt(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_points_on_one_support_give_the_root() {
        let residual = |strength: f64| (9.0 + 0.64 * strength * strength).sqrt();
        for wanted in [Wanted::Length(5.0), Wanted::Strength] {
            let mut secant = Secant::new(wanted);
            let second = secant.next(20.0, residual(20.0), 0.0);
            assert!((secant.next(second, residual(second), 0.0) - 5.0).abs() < 1e-12);
            assert!(!secant.predicts_exact_fit);
        }
    }
}
