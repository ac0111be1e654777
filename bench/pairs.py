"""The timed twin of tests/campaign_pairs.py: a search for cliffs among the same pairs of features, at a medium size.

Each pair is cross-validated at the defaults on one thread, with every other feature plain. It is flagged if glmnet or
scikit-learn fits the same model sooner, or if it takes over five times as long as the dearer of its features alone. The
cases of the campaign's covering array, which hold every pair, also run on ten times the rows, and are flagged if their
time or memory grows much faster than that. A flag stands only if a second measurement raises it too.
"""

import argparse
import os
import sys
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

# Threads in BLAS would count against a fit's processor time. They are set before NumPy loads.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
sys.path.append(str(Path(__file__).parents[1] / "tests"))

import numpy as np
from sklearn import linear_model

from combinations import child, covering, peer
from combinations.features import COMMAND_LINE, ESTIMATORS, FRONT_ENDS, PLAIN, Case, account
from combinations.problems import Problem, pose
from combinations.tables import Size
from measure import extra_memory

SIZE = Size(rows=1000, columns=40, fresh=500)
# A pair may take this many times as long as the dearer of its features.
MOST_SLOWDOWN = 5
# On this many times the rows, time and memory may grow by the second factor.
GROWTH, MOST_GROWTH = 10, 25
# Less than this many seconds and bytes is lost in the noise, and counts as this much.
LEAST_SECONDS, LEAST_BYTES = 0.03, 8e6
# A fit that is shorter than this runs twice, since the first in a process also loads code.
WARM_UP = 0.3
# A fit that takes longer is stopped, and flagged.
ALLOWANCE = 120


class Cost(NamedTuple):
    seconds: float
    memory: float
    alphas: Any = None


def processor_time(work: Callable[[], Any]) -> tuple[float, Any]:
    began, result = time.process_time(), work()
    return time.process_time() - began, result


def ours(problem: Problem, folder: Path) -> Cost:
    work = partial(child.fit, problem, folder)
    memory, (seconds, fit) = extra_memory(partial(processor_time, work))
    if seconds < WARM_UP:
        seconds = min(seconds, processor_time(work)[0])
    return Cost(max(seconds, LEAST_SECONDS), max(memory, LEAST_BYTES), fit.alphas)


def scikit_learn_fits(case: Case) -> bool:
    """Its linear models have no offsets, penalty factors, groups or relaxed fits, and take arrays in memory."""
    usual = {"elastic_net", "unstandardised", "shuffled_folds", "grouped_folds", "time_series", "multitask", "logistic"}
    data = {"float32", "frame", "years_and_money", "levels", "rare_events", "separable"}
    return case.levels <= {*PLAIN, *usual, *data}


def scikit_learn(alphas: Any, problem: Problem, folder: Path) -> float:
    case, X, y = problem.case, problem.training.X, problem.training.y
    if case.has("logistic"):
        model = linear_model.LogisticRegressionCV(
            Cs=1 / (len(y) * alphas),
            l1_ratios=[problem.l1_ratio],
            solver="liblinear" if problem.l1_ratio == 1 else "saga",
            scoring="neg_log_loss",
        )
    else:
        kind = linear_model.MultiTaskElasticNetCV if case.has("multitask") else linear_model.ElasticNetCV
        model = kind(l1_ratio=problem.l1_ratio, alphas=alphas)
    warnings.simplefilter("ignore")
    X = X / X.std(axis=0) if case.has("standardised") else X
    return processor_time(partial(model.set_params(cv=problem.folds).fit, X, y))[0]


