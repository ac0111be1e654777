//! The Lasso at the strength from theory, and the unpenalised refit on its support.
//!
//! The derivative of the loss by a coefficient that is truly zero is a sum over independent clusters, with some standard
//! deviation `ψⱼ`. Under the penalty `c z Σ ψⱼ |xⱼ|`, where `z` is a normal quantile of the level `γ / 2p`, few such
//! coefficients enter. The *loadings* `ψ` are estimated from the residuals of the last refit, which allows for unequal
//! variances (Belloni, Chen, Chernozhukov and Hansen 2012) and for clusters (Belloni, Chernozhukov, Hansen and Kozbur 2016).

use statrs::distribution::{ContinuousCDF, Normal};

use crate::design::column::Column;
use crate::design::view::fetch;
use crate::error::Result;
use crate::linalg::kernels::{dot, sum_and_size};
use crate::linalg::parallel::ranges;
use crate::linalg::select::{best_indices, union};
use crate::linalg::sparse_vector::SparseVector;
use crate::model::clusters::Clusters;
use crate::model::regression::fitter::Fitter;
use crate::model::regression::problem::Regression;
use crate::penalty::weighting::Weights;
use crate::problem::deadline::Deadline;
use crate::solve::options::Options;
use crate::solve::solution::Solution;

/// The tuned numbers of the selection.
struct Params {
    /// The level `γ` is this over the logarithm of the rows, as in the papers.
    level: f64,
    /// The first residuals are those of this many columns, with the highest scores.
    first_columns: usize,
    /// The loadings are estimated at most this many times. The support settles sooner as a rule.
    max_rounds: usize,
    /// A loading is at least this fraction of what equal variances would give. A column whose rows have been fitted exactly
    /// would otherwise be free.
    min_loading: f64,
    /// A refit that leaves this fraction of the loss is exact, and its residuals are rounding.
    exact_loss: f64,
    /// This many columns are copied out at a time.
    batch: usize,
}

const PARAMS: Params = Params {
    level: 0.1,
    first_columns: 5,
    max_rounds: 8,
    min_loading: 0.1,
    exact_loss: 1e-12,
    batch: 64,
};

/// The first two derivatives of a fit's loss by each row's linear predictor.
pub(super) struct RowDerivatives {
    pub first: Vec<f64>,
    pub second: Vec<f64>,
}

impl RowDerivatives {
    pub fn of(model: &Regression<'_>, fit: &Solution) -> Result<Self> {
        let loss = model.linear().prepared_loss()?;
        let mut predictor = model.design.multiply(&fit.x)?;
        loss.targets
            .zero_weight_rows()
            .into_iter()
            .for_each(|row| predictor[row] = 0.0);
        let predictions = loss
            .targets
            .predictions(&predictor, &[fit.intercept() - loss.targets.origin(0)]);
        let mut first = vec![0.0; predictions.len()];
        loss.evaluate(&predictions, &mut first);
        let second = loss.diagonal(&predictions, &first, 0.0);
        Ok(Self { first, second })
    }
}

