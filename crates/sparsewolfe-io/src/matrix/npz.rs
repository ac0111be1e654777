//! `.npz` files: SciPy's sparse matrices, and NumPy's named arrays.

use super::loaded::Loaded;
use super::npy::Header;
use super::storage::{Storage, from_entries, matrix_of};
use crate::archive::Zip;
use crate::limits::check_shape;
use crate::{Error, Result, quoted, refuse};

fn member<T>(
    archive: &mut Zip<'_>,
    name: &str,
    read: impl FnOnce(&Header, &mut dyn std::io::Read) -> Result<T>,
) -> Result<T> {
    let Ok(mut stream) = archive.by_name(&format!("{name}.npy")) else {
        refuse!("this zip archive has no readable {name}.npy");
    };
    Header::read(&mut stream)
        .and_then(|header| read(&header, &mut stream))
        .map_err(|error| error.in_file(name))
}

fn numbers(archive: &mut Zip<'_>, name: &str) -> Result<Vec<f64>> {
    member(archive, name, |header, mut stream| {
        header.numbers(&mut stream)
    })
}

/// Whole numbers below `end`.
fn positions(values: &[f64], name: &str, end: f64) -> Result<Vec<usize>> {
    let checked =
        |(at, &value): (usize, &f64)| match value.fract() == 0.0 && (0.0..end).contains(&value) {
            true => Ok(value as usize),
            false => Err(Error::Invalid(format!(
                "{name}[{at}] is {value}; it must be a whole number, at least 0 and below {end}"
            ))),
        };
    values.iter().enumerate().map(checked).collect()
}

pub(crate) fn read(archive: Zip<'_>) -> Result<Loaded> {
    if archive.index_for_name("format.npy").is_some() {
        sparse(archive)
    } else {
        dense(archive)
    }
}

/// The only array, or else the only matrix. A vector called `y` beside it holds the targets.
fn dense(mut archive: Zip<'_>) -> Result<Loaded> {
    let members = (0..archive.len()).filter_map(|index| {
        Some(
            archive
                .by_index_raw(index)
                .ok()?
                .name()
                .ok()?
                .strip_suffix(".npy")?
                .to_owned(),
        )
    });
    let names: Vec<String> = members.collect();
    let mut has_sides = |name: &str, sides: usize| {
        member(&mut archive, name, |header, _| Ok(header.shape.len()))
            .is_ok_and(|found| found == sides)
    };
    let matrices: Vec<&String> = names
        .iter()
        .filter(|name| names.len() == 1 || has_sides(name, 2))
        .collect();
    let has_targets = names.len() > 1 && has_sides("y", 1);
    let name = match matrices[..] {
        [name] => name,

        _ => refuse!(
            "this .npz file must hold one matrix, or come from scipy.sparse.save_npz, but it has the arrays {}",
            names
                .iter()
                .take(10)
                .map(quoted)
                .collect::<Vec<_>>()
                .join(", ")
        ),
    };
    let stream = archive
        .by_name(&format!("{name}.npy"))
        .map_err(|error| Error::Invalid(error.to_string()))?;
    let loaded = super::npy::read(stream, None).map_err(|error| error.in_file(name))?;
    let targets = has_targets
        .then(|| numbers(&mut archive, "y"))
        .transpose()?;
    let rows = loaded.matrix.shape.0;
    if let Some(count) = targets
        .as_ref()
        .map(Vec::len)
        .filter(|&count| count != rows)
    {
        refuse!(
            "y has {count} entries, but {} has {rows} rows",
            quoted(name)
        );
    }
    Ok(Loaded { targets, ..loaded })
}

fn sparse(mut archive: Zip<'_>) -> Result<Loaded> {
    let mut format = member(&mut archive, "format", |header, mut stream| {
        header.bytes(&mut stream)
    })?;
    format.retain(|&byte| byte != 0);
    if !matches!(&format[..], b"csr" | b"csc" | b"coo") {
        refuse!(
            "the sparse format {} cannot be read: convert the matrix with .tocsr() before saving",
            quoted(&format)
        );
    }
    let [rows, columns] = numbers(&mut archive, "shape")?[..] else {
        refuse!("the sparse array must have 2 dimensions")
    };
    check_shape(rows, columns, 0.0)?;
    let (sides, values) = (
        positions(&[rows, columns], "shape", u32::MAX.into())?,
        numbers(&mut archive, "data")?,
    );
    let (shape, by_rows, has_coords) = (
        (sides[0], sides[1]),
        format == b"csr",
        archive.index_for_name("coords.npy").is_some(),
    );
    let mut indices = |name: &str, half: usize, end: f64| {
        let given = numbers(&mut archive, if has_coords { "coords" } else { name })?;
        let given = if has_coords {
            &given[half * given.len() / 2..(half + 1) * given.len() / 2]
        } else {
            &given[..]
        };
        if given.len() != values.len() {
            refuse!(
                "{name} has {} entries, but data has {}",
                given.len(),
                values.len()
            );
        }
        Ok(positions(given, name, end)?
            .into_iter()
            .map(|index| index as u32)
            .collect::<Vec<u32>>())
    };
    if format == b"coo" {
        let places = indices("row", 0, rows)?
            .into_iter()
            .zip(indices("col", 1, columns)?);
        return Ok(from_entries(
            places
                .zip(values)
                .map(|((row, column), value)| (row, column, value))
                .collect(),
            shape,
        )
        .into());
    }
    let indices = indices("indices", 0, if by_rows { columns } else { rows })?;
    let starts = positions(
        &numbers(&mut archive, "indptr")?,
        "indptr",
        values.len() as f64 + 1.0,
    )?;
    let matrix = matrix_of(
        shape,
        by_rows,
        Storage::Sparse {
            starts,
            indices,
            values,
        },
    );
    matrix.design()?;
    Ok(matrix.into())
}
