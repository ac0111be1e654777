"""Least squares on the ℓ1 ball and on the simplex."""

from typing import Any

from .._arrays import number, optional_number
from .base import Constrained, Constraint, store


class ConstrainedLasso(Constrained):
    """Minimises ``mean(½ (y − Xw − c)²)`` subject to ``Σ factorⱼ |wⱼ| ≤ radius``, and to ``|wⱼ| ≤ bound`` if given.

    With ``standardize``, both hold for the coefficients of the scaled columns. See ``ElasticNet`` for the rest.
    """

    def __init__(
        self,
        radius: float = 1.0,
        *,
        bound: float | None = None,
        fit_intercept: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-6,
        warm_start: bool = False,
        positive: bool = False,
        penalty_factors: Any = None,
        feature_groups: Any = None,
        lower: Any = None,
        upper: Any = None,
        total: float | None = None,
        standardize: bool = False,
        verbose: bool = False,
        n_jobs: int | None = None,
    ) -> None:
        store(self, locals())

    def _constraint(self) -> Constraint:
        return "ball", number(self.radius, "radius"), optional_number(self.bound, "bound")


class SimplexRegression(Constrained):
    """Minimises ``mean(½ (y − Xw − c)²)`` over weights with ``0 ≤ wⱼ ≤ bound`` and ``Σ wⱼ = 1``: synthetic control,
    index tracking and stacking. There is no intercept unless asked for. ``lower`` replaces 0, as on a ``Simplex``. See
    ``ElasticNet`` for the rest."""

    def __init__(
        self,
        bound: float | None = None,
        *,
        lower: Any = None,
        upper: Any = None,
        fit_intercept: bool = False,
        max_iter: int = 1000,
        tol: float = 1e-6,
        warm_start: bool = False,
        verbose: bool = False,
        n_jobs: int | None = None,
    ) -> None:
        store(self, locals())

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        # A mixture of the columns cannot follow an arbitrary target.
        tags.regressor_tags.poor_score = True
        return tags

    def _constraint(self) -> Constraint:
        return "simplex", 1.0, optional_number(self.bound, "bound")
