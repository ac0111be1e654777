//! Errors, which are sentences for the user.

use crate::messages::in_flags;

/// Why a file could not be read or written.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The text names the place, the value and, where there is one, the remedy.
    #[error("{0}")]
    Invalid(String),
    /// A heading and several faults, each of which is shown on a line of its own.
    #[error("{}\n  {}", .0, .1.join("\n  "))]
    Several(String, Vec<String>),
    /// The user asked for a stop.
    #[error("interrupted")]
    Interrupted,
    /// The reader of the output has gone.
    #[error("the output was closed")]
    Closed,
}

/// A result whose error is an [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// The same error, said of the named file.
    pub fn in_file(self, name: &str) -> Self {
        match self {
            Self::Invalid(text) => Self::Invalid(format!("{name}: {text}")),
            Self::Several(heading, faults) => Self::Several(format!("{name}: {heading}"), faults),
            other => other,
        }
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        match error.downcast::<Self>() {
            Ok(own) => own,
            Err(error) if error.kind() == std::io::ErrorKind::BrokenPipe => Self::Closed,
            Err(error) => Self::Invalid(error.to_string()),
        }
    }
}

impl From<csv::Error> for Error {
    fn from(error: csv::Error) -> Self {
        let text = error.to_string();
        if let csv::ErrorKind::Io(error) = error.into_kind() {
            error.into()
        } else {
            Self::Invalid(text)
        }
    }
}

impl From<sparsewolfe::Error> for Error {
    fn from(error: sparsewolfe::Error) -> Self {
        match error {
            sparsewolfe::Error::Interrupted => Self::Interrupted,
            sparsewolfe::Error::Refused { reason, remedy, .. } => {
                Self::Invalid(reason + in_flags(remedy))
            }
            other => Self::Invalid(other.to_string()),
        }
    }
}

/// Returns [`Error::Invalid`] with the formatted message.
#[macro_export]
macro_rules! refuse {
    ($($message:tt)+) => {
        return Err($crate::Error::Invalid(format!($($message)+)))
    };
}
