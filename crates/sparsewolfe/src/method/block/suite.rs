//! Every block solver must reach the minimum, as measured by a gradient that is computed anew.

use std::rc::Rc;

use super::active_set::ActiveSet;
use super::model::{Block, Fidelity};
use super::{coordinates, dual_newton, lp_newton, proximal_gradient};
use crate::design::column::Column;
use crate::linalg::kernels::{axpy, difference, dot, max_abs};
use crate::linalg::random::Random;
use crate::objective::hessian::Hessian;
use crate::penalty::l1::L1Penalty;
use crate::penalty::l1_ball::L1Ball;
use crate::penalty::simplex::Simplex;
use crate::penalty::term::{Structure, Term};
use crate::problem::deadline::Deadline;

const TARGET: f64 = 1e-8;

fn penalties() -> Vec<Rc<dyn Term>> {
    vec![
        L1Penalty::new(0.8).into_term(),
        L1Penalty::new(0.3).nonnegative(true).into_term(),
    ]
}

fn polytopes() -> Vec<Rc<dyn Term>> {
    vec![
        L1Ball::new(0.7).into_term(),
        L1Ball::new(2.0).bound(0.1).into_term(),
        Simplex::new(1.0).into_term(),
        Simplex::new(1.0).bound(0.2).into_term(),
    ]
}

fn curved_sets() -> Vec<Rc<dyn Term>> {
    [1.3, 2.0, 5.0]
        .map(|p| L1Ball::new(0.7).lp_ball(p, 0.2).into_term())
        .to_vec()
}

/// Least squares on tall and on singular blocks, with the columns held as dense and as sparse.
fn check(penalties: &[Rc<dyn Term>], solve: impl Fn(&mut Block<'_>) -> bool) {
    let mut random = Random::new(3);
    let deadline = Deadline::new(None, None);
    for (number, penalty) in penalties.iter().enumerate() {
        for (rows, size, is_sparse) in [
            (30, 12, false),
            (30, 12, true),
            (9, 14, false),
            (250, 130, true),
        ] {
            let data = random.matrix(size + 1, rows);
            let column = |k: usize| {
                if is_sparse {
                    Column::sparse((0..rows as u32).collect::<Vec<_>>(), data.row(k))
                } else {
                    Column::dense(data.row(k))
                }
            };
            let gradient_at = |x: &[f64]| -> Vec<f64> {
                let mut residual = data.row(size).to_vec();
                (0..size).for_each(|k| axpy(x[k], data.row(k), &mut residual));
                (0..size).map(|k| dot(data.row(k), &residual)).collect()
            };
            let columns: Vec<Column<'_>> = (0..size).map(column).collect();
            let hessian = Hessian::from_columns(
                &columns.iter().collect::<Vec<_>>(),
                &vec![1.0; rows],
                false,
                vec![0.0; size],
            );
            let mut x = random.matrix(1, size).data().to_vec();
            penalty.project(&mut x);
            let mut block = Block {
                ids: &(0..size).collect::<Vec<_>>(),
                hessian: &hessian,
                penalty: &**penalty,
                gradient: gradient_at(&x),
                x,
                noise: &vec![1e-13; size],
                target: TARGET,
                fidelity: Fidelity::Exact,
                rank: rows,
                may_be_unbounded: false,
                keeps_gradient: true,

                deadline: &deadline,
            };

            let label = format!("penalty {number}, {rows} x {size}");
            assert!(solve(&mut block), "{label}");
            let gradient = gradient_at(&block.x);
            let mut nearest = block.x.clone();
            penalty.project(&mut nearest);
            assert!(max_abs(&difference(&nearest, &block.x)) < 1e-12, "{label}");
            assert!(
                max_abs(&difference(&gradient, &block.gradient)) < 1e-8,
                "{label}"
            );
            assert!(
                penalty.kkt_violation(&block.x, &gradient) < 10.0 * TARGET,
                "{label}"
            );
        }
    }
}

#[test]
fn the_active_set_reaches_the_minimum() {
    check(&[penalties(), polytopes()].concat(), |block| {
        ActiveSet::default()
            .minimize(block, block.penalty.polyhedron().unwrap())
            .unwrap()
    });
}

#[test]
fn coordinate_descent_reaches_the_minimum() {
    check(&penalties(), |block| {
        coordinates::minimize(block, block.penalty.polyhedron().unwrap(), 10_000).is_met
    });
}

#[test]
fn gradient_steps_reach_the_minimum() {
    check(
        &[penalties(), polytopes(), curved_sets()].concat(),
        |block| proximal_gradient::minimize(block, 20_000),
    );
}

#[test]
fn the_search_for_a_multiplier_reaches_the_minimum() {
    check(&curved_sets(), |block| {
        let Structure::LpBall(set) = block.penalty.structure() else {
            panic!()
        };
        lp_newton::minimize(block, set).unwrap()
    });
}

#[test]
fn the_system_on_the_rows_reaches_the_minimum_of_the_active_set() {
    let mut random = Random::new(4);
    let deadline = Deadline::new(None, None);
    let data = random.matrix(60, 12);
    let columns: Vec<Column<'_>> = (0..60).map(|k| Column::dense(data.row(k))).collect();
    let curvatures: Vec<f64> = (0..12).map(|row| f64::from(row % 4)).collect();
    for penalty in [penalties(), vec![L1Penalty::new(0.0).into_term()]].concat() {
        for is_centered in [false, true] {
            let ridge = (0..60).map(|_| 0.5 + random.normal().abs()).collect();
            let hessian = Hessian::from_columns(
                &columns.iter().collect::<Vec<_>>(),
                &curvatures,
                is_centered,
                ridge,
            );
            let start = random.matrix(2, 60);
            let ids = Vec::from_iter(0..60);
            let block = || Block {
                ids: &ids,
                hessian: &hessian,
                penalty: &*penalty,
                x: start.row(0).iter().map(|value| value.max(0.0)).collect(),
                gradient: start.row(1).to_vec(),
                noise: &[1e-13; 60],
                target: 0.0,
                fidelity: Fidelity::Exact,
                rank: 60,
                may_be_unbounded: false,
                keeps_gradient: true,

                deadline: &deadline,
            };
            let [mut dual, mut primal] = [block(), block()];
            let polyhedron = penalty.polyhedron().unwrap();
            assert!(dual_newton::minimize(&mut dual, polyhedron, 12).unwrap());
            assert!(
                ActiveSet::default()
                    .minimize(&mut primal, polyhedron)
                    .unwrap()
            );
            assert!(
                max_abs(&difference(&dual.x, &primal.x)) < 1e-10 && dual.kkt_violation() < 1e-10
            );
        }
    }
}
