//! The error type, and the checks on input that every layer shares.

use std::cell::Cell;

/// Why a problem could not be solved. Running into a limit is not an error but a
/// [`Status`](crate::Status).
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An argument is out of range or of the wrong shape. The text names the value and its place.
    #[error("{0}")]
    InvalidInput(String),
    /// An entry of a vector or a matrix is NaN or infinite.
    #[error("{name}{position:?} is {value}; it must be finite")]
    #[non_exhaustive]
    NotFinite {
        /// The vector or matrix, such as `A` or `weights`.
        name: String,
        /// The index, or the row and the column, from 0.
        position: Vec<usize>,
        /// The entry.
        value: f64,
    },
    /// A row's target, time or offset is one that the loss cannot have.
    #[error("{name}[{row}] is {value}; {rule}")]
    #[non_exhaustive]
    BadRow {
        /// The vector, such as `y` or `offset`.
        name: &'static str,
        /// The row, from 0.
        row: usize,
        /// The entry.
        value: f64,
        /// The rule that the entry breaks.
        rule: String,
    },
    /// The matrix of a [`Quadratic`](crate::Quadratic) differs from its transpose.
    #[error(
        "Q is not symmetric: Q[{row}, {column}] is {value}, but Q[{column}, {row}] is {mirror}"
    )]
    #[non_exhaustive]
    NotSymmetric {
        /// The row of an entry at fault, from 0.
        row: usize,
        /// The column of that entry, from 0.
        column: usize,
        /// The entry `Q[row, column]`.
        value: f64,
        /// The entry `Q[column, row]`.
        mirror: f64,
    },
    /// The objective is not convex, so a duality gap would prove nothing.
    #[error("the problem is not convex: {0}")]
    NotConvex(String),
    /// The objective falls without limit along a direction that the penalty does not stop.
    #[error(
        "the problem is unbounded below: raise the strength, or constrain x with a ball or a simplex"
    )]
    Unbounded,
    /// No point fits the data as closely as was asked.
    #[error("nothing fits the data within the noise {noise}: the least residual is {}", *least as f32)]
    #[non_exhaustive]
    CannotFit {
        /// The norm of the residuals that was allowed.
        noise: f64,
        /// The smallest norm that the residuals can have.
        least: f64,
    },
    /// No point meets the [constraints](crate::Constrained) together with the regularizer's own.
    #[error(
        "the constraints cannot be met: the nearest point that the limits allow misses {}",
        listed(misses)
    )]
    #[non_exhaustive]
    Infeasible {
        /// The name of each row that is in conflict, and how far that point is from its bounds, the worst first.
        misses: Vec<(String, f64)>,
    },
    /// The objective, regularizer and method do not go together. The text names what would.
    #[error("{0}")]
    Unsupported(String),
    /// The data cannot be fitted as was asked, but could be under another setting.
    #[error("{reason}")]
    #[non_exhaustive]
    Refused {
        /// What is wrong, and where.
        reason: String,
        /// What to change.
        remedy: Remedy,
    },
    /// The computation left the range of `f64`.
    #[error("{0} overflowed: rescale the data so that its entries are nearer to 1")]
    Overflow(&'static str),
    /// The interrupt hook stopped work that has no partial result, such as cross-validation.
    #[error("interrupted")]
    Interrupted,
    /// An error from a user's function or design matrix, unchanged.
    #[error(transparent)]
    External(Box<dyn std::error::Error + Send + Sync>),
}

/// The first few rows in conflict, each with its miss to four digits.
fn listed(misses: &[(String, f64)]) -> String {
    const LISTED: usize = 12;
    let shown = |(name, by): &(String, f64)| {
        format!("{name} by {:?}", format!("{by:.3e}").parse().unwrap_or(*by))
    };
    let mut parts = Vec::from_iter(misses.iter().take(LISTED).map(shown));
    parts.extend((misses.len() > LISTED).then(|| format!("and {} more", misses.len() - LISTED)));
    parts.join(", ")
}

/// A change of settings that answers an [`Error::Refused`] or a [`Note`](crate::model::Note). Each
/// front end words it in terms of its own flags or arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Remedy {
    /// Give the strength, in place of having it chosen.
    GiveAlpha,
    /// Choose the strength by cross-validation.
    CrossValidate,
    /// Try weaker strengths.
    ExtendGrid,
    /// Take the targets from elsewhere.
    GiveTargets,
    /// Leave out the rows that have a missing cell.
    DropRows,
    /// Leave out those rows, or the column.
    DropRowsOrColumn,
    /// Fill the missing cells.
    FillMissing,
    /// Drop or refuse missing cells, if filling them is wrong.
    ChangeMissingPolicy,
    /// Declare the column categorical.
    KeepLevels,
    /// Fit the logistic loss.
    UseLogistic,
    /// Fit the multinomial loss.
    UseMultinomial,
    /// Fit either of those.
    UseClassLoss,
    /// Check that the columns were told apart.
    SeparateColumns,
    /// Rename a column, or leave it out.
    RenameColumn,
    /// Fit the negative binomial loss.
    UseNegativeBinomial,
    /// Keep the rows of one group in one fold.
    FoldByGroup,
    /// Predict each fold from earlier rows.
    FoldInOrder,
    /// Give the order of the levels.
    GiveOrder,
}

/// A result whose error is an [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Returns [`Error::InvalidInput`] with the formatted message unless the condition holds.
macro_rules! ensure {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::Error::InvalidInput(format!($($message)+)));
        }
    };
}
pub(crate) use ensure;

