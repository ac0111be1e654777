"""The races: time to equal accuracy, every contestant in one run, through its Python call, input checks included.

Each contestant gets a warm-up, the loosest tolerance that reaches the accuracy, its best thread count and layout, and
the best of five timings. A peer is given up on once a run that is not yet accurate takes longer than the fastest peer
and over half a second. In the everyday races we run at our default tolerance.
"""

import argparse
import os
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from itertools import groupby
from statistics import geometric_mean
from typing import Any

from threadpoolctl import threadpool_limits

import cases
import decomposition_cases
import glmnet
import model_cases
import recovery_cases
from cases import DEFAULT_TOL, Case
from measure import best_time, extra_memory, milliseconds, table, timed

CORES = os.sched_getaffinity(0)
THREADS = sorted({1, len(CORES)})
# Idle threads of BLAS and OpenMP spin for a while, on the cores that the next contestant needs.
REST = 0.25


@dataclass
class Result:
    case: Case
    ours: dict[int, float]
    passes: int
    memory: int
    floor: float
    # Seconds, and whether the accuracy was reached in them.
    peers: dict[str, tuple[float, bool]]

    @property
    def time(self) -> float:
        return min(self.ours.values())

    @property
    def ratio(self) -> float:
        """A lower bound, if no peer reached the accuracy."""
        reached = [seconds for seconds, reached in self.peers.values() if reached]
        return min(reached or [seconds for seconds, _ in self.peers.values()] or [float("nan")]) / self.time


def chosen(wanted: list[str]) -> Iterator[Case]:
    """The cases of the named races, or those whose "race:case" contains one of the texts; all if there are none. Each
    is let go of once it has run, with its data."""
    waiting = cases.cases() + model_cases.cases() + recovery_cases.cases() + decomposition_cases.cases()
    while waiting:
        case = waiting.pop(0)
        if not wanted or any(text == case.race or (":" in text and text in f"{case.race}:{case}") for text in wanted):
            yield case


def all_peers() -> dict[str, list[Any]]:
    """They take long to import, and a run without them needs none installed."""
    import decomposition_peers
    import model_peers
    import peers
    import recovery_peers

    return peers.PEERS | model_peers.PEERS | recovery_peers.PEERS | decomposition_peers.PEERS


def loosest(case: Case, run: Callable[[Any], Any], efforts: Sequence[Any], patience: float) -> tuple[Any, float, bool]:
    """The first effort that is accurate, the time of that run, and whether there was one. Tolerances come in powers of
    ten, and three times the one found is tried too."""
    for effort in efforts:
        seconds, result = timed(partial(run, effort))
        if (reached := case.is_accurate(result)) or seconds > patience:
            break
    if reached and isinstance(effort, float):
        looser, result = timed(partial(run, 3 * effort))
        if case.is_accurate(result):
            return 3 * effort, looser, True
    return effort, seconds, reached


def time_peer(case: Case, peer: Any, fastest: float, limit: float) -> tuple[float, bool]:
    layouts = case.layouts if peer.by_rows else case.layouts[:1]
    with threadpool_limits(THREADS[-1]):
        if len(peer.efforts) > 1 or case.X.size < 10**7:
            peer.run(case, layouts[0], peer.efforts[0], THREADS[-1])
        patience = min(limit, max(0.5, 1.2 * fastest))
        effort, seconds, reached = loosest(
            case, lambda effort: peer.run(case, layouts[0], effort, THREADS[-1]), peer.efforts, patience
        )
    # More timings of a slow peer that is far behind cannot change a ratio.
    if not reached or seconds > max(0.3, 2.5 * fastest):
        return seconds, reached
    trials = {}
    for index, X in enumerate(layouts):
        for threads in THREADS if peer.has_threads else [1]:
            with threadpool_limits(threads):
                trials[index, threads] = best_time(
                    partial(peer.run, case, X, effort, threads), 5 if seconds < 0.3 else 1
                )
    index, threads = min(trials, key=trials.__getitem__)
    if seconds >= 0.3 and trials[index, threads] < 1.5 * fastest:
        with threadpool_limits(threads):
            trials[index, threads] = min(
                trials[index, threads], best_time(partial(peer.run, case, layouts[index], effort, threads), 4)
            )
    return min(trials.values()), True


