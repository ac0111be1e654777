//! Matching the rows of two files by their names.

use std::collections::HashMap;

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

/// For two tables, of which the target file may have further rows; `None` if they go by position.
/// `has_header` says that the data's names have a header, and so are not just its row numbers.
pub(super) fn align(
    data: &[String],
    has_header: bool,
    targets: &[String],
) -> Result<Option<Order>> {
    // Row numbers begin anew once rows have been removed, so they cannot pick rows of a longer file.
    let is_renumbered = !has_header && are_row_numbers(data) && data.len() != targets.len();
    if data == targets || is_renumbered {
        return Ok(None);
    }
    let mut rows: HashMap<String, Vec<usize>> = HashMap::new();
    for (row, name) in targets.iter().enumerate() {
        rows.entry(plain_spelling(name)).or_default().push(row);
    }
    let row_of = |name: &String| match rows.get(&plain_spelling(name)).map(Vec::as_slice) {
        Some(&[row]) => Ok(Some(row)),
        Some(_) => refuse!(
            "two rows are called {}, so the rows cannot be matched to the data's",
            quoted(name)
        ),
        None => refuse!(
            "no row is called {}, as one in the data is; remove the row names if the order is right",
            quoted(name)
        ),
    };
    match data.iter().map(row_of).collect() {
        Err(_) if are_row_numbers(targets) || are_row_numbers(data) => Ok(None),
        order => order.map(Some),
    }
}

/// One way of matching samples with the rows of a target file.
struct Pairing {
    order: Order,
    /// The number of samples that have a row.
    found: usize,
    /// The number of the file's columns that the ids take.
    columns: usize,
    /// Why it cannot be used, if one id stands for several rows or samples.
    fault: Option<String>,
}

impl Pairing {
    /// `way` pairs columns of the file with the parts of a sample's id: 0 its family, and 1 its own.
    fn new(samples: &[[String; 2]], columns: &[&Labels], way: &[(usize, usize)]) -> Option<Self> {
        let width = way[way.len() - 1].0 + 1;
        let mut rows: HashMap<Vec<&str>, Vec<usize>> = HashMap::new();
        for row in 0..columns.get(width - 1)?.codes.len() {
            let key = way.iter().map(|&(column, _)| columns[column].get(row));
            rows.entry(key.collect()).or_default().push(row);
        }
        let mut families: HashMap<usize, &String> = HashMap::new();
        let mut fault = None;
        let mut order = Order::new();
        for sample @ [family, own] in samples {
            let key = Vec::from_iter(way.iter().map(|&(_, part)| &sample[part][..]));
            let found = rows.get(&key);
            order.push(found.map(|rows| rows[0]));
            let Some(found) = found.filter(|_| fault.is_none()) else {
                continue;
            };
            if found.len() > 1 {
                fault = Some(format!(
                    "two rows are called {}, so the rows cannot be matched to the samples",
                    quoted(own)
                ));
            } else if *families.entry(found[0]).or_insert(family) != family {
                fault = Some(format!(
                    "samples of two families have the id {}: give the FID of the .fam file and the IID in the first two columns",
                    quoted(own)
                ));
            }
        }
        let found = order.iter().flatten().count();
        (found > 0).then_some(Self {
            order,
            found,
            columns: width,
            fault,
        })
    }
}

/// For genotypes, whose target file may lack some samples and have others. Its first `columns` may
/// hold the family's id and the sample's, or the sample's alone; `has_family` says that its header
/// shows the former. Returns the order, and the number of columns that it takes; `None` if no id matches.
pub(super) fn align_samples(
    samples: &[[String; 2]],
    columns: &[&Labels],
    has_family: bool,
) -> Result<Option<(Order, usize)>> {
    let pairing = |way: &[(usize, usize)]| Pairing::new(samples, columns, way);
    // The family is disregarded only if it never agrees, as when the file has 0 for all of them.
    let by_two = pairing(&[(0, 0), (1, 1)]).or_else(|| pairing(&[(1, 1)]));
    let by_first = pairing(&[(0, 1)]).filter(|_| !has_family);
    let best = match (by_two, by_first) {
        // A second column of phenotypes may equal a few ids by chance.
        (Some(two), Some(first))
            if first.found > two.found && (first.fault.is_none() || two.fault.is_some()) =>
        {
            Some(first)
        }
        (two, first) => two.or(first),
    };
    match best {
        Some(Pairing {
            fault: Some(fault), ..
        }) => refuse!("{fault}"),
        best => Ok(best.map(|best| (best.order, best.columns))),
    }
}
