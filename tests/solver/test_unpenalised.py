"""Entries without a penalty, whose derivatives the certificate needs to be exactly zero."""

import warnings

import numpy as np
import pytest
from scipy import linalg, sparse
from scipy.sparse.linalg import aslinearoperator
from sklearn.datasets import load_iris

import sparsewolfe as sw
from samples.regression import exact, planted_signal, problem

LOSSES = {
    "squares": lambda A, y: sw.LeastSquares(A, y, intercept=True),
    "huber": lambda A, y: sw.Huber(A, y, 1.0, intercept=True),
    "quantile": lambda A, y: sw.Quantile(A, y, 0.5, intercept=True),
    "logistic": lambda A, y: sw.Logistic(A, y > 1, intercept=True),
    "multinomial": lambda A, y: sw.Multinomial(A, np.minimum(y, 2), intercept=True),
    "poisson": lambda A, y: sw.Poisson(A, y, intercept=True),
    "tweedie": lambda A, y: sw.Tweedie(A, y, 1.5, intercept=True),
    "cox": lambda A, y: sw.Cox(A, 1 / (1 + y), np.arange(len(y)) % 3 > 0),
}
FIRST_FREE = [0, 1, 1, 1, 1]


def counts(rng, rows):
    A = rng.standard_normal((rows, 5))
    return A, 1.0 * rng.poisson(np.exp(0.4 * A[:, :3].sum(axis=1)))


