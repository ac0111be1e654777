//! A user's own set, design matrix and function, through the public traits.

use sparsewolfe::{
    ConvexSet, Custom, Design, Error, L1Ball, L1Penalty, LeastSquares, Method, Options, Result,
    SparseFW, SparseVector, Status, solve,
};

const TARGET: [f64; 5] = [3.0, 0.0, -0.5, 4.0, 0.0];

/// The identity, known only by its products.
struct Identity;

impl Design for Identity {
    fn shape(&self) -> (usize, usize) {
        (5, 5)
    }

    fn multiply(&self, x: &SparseVector) -> Result<Vec<f64>> {
        Ok(x.to_dense())
    }

    fn correlate(&self, r: &[f64]) -> Result<Vec<f64>> {
        Ok(r.to_vec())
    }
}

/// The unit cube.
struct Cube;

impl ConvexSet for Cube {
    fn project(&self, _indices: &[usize], values: &mut [f64]) {
        values
            .iter_mut()
            .for_each(|value| *value = value.clamp(-1.0, 1.0));
    }

    fn support(&self, direction: &[f64]) -> f64 {
        direction.iter().map(|value| value.abs()).sum()
    }
}

fn assert_near(x: &SparseVector, expected: [f64; 5]) {
    assert!(
        x.to_dense()
            .iter()
            .zip(expected)
            .all(|(found, expected)| (found - expected).abs() < 1e-5),
        "{x:?}"
    );
}

fn tight(method: Method) -> Options<'static> {
    let mut options = Options::default();
    (options.method, options.tol) = (method, 1e-12);
    options
}

#[test]
fn a_set_and_a_design_of_ones_own() -> Result<()> {
    for method in [Method::Auto, Method::SparseFW(SparseFW::new())] {
        let solution = solve(
            &LeastSquares::new(&Identity, &TARGET),
            &Cube,
            &tight(method),
        )?;
        assert_eq!(solution.status, Status::Converged);
        assert_near(&solution.x, [1.0, 0.0, -0.5, 1.0, 0.0]);
    }
    Ok(())
}

#[test]
fn a_function_of_ones_own() -> Result<()> {
    let function = |x: &[f64], gradient: &mut [f64]| {
        (0..5).for_each(|k| gradient[k] = x[k] - TARGET[k]);
        Ok(gradient.iter().map(|miss| 0.5 * miss * miss).sum())
    };
    let objective = Custom::vector(&function, 5);
    assert_near(
        &solve(&objective, &L1Penalty::new(1.0), &tight(Method::Auto))?.x,
        [2.0, 0.0, 0.0, 3.0, 0.0],
    );
    assert_near(
        &solve(&objective, &L1Ball::new(3.0), &tight(Method::AwayFW))?.x,
        [1.0, 0.0, 0.0, 2.0, 0.0],
    );
    let failing = |_: &[f64], _: &mut [f64]| Err(Error::External("mine".into()));
    let error = solve(&Custom::vector(&failing, 5), &Cube, &Options::default()).unwrap_err();
    assert!(matches!(&error, Error::External(_)) && error.to_string() == "mine");
    Ok(())
}
