"""Records the answers to some hundreds of problems, or compares with a record, for a change that should alter none.

The problems are those of the campaigns, with larger ones for the routes that small problems never take. Answers must
agree in every bit, so a record holds only for the machine that made it.
"""

import argparse
import os
import pickle
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import dask
import dask.array
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import differential
import planted
import recovery
import sparsewolfe as sw
from combinations import child, covering, problems, tables

# A case of the pairs campaign with one of these takes seconds.
SLOW_LEVELS = ("quantile", "multinomial", "multitask", "dask")


def of_solution(solution):
    if solution is None:
        return {"error": "refused"}
    return {
        "point": differential.point(solution),
        "objective": solution.objective,
        "gap": solution.gap,
        "work": (solution.iterations, solution.passes),
        "ending": (str(solution.status), str(solution.stopped_by)),
    }


def solved(objective, regularizer, **options):
    if isinstance(regularizer, list):
        path = [of_solution(each) for each in sw.path(objective, regularizer, **options)]
        return {key: [each[key] for each in path] for key in path[0]}
    return of_solution(sw.solve(objective, regularizer, **options))


def drawn(make, seed, **options):
    case = make(seed)
    return solved(case.objective, case.regularizer, **options)


def small():
    for seed in range(4 * len(differential.PAIRS)):
        yield seed, partial(drawn, differential.make, seed, max_iter=60)
    for seed in range(len(differential.PAIRS)):
        yield f"{seed} SparseFW", partial(drawn, differential.make, seed, method=sw.SparseFW(), max_iter=20)
        yield f"{seed} capped", partial(drawn, differential.make, seed, max_sparsity=2, max_iter=20)
    for seed in range(20):
        kind = recovery.KINDS[seed % len(recovery.KINDS)]
        yield f"{kind} {seed}", lambda seed=seed: of_solution(recovery.check(seed))


def large():
    rng = np.random.default_rng(0)
    for seed in range(3):
        yield f"planted {seed}", partial(drawn, partial(planted.plant, nonzeros=600), seed)
    stores = {"dense": np.asfortranarray, "sparse": sparse.csc_array, "operator": aslinearoperator}
    for rows, columns in [(80, 2000), (3000, 40), (400, 400)]:
        A = rng.standard_normal((rows, columns)) * (rng.random((rows, columns)) < 0.3)
        y = A[:, :20] @ rng.standard_normal(20) + rng.standard_normal(rows)
        strengths = np.abs(A.T @ y).max() * np.geomspace(0.5, 0.005, 20)
        regularizers = {
            "weak": sw.L1Penalty(strengths[-1]),
            "ball": sw.L1Ball(10),
            "path": [sw.L1Penalty(each) for each in strengths],
            "groups": [sw.GroupPenalty(each, groups=np.arange(columns) // 4) for each in strengths[:12]],
        }
        stored = {name: store(A) for name, store in stores.items()} | {"dask": dask.array.from_array(A, (50 * 20, -1))}
        for store, X in stored.items():
            for loss, objective in [
                ("squares", partial(sw.LeastSquares, X, y)),
                ("logistic", partial(sw.Logistic, X, y > 0)),
            ]:
                name = f"{rows} x {columns} {store} {loss}"
                for kind, regularizer in regularizers.items():
                    if store in ("dense", "sparse") or kind == "path":
                        yield f"{name} {kind}", partial(solved, objective(intercept=True), regularizer)
                yield f"{name} ridge", partial(solved, objective(ridge=30), sw.L1Penalty(0))
                yield f"{name} net", partial(solved, objective(ridge=30), sw.L1Penalty(0.05 * strengths[-1]))
    A = sparse.random_array((4000, 8000), density=0.003, rng=rng, data_sampler=rng.standard_normal).tocsr()
    y = A @ (rng.standard_normal(8000) * (rng.random(8000) < 0.05))
    yield "products alone", partial(solved, sw.LeastSquares(aslinearoperator(A), y), sw.L1Penalty(0.1))
    matrix, (rows, cols) = (
        rng.standard_normal((120, 4)) @ rng.standard_normal((4, 90)),
        np.nonzero(rng.random((120, 90)) < 0.4),
    )
    completion = sw.Completion(rows, cols, matrix[rows, cols], matrix.shape)
    for kind, regularizer in {"weak": sw.NuclearPenalty(0.05), "ball": sw.NuclearBall(300)}.items():
        yield f"completion {kind}", partial(solved, completion, regularizer)


def fitted(case):
    # The command line takes over the process's output.
    streams = {descriptor: os.dup(descriptor) for descriptor in (1, 2)}
    sys.stdout.flush()
    try:
        with tempfile.TemporaryDirectory() as folder:
            return vars(child.fit(problems.pose(case, 0, tables.Size()), Path(folder)))
    finally:
        for descriptor, copy in streams.items():
            os.dup2(copy, descriptor)
            os.close(copy)


def models():
    for case in covering.array(0):
        if not case.has(*SLOW_LEVELS):
            yield case.name, partial(fitted, case)


def answer(compute):
    try:
        return compute()
    except (ValueError, problems.RefusedError) as error:
        return {"error": type(error).__name__}


def is_same(old, new):
    try:
        np.testing.assert_equal(new, old)
    except (AssertionError, ValueError):
        return False
    return True


def main():
    parts = {part.__name__: part for part in (small, large, models)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["record", "compare"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", choices=parts, nargs="+", default=list(parts))
    args, changed, count = parser.parse_args(), 0, 0
    warnings.simplefilter("ignore")
    np.seterr(all="ignore")
    dask.config.set(scheduler="synchronous")
    for part in args.only:
        answers, path = {name: answer(compute) for name, compute in parts[part]()}, args.folder / f"{part}.pickle"
        count += len(answers)
        if args.action == "record":
            args.folder.mkdir(parents=True, exist_ok=True)
            path.write_bytes(pickle.dumps(answers))
            continue
        for name, old in pickle.loads(path.read_bytes()).items():
            if keys := [key for key in old if not is_same(old[key], answers[name].get(key))]:
                changed += 1
                print(part, name, keys, *(f"{old[key]} -> {answers[name].get(key)}" for key in keys if key == "work"))
    print(f"{count} problems, of which {changed} changed")
    return int(changed > 0)


if __name__ == "__main__":
    sys.exit(main())
