"""Seeded tables of each kind, with a target for each loss."""

import zlib
from dataclasses import dataclass, fields

import numpy as np

from .features import AMOUNTS, CLASSES, MANY_CLASSES, SURVIVAL, TWO_CLASSES

# The standard deviation of the true linear predictor. Beside noise of 1, about half of the variance can be explained.
SIGNAL = 1.0
# Classes, times and rare counts carry less information than numbers. With less signal than this, a correct
# cross-validation often chooses a model that is worse than an intercept alone.
EVENT_SIGNAL = 1.5
# Under a log link, means then range over a factor of about ten.
AMOUNT_SIGNAL = 0.6
# The noise of a separable table, beside that of the others. Its classes have none.
FAINT = 0.05
# The fraction of rare events: in a table of the usual size, a few for each of five folds.
TRIALS = 3
RARE = 0.05
# The fraction of holes in a column that has any.
HOLES = 0.15
# The fraction of each level of three factors. The least has six rows at the usual size, so it keeps its column.
SHARES = ((0.4, 0.3, 0.2, 0.1), (0.5, 0.3, 0.2), (0.4, 0.25, 0.15, 0.12, 0.06, 0.02))
# The number of classes, targets or strata, where there are several.
SEVERAL = 3
# The correlation of neighbouring columns.
CORRELATION = 0.5
# The first columns are those that mark a kind of table, and all have an effect. So has one in this many of the others.
LEADING, EFFECT_EVERY = 3, 5


@dataclass(frozen=True)
class Size:
    """``columns`` counts a factor once, and must be at least 6. Models are judged on the ``fresh`` rows."""

    rows: int = 300
    columns: int = 12
    fresh: int = 4000


@dataclass(frozen=True)
class Rows:
    """``X`` has a 0/1 column for every level, and NaN for a hole. ``y`` holds numbers, codes of classes or times."""

    X: np.ndarray
    y: np.ndarray
    weights: np.ndarray | None = None
    offset: np.ndarray | None = None
    event: np.ndarray | None = None
    start: np.ndarray | None = None
    strata: np.ndarray | None = None

    def __len__(self):
        return len(self.y)

    def __getitem__(self, rows):
        parts = (getattr(self, field.name) for field in fields(self))
        return Rows(*(None if part is None else part[rows] for part in parts))

    @property
    def shares(self):
        """The weights, scaled to sum to 1."""
        return np.full(len(self), 1 / len(self)) if self.weights is None else self.weights / self.weights.sum()


@dataclass(frozen=True)
class Table:
    training: Rows
    fresh: Rows
    # A level's column is named ``factor=level``.
    names: np.ndarray
    # The true coefficients, with a column for each output.
    truth: np.ndarray


def source(name):
    """The column of a file that a column of ``X`` comes from."""
    return name.partition("=")[0]


def generator(seed, *words):
    return np.random.default_rng([seed, *(zlib.crc32(word.encode()) for word in words)])


def draw(case, seed, size):
    """Cases with the same loss and kind of data share their columns and their noise, so a feature can be taken out of
    a failing case without changing the rest."""
    loss, kind, count = case["loss"], case["data"], size.rows + size.fresh
    columns = _columns(kind, size, generator(seed, loss, kind, "columns"))
    names, X = np.array(list(columns)), np.column_stack(list(columns.values()))
    truth = _truth(loss, kind, names, X, generator(seed, loss, kind, "truth"))
    scores = (X - X.mean(axis=0)) @ truth

    offset = None
    if not case.has("no_offset"):
        # Classes that go against the rest share one offset.
        width = 1 if loss == "ovr" else truth.shape[1]
        offset = np.log(generator(seed, "offset").uniform(0.25, 2, (count, width)))
        scores, offset = scores + offset, offset if width > 1 else offset[:, 0]
    parts = _outcomes(loss, kind, scores, generator(seed, loss, kind, "outcomes"))
    if kind == "years_and_money" and loss not in CLASSES + SURVIVAL + ("poisson", "negative_binomial", "binomial"):
        # The target is money too.
        unit = 1000.0
        if loss in AMOUNTS:
            parts["y"] = np.round(unit * parts["y"], 2) + 0.01 * (parts["y"] > 0)
        else:
            parts["y"], truth = np.round(unit * (50 + parts["y"]), 2), unit * truth
            offset = None if offset is None else unit * offset
    if kind == "holes":
        X[:, ::3] = np.where(generator(seed, "holes").random(X[:, ::3].shape) < HOLES, np.nan, X[:, ::3])

    rng = generator(seed, "weights")
    weights = {"sampling_weights": 100 * rng.lognormal(0, 0.5, count), "counts_with_zeros": rng.poisson(2, count) * 1.0}
    parts |= {"X": X, "offset": offset, "weights": weights.get(case["weights"])}
    if case.has("float32"):
        parts = {name: None if part is None else np.float32(part).astype(float) for name, part in parts.items()}
    rows = Rows(**parts)
    return Table(rows[: size.rows], rows[size.rows :], names, truth)


