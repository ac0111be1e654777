//! A design matrix as the solver sees it: checked, implicitly centred and scaled, with a cache of
//! the working set's columns.

mod through_codes;

use std::sync::Arc;

use super::column::{Column, combine_all, dot_all};
use super::levels::Levels;
use super::operator_columns::ColumnCost;
use super::summary::{Moments, Rows, Summary};
use super::{Access, Design, adjoint, checked};
use crate::error::{Error, Result, ensure};
use crate::linalg::kernels::{compensated_sum, max_abs, mean, sum_and_size};
use crate::linalg::matrix::Matrix;
use crate::linalg::random::Random;
use crate::linalg::root::p_norm;
use crate::linalg::select::IndexMap;
use crate::linalg::sparse_vector::SparseVector;

/// These parameters tune the centring of columns and their cache.
struct Params {
    /// Copies of columns outside the working set are dropped once the cache holds more than this
    /// many numbers, which is 64 MB.
    max_cached_entries: usize,
    /// A design without a summary is asked for at most this many columns at a time.
    batch_columns: usize,
    /// A copy of a column is shifted if its mean is this many standard deviations from zero. Below
    /// that, squaring loses about a digit at most.
    shift_ratio: f64,
    /// A column whose mean is this many standard deviations from zero is only used through its
    /// shifted copy, because implicit centring would lose three digits.
    offset_ratio: f64,
    /// From this fraction of non-zeros, a product of dense matrices serves several outputs sooner than
    /// sparse columns do.
    min_filled_density: f64,
    /// This many random products give the norms of the columns to a factor of about two.
    norm_probes: usize,
}

const PARAMS: Params = Params {
    max_cached_entries: 8_000_000,
    batch_columns: 64,
    shift_ratio: 4.0,
    offset_ratio: 1e3,
    min_filled_density: 0.2,
    norm_probes: 8,
};

/// Gathers columns of the matrix `name`, and validates them if `check` is set. Those of a matrix
/// that has not been summarised need that.
pub(crate) fn fetch<'a>(
    design: &'a dyn Design,
    name: &str,
    indices: &[usize],
    check: bool,
) -> Result<Vec<Column<'a>>> {
    let columns = design.gather(indices)?;
    ensure!(
        columns.len() == indices.len(),
        "{name} gave {} columns when asked for {}",
        columns.len(),
        indices.len()
    );
    for (column, &index) in columns.iter().zip(indices).filter(|_| check) {
        column.check(name, index, design.shape().0)?;
    }
    Ok(columns)
}

fn counted(products: Vec<Vec<f64>>, asked: usize) -> Result<Vec<Vec<f64>>> {
    ensure!(
        products.len() == asked,
        "A gave {} products when asked for {asked}",
        products.len()
    );
    Ok(products)
}

/// The matrix that a view shows.
#[derive(Clone)]
pub(crate) enum Source<'a> {
    Given(&'a dyn Design),
    /// A compact copy of it.
    Copied(Arc<Levels>),
}

impl Source<'_> {
    fn design(&self) -> &dyn Design {
        match self {
            Self::Given(design) => *design,
            Self::Copied(levels) => &**levels,
        }
    }

    fn levels(&self) -> Option<&Levels> {
        match self {
            Self::Given(_) => None,
            Self::Copied(levels) => Some(levels),
        }
    }
}

/// The centring and scaling of the columns.
#[derive(Clone, Copy)]
pub(crate) struct Preprocessing {
    /// Whether there is an intercept, so that adding a constant to a column changes nothing.
    pub center: bool,
    /// Whether to divide each column by its weighted standard deviation.
    pub standardize: bool,
}

/// The matrix with columns `scaleⱼ (aⱼ − shiftⱼ)`.
///
/// The intercept absorbs any shift, so only columns whose mean dwarfs their variation are shifted,
/// to save their digits. Sparse columns are never among them unless they are nearly full. A
/// constant column has scale 0.
pub(crate) struct View<'a> {
    source: Source<'a>,
    /// The weighted mean of each column. It is empty if there is no centring.
    means: Vec<f64>,
    /// The shift of each column. It is empty if all are 0.
    shifts: Vec<f64>,
    /// The scale of each column. It is empty if all are 1.
    pub scales: Vec<f64>,
    /// The weighted norm of each column, about its mean if centred. It is empty if the design has
    /// no summary.
    pub norms: Vec<f64>,
    /// The columns whose mean is so large that products must use their shifted copies.
    offset_columns: Vec<usize>,
    /// Standardising would remove every constant column. Without an intercept, the first that is
    /// not zero is kept to play that part.
    pub intercept_column: Option<usize>,
    cache: IndexMap<Column<'a>>,
    /// Whether the copies of sparse columns are dense.
    fills_copies: bool,
    pub column_cost: ColumnCost,
    /// Whether products are computed in single precision.
    pub is_single: bool,
    /// The data read so far, in passes over the matrix.
    pub passes: f64,
}

