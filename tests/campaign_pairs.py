"""Every pair of features through the estimators and the command line, at the default tolerance and grid. It prints
each fault, then a tally, and needs R with glmnet.

It fails on a stall, an abort, a hang, a refusal that is not expected or an expected one that does not come, on
predictions that depend on the order of the columns or the rows or on standardised units, on a model that predicts fresh
rows clearly worse than glmnet's or than an intercept alone, and if a pair was not run. Pairs that are only slow are
listed.
"""

import argparse
import os
import sys
from collections import Counter

# Threads in BLAS would count against a fit's processor time. They are set before NumPy loads.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

from combinations import checks, peer, schedule
from combinations.features import FRONT_ENDS, Case, account, spelt
from combinations.tables import Size


def show(verdict, is_verbose):
    lines = (
        [f"FAULT, {kind}: {details}" for kind, details in verdict.faults] + verdict.notes + ["slow"] * verdict.is_slow
    )
    if lines or is_verbose:
        print(f"{verdict.case.name} ({verdict.seconds:.1f} s)", *lines, sep="\n    ", flush=True)
    return verdict


def show_coverage(verdicts):
    """Returns the number of pairs that were neither run nor slow, and of families that glmnet never fitted."""
    count = 0
    for front_end in FRONT_ENDS:
        pairs, (slow, unrun) = account(front_end), schedule.slow_and_unrun(front_end, verdicts)
        print(
            f"{front_end}: {len(pairs['required'] - slow - unrun)} of {len(pairs['required'])} pairs were run;",
            f"it lacks {len(pairs['lacking'])} more, and refuses {len(pairs['refused'])}",
        )
        for label, listed in (("slow", slow), ("FAULT, not run", unrun)):
            for name in sorted(map(spelt, listed)):
                print(f"    {label}: {name}")
        count += len(unrun)
    compared = {verdict.case["loss"] for verdict in verdicts if "against glmnet" in verdict.checks}
    for loss in sorted(peer.FAMILIES.keys() - compared):
        print(f"FAULT, never compared with glmnet: {loss}")
        count += 1
    return count


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", type=Case.named, help="run only these, such as cli:poisson,box,text")
    parser.add_argument("--seed", type=int, default=0, help="for another array and other data")
    parser.add_argument("--rows", type=int, default=Size.rows)
    parser.add_argument("--columns", type=int, default=Size.columns)
    parser.add_argument("--allowance", type=float, default=checks.ALLOWANCE, help="processor seconds for one fit")
    parser.add_argument("--verbose", action="store_true", help="name the cases that pass too")
    args = parser.parse_args()
    if not peer.is_installed():
        parser.error("the campaign compares with glmnet: put an Rscript that has it on PATH")

    with peer.Peer() as glmnet:

        def judge(case):
            verdict = checks.judge(case, args.seed, Size(args.rows, args.columns), glmnet, args.allowance)
            return show(verdict, args.verbose or args.cases)

        verdicts = list(map(judge, args.cases)) if args.cases else schedule.run(args.seed, judge)

    faulty, slow = sum(bool(each.faults) for each in verdicts), sum(each.is_slow for each in verdicts)
    print(f"\n{len(verdicts)} cases, of which {faulty} have faults and {slow} are slow")
    print("checks:", dict(Counter(check for each in verdicts for check in each.checks)))
    print("faults:", dict(Counter(kind for each in verdicts for kind, _ in each.faults)))
    unrun = 0 if args.cases else show_coverage(verdicts)
    return 1 if faulty or unrun else 0


if __name__ == "__main__":
    sys.exit(main())
