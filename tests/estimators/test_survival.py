"""The Cox model: its likelihood, scores and survival curves."""

import numpy as np
import pytest

import sparsewolfe as sw
from families import cox_terms
from samples.families import CLASSES, EVENTS, FOLDS, RECORDS, ROWS, TIGHT, TIMES, WEIGHTS, X

STRATIFIED_RNG = np.random.default_rng(4)
STRATIFIED_X = STRATIFIED_RNG.standard_normal((80, 2))
STRATA = np.arange(80) % 2
STRATIFIED_TIMES = 1 + np.minimum(STRATIFIED_RNG.exponential(4 * np.exp(-STRATIFIED_X[:, 0])), np.where(STRATA, 9, 4))
STRATIFIED_Y = np.c_[np.where(STRATA, 10, 5) > STRATIFIED_TIMES, STRATIFIED_TIMES]


@pytest.mark.parametrize(("ties", "published"), [("breslow", 1.475285), ("efron", 1.676857)])
def test_the_values_of_therneau_and_grambsch(ties, published):
    objective = sw.Cox(np.c_[[0, 1, 1, 1, 0, 0]], [9, 1, 1, 6, 6, 8], [1, 1, 0, 1, 1, 0], ties=ties)
    solution = sw.solve(objective, sw.L1Penalty(0))
    assert solution.x[0] == pytest.approx(published, abs=1e-6) and solution.intercept == 0


@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_survival_curves_follow_the_definition(ties):
    strata, start = np.array(["a", "b"])[CLASSES % 2], np.floor(TIMES * WEIGHTS / 3)
    model = sw.SparseCox(0.02, ties=ties).fit(X, RECORDS, WEIGHTS, strata=strata, start=start)
    masses, hazards = np.exp(model.predict(X)), {"a": 0, "b": 0}
    for events, shares in cox_terms(TIMES, EVENTS, WEIGHTS, ties, start, strata):
        hazards[strata[events > 0][0]] += (TIMES[events > 0][0] <= 8) * events.sum() / (shares @ masses)
    expected = np.exp(-masses * [hazards[stratum] for stratum in strata])
    np.testing.assert_allclose(
        model.predict_survival_function(X, [0, 8], strata=strata), np.c_[np.ones(ROWS), expected]
    )
    curves = model.predict_survival_function(X, strata=strata)
    assert curves[3](8) == pytest.approx(expected[3]) and curves[3].y.shape == model.unique_times_.shape
    with pytest.raises(ValueError, match="'c' was not seen"):
        model.predict_survival_function(X[:1], strata=["c"])


def test_concordance_counts_the_pairs():
    model = sw.SparseCox(0.05).fit(X, RECORDS)
    risks = model.predict(X)
    comparable = EVENTS[:, None] & ((TIMES[:, None] < TIMES) | ((TIMES[:, None] == TIMES) & ~EVENTS))
    assert model.score(X, RECORDS) == pytest.approx((risks[:, None] > risks)[comparable].mean())


def test_a_cox_fold_is_judged_by_what_it_adds_to_the_likelihood():
    def loss(rows, x):
        weights, z = np.isin(np.arange(ROWS), rows).astype(float), X @ x
        terms = cox_terms(TIMES, EVENTS, weights, "efron", np.zeros(ROWS), np.zeros(ROWS))
        return sum(events.sum() * np.log(shares @ np.exp(z)) - events @ z for events, shares in terms)

    search = sw.SparseCoxCV(alphas=[0.03], cv=FOLDS, **TIGHT).fit(X, RECORDS)
    for (train, test), found in zip(FOLDS, search.loss_path_, strict=True):
        x = sw.SparseCox(0.03, **TIGHT).fit(X[train], RECORDS[train]).coef_
        assert found == pytest.approx((loss(np.arange(ROWS), x) - loss(train, x)) / len(test))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("model", [sw.SparseCox(), sw.SparseCoxCV(alphas=[0.01])], ids=["plain", "validated"])
@pytest.mark.parametrize("given", [{"start": STRATIFIED_TIMES / 2}, {"strata": STRATA}], ids=["start", "strata"])
def test_a_score_without_the_start_times_or_strata_of_the_fit_warns(model, given):
    right = model.fit(STRATIFIED_X, STRATIFIED_Y, **given).score(STRATIFIED_X, STRATIFIED_Y, **given)
    with pytest.warns(UserWarning, match=f"fitted with {next(iter(given))}, but is scored without"):
        assert model.score(STRATIFIED_X, STRATIFIED_Y) != right
    assert model.fit(STRATIFIED_X, STRATIFIED_Y).score(STRATIFIED_X, STRATIFIED_Y) > 0.6


@pytest.mark.filterwarnings("error")
def test_survival_past_the_follow_up_of_the_stratum_warns():
    model = sw.SparseCox().fit(STRATIFIED_X, STRATIFIED_Y, strata=STRATA)
    short, long = model.predict_survival_function(STRATIFIED_X[:2], strata=[0, 1])
    assert long(10) == long.y[-1] == model.predict_survival_function(STRATIFIED_X[1:2], 10, strata=[1])[0, 0]
    for late in (
        lambda: short(7),
        lambda: model.predict_survival_function(STRATIFIED_X[:2], [2, 7], strata=[0, 1])[0, 1],
    ):
        with pytest.warns(UserWarning, match="the time 7 is past the end of the follow-up, 5"):
            assert late() == short(5) == short.y[-1]


@pytest.mark.filterwarnings("error")
def test_survival_at_nan_is_an_error():
    model = sw.SparseCox().fit(STRATIFIED_X, STRATIFIED_Y)
    for ask in (
        model.predict_survival_function(STRATIFIED_X)[0],
        lambda times: model.predict_survival_function(STRATIFIED_X, times),
    ):
        with pytest.raises(ValueError, match=r"times\[1\] is NaN"):
            ask([2, np.nan])


@pytest.mark.filterwarnings("error")
def test_a_boolean_in_second_place_is_return_array():
    model = sw.SparseCox().fit(STRATIFIED_X, STRATIFIED_Y)
    expected = model.predict_survival_function(STRATIFIED_X, model.unique_times_)
    assert np.array_equal(model.predict_survival_function(STRATIFIED_X, True), expected)
    assert np.array_equal(model.predict_survival_function(STRATIFIED_X, False)[3].y, expected[3])