impl<'a> View<'a> {
    /// Reads the matrix once. Returns the view and its product with `r`, which must sum to zero if
    /// it is centred.
    pub fn new(
        source: Source<'a>,
        weights: &[f64],
        r: &[f64],
        preprocessing: Preprocessing,
    ) -> Result<(Self, Vec<f64>)> {
        let shared = source.clone();
        let design = shared.design();
        let is_single = adjoint::check(design)?;
        let (means, shifts, scales, norms, offset_columns) = Default::default();
        let mut view = Self {
            source,
            means,
            shifts,
            scales,
            norms,
            offset_columns,
            intercept_column: None,
            cache: IndexMap::default(),
            fills_copies: false,
            column_cost: ColumnCost::probed(design)?,
            is_single,
            passes: 0.0,
        };
        let centered = preprocessing.center || preprocessing.standardize;
        let summary = match design.summarize(weights, r, centered)? {
            Some(summary) => summary,
            None if preprocessing.standardize => {
                summarize_by_columns(design, &Rows::new(weights, r, centered))?
            }
            None => {
                if preprocessing.center {
                    view.shift_offset_columns(weights)?;
                }
                return view.correlate(r).map(|product| (view, product));
            }
        };
        view.passes = 1.0;
        let Summary {
            weight,
            residual,
            columns,
        } = summary;
        if let Some(index) = columns
            .iter()
            .position(|column| !(column.scatter + column.dot + column.mean).is_finite())
        {
            // Checking the column names a non-finite entry. If there is none, the sums overflowed.
            fetch(design, "A", &[index], true)?;
            return Err(Error::Overflow("the sum of squares of a column of A"));
        }
        if !centered {
            view.norms = columns.iter().map(|column| column.scatter.sqrt()).collect();
            return Ok((view, columns.iter().map(|column| column.dot).collect()));
        }
        let mut product = Vec::with_capacity(columns.len());
        for list in [
            &mut view.scales,
            &mut view.means,
            &mut view.shifts,
            &mut view.norms,
        ] {
            list.reserve(columns.len());
        }
        for (index, column) in columns.iter().enumerate() {
            let length = if column.scatter < 1e-280 && column.spread > 0.0 {
                view.tiny_length(index, column, weights)?
            } else {
                column.scatter.sqrt()
            };
            let (deviation, varies) = (length / weight.sqrt(), column.spread > 0.0);
            let is_intercept = !varies
                && !preprocessing.center
                && column.mean != 0.0
                && view.intercept_column.is_none();
            let scale = if is_intercept {
                view.intercept_column = Some(index);
                column.mean.abs().recip().min(1e300)
            } else if varies && preprocessing.standardize {
                deviation.recip().min(1e300)
            } else {
                f64::from(varies)
            };
            view.scales.push(scale);
            if preprocessing.center {
                view.means.push(column.mean);
                view.shifts.push(
                    if varies && column.mean.abs() > PARAMS.shift_ratio * deviation {
                        column.mean
                    } else {
                        0.0
                    },
                );
                view.offset_columns.extend(
                    (varies && column.mean.abs() > PARAMS.offset_ratio * deviation)
                        .then_some(index),
                );
                view.norms.push(scale * length);
                product.push(scale * column.dot);
            } else {
                view.norms
                    .push(scale * length.hypot(column.mean * weight.sqrt()));
                product.push(scale * (column.dot + column.mean * residual));
            }
        }
        Ok((view, product))
    }

    /// Gives some `columns` the scale 0, as constant ones have, here and in a `product` with the view.
    pub fn exclude(&mut self, columns: &[usize], product: &mut [f64]) {
        if !columns.is_empty() {
            self.scales.resize(self.shape().1, 1.0);
        }
        for &column in columns {
            (self.scales[column], product[column]) = (0.0, 0.0);
            if let Some(norm) = self.norms.get_mut(column) {
                *norm = 0.0;
            }
        }
        self.offset_columns
            .retain(|&column| self.scales[column] != 0.0);
        self.intercept_column
            .take_if(|column| self.scales[*column] == 0.0);
    }

