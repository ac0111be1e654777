//! The active set's rule against cycling.
//!
//! Entries join and leave in blocks for as long as each round ends at an active set that has not
//! been seen. After one that has, a single entry joins, the violator of least index, which cannot
//! cycle (Bland 1977; Júdice and Pires 1994). If even that leads to a known set, the violation was
//! rounding, and the entry is passed over until there is progress (Lawson and Hanson 1974, chapter
//! 23).

use std::collections::HashSet;

#[derive(Default)]
pub(super) struct Pivoting {
    /// The signatures of the active sets at which rounds have ended.
    seen: HashSet<u64>,
    is_single: bool,
    rejected: Vec<usize>,
}

impl Pivoting {
    /// Returns whether several entries may join or leave in one step.
    pub fn allows_blocks(&self) -> bool {
        !self.is_single
    }

    /// Keeps the `violators` that may join. They are `(score, position)`, in the order of the
    /// positions.
    pub fn restrict(&self, violators: &mut Vec<(f64, usize)>) {
        if self.is_single {
            violators.retain(|(_, position)| !self.rejected.contains(position));
            violators.truncate(1);
        }
    }

    /// Takes note of a round in which some entries `joined`, and of the `signature` that it ended
    /// with.
    pub fn record(&mut self, joined: &[usize], signature: impl FnOnce() -> u64) {
        if joined.is_empty() {
            return;
        }
        if self.seen.insert(signature()) {
            self.is_single = false;
            self.rejected.clear();
        } else if std::mem::replace(&mut self.is_single, true) {
            self.rejected.extend(joined);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cycle_leads_to_single_pivots_and_a_new_set_back_to_blocks() {
        let admitted = |pivoting: &Pivoting| {
            let mut violators = vec![(1.0, 2), (9.0, 5), (4.0, 7)];
            pivoting.restrict(&mut violators);
            Vec::from_iter(violators.into_iter().map(|(_, position)| position))
        };
        let mut pivoting = Pivoting::default();
        let rounds: [(u64, &[usize]); 6] = [
            (10, &[2, 5, 7]),
            (11, &[2, 5, 7]),
            (10, &[2]),
            (10, &[5]),
            (11, &[7]),
            (12, &[2, 5, 7]),
        ];
        for (signature, next) in rounds {
            let joined = admitted(&pivoting);
            pivoting.record(&joined, || signature);
            assert_eq!(admitted(&pivoting), next);
            assert_eq!(pivoting.allows_blocks(), next.len() > 1);
        }
    }
}
