//! A panel of named bars.

use plotters::prelude::*;

use super::axis::{Axis, span};
use super::canvas::{Area, COLORS, Drawn, FONT, TEXT_SIZE, TITLE_SIZE, label};

pub(super) fn draw(
    area: &Area<'_>,
    title: &str,
    bars: &[(String, f64)],
    threshold: Option<f64>,
) -> Drawn {
    let (across, count) = (
        span(bars.iter().map(|bar| bar.1).chain([0.0]).chain(threshold)),
        bars.len().max(1),
    );
    let mut builder = ChartBuilder::on(area);
    builder
        .caption(title, (FONT, TITLE_SIZE))
        .margin(14)
        .x_label_area_size(44)
        .y_label_area_size(150);
    let mut chart = builder.build_cartesian_2d(across.clone(), 0.4 - count as f64..0.6)?;
    let name = |place: &f64| {
        bars.get((0.5 - place) as usize)
            .filter(|_| (place - place.round()).abs() < 1e-6)
            .map_or_else(String::new, |bar| label(&bar.0))
    };
    let mut mesh = chart.configure_mesh();
    mesh.disable_y_mesh()
        .x_labels(6)
        .y_labels(count + 2)
        .label_style((FONT, TEXT_SIZE))
        .max_light_lines(0)
        .bold_line_style(BLACK.mix(0.08));
    mesh.x_label_formatter(&|&place| Axis::Linear("").label(place, &across))
        .y_label_formatter(&name)
        .draw()?;
    let bar = |(index, (_, value)): (usize, &(String, f64))| {
        let (middle, color) = (-(index as f64), COLORS[usize::from(*value < 0.0)]);
        Rectangle::new(
            [
                (0.0, middle - 0.35),
                (value.clamp(across.start, across.end), middle + 0.35),
            ],
            color.filled(),
        )
    };
    chart.draw_series(bars.iter().enumerate().map(bar))?;
    let line = |at: f64| {
        PathElement::new(
            [(at, 0.4 - count as f64), (at, 0.6)],
            COLORS[1].stroke_width(2),
        )
    };
    chart.draw_series(threshold.map(line)).map(drop)
}
