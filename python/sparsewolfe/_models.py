"""Models that the command line or an estimator saved."""

import json
import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._arrays import Floats, Positions, floats, is_sparse, unwrapped
from ._manual import documented
from ._solution import Status


def label_text(value: Any) -> str:
    """A name, an id or a level as a file would have it. Python writes large whole floats with an exponent."""
    text = str(value)
    return str(int(value)) if isinstance(value, (float, np.floating)) and "e+" in text else text


def _values(column: Iterable[Any]) -> Iterable[Any]:
    """The cells of a column of any library, as values that print as the command line reads them from Parquet."""
    if hasattr(column, "to_numpy"):
        # As Python floats, narrower ones would gain digits.
        if str(getattr(column, "dtype", None) or getattr(column, "type", "")).lower() in ("float32", "float"):
            return np.asarray(column, dtype=np.float32)
        if hasattr(column, "to_pylist"):
            return list(column.to_pylist())
    return column


def _labels(values: Iterable[Any]) -> tuple[list[str], Positions]:
    """The distinct texts, and the position of each value's among them."""
    levels: dict[str, int] = {}
    codes = np.array([levels.setdefault(label_text(value), len(levels)) for value in values], dtype=np.int64)
    return list(levels), codes


def _warn_of(unseen: tuple[int, str], what: str) -> None:
    count, example = unseen
    warnings.warn(f"{count} {what}, such as {example!r}, were not seen in fitting", stacklevel=4)


def _places(known: list[str], values: Iterable[Any], what: str) -> Positions:
    """The position of each value among the known labels, or −1."""
    levels, codes = _labels(_values(values))
    places, unseen = _core.places(known, levels)
    if unseen:
        _warn_of(unseen, what)
    return np.array(places, dtype=np.int64)[codes]


def _cell_text(value: Any) -> str:
    """A cell as a file would have it, where a missing one is empty."""
    is_missing = value is None or value is np.ma.masked or (str(value) == "NaT" and not isinstance(value, str))
    return "" if is_missing else label_text(value).strip()


def _cells(term: dict[str, Any], column: Any) -> Floats | tuple[list[str], Positions] | None:
    """Numbers where the column holds nothing else, and otherwise text, which is read as the command line reads it."""
    if column is None:
        return None
    has_levels = "levels" in term or term.get("role") == "strata"
    if not has_levels and np.asarray(column).dtype.kind in "biuf":
        cells = column if isinstance(column, np.ma.MaskedArray) else np.asarray(column)
        return floats(np.ma.filled(np.ma.asarray(cells, dtype=np.float64), np.nan), term["name"])
    return _labels(map(_cell_text, _values(column)))


def _column_names(data: Any) -> list[Any]:
    """Those of a dict of columns, or of a pandas, Arrow or polars frame."""
    if hasattr(data, "keys"):
        return list(data.keys())
    if hasattr(data, "shape"):
        # The `columns` of an Arrow table are its arrays.
        for attribute in ("column_names", "columns"):
            if hasattr(data, attribute):
                return list(getattr(data, attribute))
    raise TypeError("the model matches columns by name: pass a data frame or a dict of columns")


class _Saved:
    def __init__(self, fields: dict[str, Any]) -> None:
        self._fields = fields
        certificate = fields["certificate"]
        self.status = Status(certificate["status"])
        self.objective: float = certificate["objective"]
        self.gap: float = np.inf if certificate["gap"] is None else certificate["gap"]


