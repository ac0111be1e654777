//! Every form of the Hessian against the matrix that it stands for.

use super::by_outputs::{Form, Place};
use super::entry_cache::EntryCache;
use super::row_coupling::RowCoupling;
use super::*;
use crate::linalg::cholesky::Cholesky;
use crate::linalg::kernels::{difference, max_abs};
use crate::linalg::random::Random;

fn assert_close(found: &[f64], expected: &[f64]) {
    assert_eq!(found.len(), expected.len());
    assert!(
        max_abs(&difference(found, expected)) < 1e-9,
        "{found:?} for {expected:?}"
    );
}

/// Checks the entries, the products and the quadratic form.
fn assert_is(hessian: &Hessian<'_>, entry: impl Fn(usize, usize) -> f64) {
    let size = hessian.size();
    let (all, expected) = (Vec::from_iter(0..size), Matrix::from_fn(size, size, entry));
    assert_close(hessian.cross(&all, &all).data(), expected.data());

    let step = Random::new(0).matrix(size, 1);
    let product = expected.times(&step);
    assert_close(&hessian.times(step.data()), product.data());

    let mut partial = hessian.zero_partial();
    (0..size).for_each(|k| hessian.accumulate(k, step.data()[k], &mut partial));
    for k in 0..size {
        let entry = hessian.product_entry(k, &partial) + hessian.ridge[k] * step.data()[k];
        assert_close(&[entry], &[product.data()[k]]);
    }
    assert_close(
        &[hessian.energy(&partial, step.data())],
        &[dot(step.data(), product.data())],
    );
}

fn sparse(values: &[f64], first_row: u32) -> Column<'static> {
    let nonzeros = (first_row..)
        .zip(values.iter().copied())
        .filter(|entry| entry.1 != 0.0);
    let (rows, values): (Vec<u32>, Vec<f64>) = nonzeros.unzip();
    Column::sparse(rows, values)
}

#[test]
fn weighted_columns_give_their_centred_gram_matrix() {
    let mut random = Random::new(1);
    // The last column's mean would cancel ten digits of its square.
    let data = Matrix::from_fn(4, 25, |j, _| {
        if j == 3 {
            1e5 + random.normal()
        } else {
            random.normal().max(0.0)
        }
    });
    let curvatures = Vec::from_iter((0..25).map(|_| random.normal().abs()));
    let total: f64 = curvatures.iter().sum();
    for (is_centered, count) in [(false, 3), (true, 4)] {
        let mean = |j: usize| f64::from(is_centered) * dot(data.row(j), &curvatures) / total;
        let expected = |j: usize, k: usize| {
            let term =
                |i: usize| curvatures[i] * (data[(j, i)] - mean(j)) * (data[(k, i)] - mean(k));
            (0..25).map(term).sum::<f64>() + 0.5 * f64::from(j == k)
        };
        for is_sparse in [false, true] {
            let column = |j: usize| {
                if is_sparse {
                    sparse(data.row(j), 0)
                } else {
                    Column::dense(data.row(j))
                }
            };
            let columns = Vec::from_iter((0..count).map(column));
            let columns = Vec::from_iter(&columns);
            assert_is(
                &Hessian::from_columns(&columns, &curvatures, is_centered, vec![0.5; count]),
                expected,
            );
        }
    }
}

#[test]
fn dropping_rows_without_curvature_changes_nothing() {
    let data = Random::new(2).matrix(3, 30);
    let curvatures = Vec::from_iter((0..30).map(|row| f64::from(row % 5 == 0)));
    let expected = |j: usize, k: usize| {
        (0..30)
            .map(|i| curvatures[i] * data[(j, i)] * data[(k, i)])
            .sum()
    };
    let dense = Vec::from_iter((0..3).map(|j| Column::dense(data.row(j))));
    assert_is(
        &Hessian::from_few_rows(&Vec::from_iter(&dense), &curvatures, false, vec![0.0; 3]),
        expected,
    );
    let columns = Vec::from_iter((0..3).map(|j| sparse(data.row(j), 0)));
    assert_is(
        &Hessian::from_heavy_rows(&Vec::from_iter(&columns), &curvatures, false, vec![0.0; 3]),
        expected,
    );
}

#[test]
fn a_difference_of_gram_matrices_matches_its_definition() {
    let mut random = Random::new(3);
    let (added, subtracted) = (random.matrix(4, 9), random.matrix(4, 2));
    let gram = |matrix: &Matrix, j: usize, k: usize| dot(matrix.row(j), matrix.row(k));
    let columns = |matrix: &Matrix, first_row| {
        Vec::from_iter((0..4).map(|j| sparse(matrix.row(j), first_row)))
    };
    let hessian = Hessian::from_difference(
        columns(&added, 0),
        columns(&subtracted, 9),
        [9, 11],
        vec![0.0; 4],
    );
    assert_is(&hessian, |j, k| {
        gram(&added, j, k) - gram(&subtracted, j, k)
    });
}

