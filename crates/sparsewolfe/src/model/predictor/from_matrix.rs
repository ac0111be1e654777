//! The predictor of a fit on a matrix, whose columns are plain numbers.

use std::collections::BTreeMap;

use super::certificate::Certificate;
use super::linear::{Numbering, Predictor};
use super::survival::{Baseline, Event, Survival};
use super::term::{Known, PerOutput, Term};
use crate::linalg::sparse_vector::SparseVector;
use crate::loss::cox::partial_likelihood::BaselineHazard;
use crate::loss::family::Family;
use crate::model::table::header::Header;
use crate::model::table::unit::Unit;

/// The parts of such a fit.
pub struct MatrixFit<'a> {
    /// Its loss.
    pub family: Family,
    /// The value of that loss's parameter.
    pub parameter: Option<f64>,
    /// The columns of the matrix.
    pub header: Header,
    /// The coefficients, with all the outputs of one column together.
    pub x: &'a SparseVector,
    /// One for each output.
    pub intercepts: &'a [f64],
    /// The labels of the classes, if there are any.
    pub classes: Option<Vec<String>>,
    /// The names of the targets, if there are several.
    pub targets: Option<Vec<String>>,
    /// Whether it was fitted with an offset.
    pub has_offset: bool,
    /// The label of each stratum, if there are any.
    pub strata: Option<Vec<String>>,
    /// For a Cox model, the hazard of each stratum and the end of its follow-up.
    pub hazards: &'a [(BaselineHazard, f64)],
    /// How the solve ended.
    pub certificate: Certificate,
}

impl MatrixFit<'_> {
    /// New data must have the offset and the strata, if there were any, as further columns. These are
    /// called `offset` and `strata` or, where columns have no names, follow the others in that order.
    pub fn predictor(self) -> Predictor {
        let outputs = self.intercepts.len().max(1);
        let mut by_column: Vec<(usize, Vec<f64>)> = Vec::new();
        for (entry, value) in self.x.iter() {
            let column = entry / outputs;
            if by_column.last().is_none_or(|last| last.0 != column) {
                by_column.push((column, vec![0.0; outputs]));
            }
            if let Some((_, row)) = by_column.last_mut() {
                row[entry % outputs] = value;
            }
        }
        let term = |(column, coefficients)| Term::Number {
            name: self.header.get(column),
            coefficient: PerOutput(coefficients),
            unit: Unit::Plain,
            other_allele: None,
            if_missing: None,
        };
        let mut columns = Vec::from_iter(by_column.into_iter().map(term));
        let mut width = self.header.len();
        for (is_used, name, role) in [
            (self.has_offset, "offset", Known::Offset),
            (self.strata.is_some(), "strata", Known::Strata),
        ] {
            if is_used {
                width += 1;
                let name = if self.header.has_header() {
                    name.into()
                } else {
                    width.to_string()
                };
                columns.push(Term::Known { name, role });
            }
        }
        let strata = self.strata.unwrap_or_else(|| vec![String::new()]);
        let baselines = strata
            .into_iter()
            .zip(self.hazards)
            .map(|(label, hazard)| Baseline::new(label, hazard));
        let parameter = |name: &str| {
            self.parameter
                .filter(|_| self.family.parameter.is_some_and(|own| own.name == name))
        };
        Predictor {
            loss: self.family.name.into(),
            power: parameter("power"),
            quantile: parameter("quantile"),
            theta: parameter("theta"),
            link: self.family.link,
            trials: None,
            terms: Vec::new(),
            na: Vec::new(),
            target: None,
            targets: self.targets,
            classes: self.classes,
            intercept: PerOutput(self.intercepts.to_vec()),
            columns,
            numbering: (!self.header.has_header()).then_some(Numbering {
                width,
                zero_based: false,
            }),
            missing: None,
            fills: BTreeMap::new(),
            survival: (!self.hazards.is_empty()).then(|| Survival {
                event: Event::new("event".into(), Vec::new()),
                start: None,
                baselines: baselines.collect(),
            }),
            certificate: self.certificate,
        }
    }
}