def _columns(kind, size, rng):
    count = size.rows + size.fresh
    normal = rng.standard_normal((size.columns, count))
    for j in range(1, size.columns):
        normal[j] = CORRELATION * normal[j - 1] + np.sqrt(1 - CORRELATION**2) * normal[j]
    # One column in four is a flag, which gives sparse storage something to leave out.
    columns = [{f"x{j}": 1.0 * (z > 0.5) if j % 4 == 3 else np.round(z, 4)} for j, z in enumerate(normal)]
    if kind == "years_and_money":
        columns[0] = {"year": 1.0 * rng.integers(2005, 2025, count)}
        columns[1] = {"income": np.round(40_000 * np.exp(0.6 * normal[1]), 2)}
        columns[2] = {"rate": np.round(0.04 + 0.01 * normal[2], 5)}
        columns[4] = {"assets": np.round(2e6 * np.exp(normal[4]))}
        columns[5] = {"age": np.round(45 + 12 * normal[5])}
    elif kind == "levels":
        for j, shares in zip((0, 2, 4), SHARES, strict=True):
            codes = np.concatenate([_dealt(shares, rows, rng) for rows in (size.rows, size.fresh)])
            columns[j] = {f"factor{j}=level_{chr(ord('a') + k)}": 1.0 * (codes == k) for k in range(len(shares))}
    elif kind == "rare_events":
        columns[2] = {"rare": 1.0 * (rng.random(count) < RARE)}
    return {name: values for column in columns for name, values in column.items()}


def _dealt(shares, rows, rng):
    """Codes in random order, of which each has its fraction of the rows."""
    return rng.permutation(np.searchsorted(np.cumsum(shares), (np.arange(rows) + 0.5) / rows))


def _truth(loss, kind, names, X, rng):
    outputs = SEVERAL if loss in (*MANY_CLASSES, "multitask") else 1
    places = {name: place for place, name in enumerate(dict.fromkeys(map(source, names)))}
    has_effect = [(place := places[source(name)]) < LEADING or place % EFFECT_EVERY == 0 for name in names]
    # Most effects are positive, so that a non-negative model has something to find and something to give up.
    signs = np.where((np.arange(len(names))[:, None] + np.arange(outputs)) % 3 == 2, -1, 1)
    truth = signs * rng.uniform(0.5, 1, signs.shape) * (has_effect / X.std(axis=0))[:, None]
    has_events = loss in CLASSES + SURVIVAL or (
        kind == "rare_events" and loss in ("poisson", "tweedie", "negative_binomial")
    )
    signal = EVENT_SIGNAL if has_events else AMOUNT_SIGNAL if loss in AMOUNTS else SIGNAL
    return truth * signal / (X @ truth).std(axis=0)


def _outcomes(loss, kind, scores, rng):
    """Where there are no classes, rare events are wild values, positive amounts or ends of follow-up, and a separable
    table is one that a model can fit almost exactly."""
    is_rare, noise = kind == "rare_events", FAINT if kind == "separable" else 1.0
    count, score = len(scores), scores[:, 0]
    if loss in TWO_CLASSES:
        latent = score + (kind != "separable") * rng.logistic(size=count)
        return {"y": 1.0 * (latent > np.quantile(latent, 1 - RARE if is_rare else 0.55))}
    if loss in MANY_CLASSES:
        latent = scores + (kind != "separable") * rng.gumbel(size=scores.shape)
        if is_rare:
            latent[:, -1] -= np.quantile(latent[:, -1] - latent[:, :-1].max(axis=1), 1 - RARE)
        return {"y": 1.0 * latent.argmax(axis=1)}
    if loss in SURVIVAL:
        strata = 1.0 * rng.integers(SEVERAL if loss == "stratified_cox" else 1, size=count)
        start = 1.0 * rng.integers(100, size=count) * (loss == "stratified_cox")
        wait = 1000 * (1 + strata) * rng.exponential(size=count) ** noise * np.exp(-score)
        follow_up = rng.uniform(0.5, 1.5, count)
        follow_up *= np.quantile(wait / follow_up, RARE if is_rare else 0.7)
        # Whole days give some ties.
        parts = {"y": start + np.ceil(np.minimum(wait, follow_up)), "event": 1.0 * (wait <= follow_up)}
        return parts | ({"start": start, "strata": strata} if loss == "stratified_cox" else {})
    if loss == "binomial":
        latent = score[:, None] + noise * rng.standard_normal((count, TRIALS))
        return {"y": (latent > np.quantile(latent, 1 - RARE if is_rare else 0.55)).mean(axis=1)}
    wild = 1 + 9 * is_rare * (rng.random(scores.shape) < RARE)
    if loss == "gamma":
        shape = 2 / noise**2
        return {"y": wild[:, 0] * rng.gamma(shape, np.exp(score) / shape)}
    if loss in AMOUNTS:
        if loss == "negative_binomial":
            score = score + noise * np.log(rng.gamma(2, 0.5, count))
        counts = rng.poisson(np.exp(score) * (RARE / np.exp(score).mean() if is_rare else 1 / noise**2))
        return {"y": 1.0 * counts if loss != "tweedie" else rng.gamma(2 * counts, 0.5)}
    y = 3 + scores + noise * wild * rng.standard_normal(scores.shape)
    return {"y": y if loss == "multitask" else y[:, 0]}
