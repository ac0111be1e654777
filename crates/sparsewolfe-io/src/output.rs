//! Writing files.

use std::fs::{File, Metadata, OpenOptions};
use std::io::{BufWriter, IsTerminal, Seek, Write};
use std::path::{Path, PathBuf};

use crate::{Result, refuse};

/// Links followed before they are taken for a circle, as in Linux.
const MAX_LINKS: usize = 40;

/// Where a path leads.
enum Destination {
    /// To a file that a process already has open, as `/dev/stdout` does.
    Descriptor { path: PathBuf, is_own: bool },
    /// To a name that is no link. It need not exist.
    Name(PathBuf),
}

fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}

fn follow(path: &Path) -> Result<Destination> {
    let mut path = path.to_owned();
    for _ in 0..MAX_LINKS {
        let folder = folder_of(&path).canonicalize()?;
        if folder.ends_with("fd") && (folder.starts_with("/proc") || folder.starts_with("/dev")) {
            let is_own = folder == Path::new("/dev/fd").canonicalize()?;
            return Ok(Destination::Descriptor { path, is_own });
        }
        match path.read_link() {
            Ok(target) => path = folder.join(target),
            Err(_) => return Ok(Destination::Name(path)),
        }
    }
    refuse!("the links go round in a circle")
}

/// Writes to an open stream. On a terminal, characters that it would obey are escaped.
pub fn write_to(
    stream: impl Write + IsTerminal,
    write: impl FnOnce(&mut dyn Write) -> Result<()>,
) -> Result<()> {
    let is_terminal = stream.is_terminal();
    let mut out = BufWriter::new(stream);
    if is_terminal {
        let mut bytes = Vec::new();
        write(&mut bytes)?;
        for line in String::from_utf8_lossy(&bytes).split_terminator('\n') {
            writeln!(out, "{}", printable(line))?;
        }
    } else {
        write(&mut out)?;
    }
    Ok(out.flush()?)
}

/// Writes a file whole or not at all: a failure leaves what was there before. Links are followed,
/// and a device or a pipe is written through.
pub fn write_atomically(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> Result<()>,
) -> Result<()> {
    let attempt = || match follow(path)? {
        // Opened anew, these would lose their position, and what is printed next would overwrite
        // this.
        Destination::Descriptor { path, is_own: true } if path.ends_with("1") => {
            write_to(std::io::stdout(), write)
        }
        Destination::Descriptor { path, is_own: true } if path.ends_with("2") => {
            write_to(std::io::stderr(), write)
        }
        Destination::Descriptor { path, .. } => {
            write_to(OpenOptions::new().append(true).open(path)?, write)
        }
        Destination::Name(path) => match path.metadata().ok() {
            Some(about) if !about.is_file() => {
                write_to(OpenOptions::new().write(true).open(path)?, write)
            }
            existing => replace(&path, existing, write),
        },
    };
    attempt().map_err(|error| error.in_file(&path.display().to_string()))
}

/// Writes a draft, and renames it. Where that would change the file's owner or part it from its
/// other names, or the folder is closed to new files, the finished draft is copied into it instead.
fn replace(
    path: &Path,
    existing: Option<Metadata>,
    write: impl FnOnce(&mut dyn Write) -> Result<()>,
) -> Result<()> {
    let sibling = tempfile::Builder::new().make_in(folder_of(path), |path| File::create_new(path));
    if let Some(about) = existing
        && !sibling
            .as_ref()
            .is_ok_and(|draft| impersonate(draft.as_file(), &about))
    {
        let mut draft = tempfile::tempfile()?;
        write_to(draft.try_clone()?, write)?;
        draft.rewind()?;
        std::io::copy(&mut draft, &mut File::create(path)?)?;
        return Ok(());
    }
    let draft = sibling?;
    write_to(draft.as_file().try_clone()?, write)?;
    draft.as_file().sync_all()?;
    Ok(draft
        .persist(path)
        .map(drop)
        .map_err(|failure| failure.error)?)
}

/// Gives the draft the owner and the mode of the file. Returns whether it can then take its place.
fn impersonate(draft: &File, about: &Metadata) -> bool {
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, fchown};
        if about.nlink() > 1 || fchown(draft, Some(about.uid()), Some(about.gid())).is_err() {
            return false;
        }
    }
    draft.set_permissions(about.permissions()).is_ok()
}

/// Whether a terminal would obey the character, or break or reorder a line at it.
fn is_hidden(letter: char) -> bool {
    letter.is_control()
        || matches!(letter, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
}

/// The text of a JSON value with such characters as escapes, which leaves the value the same.
pub fn printable_json(value: &serde_json::Value) -> String {
    let mut shown = String::new();
    for letter in format!("{value:#}").chars() {
        // A line feed inside a string is escaped already, so this one is part of the layout.
        if is_hidden(letter) && letter != '\n' {
            shown += &format!("\\u{:04x}", u32::from(letter));
        } else {
            shown.push(letter);
        }
    }
    shown
}

/// The user's text without characters that a terminal would obey or that would reorder it.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for letter in text.chars() {
        if is_hidden(letter) {
            shown.extend(letter.escape_default());
        } else {
            shown.push(letter);
        }
    }
    shown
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
