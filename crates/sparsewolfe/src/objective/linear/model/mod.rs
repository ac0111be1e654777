//! A linear model during a solve: a design, a loss and the intercepts.

mod reporting;

use super::collinearity::Collinearity;
use super::curvature::{HessianSource, ProfiledCurvature, Request};
use super::gram_model::{self, GramModel};
use super::intercept::InterceptSolver;
use super::multi_intercept::Fitted;
use super::product_cache::ProductCache;
use super::spec::Linear;
use super::trust_region::TrustRegion;
use crate::design::Access;
use crate::design::row_sums::RowSums;
use crate::design::screen::{Cutoff, KnownEntries, Screen};
use crate::design::stack::Stack;
use crate::design::view::{Preprocessing, View};
use crate::error::{Result, check_computable};
use crate::linalg::kernels::{axpy, difference, dot, max_abs, sum_and_size};
use crate::linalg::select::union;
use crate::linalg::sparse_vector::SparseVector;
use crate::loss::prepared::Prepared;
use crate::objective::hessian::Hessian;
use crate::objective::smooth::{
    Dependence, Enveloping, HessianKind, HessianRequest, Iterate, Profile, Ridge, Smooth,
    WholeHessian, fraction_within,
};

/// Rows of weight 0 may hold anything. Their predictions are capped at this, whose square is
/// finite, so that their weight can cancel them.
const MAX_PREDICTION: f64 = 1e150;

/// The objective `min over c of loss(A x + c) + ridge(x)`, with the caches of one solve or path.
pub(crate) struct LinearModel<'a> {
    linear: Linear<'a>,
    stack: Stack<'a>,
    loss: Prepared<'a>,
    /// The model's own loss, while an envelope replaces it.
    original_loss: Option<Prepared<'a>>,
    intercept_solver: InterceptSolver,
    /// The fit at zero, until the first evaluation.
    fit_at_zero: Option<Fitted>,
    ridge: Ridge<'a>,
    screen: Screen,
    products: ProductCache,
    hessians: HessianSource,
    collinearity: Collinearity,
    trust_region: TrustRegion,
    hessian_kind: HessianKind,
    /// The rows of weight 0.
    zero_weight_rows: Vec<usize>,
    /// The [constant](crate::LossFunction::constant) that the values leave out.
    constant: f64,
    /// The lower bound on the loss, less that constant.
    infimum: f64,
    /// The norm of the residuals at zero.
    residual_size: f64,
    /// The weighted norm of a column of ones.
    root_of_weight: f64,
    /// The loss's [scale of rounding errors](crate::LossFunction::gradient_terms) in its gradient.
    gradient_terms: f64,
    /// The points that were evaluated ahead in one pass, with their gradients without the ridge.
    prefetched: Vec<(Iterate, Vec<f64>)>,
}

