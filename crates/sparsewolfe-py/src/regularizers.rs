//! Regularizers from their Python descriptions.

use pyo3::prelude::*;
use sparsewolfe::{
    GroupBall, GroupPenalty, L1Ball, L1Penalty, LimitedSimplex, LowRank, NuclearBall,
    NuclearPenalty, Regularizer, Simplex, SparseVector, TraceBall, WeightedNuclearPenalty,
};

use crate::arrays::{Floats, Labels, get, optional};
use crate::options::with;
use crate::results::unknown;

type OnVectors<'a> = Box<dyn Regularizer<Point = SparseVector> + Sync + 'a>;
type OnMatrices<'a> = Box<dyn Regularizer<Point = LowRank> + Sync + 'a>;

/// The arrays of a regularizer on vectors.
pub struct Described<'py> {
    object: Bound<'py, PyAny>,
    pub factors: Option<Floats<'py>>,
    lower: Option<Floats<'py>>,
    upper: Option<Floats<'py>>,
    center: Option<Floats<'py>>,
    labels: Option<Labels<'py>>,
}

impl<'py> Described<'py> {
    pub fn new(object: &Bound<'py, PyAny>) -> PyResult<Self> {
        Ok(Self {
            object: object.clone(),
            factors: get(object, "factors")?,
            lower: get(object, "lower")?,
            upper: get(object, "upper")?,
            center: get(object, "center")?,
            labels: get(object, "_labels")?,
        })
    }

    /// The group of each column.
    pub fn labels(&self) -> PyResult<Option<&[usize]>> {
        Ok(self.labels.as_ref().map(Labels::as_slice).transpose()?)
    }

    pub fn regularizer(&self) -> PyResult<OnVectors<'_>> {
        let object = &self.object;
        let factors = optional(&self.factors)?;
        let [lower, upper] = [optional(&self.lower)?, optional(&self.upper)?];
        Ok(match &get::<String>(object, "_kind")?[..] {
            "L1Penalty" => {
                let penalty = L1Penalty::new(get(object, "strength")?)
                    .nonnegative(get(object, "nonnegative")?);
                let penalty = with(penalty, factors, L1Penalty::factors);
                let penalty = with(penalty, optional(&self.center)?, L1Penalty::center);
                let penalty = with(
                    with(penalty, lower, L1Penalty::lower),
                    upper,
                    L1Penalty::upper,
                );
                Box::new(with(penalty, get(object, "total")?, L1Penalty::total))
            }
            "L1Ball" => {
                let ball =
                    L1Ball::new(get(object, "radius")?).nonnegative(get(object, "nonnegative")?);
                let ball = with(ball, factors, L1Ball::factors);
                let ball = with(ball, optional(&self.center)?, L1Ball::center);
                let ball = with(ball, get(object, "lp_ball")?, |ball, (p, radius)| {
                    ball.lp_ball(p, radius)
                });
                let ball = with(with(ball, lower, L1Ball::lower), upper, L1Ball::upper);
                let ball = with(ball, get(object, "total")?, L1Ball::total);
                Box::new(with(ball, get(object, "bound")?, L1Ball::bound))
            }
            "Simplex" => {
                let simplex = with(
                    Simplex::new(get(object, "total")?),
                    get(object, "bound")?,
                    Simplex::bound,
                );
                match (lower, upper) {
                    (None, None) => Box::new(simplex),
                    (None, Some(upper)) => Box::new(simplex.upper(upper)),
                    (Some(lower), _) => {
                        Box::new(with(simplex.lower(lower), upper, LimitedSimplex::upper))
                    }
                }
            }
            "GroupPenalty" => {
                let penalty =
                    GroupPenalty::new(get(object, "strength")?).l1_ratio(get(object, "l1_ratio")?);
                Box::new(with(
                    with(penalty, self.labels()?, GroupPenalty::groups),
                    factors,
                    GroupPenalty::factors,
                ))
            }
            "GroupBall" => {
                let ball = with(
                    GroupBall::new(get(object, "radius")?),
                    self.labels()?,
                    GroupBall::groups,
                );
                Box::new(with(ball, factors, GroupBall::factors))
            }
            other => return Err(unknown("regularizer", other)),
        })
    }
}

/// The factors of the rows and of the columns, of a regularizer on matrices.
pub type LineFactors<'py> = [Option<Floats<'py>>; 2];

pub fn line_factors<'py>(object: &Bound<'py, PyAny>) -> PyResult<LineFactors<'py>> {
    Ok([get(object, "row_factors")?, get(object, "column_factors")?])
}

pub fn matrix_regularizer<'a>(
    object: &Bound<'_, PyAny>,
    [rows, columns]: &'a LineFactors<'_>,
) -> PyResult<OnMatrices<'a>> {
    Ok(match &get::<String>(object, "_kind")?[..] {
        "NuclearBall" => Box::new(NuclearBall::new(get(object, "radius")?)),
        "NuclearPenalty" => {
            let penalty = NuclearPenalty::new(get(object, "strength")?);
            match [optional(rows)?, optional(columns)?] {
                [None, None] => Box::new(penalty),
                [None, Some(columns)] => Box::new(penalty.column_factors(columns)),
                [Some(rows), columns] => Box::new(with(
                    penalty.row_factors(rows),
                    columns,
                    WeightedNuclearPenalty::column_factors,
                )),
            }
        }
        "TraceBall" => Box::new(TraceBall::new(get(object, "trace")?).exact(get(object, "exact")?)),
        other => return Err(unknown("regularizer", other)),
    })
}
