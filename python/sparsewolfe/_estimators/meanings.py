"""What the parameters and the attributes that the estimators share mean. See ``_manual``."""

_NO_EFFECT = "any: Accepted as in scikit-learn, where it steers coordinate descent. It has no effect."

SHARED = {
    "X": "matrix: A dense or sparse array, a data frame, a memory map, or a Dask array or frame.",
    "y": "array: One target for each row, or a column for each of several.",
    "alpha": "float: The strength of the penalty on the mean loss: glmnet's ``lambda``.",
    "l1_ratio": "float: The fraction of the penalty on the sparse norm. The rest is a ridge.",
    "fit_intercept": "bool: Whether to fit a constant, which is never penalised.",
    "max_iter": "int: The maximum number of outer iterations. Thirty is already many.",
    "tol": "float: The duality gap to reach, relative to the objective.",
    "warm_start": "bool: Whether to begin at the last fit.",
    "positive": "bool: Whether no coefficient may be negative.",
    "penalty_factors": "array: A multiplier of the penalty for each column; 0 leaves it unpenalised. With groups "
    "it may instead have one for each group, in place of the root of its size. A labelled series is matched by name, "
    "and a mapping changes only the columns that it names.",
    "feature_groups": "labels, int or lists: Columns that enter the model together: a label for each column; or one "
    "size, for groups of consecutive columns; or lists of columns, where any other is a group of its own. The ℓ1 norm "
    "becomes ``Σ √size_g ‖w_g‖₂``. A labelled series is matched to the columns by name. A mapping goes from "
    "columns to their labels, or from labels to lists of columns.",
    "group_l1_ratio": "float: With groups, the fraction of their norm that is the ℓ1 norm, from 0 to 1: the "
    "sparse-group Lasso, whose groups are sparse within. A group's mean factor multiplies both parts.",
    "reweight": "str: ``'adaptive'``, ``'mcp'`` or ``'scad'`` shrinks large coefficients less, by a sequence of "
    "weighted Lassos. ``dual_gap_`` is that of the last of them; no global optimum is claimed.",
    "concavity": "float: The ``γ`` of MCP, above 1, or of SCAD, above 2. By default it is 3 or 3.7, and each "
    "coefficient is first multiplied by the loss's curvature along its column, which is 1 for standardised least "
    "squares.",
    "lower": "float or array: The least value of each coefficient, in the units of the data. It must allow 0. "
    "An array has one for each column, or the shape of ``coef_``; labels are matched by name. A mapping limits only "
    "the columns that it names.",
    "upper": "float or array: The greatest value of each coefficient, in the same forms. It must allow 0.",
    "total": "float: What the coefficients must sum to, in the units of the data.",
    "standardize": "bool: Whether to penalise the coefficients of columns scaled to unit variance. ``coef_`` is in the "
    "units of the data either way.",
    "verbose": "bool: Whether to print progress on standard error.",
    "n_jobs": "int: The maximum number of threads; by default ``OMP_NUM_THREADS``, or one for each core. −1 is every "
    "core that the process may use.",
    "radius": "float: The most that the ℓ1 norm may be, after any standardising.",
    "bound": "float: A cap on the size of each coefficient, after any standardising.",
    "loss": "str: ``'squares'``, ``'huber'``, ``'quantile'`` or ``'sqrt'`` (the root of the mean squared error); "
    "or half the deviance of ``'poisson'``, ``'negative_binomial'``, ``'gamma'`` or ``'tweedie'``, "
    "whose linear predictor is the logarithm of the mean, or of ``'binomial'``, for proportions with their trials as "
    "weights.",
    "link": "str: That of the loss ``'binomial'``: ``'logit'``, ``'probit'`` or ``'cloglog'``.",
    "theta": "float: That of the loss ``'negative_binomial'``, whose variance is ``μ + μ²/theta``. By default it is "
    "estimated. Either way ``theta_`` has it.",
    "delta": "float: Where Huber's loss turns linear; by default 1.345 robust standard deviations of ``y``.",
    "power": "float: Tweedie's, from 1 to 2; by default 1.5.",
    "quantile": "float: The level of the loss ``'quantile'``, between 0 and 1.",
    "multi_class": "str: ``'ovr'`` fits more than two classes one against the rest, and ``'multinomial'`` all at once.",
    "class_weight": "dict or 'balanced': A weight for the rows of each class. It counts in the loss, but not in a "
    "``scoring``.",
    "ties": "str: The rule for events at one time: ``'efron'`` or ``'breslow'``.",
    "eps": "float: The weakest strength of the grid, relative to the least that gives zero.",
    "alphas": "int or array: The strengths, or how many to take.",
    "n_alphas": "int: The older name for that number.",
    "coef_init": "array: Where to begin.",
    "return_n_iter": "bool: Whether to return the iterations at each strength too.",
    "sample_weight": "array: A weight for each row.",
    **dict.fromkeys(["precompute", "Xy", "copy_X", "random_state", "selection", "check_input"], _NO_EFFECT),
}
VALIDATING = SHARED | {
    "l1_ratio": "float or list: The fraction of the penalty on the sparse norm, or several to choose from.",
    "alphas": "int or array: The strengths, or how many to take. If this and ``eps`` are at their defaults and weaker "
    "penalties predict clearly better, the 100 are spread down to a lower end, until the fits saturate.",
    "cv": "int, splitter or pairs of rows: As in scikit-learn; by default 5 folds of consecutive rows.",
    "one_se": "bool: Whether to take the largest strength within one standard error of the best.",
    "scoring": "str or callable: What to choose by instead of the loss: ``'deviance'``, ``'mse'``, ``'mae'``, "
    "``'auc'``, ``'misclassification'``, ``'concordance'``, or any scorer of scikit-learn's. The curves then hold it.",
    "max_features": "int: Only strengths whose fit uses at most this many columns, or groups, may be chosen. A column "
    "counts once over all classes or targets, and also if it is not penalised.",
    "keep": "bool: Whether to set ``coef_path_`` and ``held_out_``.",
    "relax": "bool: Whether to try blends ``γ · fit + (1 − γ) · refit`` too, where the refit has the fit's columns and "
    "no penalty.",
}
STRATIFYING = VALIDATING | {
    "cv": "int, splitter or pairs of rows: A number, 5 by default, gives shuffled folds that each have their share of "
    "every class, or of the events.",
    "random_state": "int or RandomState: Shuffles those folds. ``None`` is 0, so that a fit is the same every time.",
}

