"""What makes the answer sparse or of low rank: a set that it must lie in, or a penalty."""

import copy
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from ._arrays import Described, Floats, coded, flag, floats, limits, number, optional_floats, optional_number, per_entry
from ._by_name import column_names, in_order_of, index_of, labels_of, matching
from ._groups import Labels, in_order
from ._manual import documented


class VectorRegularizer(Described):
    """The base of the regularizers on vectors."""

    _kind: ClassVar[str]
    # Those that a kind does not take, and pickles from 0.1.0, have none of their own.
    factors: Floats | None = None
    lower: Floats | None = None
    upper: Floats | None = None
    total: float | None = None
    center: Floats | None = None
    _labels: Labels | None = None
    # The labels of the arguments that came as pandas series or frames.
    _named: tuple[tuple[str, list[Any]], ...] = ()

    def _note_labels(self, **arguments: Any) -> None:
        labelled = ((name, index_of(value)) for name, value in arguments.items())
        if named := tuple((name, labels) for name, labels in labelled if labels is not None):
            self._named = named

    def _for_columns_of(self, A: Any, x_shape: tuple[int, ...] | None = None) -> "VectorRegularizer":
        """This regularizer with its labelled arguments in the order of the columns of ``A``, if there is one. An
        argument with several sides must be shaped like ``x``."""
        matched = copy.copy(self) if self._named else self
        for name, labels in self._named:
            if (order := matching(column_names(A), labels, name)) is not None:
                attribute = "_labels" if name == "groups" else name
                setattr(matched, attribute, getattr(self, attribute)[order])
        for name in ("factors", "lower", "upper"):
            shape: tuple[int, ...] = getattr(getattr(matched, name), "shape", ())
            if sum(side > 1 for side in shape) < 2 or shape in (x_shape, getattr(A, "dims", None)):
                continue
            if x_shape is not None and len(x_shape) > 1:
                raise ValueError(f"{name} has shape {shape}, but x has shape {x_shape}")
            if A is not None and shape[0] != A.shape[1]:
                raise ValueError(f"{name} has shape {shape}; like x, it needs a row for each of {A.shape[1]} columns")
        return matched


class MatrixRegularizer(Described):
    """The base of the regularizers on matrices."""

    _kind: ClassVar[str]
    # Those that a kind does not take, and pickles from earlier releases, have none of their own.
    row_factors: Floats | None = None
    column_factors: Floats | None = None


@documented(lp_ball="pair: ``(p, r)`` with ``p > 1``, for ``‖x‖ₚ ≤ r`` too.")
class L1Ball(VectorRegularizer):
    """The set ``Σ factorⱼ |xⱼ| ≤ radius``. With a total of 1 it is a portfolio of limited gross exposure.

    Examples
    --------
    >>> near = sw.LeastSquares(np.eye(3), [3, 4, 0.5])
    >>> sw.solve(near, sw.L1Ball(3)).x.round(2).tolist()
    [1.0, 2.0, 0.0]
    """

    _kind = "L1Ball"

    def __init__(
        self,
        radius: float,
        *,
        factors: ArrayLike | None = None,
        nonnegative: bool = False,
        bound: float | None = None,
        lp_ball: tuple[float, float] | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        total: float | None = None,
        center: ArrayLike | None = None,
    ) -> None:
        self.radius = number(radius, "radius")
        self.factors = per_entry(factors, "factors")
        self.nonnegative = flag(nonnegative, "nonnegative")
        self.bound = optional_number(bound, "bound")
        self.lower = limits(lower, "lower")
        self.upper = limits(upper, "upper")
        self.total = optional_number(total, "total")
        self.center = per_entry(center, "center")
        self._note_labels(factors=factors, lower=lower, upper=upper, center=center)
        self.lp_ball = None if lp_ball is None else tuple(floats(lp_ball, "lp_ball").tolist())
        if self.lp_ball is not None and len(self.lp_ball) != 2:
            raise ValueError(f"lp_ball is {lp_ball!r}; it must be a pair (p, radius)")


@documented(
    total="float: What the entries sum to.",
    lower="float or array: In place of 0. A positive one is a floor, and a negative one allows a short position.",
    upper="float or array: A cap for each entry.",
)
class Simplex(VectorRegularizer):
    """The set ``x ≥ 0``, ``Σ xⱼ = total``.

    Examples
    --------
    >>> near = sw.LeastSquares(np.eye(3), [3, 4, 0.5])
    >>> sw.solve(near, sw.Simplex(upper=0.6)).x.round(2).tolist()
    [0.4, 0.6, 0.0]
    """

    _kind = "Simplex"

    def __init__(
        self,
        total: float = 1,
        *,
        bound: float | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
    ) -> None:
        self.total = number(total, "total")
        self.bound = optional_number(bound, "bound")
        self.lower = limits(lower, "lower")
        self.upper = limits(upper, "upper")
        self._note_labels(lower=lower, upper=upper)


