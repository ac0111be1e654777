//! The cross-validation curves of a path, and the points that they choose.

/// The held-out score along a path, for one blend.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PathCurve {
    /// The weight of the penalised fit in the blend.
    pub gamma: f64,
    /// For each strength, the mean over the folds or the rows, each under its weight.
    pub mean: Vec<f64>,
    /// The standard error of that mean.
    pub standard_error: Vec<f64>,
    /// The out-of-fold linear predictions, if they were kept: for each strength, all rows of one output after
    /// another. They are NaN for a row that no fold holds out.
    pub held_out: Vec<f64>,
}

/// The points that some curves choose, each as the position of a curve and of a strength. Ties go to the larger
/// strength, and then to the larger `gamma`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PathChoice {
    /// That of the best mean.
    pub best: (usize, usize),
    /// The first whose mean is within one standard error of it.
    pub one_se: (usize, usize),
}

impl PathCurve {
    /// From the weight of each fold or row, and its scores at the first `count` strengths. A NaN has no say.
    pub(super) fn new(gamma: f64, batches: &[(f64, &[f64])], count: usize) -> Self {
        let at = |position: usize| {
            let scores = || {
                let all = batches
                    .iter()
                    .map(|&(weight, scores)| (weight, scores[position]));
                all.filter(|(_, score)| !score.is_nan())
            };
            let total: f64 = scores().map(|(weight, _)| weight).sum();
            let mean = scores().map(|(weight, score)| weight * score).sum::<f64>() / total;
            let scatter: f64 = scores()
                .map(|(weight, score)| weight * (score - mean).powi(2))
                .sum();
            (
                mean,
                (scatter / total / (scores().count() as f64 - 1.0)).sqrt(),
            )
        };
        let (mean, standard_error) = (0..count).map(at).unzip();
        Self {
            gamma,
            mean,
            standard_error,
            held_out: Vec::new(),
        }
    }
}

impl PathChoice {
    /// `None` if no mean is finite.
    pub(super) fn new(curves: &[PathCurve], is_gain: bool) -> Option<Self> {
        let count = curves.first()?.mean.len();
        let loss = |(curve, position): (usize, usize)| {
            curves[curve].mean[position] * if is_gain { -1.0 } else { 1.0 }
        };
        let mut order = Vec::from_iter(0..curves.len());
        order.sort_by(|&a, &b| curves[b].gamma.total_cmp(&curves[a].gamma));
        let points =
            || (0..count).flat_map(|position| order.iter().map(move |&curve| (curve, position)));
        let best = points()
            .filter(|&point| loss(point).is_finite())
            .min_by(|&a, &b| loss(a).total_cmp(&loss(b)))?;
        let allowed = loss(best) + curves[best.0].standard_error[best.1];
        let one_se = points()
            .find(|&point| loss(point) <= allowed)
            .unwrap_or(best);
        Some(Self { best, one_se })
    }
}
