//! Threads. Callers cut work into pieces that depend on its size alone and add the results in
//! order, so the number of threads never changes an answer.

use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::rc::Rc;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use rayon::{ThreadPool, ThreadPoolBuilder};

/// These parameters decide when threads are used, and how many.
struct Params {
    /// Less work than this stays on one thread, because waking another costs about as much as
    /// reading this many numbers.
    min_parallel_work: usize,
    /// A request for threads is capped at this many for each core, so that a wrong setting cannot
    /// exhaust the system.
    max_threads_per_core: usize,
}

const PARAMS: Params = Params {
    min_parallel_work: 600_000,
    max_threads_per_core: 4,
};

thread_local! {
    /// The number of threads that this thread may use, itself included; 0 stands for the default.
    static BUDGET: Cell<usize> = const { Cell::new(0) };
    /// This thread's worker pool, and the process that started it. No lock is shared, so `fork`
    /// cannot leave one held.
    static POOL: RefCell<Option<(u32, Rc<ThreadPool>)>> = const { RefCell::new(None) };
}

/// Returns the number of threads that work started here may use.
pub(crate) fn threads() -> usize {
    static CORES: AtomicUsize = AtomicUsize::new(0);
    static DEFAULT: AtomicUsize = AtomicUsize::new(0);
    if DEFAULT.load(Ordering::Acquire) == 0 {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        CORES.store(cores, Ordering::Relaxed);
        DEFAULT.store(from_environment().unwrap_or(cores), Ordering::Release);
    }
    let wanted = match BUDGET.get() {
        0 => DEFAULT.load(Ordering::Relaxed),
        budget => budget,
    };
    wanted.min(PARAMS.max_threads_per_core * CORES.load(Ordering::Relaxed))
}

/// Returns the count that the environment asks for, as joblib and batch schedulers do for their
/// workers.
fn from_environment() -> Option<usize> {
    ["RAYON_NUM_THREADS", "OMP_NUM_THREADS"]
        .into_iter()
        .find_map(|name| {
            // OpenMP takes a list, whose first entry is for the outermost level.
            let count = std::env::var(name)
                .ok()?
                .split(',')
                .next()?
                .trim()
                .parse()
                .ok()?;
            (count > 0).then_some(count)
        })
}

/// Runs `work` with at most `threads` threads; `None` keeps the present limit.
pub fn with_threads<R>(threads: Option<usize>, work: impl FnOnce() -> R) -> R {
    struct Restore(usize);
    impl Drop for Restore {
        fn drop(&mut self) {
            BUDGET.set(self.0);
        }
    }
    let _restore = Restore(BUDGET.replace(threads.unwrap_or(BUDGET.get())));
    work()
}

fn pool(workers: usize) -> Option<Rc<ThreadPool>> {
    POOL.with_borrow_mut(|slot| {
        match slot.take() {
            // The workers did not survive a fork, and dropping their pool would signal them.
            Some((owner, pool)) if owner != std::process::id() => std::mem::forget(pool),
            Some((owner, pool)) if pool.current_num_threads() >= workers => {
                *slot = Some((owner, pool))
            }
            _ => {}
        }
        if slot.is_none() {
            *slot = Some((
                std::process::id(),
                Rc::new(ThreadPoolBuilder::new().num_threads(workers).build().ok()?),
            ));
        }
        slot.as_ref().map(|(_, pool)| Rc::clone(pool))
    })
}

/// Runs `task` on every item. `work` is about the number of values that all the tasks read
/// together.
pub(crate) fn for_each<I>(work: usize, items: I, task: impl Fn(I::Item) + Sync)
where
    I: ExactSizeIterator + Send,
{
    let workers = if work < PARAMS.min_parallel_work {
        0
    } else {
        threads().min(items.len()).saturating_sub(1)
    };
    if workers == 0 {
        return items.for_each(task);
    }
    let queue = Mutex::new(items);
    let next = || queue.lock().ok()?.next();
    run_on_pool(workers, &|| std::iter::from_fn(next).for_each(&task));
}

