"""The phase transition of basis pursuit on Gaussian matrices, against the curve of Donoho and Tanner.

For each share δ of rows to columns, a logistic fit to the successes gives the share ρ of non-zeros to rows at which
half of the signals are recovered. The curve is the statistical dimension of the ℓ1 norm's descent cone (Amelunxen,
Lotz, McCoy and Tropp 2014).
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
from scipy import optimize, special, stats

import sparsewolfe as sw
from measure import table

COLUMNS = 400
SHAPES = np.linspace(0.1, 0.9, 9)
DENSITIES = np.linspace(0.025, 0.975, 39)
DRAWS = 12


def rows_needed(share: float) -> float:
    """Beside the columns, for a signal that has this share of non-zeros."""

    def dimension(level: float) -> float:
        tail = (1 + level**2) * stats.norm.sf(level) - level * stats.norm.pdf(level)
        return share * (1 + level**2) + 2 * (1 - share) * tail

    return optimize.minimize_scalar(dimension, bounds=(0, 10)).fun


def in_theory(shape: float) -> float:
    return optimize.brentq(lambda share: rows_needed(share) - shape, 1e-9, 1 - 1e-9) / shape


def is_recovered(rng: np.random.Generator, shape: float, density: float) -> bool:
    A, signal = rng.standard_normal((round(shape * COLUMNS), COLUMNS)), np.zeros(COLUMNS)
    count = max(1, round(density * len(A)))
    signal[:count] = rng.choice([-1, 1], count)
    solution = sw.basis_pursuit(A, A @ signal, threads=1)
    assert solution.status == "converged"
    return bool(np.linalg.norm(solution.x - signal) <= 1e-4 * np.linalg.norm(signal))


def halfway(rates: np.ndarray) -> float:
    def falling(density: np.ndarray, middle: float, width: float) -> np.ndarray:
        return special.expit((middle - density) / width)

    return optimize.curve_fit(falling, DENSITIES, rates, [rates.mean(), 0.03])[0][0]


def chart(rates: np.ndarray, measured: list[float], path: str) -> None:
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "transition"})
    figure, ax = plt.subplots(figsize=(6, 4.4), layout="constrained")
    cells = ax.pcolormesh(SHAPES, DENSITIES, rates.T, cmap="Blues", vmin=0, vmax=1.6)
    shapes = np.linspace(0.05, 0.95, 60)
    ax.plot(shapes, [in_theory(shape) for shape in shapes], color="black", label="Donoho and Tanner")
    ax.plot(SHAPES, measured, "o", color="#e6550d", label="half recovered, measured")
    ax.set(xlabel="rows ÷ columns", ylabel="non-zeros ÷ rows")
    ax.legend(loc="upper left", frameon=False)
    figure.colorbar(cells, label="share recovered").ax.set_ylim(0, 1)
    figure.savefig(path, metadata={"Date": None, "Creator": None})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--chart", metavar="FILE.svg")
    args, rng = parser.parse_args(), np.random.default_rng(0)
    draws = [[[is_recovered(rng, shape, density) for _ in range(DRAWS)] for density in DENSITIES] for shape in SHAPES]
    rates = np.mean(draws, axis=2)
    measured = [halfway(each) for each in rates]
    rows = [
        (f"{shape:.1f}", f"{ours:.3f}", f"{in_theory(shape):.3f}") for shape, ours in zip(SHAPES, measured, strict=True)
    ]
    print(table(["δ", "ρ measured", "ρ in theory"], rows))
    if args.chart:
        chart(rates, measured, args.chart)


if __name__ == "__main__":
    main()
