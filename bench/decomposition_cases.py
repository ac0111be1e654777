"""The races of the problems with a function of their own: many targets, and robust PCA."""

from typing import Any

import numpy as np
from scipy import ndimage

import sparsewolfe as sw
from cases import Case

TARGETS = 10_000


def patches(rng: np.random.Generator, count: int) -> np.ndarray:
    """Patches of 8 × 8 from a photograph, centred and of length 1, as columns."""
    from sklearn.datasets import load_sample_image
    from sklearn.feature_extraction.image import extract_patches_2d

    found = extract_patches_2d(load_sample_image("china.jpg").mean(axis=2), (8, 8)).reshape(-1, 64)
    found = found[rng.choice(np.flatnonzero(found.std(axis=1) > 2), count, replace=False)].T
    found = found - found.mean(axis=0)
    return np.asfortranarray(found / np.linalg.norm(found, axis=0))


class Each(Case):
    """An answer is accurate if every target is within 1e-8 of its optimum, relative to its objective at zero."""

    @property
    def is_everyday(self) -> bool:
        return False

    def load(self) -> None:
        rng = np.random.default_rng(0)
        if self.kind == "coding":
            self.X, self.y = patches(rng, 256), patches(rng, TARGETS)
        else:
            # Smooth spectra of 200 bands. Each pixel mixes four of them, and has noise.
            count = int(self.name.split()[0])
            self.X = np.asfortranarray(np.exp(2 * ndimage.gaussian_filter1d(rng.standard_normal((200, count)), 4, 0)))
            mixed = self.X[:, np.argsort(rng.random((TARGETS, count)))[:, :4]]
            self.y = np.einsum("bpk,pk->bp", mixed, rng.dirichlet(np.ones(4), TARGETS))
            self.y = np.asfortranarray(self.y + 0.02 * rng.standard_normal(self.y.shape))
        self.layouts, self.start = [self.X], np.sum(self.y**2, axis=0) / 2
        self.best = self.value(self.solve(self.X, 1e-10, None))

    def solve(self, X: Any, tol: float, threads: int | None) -> Any:
        regularizer = sw.L1Penalty(self.fraction) if self.kind == "coding" else sw.Simplex()
        return sw.solve_each(X, self.y, regularizer, tol=tol, threads=threads)

    def value(self, found: Any) -> Any:
        x = found.x if isinstance(found, sw.Solutions) else found.toarray()
        if self.kind == "unmixing":
            x = np.maximum(x, 0) / np.maximum(x, 0).sum(axis=0)
        return np.sum((self.X @ x - self.y) ** 2, axis=0) / 2 + self.fraction * np.abs(x).sum(axis=0)

    def is_accurate(self, result: Any) -> bool:
        return bool(np.all(self.value(result) - self.best <= 1e-8 * self.start))


class RobustPca(Case):
    """A planted matrix of 400 × 400 with this fraction of outliers, and a rank of that fraction of its side. An answer
    is accurate if its part of low rank is within 1e-6 of the planted one, relatively."""

    @property
    def is_everyday(self) -> bool:
        return False

    def load(self) -> None:
        rng, rank = np.random.default_rng(0), round(400 * self.fraction)
        self.planted = rng.standard_normal((400, rank)) @ rng.standard_normal((rank, 400))
        self.X = self.planted + (rng.random((400, 400)) < self.fraction) * rng.uniform(-50, 50, (400, 400))
        self.layouts, self.y = [self.X], self.X[:, 0]

    def solve(self, X: Any, tol: float, threads: int | None) -> Any:
        return sw.robust_pca(X, tol=tol, threads=threads)

    def is_accurate(self, result: Any) -> bool:
        error = getattr(result, "low_rank", result) - self.planted
        return bool(np.linalg.norm(error) <= 1e-6 * np.linalg.norm(self.planted))


def cases() -> list[Case]:
    return [
        Each("patches", "coding", "photograph", 0.1, False),
        Each("patches", "unmixing", "4 spectra", 0, False),
        Each("patches", "unmixing", "500 spectra", 0, False),
        Each("patches", "coding", "photograph", 0.02, True),
        RobustPca("robust-pca", "robust-pca", "planted", 0.05, False),
        RobustPca("robust-pca", "robust-pca", "planted", 0.1, False),
    ]
