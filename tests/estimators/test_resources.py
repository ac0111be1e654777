"""The estimators under a cap on memory and an affinity mask."""

import subprocess
import sys

import numpy as np
import pytest

import sparsewolfe as sw

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc, and sets limits of Linux")
CAPPED = """
import resource, warnings, numpy as np, sparsewolfe as sw
warnings.simplefilter("ignore")
X = np.random.default_rng(0).standard_normal((12_000, 2))
cox = sw.SparseCox().fit(X, np.c_[np.ones(12_000), np.arange(12_000)])
small = sw.SparseLogisticRegression().fit(X[:1000], np.arange(1000) % 500)
multinomial, many = {"multi_class": "multinomial"}, np.zeros((80_000, 2))
cap = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize() + 500_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for work in (
    lambda: cox.predict_survival_function(X, return_array=True),
    lambda: sw.SparseLogisticRegression().fit(X, np.arange(12_000) // 2),
    lambda: sw.SparseLogisticRegressionCV().fit(X, np.arange(12_000) // 6),
    lambda: sw.SparseLogisticRegression(**multinomial).fit(X, np.arange(12_000) // 10),
    lambda: sw.SparseLogisticRegressionCV(**multinomial).fit(X, np.arange(12_000) // 10),
    lambda: small.predict_proba(many),
    lambda: sw.LassoCV(alphas=10**6).fit(X[:30], X[:30, 0]),
    lambda: sw.lasso_path(X[:30], X[:30, 0], alphas=10**6),
):
    try:
        work()
    except (MemoryError, ValueError) as refusal:
        print(isinstance(refusal, MemoryError) or "GB of memory" in str(refusal))
"""


def printed(program):
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, timeout=300)
    assert run.returncode == 0, run.stderr
    return run.stdout.split()


def test_work_that_does_not_fit_under_a_memory_cap_is_refused():
    assert printed(CAPPED) == ["True"] * 8


def test_a_path_that_is_fitted_in_pieces_follows_the_formula():
    y = np.array([3.0, -2, 1, 0.5])
    alphas, coefs, _ = sw.lasso_path(2 * np.eye(4), 2 * y, alphas=2500)
    assert np.allclose(coefs, np.sign(y)[:, None] * np.maximum(np.abs(y)[:, None] - alphas, 0))


def test_all_cores_are_those_of_the_affinity_mask():
    program = """
import os, numpy as np, sparsewolfe as sw
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
os.cpu_count = lambda: 64
X, model = np.random.default_rng(0).random((1000, 1000)), sw.Lasso(0.01, n_jobs=-1)
before = len(os.listdir("/proc/self/task"))
model.fit(X, X[:, 0])
print(len(os.listdir("/proc/self/task")) - before)
"""
    assert printed(program) == ["0"]
