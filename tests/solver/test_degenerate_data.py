"""Constant, duplicate and empty data, and regularizers at their extremes."""

import numpy as np
import pytest
from scipy import optimize

import sparsewolfe as sw
from samples.regression import any_loss, exact, problem, stored


@stored
@pytest.mark.parametrize("constant", [0.0, 0.1, 1.7e9])
@pytest.mark.parametrize("regularizer", [sw.L1Ball(1), sw.L1Penalty(0.1), sw.L1Penalty(0)], ids=repr)
def test_a_constant_target(store, constant, regularizer):
    A, y = store(problem()[0]), np.full(40, constant)
    for objective in (
        sw.LeastSquares(A, y, intercept=True, weights=np.arange(40) / 7),
        sw.Huber(A, y, 1, intercept=True),
    ):
        solution = sw.solve(objective, regularizer)
        assert (solution.x.any(), solution.intercept, solution.gap, solution.status) == (
            False,
            constant,
            0,
            "converged",
        )


@pytest.mark.filterwarnings("error")
def test_a_zero_gradient_at_the_start():
    vectors = [
        sw.Quadratic(np.eye(3)),
        sw.LeastSquares(np.zeros((2, 3)), [1, 2]),
        sw.Custom(lambda x: (x @ x, 2 * x), 3),
    ]
    solutions = [sw.solve(each, regularizer) for each in vectors for regularizer in (sw.L1Ball(1), sw.L1Penalty(1))]
    zeros = sw.Completion([0, 1], [1, 2], [0, 0], (3, 3))
    solutions += [sw.solve(zeros, each) for each in (sw.NuclearBall(1), sw.NuclearPenalty(0), sw.TraceBall(1))]
    assert all((each.gap, each.status, each.iterations) == (0, "converged", 0) for each in solutions)


def test_the_simplex_may_choose_a_constant_column():
    A, y = problem(columns=2)
    solution = exact(sw.LeastSquares(np.column_stack([100 * A, np.full(40, 7.0)]), y, intercept=True), sw.Simplex())
    assert solution.x.sum() == pytest.approx(1) and solution.x[2] > 0.9
    assert solution.intercept == pytest.approx(np.mean(y - 100 * A @ solution.x[:2] - 7 * solution.x[2]))


@any_loss
def test_duplicate_columns_and_more_columns_than_rows(loss):
    A, y = problem(10, 60)
    once = exact(loss(A, y), sw.L1Penalty(0.01))
    first, second = (exact(loss(np.tile(A, 4), y), sw.L1Penalty(0.01)) for _ in range(2))
    assert np.array_equal(first.x, second.x)
    assert np.allclose(first.x.reshape(4, 60).sum(axis=0), once.x, atol=1e-5)


def test_one_row_and_one_column():
    assert exact(sw.LeastSquares([[1, -4, 2]], [8]), sw.L1Penalty(4)).x == pytest.approx([0, -1.75, 0])
    assert exact(sw.LeastSquares([[1], [2]], [1, 2]), sw.L1Ball(0.5)).x == pytest.approx([0.5])
    assert sw.Lasso().fit([[1.0, 2.0]], [3.0]).predict([[5, 5]]).tolist() == [3.0]
    assert exact(sw.Completion([0], [0], [3], (1, 1)), sw.NuclearPenalty(1)).to_dense() == pytest.approx(
        np.array([[2]])
    )


@any_loss
def test_zero_and_huge_radii_and_a_zero_strength(loss):
    A, y = problem(80, 6)
    assert not sw.solve(loss(A, y), sw.L1Ball(0)).x.any()
    values = {
        sw.LeastSquares: lambda x: np.sum((A @ x - y) ** 2) / 2,
        sw.Huber: lambda x: np.sum(np.where((r := np.abs(A @ x - y)) < 0.5, r * r / 2, 0.5 * (r - 0.25))),
        sw.Logistic: lambda x: np.logaddexp(0, -np.sign(y) * (A @ x)).sum(),
    }
    free = optimize.minimize(values[type(loss(A, y))], np.zeros(6), tol=1e-10).x
    for regularizer in (
        sw.L1Ball(1000 * np.abs(free).sum()),
        sw.L1Ball(1e9),
        sw.L1Penalty(0),
        sw.L1Ball(1, factors=np.zeros(6)),
    ):
        assert np.allclose(sw.solve(loss(A, y), regularizer, tol=1e-10).x, free, atol=1e-4)


def test_an_entry_at_its_bound_does_not_hide_weaker_ones():
    objective, ball = sw.LeastSquares(np.eye(3), [9, 0.5, 0.1]), sw.L1Ball(1.3, bound=1)
    assert exact(objective, ball, start=[1, 0, 0]).x == pytest.approx([1, 0.3, 0])
    assert exact(objective, sw.L1Ball(0.3, factors=[0, 1, 1]), start=[8, 0, 0]).x == pytest.approx([9, 0.3, 0])


def test_one_class():
    for y, weights in [(np.ones(40), None), (np.arange(40) < 5, np.arange(40) >= 5)]:
        with pytest.raises(ValueError, match="only one class"):
            sw.solve(sw.Logistic(problem()[0], y, weights=weights), sw.L1Ball(1))


def test_repeated_missing_and_zero_entries_in_completion():
    assert exact(sw.Completion([0, 0], [0, 0], [1, 5], (1, 1)), sw.NuclearPenalty(2)).s == pytest.approx([2])
    objective = sw.Completion([0, 0, 2, 2], [0, 1, 0, 1], [1, 1, 1, 0], (3, 3))
    with pytest.warns(UserWarning, match="1 rows and 1 columns have no observation"):
        X = exact(objective, sw.NuclearPenalty(1e-4)).to_dense()
    assert np.allclose(X, [[1, 1, 0], [0, 0, 0], [1, 0, 0]], atol=1e-3)
    assert [lines.tolist() for lines in objective.empty_lines()] == [[1], [2]]
