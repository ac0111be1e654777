"""`Custom` objectives: in single precision, with a domain, and with a wrong gradient."""

from functools import partial
from itertools import product

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import approx_fprime

import sparsewolfe as sw
from samples.regression import quietly

MISTAKES = {
    "twice": lambda gradient, x: 2 * gradient,
    "a mean for a sum": lambda gradient, x: gradient / 40,
    "the sign": lambda gradient, x: -gradient,
    "reversed": lambda gradient, x: gradient[::-1],
    "a term left out": lambda gradient, x: gradient - 5 * x,
}


def barrier(x):
    """Least at x[0] = 0.48 on every set below but the simplex."""
    first, gradient = x.flat[0], 2 * x
    if first >= 0.5:
        return np.inf, np.full(x.shape, np.nan)
    gradient.flat[0] = 1 / (0.5 - first) - 50
    return -np.log(0.5 - first) - 50 * first + np.sum(x * x) - first**2, gradient


def log_cosh(A, y, kind=np.float64):
    """It computes in this `kind` of float, and returns doubles, as a wrapper of another library would."""
    A, y = A.astype(kind), y.astype(kind)

    def function(x):
        residual = A @ x.astype(kind) - y
        return float(np.logaddexp(residual, -residual).sum()), (A.T @ np.tanh(residual)).astype(float)

    return function


def mixture(kernel):
    def function(weights):
        density = kernel @ weights
        return (-np.log(density).sum(), -kernel.T @ (1 / density)) if density.min() > 0 else (np.inf, weights)

    return sw.Custom(function, kernel.shape[1])


def squares_with(A, y, distort):
    return sw.Custom(lambda x: (0.5 * np.sum((A @ x - y) ** 2), distort(A.T @ (A @ x - y))), A.shape[1])


@pytest.mark.parametrize("method", [None, sw.SparseFW()], ids=repr)
@pytest.mark.parametrize(
    "regularizer", [sw.L1Ball(1), sw.L1Penalty(0.01), sw.NuclearBall(1), sw.TraceBall(1)], ids=repr
)
def test_a_function_may_be_infinite_at_a_trial_point(regularizer, method):
    on_vectors = isinstance(regularizer, (sw.L1Ball, sw.L1Penalty))
    solution = sw.solve(sw.Custom(barrier, 3 if on_vectors else (3, 3)), regularizer, method=method)
    assert (solution.x if on_vectors else solution.to_dense()).flat[0] == pytest.approx(0.48, abs=1e-3)


def test_a_function_may_be_infinite_at_every_vertex():
    counts = np.array([1.0, 2, 5])
    likelihood = sw.Custom(lambda x: (-counts @ np.log(x), -counts / x) if x.min() > 0 else (np.inf, x), 3)
    assert sw.solve(likelihood, sw.Simplex()).x == pytest.approx(counts / 8, abs=1e-3)
    with pytest.raises(ValueError, match="value is inf at zero"):
        sw.solve(likelihood, sw.L1Ball(1))


@pytest.mark.parametrize("regularizer", [sw.L1Penalty(3), sw.L1Ball(4), sw.Simplex(3), sw.GroupPenalty(3)], ids=repr)
def test_single_precision_is_solved_to_its_digits(rng, regularizer):
    A = rng.standard_normal((200, 300))
    y = A[:, :6].sum(axis=1) + rng.standard_normal(200)
    exact, single, tried = log_cosh(A, y), log_cosh(A, y, np.float32), []
    best = sw.solve(sw.Custom(exact, 300), regularizer, tol=1e-9)
    objective = sw.Custom(lambda x: tried.append(np.abs(x).max()) or single(x), 300)
    found = quietly(objective, regularizer, tol=1e-9)
    assert found.stopped_by == "rounding" and found.relative_gap < 1e-3 and max(tried) < 100
    assert found.objective == pytest.approx(best.objective, rel=1e-6)
    assert np.abs(found.x - best.x).max() < 1e-3


