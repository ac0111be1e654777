//! Long tasks side by side, while the calling thread minds the hooks, which may only run there.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use crate::error::Result;
use crate::linalg::parallel::{threads, with_threads};
use crate::solve::options::Options;

/// How often the calling thread polls the interrupt hook and reports progress.
const POLL: Duration = Duration::from_millis(20);

/// Runs `task(index, options)` for every index below `count`, at most `max_concurrent` at a time, and
/// calls `report` now and then. The tasks share the threads and the time limit of `options`.
///
/// Returns the results in order, and whether the hook asked for a stop. After that no further task
/// begins, but task 0 always runs.
pub(in crate::model) fn run<T: Send>(
    count: usize,
    max_concurrent: usize,
    options: &Options<'_>,
    task: impl Fn(usize, &Options<'_>) -> Result<T> + Sync,
    report: &dyn Fn(),
) -> Result<(Vec<T>, bool)> {
    let budget = with_threads(options.threads, threads);
    let workers = budget.min(max_concurrent).min(count);
    let deadline = options.deadline();
    let began = std::time::Instant::now();
    let next = AtomicUsize::new(0);
    let stop = AtomicBool::new(false);
    let Options {
        method,
        tol,
        max_iter,
        time_limit,
        ..
    } = *options;

    // The tasks of a last round that is not full get the threads of the idle workers.
    let last_round = (count - 1) % workers + 1;
    let sharing = |index: usize| {
        if index + last_round >= count {
            last_round
        } else {
            workers
        }
    };
    let run_one = |index: usize| {
        let interrupt = || stop.load(Ordering::Relaxed);
        let time_limit = time_limit.map(|limit| (limit - began.elapsed().as_secs_f64()).max(0.0));
        task(
            index,
            &Options {
                method,
                tol,
                max_iter,
                time_limit,
                threads: Some(budget / sharing(index)),
                interrupt: Some(&interrupt),
                ..Options::default()
            },
        )
    };
    let claim = || {
        let index = next.fetch_add(1, Ordering::Relaxed);
        (index == 0 || (index < count && !stop.load(Ordering::Relaxed))).then_some(index)
    };

    let mut results: Vec<Option<Result<T>>> = (0..count).map(|_| None).collect();
    std::thread::scope(|scope| -> Result<()> {
        let (sender, receiver) = channel();
        for (worker, sender) in vec![sender; workers].into_iter().enumerate() {
            let work = move || {
                std::iter::from_fn(claim)
                    .try_for_each(|index| sender.send((index, run_one(index))))
                    .is_ok()
            };
            // If the system grants no more threads, those that have started do all the work.
            if let Err(refusal) = std::thread::Builder::new().spawn_scoped(scope, work) {
                crate::error::ensure!(worker > 0, "the system would not start a thread: {refusal}");
            }
        }
        loop {
            match receiver.recv_timeout(POLL) {
                Ok((index, result)) => {
                    stop.fetch_or(result.is_err(), Ordering::Relaxed);
                    results[index] = Some(result);
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Ok(()),
            }
            stop.fetch_or(deadline.interrupted(), Ordering::Relaxed);
            report();
        }
    })?;
    let results = results.into_iter().flatten().collect::<Result<_>>()?;
    Ok((results, stop.into_inner()))
}
