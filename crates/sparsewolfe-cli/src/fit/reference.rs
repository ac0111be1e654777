//! Which factors get a reference level.

use std::collections::BTreeSet;

use sparsewolfe::Outcome;
use sparsewolfe_io::dataset::{Dataset, Part};

use super::penalties::Penalties;
use crate::args::Fit;
use crate::terminal::Terminal;

/// The columns of the file in which one level can be fixed at zero without changing any prediction: all
/// the levels may shift together, at no cost and against no constraint, and a constant takes up the shift.
pub(super) fn columns(
    args: &Fit,
    data: &Dataset,
    penalties: &Penalties,
    terminal: &Terminal,
) -> BTreeSet<usize> {
    let has_constant = !args.no_intercept || data.targets.family.outcome == Outcome::Survival;
    if !has_constant || args.has_total() || args.nonnegative || args.bound.is_some() {
        return BTreeSet::new();
    }
    let mut unpenalised = BTreeSet::new();
    let mut penalised = BTreeSet::new();
    let mut limited = BTreeSet::new();
    for (index, feature) in data.features.iter().enumerate() {
        if !matches!(feature.part, Part::Level(_)) {
            continue;
        }
        match &penalties.factors {
            Some(factors) if factors[index] == 0.0 => unpenalised.insert(feature.column),
            _ => penalised.insert(feature.column),
        };
        if penalties
            .limits
            .iter()
            .flatten()
            .any(|side| side[index].is_finite())
        {
            limited.insert(feature.column);
        }
    }
    if args.alpha == Some(0.0) && !penalised.is_empty() {
        if args.path.is_some() {
            terminal.say(
                "note",
                "penalised factors keep all their levels along --path, so at --alpha 0 only the differences between levels mean anything",
            );
        } else {
            unpenalised.append(&mut penalised);
        }
    }
    &unpenalised - &limited
}
