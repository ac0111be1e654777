//! Double selection (Belloni, Chernozhukov and Hansen 2014; Belloni, Chernozhukov and Wei 2016).
//!
//! A control that is left out biases an estimate by the product of its effects on the target and on the column of
//! interest. So one Lasso selects the controls that predict the target, and another those that predict each such column,
//! weighted by the loss's curvature. The estimates are those of the unpenalised fit on all that were selected.

use super::plug_in::{RowDerivatives, select};
use super::sandwich::Sandwich;
use crate::design::view::fetch;
use crate::error::{Error, Result, ensure};
use crate::linalg::parallel::with_threads;
use crate::linalg::select::union;
use crate::loss::family::Loss;
use crate::model::clusters::Clusters;
use crate::model::note::Note;
use crate::model::regression::fitter::Fitter;
use crate::model::regression::problem::{Constraint, Regression};
use crate::model::student::{critical_value, p_value};
use crate::model::text::{quoted, refuse};
use crate::problem::deadline::{Deadline, Status};
use crate::solve::options::Options;
use crate::solve::solution::Solution;

/// The tuned numbers of the inference.
struct Params {
    /// The [multiple](super::plug_in) of the strength for the target is that of the papers. Noise that it let in would
    /// shrink the residuals, and so the standard errors.
    target_multiple: f64,
    /// That for a column of interest is less. A confounder that is left out biases the estimate (Wüthrich and Zhu 2023), while
    /// a control that is selected without a look at the target only costs a degree of freedom.
    column_multiple: f64,
    /// A coefficient's error is of the order of the root of the gap, and should be far below its standard error.
    refit_tol: f64,
    /// The controls determine a column if they leave less than this fraction of its variance.
    determined: f64,
    /// The search for an exact fit of a column halves the strength this many times, which takes the residuals below that.
    halvings: i32,
    /// With fewer effective clusters than this, a standard error is little more than a guess.
    min_clusters: f64,
}

const PARAMS: Params = Params {
    target_multiple: 1.1,
    column_multiple: 0.6,
    refit_tol: 1e-10,
    determined: 1e-9,
    halvings: 24,
    min_clusters: 5.0,
};

/// What double selection found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Inference {
    /// One for each column of interest, in the order of the columns.
    pub estimates: Vec<Estimate>,
    /// The other columns of the final fit: those that were selected, and the unpenalised ones.
    pub controls: Vec<usize>,
    /// The number of clusters, if the rows have any.
    pub clusters: Option<usize>,
}

/// The coefficient of one column, in the units of the data and on the scale of the linear predictor.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The column of the matrix.
    pub column: usize,
    /// Its coefficient.
    pub estimate: f64,
    /// The standard error, which allows for unequal variances and for any clusters.
    pub standard_error: f64,
    /// The lower end of the 95% confidence interval.
    pub low: f64,
    /// The upper end.
    pub high: f64,
    /// That of the two-sided test of a zero coefficient, with no adjustment for other columns.
    pub p_value: f64,
}

impl Estimate {
    /// Under Student's distribution with these degrees of `freedom`.
    fn new(column: usize, estimate: f64, standard_error: f64, freedom: usize) -> Self {
        let statistic = if estimate == 0.0 {
            0.0
        } else {
            estimate.abs() / standard_error
        };
        let quantile = critical_value(freedom);
        Self {
            column,
            estimate,
            standard_error,
            low: estimate - quantile * standard_error,
            high: estimate + quantile * standard_error,
            p_value: p_value(statistic, freedom),
        }
    }
}

/// The question that is put to some data.
pub(in crate::model) struct DoubleSelection<'a> {
    /// Its loss, rows and intercept are used, and it says which columns are unpenalised or excluded.
    pub model: Regression<'a>,
    /// The sorted columns of interest.
    pub columns: &'a [usize],
    /// A label for each row.
    pub clusters: Option<&'a [usize]>,
    /// Each column that has filled cells, with a 0/1 column that marks them.
    pub gaps: &'a [[usize; 2]],
    pub name: &'a dyn Fn(usize) -> String,
}

