"""Binary and matrix formats, written by NumPy, SciPy, scikit-learn and pandas, give what a clean CSV gives."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import io, sparse
from sklearn.datasets import dump_svmlight_file

import sparsewolfe as sw
from cli import refusal, result, rows, run

RNG = np.random.default_rng(0)
X = RNG.integers(0, 4, (30, 5)) * (RNG.random((30, 5)) < 0.7)
Y = X @ [1.0, 0, -2, 0, 0.5] + RNG.standard_normal(30).round(3)
FLAGS = ["--alpha", 0.05, "--tol", 1e-12]
WRITERS = {
    **{
        f"{kind}{order}.npy": lambda path, kind=kind, order=order: np.save(path, X.astype(kind, order=order))
        for kind in ("f8", "f4", "i1", "u1", ">i4")
        for order in "CF"
    },
    **{
        f"{form}.npz": lambda path, form=form: sparse.save_npz(path, sparse.coo_array(X).asformat(form))
        for form in ("csr", "csc", "coo")
    },
    "dense.mtx": lambda path: io.mmwrite(path, X),
    "sparse.mtx": lambda path: io.mmwrite(path, sparse.coo_matrix(X.astype(float))),
    "spaces.txt": lambda path: np.savetxt(path, X),
}


@pytest.fixture(autouse=True)
def targets(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("y.txt", Y)


def assert_fits(name, *flags):
    model = sw.Lasso(0.05, standardize=True, tol=1e-12).fit(X, Y)
    found = result("fit", name, *flags, *FLAGS, "--out", "model.json")
    assert list(found["coefficients"].values()) == pytest.approx(model.coef_[model.coef_ != 0])
    assert np.allclose(
        [float(row["prediction"]) for row in rows(run("predict", "model.json", name)[0])], model.predict(X)
    )


@pytest.mark.parametrize("name", WRITERS)
def test_matrices_with_a_target_file(name):
    WRITERS[name](name)
    assert_fits(name, "--target-file", "y.txt")


def test_a_compressed_array_with_its_target_inside():
    with gzip.open("all.gz", "wb") as file:
        np.save(file, np.column_stack([Y, X]))
    assert_fits("all.gz", "--target", 1)
    np.save("X.npy", X)
    assert np.allclose(
        [float(row["prediction"]) for row in rows(run("predict", "model.json", "X.npy")[0])],
        sw.load_model("model.json").predict(X),
    )


@pytest.mark.parametrize("zero_based", [False, True])
def test_libsvm(zero_based):
    dump_svmlight_file(X, Y, "data.svm", zero_based=zero_based, comment="made here")
    assert_fits("data.svm")


def test_a_workbook_with_a_title_and_two_sheets():
    with pd.ExcelWriter("book.xlsx") as book:
        pd.DataFrame({"note": ["nothing here"]}).to_excel(book, sheet_name="Notes")
        pd.DataFrame(X, columns=[*"abcde"]).assign(y=Y).to_excel(book, sheet_name="Data", startrow=2, startcol=1)
        book.sheets["Data"]["B1"] = "Quarterly figures"
    sheet = ["--sheet", "data", "--target", "y"]
    assert result("fit", "book.xlsx", *sheet, *FLAGS)["intercept"] == pytest.approx(
        sw.Lasso(0.05, standardize=True).fit(X, Y).intercept_
    )
    assert '"Notes", "Data"' in refusal("fit", "book.xlsx", "--sheet", "other")


def test_a_target_file_of_labels_with_or_without_a_header():
    np.save("X.npy", X)
    found = []
    for header in ("", "outcome\n"):
        Path("labels.txt").write_text(header + "\n".join(np.where(Y > 0, "up", "down")))
        found.append(result("fit", "X.npy", "--target-file", "labels.txt", "--loss", "logistic", *FLAGS))
    assert found[0] == found[1]


@pytest.mark.parametrize(
    "content",
    [
        b"%%MatrixMarket matrix coordinate real general\n1000000000000 3 1\n1 1 1\n",
        b"%%MatrixMarket matrix array real general\n1000000 1000000\n1\n",
        b"1 4000000000:1\n",
        b"\x93NUMPY\x01\x00\x76\x00"
        + b"{'descr': '<f8', 'fortran_order': False, 'shape': (1000000000000, 3), }".ljust(117)
        + b"\n",
    ],
)
def test_promises_beyond_memory_are_refused(content):
    Path("huge").write_bytes(content)
    assert "GB of memory" in refusal("fit", "huge", "--target-file", "y.txt")


def test_matrix_market_samples(data):
    """At radius 0 the filled table holds the entries that were read, and their mean elsewhere."""
    expected = np.load(data / "formats" / "expected-mtx.npz")
    for path in sorted((data / "formats").glob("*.mtx")):
        if "complex" in path.name:
            assert "complex" in refusal("complete", path)
            continue
        run("complete", path, "--radius", 0, "--no-offsets", "--filled", "filled.csv")
        matrix, filled = (
            expected[path.stem if path.stem in expected else path.name],
            np.loadtxt("filled.csv", delimiter=",", ndmin=2),
        )
        entries = io.mmread(path) if "freeformat" not in path.name else sparse.coo_matrix(matrix)
        mean = entries.data.mean() if sparse.issparse(entries) else 0
        assert np.allclose(filled, np.where(matrix != 0, matrix, mean)), path.name
