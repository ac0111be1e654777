//! Recognising a table of levels, or one whose rows repeat, in a dense or a sparse matrix.

use std::hash::{BuildHasher, Hasher};
use std::ops::Range;
use std::sync::Arc;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::Levels;
use crate::design::Design;
use crate::design::compressed_rows::CompressedRows;
use crate::error::can_allocate;
use crate::linalg::kernels::all_finite;
use crate::linalg::parallel::ranges;

/// These parameters decide whether a matrix is copied.
struct Params {
    /// With fewer rows, no pass over the data takes long enough to matter.
    min_rows: usize,
    /// With fewer rows than this for each column, few rows repeat, and a working set is far smaller than
    /// the codes.
    min_rows_per_column: usize,
    /// A sample of `√n` times this many of `n` rows has, on average, 32 pairs of equal ones if each row
    /// has one twin.
    sample_factor: usize,
    /// Rows are compared if the sample has this many that repeat, as it does if a tenth of all do.
    min_repeats: usize,
    /// Rows are merged if that leaves at most this fraction of them.
    max_distinct_fraction: f64,
    /// An entry of the copy costs as much, in time, as this many of a dense matrix.
    dense_entries_per_entry: usize,
    /// A band of a dense matrix holds about this many entries, which stay in the cache.
    band_entries: usize,
    /// A band of a sparse matrix has at least this many rows, and as many as there are columns, in each of
    /// which it costs a search.
    sparse_band_rows: usize,
    /// While it is made, the copy takes about this many bytes for each entry.
    bytes_per_entry: f64,
}

const PARAMS: Params = Params {
    min_rows: 2048,
    min_rows_per_column: 4,
    sample_factor: 8,
    min_repeats: 6,
    max_distinct_fraction: 0.9,
    dense_entries_per_entry: 5,
    band_entries: 1 << 16,
    sparse_band_rows: 8192,
    bytes_per_entry: 48.0,
};

/// A copy of a matrix that is quicker to work with.
#[derive(Clone)]
pub(crate) struct Compact {
    pub levels: Arc<Levels>,
    /// Which rows have been merged, if any.
    pub groups: Option<Arc<RowGroups>>,
}

/// A partition of the rows into groups of equal ones, numbered in the order of their first rows.
pub(crate) struct RowGroups {
    pub of_row: Vec<u32>,
    pub count: usize,
}

/// The numbers besides its entries in which a row must equal another to merge with it: each has one for
/// every row.
pub(crate) type Keys<'k> = Vec<&'k [f64]>;

impl Compact {
    /// Returns whether a matrix of this shape is worth a look.
    pub fn may_pay((rows, columns): (usize, usize)) -> bool {
        (PARAMS.min_rows.max(PARAMS.min_rows_per_column * columns)..1 << 32).contains(&rows)
    }

    /// Copies the `design` if a sample of its rows shows that to pay, unless `stop` says so. Without
    /// `keys`, no rows are merged. A matrix with an entry that is not finite is left for the solver to
    /// refuse.
    pub fn new(
        design: &dyn Design,
        keys: Option<Keys<'_>>,
        stop: &dyn Fn() -> bool,
    ) -> Option<Self> {
        let (rows, columns) = design.shape();
        let sampled = PARAMS.sample_factor * rows.isqrt();
        let sample = (rows - sampled) / 2..(rows + sampled) / 2;
        let trial = Copier::run(design, sample.clone(), keys.as_ref(), usize::MAX, stop)?.distinct;
        let repeats = sample.len() - trial.count();
        let keys = keys.filter(|_| repeats >= PARAMS.min_repeats);

        let max_entries = if design.is_sparse() {
            usize::MAX
        } else {
            rows * columns / PARAMS.dense_entries_per_entry
        };
        let entries = trial.stored().saturating_mul(rows) / sample.len();
        let is_gain = if design.is_sparse() {
            is_mostly_coded(&Levels::new(&trial, columns))
        } else {
            entries <= max_entries
        };
        let fits = || can_allocate(PARAMS.bytes_per_entry * entries.min(max_entries) as f64);
        if !((is_gain || keys.is_some()) && fits()) {
            return None;
        }

        let mut copy = Copier::run(design, 0..rows, keys.as_ref(), max_entries, stop)?;
        let count = copy.distinct.count();
        if count as f64 > PARAMS.max_distinct_fraction * rows as f64 && !is_gain {
            return None;
        }
        let of_row = std::mem::take(&mut copy.of_row);
        Some(Self {
            levels: Arc::new(Levels::new(&copy.distinct, columns)),
            groups: (count < rows).then(|| Arc::new(RowGroups { of_row, count })),
        })
    }
}

/// Returns whether the codes hold most of the entries.
fn is_mostly_coded(levels: &Levels) -> bool {
    let entries = |column: usize| levels.columns[column].rows.len();
    let uncoded: usize = levels.uncoded.iter().map(|&column| entries(column)).sum();
    2 * uncoded < (0..levels.columns.len()).map(entries).sum()
}

/// The distinct rows so far.
struct Copier<'k> {
    keys: Option<&'k Keys<'k>>,
    distinct: CompressedRows,
    /// The first row of each group.
    firsts: Vec<u32>,
    of_row: Vec<u32>,
    /// The first group with each hash. A row whose hash is that of another group gets one of its own.
    by_hash: FxHashMap<u64, u32>,
}

