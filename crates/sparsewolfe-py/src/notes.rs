//! The core's notes as Python words them.

use sparsewolfe::Remedy;
use sparsewolfe::model::Note;

/// The text of a warning, and whether it is about convergence.
pub type Warning = (String, bool);

/// Positions count from 0, and any label in the `note` is a `repr` already.
pub fn warning(note: &Note) -> Warning {
    let remedy = match note.remedy() {
        Some(Remedy::GiveAlpha) => ": choose alpha yourself",
        Some(Remedy::ExtendGrid) => {
            ": lower eps, give weaker alphas, or leave both at their defaults"
        }
        _ => "",
    };
    (
        note.sentence(0, &str::to_owned) + remedy,
        matches!(note, Note::StoppedShort { .. }),
    )
}
