"""Data frames of any library, as columns for the core and back."""

from collections.abc import Iterable, Mapping
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np

from . import _core
from ._arrays import Floats, Positions
from ._by_name import column_names

Cells = Floats | tuple[list[str], Positions]
# Doubles hold every whole number up to this.
_EXACT = 2**53


def label_text(value: Any) -> str:
    """A name, an id or a level as a file would have it. Python writes large whole floats with an exponent."""
    text = str(value)
    return str(int(value)) if isinstance(value, (float, np.floating)) and "e+" in text else text


def values_of(column: Iterable[Any]) -> Iterable[Any]:
    """The cells of a column of any library, as values that print as the command line reads them from Parquet."""
    if hasattr(column, "to_numpy"):
        # As Python floats, narrower ones would gain digits.
        if _kind(column) in ("float32", "float"):
            return np.asarray(column, dtype=np.float32)
        if hasattr(column, "to_pylist"):
            return list(column.to_pylist())
    return column


def labels(values: Iterable[Any]) -> tuple[list[str], Positions]:
    """The distinct texts, and the position of each value's among them."""
    levels: dict[str, int] = {}
    codes = np.array([levels.setdefault(label_text(value), len(levels)) for value in values], dtype=np.int64)
    return list(levels), codes


def cell_text(value: Any) -> str:
    """A cell as a file would have it, where a missing one is empty."""
    is_missing = value is None or value is np.ma.masked or (str(value) == "NaT" and not isinstance(value, str))
    return "" if is_missing else label_text(value).strip()


def column_keys(data: Any) -> list[Any] | None:
    """Those of a dict of columns, or of a pandas, Arrow or polars frame."""
    if hasattr(data, "keys"):
        return None if hasattr(data, "iloc") and not hasattr(data, "columns") else list(data.keys())
    return column_names(data) if hasattr(data, "shape") else None


def _level_text(value: Any) -> str:
    if isinstance(value, (float, np.floating)):
        return "" if np.isnan(value) else label_text(value).removesuffix(".0")
    if type(value).__name__ == "NAType":
        return ""
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace").strip()
    text = cell_text(value)
    return text.removesuffix(" 00:00:00") if hasattr(value, "hour") else text


def _kind(column: Any) -> str:
    """The name of a column's type, in any library."""
    return str(getattr(column, "dtype", None) or getattr(column, "type", "")).lower().removesuffix("[pyarrow]")


def as_written(numbers: Floats, column: Any) -> Floats:
    """The ``numbers`` of a column of narrow floats as the decimals that they print as, and that a file has. Otherwise
    0.7 would be below a step at 0.7."""
    if _kind(column) in ("float16", "halffloat"):
        return numbers.astype(np.float16).astype(str).astype(np.float64)
    return _core.widened(numbers.astype(np.float32)) if _kind(column) in ("float32", "float") else numbers


def check_aligned(data: Any) -> None:
    """Refuses a dict of series that pandas would match by their labels, since its columns are taken in order."""
    series = [(key, each) for key, each in data.items() if hasattr(each, "iloc")] if isinstance(data, Mapping) else []
    for key, each in series[1:]:
        if len(each) == len(series[0][1]) and not each.index.equals(series[0][1].index):
            raise ValueError(f"the columns {series[0][0]!r} and {key!r} differ in their index: make a frame of them")


def _cells(name: str, column: Any) -> Cells:
    """Numbers as they are. Anything else is text, whose type is then found as in a file."""
    kind = _kind(column)
    if column is None or np.isscalar(column):
        raise TypeError(f"column {name!r} is {column!r}; it must have a value for each row")
    if kind.startswith("complex"):
        raise TypeError(f"column {name!r} holds complex numbers")
    if kind.startswith(("int", "uint", "float", "double", "halffloat")) and not kind.startswith("interval"):
        numbers = column.to_numpy(np.float64, na_value=np.nan) if hasattr(column, "factorize") else column
        numbers = np.ma.filled(np.ma.asarray(np.asanyarray(numbers), dtype=np.float64), np.nan)
        if numbers.ndim != 1:
            raise ValueError(f"column {name!r} has shape {numbers.shape}; it must be 1-D")
        if "int" not in kind or not np.any(np.abs(numbers) >= _EXACT):
            return np.ascontiguousarray(as_written(numbers, column))
    if hasattr(column, "factorize") and kind != "object":
        codes, distinct = column.factorize()
        return [*map(_level_text, distinct), ""], np.where(codes < 0, len(distinct), codes).astype(np.int64)
    return labels(map(_level_text, values_of(column)))


def for_core(data: Any) -> tuple[list[tuple[str, Cells]], list[int]]:
    """The columns of a frame, and those of them that are its index. That of pandas is laid out as in Parquet."""
    check_aligned(data)
    keys = column_keys(data) or []
    is_pandas = hasattr(data, "iloc")
    columns = [(label_text(key), data.iloc[:, at] if is_pandas else data[key]) for at, key in enumerate(keys)]
    index: list[int] = []
    if is_pandas and (data.index.names != [None] or not data.index.equals(type(data)(index=range(len(data))).index)):
        names = data.index.names
        if names[0] is None:
            columns, index = [("", data.index.get_level_values(0)), *columns], [0]
        for level, name in enumerate(names):
            if name is not None and name not in keys:
                index.append(len(columns))
                columns.append((label_text(name), data.index.get_level_values(level)))
    return [(name, _cells(name, column)) for name, column in columns], index


def ordered_levels(data: Any, name: Any) -> list[str] | None:
    """The levels of a column in order, if its type has one: an ordered categorical of pandas, or an enum of polars."""
    if name not in (column_keys(data) or ()):
        return None
    kind = getattr(data[name], "dtype", None)
    if not (getattr(kind, "ordered", False) or type(kind).__name__ == "Enum"):
        return None
    return [_level_text(level) for level in getattr(kind, "categories", ())]


def library_of(data: Any) -> str:
    """The name of the library whose frames go with the data: its own, or else pandas if that is installed."""
    own = type(data).__module__.partition(".")[0]
    return own if own in ("pandas", "polars", "pyarrow") else "pandas"


def as_frame(columns: list[tuple[str, Any]], library: str) -> Any:
    """A dict of columns, if the library is not installed. A name that comes again is made distinct."""
    named: dict[str, Any] = {}
    for name, values in columns:
        while name in named:
            name += "_"
        named[name] = values
    if find_spec(library) is None:
        return named
    module = import_module(library)
    return module.table(named) if library == "pyarrow" else module.DataFrame(named)
