//! Entries that stay in their file.

use memmap2::Mmap;
use npyz::TypeChar;
use sparsewolfe::model::internals::ExternalEntries;
use sparsewolfe::{Dense, Design, Result};

/// The entries of a mapped file.
pub(super) struct Raw {
    pub map: Mmap,
    pub entries: std::ops::Range<usize>,
    pub kind: TypeChar,
    pub width: usize,
}

impl ExternalEntries for Raw {
    fn design(&self, shape: (usize, usize), by_rows: bool) -> Result<Box<dyn Design + '_>> {
        let bytes = &self.map[self.entries.clone()];
        match (self.kind, self.width) {
            (TypeChar::Float, 8) => dense::<f64>(bytemuck::cast_slice(bytes), shape, by_rows),
            (TypeChar::Float, _) => dense::<f32>(bytemuck::cast_slice(bytes), shape, by_rows),
            (TypeChar::Int, _) => dense::<i8>(bytemuck::cast_slice(bytes), shape, by_rows),
            _ => dense(bytes, shape, by_rows),
        }
    }
}

fn dense<T: sparsewolfe::Element>(
    values: &[T],
    shape: (usize, usize),
    by_rows: bool,
) -> Result<Box<dyn Design + '_>> {
    Ok(Box::new(if by_rows {
        Dense::row_major(values, shape)?
    } else {
        Dense::column_major(values, shape)?
    }))
}
