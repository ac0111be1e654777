"""Dense and sparse matrices in memory, in the form that the core borrows."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._arrays import Positions, is_sparse, positions, real_array

BORROWED = tuple(np.dtype(kind) for kind in (np.float64, np.float32, np.int8, np.uint8))


class Compressed(NamedTuple):
    """A sparse matrix by rows or by columns."""

    starts: Positions
    indices: NDArray[Any]
    values: NDArray[Any]
    shape: tuple[int, int]
    by_rows: bool


def in_memory(matrix: Any, name: str) -> NDArray[Any] | Compressed:
    if not isinstance(matrix, np.ndarray):
        if is_sparse(matrix):
            return _compressed(matrix, name)
        if hasattr(matrix, "sparse") and hasattr(matrix, "columns") and hasattr(matrix.sparse, "to_coo"):
            if all(dtype.fill_value == 0 for dtype in matrix.dtypes):
                return _compressed(matrix.sparse.to_coo(), name)
            matrix = matrix.sparse.to_dense()
    array = real_array(matrix, name)
    if array.ndim != 2:
        raise ValueError(f"{name} has shape {array.shape}; it must be 2-D")
    if array.dtype == np.bool_:
        array = array.view(np.uint8)
    if array.dtype not in BORROWED:
        return np.array(array, dtype=np.float64, order="F")
    return array if array.flags.forc and array.flags.aligned else np.array(array, order="F")


def _compressed(matrix: Any, name: str) -> Compressed:
    if len(matrix.shape) != 2:
        raise ValueError(f"{name} has shape {matrix.shape}; it must be 2-D")
    if matrix.format == "coo":
        # SciPy's conversion trusts the indices, and would write out of bounds.
        for side, (indices, size) in enumerate(zip((matrix.row, matrix.col), matrix.shape, strict=True)):
            wrong = np.flatnonzero((indices < 0) | (indices >= size))
            if wrong.size:
                place = f"{name}.{('row', 'col')[side]}[{wrong[0]}]"
                raise ValueError(f"{place} is {indices[wrong[0]]}; it must be at least 0 and below {size}")
    elif matrix.format == "bsr":
        matrix.copy().check_format(full_check=True)
    if matrix.format not in ("csr", "csc"):
        matrix = matrix.tocsc()
    values = real_array(matrix.data, name)
    return Compressed(
        positions(matrix.indptr, f"{name}.indptr"),
        np.require(matrix.indices, np.int32 if matrix.indices.dtype == np.int32 else np.int64, ["C", "A"]),
        np.require(values, np.float32 if values.dtype == np.float32 else np.float64, ["C", "A"]),
        (int(matrix.shape[0]), int(matrix.shape[1])),
        matrix.format == "csr",
    )
