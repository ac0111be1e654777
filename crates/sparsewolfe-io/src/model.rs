//! Reading and writing model files.

use std::path::Path;

use sparsewolfe::model::ModelFile;

use crate::output::write_atomically;
use crate::{Error, Result};

/// Reads and checks the bytes of a model file, which an editor may have given a byte order mark.
pub fn parse(bytes: &[u8]) -> Result<ModelFile> {
    Ok(ModelFile::from_json(&encoding_rs::UTF_8.decode(bytes).0)?)
}

/// Reads a model file.
pub fn load(path: &Path) -> Result<ModelFile> {
    std::fs::read(path)
        .map_err(Error::from)
        .and_then(|bytes| parse(&bytes))
        .map_err(|error| error.in_file(&path.display().to_string()))
}

/// Writes the `json` of a model file, whole or not at all.
pub fn save(path: &Path, json: &str) -> Result<()> {
    write_atomically(path, |out| Ok(writeln!(out, "{json}")?))
}
