//! Fitting a [`Spec`] on a matrix.

use std::collections::BTreeMap;

use super::assessment::Controls;
use super::cross_validation::{Alphas, Choice, Criterion, CrossValidation};
use super::data::Data;
use super::fit_notes::{class_labels, search_notes, separating_columns};
use super::fitted::{Model, Selection};
use super::regularization::Limits;
use super::settings::{Spec, Strength};
use crate::error::{Error, Result, ensure};
use crate::loss::cox::partial_likelihood::BaselineHazard;
use crate::model::note::Note;
use crate::model::predictor::certificate::Certificate;
use crate::model::predictor::from_matrix::MatrixFit;
use crate::model::regression::problem::{Constraint, Regression};
use crate::model::selection::feature_limit::FeatureLimit;
use crate::model::selection::scoring::Scoring;
use crate::model::selection::search::{Grid, Search};
use crate::model::table::header::Header;
use crate::problem::deadline::Status;
use crate::solve::options::Options;
use crate::solve::solution::Solution;

/// The solves behind one [`Model`].
struct Solved {
    solution: Solution,
    alpha: Option<f64>,
    alphas: Vec<f64>,
    path: Vec<Solution>,
    selection: Option<Selection>,
    notes: Vec<Note>,
    /// The statuses of the folds' fits that did not converge.
    shortfalls: Vec<Status>,
    /// What cut a search short, if anything did.
    stopped: Option<Status>,
}

impl Solved {
    fn new(solution: Solution, alpha: Option<f64>) -> Self {
        Self {
            solution,
            alpha,
            alphas: Vec::from_iter(alpha),
            path: Vec::new(),
            selection: None,
            notes: Vec::new(),
            shortfalls: Vec::new(),
            stopped: None,
        }
    }
}

impl Spec {
    /// Fits the model on a matrix. Cross-validation takes neither a `start` nor `max_sparsity` in its
    /// `options`, and does not call their `callback`, which reports the iterations of a single solve.
    pub fn fit(&self, data: &Data<'_>, options: &Options<'_>) -> Result<Model> {
        let width = data.design.shape().1;
        let name = |column: usize| Header::numbered(width).get(column);
        self.with_free_targets(width).fit_and_assess(
            data,
            &Controls::default(),
            &name,
            options,
            &|_, _| (),
        )
    }

