"""How well linear predictors do on rows, computed without the product. Every measure is an error: less is better."""

import numpy as np
from scipy.optimize import minimize, minimize_scalar
from scipy.special import expit, log_expit, log_softmax, ndtr, xlogy

from .features import AMOUNTS, CLASSES, MANY_CLASSES, SURVIVAL, TWO_CLASSES
from .problems import POWER, QUANTILE, THETA

# Huber's threshold, in robust standard deviations, and the standard deviation of a normal beside its median deviation.
HUBER, NORMAL_SPREAD = 1.345, 1.4826
# Beyond this logarithm, the square of a mean would overflow.
LARGEST_LOG = 300
# Beyond this, a probability would round to 1.
LARGEST_PROBIT = 8


def measure_of(case):
    """A model is judged by what it was chosen by."""
    if case.has("scorer"):
        return "concordance" if case.has(*SURVIVAL) else "mse"
    return "loss" if case.has("by_loss", "deviance") else case["scoring"]


def log_probabilities(loss, scores):
    if loss in TWO_CLASSES:
        return log_expit(np.column_stack([-scores, scores]))
    return log_softmax(log_expit(scores) if loss == "ovr" else scores, axis=1)


def error(problem, measure, rows, scores):
    """The weighted mean error of ``scores`` on ``rows``; NaN if they have no pair to rank."""
    loss = problem.case["loss"]
    if loss in SURVIVAL:
        return _survival_error(measure, rows, scores[:, 0])
    if loss not in CLASSES:
        y, means = rows.y.reshape(len(rows), -1), scores
        if loss in AMOUNTS:
            means = np.exp(np.clip(scores, -LARGEST_LOG, LARGEST_LOG))
        elif loss == "binomial":
            means = ndtr(np.clip(scores, -LARGEST_PROBIT, LARGEST_PROBIT))
        errors = (
            _losses(problem, y, means) if measure == "loss" else np.abs(y - means) ** (2 if measure == "mse" else 1)
        )
        return rows.shares @ errors.sum(axis=1)

    logs = log_probabilities(loss, scores)
    is_class = rows.y[:, None] == np.arange(logs.shape[1])
    if measure == "auc":
        ranked = zip(is_class.T, logs.T, strict=True) if loss in MANY_CLASSES else [(rows.y == 1, scores[:, 0])]
        return np.mean([_over_pairs(_discordance, own[:, None] & ~own, rows, score) for own, score in ranked])
    if measure == "misclassification":
        return rows.shares @ (logs.argmax(axis=1) != rows.y)
    if measure in ("mse", "mae"):
        return rows.shares @ (np.abs(is_class - np.exp(logs)) ** (2 if measure == "mse" else 1)).sum(axis=1)
    if loss == "squared_hinge":
        return rows.shares @ np.maximum(0, 1 - (2 * rows.y - 1) * scores[:, 0]) ** 2
    return rows.shares @ -logs[is_class]


def _losses(problem, y, means):
    loss, residuals = problem.case["loss"], y - means
    if loss == "poisson":
        return xlogy(y, y / means) - residuals
    if loss == "negative_binomial":
        return xlogy(y, y / means) - (y + THETA) * np.log((y + THETA) / (means + THETA))
    if loss == "binomial":
        return xlogy(y, y / means) + xlogy(1 - y, (1 - y) / (1 - means))
    if loss == "gamma":
        return y / means - np.log(y / means) - 1
    if loss == "tweedie":
        a, b = 1 - POWER, 2 - POWER
        return y**b / (a * b) - y * means**a / a + means**b / b
    if loss == "quantile":
        return np.maximum(QUANTILE * residuals, (QUANTILE - 1) * residuals)
    if loss == "huber":
        known = problem.training.y - (0 if problem.training.offset is None else problem.training.offset)
        inner = np.minimum(np.abs(residuals), HUBER * NORMAL_SPREAD * np.median(np.abs(known - np.median(known))))
        return inner * (np.abs(residuals) - inner / 2)
    return residuals**2


def _discordance(lead):
    return (1 - np.sign(lead)) / 2


def _over_pairs(cost, should_lead, rows, score):
    first, second = np.nonzero(should_lead)
    weights = rows.shares[first] * rows.shares[second]
    return weights @ cost(score[first] - score[second]) / weights.sum() if weights.any() else np.nan


def _survival_error(measure, rows, risks):
    """The loss is the partial likelihood of each pair of rows. That of whole risk sets is mostly the logarithm of
    their size, so that a fraction of it would say little."""
    is_first = (rows.event == 1)[:, None] & (rows.y[:, None] < rows.y)
    if rows.strata is not None:
        is_first &= (rows.strata[:, None] == rows.strata) & (rows.start < rows.y[:, None])
    return _over_pairs(
        _discordance if measure == "concordance" else lambda lead: -log_expit(lead), is_first, rows, risks
    )


def intercept_only(problem, outputs):
    """The scores of the fresh rows under the model that has only an intercept and the offset."""
    rows = problem.training

    def scores(part, intercept):
        offset = 0 if part.offset is None else part.offset.reshape(len(part), -1)
        return np.zeros((len(part), outputs)) + intercept + offset

    def training_loss(intercept):
        return error(problem, "loss", rows, scores(rows, intercept))

    if problem.case.has(*SURVIVAL):
        intercept = 0
    elif problem.case.has("multitask"):
        intercept = rows.shares @ (rows.y - scores(rows, 0))
    elif problem.case.has(*MANY_CLASSES):
        intercept = minimize(training_loss, np.zeros(outputs)).x
    else:
        intercept = minimize_scalar(training_loss).x
    return scores(problem.fresh, intercept)


def comparable(problem, scores):
    """Predictions on a scale where the target varies by about 1, and on which the loss has about unit curvature. The
    scores themselves will not do: where a probability or a mean is next to 0, the loss hardly depends on them."""
    loss, rows = problem.case["loss"], problem.training
    if loss == "squared_hinge":
        return np.clip(scores, -1, 1)
    if loss in CLASSES:
        return 2 * np.exp(log_probabilities(loss, scores))
    if loss in SURVIVAL:
        # The chance that a row has its event before its neighbour.
        return 2 * expit(np.diff(scores, axis=0))
    if loss == "binomial":
        return 2 * ndtr(scores)
    if loss in AMOUNTS:
        return np.logaddexp(scores, np.log(rows.y.mean()))
    return scores / rows.y.std(axis=0)