    /// Finds and shifts the columns of large mean in a design without a summary, if they are few.
    /// One product gives the means, and one with a centred random vector estimates the standard
    /// deviations. The candidates are then fetched and checked.
    fn shift_offset_columns(&mut self, weights: &[f64]) -> Result<()> {
        let total = sum_and_size(weights)[0];
        let mut random = Random::new(0);
        let noise = Vec::from_iter(weights.iter().map(|_| random.normal()));
        let centre = mean(&noise, Some(weights));
        let probe = Vec::from_iter(
            noise
                .iter()
                .zip(weights)
                .map(|(z, weight)| weight * (z - centre)),
        );
        let (sums, products) = (self.correlate(weights)?, self.correlate(&probe)?);
        let length = p_norm(&probe, 2.0);
        let count = self.shape().1;
        let ratios = (0..count).map(|j| ((sums[j] / total).abs() * length / products[j].abs(), j));
        let candidates = Vec::from_iter(
            ratios
                .filter(|&(ratio, _)| ratio > PARAMS.offset_ratio)
                .map(|(_, j)| j),
        );
        if candidates.is_empty() || candidates.len() > PARAMS.batch_columns {
            return Ok(());
        }
        let mut shifts = vec![0.0; count];
        let source = self.source.clone();
        for (column, &index) in fetch(source.design(), "A", &candidates, true)?
            .iter()
            .zip(&candidates)
        {
            let values = column.to_dense(weights.len());
            let centre = mean(&values, Some(weights));
            let squares = Vec::from_iter(values.iter().map(|value| (value - centre).powi(2)));
            let deviation = mean(&squares, Some(weights)).sqrt();
            if centre.abs() > PARAMS.offset_ratio * deviation {
                shifts[index] = centre;
                self.offset_columns.push(index);
            }
        }
        if !self.offset_columns.is_empty() {
            (self.scales, self.means, self.shifts) = (vec![1.0; count], shifts.clone(), shifts);
        }
        Ok(())
    }

    /// Estimates the weighted norm of each column. Its square is the mean square of its product
    /// with white noise.
    pub fn estimate_norms(&mut self, weights: &[f64]) -> Result<Vec<f64>> {
        let mut random = Random::new(0);
        let mut norms = vec![0.0_f64; self.shape().1];
        let count = PARAMS.norm_probes as f64;
        for _ in 0..PARAMS.norm_probes {
            let noise = weights
                .iter()
                .map(|weight| (weight / count).sqrt() * random.normal());
            let product = self.correlate(&Vec::from_iter(noise))?;
            for (norm, entry) in norms.iter_mut().zip(product) {
                *norm = norm.hypot(entry);
            }
        }
        Ok(norms)
    }

    /// Returns the centred norm of a column whose squares underflow.
    fn tiny_length(&self, index: usize, moments: &Moments, weights: &[f64]) -> Result<f64> {
        let values = fetch(self.design(), "A", &[index], false)?[0].to_dense(weights.len());
        let terms: Vec<f64> = values
            .iter()
            .zip(weights)
            .map(|(value, weight)| (value - moments.mean) * weight.sqrt())
            .collect();
        Ok(if max_abs(&terms) > 0.0 {
            p_norm(&terms, 2.0)
        } else {
            f64::MIN_POSITIVE
        })
    }

    pub fn design(&self) -> &dyn Design {
        self.source.design()
    }

    pub fn shape(&self) -> (usize, usize) {
        self.design().shape()
    }

    /// Returns whether the copies of the columns are sparse.
    pub fn is_sparse(&self) -> bool {
        self.column_cost.is_sparse || (self.design().is_sparse() && !self.fills_copies)
    }

    /// Makes the copies dense from now on, if a sample of the sparse columns has few enough zeros.
    pub fn fill_copies_if_dense(&mut self) -> Result<()> {
        let (design, (rows, columns)) = (self.design(), self.shape());
        if design.is_sparse() && design.access() == Access::Memory && self.source.levels().is_none()
        {
            let sample =
                Vec::from_iter((0..columns).step_by(columns.div_ceil(PARAMS.batch_columns)));
            let entries: usize = fetch(design, "A", &sample, false)?
                .iter()
                .map(|column| column.values().len())
                .sum();
            self.fills_copies =
                entries as f64 >= PARAMS.min_filled_density * (rows * sample.len()) as f64;
        }
        Ok(())
    }

