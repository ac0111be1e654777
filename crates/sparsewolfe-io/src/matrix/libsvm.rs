//! The LIBSVM format: `target index:value index:value …`.

use super::loaded::Loaded;
use super::storage::{Storage, matrix_of};
use super::words::{number, whole};
use crate::limits::check_shape;
use crate::settings::Observer;
use crate::stream::Lines;
use crate::{Result, quoted, refuse};

/// Whether the first line with two words has a number and then `index:value`.
pub(crate) fn recognises(head: &[u8]) -> bool {
    let lines = head
        .split(|&byte| byte == b'\n')
        .filter(|line| !line.starts_with(b"#"));
    let mut pairs = lines.filter_map(|line| {
        let mut words = line
            .split(u8::is_ascii_whitespace)
            .filter(|word| !word.is_empty() && !word.starts_with(b"qid:"));
        words.next().zip(words.next())
    });
    pairs.next().is_some_and(|(target, entry)| {
        target
            .split(|&byte| byte == b',')
            .all(|label| number(label, 0).is_ok())
            && parse_entry(entry, 0).is_ok()
    })
}

/// Whether indices begin at 0, if a comment on top says so, as scikit-learn's does.
pub(crate) fn declared_base(head: &[u8]) -> Option<bool> {
    let mut comments = head
        .split(|&byte| byte == b'\n')
        .take_while(|line| line.starts_with(b"#"));
    comments.find_map(|line| match line.trim_ascii() {
        b"# Column indices are zero-based" => Some(true),
        b"# Column indices are one-based" => Some(false),
        _ => None,
    })
}

fn parse_entry(word: &[u8], line: u64) -> Result<(f64, f64)> {
    let Some(colon) = memchr::memchr(b':', word) else {
        refuse!("line {line}: {} is not index:value", quoted(word))
    };
    Ok((
        whole(&word[..colon], line)?,
        number(&word[colon + 1..], line)?,
    ))
}

pub(crate) fn read(
    mut lines: Lines<'_>,
    zero_based: Option<bool>,
    observer: &dyn Observer,
) -> Result<Loaded> {
    let (mut targets, mut starts, mut indices, mut values) =
        (Vec::new(), vec![0], Vec::new(), Vec::new());
    let (mut highest, mut has_zero) = (0.0, false);
    while let Some((line, mut words)) = lines.words(b'#')? {
        let target = words.next().unwrap_or_default();
        if target.contains(&b',') {
            refuse!(
                "line {line}: {} is a list of labels, and multi-label LIBSVM cannot be read; keep one label a row",
                quoted(target)
            );
        }
        targets.push(number(target, line)?);
        for word in words.filter(|word| !word.starts_with(b"qid:")) {
            let (index, value) = parse_entry(word, line)?;
            if index > highest {
                check_shape(targets.len() as f64, index, 0.0)
                    .map_err(|error| error.in_file(&format!("line {line}, index {index}")))?;
                highest = index;
            }
            if index >= f64::from(u32::MAX) || (index == 0.0 && zero_based == Some(false)) {
                refuse!("line {line}: the index {index} is out of range");
            }
            has_zero |= index == 0.0;
            indices.push(index as u32);
            values.push(value);
        }
        starts.push(indices.len());
    }
    if targets.is_empty() {
        refuse!("there is no row of data");
    }
    if has_zero && zero_based.is_none() {
        observer
            .note("an index is 0, so indices were read as counting from 0; columns are numbered from 1 all the same");
    }
    let zero_based = zero_based.unwrap_or(has_zero);
    indices
        .iter_mut()
        .for_each(|index| *index -= u32::from(!zero_based));
    let shape = (
        targets.len(),
        (highest as usize + usize::from(zero_based)).max(1),
    );
    let matrix = matrix_of(
        shape,
        true,
        Storage::Sparse {
            starts,
            indices,
            values,
        },
    );
    Ok(Loaded {
        matrix,
        targets: Some(targets),
        open_ended: true,
        zero_based,
        study: None,
    })
}
