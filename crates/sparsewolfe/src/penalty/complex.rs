//! The regularizers on complex vectors. A modulus is the length of a group of two parts, so each is a
//! group norm of the real form.

use std::rc::Rc;

use super::group::Grouped;
use super::group_norm::Description;
use super::regularizer::Rule;
use super::term::Term;
use crate::error::{Error, Result};

/// Returns the term of a `rule` on this number of complex `columns`.
pub(crate) fn on_moduli(rule: &Rule<'_>, columns: usize) -> Result<Rc<dyn Term>> {
    let refusal = || {
        Error::Unsupported(
            "x is complex, so it has no sign, limit or total: use L1Penalty, L1Ball, GroupPenalty or \
             GroupBall, with no arguments but factors and groups"
                .into(),
        )
    };
    let (budget, norm) = match rule {
        Rule::Vector(term) => {
            let set = term.polyhedron().ok_or_else(refusal)?;
            let entries = &set.entries;
            if set.is_general()
                || set.budget.is_exact()
                || entries.nonnegative
                || entries.is_bounded()
            {
                return Err(refusal());
            }
            term.check(columns, None)?;
            let description = Description {
                factors: entries.factors.as_deref().map(Into::into),
                ..Description::default()
            };
            (set.budget, description.norm(columns, 1)?)
        }
        Rule::Groups(budget, description) if description.l1_ratio == 0.0 => {
            (*budget, description.norm(columns, 1)?)
        }
        _ => return Err(refusal()),
    };
    let of_parts = Description {
        labels: Some(
            (0..2 * columns)
                .map(|part| norm.groups.group_of(part / 2))
                .collect(),
        ),
        factors: Some(norm.weights.into()),
        ..Description::default()
    };
    let norm = Rc::new(of_parts.norm(2 * columns, 1)?);
    Ok(Rc::new(Grouped { budget, norm }))
}
