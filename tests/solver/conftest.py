from samples.estimators import regression
from samples.regression import wide_regression

__all__ = ["regression", "wide_regression"]
