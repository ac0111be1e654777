//! The precision with which the entries of a matrix were stored, inferred from the entries
//! themselves.

/// These parameters tune the inference of a matrix's precision.
struct Params {
    /// An entry in single precision has this relative error: half a unit in the last place from
    /// storing it, and a few more if it was also computed in that precision.
    single_precision_error: f64,
    /// Entries that need more significant digits than this were not rounded as decimals.
    max_digits: i32,
    /// Short entries, such as 1, 2 and 0.5, are taken as meant: each counts as having this many
    /// significant digits, and the largest as having one more.
    min_digits: i32,
}

const PARAMS: Params = Params {
    single_precision_error: 4.0 * f32::EPSILON as f64,
    max_digits: 12,
    min_digits: 2,
};

/// The precision that all the entries seen so far fit.
#[derive(Clone, Copy)]
pub(super) struct Rounding {
    /// Whether every entry is a number of single precision.
    single: bool,
    /// The largest number of significant decimal digits in any entry.
    digits: i32,
    /// The power of ten of the last digit that any entry uses.
    last_place: i32,
    /// The power of ten of the first digit of the largest entry.
    first_place: i32,
}

/// Returns the number of significant digits of the shortest decimal that reads back as `value`, and
/// the power of ten of the first.
fn decimal(value: f64, single: bool) -> (i32, i32) {
    let text = if single {
        format!("{:e}", value as f32)
    } else {
        format!("{value:e}")
    };
    let (mantissa, exponent) = text.split_once('e').unwrap_or((&text, "0"));
    let digits = mantissa.bytes().filter(u8::is_ascii_digit).count();
    (digits as i32, exponent.parse().unwrap_or(0))
}

impl Rounding {
    /// Infers the precision from a sample of the non-zero entries.
    pub fn of(entries: &[f64]) -> Self {
        let single = entries
            .iter()
            .all(|&entry| f64::from(entry as f32) == entry);
        let mut rounding = Self {
            single,
            digits: PARAMS.min_digits,
            last_place: i32::MAX,
            first_place: i32::MIN,
        };
        for &entry in entries {
            let (digits, place) = decimal(entry, single);
            rounding.digits = rounding.digits.max(digits);
            rounding.last_place = rounding.last_place.min(place + 1 - digits);
            rounding.first_place = rounding.first_place.max(place);
        }
        rounding
    }

    /// Returns how far an entry may be from the number that it stands for. Decimals may have been
    /// cut to a number of places or to a number of significant digits.
    pub fn error(&self, entry: f64) -> f64 {
        let binary = if self.single {
            PARAMS.single_precision_error * entry.abs()
        } else {
            0.0
        };
        if self.digits > PARAMS.max_digits || entry == 0.0 {
            return binary;
        }
        let by_places = self.last_place.min(self.first_place - PARAMS.min_digits);
        let by_digits =
            entry.abs().log10().floor() as i32 + 1 - self.digits.max(PARAMS.min_digits + 1);
        binary + 0.5 * 10_f64.powi(by_places.max(by_digits))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_error_follows_how_the_entries_were_written() {
        let near = |entries: &[f64], entry: f64, expected: f64| {
            let error = Rounding::of(entries).error(entry);
            assert!(
                (error - expected).abs() <= 0.01 * expected,
                "{entries:?}: {error}"
            );
        };
        near(&[1.0, 0.1234, 0.0007], 0.0007, 5e-5);
        near(&[12.34, 0.001234], 12.34, 5e-3);
        near(&[12.34, 0.001234], 0.001234, 5e-7);
        near(&[1.0, 2.0, 0.5], 2.0, 5e-3);
        near(&[1.0, std::f64::consts::PI], 1.0, 0.0);
        let single = Rounding::of(&[f64::from(std::f32::consts::PI)]).error(3.0);
        assert!(1e-7 < single && single < 1e-5);
    }
}
