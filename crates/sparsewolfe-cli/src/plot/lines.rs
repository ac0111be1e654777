//! A panel of curves. Every text stands outside the frame, so that none covers a curve.

use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::axis::{Axis, drawable, span};
use super::canvas::{Area, COLORS, Drawn, FONT, TEXT_SIZE, TITLE_SIZE, label, spread_apart};

/// In pixels: a line of text, the mean width of a letter, and the line from a curve to its name.
const LINE: i32 = 17;
const LETTER: i32 = 7;
const LEADER: i32 = 16;
/// Counts along the top.
const COUNTS: usize = 10;
/// A lone curve with fewer points than this shows them.
const DOTTED: usize = 80;

type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;

pub struct Curve {
    pub name: Option<String>,
    pub points: Vec<(f64, f64)>,
    /// Half the length of each point's error bar, if it has one.
    pub errors: Vec<f64>,
}

/// A vertical line.
pub struct Mark {
    pub name: &'static str,
    pub at: f64,
}

pub struct Lines {
    pub title: &'static str,
    pub x: Axis,
    pub y: Axis,
    pub curves: Vec<Curve>,
    pub marks: Vec<Mark>,
    /// The number of non-zeros at values of `x`.
    pub counts: Vec<(f64, usize)>,
}

/// A point on the axes' own scales.
struct Placed {
    x: f64,
    y: f64,
    error: f64,
}

fn color(index: usize) -> RGBAColor {
    COLORS
        .get(index)
        .map_or(BLACK.mix(0.25), |color| color.mix(1.0))
}

fn write(area: &Area<'_>, text: &str, (x, y): (i32, i32), side: HPos, color: RGBAColor) -> Drawn {
    let (left, top) = area.get_base_pixel();
    let style = TextStyle::from((FONT, TEXT_SIZE))
        .color(&color)
        .pos(Pos::new(side, VPos::Center));
    area.draw_text(text, &style, (x - left, y - top))
}

impl Lines {
    pub fn new(title: &'static str, x: Axis, y: Axis, curves: Vec<Curve>) -> Self {
        Self {
            title,
            x,
            y,
            curves,
            marks: Vec::new(),
            counts: Vec::new(),
        }
    }

    fn placed(&self, curve: &Curve) -> Vec<Placed> {
        let errors = curve.errors.iter().copied().chain(std::iter::repeat(0.0));
        let place = |(&(x, y), error): (&(f64, f64), f64)| Placed {
            x: self.x.place(x),
            y: self.y.place(y),
            error,
        };
        let points = curve.points.iter().zip(errors).map(place);
        points
            .filter(|point| [point.x, point.y, point.error].into_iter().all(drawable))
            .collect()
    }

