//! Natural cubic splines, which are cubic between their knots and linear beyond them.

/// The spline that is 1 at one knot and 0 at the others.
pub(crate) struct Cardinal<'a> {
    knots: &'a [f64],
    values: Vec<f64>,
    /// The second derivative at each knot, with the range of the knots as the unit of length.
    bends: Vec<f64>,
}

impl<'a> Cardinal<'a> {
    /// For at least two rising `knots`, and the position of that `one`.
    pub fn new(knots: &'a [f64], one: usize) -> Self {
        let last = knots.len() - 1;
        let values = Vec::from_iter((0..=last).map(|k| f64::from(k == one)));
        let width = |k: usize| (knots[k + 1] - knots[k]) / (knots[last] - knots[0]);
        let slope = |k: usize| (values[k + 1] - values[k]) / width(k);
        // The first derivative is continuous, which is a tridiagonal system.
        let (mut bends, mut above) = (vec![0.0; last + 1], vec![0.0; last + 1]);
        for k in 1..last {
            let pivot = 2.0 * (width(k - 1) + width(k)) - width(k - 1) * above[k - 1];
            above[k] = width(k) / pivot;
            bends[k] = (6.0 * (slope(k) - slope(k - 1)) - width(k - 1) * bends[k - 1]) / pivot;
        }
        for k in (1..last).rev() {
            bends[k] -= above[k] * bends[k + 1];
        }
        Self {
            knots,
            values,
            bends,
        }
    }

    pub fn at(&self, x: f64) -> f64 {
        let (knots, last) = (self.knots, self.knots.len() - 1);
        let k = knots.partition_point(|&knot| knot <= x).clamp(1, last) - 1;
        let width = knots[k + 1] - knots[k];
        let right = (x - knots[k]) / width;
        // Beyond the knots each cubic goes on along its tangent.
        let inside = right.clamp(0.0, 1.0);
        let cubic = |t: f64, beyond: f64| t * (t * t - 1.0) + beyond * (3.0 * t * t - 1.0);
        let bend = self.bends[k] * cubic(1.0 - inside, inside - right)
            + self.bends[k + 1] * cubic(inside, right - inside);
        let line = (1.0 - right) * self.values[k] + right * self.values[k + 1];
        line + bend * (width / (knots[last] - knots[0])).powi(2) / 6.0
    }
}
