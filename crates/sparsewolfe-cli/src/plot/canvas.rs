//! What all panels share.

use plotters::coord::Shift;
use plotters::prelude::*;
use sparsewolfe_io::output::printable;

pub(super) const FONT: &str = "sans-serif";
/// The Okabe–Ito colours, which readers with any colour vision can tell apart.
pub(super) const COLORS: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
    RGBColor(200, 190, 40),
];

pub(super) type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub(super) type Drawn = std::result::Result<(), DrawingAreaErrorKind<std::io::Error>>;

/// The size of a title, and of other text.
pub(super) const TITLE_SIZE: u32 = 22;
pub(super) const TEXT_SIZE: u32 = 15;
/// The most letters of a name that are shown.
const LONGEST_NAME: usize = 22;

pub(super) fn label(name: &str) -> String {
    let name = printable(name);
    if name.chars().count() > LONGEST_NAME {
        name.chars().take(LONGEST_NAME - 1).chain(['…']).collect()
    } else {
        name
    }
}

/// Places near the `wanted` ones and in their order, at least `gap` apart and, if there is room,
/// within the `ends`.
pub fn spread_apart(wanted: &[f64], gap: f64, [low, high]: [f64; 2]) -> Vec<f64> {
    let mut order = Vec::from_iter(0..wanted.len());
    order.sort_by(|&a, &b| wanted[a].total_cmp(&wanted[b]));
    let mut places = wanted.to_vec();
    let mut least = low;
    for &index in &order {
        places[index] = places[index].max(least);
        least = places[index] + gap;
    }
    let mut most = high;
    for &index in order.iter().rev() {
        places[index] = places[index].min(most);
        most = places[index] - gap;
    }
    places
}
