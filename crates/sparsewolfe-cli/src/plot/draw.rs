//! Drawing panels side by side as SVG.

use std::ops::Range;
use std::path::Path;

use plotters::coord::Shift;
use plotters::prelude::*;
use sparsewolfe_io::output::{printable, write_atomically};
use sparsewolfe_io::{Error, Result};

use crate::report::short;

const FONT: &str = "sans-serif";
/// The Okabe–Ito colours, which readers with any colour vision can tell apart.
const COLORS: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
    RGBColor(200, 190, 40),
];

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = std::result::Result<(), DrawingAreaErrorKind<std::io::Error>>;

/// A scale, with the axis's name.
#[derive(Clone, Copy)]
pub enum Axis {
    Linear(&'static str),
    Log(&'static str),
    Count(&'static str),
}

impl Axis {
    fn name(self) -> &'static str {
        let (Self::Linear(name) | Self::Log(name) | Self::Count(name)) = self;
        name
    }

    fn place(self, value: f64) -> f64 {
        if let Self::Log(_) = self {
            value.log10()
        } else {
            value
        }
    }

    fn label(self, place: f64, span: &Range<f64>) -> String {
        let whole = (place - place.round()).abs() < 1e-6;
        match self {
            Self::Count(_) if !whole => String::new(),
            Self::Log(_) if !whole && span.end - span.start > 2.0 => String::new(),
            Self::Log(_) => short(format!("{:.1e}", 10_f64.powf(place)).parse().unwrap_or(0.0)),
            _ => short(if place.abs() < 1e-9 * (span.end - span.start) {
                0.0
            } else {
                place
            }),
        }
    }
}

pub struct Curve {
    pub name: Option<String>,
    pub points: Vec<(f64, f64)>,
    /// Half the length of each point's error bar, if it has one.
    pub errors: Vec<f64>,
}

pub enum Panel {
    /// `mark` is drawn as a vertical line.
    Lines {
        title: &'static str,
        x: Axis,
        y: Axis,
        curves: Vec<Curve>,
        mark: Option<f64>,
    },
    Bars {
        title: &'static str,
        bars: Vec<(String, f64)>,
    },
}

fn drawable(value: f64) -> bool {
    value.abs() < 1e150
}

/// A range with a margin round the values, which is never empty.
fn span(values: impl Iterator<Item = f64>) -> Range<f64> {
    let (low, high) = values
        .filter(|&value| drawable(value))
        .fold((f64::MAX, f64::MIN), |ends, value| {
            (ends.0.min(value), ends.1.max(value))
        });
    if low > high || low.abs().max(high.abs()) < 1e-150 {
        return -1.0..1.0;
    }
    let margin = if high - low > 1e-9 * high.abs() {
        0.05 * (high - low)
    } else {
        0.5 * high.abs()
    };
    low - margin..high + margin
}

fn label(name: &str) -> String {
    let name = printable(name);
    if name.chars().count() > 22 {
        name.chars().take(21).chain(['…']).collect()
    } else {
        name
    }
}

fn lines(
    area: &Area<'_>,
    title: &str,
    [x, y]: [Axis; 2],
    curves: &[Curve],
    mark: Option<f64>,
) -> Drawn {
    let placed = |curve: &Curve| -> Vec<(f64, f64, f64)> {
        let errors = curve.errors.iter().copied().chain(std::iter::repeat(0.0));
        let all = curve
            .points
            .iter()
            .zip(errors)
            .map(|(point, error)| (x.place(point.0), y.place(point.1), error));
        all.filter(|point| drawable(point.0) && drawable(point.1) && drawable(point.2))
            .collect()
    };
    let all: Vec<_> = curves.iter().flat_map(placed).collect();
    let across = span(
        all.iter()
            .map(|point| point.0)
            .chain(mark.map(|mark| x.place(mark))),
    );
    let up = span(
        all.iter()
            .flat_map(|point| [point.1 - point.2, point.1 + point.2]),
    );
    let mut builder = ChartBuilder::on(area);
    builder
        .caption(title, (FONT, 22))
        .margin(14)
        .x_label_area_size(44)
        .y_label_area_size(76);
    let mut chart = builder.build_cartesian_2d(across.clone(), up.clone())?;
    let mut mesh = chart.configure_mesh();
    mesh.x_desc(x.name())
        .y_desc(y.name())
        .label_style((FONT, 15))
        .x_labels(8)
        .max_light_lines(0)
        .bold_line_style(BLACK.mix(0.08));
    mesh.x_label_formatter(&|&place| x.label(place, &across))
        .y_label_formatter(&|&place| y.label(place, &up))
        .draw()?;
    let mark = mark
        .map(|mark| x.place(mark))
        .filter(|&mark| drawable(mark));
    chart.draw_series(
        mark.map(|mark| PathElement::new([(mark, up.start), (mark, up.end)], BLACK.mix(0.5))),
    )?;
    for (index, curve) in curves.iter().enumerate() {
        let (points, color) = (
            placed(curve),
            COLORS
                .get(index)
                .map_or(BLACK.mix(0.25), |color| color.mix(1.0)),
        );
        let bars = points.iter().filter(|point| point.2 > 0.0);
        chart.draw_series(bars.map(|&(x, y, error)| {
            PathElement::new([(x, y - error), (x, y + error)], color.mix(0.35))
        }))?;
        let dots = points
            .iter()
            .filter(|_| curves.len() == 1 && points.len() < 80);
        chart.draw_series(dots.map(|point| Circle::new((point.0, point.1), 3, color.filled())))?;
        let line = chart.draw_series(LineSeries::new(
            points.iter().map(|point| (point.0, point.1)),
            color.stroke_width(if index < 8 { 2 } else { 1 }),
        ))?;
        if let Some(name) = &curve.name {
            line.label(label(name)).legend(move |(x, y)| {
                PathElement::new([(x, y), (x + 18, y)], color.stroke_width(2))
            });
        }
    }
    if curves.iter().any(|curve| curve.name.is_some()) {
        chart
            .configure_series_labels()
            .position(SeriesLabelPosition::UpperRight)
            .label_font((FONT, 15))
            .background_style(WHITE.mix(0.8))
            .draw()?;
    }
    Ok(())
}

fn bars(area: &Area<'_>, title: &str, bars: &[(String, f64)]) -> Drawn {
    let (across, count) = (
        span(bars.iter().map(|bar| bar.1).chain([0.0])),
        bars.len().max(1),
    );
    let mut builder = ChartBuilder::on(area);
    builder
        .caption(title, (FONT, 22))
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
        .label_style((FONT, 15))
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
    chart
        .draw_series(bars.iter().enumerate().map(bar))
        .map(drop)
}

pub fn save(path: &Path, panels: &[Panel; 2]) -> Result<()> {
    let mut svg = String::new();
    let draw = |area: Area<'_>| {
        area.fill(&WHITE)?;
        for (part, panel) in area.split_evenly((1, 2)).iter().zip(panels) {
            match panel {
                Panel::Lines {
                    title,
                    x,
                    y,
                    curves,
                    mark,
                } => lines(part, title, [*x, *y], curves, *mark)?,
                Panel::Bars {
                    title,
                    bars: values,
                } => bars(part, title, values)?,
            }
        }
        area.present()
    };
    draw(SVGBackend::with_string(&mut svg, (1200, 480)).into_drawing_area())
        .map_err(|error| Error::Invalid(format!("the plot failed: {error}")))?;
    write_atomically(path, |out| Ok(out.write_all(svg.as_bytes())?))
}
