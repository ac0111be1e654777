"""Every kind of matrix that can stand for ``A`` or ``Q``, in the form that the core borrows."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ._arrays import Floats, Positions, floats, is_sparse, unwrapped

# Objectives that release 0.1.0 pickled look for it here.
from ._memory import Compressed as Compressed
from ._memory import in_memory


def is_dask(matrix: object) -> bool:
    return hasattr(matrix, "__dask_graph__") and matrix.__dask_graph__() is not None


def prepare(matrix: Any, name: str) -> Any:
    """An array, a ``Compressed``, or an object that computes products."""
    if not isinstance(matrix, np.ndarray):
        matrix = unwrapped(matrix)
        if is_dask(matrix):
            from ._dask import Distributed

            return Distributed(matrix, name)
        if hasattr(matrix, "matvec"):
            return _Operator(matrix, name)
    return in_memory(matrix, name)


def as_measured(A: Any, values: Any) -> Any:
    """One value for each row of ``A``, if they come in the shape of a PyLops operator's output."""
    shape = getattr(values, "shape", ())
    return np.ravel(unwrapped(values)) if len(shape) > 1 and shape == getattr(A, "dimsd", None) else values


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
        is_batched = len(vectors) > 1 and _has_own(self._operator, f"{side}matmat")
        block = getattr(self._operator, f"{side}matmat")(vectors.T) if is_batched else None
        # Some of PyLops' products give their block another shape.
        if block is not None and np.shape(block) == (self.shape[side == "r"], len(vectors)):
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
