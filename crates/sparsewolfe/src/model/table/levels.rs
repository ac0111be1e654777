//! The 0/1 columns of a predictor whose values are levels.

use super::typed_columns::Factor;
use crate::design::column::Column;

/// When a level is common enough to get a column.
struct LevelParams {
    /// With fewer rows than this, a level's standardised column lets the fit follow their noise.
    min_rows: f64,
    /// In a small table, one row in this many is enough.
    one_in: f64,
}

const PARAMS: LevelParams = LevelParams {
    min_rows: 5.0,
    one_in: 100.0,
};

/// The levels that the kept rows have, sorted.
pub(super) struct Levels {
    /// Those that get a column, each with its rows.
    pub own: Vec<(String, Vec<u32>)>,
    /// Those whose effect is the intercept's: the first of two, and rare ones, and the missing level
    /// if missing cells are not marked.
    pub shared: Vec<String>,
}

impl Levels {
    /// Only the sorted `rows` count, and are numbered anew. No target is looked at.
    pub fn new(
        factor: Factor,
        rows: &[usize],
        weights: Option<&[f64]>,
        marks_missing: bool,
    ) -> Self {
        let mut members = vec![Vec::new(); factor.labels.levels.len()];
        for (place, &row) in (0..).zip(rows) {
            members[factor.labels.codes[row]].push(place);
        }
        let mut levels: Vec<(String, Vec<u32>)> =
            factor.labels.levels.into_iter().zip(members).collect();
        levels.retain(|(_, members)| !members.is_empty());
        levels.sort_by(|a, b| a.0.cmp(&b.0));

        // A row of weight 3 stands for three, and one of weight 0 for none.
        let size = |row: u32| weights.map_or(1.0, |weights| weights[row as usize].ceil());
        let all: f64 = (0..rows.len() as u32).map(size).sum();
        let enough = (all / PARAMS.one_in).ceil().min(PARAMS.min_rows);
        let count = levels.len();
        let mut split = Self {
            own: Vec::new(),
            shared: Vec::new(),
        };
        for (place, (level, members)) in levels.into_iter().enumerate() {
            let is_wanted = if count <= 2 {
                place == 1
            } else {
                level.is_empty() || members.iter().copied().map(size).sum::<f64>() >= enough
            };
            if (factor.is_named || is_wanted) && (marks_missing || !level.is_empty()) {
                split.own.push((level, members));
            } else {
                split.shared.push(level);
            }
        }
        split
    }
}

/// The column that is 1 in these rows.
pub(super) fn indicator(rows: Vec<u32>) -> Column<'static> {
    let ones = vec![1.0; rows.len()];
    Column::sparse(rows, ones)
}
