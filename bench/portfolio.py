"""A month's rebalancing with turnover, caps, ten sectors and a return target, beside PIQP and CVXPY with Clarabel.

The covariance is that of a factor model, as a dense matrix. Each peer gets the loosest tolerance at which its
objective is within 1e-6 of the best and it misses no constraint by 1e-6, and sparsewolfe runs at its defaults.
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import cvxpy as cp
import numpy as np
import piqp
from scipy import sparse
from scipy.optimize import LinearConstraint

import sparsewolfe as sw
from measure import milliseconds, table, timed

SECTORS, FACTORS, ACCURACY = 10, 15, 1e-6
# The assets, and the cost of trading over the mean variance of an asset.
CASES = [(500, 1e-3), (500, 1e-2), (1000, 3e-3), (2000, 1e-3), (2000, 1e-2)]


@dataclass
class Rebalancing:
    Q: np.ndarray
    held: np.ndarray
    cost: float
    cap: float
    rows: LinearConstraint

    def objective(self, x: np.ndarray) -> float:
        return x @ self.Q @ x / 2 + self.cost * np.abs(x - self.held).sum()

    def violation(self, x: np.ndarray) -> float:
        misses = -np.minimum(*self.rows.residual(x)) / np.linalg.norm(self.rows.A, axis=1)
        return max(misses.max(), -x.min(), x.max() - self.cap, abs(x.sum() - 1))


def rebalancing(assets: int, cost: float, seed: int = 0) -> Rebalancing:
    """The holdings have drifted from a spread of weights, so that some are above the cap."""
    rng = np.random.default_rng(seed)
    sectors = np.eye(SECTORS)[rng.integers(SECTORS, size=assets)]
    market, styles = rng.normal(1, 0.3, (assets, 1)), rng.normal(0, 0.3, (assets, FACTORS - SECTORS - 1))
    loadings = np.hstack([market, 0.6 * sectors, styles])
    Q = loadings @ loadings.T + np.diag(rng.uniform(1, 6, assets))
    Q /= Q.diagonal().mean()
    mean, held = rng.normal(1, 1, assets), rng.dirichlet(np.ones(assets))
    shares = sectors.mean(axis=0)
    rows = LinearConstraint(np.vstack([sectors.T, mean]), [*(shares - 0.005), 1.3], [*(shares + 0.005), np.inf])
    return Rebalancing(Q, held, cost, 4 / assets, rows)


def ours(case: Rebalancing, tol: float) -> np.ndarray:
    rule = sw.L1Penalty(case.cost, center=case.held, lower=0, upper=case.cap, total=1)
    return sw.solve(sw.Quadratic(case.Q), rule, constraints=case.rows).x


def by_piqp(case: Rebalancing, tol: float) -> np.ndarray:
    """The variables are the weights, the purchases and the sales."""
    size = len(case.held)
    unit, nothing = sparse.identity(size), sparse.csc_matrix((size, size))
    trades = sparse.bmat([[unit, -unit, unit], [np.ones((1, size)), None, None]], "csc")
    rows = sparse.hstack([case.rows.A, sparse.csc_matrix((len(case.rows.A), 2 * size))], "csc")
    solver = piqp.SparseSolver()
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = tol
    solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = tol
    costs, upper = np.repeat([0, case.cost, case.cost], size), np.repeat([case.cap, np.inf, np.inf], size)
    P = sparse.block_diag([np.triu(case.Q), nothing, nothing], "csc")
    solver.setup(P, costs, trades, np.r_[case.held, 1], rows, case.rows.lb, case.rows.ub, np.zeros(3 * size), upper)
    solver.solve()
    return solver.result.x[:size]


def by_dense_piqp(case: Rebalancing, tol: float) -> np.ndarray:
    """The variables are the purchases and the sales, within bounds that keep the weights within theirs."""
    start = np.minimum(case.held, case.cap)
    both = (
        np.hstack([case.rows.A, -case.rows.A]),
        case.rows.lb - case.rows.A @ start,
        case.rows.ub - case.rows.A @ start,
    )
    solver = piqp.DenseSolver()
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = tol
    solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = tol
    signs, slopes = np.repeat([1.0, -1.0], len(start)), case.Q @ start
    P, costs = np.block([[case.Q, -case.Q], [-case.Q, case.Q]]).T, np.r_[slopes, -slopes] + case.cost
    solver.setup(P, costs, signs[None], [1 - start.sum()], *both, 0 * signs, np.r_[case.cap - start, start])
    solver.solve()
    bought, sold = solver.result.x.reshape(2, -1)
    return start + bought - sold


def by_cvxpy(case: Rebalancing, tol: float) -> np.ndarray:
    x, is_capped = cp.Variable(len(case.held)), np.isfinite(case.rows.ub)
    risk = cp.quad_form(x, case.Q, assume_PSD=True) / 2
    rows = [case.rows.A @ x >= case.rows.lb, case.rows.A[is_capped] @ x <= case.rows.ub[is_capped]]
    limits = [x >= 0, x <= case.cap, cp.sum(x) == 1, *rows]
    problem = cp.Problem(cp.Minimize(risk + case.cost * cp.norm1(x - case.held)), limits)
    problem.solve(cp.CLARABEL, tol_gap_abs=tol, tol_gap_rel=tol, tol_feas=tol)
    return x.value


Contestant = Callable[[Rebalancing, float], np.ndarray]
PEERS: dict[str, Contestant] = {"PIQP, sparse": by_piqp, "PIQP, dense": by_dense_piqp, "CVXPY": by_cvxpy}


def seconds(contestant: Contestant, case: Rebalancing, best: float) -> float:
    for tol in 10.0 ** -np.arange(5, 12):
        first, x = timed(partial(contestant, case, tol))
        if case.objective(x) <= best * (1 + ACCURACY) and case.violation(x) <= ACCURACY:
            return min([first] + [timed(partial(contestant, case, tol))[0] for _ in range(3 * (first < 1))])
    return np.inf


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--alone", action="store_true", help="time sparsewolfe without the peers")
    peers = {} if parser.parse_args().alone else PEERS
    print(table(["Assets", "Cost", "Traded", "Ours, ms", *peers, "Ratio"], []), end="")
    for assets, cost in CASES:
        case = rebalancing(assets, cost)
        x = ours(case, 0)
        best = case.objective(by_piqp(case, 1e-11) if peers else x)
        own, *theirs = (seconds(contestant, case, best) for contestant in (ours, *peers.values()))
        cells = [f"{assets:,}", cost, np.sum(x != case.held), *map(milliseconds, (own, *theirs))]
        print(f"| {' | '.join(map(str, cells))} | {min(theirs, default=np.nan) / own:.1f} |", flush=True)


if __name__ == "__main__":
    main()