/// Blocks of 5 columns and 7 outputs: one that is served by products of matrices, and one too
/// sparse for those.
fn blocks_of_outputs() -> [Vec<usize>; 2] {
    [
        Vec::from_iter((0..35).filter(|entry| entry % 5 != 1)),
        vec![2, 9, 15, 23, 34],
    ]
}

#[test]
fn several_targets_repeat_one_gram_matrix() {
    let factor = Random::new(4).matrix(5, 9);
    let gram = factor.times_transposed(&factor);
    for block in blocks_of_outputs() {
        for (lines, form) in [(gram.clone(), Form::Gram), (factor.clone(), Form::Factor)] {
            let (_, places) = Place::all(&block, 7);
            let shared = ByOutputs {
                lines,
                places,
                outputs: 7,
                spent: Default::default(),
                form,
            };
            assert_is(
                &Hessian::from_outputs(shared, vec![0.5; block.len()]),
                |j, k| {
                    let (a, b) = (block[j], block[k]);
                    f64::from(a % 7 == b % 7) * gram[(a / 7, b / 7)] + 0.5 * f64::from(j == k)
                },
            );
        }
    }
}

#[test]
fn classes_have_the_schur_complement_of_their_intercepts() {
    let mut random = Random::new(5);
    let lines = random.matrix(5, 11);
    let odds = Matrix::from_fn(11, 7, |_, _| random.normal().exp());
    let p = Matrix::from_fn(7, 11, |class, row| {
        odds[(row, class)] / odds.row(row).iter().sum::<f64>()
    });
    let curvature = |(a, k): (&[f64], usize), (b, l): (&[f64], usize)| -> f64 {
        (0..11)
            .map(|i| a[i] * b[i] * p[(k, i)] * (f64::from(k == l) - p[(l, i)]))
            .sum()
    };
    let ones = &[1.0; 11][..];
    // A constant on every entry makes the intercepts' Hessian regular, and changes no solve.
    let intercepts = || {
        Cholesky::of(
            &Matrix::from_fn(7, 7, |k, l| curvature((ones, k), (ones, l)) + 1.0),
            0.0,
        )
    };
    for block in blocks_of_outputs() {
        for has_intercept in [false, true] {
            let direction = |j: usize| (lines.row(block[j] / 7), block[j] % 7);
            let with_intercepts =
                |j: usize| Vec::from_iter((0..7).map(|l| curvature(direction(j), (ones, l))));
            let expected = |j: usize, k: usize| {
                let schur = dot(
                    &with_intercepts(j),
                    &intercepts().solve(&with_intercepts(k)),
                );
                curvature(direction(j), direction(k)) - f64::from(has_intercept) * schur
            };
            let coupling = RowCoupling::new(
                p.clone(),
                p.clone(),
                has_intercept.then(intercepts),
                block.len(),
            );
            let shared = ByOutputs {
                lines: lines.clone(),
                places: Place::all(&block, 7).1,
                outputs: 7,
                spent: Default::default(),
                form: Form::Coupled(Box::new(coupling)),
            };
            let hessian = Hessian::from_outputs(shared, vec![0.0; block.len()]);
            assert_is(&hessian, expected);
            assert!((0..block.len()).all(|j| hessian.diagonal[j] >= expected(j, j) - 1e-12));
        }
    }
}

#[test]
fn the_cache_keeps_its_entries_as_it_grows_and_evicts() {
    let entry = |i: usize, j: usize| 1.0 / (1 + i + j) as f64;
    let mut cache = EntryCache::default();
    for block in [
        vec![3, 9],
        vec![1, 3, 5],
        Vec::from_iter(10..300),
        vec![2, 9, 20],
    ] {
        let compute = |all: &[usize], from: usize| {
            let all = all.to_vec();
            Ok(move |i: usize, k: usize| entry(all[i], all[from + k]))
        };
        cache.extend(&block, compute).unwrap();
        assert_is(&cache.on(&block, vec![0.0; block.len()]), |j, k| {
            entry(block[j], block[k])
        });
    }
    assert_eq!(cache.indices, [9, 20, 2]);
}

#[test]
fn a_bfgs_update_meets_the_secant_equation_or_is_refused() {
    let mut cache = EntryCache::default();
    cache
        .extend(&[0, 1, 2], |_, _| {
            Ok(|i: usize, k: usize| f64::from(i == k))
        })
        .unwrap();
    let (step, change) = ([1.0, -2.0, 0.5], [2.0, -3.0, 0.0]);
    assert!(cache.bfgs_update(&step, &change, 8.0));
    assert!(!cache.bfgs_update(&step, &change.map(|entry| -entry), 8.0));
    assert_close(&cache.product_from(0, &step), &change);
}
