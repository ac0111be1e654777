"""A certified solver for convex problems whose answer is sparse or of low rank.

``solve(objective, regularizer)`` returns a solution with a duality gap that bounds its distance from the optimal value.
Importing this package needs NumPy alone; SciPy, scikit-learn, matplotlib and Dask load when they are used.
"""

import typing as _typing
from importlib import import_module as _import_module
from importlib.util import find_spec as _find_spec
from typing import Any as _Any

from . import _core, _pickling
from ._each import Solutions, solve_each
from ._jobs import complete, fit
from ._methods import AwayFW, RestartedAGD, SparseFW, VFista
from ._models import CompletionModel, LinearModel, load_model
from ._objectives import (
    Binomial,
    Completion,
    Cox,
    Custom,
    Huber,
    LeastSquares,
    Logistic,
    Multinomial,
    NegativeBinomial,
    Poisson,
    Quadratic,
    QuadraticMeasurements,
    Quantile,
    SquaredHinge,
    SquareRoot,
    Tweedie,
)
from ._pickling import _blank as _blank
from ._recovery import basis_pursuit, min_nuclear_norm
from ._regularizers import GroupBall, GroupPenalty, L1Ball, L1Penalty, NuclearBall, NuclearPenalty, Simplex, TraceBall
from ._robust_pca import RobustPCASolution, robust_pca
from ._solution import ConvergenceWarning, History, MatrixSolution, Progress, Solution, Status, VectorSolution
from ._solve import path, solve

if _typing.TYPE_CHECKING:
    from . import plot as plot
    from ._estimators import ConstrainedLasso as ConstrainedLasso
    from ._estimators import ElasticNet as ElasticNet
    from ._estimators import ElasticNetCV as ElasticNetCV
    from ._estimators import GroupLasso as GroupLasso
    from ._estimators import GroupLassoCV as GroupLassoCV
    from ._estimators import Lasso as Lasso
    from ._estimators import LassoCV as LassoCV
    from ._estimators import LowRankImputer as LowRankImputer
    from ._estimators import MultiTaskElasticNet as MultiTaskElasticNet
    from ._estimators import MultiTaskElasticNetCV as MultiTaskElasticNetCV
    from ._estimators import MultiTaskLasso as MultiTaskLasso
    from ._estimators import MultiTaskLassoCV as MultiTaskLassoCV
    from ._estimators import SimplexRegression as SimplexRegression
    from ._estimators import SparseCox as SparseCox
    from ._estimators import SparseCoxCV as SparseCoxCV
    from ._estimators import SparseLogisticRegression as SparseLogisticRegression
    from ._estimators import SparseLogisticRegressionCV as SparseLogisticRegressionCV
    from ._estimators import SparseRegressor as SparseRegressor
    from ._estimators import SparseRegressorCV as SparseRegressorCV
    from ._estimators import StabilitySelection as StabilitySelection
    from ._estimators import enet_path as enet_path
    from ._estimators import lasso_path as lasso_path

__version__: str = _core.VERSION

# The estimators are left out, so that a star import does not need scikit-learn.
__all__ = [
    "AwayFW",
    "Binomial",
    "Completion",
    "CompletionModel",
    "ConvergenceWarning",
    "Cox",
    "Custom",
    "GroupBall",
    "GroupPenalty",
    "History",
    "Huber",
    "L1Ball",
    "L1Penalty",
    "LeastSquares",
    "LinearModel",
    "Logistic",
    "MatrixSolution",
    "Multinomial",
    "NegativeBinomial",
    "NuclearBall",
    "NuclearPenalty",
    "Poisson",
    "Progress",
    "Quadratic",
    "QuadraticMeasurements",
    "Quantile",
    "RestartedAGD",
    "RobustPCASolution",
    "Simplex",
    "Solution",
    "Solutions",
    "SparseFW",
    "SquareRoot",
    "SquaredHinge",
    "Status",
    "TraceBall",
    "Tweedie",
    "VFista",
    "VectorSolution",
    "basis_pursuit",
    "complete",
    "fit",
    "load_model",
    "min_nuclear_norm",
    "path",
    "robust_pca",
    "solve",
    "solve_each",
]

_pickling.by_public_names(globals()[_name] for _name in __all__)

_ESTIMATORS = (
    "ConstrainedLasso",
    "ElasticNet",
    "ElasticNetCV",
    "GroupLasso",
    "GroupLassoCV",
    "Lasso",
    "LassoCV",
    "LowRankImputer",
    "MultiTaskElasticNet",
    "MultiTaskElasticNetCV",
    "MultiTaskLasso",
    "MultiTaskLassoCV",
    "SimplexRegression",
    "SparseCox",
    "SparseCoxCV",
    "SparseLogisticRegression",
    "SparseLogisticRegressionCV",
    "SparseRegressor",
    "SparseRegressorCV",
    "StabilitySelection",
    "enet_path",
    "lasso_path",
)


def _load(name: str) -> _Any:
    if name == "plot":
        return _import_module(".plot", __name__)
    if name not in _ESTIMATORS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        return getattr(_import_module("._estimators", __name__), name)
    except ModuleNotFoundError as error:
        raise ImportError(f"sparsewolfe.{name} needs scikit-learn: pip install scikit-learn") from error


# A type checker has the imports above, and must not take every other name for one that loads.
if not _typing.TYPE_CHECKING:
    __getattr__ = _load


def __dir__() -> list[str]:
    """Only what can be loaded, since ``help`` fetches every name."""
    optional = {"sklearn": _ESTIMATORS, "matplotlib": ("plot",)}
    return sorted([*__all__, *(name for needed, names in optional.items() if _find_spec(needed) for name in names)])
