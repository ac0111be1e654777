"""The estimators against scikit-learn's."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn import linear_model
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import sparsewolfe as sw

TIGHT = {"tol": 1e-13, "max_iter": 100_000}


def on_plain_times(kind):
    """scikit-learn's checks know no survival data, so their targets become times that are all events."""

    def records(y):
        return None if y is None else np.column_stack([np.ones(len(np.asarray(y))), np.asarray(y).astype(float)])

    class Adapted(kind):
        def fit(self, X, y, sample_weight=None):
            return super().fit(X, records(y), sample_weight)

        def score(self, X, y):
            return super().score(X, records(y))

    Adapted.__name__ = Adapted.__qualname__ = f"Adapted{kind.__name__}"
    return Adapted


AdaptedSparseCox, AdaptedSparseCoxCV = map(on_plain_times, (sw.SparseCox, sw.SparseCoxCV))
CHECKED = [
    sw.StabilitySelection(),
    sw.Lasso(reweight="mcp"),
    sw.SparseRegressorCV(reweight="adaptive", alphas=10, max_features=20),
    sw.GroupLasso(),
    sw.GroupLassoCV(alphas=10),
    sw.MultiTaskLasso(),
    sw.MultiTaskElasticNet(),
    sw.MultiTaskLassoCV(alphas=10),
    sw.MultiTaskElasticNetCV(alphas=10),
    sw.SparseRegressor(),
    sw.SparseRegressor(loss="huber"),
    sw.SparseRegressor(loss="poisson"),
    sw.SparseRegressor(loss="gamma"),
    sw.SparseRegressorCV(loss="tweedie", alphas=10),
    sw.SparseLogisticRegression(multi_class="multinomial"),
    sw.SparseLogisticRegressionCV(multi_class="multinomial", alphas=5),
    AdaptedSparseCox(ties="breslow"),
    AdaptedSparseCoxCV(ties="breslow", alphas=5),
    sw.Lasso(),
    sw.ElasticNet(),
    sw.LassoCV(alphas=10),
    sw.ElasticNetCV(alphas=10),
    sw.ConstrainedLasso(radius=5),
    sw.SimplexRegression(),
    sw.SparseLogisticRegression(),
    sw.SparseLogisticRegressionCV(alphas=5),
    sw.LowRankImputer(),
]


def expected_failures(estimator):
    if not isinstance(estimator, sw.StabilitySelection):
        return {}
    reason = "a weighted row stays in one half, while its copies may part"
    return {f"check_sample_weight_equivalence_on_{kind}_data": reason for kind in ("dense", "sparse")}


@parametrize_with_checks(CHECKED, expected_failed_checks=expected_failures)
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


@pytest.fixture(params=["dense", "sparse", "dense, weighted", "sparse, weighted"])
def estimator_sample(request):
    rng = np.random.default_rng(0)
    X = (rng.standard_normal((60, 25)) + 1) * (rng.random((60, 25)) < 0.5)
    y = X[:, :4] @ [3, -2, 1, 0.5] + 5 + rng.standard_normal(60)
    weights = rng.uniform(0.2, 3, 60) if "weighted" in request.param else None
    return sparse.csc_matrix(X) if "sparse" in request.param else X, y, weights


def assert_agree(ours, theirs, names, atol=1e-7):
    for name in names:
        assert np.shape(getattr(ours, name)) == np.shape(getattr(theirs, name)), name
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-7, atol=atol, err_msg=name)


@pytest.mark.parametrize("name", ["Lasso", "ElasticNet"])
@pytest.mark.parametrize("options", [{}, {"positive": True}, {"fit_intercept": False}])
def test_fits_agree(estimator_sample, name, options):
    X, y, weights = estimator_sample
    for target in (y, np.column_stack([y, y[::-1]]), y[:, None]):
        ours, theirs = (
            getattr(each, name)(0.1, **options, **TIGHT).fit(X, target, weights) for each in (sw, linear_model)
        )
        assert_agree(ours, theirs, ["coef_", "dual_gap_"] + ["intercept_"] * ours.fit_intercept)
        np.testing.assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-6)


@pytest.mark.parametrize(
    ("name", "options"),
    [("LassoCV", {}), ("ElasticNetCV", {"l1_ratio": [0.3, 0.9], "cv": 3}), ("LassoCV", {"alphas": [0.01, 1, 0.1]})],
)
def test_cross_validation_agrees(estimator_sample, name, options):
    ours, theirs = (
        getattr(each, name)(**{"alphas": 25} | options, **TIGHT).fit(*estimator_sample) for each in (sw, linear_model)
    )
    assert_agree(
        ours,
        theirs,
        ["alphas_", "mse_path_", "alpha_", "coef_", "intercept_"] + ["l1_ratio_"] * (name != "LassoCV"),
        1e-6,
    )


def test_paths_agree(estimator_sample):
    X, y, _ = estimator_sample
    for ours, theirs in zip(*(each.lasso_path(X, y, alphas=30, **TIGHT) for each in (sw, linear_model)), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-7)
    with pytest.warns(UserWarning, match="multi-task"):
        _, coefs, _ = sw.lasso_path(X, np.column_stack([y, -y]), alphas=4)
    assert coefs.shape == (2, 25, 4) and np.allclose(coefs[0], -coefs[1])


