//! Steps on an operator whose answer has many non-zeros.
//!
//! A block needs its columns, and each of an operator's costs a product and holds a number for every
//! row. Proximal gradient steps with the lengths of Barzilai and Borwein need two products and no
//! columns (Wright, Nowak and Figueiredo 2009). On the well-spread operators of compressed sensing some
//! tens of them do. They are rented: once they have cost what the columns would, blocks take over.

use super::accuracy;
use crate::design::Access;
use crate::error::Result;
use crate::linalg::kernels::{axpy, difference, dot, max_abs};
use crate::linalg::sparse_vector::SparseVector;
use crate::method::line_search::{HUGE, Segment, TINY, first_reach};
use crate::penalty::term::Term;
use crate::problem::deadline::Deadline;
use crate::problem::interface::Problem;
use crate::problem::vector::VectorProblem;

/// Up to this many columns cost less than the steps,
const FEW_COLUMNS: usize = 256;
/// and so do any that hold no more numbers than this.
const SMALL_BLOCK: usize = 4_000_000;
/// Columns that hold more numbers than this, 2 GB, never take over.
const LARGEST_BLOCK: usize = 250_000_000;
/// The most steps from one look at the gap to the next.
const MOST_STEPS: usize = 50;
/// A step must end below the highest of this many values before it.
const MEMORY: usize = 5;
/// The steps are slow under a penalty far below the strongest pull, so they use this share of that,
const OF_PULL: f64 = 0.2;
/// until the defect is down to this share of it.
const STAGE_DEFECT: f64 = 0.2;

#[derive(Default)]
pub(super) struct MatrixFree {
    /// The products that the steps have taken under this penalty.
    rent: usize,
    has_given_up: bool,
    /// The multiple of the gradient that the next step takes.
    reach: Option<f64>,
    /// The strength of the last stage under this penalty.
    last_stage: Option<f64>,
}

impl MatrixFree {
    pub fn begin(&mut self) {
        self.rent = 0;
        self.last_stage = None;
    }

    /// Whether the next step should be one of these.
    pub fn pays(&mut self, problem: &VectorProblem<'_>) -> bool {
        let profile = problem.profile;
        let strength = problem
            .penalty
            .strength()
            .filter(|_| !problem.has_unpenalised() && !problem.lacks_zero());
        let Some(strength) =
            strength.filter(|_| profile.access == Access::Operator && !self.has_given_up)
        else {
            return false;
        };
        let support = problem.sparsity();
        let pulled = problem
            .gradient
            .iter()
            .filter(|slope| slope.abs() > strength)
            .count();
        let columns = support.max(pulled);
        self.has_given_up = self.rent > support.max(FEW_COLUMNS)
            && support.saturating_mul(profile.rows) <= LARGEST_BLOCK;
        // The rows of an objective that is no linear model are not known.
        let is_linear = problem.smooth.infimum().is_some();
        is_linear
            && !self.has_given_up
            && columns > FEW_COLUMNS
            && columns.saturating_mul(profile.rows) > SMALL_BLOCK
    }

    pub fn advance(
        &mut self,
        problem: &mut VectorProblem<'_>,
        deadline: &Deadline<'_>,
    ) -> Result<()> {
        // An entry with a tiny factor has a huge score until the very end, so the stages must fall by
        // themselves.
        let score = problem.penalty.dual_norm(&problem.gradient);
        let stage = OF_PULL * self.last_stage.map_or(score, |last| last.min(score));
        self.last_stage = Some(stage);
        let stronger = problem
            .penalty
            .strength()
            .filter(|&own| own < stage)
            .and_then(|_| problem.penalty.with_strength(stage));
        let Some(stronger) = stronger else {
            return self.descend(problem, &accuracy::passing_defect, deadline);
        };
        let own = std::mem::replace(&mut problem.penalty, stronger);
        let outcome = self.descend(problem, &|_| STAGE_DEFECT * stage, deadline);
        problem.penalty = own;
        outcome
    }

    /// Steps until the defect is within its `target`.
    fn descend(
        &mut self,
        problem: &mut VectorProblem<'_>,
        target: &dyn Fn(&VectorProblem<'_>) -> f64,
        deadline: &Deadline<'_>,
    ) -> Result<()> {
        let mut values = vec![problem.merit(&problem.at)];
        let mut x = problem.at.x.to_dense();
        for _ in 0..MOST_STEPS {
            let reach = *self.reach.get_or_insert_with(|| {
                first_reach(None, problem.scale(), max_abs(&problem.gradient))
            });
            let end = proximal_point(&*problem.penalty, &x, &problem.gradient, reach);
            let highest = values
                .iter()
                .rev()
                .take(MEMORY)
                .copied()
                .fold(f64::MIN, f64::max);
            step_toward(problem, end, highest)?;
            values.push(problem.merit(&problem.at));
            self.rent += 2;

            let before = std::mem::replace(&mut x, problem.at.x.to_dense());
            let last_gradient = std::mem::take(&mut problem.gradient);
            problem.differentiate(false)?;
            let step = difference(&x, &before);
            let curvature = dot(&step, &difference(&problem.gradient, &last_gradient));
            if curvature <= 0.0 || deadline.stop() {
                break;
            }
            self.reach = Some((dot(&step, &step) / curvature).clamp(TINY, HUGE));
            if problem.penalty.kkt_violation(&x, &problem.gradient) <= target(problem) {
                break;
            }
        }
        Ok(())
    }
}

fn proximal_point(penalty: &dyn Term, x: &[f64], gradient: &[f64], reach: f64) -> SparseVector {
    let mut point = x.to_vec();
    axpy(-reach, gradient, &mut point);
    penalty.prox(&mut point, &vec![reach; x.len()]);
    SparseVector::from_dense(&point)
}

/// Goes to `end` if the objective there is not above `highest`, and else to the best point on the way.
fn step_toward(problem: &mut VectorProblem<'_>, end: SparseVector, highest: f64) -> Result<()> {
    let segment = Segment::to(problem, end)?;
    let at = segment.at(problem, 1.0)?;
    if problem.merit(&at) <= highest + problem.resolution() {
        problem.move_to(at, true);
        return Ok(());
    }
    let share = segment.search(problem, None)?.share;
    let at = segment.at(problem, share)?;
    if at.value.is_finite() {
        problem.move_to(at, false);
    }
    Ok(())
}
