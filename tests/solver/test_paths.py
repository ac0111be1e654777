"""The routes that only paths take: the chord method with its Newton dual points, and simplex pivots."""

import numpy as np
import pytest
from scipy import optimize, sparse, special

import sparsewolfe as sw

ROWS, COLUMNS = 600, 25


def tall(kind, **settings):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((ROWS, COLUMNS)) + rng.standard_normal((ROWS, 1))
    z = A[:, :6] @ rng.standard_normal((6, 3)) / 3
    y = {
        sw.Logistic: rng.random(ROWS) < special.expit(z[:, 0]),
        sw.Poisson: rng.poisson(np.exp(z[:, 0])),
        sw.Tweedie: rng.gamma(2, np.exp(z[:, 0]) / 2),
        sw.Multinomial: (z + rng.gumbel(size=z.shape)).argmax(axis=1),
    }[kind]
    settings |= {"power": 1.5} if kind is sw.Tweedie else {}
    return kind(A, y, intercept=True, weights=rng.integers(3, size=ROWS), **settings)


PENALTIES = {
    "l1": sw.L1Penalty,
    "positive": lambda strength: sw.L1Penalty(strength, nonnegative=True),
    "limits": lambda strength: sw.L1Penalty(strength, lower=-0.2, upper=0.3),
    "groups": lambda strength: sw.GroupPenalty(strength, groups=np.arange(COLUMNS) // 3),
}


@pytest.mark.parametrize("kind", [sw.Logistic, sw.Poisson, sw.Tweedie, sw.Multinomial])
@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("ridge", [0, 3])
def test_newton_dual_points_give_true_gaps_and_exact_coefficients(kind, penalty, ridge):
    """The yardstick is a cold solve to the last digits, which takes another route."""
    objective, penalties = tall(kind, ridge=ridge), list(map(PENALTIES[penalty], np.geomspace(60, 2, 25)))
    loose, usual = (sw.path(objective, penalties, tol=tol) for tol in (1e-3, 1e-6))
    assert sum("newton_dual_point" in fit.route for fit in loose + usual) >= (1 if ridge else 5)
    for k in range(1, 25, 3):
        best = sw.solve(objective, penalties[k], tol=1e-13)
        for fit in (loose[k], usual[k]):
            assert fit.status == "converged" and fit.objective - fit.gap <= best.objective * (1 + 1e-13)
        np.testing.assert_allclose(usual[k].x, best.x, atol=5e-5)


def linear_program(A, y, level, weights, penalty, limits, intercept=(None, None)):
    """The least objective by HiGHS, over the two parts of the coefficients, the intercept and the residuals."""
    rows, columns = A.shape
    costs = np.concatenate([penalty, penalty, [0], level * weights, (1 - level) * weights])
    equations = sparse.hstack([A, -A, np.ones((rows, 1)), sparse.eye(rows), -sparse.eye(rows)])
    bounds = [(0, limits[1])] * columns + [(0, -limits[0])] * columns + [intercept] + [(0, None)] * (2 * rows)
    return optimize.linprog(costs, A_eq=equations, b_eq=y, bounds=bounds).fun


@pytest.mark.parametrize("shape", [(200, 12), (40, 90)], ids=str)
@pytest.mark.parametrize("data", ["continuous", "ties", "repeated rows and columns"])
@pytest.mark.parametrize("limits", [(-np.inf, np.inf), (0, np.inf), (-0.3, 0.5)], ids=str)
def test_pivots_reach_the_optimum_of_the_linear_program(shape, data, limits, rng):
    A = rng.standard_normal(shape) if data == "continuous" else rng.integers(3, size=shape).astype(float)
    y = A[:, :4] @ [1, -1, 2, 1] + (rng.standard_t(3, shape[0]) if data == "continuous" else rng.poisson(1, shape[0]))
    if data.startswith("repeated"):
        A[:, 5], A[20:30], y[20:30] = A[:, 0], A[:10], y[:10]
    weights, factors = rng.integers(4, size=shape[0]).astype(float), np.append(0, rng.uniform(0.5, 2, shape[1] - 1))
    strengths = np.geomspace(20, 0.05, 16)
    penalties = [sw.L1Penalty(each, factors=factors, lower=limits[0], upper=limits[1]) for each in strengths]
    path = sw.path(sw.Quantile(A, y, 0.7, weights=weights, intercept=True), penalties)
    assert sum("simplex_pivots" in fit.route for fit in path) >= 4
    for strength, fit in zip(strengths[::3], path[::3], strict=True):
        least = linear_program(A, y, 0.7, weights, strength * factors, limits)
        assert fit.status == "converged" and least - 1e-7 <= fit.objective <= least + fit.gap + 1e-7


@pytest.mark.parametrize("seed", range(4))
def test_a_quantile_path_without_an_intercept_may_begin_with_empty_fits(seed):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((120, 5))
    y, strengths = np.maximum(A[:, 0] + rng.standard_normal(120), 0), np.geomspace(200, 0.5, 20)
    path = sw.path(sw.Quantile(A, y, 0.5), map(sw.L1Penalty, strengths))
    assert not path[1].x.any() and path[-1].x.any()
    for strength, fit in zip(strengths[::4], path[::4], strict=True):
        least = linear_program(A, y, 0.5, np.ones(120), np.full(5, strength), (-np.inf, np.inf), intercept=(0, 0))
        assert fit.status == "converged" and least - 1e-7 <= fit.objective <= least + fit.gap + 1e-7
