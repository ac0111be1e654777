"""Estimators in scikit-learn's manner. They prepare input and arrange output; the fitting is the core's."""

from .constrained import ConstrainedLasso, SimplexRegression
from .cox import SparseCox, SparseCoxCV
from .imputer import LowRankImputer
from .lasso import ElasticNet, Lasso, lasso_path
from .lasso_cv import ElasticNetCV, LassoCV
from .logistic import SparseLogisticRegression, SparseLogisticRegressionCV
from .regressor import SparseRegressor, SparseRegressorCV

__all__ = [
    "ConstrainedLasso",
    "ElasticNet",
    "ElasticNetCV",
    "Lasso",
    "LassoCV",
    "LowRankImputer",
    "SimplexRegression",
    "SparseCox",
    "SparseCoxCV",
    "SparseLogisticRegression",
    "SparseLogisticRegressionCV",
    "SparseRegressor",
    "SparseRegressorCV",
    "lasso_path",
]

# Pickles name a class by its module, so they must name the public one.
for _name in __all__:
    globals()[_name].__module__ = "sparsewolfe"