    pub(super) fn draw(&self, area: &Area<'_>) -> Drawn {
        let area = &area
            .margin(8, 0, 0, 0)
            .titled(self.title, (FONT, TITLE_SIZE))?;
        let curves: Vec<Vec<Placed>> = self.curves.iter().map(|curve| self.placed(curve)).collect();
        let points = || curves.iter().flatten();
        let across = span(
            points()
                .map(|point| point.x)
                .chain(self.marks.iter().map(|mark| self.x.place(mark.at))),
        );
        let up = span(points().flat_map(|point| [point.y - point.error, point.y + point.error]));
        let names = self.curves.iter().filter_map(|curve| curve.name.as_deref());
        let longest = names
            .map(|name| label(name).chars().count())
            .max()
            .unwrap_or(0);

        let mut chart = ChartBuilder::on(area)
            .margin(14)
            .margin_top(8 + 2 * LINE)
            .margin_right(LEADER + 8 + LETTER * longest as i32)
            .x_label_area_size(44)
            .y_label_area_size(76)
            .build_cartesian_2d(across.clone(), up.clone())?;
        chart
            .configure_mesh()
            .x_desc(self.x.name())
            .y_desc(self.y.name())
            .label_style((FONT, TEXT_SIZE))
            .x_labels(8)
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.08))
            .x_label_formatter(&|&place| self.x.label(place, &across))
            .y_label_formatter(&|&place| self.y.label(place, &up))
            .draw()?;
        self.draw_marks(area, &mut chart)?;
        self.draw_counts(area, &chart)?;
        for (index, points) in curves.iter().enumerate().rev() {
            draw_curve(
                &mut chart,
                index,
                points,
                curves.len() == 1 && points.len() < DOTTED,
            )?;
        }
        self.draw_names(area, &chart, &curves)
    }

    /// The first mark is named on its right, and the others on their left.
    fn draw_marks(&self, area: &Area<'_>, chart: &mut Chart<'_, '_>) -> Drawn {
        let up = chart.y_range();
        for (index, mark) in self.marks.iter().enumerate() {
            let at = self.x.place(mark.at);
            if !drawable(at) {
                continue;
            }
            let shade = BLACK.mix(if index == 0 { 0.7 } else { 0.35 });
            chart.draw_series([PathElement::new([(at, up.start), (at, up.end)], shade)])?;
            let (x, top) = chart.backend_coord(&(at, up.end));
            let (shift, side) = if index == 0 {
                (2, HPos::Left)
            } else {
                (-2, HPos::Right)
            };
            write(
                area,
                mark.name,
                (x + shift, top - LINE / 2),
                side,
                BLACK.mix(0.7),
            )?;
        }
        Ok(())
    }

    fn draw_counts(&self, area: &Area<'_>, chart: &Chart<'_, '_>) -> Drawn {
        let Some(last) = self.counts.len().checked_sub(1) else {
            return Ok(());
        };
        let above = |place: f64| {
            let (x, top) = chart.backend_coord(&(place, chart.y_range().end));
            (x, top - 3 * LINE / 2)
        };
        write(
            area,
            "non-zeros",
            above(chart.x_range().start),
            HPos::Right,
            BLACK.into(),
        )?;
        let mut shown: Vec<usize> = (0..COUNTS).map(|k| k * last / (COUNTS - 1)).collect();
        shown.dedup();
        for (at, count) in shown
            .into_iter()
            .map(|k| self.counts[k])
            .filter(|&(at, _)| drawable(self.x.place(at)))
        {
            write(
                area,
                &count.to_string(),
                above(self.x.place(at)),
                HPos::Center,
                BLACK.into(),
            )?;
        }
        Ok(())
    }

    /// Beside the end of each curve, a line apart.
    fn draw_names(&self, area: &Area<'_>, chart: &Chart<'_, '_>, curves: &[Vec<Placed>]) -> Drawn {
        let end = |(index, curve): (usize, &Curve)| {
            let last = curves[index].last()?;
            Some((
                index,
                label(curve.name.as_ref()?),
                chart.backend_coord(&(last.x, last.y)),
            ))
        };
        let ends: Vec<_> = self.curves.iter().enumerate().filter_map(end).collect();
        let (edge, top) = chart.backend_coord(&(chart.x_range().end, chart.y_range().end));
        let (_, bottom) = chart.backend_coord(&(chart.x_range().end, chart.y_range().start));
        let wanted: Vec<f64> = ends.iter().map(|&(_, _, (_, y))| y.into()).collect();
        let heights = spread_apart(&wanted, LINE.into(), [top.into(), bottom.into()]);

        let (left, upper) = area.get_base_pixel();
        for ((index, name, (x, y)), height) in ends.into_iter().zip(heights) {
            let anchor = (edge + LEADER, height as i32);
            let leader = [
                (x - left, y - upper),
                (anchor.0 - 3 - left, anchor.1 - upper),
            ];
            area.draw(&PathElement::new(leader, color(index).mix(0.4)))?;
            write(area, &name, anchor, HPos::Left, color(index))?;
        }
        Ok(())
    }
}

fn draw_curve(
    chart: &mut Chart<'_, '_>,
    index: usize,
    points: &[Placed],
    is_dotted: bool,
) -> Drawn {
    let color = color(index);
    let bar = |&Placed { x, y, error }: &Placed| {
        PathElement::new([(x, y - error), (x, y + error)], color.mix(0.35))
    };
    chart.draw_series(points.iter().filter(|point| point.error > 0.0).map(bar))?;
    let dot = |point: &Placed| Circle::new((point.x, point.y), 3, color.filled());
    chart.draw_series(points.iter().filter(|_| is_dotted).map(dot))?;
    let width = if index < COLORS.len() { 2 } else { 1 };
    chart.draw_series(LineSeries::new(
        points.iter().map(|point| (point.x, point.y)),
        color.stroke_width(width),
    ))?;
    Ok(())
}