def race(case: Case, alone: bool, give_up: float) -> Result:
    # adelie pins this thread to one core, and threads that it starts later would all inherit that.
    pinned = os.sched_getaffinity(0)
    os.sched_setaffinity(0, CORES)
    case.load()
    X, peers = case.layouts[0], {}
    if case.is_everyday:
        tol, reached = DEFAULT_TOL, case.is_accurate(case.solve(X, DEFAULT_TOL, None))
    else:
        tolerances = [10.0**-power for power in range(1, 13)]
        tol, _, reached = loosest(case, lambda tol: case.solve(X, tol, None), tolerances, 1e9)
    assert reached, f"sparsewolfe missed the accuracy on {case}"
    floor = float("inf")
    for threads in THREADS:
        with threadpool_limits(threads):
            floor = min(floor, best_time(case.one_pass(), 10))
    time.sleep(REST)
    ours = {threads: best_time(partial(case.solve, X, tol, threads)) for threads in THREADS}
    memory, solved = extra_memory(partial(case.solve, X, tol, None))
    os.sched_setaffinity(0, pinned)
    if not alone:
        for peer in (peer for peer in all_peers()[case.kind] if peer.takes(case)):
            fastest = min((seconds for seconds, reached in peers.values() if reached), default=1e9)
            peers[peer.name] = time_peer(case, peer, fastest, min(60.0, give_up * min(ours.values())))
    assert case.is_accurate(solved), f"a peer found a better point on {case}"
    passes = sum(each.passes for each in solved) if isinstance(solved, list) else getattr(solved, "passes", 0)
    return Result(
        type(case)(case.race, case.kind, case.name, case.fraction, case.extra), ours, passes, memory, floor, peers
    )


HEADER = [
    "Race",
    "Case",
    *(f"Ours, {n} thread{'s' * (n > 1)}" for n in THREADS),
    "Ratio",
    "Passes",
    "× one pass",
    "Peak MB",
    "Peers",
]


def row(result: Result) -> list[str]:
    ranked = sorted(result.peers.items(), key=lambda peer: (not peer[1][1], peer[1][0]))
    peers = "; ".join(f"{name} {'' if reached else '> '}{milliseconds(seconds)}" for name, (seconds, reached) in ranked)
    name = f"{result.case}{' †' * result.case.extra}"
    ratio = f"{'' if any(reached for _, reached in result.peers.values()) else '> '}{result.ratio:.1f}"
    figures = [
        ratio if result.peers else "",
        str(result.passes or ""),
        f"{result.time / result.floor:.1f}",
        f"{result.memory / 1e6:.0f}",
    ]
    return [result.case.race, name, *map(milliseconds, result.ours.values()), *figures, peers]


def standings(results: list[Result]) -> list[tuple[str, float, list[Result]]]:
    """Each race's geometric mean over its own cases, with all its results."""
    groups = [(name, list(group)) for name, group in groupby(results, lambda result: result.case.race)]
    own = [[result.ratio for result in group if not result.case.extra] for _, group in groups]
    return [(name, geometric_mean(ratios), group) for (name, group), ratios in zip(groups, own, strict=True) if ratios]


def chart(results: list[Result], path: str) -> None:
    import matplotlib.pyplot as plt

    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "races"})
    figure, ax = plt.subplots(figsize=(7.5, 6), layout="constrained")
    races = standings(results)
    for place, (_, ratio, group) in enumerate(races):
        first = place == 0
        ax.barh(place, ratio - 1, left=1, color="#9ecae1", label="geometric mean" * first)
        for extra, face, label in [(False, "#08519c", "case"), (True, "white", "further case")]:
            ratios = [result.ratio for result in group if result.case.extra == extra]
            ax.plot(
                ratios,
                [place] * len(ratios),
                "o",
                color="#08519c",
                markerfacecolor=face,
                markersize=5,
                label=label * first,
            )
    ax.set_yticks(range(len(races)), [f"{name}  {ratio:.1f}×" for name, ratio, _ in races])
    ax.set(xscale="log", xlim=(0.5, None), xlabel="times faster than the fastest peer, at equal accuracy")
    ax.set_xticks([0.5, 1, 2, 5, 10, 20, 50, 100], ["0.5", "1", "2", "5", "10", "20", "50", "100"])
    ax.invert_yaxis()
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(path, metadata={"Date": None, "Creator": None})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("races", nargs="*", help="names of races, or race:case; all by default")
    parser.add_argument("--alone", action="store_true", help="time sparsewolfe without the peers")
    parser.add_argument("--give-up", type=float, default=1e9, metavar="RATIO", help="on a peer this much slower")
    parser.add_argument("--chart", metavar="FILE.svg")
    args, results = parser.parse_args(), []
    warnings.simplefilter("ignore")
    print(
        "Times in ms. † marks a further case, which does not count in its race's mean.\n\n" + table(HEADER, []), end=""
    )
    for case in chosen(args.races):
        results.append(race(case, args.alone, args.give_up))
        print(f"| {' | '.join(row(results[-1]))} |", flush=True)
    if args.alone:
        return
    rows = [
        (name, f"{ratio:.1f}", f"{min(each.ratio for each in group):.1f}") for name, ratio, group in standings(results)
    ]
    print("\n" + table(["Race", "Ratio", "Worst case"], rows))
    packages = sorted({peer.package for peers in all_peers().values() for peer in peers} | {"numpy"})
    print(", ".join(f"{name} {(glmnet.version if name in glmnet.PACKAGES else version)(name)}" for name in packages))
    if args.chart:
        chart(results, args.chart)


if __name__ == "__main__":
    main()
