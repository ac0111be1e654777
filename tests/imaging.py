"""Random problems of imaging against CVXPY: complex data, many targets, robust PCA, and a user's function with
unpenalised entries. campaign.py runs many of these."""

import warnings

import cvxpy as cp
import numpy as np
from scipy import sparse, special
from scipy.sparse.linalg import aslinearoperator

import differential
import sparsewolfe as sw
from recovery import PEER_ERROR, complex_normal, least


def regularized(rng, x, size):
    """A regularizer of about this size for the variable, with its term and its constraints."""
    columns, is_real = x.size, x.is_real()
    entries = cp.vec(x, order="C")
    factors = rng.choice([0, 0.3, 1, 1, 4], columns) if rng.random() < 0.4 else np.ones(columns)
    strength, radius = size * rng.choice([1e-3, 0.05, 0.5, 1.1]), rng.choice([0.1, 1, 5, 100])
    kind = rng.choice(["penalty", "ball", "groups", "simplex"][: 3 + is_real])
    if kind == "simplex":
        return sw.Simplex(radius), 0, [entries >= 0, cp.sum(entries) == radius]
    if kind == "groups":
        labels = rng.integers(3, size=x.shape[0])
        parts = [cp.vec(x[np.flatnonzero(labels == label)], order="C") for label in np.unique(labels)]
        return (
            sw.GroupPenalty(strength, labels),
            strength * sum(np.sqrt(v.size) * cp.norm(cp.abs(v)) for v in parts),
            [],
        )
    nonnegative, norm = bool(is_real and rng.random() < 0.25), factors @ cp.abs(entries)
    settings, signs = {"factors": factors.reshape(x.shape), "nonnegative": nonnegative}, []
    if nonnegative:
        signs = [entries >= 0]
    if kind == "ball":
        return sw.L1Ball(radius, **settings), 0, [*signs, norm <= radius]
    return sw.L1Penalty(strength, **settings), strength * norm, signs


def compare(goal, constraints, variable, point, objective, gap):
    """Asserts that the point is feasible and has that objective, and that the gap is true."""
    optimum = least(goal, constraints)
    variable.value = 0 * point
    scale = 1 + abs(objective) + abs(goal.value)
    variable.value = point
    assert all(np.max(each.violation()) <= 1e-10 * (1 + np.abs(point).sum()) for each in constraints), "infeasible"
    assert abs(goal.value - objective) <= 1e-8 * scale, f"reports {objective}, has {goal.value}"
    if optimum is not None:
        assert objective - gap <= optimum + PEER_ERROR * (1 + abs(optimum)), f"{objective} - {gap} > {optimum}"


def sides(rng):
    return (int(rng.choice([1, 2, 5, 12, 30])) for _ in range(2))


def complex_squares(rng):
    rows, columns = sides(rng)
    A = complex_normal(rng, (rows, columns)) if rng.random() < 0.8 else rng.standard_normal((rows, columns))
    y = A @ (complex_normal(rng, columns) * (rng.random(columns) < 0.4)) + 0.1 * complex_normal(rng, rows)
    stored = [np.asarray, sparse.csr_array, aslinearoperator][rng.integers(3)](A)
    weights, ridge = rng.choice([0.5, 1, 3], rows), rng.choice([0, 0, 0.3])
    x = cp.Variable(columns, complex=True)
    regularizer, term, constraints = regularized(rng, x, np.abs(A.conj().T @ y).max())
    found = sw.solve(sw.LeastSquares(stored, y, weights=weights, ridge=ridge), regularizer)
    loss = cp.sum_squares(cp.abs(cp.multiply(np.sqrt(weights), A @ x - y))) + ridge * cp.sum_squares(cp.abs(x))
    compare(loss / 2 + term, constraints, x, found.x, found.objective, found.gap)
    return found


def many_targets(rng):
    rows, columns = sides(rng)
    A, stored = differential.design(rng, differential.Case(), rows, columns)
    Y = A @ (rng.random((columns, 3)) * (rng.random((columns, 3)) < 0.4))
    Y += rng.choice([0, 0.1], 3) * rng.standard_normal((rows, 3))
    x = cp.Variable(columns)
    regularizer, term, constraints = regularized(rng, x, np.abs(A.T @ Y).max())
    found = sw.solve_each(stored, Y, regularizer)
    for y, *certified in zip(Y.T, found.x.T, found.objective, found.gap, strict=True):
        compare(cp.sum_squares(A @ x - y) / 2 + term, constraints, x, *certified)
    return found


def robust_pca(rng):
    shape = tuple(rng.choice([1, 2, 4, 7, 11], 2).tolist())
    M = rng.standard_normal((shape[0], 2)) @ rng.standard_normal((2, shape[1]))
    M += rng.choice([0, 0.1]) * rng.standard_normal(shape) + 10 * (rng.random(shape) < 0.1)
    seen = rng.random(shape) < rng.choice([0.6, 1])
    seen[0, 0] = True
    found = sw.robust_pca(np.where(seen, M, np.nan), strength=rng.choice([None, None, 0.05, 0.5, 2]))
    assert np.allclose(found.low_rank + found.sparse, np.where(seen, M, found.low_rank), rtol=0, atol=1e-13)
    L = cp.Variable(shape)
    goal = cp.normNuc(L) + found.strength * cp.sum(cp.abs(cp.multiply(seen, M - L)))
    compare(goal, [], L, found.low_rank, found.objective, found.gap)
    return found


def users_function(rng):
    """A logistic loss with soft labels, so that unpenalised entries have an optimum."""
    shape = [(6,), (1,), (3, 4), (20,)][rng.integers(4)]
    A = rng.standard_normal((40, np.prod(shape))) + rng.choice([0, 2]) * rng.standard_normal((40, 1))
    labels = rng.uniform(0.05, 0.95, 40)

    def function(x):
        z = A @ x.ravel()
        return np.logaddexp(0, z).sum() - labels @ z, (A.T @ (special.expit(z) - labels)).reshape(shape)

    x = cp.Variable(shape)
    regularizer, term, constraints = regularized(rng, x, np.abs(A.T @ (labels - 0.5)).max())
    found = sw.solve(sw.Custom(function, shape), regularizer)
    z = A @ cp.vec(x, order="C")
    compare(cp.sum(cp.logistic(z)) - labels @ z + term, constraints, x, found.x, found.objective, found.gap)
    return found


KINDS = {each.__name__: each for each in (complex_squares, many_targets, robust_pca, users_function)}


def check(seed, kind=None):
    """Asserts that the answer is honest, and returns it."""
    with warnings.catch_warnings(action="ignore"):
        return KINDS[kind or list(KINDS)[seed % len(KINDS)]](np.random.default_rng(seed))