impl<'a> LinearModel<'a> {
    pub fn new(linear: Linear<'a>) -> Result<Self> {
        linear.check()?;
        let loss = linear.prepared_loss()?;
        let mut intercept_solver = InterceptSolver::default();
        let (rows, outputs) = (loss.targets.rows(), loss.targets.outputs());
        let fit_at_zero = intercept_solver.fit(&loss, &vec![0.0; rows * outputs]);
        let inputs = if loss.targets.has_offset() {
            "y, the offset or the weights"
        } else {
            "y or the weights"
        };
        check_computable(fit_at_zero.value, &fit_at_zero.dual, inputs)?;

        let preprocessing = Preprocessing {
            center: loss.absorbs_shifts(),
            standardize: linear.standardize,
        };
        // The pass that summarises the columns also gives the first gradient of one output.
        let (view, mut product) = View::new(
            linear.design,
            loss.targets.weights(),
            &fit_at_zero.dual[..rows],
            preprocessing,
        )?;
        let mut stack = Stack::new(view, outputs);
        if outputs > 1 {
            product = stack.correlate(&fit_at_zero.dual)?;
        }

        let hessians = if loss.has_gram_form() && linear.design.prefers_gram() {
            HessianSource::FromGram(Default::default())
        } else if outputs > 1 && loss.is_sum_of_squares() {
            HessianSource::MultiTarget(Default::default())
        } else {
            HessianSource::FromColumns(Default::default())
        };
        let constant = loss.constant();
        let infimum = loss.function().least_value(&loss.targets) - constant;
        Ok(Self {
            trust_region: TrustRegion::new(loss.function().unit(), fit_at_zero.value - infimum),
            hessian_kind: hessian_kind(&loss),
            original_loss: None,
            zero_weight_rows: loss.targets.zero_weight_rows(),
            infimum,
            residual_size: match loss.function().non_smooth() {
                Some(_) => loss.targets.length(),
                None => loss.targets.residual_length(&fit_at_zero.dual),
            },
            root_of_weight: sum_and_size(loss.targets.weights())[0].sqrt(),
            screen: Screen::exact(&fit_at_zero.dual, product),
            gradient_terms: loss.function().gradient_terms(&loss.targets),
            ridge: Ridge {
                outputs,
                ..linear.ridge
            },
            prefetched: Vec::new(),
            products: ProductCache::default(),
            collinearity: Collinearity::default(),
            fit_at_zero: Some(fit_at_zero),
            linear,
            constant,
            stack,
            loss,
            intercept_solver,
            hessians,
        })
    }

    /// Returns the constant column that serves as the intercept, if there is one.
    pub fn intercept_column(&self) -> Option<usize> {
        self.stack.view.intercept_column
    }

    /// Returns the loss's [divisor](crate::LossFunction::divisor).
    pub fn divisor(&self, total_weight: f64) -> f64 {
        self.loss.function().divisor(total_weight)
    }

    /// Replaces the loss, drops what was computed with the old one, and returns that.
    fn replace_loss(&mut self, loss: Prepared<'a>) -> Prepared<'a> {
        self.hessian_kind = hessian_kind(&loss);
        self.constant = loss.constant();
        self.infimum = loss.function().least_value(&loss.targets) - self.constant;
        self.fit_at_zero = None;
        self.prefetched.clear();
        std::mem::replace(&mut self.loss, loss)
    }

    fn original(&self) -> &Prepared<'a> {
        self.original_loss.as_ref().unwrap_or(&self.loss)
    }

    fn holds_columns(&self) -> bool {
        !matches!(self.hessians, HessianSource::FromGram(_))
    }

    /// Returns the linear predictor of each of `xs`.
    fn predictors(&mut self, xs: &[SparseVector]) -> Result<Vec<Vec<f64>>> {
        let mut predictors = self.stack.multiply(xs)?;
        for predictor in predictors
            .iter_mut()
            .flat_map(|predictor| predictor.chunks_mut(self.stack.rows()))
        {
            for &row in &self.zero_weight_rows {
                if !predictor[row].abs().le(&MAX_PREDICTION) {
                    predictor[row] = MAX_PREDICTION;
                }
            }
        }
        Ok(predictors)
    }

    /// Makes the residuals of least squares sum to zero, despite the rounding of the intercept. An
    /// operator's columns cannot be centred, and their means would multiply that sum.
    fn center_residuals(&self, dual: &mut [f64]) {
        let targets = &self.loss.targets;
        if self.stack.norms().is_empty() && targets.has_intercept() && self.loss.has_gram_form() {
            let excess = sum_and_size(dual)[0] / sum_and_size(targets.weights())[0];
            axpy(-excess, targets.weights(), dual);
        }
    }

    /// Returns the total magnitude of the terms that make up the residuals at `x`.
    fn terms(&self, x: &SparseVector) -> f64 {
        let columns = x
            .iter()
            .map(|(column, value)| self.norm(column) * value.abs());
        self.residual_size + columns.sum::<f64>()
    }

