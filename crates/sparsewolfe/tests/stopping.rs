//! Limits and interrupts leave a feasible point with a true gap, and never pass for convergence.

use std::cell::Cell;
use std::time::Duration;

use sparsewolfe::model::{Shrinkage, impute};
use sparsewolfe::{
    Completion, Custom, Dense, Huber, Method, NuclearBall, Options, Result, Simplex, SparseFW,
    Status, solve,
};

fn noise(count: usize) -> Vec<f64> {
    let mut random = fastrand::Rng::with_seed(count as u64);
    (0..count).map(|_| random.f64() - 0.5).collect()
}

/// The hook fires at the function's `fatal` call, and from then on each call is slow, as on large
/// data.
#[test]
fn a_solve_on_matrices_is_abandoned_wherever_the_hook_finds_it() -> Result<()> {
    let (target, ball, calls, fatal) = (
        noise(12 * 9),
        NuclearBall::new(2.0),
        Cell::new(0),
        Cell::new(usize::MAX),
    );
    let distance = |x: &[f64]| {
        x.iter()
            .zip(&target)
            .map(|(x, y)| 0.5 * (x - y).powi(2))
            .sum::<f64>()
    };
    let function = |x: &[f64], gradient: &mut [f64]| {
        if calls.replace(calls.get() + 1) >= fatal.get() {
            std::thread::sleep(Duration::from_millis(200));
        }
        (0..x.len()).for_each(|k| gradient[k] = x[k] - target[k]);
        Ok(distance(x))
    };
    let (objective, hook) = (Custom::matrix(&function, (12, 9)), || {
        calls.get() > fatal.get()
    });
    let optimum = solve(&objective, &ball, &Options::default())?.objective;
    for (method, call) in [
        (Method::Auto, 0),
        (Method::Auto, 1),
        (Method::SparseFW(SparseFW::new()), 5),
    ] {
        let mut options = Options::default();
        (options.method, options.tol) = (method, 0.0);
        options.interrupt = Some(&hook);
        calls.set(0);
        fatal.set(call);
        let solution = solve(&objective, &ball, &options)?;
        assert_eq!(solution.status, Status::Interrupted);
        assert!(calls.get() < call + 12 && solution.x.s().iter().sum::<f64>() <= 2.0 + 1e-12);
        assert!((solution.objective - distance(&solution.x.to_dense())).abs() < 1e-12);
        assert!(solution.objective - solution.gap <= optimum);
    }
    Ok(())
}

/// The column that the gradient at zero likes best is wild. Beside that vertex, any start would
/// look converged.
#[test]
fn an_unfinished_search_for_the_best_vertex_does_not_loosen_the_tolerance() -> Result<()> {
    let (mut entries, y) = (noise(20 * 6), noise(20));
    (0..20).for_each(|row| entries[row] = 1e12 * y[row]);
    let (design, start) = (
        Dense::column_major(&entries, (20, 6))?,
        [0.0, 1.0, 0.0, 0.0, 0.0, 0.0],
    );
    let (start, mut options) = (
        sparsewolfe::SparseVector::from_dense(&start),
        Options::default(),
    );
    (options.time_limit, options.tol, options.start) =
        (Some(0.0), 0.1, Some(sparsewolfe::Start::Vector(&start)));
    assert_eq!(
        solve(&Huber::new(&design, &y, 0.1), &Simplex::new(1.0), &options)?.status,
        Status::TimeLimit
    );
    Ok(())
}

#[test]
fn a_search_for_the_strength_that_is_cut_short_is_not_converged() -> Result<()> {
    let (rows, cols): (Vec<usize>, Vec<usize>) = (0..200).map(|k| (k / 10, k % 10)).unzip();
    let (values, mut options) = (
        (0..200)
            .map(|k| (rows[k] * cols[k]) as f64)
            .collect::<Vec<_>>(),
        Options::default(),
    );
    let entries = Completion::new(&rows, &cols, &values, (20, 10));
    let whole = impute(&entries, true, Shrinkage::HeldOut(0), &options)?.solution;
    assert!(whole.status == Status::Converged && whole.x.rank() > 0);
    options.time_limit = Some(0.0);
    assert_eq!(
        impute(&entries, true, Shrinkage::HeldOut(0), &options)?
            .solution
            .status,
        Status::TimeLimit
    );
    Ok(())
}

#[test]
fn an_interrupted_search_returns_the_model_whose_error_it_reports() -> Result<()> {
    let (rows, cols): (Vec<usize>, Vec<usize>) = (0..600).map(|k| (k / 20, k % 20)).unzip();
    let values: Vec<f64> = (0..600)
        .map(|k| (rows[k] + 3 * cols[k]) as f64 + noise(600)[k])
        .collect();
    let entries = Completion::new(&rows, &cols, &values, (30, 20));
    // The hook is polled after 20 ms, which the first callback waits out.
    let callback = |_: &sparsewolfe::Progress| {
        std::thread::sleep(Duration::from_millis(30));
        false
    };
    let mut options = Options::default();
    options.callback = Some(&callback);
    options.interrupt = Some(&|| true);
    let fitted = impute(&entries, true, Shrinkage::HeldOut(0), &options)?;
    assert_eq!(fitted.solution.status, Status::Interrupted);

    let search = fitted.held_out.unwrap();
    let square =
        |k: usize| (fitted.model.predict(Some(rows[k]), Some(cols[k])) - values[k]).powi(2);
    let rmse = ((0..600).map(square).sum::<f64>() / 600.0).sqrt();
    assert!(rmse < 1.5 * search.rmse[search.best], "{rmse}");
    Ok(())
}
