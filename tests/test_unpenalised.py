"""Entries without a penalty, whose derivatives the certificate needs to be exactly zero."""

import warnings

import numpy as np
import pytest
from scipy import sparse

import sparsewolfe as sw

LOSSES = {
    "squares": lambda A, y: sw.LeastSquares(A, y, intercept=True),
    "huber": lambda A, y: sw.Huber(A, y, 1.0, intercept=True),
    "quantile": lambda A, y: sw.Quantile(A, y, 0.5, intercept=True),
    "logistic": lambda A, y: sw.Logistic(A, y > 1, intercept=True),
    "multinomial": lambda A, y: sw.Multinomial(A, np.minimum(y, 2), intercept=True),
    "poisson": lambda A, y: sw.Poisson(A, y, intercept=True),
    "tweedie": lambda A, y: sw.Tweedie(A, y, 1.5, intercept=True),
    "cox": lambda A, y: sw.Cox(A, 1 / (1 + y), np.arange(len(y)) % 3 > 0),
}
FIRST_FREE = [0, 1, 1, 1, 1]


def counts(rng, rows):
    A = rng.standard_normal((rows, 5))
    return A, 1.0 * rng.poisson(np.exp(0.4 * A[:, :3].sum(axis=1)))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("store", [np.array, sparse.csc_array])
@pytest.mark.parametrize("mean", [50, 2020, 1e6])
@pytest.mark.parametrize("loss", LOSSES)
def test_a_large_mean_changes_only_the_intercept(rng, loss, mean, store):
    for _ in range(3):
        A, y = counts(rng, 1500)
        A[:, 0] = np.round(3 * A[:, 0])
        penalty = sw.L1Penalty(40, factors=FIRST_FREE)
        near, far = (sw.solve(LOSSES[loss](store(A + np.eye(5)[0] * each), y), penalty) for each in (0, mean))
        assert far.stopped_by == "tolerance" and far.objective == pytest.approx(near.objective, rel=1e-6)


@pytest.mark.parametrize(
    "regularizer",
    [
        sw.L1Penalty(10, factors=FIRST_FREE),
        sw.L1Penalty(10, factors=[0, 0, 1, 1, 1], total=1),
        sw.L1Ball(0.5, factors=FIRST_FREE),
        sw.GroupPenalty(10, [0, 1, 1, 2, 2], factors=[0, 1, 1]),
        sw.L1Penalty(0),
    ],
    ids=repr,
)
@pytest.mark.parametrize("loss", sorted(set(LOSSES) - {"quantile"}))
def test_the_gap_short_of_the_optimum_is_true_and_of_use(rng, loss, regularizer):
    """Without the projection it would be the whole objective."""
    objective = LOSSES[loss](*counts(rng, 300))
    best = sw.solve(objective, regularizer, tol=1e-10)
    start = best.x.copy()
    start[0] += 1e-3
    start[1] -= 1e-3 * (getattr(regularizer, "total", None) is not None)
    with warnings.catch_warnings(action="ignore"):
        early = sw.solve(objective, regularizer, start=start, max_iter=0)
    assert early.objective - best.objective <= early.gap + 1e-12 * best.objective < 1e-3 * best.objective


@pytest.mark.parametrize("loss", ["poisson", "logistic"])
def test_an_entry_with_no_finite_optimum_does_not_drift_along_a_path(rng, loss):
    A, y = counts(rng, 300)
    A[:, 0] = np.arange(300) % 15 == 0
    penalties = [sw.L1Penalty(strength, factors=FIRST_FREE) for strength in np.geomspace(50, 0.05, 200)]
    with pytest.warns(UserWarning, match="no finite optimum"):
        path = sw.path(LOSSES[loss](A, y * (1 - A[:, 0])), penalties)
    assert all(-100 < each.x[0] < -15 and each.separating.tolist() == [0] for each in path)


def test_a_limit_that_binds_on_a_column_in_millions(rng):
    A, y = counts(rng, 300)
    A *= [1e7, 1e4, 1, 1, 1]
    held = sw.solve(sw.Poisson(A, y, intercept=True), sw.L1Penalty(0.01, upper=[0, np.inf, np.inf, np.inf, np.inf]))
    without = sw.solve(sw.Poisson(A[:, 1:], y, intercept=True), sw.L1Penalty(0.01))
    assert held.stopped_by == "tolerance" and held.x == pytest.approx([0, *without.x], abs=1e-6)


@pytest.mark.filterwarnings("error")
def test_strong_classes_that_overlap_are_not_called_separated(rng):
    A = rng.standard_normal((2000, 5))
    labels = np.argmax(np.outer(A[:, 0], [0, 4, 9]) + rng.gumbel(size=(2000, 3)), axis=1)
    solution = sw.solve(sw.Multinomial(A, labels, intercept=True), sw.L1Penalty(20, factors=FIRST_FREE))
    assert np.ptp(solution.x[0]) == pytest.approx(9, rel=0.15)
