//! The search for the strength `t` at which penalised least squares leaves a residual of a wanted
//! length.
//!
//! On a fixed support with fixed signs, the Lasso has `‖r‖² = ρ² + κ t²`, where `ρ` is what least
//! squares on that support leaves. So a secant in the squares is exact once the support is right,
//! and is a good guess under other penalties. Across a wide range of strengths it overshoots to weak
//! ones, whose solves are dear, so a secant in the logarithms stands in. A bracket keeps both safe.

/// These parameters safeguard the secant method, and set the tolerances of its solves.
pub(super) struct Params {
    /// Until the root is bracketed, the strength changes by at most this factor in a step, so that
    /// each solve begins near its answer.
    pub max_factor: f64,
    /// A solve tells on which side the root is if it misses by this many times its own tolerance.
    pub side_margin: f64,
    /// However exact a solve is, a miss of about this fraction may be its own error.
    pub min_miss: f64,
    /// A solve's tolerance is this fraction of the square of the error that is left, which a secant
    /// can make use of.
    pub forcing: f64,
    /// No solve has a looser tolerance than this.
    pub max_tolerance: f64,
    /// No solve has a tighter tolerance than this fraction of what is needed in the end.
    pub final_fraction: f64,
    /// A `ρ²` below this fraction of `‖r‖²` means that the support fits the data.
    pub exact_fit: f64,
    /// Strengths that differ by more than this factor have different supports.
    pub far_ratio: f64,
}

pub(super) const SECANT: Params = Params {
    max_factor: 10.0,
    side_margin: 10.0,
    min_miss: 1e-5,
    forcing: 0.01,
    max_tolerance: 1e-3,
    final_fraction: 0.3,
    exact_fit: 1e-3,
    far_ratio: 3.0,
};

/// Returns the tolerance of the next solve, when the relative `error` is to be brought within
/// `tol`.
pub(super) fn forcing(error: f64, tol: f64) -> f64 {
    (SECANT.forcing * error * error)
        .min(SECANT.max_tolerance)
        .max(SECANT.final_fraction * tol.min(error))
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

    /// Returns the strength to try after this one left this `residual`, in a solve to `tol`.
    pub fn next(&mut self, strength: f64, residual: f64, tol: f64) -> f64 {
        let excess = match self.wanted {
            Wanted::Length(length) => residual / length,
            Wanted::Strength => strength / residual,
        };
        let is_sure = (excess - 1.0).abs() > SECANT.side_margin * tol.max(SECANT.min_miss);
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
        // A change of the support can turn the secant the wrong way, and it is then ignored.
        let guess = match excess > 1.0 {
            _ if points_right_way => {
                guess.clamp(strength / SECANT.max_factor, strength * SECANT.max_factor)
            }
            _ if !is_sure => strength / excess,
            true => strength / SECANT.max_factor,
            false => strength * SECANT.max_factor,
        };
        let [weak, strong] = self.bracket;
        if weak < guess && guess < strong {
            guess
        } else {
            (weak.sqrt() * strong.sqrt())
                .clamp(strength / SECANT.max_factor, strength * SECANT.max_factor)
        }
    }

    /// Returns the root as a multiple of the `strength`; NaN if the secant has none. Lengths are
    /// taken relative to the `residual`, so that their squares stay in range.
    fn by_secant(&mut self, last: [f64; 2], strength: f64, residual: f64) -> f64 {
        let kappa = ((last[1] / residual).powi(2) - 1.0) / ((last[0] / strength).powi(2) - 1.0);
        let rho_squared = 1.0 - kappa;
        self.predicts_exact_fit = rho_squared <= SECANT.exact_fit;
        match self.wanted {
            Wanted::Length(length) => {
                let root = (((length / residual).powi(2) - rho_squared) / kappa).sqrt();
                let span = (last[0] / strength).ln();
                if span.abs() > SECANT.far_ratio.ln() || root.is_nan() {
                    (length / residual).powf(span / (last[1] / residual).ln())
                } else {
                    root
                }
            }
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
            let second = secant.next(10.0, residual(10.0), 0.0);
            assert!((secant.next(second, residual(second), 0.0) - 5.0).abs() < 1e-12);
            assert!(!secant.predicts_exact_fit);
        }
    }

    #[test]
    fn two_distant_points_give_the_root_of_a_power() {
        let mut secant = Secant::new(Wanted::Length(2.0));
        let second = secant.next(100.0, 10.0, 0.0);
        assert!((secant.next(second, second.sqrt(), 0.0) - 4.0).abs() < 1e-12);
    }
}