class LinearModel(_Saved):
    """A model from ``sparsewolfe fit`` or ``save``: ``intercept + Σ coefficient · column``, in the units of the data.

    ``coefficients`` maps each name to a non-zero value, with a level written ``column=level``. ``classes`` holds the
    negative and the positive label of a logistic model. A multinomial model has an ``intercept`` for each of its
    ``classes``, and ``coefficients`` maps each class to its own; so it is with several targets.
    ``status``, ``objective`` and ``gap`` are those of the fit.
    """

    def __init__(self, fields: dict[str, Any]) -> None:
        super().__init__(fields)
        self.loss: str = fields["loss"]
        self.target: str | None = fields["target"]
        self.classes: list[str] | None = fields["classes"]
        by_output = [dict(named) for named in _core.coefficients(json.dumps(fields))]
        is_single = len(by_output) == 1
        self.intercept: Any = fields["intercept"] if is_single else np.array(fields["intercept"])
        self.coefficients: dict[str, Any] = (
            by_output[0] if is_single else dict(zip(fields["classes"] or fields["targets"], by_output, strict=True))
        )

    def _columns(self, model: str, data: Any) -> tuple[int, list[Any]]:
        """The number of rows, and the column of each term; ``None`` for strata that the data lacks."""
        if self._fields["numbering"] is None:
            keys = _column_names(data)
            rows = data.shape[0] if hasattr(data, "shape") else len(next(iter(data.values()), ()))
            places = _core.locate(model, [label_text(key).strip() for key in keys])
            return rows, [data[keys[place]] if place >= 0 else None for place in places]
        data = data.tocsc() if is_sparse(data) else np.asarray(unwrapped(data))
        if data.ndim != 2:
            raise ValueError(f"the data has shape {data.shape}; it must be 2-D")

        def column(place: int) -> Any:
            return (data[:, [place]].toarray() if is_sparse(data) else data[:, [place]]).ravel()

        return data.shape[0], [column(place) if place >= 0 else None for place in _core.locate(model, data.shape[1])]

    def _predictions(self, data: Any, wanted: str | Floats) -> Floats:
        """A row for each row of the data. ``wanted`` names what to make of the scores, or has times of survival."""
        model = json.dumps(self._fields | {"intercept": np.asarray(self.intercept).tolist()})
        rows, columns = self._columns(model, data)
        cells = [_cells(term, column) for term, column in zip(self._fields["columns"], columns, strict=True)]
        values, messages = _core.predictions(model, rows, cells, wanted)
        for message in messages:
            warnings.warn(message, stacklevel=3)
        return values

    def decision_function(self, data: Any) -> Floats:
        """The linear score of each row of a pandas, polars or Arrow frame or a dict of columns; of an array, if the
        file had no header. It includes any offset. A multinomial model has a column for each class."""
        return self._predictions(data, "scores").reshape(-1, *np.shape(self.intercept))

    def predict(self, data: Any) -> NDArray[Any]:
        """The mean of each row, its class, or under Cox its risk score. Missing cells are treated as in fitting: where
        that dropped their rows, the result is NaN or ``None``."""
        if self.classes is None:
            return self._predictions(data, "means").reshape(-1, *np.shape(self.intercept))
        places = self._predictions(data, "classes")
        classes = np.array(self.classes)[np.nan_to_num(places).astype(int)]
        return np.where(np.isnan(places), np.array(None), classes) if np.isnan(places).any() else classes

    def predict_proba(self, data: Any) -> Floats:
        """For a logistic or multinomial model, the probability of each class."""
        return self._predictions(data, "probabilities").reshape(-1, len(self.classes or ()))

    def predict_survival(self, data: Any, times: Any) -> Floats:
        """For a Cox model, each row's chance of having no event up to each of the ``times``. A time past the end of
        the follow-up gets a warning."""
        times = floats(np.atleast_1d(times), "times")
        return self._predictions(data, times).reshape(-1, max(len(times), 1))

    def __repr__(self) -> str:
        nonzeros = sum(map(len, self.coefficients.values())) if np.ndim(self.intercept) else len(self.coefficients)
        return f"LinearModel(loss={self.loss!r}, target={self.target!r}, nonzeros={nonzeros})"


class CompletionModel(_Saved):
    """A model from ``sparsewolfe complete``: ``mean + row_offsets[i] + column_offsets[j] + (u @ diag(s) @ vt)[i, j]``,
    where ``i`` and ``j`` are positions in ``row_ids`` and ``column_ids``. If the columns were scaled, clipped or
    rounded, ``forms[j]`` is the ``(center, scale, range, is whole)`` that ``predict`` then applies."""

    # Pickles from 0.1.0 have none of their own.
    forms: tuple[tuple[float, float, list[float] | None, bool], ...] = ()

    def __init__(self, fields: dict[str, Any]) -> None:
        super().__init__(fields)
        rows, columns = fields["rows"], fields["columns"]
        self.mean: float = fields["mean"]
        self.row_ids: list[str] = rows["ids"]
        self.column_ids: list[str] = columns["ids"]
        self.row_offsets = floats(rows["offsets"], "offsets")
        self.column_offsets = floats(columns["offsets"], "offsets")
        self.s = floats(fields["s"], "s")
        self.u = floats(rows["vectors"], "vectors").reshape(len(self.row_ids), len(self.s))
        self.vt = floats(columns["vectors"], "vectors").reshape(len(self.column_ids), len(self.s)).T
        forms = fields.get("forms", ())
        self.forms = tuple((form["center"], form["scale"], form["range"], form["whole"]) for form in forms)

    def predict(self, rows: Iterable[Any], cols: Iterable[Any]) -> Floats:
        """The entries at pairs of ids. An unseen id gets the offsets alone, with a warning."""
        i, j = _places(self.row_ids, rows, "row ids"), _places(self.column_ids, cols, "column ids")
        if len(i) != len(j):
            raise ValueError(f"rows has {len(i)} entries, but cols has {len(j)}")
        factors = (self.u, self.s, np.ascontiguousarray(self.vt.T))
        return _core.completed_entries(self.mean, (self.row_offsets, self.column_offsets), factors, self.forms, i, j)

    def __repr__(self) -> str:
        return f"CompletionModel(shape=({len(self.row_ids)}, {len(self.column_ids)}), rank={len(self.s)})"


@documented(path="str or PathLike: The file.")
def load_model(path: str | os.PathLike[str]) -> LinearModel | CompletionModel:
    """Reads a file from ``fit --out``, ``complete --out`` or ``save``. A damaged or newer one is a ``ValueError``."""
    try:
        fields = json.loads(_core.read_model(Path(path).read_bytes()))
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None
    return LinearModel(fields) if fields["kind"] == "linear" else CompletionModel(fields)
