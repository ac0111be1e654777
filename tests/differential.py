"""Random problems of every objective and regularizer, badly scaled and degenerate ones included, against CVXPY.

The peer's point is made feasible and judged in NumPy, so its own inaccuracy can only make the test weaker, never wrong.
A Huber problem with wild outliers is judged by its mild twin, whose objective differs by a constant wherever those rows
are on the linear part of the loss. Where CVXPY has no answer, a point of our own from a far tighter solve stands in,
judged in the same way. campaign.py runs many of these.
"""

import contextlib
import warnings
from dataclasses import dataclass
from fractions import Fraction

import cvxpy as cp
import numpy as np
from scipy import sparse
from scipy.special import xlogy

import families
import sparsewolfe as sw
import structures

# How far a converged answer's predictions and coefficients may be from the peer's, as a fraction of their size. At the
# default tolerance of 1e-6 in the objective, about 1e-3 is to be expected where the problem is well conditioned.
PREDICTIONS_AGREE = 1e-2
COEFFICIENTS_AGREE = 3e-2
# A stand-in for the peer goes on from the answer for this many iterations, which is more than most whole solves take.
STAND_IN_ITERATIONS = 20
# On well-scaled data a vertex's value is taken to be within this multiple of that at the point made from zero.
VERTEX_MARGIN = 100


@dataclass
class Case:
    """A problem in three forms: ours, CVXPY's, and functions in NumPy."""

    objective: object = None
    regularizer: object = None
    variable: object = None
    outputs: int = 1
    intercept: object = 0.0
    loss: object = None  # CVXPY's expression, which is also evaluated at our point
    penalty: object = 0.0
    constraints: tuple = ()
    repair: object = None  # moves a nearly feasible point into the set
    repair_exactly: object = lambda x: x  # does so in extended precision, where rounding could leave it outside
    well_scaled: bool = True
    generic: bool = False  # the columns are in general position
    weakness: float = 1.0  # the strength as a fraction of the largest
    truth: object = None  # what the data was made from
    misses: object = None  # from a point and its intercept, the residuals, where they are the same at every optimum
    are_misses_unique: bool = True
    unique: bool = False  # there is one optimum
    effects: object = lambda solution: solution.intercept  # our counterpart of the intercept
    constant: float = 0.0  # what wild outliers add to the mild twin's objective
    twins_agree: object = lambda x, intercept: True
    correction: object = lambda x, intercept: 0.0  # what they add besides, where the twins disagree
    concavity: object = lambda step: 0.0  # what a Q that rounding has made indefinite takes off along a step


@dataclass
class Reference:
    """A feasible point and its value: an upper bound on the optimum."""

    x: object
    intercept: object
    value: float
    is_peers: bool = True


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
    case.generic = kind == "plain"
    return A, [np.asfortranarray, np.ascontiguousarray, sparse.csc_array, sparse.csr_matrix][rng.integers(4)](A)


def weak_or(rng, usual):
    """A fraction of the largest strength: one of the usual ones, or anything from 1e-8 up."""
    return rng.choice(usual) if rng.random() < 0.5 else 10 ** rng.uniform(-8, 0)


def with_outliers(rng, case, A, y, delta, weights):
    """The targets of the wild problem and of its mild twin."""
    rows = rng.choice(len(y), rng.integers(1, 4), replace=False)
    signs, wild, mild = rng.choice([-1, 1], len(rows)), y.copy(), y.copy()
    mild[rows] = signs * 5 * (1 + np.abs(y).max())
    wild[rows] = mild[rows] + signs * 10 ** rng.uniform(0, 30, len(rows))
    case.constant = delta * weights[rows] @ np.abs(wild - mild)[rows]
    case.twins_agree = lambda x, intercept: np.all(signs * (mild - A @ x - intercept)[rows] >= delta)

    def huber(residual):
        slope = min(abs(residual), Fraction(delta))
        return slope * (abs(residual) - slope / 2)

    def excess(row, prediction):
        far, near, z = map(Fraction, (wild[row], mild[row], prediction))
        return weights[row] * float(huber(far - z) - huber(near - z) - Fraction(delta) * abs(far - near))

    case.correction = lambda x, intercept: sum(excess(row, float(A[row] @ x + intercept)) for row in rows)
    return wild, mild


