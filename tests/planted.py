"""Sparse problems too large for CVXPY, whose optimum is known because it was planted through the optimality conditions.

Choose the loss's derivatives u at the optimum. Scale the columns so that |Aᵀu| is the strength on the support and below
it elsewhere, and give x the signs of −Aᵀu. Then choose targets, or weights, that make u the derivatives at Ax.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

import sparsewolfe as sw

LOSSES = ["squares", "logistic", "huber"]
# A column with this many rows on the quadratic part shares no flat direction with others.
FIRM_ROWS = 3


@dataclass
class Planted:
    objective: object
    regularizer: object
    x: np.ndarray
    intercept: float
    value: object  # the objective as a function of a point and its intercept
    unique: np.ndarray  # whether each entry is the same at every optimum


def term_counts(rng, rows, columns):
    """As in text, a few columns are full and most are nearly empty."""
    entries = 40 * rows
    terms = (columns * rng.random(entries) ** 2).astype(int)
    return sparse.csc_array((rng.exponential(size=entries), (rng.integers(rows, size=entries), terms)), (rows, columns))


def scaled_for(rng, A, u, nonzeros):
    """The matrix under which u is optimal at a strength of 1, and a point with the signs that this asks for."""
    slopes = A.T @ u
    support = rng.choice(np.argsort(-np.abs(slopes))[: 2 * nonzeros], nonzeros, replace=False)
    level = np.median(np.abs(slopes[support]))
    scales = np.minimum(1 / level, rng.uniform(0.3, 0.99, len(slopes)) / np.maximum(np.abs(slopes), 1e-300))
    scales[support] = 1 / np.abs(slopes[support])
    x = np.zeros(len(slopes))
    x[support] = -np.sign(slopes[support]) * rng.uniform(0.1, 1, nonzeros)
    return sparse.csc_array(A * scales), x


def plant(seed, nonzeros=None):
    rng, loss = np.random.default_rng(seed), LOSSES[seed % 3]
    nonzeros = nonzeros or int(rng.integers(1000, 3000))
    rows, columns = nonzeros * int(rng.integers(2, 5)), nonzeros * int(rng.integers(3, 8))
    has_intercept, on_ball = rng.random() < 0.5, rng.random() < 0.25
    intercept = rng.standard_normal() * has_intercept

    # Half of the derivatives are the others' negatives, so their sum is zero, as an intercept asks.
    half = np.clip(rng.standard_normal(rows // 2), -1.5, 1.5)
    u = rng.permutation(np.concatenate([half, -half]))
    A, x = scaled_for(rng, term_counts(rng, len(u), columns), u, nonzeros)
    # The larger the signal relative to the residuals, the weaker the penalty.
    x *= (rng.uniform(0.3, 1.5) if loss == "logistic" else 10 ** rng.uniform(0, 6)) / np.std(A @ x)
    x *= min(1, 8 / np.abs(A @ x).max()) if loss == "logistic" else 1
    z, weights = A @ x + intercept, np.ones(len(u))

    if loss == "logistic":
        y = -np.sign(u)
        weights = np.abs(u) / special.expit(-y * z)
        objective = sw.Logistic(A, y, weights=weights, intercept=has_intercept)
    elif loss == "huber":
        y = z - u * np.where(np.abs(u) == 1.5, rng.uniform(1, 30, len(u)), 1)
        objective = sw.Huber(A, y, 1.5, intercept=has_intercept)
    else:
        y = z - u
        objective = sw.LeastSquares(A, y, intercept=has_intercept)

    def value(point, shift):
        z = A @ point + shift
        losses = {"squares": (z - y) ** 2 / 2, "logistic": np.logaddexp(0, -y * z), "huber": special.huber(1.5, z - y)}
        return weights @ losses[loss] + (0 if on_ball else np.abs(point).sum())

    # Where a column's rows are on the linear part of Huber's loss, its entry can slide at no cost.
    unique = (A != 0).T @ (np.abs(u) < 1.5).astype(int) >= FIRM_ROWS if loss == "huber" else np.ones(len(x), bool)
    return Planted(objective, sw.L1Ball(np.abs(x).sum()) if on_ball else sw.L1Penalty(1), x, intercept, value, unique)


def check(seed, nonzeros=None):
    """Solves one problem, and asserts that the gap is true and that a converged answer is the planted one."""
    case = plant(seed, nonzeros)
    solution = sw.solve(case.objective, case.regularizer)
    value, optimum = case.value(solution.x, solution.intercept), case.value(case.x, case.intercept)
    assert abs(value - solution.objective) <= 1e-8 * value, f"reports {solution.objective}, has {value}"
    assert value - optimum <= solution.gap + 1e-9 * optimum, f"the error {value - optimum} is above {solution.gap}"
    if solution.status == "converged":
        assert np.linalg.norm((solution.x - case.x)[case.unique]) <= 1e-2 * np.linalg.norm(case.x), (
            "the coefficients differ"
        )
    return solution
