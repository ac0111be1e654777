"""Threads and forks: how many are started, and that they change no answer."""

import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse

import sparsewolfe as sw
from samples.regression import STORED, large, problem, tall_table


def answer(threads=None):
    return sw.solve(large(), sw.L1Penalty(15), threads=threads).x


def python(program, **environment):
    clean = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    return subprocess.check_output([sys.executable, "-c", program], env=clean | environment, text=True, timeout=120)


def validated(_=None):
    return sw.LassoCV(alphas=10, eps=0.05).fit(*problem(300, 2500)).coef_


@pytest.mark.parametrize("store", [np.asfortranarray, np.ascontiguousarray, lambda A: sparse.csr_array(A * (A > 0.5))])
def test_the_answer_does_not_depend_on_the_threads(store):
    squares = large(store)
    for objective in (squares, sw.Logistic(squares.A, squares.y > 0)):
        one, three = (sw.solve(objective, sw.L1Penalty(4), threads=threads) for threads in (1, 3))
        assert np.array_equal(one.x, three.x) and one.gap == three.gap


@pytest.mark.filterwarnings("ignore:.*fork")
def test_forked_children_and_python_threads():
    expected = answer(2)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert np.array_equal(pool.apply_async(answer, (2,)).get(60), expected)
    with ThreadPoolExecutor(3) as threads:
        assert all(np.array_equal(x, expected) for x in threads.map(answer, [2, 1, 2]))


def test_the_first_import_may_be_on_a_thread_that_ends():
    program = """
import threading
def work():
    import numpy as np, sparsewolfe as sw
    A = np.random.default_rng(0).random((200, 2000))
    print(sw.solve(sw.LeastSquares(A, A[:, 0]), sw.L1Penalty(1)).status)
for _ in range(12):
    thread = threading.Thread(target=work)
    thread.start()
    thread.join()
"""
    assert python(program).split() == ["converged"] * 12


@pytest.mark.skipif(sys.platform != "linux", reason="counts the threads in /proc")
@pytest.mark.parametrize(
    ("environment", "threads", "helpers"),
    [({"OMP_NUM_THREADS": "1"}, None, 0), ({"RAYON_NUM_THREADS": "3"}, None, 2), ({"OMP_NUM_THREADS": "4"}, 1, 0)],
)
def test_limits_on_threads(environment, threads, helpers):
    program = f"""
import os, numpy as np, sparsewolfe as sw
A = np.random.default_rng(0).random((1000, 1000))
before = len(os.listdir("/proc/self/task"))
sw.solve(sw.LeastSquares(A, A[:, 0]), sw.L1Penalty(1), threads={threads})
sw.solve(sw.LeastSquares(A[:, :300], A[:, :200]), sw.NuclearBall(1), threads={threads})
print(len(os.listdir("/proc/self/task")) - before)
"""
    assert int(python(program, **environment)) == helpers


@pytest.mark.filterwarnings("ignore:.* at the end of the grid")
@pytest.mark.parametrize("estimator", [sw.LassoCV, sw.SparseLogisticRegressionCV])
@pytest.mark.parametrize("stored", ["columns", "csc"])
def test_threads_change_no_answer(estimator, stored):
    X, y = tall_table(rows=40_000)
    y = y if estimator is sw.LassoCV else y > np.median(y)
    one, three = (estimator(alphas=8, cv=4, n_jobs=jobs).fit(STORED[stored](X), y) for jobs in (1, 3))
    np.testing.assert_array_equal(one.cv_mean_, three.cv_mean_)
    np.testing.assert_array_equal(one.coef_, three.coef_)


@pytest.mark.filterwarnings("error")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_cross_validation_in_forked_children_and_threads():
    expected = validated()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert np.array_equal(pool.apply_async(validated).get(60), expected)
    with ThreadPoolExecutor(2) as threads:
        assert all(np.array_equal(coef, expected) for coef in threads.map(validated, range(2)))
