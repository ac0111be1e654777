//! What a fit predicts for the rows of its own data.

use super::problem::{Constraint, Regression};
use crate::design::sparse::Sparse;
use crate::error::{Error, Result};
use crate::linalg::sparse_vector::SparseVector;
use crate::loss::cox::partial_likelihood::{BaselineHazard, PartialLikelihood};
use crate::loss::cox::risk_sets::RiskSets;
use crate::model::folds::Fold;
use crate::model::scores::metrics::{Outcomes, Scored};
use crate::solve::options::Options;
use crate::solve::solution::Solution;

impl<'a> Regression<'a> {
    /// What its predictions are to be scored by.
    pub fn outcomes(&self) -> Outcomes<'a> {
        Outcomes {
            weights: self.weights,
            follow_up: self.follow_up,
            own_loss: self.own_loss,
            ..Outcomes::new(self.loss, self.y)
        }
    }

    /// `A x` for each of some fits, with all the rows of one output after another.
    pub(in crate::model) fn linear_predictors(&self, fits: &[&Solution]) -> Result<Vec<Vec<f64>>> {
        let outputs = fits.first().map_or(1, |fit| fit.intercepts().len());
        let columns = Vec::from_iter(fits.iter().flat_map(|fit| fit.x.columns(outputs)));
        let products = self.design.multiply_many(&columns)?;
        Ok(products.chunks(outputs).map(<[_]>::concat).collect())
    }

    /// The prediction of one row for each output.
    pub(in crate::model) fn predicted(
        &self,
        row: usize,
        predictor: &[f64],
        intercepts: &[f64],
    ) -> impl Iterator<Item = f64> {
        let of_output = move |(output, intercept): (usize, &f64)| {
            let offset = self
                .offset
                .map_or(0.0, |offset| offset[row * intercepts.len() + output]);
            predictor[output * self.design.shape().0 + row] + intercept + offset
        };
        intercepts.iter().enumerate().map(of_output)
    }

    /// The held-out rows of the `folds`, scored by their [`fits`](crate::model::Searched::fold_fits), and
    /// scored by an intercept alone that was fitted on the same training rows.
    pub fn held_out_scores(
        &self,
        folds: &[Fold],
        fits: &[(usize, Solution)],
    ) -> Result<[Scored; 2]> {
        let whole = self.linear().prepared_loss()?.targets;
        let mut scored = [Scored::default(), Scored::default()];
        for (index, fit) in fits {
            let (training, test) = folds[*index].split(&whole);
            let predictor = self.linear_predictors(&[fit])?.swap_remove(0);
            let nothing = vec![0.0; predictor.len()];
            let alone = self.on_part(&training, whole.outputs()).without_columns()?;
            for row in test {
                scored[0].push(
                    row,
                    *index,
                    self.predicted(row, &predictor, fit.intercepts()),
                );
                scored[1].push(
                    row,
                    *index,
                    self.predicted(row, &nothing, alone.intercepts()),
                );
            }
        }
        Ok(scored)
    }

    fn without_columns(&self) -> Result<Solution> {
        let zeros = Sparse::<f64>::by_columns(&[0_usize, 0], &[], &[], (self.design.shape().0, 1))?;
        let alone = Regression {
            design: &zeros,
            excluded: &[],
            factors: None,
            groups: None,
            own_penalty: None,
            lower: None,
            upper: None,
            total: None,
            reweight: None,
            intercept: true,
            ..*self
        };
        alone.fit(Constraint::Alpha(1.0), &Options::default())
    }

    /// For the coefficients `x` of a fit of [`Loss::Cox`](crate::Loss::Cox), the baseline hazard of each stratum that has an
    /// event.
    pub fn baseline_hazards(&self, x: &SparseVector) -> Result<Vec<BaselineHazard>> {
        self.check()?;
        let Some(follow_up) = self
            .follow_up
            .filter(|_| x.dimension() == self.design.shape().1)
        else {
            return Err(Error::InvalidInput(
                "a baseline hazard needs a Cox model, and a fit of it".into(),
            ));
        };
        let targets = self.linear().prepared_loss()?.targets;
        let predictions = targets.predictions(&self.design.multiply(x)?, &[]);
        let likelihood = PartialLikelihood::new(RiskSets::new(self.y, &follow_up)?);
        Ok(likelihood.baselines(targets.weights(), &predictions))
    }
}
