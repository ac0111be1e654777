"""Linear constraints in SciPy's form, as the rows that the core reads."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ._arrays import Floats, floats, is_sparse, real_array
from ._by_name import in_order_of, labels_of
from ._memory import in_memory
from ._solution import VectorSolution


@dataclass
class Constraints:
    matrix: Any
    lower: Floats
    upper: Floats
    names: list[str]
    multipliers: Floats | None


class _Parts(NamedTuple):
    A: Any
    lb: Any
    ub: Any


def _is_nested(item: Any) -> bool:
    return hasattr(item, "lb") or (isinstance(item, tuple) and any(np.ndim(part) > 0 for part in item))


def _as_parts(given: Any) -> _Parts | None:
    """Those of one constraint. A tuple of three constraints is not one."""
    if all(hasattr(given, part) for part in _Parts._fields):
        return _Parts(given.A, given.lb, given.ub)
    if isinstance(given, tuple) and len(given) == len(_Parts._fields) and not _is_nested(given[1]):
        return _Parts(*given)
    return None


def stacked(given: Any, columns: list[Any] | None, start: Any) -> Constraints | None:
    """The rows of one constraint or a list of them, for an ``x`` whose entries have the names ``columns``. A ``start``
    that was solved under as many rows lends its multipliers."""
    is_list = isinstance(given, (list, tuple)) and _as_parts(given) is None
    if given is None or (is_list and not given):
        return None
    listed = {f"constraints[{k}]": each for k, each in enumerate(given)} if is_list else {"constraints": given}
    matrices, lower, upper, names = zip(*(_rows(each, name, columns) for name, each in listed.items()), strict=True)
    for name, matrix in zip(listed, matrices, strict=True):
        if matrix.shape[1] != matrices[0].shape[1]:
            raise ValueError(f"{name}.A has {matrix.shape[1]} columns, but constraints[0].A has {matrices[0].shape[1]}")
    if any(map(is_sparse, matrices)):
        from scipy import sparse

        whole = sparse.vstack([sparse.coo_array(matrix) for matrix in matrices], format="csc")
    else:
        whole = np.vstack(matrices)
    if not whole.shape[0]:
        return None
    last = start.multipliers if isinstance(start, VectorSolution) else None
    return Constraints(
        in_memory(whole, "constraints.A"),
        np.concatenate(lower),
        np.concatenate(upper),
        [name for part in names for name in part],
        last if last is not None and len(last) == whole.shape[0] else None,
    )


def _rows(constraint: Any, name: str, columns: list[Any] | None) -> tuple[Any, Floats, Floats, list[str]]:
    """The matrix, the bounds and the names of the rows. A data frame is matched by its labels."""
    if (parts := _as_parts(constraint)) is None:
        raise TypeError(
            f"{name} is a {type(constraint).__name__}; like SciPy's LinearConstraint, it needs A, lb and ub"
        )
    if np.any(getattr(constraint, "keep_feasible", False)):
        raise ValueError(f"{name} has keep_feasible, but the iterates only approach the constraints; set it to False")
    A = parts.A
    is_row = not is_sparse(A) and np.ndim(A) == 1
    labels = None if is_row else labels_of(A)
    if not is_sparse(A):
        A = in_order_of(columns, A, f"{name}.A", axis=int(not is_row))
        A = floats(np.atleast_2d(real_array(A, f"{name}.A")), f"{name}.A", (2,))
    count = A.shape[0]

    def bounds(side: str) -> Floats:
        values = in_order_of(labels, getattr(parts, side), f"{name}.{side}", kind="row")
        values = floats(np.atleast_1d(real_array(values, f"{name}.{side}")), f"{name}.{side}")
        if len(values) not in (1, count):
            raise ValueError(f"{name}.{side} has {len(values)} entries, but {name}.A has {count} rows")
        return np.broadcast_to(values, count)

    within = "" if name == "constraints" else f" of {name}"
    names = [f"row {row}{within}" for row in range(count)] if labels is None else list(map(repr, labels))
    return A, bounds("lb"), bounds("ub"), names
