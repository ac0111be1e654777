//! The losses that a completion can have as a statistical model, and how their entries become cells.

use crate::error::{Result, ensure};
use crate::linalg::kernels::mean;
use crate::linalg::simd::Index;
use crate::loss::family::{Loss, Outcome};
use crate::loss::link::Link;
use crate::loss::prepared::{Prepared, Source};
use crate::loss::targets::Targets;
use crate::model::text::refuse;
use crate::objective::completion::observed::Completion;

/// Refuses a loss whose predictions are not the mean or the centre of a cell.
pub(in crate::model) fn check_loss(loss: Loss) -> Result<()> {
    ensure!(
        matches!(
            loss,
            Loss::Squares | Loss::Huber { .. } | Loss::Logistic | Loss::Poisson
        ),
        "the loss of a completion is {}; it must be squares, huber, logistic or poisson",
        loss.family().name
    );
    Ok(())
}

/// Returns whether the entries are on the scale of a link function.
pub(super) fn has_link(loss: Loss) -> bool {
    loss.family().outcome != Outcome::Numbers
}

/// Returns the cell that an entry stands for: itself, a probability or a rate.
pub(super) fn response(loss: Loss, entry: f64) -> f64 {
    match loss {
        Loss::Squares => entry,
        _ => {
            let family = loss.family();
            family
                .probability
                .map_or_else(|| family.mean(entry), |of| of(entry))
        }
    }
}

/// Refuses the first value that the loss cannot have. `place` names an observation.
pub(in crate::model) fn check_values(
    loss: Loss,
    values: &[f64],
    place: impl Fn(usize) -> String,
) -> Result<()> {
    let (is_valid, rule): (fn(f64) -> bool, _) = match loss {
        Loss::Logistic => (|value| value == 0.0 || value == 1.0, "0 or 1"),
        Loss::Poisson => (|value| value >= 0.0, "at least 0"),
        _ => return Ok(()),
    };
    match values.iter().position(|&value| !is_valid(value)) {
        Some(at) => refuse!(
            "{} is {}; under the loss {} it must be {rule}",
            place(at),
            values[at],
            loss.family().name
        ),
        None => Ok(()),
    }
}

/// Returns the best constant entry under a loss other than squares, and the loss's curvature there. For Huber's loss that
/// entry is taken to be the median.
pub(super) fn null_model<I: Index>(entries: &Completion<'_, I>) -> Result<(f64, f64)> {
    let usual = mean(entries.values, entries.weights);
    let (entry, curvature) = match entries.loss {
        Loss::Logistic => ((usual / (1.0 - usual)).ln(), usual * (1.0 - usual)),
        Loss::Poisson => (usual.ln(), usual),
        _ => {
            let mut values = Vec::from_iter(entries.counted().map(|at| entries.values[at]));
            values.sort_unstable_by(f64::total_cmp);
            (values.get(values.len() / 2).copied().unwrap_or(0.0), 1.0)
        }
    };
    ensure!(
        entry.is_finite(),
        "every value that is fitted is {usual}, so the loss {} has no finite optimum",
        entries.loss.family().name
    );
    Ok((entry, curvature))
}

/// Returns the same loss in a form that takes values of only one class, as a few held-out entries or a new row may have.
pub(super) fn for_any_values(loss: Loss) -> Loss {
    match loss {
        Loss::Logistic => Loss::Binomial { link: Link::Logit },
        loss => loss,
    }
}

/// Returns the sum of the unit deviances of some `values`, from their predicted `entries`.
pub(super) fn deviance(
    loss: Loss,
    values: &[f64],
    weights: &[f64],
    entries: &[f64],
) -> Result<f64> {
    let loss = Prepared::new(
        Source::BuiltIn(for_any_values(loss)),
        Targets::new(values, Some(weights), false),
        None,
    )?;
    let value = loss.evaluate(entries, &mut vec![0.0; entries.len()]) + loss.constant();
    Ok(2.0 * (value - loss.function().least_value(&loss.targets)).max(0.0))
}
