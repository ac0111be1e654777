//! The file of `--bounds`.

use std::path::Path;

use sparsewolfe_io::{Result, by_name, quoted, refuse};

use crate::args::Reading;
use crate::terminal::{Terminal, file_name};

/// The variables that limits are given for.
pub struct Variables<'a> {
    pub count: usize,
    pub name: &'a dyn Fn(usize) -> String,
    /// Those that a name stands for.
    pub find: &'a dyn Fn(&str) -> Result<Vec<usize>>,
    pub is_simplex: bool,
    /// Whether the norm has a center, so that the limits need not allow zero.
    pub has_center: bool,
}

impl Variables<'_> {
    /// The lower and the upper limit of each.
    pub fn limits(
        &self,
        path: &Path,
        reading: &Reading,
        terminal: &Terminal,
    ) -> Result<[Vec<f64>; 2]> {
        let usual = [
            if self.is_simplex {
                0.0
            } else {
                f64::NEG_INFINITY
            },
            f64::INFINITY,
        ];
        let [lower, upper] = terminal.read(path, &reading.side_settings(), |input| {
            by_name::limits(input, self.count, usual, self.find)
        })?;
        if let Some(index) = (0..self.count).find(|&index| {
            !(self.is_simplex || self.has_center) && (lower[index] > 0.0 || upper[index] < 0.0)
        }) {
            refuse!(
                "{}: {} has the limits {} and {}; without --simplex they must allow zero",
                file_name(path),
                quoted((self.name)(index)),
                lower[index],
                upper[index]
            );
        }
        Ok([lower, upper])
    }
}
