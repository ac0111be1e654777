"""Sparse Poisson regression, from a function that returns its value and gradient."""

import numpy as np

import sparsewolfe as sw

rng = np.random.default_rng(0)
A = 0.5 * rng.standard_normal((400, 1000))
counts = rng.poisson(np.exp(A[:, 3] - A[:, 500]))


def poisson(x: np.ndarray) -> tuple[float, np.ndarray]:
    scores = A @ x
    return np.sum(np.exp(scores) - counts * scores), A.T @ (np.exp(scores) - counts)


solution = sw.solve(sw.Custom(poisson, 1000), sw.L1Ball(1.5))
print(solution, solution.indices, solution.values)
assert (solution.x.argmax(), solution.x.argmin()) == (3, 500)
