//! Writing files.

use std::io::{BufWriter, Write};
use std::path::Path;

use crate::Result;

/// Writes a file whole or not at all: a failure leaves what was there before. A device or a pipe is written directly.
pub fn write_atomically(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> Result<()>,
) -> Result<()> {
    let fill = |file: &std::fs::File| {
        let mut out = BufWriter::new(file);
        write(&mut out).and_then(|()| Ok(out.flush()?))
    };
    let attempt = || {
        let (existing, target) = (
            path.metadata().ok(),
            path.canonicalize().unwrap_or_else(|_| path.into()),
        );
        if existing.as_ref().is_some_and(|about| !about.is_file()) {
            return fill(&std::fs::OpenOptions::new().write(true).open(path)?);
        }
        let folder = target
            .parent()
            .filter(|folder| !folder.as_os_str().is_empty())
            .unwrap_or(Path::new("."));
        let draft =
            tempfile::Builder::new().make_in(folder, |path| std::fs::File::create_new(path))?;
        fill(draft.as_file())?;
        existing.map_or(Ok(()), |about| {
            draft.as_file().set_permissions(about.permissions())
        })?;
        draft.as_file().sync_all()?;
        Ok(draft
            .persist(target)
            .map(drop)
            .map_err(|failure| failure.error)?)
    };
    attempt().map_err(|error| error.in_file(&path.display().to_string()))
}

/// The user's text as a CSV cell that no spreadsheet will run as a formula.
pub fn inert(text: &str) -> String {
    let live =
        text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r']);
    if live && !text.parse::<f64>().is_ok_and(f64::is_finite) {
        format!("'{text}")
    } else {
        text.into()
    }
}
