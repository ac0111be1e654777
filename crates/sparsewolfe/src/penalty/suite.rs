//! What every penalty must satisfy. A penalty is tested by being in `listed`.

use std::rc::Rc;

use super::budget::Budget;
use super::convex_set::ConvexSet;
use super::entries::soft_threshold;
use super::group::Grouped;
use super::group_norm::Description;
use super::interface::{DiagonalMetric, Penalty, WorkingSets};
use super::l1::L1Penalty;
use super::l1_ball::L1Ball;
use super::limited_groups::LimitedGroups;
use super::penalized::Penalized;
use super::polyhedron::Polyhedron;
use super::regularizer::{Regularizer, Rule};
use super::simplex::Simplex;
use super::spectral::Spectral;
use super::term::{Structure, Term};
use super::{ridge_gap, sparse_prox};
use crate::linalg::kernels::{blend, difference, dot, max_abs, norm, scale};
use crate::linalg::low_rank::LowRank;
use crate::linalg::random::Random;
use crate::linalg::sparse_vector::SparseVector;

const SIZE: usize = 6;
const FACTORS: [f64; SIZE] = [1.0, 0.3, 4.0, 1.0, 2.0, 0.5];
const SOME_FREE: [f64; SIZE] = [1.0, 0.0, 4.0, 1.0, 0.0, 0.5];

struct UnitBall;

impl ConvexSet for UnitBall {
    fn project(&self, _indices: &[usize], values: &mut [f64]) {
        scale(norm(values).max(1.0).recip(), values);
    }

    fn support(&self, direction: &[f64]) -> f64 {
        norm(direction)
    }
}

/// The ℓ1 norm as a user would write it, with every capability.
struct Lasso;

impl Penalty for Lasso {
    fn value(&self, x: &[f64]) -> f64 {
        x.iter().map(|entry| entry.abs()).sum()
    }

    fn prox(&self, x: &mut [f64], strength: f64) {
        self.scaled_prox(x, &vec![strength; x.len()]);
    }

    fn dual_norm(&self, gradient: &[f64]) -> f64 {
        max_abs(gradient)
    }

    fn working_sets(&self) -> Option<&dyn WorkingSets> {
        Some(self)
    }

    fn diagonal_metric(&self) -> Option<&dyn DiagonalMetric> {
        Some(self)
    }
}

impl WorkingSets for Lasso {
    fn restrict(&self, _entries: &[usize]) -> Box<dyn Penalty + '_> {
        Box::new(Self)
    }
}

impl DiagonalMetric for Lasso {
    fn scaled_prox(&self, x: &mut [f64], strengths: &[f64]) {
        for (entry, &strength) in x.iter_mut().zip(strengths) {
            *entry = soft_threshold(entry.abs(), strength).copysign(*entry);
        }
    }

    fn equalize(&self, _diagonal: &mut [f64]) {}
}

fn grouped(budget: Budget, l1_ratio: f64) -> Rc<dyn Term> {
    let description = Description {
        labels: Some(vec![7, 2, 7, 2, 2, 0].into()),
        factors: None,
        l1_ratio,
        l1_factors: None,
    };
    Rc::new(Grouped {
        budget,
        norm: Rc::new(description.norm(SIZE, 1).unwrap()),
    })
}

fn limited_groups() -> Rc<dyn Term> {
    let description = Description {
        labels: Some(vec![7, 2, 7, 2, 2, 0].into()),
        ..Description::default()
    };
    let mut limits = Polyhedron::new(Budget::Strength(0.0));
    limits.entries.lower = Some(vec![-0.2, f64::NEG_INFINITY, 0.0, -0.1, -3.0, -0.3].into());
    limits.entries.upper = Some(vec![0.3, 0.2, f64::INFINITY, 0.0, 0.4, f64::INFINITY].into());
    Rc::new(LimitedGroups {
        strength: 0.3,
        norm: Rc::new(description.norm(SIZE, 1).unwrap()),
        limits: Rc::new(limits),
    })
}

