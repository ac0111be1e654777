"""How long Ctrl-C takes to end a solve. Arguments pick cases by name.

Python runs a signal handler only when the solver polls. A fast timer therefore shows every stretch without a poll, and
the handler raises KeyboardInterrupt at the end, which shows how long the solver then takes to return.
"""

import signal
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

import datasets
import sparsewolfe as sw
from measure import table

Work = Callable[[], Any]
SECONDS = 12


def _noise(rows: int, columns: int) -> np.ndarray:
    return np.random.default_rng(rows + columns).standard_normal((columns, rows)).T


def _linear(objective: Any, regularizer: Any, rows: int, columns: int, **options: Any) -> Work:
    y = np.sign(_noise(rows, 1)[:, 0])
    return partial(sw.solve, objective(_noise(rows, columns), y, intercept=True), regularizer, **options)


def _completion(entries: int, shape: tuple[int, int], regularizer: Any, **options: Any) -> Work:
    return partial(sw.solve, sw.Completion(*datasets.skewed_ratings(entries, shape, skew=1)), regularizer, **options)


def _sparse_classes() -> Work:
    rng = np.random.default_rng(0)
    A = sparse.csr_matrix((rng.random(10**7), rng.integers(10**5, size=(2, 10**7))))
    return partial(sw.solve, sw.Logistic(A, rng.random(A.shape[0]) < 0.5, intercept=True), sw.L1Penalty(1))


def _quadratic() -> Work:
    factor = _noise(6000, 300)
    return partial(sw.solve, sw.Quadratic(factor @ factor.T + np.eye(6000)), sw.Simplex())


def _imputer() -> Work:
    cells = _noise(3000, 60) @ _noise(60, 1000) + _noise(3000, 1000)
    return partial(sw.LowRankImputer().fit_transform, np.where(_noise(1000, 3000).T > 0, cells, np.nan))


CASES: dict[str, Callable[[], Work]] = {
    "dense Lasso": partial(_linear, sw.LeastSquares, sw.L1Penalty(0.1), 5000, 10_000),
    "tall logistic": partial(_linear, sw.Logistic, sw.L1Ball(1), 100_000, 1000),
    "sparse logistic": _sparse_classes,
    "Huber on the simplex": partial(_linear, partial(sw.Huber, delta=0.1), sw.Simplex(), 4000, 25_000),
    "ball within a ball": partial(_linear, sw.LeastSquares, sw.L1Ball(9, lp_ball=(3, 0.1)), 1000, 50_000),
    "quadratic": _quadratic,
    "cross-validation": lambda: partial(sw.LassoCV().fit, _noise(5000, 10_000), _noise(5000, 1)[:, 0]),
    "completion, many entries": partial(_completion, 10**7, (100_000, 20_000), sw.NuclearPenalty(25)),
    "completion, high rank": partial(_completion, 10**6, (4000, 2000), sw.NuclearPenalty(15)),
    "completion, tight proof": partial(_completion, 10**6, (20_000, 2048), sw.NuclearPenalty(40), tol=0),
    "completion, SparseFW": partial(_completion, 10**6, (10_000, 2000), sw.NuclearBall(1e4), method=sw.SparseFW()),
    "reduced rank": lambda: partial(
        sw.solve, sw.LeastSquares(_noise(5000, 2000), _noise(5000, 1000)), sw.NuclearPenalty(4500)
    ),
    "phase retrieval": lambda: partial(
        sw.solve, sw.QuadraticMeasurements(_noise(10_000, 1000), _noise(10_000, 1)[:, 0] ** 2), sw.TraceBall(1)
    ),
    "imputer": _imputer,
}


def watch(work: Work, seconds: float) -> tuple[list[float], float | None]:
    """The times of the polls, and the time to return once interrupted after `seconds`, unless the work ended sooner."""
    polls, raised = [time.perf_counter()], []

    def handle(*_: object) -> None:
        if not raised:
            polls.append(time.perf_counter())
            if polls[-1] > polls[0] + seconds:
                raised.append(polls[-1])
                raise KeyboardInterrupt

    signal.signal(signal.SIGALRM, handle)
    signal.setitimer(signal.ITIMER_REAL, 0.01, 0.01)
    try:
        work()
    except KeyboardInterrupt:
        pass
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
    return polls, time.perf_counter() - raised[0] if raised else None


def delays(work: Work) -> tuple[str, str]:
    """The longest stretch without a poll, and the time to return. Work that ends early is run again and cut halfway."""
    polls, to_return = watch(work, SECONDS)
    if to_return is None:
        _, to_return = watch(work, (polls[-1] - polls[0]) / 2)
    return f"{np.diff(polls).max(initial=0):.2f}", "finished first" if to_return is None else f"{to_return:.2f}"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    chosen = [name for name in CASES if any(word in name for word in sys.argv[1:] or [""])]
    rows = [[name, *delays(CASES[name]())] for name in chosen]
    print(table(["Case", "Longest without a poll, s", "From Ctrl-C to return, s"], rows))
