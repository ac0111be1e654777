//! The Matrix Market format, in every real layout and symmetry.

use super::loaded::Loaded;
use super::storage::{Matrix, Storage, from_entries, matrix_of};
use super::words::{number, whole};
use crate::limits::check_shape;
use crate::stream::Lines;
use crate::{Result, quoted, refuse};

/// What the first line says.
struct Banner {
    vector: bool,
    coordinates: bool,
    pattern: bool,
    /// What an entry is multiplied by across the diagonal, if it is mirrored.
    mirror: Option<f64>,
}

fn banner(lines: &mut Lines<'_>) -> Result<Banner> {
    let words = lines
        .words(0)?
        .into_iter()
        .flat_map(|line| line.1)
        .map(|word| String::from_utf8_lossy(word).to_lowercase());
    let words: Vec<String> = words.collect();
    let [_, object, layout, field, symmetry] = &words[..] else {
        refuse!("line 1 must name the object, layout, field and symmetry")
    };
    if field == "complex" {
        refuse!("the matrix is complex, and only real matrices can be used");
    }
    let known: [(_, &[&str]); 4] = [
        (object, &["matrix", "vector"]),
        (layout, &["coordinate", "array"]),
        (
            field,
            &["real", "double", "integer", "unsigned-integer", "pattern"],
        ),
        (
            symmetry,
            &["general", "symmetric", "hermitian", "skew-symmetric"],
        ),
    ];
    if let Some((word, options)) = known
        .iter()
        .find(|(word, options)| !options.contains(&word.as_str()))
    {
        refuse!(
            "line 1: {} is not one of {}",
            quoted(word),
            options.join(", ")
        );
    }
    let mirror = (symmetry != "general").then_some(if symmetry == "skew-symmetric" {
        -1.0
    } else {
        1.0
    });
    Ok(Banner {
        vector: object == "vector",
        coordinates: layout == "coordinate",
        pattern: field == "pattern",
        mirror,
    })
}

/// An entry. Fortran writes its exponent with a D, and NaN stands for a missing value.
fn entry(word: &[u8], line: u64) -> Result<f64> {
    number(word, line).or_else(|error| {
        let plain = word.to_ascii_lowercase();
        let plain: Vec<u8> = plain
            .iter()
            .map(|&byte| if byte == b'd' { b'e' } else { byte })
            .collect();
        fast_float2::parse(plain)
            .ok()
            .filter(|value: &f64| !value.is_infinite())
            .ok_or(error)
    })
}

pub(crate) fn read(mut lines: Lines<'_>) -> Result<Loaded> {
    let banner = banner(&mut lines)?;
    let Some((line, words)) = lines.words(b'%')? else {
        refuse!("the line with the size is missing")
    };
    let mut sizes = words
        .map(|word| whole(word, line))
        .collect::<Result<Vec<f64>>>()?;
    if banner.vector && !sizes.is_empty() {
        sizes.insert(1, 1.0);
    }
    let (rows, columns, count) = match (&sizes[..], banner.coordinates, banner.mirror) {
        (&[rows, columns, count], true, _) => (rows, columns, count),
        (&[rows, columns], false, None) => (rows, columns, rows * columns),
        (&[rows, columns], false, Some(sign)) => (rows, columns, 0.5 * rows * (rows + sign)),
        _ => refuse!(
            "line {line} must give the rows, the columns and, for coordinates, the number of entries"
        ),
    };
    check_shape(
        rows,
        columns,
        if banner.coordinates {
            32.0 * count
        } else {
            8.0 * rows * columns
        },
    )?;
    if banner.mirror.is_some() && rows != columns || rows.max(columns) >= f64::from(u32::MAX) {
        refuse!("line {line}: the size {rows} x {columns} is impossible for this kind of matrix");
    }
    let (shape, count) = ((rows as usize, columns as usize), count as usize);
    let (mut entries, mut listed) = (Vec::new(), Vec::new());
    let mut seen = 0;
    while let Some((line, mut words)) = lines.words(b'%')? {
        seen += 1;
        if seen > count {
            refuse!(
                "line {line}: there are more than the {count} entries that the header promises"
            );
        }
        let mut index = |size: f64| match whole(words.next().unwrap_or_default(), line)? {
            index if (1.0..=size).contains(&index) => Ok(index as u32 - 1),
            index => refuse!("line {line}: the index {index} is not from 1 to {size}"),
        };
        let place = if banner.coordinates {
            Some((
                index(rows)?,
                if banner.vector { 0 } else { index(columns)? },
            ))
        } else {
            None
        };
        let value = if banner.pattern {
            1.0
        } else {
            entry(words.next().unwrap_or_default(), line)?
        };
        if let Some(word) = words.next() {
            refuse!("line {line}: {} follows a whole entry", quoted(word));
        }
        let Some((row, column)) = place else {
            listed.push(value);
            continue;
        };
        entries.push((row, column, value));
        entries.extend(
            banner
                .mirror
                .filter(|_| row != column)
                .map(|sign| (column, row, sign * value)),
        );
    }
    if seen < count {
        refuse!("the header promises {count} entries, but there are {seen}");
    }
    Ok(if banner.coordinates {
        from_entries(entries, shape)
    } else {
        array(listed, shape, banner.mirror)
    }
    .into())
}

/// From entries column by column: all of them, or those of the lower triangle.
fn array(mut values: Vec<f64>, shape: (usize, usize), mirror: Option<f64>) -> Matrix {
    if let Some(sign) = mirror {
        let size = shape.0;
        let places = (0..size).flat_map(|column| {
            (column + usize::from(sign < 0.0)..size).map(move |row| (row, column))
        });
        for ((row, column), value) in
            places.zip(std::mem::replace(&mut values, vec![0.0; size * size]))
        {
            (values[row * size + column], values[column * size + row]) = (sign * value, value);
        }
    }
    matrix_of(shape, false, Storage::Dense(values))
}
