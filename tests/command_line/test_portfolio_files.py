"""`quadratic` with a center and linear constraints."""

from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import sparsewolfe as sw
from cli import refusal, result

FLAGS = ["quadratic", "Q.csv", "--strength", 0.01, "--total", 1, "--center", "held.csv", "--constraints", "rules.csv"]


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("Q.csv").write_text(",A,B,C\nA,1,0.2,0\nB,0.2,2,0\nC,0,0,3\n")
    Path("held.csv").write_text("name,value\nC,0.6\nA,0.4\n")
    Path("rules.csv").write_text("name,lower,upper,B,A,C\nindustry,0.2,0.5,1,1,\nreturn,0.06,,0.05,0.08,0.07\n")


def test_the_files_pose_the_problem_of_the_library(files):
    Path("limits.csv").write_text("name,lower,upper\nB,0.2,\n")
    found = result(*FLAGS, "--bounds", "limits.csv")
    rule = sw.L1Penalty(0.01, center=[0.4, 0, 0.6], lower=[-np.inf, 0.2, -np.inf], total=1)
    rows = LinearConstraint([[1, 1, 0], [0.08, 0.05, 0.07]], [0.2, 0.06], [0.5, np.inf])
    own = sw.solve(sw.Quadratic([[1, 0.2, 0], [0.2, 2, 0], [0, 0, 3]]), rule, constraints=rows)
    assert found["coefficients"] == pytest.approx({"A": 0.3, "B": 0.2, "C": 0.5})
    assert found["multipliers"] == pytest.approx(dict(zip(["industry", "return"], own.multipliers, strict=True)))
    assert found["violation"] < 1e-6


def test_a_bound_caps_the_entries_under_a_strength(files):
    assert result(*FLAGS[:-2], "--bound", 0.4)["coefficients"]["A"] == 0.4


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("rules.csv", "name,lower,A,B,C\nall,2,1,1,1\n", 'misses "all" by 1'),
        ("rules.csv", "name,lower,D\nsome,0,1\n", '"D"'),
        ("rules.csv", "name,A,B\nsome,0,1\n", "no column lower or upper"),
        ("rules.csv", "name,lower,A\nsome,0,much\n", 'line 2: the coefficient "much"'),
        ("rules.csv", "lower,upper,A\n0.2,0.5,1\n", 'first column is "lower"'),
        ("held.csv", "name,value\nA,0.4\nB,inf\n", "line 3: the value inf"),
    ],
)
def test_a_fault_is_named(files, name, text, message):
    Path(name).write_text(text)
    assert message in refusal(*FLAGS)
