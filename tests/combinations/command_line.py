"""A problem through ``sparsewolfe fit``. It takes over the process's output, so it belongs in a child process."""

import json
import os
import sys

import numpy as np
import pandas as pd
from scipy import sparse

import sparsewolfe as sw
from sparsewolfe.__main__ import main

from .features import CLASSES, SURVIVAL
from .problems import FEW_FOLDS, QUANTILE, SHUFFLE, THETA, Fit, RefusedError
from .tables import source

BAD_INPUT, STOPPED_SHORT, INTERRUPTED = 2, 3, 130


def fit(problem, folder):
    status, out, errors = _run(arguments(problem, folder), folder)
    if status == BAD_INPUT:
        raise RefusedError(errors.strip())
    if status == INTERRUPTED:
        raise KeyboardInterrupt
    if status not in (0, STOPPED_SHORT):
        raise RuntimeError(f"the exit status is {status}: {errors}")
    summary, path = json.loads(out), pd.read_csv(folder / "path.csv")
    stalls = [line for line in errors.splitlines() if "stopped short" in line]
    if status == STOPPED_SHORT:
        stalls.append(f"the status is {summary['status']}")
    fresh = _frame(problem, problem.fresh)
    scores = sw.load_model(folder / "model.json").decision_function(
        fresh if problem.has_named_columns else fresh.to_numpy()
    )
    curve = path["held_out_loss"].to_numpy() if "folds" in summary else None
    chosen = (summary["alpha"], summary.get("gamma", 1.0), path["alpha"].to_numpy(), curve)
    return Fit(scores.reshape(len(fresh), -1), *chosen, tuple(stalls))


def _run(words, folder):
    """Calls the entry point of the installed command. A new interpreter would take longer than most fits."""
    for descriptor, name in ((1, "out"), (2, "errors")):
        with open(folder / name, "w") as file:
            os.dup2(file.fileno(), descriptor)
    sys.argv = ["sparsewolfe", *words]
    try:
        main()
    except SystemExit as stop:
        return stop.code, (folder / "out").read_text(), (folder / "errors").read_text()
    raise RuntimeError("the command gave no exit status")


def arguments(problem, folder):
    """Writes the files, and returns the command's arguments."""
    case, loss, frame = problem.case, problem.case["loss"], _frame(problem, problem.training)

    def column(name):
        return name if problem.has_named_columns else frame.columns.get_loc(name) + 1

    words = ["fit", _write(frame, case["storage"], folder), "--json", "--threads", 1]
    words += ["--out", folder / "model.json", "--path", folder / "path.csv"]
    words += ["--loss", "cox" if loss in SURVIVAL else "squares" if loss == "multitask" else loss]
    for name in frame.columns:
        if (flag := name.rstrip("0123456789")) in (
            "target",
            "weights",
            "offset",
            "exposure",
            "event",
            "start",
            "strata",
        ):
            words += [f"--{flag}", column(name)]
    flags = {
        "quantile": ["--quantile", QUANTILE],
        "binomial": ["--link", "probit"],
        "negative_binomial": ["--theta", THETA],
        "stratified_cox": ["--ties", "breslow"],
        "nonnegative": ["--nonnegative"],
        "unstandardised": ["--no-standardize"],
        "relax": ["--relax"],
        "shuffled_folds": ["--folds", FEW_FOLDS, "--seed", SHUFFLE],
    }
    words += [word for level, given in flags.items() if case.has(level) for word in given]
    if problem.l1_ratio != 1:
        words += ["--l1-ratio", problem.l1_ratio]
    if not case.has("by_loss"):
        words += ["--score", case["scoring"]]
    if problem.alpha is not None:
        words += ["--alpha", problem.alpha]
    for name in dict.fromkeys(problem.names[problem.is_unpenalised]):
        words += ["--unpenalized", column(source(name) if problem.has_named_columns else name)]
    names = [column(name) for name in problem.names]
    if problem.groups is not None:
        groups = pd.DataFrame({"column": names, "group": [f"group{label}" for label in problem.groups]})
        groups.to_csv(folder / "groups.csv", index=False)
        words += ["--groups", folder / "groups.csv"]
    if problem.lower is not None:
        limits = pd.DataFrame({"name": names, "lower": problem.lower, "upper": problem.upper})
        limits.replace(-np.inf, np.nan).to_csv(folder / "bounds.csv", index=False)
        words += ["--bounds", folder / "bounds.csv"]
    if problem.total is not None:
        words += [f"--total={problem.total}"]
    return list(map(str, words))


def _frame(problem, rows):
    """The predictors, and then the other columns, each named after its flag."""
    columns = {}
    for name, values in zip(problem.names.tolist(), rows.X.T, strict=True):
        factor, _, level = name.partition("=")
        if level and problem.has_named_columns:
            columns[factor] = np.where(values == 1, level, columns.get(factor, ""))
        else:
            columns[name] = values
    if problem.case.has(*CLASSES) and problem.has_named_columns:
        columns["target"] = np.char.add("class_", rows.y.astype(int).astype(str))
    else:
        columns |= {f"target{k}": y for k, y in enumerate(rows.y.reshape(len(rows), -1).T)}
    if rows.offset is not None:
        offset = rows.offset.reshape(len(rows), -1)[:, 0]
        columns |= {"exposure": np.exp(offset)} if problem.case.has("exposure") else {"offset": offset}
    others = {"weights": rows.weights, "event": rows.event, "start": rows.start, "strata": rows.strata}
    return pd.DataFrame(columns | {name: values for name, values in others.items() if values is not None})


def _write(frame, storage, folder):
    path = folder / {"text": "data.csv", "frame": "data.parquet", "csr": "data.npz", "csc": "data.npz"}.get(
        storage, "data.npy"
    )
    if storage == "text":
        frame.to_csv(path, index=False)
    elif storage == "frame":
        frame.to_parquet(path, index=False)
    elif storage in ("csr", "csc"):
        sparse.save_npz(path, sparse.coo_array(frame.to_numpy()).asformat(storage))
    else:
        np.save(path, frame.to_numpy(np.float32 if storage == "float32" else np.float64))
    return path
