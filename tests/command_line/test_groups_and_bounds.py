"""Groups, several targets, bounds and totals on the command line, against the estimators."""

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics

import sparsewolfe as sw
from cli import refusal, result, rows, run
from samples.groups import LABELS, ROWS, TIGHT, X, Y, y

NAMES = [f"x{k}" for k in range(12)]


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = pd.DataFrame(X, columns=NAMES).assign(y=y)
    frame.to_csv("data.csv", index=False)
    return frame


def coefficients(found):
    return [found["coefficients"].get(name, 0) for name in NAMES]


@pytest.mark.parametrize("header", [True, False])
def test_groups_from_a_file(table, header):
    pd.DataFrame({"column": NAMES, "group": LABELS})[::-1].to_csv("groups.csv", index=False, header=header)
    flags = ["fit", "data.csv", "--target", "y", "--groups", "groups.csv", "--alpha", 0.3, "--tol", 1e-12]
    expected = sw.GroupLasso(LABELS, 0.3, standardize=True, **TIGHT).fit(X, y).coef_
    np.testing.assert_allclose(coefficients(result(*flags)), expected, atol=1e-7)
    with open("groups.csv", "a") as file:
        file.write("x3,z\n")
    assert "repeat the column" in refusal(*flags)


def test_levels_enter_together(table):
    town = np.array(list("pqrs"))[np.arange(ROWS) % 4]
    table.assign(town=town, y=y + 4 * (town == "p")).to_csv("data.csv", index=False)
    flags = ["fit", "data.csv", "--target", "y", "--alpha", 0.3]
    levels = [
        sum(name.startswith("town") for name in result(*flags, *more)["coefficients"])
        for more in ([], ["--group-levels"])
    ]
    assert levels == [1, 4]


def test_several_targets(table):
    frame = table.assign(u=Y[:, 1], v=Y[:, 2])
    frame.to_csv("data.csv", index=False)
    flags = ["fit", "data.csv", "--target", "y", "--target", "u", "--target", "v"]
    found = result(*flags, "--alpha", 0.3, "--tol", 1e-12, "--out", "model.json")
    ours = sw.MultiTaskLasso(0.3, standardize=True, **TIGHT).fit(X, Y)
    assert found["coefficients"]["u"]["x0"] == pytest.approx(ours.coef_[1, 0])
    out, errors = run("predict", "model.json", "data.csv")
    printed = pd.DataFrame(rows(out)).astype(float)
    assert list(printed) == ["prediction_y", "prediction_u", "prediction_v"]
    np.testing.assert_allclose(printed, ours.predict(X), atol=1e-6)
    np.testing.assert_allclose(sw.load_model("model.json").predict(frame), printed)
    assert f"r2 {metrics.r2_score(Y, printed, multioutput='variance_weighted'):.4g}" in errors
    assert result(*flags, "--plot", "fit.svg")["metrics"]["r2"] > 0.7


def test_bounds_and_a_total(table):
    with open("bounds.csv", "w") as file:
        file.write("name,lower,upper\nx1,-0.1,\nx0,-inf,0.2\n")
    lower, upper = np.r_[-np.inf, -0.1, np.full(10, -np.inf)], np.r_[0.2, np.full(11, np.inf)]
    found = result(
        "fit", "data.csv", "--target", "y", "--alpha", 0.05, "--bounds", "bounds.csv", "--total", 0, "--tol", 1e-12
    )
    expected = sw.Lasso(0.05, lower=lower, upper=upper, total=0, standardize=True, **TIGHT).fit(X, y).coef_
    np.testing.assert_allclose(coefficients(found), expected, atol=1e-7)

    table[NAMES].cov().to_csv("cov.csv")
    with open("bounds.csv", "w") as file:
        file.write("x1,0.3,0.5\nx0,-0.2,\n")
    simplex = sw.Simplex(2, lower=np.r_[-0.2, 0.3, np.zeros(10)], upper=np.r_[np.inf, 0.5, np.full(10, np.inf)])
    found = result("quadratic", "cov.csv", "--simplex", "--bounds", "bounds.csv", "--total", 2)
    np.testing.assert_allclose(coefficients(found), sw.solve(sw.Quadratic(np.cov(X.T)), simplex).x, atol=1e-7)
    assert '"x1" has the limits 0.3 and 0.5' in refusal("quadratic", "cov.csv", "--radius", 1, "--bounds", "bounds.csv")
