"""Limits, callbacks, Ctrl-C and warm starts."""

import pickle
import signal
import subprocess
import sys

import numpy as np
import pytest

import sparsewolfe as sw
from samples.regression import large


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
        "sw.SparseRegressorCV(loss='quantile', alphas=10**4, eps=1e-6).fit(A, y)",
        "sw.MultiTaskLassoCV(alphas=10**4, eps=1e-6).fit(A[:1000, 50:], A[:1000, :50])",
        "sw.SparseLogisticRegressionCV(multi_class='multinomial', alphas=10**4).fit(A, np.arange(2000) % 20)",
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


def test_warm_starts_pickles_and_progress(capsys):
    solution = pickle.loads(pickle.dumps(sw.solve(large(), sw.L1Penalty(15), tol=1e-9, verbose=True)))
    assert "iteration 1, objective" in capsys.readouterr().err
    assert f"nonzeros={np.count_nonzero(solution.x)}" in repr(solution)
    assert sw.solve(large(), sw.L1Penalty(15), start=solution).iterations == 0
