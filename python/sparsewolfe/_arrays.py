"""Turning what users pass into the numbers and arrays that the core takes. Values are checked there; types are here."""

import numbers
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._row_order import check_row_order

Floats = NDArray[np.float64]
Positions = NDArray[np.int64]


def is_sparse(data: object) -> bool:
    """Whether this is a SciPy sparse matrix or array, without importing SciPy."""
    return "scipy.sparse" in sys.modules and bool(sys.modules["scipy.sparse"].issparse(data))


def unwrapped(data: Any) -> Any:
    """What the user means by an array. Masked cells are NaN, a true boolean is 1 whatever its byte, and an xarray
    ``DataArray`` is the array that it holds."""
    if hasattr(data, "dims") and hasattr(data, "coords") and hasattr(data, "dtype"):
        data = data.data
    if isinstance(data, np.ma.MaskedArray):
        if not np.ma.is_masked(data):
            return unwrapped(data.data)
        cells = unwrapped(data.data)
        return np.where(data.mask, np.nan, cells if cells.dtype.kind in "biuf" else cells.astype(object))
    if isinstance(data, np.ndarray) and data.dtype == np.bool_ and data.view(np.uint8).max(initial=0) > 1:
        return data.view(np.uint8) != 0
    return data


def real_array(data: Any, name: str) -> NDArray[Any]:
    """An array of real numbers of any type, copied only if it must be."""
    data = unwrapped(data)
    check_row_order(data, name)
    try:
        array = np.asarray(data)
        if array.dtype == object:
            array = data.to_numpy(np.float64, na_value=np.nan) if hasattr(data, "iloc") else array.astype(np.float64)
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"{name} must be an array of real numbers: {error}") from error
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} holds {array.dtype}; it must hold real numbers")
    # A data frame or an image shows its booleans only now.
    return array if array is data else np.asarray(unwrapped(array))


def floats(data: Any, name: str, dimensions: tuple[int, ...] = (1,)) -> Floats:
    """A row-major array of doubles with one of the given numbers of dimensions."""
    array = real_array(data, name)
    if array.ndim not in dimensions:
        raise ValueError(f"{name} has shape {array.shape}; it must be {' or '.join(f'{n}-D' for n in dimensions)}")
    ready = array.dtype == np.float64 and array.flags.c_contiguous and array.flags.aligned
    return array if ready else np.array(array, dtype=np.float64, order="C")


def optional_floats(data: Any, name: str) -> Floats | None:
    return None if data is None else floats(data, name)


def per_entry(data: Any, name: str) -> Floats | None:
    """A number for each entry of ``x``, which may have any shape."""
    return None if data is None else floats(data, name, (max(1, real_array(data, name).ndim),))


def limits(data: Any, name: str) -> Floats | None:
    """The same, or one number for all."""
    return None if data is None else per_entry(np.atleast_1d(real_array(data, name)), name)


def offsets(data: Any, rows: int, *, several: bool = False) -> Floats | None:
    """An offset for each row or, with ``several`` outputs, a row of them."""
    if data is None:
        return None
    offset = floats(data, "offset", (2,) if several else (1,))
    if len(offset) != rows:
        raise ValueError(f"offset has {len(offset)} entries, but there are {rows} rows")
    return offset


def check_finite(values: Any, name: str, *, allow_nan: bool = False, corner: Any = 0) -> None:
    """For a dense or sparse array that the core does not see as the user gave it, or for a part of one that begins at
    ``corner``. The wording is the core's."""
    if is_sparse(values) and values.format not in ("csr", "csc"):
        values = values.tocoo()
    stored = values.data if is_sparse(values) else values
    if stored.dtype.kind not in "fc":
        return
    wrong = np.isinf(stored) if allow_nan else ~np.isfinite(stored)
    if wrong.any():
        if is_sparse(values):
            entries = values.tocoo()
            first = np.flatnonzero(np.isinf(entries.data) if allow_nan else ~np.isfinite(entries.data))[0]
            place, value = (entries.row[first], entries.col[first]), entries.data[first]
        else:
            place = np.unravel_index(wrong.argmax(), wrong.shape)
            value = values[place]
        shown = "NaN" if np.isnan(value) else value
        raise ValueError(f"{name}[{', '.join(map(str, np.add(place, corner)))}] is {shown}; it must be finite")


def positions(data: Any, name: str) -> Positions:
    """A vector of indices."""
    array = real_array(data, name)
    if array.ndim != 1:
        raise ValueError(f"{name} has shape {array.shape}; it must be 1-D")
    if array.dtype.kind == "f":
        wrong = np.flatnonzero(~((array == np.floor(array)) & (np.abs(array) < 2.0**62)))
        if wrong.size:
            raise ValueError(f"{name}[{wrong[0]}] is {array[wrong[0]]}; it must be a whole number")
    return np.require(array, np.int64, ["C", "A"])


def number(value: Any, name: str) -> float:
    if type(value) is not float and not isinstance(value[()] if isinstance(value, np.ndarray) else value, numbers.Real):
        raise TypeError(f"{name} is {value!r}; it must be a number")
    return float(value)


def optional_number(value: Any, name: str) -> float | None:
    return None if value is None else number(value, name)


def count(value: Any, name: str) -> int:
    if not isinstance(value, numbers.Integral) or isinstance(value, bool):
        raise TypeError(f"{name} is {value!r}; it must be an integer")
    if not 0 <= int(value) < 2**63:
        raise ValueError(f"{name} is {value}; it must be at least 0 and below 2^63")
    return int(value)


def optional_count(value: Any, name: str) -> int | None:
    return None if value is None else count(value, name)


def flag(value: Any, name: str) -> bool:
    if not isinstance(value, (bool, np.bool_, numbers.Integral)) or value not in (0, 1):
        raise TypeError(f"{name} is {value!r}; it must be True or False")
    return bool(value)


def sides(shape: Any, length: int | None = None) -> tuple[int, ...]:
    """A shape with this number of sides, or with any."""
    found = tuple(count(side, "a side of shape") for side in (shape if np.iterable(shape) else (shape,)))
    if not found or length not in (None, len(found)):
        raise ValueError(f"shape is {shape!r}; it must have {length or 'one or more'} sides")
    return found


class Described:
    """Shows an object's public attributes, with arrays by their shape."""

    def __repr__(self) -> str:
        def shown(value: Any) -> str:
            return f"<{' x '.join(map(str, value.shape))}>" if getattr(value, "shape", ()) else repr(value)

        given = {name: value for name, value in vars(self).items() if name[0] != "_" and value is not None}
        return f"{type(self).__name__}({', '.join(f'{name}={shown(value)}' for name, value in given.items())})"


def coded(labels: Any, name: str) -> tuple[NDArray[Any], Positions]:
    """The distinct labels, sorted, and the position of each among them."""
    check_row_order(labels, name)
    array = np.asarray(unwrapped(labels))
    if array.ndim != 1:
        raise ValueError(f"{name} has shape {array.shape}; it must be 1-D")
    if array.dtype.kind in "fO":
        is_missing = np.isnan(array) if array.dtype.kind == "f" else list(map(_is_missing, array))
        for row in np.flatnonzero(is_missing)[:1]:
            raise ValueError(f"{name}[{row}] is {array[row]}; every entry needs a label")
    distinct, codes = np.unique(array, return_inverse=True)
    return distinct, codes.astype(np.int64)


def _is_missing(label: Any) -> bool:
    """NaN differs from itself, and pandas' NA compares as neither true nor false."""
    is_same = label == label
    return label is None or not isinstance(is_same, (bool, np.bool_)) or not is_same
