//! Poisson log-rates shrunk towards zero: `Σ exp(xⱼ) − countⱼ xⱼ` plus an ℓ1 penalty, whose answer
//! is known.

use sparsewolfe::{Custom, L1Penalty, Options, Result, solve};

fn main() -> Result<()> {
    let counts = [1.0, 6.0, 1.2, 0.1, 0.9];
    let poisson = |x: &[f64], gradient: &mut [f64]| {
        (0..5).for_each(|j| gradient[j] = x[j].exp() - counts[j]);
        Ok(x.iter()
            .zip(counts)
            .map(|(x, count)| x.exp() - count * x)
            .sum())
    };
    let solution = solve(
        &Custom::vector(&poisson, 5),
        &L1Penalty::new(0.5),
        &Options::default(),
    )?;
    println!(
        "{}: {:?}, with a gap of {:.1e}",
        solution.status,
        solution.x.to_dense(),
        solution.gap
    );
    assert_eq!(solution.x.indices(), [1, 3]);
    assert!((solution.x.values()[0] - 5.5_f64.ln()).abs() < 1e-4);
    Ok(())
}

#[test]
fn runs() -> Result<()> {
    main()
}
