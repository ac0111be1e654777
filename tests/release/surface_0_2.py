"""What release 0.2.0 added to the promises of surface.py.

``python tests/release/surface_0_2.py FOLDER``, run under that release, records them there, and test_release_0_2.py
holds every later version to them. A recorded folder is never changed.
"""

import json
import pickle
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import surface
from surface import command, public, sample, with_holes

import sparsewolfe as sw

GROUPS = [0, 0, 1, 1, 2, 2]
TIMES = [0.2, 1.0]


def outcomes():
    """A target of each kind for the rows of the sample."""
    X, y = sample()
    return {
        "classes": np.digitize(y + 2 * np.sin(np.arange(40.0) ** 3), [0, 2]),
        "counts": np.floor(np.exp(y / 3)),
        "targets": np.column_stack([y, X[:, 1] - y]),
        "time": np.exp(-y / 3 + np.sin(np.arange(40.0) ** 3)),
        "event": np.arange(40) % 4 > 0,
    }


def estimators():
    """Each estimator that is new or has new options, with the target that it is fitted to."""
    (_, y), of = sample(), outcomes()
    survival = np.column_stack([of["event"], of["time"]])
    return {
        "Lasso": (sw.Lasso(0.1, lower=-1, upper=2, total=1), y),
        "LassoCV": (sw.LassoCV(alphas=5, relax=True, scoring="mae"), y),
        "GroupLasso": (sw.GroupLasso(GROUPS, 0.1), y),
        "GroupLassoCV": (sw.GroupLassoCV(GROUPS, alphas=5), y),
        "MultiTaskLasso": (sw.MultiTaskLasso(0.1), of["targets"]),
        "MultiTaskLassoCV": (sw.MultiTaskLassoCV(alphas=5), of["targets"]),
        "MultiTaskElasticNet": (sw.MultiTaskElasticNet(0.1), of["targets"]),
        "MultiTaskElasticNetCV": (sw.MultiTaskElasticNetCV(alphas=5), of["targets"]),
        "SparseRegressor": (sw.SparseRegressor(loss="poisson"), of["counts"]),
        "SparseRegressorCV": (sw.SparseRegressorCV(loss="quantile", quantile=0.7, alphas=5), y),
        "SparseCox": (sw.SparseCox(), survival),
        "SparseCoxCV": (sw.SparseCoxCV(alphas=5, random_state=0), survival),
        "SparseLogisticRegression": (sw.SparseLogisticRegression(multi_class="multinomial"), of["classes"]),
        "SparseLogisticRegressionCV": (
            sw.SparseLogisticRegressionCV(alphas=5, multi_class="multinomial"),
            of["classes"],
        ),
        "LowRankImputer": (sw.LowRankImputer(), None),
    }


def fitted(estimator, target):
    X, _ = sample()
    return estimator.fit(with_holes(X)) if target is None else estimator.fit(X, target)


def objects():
    """One of everything new that can be pickled, fitted where that applies."""
    (X, y), of = sample(), outcomes()
    rows, cols = np.nonzero(~np.isnan(with_holes(X)))
    completion = sw.Completion(rows, cols, X[rows, cols], X.shape, offsets="both", loss="huber", delta=0.5)
    return {name: fitted(*each) for name, each in estimators().items()} | {
        "VectorSolution": sw.basis_pursuit(X, y, noise=12),
        "VectorSolution of classes": sw.solve(sw.Multinomial(X, of["classes"], intercept=True), sw.GroupPenalty(1)),
        "MatrixSolution": sw.solve(completion, sw.NuclearPenalty(1)),
        "LeastSquares": sw.LeastSquares(X, y, offset=X[:, 1]),
        "SquaredHinge": sw.SquaredHinge(X, y > 1),
        "Poisson": sw.Poisson(X, of["counts"], intercept=True),
        "Tweedie": sw.Tweedie(X, of["counts"], 1.5),
        "Quantile": sw.Quantile(X, y, 0.3),
        "SquareRoot": sw.SquareRoot(X, y),
        "Multinomial": sw.Multinomial(X, of["classes"]),
        "Cox": sw.Cox(X, of["time"], of["event"], ties="breslow", start=of["time"] / 9, strata=np.arange(40) % 2),
        "Completion": completion,
        "GroupPenalty": sw.GroupPenalty(2, GROUPS, l1_ratio=0.3),
        "GroupBall": sw.GroupBall(1, GROUPS),
        "L1Penalty": sw.L1Penalty(2, lower=-1, upper=2, total=1),
        "L1Ball": sw.L1Ball(2, lower=-0.5, total=1),
        "Simplex": sw.Simplex(lower=-0.1, upper=0.8),
    }


def behaviour(thing):
    """What an object does when it is used, as a list."""
    X, y = sample()
    if isinstance(thing, sw.VectorSolution):
        return [*thing.x.ravel(), *np.ravel(thing.intercept), thing.objective, thing.gap, thing.residual or 0]
    if isinstance(thing, sw.MatrixSolution):
        return [*surface.behaviour(thing), *thing.row_offsets, *thing.column_offsets, *thing.outliers]
    if hasattr(thing, "predict_survival_function"):
        curves = thing.predict_survival_function(X[:3], return_array=True)
        return [*thing.predict(X), *curves.ravel()]
    if isinstance(thing, (sw.GroupPenalty, sw.GroupBall)):
        return [sw.solve(sw.LeastSquares(X, y), thing, tol=1e-12).objective]
    return surface.behaviour(thing)


