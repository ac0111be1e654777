"""What survival data holds besides its times, in the form that the core reads."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arrays import Positions, coded, floats, optional_floats


class FollowUp:
    """``labels`` has the distinct strata, sorted, and ``strata`` each row's position among them."""

    def __init__(self, event: Any, start: Any = None, strata: Any = None, ties: str = "efron") -> None:
        if not isinstance(ties, str):
            raise TypeError(f"ties is {ties!r}; it must be 'efron' or 'breslow'")
        self.event = _flags(event)
        self.start = optional_floats(start, "start")
        self.labels: NDArray[Any] | None = None
        self.strata: Positions | None = None
        if strata is not None:
            self.labels, self.strata = coded(strata, "strata")
        self.ties = ties


def _flags(event: Any) -> NDArray[np.bool_]:
    values = floats(event, "event")
    for row in np.flatnonzero((values != 0) & (values != 1))[:1]:
        raise ValueError(f"event[{row}] is {values[row]:g}; it must be 1 for an event, or 0 for a censored time")
    return np.asarray(values == 1)
