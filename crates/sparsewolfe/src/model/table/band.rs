//! The values of a column that a regression table has a line for.

/// A level, a band between two steps, or a knot.
pub(super) struct Band {
    pub key: Key,
    /// Its rows and their exposure; a knot has none.
    pub size: Option<(usize, f64)>,
}

pub(super) enum Key {
    Level(String),
    /// Where a band begins, or a knot lies.
    Number(f64),
}
