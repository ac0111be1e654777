//! Dense designs in every layout, against their definition.

use std::panic::{RefUnwindSafe, UnwindSafe};

use ndarray::{Array2, ShapeBuilder, Slice};

use super::*;
use crate::linalg::random::Random;

#[test]
fn block_products_match_their_definition_in_either_order() {
    let (shape, mut random) = (
        (PARAMS.tile_side + 7, 2 * PARAMS.tile_side + 1),
        Random::new(0),
    );
    let values: Vec<i8> = (0..shape.0 * shape.1)
        .map(|_| (20.0 * random.normal()) as i8)
        .collect();
    let (xs, rs) = (
        random.matrix(PARAMS.min_block_vectors + 1, shape.1),
        random.matrix(PARAMS.min_block_vectors + 1, shape.0),
    );
    for (design, strides) in [
        (Dense::row_major(&values, shape), (shape.1, 1)),
        (Dense::column_major(&values, shape), (1, shape.0)),
    ] {
        let whole = Matrix::from_fn(shape.0, shape.1, |i, j| {
            values[i * strides.0 + j * strides.1].into()
        });
        let (design, all) = (design.unwrap(), 0..=PARAMS.min_block_vectors);
        let predictors = design.multiply_many(
            &all.clone()
                .map(|k| SparseVector::from_dense(xs.row(k)))
                .collect::<Vec<_>>(),
        );
        let products = design.correlate_many(&all.map(|k| rs.row(k)).collect::<Vec<_>>());
        for (found, expected) in [
            (predictors, xs.times_transposed(&whole)),
            (products, rs.times(&whole)),
        ] {
            let found = found.unwrap().concat();
            assert_eq!(found.len(), expected.data().len());
            assert!(
                found
                    .iter()
                    .zip(expected.data())
                    .all(|(a, b)| (a - b).abs() < 1e-9)
            );
        }
    }
}

/// Checks every operation of `design`, bit for bit, against a contiguous copy in the same order.
fn assert_has_entries<T: Element>(design: Dense<'_, T>, entry: impl Fn(usize, usize) -> T) {
    let (rows, columns) = design.shape();
    let at = |k: usize| match design.by_rows {
        true => entry(k / columns, k % columns),
        false => entry(k % rows, k / rows),
    };
    let values = Vec::from_iter((0..rows * columns).map(at));
    let build = if design.by_rows {
        Dense::row_major
    } else {
        Dense::column_major
    };
    let copy = build(&values, (rows, columns)).unwrap();

    let mut random = Random::new(1);
    let (xs, rs) = (random.matrix(5, columns), random.matrix(5, rows));
    let xs = Vec::from_iter((0..5).map(|k| SparseVector::from_dense(xs.row(k))));
    let rs = Vec::from_iter((0..5).map(|k| rs.row(k)));
    let all = Vec::from_iter(0..columns);
    let weights = Vec::from_iter(rs[1].iter().map(|weight| weight.abs()));
    let results = |design: &dyn Design| {
        let products = (
            design.multiply(&xs[0]).unwrap(),
            design.multiply(&xs[0].largest(1)).unwrap(),
            design.multiply_many(&xs).unwrap(),
            design.correlate(rs[0]).unwrap(),
            design.correlate_many(&rs).unwrap(),
            design.correlate_columns(&[columns - 1], rs[0]),
        );
        let entries = (
            design.gather(&all).unwrap(),
            design.band(rows / 2..rows),
            design.summarize(&weights, rs[0], true).unwrap(),
            design.gram(&all, &vec![0.5; columns], 0, &weights).unwrap(),
            design
                .mirrored()
                .map(|mirrored| mirrored.correlate(&xs[0].values).unwrap()),
        );
        format!("{products:?} {entries:?}")
    };
    assert_eq!(results(&design), results(&copy));
}

fn numbered(row: usize, column: usize) -> f64 {
    (100 * row + column) as f64
}

