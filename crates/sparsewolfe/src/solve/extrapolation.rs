//! Extrapolating the next point of a path from the last two, linearly in the logarithm of the
//! strength.
//!
//! Between the strengths at which the support changes, the answer is a smooth function of the
//! strength. The line through the last two answers is as good as a Newton step with the true
//! Hessian, and needs none.

use crate::linalg::sparse_vector::SparseVector;

/// These parameters limit how far the line is trusted.
struct Params {
    /// The next strength must be at least this fraction of the last. Over a longer step the support
    /// changes too much.
    min_strength_ratio: f64,
    /// The line is followed for at most this many times the last step.
    max_step_ratio: f64,
}

const PARAMS: Params = Params {
    min_strength_ratio: 0.7,
    max_step_ratio: 1.5,
};

/// The last answers, each with its strength, the latest last.
#[derive(Default)]
pub(super) struct PathExtrapolator(Vec<(f64, SparseVector)>);

impl PathExtrapolator {
    pub fn add(&mut self, strength: f64, x: &SparseVector) {
        if self.0.len() == 2 {
            self.0.remove(0);
        }
        self.0.push((strength, x.clone()));
    }

    /// Returns the point to begin at, if the strength continues the last two by a short step. An
    /// entry that would cross zero stops there, and the sorted entries that are `held` stay as they
    /// are.
    pub fn extrapolate(&self, strength: f64, held: &[usize]) -> Option<SparseVector> {
        let [(first, before), (second, last)] = &self.0[..] else {
            return None;
        };
        let ratio = (strength / second).ln() / (second / first).ln();
        if !(0.0 < ratio
            && ratio <= PARAMS.max_step_ratio
            && (PARAMS.min_strength_ratio..1.0).contains(&(strength / second)))
        {
            return None;
        }
        let ahead = |((index, now), before): ((usize, f64), f64)| {
            let is_held = held.binary_search(&index).is_ok();
            let next = if is_held {
                now
            } else {
                now + ratio * (now - before)
            };
            (index, if next * now > 0.0 { next } else { 0.0 })
        };
        Some(SparseVector::from_entries(
            last.dimension,
            last.iter().zip(before.on(&last.indices)).map(ahead),
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_follows_the_line_in_the_log_strength_and_stops_at_zero() {
        let mut extrapolator = PathExtrapolator::default();
        extrapolator.add(1.0, &SparseVector::from_dense(&[1.0, 3.0, 5.0, 0.0]));
        assert!(extrapolator.extrapolate(0.8, &[]).is_none());
        extrapolator.add(0.8, &SparseVector::from_dense(&[2.0, 1.0, 6.0, 1.0]));
        let next = extrapolator.extrapolate(0.64, &[2]).unwrap().to_dense();
        assert!(
            next.iter()
                .zip([3.0, 0.0, 6.0, 2.0])
                .all(|(a, b)| (a - b).abs() < 1e-12)
        );
        for elsewhere in [0.9, 0.8, 0.3, 0.0] {
            assert!(
                extrapolator.extrapolate(elsewhere, &[]).is_none(),
                "{elsewhere}"
            );
        }
    }
}
