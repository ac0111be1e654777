"""Values for the columns of a matrix that come with labels of their own, as a pandas series or frame."""

import warnings
from typing import Any

import numpy as np


def column_names(matrix: Any) -> list[Any] | None:
    """Those of a pandas, Dask or polars frame, or of an Arrow table."""
    names = getattr(matrix, "column_names", None) if hasattr(matrix, "num_rows") else getattr(matrix, "columns", None)
    return None if names is None else list(names)


def index_of(values: Any, axis: int = 0) -> list[Any] | None:
    """The labels along an axis of a pandas series or frame."""
    return values.axes[axis].tolist() if hasattr(values, "iloc") and hasattr(values, "axes") else None


def labels_of(values: Any, axis: int = 0) -> list[Any] | None:
    """The same, unless they are only pandas' default 0, 1, 2, …"""
    labels = index_of(values, axis)
    return None if labels == list(range(len(labels or ()))) else labels


def in_order_of(names: list[Any] | None, values: Any, name: str, *, axis: int = 0, kind: str = "column") -> Any:
    """``values`` with its labels along an axis matched to the ``names``. Unlabelled values stay as they are."""
    order = matching(names, index_of(values, axis), name, kind)
    return values if order is None else values.take(order, axis=axis)


def matching(names: list[Any] | None, labels: list[Any] | None, name: str, kind: str = "column") -> Any:
    """The position of each of the ``names`` among the ``labels``; ``None`` if they are to be taken in order."""
    if labels is None or labels == names:
        return None
    # Labels that only count are names if the columns have those numbers for names, and else they are positions.
    if labels == list(range(len(labels))) and set(labels) != set(names or ()):
        return None
    places = {label: place for place, label in enumerate(labels)}
    # Numbers beside names are what filtering a table leaves of its default index.
    are_leftovers = all(isinstance(label, int) for label in labels) and all(isinstance(n, str) for n in names or ())
    if names is None or are_leftovers:
        text = f"{name} has labels such as {labels[0]!r}, but no {kind} has such a name, so it is taken in its order"
        warnings.warn(f"{text}: name them alike, or pass {name}.to_numpy()", stacklevel=2)
        return None
    if len(places) < len(labels):
        repeated = next(label for place, label in enumerate(labels) if places[label] != place)
        raise ValueError(f"{name} has the label {repeated!r} more than once, so it cannot be matched by name")
    if missing := [each for each in names if each not in places]:
        raise ValueError(
            f"{name} is matched by name, and has no entry for the {kind} {missing[0]!r}: "
            f"add one, or pass {name}.to_numpy() to have it taken in its order"
        )
    return np.array([places[each] for each in names])
