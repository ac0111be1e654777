"""A certified solver for convex problems whose answer is sparse or of low rank.

``solve(objective, regularizer)`` returns a solution with a duality gap that bounds its distance from the optimal value.
Importing this package needs NumPy alone; SciPy, scikit-learn, matplotlib and Dask load when they are used.
"""

from importlib import import_module as _import_module
from importlib.util import find_spec as _find_spec
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

from . import _core
from ._methods import AwayFW, RestartedAGD, SparseFW, VFista
from ._models import CompletionModel, LinearModel, load_model
from ._objectives import (
    Completion,
    Cox,
    Custom,
    Huber,
    LeastSquares,
    Logistic,
    Multinomial,
    Poisson,
    Quadratic,
    QuadraticMeasurements,
    SquaredHinge,
    Tweedie,
)
from ._regularizers import GroupBall, GroupPenalty, L1Ball, L1Penalty, NuclearBall, NuclearPenalty, Simplex, TraceBall
from ._solution import ConvergenceWarning, History, MatrixSolution, Progress, Solution, Status, VectorSolution
from ._solve import path, solve

if _TYPE_CHECKING:
    from . import plot as plot
    from ._estimators import *  # noqa: F403

__version__: str = _core.VERSION

# The estimators are left out, so that a star import does not need scikit-learn.
__all__ = [
    "AwayFW",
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
    "NuclearBall",
    "NuclearPenalty",
    "Poisson",
    "Progress",
    "Quadratic",
    "QuadraticMeasurements",
    "RestartedAGD",
    "Simplex",
    "Solution",
    "SparseFW",
    "SquaredHinge",
    "Status",
    "TraceBall",
    "Tweedie",
    "VFista",
    "VectorSolution",
    "load_model",
    "path",
    "solve",
]

# Pickles name a class by its module, so they must name the public one.
for _name in __all__:
    globals()[_name].__module__ = __name__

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
    "enet_path",
    "lasso_path",
)


def __getattr__(name: str) -> _Any:
    if name == "plot":
        return _import_module(".plot", __name__)
    if name not in _ESTIMATORS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        return getattr(_import_module("._estimators", __name__), name)
    except ModuleNotFoundError as error:
        raise ImportError(f"sparsewolfe.{name} needs scikit-learn: pip install scikit-learn") from error


def __dir__() -> list[str]:
    """Only what can be loaded, since ``help`` fetches every name."""
    optional = {"sklearn": _ESTIMATORS, "matplotlib": ("plot",)}
    return sorted([*__all__, *(name for needed, names in optional.items() if _find_spec(needed) for name in names)])
