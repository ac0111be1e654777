//! The hot kernels on one thread, each beside the rate that bounds it: the memory's bandwidth or
//! the peak arithmetic.

use std::hint::black_box;

use criterion::{Criterion, Throughput};
use pulp::{Simd, WithSimd};
use sparsewolfe::binding::with_threads;
use sparsewolfe::{Completion, Dense, Design, Objective, Sparse};

const ROWS: usize = 2000;
const COLUMNS: usize = 25_000;

/// Sums eight streams side by side, and does nothing else.
struct Stream<'a>(&'a [f64]);

impl WithSimd for Stream<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let (vectors, mut sums) = (S::as_simd_f64s(self.0).0, [simd.splat_f64s(0.0); 8]);
        for at in 0..vectors.len() / 8 {
            for (k, sum) in sums.iter_mut().enumerate() {
                *sum = simd.add_f64s(*sum, vectors[k * (vectors.len() / 8) + at]);
            }
        }
        sums.into_iter().map(|sum| simd.reduce_sum_f64s(sum)).sum()
    }
}

/// This many fused multiply-adds, in registers.
struct Arithmetic(usize);

impl WithSimd for Arithmetic {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let (half, mut sums) = (
            simd.splat_f64s(black_box(0.5)),
            black_box([simd.splat_f64s(1.0); 12]),
        );
        for _ in 0..self.0 / (12 * S::F64_LANES) {
            for sum in &mut sums {
                *sum = simd.mul_add_e_f64s(*sum, half, half);
            }
        }
        sums.into_iter().map(|sum| simd.reduce_sum_f64s(sum)).sum()
    }
}

fn measure<T>(criterion: &mut Criterion, name: &str, amount: Throughput, work: impl Fn() -> T) {
    criterion
        .benchmark_group(name)
        .throughput(amount)
        .bench_function("one thread", |bencher| {
            bencher.iter(|| with_threads(Some(1), &work))
        });
}

fn main() -> sparsewolfe::Result<()> {
    let criterion = &mut Criterion::default().sample_size(10).configure_from_args();
    let (mut random, shape) = (fastrand::Rng::with_seed(0), (ROWS, COLUMNS));
    let values: Vec<f64> = (0..ROWS * COLUMNS).map(|_| random.f64()).collect();
    let (r, ones, bytes) = (&values[..ROWS], vec![1.0; ROWS], |count: usize| {
        Throughput::BytesDecimal(count as u64)
    });
    let (by_columns, by_rows, all) = (
        Dense::column_major(&values, shape)?,
        Dense::row_major(&values, shape)?,
        8 * values.len(),
    );
    measure(criterion, "bound: memory", bytes(all), || {
        pulp::Arch::new().dispatch(Stream(&values))
    });
    measure(criterion, "pass, column-major", bytes(all), || {
        by_columns.correlate(r)
    });
    measure(criterion, "pass, row-major", bytes(all), || {
        by_rows.correlate(r)
    });
    measure(
        criterion,
        "first pass, with checks and moments",
        bytes(all),
        || by_columns.summarize(&ones, r, true),
    );

    let rows: Vec<u32> = (0..ROWS * COLUMNS / 4)
        .map(|k| (k % (ROWS / 4) * 4) as u32 + random.u32(..4))
        .collect();
    let starts: Vec<usize> = (0..=COLUMNS).map(|column| column * ROWS / 4).collect();
    let sparse = Sparse::by_columns(&starts, &rows, &values, shape)?;
    measure(criterion, "pass, sparse", bytes(12 * rows.len()), || {
        sparse.correlate(r)
    });

    let (block, flops): (Vec<usize>, _) = ((0..1024).collect(), |products: usize| {
        Throughput::Elements(2 * products as u64)
    });
    measure(criterion, "bound: arithmetic", flops(96_000_000), || {
        pulp::Arch::new().dispatch(Arithmetic(96_000_000))
    });
    measure(
        criterion,
        "Gram matrix of a block",
        flops(1024 * 1024 / 2 * ROWS),
        || by_columns.gram(&block, &[0.0; 1024], 0, &ones),
    );

    let (users, items): (Vec<usize>, Vec<usize>) = (0..1_000_000)
        .map(|_| (random.usize(..20_000), random.usize(..ROWS)))
        .unzip();
    let entries = Completion::new(&users, &items, &values[..users.len()], (20_000, ROWS));
    let point = sparsewolfe::LowRank::new(
        (20_000, ROWS),
        &values[..20_000 * 16],
        &[1.0; 16],
        &values[..ROWS * 16],
    )?;
    let model = entries.matrix(&|| false)?;
    measure(
        criterion,
        "rank-16 factors on observed entries",
        flops(16 * users.len()),
        || model.predictor(&point),
    );
    Ok(())
}
