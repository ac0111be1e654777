//! Choosing on held-out entries whether to scale the columns, and whether rows get offsets.
//!
//! Ratings want row offsets and no scaling. Most tables want the opposite, since a constant added
//! to a row means little across different measurements. So those two meet first, and the winner
//! then meets itself with the other offsets. Errors are in each column's own spread.

use super::held_out::{Judge, SPREAD_CELLS, Trial};
use super::recipe::{Centring, Recipe};
use crate::error::Result;
use crate::linalg::simd::Index;

/// A challenger must have at most this share of the error. A smaller lead is mostly chance.
const CLEARLY_BETTER: f64 = 0.99;
/// A recipe whose offsets alone are this many times worse than column means has mixed up the units.
const HOPELESS: f64 = 1.5;

/// A recipe in which some choices are open, and are at their values for ratings.
#[derive(Clone, Copy)]
pub(in crate::model) struct Choice {
    pub recipe: Recipe,
    pub is_scale_open: bool,
    pub are_offsets_open: bool,
}

impl Choice {
    pub fn is_open<I: Index>(&self, judge: &Judge<'_, I>) -> bool {
        (self.is_scale_open || self.are_offsets_open) && judge.usual_count >= SPREAD_CELLS
    }

    /// The search of the best recipe.
    pub fn make<'a, I: Index>(&self, judge: &Judge<'a, I>) -> Result<Trial<'a>> {
        let mut best = judge.begin(self.recipe)?;
        if !self.is_open(judge) {
            return judge.finish(best);
        }
        if best.held_out.relative[0] <= HOPELESS * best.held_out.means_relative {
            best = judge.finish(best)?;
        }

        let challenge = |holder: Trial<'a>, recipe: Recipe| -> Result<Trial<'a>> {
            let challenger = judge.finish(judge.begin(recipe)?)?;
            let wins = error(&challenger) < CLEARLY_BETTER * error(&holder);
            Ok(if wins { challenger } else { holder })
        };
        if self.is_scale_open {
            let mut recipe = self.with_other_offsets(self.recipe);
            recipe.shaping.scale = true;
            best = challenge(best, recipe)?;
        }
        if self.are_offsets_open {
            let recipe = self.with_other_offsets(best.recipe);
            best = challenge(best, recipe)?;
        }
        // This does nothing unless the hopeless recipe has won after all.
        judge.finish(best)
    }

    fn with_other_offsets(&self, recipe: Recipe) -> Recipe {
        let centring = match recipe.centring {
            Centring::Both if self.are_offsets_open => Centring::Columns,
            Centring::Columns if self.are_offsets_open => Centring::Both,
            given => given,
        };
        Recipe { centring, ..recipe }
    }
}

fn error(trial: &Trial<'_>) -> f64 {
    trial.held_out.relative[trial.held_out.best]
}