def vector_objective(rng, case, kind):
    rows, columns = (int(rng.choice([1, 2, 5, 12, 30, 70])) for _ in range(2))
    rows = max(rows, 2) if kind == "logistic" else rows
    if outliers := kind == "huber" and rng.random() < 0.5:
        rows, columns = max(rows, 30), min(columns, 12)
    A, stored = design(rng, case, rows, columns)
    x = case.variable = cp.Variable(columns)
    case.truth = rng.standard_normal(columns) * (rng.random(columns) < 0.3) / max(1, np.abs(A).max() / 3)
    y = A @ case.truth + rng.choice([0, 0.1, 1]) * rng.standard_normal(rows)
    if kind == "quadratic":
        case.misses = lambda x, _: A @ x - y
        case.objective, case.loss = sw.Quadratic(A.T @ A, -A.T @ y), cp.sum_squares(A @ x) / 2 - (A.T @ y) @ x
        Q, b = case.objective.Q, case.objective.b
        case.correction = families.sharpened(case.loss, lambda x, _: (Q @ x.astype(np.longdouble) / 2 + b) @ x)
        case.concavity = lambda step: max(0.0, -float(Q @ step.astype(np.longdouble) @ step) / 2)
        return A.T @ y
    if kind == "custom":
        case.misses = lambda x, _: np.tanh(A @ x - y)
        case.objective = sw.Custom(lambda x: (np.logaddexp(z := A @ x - y, -z).sum(), A.T @ np.tanh(z)), columns)
        case.loss = cp.sum(cp.logistic(2 * (A @ x - y)) - (A @ x - y))
        return A.T @ np.tanh(y)
    weights = rng.integers(0, 4, rows).astype(float) if rng.random() < 0.3 else np.ones(rows)
    weights[:2] = np.maximum(weights[:2], 1)
    options = {"weights": weights, "intercept": rng.random() < 0.5, "ridge": rng.choice([0, 0, 0, 1e-3, 1])}
    case.intercept = cp.Variable() if options["intercept"] else 0.0
    z = A @ x + case.intercept
    if kind == "logistic":
        # Without noise the classes are separable, unless one of them would be missing.
        y = np.where(y > 0, 1.0, -1.0)
        y[:2] = y[:2] if np.ptp(y[weights > 0]) else [1, -1]
        case.misses = lambda x, intercept: weights * (np.tanh((A @ x + intercept) / 2) - y)
        case.objective, losses = sw.Logistic(stored, y, **options), cp.logistic(-cp.multiply(y, z))
    elif kind == "huber":
        delta = rng.choice([0.05, 1.0])
        wild, y = with_outliers(rng, case, A, y, delta, weights) if outliers else (y, y)
        case.objective, losses = sw.Huber(stored, wild, delta, **options), cp.huber(z - y, delta) / 2
        case.misses = lambda x, intercept: weights * np.clip(A @ x + intercept - wild, -delta, delta)
    else:
        case.misses, case.unique = lambda x, intercept: weights * (A @ x + intercept - y), case.generic
        case.objective, losses = sw.LeastSquares(stored, y, **options), cp.square(z - y) / 2
    case.loss = weights @ losses + options["ridge"] / 2 * cp.sum_squares(x)
    return A.T @ (np.clip(y, -delta, delta) if kind == "huber" else y)


