//! How well scores put pairs of rows in order: the area under the ROC curve, and Harrell's
//! concordance. A pair counts by the product of its weights, and half if its scores are tied.

/// A row as it is ranked.
#[derive(Clone, Copy)]
pub(in crate::model) struct Ranked {
    /// Only rows of one group are compared.
    pub group: [usize; 2],
    pub score: f64,
    pub weight: f64,
    /// Whether it should score high: it is of the positive class, or has an event.
    pub is_case: bool,
    /// For survival, when it comes under observation and when it leaves.
    pub span: [f64; 2],
}

/// The weight of the pairs that are in order, and of all that can be compared.
type Pairs = [f64; 2];

/// The chance that a case scores above a row that is none.
pub(in crate::model) fn area_under_curve(rows: Vec<Ranked>) -> Option<f64> {
    fraction_in_order(rows, cases_against_others)
}

/// The chance that a row with an event scores above one that is still at risk after it.
pub(in crate::model) fn concordance(rows: Vec<Ranked>) -> Option<f64> {
    fraction_in_order(rows, events_against_survivors)
}

/// `pairs` gets each group in the order of its scores.
fn fraction_in_order(mut rows: Vec<Ranked>, pairs: fn(&[Ranked]) -> Pairs) -> Option<f64> {
    rows.sort_unstable_by(|a, b| a.group.cmp(&b.group).then(a.score.total_cmp(&b.score)));
    let groups = rows.chunk_by(|a, b| a.group == b.group).map(pairs);
    let [ordered, all] = groups.fold([0.0; 2], |sum, group| {
        [sum[0] + group[0], sum[1] + group[1]]
    });
    (all > 0.0).then(|| ordered / all)
}

fn cases_against_others(rows: &[Ranked]) -> Pairs {
    let mut others_before = 0.0;
    let mut all_cases = 0.0;
    let mut ordered = 0.0;
    for tied in rows.chunk_by(|a, b| a.score == b.score) {
        let weight_of = |is_case: bool| -> f64 {
            tied.iter()
                .filter(|row| row.is_case == is_case)
                .map(|row| row.weight)
                .sum()
        };
        let [others, cases] = [false, true].map(weight_of);
        ordered += cases * (others_before + 0.5 * others);
        others_before += others;
        all_cases += cases;
    }
    [ordered, others_before * all_cases]
}

/// What happens to a row as time runs backward. At one time, it happens in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Happening {
    Starts,
    IsCensored,
    IsCompared,
    HasEvent,
}

fn events_against_survivors(rows: &[Ranked]) -> Pairs {
    let mut happenings = Vec::new();
    for (rank, tied) in rows.chunk_by(|a, b| a.score == b.score).enumerate() {
        for row in tied {
            let [start, end] = row.span;
            let mut note =
                |time: f64, what: Happening| happenings.push((time + 0.0, what, rank, row.weight));
            if start.is_finite() {
                note(start, Happening::Starts);
            }
            if row.is_case {
                note(end, Happening::IsCompared);
                note(end, Happening::HasEvent);
            } else {
                note(end, Happening::IsCensored);
            }
        }
    }
    happenings.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));

    let mut at_risk = Fenwick(vec![0.0; rows.len() + 1]);
    let mut pairs = [0.0; 2];
    for (_, what, rank, weight) in happenings {
        match what {
            Happening::Starts => at_risk.add(rank, -weight),
            Happening::IsCensored | Happening::HasEvent => at_risk.add(rank, weight),
            Happening::IsCompared => {
                pairs[0] += weight * 0.5 * (at_risk.below(rank) + at_risk.below(rank + 1));
                pairs[1] += weight * at_risk.below(rows.len());
            }
        }
    }
    pairs
}

/// Weights by rank, whose sums up to any rank take logarithmic time (Fenwick 1994).
struct Fenwick(Vec<f64>);

impl Fenwick {
    fn add(&mut self, rank: usize, weight: f64) {
        let mut node = rank + 1;
        while node < self.0.len() {
            self.0[node] += weight;
            node += 1 << node.trailing_zeros();
        }
    }

    fn below(&self, rank: usize) -> f64 {
        let nodes =
            std::iter::successors(Some(rank), |&node| (node > 0).then(|| node & (node - 1)));
        nodes.map(|node| self.0[node]).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn by_pairs(rows: &[Ranked], is_comparable: impl Fn(&Ranked, &Ranked) -> bool) -> f64 {
        let mut sums = [0.0; 2];
        for case in rows.iter().filter(|row| row.is_case) {
            for other in rows
                .iter()
                .filter(|row| row.group == case.group && is_comparable(case, row))
            {
                let credit =
                    f64::from(case.score > other.score) + f64::from(case.score >= other.score);
                sums[0] += case.weight * other.weight * 0.5 * credit;
                sums[1] += case.weight * other.weight;
            }
        }
        sums[0] / sums[1]
    }

    #[test]
    fn both_are_the_fraction_of_ordered_pairs() {
        let row = |k: u32| Ranked {
            group: [k as usize % 2, 0],
            score: f64::from(k * 5 % 11),
            weight: f64::from(k % 3),
            is_case: k * k % 7 % 2 == 1,
            span: [f64::from(k % 5), f64::from(k % 5 + 1 + k * 3 % 13 % 4)],
        };
        let rows: Vec<Ranked> = (0..90).map(row).collect();
        let area = by_pairs(&rows, |_, other| !other.is_case);
        assert!((area_under_curve(rows.clone()).unwrap() - area).abs() < 1e-14);

        let outlives = |case: &Ranked, other: &Ranked| {
            let ([start, end], time) = (other.span, case.span[1]);
            start < time && (end > time || (end == time && !other.is_case))
        };
        assert!((concordance(rows.clone()).unwrap() - by_pairs(&rows, outlives)).abs() < 1e-14);
    }
}
