"""A design with groups of columns and three targets."""

import cvxpy as cp
import numpy as np

TIGHT = {"tol": 1e-12, "max_iter": 100_000}
ROWS = 80
RNG = np.random.default_rng(0)
X = (RNG.standard_normal((ROWS, 12)) + RNG.standard_normal((ROWS, 1)) + 1) * 10 ** RNG.uniform(-0.5, 0.5, 12)
Y = X[:, :4] @ RNG.standard_normal((4, 3)) + RNG.standard_normal((ROWS, 3)) + 5
y = Y[:, 0]
LABELS = np.array(list("bbaacdcdeeef"))


def by_cvxpy(penalty, constraints=lambda x: []):
    x, intercept = cp.Variable(12), cp.Variable()
    cp.Problem(cp.Minimize(cp.sum_squares(X @ x + intercept - y) / (2 * ROWS) + penalty(x)), constraints(x)).solve(
        cp.CLARABEL, tol_gap_abs=1e-12, tol_gap_rel=1e-12, tol_feas=1e-12
    )
    return x.value
