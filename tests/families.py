"""Counts, amounts, several classes and survival, each written out from its definition in CVXPY, for differential.py."""

import cvxpy as cp
import numpy as np
from scipy.special import expit, softmax, xlogy

import sparsewolfe as sw

KINDS = ("poisson", "tweedie", "gamma", "multinomial", "cox", "shifted", "targets")
SUCCESSES = ("binomial", "negative_binomial")
# Those that are not smooth.
ROUGH = ("quantile", "sqrt")


def sharpened(loss, in_extended_precision):
    """What rounding has taken from the value of CVXPY's `loss`."""

    def correction(x, intercept):
        rough = float(loss.value)
        return float(in_extended_precision(x, intercept) - rough) if np.isfinite(rough) else 0.0

    return correction


def amounts(rng, case, kind, A, signal, options):
    offset, weights = options["offset"], options["weights"]
    power = {"poisson": 1, "gamma": 2, "tweedie": rng.choice([1.1, 1.5, 1.9])}[kind]
    means = np.exp(np.clip(signal + offset, -4, 4)) * rng.choice([0.3, 1, 1, 100])
    y = (
        rng.gamma(2, means / 2)
        if power == 2
        else rng.poisson(means) * (1 if power == 1 else rng.gamma(3, 1 / 3, len(A)))
    )
    y = np.r_[y[0] + 1, y[1:]]
    z = A @ case.variable + case.intercept + offset
    a, b = 2 - power, power - 1
    if power == 1:
        losses = cp.exp(z) - cp.multiply(y, z) - y + xlogy(y, y)
    elif power == 2:
        losses = z + cp.multiply(y, cp.exp(-z)) - np.log(y) - 1
    else:
        # A zero must not be multiplied by an exponential that has overflowed.
        losses = cp.exp(a * z) / a + cp.multiply(y, cp.exp(cp.multiply(-b * (y > 0), z))) / b - y**a / (a * b)

    def misses(x, intercept):
        z = (A @ x + intercept + offset) * (weights > 0)
        return weights * (np.exp(a * z) - y * np.exp(-b * z * (y > 0)))

    def in_extended_precision(x, intercept):
        """The terms of a deviance cancel, which in doubles would blur it by more than a tight gap."""
        z, target = (A @ x.astype(np.longdouble) + intercept + offset)[counted], y[counted].astype(np.longdouble)
        logs, positive = np.log(np.where(target > 0, target, 1)), target > 0
        if power == 1:
            return weights[counted] @ (np.exp(z) - target * (z + 1 - logs))
        if power == 2:
            return weights[counted] @ (z + target * np.exp(-z) - logs - 1)
        least = target**a / a / b
        return weights[counted] @ (np.exp(a * z) / a + target * np.exp(-b * z * positive) / b - least)

    counted = np.flatnonzero(weights)
    case.loss, case.misses = weights[counted] @ losses[counted], misses
    case.correction = sharpened(case.loss, in_extended_precision)
    return lambda stored: sw.Poisson(stored, y, **options) if power == 1 else sw.Tweedie(stored, y, power, **options)


def successes(rng, case, kind, A, signal, options):
    """Binomial under the logit link, or negative binomial, which is that with `y + theta` trials. CVXPY has no exact
    form of the other links."""
    offset, weights = options["offset"], options["weights"]
    linear = np.clip(signal + offset, -4, 4)
    if kind == "binomial":
        count = rng.choice([1, 1, 3, 1000])
        y, shift, trials = np.r_[0.5, rng.binomial(count, expit(linear))[1:] / count], 0, np.ones(len(A))
    else:
        theta = rng.choice([0.05, 1, 4, 300])
        y = (
            rng.negative_binomial(theta, theta / (theta + np.exp(linear) * rng.choice([0.3, 1, 100])))
            + np.eye(len(A))[0]
        )
        shift, trials = -np.log(theta), y + theta
    z, counted = A @ case.variable + case.intercept + offset + shift, np.flatnonzero(weights)

    def least(y, trials):
        logs = [np.log(np.where(part > 0, part / trials, 1)) for part in (y, trials - y)]
        return -y * logs[0] - (trials - y) * logs[1]

    def in_extended_precision(x, intercept):
        z, k, n = A @ x.astype(np.longdouble) + intercept + offset + shift, np.longdouble(y), np.longdouble(trials)
        return weights[counted] @ (k * np.logaddexp(0, -z) + (n - k) * np.logaddexp(0, z) - least(k, n))[counted]

    losses = cp.multiply(y, cp.logistic(-z)) + cp.multiply(trials - y, cp.logistic(z)) - least(y, trials)
    case.loss = weights[counted] @ losses[counted]
    case.misses = lambda x, intercept: weights * (trials * expit(A @ x + intercept + offset + shift) - y)
    case.correction = sharpened(case.loss, in_extended_precision)
    if kind == "binomial":
        return lambda stored: sw.Binomial(stored, y, **options)
    return lambda stored: sw.NegativeBinomial(stored, y, theta, **options)


