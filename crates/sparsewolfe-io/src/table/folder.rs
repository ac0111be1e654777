//! A folder of Parquet files as one table, as Spark, Dask and Arrow write them. A subfolder named
//! `column=value` gives its rows that column. One file is held at a time.

use std::io::{Cursor, Read};
use std::path::{Path, PathBuf};

use super::columnar::{Format, Text};
use super::pandas_index::Index;
use crate::limits::check_memory;
use crate::{Result, refuse};

/// No data is partitioned by more columns. It also ends a loop of links.
const MAX_LEVELS: usize = 8;
/// What Hive calls a missing value in the name of a subfolder.
const MISSING: &str = "__HIVE_DEFAULT_PARTITION__";
/// Table formats whose log says which of their files are current, each with the folder of that log
/// and a way to export the table.
const VERSIONED: [[&str; 3]; 2] = [
    [
        "Delta Lake",
        "_delta_log",
        "as with polars.read_delta(FOLDER).write_parquet(OUT)",
    ],
    ["Hudi", ".hoodie", "with Spark"],
];

struct Part {
    path: PathBuf,
    constants: Vec<[String; 2]>,
}

impl Part {
    fn open(self, folder: &Path) -> Result<(String, Text, Index)> {
        let name = self
            .path
            .strip_prefix(folder)
            .unwrap_or(&self.path)
            .display()
            .to_string();
        let read = || {
            let about = self.path.metadata()?;
            check_memory(2.0 * about.len() as f64, || "the file".into())?;
            let bytes = if about.is_file() {
                std::fs::read(&self.path)?
            } else {
                Vec::new()
            };
            let Some(format @ Format::Parquet) = Format::of(&bytes) else {
                refuse!("a folder may hold only Parquet files, and this is none");
            };
            format.header_and_rows(bytes, Some(self.constants))
        };
        read().map_err(|error| error.in_file(&name))
    }
}

/// The text of all the files, under one header, and the index of the first.
pub(crate) fn read(folder: &Path) -> Result<(impl Read + use<>, Index)> {
    refuse_versioned(folder)?;
    let mut parts = Vec::new();
    list(folder, &[], &mut parts)?;
    let mut parts = parts.into_iter();
    let Some(first) = parts.next() else {
        refuse!("this folder holds no Parquet file");
    };
    let (header, rows, index) = first.open(folder)?;
    let text = Cursor::new(header.clone()).chain(Rows {
        folder: folder.into(),
        header,
        rows,
        parts,
    });
    Ok((text, index))
}

/// Refuses a versioned table, or a partition of one. Its files also hold the rows that were
/// overwritten or deleted.
fn refuse_versioned(folder: &Path) -> Result<()> {
    for above in folder.canonicalize()?.ancestors() {
        if let Some([format, _, export]) = VERSIONED
            .iter()
            .find(|[_, log, _]| above.join(log).is_dir())
        {
            refuse!(
                "this is a {format} table, whose files also hold rows of earlier versions: export it to plain Parquet, {export}"
            );
        }
        if !above
            .file_name()
            .is_some_and(|name| name.to_string_lossy().contains('='))
        {
            break;
        }
    }
    Ok(())
}

/// Files come in the order of their numbers: a shorter name first. Writers' own files begin with a
/// dot or an underscore.
fn list(folder: &Path, constants: &[[String; 2]], parts: &mut Vec<Part>) -> Result<()> {
    let mut entries = Vec::new();
    for entry in std::fs::read_dir(folder)? {
        let entry = entry?;
        entries.push((
            entry.file_name().to_string_lossy().into_owned(),
            entry.path(),
        ));
    }
    entries.retain(|(name, _)| !name.starts_with(['.', '_']));
    entries.sort_by_key(|(name, _)| (name.len(), name.clone()));
    for (name, path) in entries {
        match name.split_once('=') {
            _ if !path.is_dir() => parts.push(Part {
                path,
                constants: constants.to_vec(),
            }),
            Some((column, value)) if constants.len() < MAX_LEVELS => {
                let value = if value == MISSING {
                    String::new()
                } else {
                    unescaped(value)
                };
                list(
                    &path,
                    &[constants, &[[unescaped(column), value]]].concat(),
                    parts,
                )?;
            }
            _ => refuse!(
                "the subfolder {} is not a partition such as year=2024: name a file, or a folder of Parquet files",
                crate::quoted(&name)
            ),
        }
    }
    Ok(())
}

fn unescaped(text: &str) -> String {
    percent_encoding::percent_decode_str(text)
        .decode_utf8_lossy()
        .into_owned()
}

struct Rows {
    folder: PathBuf,
    header: String,
    rows: Text,
    /// Those that are still to come.
    parts: std::vec::IntoIter<Part>,
}

impl Rows {
    fn go_on_to(&mut self, part: Part) -> Result<()> {
        let path = part.path.clone();
        let (header, rows, _) = part.open(&self.folder)?;
        if header != self.header {
            refuse!(
                "{} has other columns than the first file of the folder, or another order of them",
                path.display()
            );
        }
        self.rows = rows;
        Ok(())
    }
}

impl Read for Rows {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let mut count = self.rows.read(buffer)?;
        while count == 0 && !buffer.is_empty() {
            let Some(part) = self.parts.next() else { break };
            self.go_on_to(part).map_err(std::io::Error::other)?;
            count = self.rows.read(buffer)?;
        }
        Ok(count)
    }
}
