"""The parameters that have a value for each column or coefficient, in the order that the core reads them in."""

import numbers
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Floats, coded, limits, number, optional_floats
from .._by_name import in_order_of, labels_of
from .._groups import Labels, from_any, is_nested


@dataclass
class Layout:
    """The shape of ``coef_``, and the part of it that one model fits."""

    # The labels of its rows: the classes, or the numbers of the targets.
    outputs: list[Any]
    # The row that the model fits; ``None`` if it fits them all.
    row: int | None = None


def _place_of(columns: int, names: list[Any] | None, name: str) -> Callable[[Any], int]:
    """Finds the key of a mapping among the names of the columns or, if they have none, among their positions."""
    places = {key: place for place, key in enumerate(range(columns) if names is None else names)}

    def find(key: Any) -> int:
        if key not in places:
            lack = "X has no such column" if names is not None else f"X has {columns} columns and no names"
            raise ValueError(f"{name} names the column {key!r}, but {lack}")
        return places[key]

    return find


def from_mapping(given: Any, columns: int, names: list[Any] | None, name: str, default: float) -> Any:
    """A value for each column, if a mapping has them for some. Anything else stays as it is."""
    if not isinstance(given, Mapping):
        return given
    values, find = np.full(columns, default), _place_of(columns, names, name)
    for key, value in given.items():
        values[find(key)] = number(value, f"{name}[{key!r}]")
    return values


def groups_from_mapping(given: Any, columns: int, names: list[Any] | None, name: str) -> Any:
    """Lists of columns, from a mapping of columns to their labels or of labels to their columns."""
    if not isinstance(given, Mapping) or not given:
        return None if isinstance(given, Mapping) else given
    find, members = _place_of(columns, names, name), dict[Any, list[int]]()
    for key, value in given.items():
        label, own = (key, value) if isinstance(value, (list, tuple, set, np.ndarray)) else (value, [key])
        members.setdefault(label, []).extend(map(find, own))
    return list(members.values())


def group_labels(groups: Any, columns: int, names: list[Any] | None, name: str) -> Labels:
    """The number of each column's group."""
    return from_any(groups if is_nested(groups) else in_order_of(names, groups, name), columns, name)


def column_factors(given: Any, names: list[Any] | None, groups: Any = None, labels: Any = None) -> Floats | None:
    """From ``penalty_factors``. A factor for each of the ``groups``, whose numbers are ``labels``, takes the place of
    the root of its size."""
    if given is None:
        return None
    name, own = "penalty_factors", labels_of(given)
    if labels is None or (own is not None and names is not None and set(names) <= set(own)):
        return optional_floats(in_order_of(names, given, name), name)
    sizes = np.bincount(labels.astype(np.int64))
    group_names = _group_names(groups, names)
    is_named_by_group = own is not None and group_names is not None and set(group_names) <= set(own)
    is_per_group = is_named_by_group or np.shape(given)[:1] != (len(labels),)
    matched = in_order_of(group_names, given, name, kind="group") if is_per_group else in_order_of(names, given, name)
    factors = optional_floats(matched, name)
    if factors is None or not is_per_group:
        return factors
    if len(factors) != len(sizes):
        found = f"there are {len(labels)} columns in {len(sizes)} groups"
        raise ValueError(f"{name} has {len(factors)} entries, but {found}")
    return np.asarray((factors / np.sqrt(sizes))[labels])


def _group_names(groups: Any, names: list[Any] | None) -> list[Any] | None:
    """In the order of their numbers, if the groups were given by labels."""
    if is_nested(groups):
        return labels_of(groups)
    if isinstance(groups, numbers.Integral):
        return None
    own = labels_of(groups)
    # A series may describe more columns than the data has.
    used = groups.loc[names] if own is not None and names is not None and set(names) < set(own) else groups
    return list(coded(used, "groups")[0].tolist())


def coefficient_limits(given: Any, name: str, columns: int, names: list[Any] | None, layout: Layout) -> Floats | None:
    """From one limit for all, one for each column, or an array in the shape of ``coef_``."""
    outputs = len(layout.outputs)
    values = limits(given, name)
    if values is None:
        return None
    together = outputs if layout.row is None else 1
    if values.shape == (outputs, columns):
        given = in_order_of(names, given, name, axis=1)
        given = given if outputs == 1 else in_order_of(layout.outputs, given, name, kind="class or target")
        values = np.asarray(given, np.float64) if hasattr(given, "iloc") else values
        # The core has all the outputs of one column together.
        return np.ascontiguousarray(values.T.ravel() if layout.row is None else values[layout.row])
    if values.ndim == 2 and values.shape not in ((1, 1), (1, columns), (columns, 1), (columns, together)):
        raise ValueError(
            f"{name} has shape {values.shape}; it must be one number, one for each of the {columns} columns, "
            f"or have the shape of coef_, {(outputs, columns)}"
        )
    if together > 1 and values.size == columns * together:
        # Release 0.2 read limits only so.
        warnings.warn(
            f"{name} has shape {values.shape}, and is read with all the classes of one column after another: "
            f"give it the shape of coef_, {(outputs, columns)}",
            stacklevel=2,
        )
    along = int(values.shape == (1, columns))
    matched = limits(in_order_of(names, given, name, axis=along), name)
    return None if matched is None else matched.ravel()
