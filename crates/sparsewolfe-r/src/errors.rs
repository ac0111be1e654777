//! Errors in R's words, which count from 1.

use sparsewolfe::Error as Core;

/// The low bits of the NaN that R calls `NA`.
const NA_BITS: u32 = 1954;

pub struct Error(pub String);

pub type Result<T> = std::result::Result<T, Error>;

fn spelt(value: f64) -> String {
    match value {
        f64::INFINITY => "Inf".into(),
        f64::NEG_INFINITY => "-Inf".into(),
        _ if value.is_nan() && value.to_bits() as u32 == NA_BITS => "NA".into(),
        _ => value.to_string(),
    }
}

impl From<Core> for Error {
    fn from(error: Core) -> Self {
        Self(match error {
            Core::NotFinite {
                name,
                position,
                value,
                ..
            } => {
                let place = Vec::from_iter(position.iter().map(|index| (index + 1).to_string()));
                let (name, remedy) = match &name[..] {
                    "A" if value.is_nan() => (
                        "x",
                        ": makeX(na.impute = TRUE) and sw_fit() fill missing values",
                    ),
                    "A" => ("x", ""),
                    other => (other, ""),
                };
                format!(
                    "{name}[{}] is {}; it must be finite{remedy}",
                    place.join(", "),
                    spelt(value)
                )
            }
            Core::BadRow {
                name,
                row,
                value,
                rule,
                ..
            } => format!("{name}[{}] is {}; {rule}", row + 1, spelt(value)),
            other => other.to_string().replace(" of A ", " of x "),
        })
    }
}

impl From<sparsewolfe_io::Error> for Error {
    fn from(error: sparsewolfe_io::Error) -> Self {
        Self(match error {
            sparsewolfe_io::Error::Several(heading, faults) => {
                format!("{heading}\n  {}", faults.join("\n  "))
            }
            other => other.to_string(),
        })
    }
}

impl From<Error> for savvy::Error {
    fn from(error: Error) -> Self {
        // R's strings end at a zero byte.
        Self::new(error.0.replace('\0', " "))
    }
}
