"""Every kind of matrix that can stand for ``A`` or ``Q``, in the form that the core borrows."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._arrays import Floats, Positions, floats, is_sparse, positions, real_array, unwrapped

BORROWED = tuple(np.dtype(kind) for kind in (np.float64, np.float32, np.int8, np.uint8))


class Compressed(NamedTuple):
    """A sparse matrix by rows or by columns."""

    starts: Positions
    indices: NDArray[Any]
    values: NDArray[Any]
    shape: tuple[int, int]
    by_rows: bool


def is_dask(matrix: object) -> bool:
    return hasattr(matrix, "__dask_graph__") and matrix.__dask_graph__() is not None


def prepare(matrix: Any, name: str) -> Any:
    """An array, a ``Compressed``, or an object that computes products."""
    if not isinstance(matrix, np.ndarray):
        matrix = unwrapped(matrix)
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


def _has_own(operator: Any, product: str) -> bool:
    """Whether the operator has a ``matmat`` or ``rmatmat`` of its own. SciPy's stand-in for a missing one hands
    ``matvec`` columns, which a function written for vectors misreads."""
    family = {kind.__name__: kind for kind in type(operator).__mro__}
    if "LinearOperator" not in family:
        return hasattr(operator, product)
    if "_CustomLinearOperator" in family:
        return getattr(operator, f"_CustomLinearOperator__{product}_impl", None) is not None
    if "MatrixLinearOperator" in family:
        return True
    if type(operator).__module__.startswith("scipy."):
        # A sum, a product or a transpose is as good as its parts.
        parts = [part for part in getattr(operator, "args", ()) if hasattr(part, "matvec")]
        return all(_has_own(part, each) for part in parts for each in ("matmat", "rmatmat"))
    names = (product, f"_{product}")
    return any(getattr(type(operator), name) is not getattr(family["LinearOperator"], name) for name in names)


class _Operator:
    """A SciPy ``LinearOperator``, or anything with its ``shape``, ``matvec`` and ``rmatvec``."""

    remote = False
    prefers_gram = False
    # Numbers in one batch of vectors.
    _BATCH = 1 << 21

    def __init__(self, operator: Any, name: str) -> None:
        self._operator, self._name = operator, name
        self.shape = (int(operator.shape[0]), int(operator.shape[1]))

    def _batches(self, items: Any) -> Iterator[Any]:
        size = max(1, self._BATCH // max(self.shape))
        return (items[first : first + size] for first in range(0, len(items), size))

    def _products(self, vectors: Floats, side: str) -> list[Floats]:
        """The product with each row of ``vectors``: of the operator, or with ``side="r"`` of its transpose."""
        if len(vectors) > 1 and _has_own(self._operator, f"{side}matmat"):
            block = getattr(self._operator, f"{side}matmat")(vectors.T)
            products = iter(np.asarray(block.toarray() if is_sparse(block) else block).T)
        else:
            products = map(getattr(self._operator, f"{side}matvec"), vectors)
        # An operator may write every product into the same buffer.
        return [floats(np.ravel(product), f"a product with {self._name}").copy() for product in products]

    def multiply(self, xs: list[tuple[Positions, Floats]]) -> list[Floats]:
        products = []
        for batch in self._batches(xs):
            vectors = np.zeros((len(batch), self.shape[1]))
            for vector, (indices, values) in zip(vectors, batch, strict=True):
                vector[indices] = values
            products += self._products(vectors, "")
        return products

    def correlate(self, rs: list[Floats]) -> list[Floats]:
        return [product for batch in self._batches(rs) for product in self._products(np.array(batch), "r")]

    def gather(self, columns: Positions) -> Iterator[Any]:
        for batch in self._batches(columns):
            yield np.array(self.multiply([(index, np.ones(1)) for index in batch[:, None]])).T

    def summarize(self, weights: Floats, r: Floats, centered: bool) -> None:
        """An operator cannot be summarised in one pass."""
