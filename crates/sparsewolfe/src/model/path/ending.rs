//! Where a path ends.

use std::collections::BTreeSet;

use crate::error::{Result, check_nonnegative};
use crate::loss::family::Loss;

/// The rules that end a path early. Those on the deviance do not apply to strengths that were given.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct PathEnd {
    /// It ends once a step gains less than this in the explained fraction of the deviance; 1e-5 by default, and not at
    /// all if a limit is 0. For one target of least squares the gain is relative to that fraction, and for several to
    /// the rest. For Poisson's and Cox's models, the relative gain of the last few steps must be 10 and 100 times this.
    pub min_gain: f64,
    /// It ends once more than this fraction is explained; 0.999 by default, which for Cox's model stands for 0.99.
    pub max_explained: f64,
    /// It has at least this many strengths, unless it reaches [`max_ever_used`](Self::max_ever_used); 5 by default.
    pub min_count: usize,
    /// The ratio of a grid's last strength to its first is at least this; 1e-6 by default.
    pub min_ratio: f64,
    /// It ends with the first fit that uses more columns than this.
    pub max_used: Option<usize>,
    /// It ends before more columns than this have been used by any fit.
    pub max_ever_used: Option<usize>,
}

impl Default for PathEnd {
    fn default() -> Self {
        Self {
            min_gain: 1e-5,
            max_explained: 0.999,
            min_count: 5,
            min_ratio: 1e-6,
            max_used: None,
            max_ever_used: None,
        }
    }
}

/// What ended a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EndedBy {
    /// Its last strength.
    Grid,
    /// [`PathEnd::min_gain`] or [`PathEnd::max_explained`].
    Deviance,
    /// [`PathEnd::max_used`].
    Used,
    /// [`PathEnd::max_ever_used`].
    EverUsed,
}

/// The multiples of the limits that glmnet is observed to use, which make its paths end where ours do.
struct Params {
    poisson_gain: f64,
    cox_gain: f64,
    cox_explained: f64,
}

const PARAMS: Params = Params {
    poisson_gain: 10.0,
    cox_gain: 100.0,
    cox_explained: 0.99 / 0.999,
};

impl PathEnd {
    pub(super) fn check(&self) -> Result<()> {
        check_nonnegative("the least gain of a path", self.min_gain)?;
        check_nonnegative("the largest explained fraction", self.max_explained)?;
        check_nonnegative("the least ratio of a grid", self.min_ratio)
    }
}

/// Follows a path, and tells where it ends.
pub(super) struct Ending {
    rules: PathEnd,
    loss: Loss,
    outputs: usize,
    watches_deviance: bool,
    ever_used: BTreeSet<usize>,
    /// The explained fraction of the deviance at each strength so far.
    pub explained: Vec<f64>,
    pub ended_by: EndedBy,
}

impl Ending {
    pub fn new(rules: PathEnd, loss: Loss, outputs: usize, watches_deviance: bool) -> Self {
        Self {
            rules,
            loss,
            outputs,
            watches_deviance,
            ever_used: BTreeSet::new(),
            explained: Vec::new(),
            ended_by: EndedBy::Grid,
        }
    }

    /// Takes the next fit, which uses these `columns`. Returns whether the path goes on.
    pub fn add(&mut self, columns: &[usize], explained: f64) -> bool {
        if let Some(most) = self.rules.max_ever_used {
            self.ever_used.extend(columns);
            if self.ever_used.len() > most {
                self.ended_by = EndedBy::EverUsed;
                return false;
            }
        }
        self.explained.push(explained);
        if self.explained.len() >= self.rules.min_count {
            if self.rules.max_used.is_some_and(|most| columns.len() > most) {
                self.ended_by = EndedBy::Used;
            } else if self.watches_deviance && self.has_levelled_off() {
                self.ended_by = EndedBy::Deviance;
            }
        }
        self.ended_by == EndedBy::Grid
    }

    fn has_levelled_off(&self) -> bool {
        let PathEnd {
            min_gain,
            max_explained,
            min_count,
            ..
        } = self.rules;
        let [.., before, last] = self.explained[..] else {
            return false;
        };
        let earlier = self.explained[self.explained.len() - min_count.max(2)];
        let (gain, unit, ceiling) = match self.loss {
            Loss::Squares if self.outputs > 1 => (last - before, 1.0 - last, 1.0),
            Loss::Squares => (last - before, last, 1.0),
            Loss::Poisson => (last - earlier, PARAMS.poisson_gain * last, 1.0),
            Loss::Cox => (last - earlier, PARAMS.cox_gain * last, PARAMS.cox_explained),
            _ => (last - before, 1.0, 1.0),
        };
        (min_gain > 0.0 && gain < min_gain * unit) || last > ceiling * max_explained
    }
}
