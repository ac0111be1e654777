//! The terms of a model, as a command line writes them.

use sparsewolfe::model::Terms;

use crate::table::Names;
use crate::{Result, quoted, refuse};

/// The values of the flags. Commas separate the items of each, unless the whole is a name or has a level.
#[derive(Default)]
pub struct TermFlags {
    /// `A:B`, or `all`.
    pub interact: Vec<String>,
    /// Columns.
    pub spline: Vec<String>,
    /// The columns of each spline.
    pub spline_df: Option<usize>,
    /// Columns, or `COLUMN=A<B<C`.
    pub steps: Vec<String>,
    /// `COLUMN=LEVEL`.
    pub reference: Vec<String>,
    /// The columns and interactions that are not penalised.
    pub unpenalized: Vec<String>,
    /// Whether rare levels get columns too.
    pub keeps_rare_levels: bool,
}

impl TermFlags {
    pub(super) fn resolve(&self, names: &Names) -> Result<Terms<usize>> {
        let mut terms = Terms::default();
        terms.splines = names.find_all(&self.spline)?;
        terms.spline_df = self.spline_df;
        terms.keeps_rare_levels = self.keeps_rare_levels;
        for flag in &self.interact {
            if let Ok(pair) = pair_of(flag, names) {
                terms.interactions.push(pair);
                continue;
            }
            for item in flag.split(',') {
                match item.trim() {
                    "all" => terms.interact_all = true,
                    item => terms.interactions.push(pair_of(item, names)?),
                }
            }
        }
        for flag in &self.steps {
            if flag.contains('=') && names.by_name(flag)?.is_none() {
                let (column, order) =
                    column_and_rest(flag, '=', names, "--steps takes columns, or COLUMN=A<B<C")?;
                terms.steps.push((column, levels_in(order)));
            } else {
                let columns = names.find_all(std::slice::from_ref(flag))?;
                terms
                    .steps
                    .extend(columns.into_iter().map(|column| (column, Vec::new())));
            }
        }
        for flag in &self.reference {
            let is_list = flag.contains(',')
                && flag
                    .split(',')
                    .all(|item| column_and_rest(item, '=', names, "").is_ok());
            for item in flag.split(|letter| is_list && letter == ',') {
                let (column, level) =
                    column_and_rest(item, '=', names, "--reference takes COLUMN=LEVEL")?;
                terms.references.push((column, level.trim().into()));
            }
        }
        Ok(terms)
    }

    pub(super) fn is_unpenalized(&self, column: usize, names: &Names) -> bool {
        names
            .items(&self.unpenalized)
            .any(|item| names.find(item).is_ok_and(|found| found == column))
    }
}

/// The levels of `A<B<C`. A level may itself begin with `<`.
fn levels_in(order: &str) -> Vec<String> {
    let mut levels = vec![String::new()];
    for letter in order.chars() {
        match levels.last_mut() {
            Some(level) if letter != '<' || level.trim().is_empty() => level.push(letter),
            _ => levels.push(String::new()),
        }
    }
    levels.iter().map(|level| level.trim().to_owned()).collect()
}

/// The two columns of `A:B`.
pub fn pair_of(item: &str, names: &Names) -> Result<[usize; 2]> {
    let (first, second) = column_and_rest(item, ':', names, "--interact takes A:B, or all")?;
    Ok([first, names.find(second.trim())?])
}

/// The column whose name comes before a `mark`, which it may itself hold, and what follows.
fn column_and_rest<'i>(
    item: &'i str,
    mark: char,
    names: &Names,
    form: &str,
) -> Result<(usize, &'i str)> {
    let mut places = item.match_indices(mark).map(|(at, _)| at);
    let named = places
        .clone()
        .find(|&at| names.find(item[..at].trim()).is_ok());
    match named.or_else(|| places.next()) {
        Some(at) => Ok((names.find(item[..at].trim())?, &item[at + 1..])),
        None => refuse!("{form}, but was given {}", quoted(item)),
    }
}