def test_single_precision_on_matrices(rng):
    target = rng.standard_normal((12, 2)) @ rng.standard_normal((2, 9))

    def function(X, kind):
        residual = X.astype(kind) - target.astype(kind)
        return np.logaddexp(residual, -residual).sum(), np.tanh(residual)

    best = sw.solve(sw.Custom(lambda X: function(X, float), (12, 9)), sw.NuclearPenalty(1), tol=1e-9)
    found = quietly(sw.Custom(lambda X: function(X, np.float32), (12, 9)), sw.NuclearPenalty(1), tol=1e-9)
    assert found.stopped_by == "rounding" and found.relative_gap < 1e-3
    assert found.objective == pytest.approx(best.objective, rel=1e-6)


@pytest.mark.parametrize("start", [None, np.eye(30)[14]], ids=["cold", "from a vertex"])
@pytest.mark.parametrize("distance", [3, 12, 30])
def test_a_mixture_likelihood_on_the_simplex(rng, distance, start):
    """The vertices are ever worse as the components move apart, and in the end infinite."""
    sample = distance * rng.integers(-1, 2, 150) + rng.standard_normal(150)
    kernel = np.exp(-0.5 * np.subtract.outer(sample, np.linspace(sample.min(), sample.max(), 30)) ** 2)
    solution = sw.solve(mixture(kernel), sw.Simplex(), start=start)
    # Lindsay's condition: at the maximum of the likelihood, no component has a mean ratio above 1.
    assert (kernel.T @ (1 / (kernel @ solution.x))).max() <= 150 * (1 + 1e-4)


@pytest.mark.parametrize("regularizer", [sw.L1Penalty(0.5, nonnegative=True), sw.L1Ball(20, nonnegative=True)])
def test_a_function_that_is_infinite_at_zero_needs_only_a_start(rng, regularizer):
    A = rng.random((25, 12))
    counts = 1 + rng.poisson(10 * A[:, :3].sum(axis=1))

    def function(x):
        means = A @ x
        return (means.sum() - counts @ np.log(means), A.T @ (1 - counts / means)) if means.min() > 0 else (np.inf, x)

    x, objective = cp.Variable(12, nonneg=True), sw.Custom(function, 12)
    loss = cp.sum(A @ x) - counts @ cp.log(A @ x)
    is_ball = isinstance(regularizer, sw.L1Ball)
    best = cp.Problem(cp.Minimize(loss + 0.5 * cp.sum(x) * (not is_ball)), [cp.sum(x) <= 20] * is_ball).solve()
    solution = sw.solve(objective, regularizer, start=np.ones(12))
    assert solution.objective == pytest.approx(best, rel=1e-6)
    assert sw.solve(objective, regularizer, start=solution).status == "converged"
    for start in (None, -np.ones(12)):
        with pytest.raises(ValueError, match="give a start at which it is finite"):
            sw.solve(objective, regularizer, start=start)


def test_a_matrix_function_that_is_infinite_at_zero():
    def function(X):
        diagonal = np.diag(X)
        return (-np.log(diagonal).sum(), np.diag(-1 / diagonal)) if diagonal.min() > 0 else (np.inf, X)

    solution = sw.solve(sw.Custom(function, (3, 3)), sw.NuclearPenalty(2), start=np.diag([1.0, 2, 3]))
    assert np.diag(solution.to_dense()) == pytest.approx([0.5] * 3, abs=2e-3)


@pytest.mark.parametrize("mistake", MISTAKES)
@pytest.mark.parametrize("regularizer", [sw.L1Penalty(3), sw.L1Ball(1), sw.Simplex(), sw.NuclearPenalty(3)], ids=repr)
def test_a_wrong_gradient_is_named(rng, mistake, regularizer):
    shape = (6, 3) if isinstance(regularizer, sw.NuclearPenalty) else (6,)
    A = rng.standard_normal((40, 6))
    y = A @ rng.standard_normal(shape)

    def function(x):
        residual = A @ x - y
        return ((residual**2).sum() + 5 * (x**2).sum()) / 2, MISTAKES[mistake](A.T @ residual + 5 * x, x)

    with pytest.raises(ValueError, match="gradient does not match its value"):
        sw.solve(sw.Custom(function, shape), regularizer)


