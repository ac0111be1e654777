//! A penalty from outside the crate, with every kind of loss and feature. The sorted ℓ1 norm with equal
//! weights is the ℓ1 norm, which has solvers of its own to compare with.

#[allow(dead_code)]
#[path = "../examples/slope.rs"]
mod slope;

use slope::SortedL1;
use sparsewolfe::model::{Constraint, Regression};
use sparsewolfe::{
    Dense, LeastSquares, Loss, Options, Penalized, Penalty, Solution, Status, WorkingSets, solve,
};

const ROWS: usize = 60;

/// Seeded cells, row after row, and a target that depends on the first three columns.
fn data(columns: usize) -> (Vec<f64>, Vec<f64>) {
    let mut random = fastrand::Rng::with_seed(5);
    let cells = Vec::from_iter((0..ROWS * columns).map(|_| 2.0 * random.f64() - 1.0));
    let y = cells
        .chunks(columns)
        .map(|row| 2.0 * row[0] - row[1] + row[2] + random.f64());
    let y = y.collect();
    (cells, y)
}

/// Another norm without its capabilities, and with its value and its dual norm multiplied by these factors.
struct Bare(SortedL1, [f64; 2]);

impl Penalty for Bare {
    fn value(&self, x: &[f64]) -> f64 {
        self.1[0] * self.0.value(x)
    }

    fn prox(&self, x: &mut [f64], strength: f64) {
        self.0.prox(x, strength);
    }

    fn dual_norm(&self, gradient: &[f64]) -> f64 {
        self.1[1] * self.0.dual_norm(gradient)
    }
}

/// Both have converged, and neither is further above the other than its gap allows.
fn assert_agree(fits: [&Solution; 2], label: &str) {
    for [one, other] in [fits, [fits[1], fits[0]]] {
        assert_eq!(one.status, Status::Converged, "{label}");
        let excess = one.objective - other.objective;
        assert!(
            excess <= one.gap + 1e-13 * one.objective.abs(),
            "{label}: {excess}"
        );
    }
}

#[test]
fn equal_weights_give_the_lasso_with_every_loss_and_feature() {
    let (cells, y) = data(12);
    let design = Dense::row_major(&cells, (ROWS, 12)).unwrap();
    let classes = |count: f64| Vec::from_iter(y.iter().map(|y| y.round().clamp(0.0, count - 1.0)));
    let mut factors = [1.0; 12];
    (factors[1], factors[7]) = (0.0, 0.0);
    for (loss, y, outputs) in [
        (Loss::Squares, y.clone(), 1),
        (Loss::SquareRoot, y.clone(), 1),
        (Loss::Quantile { level: 0.5 }, y.clone(), 1),
        (Loss::Logistic, classes(2.0), 1),
        (Loss::Poisson, classes(9.0), 1),
        (Loss::Multinomial, classes(3.0), 3),
    ] {
        for (unpenalised, l1_ratio, standardize) in [
            (0, 1.0, false),
            (2, 1.0, true),
            (0, 0.5, true),
            (2, 0.5, false),
        ] {
            let mut lasso = Regression::new(&design, &y);
            (lasso.loss, lasso.l1_ratio, lasso.standardize) = (loss, l1_ratio, standardize);
            lasso.factors = (unpenalised > 0).then_some(&factors[..]);
            let ones = vec![1.0; (12 - unpenalised) * outputs];
            let options = Options::default();
            let grid = lasso.grid(4, 0.05, &options).unwrap();
            let alphas = Vec::from_iter(grid.iter().copied().map(Constraint::Alpha));
            let expected = lasso.path(&alphas, &options).unwrap();

            for penalty in [
                &SortedL1(ones.to_vec()) as &dyn Penalty,
                &Bare(SortedL1(ones.to_vec()), [1.0; 2]),
            ] {
                let label = format!("{loss:?}, {unpenalised} unpenalised, l1_ratio {l1_ratio}");
                let mut own = lasso;
                own.own_penalty = Some(penalty);
                assert!(
                    (own.grid(4, 0.05, &options).unwrap()[0] / grid[0] - 1.0).abs() < 1e-6,
                    "{label}"
                );
                for (fit, expected) in own.path(&alphas, &options).unwrap().iter().zip(&expected) {
                    assert_agree([fit, expected], &label);
                }
            }
        }
    }
}

#[test]
fn working_sets_reach_the_optimum_of_the_whole_problem() {
    let (cells, y) = data(600);
    let design = Dense::row_major(&cells, (ROWS, 600)).unwrap();
    // With weights that fall steeply, many entries must leave zero together.
    for power in [0.1, 1.0] {
        let weights = Vec::from_iter((1..=600).map(|k| f64::from(k).powf(-power)));
        let fit = |penalty: &dyn Penalty| {
            let objective = LeastSquares::new(&design, &y);
            solve(
                &objective,
                &Penalized::new(12.0, penalty),
                &Options::default(),
            )
            .unwrap()
        };
        let whole = fit(&Bare(SortedL1(weights.to_vec()), [1.0; 2]));
        assert!(!whole.x.indices().is_empty());
        assert_agree(
            [&fit(&SortedL1(weights.to_vec())), &whole],
            &format!("power {power}"),
        );
    }
}

