"""A search for cliffs: single fits over shapes, kinds of data, strengths, mixes and losses, everyone at their defaults.

A cell's ratio is the time of the fastest of scikit-learn, skglm and glmnet whose objective comes within 1e-4 of the
best, over ours. A peer is stopped once it has taken five times as long as we did. Where every peer ends sooner but
short of that accuracy, there is no ratio.
"""

import argparse
import itertools
import json
import multiprocessing
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import skglm
from scipy import sparse
from sklearn import linear_model

import sparsewolfe as sw
from glmnet import Glmnet
from measure import milliseconds, timed

AGREEMENT = 1e-4
FAR_BEHIND = 5
# Work that is shorter than this many seconds is timed several times.
SHORT = 0.1
STRENGTHS = [0.3, 0.01, 1e-4]
L1_RATIOS = [1.0, 0.5, 0.0]
LOSSES = ["squares", "logistic"]
# The kind, the rows, the columns, and the correlation of the columns.
DATA = [
    ("dense", 100, 10, 0.5),
    ("dense", 100, 10_000, 0.0),
    ("dense", 100, 100_000, 0.5),
    ("dense", 1000, 1000, 0.0),
    ("dense", 1000, 1000, 0.99),
    ("dense", 10_000, 100, 0.99),
    ("dense", 10_000, 1000, 0.5),
    ("dense", 1_000_000, 10, 0.0),
    ("sparse", 1000, 100_000, 0.0),
    ("sparse", 10_000, 10_000, 0.0),
    ("sparse", 100_000, 1000, 0.0),
    ("levels", 1000, 100, 0.5),
    ("levels", 100_000, 1000, 0.5),
]
# Entries in a row of sparse data, and factors in a table of levels.
PER_ROW = 30
FACTORS = 10
GLMNET = Glmnet()


