"""Stability selection."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso, LinearRegression
from sklearn.pipeline import make_pipeline

import sparsewolfe as sw
from simulations import signals_among_noise


@pytest.mark.parametrize(("signals", "correlation"), [(0, 0), (0, 0.8), (4, 0.8)])
def test_the_bound_holds_and_strong_signals_are_found(signals, correlation):
    samples = (signals_among_noise(seed, 120, 100, signals, correlation) for seed in range(10))
    kept = np.mean([sw.StabilitySelection().fit(*sample).get_support() for sample in samples], axis=0)
    assert kept[signals:].sum() <= 1 and kept[:signals].tolist() == [1] * signals


@pytest.mark.parametrize("expected_false", [0.1, 1, 5])
def test_each_half_takes_its_places_and_the_threshold_follows_from_the_published_bound(expected_false):
    selector = sw.StabilitySelection(expected_false=expected_false).fit(*signals_among_noise(0, 200, 300, 3, 0))
    places, threshold = selector.per_half_, selector.threshold_
    assert selector.frequencies_.sum() == pytest.approx(places)
    constant = 1 / (2 * (2 * threshold - 1.01)) if threshold <= 0.75 else 4 * (1.01 - threshold) / 1.02
    assert (
        selector.expected_false_ == pytest.approx(constant * places**2 / 300)
        and selector.expected_false_ <= expected_false
    )


def test_the_seed_alone_changes_the_frequencies():
    X, y = signals_among_noise(0, 80, 50, 2, 0.5)
    expected = sw.StabilitySelection(sw.Lasso(n_jobs=1)).fit(X, y).frequencies_
    for estimator, design in [
        (sw.Lasso(1e6, n_jobs=2), X),
        (sw.LassoCV(), sparse.csc_array(X)),
        (sw.Lasso(), X / X.std(axis=0)),
    ]:
        assert sw.StabilitySelection(estimator).fit(design, y).frequencies_.tolist() == expected.tolist()
    assert sw.StabilitySelection(random_state=1).fit(X, y).frequencies_.tolist() != expected.tolist()


def test_repeated_rows_make_noise_stable_unless_their_groups_stay_together():
    counts = np.zeros(2)
    for seed in range(4):
        X, y = (np.repeat(part, 10, axis=0) for part in signals_among_noise(seed, 40, 200, 0, 0))
        counts += [
            sw.StabilitySelection().fit(X, y, groups=groups).get_support().sum()
            for groups in (None, np.arange(400) // 10)
        ]
    assert counts[0] > 20 and counts[1] <= 4


def test_columns_that_limits_hold_at_zero_are_no_candidates():
    X, y = signals_among_noise(0, 100, 400, 0, 0)
    limits = np.r_[np.full(40, np.inf), np.zeros(360)]
    held, dropped = (
        sw.StabilitySelection(sw.Lasso(lower=-limits, upper=limits)).fit(X, y),
        sw.StabilitySelection().fit(X[:, :40], y),
    )
    assert (
        held.frequencies_[:40] == pytest.approx(dropped.frequencies_, abs=0.02)
        and held.threshold_ == dropped.threshold_
    )


def test_a_huge_signal_hides_no_other_and_a_fit_that_stops_short_is_reported():
    X, y = signals_among_noise(0, 100, 50, 3, 0)
    assert sw.StabilitySelection().fit(X, y + 1e6 * X[:, 0]).get_support()[:3].all()
    with pytest.warns(ConvergenceWarning, match="stopped short"):
        sw.StabilitySelection(sw.Lasso(max_iter=0)).fit(X, y)


def test_every_kind_of_estimator(rng):
    X = rng.standard_normal((300, 40))
    z = 2 * (X[:, 0] - X[:, 1])
    classes = np.argmax(X[:, :2] @ [[3, -3, 0], [0, 3, -3]] + rng.gumbel(size=(300, 3)), axis=1)
    for estimator, y, params in [
        (sw.SparseLogisticRegression(), classes, {}),
        (sw.SparseLogisticRegression(multi_class="multinomial"), classes, {}),
        (sw.SparseRegressor(loss="negative_binomial"), rng.poisson(np.exp(z / 4)), {"offset": np.zeros(300)}),
        (sw.SparseRegressor(loss="quantile"), z + rng.standard_cauchy(300), {}),
        (sw.SparseCox(), np.c_[np.ones(300), rng.exponential(np.exp(z / 2))], {"strata": classes > 5}),
        (sw.MultiTaskLasso(), X[:, :2] + rng.standard_normal((300, 2)), {}),
        (sw.ElasticNet(reweight="adaptive"), z + rng.standard_normal(300), {"sample_weight": rng.random(300)}),
    ]:
        selector = sw.StabilitySelection(estimator, expected_false=0.1).fit(X, y, **params)
        assert selector.get_support(indices=True).tolist() == [0, 1], estimator


def test_groups_unpenalised_columns_names_and_the_plot():
    X, y = signals_among_noise(1, 150, 60, 2, 0)
    frame = pd.DataFrame(X).add_prefix("gene ").assign(constant=1.0)
    estimator = sw.Lasso(feature_groups={"pathway": ["gene 0", "gene 9"]}, penalty_factors={"gene 5": 0})
    pipeline = make_pipeline(sw.StabilitySelection(estimator, expected_false=0.1), LinearRegression()).fit(frame, y)
    selector = pickle.loads(pickle.dumps(pipeline[0]))
    assert selector.get_feature_names_out().tolist() == ["gene 0", "gene 1", "gene 5", "gene 9"]
    assert selector.frequencies_[-1] == 0 and pipeline.score(frame, y) > 0.5
    assert sw.plot.stability(selector).get_yticklabels()[-1].get_text() == "gene 0"


@pytest.mark.parametrize(
    ("selector", "rows", "error", "message"),
    [
        (sw.StabilitySelection(Lasso()), 50, TypeError, "one of sparsewolfe's"),
        (sw.StabilitySelection(sw.SimplexRegression()), 50, TypeError, "with a penalty"),
        (sw.StabilitySelection(expected_false=0), 50, ValueError, "expected_false is 0"),
        (sw.StabilitySelection(expected_false=1e-9), 50, ValueError, "no threshold"),
        (sw.StabilitySelection(sw.ElasticNet(l1_ratio=0)), 50, ValueError, "selects nothing"),
        (sw.StabilitySelection(sw.Lasso(total=1)), 50, ValueError, "total"),
        (sw.StabilitySelection(), 5, ValueError, "5 rows"),
    ],
)
def test_refusals(selector, rows, error, message):
    with pytest.raises(error, match=message):
        selector.fit(*signals_among_noise(0, rows, 20, 2, 0))
