"""Scores and survival curves of a Cox model, where they are asked for what its data cannot say."""

import numpy as np
import pytest

import sparsewolfe as sw

pytestmark = pytest.mark.filterwarnings("error")

RNG = np.random.default_rng(4)
X = RNG.standard_normal((80, 2))
STRATA = np.arange(80) % 2
TIMES = 1 + np.minimum(RNG.exponential(4 * np.exp(-X[:, 0])), np.where(STRATA, 9, 4))
Y = np.c_[np.where(STRATA, 10, 5) > TIMES, TIMES]


@pytest.mark.parametrize("model", [sw.SparseCox(), sw.SparseCoxCV(alphas=[0.01])], ids=["plain", "validated"])
@pytest.mark.parametrize("given", [{"start": TIMES / 2}, {"strata": STRATA}], ids=["start", "strata"])
def test_a_score_without_the_start_times_or_strata_of_the_fit_warns(model, given):
    right = model.fit(X, Y, **given).score(X, Y, **given)
    with pytest.warns(UserWarning, match=f"fitted with {next(iter(given))}, but is scored without"):
        assert model.score(X, Y) != right
    assert model.fit(X, Y).score(X, Y) > 0.6


def test_survival_past_the_follow_up_of_the_stratum_warns():
    model = sw.SparseCox().fit(X, Y, strata=STRATA)
    short, long = model.predict_survival_function(X[:2], strata=[0, 1])
    assert long(10) == long.y[-1] == model.predict_survival_function(X[1:2], 10, strata=[1])[0, 0]
    for late in (lambda: short(7), lambda: model.predict_survival_function(X[:2], [2, 7], strata=[0, 1])[0, 1]):
        with pytest.warns(UserWarning, match="the time 7 is past the end of the follow-up, 5"):
            assert late() == short(5) == short.y[-1]


def test_survival_at_nan_is_an_error():
    model = sw.SparseCox().fit(X, Y)
    for ask in (model.predict_survival_function(X)[0], lambda times: model.predict_survival_function(X, times)):
        with pytest.raises(ValueError, match=r"times\[1\] is NaN"):
            ask([2, np.nan])


def test_a_boolean_in_second_place_is_return_array():
    model = sw.SparseCox().fit(X, Y)
    expected = model.predict_survival_function(X, model.unique_times_)
    assert np.array_equal(model.predict_survival_function(X, True), expected)
    assert np.array_equal(model.predict_survival_function(X, False)[3].y, expected[3])
