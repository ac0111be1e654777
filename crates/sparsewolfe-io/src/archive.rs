//! Zip archives: a workbook, arrays from NumPy or SciPy, or a wrapping around a data file.

use std::io::{Cursor, Read};

use crate::bounds::check_expansion;
use crate::limits::check_memory;
use crate::{Error, Result, listed, quoted, refuse};

/// Members that an error lists.
const LISTED: usize = 10;

pub(crate) type Zip<'a> = zip::ZipArchive<Cursor<&'a [u8]>>;

/// What an archive is.
pub(crate) enum Contents {
    Workbook,
    Arrays,
    /// A wrapping around the member of this name.
    File(String),
}

fn damaged(error: zip::result::ZipError) -> Error {
    Error::Invalid(format!("a damaged or unsupported zip archive: {error}"))
}

pub(crate) fn open(bytes: &[u8]) -> Result<Zip<'_>> {
    let archive = Zip::new(Cursor::new(bytes)).map_err(damaged)?;
    let expanded = archive
        .decompressed_size()
        .map_or(0, |size| size.min(u64::MAX.into()) as u64);
    if archive.index_for_name("xl/workbook.xml").is_some() {
        check_expansion(bytes.len() as u64, expanded)?;
    }
    Ok(archive)
}

pub(crate) fn contents(archive: &mut Zip<'_>) -> Result<Contents> {
    let has = |name: &str| archive.index_for_name(name).is_some();
    if has("content.xml") {
        refuse!(
            "this is an OpenDocument file (.ods), which cannot be read: save it as .xlsx or as CSV"
        );
    }
    if has("xl/workbook.bin") {
        refuse!(
            "this is a binary Excel workbook (.xlsb), which cannot be read: save it as .xlsx or as CSV"
        );
    }
    if has("xl/workbook.xml") {
        return Ok(Contents::Workbook);
    }

    let files = visible_files(archive);
    let with_ending = |ending: &str| -> Vec<&String> {
        files.iter().filter(|name| name.ends_with(ending)).collect()
    };
    if !with_ending(".npy").is_empty() {
        return Ok(Contents::Arrays);
    }
    match (&files[..], &with_ending(".bed")[..]) {
        ([only], _) | (_, &[only]) => Ok(Contents::File(only.clone())),
        _ => refuse!(
            "the zip archive must hold one data file, but it has {}: {}",
            files.len(),
            listed(files.iter().map(quoted), LISTED)
        ),
    }
}

/// The members, without folders and without what macOS adds.
fn visible_files(archive: &mut Zip<'_>) -> Vec<String> {
    let count = archive.len();
    let name = |index: usize| Some(archive.by_index_raw(index).ok()?.name().ok()?.into_owned());
    let is_visible = |name: &String| {
        let last = name.rsplit('/').next().unwrap_or_default();
        !last.is_empty() && !last.starts_with('.') && !name.starts_with("__MACOSX/")
    };
    (0..count).filter_map(name).filter(is_visible).collect()
}

/// The bytes of a member.
pub(crate) fn member(archive: &Zip<'_>, name: &str) -> Result<Vec<u8>> {
    let mut archive = archive.clone();
    let file = archive.by_name(name).map_err(damaged)?;
    let size = file.size();
    check_expansion(file.compressed_size(), size)?;
    check_memory(2.0 * size as f64, || format!("the member {}", quoted(name)))?;
    let mut bytes = Vec::new();
    // One byte more reaches the end, where the checksum is compared.
    file.take(size + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 != size {
        refuse!(
            "the member {} does not have the {size} bytes that the archive promises",
            quoted(name)
        );
    }
    Ok(bytes)
}