    /// Returns how the columns are reached. Remote ones are in memory once all are cached.
    pub fn access(&self) -> Access {
        match self.design().access() {
            Access::Remote if self.cache.len() == self.shape().1 => Access::Memory,
            access => access,
        }
    }

    pub fn scale(&self, column: usize) -> f64 {
        self.scales.get(column).copied().unwrap_or(1.0)
    }

    fn shift(&self, column: usize) -> f64 {
        self.shifts.get(column).copied().unwrap_or(0.0)
    }

    /// Returns the magnitude of a column's shift, on the scale of the view.
    pub fn scaled_shift(&self, column: usize) -> f64 {
        self.scale(column) * self.shift(column).abs()
    }

    /// Returns the magnitude of the mean that is subtracted from a column's products only after
    /// they are formed, on the scale of the view. Their rounding error is in proportion to it.
    pub fn uncentred_mean(&self, column: usize) -> f64 {
        let is_copied = self.offset_columns.binary_search(&column).is_ok();
        let mean = self.means.get(column).filter(|_| !is_copied);
        mean.map_or(0.0, |mean| self.scale(column) * mean.abs())
    }

    /// Returns the constant that the shifts take out of the product with `x`.
    fn offset(&self, x: &SparseVector) -> f64 {
        x.iter()
            .map(|(column, value)| self.shift(column) * (self.scale(column) * value))
            .sum()
    }

    /// Returns `x`, which has this number of `outputs`, in the units of the data. For each output it also
    /// returns the constant by which the data's product with that exceeds the view's with `x`. A constant
    /// column does nothing here, but a simplex may still put weight on it.
    pub fn reported(&self, x: &SparseVector, outputs: usize) -> (SparseVector, Vec<f64>) {
        let mut terms = vec![Vec::new(); outputs];
        let entries = x.iter().map(|(entry, value)| {
            let column = entry / outputs;
            let (value, shift) = match self.scale(column) {
                0.0 => (value, self.means.get(column).copied().unwrap_or(0.0)),
                scale => (scale * value, self.shift(column)),
            };
            if shift != 0.0 {
                // The second term is the rounding error of the first.
                terms[entry % outputs]
                    .extend([shift * value, shift.mul_add(value, -(shift * value))]);
            }
            (entry, value)
        });
        let x = SparseVector::from_entries(x.dimension, entries);
        (
            x,
            terms
                .into_iter()
                .map(|terms| compensated_sum(terms.into_iter()))
                .collect(),
        )
    }

    /// Returns the coefficients of the unscaled columns.
    fn unscaled(&self, x: &SparseVector) -> SparseVector {
        SparseVector::from_entries(
            x.dimension,
            x.iter()
                .map(|(column, value)| (column, self.scale(column) * value)),
        )
    }

    fn count_remote_pass(&mut self) {
        self.passes += f64::from(self.design().access() == Access::Remote);
    }

