//! How much work a search does, and how it stops.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use sparsewolfe::model::{Grid, Regression, Scoring, Search, TooFew, folds};
use sparsewolfe::{Dense, Error, Loss, Options, PerRow, RowLoss, Solution, Status};

const SHAPE: (usize, usize) = (60, 10);

fn sample() -> (Vec<f64>, Vec<f64>) {
    let entries: Vec<f64> = (0..600).map(|k| f64::from(k * k % 97) / 50.0).collect();
    let target = |row: &[f64]| row[0] - 2.0 * row[3] + row[7].sin();
    let y = entries.chunks(SHAPE.1).map(target).collect();
    (entries, y)
}

/// Squares that count their evaluations.
struct Counted(AtomicUsize);

impl RowLoss for Counted {
    fn value_and_slope(&self, z: f64, y: f64) -> (f64, f64) {
        self.0.fetch_add(1, Relaxed);
        (0.5 * (z - y).powi(2), z - y)
    }

    fn curvature(&self, _z: f64, _y: f64) -> f64 {
        1.0
    }

    fn least_value(&self, _y: f64) -> f64 {
        0.0
    }
}

#[test]
fn a_fixed_grid_costs_its_start_and_its_strengths_and_still_says_that_it_ends_early() {
    let (entries, y) = sample();
    let design = Dense::row_major(&entries, SHAPE).unwrap();
    let loss = PerRow(Counted(AtomicUsize::new(0)));
    let mut model = Regression::new(&design, &y);
    model.own_loss = Some(&loss);
    let (models, options) = ([model], Options::default());
    let folds = model.folds(None, 0).unwrap();
    let run = |grid| {
        let found = Search::new(&models, &folds, grid).run(&options, &|_, _| ());
        (found.unwrap(), loss.0.0.swap(0, Relaxed))
    };

    let (count, ratio) = (2, 0.5);
    let alphas = model.grid(count, ratio, &options).unwrap();
    let (_, listed) = run(Grid::Given(&alphas));
    let (found, counted) = run(Grid::Fixed { count, ratio });
    assert_eq!(counted, listed);
    assert!(found.candidates[0].ends_early);
}

#[test]
fn scoring_stops_at_the_hook_and_at_the_time_limit() {
    let (entries, y) = sample();
    let design = Dense::row_major(&entries, SHAPE).unwrap();
    let models = [Regression::new(&design, &y)];
    let folds = folds(SHAPE.0, 3, 0, None).unwrap();
    let calls = AtomicUsize::new(0);
    // One score outlasts both the time limit and the pause between two polls of the hook.
    let slow = |_: usize, _: &[Solution]| {
        calls.fetch_add(1, Relaxed);
        std::thread::sleep(Duration::from_millis(300));
        Ok(0.0)
    };
    let mut search = Search::new(&models, &folds, Grid::Given(&[0.5, 0.1, 0.02]));
    let plain = search.run(&Options::default(), &|_, _| ()).unwrap();
    search.scoring = Scoring::Own(&slow);
    search.relax = true;

    let mut hooked = Options::default();
    let hook = || calls.load(Relaxed) > 0;
    hooked.interrupt = Some(&hook);
    let stopped = search.run(&hooked, &|_, _| ());
    assert!(matches!(stopped, Err(Error::Interrupted)));
    assert_eq!(calls.swap(0, Relaxed), 1);

    search.keeps_paths = true;
    let found = search.run(&hooked, &|_, _| ()).unwrap();
    assert_eq!(calls.swap(0, Relaxed), 1);
    assert!(found.interrupted && found.candidates[0].is_unscored);
    assert_eq!(
        found.candidates[0].curve.mean,
        plain.candidates[0].curve.mean
    );

    let mut limited = Options::default();
    limited.time_limit = Some(0.25);
    let found = search.run(&limited, &|_, _| ()).unwrap();
    assert!(calls.load(Relaxed) <= 1);
    assert!(found.shortfalls.contains(&Status::TimeLimit) && found.candidates[0].is_unscored);
}

#[test]
fn one_member_of_a_class_is_too_few_to_validate() {
    let (entries, _) = sample();
    let design = Dense::row_major(&entries, SHAPE).unwrap();
    for (members, lack) in [(1, Some(TooFew::ClassMembers)), (2, None)] {
        let y = Vec::from_iter((0..SHAPE.0).map(|row| f64::from(row < members)));
        let mut model = Regression::new(&design, &y);
        model.loss = Loss::Logistic;
        let folds = model.folds(None, 0).unwrap();
        let found = model.cross_validate(&[1.0, 0.001], &folds, &Options::default(), &|_, _| ());
        let found = found.unwrap();
        assert_eq!(found.too_few, lack);
        assert!(lack.is_none() || found.curve.best == 0);
    }
}

#[test]
fn a_stage_that_is_cut_short_gives_way_to_the_one_before() {
    const SIDE: usize = 2000;
    let mut random = fastrand::Rng::with_seed(0);
    let entries = Vec::from_iter((0..SIDE * SIDE).map(|_| random.f64()));
    let y = Vec::from_iter(entries.chunks(SIDE).map(|row| row[0] - row[1]));
    let design = Dense::row_major(&entries, (SIDE, SIDE)).unwrap();
    let mut model = Regression::new(&design, &y);
    model.standardize = true;
    let (models, folds) = ([model], folds(SIDE, 2, 0, None).unwrap());
    let (count, ratio) = (100, 1e-3);
    let mut search = Search::new(&models, &folds, Grid::Extending { count, ratio });
    search.keeps_paths = true;

    // The number of fits to do rises when the second stage begins. That report outlasts the pause between two polls.
    let (first, latest) = (AtomicUsize::new(0), AtomicUsize::new(0));
    let hook = || latest.load(Relaxed) > first.load(Relaxed);
    let progress = |_, total| {
        _ = first.compare_exchange(0, total, Relaxed, Relaxed);
        if latest.swap(total, Relaxed) < total {
            std::thread::sleep(Duration::from_millis(50));
        }
    };
    let mut options = Options::default();
    options.interrupt = Some(&hook);
    let found = search.run(&options, &progress).unwrap();
    let candidate = &found.candidates[0];
    assert!(found.interrupted && candidate.ends_early);
    assert_eq!(candidate.alphas.len() * 3, first.load(Relaxed));

    let given = Search::new(&models, &folds, Grid::Given(&candidate.alphas));
    let whole = given.run(&Options::default(), &|_, _| ()).unwrap();
    assert_eq!(candidate.curve.mean, whole.candidates[0].curve.mean);
}
