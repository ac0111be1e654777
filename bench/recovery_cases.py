"""The races of the problems that are not smooth: one quantile regression, and basis pursuit."""

import runpy
from pathlib import Path
from typing import Any

import numpy as np

import datasets
import sparsewolfe as sw
from cases import Case
from model_cases import ModelPath

LEVEL = 0.7


class Quantile(ModelPath):
    """One solve, with an intercept. The targets get noise of Student's t with 2 degrees of freedom."""

    def load(self) -> None:
        self.X, y = datasets.regression(self.name)
        self.y = y + 0.3 * y.std() * np.random.default_rng(0).standard_t(2, len(y))
        self.layouts = [self.X]
        residuals = self.y - np.quantile(self.y, LEVEL, method="inverted_cdf")
        self.start = self.loss(self.y - residuals)
        self.strength = self.fraction * np.abs(self.X.T @ (LEVEL - (residuals < 0))).max()
        self.best = self.value(self.point(self.solve(self.X, 1e-11, None)))

    def loss(self, z: Any) -> float:
        return np.maximum(LEVEL * (self.y - z), (LEVEL - 1) * (self.y - z)).sum()

    def solve(self, X: Any, tol: float, threads: int | None) -> Any:
        objective = sw.Quantile(X, self.y, LEVEL, intercept=True)
        return [sw.solve(objective, sw.L1Penalty(self.strength), tol=tol, threads=threads)]

    def value(self, path: Any) -> Any:
        [(intercept, x)] = path
        return self.loss(self.X @ x + intercept) + self.strength * np.abs(x).sum()


class Pursuit(Case):
    """An answer is accurate if it is within 1e-6 of the signal, relatively."""

    @property
    def is_everyday(self) -> bool:
        return False

    def load(self) -> None:
        if self.name == "image":
            picture, self.X = runpy.run_path(str(Path(__file__).parent.parent / "examples" / "image.py"))["made_up"]()
            self.signal, self.layouts = picture.ravel(), [self.X]
        else:
            rng, self.signal = np.random.default_rng(0), np.zeros(4000)
            self.signal[rng.choice(4000, 150, replace=False)] = rng.standard_normal(150)
            self.X = np.asfortranarray(rng.standard_normal((1000, 4000)) / np.sqrt(1000))
            self.layouts = [self.X, np.ascontiguousarray(self.X)]
        self.y = self.X @ self.signal

    def solve(self, X: Any, tol: float, threads: int | None) -> Any:
        return sw.basis_pursuit(X, self.y, tol=tol, threads=threads)

    def is_accurate(self, result: Any) -> bool:
        return np.linalg.norm(getattr(result, "x", result) - self.signal) <= 1e-6 * np.linalg.norm(self.signal)


def cases() -> list[Case]:
    return [
        Quantile("quantile", "quantile", "riboflavin", 0.1, False),
        Quantile("quantile", "quantile", "tall_20000x60", 0.1, False),
        Pursuit("pursuit", "pursuit", "gaussian", 0, False),
        Pursuit("pursuit", "pursuit", "image", 0, True),
    ]