/// Runs `drain` on this thread and on `workers` others.
fn run_on_pool(workers: usize, drain: &(dyn Fn() + Sync)) {
    // A task runs its own loops on one thread, so that pools do not nest.
    let drain = || with_threads(Some(1), drain);
    let Some(pool) = pool(workers) else {
        return drain();
    };
    pool.in_place_scope(|scope| {
        for _ in 0..workers {
            scope.spawn(|_| drain());
        }
        drain();
    });
}

/// Returns the results of `task` on every item, in order.
pub(crate) fn map<I, R: Send>(work: usize, items: I, task: impl Fn(I::Item) -> R + Sync) -> Vec<R>
where
    I: ExactSizeIterator + Send,
{
    if work < PARAMS.min_parallel_work {
        return items.map(task).collect();
    }
    let mut results: Vec<Option<R>> = (0..items.len()).map(|_| None).collect();
    for_each(work, items.zip(&mut results), |(item, slot)| {
        *slot = Some(task(item))
    });
    results.into_iter().flatten().collect()
}

/// Returns the results of `task` on every item, in order. Other threads do the work, while this one, which alone may
/// call a user's hooks, calls `watch` at this `interval`.
pub(crate) fn watched<I, R: Send>(
    items: I,
    task: impl Fn(I::Item) -> R + Sync,
    interval: Duration,
    mut watch: impl FnMut(),
) -> Vec<R>
where
    I: ExactSizeIterator + Send,
{
    let workers = threads().min(items.len());
    let Some(pool) = (workers > 0).then(|| pool(workers)).flatten() else {
        return items.inspect(|_| watch()).map(task).collect();
    };
    let mut results: Vec<Option<R>> = (0..items.len()).map(|_| None).collect();
    let queue = Mutex::new(items.zip(&mut results));
    let next = || queue.lock().ok()?.next();
    let drain = || std::iter::from_fn(next).for_each(|(item, slot)| *slot = Some(task(item)));
    pool.in_place_scope(|scope| {
        // Nothing is sent: the channel closes as the last worker ends.
        let (working, ended) = channel::<()>();
        for working in std::iter::repeat_n(working, workers) {
            scope.spawn(|_| {
                with_threads(Some(1), drain);
                drop(working);
            });
        }
        while ended.recv_timeout(interval) == Err(RecvTimeoutError::Timeout) {
            watch();
        }
    });
    results.into_iter().flatten().collect()
}

/// Runs `task(offset, piece)` on consecutive pieces of `out`, each `piece` long but for the last.
pub(crate) fn for_pieces<T: Send>(
    work: usize,
    out: &mut [T],
    piece: usize,
    task: impl Fn(usize, &mut [T]) + Sync,
) {
    let piece = piece.max(1);
    for_each(work, out.chunks_mut(piece).enumerate(), |(index, out)| {
        task(index * piece, out)
    });
}

/// Returns `0..length` in consecutive ranges of `piece`.
pub(crate) fn ranges(
    length: usize,
    piece: usize,
) -> impl ExactSizeIterator<Item = Range<usize>> + Send + Clone {
    let piece = piece.max(1);
    (0..length.div_ceil(piece)).map(move |index| index * piece..length.min((index + 1) * piece))
}

/// Cuts `out` into consecutive pieces of the given lengths.
pub(crate) fn split<T>(mut out: &mut [T], lengths: impl Iterator<Item = usize>) -> Vec<&mut [T]> {
    lengths
        .filter_map(|length| out.split_off_mut(..length))
        .collect()
}

/// Returns the entrywise sum of the results of `task`, added in order.
pub(crate) fn sum<I, const N: usize>(
    work: usize,
    items: I,
    task: impl Fn(I::Item) -> [f64; N] + Sync,
) -> [f64; N]
where
    I: ExactSizeIterator + Send,
{
    let add = |sum: [f64; N], part: [f64; N]| std::array::from_fn(|k| sum[k] + part[k]);
    if work < PARAMS.min_parallel_work {
        return items.map(task).fold([0.0; N], add);
    }
    map(work, items, task).into_iter().fold([0.0; N], add)
}