    fn prefetched(&self, x: &SparseVector) -> Option<&(Iterate, Vec<f64>)> {
        self.prefetched.iter().find(|(known, _)| known.x == *x)
    }

    /// Returns the gradient of the loss without the ridge, screened by the `cutoff`.
    fn correlate(&mut self, at: &Iterate, cutoff: Option<Cutoff<'_>>) -> Result<Vec<f64>> {
        if let Some((_, product)) = self.prefetched(&at.x) {
            return Ok(product.clone());
        }
        // Blocks from a Gram matrix need their gradient from here, exactly.
        let cutoff = cutoff.filter(|_| self.holds_columns());
        let support = &at.x.indices;
        let Some(cutoff) = cutoff.filter(|_| self.stack.is_loaded(support)) else {
            return self.screen.correlate(
                &mut self.stack,
                &at.dual,
                self.loss.targets.weights(),
                None,
            );
        };
        let derivatives = self
            .products
            .of(support, &at.dual, &self.stack, &self.screen);
        let level = cutoff
            .level
            .unwrap_or_else(|| self.max_score_on_support(at, &derivatives, cutoff));
        let (columns, values) = &self.products.all();
        let known = Some(KnownEntries {
            cutoff,
            level,
            columns,
            values,
        });
        self.screen.correlate(
            &mut self.stack,
            &at.dual,
            self.loss.targets.weights(),
            known,
        )
    }

    /// Returns the largest ratio of a derivative to its penalty factor on the support, where the
    /// loss has these `derivatives`.
    fn max_score_on_support(&self, at: &Iterate, derivatives: &[f64], cutoff: Cutoff<'_>) -> f64 {
        let ratio = |((column, x), derivative): ((usize, f64), &f64)| {
            let factor = cutoff.factors.map_or(1.0, |factors| factors[column]);
            let derivative = derivative + self.ridge.of(column) * x;
            if factor > 0.0 {
                derivative.abs() / factor
            } else {
                0.0
            }
        };
        at.x.iter().zip(derivatives).map(ratio).fold(0.0, f64::max)
    }

    /// Returns the weighted norm of a column, or 0 if it is not known.
    fn norm(&self, column: usize) -> f64 {
        if let Some(&norm) = self.stack.norms().get(column) {
            return norm;
        }
        let weights = self.loss.targets.weights();
        let copies = self.stack.cached(&[column]);
        let entries = copies.iter().flat_map(|copy| copy.entries());
        entries
            .map(|(row, entry)| weights[row] * entry * entry)
            .sum::<f64>()
            .sqrt()
    }
}

/// Sets some `rows` to zero in each output's part of a `predictor`. A part has this `length`.
fn zero_rows(predictor: &mut [f64], rows: &[usize], length: usize) {
    for part in predictor.chunks_mut(length) {
        rows.iter().for_each(|&row| part[row] = 0.0);
    }
}

fn hessian_kind(loss: &Prepared<'_>) -> HessianKind {
    if loss.is_sum_of_squares() {
        HessianKind::Constant
    } else {
        HessianKind::Local
    }
}

impl Enveloping for LinearModel<'_> {
    fn envelop(&mut self, width: f64, shift: Vec<f64>) {
        let before = self.replace_loss(self.original().envelope(width, shift));
        self.original_loss.get_or_insert(before);
    }

    fn restore(&mut self) {
        if let Some(own) = self.original_loss.take() {
            self.replace_loss(own);
        }
    }

    fn weights(&self) -> &[f64] {
        self.loss.targets.weights()
    }

    fn spread(&self) -> f64 {
        let own = self.original();
        own.function()
            .non_smooth()
            .map_or(1.0, |non_smooth| non_smooth.spread(&own.targets))
    }

    fn dual_scale(&self, gradient: &[f64], width: f64) -> f64 {
        let own = self.original();
        own.function().non_smooth().map_or(width, |non_smooth| {
            non_smooth.dual_scale(&own.targets, gradient, width)
        })
    }

    fn slack(&self, at: &Iterate, derivatives: &[f64]) -> f64 {
        let own = self.original();
        let predictions = own.targets.predictions(&at.predictor, &at.intercepts);
        own.function()
            .non_smooth()
            .map_or(f64::INFINITY, |non_smooth| {
                non_smooth.slack(&own.targets, &predictions, derivatives)
            })
    }
}

