//! Recovers a sparse signal from a few rows of a cosine transform, through a design matrix that is
//! never formed.

use sparsewolfe::{Design, L1Ball, LeastSquares, Options, Result, SparseVector, solve};

const LENGTH: usize = 4096;

/// The rows of the transform at these frequencies.
struct Cosines(Vec<usize>);

fn entry(frequency: usize, position: usize) -> f64 {
    (std::f64::consts::PI * frequency as f64 * (position as f64 + 0.5) / LENGTH as f64).cos()
}

impl Design for Cosines {
    fn shape(&self) -> (usize, usize) {
        (self.0.len(), LENGTH)
    }

    fn multiply(&self, x: &SparseVector) -> Result<Vec<f64>> {
        Ok(self
            .0
            .iter()
            .map(|&row| {
                x.iter()
                    .map(|(column, value)| entry(row, column) * value)
                    .sum()
            })
            .collect())
    }

    fn correlate(&self, r: &[f64]) -> Result<Vec<f64>> {
        Ok((0..LENGTH)
            .map(|column| {
                self.0
                    .iter()
                    .zip(r)
                    .map(|(&row, r)| entry(row, column) * r)
                    .sum()
            })
            .collect())
    }
}

fn main() -> Result<()> {
    let (mut random, mut signal) = (fastrand::Rng::with_seed(0), vec![0.0; LENGTH]);
    let design = Cosines((0..120).map(|_| random.usize(..LENGTH)).collect());
    (signal[17], signal[900], signal[3333]) = (2.0, -1.0, 0.5);
    let y = design.multiply(&SparseVector::from_dense(&signal))?;
    let solution = solve(
        &LeastSquares::new(&design, &y),
        &L1Ball::new(3.5),
        &Options::default(),
    )?;
    println!(
        "{} after {} passes: {:?}",
        solution.status, solution.passes, solution.x
    );
    assert!(
        solution
            .x
            .to_dense()
            .iter()
            .zip(signal)
            .all(|(found, truth)| (found - truth).abs() < 1e-6)
    );
    Ok(())
}

#[test]
fn runs() -> Result<()> {
    main()
}
