//! What a panel needs besides its cells: periods in the order of time, and units that can be compared.

use sparsewolfe_io::table::{Labels, Reader, period_times};
use sparsewolfe_io::{Messages, Result, listed, quoted, refuse};

use super::observations::Observations;

/// Units that a note names.
const LISTED: usize = 6;

/// Puts the `periods` of a long file in the order of their values, and returns their times if their
/// names show them.
pub fn sort_periods(periods: &mut Labels, reader: Reader) -> Option<Vec<f64>> {
    let times = period_times(&periods.levels, reader)?;
    let mut order = Vec::from_iter(0..times.len());
    order.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
    let mut places = vec![0; order.len()];
    for (place, &period) in order.iter().enumerate() {
        places[period] = place;
    }
    *periods = Labels {
        levels: order
            .iter()
            .map(|&period| periods.levels[period].clone())
            .collect(),
        codes: periods.spread(&places),
    };
    Some(order.iter().map(|&period| times[period]).collect())
}

/// The time of each of the `periods` of a wide file, on which it depends which cells are treated. The
/// user is told unless their names and the file agree on the order.
pub fn wide_times(periods: &[String], reader: Reader, messages: &mut Messages) -> Vec<f64> {
    let span = |first: usize, last: usize| {
        format!(
            "from {} to {}",
            quoted(&periods[first]),
            quoted(&periods[last])
        )
    };
    let Some(times) = period_times(periods, reader) else {
        messages.add("warning", format!(
            "the names of the periods do not show their order, so time is taken to run {}; if it does not, reorder the columns or, for dates, give --date-order; a column that is no period needs --ignore",
            span(0, periods.len() - 1)
        ));
        return (1..=periods.len()).map(|place| place as f64).collect();
    };
    if !times.is_sorted() {
        let mut order = Vec::from_iter(0..times.len());
        order.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
        // Newest first is common. In any other order, it may be the names that were misread.
        let (severity, remedy) = if times.iter().rev().is_sorted() {
            ("note", "")
        } else {
            ("warning", "; if that is wrong, number them")
        };
        messages.add(severity, format!(
            "the periods are taken in the order of their values, {}, and not in that of the columns{remedy}",
            span(order[0], order[order.len() - 1])
        ));
    }
    times
}

/// Leaves out the units that were only ever observed under treatment. Nothing says what they would have
/// been without it.
pub fn drop_always_treated(seen: &mut Observations) -> Result<()> {
    let mut is_kept = vec![true; seen.shape().0];
    for cell in &seen.treated {
        is_kept[cell.row] = false;
    }
    for &row in &seen.sides[0].codes {
        is_kept[row] = true;
    }
    let units = seen.sides[0].levels.iter().zip(&is_kept);
    let dropped = Vec::from_iter(
        units
            .filter(|(_, is_kept)| !**is_kept)
            .map(|(unit, _)| quoted(unit)),
    );
    if dropped.is_empty() {
        return Ok(());
    }
    let count = dropped.len();
    let names = listed(dropped.into_iter(), LISTED);
    seen.retain_rows(&is_kept);
    if seen.treated.is_empty() {
        refuse!(
            "every treated unit ({names}) is always treated, so no effect can be estimated: a unit needs an untreated period"
        );
    }
    seen.messages.add("note", format!(
        "{count} units are always treated, so nothing predicts them, and they are left out of the effect and of any file: {names}"
    ));
    Ok(())
}
