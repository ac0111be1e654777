"""Random completions with a weighted nuclear norm or with shrunk joint offsets, beside CVXPY."""

import warnings

import cvxpy as cp
import numpy as np
from scipy.special import xlogy

import sparsewolfe as sw

LOSSES = {
    "squares": lambda z, y: cp.square(z - y) / 2,
    "huber": lambda z, y: cp.huber(z - y, 0.5) / 2,
    "logistic": lambda z, y: cp.logistic(-cp.multiply(2 * y - 1, z)),
    "poisson": lambda z, y: cp.exp(z) - cp.multiply(y, z) - y + xlogy(y, y),
}
# The part of each count that is the mean count.
SMOOTHING = 0.25


def cells(rng, loss):
    """Distinct cells of skewed counts, with one in every line."""
    m, n = rng.integers(3, 11, 2)
    is_seen = rng.random((m, n)) < np.outer(rng.random(m), rng.random(n)) ** 0.5
    steps = np.arange(2 * max(m, n))
    is_seen[steps // 2 % m, (steps + 1) // 2 % n] = True
    rows, cols = np.nonzero(is_seen)
    z = (rng.standard_normal((m, 2)) @ rng.standard_normal((2, n)) / 2 + rng.standard_normal((m, 1)) / 2)[rows, cols]
    values = rng.poisson(np.exp(z)) + 0.0 if loss == "poisson" else z + 0.3 * rng.standard_normal(len(z))
    values[:2] = 0, 1
    return rows, cols, 1.0 * (values > 0) if loss == "logistic" else values, (m, n)


def count_factors(lines):
    counts = np.bincount(lines)
    return np.sqrt(SMOOTHING + (1 - SMOOTHING) * counts / counts.mean())


def weighted_norm(X, factors):
    return cp.normNuc(np.diag(factors[0]) @ X @ np.diag(factors[1]))


def by_solve(rng, loss, rows, cols, values, shape, strength):
    """Our answer under any factors, the objective for CVXPY, and its variables with our values."""
    factors = [np.exp(rng.choice([0.3, 1.5]) * rng.standard_normal(side)) for side in shape]
    has_offsets = loss in ("squares", "huber") and rng.random() < 0.5
    options = {"delta": 0.5} if loss == "huber" else {}
    objective = sw.Completion(rows, cols, values, shape, loss=loss, offsets="both" if has_offsets else None, **options)
    solution = sw.solve(objective, sw.NuclearPenalty(strength, row_factors=factors[0], column_factors=factors[1]))
    X, a, b = cp.Variable(shape), cp.Variable(shape[0]), cp.Variable(shape[1])
    z = X[rows, cols] + has_offsets * (a[rows] + b[cols])
    point = {X: solution.u * solution.s @ solution.vt, a: solution.row_offsets, b: solution.column_offsets}
    return solution, cp.sum(LOSSES[loss](z, values)) + strength * weighted_norm(X, factors), point


def by_complete(rng, loss, rows, cols, values, shape, strength):
    """The same for shrunk joint offsets. A model's offsets show their ridge, since they are optimal for its matrix."""
    is_weighted, options = bool(rng.random() < 0.7), {"delta": 0.5} if loss == "huber" else {}
    triples = {"row": rows, "column": cols, "value": values}
    model = sw.complete(
        triples,
        layout="triples",
        loss=loss,
        strength=strength,
        joint_offsets=True,
        count_weights=is_weighted,
        **options,
    )
    row_order, column_order = (np.argsort(list(map(int, ids))) for ids in (model.row_ids, model.column_ids))
    X, a, b = cp.Variable(shape), cp.Variable(shape[0]), cp.Variable(shape[1])
    matrix = (model.u * model.s @ model.vt)[np.ix_(row_order, column_order)]
    point = {X: matrix, a: model.row_offsets[row_order], b: model.column_offsets[column_order]}
    for variable, value in point.items():
        variable.value = value
    z = model.mean + X[rows, cols] + a[rows] + b[cols]
    residuals = values - model.predict(rows, cols)
    residuals = np.clip(residuals, -0.5, 0.5) if loss == "huber" else residuals

    objective = cp.sum(LOSSES[loss](z, values))
    for offsets, lines in ((a, rows), (b, cols)):
        ridge = np.bincount(lines, residuals) @ offsets.value / max(offsets.value @ offsets.value, 1e-300)
        objective += np.clip(ridge, 1e-4, 1e7) / 2 * cp.sum_squares(offsets)
    factors = [count_factors(lines) ** is_weighted for lines in (rows, cols)]
    return model, objective + strength * weighted_norm(X, factors), point


def check(seed):
    """Solves one problem, and asserts that its objective is its own and is within its gap of the peer's."""
    rng, loss = np.random.default_rng([seed, 34]), list(LOSSES)[seed // 2 % len(LOSSES)]
    with warnings.catch_warnings(action="ignore"):
        fit, objective, point = (by_solve, by_complete)[seed % 2](
            rng, loss, *cells(rng, loss), rng.choice([0.05, 0.3, 1])
        )
        for variable, value in point.items():
            variable.value = value
        own = objective.value
        assert abs(own - fit.objective) <= 1e-8 * (1 + own), f"reports {fit.objective}, has {own}"
        try:
            cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)
        except cp.SolverError:
            return fit
    assert own - objective.value <= fit.gap + 1e-9 * (1 + own), f"{own - objective.value} is above the gap {fit.gap}"
    return fit
