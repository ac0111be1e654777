"""Limits, callbacks, Ctrl-C, threads and forks."""

import multiprocessing
import pickle
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse

import sparsewolfe as sw


def large(store=np.asfortranarray):
    rng = np.random.default_rng(0)
    return sw.LeastSquares(store(rng.standard_normal((500, 3000))), rng.standard_normal(500), intercept=True)


def answer(threads=None):
    return sw.solve(large(), sw.L1Penalty(15), threads=threads).x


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


def test_the_callback_sees_the_history_and_can_stop():
    seen = []
    with pytest.warns(sw.ConvergenceWarning, match="interrupted"):
        solution = sw.solve(large(), sw.L1Penalty(3), callback=lambda now: seen.append(now) or now.iteration == 2)
    assert (solution.status, solution.iterations, seen[-1].sparsity) == ("interrupted", 2, len(solution.indices))
    assert [now.objective for now in seen] == solution.history.objective.tolist()


@pytest.mark.parametrize(
    ("options", "status"),
    [({"time_limit": 0}, "time_limit"), ({"max_iter": 1}, "iteration_limit"), ({"tol": 0}, "stalled")],
)
def test_limits_warn_and_keep_a_true_gap(options, status):
    with pytest.warns(sw.ConvergenceWarning, match=status):
        solution = sw.solve(large(), sw.L1Penalty(15), **options)
    assert solution.status == sw.Status(status)
    assert solution.objective - sw.solve(large(), sw.L1Penalty(15), tol=1e-12).objective <= solution.gap + 1e-12


def test_a_users_exception_arrives_unchanged():
    mine = LookupError("mine")

    def fail(*_):
        raise mine

    attempts = [
        lambda: sw.solve(large(), sw.L1Ball(1), callback=fail),
        lambda: sw.solve(sw.Custom(fail, 3), sw.L1Ball(1)),
        lambda: sw.solve(sw.Custom(fail, (2, 2)), sw.NuclearBall(1)),
    ]
    for attempt in attempts:
        with pytest.raises(LookupError) as caught:
            attempt()
        assert caught.value is mine


@pytest.mark.parametrize(
    "work",
    [
        "sw.solve(sw.LeastSquares(A, y), sw.L1Ball(1e3), tol=0, method=sw.AwayFW(), max_iter=10**9)",
        "sw.LassoCV(alphas=10**4, eps=1e-6).fit(A, y)",
    ],
)
def test_ctrl_c(work):
    """The timer's thread can only run if the GIL is released, and the work would take far longer than the timeout."""
    script = f"""
import os, signal, threading, numpy as np, sparsewolfe as sw
signal.signal(signal.SIGINT, signal.default_int_handler)
rng = np.random.default_rng(0)
A, y = rng.standard_normal((2000, 2000)), rng.standard_normal(2000)
sw.LassoCV
threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
{work}"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=45, check=False)
    assert done.returncode == -signal.SIGINT and "KeyboardInterrupt" in done.stderr


def test_importing_needs_numpy_alone():
    script = "import sys, sparsewolfe; print({'scipy', 'sklearn', 'matplotlib', 'dask'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_help_works_without_the_extras():
    script = """
import pydoc, sys
sys.modules["sklearn"] = sys.modules["matplotlib"] = None
print(pydoc.render_doc("sparsewolfe"))"""
    assert "L1Ball" in subprocess.check_output([sys.executable, "-c", script], text=True)


def test_warm_starts_pickles_and_progress(capsys):
    solution = pickle.loads(pickle.dumps(sw.solve(large(), sw.L1Penalty(15), tol=1e-9, verbose=True)))
    assert "iteration 1, objective" in capsys.readouterr().err
    assert f"nonzeros={np.count_nonzero(solution.x)}" in repr(solution)
    assert sw.solve(large(), sw.L1Penalty(15), start=solution).iterations == 0