    /// One model for each of several `parts` with the same rows, such as each class against the rest.
    /// Cross-validation gives them one strength, with the folds and the score weights of the first.
    /// A part may have limits in place of the penalty's. `progress(done, all)` counts the folds' fits.
    #[doc(hidden)]
    pub fn fit_each(
        &self,
        parts: &[(Data<'_>, Option<&Limits>)],
        options: &Options<'_>,
        progress: &dyn Fn(usize, usize),
    ) -> Result<Vec<Model>> {
        if self.estimates_theta() {
            let fit = |&part| self.fit_with_theta(part, options, progress);
            return parts.iter().map(fit).collect();
        }
        self.fit_at_parameter(parts, options, progress)
    }

    /// The same, where the loss's parameter is given or has its default.
    pub(super) fn fit_at_parameter(
        &self,
        parts: &[(Data<'_>, Option<&Limits>)],
        options: &Options<'_>,
        progress: &dyn Fn(usize, usize),
    ) -> Result<Vec<Model>> {
        ensure!(!parts.is_empty(), "there is no data to fit");
        let (mut problems, mut parameters) = (Vec::new(), Vec::new());
        for (data, limits) in parts {
            ensure!(
                data.design.shape() == parts[0].0.design.shape(),
                "the matrices of the parts differ in shape"
            );
            let (problem, parameter) =
                self.problem_within(data, limits.unwrap_or(&self.penalty.limits))?;
            problems.push(problem);
            parameters.push(parameter);
        }
        let solved = if let Strength::CrossValidated(settings) = &self.strength {
            self.cross_validate(&problems, settings, &parts[0].0, options, progress)?
        } else {
            let deadline = options.deadline();
            let solve = |problem| self.solve(problem, &options.for_rest_of(&deadline));
            problems.iter().map(solve).collect::<Result<_>>()?
        };
        let each = problems.iter().zip(parameters).zip(solved);
        each.map(|((problem, parameter), solved)| self.model(problem, parameter, solved))
            .collect()
    }

    /// The fit at a strength that needs no folds.
    fn solve(&self, problem: &Regression<'_>, options: &Options<'_>) -> Result<Solved> {
        if let Some(alpha) = self.given_alpha() {
            return self.solve_down_to(alpha, problem, options);
        }
        if let Strength::Pivotal = self.strength {
            ensure!(
                self.has_pivotal_alpha(),
                "theory gives alpha only for the loss sqrt and the l1 norm alone, on standardised columns"
            );
            let solved = self.solve_down_to(problem.pivotal_alpha()?, problem, options)?;
            return Ok(Solved {
                notes: vec![Note::PivotalAlpha],
                ..solved
            });
        }
        ensure!(
            self.grid.is_none(),
            "a grid of strengths goes with neither a set nor a noise level"
        );
        ensure!(
            self.penalty.l1_ratio == 1.0,
            "l1_ratio is {}, but a set or a noise level takes no ridge",
            self.penalty.l1_ratio
        );
        let solution = match self.strength {
            Strength::Given(set) => problem.fit(set, options)?,
            Strength::Noise(noise) => problem.pursue(noise, options)?,
            _ => return Err(Error::Unsupported("this strength needs folds".into())),
        };
        Ok(Solved::new(solution, None))
    }

    fn solve_down_to(
        &self,
        alpha: f64,
        problem: &Regression<'_>,
        options: &Options<'_>,
    ) -> Result<Solved> {
        let alone = || {
            Ok(Solved::new(
                problem.fit(Constraint::Alpha(alpha), options)?,
                Some(alpha),
            ))
        };
        if self.grid.is_none() {
            return alone();
        }
        let deadline = options.deadline();
        let alphas = self.alphas_down_to(alpha, problem, options)?;
        let constraints = Vec::from_iter(alphas.iter().copied().map(Constraint::Alpha));
        match problem.path(&constraints, &options.for_rest_of(&deadline)) {
            Ok(path) => {
                let solved = Solved::new(path[path.len() - 1].clone(), Some(alpha));
                Ok(Solved {
                    alphas,
                    path,
                    ..solved
                })
            }
            // The path has not reached the strength that was asked for. A solve there stops at once,
            // and still returns a certified point.
            Err(Error::Interrupted) => alone().map(|solved| Solved {
                path: vec![solved.solution.clone()],
                ..solved
            }),
            Err(error) => Err(error),
        }
    }

    /// The strengths of the grid above `alpha`, and then that.
    fn alphas_down_to(
        &self,
        alpha: f64,
        problem: &Regression<'_>,
        options: &Options<'_>,
    ) -> Result<Vec<f64>> {
        let mut alphas = match &self.grid {
            None => Vec::new(),
            Some(grid) => grid.of(problem, options)?,
        };
        // A NaN stays, to be refused as a strength.
        alphas.retain(|larger| !larger.le(&alpha));
        alphas.push(alpha);
        Ok(alphas)
    }

    fn cross_validate(
        &self,
        problems: &[Regression<'_>],
        settings: &CrossValidation,
        data: &Data<'_>,
        options: &Options<'_>,
        progress: &dyn Fn(usize, usize),
    ) -> Result<Vec<Solved>> {
        ensure!(
            options.start.is_none() && options.max_sparsity.is_none(),
            "cross-validation takes neither a start nor max_sparsity"
        );
        ensure!(
            settings.max_features.is_none() || self.given_alpha().is_none(),
            "max_features chooses the strength, so it cannot go with a given alpha"
        );
        let (first, deadline) = (&problems[0], options.deadline());
        let given;
        let grid = match (self.given_alpha(), self.grid.clone().unwrap_or_default()) {
            (Some(alpha), _) => {
                given = self.alphas_down_to(alpha, first, options)?;
                Grid::Given(&given)
            }
            (None, alphas @ Alphas::Given(_)) => {
                given = alphas.of(first, options)?;
                Grid::Given(&given)
            }
            (
                None,
                Alphas::Spread {
                    count,
                    ratio,
                    extends,
                },
            ) => {
                let ratio = ratio.unwrap_or_else(|| first.usual_ratio());
                if extends {
                    Grid::Extending { count, ratio }
                } else {
                    Grid::Fixed { count, ratio }
                }
            }
        };
        let folds = settings.folds.of(first)?;
        let (scoring, score) = match &settings.criterion {
            Criterion::Loss => (Scoring::Loss, None),
            Criterion::Score(score) => (Scoring::Score(*score), Some(*score)),
            Criterion::Own(own) => (Scoring::Own(&**own), None),
        };
        let search = Search {
            l1_ratios: settings.l1_ratios.as_deref(),
            one_se: settings.choice == Choice::OneStandardError,
            chooses_last: self.given_alpha().is_some(),
            keeps_paths: settings.keep,
            relax: settings.relax,
            scoring,
            score_weights: data.score_weights,
            limit: settings.max_features.map(|max| FeatureLimit {
                max,
                sources: data.sources,
            }),
            ..Search::new(problems, &folds, grid)
        };
        let mut found = search.run(&options.for_rest_of(&deadline), progress)?;

        let (fits, paths) = (
            std::mem::take(&mut found.fits),
            std::mem::take(&mut found.paths),
        );
        let best = &found.candidates[found.winner];
        let mut solved = Vec::new();
        for (index, (solution, path)) in fits.into_iter().zip(paths).enumerate() {
            let problem = &problems[index];
            let mut held_out = Vec::new();
            let [metrics, baseline_metrics] = if settings.keep {
                let scored = problem.held_out_scores(&folds, &found.fold_fits[index])?;
                held_out = scored[0].of_all(problem.design.shape().0);
                scored.map(|rows| problem.outcomes().metrics(&rows))
            } else {
                Default::default()
            };
            let statuses = path.iter().map(|fit| fit.status);
            let is_timed_out = statuses
                .chain(found.shortfalls.iter().copied())
                .any(|status| status == Status::TimeLimit);
            solved.push(Solved {
                alpha: Some(best.alphas[found.chosen]),
                alphas: best.alphas.clone(),
                selection: (!best.curve.losses.is_empty()).then(|| Selection {
                    candidates: found.candidates.clone(),
                    winner: found.winner,
                    chosen: found.chosen,
                    score: score.filter(|_| !best.is_unscored),
                    metrics,
                    baseline_metrics,
                    held_out,
                }),
                notes: search_notes(&search, &found, index, solution.intercepts().len()),
                shortfalls: found.shortfalls.clone(),
                stopped: if found.interrupted {
                    Some(Status::Interrupted)
                } else {
                    is_timed_out.then_some(Status::TimeLimit)
                },
                solution,
                path,
            });
        }
        Ok(solved)
    }

    fn model(
        &self,
        problem: &Regression<'_>,
        parameter: Option<f64>,
        solved: Solved,
    ) -> Result<Model> {
        let Solved {
            solution,
            path,
            mut notes,
            ..
        } = solved;
        let status = solved.stopped.unwrap_or(solution.status);
        // Where the solution is the only fit, its own status says it all.
        let has_others = path.len() > 1 || matches!(self.strength, Strength::CrossValidated(_));
        let statuses = path.iter().map(|fit| fit.status).chain(solved.shortfalls);
        let mut short = statuses.filter(|&status| has_others && status != Status::Converged);
        if let Some(status) = short.next() {
            notes.push(Note::StoppedShort {
                count: 1 + short.count(),
                status,
                has_path: !path.is_empty(),
            });
        }
        let header = Header::numbered(problem.design.shape().1);
        if !solution.separating.is_empty() {
            let columns = separating_columns(&solution).map(|column| header.get(column));
            notes.push(Note::NoFiniteOptimum {
                columns: columns.collect(),
            });
        }

        let hazards = hazards(problem, &solution)?;
        let outputs = solution.intercepts().len();
        let has_strata = problem
            .follow_up
            .is_some_and(|follow_up| follow_up.strata.is_some());
        let fit = MatrixFit {
            family: self.family,
            parameter,
            header,
            x: &solution.x,
            intercepts: solution.intercepts(),
            classes: class_labels(problem, outputs),
            targets: problem
                .responses
                .filter(|&count| count > 1)
                .map(|count| (1..=count).map(|number| number.to_string()).collect()),
            has_offset: problem.offset.is_some(),
            strata: has_strata.then(|| {
                hazards
                    .iter()
                    .map(|(hazard, _)| hazard.stratum.to_string())
                    .collect()
            }),
            hazards: &hazards,
            certificate: Certificate::new(&solution, status),
        };
        Ok(Model {
            predictor: fit.predictor(),
            has_offset: problem.offset.is_some(),
            solution,
            status,
            alpha: solved.alpha,
            parameter,
            alphas: solved.alphas,
            path,
            selection: solved.selection,
            inference: None,
            stability: None,
            reweight: self.penalty.reweight,
            standardized: Vec::new(),
            dispersion: None,
            hazards,
            notes,
        })
    }
}

/// For survival data, the baseline hazard of each stratum in the order of their labels, and the last
/// time of its rows that count.
fn hazards(problem: &Regression<'_>, solution: &Solution) -> Result<Vec<(BaselineHazard, f64)>> {
    let Some(follow_up) = problem.follow_up else {
        return Ok(Vec::new());
    };
    let mut strata = BTreeMap::new();
    for (row, &time) in problem.y.iter().enumerate() {
        let stratum = follow_up.stratum(row);
        // A stratum without an event keeps this empty hazard.
        let empty = BaselineHazard {
            stratum,
            times: Vec::new(),
            logarithms: Vec::new(),
        };
        let (_, end) = strata.entry(stratum).or_insert((empty, f64::NEG_INFINITY));
        if problem.weights.is_none_or(|weights| weights[row] > 0.0) {
            *end = end.max(time);
        }
    }
    for hazard in problem.baseline_hazards(&solution.x)? {
        if let Some((own, _)) = strata.get_mut(&hazard.stratum) {
            *own = hazard;
        }
    }
    Ok(strata.into_values().collect())
}
