"""The features that are combined, and the combinations that a front end lacks or refuses."""

from dataclasses import dataclass
from itertools import combinations, product

ESTIMATORS, COMMAND_LINE = FRONT_ENDS = ("estimators", "cli")

NUMBERS = ("squares", "huber", "quantile", "sqrt", "multitask")
AMOUNTS = ("poisson", "gamma", "tweedie", "negative_binomial")
# Under the probit link.
PROPORTIONS = ("binomial",)
TWO_CLASSES = ("logistic", "squared_hinge")
MANY_CLASSES = ("multinomial", "ovr")
CLASSES = TWO_CLASSES + MANY_CLASSES
# The second has strata, start times and Breslow's rule for ties.
SURVIVAL = ("cox", "stratified_cox")

GROUPED = ("groups", "group_elastic_net")
LIMITED = ("nonnegative", "box", "total", "box_and_total")

# The first level of each feature is its plain one. No two levels have the same name.
FEATURES = {
    "loss": NUMBERS + AMOUNTS + PROPORTIONS + CLASSES + SURVIVAL,
    "penalty": ("lasso", "elastic_net", "ridge", *GROUPED),
    "limits": ("unlimited", *LIMITED),
    "unpenalised": ("all_penalised", "one_unpenalised", "three_unpenalised"),
    "weights": ("unweighted", "sampling_weights", "counts_with_zeros"),
    "offset": ("no_offset", "offset", "exposure"),
    "standardising": ("standardised", "unstandardised"),
    "relax": ("unrelaxed", "relax"),
    "scoring": ("by_loss", "deviance", "mse", "mae", "auc", "misclassification", "concordance", "scorer"),
    "folds": ("default_folds", "shuffled_folds", "grouped_folds", "time_series"),
    # On the command line these are .npy, .npy, .npz, .npz, Parquet and CSV files.
    "storage": ("dense", "float32", "csr", "csc", "frame", "text", "dask"),
    "data": ("plain", "years_and_money", "levels", "holes", "rare_events", "separable"),
}
FEATURE_OF = {level: feature for feature, levels in FEATURES.items() for level in levels}
PLAIN = tuple(levels[0] for levels in FEATURES.values())


@dataclass(frozen=True)
class Rule:
    """It applies to a case that has one level from each of the ``sets``."""

    front_ends: tuple[str, ...]
    sets: tuple[tuple[str, ...], ...]
    # Why a front end lacks the combination, or a regular expression for the message that refuses it.
    text: str


def _but(*losses):
    return tuple(loss for loss in FEATURES["loss"] if loss not in losses)


LACKING = (
    Rule((ESTIMATORS,), (("squared_hinge",),), "no estimator has this loss"),
    Rule((ESTIMATORS,), (("exposure",),), "an exposure is given as its logarithm, which is an offset"),
    Rule((ESTIMATORS,), (("text",),), "estimators read no files"),
    Rule((ESTIMATORS,), (("multitask",), LIMITED), "the multi-task estimators have no such parameters"),
    Rule((COMMAND_LINE,), (("ovr",),), "several classes are always multinomial"),
    Rule((COMMAND_LINE,), (("scorer", "dask"),), "these are Python objects"),
    Rule((COMMAND_LINE,), (("grouped_folds", "time_series"),), "its folds of those kinds are not scikit-learn's"),
)
_NO_SCORE = r"the score \w+ does not apply to the loss \w+; these do"
REFUSALS = (
    Rule((ESTIMATORS,), (("holes",),), r"X\[\d+, \d+\] is NaN"),
    Rule((ESTIMATORS,), (GROUPED, LIMITED), "groups cannot go with limits, a total or non-negativity"),
    Rule((COMMAND_LINE,), (GROUPED, LIMITED), "--groups <FILE>' cannot be used with|cannot be used with '--groups"),
    Rule((COMMAND_LINE,), (("multitask",), LIMITED), "as groups, which take no limits or total"),
    Rule((COMMAND_LINE,), (("multitask",), ("offset",)), "take neither --target-file nor --offset"),
    Rule((COMMAND_LINE,), (("multinomial",), ("offset",)), "one --offset for every class would change nothing"),
    Rule((COMMAND_LINE,), (_but(*AMOUNTS), ("exposure",)), "--exposure belongs to --loss poisson, negative"),
    Rule(FRONT_ENDS, (("squared_hinge", *SURVIVAL), ("mse", "mae")), _NO_SCORE),
    Rule(FRONT_ENDS, (_but(*CLASSES), ("auc", "misclassification")), _NO_SCORE),
    Rule(FRONT_ENDS, (_but(*SURVIVAL), ("concordance",)), _NO_SCORE),
)
# No rule names these pairs, but every loss is refused with one of their two levels.
IMPLIED = {
    ESTIMATORS: set(),
    COMMAND_LINE: {frozenset({"exposure", score}) for score in ("auc", "misclassification", "concordance")},
}


def named_by(rules, front_end):
    """Each set of levels that the rules name for this front end, with its rule."""
    return {frozenset(levels): rule for rule in rules if front_end in rule.front_ends for levels in product(*rule.sets)}


def pairs_of(levels):
    return {frozenset(pair) for pair in combinations(levels, 2) if FEATURE_OF[pair[0]] != FEATURE_OF[pair[1]]}


def account(front_end):
    """Every pair of levels, under ``lacking``, ``refused`` or ``required``."""
    lacking, refused = named_by(LACKING, front_end), {*named_by(REFUSALS, front_end), *IMPLIED[front_end]}
    found = {"lacking": set(), "refused": set(), "required": set()}
    for pair in pairs_of(FEATURE_OF):
        is_lacking, is_refused = (any(levels <= pair for levels in named) for named in (lacking, refused))
        found["lacking" if is_lacking else "refused" if is_refused else "required"].add(pair)
    return found


def spelt(levels):
    return ",".join(level for level in FEATURE_OF if level in levels)


@dataclass(frozen=True)
class Case:
    """A front end, and a level of each feature. Its name lists those that are not plain: ``cli:poisson,box,text``."""

    front_end: str
    levels: frozenset[str]

    @classmethod
    def named(cls, name):
        front_end, _, listed = name.partition(":")
        given = set(listed.split(","))
        if front_end not in FRONT_ENDS or not given <= FEATURE_OF.keys():
            raise ValueError(f"{name!r} is not a front end, a colon, and levels separated by commas")
        if len(features := {FEATURE_OF[level] for level in given}) < len(given):
            raise ValueError(f"{name!r} has two levels of one feature")
        return cls(front_end, frozenset(given | {level for level in PLAIN if FEATURE_OF[level] not in features}))

    @property
    def name(self):
        return f"{self.front_end}:{spelt(self.levels - set(PLAIN[1:]))}"

    @property
    def refusals(self):
        """The messages of which one is expected."""
        return [rule.text for levels, rule in named_by(REFUSALS, self.front_end).items() if levels <= self.levels]

    def has(self, *levels):
        return not self.levels.isdisjoint(levels)

    def __getitem__(self, feature):
        return next(level for level in FEATURES[feature] if level in self.levels)
