"""Writes the example files. All of them are made up, from a fixed seed, so that the true answers are known."""

from pathlib import Path

import numpy as np

HERE, rng = Path(__file__).parent, np.random.default_rng(0)


def save(name: str, header: list[str], rows: np.ndarray) -> None:
    np.savetxt(HERE / name, rows, fmt="%.5g", delimiter=",", header=",".join(header), comments="")


# Of 120 sensors, three matter: output = 10 + 3 sensor_7 − 2 sensor_42 + 1.5 sensor_99, plus noise of size 0.1.
sensors = rng.standard_normal((80, 120)).round(2)
output = 10 + sensors[:, [6, 41, 98]] @ [3, -2, 1.5] + 0.1 * rng.standard_normal(80)
save("sensors.csv", [*(f"sensor_{k + 1}" for k in range(120)), "output"], np.column_stack([sensors, output]))

# A third of the entries of 3 plus a matrix of rank 2, with noise of size 0.1.
tastes = 3 + 0.7 * rng.standard_normal((80, 2)) @ rng.standard_normal((2, 40)) + 0.1 * rng.standard_normal((80, 40))
users, items = np.nonzero(rng.random(tastes.shape) < 1 / 3)
save("ratings.csv", ["user", "item", "rating"], np.column_stack([users + 1, items + 1, tastes[users, items].round(2)]))

# Six assets that share one market factor.
exposure, own = rng.uniform(0.05, 0.2, 6).round(2), rng.uniform(0.1, 0.3, 6).round(2)
save("covariance.csv", [f"asset_{k + 1}" for k in range(6)], np.outer(exposure, exposure) + np.diag(own**2))