impl DoubleSelection<'_> {
    pub fn run(&self, options: &Options<'_>) -> Result<(Inference, Vec<Note>)> {
        self.check()?;
        let deadline = options.deadline();
        let options = Options {
            start: None,
            callback: None,
            max_sparsity: None,
            tol: options.tol.min(PARAMS.refit_tol),
            ..*options
        };
        let found = with_threads(options.threads, || self.estimate(&options, &deadline));
        // Selections that were cut short would bias the estimates by an unknown amount.
        match deadline.stopped.get() {
            Some(Status::TimeLimit) => {
                refuse!("the time limit was reached before the estimates were made")
            }
            Some(_) => Err(Error::Interrupted),
            None => found,
        }
    }

    fn check(&self) -> Result<()> {
        let model = &self.model;
        let is_covered = matches!(
            model.loss,
            Loss::Squares | Loss::Logistic | Loss::Binomial { .. } | Loss::Poisson
        );
        ensure!(
            is_covered,
            "inference needs the loss squares, logistic, binomial or poisson, not {}",
            model.loss.family().name
        );
        ensure!(
            model.responses.is_none_or(|count| count == 1),
            "inference needs one target"
        );
        let is_limited = model.nonnegative
            || model.lower.is_some()
            || model.upper.is_some()
            || model.total.is_some();
        ensure!(
            !is_limited,
            "inference cannot go with limits, a total or non-negativity: its fit has no constraint"
        );
        let width = model.design.shape().1;
        let last = self.columns.last().copied().unwrap_or(0);
        ensure!(
            last < width,
            "column {last} is to be inferred, but there are {width} columns"
        );
        model.check().map(drop)
    }

    fn estimate(
        &self,
        options: &Options<'_>,
        deadline: &Deadline<'_>,
    ) -> Result<(Inference, Vec<Note>)> {
        let is_free = |column: usize| {
            self.columns.binary_search(&column).is_ok()
                || self
                    .model
                    .factors
                    .is_some_and(|factors| factors[column] == 0.0)
        };
        let factors = Vec::from_iter(
            (0..self.model.design.shape().1).map(|column| f64::from(!is_free(column))),
        );
        let model = Regression {
            loss: self.model.loss,
            weights: self.model.weights,
            offset: self.model.offset,
            intercept: self.model.intercept,
            excluded: self.model.excluded,
            standardize: true,
            factors: Some(&factors),
            ..Regression::new(self.model.design, self.model.y)
        };
        let (weights, mut support, first) = self.on_complete_rows(&model, options, deadline)?;
        let count = model
            .linear()
            .prepared_loss()?
            .targets
            .counted()
            .filter(|&(row, _)| weights[row] == 0.0)
            .count();
        let mut notes = Vec::from_iter((count > 0).then_some(Note::InferredWithoutRows { count }));
        let model = Regression {
            weights: Some(&weights),
            ..model
        };
        let clusters = Clusters::new(self.clusters, &weights);
        let curvatures = RowDerivatives::of(&model, &first)?.second;
        for &column in self.columns.iter().take_while(|_| !deadline.stop()) {
            support = union(
                &support,
                &self.predictors_of(column, &model, &curvatures, &clusters, options, deadline)?,
            );
        }
        let fit = Fitter::with(&model, options, |fitter| {
            fitter.unpenalised_fit(&support, &first.x, options, deadline)
        })?;
        let controls = Vec::from_iter(
            support
                .into_iter()
                .filter(|column| self.columns.binary_search(column).is_err()),
        );
        let fitted = controls.len() + self.columns.len() + usize::from(model.intercept);
        ensure!(
            fitted < clusters.rows(),
            "the {} rows are too few for the {fitted} coefficients that are unpenalised or selected",
            clusters.rows()
        );
        let is_separated = fit.objective <= PARAMS.determined && !fit.separating.is_empty();
        if let Some(&column) = self
            .columns
            .iter()
            .find(|column| is_separated || fit.separating.contains(column))
        {
            refuse!(
                "{} has no finite estimate: alone or with its controls, it predicts some rows perfectly",
                quoted((self.name)(column))
            );
        }

        let derivatives = RowDerivatives::of(&model, &fit)?;
        let mut gathered = fetch(model.design, "A", &controls, false)?;
        gathered.extend(fetch(model.design, "A", self.columns, false)?);
        let sandwich = Sandwich::new(gathered, model.intercept, &derivatives, deadline)?;
        for (place, &column) in self.columns.iter().enumerate() {
            self.check_identified(column, sandwich.unexplained(controls.len() + place))?;
        }
        ensure!(
            fit.status == Status::Converged || fit.relative_gap <= Options::default().tol,
            "the fit behind the estimates stopped short ({}): {}",
            fit.status,
            fit.advice()
        );
        let spreads = sandwich.spreads(self.columns.len(), &clusters, deadline)?;
        let freedom = (clusters.count() - 1).min(clusters.rows() - fitted);
        let mut estimates = Vec::new();
        for ((&column, value), spread) in
            self.columns.iter().zip(fit.x.on(self.columns)).zip(spreads)
        {
            estimates.push(Estimate::new(
                column,
                value,
                spread.variance.sqrt(),
                freedom,
            ));
            notes.extend((spread.concentration * PARAMS.min_clusters > 1.0).then(|| {
                Note::FewClusters {
                    column: (self.name)(column),
                    effective: spread.concentration.recip(),
                    are_rows: self.clusters.is_none(),
                }
            }));
        }
        let clusters = self.clusters.map(|_| clusters.count());
        Ok((
            Inference {
                estimates,
                controls,
                clusters,
            },
            notes,
        ))
    }

    /// The columns that predict the target and the fit on them, with the weights of the rows in which none of them was
    /// filled. A filled cell adjusts for nothing, so its row would stay confounded.
    fn on_complete_rows(
        &self,
        model: &Regression<'_>,
        options: &Options<'_>,
        deadline: &Deadline<'_>,
    ) -> Result<(Vec<f64>, Vec<usize>, Solution)> {
        let mut weights = model.linear().prepared_loss()?.targets.weights().to_vec();
        // Each round but the last takes rows away.
        loop {
            let clusters = Clusters::new(self.clusters, &weights);
            ensure!(
                clusters.count() > 1,
                "a standard error needs several {} in which the columns that predict the target have no missing cell",
                if self.clusters.is_some() {
                    "clusters"
                } else {
                    "rows"
                }
            );
            let on_rows = Regression {
                weights: Some(&weights),
                ..*model
            };
            let (support, fit) = Fitter::with(&on_rows, options, |fitter| {
                select(fitter, PARAMS.target_multiple, &clusters, options, deadline)
            })?;
            let gaps = self
                .gaps
                .iter()
                .filter(|[column, _]| support.binary_search(column).is_ok());
            let mut is_complete = true;
            for marker in fetch(
                model.design,
                "A",
                &union(&Vec::from_iter(gaps.map(|[_, marker]| *marker)), &[]),
                false,
            )? {
                for (row, _) in marker.entries().filter(|&(_, value)| value != 0.0) {
                    is_complete &= std::mem::take(&mut weights[row]) == 0.0;
                }
            }
            if is_complete || deadline.stop() {
                return Ok((weights, support, fit));
            }
        }
    }

    /// The controls that predict a `column`, by least squares with these `weights`.
    fn predictors_of(
        &self,
        column: usize,
        model: &Regression<'_>,
        weights: &[f64],
        clusters: &Clusters,
        options: &Options<'_>,
        deadline: &Deadline<'_>,
    ) -> Result<Vec<usize>> {
        let values = fetch(model.design, "A", &[column], false)?[0].to_dense(weights.len());
        let excluded = union(model.excluded, &[column]);
        let of_column = Regression {
            y: &values,
            loss: Loss::Squares,
            weights: Some(weights),
            offset: None,
            excluded: &excluded,
            ..*model
        };
        Fitter::with(&of_column, options, |fitter| {
            let (support, _) = select(fitter, PARAMS.column_multiple, clusters, options, deadline)?;
            self.check_identified(column, least_unexplained(fitter, options, deadline)?)?;
            Ok(support)
        })
    }

    fn check_identified(&self, column: usize, unexplained: f64) -> Result<()> {
        ensure!(
            unexplained > PARAMS.determined,
            "{} is constant or is determined by the controls, so its effect cannot be told from theirs: leave out those that determine it",
            quoted((self.name)(column))
        );
        Ok(())
    }
}

