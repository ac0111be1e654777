//! Selection of the largest entries, in linear time.

/// Keeps the `count` pairs `(score, index)` of highest score, in no particular order. Ties go to the lower index.
pub(crate) fn keep_best(candidates: &mut Vec<(f64, usize)>, count: usize) {
    if count >= candidates.len() {
        return;
    }
    candidates.select_nth_unstable_by(count, best_first);
    candidates.truncate(count);
}

/// Orders pairs `(score, index)` by falling score, then rising index.
pub(crate) fn best_first(a: &(f64, usize), b: &(f64, usize)) -> std::cmp::Ordering {
    b.0.total_cmp(&a.0).then(a.1.cmp(&b.1))
}

/// The indices of the `count` highest scores, in rising order of index.
pub(crate) fn best_indices(scored: impl Iterator<Item = (f64, usize)>, count: usize) -> Vec<usize> {
    if count == 0 {
        return Vec::new();
    }
    // Once the buffer has been cut down, most entries fail one comparison and cost nothing more.
    let (mut kept, mut bar) = (Vec::new(), f64::NEG_INFINITY);
    for (score, index) in scored {
        if score >= bar {
            kept.push((score, index));
            if kept.len() > count.saturating_mul(3).max(64) {
                keep_best(&mut kept, count);
                bar = kept.iter().fold(f64::INFINITY, |lowest, pair| lowest.min(pair.0));
            }
        }
    }
    keep_best(&mut kept, count);
    let mut indices: Vec<usize> = kept.into_iter().map(|pair| pair.1).collect();
    indices.sort_unstable();
    indices
}

/// The union of two sorted lists of indices, sorted.
pub(crate) fn union(a: &[usize], b: &[usize]) -> Vec<usize> {
    let mut all = [a, b].concat();
    all.sort();
    all.dedup();
    all
}
