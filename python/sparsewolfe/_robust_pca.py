"""A matrix as the sum of one of low rank and a sparse one."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._arrays import Floats, floats, is_sparse, optional_number
from ._manual import documented
from ._solution import Solution
from ._solve import _Keywords, _options, _warn_unless_converged

if TYPE_CHECKING:
    from typing_extensions import Unpack


class RobustPCASolution(Solution):
    """The two parts that ``robust_pca`` finds."""

    @property
    def low_rank(self) -> Floats:
        """``L``, which has a value for the missing entries too."""
        return np.asarray(self._point[0])

    @property
    def sparse(self) -> Floats:
        """``M − L``, and 0 where ``M`` is missing."""
        return np.asarray(self._point[1])

    @property
    def support(self) -> NDArray[np.bool_]:
        """Whether each entry of ``sparse`` is an outlier. The others are zero to within the tolerance."""
        return np.asarray(self._point[2])

    @property
    def s(self) -> Floats:
        """The singular values of ``low_rank``, positive and falling. Their number is the rank."""
        return np.asarray(self._point[3])

    @property
    def strength(self) -> float:
        """The strength that was used."""
        return float(self._point[4])

    def __repr__(self) -> str:
        return self._describe(f"rank={len(self.s)}, outliers={np.count_nonzero(self.support)}")


@documented(
    M="array: A dense matrix, with NaN where it is missing.",
    strength="float: What the ℓ1 norm is multiplied by; by default one over the root of the longer side. A lower one "
    "gives a lower rank and more outliers.",
    options="any: Those of ``solve``, but for ``method``, ``start`` and ``max_sparsity``.",
)
def robust_pca(M: ArrayLike, *, strength: float | None = None, **options: "Unpack[_Keywords]") -> RobustPCASolution:
    """The least ``‖L‖_* + strength ‖S‖₁`` with ``L + S = M`` wherever ``M`` is not NaN: principal component pursuit.

    Noise on every entry ends up in both parts. To leave it out of them, use a ``Completion`` with Huber's loss.

    Examples
    --------
    >>> M = np.ones((5, 5))
    >>> M[1, 2] = 10
    >>> parts = sw.robust_pca(M)
    >>> len(parts.s), np.argwhere(parts.support).tolist(), parts.sparse[1, 2].round(3).item()
    (1, [[1, 2]], 9.0)
    """
    if is_sparse(M):
        raise TypeError("M is a sparse matrix; it must be dense, with NaN where it is missing")
    matrix = floats(M, "M", (2,))
    solution = RobustPCASolution(_core.robust_pca(matrix, optional_number(strength, "strength"), _options(options)))
    _warn_unless_converged([solution], stacklevel=3)
    return solution
