//! Panels side by side, as SVG.

use std::path::Path;

use plotters::prelude::*;
use sparsewolfe_io::output::write_atomically;
use sparsewolfe_io::{Error, Result};

use super::bars;
use super::canvas::Area;
use super::lines::Lines;

/// The width and the height of a panel.
const SIZE: (u32, u32) = (650, 500);

pub enum Panel {
    Lines(Lines),
    Bars {
        title: String,
        bars: Vec<(String, f64)>,
        /// Where a line crosses them.
        threshold: Option<f64>,
    },
}

impl From<Lines> for Panel {
    fn from(lines: Lines) -> Self {
        Self::Lines(lines)
    }
}

pub fn save(path: &Path, panels: &[Panel]) -> Result<()> {
    let mut svg = String::new();
    let draw = |area: Area<'_>| {
        area.fill(&WHITE)?;
        for (part, panel) in area.split_evenly((1, panels.len())).iter().zip(panels) {
            match panel {
                Panel::Lines(lines) => lines.draw(part)?,
                Panel::Bars {
                    title,
                    bars,
                    threshold,
                } => bars::draw(part, title, bars, *threshold)?,
            }
        }
        area.present()
    };
    draw(
        SVGBackend::with_string(&mut svg, (SIZE.0 * panels.len() as u32, SIZE.1))
            .into_drawing_area(),
    )
    .map_err(|error| Error::Invalid(format!("the plot failed: {error}")))?;
    write_atomically(path, |out| Ok(out.write_all(svg.as_bytes())?))
}