def vector_regularizer(rng, case, kind, descent):
    x, size = case.variable, len(descent)
    opaque = isinstance(case.objective, sw.Custom)
    if kind in structures.GROUPS + structures.LIMITS:
        make = structures.groups if kind in structures.GROUPS else structures.limits
        return make(rng, case, kind, descent, weak_or(rng, [1e-3, 0.02, 0.2, 1.1] + [0] * (not opaque)), opaque)
    factors = rng.choice([0.3, 1, 4] if opaque else [0, 0.3, 1, 1, 4], size) if rng.random() < 0.3 else None
    weight, nonnegative = np.ones(size) if factors is None else factors, kind == "simplex" or rng.random() < 0.25
    case.constraints, low = (x >= 0,) if nonnegative else (), 0 if nonnegative else -np.inf
    case.unique &= kind == "penalty" and weight.all()
    if kind == "penalty":
        case.weakness = weak_or(rng, [1e-3, 0.02, 0.2, 1.1] + [0] * (not opaque))
        strength = case.weakness * max(np.abs(descent).max(), 1e-3)
        case.unique &= strength > 0
        case.regularizer = sw.L1Penalty(strength, factors=factors, nonnegative=nonnegative)
        case.penalty, case.repair = strength * weight @ cp.abs(x), lambda x: np.maximum(x, low)
        return
    limit = rng.choice([0.3, 1, 5] if kind == "simplex" else [0, 0.1, 1, 5, 1000, weight @ np.abs(case.truth)])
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


