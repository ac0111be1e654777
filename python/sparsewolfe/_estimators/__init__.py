"""Estimators in scikit-learn's manner. They prepare input and arrange output; the fitting is the core's."""

from .._pickling import by_public_names
from .constrained import ConstrainedLasso, SimplexRegression
from .cox import SparseCox, SparseCoxCV
from .group_lasso import GroupLasso, GroupLassoCV
from .imputer import LowRankImputer
from .lasso import ElasticNet, Lasso
from .lasso_cv import ElasticNetCV, LassoCV
from .logistic import SparseLogisticRegression, SparseLogisticRegressionCV
from .multi_task import MultiTaskElasticNet, MultiTaskElasticNetCV, MultiTaskLasso, MultiTaskLassoCV
from .paths import enet_path, lasso_path
from .regressor import SparseRegressor, SparseRegressorCV
from .stability import StabilitySelection

__all__ = [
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
]

by_public_names(globals()[name] for name in __all__)