#[test]
fn strided_matrices_equal_their_contiguous_copies() {
    let values = Vec::from_iter((0..4000).map(|k| (k as f32).sin()));
    // These are padded, contiguous, overlapping and broadcast lines, and single rows and columns.
    for (shape, strides) in [
        ((37, 30), (1, 41)),
        ((37, 30), (33, 1)),
        ((37, 30), (30, 1)),
        ((37, 30), (1, 1)),
        ((37, 30), (0, 1)),
        ((37, 1), (5, usize::MAX)),
        ((1, 30), (usize::MAX, 7)),
    ] {
        let design = Dense::strided(&values, shape, strides).unwrap();
        assert_has_entries(design, |i, j| values[i * strides.0 + j * strides.1]);
    }
}

#[test]
fn strides_that_do_not_fit_are_refused() {
    let refusal = |shape, strides| {
        Dense::strided(&[0.0; 10], shape, strides)
            .unwrap_err()
            .to_string()
    };
    assert!(refusal((2, 2), (2, 4)).starts_with("the strides are 2 and 4; one of them must be 1"));
    assert!(refusal((3, 3), (4, 1)).starts_with("10 entries are too few"));
    assert!(refusal((3, 3), (1, usize::MAX)).starts_with("10 entries are too few"));
    assert!(refusal((usize::MAX, 2), (0, 1)).contains("too large"));
    assert!(Dense::strided(&[0.0; 10], (3, 2), (4, 1)).is_ok());

    let empty = Dense::<f64>::strided(&[], (0, 3), (1, 50)).unwrap();
    assert_eq!(empty.correlate(&[]).unwrap(), [0.0; 3]);
}

#[test]
fn ndarray_views_are_borrowed_in_either_order() {
    for is_column_major in [false, true] {
        let array = Array2::from_shape_fn((41, 35).set_f(is_column_major), |(i, j)| numbered(i, j));
        assert_has_entries(Dense::try_from(&array).unwrap(), numbered);
        let part = |slices: [Slice; 2]| array.slice_each_axis(|side| slices[side.axis.index()]);
        let every = |step: isize| Slice::new(0, None, step);
        let outer_steps = part(if is_column_major {
            [every(1), every(-2)]
        } else {
            [every(-2), every(1)]
        });
        let block = part([(3..40).into(), (2..32).into()]);
        let (row, column) = (
            part([(4..5).into(), every(3)]),
            part([every(3), (4..5).into()]),
        );
        for view in [array.t(), block, block.t(), outer_steps, row, column] {
            assert_has_entries(Dense::try_from(&view).unwrap(), |i, j| view[(i, j)]);
        }
        let refusal = Dense::try_from(&part([every(2); 2])).unwrap_err();
        assert!(refusal.to_string().contains("one of them must be 1"));
    }
}

#[test]
fn faer_views_are_borrowed_in_either_order() {
    // With 41 rows, faer pads the columns.
    let matrix = faer::Mat::from_fn(41, 35, numbered);
    let design = Dense::try_from(&matrix).unwrap();
    assert_has_entries(design, numbered);
    assert!(std::ptr::eq(
        design.gather(&[2]).unwrap()[0].values(),
        matrix.col_as_slice(2)
    ));

    let block = matrix.submatrix(3, 2, 37, 30);
    let reversed = block.reverse_rows();
    for view in [
        block,
        block.transpose(),
        block.reverse_cols(),
        reversed.subrows(4, 1),
        reversed.subcols(4, 1),
    ] {
        assert_has_entries(Dense::try_from(&view).unwrap(), |i, j| view[(i, j)]);
    }
    let refusal = Dense::try_from(&reversed).unwrap_err();
    assert!(refusal.to_string().starts_with("the strides are -1 and"));
}

#[test]
fn a_dense_design_keeps_its_auto_traits() {
    fn has_them<T: Copy + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe>() {}
    has_them::<Dense<'_>>();
}
