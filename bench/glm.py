"""The binomial and the negative binomial beside R: unpenalised fits with terms against glm, glm.nb and ns on the
data of MASS, and paths against glmnet's family objects."""

import subprocess
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import log_ndtr, ndtr, xlogy

import sparsewolfe as sw
from measure import best_time, milliseconds, table

THETA, TRIALS = 2.0, 5
# A path is accurate if every objective is within this fraction of the first of its optimum.
ACCURACY = 1e-6
TIGHT = "control = glm.control(epsilon = 1e-14, maxit = 99)"
MENARCHE = {"target": "Menarche", "trials": "Total"}
# The data set, the call in R, and our options.
UNPENALISED: list[tuple[str, str, dict[str, Any]]] = [
    *(
        ("menarche", f'glm(cbind(Menarche, Total - Menarche) ~ Age, binomial("{link}")', MENARCHE | {"link": link})
        for link in ("logit", "probit", "cloglog")
    ),
    (
        "quine",
        "glm.nb(Days ~ Eth * Age + Sex + Lrn",
        {"target": "Days", "loss": "negative_binomial", "interact": "Eth:Age"},
    ),
    (
        "Insurance",
        "glm(Claims ~ factor(District) + Group + Age + offset(log(Holders)), poisson",
        {"target": "Claims", "loss": "poisson", "exposure": "Holders", "steps": "Group,Age", "reference": "District=1"},
    ),
    ("mcycle", "glm(accel ~ ns(times, 8), gaussian", {"target": "accel", "spline": "times", "spline_df": 8}),
    (
        "Pima.tr",
        "glm(factor(type) ~ ns(age, 4) + ns(bmi, 4) + npreg + glu + bp + skin + ped, binomial",
        {"target": "type", "loss": "binomial", "spline": "age,bmi"},
    ),
]


def in_r(script: str, folder: Path) -> Any:
    """The numbers that a script leaves in ``found``."""
    script = f'suppressMessages({{library(MASS); library(splines); library(glmnet)}}); {script}; writeBin(found, "out")'
    subprocess.run(["Rscript", "-e", script], cwd=folder, capture_output=True, check=True)
    return np.fromfile(folder / "out")


def unpenalised(folder: Path) -> str:
    rows = []
    for name, call, options in UNPENALISED:
        script = f'write.csv({name}, "data.csv", row.names = FALSE); fit <- {call}, data = {name}, {TIGHT})'
        theta, *means = in_r(f"{script}; found <- unname(c(c(fit$theta, NaN)[1], fitted(fit)))", folder)
        model = sw.fit(frame := pd.read_csv(folder / "data.csv"), alpha=0, **options)
        apart = np.abs(model.predict(frame) - means).max() / np.abs(means).max()
        of_theta = "" if model.theta is None else f"{abs(model.theta / theta - 1):.0e}"
        rows.append((name, f"`{call})`", f"{apart:.0e}", of_theta))
    return table(["Data", "In R", "Means apart, over the largest", "`θ` apart, relatively"], rows)


def deviance(family: str, y: Any, z: Any) -> Any:
    """Half the mean deviance at each column of ``z``."""
    if family == "negative binomial":
        return np.mean(xlogy(y, y) - y * z - (y + THETA) * np.log((y + THETA) / (np.exp(z) + THETA)), axis=0)
    success, failure = {
        "logit": lambda: (-np.logaddexp(0, -z), -np.logaddexp(0, z)),
        "probit": lambda: (log_ndtr(z), log_ndtr(-z)),
        "cloglog": lambda: (np.log(-np.expm1(-np.exp(z))), -np.exp(z)),
    }[family]()
    return np.mean(xlogy(y, y) + xlogy(1 - y, 1 - y) - y * success - (1 - y) * failure, axis=0)


def race(family: str, shape: tuple[int, int], folder: Path) -> tuple[str, ...]:
    """Fifty strengths, down to a twentieth of the first. Each side has its loosest tolerance that is accurate."""
    rng, rows = np.random.default_rng(0), shape[0]
    X = np.asfortranarray(rng.standard_normal(shape) + 0.5 * rng.standard_normal((rows, 1)))
    z = X[:, :10] @ np.tile([0.4, -0.3], 5)
    objective: Any
    if family == "negative binomial":
        y, theirs = 1.0 * rng.negative_binomial(THETA, THETA / (THETA + np.exp(z))), f"negative.binomial({THETA})"
        objective, slope = sw.NegativeBinomial(X, y, THETA, intercept=True), THETA / (THETA + y.mean())
    else:
        y, theirs, slope = rng.binomial(TRIALS, ndtr(z)) / TRIALS, f'quasibinomial("{family}")', 1.6
        objective, slope = sw.Binomial(X, y, family, intercept=True), 1 if family == "logit" else slope
    alphas = slope * np.abs(X.T @ (y - y.mean())).max() / rows * np.geomspace(1, 0.05, 50)
    for name, values in {"x": X, "y": y, "lambda": alphas}.items():
        values.ravel("F").tofile(folder / name)

    def ours(tol: float) -> Any:
        return sw.path(objective, [sw.L1Penalty(rows * alpha) for alpha in alphas], tol=tol, threads=1)

    def fits(path: Any) -> Any:
        return np.array([np.r_[each.intercept, each.x] for each in path]).T

    def glmnet(thresh: float) -> tuple[float, Any]:
        read = f'n <- function(f) readBin(f, "double", file.size(f) / 8); x <- matrix(n("x"), {rows}); y <- n("y")'
        call = f'glmnet(x, y, {theirs}, lambda = n("lambda"), standardize = FALSE, thresh = {thresh})'
        timed = f"glmnet.control(epsnr = {max(thresh, 1e-10)}); run <- function() system.time(fit <<- {call})[3]"
        seconds = "if ((first <- run()) < 1) min(first, run()) else first"
        found = in_r(f"{read}; {timed}; found <- c({seconds}, as.numeric(coef(fit)))", folder)
        return found[0], found[1:].reshape(50, -1).T

    def values(fits: Any) -> Any:
        return deviance(family, y[:, None], X @ fits[1:] + fits[0]) + alphas * np.abs(fits[1:]).sum(axis=0)

    best = fits(ours(1e-11))

    def is_accurate(fits: Any) -> bool:
        return bool(np.all(values(fits) - values(best) <= ACCURACY * values(best)[0]))

    tol = next(tol for tol in (1e-3, 1e-4, 1e-5, 1e-6) if is_accurate(fits(ours(tol))))
    seconds = best_time(partial(ours, tol), 5)
    for thresh in 10.0 ** -np.arange(6, 12):
        peer, found = glmnet(thresh)
        if is_accurate(found):
            break
    # A peer that never gets there has a lower bound for its time.
    mark, apart = "" if is_accurate(found) else "> ", np.abs(X @ (found - best)[1:]).max()
    times = milliseconds(seconds), mark + milliseconds(peer), f"{mark}{peer / seconds:.0f}"
    return (
        family,
        f"{rows:,} × {shape[1]:,}",
        *times,
        f"{(values(found) - values(best)).max() / values(best)[0]:.0e}",
        f"{apart:.0e}",
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        print(unpenalised(Path(name)), flush=True)
        families, shapes = ("logit", "probit", "cloglog", "negative binomial"), ((5000, 100), (200, 2000))
        races = [race(family, shape, Path(name)) for family in families for shape in shapes]
        print(
            table(["Family", "Data", "Ours, ms", "glmnet, ms", "Ratio", "Objectives apart", "Predictions apart"], races)
        )
