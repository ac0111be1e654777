"""A long run of the problems of differential.py and its neighbours, with a tally of faults.

It fails on any fault, on a stall far from the optimum on well-scaled data, on a solve that takes a minute, or if one
problem in a thousand stops short.
"""

import argparse
import pickle
import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

import constrained
import differential
import imaging
import planted
import ratings
import recovery
import sparsewolfe as sw
from sparsewolfe._options import Options

# The peer's answers are kept in files of this many.
BATCH = 500
# A stall with a gap above this fraction of the objective, or of its fall from zero, is not rounding.
FAR = 1e-4
# The problems are tiny, and nearly all take milliseconds. One that is not solved in this many seconds is a fault.
SECONDS = 60


def references(first, folder):
    """The peer's answers to a batch of problems. They take most of the time, and do not depend on our solver."""
    path = folder and folder / f"{first}.pickle"
    if path and path.exists():
        return pickle.loads(path.read_bytes())
    found = [differential.ask_peer(differential.make(seed)) for seed in range(first, first + BATCH)]
    if path:
        path.write_bytes(pickle.dumps(found))
    return found


def small(seed, reference, tally):
    case = differential.make(seed)
    try:
        solution = sw.solve(case.objective, case.regularizer, time_limit=SECONDS)
    except ValueError as error:
        # A set may lie wholly where an exponential loss is beyond the range of doubles.
        if reference is None and "overflowed" in str(error) and differential.overflows(case):
            return None
        raise
    assert solution.stopped_by != "time_limit", f"too slow: {solution}"
    tally[f"stopped by {solution.stopped_by}"] += 1
    tally["without an answer from CVXPY"] += reference is None
    # Where the optimum follows outliers of up to 1e30, the problem has their scale.
    is_well_scaled = case.well_scaled and not (case.constant and reference is None)
    reference = reference or differential.stand_in(case, solution)
    differential.check_certificate(case, solution, reference)
    tally.update(f"{what} compared" for what in differential.check_point(case, solution, reference))
    tally["with wild outliers"] += bool(case.constant)
    if solution.status == "stalled" and is_well_scaled:
        zero = differential.value_at(case, 0 * reference.x, 0 * reference.intercept)
        assert solution.gap <= FAR * max(abs(reference.value), zero - reference.value), f"far off: {solution}"
    return solution


def large(seed, tally):
    solution = planted.check(seed)
    tally["planted"] += 1
    assert solution.status != "stalled" or solution.gap <= FAR * solution.objective, f"far off: {solution}"
    return solution


def counted(kind, check, seed, tally):
    tally[kind] += 1
    return check(seed)


def judge(name, tally, check, *arguments):
    tally["problems"] += 1
    try:
        solution = check(*arguments, tally)
    except (AssertionError, ValueError) as fault:
        tally["faults"] += 1
        print(name, repr(fault), flush=True)
        return
    if solution is None:
        tally["problems"] -= 1
        tally["rightly refused, not counted"] += 1
        return
    tally[str(solution.status)] += 1
    if solution.status != "converged":
        print(name, solution, getattr(solution, "stopped_by", ""), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help=f"the first seed, a multiple of {BATCH}")
    parser.add_argument("--small", type=int, default=100_000, help="small problems")
    parser.add_argument("--large", type=int, default=200, help="planted problems")
    parser.add_argument("--recovery", type=int, default=5000, help="problems of least norm")
    parser.add_argument("--imaging", type=int, default=4000, help="problems of imaging")
    parser.add_argument("--constrained", type=int, default=5000, help="problems with a center or constraints")
    parser.add_argument("--ratings", type=int, default=1000, help="completions with weights or shrunk offsets")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="where CVXPY's answers are kept for the next run")
    parser.add_argument("--route", help="an algorithm to force wherever it applies, such as coordinate_descent")
    args, tally = parser.parse_args(), Counter()
    Options.forced_route = args.route
    warnings.simplefilter("ignore")
    np.seterr(all="ignore")

    for first in range(args.first, args.first + args.small, BATCH):
        for seed, reference in enumerate(references(first, args.keep), first):
            judge(f"{seed} {differential.PAIRS[seed % len(differential.PAIRS)]}", tally, small, seed, reference)
    for seed in range(args.first, args.first + args.recovery):
        judge(
            f"{recovery.KINDS[seed % len(recovery.KINDS)]} {seed}",
            tally,
            counted,
            "of least norm",
            recovery.check,
            seed,
        )
    for seed in range(args.first, args.first + args.imaging):
        judge(
            f"{list(imaging.KINDS)[seed % len(imaging.KINDS)]} {seed}",
            tally,
            counted,
            "of imaging",
            imaging.check,
            seed,
        )
    for seed in range(args.first, args.first + args.constrained):
        judge(
            f"{constrained.PAIRS[seed % len(constrained.PAIRS)]} {seed}",
            tally,
            counted,
            "with a center or constraints",
            constrained.check,
            seed,
        )
    for seed in range(args.first, args.first + args.ratings):
        judge(f"ratings {seed}", tally, counted, "of ratings", ratings.check, seed)
    for seed in range(args.first, args.first + args.large):
        judge(f"planted {seed}", tally, large, seed)

    print(dict(tally))
    sys.exit(bool(tally["faults"]) or tally["converged"] <= 0.999 * tally["problems"])


if __name__ == "__main__":
    main()
