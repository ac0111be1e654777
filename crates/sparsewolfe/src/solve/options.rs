//! What a caller can set about a solve.

use crate::error::{Result, check_nonnegative, ensure};
use crate::linalg::low_rank::LowRank;
use crate::linalg::sparse_vector::SparseVector;
use crate::method::choice::Method;
use crate::method::plan::route::Algorithm;
use crate::method::plan::{Plan, Purpose};
use crate::problem::deadline::Deadline;
use crate::problem::tolerance::{DEFAULT_TOLERANCE, Tolerance};

/// The settings of a solve. The default needs no tuning. Each field has a builder method of its
/// name.
///
/// ```
/// let options = sparsewolfe::Options::default().tol(1e-9).time_limit(60.0);
/// assert_eq!(options.time_limit, Some(60.0));
/// ```
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Options<'a> {
    /// The method; [`Method::Auto`] by default.
    pub method: Method,
    /// The gap to reach, relative to the smaller of `|F(x)|` and `F(x_cold) − F(x)`, where `x_cold`
    /// is zero or, on a set without it, a good vertex. The named methods take the larger of the
    /// two, and every `Converged` meets that. 1e-6 by default.
    pub tol: f64,
    /// Where to begin. It is projected onto the set first.
    pub start: Option<Start<'a>>,
    /// The maximum number of iterations: by default 1,000 for `auto` and 100,000 for the other
    /// methods.
    pub max_iter: Option<usize>,
    /// Seconds after which to stop and certify the point reached.
    pub time_limit: Option<f64>,
    /// A cap on the non-zeros, or the rank, of the answer.
    pub max_sparsity: Option<usize>,
    /// The maximum number of threads. The default is `RAYON_NUM_THREADS`, `OMP_NUM_THREADS` or else
    /// one for each core. The answer does not depend on it.
    pub threads: Option<usize>,
    /// Called after each iteration. Returning `true` stops the solve.
    pub callback: Option<&'a dyn Fn(&Progress) -> bool>,
    /// Polled on the calling thread about 50 times a second, within iterations too. Returning
    /// `true` stops the solve.
    pub interrupt: Option<&'a dyn Fn() -> bool>,
    /// Whether to take a step even from a start that passes. The gap is of second order in a change
    /// of the strength, so a search for that would see its last changes have no effect.
    pub(crate) always_steps: bool,
    /// What the fit is wanted for.
    pub(crate) purpose: Purpose,
    /// The algorithm that the plan must take wherever it applies.
    pub(crate) forced: Option<Algorithm>,
}

impl Default for Options<'_> {
    fn default() -> Self {
        Self {
            method: Method::Auto,
            tol: DEFAULT_TOLERANCE,
            start: None,
            max_iter: None,
            time_limit: None,
            max_sparsity: None,
            threads: None,
            callback: None,
            interrupt: None,
            always_steps: false,
            purpose: Purpose::Answer,
            forced: None,
        }
    }
}

/// Defines a builder method for each field, which takes the field's value or, for an `Option`, what
/// it holds.
macro_rules! setters {
    ($($field:ident: $type:ty,)*) => {$(
        #[doc = concat!("Sets [`", stringify!($field), "`](field@Self::", stringify!($field), ").")]
        #[must_use]
        pub fn $field(mut self, $field: $type) -> Self {
            self.$field = $field.into();
            self
        }
    )*};
}

impl<'a> Options<'a> {
    setters! {
        method: Method,
        tol: f64,
        start: Start<'a>,
        max_iter: usize,
        time_limit: f64,
        max_sparsity: usize,
        threads: usize,
        callback: &'a dyn Fn(&Progress) -> bool,
        interrupt: &'a dyn Fn() -> bool,
    }

    /// For tests: takes the algorithm of this [name](crate::Route::names) wherever it applies,
    /// whatever it costs.
    #[doc(hidden)]
    pub fn force_route(self, name: &str) -> Result<Self> {
        let forced = Algorithm::named(name).filter(|algorithm| algorithm.is_optional());
        ensure!(
            forced.is_some(),
            "the plan has no optional algorithm named {name:?}"
        );
        Ok(Self { forced, ..self })
    }

    /// Returns a plan on which nothing has run yet.
    pub(crate) fn plan(&self) -> Plan {
        Plan::new(self.forced, self.purpose)
    }

    pub(crate) fn check(&self) -> Result<()> {
        check_nonnegative("tol", self.tol)?;
        let limit = self.time_limit.unwrap_or(0.0);
        ensure!(limit >= 0.0, "time_limit is {limit}; it must be at least 0");
        ensure!(
            self.threads != Some(0),
            "threads is 0; it must be at least 1"
        );
        Ok(())
    }

    pub(crate) fn tolerance(&self) -> Tolerance {
        if self.method == Method::Auto {
            Tolerance::Strict(self.tol)
        } else {
            Tolerance::Lenient(self.tol)
        }
    }

    /// Returns these options for a later part of a call, with the time that is left on its
    /// `deadline`.
    pub(crate) fn for_rest_of(&self, deadline: &Deadline<'_>) -> Self {
        let time_limit = self
            .time_limit
            .map(|limit| (limit - deadline.seconds()).max(0.0));
        Self {
            time_limit,
            ..*self
        }
    }

    /// Returns a maker of these options for other threads, which the start and the hooks cannot go to.
    pub(crate) fn without_hooks(&self) -> impl Fn() -> Options<'static> + Sync + use<> {
        let Self {
            method,
            tol,
            max_iter,
            time_limit,
            max_sparsity,
            forced,
            ..
        } = *self;
        move || Options {
            method,
            tol,
            max_iter,
            time_limit,
            max_sparsity,
            forced,
            ..Options::default()
        }
    }

    pub(crate) fn deadline(&self) -> Deadline<'a> {
        Deadline::new(self.time_limit, self.interrupt)
    }
}

/// A starting point.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Start<'a> {
    /// For a problem on vectors.
    Vector(&'a SparseVector),
    /// For a problem on matrices.
    Matrix(&'a LowRank),
}

/// The state of a solve after an iteration.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// Iterations so far, from 1.
    pub iteration: usize,
    /// The objective, penalty included.
    pub objective: f64,
    /// The duality gap; NaN if it was not computed in this iteration.
    pub gap: f64,
    /// The number of non-zeros, or the rank.
    pub sparsity: usize,
    /// Seconds since the call began.
    pub seconds: f64,
}
