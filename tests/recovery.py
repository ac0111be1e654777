"""Random problems of the least norm that fits the data, against CVXPY. campaign.py runs many of these.

The peer's point fits only to its own accuracy, so a bound may pass its value by that much.
"""

import re
import warnings
from dataclasses import dataclass
from functools import partial

import cvxpy as cp
import numpy as np

import differential
import sparsewolfe as sw

KINDS = ("pursuit", "completion", "measurements", "groups", "complex")
PEER_ERROR = 1e-7


@dataclass
class Case:
    solve: object  # takes the noise, and options
    variable: object
    residuals: object
    norm: object
    constraints: list
    size: float  # the length of the data
    well_scaled: bool = True


def on_vectors(rng):
    rows, columns = (int(rng.choice([1, 2, 5, 12, 30, 70])) for _ in range(2))
    scales = differential.Case()
    A, stored = differential.design(rng, scales, rows, columns)
    nonnegative = rng.random() < 0.25
    truth = rng.standard_normal(columns) * (rng.random(columns) < rng.choice([0.1, 0.3, 1]))
    y = A @ (np.abs(truth) if nonnegative else truth) + rng.choice([0, 0, 0.1]) * rng.standard_normal(rows)
    factors = rng.choice([0, 0.3, 1, 1, 4], columns) if rng.random() < 0.3 else np.ones(columns)
    x = cp.Variable(columns)

    def solve(**options):
        return sw.basis_pursuit(stored, y, factors=factors, nonnegative=nonnegative, **options)

    return Case(solve, x, A @ x - y, factors @ cp.abs(x), [x >= 0] * nonnegative, np.linalg.norm(y), scales.well_scaled)


def complex_normal(rng, shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


def on_groups(rng, is_complex):
    """Complex entries are in groups half of the time."""
    rows, columns = (int(rng.choice([1, 2, 5, 12, 30])) for _ in range(2))
    draw = partial(complex_normal, rng) if is_complex else rng.standard_normal
    groups = None if is_complex and rng.random() < 0.5 else rng.integers(1 + columns // 2, size=columns)
    labels = np.arange(columns) if groups is None else groups
    members = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    A = draw((rows, columns))
    y = A @ (draw(columns) * (labels % 3 == 0)) + rng.choice([0, 0, 0.1]) * draw(rows)
    factors = rng.choice([0, 0.3, 1, 1, 4], len(members)) if rng.random() < 0.3 else None
    weights = np.sqrt(list(map(len, members))) if factors is None else factors
    x = cp.Variable(columns, complex=is_complex)
    norm = sum(weight * cp.norm(cp.abs(x[group])) for weight, group in zip(weights, members, strict=True))
    solve = partial(sw.basis_pursuit, A, y, groups=groups, factors=factors)
    return Case(solve, x, A @ x - y, norm, [], np.linalg.norm(y))


def on_matrices(rng, kind):
    m, n = (int(rng.choice([1, 2, 4, 7, 11])) for _ in range(2))
    left, count = rng.standard_normal((m, 2)), int(rng.integers(1, m * n + 2))
    errors = rng.choice([0, 0, 0.1]) * rng.standard_normal(count)
    if kind == "completion":
        rows, cols, weights = rng.integers(m, size=count), rng.integers(n, size=count), rng.choice([0.5, 1, 3], count)
        y = (left @ rng.standard_normal((2, n)))[rows, cols] + errors
        X, objective = cp.Variable((m, n)), sw.Completion(rows, cols, y, (m, n), weights=weights)
        y, image = np.sqrt(weights) * y, cp.multiply(np.sqrt(weights), X[rows, cols])
        norm, constraints = cp.normNuc(X), []
    else:
        A = rng.standard_normal((count, m))
        y, X = np.sum((A @ left) ** 2, axis=1) + errors, cp.Variable((m, m), symmetric=True)
        objective, image = sw.QuadraticMeasurements(A, y), cp.sum(cp.multiply(A @ X, A), axis=1)
        norm, constraints = cp.trace(X), [X >> 0]
    return Case(
        lambda **options: sw.min_nuclear_norm(objective, **options), X, image - y, norm, constraints, np.linalg.norm(y)
    )


def least(goal, constraints):
    """The peer's least value; None if it is not sure."""
    problem = cp.Problem(cp.Minimize(goal), constraints)
    try:
        problem.solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    except cp.SolverError:
        return None
    return problem.value if problem.status == "optimal" else None


def check(seed, kind=None, **options):
    """Asserts that the answer, or the refusal, is honest. Returns the answer, if there is one."""
    rng, kind = np.random.default_rng(seed), kind or KINDS[seed % len(KINDS)]
    if kind in ("groups", "complex"):
        case = on_groups(rng, kind == "complex")
    else:
        case = on_vectors(rng) if kind == "pursuit" else on_matrices(rng, kind)
    noise = case.size * rng.choice([0, 0, 0, 1e-3, 0.05, 0.5, 1.1])
    with warnings.catch_warnings(action="ignore"):
        try:
            solution = case.solve(noise=noise, **options)
        except ValueError as error:
            told = float(re.fullmatch("nothing fits .* the least residual is (.*)", str(error))[1])
            found = least(cp.norm(case.residuals), case.constraints)
            assert told > noise and (found is None or abs(told - found) <= 1e-4 * case.size), f"{error}, not {found}"
            return None
        fits = cp.norm(case.residuals) <= noise if noise else case.residuals == 0
        optimum = least(case.norm, [*case.constraints, fits])

    x = differential.point(solution)
    case.variable.value = (x + x.T) / 2 if kind == "measurements" else x
    residual = np.linalg.norm(case.residuals.value)
    assert all(np.max(each.violation()) <= 1e-10 * np.abs(x).max() for each in case.constraints), "infeasible"
    assert abs(residual - solution.residual) <= 1e-9 * case.size, f"reports {solution.residual}, has {residual}"
    assert abs(case.norm.value - solution.objective) <= 1e-10 * solution.objective, "the objective differs"
    if optimum is not None:
        bound = solution.objective - solution.gap
        assert bound <= optimum + PEER_ERROR * (1 + optimum), f"the bound {bound} is above the optimum {optimum}"
    if solution.status == "converged":
        assert solution.residual <= noise + 1e-6 * case.size and solution.gap <= 1e-6 * solution.objective
    return solution
