//! What the pictures show.

mod draw;

pub use draw::save;
use draw::{Axis, Curve, Panel};
use sparsewolfe::Solution;
use sparsewolfe::model::{Candidate, HeldOut};

/// Coefficients that get a bar, and paths that get a name.
const BARS: usize = 20;
const NAMED: usize = 8;

fn curve(name: Option<String>, points: impl Iterator<Item = (f64, f64)>) -> Curve {
    Curve {
        name,
        points: points.collect(),
        errors: Vec::new(),
    }
}

pub fn convergence<P>(solution: &Solution<P>) -> Panel {
    let (history, least) = (&solution.history, 1e-17 * solution.objective.abs());
    let lower = solution.objective - solution.gap;
    let gaps = history
        .gap
        .iter()
        .zip(&history.objective)
        .map(|(gap, objective)| {
            if gap.is_nan() {
                objective - lower
            } else {
                *gap
            }
        });
    let points = gaps
        .zip(1..)
        .map(|(gap, iteration)| (f64::from(iteration), gap))
        .chain((solution.iterations == 0).then_some((0.0, solution.gap)));
    let curves = vec![curve(
        None,
        points.map(|(iteration, gap)| (iteration, gap.max(least).max(1e-300))),
    )];
    Panel::Lines {
        title: "Convergence",
        x: Axis::Count("iteration"),
        y: Axis::Log("bound on the error"),
        curves,
        mark: None,
    }
}

pub fn coefficients(named: &[(String, f64)]) -> Panel {
    let mut bars = named.to_vec();
    bars.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
    bars.truncate(BARS);
    Panel::Bars {
        title: if named.len() > BARS {
            "The largest coefficients"
        } else {
            "Coefficients"
        },
        bars,
    }
}

pub fn validation(alphas: &[f64], validation: &Candidate, chosen: usize) -> Panel {
    let points = alphas
        .iter()
        .copied()
        .zip(validation.curve.mean.iter().copied());
    let curves = vec![Curve {
        errors: validation.curve.standard_error.clone(),
        ..curve(None, points)
    }];
    Panel::Lines {
        title: "Cross-validation",
        x: Axis::Log("alpha"),
        y: Axis::Linear("held-out loss"),
        curves,
        mark: Some(alphas[chosen]),
    }
}

/// The first columns to enter are named, and at most 200 are drawn.
pub fn coefficient_path(
    alphas: &[f64],
    path: &[Solution],
    chosen: usize,
    name: impl Fn(usize) -> String,
) -> Panel {
    let mut seen = std::collections::HashSet::new();
    let entering = path
        .iter()
        .flat_map(|solution| solution.x.indices())
        .filter(|&&index| seen.insert(index))
        .take(200);
    let trace = |(order, index): (usize, &usize)| {
        let value = |solution: &Solution| {
            solution
                .x
                .indices()
                .binary_search(index)
                .map_or(0.0, |at| solution.x.values()[at])
        };
        curve(
            (order < NAMED).then(|| name(*index)),
            alphas.iter().copied().zip(path.iter().map(value)),
        )
    };
    let curves = entering.enumerate().map(trace).collect();
    Panel::Lines {
        title: "Path",
        x: Axis::Log("alpha"),
        y: Axis::Linear("coefficient"),
        curves,
        mark: Some(alphas[chosen]),
    }
}

pub fn held_out(search: &HeldOut) -> Panel {
    let (curves, mark) = (
        vec![curve(
            None,
            search
                .strengths
                .iter()
                .copied()
                .zip(search.rmse.iter().copied()),
        )],
        Some(search.strengths[search.best]),
    );
    Panel::Lines {
        title: "Held-out entries",
        x: Axis::Log("strength"),
        y: Axis::Linear("RMSE"),
        curves,
        mark,
    }
}

pub fn spectrum(values: &[f64]) -> Panel {
    let curves = vec![curve(
        None,
        (1..).map(f64::from).zip(values.iter().copied()),
    )];
    Panel::Lines {
        title: "Spectrum",
        x: Axis::Count("position"),
        y: Axis::Linear("singular value"),
        curves,
        mark: None,
    }
}