/// Every penalty, and whether it treats all entries alike.
fn listed() -> Vec<(Rc<dyn Term>, bool)> {
    let Rule::Vector(users) = UnitBall.rule() else {
        unreachable!()
    };
    vec![
        (L1Penalty::new(0.7).into_term(), true),
        (L1Penalty::new(0.3).nonnegative(true).into_term(), true),
        (L1Penalty::new(0.5).factors(&SOME_FREE).into_term(), false),
        (L1Ball::new(1.5).into_term(), true),
        (L1Ball::new(0.0).into_term(), true),
        (
            L1Penalty::new(0.4)
                .lower(&[-0.2])
                .upper(&FACTORS)
                .into_term(),
            false,
        ),
        (
            L1Ball::new(1.5)
                .lower(&[-0.2])
                .upper(&SOME_FREE)
                .into_term(),
            false,
        ),
        (grouped(Budget::Strength(0.5), 0.0), false),
        (grouped(Budget::Strength(0.5), 0.4), false),
        (grouped(Budget::AtMost(1.2), 0.0), false),
        (limited_groups(), false),
        (
            L1Ball::new(1.5).nonnegative(true).bound(0.8).into_term(),
            true,
        ),
        (L1Ball::new(2.0).factors(&FACTORS).into_term(), false),
        (
            L1Ball::new(2.0).factors(&SOME_FREE).bound(0.6).into_term(),
            false,
        ),
        (L1Ball::new(1.0).lp_ball(1.5, 0.7).into_term(), true),
        (
            L1Ball::new(1.0)
                .factors(&SOME_FREE)
                .bound(0.4)
                .lp_ball(3.0, 0.5)
                .into_term(),
            false,
        ),
        (Simplex::new(1.5).into_term(), true),
        (Simplex::new(1.5).bound(0.8).into_term(), true),
        (users, true),
        (Rc::new(Penalized::new(0.7, &Lasso)), true),
        (
            Rc::new(Penalized::new(0.5, &Lasso).unpenalised(&[4, 1])),
            false,
        ),
    ]
}

/// Runs `test(penalty, alike, random, label)` many times on each.
fn for_each(test: impl Fn(&dyn Term, bool, &mut Random, &str)) {
    for (number, (penalty, alike)) in listed().iter().enumerate() {
        penalty
            .check(SIZE, takes_cap(&**penalty).then_some(2))
            .unwrap();
        for seed in 0..25 {
            test(
                &**penalty,
                *alike,
                &mut Random::new(seed),
                &format!("penalty {number}, seed {seed}"),
            );
        }
    }
}

/// Whether the number of its non-zeros can be capped.
fn takes_cap(penalty: &dyn Term) -> bool {
    !matches!(penalty.structure(), Structure::LimitedGroups(..))
}

fn anywhere(random: &mut Random) -> Vec<f64> {
    random.matrix(1, SIZE).data().to_vec()
}

fn feasible(penalty: &dyn Term, random: &mut Random) -> Vec<f64> {
    let mut point = anywhere(random);
    scale(random.normal().exp(), &mut point);
    penalty.project(&mut point);
    point
}

fn value(penalty: &dyn Term, x: &[f64]) -> f64 {
    penalty.value(&SparseVector::from_dense(x))
}

/// The function is convex, so it is enough that no move towards another feasible point lowers it.
#[test]
fn the_proximal_point_is_the_minimum_and_meets_the_kkt_conditions() {
    for_each(|penalty, _, random, label| {
        let mut metric: Vec<f64> = anywhere(random).iter().map(|entry| entry.exp()).collect();
        penalty.equalize(&mut metric);
        let steps: Vec<f64> = metric.iter().map(|entry| entry.recip()).collect();
        let start = anywhere(random);
        let gradient_at =
            |z: &[f64]| -> Vec<f64> { (0..SIZE).map(|k| metric[k] * (z[k] - start[k])).collect() };
        let total =
            |z: &[f64]| 0.5 * dot(&gradient_at(z), &difference(z, &start)) + value(penalty, z);
        let mut best = start.clone();
        penalty.prox(&mut best, &steps);

        let mut projected = best.clone();
        penalty.project(&mut projected);
        assert!(max_abs(&difference(&projected, &best)) < 1e-12, "{label}");
        for trial in 0..40 {
            let moved = blend(&best, &feasible(penalty, random), 0.1_f64.powi(trial % 4));
            assert!(total(&moved) >= total(&best) - 1e-12, "{label}");
        }
        assert!(
            penalty.kkt_violation(&best, &gradient_at(&best)).abs() < 1e-9,
            "{label}"
        );
    });
}

