"""Recovers a matrix of rank 10 from some of its entries.

By default it is 2,000 × 2,000, and 5% are seen. ``python exact_completion.py 300 0.3`` is smaller.
"""

import sys

import numpy as np

import sparsewolfe as sw

size, share = (int(sys.argv[1]), float(sys.argv[2])) if sys.argv[1:] else (2000, 0.05)
rng = np.random.default_rng(0)
truth = rng.standard_normal((size, 10)) @ rng.standard_normal((10, size))
rows, cols = np.nonzero(rng.random(truth.shape) < share)

# The tolerance is on the entries that are seen. The others are a few times further off.
solution = sw.min_nuclear_norm(sw.Completion(rows, cols, truth[rows, cols], truth.shape), tol=1e-7)
error = np.linalg.norm(solution.to_dense() - truth) / np.linalg.norm(truth)
print(f"{solution}\nrelative error {error:.1e}, {solution.history.seconds[-1]:.1f} s")
assert len(solution.s) == 10 and error < 1e-6