class Search:
    def __init__(self, seed: int, size: Size, glmnet: peer.Peer) -> None:
        self.seed, self.size, self.glmnet = seed, size, glmnet
        self.alone: dict[Case, float] = {}

    def cost(self, case: Case, size: Size, allowance: float = ALLOWANCE) -> Cost:
        ending = child.run(pose(case, self.seed, size), allowance, ours)
        if ending.kind not in ("fitted", "slow"):
            raise RuntimeError(f"{case.name} ended as {ending.kind}: {ending.message}")
        return ending.fit or Cost(np.inf, LEAST_BYTES)

    def dearer_feature(self, case: Case) -> float:
        singles = [covering.completed(case.front_end, frozenset([level])) for level in case.levels - set(PLAIN)]
        for single in set(singles) - self.alone.keys():
            self.alone[single] = min(self.cost(single, self.size).seconds for _ in range(2))
        return max((self.alone[single] for single in singles), default=np.inf)

    def peers(self, case: Case, cost: Cost) -> Iterator[tuple[str, float]]:
        """The time of each peer that fits the model, if it ends about as soon as we did. No peer reads the command
        line's files or a Dask array, and none is given a user's scorer."""
        problem, patience = pose(case, self.seed, self.size), min(cost.seconds, ALLOWANCE)
        if case.front_end == COMMAND_LINE or case.has("dask", "scorer"):
            return
        if peer.fits_the_same(case):
            with suppress(peer.PeerError):
                yield "glmnet", self.glmnet.seconds(problem, patience)
        if scikit_learn_fits(case) and cost.alphas is not None:
            ending = child.run(problem, patience, partial(scikit_learn, cost.alphas))
            if ending.kind == "fitted":
                yield "scikit-learn", ending.fit

    def flags_of_pair(self, case: Case) -> dict[str, str]:
        cost, alone = self.cost(case, self.size), self.dearer_feature(case)
        flags = {
            f"slower than {name}": f"{cost.seconds:.2f} s against {seconds:.2f} s"
            for name, seconds in self.peers(case, cost)
            if max(seconds, LEAST_SECONDS) < cost.seconds
        }
        if cost.seconds > min(MOST_SLOWDOWN * alone, ALLOWANCE):
            flags["slower than its features"] = f"{cost.seconds:.2f} s against {alone:.2f} s"
        return flags

    def flags_of_growth(self, case: Case) -> dict[str, str]:
        small = self.cost(case, self.size)
        allowed = min(MOST_GROWTH * small.seconds, ALLOWANCE)
        large = self.cost(case, replace(self.size, rows=GROWTH * self.size.rows), 2 * allowed)
        flags = {}
        if large.seconds > allowed:
            flags["time grows"] = f"from {small.seconds:.2f} s to {large.seconds:.2f} s"
        if large.memory > MOST_GROWTH * small.memory:
            flags["memory grows"] = f"from {small.memory / 1e6:.0f} MB to {large.memory / 1e6:.0f} MB"
        return flags


def pairs() -> list[Case]:
    """A case for each pair. Both front ends run one solver, so the command line gets the pairs that only it has."""
    required = {front_end: account(front_end)["required"] for front_end in FRONT_ENDS}
    required[COMMAND_LINE] -= required[ESTIMATORS]
    cases = {covering.completed(front_end, pair) for front_end in FRONT_ENDS for pair in required[front_end]}
    return sorted(cases, key=lambda case: case.name)


def confirmed(flags_of: Callable[[Case], dict[str, str]], case: Case) -> list[str]:
    first = flags_of(case)
    flags = {kind: details for kind, details in (flags_of(case) if first else {}).items() if kind in first}
    for kind, details in flags.items():
        print(f"{case.name}: {kind}, {details}", flush=True)
    return list(flags)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("levels", nargs="*", help="run only the cases that have all of these, such as poisson relax")
    parser.add_argument("--only", choices=["pairs", "growth"])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rows", type=int, default=SIZE.rows)
    parser.add_argument("--columns", type=int, default=SIZE.columns)
    args, tally = parser.parse_args(), Counter[str]()
    with peer.Peer() as glmnet:
        search = Search(args.seed, replace(SIZE, rows=args.rows, columns=args.columns), glmnet)
        array = [case for case in covering.array(args.seed) if case.front_end == ESTIMATORS]
        parts = {"pairs": (search.flags_of_pair, pairs()), "growth": (search.flags_of_growth, array)}
        for name, (flags_of, cases) in parts.items():
            for case in cases:
                if args.only in (None, name) and case.levels >= set(args.levels):
                    tally.update([f"cases of {name}", *confirmed(flags_of, case)])
    print(dict(tally))
    return int(not tally or any(not kind.startswith("cases") for kind in tally))


if __name__ == "__main__":
    sys.exit(main())
