//! What a caller settles about reading, and how it hears of the progress.

pub(crate) use sparsewolfe::model::internals::DateOrder;

/// Hears how reading goes.
pub trait Observer {
    /// Something that was inferred or left out, which the user should know.
    fn note(&self, text: &str);

    /// Bytes read, of so many if that is known. Returning `true` stops the reading.
    fn progress(&self, done: u64, all: Option<u64>) -> bool;
}

/// An observer that does nothing.
pub struct Quiet;

impl Observer for Quiet {
    fn note(&self, _text: &str) {}

    fn progress(&self, _done: u64, _all: Option<u64>) -> bool {
        false
    }
}

/// A text format that the bytes may not give away.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// Delimited text.
    Table,
    /// `target index:value …`.
    Libsvm,
}

/// What the user has settled about a file. `None` leaves it to be inferred.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    /// The text format.
    pub format: Option<Format>,
    /// An encoding label, such as `windows-1252`.
    pub encoding: Option<String>,
    /// The byte between cells; a space stands for any run of blanks.
    pub delimiter: Option<u8>,
    /// `.` or `,`.
    pub decimal: Option<u8>,
    /// Whether the first row holds names.
    pub header: Option<bool>,
    /// Lines above the table.
    pub skip: Option<u64>,
    /// The sheet of a workbook.
    pub sheet: Option<String>,
    /// Whether LIBSVM indices begin at 0.
    pub zero_based: Option<bool>,
    /// The order of day and month, in a column that does not show it.
    pub date_order: Option<DateOrder>,
    /// Whether the file's rows are to be the columns.
    pub transpose: bool,
    /// Lists of columns to leave out. Those of the file itself are removed before it is transposed.
    pub ignore: Vec<String>,
    /// Further marks for a missing cell.
    pub na: Vec<String>,
    /// Whether tabs and blanks may both separate cells, as in the text files that PLINK reads.
    pub mixes_blanks: bool,
}