/// Returns the columns that are selected under this `multiple` `c`, with the unpenalised ones, and the refit on those.
pub(super) fn select(
    fitter: &mut Fitter<'_>,
    multiple: f64,
    clusters: &Clusters,
    options: &Options<'_>,
    deadline: &Deadline<'_>,
) -> Result<(Vec<usize>, Solution)> {
    let (model, dimension) = (fitter.model, fitter.solver.dimension());
    let scales = fitter
        .solver
        .state
        .smooth
        .internal(&SparseVector::from_dense(&vec![1.0; dimension]))
        .to_dense();
    let is_free = |&column: &usize| model.factors.is_some_and(|factors| factors[column] == 0.0);
    let (forced, candidates): (Vec<_>, Vec<_>) = (0..dimension)
        .filter(|&column| scales[column] != 0.0)
        .partition(is_free);
    let mut refit =
        fitter.unpenalised_fit(&forced, &SparseVector::zeros(dimension), options, deadline)?;
    let (rows, first_loss) = (clusters.rows(), refit.objective);
    let spare = rows.saturating_sub(forced.len() + usize::from(model.intercept));
    if candidates.is_empty() || spare < 2 {
        return Ok((forced, refit));
    }
    let state = &mut fitter.solver.state;
    state.differentiate()?;
    let scores = candidates
        .iter()
        .map(|&column| (state.gradient[column].abs(), column));
    let mut support = union(
        &forced,
        &best_indices(scores, PARAMS.first_columns.min(spare / 4)),
    );
    refit = fitter.unpenalised_fit(&support, &refit.x, options, deadline)?;

    let tail = PARAMS.level / (rows as f64).ln() / (2 * candidates.len()) as f64;
    let threshold = -multiple * Normal::standard().inverse_cdf(tail);
    let of_rows = model
        .weights
        .filter(|_| clusters.count() < rows)
        .map(|weights| Clusters::new(None, weights));
    for _ in 0..PARAMS.max_rounds {
        if refit.objective <= PARAMS.exact_loss * first_loss || deadline.stop() {
            break;
        }
        let derivatives = RowDerivatives::of(&model, &refit)?;
        let mut loadings = loadings(&model, &candidates, &derivatives, clusters, deadline)?;
        // With few clusters, a loading may be far too small by chance.
        if let Some(of_rows) = &of_rows {
            let least = self::loadings(&model, &candidates, &derivatives, of_rows, deadline)?;
            loadings
                .iter_mut()
                .zip(least)
                .for_each(|((_, loading), (_, least))| *loading = loading.max(least));
        }
        // A standardised column has the mean square 1.
        let usual = dot(&derivatives.first, &derivatives.first).sqrt();
        for (column, loading) in &mut loadings {
            *loading = (*loading / scales[*column] / usual).max(PARAMS.min_loading);
        }
        // The refit has shrunk its residuals, by one degree of freedom for each column.
        let inflation = (rows as f64 / rows.saturating_sub(support.len() + 1).max(1) as f64).sqrt();
        let weights = Weights {
            of_terms: loadings,
            otherwise: 1.0,
        };
        let stage =
            fitter.weighted_stage(threshold * inflation * usual / fitter.total, &weights)?;
        let lasso = fitter
            .solve(&[stage], options, deadline, &mut |_| true)?
            .swap_remove(0);
        let next = union(&forced, lasso.x.indices());
        if next == support {
            break;
        }
        support = next;
        refit = fitter.unpenalised_fit(&support, &lasso.x, options, deadline)?;
    }
    Ok((support, refit))
}

/// For each of some `columns`, the standard deviation of `Σ_g S_g`, where `S_g = Σ_{i ∈ g} rᵢ (aᵢ − mean)` for the derivatives
/// `r`. Each `S_g` is centred on its cluster's share of the sum. Otherwise a column's own effect would count as noise, and
/// among few clusters it could never be selected.
fn loadings(
    model: &Regression<'_>,
    columns: &[usize],
    RowDerivatives { first, second }: &RowDerivatives,
    clusters: &Clusters,
    deadline: &Deadline<'_>,
) -> Result<Vec<(usize, f64)>> {
    let by_cluster = |values: &[f64]| {
        Vec::from_iter(
            clusters
                .members
                .iter()
                .map(|rows| rows.iter().map(|&row| values[row]).sum::<f64>()),
        )
    };
    let (totals, weight) = (by_cluster(first), sum_and_size(second)[0]);
    let shares = Vec::from_iter(by_cluster(second).into_iter().map(|own| own / weight));
    let (total, [of_totals, mixed, of_shares]) = (
        sum_and_size(&totals)[0],
        [
            dot(&totals, &totals),
            dot(&totals, &shares),
            dot(&shares, &shares),
        ],
    );
    let mut sums = vec![0.0; clusters.count()];
    let mut loading = |column: &Column<'_>| {
        let mean = if model.intercept {
            column.dot(second) / weight
        } else {
            0.0
        };
        // A sparse column is centred in the expanded square, which visits only its stored rows.
        let [shift, rest] = if column.rows().is_some() {
            [0.0, mean]
        } else {
            [mean, 0.0]
        };
        let mut whole = -rest * total;
        for (row, value) in column.entries() {
            sums[clusters.of_row[row]] += first[row] * (value - shift);
            whole += first[row] * (value - shift);
        }
        let squares = column.entries().map(|(row, _)| {
            let cluster = clusters.of_row[row];
            let sum = std::mem::take(&mut sums[cluster]);
            sum * (sum - 2.0 * (rest * totals[cluster] + whole * shares[cluster]))
        });
        let centre =
            rest * rest * of_totals + 2.0 * rest * whole * mixed + whole * whole * of_shares;
        ((squares.sum::<f64>() + centre).max(0.0) / (1.0 - of_shares).max(f64::EPSILON)).sqrt()
    };
    let mut found = Vec::new();
    for batch in ranges(columns.len(), PARAMS.batch).take_while(|_| !deadline.stop()) {
        let gathered = fetch(model.design, "A", &columns[batch.clone()], false)?;
        found.extend(
            columns[batch]
                .iter()
                .copied()
                .zip(gathered.iter().map(&mut loading)),
        );
    }
    Ok(found)
}