def levels(rng, rows=800):
    """Every level of a factor, every level of one nested in it, and some numbers."""
    inner = rng.integers(8, size=rows)
    A = np.column_stack([np.eye(4)[inner // 2], np.eye(8)[inner], rng.standard_normal((rows, 40))])
    return A, 1.0 * rng.poisson(np.exp(0.1 * inner + 0.3 * A[:, 12:16].sum(axis=1)))


def test_unpenalised_columns_are_projected_out():
    A, y = problem()
    rest = np.eye(40) - A[:, :2] @ np.linalg.pinv(A[:, :2])
    solution = exact(sw.LeastSquares(A, y), sw.L1Penalty(5, factors=np.arange(12) > 1))
    assert np.allclose(solution.x[2:], exact(sw.LeastSquares(rest @ A[:, 2:], rest @ y), sw.L1Penalty(5)).x)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("store", [np.array, sparse.csc_array])
@pytest.mark.parametrize("mean", [50, 2020, 1e6])
@pytest.mark.parametrize("loss", LOSSES)
def test_a_large_mean_changes_only_the_intercept(rng, loss, mean, store):
    for _ in range(3):
        A, y = counts(rng, 1500)
        A[:, 0] = np.round(3 * A[:, 0])
        penalty = sw.L1Penalty(40, factors=FIRST_FREE)
        near, far = (sw.solve(LOSSES[loss](store(A + np.eye(5)[0] * each), y), penalty) for each in (0, mean))
        assert far.stopped_by == "tolerance" and far.objective == pytest.approx(near.objective, rel=1e-6)


@pytest.mark.parametrize(
    "regularizer",
    [
        sw.L1Penalty(10, factors=FIRST_FREE),
        sw.L1Penalty(10, factors=[0, 0, 1, 1, 1], total=1),
        sw.L1Ball(0.5, factors=FIRST_FREE),
        sw.GroupPenalty(10, [0, 1, 1, 2, 2], factors=[0, 1, 1]),
        sw.L1Penalty(0),
    ],
    ids=repr,
)
@pytest.mark.parametrize("loss", sorted(set(LOSSES) - {"quantile"}))
def test_the_gap_short_of_the_optimum_is_true_and_of_use(rng, loss, regularizer):
    """Without the projection it would be the whole objective."""
    objective = LOSSES[loss](*counts(rng, 300))
    best = sw.solve(objective, regularizer, tol=1e-10)
    start = best.x.copy()
    start[0] += 1e-3
    start[1] -= 1e-3 * (getattr(regularizer, "total", None) is not None)
    with warnings.catch_warnings(action="ignore"):
        early = sw.solve(objective, regularizer, start=start, max_iter=0)
    assert early.objective - best.objective <= early.gap + 1e-12 * best.objective < 1e-3 * best.objective


@pytest.mark.parametrize("loss", ["poisson", "logistic"])
def test_an_entry_with_no_finite_optimum_does_not_drift_along_a_path(rng, loss):
    A, y = counts(rng, 300)
    A[:, 0] = np.arange(300) % 15 == 0
    penalties = [sw.L1Penalty(strength, factors=FIRST_FREE) for strength in np.geomspace(50, 0.05, 200)]
    with pytest.warns(UserWarning, match="no finite optimum"):
        path = sw.path(LOSSES[loss](A, y * (1 - A[:, 0])), penalties)
    assert all(-100 < each.x[0] < -15 and each.separating.tolist() == [0] for each in path)


def test_a_limit_that_binds_on_a_column_in_millions(rng):
    A, y = counts(rng, 300)
    A *= [1e7, 1e4, 1, 1, 1]
    held = sw.solve(sw.Poisson(A, y, intercept=True), sw.L1Penalty(0.01, upper=[0, np.inf, np.inf, np.inf, np.inf]))
    without = sw.solve(sw.Poisson(A[:, 1:], y, intercept=True), sw.L1Penalty(0.01))
    assert held.stopped_by == "tolerance" and held.x == pytest.approx([0, *without.x], abs=1e-6)


@pytest.mark.filterwarnings("error")
def test_strong_classes_that_overlap_are_not_called_separated(rng):
    A = rng.standard_normal((2000, 5))
    labels = np.argmax(np.outer(A[:, 0], [0, 4, 9]) + rng.gumbel(size=(2000, 3)), axis=1)
    solution = sw.solve(sw.Multinomial(A, labels, intercept=True), sw.L1Penalty(20, factors=FIRST_FREE))
    assert np.ptp(solution.x[0]) == pytest.approx(9, rel=0.15)


@pytest.mark.parametrize("store", [np.array, sparse.csc_array])
@pytest.mark.parametrize("loss", ["huber", "logistic", "multinomial", "poisson", "tweedie", "cox"])
def test_dependent_columns_keep_the_least_norm_along_a_path(rng, loss, store):
    A, y = levels(rng)
    factors = np.arange(A.shape[1]) >= 12
    path = sw.path(LOSSES[loss](store(A), y), [sw.L1Penalty(each, factors=factors) for each in np.geomspace(60, 0.06)])
    null = linalg.null_space(A[:, :12] - A[:, :12].mean(axis=0))
    assert null.shape[1] == 5
    for solution in path:
        assert solution.status == "converged" and np.abs(null.T @ solution.x[:12]).max() < 1e-6


@pytest.mark.filterwarnings("error")
def test_a_relaxed_factor_predicts_an_unseen_level(rng):
    A, y = levels(rng)
    groups = np.r_[[0] * 4, [1] * 8, 2:42]
    model = sw.SparseRegressorCV(loss="poisson", feature_groups=groups, relax=True).fit(A, y)
    assert 1 < model.predict(np.zeros((1, 52)))[0] < np.exp(0.7)


def test_nearly_dependent_columns_are_fitted(rng):
    year = rng.uniform(-10, 10, 600)
    y, others = rng.poisson(np.exp(1 + 0.001 * year**3)), rng.standard_normal((600, 2))
    near, far = (
        sw.solve(
            sw.Poisson(np.column_stack([np.vander(year + origin, 4)[:, :3], others]), y, intercept=True),
            sw.L1Penalty(10, factors=[0, 0, 0, 1, 1]),
        )
        for origin in (0, 300)
    )
    assert far.objective == pytest.approx(near.objective, rel=1e-6)


@pytest.mark.parametrize("mean", [2020, 202_001, 1.7e12])
def test_a_large_mean_in_an_operator_changes_only_the_intercept(rng, mean):
    A, y = counts(rng, 500)
    A[:, 0] = np.round(3 * A[:, 0])
    penalty = sw.L1Penalty(10, factors=FIRST_FREE)
    far = sw.solve(LOSSES["squares"](aslinearoperator(A + np.eye(5)[0] * mean), y), penalty)
    assert far.status == "converged"
    np.testing.assert_allclose(far.x, sw.solve(LOSSES["squares"](A, y), penalty).x, atol=1e-5)


def test_separation_is_named_beside_an_entry_at_its_limit(rng):
    A = np.column_stack([np.arange(200) < 15, rng.standard_normal((200, 4))])
    y = (2 * A[:, 1] + rng.logistic(size=200) > 0) | (A[:, 0] > 0)
    with pytest.warns(UserWarning, match="falls for ever along column 0,"):
        sw.solve(
            sw.Logistic(A, y, intercept=True), sw.L1Penalty(3, factors=[0, 0, 1, 1, 1], upper=[np.inf, 0.5, 9, 9, 9])
        )


@pytest.mark.parametrize("size", [30, 3000])
@pytest.mark.parametrize("ball", [False, True])
def test_an_unpenalised_column_of_ones_is_an_intercept(rng, size, ball):
    A, x = planted_signal(rng, 200, size, 8)
    y, factors = 1e9 + A @ x + rng.standard_normal(200), np.r_[0, np.ones(size)]
    kind, amount = (sw.L1Ball, 6) if ball else (sw.L1Penalty, 30)
    proper = sw.solve(sw.LeastSquares(A, y, intercept=True), kind(amount))
    by_column = sw.solve(sw.LeastSquares(np.c_[np.ones(200), A], y), kind(amount, factors=factors))
    assert np.abs(by_column.x - [proper.intercept, *proper.x]).max() < 1e-3


@pytest.mark.parametrize("groups", [None, np.arange(12) // 3], ids=["entries", "groups"])
@pytest.mark.parametrize("tol", [1e-1, 1e-3, 1e-10])
def test_a_ridge_that_spares_the_unpenalised_columns_gives_a_true_gap(groups, tol, rng):
    """Without an ℓ1 part the optimum solves the normal equations. In these units, no scaled gradient proves it."""
    X = rng.standard_normal((200, 12)) * np.geomspace(1e-2, 1e6, 12)
    y, factors = X @ (rng.standard_normal(12) / X.std(axis=0)) + rng.standard_normal(200), np.arange(12) > 2
    settings = {"l1_ratio": 0, "penalty_factors": 1.0 * factors, "feature_groups": groups, "fit_intercept": False}
    model = sw.ElasticNet(1e-4, tol=tol, **settings).fit(X, y)
    best = np.linalg.solve(X.T @ X + np.diag(200e-4 * factors), X.T @ y)
    least, reached = (np.mean((X @ x - y) ** 2) / 2 + 1e-4 * factors @ x**2 / 2 for x in (best, model.coef_))
    assert reached - least <= model.dual_gap_ + 1e-15 and model.dual_gap_ <= tol * reached


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("difference", [1e-5, 1e-6, 1e-7, 1e-8])
@pytest.mark.parametrize("seed", range(4))
def test_nearly_equal_unpenalised_columns_give_no_false_gap(difference, seed):
    """The same model, with their difference as a column, is well conditioned."""
    rng = np.random.default_rng(seed)
    A, apart = rng.standard_normal((300, 8)), rng.standard_normal(300)
    y, penalty = A[:, :5].sum(axis=1) + rng.standard_normal(300), sw.L1Penalty(0.3, factors=np.arange(8) > 1)
    A[:, 1] = apart
    best = sw.solve(sw.LeastSquares(A, y), penalty, tol=1e-12)
    A[:, 1] = A[:, 0] + difference * apart
    fit = sw.solve(sw.LeastSquares(A, y), penalty)
    assert fit.objective - best.objective <= fit.gap + 1e-8 * best.objective
    assert fit.status != "converged" or fit.objective <= best.objective * (1 + 1e-6)


def test_three_separated_classes_always_warn():
    X, y = load_iris(return_X_y=True)
    rng = np.random.default_rng(0)
    for _ in range(110):
        rows = np.sort(rng.choice(150, 100, replace=False))
        with pytest.warns(UserWarning, match="no finite optimum"):
            sw.SparseLogisticRegression(alpha=0, multi_class="multinomial").fit(X[rows], y[rows])