    fn copies(&mut self, indices: &[usize]) -> Result<Vec<Column<'a>>> {
        self.count_remote_pass();
        let check = self.design().access() != Access::Memory || self.norms.is_empty();
        let columns = match &self.source {
            Source::Given(design) if self.column_cost.is_sparse => {
                let mut columns = Vec::new();
                for batch in indices.chunks(PARAMS.batch_columns) {
                    let dense = fetch(*design, "A", batch, check)?.into_iter();
                    columns.extend(dense.map(|column| self.column_cost.stored(column)));
                }
                columns
            }
            Source::Given(design) => fetch(*design, "A", indices, check)?,
            Source::Copied(levels) => levels
                .gather(indices)?
                .into_iter()
                .map(Column::into_owned)
                .collect(),
        };
        let transform = |(column, &index): (Column<'a>, &usize)| {
            let rows = self.shape().0;
            let column = if self.fills_copies {
                Column::dense(column.to_dense(rows))
            } else {
                column
            };
            column.transformed(self.shift(index), self.scale(index), rows)
        };
        Ok(columns.into_iter().zip(indices).map(transform).collect())
    }

    /// Caches the columns of the sorted `block`.
    pub fn load(&mut self, block: &[usize]) -> Result<()> {
        // With the rest of the remote columns at hand too, no product needs another pass.
        let count = self.shape().1;
        if self.design().access() == Access::Remote
            && (block.len() + 1..=2 * block.len()).contains(&count)
        {
            return self.load(&Vec::from_iter(0..count));
        }
        let missing: Vec<usize> = block
            .iter()
            .copied()
            .filter(|column| !self.cache.contains_key(column))
            .collect();
        if missing.is_empty() {
            return Ok(());
        }
        if self
            .cache
            .values()
            .map(|column| column.values.len())
            .sum::<usize>()
            > PARAMS.max_cached_entries
        {
            self.cache
                .retain(|column, _| block.binary_search(column).is_ok());
        }
        let copies = self.copies(&missing)?;
        self.cache.extend(missing.into_iter().zip(copies));
        Ok(())
    }

    /// Returns the columns of `block`, if all are cached.
    pub fn loaded(&self, block: &[usize]) -> Option<Vec<&Column<'a>>> {
        block.iter().map(|column| self.cache.get(column)).collect()
    }

    /// Returns the columns of a `block` that has been loaded.
    pub fn cached(&self, block: &[usize]) -> Vec<&Column<'a>> {
        self.loaded(block).unwrap_or_default()
    }

    /// Returns the product with each of `xs`.
    pub fn multiply(&mut self, xs: &[SparseVector]) -> Result<Vec<Vec<f64>>> {
        let rows = self.shape().0;
        let mut predictors = vec![vec![0.0; rows]; xs.len()];
        let (mut asked, mut rests) = (Vec::new(), Vec::new());
        for (k, x) in xs.iter().enumerate() {
            // Cached columns and those of large mean are multiplied as copies, and the rest by the
            // design.
            let mut copied = x.indices.clone();
            let prefers_codes = self
                .source
                .levels()
                .is_some_and(|levels| levels.prefers_codes(&copied));
            if prefers_codes || copied.len() > self.cache.len() || self.loaded(&copied).is_none() {
                copied.retain(|column| self.offset_columns.binary_search(column).is_ok());
                self.load(&copied)?;
                let rest = x
                    .iter()
                    .filter(|entry| copied.binary_search(&entry.0).is_err());
                let rest = SparseVector::from_entries(x.dimension, rest);
                predictors[k].fill(-self.offset(&rest));
                asked.push(k);
                rests.push(self.unscaled(&rest));
            }
            combine_all(&self.cached(&copied), &x.on(&copied), &mut predictors[k]);
        }
        if !rests.is_empty() {
            self.count_remote_pass();
            for (k, product) in asked
                .into_iter()
                .zip(counted(self.design().multiply_many(&rests)?, rests.len())?)
            {
                crate::linalg::kernels::axpy(
                    1.0,
                    &checked(self.design(), "(A x)", product, rows)?,
                    &mut predictors[k],
                );
            }
        }
        Ok(predictors)
    }

    /// Returns the product of the transpose with `r`.
    pub fn correlate(&mut self, r: &[f64]) -> Result<Vec<f64>> {
        if let Some(product) = self.correlate_copies(r) {
            return Ok(product);
        }
        self.passes += 1.0;
        self.adjust_all(self.design().correlate(r)?, r)
    }

    /// Returns that product without a pass, if the design is remote and all its columns are cached.
    fn correlate_copies(&self, r: &[f64]) -> Option<Vec<f64>> {
        if self.access() == self.design().access() {
            return None;
        }
        let mut product = dot_all(&self.loaded(&Vec::from_iter(0..self.shape().1))?, r);
        let [sum, _] = sum_and_size(r);
        for (column, (value, mean)) in product.iter_mut().zip(&self.means).enumerate() {
            *value -= self.scale(column) * (mean - self.shift(column)) * sum;
        }
        Some(product)
    }

    pub fn correlate_many(&mut self, rs: &[&[f64]]) -> Result<Vec<Vec<f64>>> {
        if let Some(products) = rs.iter().map(|r| self.correlate_copies(r)).collect() {
            return Ok(products);
        }
        self.passes += if self.design().access() == Access::Remote {
            1.0
        } else {
            rs.len() as f64
        };
        let products = counted(self.design().correlate_many(rs)?, rs.len())?;
        products
            .into_iter()
            .zip(rs)
            .map(|(product, r)| self.adjust_all(product, r))
            .collect()
    }

    /// Returns the entries of [`correlate`](Self::correlate) at the sorted `columns`, or `None` if
    /// the whole product costs about the same.
    pub fn correlate_columns(&mut self, columns: &[usize], r: &[f64]) -> Result<Option<Vec<f64>>> {
        let Some(mut product) = self.design().correlate_columns(columns, r) else {
            return Ok(None);
        };
        self.passes += columns.len() as f64 / self.shape().1 as f64;
        self.adjust(
            &mut product,
            |at| columns[at],
            |column| columns.binary_search(&column).ok(),
            r,
        )?;
        Ok(Some(product))
    }

    fn adjust_all(&mut self, product: Vec<f64>, r: &[f64]) -> Result<Vec<f64>> {
        let mut product = checked(self.design(), "(A^T r)", product, self.shape().1)?;
        self.adjust(&mut product, |at| at, Some, r)?;
        Ok(product)
    }

    /// Turns products with the design's columns into products with the view's.
    fn adjust(
        &mut self,
        product: &mut [f64],
        column: impl Fn(usize) -> usize,
        place: impl Fn(usize) -> Option<usize>,
        r: &[f64],
    ) -> Result<()> {
        if self.scales.is_empty() {
            return Ok(());
        }
        let [sum, _] = sum_and_size(r);
        for (at, value) in product.iter_mut().enumerate() {
            *value = self.scales[column(at)]
                * (*value - self.means.get(column(at)).map_or(0.0, |mean| mean * sum));
        }
        // Implicit centring has cancelled in these columns, so their products are formed again from
        // shifted copies. The copies are cached only if all fit.
        let offset_columns: Vec<usize> = self
            .offset_columns
            .iter()
            .copied()
            .filter(|&column| place(column).is_some())
            .collect();
        for batch in offset_columns.chunks((PARAMS.max_cached_entries / r.len()).max(1)) {
            let values = if offset_columns.len() == batch.len() {
                let block: Vec<usize> = batch
                    .iter()
                    .copied()
                    .filter(|column| !self.cache.contains_key(column))
                    .collect();
                let copies = if block.is_empty() {
                    Vec::new()
                } else {
                    self.copies(&block)?
                };
                self.cache.extend(block.into_iter().zip(copies));
                dot_all(&self.cached(batch), r)
            } else {
                dot_all(&self.copies(batch)?.iter().collect::<Vec<_>>(), r)
            };
            batch
                .iter()
                .filter_map(|&column| place(column))
                .zip(values)
                .for_each(|(at, value)| product[at] = value);
        }
        Ok(())
    }

    /// Returns the weighted inner products of `columns` with `columns[from..]`, about their means
    /// if the view is centred.
    pub fn gram(&mut self, columns: &[usize], from: usize, weights: &[f64]) -> Result<Matrix> {
        self.count_remote_pass();
        let centers: Vec<f64> = columns.iter().map(|&column| self.shift(column)).collect();
        let (count, total) = (columns.len() - from, weights.iter().sum::<f64>());
        let sums = checked(
            self.design(),
            "the Gram matrix",
            self.design().gram(columns, &centers, from, weights)?,
            columns.len() * count,
        )?;
        // The design subtracted only the shifts. What is left of each mean is removed here.
        let rest = |at: usize| {
            self.means
                .get(columns[at])
                .map_or(0.0, |mean| mean - centers[at])
        };
        Ok(Matrix::from_fn(columns.len(), count, |j, k| {
            self.scale(columns[j])
                * (sums[j * count + k] - total * rest(j) * rest(from + k))
                * self.scale(columns[from + k])
        }))
    }
}

fn summarize_by_columns(design: &dyn Design, rows: &Rows<'_>) -> Result<Summary> {
    let (length, count) = design.shape();
    let mut out = vec![Moments::default(); count];
    for (batch, out) in crate::linalg::parallel::ranges(count, PARAMS.batch_columns)
        .zip(out.chunks_mut(PARAMS.batch_columns))
    {
        let columns = fetch(design, "A", &batch.collect::<Vec<_>>(), true)?;
        let dense: Vec<Vec<f64>> = columns
            .iter()
            .map(|column| column.to_dense(length))
            .collect();
        rows.of_columns(|k| &dense[k][..], out);
    }
    Ok(rows.summary(out))
}
