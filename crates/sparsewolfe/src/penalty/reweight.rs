//! Penalties that shrink large coefficients less, as weighted Lassos.
//!
//! Each concerns the *terms* of the norm: `f |xⱼ|` for a coefficient with the factor `f`, or `f ‖x_g‖` for a group. Under
//! the strength `λ`, a term has the relative size `s = h |x| / (f λ)`, where `h` is the curvature of the loss along it. For
//! least squares on orthonormal columns, `s` is the coefficient in units of its soft threshold. The next Lasso multiplies
//! the term's factor by a weight that falls with `s`.

use crate::error::{Error, Result, ensure};

/// The tuned numbers of the weights.
struct Params {
    /// The default `γ` of MCP, from Breheny and Huang (2011).
    mcp: f64,
    /// That of SCAD, from Fan and Li (2001).
    scad: f64,
    /// The adaptive weight of a term that the pilot leaves at zero. No column overcomes it, and the rounding errors that
    /// a total leaves on such a term still cost nothing.
    max_weight: f64,
}

const PARAMS: Params = Params {
    mcp: 3.0,
    scad: 3.7,
    max_weight: 1e6,
};

/// How the terms of the norm are reweighted. A fit is certified as the last of its weighted Lassos: its objective and its
/// gap are those of that problem. No global optimum of a concave penalty is claimed. A ridge keeps its own factors.
///
/// A `concavity` is the `γ` of the usual formulas. Without one it is 3 for MCP and 3.7 for SCAD, and each coefficient is
/// first multiplied by the curvature of the mean loss along its column. That is 1 for least squares on standardised
/// columns, and makes `γ` mean the same for any loss and unit.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Reweight {
    /// The adaptive Lasso (Zou 2006). The pilot is the Lasso at the same strength, and the weights are inversely
    /// proportional to its coefficients.
    Adaptive,
    /// The minimax concave penalty (Zhang 2010), whose derivative is `(λ − |x| / γ)₊`.
    Mcp {
        /// Above 1.
        concavity: Option<f64>,
    },
    /// The smoothly clipped absolute deviation (Fan and Li 2001), whose derivative is `min(λ, (γ λ − |x|)₊ / (γ − 1))`.
    Scad {
        /// Above 2.
        concavity: Option<f64>,
    },
}

impl Reweight {
    /// What [`named`](Self::named) accepts.
    pub const NAMES: [&str; 3] = ["adaptive", "mcp", "scad"];

    /// The one of this `name`, with a `concavity` if it is not to have its default.
    pub fn named(name: &str, concavity: Option<f64>) -> Result<Self> {
        let all = [
            Self::Adaptive,
            Self::Mcp { concavity },
            Self::Scad { concavity },
        ];
        let unknown = || {
            Error::InvalidInput(format!(
                "reweight is {name:?}; it must be one of {}",
                Self::NAMES.join(", ")
            ))
        };
        let found = all
            .into_iter()
            .find(|each| each.name() == name)
            .ok_or_else(unknown)?;
        ensure!(
            found != Self::Adaptive || concavity.is_none(),
            "a concavity belongs to mcp or scad, not to the adaptive Lasso"
        );
        found.check().map(|()| found)
    }

    /// One of [`NAMES`](Self::NAMES).
    pub fn name(self) -> &'static str {
        Self::NAMES[match self {
            Self::Adaptive => 0,
            Self::Mcp { .. } => 1,
            Self::Scad { .. } => 2,
        }]
    }

    /// The `γ` that was given, if any.
    pub(crate) fn concavity(self) -> Option<f64> {
        match self {
            Self::Adaptive => None,
            Self::Mcp { concavity } | Self::Scad { concavity } => concavity,
        }
    }

    pub(crate) fn check(self) -> Result<()> {
        let least = if matches!(self, Self::Scad { .. }) {
            2.0
        } else {
            1.0
        };
        if let Some(concavity) = self.concavity() {
            ensure!(
                least < concavity && concavity.is_finite(),
                "concavity is {concavity}; for {} it must be finite and above {least}",
                self.name()
            );
        }
        Ok(())
    }

    /// The weight of a term of this relative `size`.
    pub(super) fn weight(self, size: f64) -> f64 {
        match self.knots() {
            None => size.recip().min(PARAMS.max_weight),
            Some([first, last]) => ((last - size) / (last - first)).clamp(0.0, 1.0),
        }
    }

    /// The mean of a concave penalty's weight over the sizes from 0 to this.
    pub(super) fn mean_weight(self, size: f64) -> f64 {
        match self.knots() {
            Some([first, last]) if size > first => {
                (first + (size.min(last) - first) * 0.5 * (1.0 + self.weight(size))) / size
            }
            _ => 1.0,
        }
    }

    /// The sizes between which the weight of a concave penalty falls from 1 to 0.
    fn knots(self) -> Option<[f64; 2]> {
        match self {
            Self::Adaptive => None,
            Self::Mcp { concavity } => Some([0.0, concavity.unwrap_or(PARAMS.mcp)]),
            Self::Scad { concavity } => Some([1.0, concavity.unwrap_or(PARAMS.scad)]),
        }
    }
}