/// The least fraction of its loss that a Lasso leaves, with non-zeros for at most half of the rows. Many small controls,
/// such as the levels of a factor, may determine a column although none of them is selected.
fn least_unexplained(
    fitter: &mut Fitter<'_>,
    options: &Options<'_>,
    deadline: &Deadline<'_>,
) -> Result<f64> {
    let options = Options {
        tol: Options::default().tol,
        ..*options
    };
    let mut alpha = fitter.grid_start(&options.for_rest_of(deadline))?.l1;
    let rows = fitter.solver.state.problem().profile.rows;
    let fraction = |fitter: &Fitter<'_>| {
        let state = &fitter.solver.state;
        if state.reference.value > 0.0 {
            state.at.value / state.reference.value
        } else {
            0.0
        }
    };
    let mut least = fraction(fitter);
    for _ in 0..PARAMS.halvings {
        // An exact fit by `k` columns leaves one of them a squared correlation of about `1 / k` with the residuals.
        if least <= PARAMS.determined
            || deadline.stop()
            || fitter.solver.state.unexplained()? * (rows as f64) < 1.0
        {
            break;
        }
        alpha *= 0.5;
        let fits = fitter.path(&[Constraint::Alpha(alpha)], &options, deadline, &mut |_| {
            true
        })?;
        if 2 * fits[0].x.indices().len() > rows {
            break;
        }
        least = fraction(fitter);
    }
    Ok(least)
}
