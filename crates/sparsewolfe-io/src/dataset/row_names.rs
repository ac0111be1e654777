//! Matching the rows of two files by their names.

use std::collections::{HashMap, HashSet};

use crate::table::{Labels, plain_spelling};
use crate::{Result, quoted, refuse};

/// For each row of the data, its row in the target file if it has one.
pub(super) type Order = Vec<Option<usize>>;

/// Whether the names are only the row numbers that R and pandas write.
pub fn are_row_numbers(names: &[String]) -> bool {
    let count_from = |first: usize| {
        names
            .iter()
            .zip(first..)
            .all(|(name, number)| *name == number.to_string())
    };
    count_from(0) || count_from(1)
}

/// For two tables, which must have the same rows; `None` if they go by position.
pub(super) fn align(data: &[String], targets: &[String]) -> Result<Option<Order>> {
    let mut places = HashMap::new();
    let mut repeated = None;
    for (row, name) in targets.iter().enumerate() {
        if places.insert(plain_spelling(name), row).is_some() {
            repeated = Some(name);
        }
    }
    let place = |name| places.get(&plain_spelling(name)).copied().ok_or(name);
    let rows: std::result::Result<Vec<usize>, &str> =
        data.iter().map(String::as_str).map(place).collect();
    let rows = match (rows, repeated) {
        _ if data == targets => return Ok(None),
        (Ok(rows), None) => rows,
        _ if are_row_numbers(targets) || are_row_numbers(data) => return Ok(None),
        (Err(name), _) => refuse!(
            "no row is called {}, as one in the data is; remove the row names if the order is right",
            quoted(name)
        ),
        (_, Some(name)) => refuse!(
            "two rows are called {}, so the rows cannot be matched to the data's",
            quoted(name)
        ),
    };
    let used: HashSet<usize> = rows.iter().copied().collect();
    if let Some(row) = (0..targets.len()).find(|row| !used.contains(row)) {
        refuse!("the row {} is not in the data", quoted(&targets[row]));
    }
    Ok(Some(rows.into_iter().map(Some).collect()))
}

/// For genotypes, whose target file may lack some samples and have others. Its first `columns` may
/// hold the family's id and the sample's, or the sample's alone. Returns the order, and the number
/// of columns that it takes; `None` if no id matches.
pub(super) fn align_samples(
    samples: &[[String; 2]],
    columns: &[&Labels],
) -> Result<Option<(Order, usize)>> {
    let mut best: Option<(Order, usize)> = None;
    let found = |order: &Order| order.iter().flatten().count();
    // Each way pairs columns of the file with parts of a sample's id.
    let ways: [&[(usize, usize)]; 3] = [&[(0, 0), (1, 1)], &[(0, 1)], &[(1, 1)]];
    for way in ways
        .into_iter()
        .filter(|way| way.iter().all(|&(column, _)| column < columns.len()))
    {
        let key = |row: usize| -> Vec<&str> {
            way.iter()
                .map(|&(column, _)| columns[column].get(row))
                .collect()
        };
        let mut rows: HashMap<Vec<&str>, Vec<usize>> = HashMap::new();
        for row in 0..columns[0].codes.len() {
            rows.entry(key(row)).or_default().push(row);
        }
        let rows_of = |sample: &[String; 2]| {
            rows.get(
                &way.iter()
                    .map(|&(_, part)| &sample[part][..])
                    .collect::<Vec<_>>(),
            )
            .cloned()
        };
        let order: Order = samples
            .iter()
            .map(|sample| Some(rows_of(sample)?[0]))
            .collect();
        if found(&order) <= best.as_ref().map_or(0, |(order, _)| found(order)) {
            continue;
        }
        if let Some([_, own]) = samples
            .iter()
            .find(|sample| rows_of(sample).is_some_and(|rows| rows.len() > 1))
        {
            refuse!(
                "two rows are called {}, so the rows cannot be matched to the samples",
                quoted(own)
            );
        }
        best = Some((order, way[way.len() - 1].0 + 1));
    }
    Ok(best)
}
