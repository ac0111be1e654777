"""Recovers a 512 × 512 picture of stars from a quarter of its cosine transform. No matrix is formed."""

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator

import sparsewolfe as sw

SHAPE = (512, 512)
STARS = 600
# A star is a 3 × 3 patch.
GLOW = np.outer([0.4, 1, 0.4], [0.4, 1, 0.4])


def made_up() -> tuple[np.ndarray, LinearOperator]:
    """The picture, and the operator that measures it."""
    rng, picture = np.random.default_rng(0), np.zeros(SHAPE)
    for row, column in rng.integers(SHAPE[0] - 2, size=(STARS, 2)):
        picture[row : row + 3, column : column + 3] += rng.lognormal() * GLOW
    kept = np.sort(rng.choice(picture.size, picture.size // 4, replace=False))

    def measure(x: np.ndarray) -> np.ndarray:
        return fft.dctn(x.reshape(SHAPE), norm="ortho").ravel()[kept]

    def spread(r: np.ndarray) -> np.ndarray:
        spectrum = np.zeros(picture.size)
        spectrum[kept] = r.ravel()
        return fft.idctn(spectrum.reshape(SHAPE), norm="ortho").ravel()

    return picture, LinearOperator((len(kept), picture.size), measure, spread, dtype=float)


if __name__ == "__main__":
    picture, A = made_up()
    solution = sw.basis_pursuit(A, A @ picture.ravel())
    error = np.linalg.norm(solution.x - picture.ravel()) / np.linalg.norm(picture)
    print(f"{solution}\nrelative error {error:.1e}, {solution.history.seconds[-1]:.1f} s")
    assert error < 1e-5
