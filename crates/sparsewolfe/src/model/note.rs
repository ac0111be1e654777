//! What a caller should know of a fit or a prediction, as typed values.

use super::selection::curve::INFINITE_LOSS;
use super::selection::too_few::TooFew;
use super::text::{listed, quoted};
use crate::error::Remedy;
use crate::problem::deadline::Status;

/// The maximum number of columns that a sentence names, and of levels.
const LISTED_COLUMNS: usize = 8;
const LISTED_LEVELS: usize = 3;
const WHY_UNMARKED: &str = "no 0/1 column marks a gap, since it would take a part of the total";

/// How much a [`Note`] matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    /// It says what was done.
    Info,
    /// Another model may suit the data better.
    Hint,
    /// The result may mislead.
    Warning,
}

impl Severity {
    /// `"note"`, `"hint"` or `"warning"`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Info => "note",
            Self::Hint => "hint",
            Self::Warning => "warning",
        }
    }
}

/// Why a row of a table is of no use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RowFault {
    /// Its target is missing.
    NoTarget,
    /// Another cell is, and is not to be filled.
    Incomplete,
    /// Its time equals its start.
    NeverAtRisk,
}

/// Something that the caller should know. It displays as a sentence, to which a front end adds the
/// [`remedy`](Self::remedy) in terms of its own settings. Positions count from 0.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each variant's sentence names its fields")]
pub enum Note {
    /// `count` rows with this `fault` were left out, and `remaining` were kept.
    RowsLeftOut {
        count: usize,
        fault: RowFault,
        remaining: usize,
    },
    /// A `column` is no predictor, for this `reason`.
    ColumnLeftOut {
        column: String,
        reason: &'static str,
    },
    /// Missing numbers in these `columns` were filled with the mean or the mode.
    Filled {
        columns: Vec<String>,
        are_marked: bool,
    },
    /// `count` missing genotypes were filled with their variant's mean.
    FilledCalls { count: usize },
    /// These `levels` of a `column` are too rare to get a coefficient.
    RareLevels { column: String, levels: Vec<String> },
    /// The missing level of a `column` gets no coefficient, because the coefficients have a total.
    UnmarkedMissingLevel { column: String },
    /// A `column` of dates counts as days.
    Dates { column: String },
    /// The numbers of a `column` were read without their `sign`, such as `$`.
    DroppedSign { column: String, sign: String },
    /// A numeric target has two values, and might be meant as classes.
    TwoValuedTarget,
    /// The folds are random, but a `column` looks like the id of something that has several rows.
    RepeatedId { column: String },
    /// The folds are random, but a `column` holds dates.
    RandomFoldsInTime { column: String },
    /// Counts vary more than Poisson's, by the factor `dispersion`.
    Overdispersed { dispersion: f64 },
    /// The estimate of the negative binomial's `θ` is at the top of its range.
    NotOverdispersed,
    /// The search for `θ` ended while its `next` value still differed.
    UnsettledTheta { next: f64 },
    /// A path ends at `alpha` 0, where the levels of a factor have no reference.
    NoReferenceLevels,
    /// The strength is the [pivotal](crate::model::Strength::Pivotal) one.
    PivotalAlpha,
    /// The folds have too few of `what` to tell strengths apart. If they were `to_choose` one, the
    /// strongest was taken.
    TooFew { what: TooFew, to_choose: bool },
    /// The training rows of a `fold` lack the `class` that has this `label`.
    AbsentClass {
        fold: usize,
        class: usize,
        label: String,
    },
    /// The training rows of a `fold` have no event or no positive target, as it `lacks` says.
    DegenerateFold { fold: usize, lacks: TooFew },
    /// The held-out loss is infinite at every strength.
    InfiniteLoss,
    /// A `fold` trains on `count` of the rows that it holds out.
    OverlappingFold { fold: usize, count: usize },
    /// A limit stopped the scoring, so the held-out loss chose the strength.
    Unscored,
    /// A strength below the last, `alpha`, would predict clearly better.
    GridEndsEarly { alpha: f64, is_still_falling: bool },
    /// `count` fits on the folds or, if it `has_path`, along the path did not converge. The first has
    /// this `status`.
    StoppedShort {
        count: usize,
        status: Status,
        has_path: bool,
    },
    /// The loss falls for ever along these unpenalised `columns`.
    NoFiniteOptimum { columns: Vec<String> },
    /// The estimate for a `column` rests on this `effective` number of clusters or, if they `are_rows`, of rows.
    FewClusters {
        column: String,
        effective: f64,
        are_rows: bool,
    },
    /// The estimates leave out `count` rows with a missing cell in a column of interest, or in one that predicts the target.
    InferredWithoutRows { count: usize },
    /// `count` penalised products with a column of interest are not among its controls.
    ProductsLeftOut { count: usize },
    /// A completion was stopped during its search on held-out entries.
    UnfinishedSearch,
    /// `count` of the `"rows"` or `"columns"` of a matrix to complete have no entry. The `first` of them
    /// has this `id`.
    Unobserved {
        axis: &'static str,
        count: usize,
        first: usize,
        id: Option<String>,
    },
    /// New data lacks the `column` of the strata.
    AbsentStrata { column: String },
    /// `count` strata in a `column` of new data were not seen in fitting.
    UnseenStrata {
        column: String,
        count: usize,
        example: String,
    },
    /// The same for the levels of a predictor.
    UnseenLevels {
        column: String,
        count: usize,
        example: String,
    },
    /// Survival was asked for at a `time` after the `end` of the follow-up.
    PastFollowUp {
        time: f64,
        end: f64,
        has_strata: bool,
    },
}

