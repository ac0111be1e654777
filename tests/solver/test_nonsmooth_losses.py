"""The quantile and square-root losses."""

import numpy as np
import pytest
from sklearn.linear_model import QuantileRegressor
from sklearn.metrics import mean_pinball_loss
from sklearn.model_selection import KFold

import sparsewolfe as sw
from samples.regression import least_l1, sparse_signal


@pytest.mark.parametrize("level", [0.01, 0.5, 0.99])
@pytest.mark.parametrize("is_tied", [False, True])
def test_quantiles_agree_with_highs(level, is_tied):
    A, truth, rng = sparse_signal(400, 12)
    y, weights = A @ truth + rng.standard_t(2, 400), rng.integers(3, size=400)
    y = np.maximum(np.round(y / 2), 0) if is_tied else y
    ours = sw.SparseRegressor(0.003, loss="quantile", quantile=level, tol=1e-9).fit(A, y, weights)
    theirs = QuantileRegressor(quantile=level, alpha=0.003).fit(A, y, weights)
    mine, best = (
        mean_pinball_loss(y, fit.predict(A), alpha=level, sample_weight=weights) + 0.003 * np.abs(fit.coef_).sum()
        for fit in (ours, theirs)
    )
    assert -1e-9 <= mine - best <= ours.dual_gap_ + 1e-14 <= 1e-9 * best


def test_a_fill_value_does_not_move_a_quantile_fit():
    A, truth, rng = sparse_signal(200, 12)
    y = A @ truth + rng.standard_normal(200)
    mild, wild = (
        sw.solve(sw.Quantile(A, np.r_[far, y[1:]], 0.7, intercept=True), sw.L1Penalty(3), tol=1e-9)
        for far in (50, 1e20)
    )
    assert mild.x.any() and np.allclose(mild.x, wild.x, atol=1e-6)


def test_the_square_root_is_a_lasso_or_at_a_perfect_fit_basis_pursuit():
    A, truth, rng = sparse_signal()
    y = A @ truth + rng.standard_normal(60)
    x = sw.solve(sw.SquareRoot(A, y), sw.L1Penalty(2), tol=1e-10).x
    assert np.allclose(
        x, sw.solve(sw.LeastSquares(A, y), sw.L1Penalty(2 * np.linalg.norm(A @ x - y)), tol=1e-12).x, atol=1e-5
    )
    assert sw.solve(sw.SquareRoot(A, y), sw.L1Penalty(0.01)).objective == pytest.approx(0.01 * least_l1(A, y), rel=1e-6)
    exact = sw.solve(sw.SquareRoot(A, A @ truth), sw.L1Penalty(1))
    assert exact.indices.tolist() == list(range(6)) and np.allclose(exact.x, truth)


@pytest.mark.parametrize("loss", ["quantile", "sqrt"])
@pytest.mark.parametrize("groups", [None, 3])
def test_cross_validation_is_that_of_separate_fits(loss, groups):
    A, truth, rng = sparse_signal(80, 12, 3)
    y = A @ truth + rng.standard_normal(80)
    settings = {"loss": loss, "feature_groups": groups, "tol": 1e-10} | (
        {"quantile": 0.8} if loss == "quantile" else {}
    )
    model = sw.SparseRegressorCV(alphas=5, eps=0.02, cv=3, **settings).fit(A, y)
    assert not sw.SparseRegressor(model.alphas_[0] * 1.001, **settings).fit(A, y).coef_.any()
    assert sw.SparseRegressor(model.alphas_[0] * 0.9, **settings).fit(A, y).coef_.any()
    for fold, (train, test) in enumerate(KFold(3).split(A)):
        guess = sw.SparseRegressor(model.alphas_[3], **settings).fit(A[train], y[train]).predict(A[test])
        error = (
            mean_pinball_loss(y[test], guess, alpha=0.8)
            if loss == "quantile"
            else np.sqrt(np.mean((y[test] - guess) ** 2))
        )
        assert model.loss_path_[3, fold] == pytest.approx(error, rel=1e-4)
