"""Random problems with a center or linear constraints, beside CVXPY."""

import warnings
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint

import sparsewolfe as sw

LOSSES = ["quadratic", "squares", "singular", "ridge", "sparse", "logistic", "huber"]
RULES = ["turnover", "penalty", "centered", "simplex", "ball", "budget", "groups", "free"]
PAIRS = [(loss, rule) for loss in LOSSES for rule in RULES]
# The peer is asked for this accuracy, and trusted to a hundred times as much.
ACCURACY = 1e-11


@dataclass
class Case:
    objective: object
    regularizer: object
    constraints: LinearConstraint | None
    x: cp.Variable
    intercept: cp.Variable
    value: cp.Expression
    limits: list
    # Ours is solved with x and the objective in these units.
    unit: float
    scale: float


def loss_of(rng, kind, x, intercept, unit):
    """The objective of ``unit * x``, the same for CVXPY, and the factor between them."""
    columns = x.size
    rows = columns // 2 + 1 if kind == "singular" else int(rng.choice([columns // 2 + 2, 3 * columns]))
    A = rng.standard_normal((rows, columns)) + rng.choice([0, 2]) * rng.standard_normal((rows, 1))
    A *= (rng.random(A.shape) < 0.3 if kind == "sparse" else 1) / np.sqrt(rows)
    y = A @ rng.standard_normal(columns) / columns + rng.standard_normal(rows) / np.sqrt(rows)
    scale = rng.choice([1e-8, 1, 1, 1e6])
    if kind in ("quadratic", "singular"):
        Q, b = A.T @ A, -A.T @ y * rng.choice([0, 1, 1])
        return sw.Quadratic(scale / unit**2 * Q, scale / unit * b), cp.sum_squares(A @ x) / 2 + b @ x, scale
    options = {"intercept": bool(rng.random() < 0.5), "weights": np.full(rows, scale)}
    z = A @ x + intercept * options["intercept"]
    if kind == "logistic":
        y = np.r_[0, 1, y[2:] > 0]
        value = cp.sum(cp.logistic(-cp.multiply(2 * y - 1, z))) + 0.05 * cp.sum_squares(x)
        return sw.Logistic(A / unit, y, ridge=0.1 * scale / unit**2, **options), value, scale
    if kind == "huber":
        return sw.Huber(A / unit, y, 0.1, **options), cp.sum(cp.huber(z - y, 0.1)) / 2, scale
    ridge, stored = 0.1 * (kind == "ridge"), sparse.csc_array(A) if kind == "sparse" else A
    value = cp.sum_squares(z - y) / 2 + ridge / 2 * cp.sum_squares(x)
    return sw.LeastSquares(stored / unit, y, ridge=ridge * scale / unit**2, **options), value, scale


