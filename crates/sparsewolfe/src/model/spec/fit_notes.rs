//! What a caller should know of a search and of its solution.

use crate::loss::family::Outcome;
use crate::model::folds::Fold;
use crate::model::note::Note;
use crate::model::regression::problem::Regression;
use crate::model::selection::search::{Search, Searched};
use crate::model::selection::too_few::TooFew;
use crate::solve::solution::Solution;

/// The notes for the model at this `index`, which has this number of `outputs`.
pub(super) fn search_notes(
    search: &Search<'_>,
    found: &Searched,
    index: usize,
    outputs: usize,
) -> Vec<Note> {
    let (problem, best) = (&search.models[index], &found.candidates[found.winner]);
    let to_choose = !search.chooses_last;
    let mut notes = Vec::from_iter(found.too_few.map(|what| Note::TooFew { what, to_choose }));
    if let Some(mut labels) = class_labels(problem, outputs) {
        if let Some((fold, class)) = first_absent_class(problem, search.folds, labels.len()) {
            notes.push(Note::AbsentClass {
                fold,
                class,
                label: labels.swap_remove(class),
            });
        }
    } else if let (None, Some(&fold)) = (found.too_few, found.blind_folds[index].first()) {
        let lacks = if problem.follow_up.is_some() {
            TooFew::Events
        } else {
            TooFew::PositiveTargets
        };
        notes.push(Note::DegenerateFold { fold, lacks });
    }
    notes.extend(first_overlap(search.folds, problem.design.shape().0));
    notes.extend(best.curve.fault().map(|_| Note::InfiniteLoss));
    notes.extend(best.is_unscored.then_some(Note::Unscored));
    // A strength that was given is the end of its grid by request.
    if let Some(&alpha) = best.alphas.last().filter(|_| best.ends_early && to_choose) {
        let is_still_falling = best.curve.best + 1 == best.alphas.len();
        notes.push(Note::GridEndsEarly {
            alpha,
            is_still_falling,
        });
    }
    notes
}

/// The note for the first of some checked `folds` that trains on a row which it holds out.
fn first_overlap(folds: &[Fold], rows: usize) -> Option<Note> {
    let mut held_out_by = vec![usize::MAX; rows];
    folds
        .iter()
        .enumerate()
        .find_map(|(fold, Fold { train, test })| {
            test.iter().for_each(|&row| held_out_by[row] = fold);
            let count = train
                .iter()
                .filter(|&&row| held_out_by[row] == fold)
                .count();
            (count > 0).then_some(Note::OverlappingFold { fold, count })
        })
}

/// The targets that stand for each class, as text, if the loss has classes.
pub(super) fn class_labels(problem: &Regression<'_>, outputs: usize) -> Option<Vec<String>> {
    match problem.loss.family().outcome {
        Outcome::TwoClasses => {
            let negative = if problem.y.contains(&-1.0) { "-1" } else { "0" };
            Some(vec![negative.into(), "1".into()])
        }
        Outcome::Classes => Some((0..outputs).map(|class| class.to_string()).collect()),
        _ => None,
    }
}

/// The first fold whose training rows lack one of `count` classes, and that class.
fn first_absent_class(
    problem: &Regression<'_>,
    folds: &[Fold],
    count: usize,
) -> Option<(usize, usize)> {
    folds.iter().enumerate().find_map(|(index, fold)| {
        let mut is_seen = vec![false; count];
        for &row in &fold.train {
            // The cast takes the negative class, −1 or 0, to 0.
            if let Some(is_seen) = is_seen.get_mut(problem.y[row] as usize) {
                *is_seen |= problem.weights.is_none_or(|weights| weights[row] > 0.0);
            }
        }
        Some((index, is_seen.iter().position(|is_seen| !is_seen)?))
    })
}

/// The columns that have an entry without a finite optimum.
pub(super) fn separating_columns(solution: &Solution) -> impl Iterator<Item = usize> + use<> {
    let outputs = solution.intercepts().len();
    let mut columns = Vec::from_iter(solution.separating.iter().map(|entry| entry / outputs));
    columns.dedup();
    columns.into_iter()
}
