"""`quadratic`: labels, and matrices that are singular, rounded or indefinite."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sparsewolfe as sw
from cli import refusal, result, run
from samples.tables import write_text


def test_quadratic_keeps_and_matches_labels(towns):
    Q, b = towns[[*"abcd"]].corr(), pd.Series([-1.0, 0.5, -0.2, -0.8], index=[*"abcd"], name="b")
    Q.to_csv("Q.csv")
    b[::-1].to_csv("b.csv")
    forms = [
        (["--simplex", "--bound", 0.5], sw.Simplex(bound=0.5)),
        (["--radius", 1], sw.L1Ball(1)),
        (["--strength", 0.3], sw.L1Penalty(0.3)),
    ]
    for flags, regularizer in forms:
        expected = dict(zip(Q, sw.solve(sw.Quadratic(Q, b), regularizer).x, strict=True))
        found = result("quadratic", "Q.csv", "--linear", "b.csv", *flags, "--plot", "plot.svg")["coefficients"]
        assert found == pytest.approx({name: value for name, value in expected.items() if value})
    Path("Q.csv").write_text("1,2\n2,0.5\n")
    assert "not convex" in refusal("quadratic", "Q.csv", "--simplex")


@pytest.mark.usefixtures("exact_frame")
def test_rounded_and_indefinite_matrices():
    np.savetxt("Q.txt", np.cov(np.random.default_rng(0).standard_normal((30, 10))), "%.4f")
    printed, said = run("quadratic", "Q.txt", "--simplex", "--json")
    assert f"{json.loads(printed)['diagonal_shift']:.2e}".replace("e-0", "e-") + " was added" in said
    write_text("Q.txt", "1 2\n2 1\n")
    assert "--assume-psd" in refusal("quadratic", "Q.txt", "--simplex")


def test_singular_asymmetric_and_indefinite_matrices():
    def command(text):
        Path("Q.csv").write_text(text)
        return ["quadratic", "Q.csv", "--no-header", "--simplex"]

    assert result(*command("1,-1\n-1,1\n"))["coefficients"] == pytest.approx({"1": 0.5, "2": 0.5})
    asymmetric = refusal(*command("1,0,0\n0,1,0.5\n0,0.4,1\n"))
    assert "Q.csv: Q is not symmetric" in asymmetric
    assert "row 2, column 3 is 0.5" in asymmetric
    assert "row 3, column 2 is 0.4" in asymmetric
    assert "not convex" in refusal(*command("1,2\n2,0.5\n"))
    assert "Q is 1 x 2" in refusal(*command("1,2\n"))
