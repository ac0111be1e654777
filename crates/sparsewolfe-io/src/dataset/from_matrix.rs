//! A frame from a format that holds numbers alone.

use super::frame::{Frame, Ids, Places};
use super::outcome::Outcome;
use super::request::{Request, Roles};
use super::sides::{ColumnRole, Side};
use super::summary::Summary;
use crate::matrix::Loaded;
use crate::model::Numbering;
use crate::table::{Names, Reader, Role, Unit};
use crate::{Result, refuse};

pub(super) fn read(loaded: Loaded, request: &Request<'_>) -> Result<Frame> {
    let Loaded {
        matrix,
        targets,
        open_ended,
        zero_based,
        study,
    } = loaded;
    let (names, alleles, ids) = match study {
        Some(study) => (
            Names::given(study.variants),
            study.alleles,
            Ids::Samples(study.samples),
        ),
        None => (Names::numbered(matrix.shape.1), Vec::new(), Ids::None),
    };
    let roles = Roles::new(request, &names)?;
    if roles.all.contains(&Role::Label) || (open_ended && roles.target.is_some()) {
        refuse!(
            "--categorical needs a table, and LIBSVM data holds its own target, so it takes no --target"
        );
    }
    let with_values = |column: usize| matrix.column(column).map(|values| (column, values));
    let target = roles.target.map(with_values).transpose()?;
    let mut summary = Summary::default();
    let side = |&(role, column): &(ColumnRole, usize)| {
        let values = matrix.column(column)?;
        if !role.is_text() {
            return Ok(Side::of_numbers(role, &names, column, values));
        }
        let labels = values.iter().map(f64::to_string).collect();
        Side::of_text(
            role,
            (&names, column),
            labels,
            roles.mark.as_deref(),
            Reader::default(),
            &mut summary.messages,
        )
    };
    let sides = roles.sides.iter().map(side).collect::<Result<_>>()?;

    let kept = roles.with(Role::Number);
    let unit = |column: usize| {
        alleles
            .get(column)
            .map_or(Unit::Plain, |[counted, _]| Unit::Allele(counted.clone()))
    };
    let rows = Vec::from_iter(0..matrix.shape.0);
    Ok(Frame {
        numbers: matrix.select(&rows, &kept)?,
        sources: kept
            .into_iter()
            .map(|column| (column, unit(column)))
            .collect(),
        other_alleles: alleles.into_iter().map(|[_, other]| other).collect(),
        factors: Vec::new(),
        target: roles.target,
        sides,
        outcome: target
            .map(|(_, values)| values)
            .or(targets)
            .map(Outcome::Numbers),
        numbering: (!names.has_header()).then_some(Numbering {
            width: names.len(),
            zero_based,
        }),
        can_be_missing: !open_ended,
        ids,
        places: Places::default(),
        summary,
        names,
    })
}