@documented()
class L1Penalty(VectorRegularizer):
    """Adds ``strength · Σ factorⱼ |xⱼ|``, or with a center ``strength · Σ factorⱼ |xⱼ − centerⱼ|``.

    Examples
    --------
    >>> near = sw.LeastSquares(np.eye(3), [3, 4, 0.5])
    >>> sw.solve(near, sw.L1Penalty(1)).x.round(2).tolist()
    [2.0, 3.0, 0.0]
    """

    _kind = "L1Penalty"

    def __init__(
        self,
        strength: float,
        *,
        factors: ArrayLike | None = None,
        nonnegative: bool = False,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        total: float | None = None,
        center: ArrayLike | None = None,
    ) -> None:
        self.strength = number(strength, "strength")
        self.factors = per_entry(factors, "factors")
        self.nonnegative = flag(nonnegative, "nonnegative")
        self.lower = limits(lower, "lower")
        self.upper = limits(upper, "upper")
        self.total = optional_number(total, "total")
        self.center = per_entry(center, "center")
        self._note_labels(factors=factors, lower=lower, upper=upper, center=center)


class _OnGroups(VectorRegularizer):
    def __init__(self, groups: ArrayLike | None, factors: ArrayLike | None) -> None:
        self.groups = groups
        self._labels = None if groups is None else in_order(groups)
        if groups is not None and labels_of(factors) is not None:
            factors = in_order_of(coded(groups, "groups")[0].tolist(), factors, "factors", kind="group")
        self.factors = optional_floats(factors, "factors")
        self._note_labels(groups=groups, factors=factors if groups is None else None)


@documented(
    factors="array: One for each group, in the order of the sorted labels; by default the root of its number of "
    "entries.",
    l1_ratio="float: The fraction on the ℓ1 norm, which makes groups sparse within.",
)
class GroupPenalty(_OnGroups):
    """Adds ``strength · ((1 − l1_ratio) Σ factor_g ‖x_g‖₂ + l1_ratio ‖x‖₁)``: a group is zero, or not, as a whole.

    Examples
    --------
    >>> near = sw.LeastSquares(np.eye(3), [3, 4, 0.5])
    >>> sw.solve(near, sw.GroupPenalty(1, ["a", "a", "b"], factors=[1, 1])).x.round(2).tolist()
    [2.4, 3.2, 0.0]
    """

    _kind = "GroupPenalty"

    def __init__(
        self, strength: float, groups: ArrayLike | None = None, *, factors: ArrayLike | None = None, l1_ratio: float = 0
    ) -> None:
        self.strength = number(strength, "strength")
        super().__init__(groups, factors)
        self.l1_ratio = number(l1_ratio, "l1_ratio")


@documented(
    factors="array: One for each group, in the order of the sorted labels; by default the root of its number of "
    "entries."
)
class GroupBall(_OnGroups):
    """The set ``Σ factor_g ‖x_g‖₂ ≤ radius``.

    Examples
    --------
    >>> near = sw.LeastSquares(np.eye(3), [3, 4, 0.5])
    >>> sw.solve(near, sw.GroupBall(1, ["a", "a", "b"], factors=[1, 1])).x.round(2).tolist()
    [0.6, 0.8, 0.0]
    """

    _kind = "GroupBall"

    def __init__(self, radius: float, groups: ArrayLike | None = None, *, factors: ArrayLike | None = None) -> None:
        self.radius = number(radius, "radius")
        super().__init__(groups, factors)


@documented()
class NuclearBall(MatrixRegularizer):
    """The matrices whose singular values sum to at most ``radius``.

    Examples
    --------
    >>> near = sw.LeastSquares(np.eye(2), np.diag([3, 0.5]))
    >>> sw.solve(near, sw.NuclearBall(1)).s.round(2).tolist()
    [1.0]
    """

    _kind = "NuclearBall"

    def __init__(self, radius: float) -> None:
        self.radius = number(radius, "radius")


@documented(
    row_factors="array: A positive factor for each row. The roots of the rows' counts suit ratings.",
    column_factors="array: The same for each column.",
)
class NuclearPenalty(MatrixRegularizer):
    """Adds ``strength`` times the sum of the singular values of ``diag(row_factors) X diag(column_factors)``.

    Examples
    --------
    >>> near = sw.LeastSquares(np.eye(2), np.diag([3, 0.5]))
    >>> sw.solve(near, sw.NuclearPenalty(1)).s.round(2).tolist()
    [2.0]
    """

    _kind = "NuclearPenalty"

    def __init__(
        self, strength: float, *, row_factors: ArrayLike | None = None, column_factors: ArrayLike | None = None
    ) -> None:
        self.strength = number(strength, "strength")
        self.row_factors = optional_floats(row_factors, "row_factors")
        self.column_factors = optional_floats(column_factors, "column_factors")


@documented(trace="float: The most that the trace may be.", exact="bool: Whether it must be just that.")
class TraceBall(MatrixRegularizer):
    """The symmetric matrices with ``X ⪰ 0`` and ``tr X ≤ trace``, or ``tr X = trace`` if ``exact``.

    Examples
    --------
    >>> near = sw.LeastSquares(np.eye(2), np.diag([3, 0.5]))
    >>> sw.solve(near, sw.TraceBall(1)).s.round(2).tolist()
    [1.0]
    """

    _kind = "TraceBall"

    def __init__(self, trace: float, *, exact: bool = False) -> None:
        self.trace = number(trace, "trace")
        self.exact = flag(exact, "exact")
