"""The methods of the paper. The default, ``method=None``, is faster than all of them and needs no constants."""

from typing import Any, ClassVar, Literal

from ._arrays import Described, count, number, optional_count, optional_number


class Method(Described):
    """The base of every method."""

    _kind: ClassVar[str]


def _choice(value: Any, name: str, words: tuple[str, str]) -> str | float:
    if isinstance(value, str) and value not in words:
        raise ValueError(f"{name} is {value!r}; it must be {words[0]!r}, {words[1]!r} or a number")
    return value if isinstance(value, str) else number(value, name)


class SparseFW(Method):
    """Algorithm 1. With ``x̂`` the ``s`` largest entries (or singular values) of ``x``, a step is
    ``v = Π[x̂ − ∇f(x) / (4 s β η)]`` and ``x ← (1 − γ) x + γ v``, where ``Π`` projects onto the ``s``-sparse points.

    Parameters
    ----------
    sparsity : ``s``. Without it, ``s`` doubles whenever progress stalls.
    growth : ``α₂``, the quadratic growth constant. Without it, the search follows the last best step.
    smoothness_l1 : ``β₁``. A numeric ``step`` and ``gamma="step"`` need it, unless the objective is a sum of squares or
        a quadratic on vectors, in memory.
    step : ``η``: the best of ``2ⁱ`` times the theoretical step, the theoretical step itself, or a number.
    gamma : ``γ``: by exact line search, equal to ``η``, or a number.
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


class VFista(Method):
    """V-FISTA: ``x⁺ = prox(y − ∇f(y) / β₂)``, ``y⁺ = x⁺ + (√κ − 1)/(√κ + 1) · (x⁺ − x)``, with ``κ = β₂ / α₂`` from
    ``smoothness_l2`` and ``growth``."""

    _kind = "VFista"

    def __init__(self, *, growth: float, smoothness_l2: float) -> None:
        self.growth = number(growth, "growth")
        self.smoothness_l2 = number(smoothness_l2, "smoothness_l2")


class RestartedAGD(Method):
    """Algorithm 3, on the plain ℓ1 ball or the nuclear ball. One iteration is one gradient.

    An epoch takes ``epoch + 1`` gradients; the default is the theorem's ``√(64 s β₁ e² ln(n) / α₂) − 1``. The inner
    method is Nesterov's Method 5.6 or, with ``variant="l1"``, the paper's Algorithm 2.
    """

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
