//! Scales, and the ranges that they show.

use std::ops::Range;

use crate::report::short;

/// A scale, with the axis's name.
#[derive(Clone, Copy)]
pub enum Axis {
    Linear(&'static str),
    Log(&'static str),
    /// Logarithmic, from large to small.
    Falling(&'static str),
    Count(&'static str),
}

impl Axis {
    pub(super) fn name(self) -> &'static str {
        let (Self::Linear(name) | Self::Log(name) | Self::Falling(name) | Self::Count(name)) = self;
        name
    }

    pub(super) fn place(self, value: f64) -> f64 {
        match self {
            Self::Log(_) => value.log10(),
            Self::Falling(_) => -value.log10(),
            _ => value,
        }
    }

    pub(super) fn label(self, place: f64, span: &Range<f64>) -> String {
        let is_whole = (place - place.round()).abs() < 1e-6;
        let length = span.end - span.start;
        let power = |exponent: f64| {
            short(
                format!("{:.1e}", 10_f64.powf(exponent))
                    .parse()
                    .unwrap_or(0.0),
            )
        };
        match self {
            Self::Count(_) if !is_whole => String::new(),
            Self::Log(_) | Self::Falling(_) if !is_whole && length > 2.0 => String::new(),
            Self::Log(_) => power(place),
            Self::Falling(_) => power(-place),
            _ if place.abs() < 1e-9 * length => short(0.0),
            _ => short(place),
        }
    }
}

pub(super) fn drawable(value: f64) -> bool {
    value.abs() < 1e150
}

/// A range with a margin round the values, which is never empty.
pub(super) fn span(values: impl Iterator<Item = f64>) -> Range<f64> {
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