def generate(kind: str, rows: int, columns: int, correlation: float) -> tuple[Any, np.ndarray]:
    """A design, and a noisy signal on up to 50 of its columns."""
    rng = np.random.default_rng(0)

    def correlated(count: int) -> np.ndarray:
        return (
            np.sqrt(1 - correlation) * rng.standard_normal((count, rows))
            + np.sqrt(correlation) * rng.standard_normal(rows)
        ).T

    if kind == "dense":
        X = correlated(columns)
    else:
        if kind == "sparse":
            # As in text, a few columns hold most of the entries.
            places = (columns * rng.random((rows, PER_ROW)) ** 3).astype(int)
            values = rng.exponential(size=places.shape)
        else:
            levels = columns // FACTORS
            places = np.clip((correlated(FACTORS) / 6 + 0.5) * levels, 0, levels - 1).astype(int) + levels * np.arange(
                FACTORS
            )
            values = np.ones(places.shape)
        X = sparse.csc_matrix(
            (values.ravel(), (np.repeat(np.arange(rows), places.shape[1]), places.ravel())), (rows, columns)
        )
    used = rng.choice(min(columns, 1000), min(50, columns // 2), replace=False)
    signal = X[:, used] @ rng.standard_normal(len(used))
    return X, signal + 0.5 * signal.std() * rng.standard_normal(rows)


class Cell(NamedTuple):
    X: Any
    y: np.ndarray
    is_logistic: bool
    alpha: float
    l1_ratio: float

    def objective(self, intercept: Any, x: Any) -> float:
        x = np.ravel(x)
        z = self.X @ x + np.ravel(intercept)
        losses = np.logaddexp(0, -self.y * z) if self.is_logistic else (z - self.y) ** 2 / 2
        return float(losses.mean() + self.alpha * (self.l1_ratio * np.abs(x).sum() + (1 - self.l1_ratio) * (x @ x) / 2))


def ours(cell: Cell) -> Any:
    if cell.is_logistic:
        return sw.SparseLogisticRegression(cell.alpha, cell.l1_ratio)
    return sw.ElasticNet(cell.alpha, l1_ratio=cell.l1_ratio)


def by_scikit_learn(cell: Cell) -> Any:
    rows = len(cell.y)
    if cell.is_logistic:
        solver = {0.0: "lbfgs", 1.0: "liblinear"}.get(cell.l1_ratio, "saga")
        return linear_model.LogisticRegression(C=1 / (rows * cell.alpha), l1_ratio=cell.l1_ratio, solver=solver)
    if cell.l1_ratio == 0:
        return linear_model.Ridge(rows * cell.alpha)
    return linear_model.ElasticNet(cell.alpha, l1_ratio=cell.l1_ratio)


def by_skglm(cell: Cell) -> Any:
    if cell.is_logistic:
        return skglm.SparseLogisticRegression(cell.alpha, l1_ratio=cell.l1_ratio)
    return skglm.ElasticNet(cell.alpha, l1_ratio=cell.l1_ratio)


def least_of(work: Callable[[], Any]) -> tuple[float, Any]:
    seconds, result = timed(work)
    repeats = int(min(8, SHORT / seconds))
    return min([seconds, *(timed(work)[0] for _ in range(repeats))]), result


def fit(make: Callable[[Cell], Any], cell: Cell) -> tuple[float, float]:
    """The seconds and the objective."""
    seconds, model = least_of(lambda: make(cell).fit(cell.X, cell.y))
    return seconds, cell.objective(model.intercept_, model.coef_)


def fit_apart(make: Callable[[Cell], Any], cell: Cell, patience: float) -> tuple[float, float]:
    """``fit`` in a process of its own, which can be stopped."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=lambda: sender.send(fit(make, cell)))
    process.start()
    found = receiver.recv() if receiver.poll(patience) else (np.inf, np.inf)
    process.kill()
    process.join()
    return found


def fit_glmnet(cell: Cell, patience: float) -> tuple[float, float]:
    family = "binomial" if cell.is_logistic else "gaussian"
    try:
        options = {"family": family, "alpha": cell.l1_ratio, "repeat_for": SHORT}
        seconds, found = GLMNET.path(cell.X, cell.y, [cell.alpha], patience, **options)
    except TimeoutError:
        return np.inf, np.inf
    return seconds, cell.objective(found[0], found[1:])


def race(cell: Cell) -> dict[str, Any]:
    seconds, objective = fit(ours, cell)
    peers = {}
    for name, run in {
        "glmnet": fit_glmnet,
        "scikit-learn": partial(fit_apart, by_scikit_learn),
        "skglm": partial(fit_apart, by_skglm),
    }.items():
        good = [time for time, value in peers.values() if value <= objective * (1 + AGREEMENT)]
        peers[name] = run(cell, min([FAR_BEHIND * seconds, *good]) + 2 * SHORT)
    best = min(objective, *(value for _, value in peers.values()))
    assert objective <= best * (1 + AGREEMENT), "a peer found a better point"
    # A peer that was stopped might have got there later.
    good = {name: time for name, (time, value) in peers.items() if value <= best * (1 + AGREEMENT) or np.isinf(time)}
    fastest = min(good, key=good.__getitem__, default="none")
    theirs = good.get(fastest, np.nan)
    return {
        "seconds": seconds,
        "peer": fastest,
        "theirs": theirs,
        "ratio": float(np.minimum(FAR_BEHIND, theirs / seconds)),
    }


def cells(X: Any, signal: np.ndarray) -> Iterator[tuple[str, Cell]]:
    for loss in LOSSES:
        # glmnet scales a target to unit variance, which changes its ridge, so ours has that already.
        y = np.where(signal > np.median(signal), 1.0, -1.0) if loss == "logistic" else signal / signal.std()
        largest = np.abs(X.T @ (y - y.mean())).max() / len(y) / (2 if loss == "logistic" else 1)
        for l1_ratio, strength in itertools.product(L1_RATIOS, STRENGTHS):
            alpha = strength * largest / (l1_ratio or 1)
            yield f"{loss} {l1_ratio:g} {strength:g}", Cell(X, y, loss == "logistic", alpha, l1_ratio)


def compile_skglm() -> None:
    for kind in ("dense", "sparse"):
        for _, cell in cells(*generate(kind, 50, 10, 0)):
            by_skglm(cell).fit(cell.X, cell.y)


def chart(results: dict[str, dict[str, Any]], path: str) -> None:
    import matplotlib.pyplot as plt
    from matplotlib.colors import LogNorm

    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "sweep", "font.size": 8})
    ratios = np.array([[cell["ratio"] for cell in row.values()] for row in results.values()])
    figure, axes = plt.subplots(1, len(LOSSES), figsize=(10, 4.6), sharey=True, layout="constrained")
    for ax, loss, part in zip(axes, LOSSES, np.split(ratios, len(LOSSES), axis=1), strict=True):
        mesh = ax.pcolormesh(part, norm=LogNorm(1 / FAR_BEHIND, FAR_BEHIND), cmap="RdBu", edgecolors="white")
        for (row, column), ratio in np.ndenumerate(part):
            text = f"≥{FAR_BEHIND}" if ratio >= FAR_BEHIND else f"{ratio:.1f}".replace("nan", "–")
            ax.text(
                column + 0.5,
                row + 0.5,
                text,
                ha="center",
                va="center",
                color="white" if abs(np.log(ratio)) > 0.9 else "black",
            )
        labels = [
            f"{strength:g}" + f"\nl1_ratio {mix:g}" * (strength == STRENGTHS[1])
            for mix in L1_RATIOS
            for strength in STRENGTHS
        ]
        ax.set_xticks(np.arange(len(labels)) + 0.5, labels)
        ax.set(title=loss, xlabel="strength, as a share of the largest")
    axes[0].set_yticks(np.arange(len(results)) + 0.5, results)
    axes[0].invert_yaxis()
    figure.colorbar(mesh, ax=axes, label="times faster than the fastest peer", format="%g").solids.set_rasterized(False)
    figure.savefig(path, metadata={"Date": None, "Creator": None} if path.endswith(".svg") else None)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help="texts of which a cell's name must contain one")
    parser.add_argument("--chart", metavar="FILE.svg")
    parser.add_argument("--json", type=Path, metavar="FILE")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    compile_skglm()
    results: dict[str, dict[str, Any]] = {}
    for kind, rows, columns, correlation in DATA:
        data = f"{kind} {rows:,} × {columns:,}" + f", ρ {correlation}" * (correlation > 0)
        for name, cell in cells(*generate(kind, rows, columns, correlation)):
            if not args.only or any(text in f"{data}: {name}" for text in args.only):
                found = results.setdefault(data, {})[name] = race(cell)
                print(
                    f"{data}: {name}: {milliseconds(found['seconds'])} ms, {found['ratio']:.2f} × {found['peer']}",
                    flush=True,
                )
    if args.json:
        args.json.write_text(json.dumps(results))
    if args.chart:
        chart(results, args.chart)


if __name__ == "__main__":
    main()
