"""The default imputer against scikit-learn's IterativeImputer and column means, with a fifth of the cells hidden.

Errors are root mean squares in each column's standard deviation. They and the times are means over five draws.
"""

import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from sklearn.datasets import load_breast_cancer, load_diabetes, load_wine
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, SimpleImputer

import datasets
import sparsewolfe as sw
from measure import milliseconds, table, timed

HIDDEN = 0.2
DRAWS = 5


def tables() -> Iterator[tuple[str, np.ndarray]]:
    yield "breast cancer", load_breast_cancer().data
    yield "wine", load_wine().data
    yield "diabetes", load_diabetes(scaled=False).data
    hitters = pd.read_csv(datasets.folder() / "tables" / "hitters.csv")
    yield "Hitters", hitters.select_dtypes("number").dropna().to_numpy(float)
    yield "srbct, 200 columns", np.load(datasets.folder() / "srbct.npz")["X"][:, :200].astype(float)


def trial(truth: np.ndarray, seed: int) -> list[tuple[float, float]]:
    """The error and the seconds of each imputer."""
    hidden = np.random.default_rng(seed).random(truth.shape) < HIDDEN
    found = []
    for imputer in (sw.LowRankImputer(random_state=seed), IterativeImputer(random_state=seed), SimpleImputer()):
        seconds, filled = timed(partial(imputer.fit_transform, np.where(hidden, np.nan, truth)))
        found.append((np.sqrt(np.mean(((filled - truth) / truth.std(0))[hidden] ** 2)), seconds))
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rows = []
    for name, truth in tables():
        errors, seconds = np.mean([trial(truth, seed) for seed in range(DRAWS)], axis=0).T
        rows.append([name, *(f"{error:.3f}" for error in errors), *map(milliseconds, seconds[:2])])
    print(table(["Table", "Our error", "IterativeImputer", "Column means", "Ours, ms", "IterativeImputer, ms"], rows))
