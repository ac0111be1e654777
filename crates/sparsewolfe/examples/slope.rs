//! SLOPE (Bogdan, van den Berg, Sabatti, Su and Candès 2015) as a penalty from outside the crate, with its
//! strength chosen by cross-validation.
//!
//! It reads rows of comma-separated numbers, with the target last, from the file that is named, or else
//! makes some up. It prints the held-out error at each strength, and the fit at the best.

use std::sync::Arc;

use sparsewolfe::model::{Alphas, CrossValidation, Data, Fold, Folds, Norm, Spec, Strength};
use sparsewolfe::{Dense, Error, Options, Penalty, WorkingSets};

/// The sorted ℓ1 norm `Σ weightₖ |x|₍ₖ₎`, where `|x|₍₁₎ ≥ |x|₍₂₎ ≥ …`. The weights are positive and do not rise.
pub struct SortedL1(pub Vec<f64>);

/// The positions of `x`, from its largest absolute value to its smallest.
fn by_size(x: &[f64]) -> Vec<usize> {
    let mut order = Vec::from_iter(0..x.len());
    order.sort_by(|&a, &b| x[b].abs().total_cmp(&x[a].abs()));
    order
}

impl Penalty for SortedL1 {
    fn value(&self, x: &[f64]) -> f64 {
        by_size(x)
            .into_iter()
            .zip(&self.0)
            .map(|(j, weight)| weight * x[j].abs())
            .sum()
    }

    /// The sorted sizes less their thresholds are made non-increasing by pooling adjacent violators.
    fn prox(&self, x: &mut [f64], strength: f64) {
        let order = by_size(x);
        let mut pools: Vec<(f64, usize)> = Vec::new();
        for (&j, weight) in order.iter().zip(&self.0) {
            let (mut sum, mut count) = (x[j].abs() - strength * weight, 1);
            while let Some(pool) = pools.pop_if(|pool| pool.0 / pool.1 as f64 <= sum / count as f64)
            {
                (sum, count) = (sum + pool.0, count + pool.1);
            }
            pools.push((sum, count));
        }
        let sizes = pools
            .into_iter()
            .flat_map(|(sum, count)| vec![(sum / count as f64).max(0.0); count]);
        for (j, size) in order.into_iter().zip(sizes) {
            x[j] = size.copysign(x[j]);
        }
    }

    /// It is the largest ratio of a sum of the leading sizes to the sum of their weights.
    fn dual_norm(&self, gradient: &[f64]) -> f64 {
        let (mut sizes, mut weights, mut largest) = (0.0, 0.0, 0.0_f64);
        for (j, weight) in by_size(gradient).into_iter().zip(&self.0) {
            (sizes, weights) = (sizes + gradient[j].abs(), weights + weight);
            largest = largest.max(sizes / weights);
        }
        largest
    }

    fn check(&self, dimension: usize) -> sparsewolfe::Result<()> {
        let count = self.0.len();
        if count == dimension && self.0.is_sorted_by(|a, b| a >= b) && self.0[count - 1] > 0.0 {
            return Ok(());
        }
        Err(Error::InvalidInput(format!(
            "SLOPE needs {dimension} positive weights that do not rise"
        )))
    }

    fn working_sets(&self) -> Option<&dyn WorkingSets> {
        Some(self)
    }
}

impl WorkingSets for SortedL1 {
    /// Zeros are sorted last, so the other entries take the first weights.
    fn restrict(&self, entries: &[usize]) -> Box<dyn Penalty + '_> {
        Box::new(SortedL1(self.0[..entries.len()].to_vec()))
    }
}

/// Rows of 200 columns, of which the first five matter, and then the target.
fn made_up() -> Vec<Vec<f64>> {
    let noise = |row: usize, column: usize| (((row + 1) * (column + 7)) as f64).powi(2).sin();
    let row = |row: usize| {
        let mut cells = Vec::from_iter((0..=200).map(|column| noise(row, column)));
        cells[200] += 2.0 * cells[..5].iter().sum::<f64>();
        cells
    };
    (0..100).map(row).collect()
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let parse = |line: &str| line.split(',').map(str::parse).collect();
    let rows: Vec<Vec<f64>> = match std::env::args().nth(1) {
        Some(file) => std::fs::read_to_string(file)?
            .lines()
            .map(parse)
            .collect::<Result<_, _>>()?,
        None => made_up(),
    };
    let columns = rows.first().ok_or("there are no rows")?.len() - 1;
    let cells = Vec::from_iter(rows.iter().flat_map(|row| &row[..row.len() - 1]).copied());
    let y = Vec::from_iter(rows.iter().map(|row| row[row.len() - 1]));
    let design = Dense::row_major(&cells, (rows.len(), columns))?;

    // These weights attain the minimax rate (Bellec, Lecué and Tsybakov 2018).
    let weights =
        Vec::from_iter((1..=columns).map(|k| (2.0 * columns as f64 / k as f64).ln().sqrt()));
    let mut spec = Spec::default();
    spec.penalty.norm = Norm::Own(Arc::new(SortedL1(weights)));

    let folds = Vec::from_iter((0..5).map(|fold| {
        let (test, train) = (0..rows.len()).partition(|row| row % 5 == fold);
        Fold { train, test }
    }));
    let mut validation = CrossValidation::default();
    validation.folds = Folds::Given(folds);
    spec.strength = Strength::CrossValidated(validation);
    spec.grid = Some(Alphas::Spread {
        count: 8,
        ratio: Some(0.01),
        extends: false,
    });
    spec.standardize = false;
    let model = spec.fit(&Data::new(&design, &y), &Options::default().tol(1e-9))?;

    let selection = model.selection.as_ref().ok_or("no fold was finished")?;
    let (tried, fit) = (selection.best(), &model.solution);
    println!("alphas: {:?}", tried.alphas);
    println!("errors: {:?}", tried.curve.mean);
    println!("alpha: {}", tried.alphas[selection.chosen]);
    println!("status: {:?}", fit.status.name());
    println!("objective: {}", fit.objective);
    println!("gap: {:e}", fit.gap);
    println!("columns: {:?}", fit.x.indices());
    println!("coefficients: {:?}", fit.x.values());
    Ok(())
}