def test_a_numerical_gradient_is_good_enough(rng):
    A = rng.standard_normal((40, 6))
    y = A[:, 0] + rng.standard_normal(40)
    exact = log_cosh(A, y)

    def function(x):
        return exact(x)[0], np.array([exact(x + step)[0] - exact(x - step)[0] for step in 1e-5 * np.eye(6)]) / 2e-5

    found, best = (sw.solve(sw.Custom(each, 6), sw.L1Penalty(2), tol=1e-5) for each in (function, exact))
    assert found.x == pytest.approx(best.x, abs=1e-3)


@pytest.mark.parametrize("factor", [0.01, 2])
@pytest.mark.parametrize("length", [1e2, 1e4])
def test_a_long_column_hides_no_wrong_gradient(rng, length, factor):
    A = rng.standard_normal((100, 10))
    y = A[:, :3].sum(axis=1) + rng.standard_normal(100)
    A[:, 9] *= length
    with pytest.raises(ValueError, match="gradient does not match"):
        sw.solve(squares_with(A, y, lambda gradient: factor * gradient), sw.L1Penalty(5))


@pytest.mark.parametrize("regularizer", [sw.Simplex(), sw.L1Penalty(1, nonnegative=True), sw.L1Ball(1)], ids=repr)
def test_one_forgotten_entry_of_a_gradient_is_found(rng, regularizer):
    A = rng.standard_normal((100, 20))
    for entry in range(20):
        y = 0.6 * A[:, entry] + 0.4 * A[:, entry - 1] + 0.1 * rng.standard_normal(100)
        with pytest.raises(ValueError, match="gradient does not match"):
            sw.solve(squares_with(A, y, (np.arange(20) != entry).__mul__), regularizer)


@pytest.mark.filterwarnings("ignore::sparsewolfe.ConvergenceWarning")
@pytest.mark.parametrize("size", [0.01, 1, 100])
def test_rounded_values_and_numerical_gradients_are_taken(rng, size):
    for _ in range(8):
        A = rng.standard_normal((60, 8))
        y = size * (A[:, :3].sum(axis=1) + 0.2 * rng.standard_normal(60))
        value = partial(lambda A, y, x: 0.5 * np.sum((A @ x - y) ** 2), A, y)
        rounded = partial(lambda A, y, value, x: (round(value(x), 6), A.T @ (A @ x - y)), A, y, value)
        numerical = partial(lambda value, x: (value(x), approx_fprime(x, value)), value)
        for function, regularizer in product([rounded, numerical], [sw.L1Penalty(size), sw.L1Ball(20 * size)]):
            found = sw.solve(sw.Custom(function, 8), regularizer)
            np.testing.assert_allclose(found.x, sw.solve(sw.LeastSquares(A, y), regularizer).x, atol=0.03 * size)


@pytest.mark.parametrize("start", [1e-8, 1e-3, 0.5])
def test_the_start_does_not_set_the_tolerance(rng, start):
    weights = rng.uniform(0.5, 1.5, 12)

    def barrier(x):
        return (np.sum(weights / x), -weights / x**2) if x.min() > 0 else (np.inf, x)

    found = sw.solve(sw.Custom(barrier, 12), sw.L1Ball(12, nonnegative=True), start=np.full(12, start))
    assert found.objective == pytest.approx(np.sqrt(weights).sum() ** 2 / 12, rel=1e-5)


def test_a_gradient_that_changes_between_calls_is_refused(rng):
    A = rng.standard_normal((100, 10))
    y = A[:, :3].sum(axis=1)
    with pytest.raises(ValueError, match="between two evaluations"):
        sw.solve(squares_with(A, y, lambda gradient: gradient + 20 * rng.standard_normal(10)), sw.L1Penalty(5))


