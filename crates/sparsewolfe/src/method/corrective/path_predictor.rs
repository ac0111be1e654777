//! Predicting the next point of a path, and the gradient there, from the last three.
//!
//! Both are extrapolated by one polynomial in the logarithm of the strength. The pair is then
//! consistent to first order, even across a change of the support, and to second order elsewhere. So
//! a Newton step from it needs no evaluation, and is far shorter than one from the last point.

use crate::linalg::sparse_vector::SparseVector;

/// These parameters limit the extrapolation.
struct Params {
    /// The polynomial passes through this many points. Each further one doubles the effect of their
    /// errors.
    points: usize,
    /// It is followed for at most this many times the distance between two of them.
    max_step_ratio: f64,
}

const PARAMS: Params = Params {
    points: 3,
    max_step_ratio: 1.5,
};

/// A point of the path, on the working set that it was left with.
pub(super) struct PathPoint {
    pub log_strength: f64,
    pub ids: Vec<usize>,
    pub x: SparseVector,
    /// The gradient of the loss, without the ridge.
    pub gradient: Vec<f64>,
}

/// A predicted point, on the working set of the last one.
pub(super) struct Prediction {
    pub x: Vec<f64>,
    /// The gradient of the loss there, at the entries that every working set has had.
    pub gradient: Vec<Option<f64>>,
}

/// The last points, the latest first.
#[derive(Default)]
pub(super) struct PathPredictor(Vec<PathPoint>);

impl PathPredictor {
    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// Takes the latest `point`, and predicts the one at `log_strength`.
    pub fn advance(&mut self, point: PathPoint, log_strength: f64) -> Option<Prediction> {
        self.0.insert(0, point);
        self.0.truncate(PARAMS.points);
        let ids = &self.0[0].ids;
        let step = self.0[0].log_strength - log_strength;
        let is_usable = |pair: &&[PathPoint]| {
            let is_inside = |index| ids.binary_search(index).is_ok();
            step <= PARAMS.max_step_ratio * (pair[1].log_strength - pair[0].log_strength)
                && pair[1].x.indices.iter().all(is_inside)
        };
        let points = &self.0[..1 + self.0.windows(2).take_while(is_usable).count()];
        if points.len() == 1 {
            return None;
        }

        let mut x = vec![0.0; ids.len()];
        let mut gradient = vec![Some(0.0); ids.len()];
        for (k, point) in points.iter().enumerate() {
            // This is the point's coefficient in Lagrange's formula.
            let others = points.iter().enumerate().filter(|&(other, _)| other != k);
            let weight: f64 = others
                .map(|(_, other)| {
                    (log_strength - other.log_strength) / (point.log_strength - other.log_strength)
                })
                .product();
            for (sum, value) in x.iter_mut().zip(point.x.on(ids)) {
                *sum += weight * value;
            }
            let mut known = point.ids.iter().zip(&point.gradient).peekable();
            for (sum, id) in gradient.iter_mut().zip(ids) {
                while known.next_if(|(own, _)| *own < id).is_some() {}
                let derivative = known.next_if(|(own, _)| *own == id);
                *sum = sum
                    .zip(derivative)
                    .map(|(sum, (_, own))| sum + weight * own);
            }
        }
        Some(Prediction { x, gradient })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn point(t: f64, ids: &[usize]) -> PathPoint {
        PathPoint {
            log_strength: t,
            ids: ids.to_vec(),
            x: SparseVector::single(3, 1, t * t + 1.0),
            gradient: ids.iter().map(|&id| id as f64 * t * t).collect(),
        }
    }

    #[test]
    fn a_parabola_is_followed_on_the_entries_that_are_known() {
        let mut predictor = PathPredictor::default();
        assert!(predictor.advance(point(0.0, &[0, 1]), -1.0).is_none());
        predictor.advance(point(-1.0, &[1, 2]), -2.2).unwrap();
        let next = predictor.advance(point(-2.2, &[1, 2]), -3.0).unwrap();
        assert!((next.x[0] - 10.0).abs() < 1e-12 && next.x[1] == 0.0);
        assert!((next.gradient[0].unwrap() - 9.0).abs() < 1e-12 && next.gradient[1].is_none());
        assert!(predictor.advance(point(-3.0, &[1, 2]), -9.0).is_none());
    }
}