def write_tables(folder):
    """The data of the runs below: a column of every type, with holes."""
    (X, y), of = sample(), outcomes()
    table = pd.DataFrame(X, columns=list("abcdef")).assign(
        a=with_holes(X[:, :1]).ravel(),
        kind=np.resize(["x", "y", "z", "", "x"], 40),
        sure=np.where(X[:, 3] > 0, "TRUE", "FALSE"),
        day=(pd.Timestamp("2020-01-01") + pd.to_timedelta(np.round(40 * y), "D")).strftime("%Y-%m-%d"),
        cost=[f"${10 + each:.2f}" for each in X[:, 0]],
    )
    spans = 1 + np.arange(40) % 3
    files = {
        "numbers": {"y": y},
        "targets": {"y": y, "z": of["targets"][:, 1]},
        "counts": {"y": of["counts"], "span": spans},
        "amounts": {"y": np.exp(y / 3), "known": spans / 10},
        "two": {"y": np.where(of["classes"] > 0, "yes", "no")},
        "three": {"y": np.array(["low", "middle", "high"])[of["classes"]]},
        "survival": {
            "y": of["time"],
            "state": np.where(of["event"], "dead", "alive"),
            "entry": of["time"] / 9,
            "site": np.resize(["north", "south"], 40),
        },
    }
    for name, columns in files.items():
        table.assign(**columns).to_csv(folder / f"{name}.csv", index=False)

    mixed = pd.DataFrame(with_holes(np.round((X + y[:, None]) * [1, 10, 100, 1, 10, 100])), columns=list("abcdef"))
    mixed.rename(index="r{}".format).rename_axis("id").to_csv(folder / "mixed.csv")
    pd.DataFrame({"row": ["r0", "r1", "r7"], "column": ["a", "b", "a"]}).to_csv(folder / "pairs.csv", index=False)
    unit, period = np.indices(X.shape).reshape(2, -1)
    treated = 1 * ((unit < 5) & (period > 3))
    panel = {"unit": unit, "period": 2000 + period, "y": X.ravel() + y[unit] + treated, "treated": treated}
    pd.DataFrame(panel).to_csv(folder / "panel.csv", index=False)

    calls = np.digitize(X, [-0.5, 0.5])
    packed = np.array([3, 2, 0])[calls.T].reshape(6, -1, 4) @ [1, 4, 16, 64]
    (folder / "genes.bed").write_bytes(b"\x6c\x1b\x01" + packed.astype(np.uint8).tobytes())
    (folder / "genes.bim").write_text("".join(f"1\trs{k}\t0\t{100 + k}\tA\tG\n" for k in range(6)))
    (folder / "genes.fam").write_text("".join(f"f{k} s{k} 0 0 1 {each}\n" for k, each in enumerate(y)))


def runs(folder):
    """Commands that save a model, each with what ``predict`` is then given."""

    def fit(name, *flags, predicting=()):
        data = folder / f"{name}.csv"
        return ["fit", data, "--target", "y", *flags], [data, *predicting]

    cox = ["--event", "state=dead", "--start", "entry", "--strata", "site", "--alpha", 0.02]
    panel = folder / "panel.csv"
    return {
        "squares": fit("numbers", "--relax", "--score", "mae"),
        "dropped": fit("numbers", "--missing", "drop", "--group-levels", "--alpha", 0.05),
        "quantile": fit("numbers", "--loss", "quantile", "--quantile", 0.7, "--alpha", 0.02),
        "sqrt": fit("numbers", "--loss", "sqrt"),
        "noise": fit("numbers", "--noise", 5),
        "targets": fit("targets", "--target", "z", "--alpha", 0.05),
        "poisson": fit("counts", "--loss", "poisson", "--exposure", "span", "--alpha", 0.02),
        "tweedie": fit("counts", "--loss", "tweedie", "--power", 1.3, "--alpha", 0.02),
        "gamma": fit("amounts", "--loss", "gamma", "--offset", "known", "--alpha", 0.02),
        "logistic": fit("two"),
        "hinge": fit("two", "--loss", "squared_hinge", "--alpha", 0.05),
        "multinomial": fit("three", "--alpha", 0.03),
        "cox": fit("survival", *cox, predicting=["--times", ",".join(map(str, TIMES))]),
        "genotypes": (["fit", folder / "genes.bed", "--alpha", 0.05], [folder / "genes.bed"]),
        "forms": (["complete", folder / "mixed.csv", "--scale", "columns", "--round"], [folder / "pairs.csv"]),
        "panel": (["complete", panel, "--panel", "--treated", "treated"], None),
    }


def json_keys(folder):
    return {name: list(json.loads(command(*args, "--json"))) for name, (args, _) in runs(folder).items()}


def record(out):
    out.mkdir()
    made = objects()
    promises = {"names": public(sw), "signatures": surface.signatures(), "flags": surface.flags(), "predictions": {}}
    promises["statuses"] = {status.name: status.value for status in sw.Status}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_tables(folder)
        promises["json"] = json_keys(folder)
        for name, (args, predicting) in runs(folder).items():
            if predicting:
                command(*args, "--out", out / f"{name}.json")
                promises["predictions"][name] = command("predict", out / f"{name}.json", *predicting)
    promises["behaviour"] = {name: behaviour(thing) for name, thing in made.items()}
    made["LinearModel"] = sw.load_model(out / "cox.json")
    made["CompletionModel"] = sw.load_model(out / "forms.json")
    promises["attributes"] = {name: public(thing) for name, thing in made.items()}
    (out / "objects.pickle").write_bytes(pickle.dumps(made))
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in promises.items()]
    (out / "promises.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
