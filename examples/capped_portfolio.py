"""Long-only portfolios with no weight above 5%, from the safest to the most eager."""

import numpy as np

import sparsewolfe as sw

rng = np.random.default_rng(0)
returns = 0.02 * (rng.standard_normal((500, 1)) + rng.standard_normal((500, 200))) + rng.uniform(0, 0.004, 200)
covariance, mean = np.cov(returns.T), returns.mean(axis=0)
for appetite in (0, 0.01, 0.1, 1):
    x = sw.solve(sw.Quadratic(covariance, -appetite * mean), sw.Simplex(bound=0.05)).x
    print(f"return {x @ mean:.3%}, risk {np.sqrt(x @ covariance @ x):.3%}, {np.count_nonzero(x)} assets")
    assert x.max() <= 0.05 and np.isclose(x.sum(), 1)
