"""Several targets that share their columns."""

from typing import TYPE_CHECKING, Any

from .._manual import documented
from .._solution import VectorSolution
from .base import Regression, Regressor, store
from .lasso_cv import ElasticNetCV
from .meanings import BY_ERROR, FITTED, SHARED, VALIDATING
from .paths import enet_path

if TYPE_CHECKING:
    from typing_extensions import Self


class _MultiTask(Regressor):
    _grouping = ("feature_groups", 1)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        tags.target_tags.single_output = False
        return tags

    def _read_targets(self, X: Any, y: Any) -> tuple[Any, Any]:
        design, y = self._read(X, y, several=True)
        if y.ndim == 1:
            raise ValueError(f"For mono-task outputs, use {type(self).__name__.removeprefix('MultiTask')}")
        return design, y

    def _outputs(self, models: list[Regression]) -> int:
        return int(models[0].y.shape[1])

    def _take_coefficients(self, solutions: list[VectorSolution], *, flat: bool) -> None:
        super()._take_coefficients(solutions, flat=False)


@documented(SHARED, FITTED)
class MultiTaskElasticNet(_MultiTask):
    """Minimises ``½ ‖Y − XWᵀ − c‖² / n + alpha · Σⱼ factorⱼ (l1_ratio ‖Wⱼ‖₂ + ½ (1 − l1_ratio) ‖Wⱼ‖²)``, as in scikit-
    learn. ``Wⱼ`` has column ``j``'s coefficient for each target.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((100, 6))
    >>> model = sw.MultiTaskElasticNet().fit(X, X[:, [2, 2]] * [3, -1])
    >>> np.flatnonzero(model.coef_.any(axis=0)).tolist()
    [2]
    """

    path = staticmethod(enet_path)

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.5,
        warm_start: bool = False,
        fit_intercept: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-6,
        penalty_factors: Any = None,
        standardize: bool = False,
        verbose: bool = False,
        n_jobs: int | None = None,
        feature_groups: Any = None,
        copy_X: bool = True,
        random_state: Any = None,
        selection: str = "cyclic",
        group_l1_ratio: float = 0.0,
        reweight: str | None = None,
        concavity: float | None = None,
    ) -> None:
        store(self, locals())

    def fit(self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None) -> "Self":
        """Fits the model. ``y`` has a column for each target."""
        self._keep(self._fit_each(self._problems(X, y, sample_weight, offset=offset)), flat=True)
        return self


@documented(SHARED, FITTED)
class MultiTaskLasso(MultiTaskElasticNet):
    """``MultiTaskElasticNet`` without a ridge.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((100, 6))
    >>> model = sw.MultiTaskLasso().fit(X, X[:, [2, 2]] * [3, -1])
    >>> np.flatnonzero(model.coef_.any(axis=0)).tolist()
    [2]
    """

    l1_ratio = 1.0

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        warm_start: bool = False,
        fit_intercept: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-6,
        penalty_factors: Any = None,
        standardize: bool = False,
        verbose: bool = False,
        n_jobs: int | None = None,
        feature_groups: Any = None,
        copy_X: bool = True,
        random_state: Any = None,
        selection: str = "cyclic",
        group_l1_ratio: float = 0.0,
        reweight: str | None = None,
        concavity: float | None = None,
    ) -> None:
        store(self, locals())


@documented(VALIDATING, BY_ERROR)
class MultiTaskElasticNetCV(_MultiTask, ElasticNetCV):
    """``MultiTaskElasticNet``, chosen by the held-out error over all targets.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((100, 6))
    >>> model = sw.MultiTaskElasticNetCV(l1_ratio=0.99).fit(X, X[:, [2, 2]] * [3, -1])
    >>> np.flatnonzero(model.coef_.any(axis=0)).tolist()
    [2]
    """

    def __init__(
        self,
        *,
        l1_ratio: Any = 0.5,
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
        feature_groups: Any = None,
        copy_X: bool = True,
        random_state: Any = None,
        selection: str = "cyclic",
        group_l1_ratio: float = 0.0,
        reweight: str | None = None,
        concavity: float | None = None,
        max_features: int | None = None,
    ) -> None:
        store(self, locals())


@documented(VALIDATING, BY_ERROR)
class MultiTaskLassoCV(MultiTaskElasticNetCV):
    """``MultiTaskLasso``, chosen by the held-out error over all targets.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((100, 6))
    >>> model = sw.MultiTaskLassoCV().fit(X, X[:, [2, 2]] * [3, -1])
    >>> np.flatnonzero(model.coef_.any(axis=0)).tolist()
    [2]
    """

    def __init__(
        self,
        *,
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
        feature_groups: Any = None,
        copy_X: bool = True,
        random_state: Any = None,
        selection: str = "cyclic",
        group_l1_ratio: float = 0.0,
        reweight: str | None = None,
        concavity: float | None = None,
        max_features: int | None = None,
    ) -> None:
        store(self, locals())
