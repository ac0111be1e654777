"""The statistical claims, by simulation: the coverage of intervals, the bound of stability selection, the supports of
reweighted penalties, and one estimate beside DoubleML's."""

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np
import statsmodels.api as sm
from doubleml import DoubleMLData, DoubleMLPLR
from sklearn.linear_model import LassoCV

import sparsewolfe as sw
from measure import table
from simulations import EFFECT, STUDIES, Study, held_out_loss, signals_among_noise, sparse_truth

FAMILIES = {"squares": sm.families.Gaussian, "logistic": sm.families.Binomial, "poisson": sm.families.Poisson}
# The rows, the columns, the signals, the correlation of the noise columns, and the loss.
STABILITY = [
    (100, 500, 0, 0.0, "squares"),
    (100, 500, 0, 0.8, "squares"),
    (200, 1000, 5, 0.0, "squares"),
    (200, 1000, 5, 0.8, "squares"),
    (200, 30, 5, 0.8, "squares"),
    (300, 1000, 5, 0.8, "logistic"),
]
Rows = Iterator[list[Any]]


def naive_interval(study: Study, model: sw.LinearModel) -> np.ndarray:
    """The textbook interval of a refit on the controls that the cross-validated Lasso has kept."""
    kept = [int(name[1:]) for name in model.coefficients if name != "d"]
    refit = sm.GLM(study.y, np.c_[study.d, study.X[:, kept], np.ones(len(study.y))], FAMILIES[study.loss]()).fit()
    return refit.conf_int()[0]


def coverage(draws: int = 1000) -> Rows:
    yield ["Design", "Coverage", "Bias ÷ standard error", "Controls", "Coverage of the naive refit"]
    for name, draw in STUDIES.items():
        found = []
        for seed in range(draws):
            study = draw(seed)
            model = sw.fit(study.frame(), "y", infer="d", **study.options)
            own, (low, high) = model.inference["d"], naive_interval(study, model)
            error = (own["estimate"] - EFFECT) / own["standard_error"]
            found.append([own["low"] <= EFFECT <= own["high"], error, len(model.controls), low <= EFFECT <= high])
        covered, bias, controls, naive = np.mean(found, axis=0)
        yield [name, f"{covered:.1%}", f"{bias:.2f}", f"{controls:.1f}", f"{naive:.1%}"]


def doubleml(draws: int = 1) -> Rows:
    yield ["Ours", "Its standard error", "DoubleML", "Its standard error"]
    for seed in range(draws):
        study = STUDIES["200 × 300"](seed)
        own = sw.fit(study.frame(), "y", infer="d").inference["d"]
        # DoubleML draws its folds from NumPy's global state.
        np.random.seed(seed)
        theirs = DoubleMLPLR(DoubleMLData.from_arrays(study.X, study.y, study.d), LassoCV(), LassoCV()).fit()
        yield [f"{value:.3f}" for value in (own["estimate"], own["standard_error"], theirs.coef[0], theirs.se[0])]


def stability(draws: int = 100) -> Rows:
    yield ["Design", "Correlation of the noise", "False selections", "Signals found"]
    for rows, columns, signals, correlation, loss in STABILITY:
        selector = sw.StabilitySelection(sw.Lasso() if loss == "squares" else sw.SparseLogisticRegression())
        samples = (signals_among_noise(seed, rows, columns, signals, correlation, loss) for seed in range(draws))
        kept = np.mean([selector.fit(*sample).get_support() for sample in samples], axis=0)
        found = f"{kept[:signals].sum():.2f} of {signals}"
        yield [f"{rows} × {columns:,}, {loss}", correlation, f"{kept[signals:].sum():.2f}", found]


def support(draws: int = 20) -> Rows:
    yield ["Design", "`reweight`", "False columns", "Missed", "Held-out loss"]
    for loss, rows, kind in [("squares", 200, sw.LassoCV), ("logistic", 400, sw.SparseLogisticRegressionCV)]:
        for reweight in (None, "adaptive", "mcp", "scad"):
            found = []
            for seed in range(draws):
                truth, [sample, (X, y)] = sparse_truth(seed, rows, 1000, loss)
                model = kind(reweight=reweight).fit(*sample)
                used, z = model.coef_.ravel() != 0, X @ model.coef_.ravel() + model.intercept_
                found.append([np.sum(used & (truth == 0)), np.sum(~used & (truth != 0)), held_out_loss(loss, z, y)])
            false, missed, held_out = np.mean(found, axis=0)
            yield [f"{rows} × 1,000, {loss}", reweight or "none", f"{false:.1f}", f"{missed:.1f}", f"{held_out:.3f}"]


def main() -> None:
    tasks = {task.__name__: task for task in (coverage, doubleml, stability, support)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", default=tasks, help=f"some of {', '.join(tasks)}; all by default")
    parser.add_argument("--draws", type=int)
    args = parser.parse_args()
    for name in args.only:
        rows = tasks[name](args.draws) if args.draws else tasks[name]()
        print(table(next(rows), []), end="")
        for row in rows:
            print(f"| {' | '.join(map(str, row))} |", flush=True)
        print()


if __name__ == "__main__":
    main()
