//! Matching the rows of two files by their names.

use std::collections::{HashMap, HashSet};

use sparsewolfe_io::table::plain_spelling;
use sparsewolfe_io::{Result, quoted, refuse};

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

/// For each row of the data that was kept, its row in the target file; `None` if rows go by
/// position. The data also had `dropped` rows, whose targets are left over.
pub fn align(data: &[String], targets: &[String], dropped: usize) -> Result<Option<Vec<usize>>> {
    let mut places = HashMap::new();
    let mut repeated = None;
    for (row, name) in targets.iter().enumerate() {
        if places.insert(plain_spelling(name), row).is_some() {
            repeated = Some(name);
        }
    }
    let rows: std::result::Result<Vec<usize>, &String> = data
        .iter()
        .map(|name| places.get(&plain_spelling(name)).copied().ok_or(name))
        .collect();
    let mut in_order = targets.iter();
    let is_same_order = targets.len() == data.len() + dropped
        && data.iter().all(|name| in_order.any(|other| other == name));

    let rows = match (rows, repeated) {
        (_, Some(_)) if is_same_order => return Ok(None),
        (Ok(rows), None) => rows,
        _ if are_row_numbers(targets) || are_numbers_with_gaps(data, dropped) => return Ok(None),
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
    if used.len() + dropped != targets.len()
        && let Some(row) = (0..targets.len()).find(|row| !used.contains(row))
    {
        refuse!("the row {} is not in the data", quoted(&targets[row]));
    }
    Ok(Some(rows))
}

/// [`are_row_numbers`], after some rows were dropped.
fn are_numbers_with_gaps(names: &[String], dropped: usize) -> bool {
    let numbers: Option<Vec<usize>> = names.iter().map(|name| name.parse().ok()).collect();
    let last = names.len() + dropped;
    are_row_numbers(names)
        || numbers.is_some_and(|numbers| {
            dropped > 0 && numbers.is_sorted() && numbers.iter().all(|&number| number <= last)
        })
}
