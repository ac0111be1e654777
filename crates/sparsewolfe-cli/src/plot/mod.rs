//! What the pictures show.

mod axis;
mod bars;
mod canvas;
mod lines;
mod panel;

use std::collections::HashSet;

use axis::Axis;
pub use canvas::spread_apart;
use lines::{Curve, Lines, Mark};
pub use panel::{Panel, save};
use sparsewolfe::Solution;
use sparsewolfe::model::{Candidate, HeldOut, Score};

/// Coefficients that get a bar, paths that get a name, and paths that are drawn.
const BARS: usize = 20;
const NAMED: usize = 8;
const DRAWN: usize = 200;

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
    Lines::new(
        "Convergence",
        Axis::Count("iteration"),
        Axis::Log("bound on the error"),
        curves,
    )
    .into()
}

pub fn coefficients(title: &str, named: &[(String, f64)]) -> Panel {
    let mut bars = named.to_vec();
    bars.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
    bars.truncate(BARS);
    let title = if named.len() > BARS {
        format!("{title}: the largest")
    } else {
        title.into()
    };
    Panel::Bars {
        title,
        bars,
        threshold: None,
    }
}

/// The highest of some frequencies, which are in order.
pub fn stability(mut bars: Vec<(String, f64)>, threshold: f64) -> Panel {
    bars.truncate(BARS);
    Panel::Bars {
        title: "Selection frequency".into(),
        bars,
        threshold: Some(threshold),
    }
}

/// Curves against the strength, with the two usual choices marked and the non-zeros along the top.
fn along_grid(
    title: &'static str,
    y: &'static str,
    candidate: &Candidate,
    curves: Vec<Curve>,
) -> Panel {
    let mark = |name: &'static str, position: usize| Mark {
        name,
        at: candidate.alphas[position],
    };
    Panel::from(Lines {
        marks: vec![
            mark("best", candidate.curve.best),
            mark("1 s.e.", candidate.curve.one_se),
        ],
        counts: candidate
            .alphas
            .iter()
            .copied()
            .zip(candidate.nonzeros.iter().copied())
            .collect(),
        ..Lines::new(title, Axis::Falling("alpha"), Axis::Linear(y), curves)
    })
}

pub fn validation(candidate: &Candidate, score: Option<Score>) -> Panel {
    let points = candidate
        .alphas
        .iter()
        .copied()
        .zip(candidate.curve.mean.iter().copied());
    let losses = Curve {
        errors: candidate.curve.standard_error.clone(),
        ..curve(None, points)
    };
    along_grid(
        "Cross-validation",
        score.map_or("held-out loss", Score::name),
        candidate,
        vec![losses],
    )
}

/// The paths that are largest at the best strength are named, and then the first to enter.
/// `deviations` are those of the columns.
pub fn coefficient_path(
    candidate: &Candidate,
    path: &[Solution],
    deviations: &[f64],
    name: impl Fn(usize) -> String,
) -> Panel {
    let size = |fit: &Solution, index: usize| {
        let place = fit.x.indices().binary_search(&index);
        place.map_or(0.0, |place| fit.x.values()[place] * deviations[index])
    };
    let mut seen = HashSet::new();
    let mut used: Vec<usize> = path
        .iter()
        .flat_map(|fit| fit.x.indices())
        .copied()
        .filter(|&index| seen.insert(index))
        .collect();
    let best = &path[candidate.curve.best];
    used.sort_by(|&a, &b| size(best, b).abs().total_cmp(&size(best, a).abs()));

    let trace = |(rank, &index): (usize, &usize)| {
        let sizes = path.iter().map(|fit| size(fit, index));
        curve(
            (rank < NAMED).then(|| name(index)),
            candidate.alphas.iter().copied().zip(sizes),
        )
    };
    along_grid(
        "Path",
        "standardised coefficient",
        candidate,
        used.iter().take(DRAWN).enumerate().map(trace).collect(),
    )
}

pub fn held_out(search: &HeldOut, is_scaled: bool) -> Panel {
    let errors = curve(
        None,
        search
            .strengths
            .iter()
            .copied()
            .zip(search.scores().iter().copied()),
    );
    Panel::from(Lines {
        marks: vec![Mark {
            name: "best",
            at: search.strengths[search.best],
        }],
        ..Lines::new(
            "Held-out entries",
            Axis::Falling("strength"),
            Axis::Linear(if !search.root_deviances.is_empty() {
                "root mean deviance"
            } else if is_scaled {
                "RMSE, in column spreads"
            } else {
                "RMSE"
            }),
            vec![errors],
        )
    })
}

pub fn spectrum(values: &[f64]) -> Panel {
    let values = curve(None, (1..).map(f64::from).zip(values.iter().copied()));
    Lines::new(
        "Spectrum",
        Axis::Count("position"),
        Axis::Linear("singular value"),
        vec![values],
    )
    .into()
}

/// The means over the treated units of a panel, each as `(time, value)`.
pub struct Timeline {
    pub observed: Vec<(f64, f64)>,
    pub predicted: Vec<(f64, f64)>,
    pub effects: Vec<(f64, f64)>,
    /// Half the length of each effect's interval; 0 if it has none.
    pub margins: Vec<f64>,
    /// The time of the first treatment.
    pub start: f64,
}

pub fn treatment(timeline: Timeline) -> [Panel; 2] {
    let panel = |title: &'static str, y: &'static str, curves: Vec<Curve>| {
        Panel::from(Lines {
            marks: vec![Mark {
                name: "first treated",
                at: timeline.start,
            }],
            ..Lines::new(title, Axis::Count("period"), Axis::Linear(y), curves)
        })
    };
    let courses = vec![
        curve(Some("observed".into()), timeline.observed.into_iter()),
        curve(Some("predicted".into()), timeline.predicted.into_iter()),
    ];
    let effects = vec![Curve {
        errors: timeline.margins,
        ..curve(None, timeline.effects.into_iter())
    }];
    [
        panel("Treated units", "mean", courses),
        panel("Effect", "observed − predicted", effects),
    ]
}
