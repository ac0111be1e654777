"""A fitted estimator writes the model file that the command line and load_model read."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError

import sparsewolfe as sw
from cli import result, rows, run


@pytest.fixture
def X(rng):
    return pd.DataFrame(rng.standard_normal((90, 5)) * [1, 10, 1, 0.1, 1], columns=list("abcde"))


@pytest.fixture
def signal(X, rng):
    return (X["a"] - 0.1 * X["b"] + 0.3 * rng.standard_normal(len(X))).to_numpy()


@pytest.mark.parametrize("has_names", [True, False])
@pytest.mark.parametrize(
    ("estimator", "target"),
    [
        (sw.Lasso(0.05), lambda z: z),
        (sw.ElasticNetCV(relax=True), lambda z: z),
        (sw.GroupLasso(groups=[0, 0, 1, 1, 2], alpha=0.05), lambda z: z),
        (sw.MultiTaskLasso(0.05), lambda z: np.column_stack([z, 1 - 2 * z])),
        (sw.SparseRegressor(loss="poisson", alpha=0.05, standardize=True), lambda z: np.round(np.exp(z))),
        (sw.SparseRegressor(loss="tweedie", power=1.3, alpha=0.05), lambda z: np.round(np.exp(z))),
        (sw.SparseRegressor(loss="quantile", quantile=0.8, alpha=0.05), lambda z: z),
        (sw.SparseLogisticRegression(0.02), lambda z: np.where(z > 0, "yes", "no")),
        (sw.SparseLogisticRegression(0.02, multi_class="multinomial"), lambda z: np.digitize(z, [-0.5, 0.5])),
    ],
)
def test_the_file_predicts_as_the_estimator_does(estimator, target, has_names, X, signal, tmp_path):
    X = X if has_names else X.to_numpy()
    expected = estimator.fit(X, target(signal)).predict(X)
    pickle.loads(pickle.dumps(estimator)).save(tmp_path / "model.json")
    loaded = sw.load_model(tmp_path / "model.json")
    pd.DataFrame(X).to_csv(tmp_path / "new.csv", index=False, header=has_names)
    printed = pd.DataFrame(rows(run("predict", tmp_path / "model.json", tmp_path / "new.csv")[0]))
    if hasattr(estimator, "classes_"):
        assert list(printed["prediction"]) == list(map(str, expected))
        assert_allclose(loaded.predict_proba(X), estimator.predict_proba(X), atol=1e-12)
    else:
        assert_allclose(printed.to_numpy(float).reshape(expected.shape), expected, atol=1e-10)
        assert_allclose(loaded.predict(X), expected, atol=1e-10)


def test_named_columns_are_found_in_any_order_with_the_offset(X, signal, rng, tmp_path):
    offset = rng.random(len(X))
    estimator = sw.SparseRegressor(loss="poisson", alpha=0.05).fit(X, np.round(np.exp(signal)), offset=offset)
    estimator.save(tmp_path / "model.json")
    loaded = sw.load_model(tmp_path / "model.json")
    assert_allclose(loaded.predict(X.assign(offset=offset).iloc[:, ::-1]), estimator.predict(X, offset=offset))
    assert not loaded.predict(X.assign(offset=-np.inf)).any()
    with pytest.raises(ValueError, match="offset"):
        loaded.predict(X)


def test_boolean_columns_are_read_from_a_file(X, signal, tmp_path):
    X = X.assign(a=X["a"] > 0)
    estimator = sw.Lasso(0.01).fit(X, signal)
    estimator.save(tmp_path / "model.json")
    X.to_csv(tmp_path / "new.csv", index=False)
    printed = rows(run("predict", tmp_path / "model.json", tmp_path / "new.csv")[0])
    assert_allclose([float(row["prediction"]) for row in printed], estimator.predict(X))


def test_coefficients_that_are_not_those_of_the_last_fit_are_not_saved(X, signal, tmp_path):
    estimator = sw.Lasso(0.05).fit(X, signal)
    estimator.coef_ *= 5
    with pytest.raises(ValueError, match="has changed since the fit"):
        estimator.save(tmp_path / "model.json")
    with pytest.raises(ValueError, match="inconsistent"):
        estimator.fit(X, signal).fit(X[list("edcba")], signal[1:])
    with pytest.raises(ValueError, match="its last fit failed"):
        estimator.save(tmp_path / "model.json")


def test_what_a_file_cannot_hold_is_refused(X, signal, tmp_path):
    with pytest.raises(NotFittedError):
        sw.Lasso().save(tmp_path / "model.json")
    against_rest = sw.SparseLogisticRegression(0.02, multi_class="ovr").fit(X, np.digitize(signal, [-0.5, 0.5]))
    with pytest.raises(ValueError, match="multi_class='multinomial'"):
        against_rest.save(tmp_path / "model.json")
    assert not list(tmp_path.iterdir())


def test_the_same_specification_gives_the_same_model_in_both_front_ends(X, signal, tmp_path):
    """The estimator's defaults are scikit-learn's, so it is given the folds of the command line: one row in each."""
    X.assign(y=signal).to_csv(tmp_path / "table.csv", index=False)
    printed = result("fit", tmp_path / "table.csv", "--target", "y", "--folds", len(X))
    estimator = sw.LassoCV(standardize=True, cv=len(X)).fit(X, signal)
    assert printed["alpha"] == pytest.approx(estimator.alpha_, rel=1e-12)
    assert_allclose([printed["coefficients"].get(name, 0) for name in X], estimator.coef_, atol=1e-4)
