"""Least squares on the ℓ1 ball and on the simplex."""

from typing import Any

from .._arrays import number, optional_number
from .._manual import documented
from .base import Constrained, Constraint, store
from .meanings import FITTED, SHARED


@documented(SHARED, FITTED)
class ConstrainedLasso(Constrained):
    """Minimises ``mean(½ (y − Xw − c)²)`` subject to ``Σ factorⱼ |wⱼ| ≤ radius``.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((100, 6))
    >>> model = sw.ConstrainedLasso(radius=2).fit(X, 3 * X[:, 2])
    >>> np.flatnonzero(model.coef_).tolist()
    [2]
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


@documented(
    SHARED,
    FITTED,
    lower="float or array: In place of 0: a floor, or if negative a short position.",
    upper="float or array: A cap for each weight.",
    bound="float: One cap for all.",
)
class SimplexRegression(Constrained):
    """Minimises ``mean(½ (y − Xw − c)²)`` over weights that are not negative and sum to 1: synthetic control, index
    tracking and stacking.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((100, 6))
    >>> model = sw.SimplexRegression().fit(X, (X[:, 0] + X[:, 2]) / 2)
    >>> np.flatnonzero(model.coef_).tolist()
    [0, 2]
    """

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
