"""How far our fits are from R's: paths from glmnet's, and unpenalised fits from those of survival, nnet and glm.

Also the time of a Cox fit as the rows grow, beside one pass over its data.
"""

import subprocess
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import softmax

import datasets
import model_cases
import sparsewolfe as sw
from measure import best_time, milliseconds, table
from model_peers import glmnet_path

TIGHT = 1e-13
UNPENALISED = sw.L1Penalty(0)


def paths() -> str:
    rows = []
    for case in (case for case in model_cases.cases() if not case.extra and case.race != "groups"):
        case.load()
        ours, theirs = case.point(case.solve(case.X, 1e-10, None)), glmnet_path(case, case.X, TIGHT, 1).result

        def predictions(fit: Any, case: Any = case) -> Any:
            z = case.X @ fit[1] + fit[0]
            return {"multinomial": partial(softmax, axis=-1), "cox": lambda z: z - z.mean()}.get(case.kind, np.array)(z)

        apart = max(np.abs(predictions(a) - predictions(b)).max() for a, b in zip(ours, theirs, strict=True))
        excess = (case.value(theirs) - case.value(ours)) / case.start
        rows.append((case.race, case.name, f"{excess.min():.0e} to {excess.max():.0e}", f"{apart:.0e}"))
    return table(["Model", "Data", "glmnet's objective less ours, over the first", "Predictions apart"], rows)


def in_r(columns: dict[str, Any], call: str) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "data.csv"
        np.savetxt(file, np.column_stack(list(columns.values())), "%.17g", ",", header=",".join(columns), comments="")
        script = f'library(survival); d <- read.csv("{file}"); cat(format(c({call}), digits = 17))'
        done = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True, check=True)
    return np.array(done.stdout.split(), float)


def unpenalised() -> str:
    rng = np.random.default_rng(0)
    X, offset, weights = rng.standard_normal((2000, 3)), rng.uniform(-1, 1, 2000), rng.uniform(0.5, 2, 2000)
    means = np.exp(X @ [0.5, -0.3, 0] + offset)
    time, event, strata = np.ceil(20 * rng.exponential(1 / means)), rng.random(2000) < 0.7, rng.integers(3, size=2000)
    more = {"start": np.floor(time * rng.random(2000)), "strata": strata}
    counts, amounts = rng.poisson(means), rng.gamma(2, means / 2)
    columns = dict(zip("abc", X.T, strict=True)) | more | {"o": offset, "w": weights, "time": time, "event": event}
    columns |= {"counts": counts, "amounts": amounts}
    options: dict[str, Any] = {"weights": weights, "offset": offset, "intercept": True}

    glm = "coef(glm({} ~ a + b + c + offset(o), {}, d, w, control = list(epsilon = 1e-15, maxit = 99)))[-1]"
    formula = "Surv(start, time, event) ~ a + b + c + offset(o) + strata(strata)"
    coxph = f'coef(coxph({formula}, d, w, ties = "{{}}", eps = 1e-11))'
    fits = {
        "Poisson, glm": (sw.Poisson(X, counts, **options), glm.format("counts", "poisson")),
        "gamma, glm": (sw.Tweedie(X, amounts, 2, **options), glm.format("amounts", 'Gamma("log")')),
    }
    for ties in ("efron", "breslow"):
        fits[f"Cox, {ties}, coxph"] = (sw.Cox(X, time, event, ties=ties, **more, **options), coxph.format(ties))
    rows = [
        (name, f"{np.abs(sw.solve(objective, UNPENALISED).x - in_r(columns, call)).max():.0e}")
        for name, (objective, call) in fits.items()
    ]
    x = sw.solve(sw.Multinomial(X, np.minimum(counts, 2), weights=weights, intercept=True), UNPENALISED).x
    nnet = "coef(nnet::multinom(pmin(counts, 2) ~ a + b + c, d, w, reltol = 1e-16, trace = FALSE))[, -1]"
    rows.append(("multinomial, nnet", f"{np.abs((x[:, 1:] - x[:, :1]).ravel() - in_r(columns, nnet)).max():.0e}"))
    return table(["Unpenalised fit", "Coefficients apart"], rows)


def cox_by_rows() -> str:
    rows = []
    for count in (10_000, 100_000, 1_000_000):
        X, time, more = datasets.tall_survival(count, 20)
        starts = (None, time * np.random.default_rng(0).random(count))
        objectives = [sw.Cox(X, time, more["event"], start=start) for start in starts]
        seconds = [best_time(partial(sw.solve, each, sw.L1Penalty(0.002 * count)), 3) for each in objectives]
        rows.append((f"{count:,}", *map(milliseconds, [*seconds, best_time(partial(np.dot, time, X))])))
    return table(["Rows", "Cox fit, ms", "With start times", "One pass"], rows)


if __name__ == "__main__":
    print(paths(), unpenalised(), cox_by_rows(), sep="\n")
