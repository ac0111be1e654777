"""What makes the answer sparse or of low rank: a set that it must lie in, or a penalty."""

from typing import ClassVar

from numpy.typing import ArrayLike

from ._arrays import Described, Floats, flag, floats, number, optional_number


def _factors(factors: ArrayLike | None) -> Floats | None:
    """Where ``x`` is a matrix, they may have its shape."""
    return None if factors is None else floats(factors, "factors", (1, 2))


class VectorRegularizer(Described):
    """The base of the regularizers on vectors."""

    _kind: ClassVar[str]
    factors: Floats | None = None


class MatrixRegularizer(Described):
    """The base of the regularizers on matrices."""

    _kind: ClassVar[str]


class L1Ball(VectorRegularizer):
    """The set ``Σ factorⱼ |xⱼ| ≤ radius``. An entry with factor 0 costs nothing.

    Optionally also ``x ≥ 0``, ``|xⱼ| ≤ bound``, and ``‖x‖ₚ ≤ r`` for ``lp_ball=(p, r)`` with ``p > 1``.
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
    ) -> None:
        self.radius = number(radius, "radius")
        self.factors = _factors(factors)
        self.nonnegative = flag(nonnegative, "nonnegative")
        self.bound = optional_number(bound, "bound")
        self.lp_ball = None if lp_ball is None else tuple(floats(lp_ball, "lp_ball").tolist())
        if self.lp_ball is not None and len(self.lp_ball) != 2:
            raise ValueError(f"lp_ball is {lp_ball!r}; it must be a pair (p, radius)")


class Simplex(VectorRegularizer):
    """The set ``x ≥ 0``, ``Σ xⱼ = total``, optionally with ``xⱼ ≤ bound``."""

    _kind = "Simplex"

    def __init__(self, total: float = 1, *, bound: float | None = None) -> None:
        self.total = number(total, "total")
        self.bound = optional_number(bound, "bound")


class L1Penalty(VectorRegularizer):
    """Adds ``strength · Σ factorⱼ |xⱼ|``, optionally with ``x ≥ 0``. An entry with factor 0 is not penalised."""

    _kind = "L1Penalty"

    def __init__(self, strength: float, *, factors: ArrayLike | None = None, nonnegative: bool = False) -> None:
        self.strength = number(strength, "strength")
        self.factors = _factors(factors)
        self.nonnegative = flag(nonnegative, "nonnegative")


class NuclearBall(MatrixRegularizer):
    """The matrices whose singular values sum to at most ``radius``."""

    _kind = "NuclearBall"

    def __init__(self, radius: float) -> None:
        self.radius = number(radius, "radius")


class NuclearPenalty(MatrixRegularizer):
    """Adds ``strength`` times the sum of the singular values."""

    _kind = "NuclearPenalty"

    def __init__(self, strength: float) -> None:
        self.strength = number(strength, "strength")


class TraceBall(MatrixRegularizer):
    """The symmetric matrices with ``X ⪰ 0`` and ``tr X ≤ trace``, or ``tr X = trace`` if ``exact``."""

    _kind = "TraceBall"

    def __init__(self, trace: float, *, exact: bool = False) -> None:
        self.trace = number(trace, "trace")
        self.exact = flag(exact, "exact")
