"""Counts, amounts, several classes and survival, against scikit-learn, published numbers and their definitions."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.special import softmax
from sklearn import linear_model, metrics
from sklearn.base import clone
from sklearn.model_selection import KFold

import sparsewolfe as sw
from families import cox_terms

TIGHT = {"tol": 1e-12}
ROWS = 150
RNG = np.random.default_rng(0)
X = RNG.standard_normal((ROWS, 8)) * [1, 1, 2, 1, 0.5, 1, 1, 3] + 0.5
SIGNAL = X[:, :3] @ [0.6, -0.5, 0.2]
WEIGHTS = RNG.uniform(0.5, 2, ROWS)
EXPOSURE = RNG.uniform(0.5, 3, ROWS)
COUNTS = RNG.poisson(EXPOSURE * np.exp(SIGNAL)).astype(float)
AMOUNTS = RNG.gamma(2, np.exp(SIGNAL) / 2)
CLASSES = np.argmax(SIGNAL[:, None] * [2, 0, -2] + RNG.gumbel(size=(ROWS, 3)), axis=1)
TIMES = np.ceil(10 * RNG.exponential(np.exp(-SIGNAL)))
EVENTS = RNG.random(ROWS) < 0.7
RECORDS = np.rec.fromarrays([EVENTS, TIMES], names="event,time")
FOLDS = list(KFold(3, shuffle=True, random_state=0).split(X))


@pytest.mark.parametrize(("power", "y"), [(1, COUNTS), (1.5, COUNTS * AMOUNTS), (2, AMOUNTS)])
def test_a_ridge_on_amounts_is_scikit_learns(power, y):
    ours = sw.SparseRegressor(0.1, 0, loss="tweedie", power=power, **TIGHT).fit(X, y, WEIGHTS)
    theirs = linear_model.TweedieRegressor(power=power, alpha=0.1, link="log", solver="newton-cholesky", tol=1e-12)
    np.testing.assert_allclose(ours.predict(X), theirs.fit(X, y, WEIGHTS).predict(X), rtol=1e-5)


def test_an_exposure_is_a_weight_on_the_rate():
    counts = sw.solve(sw.Poisson(X, COUNTS, offset=np.log(EXPOSURE), intercept=True), sw.L1Penalty(9), **TIGHT)
    rates = sw.solve(sw.Poisson(X, COUNTS / EXPOSURE, weights=EXPOSURE, intercept=True), sw.L1Penalty(9), **TIGHT)
    np.testing.assert_allclose(counts.x, rates.x, atol=1e-8)
    assert counts.objective == pytest.approx(rates.objective) and counts.intercept == pytest.approx(rates.intercept)


@pytest.mark.parametrize("l1_ratio", [0, 0.5, 1])
@pytest.mark.parametrize("stored", [np.asarray, sparse.csr_array])
def test_the_multinomial_is_scikit_learns(l1_ratio, stored):
    labels = np.array(["low", "mid", "top"])[CLASSES]
    ours = sw.SparseLogisticRegression(0.02, l1_ratio, multi_class="multinomial", **TIGHT).fit(stored(X), labels)
    theirs = linear_model.LogisticRegression(
        C=1 / (0.02 * ROWS), l1_ratio=l1_ratio, solver="saga", tol=1e-9, max_iter=9999
    )
    np.testing.assert_allclose(ours.predict_proba(X), theirs.fit(X, labels).predict_proba(X), atol=1e-5)
    assert ours.coef_.shape == (3, 8) and abs(ours.intercept_.sum()) < 1e-12
    assert ours.set_params(warm_start=True).fit(stored(X), labels).n_iter_.tolist() == [1]


@pytest.mark.parametrize("kind", ["multinomial", "cox"])
@pytest.mark.parametrize(("rows", "columns", "density"), [(900, 1500, 0.01), (4000, 30, 1), (4000, 40, 0.1)])
def test_every_form_of_a_coupled_hessian_reaches_the_optimum(kind, rows, columns, density):
    """Many short sparse columns are held as a difference of squares, and long ones by their kept entries."""
    rng = np.random.default_rng(1)
    A = rng.standard_normal((rows, columns)) * (rng.random((rows, columns)) < density)
    signal = A @ (rng.standard_normal(columns) * (rng.random(columns) < 0.3)) + rng.gumbel(size=rows)
    stored, y = A if density == 1 else sparse.csc_array(A), np.digitize(signal, [-0.5, 0.5, 1.5])
    if kind == "cox":
        solution = sw.solve(sw.Cox(stored, -signal, np.ones(rows)), sw.L1Penalty(1), tol=1e-9)
        order, masses = np.argsort(signal), np.exp(A @ solution.x)
        slopes = np.empty(rows)
        slopes[order] = masses[order] * np.cumsum(1 / np.cumsum(masses[order])[::-1])[::-1] - 1
    else:
        solution = sw.solve(sw.Multinomial(stored, y, intercept=True), sw.L1Penalty(1), tol=1e-9)
        slopes = softmax(A @ solution.x + solution.intercept, axis=1) - np.eye(4)[y]
    pulls, used = A.T @ slopes, solution.x != 0
    assert used.sum() > 20 and np.abs(pulls).max() < 1 + 1e-4
    np.testing.assert_allclose(pulls[used], -np.sign(solution.x[used]), atol=1e-4)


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


LOGISTIC = (sw.SparseLogisticRegressionCV, sw.SparseLogisticRegression)
REGRESSOR = (sw.SparseRegressorCV, sw.SparseRegressor)
MULTINOMIAL = {"multi_class": "multinomial"}


@pytest.mark.parametrize(
    ("kinds", "options", "y", "scoring", "reference", "sign"),
    [
        (REGRESSOR, {"loss": "poisson"}, COUNTS, None, "neg_mean_poisson_deviance", -1),
        (REGRESSOR, {"loss": "gamma"}, AMOUNTS, "deviance", "neg_mean_gamma_deviance", -1),
        (REGRESSOR, {"loss": "poisson"}, COUNTS, "mae", "neg_mean_absolute_error", -1),
        (REGRESSOR, {"loss": "huber", "delta": 1}, AMOUNTS, "neg_mean_squared_error", "neg_mean_squared_error", 1),
        (REGRESSOR, {}, AMOUNTS, "explained_variance", "explained_variance", 1),
        (LOGISTIC, {}, CLASSES == 0, "auc", "roc_auc", 1),
        (LOGISTIC, {}, CLASSES == 0, "mse", "neg_brier_score", -1),
        (LOGISTIC, {}, CLASSES == 0, metrics.make_scorer(metrics.f1_score), "f1", 1),
        (LOGISTIC, {}, CLASSES, "accuracy", "accuracy", 1),
        (LOGISTIC, {}, CLASSES, "neg_log_loss", "neg_log_loss", 1),
        (LOGISTIC, MULTINOMIAL, CLASSES, None, "neg_log_loss", -1),
        (LOGISTIC, MULTINOMIAL, CLASSES, "roc_auc_ovr", "roc_auc_ovr", 1),
        (LOGISTIC, MULTINOMIAL, CLASSES, "balanced_accuracy", "balanced_accuracy", 1),
    ],
)
def test_scores_are_those_of_separate_fits(kinds, options, y, scoring, reference, sign):
    alphas, options = [0.15, 0.03, 0.002], options | TIGHT | {"standardize": True}
    search = kinds[0](alphas=alphas, cv=FOLDS, scoring=scoring, **options).fit(X, y, WEIGHTS)

    def score(alpha, train, test):
        fitted = kinds[1](alpha, **options).fit(X[train], y[train], WEIGHTS[train])
        return metrics.get_scorer(reference)(fitted, X[test], y[test], sample_weight=WEIGHTS[test])

    expected = np.array([[score(alpha, *fold) for fold in FOLDS] for alpha in alphas])
    np.testing.assert_allclose(search.loss_path_, sign * expected, rtol=1e-5)
    assert search.alpha_ == alphas[expected.mean(axis=1).argmax()]


def test_an_own_scorer_sees_the_offset():
    def scorer(estimator, X, y):
        return -metrics.mean_absolute_error(y, estimator.predict(X))

    search = sw.SparseRegressorCV(loss="poisson", alphas=[0.1, 0.01], cv=FOLDS)
    fits = [clone(search).set_params(scoring=each).fit(X, COUNTS, offset=np.log(EXPOSURE)) for each in (scorer, "mae")]
    np.testing.assert_allclose(-fits[0].loss_path_, fits[1].loss_path_)


@pytest.mark.parametrize("count", [1, 12], ids=["from rows", "from sums"])
def test_the_relaxed_lasso_blends_with_least_squares_on_the_support(count):
    y, alphas = SIGNAL + 0.3 * (WEIGHTS - 1), np.geomspace(0.2, 0.1, count)

    def blend(rows, alpha, gamma):
        fit = linear_model.Lasso(alpha, tol=1e-14).fit(X[rows], y[rows])
        used = X[:, fit.coef_ != 0]
        refit = linear_model.LinearRegression().fit(used[rows], y[rows])
        return gamma * fit.predict(X) + (1 - gamma) * refit.predict(used)

    def error(alpha, gamma):
        return np.mean([np.mean((blend(train, alpha, gamma) - y)[test] ** 2) for train, test in FOLDS])

    search = sw.LassoCV(alphas=alphas, cv=FOLDS, relax=True, **TIGHT).fit(X, y)
    best = min(error(alpha, gamma) for alpha in alphas for gamma in (0, 0.25, 0.5, 0.75, 1))
    assert search.gamma_ < 1 and search.cv_mean_.min() == pytest.approx(best)
    np.testing.assert_allclose(search.predict(X), blend(np.arange(ROWS), search.alpha_, search.gamma_), atol=1e-7)


@pytest.mark.filterwarnings("error")
def test_relaxing_stops_where_the_classes_are_separable():
    wide = np.c_[X[:30], np.random.default_rng(2).standard_normal((30, 60))]
    search = sw.SparseLogisticRegressionCV(alphas=np.geomspace(0.3, 0.01, 12), relax=True).fit(wide, CLASSES[:30] == 0)
    assert np.abs(search.coef_).max() < 10


def changed(values, row, value):
    values = np.array(values, dtype=float)
    values[row] = value
    return values


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sw.Poisson(X, changed(COUNTS, 4, -1)), r"y\[4\] is -1; a count cannot be negative"),
        (lambda: sw.Tweedie(X, changed(AMOUNTS, 5, 0), 2), r"y\[5\] is 0; under gamma"),
        (lambda: sw.Tweedie(X, AMOUNTS, 2.5), "power is 2.5"),
        (lambda: sw.Poisson(X, 0 * COUNTS, intercept=True), "every target is 0"),
        (lambda: sw.Poisson(X, 1 + COUNTS, offset=changed(SIGNAL, 6, -np.inf)), r"offset\[6\].*exposure of 0"),
        (lambda: sw.LeastSquares(X, COUNTS, offset=changed(SIGNAL, 6, np.nan)), r"offset\[6\] is NaN"),
        (lambda: sw.Logistic(X, EVENTS, offset=SIGNAL[1:]), "offset has 149 entries"),
        (lambda: sw.Multinomial(X, CLASSES, offset=X), "offset has 8 columns, but it must have 3"),
        (lambda: sw.Multinomial(X, CLASSES + 1), "has the class 0; the classes must be 0 to 3"),
        (lambda: sw.Multinomial(X, changed(CLASSES, 2, 0.5)), r"y\[2\] is 0.5"),
        (lambda: sw.Multinomial(X, changed(CLASSES, 2, 1e18)), r"y\[2\] is 1"),
        (lambda: sw.Cox(X, TIMES, EVENTS, start=changed(0 * TIMES, 7, 1e3)), r"time\[7\].*after its start, 1000"),
        (lambda: sw.Cox(X, TIMES, 0 * EVENTS), "no row has an event"),
        (lambda: sw.Cox(X, TIMES, changed(EVENTS, 8, 2)), r"event\[8\] is 2"),
        (lambda: sw.Cox(X, changed(TIMES, 9, np.nan), EVENTS), r"time\[9\] is NaN"),
        (lambda: sw.Cox(X, TIMES, EVENTS, strata=pd.array(["a"] * 149 + [None])), r"strata\[149\]"),
        (lambda: sw.Cox(X, TIMES, EVENTS[1:]), "event has 149 entries"),
        (lambda: sw.Cox(X, TIMES, EVENTS, ties="exact"), 'ties is "exact"'),
    ],
)
def test_bad_input_names_its_place(make, message):
    with pytest.raises(ValueError, match=message):
        sw.solve(make(), sw.L1Penalty(1))


def test_a_score_that_does_not_apply_names_those_that_do():
    with pytest.raises(ValueError, match="these do: deviance, concordance"):
        sw.SparseCoxCV(scoring="auc").fit(X, RECORDS)


def test_a_row_without_exposure_says_nothing():
    offset = np.where(COUNTS == 0, -np.inf, 0)
    ours = sw.solve(sw.Poisson(X, COUNTS, offset=offset, intercept=True), sw.L1Penalty(3))
    without = sw.solve(sw.Poisson(X[COUNTS > 0], COUNTS[COUNTS > 0], intercept=True), sw.L1Penalty(3))
    np.testing.assert_allclose(ours.x, without.x, atol=1e-8)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "objective",
    [
        sw.Multinomial(X, changed(CLASSES, 0, 3), intercept=True),
        sw.Poisson(np.c_[X, COUNTS == 0], COUNTS, intercept=True),
        sw.Poisson(X * 100, changed(COUNTS, 0, 1e5), intercept=True),
        sw.Poisson(X, np.round(1e12 * np.exp(SIGNAL)), intercept=True),
        sw.Poisson(X, 1e6 * COUNTS),
        sw.Tweedie(X, changed(AMOUNTS, [0, 1], [1e-30, 1e15]), 2, intercept=True),
        sw.Cox(X, np.ones(ROWS), EVENTS),
        sw.Cox(X, TIMES, EVENTS & (CLASSES > 0), strata=CLASSES),
        sw.Cox(np.c_[X, -np.arange(ROWS)], np.arange(ROWS), EVENTS),
    ],
    ids=["lone class", "zeros", "overflow", "huge counts", "no intercept", "range", "tied", "quiet stratum", "ordered"],
)
def test_hard_problems_converge(objective):
    assert all(each.status == "converged" for each in sw.path(objective, map(sw.L1Penalty, [10, 0.01])))


@pytest.mark.filterwarnings("ignore:the class")
def test_folds_without_a_class_an_event_or_a_count_still_choose():
    only_first = np.arange(ROWS) == 0
    searches = [
        sw.SparseLogisticRegressionCV(alphas=8, **MULTINOMIAL).fit(X, changed(CLASSES, [0, 1, 2], [3, 4, 5])),
        sw.SparseCoxCV(alphas=8).fit(X, np.c_[only_first, TIMES]),
        sw.SparseRegressorCV(alphas=8, loss="poisson").fit(X, 3.0 * only_first),
    ]
    assert all(np.isfinite(search.cv_mean_).all() for search in searches)
    assert searches[0].score(X, CLASSES) > 0.5


MARK = (np.arange(ROWS) % 10 == 0).astype(float)


@pytest.mark.parametrize(
    "make",
    [
        lambda A: sw.Poisson(A, COUNTS * (1 - MARK), intercept=True),
        lambda A: sw.Tweedie(A, AMOUNTS * (1 - MARK), 1.5, intercept=True),
        lambda A: sw.Logistic(A, np.maximum(EVENTS, MARK), intercept=True),
        lambda A: sw.Multinomial(A, CLASSES * (1 - MARK), intercept=True),
        lambda A: sw.Cox(A, TIMES, EVENTS * (1 - MARK)),
    ],
)
def test_an_unpenalised_column_that_separates_is_named(make):
    table = pd.DataFrame(X).add_prefix("x").assign(mark=MARK)
    for regularizer in (sw.L1Penalty(0), sw.L1Penalty(3, factors=[0] + [1] * 7 + [0])):
        with pytest.warns(UserWarning, match="no finite optimum.* along column 'mark', so"):
            assert sw.solve(make(table), regularizer).separating.tolist() == [8]
    assert not sw.solve(make(table), sw.L1Penalty(1e-9)).separating.size


@pytest.mark.filterwarnings("error")
def test_an_outlying_row_is_no_separation():
    far = np.vstack([X, [[-90, 0, 0, 0, 0, 0, 0, 0]]])
    assert sw.solve(sw.Poisson(far, np.r_[COUNTS, 0], intercept=True), sw.L1Penalty(0)).x[0] > 0.3


def test_counts_complete_a_matrix():
    rng = np.random.default_rng(3)
    means = np.exp(3 + 0.5 * np.outer(rng.standard_normal(30), rng.standard_normal(20)))
    rows, cols = np.nonzero(rng.random(means.shape) < 0.7)
    counts = rng.poisson(means[rows, cols])
    solution = sw.solve(
        sw.Completion(rows, cols, counts, means.shape, loss="poisson", offsets="both"), sw.NuclearPenalty(25)
    )
    assert np.corrcoef(solution.to_dense().ravel(), np.log(means).ravel())[0, 1] > 0.9
    with pytest.raises(ValueError, match="row 4 has only zeros"):
        sw.solve(
            sw.Completion(rows, cols, counts * (rows != 4), means.shape, loss="poisson", offsets="rows"),
            sw.NuclearPenalty(1),
        )
