"""glmnet's choice for the same model and folds, from one R process."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from .features import GROUPED
from .measures import measure_of
from .problems import POWER, THETA

FAMILIES = {
    "squares": "gaussian",
    "multitask": "mgaussian",
    "poisson": "poisson",
    "gamma": "gamma",
    "tweedie": "tweedie",
    "negative_binomial": "negative_binomial",
    "binomial": "probit",
    "logistic": "binomial",
    "multinomial": "multinomial",
    "cox": "cox",
    "stratified_cox": "cox",
}
MEASURES = {"loss": "deviance", "misclassification": "class", "concordance": "C"}


class PeerError(Exception):
    """glmnet gave no model."""


def is_installed():
    command = ["Rscript", "-e", "library(glmnet)"]
    return bool(shutil.which("Rscript")) and subprocess.run(command, capture_output=True, check=False).returncode == 0


def fits_the_same(case):
    """glmnet has no groups and no totals, no folds but a partition, and no AUC for more than two classes."""
    is_lacking = case.has(*GROUPED, "total", "box_and_total", "time_series") or {"multinomial", "auc"} <= case.levels
    return case["loss"] in FAMILIES and not is_lacking


class Peer:
    def __enter__(self):
        self._folder = tempfile.TemporaryDirectory()
        command = ["Rscript", Path(__file__).with_suffix(".R")]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1)
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.communicate()
        self._folder.cleanup()

    def _fit(self, problem, X, patience="Inf"):
        """The folder that holds the results."""
        case, folder = problem.case, Path(tempfile.mkdtemp(dir=self._folder.name))
        for name, values in _arrays(problem, X).items():
            if values is not None:
                np.asarray(values, np.float64).ravel("F").tofile(folder / name)
        measure = MEASURES.get(measure_of(case), measure_of(case))
        self._process.stdin.write(f"{FAMILIES[case['loss']]}\t{measure}\t{folder}\t{patience}\n")
        if not (answer := self._process.stdout.readline().strip()):
            raise RuntimeError("R has ended")
        if answer != "done":
            raise PeerError(answer)
        return folder

    def seconds(self, problem, patience):
        """The time of the cross-validation inside R. It is an error if that is far above ``patience``."""
        return float(np.fromfile(self._fit(problem, _filled(problem)[0], patience) / "seconds")[0])

    def scores(self, problem):
        """The linear predictors of the fresh rows, at ``lambda.min`` and ``gamma.min``."""
        X, fresh = _filled(problem)
        folder = self._fit(problem, X)
        coefficients = np.fromfile(folder / "answer").reshape(-1, X.shape[1] + 1).T
        offset = problem.fresh.offset
        return coefficients[0] + fresh @ coefficients[1:] + (0 if offset is None else offset.reshape(len(fresh), -1))


def _filled(problem):
    """The training and the fresh rows as the command line fills them: with the mean, and a 0/1 column as a marker."""
    X, shares = problem.training.X, problem.training.shares
    means, has_holes = shares @ np.nan_to_num(X) / (shares @ ~np.isnan(X)), np.isnan(X).any(axis=0)
    return [np.hstack([np.where(np.isnan(A), means, A), np.isnan(A)[:, has_holes]]) for A in (X, problem.fresh.X)]


def _arrays(problem, X):
    case, rows = problem.case, problem.training
    folds = np.zeros(len(rows))
    for number, (_, test) in enumerate(problem.folds, 1):
        folds[test] = number
    # Rows of weight 0 change no model, and glmnet's Cox model takes none.
    kept = rows.shares > 0
    has_holes = np.isnan(rows.X).any(axis=0)
    rows, markers = rows[kept], has_holes.sum()
    lower, upper = np.full(X.shape[1], 0 if case.has("nonnegative") else -np.inf), np.full(X.shape[1], np.inf)
    if problem.lower is not None:
        lower[: len(lower) - markers], upper[: len(upper) - markers] = problem.lower, problem.upper
    ratio = problem.l1_ratio
    if case.has("squares"):
        # glmnet scales this target to unit variance, which divides its ridge by the standard deviation.
        y = rows.y - (0 if rows.offset is None else rows.offset)
        ratio /= ratio + (1 - ratio) * np.sqrt(rows.shares @ (y - rows.shares @ y) ** 2)
    return vars(rows) | {
        "X": X[kept],
        "foldid": folds[kept],
        "penalty.factor": 1.0 - np.concatenate([problem.is_unpenalised, problem.is_unpenalised[has_holes]]),
        "lower.limits": lower,
        "upper.limits": upper,
        "alpha": ratio,
        "standardize": case.has("standardised"),
        "relax": case.has("relax"),
        "power": POWER,
        "theta": THETA,
    }
