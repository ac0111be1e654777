"""The group Lasso."""

from typing import Any

from .._groups import Labels, from_any
from .base import Constrained, Linear, store
from .lasso_cv import ElasticNetCV


class _Grouped(Linear):
    def _labels(self, columns: int) -> Labels:
        return from_any(1 if self.groups is None else self.groups, columns, "groups")


class GroupLasso(_Grouped, Constrained):
    """Minimises ``mean(½ (y − Xw − c)²) + alpha · (l1_ratio Σ √size_g ‖w_g‖₂ + ½ (1 − l1_ratio) ‖w‖²)``.

    See ``ElasticNet`` for the other parameters.

    Parameters
    ----------
    groups : a label for each column; or one size, for groups of consecutive columns; or lists of columns, where any
        other column is a group of its own. Groups cannot overlap.
    penalty_factors : one for each group, in the order of the sorted labels or the lists, in place of ``√size_g``. Or a
        multiplier for each column, of which a group takes the mean. A column with the factor 0 is not penalised.
    """

    def __init__(
        self,
        groups: Any = None,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 1.0,
        warm_start: bool = False,
        fit_intercept: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-6,
        penalty_factors: Any = None,
        standardize: bool = False,
        verbose: bool = False,
        n_jobs: int | None = None,
    ) -> None:
        store(self, locals())


class GroupLassoCV(_Grouped, ElasticNetCV):
    """``GroupLasso`` with ``alpha`` chosen by cross-validation. See ``ElasticNetCV`` for the parameters. The ``groups``
    of ``fit`` are those of the rows, for the splitter."""

    def __init__(
        self,
        groups: Any = None,
        *,
        l1_ratio: Any = 1.0,
        eps: float = 1e-3,
        alphas: Any = 100,
        n_alphas: int | None = None,
        cv: Any = None,
        one_se: bool = False,
        scoring: Any = None,
        relax: bool = False,
        fit_intercept: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-6,
        penalty_factors: Any = None,
        standardize: bool = False,
        verbose: bool = False,
        n_jobs: int | None = None,
    ) -> None:
        store(self, locals())
