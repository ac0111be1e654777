//! What the numbers of a column stand for.

/// What the cells of a column of numbers are.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(rename_all = "snake_case"))]
pub enum Unit {
    /// Numbers.
    #[default]
    Plain,
    /// `TRUE` for 1 and `FALSE` for 0, in any letter case.
    Boolean,
    /// Dates, for the days since 1970 began. The order is known if the column depended on it.
    Date(Option<DateOrder>),
    /// Numbers with this sign, which is dropped: `12%` is 12.
    Sign(String),
    /// Copies of this allele.
    Allele(String),
}

impl Unit {
    /// Whether it is [`Unit::Plain`].
    pub fn is_plain(&self) -> bool {
        *self == Self::Plain
    }

    /// The type of its column, for the user.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Plain | Self::Sign(_) => "numbers",
            Self::Boolean => "booleans",
            Self::Date(_) => "dates",
            Self::Allele(_) => "genotypes",
        }
    }
}

/// How a date such as 01/02/2024 is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(rename_all = "lowercase"))]
pub enum DateOrder {
    /// Day, month, year.
    Dmy,
    /// Month, day, year. In a model it leaves a date with dots to begin with the day.
    Mdy,
    /// Month, day, year, in a date with dots too.
    #[cfg_attr(feature = "serde", serde(rename = "m.d.y"))]
    DottedMdy,
}
