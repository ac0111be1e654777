"""The Lasso and the elastic net at a given strength."""

from typing import Any

from .base import Constrained, store
from .paths import enet_path


class ElasticNet(Constrained):
    """Minimises ``mean(½ (y − Xw − c)²) + alpha · Σ factorⱼ (l1_ratio |wⱼ| + ½ (1 − l1_ratio) wⱼ²)``.

    The parameters and attributes are scikit-learn's. ``precompute``, ``copy_X``, ``random_state`` and ``selection``
    steer coordinate descent there, and have no effect here; ``X`` is never changed.

    Parameters
    ----------
    tol : the duality gap to reach, relative to the objective, as in ``solve``.
    penalty_factors : one multiplier of the penalty for each column; 0 leaves it unpenalised.
    feature_groups : makes the ℓ1 norm ``Σ √size_g ‖w_g‖₂``, so that a group's columns enter together. See
        ``GroupLasso`` for its forms, and for ``penalty_factors``.
    lower, upper : limits on the coefficients in the units of the data, as a number or one for each. They must allow 0.
    total : what the coefficients must sum to.
    standardize : penalise the coefficients of columns scaled to unit variance. ``coef_`` is in the original units.
    verbose : print progress on standard error.
    n_jobs : the most threads; by default ``OMP_NUM_THREADS``, or one for each core.

    Attributes
    ----------
    dual_gap_ : a bound on how far the objective above is from its minimum.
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
    ) -> None:
        store(self, locals())


class Lasso(ElasticNet):
    """Minimises ``mean(½ (y − Xw − c)²) + alpha · Σ factorⱼ |wⱼ|``. See ``ElasticNet`` for the parameters."""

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
    ) -> None:
        store(self, locals())
