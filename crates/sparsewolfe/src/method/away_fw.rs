//! Frank–Wolfe with away steps (Guélat and Marcotte 1986; Lacoste-Julien and Jaggi 2015).
//!
//! The point is a mixture of the vertices on its support and, inside a ball, of zero. A step either
//! moves toward the vertex `v` with the least `g·v`, or takes weight away from the vertex `a` of
//! the mixture with the greatest `g·a`, whichever of `g·(x − v)` and `g·(a − x)` is larger.

use super::line_search::Segment;
use super::step::{Context, Outcome, Step};
use crate::error::Result;
use crate::linalg::kernels::blend;
use crate::linalg::select::best_first;
use crate::linalg::sparse_vector::SparseVector;
use crate::penalty::polyhedron::{BOUNDARY_TOLERANCE, Polyhedron};
use crate::problem::vector::problem::VectorProblem;
use crate::problem::vector::state::VectorState;

/// A vertex with more weight than this is the whole mixture, and a step away from it would be all
/// rounding.
const MAX_AWAY_WEIGHT: f64 = 1.0 - 1e-9;

pub(super) struct AwayFW(Polyhedron<'static>);

/// A vertex of the mixture.
struct Atom {
    vertex: SparseVector,
    weight: f64,
}

impl AwayFW {
    /// Makes the method, if every vertex of the problem's set has one non-zero.
    pub fn new(problem: &VectorProblem<'_>) -> Option<Self> {
        let set = problem.penalty.polyhedron()?;
        let is_simple = set.budget.limit().is_some()
            && !set.entries.is_bounded()
            && !set.is_general()
            && problem.unpenalised.is_empty();
        is_simple.then(|| Self(set.owned()))
    }

    fn vertex(&self, dimension: usize, index: usize, sign: f64) -> SparseVector {
        let size = self.0.limit() / self.0.entries.factor(index);
        SparseVector::single(dimension, index, size.copysign(sign))
    }

    fn best_vertex(&self, problem: &VectorProblem<'_>, state: &VectorState<'_>) -> SparseVector {
        let gradient = &state.gradient;
        match problem.penalty.candidates(gradient, &[], 1, 0.0).first() {
            Some(&index) => self.vertex(
                gradient.len(),
                index,
                self.0.entries.downhill(1.0, gradient[index]),
            ),
            None => SparseVector::zeros(gradient.len()),
        }
    }

    fn away_atom(&self, x: &SparseVector, gradient: &[f64]) -> Option<Atom> {
        let entries = &self.0.entries;
        let rises = x
            .iter()
            .map(|(index, value)| gradient[index] * value.signum() / entries.factor(index));
        let on_support = rises.zip(0..).min_by(best_first).map(|(_, place)| {
            let index = x.indices[place];
            let value = x.values[place];
            Atom {
                vertex: self.vertex(x.dimension, index, value),
                weight: entries.factor(index) * value.abs() / self.0.limit(),
            }
        });
        // Inside a ball, the radius that is not used is the weight of zero.
        let unspent = 1.0 - entries.norm(x.iter()) / self.0.limit();
        let is_zero_worse = on_support
            .as_ref()
            .is_none_or(|worst| worst.vertex.dot(gradient) < 0.0);
        if unspent > BOUNDARY_TOLERANCE && is_zero_worse {
            return Some(Atom {
                vertex: SparseVector::zeros(x.dimension),
                weight: unspent,
            });
        }
        on_support
    }
}

/// Returns the segment to the mixture without this atom.
fn without(state: &mut VectorState<'_>, atom: Atom) -> Result<Segment> {
    let length = -atom.weight / (1.0 - atom.weight);
    let toward = Segment::to(state, atom.vertex)?;
    let x = &state.at.x;
    let others = x
        .iter()
        .filter(|(index, _)| !toward.end.indices.contains(index));
    let stretched = others.map(|(index, value)| (index, (1.0 - length) * value));
    Ok(Segment {
        end: SparseVector::from_entries(x.dimension, stretched),
        predictor: blend(&state.at.predictor, &toward.predictor, length),
    })
}

impl Step<VectorState<'_>> for AwayFW {
    fn advance(
        &mut self,
        problem: &VectorProblem<'_>,
        state: &mut VectorState<'_>,
        _context: Context<'_>,
    ) -> Result<Outcome> {
        let gradient = &state.gradient;
        let best = self.best_vertex(problem, state);
        let here = state.at.x.dot(gradient);
        let is_worth_leaving = |worst: &Atom| {
            worst.vertex.dot(gradient) - here > here - best.dot(gradient)
                && worst.weight < MAX_AWAY_WEIGHT
        };
        let segment = match self
            .away_atom(&state.at.x, gradient)
            .filter(is_worth_leaving)
        {
            Some(worst) => without(state, worst)?,
            None => Segment::to(state, best)?,
        };
        let length = segment.search(problem, state, None)?.length;
        let at = segment.at(state, length)?;
        state.move_to(at, false);
        Ok(if length > 0.0 {
            Outcome::Moved
        } else {
            Outcome::Stuck
        })
    }
}
