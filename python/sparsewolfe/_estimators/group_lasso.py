"""The group Lasso."""

from typing import Any

from .._manual import documented
from .base import Constrained, Linear, store
from .lasso_cv import ElasticNetCV
from .meanings import BY_ERROR, FITTED, SHARED, VALIDATING

_GROUPS = "labels, int or lists: As ``feature_groups`` of ``Lasso``. By default each column is a group."


class _Grouped(Linear):
    _grouping = ("groups", 1)


@documented(SHARED, FITTED, groups=_GROUPS)
class GroupLasso(_Grouped, Constrained):
    """Minimises ``mean(½ (y − Xw − c)²) + alpha · (l1_ratio Σ √size_g ‖w_g‖₂ + ½ (1 − l1_ratio) ‖w‖²)``.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((100, 6))
    >>> model = sw.GroupLasso(groups=2).fit(X, 3 * X[:, 2])
    >>> np.flatnonzero(model.coef_).tolist()
    [2, 3]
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
        group_l1_ratio: float = 0.0,
        reweight: str | None = None,
        concavity: float | None = None,
    ) -> None:
        store(self, locals())


@documented(VALIDATING, BY_ERROR, groups=_GROUPS)
class GroupLassoCV(_Grouped, ElasticNetCV):
    """``GroupLasso`` with ``alpha`` chosen by cross-validation. The ``groups`` of ``fit`` are those of the rows, for
    the splitter.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((100, 6))
    >>> model = sw.GroupLassoCV(groups=2).fit(X, 3 * X[:, 2])
    >>> np.flatnonzero(model.coef_).tolist()
    [2, 3]
    """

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
        keep: bool = False,
        fit_intercept: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-6,
        penalty_factors: Any = None,
        standardize: bool = False,
        verbose: bool = False,
        n_jobs: int | None = None,
        group_l1_ratio: float = 0.0,
        reweight: str | None = None,
        concavity: float | None = None,
        max_features: int | None = None,
    ) -> None:
        store(self, locals())