impl Note {
    /// How much it matters.
    pub fn severity(&self) -> Severity {
        match self {
            Self::RowsLeftOut { .. }
            | Self::ColumnLeftOut { .. }
            | Self::Filled { .. }
            | Self::FilledCalls { .. }
            | Self::RareLevels { .. }
            | Self::UnmarkedMissingLevel { .. }
            | Self::Dates { .. }
            | Self::DroppedSign { .. }
            | Self::NoReferenceLevels
            | Self::PivotalAlpha
            | Self::InferredWithoutRows { .. }
            | Self::ProductsLeftOut { .. }
            | Self::NotOverdispersed
            | Self::PastFollowUp { .. } => Severity::Info,
            Self::TwoValuedTarget
            | Self::RepeatedId { .. }
            | Self::RandomFoldsInTime { .. }
            | Self::Overdispersed { .. } => Severity::Hint,
            _ => Severity::Warning,
        }
    }

    /// The change of settings that answers it, if there is one.
    pub fn remedy(&self) -> Option<Remedy> {
        Some(match self {
            Self::ColumnLeftOut { .. } => Remedy::KeepLevels,
            Self::Filled { .. } => Remedy::ChangeMissingPolicy,
            Self::TwoValuedTarget => Remedy::UseLogistic,
            Self::PivotalAlpha => Remedy::CrossValidate,
            Self::RepeatedId { .. } => Remedy::FoldByGroup,
            Self::RandomFoldsInTime { .. } => Remedy::FoldInOrder,
            Self::Overdispersed { .. } => Remedy::UseNegativeBinomial,
            Self::TooFew {
                to_choose: true, ..
            } => Remedy::GiveAlpha,
            Self::GridEndsEarly { .. } => Remedy::ExtendGrid,
            _ => return None,
        })
    }

