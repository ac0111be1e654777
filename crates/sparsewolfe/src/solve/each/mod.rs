//! One least-squares problem for each of many targets, as in sparse coding and spectral unmixing.

mod shared_gram;

use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::options::{Options, Progress};
use super::solution::Solution;
use crate::design::complex::Complex;
use crate::design::view::fetch;
use crate::design::{Access, Design};
use crate::error::{Error, Result, ensure};
use crate::linalg::matrix::Matrix;
use crate::linalg::parallel::{self, with_threads};
use crate::linalg::sparse_vector::SparseVector;
use crate::method::choice::Method;
use crate::method::lawson_hanson::LawsonHanson;
use crate::method::plan::costs::shared_gram_pays;
use crate::objective::linear::objectives::LeastSquares;
use crate::penalty::regularizer::{Regularizer, Rule};
use crate::problem::deadline::{Deadline, Status};
use shared_gram::{Atoms, SharedGram};

/// These parameters divide the targets among the threads.
struct Params {
    /// A task on a Gram matrix takes up to this many targets, at which its products run at full speed.
    max_batch: usize,
    /// It takes fewer if their products with the design would need more multiplications than this.
    batch_multiplications: usize,
    /// Targets are solved side by side if the design has at most this many entries. On a larger one each
    /// solve uses the threads itself.
    max_parallel_entries: usize,
    /// While they run, the hooks are called at this interval.
    watch_interval: Duration,
}

const PARAMS: Params = Params {
    max_batch: 64,
    batch_multiplications: 1 << 24,
    max_parallel_entries: 1 << 20,
    watch_interval: Duration::from_millis(20),
};

/// Minimises `½ ‖A x − y‖²` under the regularizer, for each column `y` of the `targets`. Each solution
/// has a gap and a status of its own, and no history.
///
/// The time limit is for the whole call. The callback is told, from time to time, the number of targets done as
/// the iteration, the sums of their objectives and gaps, and their largest sparsity. There is no `start`.
///
/// ```
/// use sparsewolfe::{Dense, Options, Simplex, solve_each};
///
/// let spectra = Dense::row_major(&[1.0, 0.0, 0.0, 1.0], (2, 2))?;
/// let pixels = Dense::column_major(&[0.75, 0.25, 0.0, 3.0], (2, 2))?;
/// let shares = solve_each(&spectra, &pixels, &Simplex::new(1.0), &Options::default())?;
/// assert_eq!(shares[1].x.to_dense(), [0.0, 1.0]);
/// # Ok::<(), sparsewolfe::Error>(())
/// ```
pub fn solve_each<R>(
    design: &dyn Design,
    targets: &dyn Design,
    regularizer: &R,
    options: &Options<'_>,
) -> Result<Vec<Solution>>
where
    R: Regularizer<Point = SparseVector> + Sync + ?Sized,
{
    options.check()?;
    ensure!(options.start.is_none(), "solve_each takes no start");
    let ((rows, columns), (length, count)) = (design.shape(), targets.shape());
    ensure!(length == rows, "Y has {length} rows, but A has {rows}");
    ensure!(
        rows > 0 && columns > 0,
        "A is {rows} x {columns}; it needs at least one row and one column"
    );
    with_threads(options.threads, || {
        let deadline = options.deadline();
        let rule = regularizer.rule();
        let is_shared = match &rule {
            Rule::Vector(penalty) if !design.is_complex() => {
                penalty.check(columns, options.max_sparsity)?;
                penalty.polyhedron().is_some_and(LawsonHanson::applies)
                    && options.method == Method::Auto
                    && options.max_iter.or(options.max_sparsity).is_none()
            }
            _ => false,
        };
        let is_copied = (is_shared || design.access() != Access::Memory)
            && shared_gram_pays(design.shape(), count);
        let atoms = is_copied
            .then(|| Atoms::new(design, &deadline))
            .transpose()?
            .flatten();
        let copy: Option<Box<dyn Design>> = match atoms.as_ref().map(Atoms::design).transpose()? {
            Some(dense) if design.is_complex() => {
                Some(Box::new(Complex::from_real_form(Box::new(dense))?))
            }
            dense => dense.map(|dense| Box::new(dense) as _),
        };
        let job = Job {
            design: copy.as_deref().unwrap_or(design),
            targets,
            regularizer,
            shared: atoms
                .as_ref()
                .filter(|_| is_shared)
                .and_then(|atoms| SharedGram::new(atoms, &deadline)),
        };
        job.run(options, &deadline)
    })
}

struct Job<'a, R: ?Sized> {
    design: &'a dyn Design,
    targets: &'a dyn Design,
    regularizer: &'a R,
    shared: Option<SharedGram<'a>>,
}

