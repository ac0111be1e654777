"""Simulated data with a known truth, for the statistical claims. The tests draw from the same designs."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit

from datasets import chain

EFFECT = 0.5


@dataclass
class Study:
    """The treatment ``d`` has the effect ``EFFECT`` on ``y``, and both depend on some of the controls ``X``."""

    X: np.ndarray
    d: np.ndarray
    y: np.ndarray
    loss: str = "squares"
    clusters: np.ndarray | None = None
    options: dict[str, Any] = field(init=False)

    def __post_init__(self) -> None:
        self.options = {"loss": self.loss} | ({} if self.clusters is None else {"fold_by": "cluster"})

    def frame(self) -> dict[str, np.ndarray]:
        columns = {"y": self.y, "d": self.d} | {f"x{j}": column for j, column in enumerate(self.X.T)}
        return columns if self.clusters is None else columns | {"cluster": self.clusters}


def study(
    seed: int,
    rows: int = 200,
    columns: int = 300,
    loss: str = "squares",
    *,
    is_binary: bool = False,
    has_unequal_variances: bool = False,
    cluster_size: int = 1,
    coefficients: list[float] | None = None,
) -> Study:
    """By default the coefficients fall as 1/j², as in Belloni, Chernozhukov and Hansen (2014), so that some are too
    small to find. In clusters, half of the variance of each control and of each noise is shared."""
    rng = np.random.default_rng(seed)
    clusters = np.arange(rows) // cluster_size

    def draw(count: int) -> np.ndarray:
        own = chain(rows, count, 0.5, rng)
        return own if cluster_size == 1 else (own + chain(clusters[-1] + 1, count, 0.5, rng)[clusters]) / np.sqrt(2)

    X, v, noise = draw(columns), draw(1)[:, 0], draw(1)[:, 0]
    confounder = (
        X[:, ::10][:, : len(coefficients)] @ coefficients if coefficients else X @ np.arange(1.0, columns + 1) ** -2
    )
    d = 1.0 * (confounder + v > 0) if is_binary else confounder + v
    z = EFFECT * d + 0.5 * confounder
    if loss == "logistic":
        y = 1.0 * (rng.random(rows) < expit(z))
    elif loss == "poisson":
        d *= 0.5
        y = rng.poisson(np.exp(EFFECT * d + 0.25 * confounder) * rng.gamma(4, 1 / 4, rows))
    else:
        y = z + noise * (np.sqrt(0.2 + 0.8 * v**2) if has_unequal_variances else 1)
    return Study(X, d, y, loss, clusters if cluster_size > 1 else None)


STUDIES: dict[str, Callable[[int], Study]] = {
    "200 × 300": study,
    "200 × 300, five weak confounders": partial(study, coefficients=[0.25] * 5),
    "200 × 300, unequal variances": partial(study, has_unequal_variances=True),
    "200 × 300, 0/1 treatment": partial(study, is_binary=True),
    "400 × 500, 50 clusters, unequal variances": partial(
        study, rows=400, columns=500, cluster_size=8, has_unequal_variances=True
    ),
    "400 × 500, logistic": partial(study, rows=400, columns=500, loss="logistic"),
    "300 × 400, overdispersed Poisson": partial(study, rows=300, columns=400, loss="poisson"),
}


def signals_among_noise(
    seed: int, rows: int, columns: int, signals: int, correlation: float, loss: str = "squares"
) -> tuple[np.ndarray, np.ndarray]:
    """The first columns are the signals. The others are correlated in blocks of 20, and differ in their units."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((rows, columns))
    shared = rng.standard_normal((rows, columns))[:, np.arange(signals, columns) // 20]
    X[:, signals:] = np.sqrt(1 - correlation) * X[:, signals:] + np.sqrt(correlation) * shared
    z = X[:, :signals].sum(axis=1)
    y = 2 * z + rng.logistic(size=rows) > 0 if loss == "logistic" else z + rng.standard_normal(rows)
    return X * rng.lognormal(size=columns), y


def sparse_truth(seed: int, rows: int, columns: int, loss: str, parts: int = 2) -> tuple[np.ndarray, list[Any]]:
    """Ten coefficients of sizes from 0.5 to 1.5, and some independent samples ``(X, y)``."""
    rng = np.random.default_rng(seed)
    truth = np.zeros(columns)
    truth[rng.choice(columns, 10, replace=False)] = rng.choice([-1, 1], 10) * rng.uniform(0.5, 1.5, 10)
    samples = []
    for _ in range(parts):
        z = (X := chain(rows, columns, 0.5, rng)) @ truth
        samples.append(
            (X, 1.0 * (rng.random(rows) < expit(z)) if loss == "logistic" else z + rng.standard_normal(rows))
        )
    return truth, samples


def held_out_loss(loss: str, z: np.ndarray, y: np.ndarray) -> Any:
    """The mean squared error or the mean log loss, of each row of linear predictors ``z``."""
    return np.mean(np.logaddexp(0, z) - y * z if loss == "logistic" else (z - y) ** 2, axis=-1)


def panel(seed: int, units: int, periods: int, treated: int, is_staggered: bool = False) -> dict[str, np.ndarray]:
    """Three factors, both offsets and autocorrelated noise. The effect is EFFECT, in the last quarter or half."""
    rng = np.random.default_rng(seed)
    noise = rng.standard_normal((units, periods))
    for period in range(1, periods):
        noise[:, period] = 0.5 * noise[:, period - 1] + np.sqrt(0.75) * noise[:, period]
    factors = rng.standard_normal((units, 3)) @ rng.standard_normal((3, periods))
    outcome = factors + 3 * rng.standard_normal((units, 1)) + rng.standard_normal(periods) + noise
    first = rng.integers(periods // 2, periods, units) if is_staggered else np.full(units, 3 * periods // 4)
    unit, period = np.indices(outcome.shape).reshape(2, -1)
    is_treated = (unit < treated) & (period >= first[unit])
    return {"unit": unit, "period": period, "outcome": outcome.ravel() + EFFECT * is_treated, "treated": 1 * is_treated}
