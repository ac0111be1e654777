//! The linear model against finite differences and closed forms.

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
