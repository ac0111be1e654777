"""One least-squares problem for each of many targets."""

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._arrays import Floats, Positions, is_sparse
from ._complex import ComplexDesign, check_rows, from_parts, is_complex, numbers, parts, prepare_real_form
from ._design import prepare
from ._manual import documented
from ._memory import in_memory
from ._regularizers import VectorRegularizer
from ._solution import ConvergenceWarning, Status
from ._solve import _Keywords, _options

if TYPE_CHECKING:
    from typing_extensions import Unpack


@dataclass(frozen=True, eq=False, repr=False)
class Solutions:
    """The solutions of ``solve_each``. Each array has an entry for each target, with the meaning that it has in a
    ``Solution``.

    Attributes
    ----------
    x : ndarray
        A column for each target, so that ``A @ x`` approximates ``Y``.
    objective, gap, relative_gap : ndarray
        The certificates.
    iterations : ndarray
        How many each took.
    converged : ndarray
        Whether each has.
    status : Status
        ``converged`` if all have, and otherwise that of the first that has not.
    """

    x: NDArray[Any]
    objective: Floats
    gap: Floats
    relative_gap: Floats
    iterations: Positions
    converged: NDArray[np.bool_]
    status: Status

    def __repr__(self) -> str:
        figures = f"targets={len(self.gap)}, largest gap={self.gap.max(initial=0):.1e}"
        return f"Solutions(status='{self.status}', {figures}, nonzeros={np.count_nonzero(self.x)})"


@documented(
    Y="matrix: A column for each target, dense or sparse. It and ``A`` may be complex, as for ``LeastSquares``.",
    regularizer="regularizer: One on vectors, which holds for each column of ``x`` by itself.",
    options="any: Those of ``solve``, but for ``start``. ``time_limit`` is for the whole call, and the ``iteration`` "
    "of a ``Progress`` counts the targets done.",
)
def solve_each(A: Any, Y: Any, regularizer: VectorRegularizer, **options: "Unpack[_Keywords]") -> Solutions:
    """Minimises ``½ ‖A x − y‖²`` under the regularizer for each column ``y`` of ``Y``: sparse coding, and unmixing.

    The targets are solved in parallel, on one Gram matrix, and each is certified on the data.

    Examples
    --------
    >>> sw.solve_each(np.eye(2), [[0.75, 0], [0.25, 3]], sw.Simplex()).x.round(6).tolist()
    [[0.75, 0.0], [0.25, 1.0]]
    """
    if not isinstance(regularizer, VectorRegularizer):
        raise TypeError(f"the regularizer is {regularizer!r}; it must be one on vectors, such as L1Penalty(strength)")
    if is_complex(A) or is_complex(Y):
        design, targets = prepare_real_form(A), numbers(Y.toarray() if is_sparse(Y) else Y, "Y", 2)
        check_rows(targets, "Y", A)
        prepared: Any = parts(targets.T).T
    else:
        design, prepared = prepare(A, "A"), in_memory(Y, "Y")
    regularizer = regularizer._for_columns_of(A if hasattr(A, "shape") else np.asarray(A))
    x, objective, gap, relative_gap, iterations, short = _core.solve_each(
        design, prepared, regularizer, _options(options)
    )

    converged, status = np.ones(len(gap), bool), Status.CONVERGED
    if short:
        converged[[place for place, *_ in short]] = False
        first, status, advice = short[0]
        which = f"{len(short)} of {len(gap)} targets stopped short, first column {first} ({status})"
        warnings.warn(f"{which} with a gap of {gap[first]:.2e}: {advice}", ConvergenceWarning, stacklevel=2)
    x = from_parts(x) if isinstance(design, ComplexDesign) else x
    return Solutions(x.T, objective, gap, relative_gap, iterations, converged, Status(status))