#[test]
fn a_norm_whose_methods_disagree_is_refused() {
    let (cells, y) = data(5);
    let design = Dense::row_major(&cells, (ROWS, 5)).unwrap();
    let refusal = |penalty: &dyn Penalty| {
        let result = solve(
            &LeastSquares::new(&design, &y),
            &Penalized::new(1.0, penalty),
            &Options::default(),
        );
        result.unwrap_err().to_string()
    };
    let weights = [3.0, 2.0, 2.0, 1.0, 1.0];
    assert!(
        refusal(&Bare(SortedL1(weights.to_vec()), [0.9, 1.0]))
            .contains("value does not match its prox")
    );
    assert!(
        refusal(&Bare(SortedL1(weights.to_vec()), [1.0, 0.9]))
            .contains("dual_norm does not match its prox")
    );
    assert!(
        refusal(&Bare(SortedL1(weights.to_vec()), [1.0, f64::NAN])).contains("dual_norm is NaN")
    );
    assert!(refusal(&SortedL1(weights[..4].to_vec())).contains("needs 5 positive weights"));
}

/// `Σ up x⁺ + down x⁻`, with a pair of weights for each entry. Its restriction takes the first weights, which is wrong.
struct Hinges(Vec<[f64; 2]>, bool);

impl Penalty for Hinges {
    fn value(&self, x: &[f64]) -> f64 {
        x.iter()
            .zip(&self.0)
            .map(|(x, [up, down])| (up * x).max(-down * x))
            .sum()
    }

    fn prox(&self, x: &mut [f64], strength: f64) {
        for (x, [up, down]) in x.iter_mut().zip(&self.0) {
            *x -= x.clamp(-strength * down, strength * up);
        }
    }

    fn dual_norm(&self, direction: &[f64]) -> f64 {
        let each = direction
            .iter()
            .zip(&self.0)
            .map(|(v, [up, down])| (v / up).max(-v / down));
        each.fold(0.0, f64::max)
    }

    fn working_sets(&self) -> Option<&dyn WorkingSets> {
        self.1.then_some(self)
    }
}

impl WorkingSets for Hinges {
    fn restrict(&self, entries: &[usize]) -> Box<dyn Penalty + '_> {
        Box::new(Self(self.0[..entries.len()].to_vec(), false))
    }
}

#[test]
fn an_asymmetric_penalty_is_solved_and_a_wrong_restriction_is_refused() {
    let identity = Dense::row_major(&[1.0, 0.0, 0.0, 1.0], (2, 2)).unwrap();
    let fit = |has_working_sets: bool| {
        let penalty = Hinges(vec![[1.0, 10.0], [5.0, 2.0]], has_working_sets);
        solve(
            &LeastSquares::new(&identity, &[3.0, -3.0]),
            &Penalized::new(1.0, &penalty),
            &Options::default(),
        )
    };
    let x = fit(false).unwrap().x.to_dense();
    assert!((x[0] - 2.0).abs() + (x[1] + 1.0).abs() < 1e-6, "{x:?}");
    assert!(
        fit(true)
            .unwrap_err()
            .to_string()
            .contains("restrict does not match")
    );
}

#[test]
fn what_it_cannot_go_with_is_refused() {
    let (cells, y) = data(3);
    let design = Dense::row_major(&cells, (ROWS, 3)).unwrap();
    let slope = SortedL1([3.0, 2.0, 1.0].to_vec());
    let mut model = Regression::new(&design, &y);
    model.own_penalty = Some(&slope);
    let refusal = |model: Regression<'_>, constraint| {
        model
            .fit(constraint, &Options::default())
            .unwrap_err()
            .to_string()
    };

    assert!(
        refusal(
            model,
            Constraint::Ball {
                radius: 1.0,
                bound: None
            }
        )
        .contains("not a ball")
    );
    assert!(refusal(model, Constraint::Simplex { bound: None }).contains("no penalty of your own"));
    let [mut weighted, mut grouped, mut limited] = [model; 3];
    weighted.factors = Some(&[1.0, 0.5, 0.0]);
    grouped.groups = Some(&[0, 0, 1]);
    limited.nonnegative = true;
    assert!(refusal(weighted, Constraint::Alpha(0.1)).contains("factors[1] is 0.5"));
    let with_ones = Vec::from_iter(cells.chunks(3).flat_map(|row| [1.0, row[1], row[2]]));
    let with_ones = Dense::row_major(&with_ones, (ROWS, 3)).unwrap();
    let mut constant = model;
    (constant.design, constant.intercept, constant.standardize) = (&with_ones, false, true);
    assert!(refusal(constant, Constraint::Alpha(0.1)).contains("column 0 is constant"));
    for model in [grouped, limited] {
        assert!(refusal(model, Constraint::Alpha(0.1)).contains("cannot go with"));
    }
}
