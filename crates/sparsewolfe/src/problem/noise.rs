//! Measuring the rounding error of a gradient, to tell whether it explains a stall.
//!
//! The gradient is computed again at points that differ only in their last digits, and what it
//! changes by is its error (Vignes 1993; Moré and Wild 2011).

use crate::error::Result;
use crate::linalg::random::Random;

/// These parameters tune the measurement of rounding errors.
pub(super) struct Params {
    /// The error of one entry can be small by luck, so the largest of this many samples counts.
    pub samples: usize,
    /// A stall can be this many times as far from the optimum as one evaluation is from the truth.
    pub margin: f64,
    /// Double precision sees a relative perturbation of this size, and single precision does not.
    pub double_only: f64,
    /// If the last digits of the point move the gradient by enough to matter this much, relative to
    /// the objective, the function has a kink there. Rounding does not do that, even in single
    /// precision.
    pub max_effect: f64,
}

pub(super) const NOISE: Params = Params {
    samples: 4,
    margin: 8.0,
    double_only: 1e-12,
    max_effect: 1e-3,
};

/// The relative perturbation that reaches the last digits of single precision.
const SINGLE: f64 = f32::EPSILON as f64;

/// Returns the error of each entry of `gradient`. `perturbed(size, random)` gives the gradient at a
/// point whose entries have that relative error, unless it is outside the domain. A function that
/// `may_be_single`, and proves to be, gets a larger perturbation than this `size`.
pub(super) fn measured(
    gradient: &[f64],
    mut size: f64,
    may_be_single: bool,
    mut perturbed: impl FnMut(f64, &mut Random) -> Result<Option<Vec<f64>>>,
) -> Result<Vec<f64>> {
    let mut noise = Vec::from_iter(gradient.iter().map(|entry| f64::EPSILON * entry.abs()));
    let mut random = Random::new(0);
    let mut changed_by = |size: f64| -> Result<usize> {
        let other = perturbed(size, &mut random)?.unwrap_or_default();
        Ok(other.iter().zip(gradient).filter(|(a, b)| a != b).count())
    };
    // In single precision, a perturbation that only doubles can see changes far fewer entries.
    if may_be_single && 2 * changed_by(NOISE.double_only)? < changed_by(4.0 * SINGLE)? {
        size = SINGLE;
    }
    for _ in 0..NOISE.samples {
        let Some(other) = perturbed(size, &mut random)? else {
            continue;
        };
        for ((noise, other), entry) in noise.iter_mut().zip(other).zip(gradient) {
            *noise = noise.max(NOISE.margin * (other - entry).abs());
        }
    }
    Ok(noise)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_the_precision_that_a_function_computes_in() {
        let noise_of = |round: fn(f64) -> f64| {
            let gradient = |x: f64| vec![round(x).powi(3) - 0.3];
            let perturbed = |size: f64, random: &mut Random| {
                Ok(Some(gradient(0.7 * (1.0 + size * random.normal()))))
            };
            measured(&gradient(0.7), 2.0 * f64::EPSILON, true, perturbed).unwrap()[0]
        };
        assert!((1e-7..1e-5).contains(&noise_of(|x| f64::from(x as f32))));
        assert!((1e-16..1e-14).contains(&noise_of(|x| x)));
    }
}
