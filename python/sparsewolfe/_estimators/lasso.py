"""The Lasso and the elastic net at a given strength."""

from typing import Any

from .._manual import documented
from .base import Constrained, store
from .meanings import FITTED, SHARED
from .paths import enet_path


@documented(SHARED, FITTED)
class ElasticNet(Constrained):
    """Minimises ``mean(½ (y − Xw − c)²) + alpha · Σ factorⱼ (l1_ratio |wⱼ| + ½ (1 − l1_ratio) wⱼ²)``.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((100, 6))
    >>> model = sw.ElasticNet(0.5).fit(X, 3 * X[:, 2])
    >>> np.flatnonzero(model.coef_).tolist()
    [2]
    """

    path = staticmethod(enet_path)

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.5,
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
        precompute: Any = False,
        copy_X: bool = True,
        random_state: Any = None,
        selection: str = "cyclic",
        group_l1_ratio: float = 0.0,
        reweight: str | None = None,
        concavity: float | None = None,
    ) -> None:
        store(self, locals())


@documented(SHARED, FITTED)
class Lasso(ElasticNet):
    """Minimises ``mean(½ (y − Xw − c)²) + alpha · Σ factorⱼ |wⱼ|``.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((100, 6))
    >>> model = sw.Lasso(0.5).fit(X, 3 * X[:, 2])
    >>> np.flatnonzero(model.coef_).tolist()
    [2]
    """

    l1_ratio = 1.0

    def __init__(
        self,
        alpha: float = 1.0,
        *,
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
        precompute: Any = False,
        copy_X: bool = True,
        random_state: Any = None,
        selection: str = "cyclic",
        group_l1_ratio: float = 0.0,
        reweight: str | None = None,
        concavity: float | None = None,
    ) -> None:
        store(self, locals())
