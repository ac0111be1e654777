"""Complex data in its real form, in which a vector holds the real and the imaginary part of each number in turn."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._arrays import Floats, check_finite, is_sparse, real_array, unwrapped
from ._design import is_dask, prepare

Numbers = NDArray[np.complex128]


class ComplexDesign(NamedTuple):
    """Tells the core that ``x`` is complex."""

    real_form: Any


def is_complex(data: Any) -> bool:
    if isinstance(data, (list, tuple)):
        if data and np.isscalar(data[0]):
            return any(issubclass(kind, (complex, np.complexfloating)) for kind in set(map(type, data)))
        return any(map(is_complex, data))
    kinds = data.dtypes if hasattr(data, "columns") and hasattr(data, "dtypes") else [getattr(data, "dtype", None)]
    return any(str(kind).startswith(("complex", "torch.complex")) for kind in kinds)


def numbers(data: Any, name: str, dimensions: int) -> Numbers:
    """A row-major array of finite complex doubles."""
    array = np.asarray(unwrapped(data)) if is_complex(data) else real_array(data, name)
    if array.ndim != dimensions:
        raise ValueError(f"{name} has shape {array.shape}; with complex data it must be {dimensions}-D")
    check_finite(array, name)
    return np.ascontiguousarray(array, np.complex128)


def parts(values: Any) -> Floats:
    """The real form of each vector along the last axis."""
    return np.ascontiguousarray(values, np.complex128).view(np.float64)


def from_parts(values: Floats) -> Numbers:
    return np.ascontiguousarray(values).view(np.complex128)


def check_rows(values: Any, name: str, A: Any) -> None:
    if len(values) != np.shape(A)[0]:
        raise ValueError(f"{name} has {len(values)} rows, but A has {np.shape(A)[0]}")


def prepare_real_form(A: Any) -> Any:
    """The design that gives the parts of ``A x``. It is a ``ComplexDesign`` unless an operator takes real ``x``."""
    A = unwrapped(A)
    if is_dask(A):
        raise TypeError("A is a Dask array, which does not go with complex data: compute it first")
    if hasattr(A, "matvec"):
        operator = _RealFormOperator(A)
        return ComplexDesign(prepare(operator, "A")) if operator.takes_complex else prepare(operator, "A")
    if is_sparse(A):
        from scipy import sparse

        check_finite(A, "A")
        blocks = sparse.kron(A.real, np.eye(2), "csc") + sparse.kron(A.imag, [[0.0, -1], [1, 0]], "csc")
        blocks.eliminate_zeros()
        return ComplexDesign(prepare(blocks, "A"))
    columns = numbers(A, "A", 2).T
    both = np.empty((len(columns), 2, columns.shape[1]), np.complex128)
    both[:, 0] = columns
    np.multiply(columns, 1j, out=both[:, 1])
    return ComplexDesign(parts(both).reshape(2 * len(columns), 2 * columns.shape[1]).T)


class _RealFormOperator:
    """Two products show what an operator maps. One that keeps real vectors real acts on each part by itself. One whose
    adjoint makes complex vectors real, as a Fourier transform of a real picture may, has a real ``x``."""

    def __init__(self, operator: Any) -> None:
        self._operator = operator
        rows, columns = map(int, operator.shape)
        draw = np.random.default_rng(0).standard_normal
        self._is_real = not np.iscomplexobj(operator.matvec(draw(columns))) and not is_complex(operator)
        self.takes_complex = self._is_real or bool(np.any(np.imag(operator.rmatvec(from_parts(draw(2 * rows))))))
        self.shape = (2 * rows, (1 + self.takes_complex) * columns)

    def _apply(self, product: Any, vector: Floats) -> Any:
        if not self._is_real:
            return np.ravel(product(from_parts(vector)))
        # An operator may write every product into the same buffer.
        real, imaginary = (np.array(product(vector[first::2].copy())).ravel() for first in (0, 1))
        return real + 1j * imaginary

    def matvec(self, x: Floats) -> Floats:
        product = self._operator.matvec
        return parts(self._apply(product, x) if self.takes_complex else np.ravel(product(x)))

    def rmatvec(self, r: Floats) -> Any:
        found = self._apply(self._operator.rmatvec, r)
        return parts(found) if self.takes_complex else found.real
