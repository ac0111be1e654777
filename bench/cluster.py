"""A Lasso on a lazily generated array of 16 GB, on two workers of 1.5 GB each; and dask-glm on a size it can finish."""

import logging
import sys
import warnings
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from distributed import Client, LocalCluster

import sparsewolfe as sw
from measure import resident, table, timed


def problem(shape: tuple[int, int], chunks: tuple[int, int], nonzeros: int) -> tuple[Any, np.ndarray, float]:
    """Uniform entries of variance 1, a sparse signal with noise, and a tenth of the largest useful strength."""
    rng = np.random.default_rng(0)
    A = (da.random.default_rng(0).random(shape, chunks=chunks) - 0.5) * np.sqrt(12)
    x = np.zeros(shape[1])
    x[rng.choice(shape[1], nonzeros, replace=False)] = rng.choice([-1, 1], nonzeros) * rng.uniform(0.5, 1, nonzeros)
    y = (A @ x).compute() + rng.standard_normal(shape[0])
    return A, y, 0.1 * shape[0]


def large(client: Client) -> None:
    A, y, strength = problem((20_000, 100_000), (2500, 4000), 100)
    log = logging.getLogger("sparsewolfe.dask")
    log.addHandler(logging.StreamHandler(sys.stdout))
    log.setLevel(logging.DEBUG)
    seconds, solution = timed(partial(sw.solve, sw.LeastSquares(A, y), sw.L1Penalty(strength), callback=print))
    log.setLevel(logging.WARNING)
    workers = max(client.run(resident, "VmHWM").values())
    print(f"{A.nbytes / 1e9:.0f} GB in {seconds:.0f} s and {solution.passes} passes: {solution}")
    print(f"peak memory: driver {resident('VmHWM') / 1e6:.0f} MB, a worker {workers / 1e6:.0f} MB")
    print(f"generating and summing the array once: {timed(A.sum().compute)[0]:.1f} s\n", flush=True)


def against_dask_glm() -> None:
    from dask_glm import algorithms, families

    A, y, strength = problem((20_000, 1000), (5000, 1000), 20)
    A, local = A.persist(), A.compute()

    def error(x: np.ndarray) -> float:
        return (np.sum((local @ x - y) ** 2) / 2 + strength * np.abs(x).sum() - best) / (y @ y / 2)

    best = sw.solve(sw.LeastSquares(local, y), sw.L1Penalty(strength), tol=1e-13).objective
    # dask-glm's squares have no factor of a half.
    theirs = {
        "X": A,
        "y": da.from_array(y, 5000),
        "family": families.Normal,
        "regularizer": "l1",
        "lamduh": 2 * strength,
    }
    runs = {
        "sparsewolfe": lambda: sw.solve(sw.LeastSquares(A, y), sw.L1Penalty(strength)).x,
        "dask-glm, proximal gradient": partial(algorithms.proximal_grad, **theirs),
        "dask-glm, ADMM": partial(algorithms.admm, **theirs, rho=len(y) / 4),
    }
    results = {name: timed(run) for name, run in runs.items()}
    print(
        table(
            ["20,000 × 1,000", "Seconds", "Error ÷ F(0)"],
            [[name, f"{seconds:.2f}", f"{error(x):.0e}"] for name, (seconds, x) in results.items()],
        )
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "memory_limit": "1.5GB",
        "host": "127.0.0.1",
        "dashboard_address": None,
        "silence_logs": logging.ERROR,
    }
    with (
        LocalCluster(**options, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}) as cluster,
        Client(cluster) as client,
    ):
        large(client)
        against_dask_glm()
