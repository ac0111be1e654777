"""The data of the races and of the tests on real data: files under SPARSEWOLFE_DATA, and generated cases."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from scipy import signal, sparse, stats

Problem = tuple[Any, np.ndarray]
Ratings = tuple[np.ndarray, np.ndarray, np.ndarray, tuple[int, int]]


def folder() -> Path:
    if "SPARSEWOLFE_DATA" not in os.environ:
        raise SystemExit("set SPARSEWOLFE_DATA to the folder with the real data")
    return Path(os.environ["SPARSEWOLFE_DATA"])


def _open(name: str) -> Any:
    return np.load(folder() / f"{name}.npz")


def standardized(X: np.ndarray) -> np.ndarray:
    X = np.array(X, dtype=np.float64, order="F")
    X -= X.mean(axis=0)
    X /= X.std(axis=0)
    return X


def regression(name: str, loss: str = "squares") -> Problem:
    """Dense columns are standardised, text becomes TF-IDF of the terms in three or more documents, and targets of
    squares are centred. Levels stay 0/1, and for the simplex the data stays as it is. The name of a text may end in a
    colon and a number of documents, which are drawn at random."""
    name, _, documents = name.partition(":")
    if name in GENERATED:
        X, y = GENERATED[name]()
    elif "X" in (file := _open(name)):
        X, y = file["X"], file["y"].astype(np.float64)
        X = np.asfortranarray(X) if loss == "simplex" else standardized(X)
    elif "groups" in file:
        X = sparse.csc_matrix((file["data"], file["indices"], file["indptr"]), shape=file["shape"], dtype=np.float64)
        y = file["y"].astype(np.float64)
    else:
        from sklearn.feature_extraction.text import TfidfTransformer

        X = sparse.csc_matrix((file["data"], file["indices"], file["indptr"]), shape=file["shape"], dtype=np.float64)
        y = file["y"].astype(np.float64)
        if documents:
            drawn = np.sort(np.random.default_rng(0).choice(len(y), int(documents), replace=False))
            X, y = X[drawn], y[drawn]
        X = TfidfTransformer().fit_transform(X[:, np.diff(X.indptr) >= 3]).tocsc()
    if loss == "logistic":
        return X, np.where(y > 0, 1.0, -1.0)
    return X, y - y.mean() if loss == "squares" else y


def outcomes(name: str) -> tuple[Any, np.ndarray, dict[str, np.ndarray]]:
    """The matrix as for a regression, the targets as they are, and whatever else is known of the rows."""
    if name in WITH_OUTCOMES:
        return WITH_OUTCOMES[name]()
    file = _open(name)
    return *regression(name, "any"), {key: file[key] for key in ("event", "exposure") if key in file}


def ratings(name: str) -> Ratings:
    """Rows, columns, values less their mean, and the shape."""
    if name == "skewed_million":
        rows, cols, values, shape = skewed_ratings(1_000_000, (20_000, 5_000))
    elif name == "stars_million":
        rows, cols, values, shape = stars(1_110_000, (6000, 3700))
    else:
        file = _open(name)
        rows, cols, values, shape = file["row"], file["col"], file["value"].astype(np.float64), file["shape"]
    return rows.astype(np.int64), cols.astype(np.int64), values - values.mean(), (int(shape[0]), int(shape[1]))


def _targets(X: Any, nonzeros: int, rng: np.random.Generator) -> np.ndarray:
    """A sparse signal, three times the size of the noise."""
    clean = X[:, rng.choice(X.shape[1], nonzeros, replace=False)] @ rng.standard_normal(nonzeros)
    noise = rng.standard_normal(X.shape[0])
    return clean + noise * np.linalg.norm(clean) / (3 * np.linalg.norm(noise))


def chain(rows: int, columns: int, correlation: float, rng: np.random.Generator) -> np.ndarray:
    """Gaussian columns, each correlated with the one before, built in place."""
    X = rng.standard_normal((columns, rows))
    for column in range(1, columns):
        X[column] = correlation * X[column - 1] + np.sqrt(1 - correlation**2) * X[column]
    return X.T


def correlated(rows: int = 2000, columns: int = 50_000, nonzeros: int = 100) -> Problem:
    rng = np.random.default_rng(0)
    X = chain(rows, columns, 0.6, rng)
    return X, _targets(X, nonzeros, rng)


def tall(rows: int, columns: int) -> Problem:
    """Gaussian columns, every pair correlated 0.5, with half the coefficients non-zero."""
    rng = np.random.default_rng(5)
    X = rng.standard_normal((columns, rows))
    X += rng.standard_normal(rows)
    X *= np.sqrt(0.5)
    return X.T, _targets(X.T, columns // 2, rng)


def genotypes() -> Problem:
    """Counts of 0, 1 or 2 from two haplotypes, in long runs of nearly equal columns."""
    rng = np.random.default_rng(1)
    rarity = stats.norm.ppf(np.repeat(rng.uniform(0.1, 0.5, 200), 50))
    X = standardized(sum((chain(2000, 10_000, 0.99, rng) < rarity).astype(np.int8) for _ in range(2)))
    return X, _targets(X, 500, rng)


def sparse_classes() -> Problem:
    """Term counts with a power law, and labels that depend on thousands of terms."""
    rng = np.random.default_rng(2)
    rows, columns, entries = 30_000, 60_000, 1_800_000
    terms = np.minimum((columns * rng.random(entries) ** 3).astype(int), columns - 1)
    X = sparse.csc_matrix(
        (rng.exponential(size=entries) / 10, (rng.integers(rows, size=entries), terms)), (rows, columns)
    )
    return X, np.sign(_targets(X[:, :6000], 3000, rng))


def wild_returns() -> Problem:
    """Returns from a few factors, with a few entries 10,000 times the rest; the index is their mean."""
    rng = np.random.default_rng(3)
    X = 0.01 * (signal.lfilter([1], [1, -0.1], rng.standard_normal((300, 3)), axis=0) @ rng.uniform(0, 1, (3, 500)))
    X += 0.03 * rng.standard_normal(X.shape)
    y = X.mean(axis=1) + 0.004 * rng.standard_normal(300)
    X[rng.integers(300, size=8), rng.integers(500, size=8)] *= 10_000
    return np.asfortranarray(X), y


def skewed_ratings(entries: int, shape: tuple[int, int], rank: int = 10, skew: float = 2.0) -> Ratings:
    """Noisy entries of a low-rank matrix. With a skew above 1, a few rows and columns hold most of them."""
    rng = np.random.default_rng(4)
    rows, cols = ((side * rng.random(entries + entries // 8) ** skew).astype(np.int64) for side in shape)
    rows, cols = np.divmod(rng.permutation(np.unique(rows * shape[1] + cols))[:entries], shape[1])
    values = 0.5 * rng.standard_normal(len(rows))
    for _ in range(rank):
        values += rng.standard_normal(shape[0])[rows] * rng.standard_normal(shape[1])[cols] / np.sqrt(rank)
    return rows, cols, values, shape


def stars(entries: int, shape: tuple[int, int], rank: int = 40) -> Ratings:
    """One to five stars, with log-normal counts, offsets, a spectrum that falls slowly, and much noise."""
    rng = np.random.default_rng(1)
    odds = [rng.lognormal(0, spread, side) for side, spread in zip(shape, (1, 1.4), strict=True)]
    rows, cols = (rng.choice(len(each), 2 * entries, p=each / each.sum()) for each in odds)
    rows, cols = np.divmod(rng.permutation(np.unique(rows * shape[1] + cols))[:entries], shape[1])
    left, right = (rng.standard_normal((side, rank)) for side in shape)
    values = np.einsum("ij,ij->i", (0.25 * left / np.arange(1, rank + 1) ** 0.7)[rows], right[cols])
    values += 3.55 + 0.4 * rng.standard_normal(shape[0])[rows] + 0.45 * rng.standard_normal(shape[1])[cols]
    return rows, cols, (values + 0.75 * rng.standard_normal(len(rows))).round().clip(1, 5), shape


def _scores(X: Any, nonzeros: int, rng: np.random.Generator) -> np.ndarray:
    """A sparse signal of size 1."""
    scores = X[:, rng.choice(X.shape[1], nonzeros, replace=False)] @ rng.standard_normal(nonzeros)
    return scores / scores.std()


def tall_classes() -> tuple[Any, ...]:
    X, rng = tall(20_000, 50)[0], np.random.default_rng(6)
    scores = np.column_stack([_scores(X, 10, rng) for _ in range(5)])
    return X, np.argmax(scores + rng.gumbel(size=scores.shape), axis=1).astype(np.float64), {}


def wide_counts() -> tuple[Any, ...]:
    X, rng = correlated(300, 5000)[0], np.random.default_rng(7)
    exposure = rng.uniform(0.5, 2, len(X))
    return X, rng.poisson(exposure * np.exp(_scores(X, 20, rng))).astype(np.float64), {"exposure": exposure}


def tall_survival(rows: int = 20_000, columns: int = 50) -> tuple[Any, ...]:
    X, rng = tall(rows, columns)[0], np.random.default_rng(8)
    times, ends = rng.exponential(np.exp(-_scores(X, columns // 2, rng))), rng.exponential(2, rows)
    return X, np.minimum(times, ends), {"event": times <= ends}


def wide_targets() -> tuple[Any, ...]:
    X, rng = correlated(150, 4000)[0], np.random.default_rng(9)
    signal = X[:, rng.choice(X.shape[1], 15, replace=False)] @ rng.standard_normal((15, 10))
    return X, signal + 2 * rng.standard_normal(signal.shape), {}


WITH_OUTCOMES = {
    "wide_targets": wide_targets,
    "tall_classes": tall_classes,
    "wide_counts": wide_counts,
    "tall_survival": tall_survival,
}
GENERATED = {
    "large": correlated,
    "tall": lambda: correlated(100_000, 500, 50),
    "tall_100000": lambda: tall(100_000, 50),
    "tall_20000": lambda: tall(20_000, 50),
    "tall_20000x60": lambda: tall(20_000, 60),
    "tall_50000": lambda: tall(50_000, 50),
    "genotypes": genotypes,
    "sparse_classes": sparse_classes,
    "wild_returns": wild_returns,
}
