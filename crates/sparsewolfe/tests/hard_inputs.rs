//! Wrong input that only a Rust caller can give, since Python and the command line refuse it or
//! cannot spell it.

use sparsewolfe::model::{Constraint, Curve, Fold, Regression, folds, huber_delta};
use sparsewolfe::{
    Column, Completion, ConvexSet, Dense, Design, Error, L1Ball, L1Penalty, LeastSquares, LowRank,
    NuclearBall, Options, Quadratic, Result, Simplex, Sparse, SparseVector, Start, solve,
};

const ENTRIES: [f64; 6] = [1.0, 2.0, 0.5, -1.0, 3.0, 0.0];
const Y: [f64; 3] = [1.0, -2.0, 4.0];

#[track_caller]
fn assert_refused<T>(result: Result<T>, words: &str) {
    let message = result
        .err()
        .map(|error| error.to_string())
        .unwrap_or_default();
    assert!(message.contains(words), "{message:?}");
}

#[test]
fn an_entry_that_is_not_finite_comes_with_its_position() {
    let design = Dense::row_major(&[1.0, 2.0, f64::NAN, 4.0], (2, 2)).unwrap();
    let error = solve(
        &LeastSquares::new(&design, &Y[..2]),
        &L1Ball::new(1.0),
        &Options::default(),
    )
    .unwrap_err();
    assert_eq!(error.to_string(), "A[1, 0] is NaN; it must be finite");
    assert!(matches!(error, Error::NotFinite { position, .. } if position == [1, 0]));
}

#[test]
fn slices_that_do_not_fit_their_shape() -> Result<()> {
    let (design, options) = (Dense::row_major(&ENTRIES, (3, 2))?, Options::default());
    assert_refused(
        Dense::row_major(&ENTRIES, (usize::MAX, 2)),
        "6 entries are not",
    );
    assert_refused(
        Sparse::by_columns(&[0, 2, 1], &[0, 1], &Y[..2], (3, 2)),
        "entry 2 of the index pointer is 1",
    );
    assert_refused(Sparse::by_rows(&[0, 1], &[2], &Y[..1], (1, 2)), "is 2");
    assert_refused(LowRank::new((2, 2), &Y, &[1.0], &Y[..2]), "u has 3 entries");
    assert_refused(
        design.multiply(&SparseVector::from_dense(&Y)),
        "x has 3 entries",
    );
    assert_refused(design.gather(&[2]), "column 2");
    assert_refused(
        Sparse::by_rows(&[0, 1], &[1], &Y[..1], (1, 2))?.gather(&[2]),
        "column 2",
    );
    assert_refused(
        solve(
            &LeastSquares::new(&design, &Y).responses(2),
            &NuclearBall::new(1.0),
            &options,
        ),
        "A has 3",
    );
    assert_refused(
        solve(
            &Completion::new(&[0], &[0, 1], &Y, (2, 2)),
            &NuclearBall::new(1.0),
            &options,
        ),
        "cols has 2",
    );
    let empty = Dense::<f64>::row_major(&[], (0, 0))?;
    assert_refused(
        solve(&Quadratic::new(&empty), &Simplex::new(1.0), &options),
        "0 x 0",
    );
    assert_refused(huber_delta(&Y, Some(&[1.0])), "weights has 1 entries");
    Ok(())
}

/// No entries, and more columns than any memory holds.
struct Vast;

impl Design for Vast {
    fn shape(&self) -> (usize, usize) {
        (3, usize::MAX / 64)
    }

    fn multiply(&self, _x: &SparseVector) -> Result<Vec<f64>> {
        Ok(vec![0.0; 3])
    }

    fn correlate(&self, _r: &[f64]) -> Result<Vec<f64>> {
        Ok(vec![0.0; self.shape().1])
    }
}

#[test]
fn a_shape_beyond_memory_is_an_error() {
    assert_refused(
        solve(
            &LeastSquares::new(&Vast, &Y),
            &L1Ball::new(1.0),
            &Options::default(),
        ),
        "GB of memory",
    );
}

#[test]
fn starts_and_folds_that_do_not_fit() -> Result<()> {
    let (design, matrix) = (
        Dense::row_major(&ENTRIES, (3, 2))?,
        LowRank::from_dense((3, 2), &ENTRIES)?,
    );
    let (model, mut options) = (Regression::new(&design, &Y), Options::default());
    let validate =
        |fold: Fold| model.cross_validate(&[0.1], &[fold], &Options::default(), &|_, _| ());
    assert_refused(
        validate(Fold {
            train: vec![0, 3],
            test: vec![1],
        }),
        "names row 3",
    );
    assert_refused(
        validate(Fold {
            train: vec![0, 1],
            test: vec![],
        }),
        "no held-out row",
    );
    assert_refused(folds(3, 4, 0, None), "4 folds and 3 rows");
    assert_refused(
        Curve::new(&[1.0, 0.5], vec![vec![1.0]]),
        "each of the 2 strengths",
    );
    options.start = Some(Start::Matrix(&matrix));
    assert_refused(
        model.fit(Constraint::Alpha(0.1), &options),
        "start is a matrix",
    );
    Ok(())
}

/// A design whose products are right, but whose shortcuts are not.
enum Careless {
    LongColumn,
    NoProducts,
}

impl Design for Careless {
    fn shape(&self) -> (usize, usize) {
        (3, 3)
    }

    fn multiply(&self, x: &SparseVector) -> Result<Vec<f64>> {
        Ok(x.to_dense())
    }

    fn correlate(&self, r: &[f64]) -> Result<Vec<f64>> {
        Ok(r.to_vec())
    }

    fn gather(&self, columns: &[usize]) -> Result<Vec<Column<'_>>> {
        Ok(columns
            .iter()
            .map(|_| Column::sparse(vec![7], vec![1.0]))
            .collect())
    }

    fn multiply_many(&self, xs: &[SparseVector]) -> Result<Vec<Vec<f64>>> {
        Ok(xs
            .iter()
            .filter(|_| matches!(self, Self::LongColumn))
            .map(SparseVector::to_dense)
            .collect())
    }

    fn correlate_many(&self, _rs: &[&[f64]]) -> Result<Vec<Vec<f64>>> {
        Ok(Vec::new())
    }
}

#[test]
fn a_design_that_breaks_its_word_is_an_error() {
    let (options, ball) = (Options::default(), NuclearBall::new(1.0));
    assert_refused(
        solve(
            &LeastSquares::new(&Careless::LongColumn, &Y),
            &L1Penalty::new(0.1),
            &options,
        ),
        "its 3 rows",
    );
    for design in [Careless::LongColumn, Careless::NoProducts] {
        assert_refused(
            solve(
                &LeastSquares::new(&design, &ENTRIES).responses(2),
                &ball,
                &options,
            ),
            "gave 0 products",
        );
    }
}

/// The unit cube, with a support function that returns this.
struct Cube(f64);

impl ConvexSet for Cube {
    fn project(&self, _indices: &[usize], values: &mut [f64]) {
        values
            .iter_mut()
            .for_each(|value| *value = value.clamp(-1.0, 1.0));
    }

    fn support(&self, _direction: &[f64]) -> f64 {
        self.0
    }
}

#[test]
fn a_support_that_no_set_can_have_proves_nothing() -> Result<()> {
    let design = Dense::row_major(&ENTRIES, (3, 2))?;
    for support in [f64::NAN, -1.0, f64::NEG_INFINITY] {
        let solution = solve(
            &LeastSquares::new(&design, &Y),
            &Cube(support),
            &Options::default(),
        )?;
        assert!(solution.gap >= solution.objective, "{support}");
    }
    Ok(())
}
