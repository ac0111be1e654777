"""The paper's experiment: its three step rules and three rivals, beside ``auto``, and the same for matrices."""

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

import sparsewolfe as sw
from measure import milliseconds, table

ACCURACY = 1e-10


class Example:
    """On vectors ``½ (x − x*)ᵀ(I + 3·11ᵀ)(x − x*)``; on matrices ``½ ‖X − X*‖² + ½ tr(X − X*)²``. The optimum has
    ``sparsity`` equal entries or singular values and lies on the ball of radius 10. The start is ``10 e₁``."""

    radius = 10.0

    def __init__(self, shape: tuple[int, ...], sparsity: int, seed: int, implicit: bool = False) -> None:
        rng, n, self.sparsity = np.random.default_rng(seed), shape[0], sparsity
        self.start, self.target = np.zeros(shape), np.zeros(shape)
        self.start.flat[0] = self.radius
        if len(shape) == 1:
            self.target[rng.choice(n, sparsity, replace=False)] = rng.choice([-1, 1], sparsity) * self.radius / sparsity
            self.smoothness_l1, self.smoothness_l2, self.linear = 4, 1 + 3 * n, self.function(np.zeros(n))[1]
            Q = LinearOperator((n, n), lambda x: x + 3 * x.sum(), dtype=float) if implicit else np.eye(n) + 3
            self.objective: Any = sw.Quadratic(Q, self.linear, assume_psd=True)
            self.ball: Any = sw.L1Ball(self.radius)
            self.optimum = self.linear @ self.target / 2
        else:
            u, v = (np.linalg.qr(rng.standard_normal((n, sparsity)))[0] for _ in range(2))
            self.target, self.smoothness_l1, self.smoothness_l2 = u @ v.T * self.radius / sparsity, 2, 1 + n
            self.objective, self.ball, self.optimum = sw.Custom(self.function, shape), sw.NuclearBall(self.radius), 0.0
        self.first_error = self.function(self.start)[0]

    def function(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        miss = x - self.target
        gradient = miss + (3 * miss.sum() if x.ndim == 1 else np.trace(miss) * np.eye(len(x)))
        return np.vdot(miss, gradient) / 2, gradient

    def solve(self, method: Any, **options: Any) -> Any:
        return sw.solve(self.objective, self.ball, method=method, start=self.start, **options)

    def run(self, method: Any, accuracy: float, limit: int) -> tuple[np.ndarray, np.ndarray]:
        """The errors and the times of the iterations, until the accuracy is reached."""
        history = self.solve(
            method, tol=0, max_iter=limit, callback=lambda now: now.objective - self.optimum <= accuracy
        ).history
        return history.objective - self.optimum, history.seconds


def contestants(example: Example) -> dict[str, Any]:
    s, beta = example.sparsity, example.smoothness_l1
    methods = {
        "searched step": sw.SparseFW(sparsity=s, growth=1),
        "manual step": sw.SparseFW(sparsity=s, smoothness_l1=beta, step=1 / (2 * beta * s)),
        "theoretical step": sw.SparseFW(sparsity=s, growth=1, step="theory"),
        "V-FISTA": sw.VFista(growth=1, smoothness_l2=example.smoothness_l2),
        "away-step": sw.AwayFW(),
        "restarted AGD": sw.RestartedAGD(
            sparsity=s, growth=1, smoothness_l1=beta, epoch=int(np.ceil(25 * np.sqrt(beta * s)))
        ),
        "auto": None,
    }
    return {name: method for name, method in methods.items() if example.start.ndim == 1 or name != "away-step"}


def _count(errors: np.ndarray, accuracy: float) -> float:
    return len(errors) if errors[-1] <= accuracy else np.inf


def iterations_to(accuracy: float, example: Example, method: Any, limit: int) -> float:
    return _count(example.run(method, accuracy, limit)[0], accuracy)


def experiment(shape: tuple[int, ...], sparsities: list[int], draws: int, limit: int, path: Path) -> str:
    """Draws the median error against iterations and against time, and returns the medians as a table."""
    import matplotlib.pyplot as plt

    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "paper"})
    figure, axes = plt.subplots(2, len(sparsities), figsize=(11, 6.2), sharey=True, layout="constrained")
    cells, word = {}, "non-zeros" if len(shape) == 1 else "rank"
    for (top, bottom), sparsity in zip(axes.T, sparsities, strict=True):
        examples, ends = [Example(shape, sparsity, seed) for seed in range(draws)], []
        for name in contestants(examples[0]):
            # On matrices an iteration of this one takes hundreds of decompositions.
            most = 60 if name == "restarted AGD" and len(shape) == 2 else limit
            runs = [example.run(contestants(example)[name], ACCURACY, most) for example in examples]
            count = np.median([_count(errors, ACCURACY) for errors, _ in runs])
            seconds = np.median([times[-1] for _, times in runs])
            cells.setdefault(name, []).append(
                f"{count:,.0f} ({milliseconds(seconds)} ms)" if count < np.inf else f"> {most:,}"
            )
            ends.append(min(count, most))
            for ax, clocks in [
                (top, [np.arange(1, len(errors) + 1) for errors, _ in runs]),
                (bottom, [run[1] for run in runs]),
            ]:
                spacing = np.linspace if ax is top else np.geomspace
                grid = spacing(min(clock[0] for clock in clocks), np.median([clock[-1] for clock in clocks]), 120)
                logs = [
                    np.interp(grid, clock, np.log(np.maximum(run[0], ACCURACY)))
                    for clock, run in zip(clocks, runs, strict=True)
                ]
                ax.plot(
                    grid,
                    np.exp(np.median(logs, axis=0)),
                    label=name * (ax is axes[0, 0]),
                    color="k" if name == "auto" else None,
                )
        top.set(title=f"{word}: {sparsity}", xlabel="iteration", yscale="log", xlim=(-0.02 * max(ends), max(ends)))
        bottom.set(xlabel="seconds", xscale="log")
    figure.supylabel("median error, f − f*")
    figure.legend(loc="outside upper center", ncols=7, frameon=False)
    figure.savefig(path, metadata={"Date": None, "Creator": None})
    return table(
        ["Method", *(f"{word}: {sparsity}" for sparsity in sparsities)], [[name, *row] for name, row in cells.items()]
    )


def dimensions() -> str:
    """Median iterations as the dimension grows, on an implicit operator with 10 non-zeros."""
    sizes, rows = (1000, 10_000, 100_000), []
    for name, draws in (("searched step", 9), ("theoretical step", 9), ("V-FISTA", 1)):
        examples = [[Example((n,), 10, seed, implicit=True) for seed in range(draws)] for n in sizes]
        counts = [
            [iterations_to(ACCURACY, each, contestants(each)[name], 30_000) for each in group] for group in examples
        ]
        rows.append([name, *(f"{count:,.0f}" for count in np.median(counts, axis=1))])
    return table(["Method", *(f"n = {n:,}" for n in sizes)], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--figures", type=Path, default=Path(__file__).parents[1] / "docs" / "figures", metavar="FOLDER"
    )
    folder = parser.parse_args().figures
    warnings.simplefilter("ignore", sw.ConvergenceWarning)
    print(f"Median iterations, and time, to an error of {ACCURACY}.\n")
    print(experiment((1000,), [10, 40, 100], 10, 20_000, folder / "paper-vectors.svg"), flush=True)
    print(experiment((12, 12), [1, 2, 4], 3, 2000, folder / "paper-matrices.svg"), flush=True)
    print(dimensions())


if __name__ == "__main__":
    main()
