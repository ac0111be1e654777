"""The options of a solve in the form that the core reads, and progress on standard error."""

import sys
import time
from collections.abc import Callable
from typing import Any, Literal

from ._arrays import number, optional_count, optional_number, per_entry
from ._complex import is_complex, numbers
from ._methods import Method
from ._solution import MatrixSolution, Progress, VectorSolution


class Ticker:
    """Prints the first line that it is given, and then at most two a second."""

    def __init__(self) -> None:
        self._next = 0.0

    def show(self, text: str) -> None:
        if time.monotonic() >= self._next:
            self._next = time.monotonic() + 0.5
            print(f"sparsewolfe: {text}", file=sys.stderr, flush=True)


class Options:
    # Tests set this to the name of an algorithm, which every solve then takes wherever it applies.
    forced_route: str | None = None

    def __init__(
        self,
        *,
        tol: float,
        method: Method | Literal["auto"] | None = None,
        start: Any = None,
        max_iter: int | None = None,
        time_limit: float | None = None,
        max_sparsity: int | None = None,
        threads: int | None = None,
        callback: Callable[[Progress], object] | None = None,
        verbose: bool = False,
    ) -> None:
        if isinstance(method, str) and method == "auto":
            method = None
        if method is not None and not isinstance(method, Method):
            raise TypeError(f"method is {method!r}; it must be 'auto', SparseFW(), AwayFW(), VFista or RestartedAGD")
        if callback is not None and not callable(callback):
            raise TypeError(f"callback is {callback!r}; it must be callable")
        self.method = method
        self.tol = number(tol, "tol")
        self.max_iter = optional_count(max_iter, "max_iter")
        self.time_limit = optional_number(time_limit, "time_limit")
        self.max_sparsity = optional_count(max_sparsity, "max_sparsity")
        self.threads = optional_count(threads, "threads")
        self.given_start = start
        self.start: Any = None
        if isinstance(start, MatrixSolution):
            self.start = start._point[:3]
        elif start is not None:
            start = start.x if isinstance(start, VectorSolution) else start
            self.start = numbers(start, "start", 1) if is_complex(start) else per_entry(start, "start")
        self.callback = _observer(callback, verbose) if callback is not None or verbose else None


def _observer(callback: Callable[[Progress], object] | None, verbose: bool) -> Callable[..., bool]:
    ticker = Ticker()

    def observe(*state: Any) -> bool:
        now = Progress(*state)
        if verbose:
            figures = f"objective {now.objective:.9g}, gap {now.gap:.1e}, sparsity {now.sparsity}"
            ticker.show(f"{now.seconds:.1f} s, iteration {now.iteration}, {figures}")
        return callback is not None and bool(callback(now))

    return observe