#[test]
fn the_dual_bound_holds_everywhere_and_is_reached() {
    for_each(|penalty, _, random, label| {
        let mut gradient = anywhere(random);
        penalty
            .unpenalised()
            .iter()
            .for_each(|&index| gradient[index] = 0.0);
        let bound = penalty.dual_bound(&gradient);
        let total = |z: &[f64], scaling: f64| {
            value(penalty, z) + scaling * (dot(&gradient, z) + bound.support)
        };
        assert!(
            (0..40).all(|_| total(&feasible(penalty, random), bound.scaling) >= -1e-12),
            "{label}"
        );

        // A very long proximal step minimises the penalty plus a multiple of the gradient.
        // Where a group has limits on only some entries, that has no minimum, and the error falls as the step's cube root.
        let is_attained = !matches!(penalty.structure(), Structure::LimitedGroups(..));
        let [step, error] = if is_attained {
            [1e6, 1e-5]
        } else {
            [1e12, 1e-3]
        };
        let least = |scaling: f64| {
            let mut far: Vec<f64> = gradient
                .iter()
                .map(|derivative| -step * scaling * derivative)
                .collect();
            penalty.prox(&mut far, &[step; SIZE]);
            total(&far, scaling)
        };
        assert!(least(bound.scaling).abs() < error, "{label}");
        assert!(
            bound.scaling == 1.0 || least(1.01 * bound.scaling) < -1.0,
            "{label}"
        );
    });
}

#[test]
fn the_first_candidate_is_the_first_to_leave_zero() {
    for_each(|penalty, _, random, label| {
        let mut gradient = anywhere(random);
        penalty
            .unpenalised()
            .iter()
            .for_each(|&index| gradient[index] = 0.0);
        let dual_norm = penalty.dual_norm(&gradient);
        let Some(weaker) = penalty
            .with_strength(0.9999 * dual_norm)
            .filter(|_| dual_norm > 0.0)
        else {
            return;
        };
        let mut moved: Vec<f64> = gradient.iter().map(|derivative| -derivative).collect();
        weaker.prox(&mut moved, &[1.0; SIZE]);
        let moved = SparseVector::from_dense(&moved);
        let first = penalty.candidates(&gradient, &[], 1, 0.0);
        // The ℓ1 part of a group penalty holds at zero the entries whose derivative is within it.
        let l1_part = weaker.group_norm().map_or(0.0, |norm| norm.l1_weights[0]);
        let is_released = |&index: &usize| gradient[index].abs() > 0.9999 * dual_norm * l1_part;
        let mut downhill = Vec::from_iter(gradient.iter().map(|derivative| -derivative));
        penalty.project(&mut downhill);
        let has_room = |&index: &usize| takes_cap(penalty) || downhill[index] != 0.0;
        let released = Vec::from_iter(first.iter().copied().filter(is_released).filter(has_room));
        assert_eq!(moved.indices, released, "{label}");
        if !takes_cap(penalty) {
            return;
        }
        let whole = SparseVector::from_block(SIZE, &first, &vec![1.0; first.len()]);
        assert_eq!(
            [&moved, &whole].map(|x| sparse_prox::sparsity(penalty, x)),
            [1, 1],
            "{label}"
        );
    });
}

