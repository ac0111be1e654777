//! How much counts vary about their means: Pearson's dispersion, and the negative binomial's `θ`.

use super::data::Data;
use super::fitted::Model;
use super::regularization::Limits;
use super::settings::{Spec, Strength};
use crate::error::Result;
use crate::loss::negative_binomial::{THETA_RANGE, likeliest_theta};
use crate::model::note::Note;
use crate::problem::deadline::Status;
use crate::solve::options::{Options, Start};

/// These parameters end the search for `θ`, and judge a dispersion.
struct Params {
    /// At a given strength, the search ends at this relative change, or after this many fits.
    given: (f64, usize),
    /// Each cross-validation may choose another strength, which moves `θ` by about as much as this.
    validated: (f64, usize),
    /// A last change of less than this is far within any standard error, and needs no warning.
    harmless_change: f64,
    /// A dispersion is large above this.
    large_dispersion: f64,
    /// It must also be this many standard errors above 1.
    standard_errors: f64,
}

const PARAMS: Params = Params {
    given: (1e-7, 50),
    validated: (0.02, 5),
    harmless_change: 0.1,
    large_dispersion: 1.5,
    standard_errors: 3.0,
};

impl Spec {
    pub(super) fn estimates_theta(&self) -> bool {
        self.parameter.is_none()
            && self
                .family
                .parameter
                .is_some_and(|parameter| parameter.name == "theta")
    }

    /// Alternates between the fit at a `θ` and the likeliest `θ` for its means, as Venables and Ripley (2002) do. The
    /// model that is returned is certified at the `θ` that it reports.
    pub(super) fn fit_with_theta(
        &self,
        part: (Data<'_>, Option<&Limits>),
        options: &Options<'_>,
        progress: &dyn Fn(usize, usize),
    ) -> Result<Model> {
        let deadline = options.deadline();
        let is_validated = matches!(self.strength, Strength::CrossValidated(_));
        let (tolerance, rounds) = if is_validated {
            PARAMS.validated
        } else {
            PARAMS.given
        };
        let fit = |spec: &Self, last: Option<&Model>| -> Result<Model> {
            let mut options = options.for_rest_of(&deadline);
            if let Some(last) = last.filter(|_| !is_validated) {
                (options.start, options.always_steps) =
                    (Some(Start::Vector(&last.solution.x)), true);
            }
            Ok(spec
                .fit_at_parameter(&[part], &options, progress)?
                .swap_remove(0))
        };
        let mut spec = self.clone();
        spec.grid = spec
            .grid
            .filter(|_| is_validated || self.given_alpha().is_none());
        let mut model = fit(&spec, None)?;
        let mut notes = Vec::new();
        for round in 1..=rounds {
            let next = likeliest_theta(&counts_and_means(&part.0, &model)?);
            let change = model
                .parameter
                .map_or(0.0, |theta| (next / theta).ln().abs());
            if change <= tolerance {
                break;
            }
            if round == rounds || matches!(model.status, Status::Interrupted | Status::TimeLimit) {
                notes.extend(
                    (change > PARAMS.harmless_change).then_some(Note::UnsettledTheta { next }),
                );
                break;
            }
            spec.parameter = Some(next);
            model = fit(&spec, Some(&model))?;
        }
        if spec.grid != self.grid {
            spec.grid.clone_from(&self.grid);
            model = fit(&spec, None)?;
        }
        notes.extend((model.parameter == Some(THETA_RANGE[1])).then_some(Note::NotOverdispersed));
        model.notes.append(&mut notes);
        Ok(model)
    }
}

impl Model {
    /// Sets the dispersion of a Poisson model: Pearson's statistic over the rows less the non-zeros.
    pub(super) fn measure_dispersion(
        &mut self,
        data: &Data<'_>,
        has_intercept: bool,
    ) -> Result<()> {
        let rows = counts_and_means(data, self)?;
        let fitted = self.solution.x.indices().len() + usize::from(has_intercept);
        let freedom = rows.len().saturating_sub(fitted) as f64;
        let pearson = |&[y, mean, weight]: &[f64; 3]| weight * (y - mean) * ((y - mean) / mean);
        let dispersion = rows.iter().map(pearson).sum::<f64>() / freedom;
        if dispersion.is_finite() {
            self.dispersion = Some(dispersion);
            let chance = 1.0 + PARAMS.standard_errors * (2.0 / freedom).sqrt();
            let is_large = dispersion > PARAMS.large_dispersion.max(chance);
            self.notes
                .extend(is_large.then_some(Note::Overdispersed { dispersion }));
        }
        Ok(())
    }
}

/// The count, the fitted mean and the weight of each row that counts.
fn counts_and_means(data: &Data<'_>, model: &Model) -> Result<Vec<[f64; 3]>> {
    let (predictor, intercept) = (
        data.design.multiply(&model.solution.x)?,
        model.solution.intercepts()[0],
    );
    let of_row = |(row, z): (usize, &f64)| {
        let mean = (z + intercept + data.offset.map_or(0.0, |offset| offset[row])).exp();
        let weight = data.weights.map_or(1.0, |weights| weights[row]);
        (weight > 0.0 && mean > 0.0).then_some([data.y[row], mean, weight])
    };
    Ok(predictor.iter().enumerate().filter_map(of_row).collect())
}