impl Smooth for LinearModel<'_> {
    fn enveloping(&mut self) -> Option<&mut dyn Enveloping> {
        Some(self)
    }

    fn dimension(&self) -> usize {
        self.stack.dimension()
    }

    fn outputs(&self) -> usize {
        self.stack.outputs
    }

    fn profile(&self) -> Profile {
        let counted_rows = self.stack.rows() - self.zero_weight_rows.len();
        let rows = (counted_rows - usize::from(self.loss.absorbs_shifts())) * self.stack.outputs;
        let rank = if self.ridge.strength > 0.0 {
            self.dimension()
        } else {
            rows
        };
        let access = self.stack.view.design.access();
        Profile {
            hessian_kind: self.hessian_kind,
            design: Some(self.stack.view.design.shape()),
            access,
            sparse: self.stack.view.design.is_sparse(),
            rank,
            rows,
            has_cheap_blocks: access == Access::Memory && self.holds_columns(),
        }
    }

    fn predictor(&mut self, x: &SparseVector) -> Result<Vec<f64>> {
        match self.prefetched(x) {
            Some((known, _)) => Ok(known.predictor.clone()),
            None => Ok(self.predictors(std::slice::from_ref(x))?.swap_remove(0)),
        }
    }

    fn evaluate(&mut self, x: SparseVector, predictor: Vec<f64>) -> Result<Iterate> {
        let fit_at_zero = self.fit_at_zero.take().filter(|_| x.indices.is_empty());
        let mut fitted =
            fit_at_zero.unwrap_or_else(|| self.intercept_solver.fit(&self.loss, &predictor));
        self.center_residuals(&mut fitted.dual);
        let value = if fitted.value.is_nan() {
            f64::INFINITY
        } else {
            fitted.value + self.ridge.value(&x)
        };
        Ok(Iterate {
            x,
            predictor,
            value,
            intercepts: fitted.intercepts,
            dual: fitted.dual,
        })
    }

    fn gradient(&mut self, at: &Iterate, cutoff: Option<Cutoff<'_>>) -> Result<Vec<f64>> {
        let mut gradient = self.correlate(at, cutoff)?;
        for (column, value) in at.x.iter() {
            gradient[column] += self.ridge.of(column) * value;
        }
        Ok(gradient)
    }

    fn block_gradient(&mut self, at: &Iterate, block: &[usize]) -> Result<Vec<f64>> {
        self.stack.load(block)?;
        let mut gradient = self.products.of(block, &at.dual, &self.stack, &self.screen);
        for ((derivative, &column), value) in gradient.iter_mut().zip(block).zip(at.x.on(block)) {
            *derivative += self.ridge.of(column) * value;
        }
        Ok(gradient)
    }

    fn directional_derivative(
        &self,
        at: &Iterate,
        step: &SparseVector,
        predictor_step: &[f64],
    ) -> f64 {
        let entries = step.iter().zip(at.x.on(&step.indices));
        let of_ridge = entries.map(|((column, step), x)| self.ridge.of(column) * step * x);
        dot(&at.dual, predictor_step) + of_ridge.sum::<f64>()
    }

    fn trusted_length(&mut self, at: &Iterate, _x: &SparseVector, predictor: &[f64]) -> f64 {
        let function = self.loss.function();
        if self.hessian_kind == HessianKind::Constant || !function.needs_trust_region() {
            return 1.0;
        }
        let counted = |mut predictions: Vec<f64>| {
            zero_rows(&mut predictions, &self.zero_weight_rows, self.stack.rows());
            predictions
        };
        let radius = self
            .trust_region
            .radius(at.value, &counted(at.predictor.clone()));
        fraction_within(
            radius,
            max_abs(&counted(difference(predictor, &at.predictor))),
        )
    }

    fn hessian(
        &mut self,
        at: &Iterate,
        block: &[usize],
        request: HessianRequest,
    ) -> Result<Hessian<'_>> {
        let damping = request.damping;
        let mut ridge = self.ridge.on(block);
        if request.proximal > 0.0 {
            self.stack.load(block)?;
            for (ridge, &entry) in ridge.iter_mut().zip(block) {
                *ridge += request.proximal * self.norm(entry).powi(2);
            }
        }
        // A constant curvature does not look at the predictions.
        let predictions = if self.hessian_kind == HessianKind::Constant {
            &at.predictor
        } else {
            self.intercept_solver
                .predictions(&self.loss, &at.predictor, &at.intercepts)
        };
        let request = Request {
            at,
            block,
            loss: &self.loss,
            curvature: self.loss.curvature(predictions, &at.dual, damping),
            is_distrusted: request.is_distrusted,
            is_inexact: request.is_inexact,
            ridge,
            loss_gradient: &mut |stack, columns| {
                self.products.of(columns, &at.dual, stack, &self.screen)
            },
        };
        self.hessians.get(&mut self.stack, request)
    }

    fn dependences(&mut self, entries: &[usize]) -> Result<Vec<Dependence>> {
        self.collinearity
            .among(entries, &mut self.stack, &self.loss)
    }

    fn whole_hessian<'h>(&'h mut self, at: &'h Iterate) -> Option<WholeHessian<'h>> {
        let Self {
            stack,
            loss,
            intercept_solver,
            ridge,
            zero_weight_rows,
            ..
        } = self;
        let targets = &loss.targets;
        let curvature = loss.curvature(
            intercept_solver.predictions(loss, &at.predictor, &at.intercepts),
            &at.dual,
            0.0,
        );
        let curvature = ProfiledCurvature::new(curvature, loss);
        let dimension = at.x.dimension;
        // A constant column has no curvature, and is left out unless the point uses it.
        let varying = (0..dimension).filter(|&column| stack.norms().get(column) != Some(&0.0));
        let entries = union(&Vec::from_iter(varying), &at.x.indices);
        let norms = entries
            .iter()
            .filter_map(|&column| stack.norms().get(column));
        let diagonal = norms.map(|norm| curvature.typical * norm * norm).collect();
        let columns = entries.clone();
        let times = move |step: &[f64]| {
            let mut predictor = stack
                .multiply(&[SparseVector::from_block(dimension, &columns, step)])?
                .swap_remove(0);
            zero_rows(&mut predictor, zero_weight_rows, targets.rows());
            let change = curvature.times(&predictor);
            let mut product = match stack.correlate_entries(&columns, &change)? {
                Some(product) => product,
                None => {
                    let whole = stack.correlate(&change)?;
                    columns.iter().map(|&column| whole[column]).collect()
                }
            };
            for ((entry, &column), amount) in product.iter_mut().zip(&columns).zip(step) {
                *entry += ridge.of(column) * amount;
            }
            Ok(product)
        };
        Some(WholeHessian {
            entries,
            diagonal,
            times: Box::new(times),
        })
    }

    fn diagonal(&self) -> Option<Vec<f64>> {
        let norms = self.stack.norms();
        let entries = norms
            .iter()
            .enumerate()
            .map(|(column, norm)| norm * norm + self.ridge.of(column));
        (self.hessian_kind == HessianKind::Constant && !norms.is_empty()).then(|| entries.collect())
    }

    fn set_ridge(&mut self, strength: f64) {
        self.ridge.strength = strength;
    }

    fn gram_form<'s>(&mut self, stop: &dyn Fn() -> bool) -> Option<Box<dyn Smooth + 's>>
    where
        Self: 's,
    {
        if !self.loss.has_gram_form() || !gram_model::applies(&self.linear) {
            return None;
        }
        let targets = &self.loss.targets;
        let rows = Vec::from_iter(0..targets.values().len());
        let sums = RowSums::new(
            self.stack.view.design,
            targets.values(),
            targets.weights(),
            targets.has_intercept(),
        )?
        .of(&[&rows], stop)?;
        self.stack.view.passes += 1.0;
        Some(Box::new(GramModel::new(
            &sums[0],
            &Linear {
                ridge: self.ridge,
                ..self.linear
            },
        )?))
    }

    fn prefetch(&mut self, points: &[SparseVector]) -> Result<()> {
        let predictors = self.predictors(points)?;
        let evaluated = points
            .iter()
            .zip(predictors)
            .map(|(x, predictor)| self.evaluate(x.clone(), predictor));
        let points = evaluated.collect::<Result<Vec<_>>>()?;
        let duals: Vec<&[f64]> = points.iter().map(|point| &point.dual[..]).collect();
        let products = self.stack.correlate_many(&duals)?;
        self.prefetched = points.into_iter().zip(products).collect();
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::design::dense::Dense;
    use crate::linalg::kernels::blend;
    use crate::linalg::random::Random;
    use crate::loss::cox::follow_up::FollowUp;
    use crate::loss::family::{Family, Outcome};
    use crate::loss::prepared::Source;
    use crate::objective::smooth::Certifiable;

    const STEP: f64 = 1e-6;

    fn check_derivatives(model: &mut LinearModel<'_>, x: &[f64], name: &str) {
        let all: Vec<usize> = (0..x.len()).collect();
        let at = model.at(SparseVector::from_dense(x)).unwrap();
        let gradient = model.gradient(&at, None).unwrap();
        let hessian = model
            .hessian(&at, &all, HessianRequest::default())
            .unwrap()
            .cross(&all, &all);
        for &j in &all {
            let [(above, rising), (below, falling)] = [STEP, -STEP].map(|step| {
                let mut moved = x.to_vec();
                moved[j] += step;
                let at = model.at(SparseVector::from_dense(&moved)).unwrap();
                (at.value, model.gradient(&at, None).unwrap())
            });
            assert!(
                ((above - below) / (2.0 * STEP) - gradient[j]).abs() < 1e-6,
                "{name}"
            );
            for &k in &all {
                let difference = (rising[k] - falling[k]) / (2.0 * STEP);
                assert!((difference - hessian[(j, k)]).abs() < 1e-5, "{name}");
            }
        }
    }

    #[test]
    fn gradients_and_hessians_match_finite_differences() {
        let mut random = Random::new(7);
        for family in Family::ALL {
            let labels = crate::loss::suite::targets_for(family, 15, &mut random);
            let event = Vec::from_iter((0..15).map(|row| row % 4 > 0));
            for case in 0..16 {
                let entries = random.matrix(15, 4);
                let weights: Vec<f64> = (0..15).map(|_| random.normal().abs()).collect();
                let design = Dense::row_major(entries.data(), (15, 4)).unwrap();
                let (loss, _) = family.loss(None, &labels, None).unwrap();
                let mut linear = Linear::new(&design, &labels, Source::BuiltIn(loss));
                linear.observed.weights = Some(&weights);
                linear.observed.follow_up =
                    (family.outcome == Outcome::Survival).then(|| FollowUp::new(&event));
                linear.ridge.strength = 0.3;
                linear.intercept = case % 2 == 0;
                linear.standardize = case / 2 % 2 == 0;
                let mut model = LinearModel::new(linear).unwrap();
                // A loss that is not smooth is only ever differentiated through its envelopes.
                if model.smoothing().is_some() {
                    model.envelop(3.0, Vec::new());
                }
                let x = random.matrix(1, model.dimension());
                check_derivatives(
                    &mut model,
                    &blend(&vec![0.0; x.columns()], x.data(), 0.5),
                    family.name,
                );
            }
        }
    }
}
