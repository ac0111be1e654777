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
from measure import best_time, extra_memory, milliseconds, resident, table, timed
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


def ratings() -> str:
    """100 million noisy entries of rank 30, at the default tolerance. It needs 16 GB, and only runs when named."""
    rng, count, shape, rank = np.random.default_rng(0), 10**8, (480_000, 18_000), 30
    left, right = (rng.standard_normal((side, rank)) / rank**0.25 for side in shape)
    rows, cols = (rng.integers(side, size=count) for side in shape)
    values = rng.normal(0, 0.5, count)
    for first in range(0, count, 10**5):
        part = slice(first, first + 10**5)
        values[part] += np.einsum("ij,ij->i", left[rows[part]], right[cols[part]])
    seconds, memory, solution = _cost(sw.Completion(rows, cols, values, shape), sw.NuclearPenalty(60), 1e-6, 0)
    rows, cols = (rng.integers(side, size=10**5) for side in shape)
    error = np.std(solution.predict(rows, cols) - np.einsum("ij,ij->i", left[rows], right[cols]))
    figures = [len(solution.s), f"{solution.gap / solution.objective:.1e}", f"{error:.2f}", f"{seconds:.0f}"]
    header = ["Rank", "Gap ÷ objective", "Error on new entries", "Seconds", "Extra GB", "Peak GB"]
    return table(header, [[*figures, f"{memory / 1e9:.1f}", f"{resident('VmHWM') / 1e9:.1f}"]])


def tall() -> str:
    """LassoCV at its defaults on 50 columns, at ten times the rows."""
    rows = []
    for count in (100_000, 1_000_000):
        X, y = datasets.tall(count, 50)
        work = partial(sw.LassoCV().fit, X, y)
        rows.append([f"{count:,}", milliseconds(best_time(work)), f"{extra_memory(work)[0] / X.nbytes:.2f}"])
    return table(["Rows", "ms", "Extra memory ÷ data"], rows)


def in_a_process(script: str) -> tuple[float, float]:
    """The least seconds of three runs of the statements after ``began =``, and that run's peak memory in bytes."""
    report = "print(time.time() - began, measure.resident('VmHWM'), file=sys.stderr)"
    command = [sys.executable, "-c", f"import sys, time, measure; {script}; {report}"]
    folder = os.path.dirname(__file__)
    runs = [subprocess.run(command, capture_output=True, text=True, check=True, cwd=folder) for _ in range(3)]
    seconds, memory = min(tuple(map(float, run.stderr.split()[-2:])) for run in runs)
    return seconds, memory


def fit_script(*arguments: object) -> str:
    command = ["", "fit", *map(str, arguments)]
    return f"from sparsewolfe import _core; began = time.time(); assert not _core.main({command})"


def cost_of_fit(*arguments: object) -> str:
    seconds, memory = in_a_process(fit_script(*arguments))
    return table(["Seconds", "Peak MB"], [[f"{seconds:.1f}", f"{memory / 1e6:.0f}"]])


def reader() -> str:
    """A whole `fit` at radius 0 against `pandas.read_csv` alone, on 1 GB of CSV: 90 columns of numbers with a few
    holes, and 10 of text."""
    rng = np.random.default_rng(0)
    numbers = np.char.mod("%.6f", rng.standard_normal((2000, 90)))
    numbers[:, 1:4][rng.random((2000, 3)) < 0.1] = ""
    cells = np.hstack([numbers, rng.choice(["north", "south", "east"], (2000, 10))])
    block = "".join(",".join(row) + "\n" for row in cells)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        path.write_text(",".join(f"x{k}" for k in range(100)) + "\n" + block * (10**9 // len(block) + 1))
        scripts = {
            "sparsewolfe": fit_script(path, "--target", "x0", "--radius", 0),
            "pandas": f"import pandas; began = time.time(); pandas.read_csv('{path}')",
        }
        found = {name: in_a_process(script) for name, script in scripts.items()}
    rows = [[name, f"{seconds:.2f}", f"{memory / 1e6:,.0f}"] for name, (seconds, memory) in found.items()]
    return table(["Reader", "Seconds", "Peak MB"], rows)


def levels() -> str:
    """A whole default `fit` on 1,000,000 rows with 5,000 levels, of which three in ten matter."""
    rng, count = np.random.default_rng(0), 1_000_000
    shops, x = rng.integers(5000, size=count), rng.standard_normal(count)
    y = (rng.standard_normal(5000) * (rng.random(5000) < 0.3))[shops] + x + rng.standard_normal(count)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "shops.csv"
        np.savetxt(path, np.column_stack([shops, x, y]), "shop %d,%.4f,%.4f", header="shop,x,y", comments="")
        return cost_of_fit(path, "--target", "y")


def products() -> str:
    """A whole default `fit` with all products of 300 columns on 2,000 rows, of which two matter."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((2000, 300))
    y = X[:, 0] + X[:, 1] * X[:, 2] - X[:, 3] * X[:, 4] + rng.standard_normal(2000)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "products.csv"
        header = ",".join([*(f"x{k}" for k in range(300)), "y"])
        np.savetxt(path, np.column_stack([X, y]), "%.4f", ",", header=header, comments="")
        return cost_of_fit(path, "--target", "y", "--interact", "all")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for measurement in (passes, growth, completion, tall, reader, levels, products, ratings):
        if measurement.__name__ in sys.argv[1:] or (len(sys.argv) == 1 and measurement is not ratings):
            print(f"{measurement.__name__}\n\n{measurement()}", flush=True)