#[test]
fn the_sparse_support_is_the_best_of_all_supports() {
    for_each(|penalty, alike, random, label| {
        if !takes_cap(penalty) {
            return;
        }
        let point = SparseVector::from_dense(&anywhere(random));
        let total_on = |support: &[usize]| {
            let mut values = point.on(support);
            penalty
                .restrict(support, SIZE)
                .prox(&mut values, &vec![1.0; support.len()]);
            let x = SparseVector::from_block(SIZE, support, &values);
            0.5 * norm(&difference(&x.to_dense(), &point.values)).powi(2) + penalty.value(&x)
        };
        let supports = (0..1_u32 << SIZE).filter(|mask| mask.count_ones() == 3);
        let members = |mask: u32| {
            (0..SIZE)
                .filter(|index| mask >> index & 1 == 1)
                .collect::<Vec<_>>()
        };
        let best = supports
            .map(|mask| total_on(&members(mask)))
            .fold(f64::INFINITY, f64::min);
        let chosen = sparse_prox::support(penalty, &point.values, 3, 1.0);
        // Groups that the proximal step takes to zero are not listed.
        let count = sparse_prox::sparsity(
            penalty,
            &SparseVector::from_block(SIZE, &chosen, &point.on(&chosen)),
        );
        if penalty.group_size() == 1 {
            assert_eq!(chosen.len(), 3, "{label}");
        } else {
            let mut shrunk = point.values.clone();
            penalty.prox(&mut shrunk, &[1.0; SIZE]);
            let left = sparse_prox::sparsity(penalty, &SparseVector::from_dense(&shrunk));
            assert_eq!(count, left.min(3), "{label}");
        }
        assert!(!alike || total_on(&chosen) < best + 1e-10, "{label}");
    });
}

#[test]
fn the_gap_with_a_ridge_is_exact_for_a_separable_quadratic() {
    for_each(|penalty, _, random, label| {
        let centre = anywhere(random);
        let x = feasible(penalty, random);
        let total = |z: &[f64]| 0.5 * norm(&difference(z, &centre)).powi(2) + value(penalty, z);
        let mut best = centre.clone();
        penalty.prox(&mut best, &[1.0; SIZE]);
        let gap = ridge_gap::gap(
            penalty,
            &SparseVector::from_dense(&x),
            &difference(&x, &centre),
            &|_| 1.0,
        );
        let excess = gap - (total(&x) - total(&best));
        let has_own_limits = penalty.polyhedron().is_some_and(|set| set.is_general());
        match penalty.strength() {
            Some(_) => assert!(excess.abs() < 1e-10, "{label}"),
            // A ball with limits leaves its radius out of the bound, which is then exact only
            // inside it.
            None if has_own_limits => {
                let mut boxed = centre.clone();
                penalty
                    .with_strength(0.0)
                    .unwrap()
                    .prox(&mut boxed, &[1.0; SIZE]);
                assert!((gap - (total(&x) - total(&boxed))).abs() < 1e-10, "{label}");
                assert!(excess > -1e-10, "{label}");
            }
            None => assert_eq!(gap, f64::INFINITY, "{label}"),
        }
    });
}

#[test]
fn the_rounding_allowance_stays_within_its_noise_and_never_worsens_the_bound() {
    for_each(|penalty, _, random, label| {
        let gradient = anywhere(random);
        let mut quiet = gradient.clone();
        let mut noise = [0.1; SIZE];
        penalty.allow_for_rounding(&mut quiet, &mut noise, 5.0);
        assert!(
            (0..SIZE)
                .all(|k| (quiet[k] - gradient[k]).abs() <= noise[k] + 1e-15 && noise[k] <= 0.1),
            "{label}"
        );
        let [before, after] = [&gradient, &quiet].map(|given| penalty.dual_bound(given));
        // A support is for a unit of its scaling, so only those of one scaling compare.
        assert!(
            after.scaling > before.scaling
                || (after.scaling == before.scaling && after.support <= before.support + 1e-12),
            "{label}"
        );
    });
}

#[test]
fn spectral_proximal_points_meet_their_dual_bound() {
    let mut random = Random::new(0);
    for budget in [
        Budget::Strength(0.8),
        Budget::AtMost(2.0),
        Budget::AtMost(100.0),
        Budget::Exactly(2.0),
    ] {
        for symmetric in [budget.is_exact(), true] {
            let penalty = Spectral { budget, symmetric };
            let start = LowRank::decompose(&random.matrix(5, 5), symmetric).unwrap();
            let best = penalty.prox(start.clone(), 1.0);
            let descent = difference(&start.to_dense(), &best.to_dense());
            let matrix = crate::linalg::matrix::Matrix::from_rows(5, 5, &descent);
            let bound = penalty.dual_bound(LowRank::decompose(&matrix, symmetric).unwrap().s[0]);
            let gap = penalty.value(&best) + bound.support - dot(&descent, &best.to_dense());
            assert!(
                bound.scaling > 1.0 - 1e-12 && gap.abs() < 1e-10,
                "{penalty:?}: {gap}"
            );
        }
    }
}
