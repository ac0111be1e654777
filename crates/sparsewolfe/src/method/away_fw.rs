//! Frank–Wolfe with away steps. The point is read as a mixture of the vertices on its support and, inside a ball, zero.

use super::line_search::Segment;
use super::{Outcome, Step};
use crate::error::Result;
use crate::linalg::kernels::blend;
use crate::linalg::select::best_first;
use crate::linalg::sparse_vector::SparseVector;
use crate::problem::vector::VectorProblem;
use crate::problem::watch::Watch;

pub(super) struct AwayFW;

impl Step<VectorProblem<'_>> for AwayFW {
    fn advance(&mut self, problem: &mut VectorProblem<'_>, _watch: &Watch<'_>) -> Result<Outcome> {
        let (rule, gradient, x) = (&problem.rule, &problem.gradient, &problem.at.x);
        let (limit, zero) = (
            rule.budget.limit().unwrap_or(0.0),
            SparseVector::zeros(x.dimension),
        );
        let vertex = |index: usize, sign: f64| {
            SparseVector::single(
                x.dimension,
                index,
                (limit / rule.factor(index)).copysign(sign),
            )
        };
        let toward =
            rule.candidates(gradient, &[], 1, 0.0)
                .first()
                .map_or(zero.clone(), |&index| {
                    vertex(
                        index,
                        if rule.nonnegative {
                            1.0
                        } else {
                            -gradient[index]
                        },
                    )
                });
        let rises = x
            .iter()
            .map(|(index, value)| gradient[index] * value.signum() / rule.factor(index));
        let mut worst = rises.zip(0..).min_by(best_first).map(|(_, k)| {
            (
                vertex(x.indices[k], x.values[k]),
                rule.factor(x.indices[k]) * x.values[k].abs() / limit,
            )
        });
        let unspent = 1.0 - rule.norm(x.iter()) / limit;
        if unspent > 1e-12
            && worst
                .as_ref()
                .is_none_or(|(vertex, _)| vertex.dot(gradient) < 0.0)
        {
            worst = Some((zero, unspent));
        }
        let here = x.dot(gradient);
        let away = worst.filter(|(vertex, weight)| {
            vertex.dot(gradient) - here > here - toward.dot(gradient) && *weight < 1.0 - 1e-9
        });
        let segment = match away {
            None => Segment::to(problem, toward)?,
            Some((vertex, weight)) => {
                let (share, Segment { end: vertex, image }) =
                    (-weight / (1.0 - weight), Segment::to(problem, vertex)?);
                let others = problem
                    .at
                    .x
                    .iter()
                    .filter(|entry| !vertex.indices.contains(&entry.0));
                let end = SparseVector::from_entries(
                    vertex.dimension,
                    others.map(|(index, value)| (index, (1.0 - share) * value)),
                );
                Segment {
                    end,
                    image: blend(&problem.at.image, &image, share),
                }
            }
        };
        let (share, _) = segment.search(problem, None)?;
        let at = segment.at(problem, share)?;
        problem.move_to(at, false);
        Ok(if share > 0.0 {
            Outcome::Moved
        } else {
            Outcome::Stuck
        })
    }
}
