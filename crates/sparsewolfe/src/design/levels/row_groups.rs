//! Finding the rows of a matrix that are equal, column by column: by a hash, and then exactly.

use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::design::column::Column;

/// A partition of the rows into groups, numbered in the order of their first rows.
pub(crate) struct RowGroups {
    pub of_row: Vec<u32>,
    pub count: usize,
    firsts: Vec<u32>,
    sizes: Vec<u32>,
}

impl RowGroups {
    /// Returns a `column` with one row for each group, unless the rows of some group differ in it.
    pub(super) fn merged(&self, column: &Column<'_>) -> Option<Column<'static>> {
        let (mut groups, mut values) = (Vec::new(), Vec::new());
        // A table of all groups pays only for a column that is not far shorter.
        let is_long = 16 * column.values().len() >= self.count;
        let mut table = vec![0.0; if is_long { self.count } else { 0 }];
        let (mut expected, mut found) = (0, 0);
        for (row, value) in column.entries().filter(|&(_, value)| value != 0.0) {
            let group = self.of_row[row];
            if self.firsts[group as usize] as usize == row {
                groups.push(group);
                values.push(value);
                expected += self.sizes[group as usize];
                if let Some(entry) = table.get_mut(group as usize) {
                    *entry = value;
                }
            }
            let searched = || {
                groups
                    .binary_search(&group)
                    .map_or(0.0, |place| values[place])
            };
            if table.get(group as usize).copied().unwrap_or_else(searched) != value {
                return None;
            }
            found += 1;
        }
        (found == expected).then(|| Column::sparse(groups, values))
    }
}

/// A hash of each row of the columns so far.
pub(super) struct RowHashes {
    hashes: Vec<u64>,
    columns: u64,
}

impl RowHashes {
    /// Begins with some dense columns, the `keys`, of this number of `rows`.
    pub fn new<'k>(rows: usize, keys: impl Iterator<Item = &'k [f64]>) -> Self {
        let mut hashes = Self {
            hashes: vec![0; rows],
            columns: 0,
        };
        keys.for_each(|key| hashes.add(&Column::dense(key)));
        hashes
    }

    pub fn add(&mut self, column: &Column<'_>) {
        self.columns += 1;
        let seed = mixed(self.columns);
        for (row, value) in column.entries().filter(|&(_, value)| value != 0.0) {
            self.hashes[row] ^= mixed(seed ^ value.to_bits());
        }
    }

    /// Returns the groups of rows that have equal hashes.
    pub fn groups(self) -> RowGroups {
        let mut numbers = FxHashMap::with_capacity_and_hasher(self.hashes.len() / 2, FxBuildHasher);
        let (mut firsts, mut sizes) = (Vec::new(), Vec::new());
        let group_of = |(row, hash): (u32, u64)| {
            let group = *numbers.entry(hash).or_insert_with(|| {
                firsts.push(row);
                sizes.push(0);
                firsts.len() as u32 - 1
            });
            sizes[group as usize] += 1;
            group
        };
        RowGroups {
            of_row: (0..).zip(self.hashes).map(group_of).collect(),
            count: firsts.len(),
            firsts,
            sizes,
        }
    }
}

/// Returns a number each of whose bits depends on all of these `bits`, by the finaliser of SplitMix64.
fn mixed(bits: u64) -> u64 {
    let bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ (bits >> 31)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_column_that_tells_the_rows_of_a_group_apart_is_refused() {
        let key = Vec::from_iter((0..200).map(|row| f64::from(row % 100)));
        let groups = RowHashes::new(200, [&key[..]].into_iter()).groups();
        let merged = groups
            .merged(&Column::sparse(vec![7, 107], vec![2.0; 2]))
            .unwrap();
        assert_eq!(
            (groups.count, merged.rows(), merged.values()),
            (100, Some(&[7][..]), &[2.0][..])
        );
        for (rows, values) in [
            (vec![7], vec![2.0]),
            (vec![107], vec![2.0]),
            (vec![7, 107], vec![2.0, 3.0]),
            (vec![7, 108], vec![2.0; 2]),
        ] {
            let column = Column::sparse(rows, values);
            assert!(groups.merged(&column).is_none());
            assert!(
                groups
                    .merged(&Column::dense(column.to_dense(200)))
                    .is_none()
            );
        }
    }
}
