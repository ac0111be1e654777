"""Plots of paths and of cross-validation."""

import numpy as np
import pytest

import sparsewolfe as sw


def test_plots(tmp_path):
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((40, 3)), rng.standard_normal(40)
    model, solutions = sw.LassoCV(alphas=7).fit(X, y), sw.path(sw.LeastSquares(X, y), map(sw.L1Penalty, [1, 0.1, 0.01]))
    assert np.array_equal(sw.plot.cross_validation(model).lines[0].get_ydata(), model.mse_path_.mean(axis=1))
    assert len(sw.plot.convergence(solutions[0]).lines[0].get_xdata()) == solutions[0].iterations
    assert len(sw.plot.coefficient_path(*sw.lasso_path(X, y)[:2]).lines) == 3
    ax = sw.plot.coefficient_path([1, 0.1, 0.01], solutions, names=["$a^$", "_b", "c"])
    ax.figure.savefig(tmp_path / "path.png")
    assert {text.get_text() for text in ax.texts} == {"$a^$", "_b", "c"}


def test_plots_show_what_glmnet_does():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((60, 12)) * np.arange(1, 13)
    y = X[:, :4].sum(axis=1) + rng.standard_normal(60)
    model = sw.LassoCV().fit(X, y)
    assert model.alpha_min_ == model.alpha_ < model.alpha_1se_ == sw.LassoCV(one_se=True).fit(X, y).alpha_
    alphas, coefs, _ = sw.lasso_path(X, y)
    path = sw.plot.coefficient_path(alphas, coefs, X=X, estimator=model)
    assert sorted(line.get_ydata()[-1] for line in path.lines[:12]) == pytest.approx(sorted(coefs[:, -1] * X.std(0)))
    for ax, last in [(path, np.count_nonzero(coefs[:, -1])), (sw.plot.cross_validation(model), model.cv_nonzeros_[-1])]:
        ax.figure.canvas.draw()
        assert [line.get_xdata()[0] for line in ax.lines[-2:]] == [model.alpha_min_, model.alpha_1se_]
        assert ax.child_axes[0].get_xticklabels()[-1].get_text() == str(last)
    assert (
        all(text.xyann[0] > 1 for text in path.texts) and np.diff(sorted(t.xyann[1] for t in path.texts)).min() > 0.04
    )
