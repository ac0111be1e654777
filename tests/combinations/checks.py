"""All the checks of one case."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from . import child
from .features import Case
from .invariance import CHANGES, difference
from .peer import PeerError, fits_the_same
from .problems import pose
from .quality import shortfall, unkept_promise
from .tables import generator

# The seconds of processor time that a fit may take. On a table of the usual size, most take about a tenth of this.
ALLOWANCE = 2.0
# A changed problem gets this many times as long, so that a fit which was just in time is still checked.
LEEWAY = 2


@dataclass
class Verdict:
    case: Case
    # Pairs of a kind of fault and its details.
    faults: list[tuple[str, str]] = field(default_factory=list)
    # The checks that were made, whether they passed or not.
    checks: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    is_slow: bool = False
    # Whether every fit gave a model, so that the case's pairs count as run.
    is_complete: bool = False
    seconds: float = 0.0


class _NoFitError(Exception):
    pass


def judge(case, seed, size, peer=None, allowance=ALLOWANCE, run=child.run):
    verdict, problem = Verdict(case), pose(case, seed, size)
    if case.refusals:
        _check_refusal(verdict, run(problem, allowance))
        return verdict

    def fitted(problem, seconds, where=""):
        ending = run(problem, seconds)
        verdict.seconds += ending.seconds
        if ending.kind == "slow":
            verdict.is_slow = True
        elif ending.kind != "fitted":
            verdict.faults.append(({"refused": "refusal"}.get(ending.kind, ending.kind), where + ending.message))
        elif not np.isfinite(ending.fit.scores).all():
            verdict.faults.append(("not finite", f"{where}some predictions are not finite"))
        else:
            if ending.fit.stalls and all(kind != "stall" for kind, _ in verdict.faults):
                verdict.faults.append(("stall", where + "; ".join(ending.fit.stalls)))
            return ending.fit
        raise _NoFitError

    def fault_under(names):
        changed = problem
        for name in names:
            changed = CHANGES[name](changed, generator(seed, name))

        def fit_at(alpha):
            return fitted(replace(changed, alpha=alpha), LEEWAY * allowance, f"with {', '.join(names)}: ")

        return difference(problem, first, fit_at(None), fit_at)

    try:
        first = fitted(problem, allowance)
        _check_quality(verdict, problem, first, peer)
        # One fit makes all the changes. Only after a fault is each made alone, to find which is to blame.
        names = [name for name, change in CHANGES.items() if change(problem, generator(seed, name))]
        fault = fault_under(names)
        verdict.checks += names
        if fault:
            verdict.faults.append(("several changes", fault))
            if blamed := [(name, alone) for name in names if (alone := fault_under([name]))]:
                verdict.faults.remove(("several changes", fault))
                verdict.faults += blamed
    except _NoFitError:
        return verdict
    verdict.is_complete = True
    return verdict


def _note(verdict, check, fault):
    verdict.checks.append(check)
    if fault:
        verdict.faults.append((check, fault))


def _check_refusal(verdict, ending):
    """A refusal that comes after the allowance is not one made at once, and ends as a slow fit."""
    expected = verdict.case.refusals
    is_right = ending.kind == "refused" and any(re.search(text, ending.message) for text in expected)
    fault = f"{expected[0]!r} was expected, but it ended as {ending.kind!r} {ending.message}"
    _note(verdict, "expected refusal", None if is_right else fault)


def _check_quality(verdict, problem, fit, peer):
    check, rival = "against an intercept", None
    if peer and fits_the_same(problem.case):
        try:
            check, rival = "against glmnet", peer.scores(problem)
        except PeerError as error:
            verdict.notes.append(f"glmnet gave no model: {error}")
    _note(verdict, check, shortfall(problem, fit.scores, rival))
    _note(verdict, "against its curve", unkept_promise(problem, fit))
