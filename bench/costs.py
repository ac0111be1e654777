"""Measurements beside the races: the pass, memory, growth with size, cross-validation and the CSV reader."""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

import datasets
import sparsewolfe as sw
from measure import best_time, extra_memory, milliseconds, table, timed
from sparsewolfe import _core


def passes() -> str:
    """The gradient pass against NumPy's, and the memory of a solve, on the large dense case."""
    X, y = datasets.correlated()
    rows = []
    for order in "FC":
        A, strength = np.asarray(X, order=order), np.abs(X.T @ y).max()
        theirs = best_time(partial(np.matmul, A.T, y), 20)
        time.sleep(0.5)
        ours = best_time(partial(_core.correlate, A, y, None), 20)
        peaks = [
            extra_memory(partial(sw.solve, sw.LeastSquares(A, y), sw.L1Penalty(share * strength)))[0]
            for share in (0.1, 0.01)
        ]
        rows.append(
            [
                order,
                milliseconds(ours),
                milliseconds(theirs),
                f"{theirs / ours:.2f}",
                *(f"{peak / A.nbytes:.1%}" for peak in peaks),
            ]
        )
    return table(["Order", "Our pass, ms", "NumPy, ms", "Ratio", "Extra memory at 0.1", "At 0.01"], rows)


def _cost(objective: Any, regularizer: Any, tol: float, repeats: int) -> tuple[float, int, Any]:
    work = partial(sw.solve, objective, regularizer, tol=tol)
    seconds, (memory, solution) = timed(partial(extra_memory, work))
    assert solution.status == "converged"
    return min([seconds, *(timed(work)[0] for _ in range(repeats))]), memory, solution


def growth() -> str:
    """A Lasso at ten times the rows, the columns, the stored entries or the answer's non-zeros."""
    rows, rng = [], np.random.default_rng(0)
    sizes = [(2000, 5000, None, 20), (20_000, 5000, None, 20), (2000, 50_000, None, 20), (2000, 5000, None, 200)]
    for m, n, entries, nonzeros in [*sizes, (50_000, 50_000, 10**6, 20), (50_000, 50_000, 10**7, 20)]:
        if entries:
            A = sparse.csc_matrix((rng.standard_normal(entries), rng.integers(m, size=(2, entries))), (m, n))
        else:
            A = rng.standard_normal((n, m)).T
        y = A[:, :nonzeros] @ np.ones(nonzeros) + 0.01 * rng.standard_normal(m)
        seconds, memory, solution = _cost(sw.LeastSquares(A, y), sw.L1Penalty(0.1 * np.abs(A.T @ y).max()), 1e-6, 5)
        rows.append(
            [
                f"{m:,} × {n:,}",
                f"{entries or m * n:,}",
                len(solution.indices),
                milliseconds(seconds),
                f"{memory / 1e6:.1f}",
            ]
        )
    return table(["Shape", "Stored entries", "Non-zeros", "ms", "Extra MB"], rows)


def completion() -> str:
    """Rank 10 to tol=1e-4, with a hundred entries to a row."""
    rows = []
    for entries in (10**6, 3 * 10**6, 10**7):
        shape = (entries // 100, entries // 500)
        objective = sw.Completion(*datasets.skewed_ratings(entries, shape, skew=1))
        seconds, memory, solution = _cost(objective, sw.NuclearPenalty(25), 1e-4, 0)
        per_pass = milliseconds(seconds / solution.passes)
        figures = [
            len(solution.s),
            f"{seconds:.1f}",
            solution.iterations,
            f"{seconds / solution.iterations:.2f}",
            per_pass,
        ]
        rows.append([f"{shape[0]:,} × {shape[1]:,}", f"{entries:,}", *figures, f"{memory / 1e6:.0f}"])
    return table(
        ["Shape", "Entries", "Rank", "Seconds", "Iterations", "Seconds each", "ms a product", "Extra MB"], rows
    )


def tall() -> str:
    """LassoCV at its defaults on 50 columns, at ten times the rows."""
    rows = []
    for count in (100_000, 1_000_000):
        X, y = datasets.tall(count, 50)
        work = partial(sw.LassoCV().fit, X, y)
        rows.append([f"{count:,}", milliseconds(best_time(work)), f"{extra_memory(work)[0] / X.nbytes:.2f}"])
    return table(["Rows", "ms", "Extra memory ÷ data"], rows)


def reader() -> str:
    """A whole `fit` at radius 0 against `pandas.read_csv` alone, on a numeric CSV of 500 MB."""
    shape, rng = (526_000, 100), np.random.default_rng(0)
    block = "".join(",".join(f"{value:.6f}" for value in row) + "\n" for row in rng.standard_normal((2000, shape[1])))
    peak = "print(measure.resident('VmHWM'), file=sys.stderr)"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "numbers.csv"
        path.write_text(",".join(f"x{k}" for k in range(shape[1])) + "\n" + block * (shape[0] // 2000))
        fit = ["", "fit", str(path), "--target", "x0", "--radius", "0"]
        scripts = {
            "sparsewolfe": f"from sparsewolfe import _core; began = time.time(); assert not _core.main({fit})",
            "pandas": f"import pandas; began = time.time(); pandas.read_csv('{path}')",
        }
        rows = []
        for name, script in scripts.items():
            command = [
                sys.executable,
                "-c",
                f"import sys, time, measure; {script}; print(time.time() - began, file=sys.stderr); {peak}",
            ]
            runs = [
                subprocess.run(command, capture_output=True, text=True, check=True, cwd=os.path.dirname(__file__))
                for _ in range(3)
            ]
            seconds, memory = min(tuple(map(float, run.stderr.split()[-2:])) for run in runs)
            rows.append(
                [
                    name,
                    f"{path.stat().st_size / 1e6:.0f}",
                    f"{seconds:.2f}",
                    f"{memory / (8 * shape[0] * shape[1]):.2f}",
                ]
            )
    return table(["Reader", "File, MB", "Seconds", "Peak memory ÷ array"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for measurement in (passes, growth, completion, tall, reader):
        if measurement.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            print(f"{measurement.__name__}\n\n{measurement()}", flush=True)
