"""The printed summary of a fit, and its metrics."""

import os
import pty
import subprocess

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics

import sparsewolfe as sw
from cli import COMMAND, result, run
from samples.tables import TIGHT_FIT


def test_the_summary_goes_from_what_was_read_to_the_largest_effect(mixed_frame):
    text = run("fit", "data.csv", "--target", "y")[0]
    sizes = result("fit", "data.csv", "--target", "y")["standardized"]
    order = [
        "rows",
        "filled",
        "left out",
        "intercept alone",
        "r2",
        *(f"  {name}  " for name in sorted(sizes, key=lambda name: -abs(sizes[name]))),
        "status",
    ]
    places = [text.index(part) for part in order]
    assert places == sorted(places)


def test_only_a_terminal_gets_a_shortened_list(mixed_frame):
    X = np.random.default_rng(0).standard_normal((90, 30))
    pd.DataFrame(X).add_prefix("x").assign(y=X.sum(axis=1)).to_csv("wide.csv", index=False)
    command = ["fit", "wide.csv", "--target", "y", "--alpha", "0.001"]

    def on_terminal(*flags):
        ours, theirs = pty.openpty()
        subprocess.run([*COMMAND, *command, *flags], stdout=theirs, stderr=subprocess.DEVNULL, check=True, timeout=60)
        with open(ours, "rb", buffering=0) as screen:
            text = b""
            while b"alpha" not in text:
                text += screen.read(1 << 16)
        os.close(theirs)
        return text.decode()

    assert "and 10 more, which --all lists" in on_terminal()
    assert on_terminal("--all").count("  x") == run(*command)[0].count("  x") == 30


@pytest.mark.parametrize("loss", ["squares", "logistic"])
def test_metrics_are_those_of_the_held_out_rows(mixed_frame, loss):
    """With a fold for each row, the folds are known."""
    mixed_frame, X = mixed_frame
    X, y = X.to_numpy()[:40, [0, 2, 8, 10]], mixed_frame.y.to_numpy()[:40] + 100
    y = y if loss == "squares" else (y > np.median(y)).astype(int)
    pd.DataFrame(X).add_prefix("x").assign(y=y).to_csv("small.csv", index=False)
    found = result("fit", "small.csv", "--target", "y", "--loss", loss, *TIGHT_FIT, "--folds", 40)["metrics"]
    make = sw.Lasso if loss == "squares" else sw.SparseLogisticRegression
    rests = [np.arange(40) != row for row in range(40)]
    fits = [make(0.02, standardize=True, tol=1e-12).fit(X[rest], y[rest]) for rest in rests]
    scores = np.array([(X[row] @ fit.coef_.ravel() + fit.intercept_).item() for row, fit in enumerate(fits)])
    means = [y[rest].mean() for rest in rests]
    if loss == "squares":
        expected = {"r2": metrics.r2_score(y, scores), "rmse": metrics.root_mean_squared_error(y, scores)}
        assert found.pop("baseline")["r2"] == pytest.approx(metrics.r2_score(y, means))
    else:
        expected = {
            "auc": metrics.roc_auc_score(y, scores),
            "accuracy": metrics.accuracy_score(y, scores > 0),
            "deviance": 2 * metrics.log_loss(y, 1 / (1 + np.exp(-scores))),
        }
        assert found.pop("baseline")["deviance"] == pytest.approx(2 * metrics.log_loss(y, means))
    assert found == pytest.approx(expected, rel=1e-5)


def test_metrics_agree_with_the_curve_on_tall_data(mixed_frame):
    found = result("fit", "data.csv", "--target", "y")
    assert found["metrics"]["rmse"] ** 2 == pytest.approx(found["held_out_loss"], rel=1e-6)
