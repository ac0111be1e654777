"""The objectives for counts, amounts, classes and survival: convergence, separation and bad input."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.special import softmax

import sparsewolfe as sw
from samples.families import AMOUNTS, CLASSES, COUNTS, EVENTS, ROWS, SIGNAL, TIMES, X, changed


@pytest.mark.parametrize("kind", ["multinomial", "cox"])
@pytest.mark.parametrize(("rows", "columns", "density"), [(900, 1500, 0.01), (4000, 30, 1), (4000, 40, 0.1)])
def test_every_form_of_a_coupled_hessian_reaches_the_optimum(kind, rows, columns, density):
    """Many short sparse columns are held as a difference of squares, and long ones by their kept entries."""
    rng = np.random.default_rng(1)
    A = rng.standard_normal((rows, columns)) * (rng.random((rows, columns)) < density)
    signal = A @ (rng.standard_normal(columns) * (rng.random(columns) < 0.3)) + rng.gumbel(size=rows)
    stored, y = A if density == 1 else sparse.csc_array(A), np.digitize(signal, [-0.5, 0.5, 1.5])
    if kind == "cox":
        solution = sw.solve(sw.Cox(stored, -signal, np.ones(rows)), sw.L1Penalty(1), tol=1e-9)
        order, masses = np.argsort(signal), np.exp(A @ solution.x)
        slopes = np.empty(rows)
        slopes[order] = masses[order] * np.cumsum(1 / np.cumsum(masses[order])[::-1])[::-1] - 1
    else:
        solution = sw.solve(sw.Multinomial(stored, y, intercept=True), sw.L1Penalty(1), tol=1e-9)
        slopes = softmax(A @ solution.x + solution.intercept, axis=1) - np.eye(4)[y]
    correlations, used = A.T @ slopes, solution.x != 0
    assert used.sum() > 20 and np.abs(correlations).max() < 1 + 1e-4
    np.testing.assert_allclose(correlations[used], -np.sign(solution.x[used]), atol=1e-4)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sw.Poisson(X, changed(COUNTS, 4, -1)), r"y\[4\] is -1; a count cannot be negative"),
        (lambda: sw.Tweedie(X, changed(AMOUNTS, 5, 0), 2), r"y\[5\] is 0; under gamma"),
        (lambda: sw.Tweedie(X, AMOUNTS, 2.5), "power is 2.5"),
        (lambda: sw.Poisson(X, 0 * COUNTS, intercept=True), "every target is 0"),
        (lambda: sw.Poisson(X, 1 + COUNTS, offset=changed(SIGNAL, 6, -np.inf)), r"offset\[6\].*exposure of 0"),
        (lambda: sw.LeastSquares(X, COUNTS, offset=changed(SIGNAL, 6, np.nan)), r"offset\[6\] is NaN"),
        (lambda: sw.Logistic(X, EVENTS, offset=SIGNAL[1:]), "offset has 149 entries"),
        (lambda: sw.Multinomial(X, CLASSES, offset=X), "offset has 8 columns, but it must have 3"),
        (lambda: sw.Multinomial(X, CLASSES + 1), "has the class 0; the classes must be 0 to 3"),
        (lambda: sw.Multinomial(X, changed(CLASSES, 2, 0.5)), r"y\[2\] is 0.5"),
        (lambda: sw.Multinomial(X, changed(CLASSES, 2, 1e18)), r"y\[2\] is 1"),
        (lambda: sw.Cox(X, TIMES, EVENTS, start=changed(0 * TIMES, 7, 1e3)), r"time\[7\].*after its start, 1000"),
        (lambda: sw.Cox(X, TIMES, 0 * EVENTS), "no row has an event"),
        (lambda: sw.Cox(X, TIMES, changed(EVENTS, 8, 2)), r"event\[8\] is 2"),
        (lambda: sw.Cox(X, changed(TIMES, 9, np.nan), EVENTS), r"time\[9\] is NaN"),
        (lambda: sw.Cox(X, TIMES, EVENTS, strata=pd.array(["a"] * 149 + [None])), r"strata\[149\]"),
        (lambda: sw.Cox(X, TIMES, EVENTS[1:]), "event has 149 entries"),
        (lambda: sw.Cox(X, TIMES, EVENTS, ties="exact"), 'ties is "exact"'),
    ],
)
def test_bad_input_names_its_place(make, message):
    with pytest.raises(ValueError, match=message):
        sw.solve(make(), sw.L1Penalty(1))


def test_a_row_without_exposure_says_nothing():
    offset = np.where(COUNTS == 0, -np.inf, 0)
    ours = sw.solve(sw.Poisson(X, COUNTS, offset=offset, intercept=True), sw.L1Penalty(3))
    without = sw.solve(sw.Poisson(X[COUNTS > 0], COUNTS[COUNTS > 0], intercept=True), sw.L1Penalty(3))
    np.testing.assert_allclose(ours.x, without.x, atol=1e-8)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "objective",
    [
        sw.Multinomial(X, changed(CLASSES, 0, 3), intercept=True),
        sw.Poisson(np.c_[X, COUNTS == 0], COUNTS, intercept=True),
        sw.Poisson(X * 100, changed(COUNTS, 0, 1e5), intercept=True),
        sw.Poisson(X, np.round(1e12 * np.exp(SIGNAL)), intercept=True),
        sw.Poisson(X, 1e6 * COUNTS),
        sw.Tweedie(X, changed(AMOUNTS, [0, 1], [1e-30, 1e15]), 2, intercept=True),
        sw.Cox(X, np.ones(ROWS), EVENTS),
        sw.Cox(X, TIMES, EVENTS & (CLASSES > 0), strata=CLASSES),
        sw.Cox(np.c_[X, -np.arange(ROWS)], np.arange(ROWS), EVENTS),
    ],
    ids=["lone class", "zeros", "overflow", "huge counts", "no intercept", "range", "tied", "quiet stratum", "ordered"],
)
def test_hard_problems_converge(objective):
    assert all(each.status == "converged" for each in sw.path(objective, map(sw.L1Penalty, [10, 0.01])))


MARK = (np.arange(ROWS) % 10 == 0).astype(float)


@pytest.mark.parametrize(
    "make",
    [
        lambda A: sw.Poisson(A, COUNTS * (1 - MARK), intercept=True),
        lambda A: sw.Tweedie(A, AMOUNTS * (1 - MARK), 1.5, intercept=True),
        lambda A: sw.Logistic(A, np.maximum(EVENTS, MARK), intercept=True),
        lambda A: sw.Multinomial(A, CLASSES * (1 - MARK), intercept=True),
        lambda A: sw.Cox(A, TIMES, EVENTS * (1 - MARK)),
    ],
)
def test_an_unpenalised_column_that_separates_is_named(make):
    table = pd.DataFrame(X).add_prefix("x").assign(mark=MARK)
    for regularizer in (sw.L1Penalty(0), sw.L1Penalty(3, factors=[0] + [1] * 7 + [0])):
        with pytest.warns(UserWarning, match="no finite optimum.* along column 'mark', so"):
            assert sw.solve(make(table), regularizer).separating.tolist() == [8]
    assert not sw.solve(make(table), sw.L1Penalty(1e-9)).separating.size


@pytest.mark.filterwarnings("error")
def test_an_outlying_row_is_no_separation():
    far = np.vstack([X, [[-90, 0, 0, 0, 0, 0, 0, 0]]])
    assert sw.solve(sw.Poisson(far, np.r_[COUNTS, 0], intercept=True), sw.L1Penalty(0)).x[0] > 0.3


def test_counts_complete_a_matrix():
    rng = np.random.default_rng(3)
    means = np.exp(3 + 0.5 * np.outer(rng.standard_normal(30), rng.standard_normal(20)))
    rows, cols = np.nonzero(rng.random(means.shape) < 0.7)
    counts = rng.poisson(means[rows, cols])
    solution = sw.solve(
        sw.Completion(rows, cols, counts, means.shape, loss="poisson", offsets="both"), sw.NuclearPenalty(25)
    )
    assert np.corrcoef(solution.to_dense().ravel(), np.log(means).ravel())[0, 1] > 0.9
    with pytest.raises(ValueError, match="row 4 has only zeros"):
        sw.solve(
            sw.Completion(rows, cols, counts * (rows != 4), means.shape, loss="poisson", offsets="rows"),
            sw.NuclearPenalty(1),
        )
