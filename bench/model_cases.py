"""The races of the other models: a path of 50 strengths with an intercept, judged at three of them in NumPy."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import logsumexp, xlogy

import datasets
import sparsewolfe as sw
from cases import Case

STRENGTHS = 50
JUDGED = [15, 35, 49]
# Each race has its own cases and further ones, as the data and the last strength beside the first.
RACES = {
    "multinomial": ([("srbct", 0.01)], [("tall_classes", 0.01)]),
    "poisson": ([("datacar", 0.01)], [("wide_counts", 0.01)]),
    "cox": ([("sorlie", 0.1), ("flchain", 0.01)], [("tall_survival", 0.01)]),
    "groups": ([("leukemia/squares", 0.01), ("leukemia/logistic", 0.01)], [("tall_20000/squares", 0.01)]),
    "multi-task": ([("yeast", 0.05)], [("wide_targets", 0.05)]),
}


class ModelPath(Case):
    """A contestant returns a list with ``(intercept, coefficients)`` for each strength that it reached."""

    accuracy = 1e-6

    @property
    def is_everyday(self) -> bool:
        return False

    def load(self) -> None:
        self.read()
        self.layouts = [self.X]
        self.prepare()
        null = sw.solve(self.objective(self.X), self.regularizer(1e100))
        self.start = self.loss(self.X @ null.x + null.intercept)
        self.strengths = self.largest(null) * np.geomspace(1, self.fraction, STRENGTHS)
        self.best = self.value(self.point(self.solve(self.X, 1e-11, None)))

    def read(self) -> None:
        self.X, self.y, self.more = datasets.outcomes(self.name)

    def prepare(self) -> None:
        """Sets what the other methods need."""

    def objective(self, X: Any) -> Any:
        raise NotImplementedError

    def loss(self, z: Any) -> float:
        raise NotImplementedError

    def slopes(self, z: Any) -> Any:
        raise NotImplementedError

    def regularizer(self, strength: float) -> Any:
        return sw.L1Penalty(strength)

    def norm(self, x: Any) -> float:
        return np.abs(x).sum()

    def dual_norm(self, gradient: Any) -> float:
        return np.abs(gradient).max()

    def largest(self, null: Any) -> float:
        return self.dual_norm(self.X.T @ self.slopes(self.X @ null.x + null.intercept))

    @property
    def alphas(self) -> Any:
        return self.strengths / len(self.y)

    def solve(self, X: Any, tol: float, threads: int | None) -> Any:
        regularizers = [self.regularizer(strength) for strength in self.strengths.tolist()]
        return sw.path(self.objective(X), regularizers, tol=tol, threads=threads)

    def point(self, result: Any) -> Any:
        return [(each.intercept, each.x) if isinstance(each, sw.VectorSolution) else each for each in result]

    def value(self, path: Any) -> Any:
        def at(k: int) -> float:
            intercept, x = path[k]
            return self.loss(self.X @ x + intercept) + self.strengths[k] * self.norm(x)

        return np.array([at(k) if k < len(path) else np.inf for k in JUDGED])


class Multinomial(ModelPath):
    def objective(self, X: Any) -> Any:
        return sw.Multinomial(X, self.y, intercept=True)

    def loss(self, z: Any) -> float:
        return (logsumexp(z, axis=1) - z[np.arange(len(z)), self.y.astype(int)]).sum()

    def slopes(self, z: Any) -> Any:
        return np.exp(z - logsumexp(z, axis=1, keepdims=True)) - (self.y[:, None] == np.arange(z.shape[1]))


class Poisson(ModelPath):
    def prepare(self) -> None:
        self.offset = np.log(self.more["exposure"])

    def objective(self, X: Any) -> Any:
        return sw.Poisson(X, self.y, intercept=True, offset=self.offset)

    def loss(self, z: Any) -> float:
        return (self.slopes(z) - self.y * (z + self.offset) + xlogy(self.y, self.y)).sum()

    def slopes(self, z: Any) -> Any:
        return np.exp(z + self.offset) - self.y


class Cox(ModelPath):
    """With Breslow's rule, which every peer has."""

    def prepare(self) -> None:
        self.event = self.more["event"].astype(np.float64)
        _, self.ranks = np.unique(self.y, return_inverse=True)
        self.events_at = np.bincount(self.ranks, self.event)
        # glmnet's compiled code for Cox takes dense data only.
        self.dense = np.asfortranarray(self.X.toarray() if sparse.issparse(self.X) else self.X)

    def objective(self, X: Any) -> Any:
        return sw.Cox(X, self.y, self.event, ties="breslow")

    def at_risk(self, z: Any) -> Any:
        return np.cumsum(np.bincount(self.ranks, np.exp(z))[::-1])[::-1]

    def loss(self, z: Any) -> float:
        return self.events_at @ np.log(self.at_risk(z)) - self.event @ z

    def slopes(self, z: Any) -> Any:
        return np.exp(z) * np.cumsum(self.events_at / self.at_risk(z))[self.ranks] - self.event


class Groups(ModelPath):
    """Each column comes with its square and its cube, all standardised."""

    SIZE = 3

    def read(self) -> None:
        name, loss = self.name.split("/")
        X, self.y = datasets.regression(name, loss)
        self.X = datasets.standardized(np.stack([X, X**2, X**3], axis=2).reshape(len(X), -1))
        self.is_logistic, self.labels = loss == "logistic", np.arange(self.X.shape[1]) // self.SIZE

    def objective(self, X: Any) -> Any:
        return (sw.Logistic if self.is_logistic else sw.LeastSquares)(X, self.y, intercept=True)

    def regularizer(self, strength: float) -> Any:
        return sw.GroupPenalty(strength, self.labels)

    def loss(self, z: Any) -> float:
        return np.logaddexp(0, -self.y * z).sum() if self.is_logistic else np.sum((z - self.y) ** 2) / 2

    def slopes(self, z: Any) -> Any:
        return (np.tanh(z / 2) - self.y) / 2 if self.is_logistic else z - self.y

    def norm(self, x: Any) -> float:
        return np.sqrt(self.SIZE) * np.linalg.norm(x.reshape(-1, self.SIZE), axis=1).sum()

    def dual_norm(self, gradient: Any) -> float:
        return np.linalg.norm(gradient.reshape(-1, self.SIZE), axis=1).max() / np.sqrt(self.SIZE)


class MultiTask(ModelPath):
    def objective(self, X: Any) -> Any:
        return sw.LeastSquares(X, self.y, intercept=True)

    def regularizer(self, strength: float) -> Any:
        return sw.GroupPenalty(strength, factors=np.ones(self.X.shape[1]))

    def loss(self, z: Any) -> float:
        return np.sum((z - self.y) ** 2) / 2

    def slopes(self, z: Any) -> Any:
        return z - self.y

    def norm(self, x: Any) -> float:
        return np.linalg.norm(x, axis=1).sum()

    def dual_norm(self, gradient: Any) -> float:
        return np.linalg.norm(gradient, axis=1).max()


KINDS = {"multinomial": Multinomial, "poisson": Poisson, "cox": Cox, "groups": Groups, "multi-task": MultiTask}


def cases() -> list[Case]:
    return [
        KINDS[race](race, race, name, fraction, (name, fraction) in further)
        for race, (own, further) in RACES.items()
        for name, fraction in own + further
    ]
