"""Links, theta, kept paths, values by name, hazards, and errors that name a column."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from sklearn.linear_model import ElasticNet
from sklearn.model_selection import cross_val_predict

import sparsewolfe as sw

LOG_CHANCES = {
    "logit": lambda z: (stats.logistic.logcdf(z), stats.logistic.logsf(z)),
    "probit": lambda z: (stats.norm.logcdf(z), stats.norm.logsf(z)),
    "cloglog": lambda z: (stats.gumbel_l.logcdf(z), stats.gumbel_l.logsf(z)),
}


@pytest.fixture
def X(rng):
    return pd.DataFrame(rng.standard_normal((300, 4)), columns=list("abcd"))


@pytest.mark.parametrize("link", LOG_CHANCES)
def test_a_binomial_fit_has_the_highest_likelihood(X, rng, link, tmp_path):
    trials = rng.integers(1, 6, 300)
    successes = rng.binomial(trials, stats.norm.cdf(X.a))

    def loss(w):
        success, failure = LOG_CHANCES[link](X.to_numpy() @ w[1:] + w[0])
        return -np.mean(successes * success + (trials - successes) * failure)

    model = sw.SparseRegressor(0, loss="binomial", link=link).fit(X, successes / trials, trials)
    best = optimize.minimize(loss, np.zeros(5), tol=1e-9).x
    assert np.r_[model.intercept_, model.coef_] == pytest.approx(best, abs=1e-5)
    model.save(tmp_path / "model.json")
    chances = np.exp(LOG_CHANCES[link](X.to_numpy() @ best[1:] + best[0])[0])
    for found in (model, sw.load_model(tmp_path / "model.json")):
        assert found.predict(X) == pytest.approx(chances, abs=1e-5)


@pytest.mark.parametrize("link", LOG_CHANCES)
def test_the_far_tails_of_a_link_keep_their_digits(link):
    z = np.array([-300, -31, -26, -24, -3, 0, 2, 5.5])
    for y in (0, 1):
        for each in z:
            found = sw.solve(sw.Binomial([[0]], [y], link, offset=[each]), sw.L1Penalty(1))
            assert found.objective == pytest.approx(-LOG_CHANCES[link](each)[1 - y], rel=1e-11, abs=1e-120)


def test_theta_has_the_highest_likelihood_and_is_the_one_that_is_certified(X, rng):
    y = rng.negative_binomial(2, 2 / (2 + np.exp(1 + X.a)))

    def loss(w):
        return -stats.nbinom.logpmf(y, np.exp(w[0]), 1 / (1 + np.exp(X.to_numpy() @ w[2:] + w[1] - w[0]))).mean()

    model, best = (
        sw.SparseRegressor(0, loss="negative_binomial").fit(X, y),
        optimize.minimize(loss, np.zeros(6), tol=1e-9).x,
    )
    assert np.r_[np.log(model.theta_), model.intercept_, model.coef_] == pytest.approx(best, abs=1e-4)
    chosen = sw.SparseRegressorCV(loss="negative_binomial").fit(X, y)
    again = sw.SparseRegressor(chosen.alpha_, loss="negative_binomial", theta=chosen.theta_).fit(X, y)
    assert chosen.coef_ == pytest.approx(again.coef_, abs=1e-3) and 1.5 < chosen.theta_ < 3
    with pytest.warns(UserWarning, match="theta is at its cap"):
        assert sw.SparseRegressor(loss="negative_binomial").fit(X, rng.binomial(4, 0.5, 300)).theta_ == 1e8


def test_keep_has_the_path_and_the_held_out_predictions(X, rng):
    y = X.a + rng.standard_normal(300)
    model = sw.ElasticNetCV(keep=True, tol=1e-10).fit(X, y)
    theirs = ElasticNet(alpha=model.alpha_, tol=1e-12)
    assert model.held_out_ == pytest.approx(cross_val_predict(theirs, X, y), abs=1e-6)
    assert model.coef_path_[:, 40] == pytest.approx(
        theirs.set_params(alpha=model.alphas_[40]).fit(X, y).coef_, abs=1e-6
    )
    assert not hasattr(model.set_params(keep=False).fit(X, y), "held_out_")
    for multi_class in ("ovr", "multinomial"):
        model = sw.SparseLogisticRegressionCV(keep=True, multi_class=multi_class).fit(X, np.digitize(y, [-1, 1]))
        assert model.coef_path_[..., model.alphas_ == model.alpha_][..., 0] == pytest.approx(model.coef_)
        assert model.held_out_.sum(axis=1) == pytest.approx(np.ones(300))


def test_mappings_go_by_name(X):
    y = X @ [1, 2, 3, 4]
    for named, listed in [
        ({"penalty_factors": {"c": 0}, "upper": {"d": 1}}, {"penalty_factors": [1, 1, 0, 1], "upper": [9, 9, 9, 1]}),
        ({"feature_groups": {"a": "g", "d": "g"}}, {"feature_groups": [0, 1, 2, 0]}),
        ({"feature_groups": {"g": ["a", "d"]}}, {"feature_groups": [0, 1, 2, 0]}),
    ]:
        assert sw.Lasso(**named).fit(X, y).coef_ == pytest.approx(sw.Lasso(**listed).fit(X, y).coef_, abs=1e-5)
    with pytest.raises(ValueError, match="lower names the column 'e'"):
        sw.Lasso(lower={"e": 0}).fit(X, y)


def test_without_a_column_the_cumulative_hazard_is_nelson_aalens(X, tmp_path):
    model = sw.SparseCox(10).fit(X, np.c_[np.ones(300), np.arange(1, 301)])
    model.save(tmp_path / "model.json")
    expected = np.cumsum(1 / np.arange(300, 0, -1))[[9, 199]]
    assert model.predict_cumulative_hazard_function(X[:1])[0]([10, 200]) == pytest.approx(expected)
    assert sw.load_model(tmp_path / "model.json").predict_cumulative_hazard(X, [10, 200])[0] == pytest.approx(expected)


@pytest.mark.parametrize("cell", [np.nan, "text"])
def test_an_error_names_the_column_and_points_to_fit(X, cell):
    model, bad = sw.Lasso().fit(X, X.a), X.assign(c=[cell, *X.c[1:]])
    for use in (model.predict, lambda X: model.fit(X, X.a)):
        with pytest.raises(ValueError, match=r"column 'c'.*sparsewolfe\.fit"):
            use(bad)
