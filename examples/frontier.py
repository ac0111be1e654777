"""The efficient frontier of a portfolio with a cap on each asset, and with limited short sales.

Give it a NumPy .npz file with the covariance ``cov`` and the mean returns ``mu``. Without one it makes up a market.
"""

import sys
from collections.abc import Iterator

import numpy as np

import sparsewolfe as sw

CAP = 0.1
PORTFOLIOS = {
    "long only": sw.Simplex(upper=CAP),
    "shorts of at most 2% each": sw.Simplex(lower=-0.02, upper=CAP),
    "130/30": sw.L1Ball(1.6, total=1, upper=CAP),
}


def frontier(cov: np.ndarray, mu: np.ndarray, portfolio: sw.Simplex | sw.L1Ball) -> Iterator[np.ndarray]:
    """The weights that minimise ``½ variance − appetite · return``, for 100 rising appetites for risk."""
    solution = None
    for appetite in appetites(cov, mu):
        # The first solve checks that the covariance is one.
        objective = sw.Quadratic(cov, -appetite * mu, assume_psd=solution is not None)
        solution = sw.solve(objective, portfolio, start=solution)
        yield solution.x


def appetites(cov: np.ndarray, mu: np.ndarray) -> np.ndarray:
    return np.geomspace(1e-3, 3, 100) * cov.diagonal().mean() / np.ptp(mu)


def made_up_market() -> dict[str, np.ndarray]:
    rng = np.random.default_rng(0)
    returns = rng.normal(0, 0.02, (500, 3)) @ rng.uniform(0, 1, (3, 80)) + rng.normal(0.001, 0.03, (500, 80))
    return {"cov": np.cov(returns.T), "mu": returns.mean(axis=0)}


if __name__ == "__main__":
    market = np.load(sys.argv[1]) if len(sys.argv) > 1 else made_up_market()
    cov, mu = market["cov"], market["mu"]
    for name, portfolio in PORTFOLIOS.items():
        print(name)
        for x in list(frontier(cov, mu, portfolio))[::33]:
            print(
                f"  risk {np.sqrt(x @ cov @ x):.4f}, return {mu @ x:.4f}, {np.sum(x > 0)} long, {np.sum(x < 0)} short"
            )
