"""The cases of the races, and their accuracy as recomputed in NumPy."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

import datasets
import sparsewolfe as sw

BOTH = (0.1, 0.01)
# Each race has a kind of problem, its own cases, and further cases that keep the tuning honest.
RACES: dict[str, tuple[str, list[tuple[str, Any]], list[tuple[str, Any]]]] = {
    "wide": ("lasso", [("leukemia", BOTH), ("riboflavin", BOTH)], [("leukemia/rows", BOTH), ("leukemia/f32", BOTH)]),
    "large": (
        "lasso",
        [("large", BOTH)],
        [("genotypes", BOTH), ("tall", BOTH), ("large/rows", (0.1,)), ("large/f32", (0.1,))],
    ),
    "text": ("lasso", [("news20", BOTH)], [("basehock", BOTH)]),
    "ball": ("ball", [("leukemia", BOTH), ("news20", BOTH)], []),
    "logistic": ("logistic", [("leukemia", BOTH), ("news20", BOTH)], [("sparse_classes", (0.003,))]),
    "path": ("path", [("leukemia", (0.01,)), ("news20", (0.01,))], []),
    "simplex": ("simplex", [("indtrack6", (0,))], [("wild_returns", (0,))]),
    "completion": (
        "completion",
        [("ml_latest_small", (0.25,))],
        [("jester1", (0.2,)), ("insteval", (0.5,)), ("skewed_million", (0.25,))],
    ),
    "high-rank": ("completion", [("ml_latest_small", (0.12,))], []),
}
# The calls that users make, at our default tolerance: the race, the kind, the data and the (last) strength.
EVERYDAY = [
    ("tall-cv", "lasso-cv", "tall_100000", 0.001),
    ("tall-cv", "lasso-cv", "datacar", 0.001),
    ("tall-cv", "logistic-cv", "tall_50000", 0.001),
    ("tall-cv", "logistic-cv", "datacar", 0.001),
    ("wide-cv", "lasso-cv", "leukemia", 0.01),
    ("wide-cv", "logistic-cv", "leukemia", 0.01),
    ("wide-cv", "logistic-cv", "basehock", 0.01),
    ("weak", "lasso", "news20", 0.001),
    ("weak", "logistic", "news20", 0.003),
    ("weak", "logistic", "news20", 0.0005),
    ("weak", "logistic", "news20:5000", 0.003),
    ("weak", "logistic", "news20:5000", 0.001),
    ("weak", "net", "leukemia", 0.01),
]
# The l1_ratio of the kind "net".
NET_RATIO = 0.001
DEFAULT_TOL = 1e-6


@lru_cache(maxsize=1)
def _load(name: str, loss: str) -> Any:
    return datasets.ratings(name) if loss == "completion" else datasets.regression(name, loss)


@dataclass
class Case:
    """A name ending in /rows or /f32 hands every contestant row-major or single-precision data, to use as it can."""

    race: str
    kind: str
    name: str
    fraction: float
    extra: bool
    layouts: list[Any] = field(default_factory=list)

    def __str__(self) -> str:
        name = f"{self.name}, {self.kind.removesuffix('-cv')}" if self.is_everyday else self.name
        return f"{name} {self.fraction}" if self.fraction else name

    @property
    def is_everyday(self) -> bool:
        return self.race not in RACES

    def load(self) -> None:
        name, _, form = self.name.partition("/")
        loaded = _load(name, self.kind if self.kind in ("logistic", "simplex", "completion") else "squares")
        if self.kind == "completion":
            self.rows, self.cols, self.y, self.shape = loaded
            self.X = sparse.coo_matrix((self.y, (self.rows, self.cols)), self.shape)
            self.strength = (
                self.fraction
                * sparse.linalg.svds(self.X, 1, return_singular_vectors=False, v0=np.ones(min(self.shape)))[0]
            )
            self.layouts, self.accuracy = [self.X], 1e-6
        else:
            X, self.y = loaded
            given = {"": lambda: X, "rows": lambda: np.ascontiguousarray(X), "f32": lambda: X.astype(np.float32)}[
                form
            ]()
            self.X, self.accuracy = given.astype(np.float64) if form == "f32" else X, 1e-6 if self.is_everyday else 1e-8
            self.layouts = [given, X.tocsr()] if sparse.issparse(X) else [given]
            largest = np.abs(self.X.T @ self.y).max() / (2 if self.kind == "logistic" else 1)
            self.strength = self.fraction * largest
            self.ridge = self.strength * (1 / NET_RATIO - 1) if self.kind == "net" else 0.0
            self.strengths = largest * np.geomspace(1, self.fraction, 100) if self.kind == "path" else None
        self.start = len(self.y) * np.log(2) if self.kind == "logistic" else self.y @ self.y / 2
        if self.kind == "ball":
            self.radius = np.abs(
                sw.solve(sw.LeastSquares(self.X, self.y), sw.L1Penalty(self.strength), tol=1e-12).x
            ).sum()
        if self.kind == "simplex":
            self.start = np.min(np.sum((self.X - self.y[:, None]) ** 2, axis=0)) / 2
        exact = self.solve(self.layouts[0], 1e-8 if self.kind == "completion" else 1e-12, None)
        self.best = self.value(self.point(exact))
        self.sparsity = (
            len(exact.s) if self.kind == "completion" else len((exact[-1] if self.kind == "path" else exact).indices)
        )

    def solve(self, X: Any, tol: float, threads: int | None) -> Any:
        """Our contestant."""
        options: dict[str, Any] = {"tol": tol, "threads": threads}
        if self.kind == "completion":
            return sw.solve(
                sw.Completion(self.rows, self.cols, self.y, self.shape), sw.NuclearPenalty(self.strength), **options
            )
        objective = (sw.Logistic if self.kind == "logistic" else sw.LeastSquares)(X, self.y, ridge=self.ridge)
        if self.kind == "path":
            return sw.path(objective, [sw.L1Penalty(strength) for strength in self.strengths.tolist()], **options)
        if self.kind == "simplex":
            return sw.solve(objective, sw.Simplex(), **options)
        return sw.solve(
            objective, sw.L1Ball(self.radius) if self.kind == "ball" else sw.L1Penalty(self.strength), **options
        )

    def point(self, result: Any) -> Any:
        """What a contestant returned, as coefficients or as a pair of factors."""
        if isinstance(result, list):
            return np.column_stack([solution.x for solution in result])
        if isinstance(result, sw.MatrixSolution):
            return result.u * result.s, result.vt.T
        return result.x if isinstance(result, sw.VectorSolution) else result

    def value(self, x: Any) -> Any:
        """The objective, at each point of a path. An infeasible point is first pulled into the set."""
        if self.kind == "completion":
            left, right = x
            misses = np.einsum("ij,ij->i", left[self.rows], right[self.cols]) - self.y
            spectrum = np.linalg.svd(np.linalg.qr(left, "r") @ np.linalg.qr(right, "r").T, compute_uv=False)
            return misses @ misses / 2 + self.strength * spectrum.sum()
        x = np.asarray(x.toarray() if sparse.issparse(x) else x, dtype=np.float64)
        if self.kind == "path":
            return np.sum((self.X @ x - self.y[:, None]) ** 2, axis=0) / 2 + self.strengths * np.abs(x).sum(axis=0)
        x = x.ravel()
        if self.kind == "simplex":
            x = np.maximum(x, 0) / np.maximum(x, 0).sum()
        if self.kind == "ball":
            x = x * min(1, self.radius / np.abs(x).sum())
        z, penalty = self.X @ x, self.strength * np.abs(x).sum() * (self.kind in ("lasso", "logistic", "net"))
        penalty += self.ridge * (x @ x) / 2
        return penalty + (
            np.logaddexp(0, -self.y * z).sum() if self.kind == "logistic" else np.sum((z - self.y) ** 2) / 2
        )

    def is_accurate(self, result: Any) -> bool:
        value = self.value(self.point(result))
        self.best = np.fmin(self.best, value)
        return bool(np.max(value - self.best) <= self.accuracy * self.start)

    def one_pass(self) -> Any:
        """The floor: the product of the transpose with a vector, by NumPy or SciPy."""
        X = self.X.tocsc() if self.kind == "completion" else self.layouts[0]
        r = np.ones(X.shape[0], X.dtype)
        return lambda: X.T @ r


class CrossValidation(Case):
    """An estimator's ``fit``, with an intercept, on five given folds and 100 given strengths. A result is the held-out
    curve, with the folds weighted by their sizes."""

    def load(self) -> None:
        self.is_logistic = self.kind == "logistic-cv"
        self.X, self.y = _load(self.name, "logistic" if self.is_logistic else "squares")
        self.layouts = [self.X]
        pulls = self.X.T @ (self.y - self.y.mean()) / (2 if self.is_logistic else 1)
        self.alphas = np.abs(pulls).max() / len(self.y) * np.geomspace(1, self.fraction, 100)
        self.homes = np.random.default_rng(0).permutation(len(self.y)) % 5
        self.folds = [(np.flatnonzero(self.homes != fold), np.flatnonzero(self.homes == fold)) for fold in range(5)]
        self.best = self.point(self.solve(self.X, 1e-9, None))

    def solve(self, X: Any, tol: float, threads: int | None) -> Any:
        estimator = sw.SparseLogisticRegressionCV if self.is_logistic else sw.LassoCV
        return estimator(alphas=self.alphas, cv=self.folds, tol=tol, n_jobs=threads).fit(X, self.y)

    def point(self, result: Any) -> Any:
        if isinstance(result, np.ndarray):
            return result
        return np.average(result.loss_path_ if self.is_logistic else result.mse_path_, 1, np.bincount(self.homes))

    def is_accurate(self, result: Any) -> bool:
        curve = self.point(result)
        return curve.shape == self.best.shape and bool(np.max(np.abs(curve / self.best - 1)) <= 1e-3)


def cases() -> list[Case]:
    rows = [
        (race, kind, name, fraction, (name, fractions) in further)
        for race, (kind, own, further) in RACES.items()
        for name, fractions in own + further
        for fraction in fractions
    ]
    rows += [(*row, False) for row in EVERYDAY]
    return [(CrossValidation if row[1].endswith("-cv") else Case)(*row) for row in rows]
