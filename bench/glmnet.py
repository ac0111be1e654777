"""R's glmnet as a peer. It runs in an R process that holds the data, and is timed there."""

import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from measure import Clocked

PACKAGES = ("glmnet", "quantreg")


def version(package: str = "glmnet") -> str:
    command = ["Rscript", "-e", f'cat(format(packageVersion("{package}")))']
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


class Glmnet:
    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory()
        self._process: Any = None
        self._held: Any = (None, None)

    def _write(self, **arrays: Any) -> None:
        for name, array in arrays.items():
            np.asarray(array, np.float64).ravel("F").tofile(Path(self._folder.name) / name)

    def _call(self, call: str) -> float:
        self._process.stdin.write(call + "\n")
        return float(self._process.stdout.readline().removeprefix("done"))

    def _hold(self, X: Any, y: Any) -> None:
        if self._process is None:
            command = ["Rscript", Path(__file__).with_suffix(".R"), self._folder.name]
            self._process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1
            )
        if X is not self._held[0] or y is not self._held[1]:
            if is_sparse := sparse.issparse(X):
                self._write(y=y, values=X.data, indices=X.indices, starts=X.indptr)
            else:
                self._write(y=y, values=X)
            self._call(f"hold({X.shape[0]}, {X.shape[1]}, {str(is_sparse).upper()})")
            self._held = (X, y)

    def _run(self, function: str, options: dict[str, Any], patience: float | None) -> tuple[float, Any]:
        spelt = {
            name: str(value).upper() if isinstance(value, bool) else repr(value) for name, value in options.items()
        }
        call = f"{function}({', '.join(f'{name}={value}' for name, value in spelt.items())})"
        seconds = self._call(call if patience is None else f"within({patience}, {call})")
        if np.isinf(seconds):
            raise TimeoutError
        return seconds, np.fromfile(Path(self._folder.name) / "answer")

    def path(self, X: Any, y: Any, alphas: Any, patience: float | None = None, **options: Any) -> Clocked:
        """A column for each strength that was reached: the intercept, and then the coefficients."""
        self._hold(X, y)
        self._write(**{"lambda": alphas})
        seconds, answer = self._run("path", options, patience)
        return Clocked(seconds, answer.reshape(-1, X.shape[1] + 1).T)

    def fits(self, X: Any, y: Any, alphas: Any, more: dict[str, Any], **options: Any) -> Clocked:
        """``(intercept, coefficients)`` for each strength that was reached. ``more`` has the offset or the events."""
        self._hold(X, y)
        self._write(**{"lambda": alphas}, **more)
        seconds, answer = self._run("fits", options, None)
        outputs = int(answer[0])
        fits = answer[1:].reshape(outputs, -1, X.shape[1] + 1).transpose(1, 2, 0)
        return Clocked(seconds, [(fit[0], fit[1:]) for fit in (fits if outputs > 1 else fits[..., 0])])

    def quantreg(self, X: Any, y: Any, strength: float, **options: Any) -> Clocked:
        """One penalised fit of R's quantreg, as a path of ``(intercept, coefficients)``."""
        self._hold(X, y)
        self._write(**{"lambda": strength})
        seconds, answer = self._run("quantile_fit", options, None)
        return Clocked(seconds, [(answer[0], answer[1:])])

    def cross_validate(self, X: Any, y: Any, alphas: Any, homes: Any, **options: Any) -> Clocked:
        """The held-out curve, where ``homes`` has the fold of each row."""
        self._hold(X, y)
        self._write(**{"lambda": alphas, "folds": homes + 1})
        return Clocked(*self._run("cross_validate", options, None))
