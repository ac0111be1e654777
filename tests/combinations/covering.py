"""Seeded covering arrays of strength two, built greedily."""

import random
from functools import cache

from .features import (
    FEATURE_OF,
    FEATURES,
    FRONT_ENDS,
    LACKING,
    PLAIN,
    REFUSALS,
    Case,
    account,
    named_by,
    pairs_of,
    spelt,
)

# Each case is the best of this many. More shorten the array by under one case in twenty.
CANDIDATES = 10


@cache
def _barred(front_end):
    """For each level, what must not stand beside it. An empty set bars the level itself."""
    named = [*named_by(LACKING, front_end), *named_by(REFUSALS, front_end)]
    return {level: [levels - {level} for levels in named if level in levels] for level in FEATURE_OF}


def completed(front_end, levels, features=FEATURES, ordered=lambda options, chosen: options):
    """A case with these ``levels``, to which the others add nothing lacking or refused; or ``None``. The features are
    settled in the given order, and their levels are tried in that of ``ordered``: by default, plain ones first."""
    taken = {FEATURE_OF[level] for level in levels}
    feature = next((feature for feature in features if feature not in taken), None)
    if feature is None:
        return Case(front_end, frozenset(levels))
    for level in ordered(_allowed(front_end, feature, levels), levels):
        chosen = levels | {level}
        # Most rules are about the loss, so this finds dead ends early.
        if (feature == "loss" or "loss" in taken or _allowed(front_end, "loss", chosen)) and (
            case := completed(front_end, chosen, features, ordered)
        ):
            return case
    return None


def _allowed(front_end, feature, chosen):
    return [level for level in FEATURES[feature] if not any(other <= chosen for other in _barred(front_end)[level])]


def cover(front_end, pairs, seed, most_unusual=None):
    """Cases that have all these pairs between them. With ``most_unusual``, a case takes plain levels where it has no
    pair to gain, and once it has that many others."""
    rng, missing, cases = random.Random(f"{seed} {front_end}"), set(pairs), []

    def ordered(options, chosen):
        def gain(level):
            return sum(frozenset((level, other)) in missing for other in chosen)

        if most_unusual is None:
            return sorted(options, key=lambda level: -gain(level) - rng.random())
        return options if len(chosen - set(PLAIN)) >= most_unusual else sorted(options, key=lambda level: -gain(level))

    def size(pair):
        first, second = (len(FEATURES[FEATURE_OF[level]]) for level in pair)
        return first * second

    queue = sorted(missing, key=spelt)
    rng.shuffle(queue)
    # The features with the most levels set the length of the array, so their pairs go first.
    for pair in sorted(queue, key=size, reverse=True):
        if pair in missing:
            orders = (rng.sample(list(FEATURES), len(FEATURES)) for _ in range(CANDIDATES))
            candidates = [completed(front_end, pair, order, ordered) for order in orders]
            if None in candidates:
                raise ValueError(f"no case of {front_end} can have {spelt(pair)}")
            cases.append(max(candidates, key=lambda case: len(pairs_of(case.levels) & missing)))
            missing -= pairs_of(cases[-1].levels)
    return cases


def array(seed):
    """Cases with every pair that must work, through each front end."""
    return [case for front_end in FRONT_ENDS for case in cover(front_end, account(front_end)["required"], seed)]


def refused():
    """A case for each combination that must be refused, with nothing else in it that is."""
    return [
        completed(front_end, levels)
        for front_end in FRONT_ENDS
        for levels in named_by(REFUSALS, front_end)
        if not any(lacking <= levels for lacking in named_by(LACKING, front_end))
    ]


def every_level(cases):
    """A few of the cases, which have every level between them. The front ends take turns."""
    missing, taken = {level for case in cases for level in case.levels}, []
    while missing:
        turn = FRONT_ENDS[len(taken) % len(FRONT_ENDS)]
        useful = [case for case in cases if case.levels & missing]
        taken.append(max(useful, key=lambda case: (case.front_end == turn, len(case.levels & missing))))
        missing -= taken[-1].levels
    return taken
