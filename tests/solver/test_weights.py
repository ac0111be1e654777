"""A weight counts rows, and a row of weight zero is never read."""

import numpy as np
import pytest
from scipy import sparse

import sparsewolfe as sw
from samples.regression import any_loss, exact, problem, stored


@stored
@any_loss
def test_weights_count_rows(store, loss):
    (A, y), weights = problem(), np.arange(40) % 4
    rows = np.repeat(np.arange(40), weights)
    weighted = exact(loss(store(A), y, weights=weights, intercept=True), sw.L1Penalty(2))
    assert np.allclose(weighted.x, exact(loss(A[rows], y[rows], intercept=True), sw.L1Penalty(2)).x, atol=1e-7)
    options = {"standardize": True, "alphas": 3}
    assert np.allclose(
        sw.LassoCV(**options).fit(store(A), y, weights).alphas_, sw.LassoCV(**options).fit(A[rows], y[rows]).alphas_
    )


@pytest.mark.parametrize("junk", [1e200, -1.7e308])
@pytest.mark.parametrize("store", [np.array, np.asfortranarray, sparse.csc_array])
@pytest.mark.parametrize("kind", ["squares", "logistic", "huber", "responses"])
@pytest.mark.parametrize("intercept", [False, True])
def test_a_row_of_weight_zero_is_never_read(rng, junk, store, kind, intercept):
    A = rng.standard_normal((30, 4)) / 50 + [0, 0, 0, intercept * 5]
    y = {"logistic": np.sign(A[:, 0]), "responses": 50 * A[:, :2]}.get(kind, 50 * A[:, 0])
    make = {"logistic": sw.Logistic, "huber": lambda *data, **more: sw.Huber(*data, 0.1, **more)}.get(
        kind, sw.LeastSquares
    )
    penalty = (sw.NuclearPenalty if kind == "responses" else sw.L1Penalty)(0.01)
    clean = sw.solve(make(A[1:], y[1:], intercept=intercept), penalty)
    A[0], y[0] = junk, junk
    found = sw.solve(make(store(A), y, weights=np.arange(30) > 0, intercept=intercept), penalty)
    assert found.objective == pytest.approx(clean.objective, rel=1e-6)


def test_an_entry_of_weight_zero_is_never_read():
    rows, cols, weights = [0, 0, 1, 1], [0, 1, 0, 1], [1, 1, 1, 0]
    found, clean = (
        sw.solve(sw.Completion(rows, cols, [4, 2, 2, junk], (2, 2), weights=weights), sw.NuclearPenalty(0.1))
        for junk in (-1.7e308, 0)
    )
    assert np.array_equal(found.to_dense(), clean.to_dense())
