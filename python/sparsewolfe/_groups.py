"""Groups of columns, in the form that the core reads: a number for each column."""

import numbers
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arrays import coded, count, positions

Labels = NDArray[np.uintp]


def from_labels(groups: Any, name: str = "groups") -> Labels:
    """They are numbered in the order of the sorted labels."""
    if is_nested(groups):
        raise ValueError(f"{name} must have one label for each column. {_NO_OVERLAP}")
    return coded(groups, name)[1].astype(np.uintp)


def in_order(groups: Any) -> Labels:
    """Any numbers that sort as the labels do. A path has many penalties, so whole numbers are not sorted for each."""
    is_ready = type(groups) is np.ndarray and groups.ndim == 1 and groups.dtype.kind in "iu"
    return groups.astype(np.uintp) if is_ready and groups.min(initial=0) >= 0 else from_labels(groups)


def from_any(groups: Any, columns: int, name: str) -> Labels:
    """From labels, from one size for consecutive groups, or from lists of columns. A column that is in no list is a
    group of its own, after those."""
    if isinstance(groups, numbers.Integral):
        size = count(groups, name)
        if size == 0 or columns % size:
            raise ValueError(f"{name} is {size}, but {columns} columns do not make groups of that size")
        return np.arange(columns, dtype=np.uintp) // np.uintp(size)
    if not is_nested(groups):
        return from_labels(groups, name)
    labels = np.full(columns, -1)
    for label, listed in enumerate(groups):
        for column in positions(list(listed), name).tolist():
            if not 0 <= column < columns:
                raise ValueError(f"group {label} has the column {column}, but there are {columns} columns")
            if labels[column] >= 0:
                raise ValueError(f"column {column} is in the groups {labels[column]} and {label}. {_NO_OVERLAP}")
            labels[column] = label
    return from_labels(np.where(labels < 0, len(groups) + np.arange(columns), labels))


_NO_OVERLAP = (
    "Groups cannot overlap: to have a column in several, repeat it in the data, once for each. Labels must be 1-D"
)


def is_nested(groups: Any) -> bool:
    if isinstance(groups, np.ndarray) and groups.dtype != object:
        return groups.ndim > 1
    return np.iterable(groups) and any(np.iterable(each) and not isinstance(each, (str, bytes)) for each in groups)
