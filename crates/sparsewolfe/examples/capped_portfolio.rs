//! The long-only portfolio of least variance with no weight above 40%.

use sparsewolfe::{Dense, Options, Quadratic, Result, Simplex, solve};

fn main() -> Result<()> {
    let covariance = [[0.01, 0.0, 0.0], [0.0, 0.04, 0.01], [0.0, 0.01, 0.04]];
    let covariance = Dense::row_major(covariance.as_flattened(), (3, 3))?;
    let solution = solve(
        &Quadratic::new(&covariance),
        &Simplex::new(1.0).bound(0.4),
        &Options::default(),
    )?;
    println!(
        "weights {:?}, variance {:.4}",
        solution.x.to_dense(),
        2.0 * solution.objective
    );
    assert!(
        solution
            .x
            .to_dense()
            .iter()
            .zip([0.4, 0.3, 0.3])
            .all(|(found, best)| (found - best).abs() < 1e-9)
    );
    Ok(())
}

#[test]
fn runs() -> Result<()> {
    main()
}