@pytest.mark.parametrize("l1_ratio", [1.0, 0.4])
def test_logistic_regression_agrees(estimator_sample, l1_ratio):
    X, y, weights = estimator_sample
    X, labels, by_class = (
        X.toarray() if sparse.issparse(X) else X,
        np.where(y > 5, "high", "low"),
        {"high": 2, "low": 1},
    )
    total = np.sum(np.where(y > 5, 2, 1) * (1 if weights is None else weights))
    ours = sw.SparseLogisticRegression(0.03, l1_ratio, class_weight=by_class, tol=1e-12).fit(
        estimator_sample[0], labels, weights
    )
    options = {"l1_ratio": l1_ratio, "class_weight": by_class, "solver": "saga", "random_state": 0}
    theirs = linear_model.LogisticRegression(C=1 / (0.03 * total), tol=1e-11, max_iter=100_000, **options).fit(
        X, labels, weights
    )
    assert_agree(ours, theirs, ["coef_", "intercept_"], 1e-6)
    np.testing.assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-6)
    assert np.array_equal(ours.predict(X), theirs.predict(X))


def test_several_classes_are_one_against_the_rest(estimator_sample):
    X, y, _ = estimator_sample
    labels = np.digitize(y, np.quantile(y, [0.3, 0.6]))
    model = sw.SparseLogisticRegressionCV(alphas=8, eps=0.02, tol=1e-10).fit(X, labels)
    for label in range(3):
        alone = sw.SparseLogisticRegression(model.alpha_, tol=1e-10).fit(X, labels == label)
        np.testing.assert_allclose(model.coef_[label], alone.coef_[0], atol=1e-5)


def test_standardising_is_learned_inside_each_fold(estimator_sample):
    X, y = sparse.csc_matrix(estimator_sample[0]).toarray() * np.geomspace(0.01, 100, 25), estimator_sample[1]
    model = sw.LassoCV(alphas=6, standardize=True, one_se=True, **TIGHT).fit(X, y)
    for alpha, losses in zip(model.alphas_, model.mse_path_, strict=True):
        theirs = make_pipeline(StandardScaler(), linear_model.Lasso(alpha, **TIGHT))
        np.testing.assert_allclose(
            losses, -cross_val_score(theirs, X, y, cv=KFold(5), scoring="neg_mean_squared_error"), 1e-6
        )
    mean, error = model.mse_path_.mean(axis=1), model.mse_path_.std(axis=1, ddof=1) / np.sqrt(5)
    assert model.alpha_ == model.alphas_[mean <= mean.min() + error[mean.argmin()]].max()


@pytest.mark.parametrize("kind", [sw.Lasso, sw.SparseLogisticRegression])
def test_the_grid_begins_where_the_last_coefficient_leaves(estimator_sample, kind):
    X, y, weights = estimator_sample
    y, options = (
        y if kind is sw.Lasso else y > 5,
        {"penalty_factors": np.arange(25) % 5 / 2, "standardize": True, "tol": 1e-12},
    )
    largest = getattr(sw, kind.__name__ + "CV")(alphas=1, **options).fit(X, y, weights).alphas_[0]
    above, below = (kind(share * largest, **options).fit(X, y, weights).coef_.ravel() for share in (1.0001, 0.9999))
    assert (np.count_nonzero(above), np.count_nonzero(below)) == (5, 6)


def test_constrained_estimators(estimator_sample):
    lasso = linear_model.Lasso(0.2, **TIGHT).fit(*estimator_sample)
    assert_agree(
        sw.ConstrainedLasso(np.abs(lasso.coef_).sum(), tol=1e-12).fit(*estimator_sample), lasso, ["coef_", "intercept_"]
    )
    mixture = np.append([0.5, 0.3, 0.2], np.zeros(22))
    assert np.allclose(sw.SimplexRegression().fit(estimator_sample[0], estimator_sample[0] @ mixture).coef_, mixture)
    assert sw.SimplexRegression(0.4).fit(estimator_sample[0], estimator_sample[0] @ mixture).coef_.max() == 0.4


def test_pipelines_searches_frames_and_pickles():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.standard_normal((60, 5)), columns=list("abcde"))
    y, X = 2 * X.a + 0.1 * rng.standard_normal(60), X.mask(np.eye(60, 5, dtype=bool))
    pipeline = make_pipeline(sw.LowRankImputer(1.0), sw.Lasso()).set_output(transform="pandas")
    search = pickle.loads(pickle.dumps(GridSearchCV(pipeline, {"lasso__alpha": [0.01, 1]}, n_jobs=2).fit(X, y)))
    assert repr(search.best_estimator_[-1]) == "Lasso(alpha=0.01)"
    assert search.best_estimator_[-1].feature_names_in_.tolist() == list("abcde")


def test_warnings_warm_starts_and_progress(capsys):
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((100, 1000)), rng.standard_normal(100)
    with pytest.warns(ConvergenceWarning, match="iteration_limit"):
        sw.Lasso(0.01, max_iter=1).fit(X, y)
    model = sw.Lasso(0.01, warm_start=True, standardize=True, tol=1e-9).fit(X, y)
    assert model.n_iter_ > 2 and model.fit(X, y).n_iter_ == 1
    sw.LassoCV(alphas=3, verbose=True).fit(X, y)
    assert "cross-validation" in capsys.readouterr().err


@pytest.mark.parametrize("standardize", [False, True])
def test_the_imputer_fills_old_and_new_rows(standardize):
    rng = np.random.default_rng(0)
    truth = rng.standard_normal((300, 2)) @ rng.standard_normal((2, 30)) + np.arange(30)
    X = np.where(rng.random(truth.shape) < 0.3, np.nan, truth + 0.05 * rng.standard_normal(truth.shape))
    X[-1] = np.nan
    imputer = sw.LowRankImputer(standardize=standardize).fit(X[:250])
    filled, gaps = imputer.transform(X), np.isnan(X)
    assert np.array_equal(filled[~gaps], X[~gaps]) and np.isfinite(filled).all()
    for rows in (slice(250), slice(250, 299)):
        assert np.sqrt(np.mean((filled - truth)[rows][gaps[rows]] ** 2)) < 0.1
