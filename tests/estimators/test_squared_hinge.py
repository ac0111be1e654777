"""The squared hinge, through every front end, against liblinear."""

import json

import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import load_breast_cancer
from sklearn.preprocessing import scale
from sklearn.svm import LinearSVC

import sparsewolfe as sw
from cli import run

X, LABELS = load_breast_cancer(return_X_y=True)
X, Y = scale(X), 2.0 * LABELS - 1


@pytest.mark.parametrize("strength", [100, 10, 1])
@pytest.mark.parametrize("stored", [np.asarray, sparse.csc_array])
def test_it_agrees_with_liblinear(strength, stored):
    options = {
        "penalty": "l1",
        "dual": False,
        "fit_intercept": False,
        "tol": 1e-9,
        "max_iter": 10**6,
        "random_state": 0,
    }
    peer = LinearSVC(C=1 / strength, **options).fit(X, Y).coef_[0]
    solution = sw.solve(sw.SquaredHinge(stored(X), LABELS), sw.L1Penalty(strength), tol=1e-10)

    def value(x):
        return np.sum(np.maximum(0, 1 - Y * (X @ x)) ** 2) + strength * np.abs(x).sum()

    assert solution.status == "converged"
    assert solution.objective == pytest.approx(value(solution.x), rel=1e-12)
    assert solution.objective - solution.gap <= value(peer) <= solution.objective * (1 + 1e-8)
    np.testing.assert_allclose(solution.x, peer, atol=1e-4)


def test_the_command_line_cross_validates_saves_and_predicts_it(tmp_path):
    data, model = tmp_path / "data.csv", tmp_path / "model.json"
    np.savetxt(data, np.column_stack([LABELS, X]), delimiter=",")
    run("fit", data, "--target", "1", "--loss", "squared_hinge", "--out", model)
    header, *predicted = run("predict", model, data)[0].split()

    assert header == "prediction"
    assert np.mean(np.array(predicted, int) == LABELS) > 0.97
    assert sw.load_model(model).predict(X).tolist() == predicted
    assert json.loads(model.read_text())["version"] == 2
    with pytest.raises(ValueError, match="only a logistic model"):
        sw.load_model(model).predict_proba(X)
