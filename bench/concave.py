"""A path under MCP on wide data, beside skglm and pycasso, with each at its default concavity and tolerance.

A second sample chooses each contestant's strength, and a third measures its loss.
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pycasso
from skglm import GeneralizedLinearEstimator, MCPRegression
from skglm.datafits import Logistic
from skglm.penalties import MCPenalty
from skglm.solvers import AndersonCD

import sparsewolfe as sw
from datasets import standardized
from measure import milliseconds, table, timed
from simulations import held_out_loss, sparse_truth
from sparsewolfe import _core

CASES = [("squares", 200, 5000), ("squares", 500, 20_000), ("logistic", 400, 5000), ("logistic", 800, 10_000)]
# The grid of pycasso and ncvreg on wide data.
STRENGTHS, RATIO = 100, 0.05
# skglm's proximal step needs a concavity above the inverse of the loss's curvature, which is 4 for the logistic loss.
LOGISTIC_CONCAVITY = 12.0
# The intercepts, and the coefficients by strength.
Path = tuple[np.ndarray, np.ndarray]


def ours(loss: str, X: np.ndarray, y: np.ndarray, alphas: np.ndarray) -> Path:
    """The path that the cross-validating estimators fit on each fold."""
    estimator = (sw.Lasso if loss == "squares" else sw.SparseLogisticRegression)(reweight="mcp")
    [problem] = estimator._problems(X, y, None)
    fits = [sw.VectorSolution(parts) for parts in _core.fit_path(problem, alphas.tolist(), estimator._options())]
    assert all(fit.status == "converged" for fit in fits)
    return np.array([fit.intercept for fit in fits]), np.array([fit.x for fit in fits])


def by_pycasso(loss: str, X: np.ndarray, y: np.ndarray, alphas: np.ndarray) -> Path:
    family = "gaussian" if loss == "squares" else "binomial"
    solver = pycasso.Solver(X, y, alphas, family, "mcp", standardize=False)
    solver.train()
    return solver.coef()["intercept"], solver.coef()["beta"]


def by_skglm(loss: str, X: np.ndarray, y: np.ndarray, alphas: np.ndarray) -> Path:
    if loss == "squares":
        path = MCPRegression().path(X, y, alphas)[1].T
        return path[:, -1], path[:, :-1]
    model, fits = GeneralizedLinearEstimator(Logistic(), solver=AndersonCD(warm_start=True)), []
    for alpha in alphas:
        model.penalty = MCPenalty(alpha, LOGISTIC_CONCAVITY)
        model.fit(X, y)
        fits.append((np.ravel(model.intercept_)[0], model.coef_.ravel().copy()))
    return np.array([fit[0] for fit in fits]), np.array([fit[1] for fit in fits])


CONTESTANTS: dict[str, Callable[..., Path]] = {"sparsewolfe": ours, "pycasso": by_pycasso, "skglm": by_skglm}


def trial(contestant: Callable[..., Path], loss: str, rows: int, columns: int, seed: int) -> list[float]:
    """The seconds, the loss, and the numbers of false and of missed columns."""
    truth, [(X, y), choosing, judging] = sparse_truth(seed, rows, columns, loss, parts=3)
    X = np.asfortranarray(standardized(X))
    alphas = np.abs(X.T @ (y - y.mean())).max() / rows * np.geomspace(1, RATIO, STRENGTHS)
    contestant(loss, np.asfortranarray(X[:, :20]), y, alphas[:2])
    runs = [timed(partial(contestant, loss, X, y, alphas))]
    runs += [timed(partial(contestant, loss, X, y, alphas)) for _ in range(2 * (runs[0][0] < 1))]
    intercepts, coefficients = runs[0][1]
    losses = [held_out_loss(loss, coefficients @ X.T + intercepts[:, None], y) for X, y in (choosing, judging)]
    used = coefficients[best := losses[0].argmin()] != 0
    return [min(run[0] for run in runs), losses[1][best], np.sum(used & (truth == 0)), np.sum(~used & (truth != 0))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", default=CONTESTANTS, help="contestants; all by default")
    parser.add_argument("--draws", type=int, default=5)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    print(table(["Case", "Contestant", "ms", "Held-out loss", "False columns", "Missed"], []), end="")
    for loss, rows, columns in CASES:
        for name in args.only:
            found = np.mean([trial(CONTESTANTS[name], loss, rows, columns, seed) for seed in range(args.draws)], axis=0)
            cells = [f"{loss}, {rows} × {columns:,}", name, milliseconds(found[0]), f"{found[1]:.3f}"]
            print(f"| {' | '.join(cells)} | {found[2]:.1f} | {found[3]:.1f} |", flush=True)


if __name__ == "__main__":
    main()
