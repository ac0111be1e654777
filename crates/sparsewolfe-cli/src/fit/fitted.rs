//! The solves that the flags of `fit` ask for.

use std::time::Instant;

use sparsewolfe::model::{Candidate, Constraint, Fold, Grid, Regression, Score, Scoring, Search};
use sparsewolfe::{Error, Loss, Options, Outcome, Result, Solution, Status};
use sparsewolfe_io::dataset::Dataset;
use sparsewolfe_io::quoted;

use crate::args::Fit;
use crate::terminal::Terminal;

const STRENGTHS: usize = 100;

/// The fits along a path, or the one fit, and which of them is the answer.
pub(super) struct Fitted {
    pub alphas: Vec<f64>,
    pub path: Vec<Solution>,
    pub chosen: usize,
    pub validation: Option<Validation>,
    /// What chose, if not the loss.
    pub score: Option<Score>,
}

pub(super) struct Validation {
    candidate: Candidate,
    /// The chosen fit of the path, or its blend.
    answer: Solution,
    /// On the held-out rows: of the chosen strength, and of an intercept alone.
    pub metrics: [Vec<(&'static str, f64)>; 2],
    /// The statuses of the folds' fits that did not converge.
    shortfalls: Vec<Status>,
    interrupted: bool,
}

impl Fitted {
    pub fn new(
        model: &Regression<'_>,
        data: &Dataset,
        args: &Fit,
        options: &Options<'_>,
        terminal: &Terminal,
    ) -> Result<Self> {
        let began = Instant::now();
        if let Some(noise) = args.noise {
            return Ok(Self::of_one(model.pursue(noise, options)?, Vec::new()));
        }
        let bound = args.bound;
        let ratio = model.usual_ratio();
        let alpha = match (args.radius, args.alpha) {
            _ if args.simplex => {
                return Self::single(model, Constraint::Simplex { bound }, options);
            }
            (Some(radius), _) => {
                return Self::single(model, Constraint::Ball { radius, bound }, options);
            }
            (_, Some(alpha)) => alpha,
            (None, None) if has_pivotal_alpha(model, args) => {
                terminal.say("note", "alpha is the one from theory, which needs no noise level; --folds cross-validates instead");
                model.pivotal_alpha()?
            }
            (None, None) => {
                let grid = Grid::Extending {
                    count: STRENGTHS,
                    ratio,
                };
                return Self::validated(model, data, grid, args, options, terminal);
            }
        };

        let mut alphas = if args.path.is_some() {
            model.grid(STRENGTHS, ratio, options)?
        } else {
            Vec::new()
        };
        alphas.retain(|&larger| larger > alpha);
        alphas.push(alpha);
        let mut rest = *options;
        rest.time_limit = options
            .time_limit
            .map(|limit| (limit - began.elapsed().as_secs_f64()).max(0.0));
        if args.folds.is_some() || args.score.is_some() || args.relax {
            return Self::validated(model, data, Grid::Given(&alphas), args, &rest, terminal);
        }
        let constraints: Vec<Constraint> = alphas.iter().copied().map(Constraint::Alpha).collect();
        match model.path(&constraints, &rest) {
            Err(Error::Interrupted) => Self::single(model, Constraint::Alpha(alpha), options),
            path => Ok(Self {
                chosen: alphas.len() - 1,
                alphas,
                path: path?,
                validation: None,
                score: None,
            }),
        }
    }

    fn single(
        model: &Regression<'_>,
        constraint: Constraint,
        options: &Options<'_>,
    ) -> Result<Self> {
        let alphas = if let Constraint::Alpha(alpha) = constraint {
            vec![alpha]
        } else {
            Vec::new()
        };
        Ok(Self::of_one(model.fit(constraint, options)?, alphas))
    }

    fn of_one(fit: Solution, alphas: Vec<f64>) -> Self {
        Self {
            alphas,
            path: vec![fit],
            chosen: 0,
            validation: None,
            score: None,
        }
    }

    fn validated(
        model: &Regression<'_>,
        data: &Dataset,
        grid: Grid<'_>,
        args: &Fit,
        options: &Options<'_>,
        terminal: &Terminal,
    ) -> Result<Self> {
        let counted = model.weights.map_or(model.design.shape().0, |weights| {
            weights.iter().filter(|&&weight| weight > 0.0).count()
        });
        if counted < 2 {
            return Err(Error::InvalidInput(
                "cross-validation needs at least 2 rows: give --alpha or --radius".into(),
            ));
        }
        let folds = model.folds(args.folds, args.seed)?;
        let models = [*model];
        let mut search = Search::new(&models, &folds, grid);
        search.one_se = args.one_se;
        search.chooses_last = args.alpha.is_some();
        search.keeps_paths = true;
        search.scoring = args.score.map_or(Scoring::Loss, Scoring::Score);
        search.relax = args.relax;
        let progress = |done: usize, all: usize| {
            terminal.show(done as f64 / all as f64, || "cross-validating".into())
        };
        let mut found = search.run(options, &progress)?;
        let blind = found.blind_folds[0].first();
        let fault = blind.map(|&index| fault_of_blind_fold(index, &folds[index], data));
        if let Some(lack) = found.too_few {
            let fault = fault.map_or_else(String::new, |fault| format!(" ({fault})"));
            let outcome = match args.alpha {
                Some(_) => "",
                None => ", so the strongest penalty was taken: give --alpha",
            };
            terminal.say("warning", &format!("{lack}{fault}{outcome}"));
        } else if let Some(fault) = fault {
            let warning = format!("{fault}, so the other folds chose the strength");
            terminal.say("warning", &warning);
        }

        let scores = model.held_out_scores(&folds, &found.fold_fits[0])?;
        let candidate = found.candidates.swap_remove(found.winner);
        if let Some(fault) = candidate.curve.fault() {
            terminal.say("warning", fault);
        }
        if candidate.is_unscored {
            terminal.say("warning", "the scoring was stopped, so the held-out loss of the plain fits chose the strength");
        }
        Ok(Self {
            alphas: candidate.alphas.clone(),
            path: found.paths.swap_remove(0),
            chosen: found.chosen,
            score: args.score.filter(|_| !candidate.is_unscored),
            validation: Some(Validation {
                candidate,
                answer: found.fits.swap_remove(0),
                metrics: scores.map(|rows| model.outcomes().metrics(&rows)),
                shortfalls: found.shortfalls,
                interrupted: found.interrupted,
            }),
        })
    }

    pub fn answer(&self) -> &Solution {
        self.validation
            .as_ref()
            .map_or(&self.path[self.chosen], |validation| &validation.answer)
    }

    /// The cross-validation, if any fold of it was finished.
    pub fn candidate(&self) -> Option<&Candidate> {
        let candidate = &self.validation.as_ref()?.candidate;
        (!candidate.curve.losses.is_empty()).then_some(candidate)
    }

    /// The status of the answer, unless the search that chose it was cut short.
    pub fn status(&self, terminal: &Terminal) -> Status {
        let own = self
            .path
            .iter()
            .map(|fit| fit.status)
            .filter(|&status| status != Status::Converged);
        let of_folds = self
            .validation
            .iter()
            .flat_map(|validation| &validation.shortfalls);
        let shortfalls: Vec<Status> = own.chain(of_folds.copied()).collect();
        if (self.path.len() > 1 || self.validation.is_some()) && !shortfalls.is_empty() {
            terminal.say(
                "warning",
                &format!(
                    "{} fits along the paths stopped short ({}): {}",
                    shortfalls.len(),
                    shortfalls[0],
                    shortfalls[0].advice()
                ),
            );
        }
        match &self.validation {
            Some(validation) if validation.interrupted => Status::Interrupted,
            Some(_) if shortfalls.contains(&Status::TimeLimit) => Status::TimeLimit,
            _ => self.answer().status,
        }
    }
}

/// Whether the square-root Lasso's theory gives the strength. It covers the plain norm on standardised
/// columns, and any flag of cross-validation overrules it.
fn has_pivotal_alpha(model: &Regression<'_>, args: &Fit) -> bool {
    let is_covered = model.loss == Loss::SquareRoot
        && model.standardize
        && model.groups.is_none()
        && model.l1_ratio == 1.0;
    is_covered && args.folds.is_none() && args.score.is_none() && !args.one_se && !args.relax
}

fn fault_of_blind_fold(index: usize, fold: &Fold, data: &Dataset) -> String {
    let seen = data.targets.values[fold.train[0]];
    let number = index + 1;
    match (data.targets.family.outcome, &data.targets.classes) {
        (Outcome::TwoClasses, Some(classes)) => {
            let absent = quoted(&classes[usize::from(seen == 0.0)]);
            format!("the class {absent} is absent from the training rows of fold {number}")
        }
        (Outcome::Classes, _) => {
            format!("fold {number} holds out only classes that its training rows lack")
        }
        (Outcome::Survival, _) => format!("the training rows of fold {number} have no event"),
        _ => format!("the training rows of fold {number} have no positive target"),
    }
}