    /// The sentence, for a language that counts from `origin` and puts names in quotes with `quote`.
    pub fn sentence(&self, origin: usize, quote: &dyn Fn(&str) -> String) -> String {
        let list = |names: &[String], max: usize| listed(names.iter().map(|name| quote(name)), max);
        let unseen = |count: &usize, what: &str, column: &str, example: &str| {
            format!(
                "{count} {what} of {}, such as {}, were not seen in fitting",
                quote(column),
                quote(example)
            )
        };
        match self {
            Self::RowsLeftOut { count, fault, remaining } => {
                let which = match fault {
                    RowFault::NoTarget => "without a target",
                    RowFault::Incomplete => "with a missing value",
                    RowFault::NeverAtRisk => "whose time equals their start",
                };
                format!("{count} rows {which} were left out, and {remaining} remain")
            }
            Self::ColumnLeftOut { column, reason } => format!("{} is left out ({reason})", quote(column)),
            Self::Filled { columns, are_marked } => format!(
                "missing numbers in {} were filled with the mean (or the mode, if nearly constant), and {}",
                list(columns, LISTED_COLUMNS),
                if *are_marked { "a 0/1 column marks them" } else { WHY_UNMARKED }
            ),
            Self::FilledCalls { count } => format!("{count} missing calls were filled with their variant's mean"),
            Self::RareLevels { column, levels } => format!(
                "{} has rare levels, which get no coefficient of their own: {}",
                quote(column),
                list(levels, LISTED_LEVELS)
            ),
            Self::UnmarkedMissingLevel { column } => format!("the missing level of {} adds nothing: {WHY_UNMARKED}", quote(column)),
            Self::Dates { column } => format!("{} holds dates, which count as days since 1970 began", quote(column)),
            Self::DroppedSign { column, sign } => format!("{} is read as numbers without their {sign}", quote(column)),
            Self::TwoValuedTarget => "the target has two values".into(),
            Self::RepeatedId { column } => format!("{} looks like an id that repeats, so random folds may flatter the model", quote(column)),
            Self::RandomFoldsInTime { column } => format!("{} holds times, so random folds may flatter a model that is to predict later ones", quote(column)),
            Self::Overdispersed { dispersion } => format!("the counts vary {dispersion:.1} times as much as Poisson's would"),
            Self::NotOverdispersed => "the counts vary no more than Poisson's, so theta is at its cap and the fit is that of the loss poisson".into(),
            Self::UnsettledTheta { next } => format!("the estimate of theta has not settled: this fit's residuals would give {next:.4}"),
            Self::NoReferenceLevels => "penalised factors keep all their levels along a path, so at alpha 0 only the differences between levels mean anything".into(),
            Self::PivotalAlpha => "alpha is the one from theory, which needs no noise level".into(),
            Self::TooFew { what, to_choose: false } => what.to_string(),
            Self::TooFew { what, .. } => format!("{what}, so the strongest penalty was taken"),
            Self::AbsentClass { fold, label, .. } => format!(
                "the class {} is absent from the training rows of fold {}; only folds that have seen a class score its fit",
                quote(label),
                fold + origin
            ),
            Self::DegenerateFold { fold, lacks } => format!(
                "the training rows of fold {} have no {}, so only the other folds are scored",
                fold + origin,
                if *lacks == TooFew::Events { "event" } else { "positive target" }
            ),
            Self::InfiniteLoss => INFINITE_LOSS.into(),
            Self::OverlappingFold { fold, count } => format!(
                "fold {} trains on {count} of the rows that it holds out, which favours too weak a penalty",
                fold + origin
            ),
            Self::Unscored => "the scoring was stopped, so the held-out loss of the plain fits chose the strength".into(),
            Self::GridEndsEarly { alpha, is_still_falling } => format!(
                "{} at the end of the grid, alpha={alpha:.2e}",
                if *is_still_falling { "the held-out error is still falling" } else { "a column still explains the residuals" }
            ),
            Self::StoppedShort { count, status, has_path } => format!(
                "{count} fits {} stopped short ({status}){}: {}",
                if *has_path { "along the paths" } else { "on the folds" },
                if *status == Status::TimeLimit { ", which may spoil the held-out figures and the choice of alpha" } else { "" },
                status.advice()
            ),
            Self::NoFiniteOptimum { columns } => format!(
                "there is no finite optimum: the loss falls for ever along {}, so the size of such a coefficient means nothing; penalise it",
                list(columns, LISTED_COLUMNS)
            ),
            Self::FewClusters { column, effective, are_rows } => format!(
                "the estimate for {} rests on about {effective:.0} {}, which is too few to trust its standard error",
                quote(column),
                if *are_rows { "rows" } else { "clusters" }
            ),
            Self::InferredWithoutRows { count } => format!("the estimates leave out {count} rows with a missing cell in a column of interest, or in a control that predicts the target"),
            Self::ProductsLeftOut { count } => format!(
                "the estimates leave out {count} products with a column of interest, so each is an effect over all rows; name a product to estimate it too"
            ),
            Self::UnfinishedSearch => {
                "the search on held-out cells was cut short, so its choices are only the best so far; the gap does not measure that".into()
            }
            Self::Unobserved { axis, count, first, id } => format!(
                "{count} {axis}, such as {}, have no observed entry and get the offsets alone",
                id.as_deref().map_or_else(|| (first + origin).to_string(), quote)
            ),
            Self::AbsentStrata { column } => format!(
                "the model was fitted within the strata of {}, which the data lacks; risk scores compare only within a stratum, and any metrics pool all rows",
                quote(column)
            ),
            Self::UnseenStrata { column, count, example } => unseen(count, "strata", column, example) + " and have no survival curve",
            Self::UnseenLevels { column, count, example } => unseen(count, "levels", column, example) + " and add nothing",
            Self::PastFollowUp { time, end, has_strata } => format!(
                "the time {time} is past the end of {} follow-up, {end}; the curve is held level from there, which overstates survival",
                if *has_strata { "a stratum's" } else { "the" }
            ),
        }
    }
}

impl std::fmt::Display for Note {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(&self.sentence(1, &|name| quoted(name)))
    }
}
