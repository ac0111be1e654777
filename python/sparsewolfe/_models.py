"""Models that the command line saved."""

import json
import os
import re
import unicodedata
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._arrays import Floats, check_finite, floats, is_sparse, unwrapped
from ._solution import Status


def _label(value: Any) -> str:
    """A name, an id or a level as the command line would match it: trimmed, composed, and 7 for 7.0."""
    whole = isinstance(value, (float, np.floating)) and float(value).is_integer()
    text = str(int(value)) if whole else unicodedata.normalize("NFC", str(value).strip())
    return re.sub(r"^([+-]?\d+)\.0$", r"\1", text)


def _places(known: Iterable[str], values: Iterable[Any], what: str) -> NDArray[np.int64]:
    """The position of each value among the known labels, or −1."""
    exact = {label: place for place, label in enumerate(known)}
    index = {_label(label): place for label, place in exact.items()} | exact
    values = list(values)
    found = np.array([index.get(str(value), index.get(_label(value), -1)) for value in values], dtype=np.int64)
    unseen = np.flatnonzero(found < 0)
    if unseen.size:
        warnings.warn(f"{unseen.size} {what}, such as {values[unseen[0]]!r}, were not seen in fitting", stacklevel=3)
    return found


class _Saved:
    def __init__(self, fields: dict[str, Any]) -> None:
        self._fields = fields
        certificate = fields["certificate"]
        self.status = Status(certificate["status"])
        self.objective: float = certificate["objective"]
        self.gap: float = np.inf if certificate["gap"] is None else certificate["gap"]


class LinearModel(_Saved):
    """A model from ``sparsewolfe fit``: ``intercept + Σ coefficient · column``, in the units of the data.

    ``coefficients`` maps each name to a non-zero value, with a level written ``column=level``. ``classes`` holds the
    negative and the positive label of a logistic model. ``status``, ``objective`` and ``gap`` are those of the fit.
    """

    def __init__(self, fields: dict[str, Any]) -> None:
        super().__init__(fields)
        self.loss: str = fields["loss"]
        self.target: str | None = fields["target"]
        self.classes: list[str] | None = fields["classes"]
        self.intercept: float = fields["intercept"]
        self.coefficients: dict[str, float] = {}
        for term in fields["columns"]:
            named = [(f"{term['name']}={level}", value) for level, value in term.get("levels", [])]
            self.coefficients.update(pair for pair in [*named, (term["name"], term.get("coefficient"))] if pair[1])

    def _column(self, data: Any, name: str) -> Any:
        numbering = self._fields["numbering"]
        if numbering is None:
            if not hasattr(data, "keys"):
                raise TypeError("the model matches columns by name: pass a data frame or a dict of columns")
            keys = list(data.keys())
            alike = [key for key in keys if _label(key).casefold() == _label(name).casefold()]
            found = [key for key in alike if str(key) == name] or alike
            if len(found) != 1:
                raise ValueError(f"the model needs one column {name!r}, but the data has {len(found)}")
            return data[found[0]]
        width, number = data.shape[1], int(name)
        if width + 1 == numbering["width"] and self.target is not None:
            number -= number > int(self.target)
        elif width != numbering["width"]:
            raise ValueError(f"there are {width} columns, but the model goes by position among {numbering['width']}")
        return data[:, [number - 1]].toarray().ravel() if is_sparse(data) else data[:, number - 1]

    def decision_function(self, data: Any) -> Floats:
        """The linear score of each row of a data frame or a dict of columns; of an array, if the file had no header."""
        if self._fields["numbering"] is not None:
            data = data.tocsc() if is_sparse(data) else np.asarray(unwrapped(data))
        scores = np.full(data.shape[0] if hasattr(data, "shape") else len(next(iter(data.values()))), self.intercept)
        for term in self._fields["columns"]:
            name, column = term["name"], self._column(data, term["name"])
            if "levels" in term:
                places = _places((level for level, _ in term["levels"]), column, f"values of {name!r}")
                scores += np.array([*(value for _, value in term["levels"]), 0.0])[places]
                continue
            values = floats(column, name)
            check_finite(values, name)
            scores += term["coefficient"] * values
        return scores

    def predict(self, data: Any) -> NDArray[Any]:
        """The score of each row or, for a logistic model, its likelier class."""
        scores = self.decision_function(data)
        return scores if self.classes is None else np.array(self.classes)[(scores > 0).astype(int)]

    def predict_proba(self, data: Any) -> Floats:
        """For a logistic model, the probabilities of the two classes."""
        if self.classes is None:
            raise ValueError(f"the loss is {self.loss}; only a logistic model has probabilities")
        scores = self.decision_function(data)
        return np.column_stack([_core.probabilities(-scores), _core.probabilities(scores)])

    def __repr__(self) -> str:
        return f"LinearModel(loss={self.loss!r}, target={self.target!r}, nonzeros={len(self.coefficients)})"


class CompletionModel(_Saved):
    """A model from ``sparsewolfe complete``: ``mean + row_offsets[i] + column_offsets[j] + (u @ diag(s) @ vt)[i, j]``,
    where ``i`` and ``j`` are positions in ``row_ids`` and ``column_ids``."""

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

    def predict(self, rows: Iterable[Any], cols: Iterable[Any]) -> Floats:
        """The entries at pairs of ids. An unseen id gets the offsets alone, with a warning."""
        i, j = _places(self.row_ids, rows, "row ids"), _places(self.column_ids, cols, "column ids")
        if len(i) != len(j):
            raise ValueError(f"rows has {len(i)} entries, but cols has {len(j)}")
        entries: Floats = self.mean + np.append(self.row_offsets, 0.0)[i] + np.append(self.column_offsets, 0.0)[j]
        seen = (i >= 0) & (j >= 0)
        entries[seen] += _core.entries((self.u, self.s, np.ascontiguousarray(self.vt.T)), i[seen], j[seen])
        return entries

    def __repr__(self) -> str:
        return f"CompletionModel(shape=({len(self.row_ids)}, {len(self.column_ids)}), rank={len(self.s)})"


def load_model(path: str | os.PathLike[str]) -> LinearModel | CompletionModel:
    """Reads a file from ``sparsewolfe fit --out`` or ``complete --out``. A damaged or newer one is a ``ValueError``."""
    try:
        fields = json.loads(_core.read_model(Path(path).read_bytes()))
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None
    return LinearModel(fields) if fields["kind"] == "linear" else CompletionModel(fields)
