"""Every kind of matrix that can stand for ``A`` or ``Q``, in the form that the core borrows."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._arrays import Floats, Positions, floats, is_sparse, positions, real_array

BORROWED = tuple(np.dtype(kind) for kind in (np.float64, np.float32, np.int8, np.uint8))


class Compressed(NamedTuple):
    """A sparse matrix by rows or by columns."""

    starts: Positions
    indices: NDArray[Any]
    values: NDArray[Any]
    shape: tuple[int, int]
    by_rows: bool


def is_dask(matrix: object) -> bool:
    return hasattr(matrix, "__dask_graph__")


def prepare(matrix: Any, name: str) -> Any:
    """An array, a ``Compressed``, or an object that computes products."""
    if not isinstance(matrix, np.ndarray):
        if is_dask(matrix):
            from ._dask import Distributed

            return Distributed(matrix, name)
        if is_sparse(matrix):
            return _compressed(matrix, name)
        if hasattr(matrix, "matvec"):
            return _Operator(matrix, name)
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


class _Operator:
    """A SciPy ``LinearOperator``, or anything with its ``shape``, ``matvec`` and ``rmatvec``."""

    remote = False
    prefers_gram = False
    # Numbers in one batch of unit vectors.
    _BATCH = 1 << 21

    def __init__(self, operator: Any, name: str) -> None:
        self._operator, self._name = operator, name
        self.shape = (int(operator.shape[0]), int(operator.shape[1]))

    def _vector(self, product: Any) -> Floats:
        return floats(np.ravel(product), f"a product with {self._name}")

    def multiply(self, xs: list[tuple[Positions, Floats]]) -> list[Floats]:
        products = []
        for indices, values in xs:
            x = np.zeros(self.shape[1])
            x[indices] = values
            products.append(self._vector(self._operator.matvec(x)).copy())
        return products

    def correlate(self, rs: list[Floats]) -> list[Floats]:
        return [self._vector(self._operator.rmatvec(r)).copy() for r in rs]

    def gather(self, columns: Positions) -> Iterator[Any]:
        # SciPy's stand-in for a missing matmat hands matvec columns, which a function written for vectors misreads.
        batched = getattr(self._operator, "_CustomLinearOperator__matmat_impl", None) is not None
        batched |= type(self._operator).__name__ == "MatrixLinearOperator"
        size = max(1, self._BATCH // max(self.shape))
        for batch in (columns[first : first + size] for first in range(0, len(columns), size)):
            if batched:
                units = np.zeros((self.shape[1], len(batch)), order="F")
                units[batch, np.arange(len(batch))] = 1.0
                yield prepare(self._operator.matmat(units), f"a product with {self._name}")
            else:
                yield np.array(self.multiply([(batch[k : k + 1], np.ones(1)) for k in range(len(batch))])).T

    def summarize(self, weights: Floats, r: Floats, centered: bool) -> None:
        """An operator cannot be summarised in one pass."""
