"""Data in very large, very small or very different units."""

import numpy as np
import pytest

import sparsewolfe as sw
from samples.regression import LOSSES, any_loss, exact, problem, stored


@pytest.mark.parametrize(("a", "b"), [(1e-8, 1), (1e8, 1), (1, 1e-8), (1, 1e8), (1e8, 1e-8), (1e-8, 1e8)])
def test_rescaling_changes_nothing(a, b):
    (A, y), Y = problem(30, 50), problem(30, 4, seed=1)[0]
    for kind, size, scale in [(sw.L1Penalty, 5, a * b), (sw.L1Ball, 2, b / a), (sw.Simplex, 2, b / a)]:
        plain = exact(sw.LeastSquares(A, y, intercept=True), kind(size)).x
        assert np.allclose(exact(sw.LeastSquares(a * A, b * y, intercept=True), kind(size * scale)).x * a / b, plain)
        plain = exact(sw.Quadratic(A.T @ A, -A.T @ y), kind(size)).x
        assert np.allclose(exact(sw.Quadratic(a * a * A.T @ A, -a * b * A.T @ y), kind(size * scale)).x * a / b, plain)
    for kind, size, scale in [(sw.NuclearPenalty, 20, a * b), (sw.NuclearBall, 0.5, b / a)]:
        scaled = exact(sw.LeastSquares(a * A, b * Y), kind(size * scale)).to_dense()
        assert np.allclose(scaled * a / b, exact(sw.LeastSquares(A, Y), kind(size)).to_dense(), atol=1e-6)


@stored
@any_loss
def test_columns_of_very_different_scales(store, loss):
    (A, y), scales = problem(), np.geomspace(1e-4, 1e4, 12)
    plain = exact(loss(A, y), sw.L1Penalty(1.0)).x
    assert np.allclose(
        exact(loss(store(A * scales), y), sw.L1Penalty(1.0, factors=scales)).x * scales, plain, atol=1e-6
    )
    assert sw.solve(loss(store(A * scales), y), sw.L1Penalty(1e-3)).status == "converged"
    well, badly = (sw.Lasso(0.1, standardize=True, tol=1e-12).fit(store(X), y).coef_ for X in (A, A * scales))
    assert np.allclose(badly * scales, well)


@stored
@any_loss
def test_timestamps(store, loss):
    A, y = problem()
    A[:, 0] += 1.7e9
    shifted, centred = (exact(loss(X, y, intercept=True), sw.L1Penalty(1)) for X in (store(A), A - A.mean(axis=0)))
    assert centred.x[0] != 0 and np.allclose(shifted.x, centred.x, atol=1e-7)


@pytest.mark.filterwarnings("ignore::sparsewolfe.ConvergenceWarning")
@pytest.mark.parametrize("entry", [1e100, 1e-208, 1e200, -1e300])
@pytest.mark.parametrize("place", ["A", "y"])
def test_extreme_entries_give_a_true_gap_or_an_error(entry, place):
    A, y = problem()
    (A[3] if place == "A" else y)[5] = entry
    sets = [sw.L1Ball(1), sw.L1Penalty(1), sw.Simplex()]
    problems = [(loss(A, y, intercept=True), each) for loss in LOSSES.values() for each in sets]
    problems += [
        (sw.LeastSquares(A, np.column_stack([y, -y])), each) for each in (sw.NuclearBall(1), sw.NuclearPenalty(1))
    ]
    for objective, regularizer in problems:
        try:
            solution = sw.solve(objective, regularizer)
        except ValueError as error:
            assert "rescale" in str(error)
            continue
        assert np.isfinite(solution.objective) and solution.gap >= 0
        if place == "A" and objective.y.ndim == 1:
            # Leaving the column out is one feasible choice, so the lower bound cannot be above its value.
            rest = type(objective)(
                np.delete(A, 5, 1), objective.y, *[0.5] * isinstance(objective, sw.Huber), intercept=True
            )
            assert solution.objective - solution.gap <= sw.solve(rest, regularizer).objective * (1 + 1e-9)
