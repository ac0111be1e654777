"""Which cases run: the array, and then others for the pairs of those that gave no model."""

from .covering import array, completed, cover, refused
from .features import FRONT_ENDS, account, pairs_of, spelt

# Pairs that have not run are tried again a few together, in cases with this many levels that are not plain. Those that
# remain are then tried alone, which shows the ones that are to blame.
MOST_UNUSUAL = 4


def missing(front_end, verdicts):
    """The pairs that must work, but that no case has run to its end."""
    done = (verdict.case for verdict in verdicts if verdict.is_complete and verdict.case.front_end == front_end)
    return account(front_end)["required"].difference(*(pairs_of(case.levels) for case in done))


def run(seed, judge):
    """The verdict of ``judge`` on each case."""
    verdicts = {case: judge(case) for case in refused() + array(seed)}
    for front_end in FRONT_ENDS:
        for case in cover(front_end, missing(front_end, verdicts.values()), seed, MOST_UNUSUAL):
            if case not in verdicts:
                verdicts[case] = judge(case)
        for pair in sorted(missing(front_end, verdicts.values()), key=spelt):
            if (case := completed(front_end, pair)) not in verdicts:
                verdicts[case] = judge(case)
    return list(verdicts.values())


def slow_and_unrun(front_end, verdicts):
    """The missing pairs that are slow even among plain levels, and the other missing pairs."""
    slow = {verdict.case for verdict in verdicts if verdict.is_slow}
    pairs = missing(front_end, verdicts)
    only_slow = {pair for pair in pairs if completed(front_end, pair) in slow}
    return only_slow, pairs - only_slow