impl<R: Regularizer<Point = SparseVector> + Sync + ?Sized> Job<'_, R> {
    fn run(&self, options: &Options<'_>, deadline: &Deadline<'_>) -> Result<Vec<Solution>> {
        let ((rows, columns), count) = (self.design.shape(), self.targets.shape().1);
        let entries = rows.saturating_mul(columns);
        let batch = match self.shared {
            Some(_) => (PARAMS.batch_multiplications / entries).clamp(1, PARAMS.max_batch),
            None => 1,
        };
        let is_small =
            self.design.access() == Access::Memory && entries <= PARAMS.max_parallel_entries;
        let is_parallel =
            (self.shared.is_some() || is_small) && self.targets.access() == Access::Memory;
        let progress = Mutex::new(Progress {
            iteration: 0,
            objective: 0.0,
            gap: 0.0,
            sparsity: 0,
            seconds: 0.0,
        });
        // After the callback has asked for a stop the targets that are left get a gap. After the hook they do not.
        let [is_stopped, is_cancelled] = [false; 2].map(AtomicBool::new);
        let watch = || {
            is_cancelled.store(deadline.interrupted(), Ordering::Relaxed);
            let so_far = progress.lock().map(|so_far| Progress {
                seconds: deadline.seconds(),
                ..*so_far
            });
            if let (Some(callback), Ok(so_far)) = (options.callback, so_far)
                && !deadline.stop()
                && callback(&so_far)
            {
                deadline.stopped.set(Some(Status::Interrupted));
                is_stopped.store(true, Ordering::Relaxed);
            }
        };
        let (settings, began) = (
            options.for_rest_of(deadline).without_hooks(),
            Instant::now(),
        );
        let task = |part: Range<usize>, interrupt: &dyn Fn() -> bool| {
            if is_cancelled.load(Ordering::Relaxed) {
                return Err(Error::Interrupted);
            }
            let mut options = settings().interrupt(interrupt);
            options.time_limit = options
                .time_limit
                .map(|limit| (limit - began.elapsed().as_secs_f64()).max(0.0));
            let deadline = options.deadline();
            if is_stopped.load(Ordering::Relaxed) {
                deadline.stopped.set(Some(Status::Interrupted));
            }
            let solutions = self.solve(part, &options, &deadline)?;
            if let Ok(mut progress) = progress.lock() {
                for solution in &solutions {
                    progress.iteration += 1;
                    progress.objective += solution.objective;
                    progress.gap += solution.gap;
                    progress.sparsity = progress.sparsity.max(solution.x.indices.len());
                }
            }
            Ok(solutions)
        };

        let mut solutions = Vec::with_capacity(count);
        let parts = parallel::ranges(count, batch);
        if is_parallel {
            let is_asked =
                || is_stopped.load(Ordering::Relaxed) || is_cancelled.load(Ordering::Relaxed);
            watch();
            for part in parallel::watched(
                parts,
                |part| task(part, &is_asked),
                PARAMS.watch_interval,
                watch,
            ) {
                solutions.extend(part?);
            }
        } else {
            for part in parts {
                watch();
                solutions.extend(task(part, &|| deadline.interrupted())?);
            }
        }
        watch();
        match deadline.interrupted() {
            true => Err(Error::Interrupted),
            false => Ok(solutions),
        }
    }

    /// Solves a `batch` of targets. Those that the shared matrix does not settle get a solve of their own.
    fn solve(
        &self,
        batch: Range<usize>,
        options: &Options<'_>,
        deadline: &Deadline<'_>,
    ) -> Result<Vec<Solution>> {
        let mut targets = Matrix::zeros(batch.len(), self.design.shape().0);
        for (k, column) in fetch(self.targets, "Y", &Vec::from_iter(batch), true)?
            .iter()
            .enumerate()
        {
            column.add_to(1.0, targets.row_mut(k));
        }
        let mut drafts = Vec::new();
        if let (Some(shared), Rule::Vector(penalty)) = (&self.shared, self.regularizer.rule())
            && let Some(set) = penalty.polyhedron()
        {
            drafts = shared.solve(&targets, (&*penalty, set), options.tolerance(), deadline);
        }
        let mut drafts = drafts.into_iter();
        let settle = |k: usize| {
            if let Some(draft) = drafts
                .next()
                .filter(|draft| draft.status != Status::Stalled)
            {
                return Ok(draft);
            }
            let squares = LeastSquares::new(self.design, targets.row(k));
            let stop = deadline.stop().then(|| deadline.stopped.get()).flatten();
            let rest = stop.map_or(options.for_rest_of(deadline), |_| options.time_limit(0.0));
            let mut solution = super::solve(&squares, self.regularizer, &rest)?;
            solution.history = Default::default();
            if let Some(stop) = stop.filter(|_| solution.status == Status::TimeLimit) {
                solution.cut_short(stop);
            }
            Ok(solution)
        };
        (0..targets.rows()).map(settle).collect()
    }
}
