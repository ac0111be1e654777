"""Writing a fitted linear estimator as a model file."""

import os
import zlib
from collections import Counter
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .. import _core
from .._arrays import Floats, floats
from .._frames import label_text


class Saving:
    """The ``save`` of the linear estimators."""

    coef_: Floats
    intercept_: Any
    n_features_in_: int
    # What the file needs of the last fit besides its coefficients. Pickles from 0.2.0 and before have none.
    _recorded: dict[str, Any] | None = None
    _target_names: list[Any] | None = None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a model file, which ``sparsewolfe predict`` and ``load_model`` read.

        Columns are matched by name if ``X`` had names, and otherwise by position. If the fit had an offset or strata,
        new data needs them as columns called ``offset`` and ``strata`` or, without names, as its last columns in that
        order. Classes are saved as text.
        """
        check_is_fitted(self, "coef_")
        if self._recorded is None:
            raise ValueError("the estimator has no certificate, since its last fit failed or is old: fit it again")
        if self._recorded["checksum"] != self._checksum():
            raise ValueError("coef_ or intercept_ has changed since the fit, whose certificate the file would hold")
        coefficients = floats(np.atleast_2d(self.coef_), "coef_", (2,))
        outputs, classes = len(coefficients), getattr(self, "classes_", None)
        if classes is not None and outputs > 1 and self._recorded["loss"] != "multinomial":
            raise ValueError(
                f"a model file cannot hold {outputs} fits against the rest, whose probabilities are normalised "
                "afterwards: fit with multi_class='multinomial'"
            )
        if self._recorded["offset_dimensions"] > 1:
            raise ValueError("the fit had an offset for each class or target, but a model file has one offset for all")
        strata, has_offset = getattr(self, "strata_", None), self._recorded["offset_dimensions"] > 0
        targets = self._target_names or range(1, outputs + 1)
        fields = {
            "header": self._header(["offset"] * has_offset + ["strata"] * (strata is not None)),
            "x": coefficients.T.ravel(),
            "intercepts": np.broadcast_to(self.intercept_, outputs).tolist(),
            "classes": _texts(classes),
            "targets": _texts(targets) if classes is None and outputs > 1 else None,
            "has_offset": has_offset,
            "strata": _texts(strata),
        }
        _core.save_linear(os.fspath(path), {"link": None} | self._recorded | fields)

    def _checksum(self) -> int:
        return zlib.crc32(np.append(self.coef_, self.intercept_).astype("<f8").tobytes())

    def _header(self, further: list[str]) -> int | list[str]:
        """The names of the columns, or their number. New data must have the ``further`` ones too."""
        names = _texts(getattr(self, "feature_names_in_", None))
        if names is None:
            return self.n_features_in_
        for name, times in Counter(names + further).items():
            if times > 1:
                raise ValueError(f"a model file finds columns by name, and two would be called {name!r}: rename one")
        return names


def _texts(labels: Any) -> list[str] | None:
    return None if labels is None else [label_text(label).strip() for label in labels]
