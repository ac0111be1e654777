"""Random problems of every objective and regularizer, badly scaled and degenerate ones included, against CVXPY.

The peer's point is made feasible and judged in NumPy, so its own inaccuracy can only make the test weaker, never wrong.
Run a long campaign with ``python tests/differential.py FIRST_SEED COUNT``.
"""

import sys
import warnings
from collections import Counter
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy import sparse

import sparsewolfe as sw


@dataclass
class Case:
    """A problem in three forms: ours, CVXPY's, and functions in NumPy."""

    objective: object = None
    regularizer: object = None
    variable: object = None
    intercept: object = 0.0
    loss: object = None  # CVXPY's expression, which is also evaluated at our point
    penalty: object = 0.0
    constraints: tuple = ()
    repair: object = None  # pulls a nearly feasible point into the set
    well_scaled: bool = True


def design(rng, case, rows, columns):
    A = rng.standard_normal((rows, columns))
    kind = rng.choice(["plain", "plain", "correlated", "duplicates", "scales", "sparse", "offset", "binary"])
    if kind == "correlated":
        A += 10 * rng.standard_normal((rows, 1))
    elif kind == "duplicates":
        A = A[:, rng.integers(max(1, columns // 2), size=columns)]
    elif kind == "scales":
        A *= 10 ** rng.uniform(-4, 4, columns)
    elif kind == "sparse":
        A *= rng.random(A.shape) < 0.3
    elif kind == "offset":
        A += 100 * (rng.random(columns) < 0.3)
        A[:, rng.integers(columns)] = rng.integers(3)
    elif kind == "binary":
        A = (A > 0.5).astype(float)
    case.well_scaled = kind not in ("scales", "offset")
    return A, [np.asfortranarray, np.ascontiguousarray, sparse.csc_array, sparse.csr_matrix][rng.integers(4)](A)


def vector_objective(rng, case, kind):
    rows, columns = (int(rng.choice([1, 2, 5, 12, 30, 70])) for _ in range(2))
    rows = max(rows, 2) if kind == "logistic" else rows
    A, stored = design(rng, case, rows, columns)
    x = case.variable = cp.Variable(columns)
    y = A @ (rng.standard_normal(columns) * (rng.random(columns) < 0.3)) / max(1, np.abs(A).max() / 3)
    y += rng.choice([0, 0.1, 1]) * rng.standard_normal(rows)
    if kind == "quadratic":
        case.objective, case.loss = sw.Quadratic(A.T @ A, -A.T @ y), cp.sum_squares(A @ x) / 2 - (A.T @ y) @ x
        return A.T @ y
    if kind == "custom":
        case.objective = sw.Custom(lambda x: (np.logaddexp(z := A @ x - y, -z).sum(), A.T @ np.tanh(z)), columns)
        case.loss = cp.sum(cp.logistic(2 * (A @ x - y)) - (A @ x - y))
        return A.T @ np.tanh(y)
    weights = rng.integers(0, 4, rows).astype(float) if rng.random() < 0.3 else np.ones(rows)
    weights[:2] = np.maximum(weights[:2], 1)
    options = {"weights": weights, "intercept": rng.random() < 0.5, "ridge": rng.choice([0, 0, 0, 1e-3, 1])}
    case.intercept = cp.Variable() if options["intercept"] else 0.0
    z = A @ x + case.intercept
    if kind == "logistic":
        y = np.concatenate([[1.0, -1.0], np.where(y[2:] > 0, 1.0, -1.0)])
        case.objective, losses = sw.Logistic(stored, y, **options), cp.logistic(-cp.multiply(y, z))
    elif kind == "huber":
        delta = rng.choice([0.05, 1.0])
        case.objective, losses = sw.Huber(stored, y, delta, **options), cp.huber(z - y, delta) / 2
    else:
        case.objective, losses = sw.LeastSquares(stored, y, **options), cp.square(z - y) / 2
    case.loss = weights @ losses + options["ridge"] / 2 * cp.sum_squares(x)
    return A.T @ y


def vector_regularizer(rng, case, kind, pull):
    x, size = case.variable, len(pull)
    opaque = isinstance(case.objective, sw.Custom)
    factors = rng.choice([0.3, 1, 4] if opaque else [0, 0.3, 1, 1, 4], size) if rng.random() < 0.3 else None
    weight, nonnegative = np.ones(size) if factors is None else factors, kind == "simplex" or rng.random() < 0.25
    case.constraints, low = (x >= 0,) if nonnegative else (), 0 if nonnegative else -np.inf
    if kind == "penalty":
        strength = rng.choice([1e-3, 0.02, 0.2, 1.1] + [0] * (not opaque)) * max(np.abs(pull).max(), 1e-3)
        case.regularizer = sw.L1Penalty(strength, factors=factors, nonnegative=nonnegative)
        case.penalty, case.repair = strength * weight @ cp.abs(x), lambda x: np.maximum(x, low)
        return
    limit = rng.choice([0.3, 1, 5] if kind == "simplex" else [0, 0.1, 1, 5, 1000])
    bound = limit * rng.uniform(1 / size, 1) if kind == "box" or (kind == "simplex" and rng.random() < 0.5) else None
    cap = np.inf if bound is None else bound
    case.constraints += () if bound is None else (cp.abs(x) <= bound,)
    if kind == "simplex":

        def repair(x):
            x = np.clip(x, 0, min(cap, limit))
            room = min(cap, limit) - x if x.sum() < limit else x
            return x + (limit - x.sum()) * room / max(room.sum(), 1e-300)

        case.regularizer, case.repair = sw.Simplex(limit, bound=bound), repair
        case.constraints += (cp.sum(x) == limit,)
        return
    p, radius = lp_ball = (rng.choice([1.5, 2, 3]), min(limit, 5) * rng.uniform(0.2, 1))

    def repair(x):
        x = np.clip(x, max(low, -cap), cap)
        x = np.where(weight > 0, x * min(1, limit / max(weight @ np.abs(x), 1e-300)), x)
        return x * min(1, radius / max(np.linalg.norm(x, p), 1e-300)) if kind == "lp" else x

    lp_ball = lp_ball if kind == "lp" else None
    case.regularizer = sw.L1Ball(limit, factors=factors, nonnegative=nonnegative, bound=bound, lp_ball=lp_ball)
    case.constraints += (weight @ cp.abs(x) <= limit,) + ((cp.pnorm(x, p) <= radius,) if lp_ball else ())
    case.repair = repair


def matrix_problem(rng, case, objective, regularizer):
    m, n = (int(rng.choice([1, 2, 4, 7, 11])) for _ in range(2))
    symmetric = regularizer.startswith("trace")
    n = m if symmetric or objective == "measurements" else n
    left = rng.standard_normal((m, 2))
    truth = left @ (left if m == n else rng.standard_normal((n, 2))).T
    X = case.variable = cp.Variable((m, n), symmetric=symmetric)
    count, noise = int(rng.integers(1, 2 * m * n + 2)), rng.choice([0, 0.3])
    if objective == "completion":
        rows, cols, weights = rng.integers(m, size=count), rng.integers(n, size=count), rng.choice([0.5, 1, 3], count)
        values = truth[rows, cols] + noise * rng.standard_normal(count)
        case.objective = sw.Completion(rows, cols, values, (m, n), weights=weights)
        case.loss = weights @ cp.square(X[rows, cols] - values) / 2
    elif objective == "measurements":
        A = rng.standard_normal((count, m))
        y = np.sum(A @ truth * A, axis=1) + noise * rng.standard_normal(count)
        case.objective = sw.QuadraticMeasurements(A, y)
        case.loss = cp.sum_squares(cp.sum(cp.multiply(A @ X, A), axis=1) - y) / 2
    elif objective == "responses":
        A, stored = design(rng, case, min(count, 25), m)
        Y = A @ truth / max(1, np.abs(A).max() / 3) + noise * rng.standard_normal((len(A), n))
        intercept, ridge = rng.random() < 0.5, rng.choice([0, 0.5])
        case.objective, case.intercept = sw.LeastSquares(stored, Y, intercept=intercept, ridge=ridge), cp.Variable(n)
        shift = np.ones((len(A), 1)) @ cp.reshape(case.intercept, (1, n), order="C") * intercept
        case.loss = cp.sum_squares(A @ X + shift - Y) / 2 + ridge / 2 * cp.sum_squares(X)
    else:
        case.objective = sw.Custom(lambda X: (np.logaddexp(Z := X - truth, -Z).sum(), np.tanh(Z)), (m, n))
        case.loss = cp.sum(cp.logistic(2 * (X - truth)) - (X - truth))
    size = np.linalg.norm(truth, "nuc") * rng.choice([0.1, 0.6, 1, 3])
    if regularizer == "nuclear penalty":
        strength = rng.choice([0.02, 0.3, 0.9]) * (1 if objective == "custom" else np.linalg.norm(truth, 2))
        case.regularizer, case.penalty, case.repair = sw.NuclearPenalty(strength), strength * cp.normNuc(X), lambda X: X
    elif regularizer == "nuclear ball":
        case.regularizer, case.constraints = sw.NuclearBall(size), (cp.normNuc(X) <= size,)
        case.repair = lambda X: X * min(1, size / max(np.linalg.norm(X, "nuc"), 1e-300))
    else:
        exact = regularizer == "trace exact"

        def repair(X):
            values, vectors = np.linalg.eigh((X + X.T) / 2)
            values = np.maximum(values, 1e-300)
            X = vectors * (values * (size / values.sum() if exact or values.sum() > size else 1)) @ vectors.T
            return (X + X.T) / 2

        case.regularizer, case.repair = sw.TraceBall(size, exact=exact), repair
        case.constraints = (X >> 0, cp.trace(X) == size if exact else cp.trace(X) <= size)


VECTORS = [
    (o, r)
    for o in ("squares", "logistic", "huber", "quadratic", "custom")
    for r in ("penalty", "ball", "simplex", "box", "lp")
]
MATRICES = [
    (o, r)
    for o in ("completion", "measurements", "responses", "custom")
    for r in ("nuclear penalty", "nuclear ball", "trace", "trace exact")
]
PAIRS = VECTORS + MATRICES


def make(seed):
    rng, case, (objective, regularizer) = np.random.default_rng(seed), Case(), PAIRS[seed % len(PAIRS)]
    if (objective, regularizer) in MATRICES:
        matrix_problem(rng, case, objective, regularizer)
    else:
        vector_regularizer(rng, case, regularizer, vector_objective(rng, case, objective))
    return case


def value_at(case, x, intercept):
    case.variable.value = (x + x.T) / 2 if case.variable.attributes["symmetric"] else x
    if isinstance(case.intercept, cp.Variable):
        case.intercept.value = intercept
    return float((case.loss + case.penalty).value)


def peer_value(case):
    """An upper bound on the optimum; infinite if the peer failed."""
    try:
        cp.Problem(cp.Minimize(case.loss + case.penalty), case.constraints).solve(cp.CLARABEL)
    except cp.SolverError:
        return np.inf
    if case.variable.value is None or not np.isfinite(case.variable.value).all():
        return np.inf
    return value_at(case, case.repair(case.variable.value), getattr(case.intercept, "value", 0.0))


def check(seed, **options):
    """Solves one problem, asserts that the answer is honest, and returns it with the peer's value."""
    case = make(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        solution, best = sw.solve(case.objective, case.regularizer, **options), peer_value(case)
        x = solution.x if isinstance(solution, sw.VectorSolution) else solution.to_dense()
        zero = abs(value_at(case, 0 * x, 0 * solution.intercept))
        value = value_at(case, x, solution.intercept)
    slack = (1e-11 if case.well_scaled else 1e-9) * (zero + abs(value)) + 1e-14
    assert np.abs(case.repair(x) - x).max() <= 1e-11 * np.abs(x).max() + 1e-200, f"seed {seed}: infeasible"
    assert abs(value - solution.objective) <= slack, f"seed {seed}: reports {solution.objective}, has {value}"
    assert value - best <= solution.gap + slack, f"seed {seed}: error {value - best} above the gap {solution.gap}"
    return solution, best


if __name__ == "__main__":
    first, count, tally = int(sys.argv[1]), int(sys.argv[2]), Counter()
    for seed in range(first, first + count):
        try:
            solution, best = check(seed)
        except (AssertionError, ValueError) as fault:
            tally["faults"] += 1
            print(seed, PAIRS[seed % len(PAIRS)], repr(fault), flush=True)
            continue
        tally[str(solution.status)] += 1
        tally["peer failed"] += not np.isfinite(best)
        if solution.status != "converged":
            print(seed, PAIRS[seed % len(PAIRS)], solution, f"peer {best:.9g}", flush=True)
    print(dict(tally))
    sys.exit(bool(tally["faults"]) or tally["converged"] <= 0.99 * count)
