"""What a program written against a release can rely on, read from the installed package.

``python tests/release/surface.py FOLDER``, run under a release, records its promises there: its names, parameters,
attributes, flags and JSON keys, and model files and pickles with what they predicted. test_release.py holds every later
version to them. A recorded folder is never changed.
"""

import inspect
import json
import pickle
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import sparsewolfe as sw

EXAMPLES = Path(__file__).parents[2] / "examples"
COMMANDS = ["fit", "complete", "quadratic", "predict"]


def command(*args):
    """What the command line prints."""
    words = [sys.executable, "-m", "sparsewolfe", *map(str, args)]
    return subprocess.run(words, capture_output=True, text=True, check=True).stdout


def sample():
    """Data that depends on no random generator."""
    X = np.sin(np.arange(1.0, 241) ** 2).reshape(40, 6)
    y = 1 + 3 * X[:, 0] - 2 * X[:, 3] + np.cos(np.arange(40.0) ** 2)
    return X, y


def with_holes(X):
    return np.where(np.arange(X.size).reshape(X.shape) % 7 == 0, np.nan, X)


def parameters(function):
    listed = inspect.signature(function).parameters.values()
    return [[each.name, each.kind.name, None if each.default is each.empty else repr(each.default)] for each in listed]


def public(thing):
    return [name for name in dir(thing) if not name.startswith("_")]


def signatures():
    """The parameters of every function, constructor and method of our own."""
    found = {f"plot.{name}": parameters(getattr(sw.plot, name)) for name in sw.plot.__all__}
    for name in public(sw):
        thing = getattr(sw, name)
        if name == "plot" or name in ("Status", "ConvergenceWarning"):
            continue
        found[name] = parameters(thing)
        for method, function in inspect.getmembers(thing, inspect.isfunction):
            if not method.startswith("_") and function.__module__.startswith("sparsewolfe"):
                found[f"{name}.{method}"] = parameters(function)
    return found


def objects():
    """One of everything that can be pickled, fitted where that applies."""
    X, y = sample()
    words = np.array(["low", "middle", "high"])[np.digitize(y, [0, 2])]
    rows, cols = np.nonzero(~np.isnan(with_holes(X)))
    completion = sw.Completion(rows, cols, X[rows, cols], X.shape)
    estimators = [
        sw.Lasso(0.1),
        sw.ElasticNet(0.1, standardize=True),
        sw.LassoCV(alphas=5),
        sw.ElasticNetCV(l1_ratio=[0.5, 1], alphas=5),
        sw.ConstrainedLasso(2),
        sw.SimplexRegression(),
    ]
    found = {type(each).__name__: each.fit(X, y) for each in estimators}
    return found | {
        "SparseLogisticRegression": sw.SparseLogisticRegression().fit(X, words),
        "SparseLogisticRegressionCV": sw.SparseLogisticRegressionCV(alphas=5).fit(X, y > 1),
        "LowRankImputer": sw.LowRankImputer(1.0, standardize=True).fit(with_holes(X)),
        "VectorSolution": sw.solve(sw.LeastSquares(X, y, intercept=True), sw.L1Penalty(2)),
        "MatrixSolution": sw.solve(completion, sw.NuclearPenalty(2)),
        "LeastSquares": sw.LeastSquares(X, y),
        "Logistic": sw.Logistic(X, y > 1),
        "Huber": sw.Huber(X, y, 1.0),
        "Quadratic": sw.Quadratic(X.T @ X, -X.T @ y),
        "Completion": completion,
        "L1Ball": sw.L1Ball(1, bound=0.7),
        "L1Penalty": sw.L1Penalty(2),
        "Simplex": sw.Simplex(),
        "NuclearBall": sw.NuclearBall(2),
        "SparseFW": sw.SparseFW(sparsity=6),
    }


def behaviour(thing):
    """What an object does when it is used, as a list."""
    X, y = sample()
    if isinstance(thing, sw.VectorSolution):
        return [*thing.x, thing.intercept, thing.objective, thing.gap, *thing.history.gap]
    if isinstance(thing, sw.MatrixSolution):
        return [*thing.to_dense().ravel(), *thing.predict([0, 3], [1, 2]), *thing.intercept, thing.objective]
    if hasattr(thing, "transform"):
        return thing.transform(with_holes(X)).ravel().tolist()
    if hasattr(thing, "predict"):
        return getattr(thing, "predict_proba", thing.predict)(X).ravel().tolist()
    if isinstance(thing, sw.SparseFW):
        return [sw.solve(sw.LeastSquares(X, y), sw.L1Ball(1), method=thing, tol=1e-12).objective]
    if isinstance(thing, sw.Completion):
        return [sw.solve(thing, sw.NuclearBall(1), tol=1e-12).objective]
    if isinstance(thing, sw.NuclearBall):
        return [sw.solve(sw.LeastSquares(X, X), thing, tol=1e-12).objective]
    if isinstance(thing, (sw.L1Ball, sw.L1Penalty, sw.Simplex)):
        return [sw.solve(sw.LeastSquares(X, y), thing, tol=1e-12).objective]
    return [sw.solve(thing, sw.L1Ball(1), tol=1e-12).objective]


def flags():
    return {name: sorted(set(re.findall(r"--[a-z][a-z0-9-]+", command(name, "--help")))) for name in COMMANDS}


def write_tables(folder):
    """The data of the runs below."""
    X, y = sample()
    table = pd.DataFrame(X, columns=list("abcdef")).assign(kind=np.resize(["x", "y", "z"], 40), y=y)
    table.to_csv(folder / "table.csv", index=False)
    table.assign(y=np.where(y > 1, "yes", "no")).to_csv(folder / "classes.csv", index=False)
    np.savetxt(folder / "plain.txt", np.column_stack([y, X]))
    pd.read_csv(EXAMPLES / "ratings.csv").head(120).to_csv(folder / "ratings.csv", index=False)


def runs(folder):
    """Commands that save a model. The second word is the data."""
    levels = ["--target", "y", "--categorical", "kind"]
    return {
        "squares": ["fit", folder / "table.csv", *levels],
        "huber": ["fit", folder / "table.csv", *levels, "--loss", "huber", "--alpha", 0.001],
        "logistic": ["fit", folder / "classes.csv", *levels, "--loss", "logistic", "--radius", 3],
        "numbered": ["fit", folder / "plain.txt", "--target", 1, "--simplex"],
        "completion": ["complete", folder / "ratings.csv", "--strength", 1],
        "held-out": ["complete", folder / "ratings.csv"],
    }


def json_keys(folder):
    every = runs(folder) | {"quadratic": ["quadratic", EXAMPLES / "covariance.csv", "--simplex"]}
    return {name: list(json.loads(command(*args, "--json"))) for name, args in every.items()}


def record(out):
    out.mkdir()
    made = objects()
    promises = {"names": public(sw), "signatures": signatures(), "flags": flags(), "predictions": {}}
    promises["statuses"] = {status.name: status.value for status in sw.Status}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_tables(folder)
        promises["json"] = json_keys(folder)
        for name, args in runs(folder).items():
            command(*args, "--out", out / f"{name}.json")
            promises["predictions"][name] = command("predict", out / f"{name}.json", args[1])
    promises["behaviour"] = {name: behaviour(thing) for name, thing in made.items()}
    made["LinearModel"] = sw.load_model(out / "logistic.json")
    made["CompletionModel"] = sw.load_model(out / "completion.json")
    promises["attributes"] = {name: public(thing) for name, thing in made.items()}
    (out / "objects.pickle").write_bytes(pickle.dumps(made))
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in promises.items()]
    (out / "promises.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