pub(crate) fn check_finite(name: &str, values: &[f64]) -> Result<()> {
    // This loop vectorises, and the search does not.
    if values
        .iter()
        .fold(true, |all, value| all & value.is_finite())
    {
        return Ok(());
    }
    match values.iter().position(|value| !value.is_finite()) {
        Some(at) => Err(Error::NotFinite {
            name: name.into(),
            position: vec![at],
            value: values[at],
        }),
        None => Ok(()),
    }
}

/// Checks a row-major matrix with `columns` columns.
pub(crate) fn check_finite_matrix(name: &str, values: &[f64], columns: usize) -> Result<()> {
    match values.iter().position(|value| !value.is_finite()) {
        Some(at) => Err(not_finite_at(name, at / columns, at % columns, values[at])),
        None => Ok(()),
    }
}

pub(crate) fn not_finite_at(name: &str, row: usize, column: usize, value: f64) -> Error {
    Error::NotFinite {
        name: name.into(),
        position: vec![row, column],
        value,
    }
}

pub(crate) fn check_nonnegative(name: &str, value: f64) -> Result<()> {
    ensure!(
        value.is_finite() && value >= 0.0,
        "{name} is {value}; it must be finite and at least 0"
    );
    Ok(())
}

pub(crate) fn check_positive(name: &str, value: f64) -> Result<()> {
    ensure!(
        value.is_finite() && value > 0.0,
        "{name} is {value}; it must be finite and above 0"
    );
    Ok(())
}

/// Checks that `values` has one finite entry for each of `expected` things, which `unit` names.
pub(crate) fn check_vector(name: &str, values: &[f64], expected: usize, unit: &str) -> Result<()> {
    ensure!(
        values.len() == expected,
        "{name} has {} entries, but there are {expected} {unit}",
        values.len()
    );
    check_finite(name, values)
}

/// Checks weights or factors as [`check_vector`] does, and also that none is negative.
pub(crate) fn check_multipliers(
    name: &str,
    values: &[f64],
    expected: usize,
    unit: &str,
) -> Result<()> {
    check_vector(name, values, expected, unit)?;
    match values.iter().position(|&value| value < 0.0) {
        Some(at) => check_nonnegative(&format!("{name}[{at}]"), values[at]),
        None => Ok(()),
    }
}

/// Checks optional weights, and returns their sum.
pub(crate) fn check_weights(weights: Option<&[f64]>, expected: usize, unit: &str) -> Result<f64> {
    let Some(weights) = weights else {
        return Ok(expected as f64);
    };
    check_multipliers("weights", weights, expected, unit)?;
    let total: f64 = weights.iter().sum();
    ensure!(
        total > 0.0 || expected == 0,
        "all weights are zero; at least one must be positive"
    );
    finite("the sum of the weights", total)
}

/// Returns whether this many more `bytes` can be allocated. A failed allocation ends the process,
/// so they are reserved beforehand, and released untouched.
pub(crate) fn can_allocate(bytes: f64) -> bool {
    /// Smaller needs are not checked, so that ordinary solves make no system call for it.
    const UNCHECKED_BYTES: f64 = 8e6;
    if bytes < UNCHECKED_BYTES {
        return true;
    }
    IS_PROBING.set(true);
    let is_granted = std::hint::black_box(&mut Vec::<u8>::new())
        .try_reserve_exact((bytes + HEADROOM_BYTES) as usize)
        .is_ok();
    IS_PROBING.set(false);
    is_granted
}

thread_local! {
    static IS_PROBING: Cell<bool> = const { Cell::new(false) };
}

/// Returns whether this thread's allocation is one that may fail. An allocator that handles failures itself must
/// let those through.
pub fn is_probing_memory() -> bool {
    IS_PROBING.get()
}

/// This much must be left over, for the allocator's own arenas and for work space that is not
/// counted.
const HEADROOM_BYTES: f64 = 1e8;

/// Returns an error unless `bytes` more can be allocated. `describe` names the work, in the plural.
pub fn check_memory(bytes: f64, describe: impl FnOnce() -> String) -> Result<()> {
    ensure!(
        can_allocate(bytes),
        "{} need another {:.2} GB of memory, which is not available",
        describe(),
        (bytes + HEADROOM_BYTES) / 1e9
    );
    Ok(())
}

/// Refuses a `shape` whose work space, of at least this many `bytes`, cannot be allocated. A few
/// stored entries can claim any shape, and an allocation that fails later ends the process.
pub(crate) fn check_workspace(shape: (usize, usize), bytes: f64) -> Result<()> {
    ensure!(
        can_allocate(bytes),
        "a shape of {} x {} needs over {:.1} GB of memory: leave out rows and columns that have no entry",
        shape.0,
        shape.1,
        bytes / 1e9
    );
    Ok(())
}

/// Passes a computed value on, unless it overflowed.
pub(crate) fn finite(what: &'static str, value: f64) -> Result<f64> {
    if value.is_finite() {
        Ok(value)
    } else {
        Err(Error::Overflow(what))
    }
}

/// Refuses a loss at zero that overflowed, or that is so small that its squares underflow although
/// it has a `gradient`. `inputs` names what to rescale.
pub(crate) fn check_computable(value: f64, gradient: &[f64], inputs: &str) -> Result<()> {
    const UNDERFLOW: f64 = 1e-280;
    finite("the loss at zero", value)?;
    let is_tiny = value.abs() < UNDERFLOW
        && gradient.iter().any(|&derivative| derivative != 0.0)
        && gradient
            .iter()
            .all(|derivative| derivative.abs() < UNDERFLOW.powf(0.25));
    ensure!(
        !is_tiny,
        "the loss at zero is {value:e}, too small to compute with: rescale {inputs}"
    );
    Ok(())
}
