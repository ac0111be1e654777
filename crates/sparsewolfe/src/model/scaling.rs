//! Bringing the columns of a table with holes to one scale.

use crate::error::{Result, check_vector, ensure};
use crate::linalg::kernels::mean;
use crate::linalg::root::p_norm;

/// A deviation below this share of the mean is rounding, and the column is constant.
const CONSTANT: f64 = 1e-14;

/// A cell stands for `center + scale · value`, with one center and one scale for each column.
#[derive(Clone, Debug, PartialEq)]
pub struct Scaling {
    centers: Vec<f64>,
    scales: Vec<f64>,
}

impl Scaling {
    /// From its parts. The scales must be positive.
    pub fn new(centers: Vec<f64>, scales: Vec<f64>) -> Result<Self> {
        check_vector("centers", &centers, scales.len(), "columns")?;
        check_vector("scales", &scales, centers.len(), "columns")?;
        ensure!(
            !scales.is_empty() && scales.iter().all(|&scale| scale > 0.0),
            "there must be scales, and all positive"
        );
        Ok(Self { centers, scales })
    }

    /// The means and standard deviations of the cells that are not NaN, in a row-major table of
    /// this `width`. A column that is empty or constant keeps its scale.
    pub fn standard(cells: &[f64], width: usize) -> Result<Self> {
        let of_column = |column: usize| {
            let seen: Vec<f64> = cells
                .iter()
                .skip(column)
                .step_by(width)
                .copied()
                .filter(|cell| !cell.is_nan())
                .collect();
            let center = mean(&seen, None);
            let deviations: Vec<f64> = seen.iter().map(|cell| cell - center).collect();
            let deviation = p_norm(&deviations, 2.0) / (seen.len() as f64).sqrt();
            (
                center,
                if deviation > CONSTANT * center.abs() {
                    deviation
                } else {
                    1.0
                },
            )
        };
        let (centers, scales) = (0..width).map(of_column).unzip();
        Self::new(centers, scales)
    }

    /// One for each column.
    pub fn centers(&self) -> &[f64] {
        &self.centers
    }

    /// One for each column.
    pub fn scales(&self) -> &[f64] {
        &self.scales
    }

    /// The values that the cells of a row-major table stand for.
    pub fn scaled(&self, cells: &[f64]) -> Vec<f64> {
        let columns = self.centers.iter().zip(&self.scales).cycle();
        cells
            .iter()
            .zip(columns)
            .map(|(cell, (center, scale))| (cell - center) / scale)
            .collect()
    }

    /// Replaces each NaN among the `cells` by the cell that stands for its entry of `values`.
    pub fn fill(&self, cells: &mut [f64], values: &[f64]) {
        let columns = self.centers.iter().zip(&self.scales).cycle();
        for ((cell, value), (center, scale)) in cells.iter_mut().zip(values).zip(columns) {
            if cell.is_nan() {
                *cell = center + scale * value;
            }
        }
    }
}
