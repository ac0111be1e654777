"""A small matrix of counts, to be written in each format."""

import numpy as np
import pytest

RNG = np.random.default_rng(0)
X = RNG.integers(0, 4, (30, 5)) * (RNG.random((30, 5)) < 0.7)
Y = X @ [1.0, 0, -2, 0, 0.5] + RNG.standard_normal(30).round(3)
FLAGS = ["--alpha", 0.05, "--tol", 1e-12]


@pytest.fixture
def targets(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("y.txt", Y)