def with_outputs(case, A, count, options):
    """The predictions, where the variable is a matrix that is held row after row."""
    case.variable, case.truth, case.outputs = cp.Variable(A.shape[1] * count), np.repeat(case.truth, count), count
    z = A @ cp.reshape(case.variable, (A.shape[1], count), order="C") + options["offset"]
    if options["intercept"]:
        case.intercept = cp.Variable(count)
        z += np.ones((len(A), 1)) @ cp.reshape(case.intercept, (1, count), order="C")
    return z


def targets(rng, case, A, signal, options):
    count, weights = int(rng.choice([1, 2, 4])), options["weights"]
    Y = signal[:, None] * rng.standard_normal(count) + rng.choice([0, 1]) * rng.standard_normal((len(A), count))
    offset = options["offset"] = options["offset"][:, None] * np.ones(count)
    case.loss = weights @ cp.sum(cp.square(with_outputs(case, A, count, options) - Y), axis=1) / 2
    case.misses = lambda x, intercept: weights[:, None] * (A @ x.reshape(-1, count) + intercept + offset - Y)
    return lambda stored: sw.LeastSquares(stored, Y, **options)


def classes(rng, case, A, signal, options):
    (rows, columns), weights = A.shape, options["weights"]
    count = min(rows, int(rng.choice([2, 3, 5])))
    y = np.argmax(signal[:, None] * rng.standard_normal(count) + rng.choice([0, 1]) * rng.gumbel(size=(rows, count)), 1)
    y[:count], weights[:count] = np.arange(count), np.maximum(weights[:count], 1)
    offset = options["offset"] = options["offset"][:, None] * rng.standard_normal((rows, count))
    z = with_outputs(case, A, count, options)

    def misses(x, intercept):
        probabilities = softmax(A @ x.reshape(columns, count) + intercept + offset, axis=1)
        return weights[:, None] * (probabilities - np.eye(count)[y])

    def in_extended_precision(x, intercept):
        """The peer's intercepts may share a large constant."""
        z = A @ x.reshape(columns, count).astype(np.longdouble) + intercept + offset
        return weights @ np.logaddexp.reduce(z - z[np.arange(rows), y, None], axis=1)

    case.loss, case.misses = weights @ (cp.log_sum_exp(z, axis=1) - z[np.arange(rows), y]), misses
    case.correction = sharpened(case.loss, in_extended_precision)
    return lambda stored: sw.Multinomial(stored, y, **options)


def cox_terms(time, event, weights, ties, start, strata):
    """Each term of the partial likelihood: the weight of each row among its events, and in its risk set."""
    event = event & (weights > 0)
    for stratum, moment in sorted(set(zip(strata[event], time[event], strict=True))):
        at_risk = (strata == stratum) & (start < moment) & (moment <= time)
        failing = at_risk & event & (time == moment)
        for gone in range(tied := failing.sum()):
            yield weights * failing / tied, weights * (at_risk - failing * (ties == "efron") * gone / tied)


def survival(rng, case, A, signal, options):
    rows, weights, offset = len(A), options["weights"], options["offset"]
    noise = rng.choice([0, 1, 1]) * rng.gumbel(size=rows)
    time = np.ceil(np.argsort(np.argsort(noise - signal)) / rng.choice([1, 1, 4, 1000]) + 1e-3)
    event, ties = np.r_[True, rng.random(rows - 1) < 0.7], rng.choice(["efron", "breslow"])
    start = time - np.ceil(rng.uniform(0, time)) if rng.random() < 0.3 else np.zeros(rows)
    strata = rng.integers(rng.choice([1, 1, 3]), size=rows)
    terms = list(cox_terms(time, event, weights, ties, start, strata))
    z = A @ case.variable + offset

    def misses(x, _):
        z = A @ x + offset
        return sum(events.sum() * softmax(z + np.log(shares)) - events for events, shares in terms)

    def term(events, shares):
        """Predictions are measured from the events' mean, so that large ones cost no digits."""
        return events.sum() * cp.log_sum_exp(z[shares > 0] - events / events.sum() @ z + np.log(shares[shares > 0]))

    case.intercept, case.loss, case.misses = 0.0, cp.sum(cp.hstack([term(*each) for each in terms])), misses
    return lambda stored: sw.Cox(stored, time, event, ties=str(ties), start=start, strata=strata, **options)


