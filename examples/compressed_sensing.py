"""Recovers a sparse signal from a few rows of its discrete cosine transform. No matrix is formed.

``python compressed_sensing.py 20 20000 200`` takes a length of 2^20, 20,000 rows and 200 non-zeros.
"""

import sys

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator

import sparsewolfe as sw

power, measurements, nonzeros = map(int, sys.argv[1:] or (14, 1000, 20))
rng, length = np.random.default_rng(0), 2**power
rows, signal = rng.choice(length, measurements, replace=False), np.zeros(length)
signal[rng.choice(length, nonzeros, replace=False)] = rng.standard_normal(nonzeros)


def spread(r: np.ndarray) -> np.ndarray:
    spectrum = np.zeros(length)
    spectrum[rows] = r
    return fft.idct(spectrum, norm="ortho")


A = LinearOperator((measurements, length), lambda x: fft.dct(x, norm="ortho")[rows], spread, dtype=float)
y = A @ signal
solution = sw.basis_pursuit(A, y)
error = np.linalg.norm(solution.x - signal) / np.linalg.norm(signal)
print(f"{solution}\nrelative error {error:.1e}, {solution.passes} passes, {solution.history.seconds[-1]:.1f} s")
assert error < 1e-5
