//! Recognising a table of levels, or one whose rows repeat, in a dense or a sparse matrix.

use std::sync::Arc;

use super::row_groups::{RowGroups, RowHashes};
use super::{Levels, Stored};
use crate::design::Design;
use crate::design::column::Column;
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
    /// All rows are compared if the sample has this many that repeat, as it does if a tenth of all do.
    min_repeats: usize,
    /// Rows are merged if that leaves at most this fraction of them.
    max_distinct_fraction: f64,
    /// An entry of the copy costs as much, in time, as this many of a dense matrix.
    dense_entries_per_entry: f64,
    /// Dense columns are read in batches of about this many entries, which is 32 MB.
    batch_entries: usize,
    /// A batch has at least this many columns, which is a cache line of a row.
    min_batch: usize,
    /// The copy takes at most this many bytes for each entry.
    bytes_per_entry: f64,
    /// The copy is given up once it has this many times the entries that the sample predicts, as it may if
    /// the rows are sorted.
    max_excess: f64,
}

const PARAMS: Params = Params {
    min_rows: 2048,
    min_rows_per_column: 4,
    sample_factor: 8,
    min_repeats: 6,
    max_distinct_fraction: 0.9,
    dense_entries_per_entry: 5.0,
    batch_entries: 1 << 22,
    min_batch: 8,
    bytes_per_entry: 24.0,
    max_excess: 2.0,
};

/// A copy of a matrix that is quicker to work with.
#[derive(Clone)]
pub(crate) struct Compact {
    pub levels: Arc<Levels>,
    /// Which rows have been merged, if any.
    pub groups: Option<Arc<RowGroups>>,
}

/// The numbers besides its entries in which a row must equal another to merge with it: each has one for
/// every row.
pub(crate) type Keys<'k> = Vec<&'k [f64]>;

/// What a band of rows in the middle of a matrix shows.
struct Sample {
    /// The mean number of non-zeros in a row.
    entries_per_row: f64,
    is_mostly_coded: bool,
    has_repeats: bool,
}

impl Sample {
    fn of(design: &dyn Design, keys: Option<&Keys<'_>>) -> Option<Self> {
        let rows = design.shape().0;
        let count = PARAMS.sample_factor * rows.isqrt();
        let band = (rows - count) / 2..(rows - count) / 2 + count;
        let columns = design.band(band.clone())?;
        let has_repeats = keys.is_some_and(|keys| {
            let mut hashes = RowHashes::new(count, keys.iter().map(|key| &key[band.clone()]));
            columns.iter().for_each(|column| hashes.add(column));
            hashes.groups().count + PARAMS.min_repeats <= count
        });
        let levels = Levels::new(count, columns.iter().map(Stored::of).collect());
        let (entries, uncoded) = (
            levels.entries(0..columns.len()),
            levels.entries(levels.uncoded.iter().copied()),
        );
        Some(Self {
            entries_per_row: entries as f64 / count as f64,
            is_mostly_coded: 2 * uncoded < entries,
            has_repeats,
        })
    }
}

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
        let sample = Sample::of(design, keys.as_ref())?;
        let mut groups = None;
        if let Some(keys) = keys.filter(|_| sample.has_repeats) {
            let mut hashes = RowHashes::new(rows, keys.iter().copied());
            each_column(design, stop, |column| {
                hashes.add(column);
                Some(())
            })?;
            groups = Some(hashes.groups()).filter(|groups| {
                groups.count as f64 <= PARAMS.max_distinct_fraction * rows as f64
                    && keys
                        .iter()
                        .all(|key| groups.merged(&Column::dense(*key)).is_some())
            });
        }

        let count = groups.as_ref().map_or(rows, |groups| groups.count);
        let entries = sample.entries_per_row * count as f64;
        let pays = if design.is_sparse() {
            sample.is_mostly_coded || groups.is_some()
        } else {
            PARAMS.dense_entries_per_entry * entries <= rows as f64 * columns as f64
        };
        let max_entries = PARAMS.max_excess * entries;
        if !(pays && can_allocate(PARAMS.bytes_per_entry * max_entries)) {
            return None;
        }
        let mut stored = Vec::with_capacity(columns);
        let mut room = max_entries;
        each_column(design, stop, |column| {
            let copy = match &groups {
                Some(groups) => Stored::of(&groups.merged(column)?),
                None => Stored::of(column),
            };
            room -= copy.rows.len() as f64;
            stored.push(copy);
            (room >= 0.0).then_some(())
        })?;
        Some(Self {
            levels: Arc::new(Levels::new(count, stored)),
            groups: groups.map(Arc::new),
        })
    }
}

/// Shows each column to `visit`, until one is not finite, or either that or `stop` says so.
fn each_column(
    design: &dyn Design,
    stop: &dyn Fn() -> bool,
    mut visit: impl FnMut(&Column<'_>) -> Option<()>,
) -> Option<()> {
    let (rows, columns) = design.shape();
    for batch in ranges(columns, PARAMS.min_batch.max(PARAMS.batch_entries / rows)) {
        for column in design.gather(&Vec::from_iter(batch)).ok()? {
            if !all_finite(column.values()) || stop() {
                return None;
            }
            visit(&column)?;
        }
    }
    Some(())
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
        let mut blank_in_the_middle = Random::new(0).matrix(ROWS, COLUMNS);
        (2000..3000).for_each(|row| blank_in_the_middle.row_mut(row)[1..].fill(0.0));
        let mut holed = table();
        holed[(ROWS - 1, 3)] = f64::NAN;
        for table in [
            Random::new(0).matrix(ROWS, COLUMNS),
            blank_in_the_middle,
            holed,
        ] {
            let dense = Dense::row_major(table.data(), (ROWS, COLUMNS)).unwrap();
            assert!(Compact::new(&dense, Some(vec![]), &|| false).is_none());
        }
    }
}