def shifted(rng, case, A, signal, options):
    """The older losses, with an offset."""
    weights = options["weights"]
    offset = options["offset"] = rng.standard_normal(len(A))
    y, z = signal + rng.standard_normal(len(A)), A @ case.variable + case.intercept + offset
    signs = np.r_[1, -1, np.sign(y[2:])]
    make, losses, slope = [
        (lambda A: sw.LeastSquares(A, y, **options), cp.square(z - y) / 2, lambda z: z - y),
        (lambda A: sw.Huber(A, y, 0.5, **options), cp.huber(z - y, 0.5) / 2, lambda z: np.clip(z - y, -0.5, 0.5)),
        (
            lambda A: sw.Logistic(A, signs, **options),
            cp.logistic(-cp.multiply(signs, z)),
            lambda z: np.tanh(z / 2) - signs,
        ),
        (
            lambda A: sw.SquaredHinge(A, signs, **options),
            cp.square(cp.pos(1 - cp.multiply(signs, z))),
            lambda z: -2 * signs * np.maximum(1 - signs * z, 0),
        ),
    ][rng.integers(4)]
    case.loss, case.misses = weights @ losses, lambda x, intercept: weights * slope(A @ x + intercept + offset)
    return make


def rough(rng, case, kind, A, signal, options):
    """The targets may be fitted perfectly, have heavy tails, be tied, or be zero."""
    weights, offset = options["weights"], options["offset"]
    y = signal + offset + rng.choice([0, 0.1, 1]) * rng.standard_t(2, len(A))
    y = [y, y, y, np.round(y), np.maximum(y, 0), 0 * y][rng.integers(6)]
    residuals = y - A @ case.variable - case.intercept - offset

    def in_extended_precision(x, intercept):
        """At a perfect fit, the rounding of the predictions would be all that there is."""
        left = y - A @ x.astype(np.longdouble) - intercept - offset
        return np.sqrt(weights @ left**2) if kind == "sqrt" else weights @ np.maximum(level * left, (level - 1) * left)

    if kind == "sqrt":
        case.loss = cp.norm(cp.multiply(np.sqrt(weights), residuals))
        case.misses = lambda x, intercept: weights * (A @ x + intercept + offset - y) / (np.linalg.norm(y) or 1)
        case.correction = sharpened(case.loss, in_extended_precision)
        return lambda stored: sw.SquareRoot(stored, y, **options)
    level = rng.choice([0.01, 0.3, 0.5, 0.5, 0.9, 0.99])
    case.loss = weights @ cp.maximum(level * residuals, (level - 1) * residuals)
    case.misses = lambda x, intercept: weights * ((A @ x + intercept + offset > y) - level)
    case.correction = sharpened(case.loss, in_extended_precision)
    return lambda stored: sw.Quantile(stored, y, level, **options)


def objective(rng, case, kind, design):
    """Fills in the case, and returns about the gradient at zero."""
    rows, columns = int(rng.choice([2, 5, 12, 30, 70])), int(rng.choice([1, 2, 5, 12, 30]))
    A, stored = design(rng, case, rows, columns)
    case.variable = cp.Variable(columns)
    case.truth = rng.standard_normal(columns) * (rng.random(columns) < 0.3) / max(1, np.abs(A).max() / 3)
    weights = rng.choice([0, 0.5, 1, 3], rows) if rng.random() < 0.3 else np.ones(rows)
    weights[:2] = np.maximum(weights[:2], 1)
    options = {"weights": weights, "intercept": rng.random() < 0.6, "ridge": rng.choice([0, 0, 0, 1e-3, 1])}
    options["offset"] = rng.choice([0, 1]) * rng.standard_normal(rows)
    case.intercept = cp.Variable() if options["intercept"] else 0.0

    others = {"multinomial": classes, "cox": survival, "shifted": shifted, "targets": targets}
    given = (A, A @ case.truth, options)
    by_kind = rough if kind in ROUGH else successes if kind in SUCCESSES else amounts
    make = others[kind](rng, case, *given) if kind in others else by_kind(rng, case, kind, *given)
    case.are_misses_unique = kind not in ROUGH
    case.objective = make(stored)
    case.loss += options["ridge"] / 2 * cp.sum_squares(case.variable)
    return np.ravel(A.T @ case.misses(np.zeros(case.variable.size), 0))