def rule_of(rng, kind, x, unit, scale):
    """The regularizer, its value and its limits for CVXPY, and a point that it allows."""
    size, strength = x.size, rng.choice([1e-4, 1e-2, 0.3])
    own, inside = strength * scale / unit, rng.dirichlet(np.ones(x.size))
    center = rng.dirichlet(np.ones(size)) * (rng.random(size) < 0.7) * rng.choice([1, 1.2])
    factors = rng.choice([0.5, 1, 3], size)
    if kind in ("turnover", "budget"):
        low, high = inside * rng.choice([0, 0, 0.5]) - rng.choice([0, 0.05]), inside + rng.uniform(0, 2 / size, size)
        limits = {"center": unit * center, "factors": factors, "lower": unit * low, "upper": unit * high, "total": unit}
        norm, held = factors @ cp.abs(x - center), [low <= x, x <= high, cp.sum(x) == 1]
        if kind == "turnover":
            return sw.L1Penalty(own, **limits), strength * norm, held, inside
        radius = factors @ np.abs(inside - center) * rng.uniform(1.01, 2)
        return sw.L1Ball(unit * radius, **limits), 0, [*held, norm <= radius], inside
    if kind == "simplex":
        return sw.Simplex(unit), 0, [x >= 0, cp.sum(x) == 1], inside
    if kind == "ball":
        return sw.L1Ball(1.6 * unit, total=unit), 0, [cp.norm1(x) <= 1.6, cp.sum(x) == 1], inside
    if kind == "groups":
        labels = np.arange(size) // 3
        norm = sum(np.sqrt(np.sum(labels == k)) * cp.norm(x[labels == k]) for k in range(labels[-1] + 1))
        return sw.GroupPenalty(own, labels), strength * norm, [], inside
    if kind == "centered":
        is_long = bool(rng.random() < 0.3)
        rule = sw.L1Penalty(own, center=unit * (center - 0.1), nonnegative=is_long)
        return rule, strength * cp.norm1(x - center + 0.1), [x >= 0] * is_long, inside
    factors[: (kind == "free") * (size // 4 + 1)] = 0
    return sw.L1Penalty(own, factors=factors), strength * factors @ cp.abs(x), [], inside


def rows_of(rng, inside):
    """Sectors, dense rows, equations and repeats, around a point. One time in seven they may be infeasible."""
    size, count = len(inside), int(rng.choice([1, 2, 5, 12, 40]))
    B = np.where(rng.random((count, 1)) < 0.5, rng.random((count, size)) < 0.3, rng.standard_normal((count, size)))
    B[-1] = B[0] if rng.random() < 0.2 else B[-1]
    B *= rng.choice([1e-4, 1, 1, 1e3], (count, 1))
    middle, length = B @ inside, np.linalg.norm(B, axis=1)
    if rng.random() < 1 / 7:
        middle += length * rng.standard_normal(count) * (rng.random(count) < 0.5)
    room = rng.choice([0.001, 0.02, 0.2, np.inf], (2, count)) * np.where(length > 0, length, 1)
    is_equation = rng.random(count) < min(0.2, size / 4 / count)
    return B, *(np.where(is_equation, middle, middle + side * room[int(side > 0)]) for side in (-1, 1))


def make(seed):
    rng, (loss, rule) = np.random.default_rng([seed, 33]), PAIRS[seed % len(PAIRS)]
    x, intercept = cp.Variable(int(rng.choice([2, 5, 12, 30, 70]))), cp.Variable()
    unit = rng.choice([1e-5, 1, 1, 1e3])
    objective, value, scale = loss_of(rng, loss, x, intercept, unit)
    regularizer, penalty, limits, inside = rule_of(rng, rule, x, unit, scale)
    constraints = None
    if regularizer.center is None or rng.random() < 0.75:
        B, low, high = rows_of(rng, inside)
        constraints = LinearConstraint(sparse.csr_array(B) if rng.random() < 0.3 else B, unit * low, unit * high)
        length = np.maximum(np.linalg.norm(B, axis=1), 1e-4)
        for sign, bound in ((-1, low), (1, high)):
            kept = np.isfinite(bound)
            limits += [sign * (B / length[:, None])[kept] @ x <= sign * (bound / length)[kept]] * bool(kept.any())
    return Case(objective, regularizer, constraints, x, intercept, value + penalty, limits, unit, scale)


def ask_peer(case):
    """The optimum: infinite if the problem is infeasible, and NaN if the peer has no clear answer."""
    problem = cp.Problem(cp.Minimize(case.value), case.limits)
    try:
        problem.solve(cp.CLARABEL, tol_gap_abs=ACCURACY, tol_gap_rel=ACCURACY, tol_feas=ACCURACY)
    except cp.SolverError:
        return np.nan
    return problem.value if problem.status in (cp.OPTIMAL, cp.INFEASIBLE) else np.nan


def check(seed, **options):
    """Solves one problem and asserts that the answer is honest. Returns it, or None if it is rightly refused."""
    case = make(seed)
    with warnings.catch_warnings(action="ignore"):
        optimum = ask_peer(case)
        try:
            solution = sw.solve(case.objective, case.regularizer, constraints=case.constraints, **options)
        except ValueError as error:
            assert "cannot be met" in str(error), error
            assert not np.isfinite(optimum), f"refused, but the optimum is {optimum}: {error}"
            return None
    objective, gap = solution.objective / case.scale, solution.gap / case.scale
    case.x.value, case.intercept.value = solution.x / case.unit, solution.intercept
    slack = 100 * ACCURACY * (1 + abs(objective))
    assert abs(case.value.value - objective) <= slack, f"reports {objective}, has {case.value.value}"
    assert not objective - gap > optimum + slack, f"the bound {objective - gap} is above the optimum {optimum}"
    assert options or optimum != np.inf, f"infeasible, but answered: {solution}"
    if solution.status == "converged":
        miss = max((np.max(limit.violation()) for limit in case.limits), default=0)
        assert miss <= 1e-6 * max(1, np.linalg.norm(case.x.value)), f"misses a constraint by {miss}"
        assert not abs(objective - optimum) > 1e-5 * abs(optimum) + slack, f"{objective} is not {optimum}"
    return solution
