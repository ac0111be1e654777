"""Recovers a vector from the sizes of its measurements, without their signs (PhaseLift).

The squared sizes are linear in the matrix ``x xᵀ``, and the fit of least trace has rank 1.
"""

import numpy as np

import sparsewolfe as sw

rng = np.random.default_rng(0)
signal, A = rng.standard_normal(100), rng.standard_normal((600, 100))

solution = sw.min_nuclear_norm(sw.QuadraticMeasurements(A, (A @ signal) ** 2))
found = np.sqrt(solution.s[0]) * solution.u[:, 0]
error = min(np.linalg.norm(sign * found - signal) for sign in (1, -1)) / np.linalg.norm(signal)
print(f"{solution}\nrelative error {error:.1e}")
assert len(solution.s) == 1 and error < 1e-5