FITTED = {
    "coef_": "ndarray: The coefficients, with a row for each class or target if there are several.",
    "intercept_": "float or ndarray: The constant of each.",
    "dual_gap_": "float or ndarray: A bound on how far the objective is from its minimum, for each separate fit.",
    "n_iter_": "int or ndarray: The outer iterations of each.",
}
_CHOSEN = FITTED | {
    "alpha_": "float: The chosen strength.",
    "alpha_min_": "float: The best strength.",
    "alpha_1se_": "float: The largest strength within one standard error of the best.",
    "alphas_": "ndarray: The strengths that were tried.",
    "l1_ratio_": "float: The chosen fraction, if there is such a parameter.",
    "gamma_": "float: The chosen ``γ``; 1 without ``relax``. ``dual_gap_`` is then the larger of the gaps of the fit "
    "and the refit, each for its own problem; their blend minimises nothing.",
    "coef_path_": "ndarray: With ``keep``, the coefficients by column and strength, after any class or target.",
    "held_out_": "ndarray: With ``keep``, each row's out-of-fold mean, probability or risk score at ``alpha_``.",
    "cv_mean_": "ndarray: The held-out error at each strength.",
    "cv_standard_error_": "ndarray: Its standard error.",
    "cv_nonzeros_": "ndarray: The median number of non-zeros among the folds at each strength.",
}
BY_ERROR = _CHOSEN | {"mse_path_": "ndarray: The held-out mean squared errors, by strength and fold."}
BY_LOSS = _CHOSEN | {"loss_path_": "ndarray: The held-out losses, by strength and fold."}
