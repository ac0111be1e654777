"""The frontiers of examples/frontier.py on port5, against QP solvers that solve the same 100 problems."""

import runpy
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import daqp
import numpy as np
import piqp

import datasets
from measure import best_time, milliseconds, table

EXAMPLE = runpy.run_path(str(Path(__file__).parent.parent / "examples" / "frontier.py"))


def program(cov: Any, portfolio: Any) -> tuple[Any, Any, Any, Any, Any]:
    """The map from the QP's variables to the weights, its matrix, its rows, and the limits of all. A limit on the gross
    exposure takes a long and a short variable for each asset."""
    size = len(cov)
    if hasattr(portfolio, "radius"):
        signs = np.hstack([np.eye(size), -np.eye(size)])
        upper = np.r_[np.full(size, EXAMPLE["CAP"]), np.ones(size), 1, portfolio.radius]
        return (
            signs,
            signs.T @ cov @ signs,
            np.vstack([signs.sum(0), np.ones(2 * size)]),
            np.r_[0 * signs[0], 1, 0],
            upper,
        )
    lower = np.full(size, 0.0 if portfolio.lower is None else portfolio.lower[0])
    return np.eye(size), cov, np.ones((1, size)), np.r_[lower, 1], np.r_[np.full(size, EXAMPLE["CAP"]), 1]


def by_daqp(cov: Any, mu: Any, portfolio: Any) -> Iterator[Any]:
    """It keeps its factor and its active set from point to point."""
    signs, Q, rows, lower, upper = program(cov / (unit := cov.diagonal().mean()), portfolio)
    model = daqp.Model()
    model.settings = {"eps_prox": 1e-4 * (len(Q) > len(cov)), "eta_prox": 1e-9, "iter_limit": 100_000}
    model.setup(Q, 0 * Q[0], rows, upper, lower, np.where(lower == upper, 5, 0).astype(np.intc))
    for appetite in EXAMPLE["appetites"](cov, mu):
        model.update(f=-appetite * mu @ signs / unit)
        yield signs @ model.solve()[0]


def by_piqp(cov: Any, mu: Any, portfolio: Any) -> Iterator[Any]:
    signs, Q, rows, lower, upper = program(cov / (unit := cov.diagonal().mean()), portfolio)
    solver, size = piqp.DenseSolver(), len(Q)
    gross = {"G": np.asfortranarray(rows[1:]), "h_u": upper[size + 1 :]} if len(rows) > 1 else {}
    solver.setup(
        np.asfortranarray(Q),
        0 * Q[0],
        np.asfortranarray(rows[:1]),
        np.ones(1),
        x_l=lower[:size],
        x_u=upper[:size],
        **gross,
    )
    for appetite in EXAMPLE["appetites"](cov, mu):
        solver.update(c=-appetite * mu @ signs / unit)
        solver.solve()
        yield signs @ solver.result.x


def main() -> None:
    market = np.load(datasets.folder() / "port5.npz")
    cov, mu, rows = market["cov"], market["mu"], []
    for name, portfolio in EXAMPLE["PORTFOLIOS"].items():
        runs = [
            partial(lambda solver, each: np.array(list(solver(cov, mu, each))), solver, portfolio)
            for solver in (EXAMPLE["frontier"], by_daqp, by_piqp)
        ]
        ours, *theirs = (run() for run in runs)
        seconds = [best_time(run, 3) for run in runs]
        apart = (f"{np.abs(ours - weights).max():.0e}" for weights in theirs)
        rows.append((name, *map(milliseconds, seconds), *(f"{peer / seconds[0]:.1f}" for peer in seconds[1:]), *apart))
    header = [
        "Portfolio",
        "Ours, ms",
        "DAQP",
        "PIQP",
        "Ratio to DAQP",
        "To PIQP",
        "Weights apart from DAQP's",
        "From PIQP's",
    ]
    print(table(header, rows))


if __name__ == "__main__":
    main()