@pytest.mark.filterwarnings("ignore::sparsewolfe.ConvergenceWarning")
def test_a_kink_in_a_function_of_a_matrix_is_not_called_rounding():
    target = np.random.default_rng(2).standard_normal((3, 3))
    absolute = sw.Custom(lambda X: (np.abs(X - target).sum(), np.sign(X - target)), (3, 3))
    assert sw.solve(absolute, sw.NuclearBall(2.5), max_iter=60).stopped_by in ("no_progress", "iteration_limit")


@pytest.mark.parametrize("regularizer", [sw.L1Penalty(1), sw.L1Ball(1000)], ids=["weak penalty", "loose ball"])
@pytest.mark.parametrize("factor", [0.5, 2, 100])
def test_a_gradient_at_the_wrong_scale_is_refused_where_it_vanishes_at_the_answer(regularizer, factor, rng):
    A = rng.standard_normal((100, 30))
    y = A[:, :4] @ [100, 1, -1, 0.5] + 0.1 * rng.standard_normal(100)
    wrong = sw.Custom(lambda x: (0.5 * np.sum((A @ x - y) ** 2), factor * A.T @ (A @ x - y)), 30)
    with pytest.raises(ValueError, match="gradient does not match"):
        sw.solve(wrong, regularizer)


@pytest.mark.parametrize("start", [1, 30, 1e4])
def test_a_far_start_does_not_spoil_single_precision(start):
    weights = np.arange(1, 9, dtype=np.float32)

    def barrier(x):
        x = x.astype(np.float32)
        return (np.inf, x) if x.min() <= 0 else (np.sum(x * x / 2 - weights * np.log(x)), x - weights / x)

    solution = sw.solve(sw.Custom(barrier, 8), sw.L1Penalty(1), start=np.full(8, start), tol=1e-4)
    assert solution.status == "converged"
    np.testing.assert_allclose(solution.x, np.sqrt(0.25 + weights) - 0.5, atol=0.03)


def test_a_function_of_a_matrix_takes_few_calls(rng):
    truth, calls = rng.standard_normal((70, 2)) @ rng.standard_normal((2, 90)), []
    seen = rng.random(truth.shape) < 0.4

    def misfit(X):
        calls.append(1)
        return np.sum((seen * (X - truth)) ** 2) / 2, seen * (X - truth)

    found = sw.solve(sw.Custom(misfit, truth.shape), sw.NuclearPenalty(2))
    expected = sw.solve(sw.Completion(*np.nonzero(seen), truth[seen], truth.shape), sw.NuclearPenalty(2), tol=1e-10)
    assert len(calls) < 60 and found.to_dense() == pytest.approx(expected.to_dense(), abs=1e-3)


@pytest.mark.parametrize(("precision", "tol"), [(np.float64, 1e-9), (np.float32, 1e-4)])
@pytest.mark.parametrize("shape", [(4, 3, 2), (30, 40)])
def test_an_array_of_any_shape_with_unpenalised_entries(rng, shape, precision, tol):
    target = (2 * rng.standard_normal(shape)).astype(precision)
    factors = 1.0 * (rng.random(shape) > 0.1)

    def loss(x):
        error = x.astype(precision) - target
        return np.log(np.cosh(error)).sum(), np.tanh(error)

    found = sw.solve(sw.Custom(loss, shape), sw.L1Penalty(0.5, factors=factors), tol=tol, start=np.ones(shape))
    expected = np.sign(target) * np.maximum(np.abs(target) - np.arctanh(0.5 * factors), 0)
    assert found.x == pytest.approx(expected, abs=10 * tol**0.5)
    with pytest.raises(ValueError, match="factors has shape"):
        sw.solve(sw.Custom(loss, shape), sw.L1Penalty(0.5, factors=factors.T))


def test_the_papers_method_finds_its_sparsity_in_few_iterations(rng):
    best = np.zeros(5000)
    best[rng.choice(5000, 100, replace=False)] = 0.1
    objective = sw.Custom(lambda x: (((e := x - best) @ e + 3 * e.sum() ** 2) / 2, e + 3 * e.sum()), 5000)
    found = sw.solve(objective, sw.L1Ball(10), method=sw.SparseFW())
    assert found.iterations < 40 and found.x == pytest.approx(best, abs=1e-4)
