"""Errors about a cell of a data frame, in terms of its columns."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._by_name import column_names

_POINTER = "sparsewolfe.fit takes a table with text and missing cells as it is"


def with_column(message: str, names: list[Any] | None) -> str:
    """A ``message`` about ``X[row, column]``, with the name of that column."""
    found = re.match(r"X\[\d+, (\d+)\] is (NaN)?", message)
    if found is None or names is None:
        return message
    return f"{message} (column {names[int(found[1])]!r})" + (f". {_POINTER}" if found[2] else "")


@contextmanager
def naming_columns(X: Any) -> Iterator[None]:
    """Makes an error in reading ``X`` name the column at fault, if it is a frame."""
    try:
        yield
    except (TypeError, ValueError) as error:
        names, message = column_names(X), str(error)
        if (named := with_column(message, names)) != message:
            raise ValueError(named) from None
        is_conversion = re.search("could not convert|could not be promoted|must be a string or|not supported", message)
        for place, name in enumerate(names or () if is_conversion else ()):
            column = np.asarray(X.iloc[:, place] if hasattr(X, "iloc") else X[name])
            if not _holds_numbers(column):
                kind = ValueError if isinstance(error, ValueError) else TypeError
                raise kind(f"column {name!r} of X does not hold numbers: {message}. {_POINTER}") from None
        raise


def _holds_numbers(column: Any) -> bool:
    try:
        column.astype(np.float64)
    except (TypeError, ValueError):
        return False
    return column.dtype.kind not in "Mm"