impl<'k> Copier<'k> {
    /// Copies a range of `rows`, unless that takes more than `max_entries`.
    fn run(
        design: &dyn Design,
        rows: Range<usize>,
        keys: Option<&'k Keys<'k>>,
        max_entries: usize,
        stop: &dyn Fn() -> bool,
    ) -> Option<Self> {
        let mut copier = Self {
            keys,
            distinct: CompressedRows::default(),
            firsts: Vec::new(),
            of_row: Vec::new(),
            by_hash: FxHashMap::default(),
        };
        let count = design.shape().1;
        let length = if design.is_sparse() {
            PARAMS.sparse_band_rows.max(count)
        } else {
            PARAMS.band_entries.div_ceil(count).next_multiple_of(64)
        };
        for band in ranges(rows.len(), length) {
            let first = rows.start + band.start;
            let columns = design.band(first..first + band.len())?;
            if !columns.iter().all(|column| all_finite(column.values())) || stop() {
                return None;
            }
            let nonzeros = |k: usize| columns[k].entries().filter(|&(_, value)| value != 0.0);
            let by_rows = CompressedRows::new(band.len(), 0..count, nonzeros);
            (0..band.len()).for_each(|k| copier.add(first + k, by_rows.row(k)));
            if copier.distinct.stored() > max_entries {
                return None;
            }
        }
        Some(copier)
    }

    fn add(&mut self, row: usize, entries: (&[u32], &[f64])) {
        let next = self.distinct.count() as u32;
        if let Some(keys) = self.keys {
            let mut hasher = FxBuildHasher.build_hasher();
            entries
                .0
                .iter()
                .for_each(|&column| hasher.write_u32(column));
            for value in entries.1.iter().chain(keys.iter().map(|key| &key[row])) {
                // A round number has no low bits of its own.
                hasher.write_u64(value.to_bits().swap_bytes());
            }
            let group = *self.by_hash.entry(hasher.finish()).or_insert(next);
            let has_keys_of = |first: u32| keys.iter().all(|key| key[first as usize] == key[row]);
            if group < next
                && self.distinct.row(group as usize) == entries
                && has_keys_of(self.firsts[group as usize])
            {
                return self.of_row.push(group);
            }
            self.firsts.push(row as u32);
            self.of_row.push(next);
        }
        self.distinct.push(entries);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::design::dense::Dense;
    use crate::linalg::kernels::{difference, max_abs};
    use crate::linalg::matrix::Matrix;
    use crate::linalg::random::Random;
    use crate::linalg::sparse_vector::SparseVector;

    const ROWS: usize = 5000;
    const COLUMNS: usize = 25;

    /// Two factors of 12 levels, each level with a value of its own, and a column of a few numbers.
    fn table() -> Matrix {
        let order = Random::new(0).permutation(ROWS);
        Matrix::from_fn(ROWS, COLUMNS, |row, column| {
            let levels = [order[row] % 12, 12 + order[row] / 12 % 12];
            match column {
                24 => (order[row] / 144 % 3) as f64,
                _ => f64::from(levels.contains(&column)) * (1 + column) as f64,
            }
        })
    }

    #[test]
    fn the_copy_has_the_products_of_the_matrix() {
        let table = table();
        let dense = Dense::row_major(table.data(), (ROWS, COLUMNS)).unwrap();
        let labels = Vec::from_iter((0..ROWS).map(|row| (row % 2) as f64));
        let mut random = Random::new(1);
        let (x, r) = (random.matrix(1, COLUMNS), random.matrix(1, ROWS));
        for (keys, counts) in [
            (None, ROWS..=ROWS),
            (Some(vec![]), 432..=432),
            (Some(vec![&labels[..]]), 800..=864),
        ] {
            let Compact { levels, groups } = Compact::new(&dense, keys, &|| false).unwrap();
            assert!(counts.contains(&levels.shape().0));
            assert_eq!(levels.uncoded, [24]);
            let group = |row: usize| groups.as_ref().map_or(row, |all| all.of_row[row] as usize);
            let mut merged = vec![0.0; levels.shape().0];
            (0..ROWS).for_each(|row| merged[group(row)] += r.data()[row]);
            let products =
                [levels.correlate(&merged), dense.correlate(r.data())].map(Result::unwrap);
            assert!(max_abs(&difference(&products[0], &products[1])) < 1e-9);
            for x in [
                SparseVector::from_dense(x.data()),
                SparseVector::single(COLUMNS, 3, 1.0),
            ] {
                let (found, expected) = (levels.multiply(&x).unwrap(), dense.multiply(&x).unwrap());
                assert!((0..ROWS).all(|row| (found[group(row)] - expected[row]).abs() < 1e-12));
            }
        }
    }

    #[test]
    fn a_matrix_of_measurements_or_with_a_hole_is_not_copied() {
        let mut holed = table();
        holed[(ROWS - 1, 3)] = f64::NAN;
        for table in [Random::new(0).matrix(ROWS, COLUMNS), holed] {
            let dense = Dense::row_major(table.data(), (ROWS, COLUMNS)).unwrap();
            assert!(Compact::new(&dense, Some(vec![]), &|| false).is_none());
        }
    }
}
