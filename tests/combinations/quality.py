"""Whether a chosen model predicts fresh rows clearly worse than another."""

import numpy as np

from .measures import error, intercept_only, measure_of

# The fresh rows are judged in this many independent batches, which gives a standard error to measures of pairs too.
BATCHES = 20
# By the t distribution with 19 degrees of freedom, one comparison of equals in 2,600 passes this many standard errors.
STANDARD_ERRORS = 4
# Enough fresh rows make any difference significant, and two correct searches on different grids choose somewhat
# different models. So the excess must also pass this fraction of the error of an intercept alone.
MATERIAL = 0.05
# A held-out score that improves by this fraction along the grid shows a signal that no split of the rows gives by luck.
PROMISING = 0.25


def shortfall(problem, scores, rival=None):
    """How ``scores`` fall clearly short of the ``rival``'s, or by default of an intercept alone; else ``None``."""
    measure, plain = measure_of(problem.case), intercept_only(problem, scores.shape[1])
    batches = np.array_split(np.arange(len(problem.fresh)), BATCHES)
    errors = np.array(
        [
            [
                error(problem, measure, problem.fresh[rows], each[rows])
                for each in (scores, plain if rival is None else rival, plain)
            ]
            for rows in batches
        ]
    )
    ours, theirs, baseline = errors[~np.isnan(errors[:, 2])].T
    # Errors have heavy tails, so their ratios are compared. The shift keeps those finite where a batch has no error.
    excess = np.log((ours + MATERIAL * baseline.mean()) / (theirs + MATERIAL * baseline.mean()))
    standard_error = excess.std(ddof=1) / np.sqrt(len(excess))
    if excess.mean() <= STANDARD_ERRORS * standard_error or ours.mean() - theirs.mean() <= MATERIAL * baseline.mean():
        return None
    figures = f"{ours.mean():.4g} against {theirs.mean():.4g}, where an intercept alone has {baseline.mean():.4g}"
    return f"the error by {measure} is {figures}"


def unkept_promise(problem, fit):
    """How a model whose curve shows a clear signal fails to beat an intercept alone on fresh rows; else ``None``.
    Where glmnet lacks the model, an empty one would pass every other check."""
    if fit.curve is None:
        return None
    first, chosen = fit.curve[0], fit.curve[np.argmin(np.abs(fit.alphas - fit.alpha))]
    if not abs(chosen - first) > PROMISING * abs(first):
        return None
    measure, plain = measure_of(problem.case), intercept_only(problem, fit.scores.shape[1])
    ours, baseline = (error(problem, measure, problem.fresh, each) for each in (fit.scores, plain))
    figures = f"the error by {measure} is {ours:.4g}, where an intercept alone has {baseline:.4g}"
    return None if ours < baseline else f"the curve goes from {first:.4g} to {chosen:.4g}, but {figures}"
