"""The methods of the paper. The default, ``method=None``, is faster than all of them and needs no constants."""

from typing import Any, ClassVar, Literal

from ._arrays import Described, count, number, optional_count, optional_number
from ._manual import documented


class Method(Described):
    """The base of every method."""

    _kind: ClassVar[str]


def _choice(value: Any, name: str, words: tuple[str, str]) -> str | float:
    if isinstance(value, str) and value not in words:
        raise ValueError(f"{name} is {value!r}; it must be {words[0]!r}, {words[1]!r} or a number")
    return value if isinstance(value, str) else number(value, name)


@documented(
    sparsity="int: ``s``. Without it, ``s`` doubles whenever progress stalls.",
    growth="float: ``α₂``, the constant of quadratic growth. Without it, the search follows the last best step.",
    smoothness_l1="float: ``β₁``. A numeric ``step`` and ``gamma='step'`` need it, unless the objective is a sum "
    "of squares or a quadratic on vectors, in memory.",
    step="'search', 'theory' or float: ``η``: the best of ``2ⁱ`` times the theoretical step, that step itself, or "
    "a number.",
    gamma="'search', 'step' or float: ``γ``: by exact line search, equal to ``η``, or a number.",
)
class SparseFW(Method):
    """Algorithm 1. With ``x̂`` the ``s`` largest entries (or singular values) of ``x``, a step is ``v = Π[x̂ − ∇f(x) /
    (4 s β η)]`` and ``x ← (1 − γ) x + γ v``, where ``Π`` projects onto the ``s``-sparse points.

    Examples
    --------
    >>> near = sw.LeastSquares(np.eye(3), [3, 4, 0.5])
    >>> sw.solve(near, sw.L1Ball(3), method=sw.SparseFW()).x.round(2).tolist()
    [1.0, 2.0, 0.0]
    """

    _kind = "SparseFW"

    def __init__(
        self,
        *,
        sparsity: int | None = None,
        growth: float | None = None,
        smoothness_l1: float | None = None,
        step: Literal["search", "theory"] | float = "search",
        gamma: Literal["search", "step"] | float = "search",
    ) -> None:
        self.sparsity = optional_count(sparsity, "sparsity")
        self.growth = optional_number(growth, "growth")
        self.smoothness_l1 = optional_number(smoothness_l1, "smoothness_l1")
        self.step = _choice(step, "step", ("search", "theory"))
        self.gamma = _choice(gamma, "gamma", ("search", "step"))


class AwayFW(Method):
    """Frank–Wolfe with away steps and line search, on the plain ℓ1 ball and simplex."""

    _kind = "AwayFW"


@documented(smoothness_l2="float: ``β₂``, the smoothness in the Euclidean norm.")
class VFista(Method):
    """V-FISTA: ``x⁺ = prox(y − ∇f(y) / β₂)``, ``y⁺ = x⁺ + (√κ − 1)/(√κ + 1) · (x⁺ − x)``, with ``κ = β₂ / α₂`` from
    ``smoothness_l2`` and ``growth``.
    """

    _kind = "VFista"

    def __init__(self, *, growth: float, smoothness_l2: float) -> None:
        self.growth = number(growth, "growth")
        self.smoothness_l2 = number(smoothness_l2, "smoothness_l2")


@documented(
    epoch="int: An epoch takes one more gradient than this; by default the theorem's ``√(64 s β₁ e² ln(n) / α₂) − 1``.",
    variant="str: The inner method: ``'bregman'`` for Nesterov's Method 5.6, or ``'l1'`` for the paper's Algorithm 2.",
)
class RestartedAGD(Method):
    """Algorithm 3, on the plain ℓ1 ball or the nuclear ball. One iteration is one gradient."""

    _kind = "RestartedAGD"

    def __init__(
        self,
        *,
        sparsity: int,
        growth: float,
        smoothness_l1: float,
        epoch: int | None = None,
        variant: Literal["bregman", "l1"] = "bregman",
    ) -> None:
        if variant not in ("bregman", "l1"):
            raise ValueError(f"variant is {variant!r}; it must be 'bregman' or 'l1'")
        self.sparsity = count(sparsity, "sparsity")
        self.growth = number(growth, "growth")
        self.smoothness_l1 = number(smoothness_l1, "smoothness_l1")
        self.epoch = optional_count(epoch, "epoch")
        self.variant = variant
