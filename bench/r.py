"""The R package beside glmnet: `race` times `cv.glmnet` at its defaults, and `agreement` compares what the two find.

Both packages must be installed in the R whose Rscript is on the PATH.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

import datasets
from measure import table

REAL = [
    ("gaussian", "riboflavin"),
    ("gaussian", "bardet"),
    ("binomial", "leukemia"),
    ("binomial", "basehock"),
    ("poisson", "datacar"),
    ("multinomial", "srbct"),
    ("cox", "sorlie:40"),
    ("mgaussian", "yeast"),
]
# The race also has these. At the agreement's threshold, glmnet takes many minutes on either Cox case.
FURTHER = [
    ("cox", "flchain"),
    ("cox", "sorlie"),
    ("gaussian", "tall_100000"),
    ("binomial", "tall_20000"),
    ("poisson", "wide_counts"),
    ("multinomial", "tall_classes"),
    ("cox", "tall_survival"),
    ("mgaussian", "wide_targets"),
]
HEADERS = {
    "race": ["Ours, 1 thread", "Ours, 2 threads", "glmnet", "Ratio"],
    "agreement": ["Lengths", "lambda", "Predictions", "cvm", "cvsd", "lambda.min"],
}


def arrays(family: str, name: str) -> dict[str, Any]:
    if family in ("gaussian", "binomial"):
        (X, y), more = datasets.regression(name, "logistic" if family == "binomial" else "any"), {}
    else:
        # A number after the name keeps that many columns.
        name, _, columns = name.partition(":")
        X, y, more = datasets.outcomes(name)
        X = X[:, : int(columns)] if columns else X
    matrix = {"values": X.data, "indices": X.indices, "starts": X.indptr} if sparse.issparse(X) else {"values": X}
    offset = {"offset": np.log(more["exposure"])} if "exposure" in more else {}
    return {"shape": X.shape, "y": y, **matrix, **more, **offset}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=HEADERS)
    parser.add_argument("only", nargs="*", help="families or data sets; all by default")
    args = parser.parse_args()
    print(table(["Family", "Data", *HEADERS[args.task]], []), end="", flush=True)
    races = sorted(case for case in REAL + FURTHER if ":" not in case[1])
    for family, name in races if args.task == "race" else REAL:
        if args.only and not {family, name} & set(args.only):
            continue
        with tempfile.TemporaryDirectory() as parent:
            (folder := Path(parent) / name).mkdir()
            (folder / "family").write_text(family + "\n")
            for key, values in arrays(family, name).items():
                np.asarray(values, np.float64).ravel("F").tofile(folder / key)
            subprocess.run(["Rscript", Path(__file__).with_suffix(".R"), args.task, folder], check=True)


if __name__ == "__main__":
    main()