def entry_loss(rng, case, kind, truth, count, noise):
    """A completion under a loss, with offsets that the entries determine."""
    (m, n), X = truth.shape, case.variable
    sides = ["rows", "columns", "both", "both"] + [None] * 2 * (kind != "offsets")
    offsets = sides[rng.integers(len(sides))]
    # A staircase through the matrix connects every line. For classes it comes twice, once with each.
    steps = np.arange(2 * max(m, n) if offsets else 1)
    stairs = np.tile([steps // 2 % m, (steps + 1) // 2 % n], 1 + (kind == "logistic entries"))
    rows, cols = np.hstack([stairs, [rng.integers(m, size=count), rng.integers(n, size=count)]])
    weights = np.r_[np.ones(stairs.shape[1]), rng.choice([0, 0.5, 1, 3], count)]
    used = np.repeat([offsets in ("rows", "both"), offsets in ("columns", "both")], [m, n])
    lines = np.hstack([np.eye(m)[rows], np.eye(n)[cols]]) * used
    values = truth[rows, cols] + lines @ rng.standard_normal(m + n) + noise * rng.standard_normal(len(rows))

    case.intercept = cp.Variable(m + n)
    case.effects = lambda solution: np.r_[solution.row_offsets, solution.column_offsets]
    z, options = X[rows, cols] + lines @ case.intercept, {}
    if kind == "logistic entries":
        values = (values > 0).astype(float)
        values[: stairs.shape[1]] = np.repeat([0, 1], len(steps))
        options, losses = {"loss": "logistic"}, cp.logistic(-cp.multiply(2 * values - 1, z))
        slope = lambda z: (1 + np.tanh(z / 2)) / 2 - values  # noqa: E731
    elif kind == "poisson entries":
        values = rng.poisson(np.exp(np.clip(values, -3, 3))) + (np.arange(len(rows)) < stairs.shape[1])
        options, losses = {"loss": "poisson"}, cp.exp(z) - cp.multiply(values, z) - values + xlogy(values, values)
        slope = lambda z: np.exp(np.minimum(z, 700)) - values  # noqa: E731
    elif kind == "huber entries":
        values += 20 * rng.standard_normal(len(rows)) * (rng.random(len(rows)) < 0.1)
        delta = rng.choice([0.05, 1.0])
        options, losses = {"loss": "huber", "delta": delta}, cp.huber(z - values, delta) / 2
        slope = lambda z: np.clip(z - values, -delta, delta)  # noqa: E731
    else:
        losses, slope = cp.square(z - values) / 2, lambda z: z - values
    case.objective = sw.Completion(rows, cols, values, (m, n), weights=weights, offsets=offsets, **options)
    case.loss, case.misses = weights @ losses, lambda X, shifts: weights * slope(X[rows, cols] + lines @ shifts)

    def in_extended_precision(X, shifts):
        z, counts = X[rows, cols].astype(np.longdouble) + lines @ shifts, values.astype(np.longdouble)
        return weights @ (np.exp(z) - counts * (z + 1 - np.log(np.maximum(counts, 1))))

    if kind == "poisson entries":
        case.correction = families.sharpened(case.loss, in_extended_precision)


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
        case.misses = lambda X, _: X[rows, cols] - values
    elif objective in (*ENTRY_LOSSES, "poisson entries"):
        entry_loss(rng, case, objective, truth, count, noise)
    elif objective == "measurements":
        A = rng.standard_normal((count, m))
        y = np.sum(A @ truth * A, axis=1) + noise * rng.standard_normal(count)
        case.objective = sw.QuadraticMeasurements(A, y)
        case.loss = cp.sum_squares(cp.sum(cp.multiply(A @ X, A), axis=1) - y) / 2
        case.misses = lambda X, _: np.sum(A @ X * A, axis=1) - y
    elif objective == "responses":
        A, stored = design(rng, case, min(count, 25), m)
        Y = A @ truth / max(1, np.abs(A).max() / 3) + noise * rng.standard_normal((len(A), n))
        intercept, ridge = rng.random() < 0.5, rng.choice([0, 0.5])
        case.objective, case.intercept = sw.LeastSquares(stored, Y, intercept=intercept, ridge=ridge), cp.Variable(n)
        shift = np.ones((len(A), 1)) @ cp.reshape(case.intercept, (1, n), order="C") * intercept
        case.loss = cp.sum_squares(A @ X + shift - Y) / 2 + ridge / 2 * cp.sum_squares(X)
        case.misses, case.unique = lambda X, shifts: A @ X + shifts * intercept - Y, case.generic and len(A) > 2 * m
    else:
        case.objective = sw.Custom(lambda X: (np.logaddexp(Z := X - truth, -Z).sum(), np.tanh(Z)), (m, n))
        case.loss = cp.sum(cp.logistic(2 * (X - truth)) - (X - truth))
        case.misses, case.unique = lambda X, _: np.tanh(X - truth), True
    excess = rng.choice([0.1, 0.6, 1, 3])
    size = np.linalg.norm(truth, "nuc") * excess
    if objective == "custom" and regularizer == "trace exact" and excess > 1:
        # The surplus trace puts the diagonal where this loss is linear to 1e-9, so any split of it is as good.
        case.unique = False
    if regularizer == "nuclear penalty":
        case.weakness = weak_or(rng, [0.02, 0.3, 0.9])
        strength = case.weakness * (1 if objective == "custom" else np.linalg.norm(truth, 2))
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
ENTRY_LOSSES = ("offsets", "huber entries", "logistic entries")
MATRICES = [
    (o, r)
    for o in ("completion", "measurements", "responses", "custom", *ENTRY_LOSSES)
    for r in ("nuclear penalty", "nuclear ball", "trace", "trace exact")
]
FAMILIES = [(o, r) for o in families.KINDS for r in ("penalty", "ball", "simplex", "box", "lp")]
COUNTS = [("poisson entries", r) for r in ("nuclear penalty", "nuclear ball", "trace", "trace exact")]
STRUCTURED = [
    (o, r)
    for o in ("squares", "logistic", "huber", "quadratic", "custom", *families.KINDS)
    for r in structures.GROUPS + structures.LIMITS
]
SMOOTH = VECTORS + MATRICES + FAMILIES + COUNTS + STRUCTURED
ROUGH = [(o, r) for o in families.ROUGH for r in ("penalty", "ball", "simplex", *structures.GROUPS, "limited penalty")]
# A pair's place gives it its seeds, so further pairs come last.
SUCCESSES = [
    (o, r)
    for o in families.SUCCESSES
    for r in ("penalty", "ball", "simplex", "box", "lp", *structures.GROUPS, *structures.LIMITS)
]
PAIRS = SMOOTH + ROUGH + SUCCESSES
SMOOTH = SMOOTH + SUCCESSES


def make(seed, pair=None):
    rng, case, (objective, regularizer) = np.random.default_rng(seed), Case(), pair or PAIRS[seed % len(PAIRS)]
    if (objective, regularizer) in MATRICES + COUNTS:
        matrix_problem(rng, case, objective, regularizer)
    elif objective in families.KINDS + families.ROUGH + families.SUCCESSES:
        vector_regularizer(rng, case, regularizer, families.objective(rng, case, objective, design))
    else:
        vector_regularizer(rng, case, regularizer, vector_objective(rng, case, objective))
    return case


def value_at(case, x, intercept):
    rounded = x.astype(float)
    case.variable.value = (rounded + rounded.T) / 2 if case.variable.attributes["symmetric"] else rounded
    if isinstance(case.intercept, cp.Variable):
        case.intercept.value = intercept
    return float((case.loss + case.penalty).value) + case.correction(x, intercept)


def ask_peer(case):
    """The peer's answer, or None if it has none."""
    # Under a weak penalty the optimal value is tiny, and the peer's absolute tolerances would end it early.
    scale = 1 / np.sqrt(case.weakness) if case.weakness else 1.0
    problem = cp.Problem(cp.Minimize(scale * (case.loss + case.penalty)), case.constraints)
    for accuracy in (1e-12, 1e-8):
        try:
            with warnings.catch_warnings(action="ignore"):
                problem.solve(cp.CLARABEL, tol_gap_abs=accuracy, tol_gap_rel=accuracy, tol_feas=accuracy)
        except cp.SolverError:
            continue
        if case.variable.value is not None and np.isfinite(case.variable.value).all():
            x, intercept = case.repair(case.variable.value), getattr(case.intercept, "value", None)
            intercept = np.zeros(x.shape[1:]) if intercept is None else intercept
            return Reference(x, intercept, value_at(case, x, intercept)) if case.twins_agree(x, intercept) else None
    return None


def point(solution):
    return solution.x.ravel() if isinstance(solution, sw.VectorSolution) else solution.u * solution.s @ solution.vt


def stand_in(case, solution):
    """A reference for a problem that the peer could not solve. Only its point comes from our solver: the better of
    two far tighter solves, of which one starts elsewhere, since a false gap would end the other at once."""

    def reference(start):
        with warnings.catch_warnings(action="ignore"):
            tight = sw.solve(case.objective, case.regularizer, tol=1e-12, start=start, max_iter=STAND_IN_ITERATIONS)
        x, effects = case.repair(point(tight)), case.effects(tight)
        return Reference(x, effects, value_at(case, x, effects), is_peers=False)

    elsewhere = case.repair(
        np.random.default_rng(0).permutation(point(solution).ravel()).reshape(point(solution).shape)
    )
    starts = [solution]
    if isinstance(solution, sw.VectorSolution) and np.isfinite(value_at(case, elsewhere, case.effects(solution))):
        starts.append(elsewhere)
    found = [reference(starts[0])]
    with contextlib.suppress(ValueError):  # The loss may overflow near the second start.
        found += map(reference, starts[1:])
    return min(found, key=lambda each: each.value)


def overflows(case):
    """Whether the objective is infinite in doubles at the feasible point that is made from zero."""
    x = case.repair(np.zeros(case.variable.shape))
    return not np.isfinite(value_at(case, x, np.zeros(getattr(case.intercept, "shape", ()))))


def may_lack_gap(case):
    """Whether a point far from the optimum may have no dual point: the objective has no known least value, and
    nothing bounds the point."""
    regularizer, factors = case.regularizer, getattr(case.regularizer, "factors", None)
    is_unbounded = hasattr(regularizer, "strength") or (factors is not None and not np.all(factors))
    return isinstance(case.objective, (sw.Quadratic, sw.Custom)) and is_unbounded


def check_certificate(case, solution, reference, is_early=False):
    """The answer is feasible, has the value that it reports, and is no further above the reference than its gap says.
    That gap is finite, unless the solve was cut short `is_early`, and its size agrees with the status."""
    x, effects = point(solution), case.effects(solution)
    assert np.abs(case.repair(x) - x).max() <= 1e-11 * np.abs(x).max() + 1e-200, "infeasible"
    zero, value = abs(value_at(case, 0 * x, 0 * effects)), value_at(case, x, effects)
    slack = (1e-11 if case.well_scaled else 1e-9) * (zero + abs(value)) + 1e-14
    miss = abs(value + case.constant - solution.objective)
    if miss > slack:
        # No objective is more exact than the last digit of its intercept, which the gap must then cover.
        moved = [value_at(case, x, np.nextafter(effects, side)) for side in (-np.inf, np.inf)]
        miss -= min(solution.gap, max(abs(each - value) for each in moved))
    assert miss <= slack + 1e-14 * case.constant, f"reports {solution.objective}, has {value + case.constant}"

    assert 0 <= solution.gap < np.inf or (is_early and may_lack_gap(case)), f"the gap is {solution.gap}"
    error = value - reference.value
    if not error <= solution.gap + 1e-3 * slack:
        # The reference may owe its lead to being outside the set by rounding.
        error = value - value_at(case, case.repair_exactly(reference.x), reference.intercept)
        error -= case.concavity(reference.x - x)
    assert error <= solution.gap + 1e-3 * slack, f"the error {error} is above the gap {solution.gap}"
    near_zero = case.repair(0 * x)
    if solution.status == "converged" and not is_early and (case.well_scaled or not near_zero.any()):
        # Where zero is infeasible the solver measures from a vertex, which may be far worse than this point.
        size = VERTEX_MARGIN * (zero + abs(value_at(case, near_zero, 0 * effects))) if near_zero.any() else zero
        assert solution.gap <= 1e-6 * (size + abs(value)) + slack, f"converged with the gap {solution.gap}"


def check_point(case, solution, reference):
    """A converged answer is the peer's, as far as the optimum is unique. Returns what could be compared: a peer whose
    value is worse than ours is no judge."""
    x, effects = point(solution), case.effects(solution)
    value = value_at(case, x, effects)
    yardstick = min(abs(value), abs(value_at(case, 0 * x, 0 * effects) - value))
    if solution.status != "converged" or not case.well_scaled or reference.value > value + 1e-9 * yardstick:
        return []
    if not (case.are_misses_unique and reference.is_peers):
        return []
    ours, theirs = case.misses(x, effects), case.misses(reference.x, reference.intercept)
    size = np.linalg.norm(theirs) + np.linalg.norm(case.misses(0 * x, 0 * effects))
    assert np.linalg.norm(ours - theirs) <= PREDICTIONS_AGREE * size + 1e-6, "the predictions differ"
    if not case.unique:
        return ["predictions"]
    distance = np.linalg.norm(x - reference.x)
    assert distance <= COEFFICIENTS_AGREE * np.linalg.norm(reference.x) + 1e-6, "the coefficients differ"
    return ["predictions", "coefficients"]


def check(seed, pair=None, **options):
    """Solves one problem, asserts that the answer is honest, and returns it with the reference."""
    case = make(seed, pair)
    with warnings.catch_warnings(action="ignore"):
        solution = sw.solve(case.objective, case.regularizer, **options)
        reference = ask_peer(case) or stand_in(case, solution)
        check_certificate(case, solution, reference, is_early=bool(options))
        if not options:
            check_point(case, solution, reference)
    return solution, reference
