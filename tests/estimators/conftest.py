from samples.estimators import regression
from samples.regression import generator

__all__ = ["generator", "regression"]
