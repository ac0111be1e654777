"""What names the rows of a table, and how a target file is matched to them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet
from scipy import sparse

from cli import refusal, result, rows, run
from samples.tables import EXACT, FIT, assert_true_model

ALPHA = ["--alpha", 0.02]
NAMES = [f"p{k}" for k in range(48)]
INDEXES = {
    "text": pd.Index(NAMES, name="patient"),
    "numbers": pd.Index(np.arange(48) ** 2, name="patient"),
    "dates": pd.date_range("2020-01-01", periods=48, name="day"),
    "range": pd.RangeIndex(48),
    "stepped range": pd.RangeIndex(200, 104, -2),
    "named range": pd.RangeIndex(1, 49, name="patient"),
    "levels": pd.MultiIndex.from_product([list("abcd"), range(12)], names=["ward", "bed"]),
    "unnamed levels": pd.MultiIndex.from_product([range(4), range(12)]),
}


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.standard_normal((48, 3)).round(3), pd.Index(NAMES, name="patient"), list("uvw"))
    table["y"] = np.exp(table["u"] + 0.3 * rng.standard_normal(48)).round(3)
    table.to_csv("joined.csv", index=False)
    return table


def shuffled(table):
    return table.sample(frac=1, random_state=0)


def test_a_row_for_each_gene(typed_frame):
    rng = np.random.default_rng(0)
    genes = pd.DataFrame(rng.standard_normal((30, 8)), [f"s{k}" for k in range(30)]).add_prefix("g")
    genes["y"] = np.where(genes.g3 > 0, "tumour", "normal")
    genes.to_csv("plain.csv")
    genes.T.to_csv("genes.csv", index_label="gene")
    expected = result("fit", "plain.csv", *FIT)
    assert result("fit", "genes.csv", "--transpose", *FIT) == expected

    genes.drop(columns="y").T.to_csv("genes.tsv", sep="\t", index_label=False)
    genes.y.sample(frac=1, random_state=0).to_csv("y.csv", index_label="sample")
    assert result("fit", "genes.tsv", "--transpose", "--target-file", "y.csv", *FIT) == expected

    X = rng.standard_normal((30, 5))
    X[3, 2] = np.nan
    np.savetxt("X.txt", X)
    np.save("X.npy", X.T)
    sparse.save_npz("X.npz", sparse.csr_array(X.T))
    expected = result("fit", "X.txt", "--target", 1, *EXACT)["coefficients"]
    for name in ("X.npy", "X.npz"):
        assert result("fit", name, "--transpose", "--target", 1, *EXACT)["coefficients"] == pytest.approx(expected)


@pytest.mark.parametrize("header", [None, "id"])
def test_a_target_file_is_matched_by_row_name(exact_frame, header):
    exact_frame.index.name = header
    exact_frame.assign(b=exact_frame.b.mask(exact_frame.index == "s7"))[["a", "b"]].to_csv("x.csv")
    command = ["fit", "x.csv", "--target-file", "y.csv", "--alpha", 1e-4, "--drop-incomplete", "--ignore", 1]
    exact_frame.y.sample(frac=1, random_state=0).to_csv("y.csv")
    assert_true_model(result(*command))
    exact_frame.y.rename({"s3": "t3"}).to_csv("y.csv")
    assert 'no row is called "s3"' in refusal(*command)
    exact_frame.y.reset_index(drop=True).to_csv("y.csv")
    assert_true_model(result(*command))


@pytest.mark.parametrize("kind", INDEXES)
def test_a_pandas_index_names_the_rows_and_is_no_predictor(table, kind):
    expected, table = result("fit", "joined.csv", "--target", "y", *ALPHA), table.set_axis(INDEXES[kind])
    for write in (pd.DataFrame.to_parquet, pd.DataFrame.to_feather):
        write(table, "all")
        assert result("fit", "all", "--target", 5 if kind == "unnamed levels" else 4, *ALPHA) == expected
        write(table[list("uvw")], "x")
        write(shuffled(table[["y"]]), "y")
        assert result("fit", "x", "--target-file", "y", *ALPHA) == expected
    if kind != "unnamed levels":
        shuffled(table[["y"]]).to_csv("y.csv")
        assert result("fit", "x", "--target-file", "y.csv", *ALPHA) == expected


def test_a_named_index_can_be_kept_and_is_not_counted_by_position(table):
    table.to_csv("plain.csv", index=False, header=False)
    run("fit", "plain.csv", "--target", 4, *ALPHA, "--out", "model.json")
    expected = [row["prediction"] for row in rows(run("predict", "model.json", "plain.csv")[0])]
    table[list("uvw")].set_axis(INDEXES["named range"]).to_parquet("new.parquet")
    out, errors = run("predict", "model.json", "new.parquet", "--keep", "patient")
    assert [(row["patient"], row["prediction"]) for row in rows(out)] == list(
        zip(map(str, range(1, 49)), expected, strict=True)
    )
    assert "metrics" not in errors


def test_a_range_that_no_longer_fits_its_table_names_nothing(table):
    stale = pa.Table.from_pandas(table.set_axis(INDEXES["named range"])).slice(8)
    parquet.write_table(stale, "stale.parquet")
    assert 'no column "patient"' in refusal("fit", "stale.parquet", "--target", "y", "--ignore", "patient")


def test_every_command_takes_its_names_from_the_index(table):
    holed = table.mask(np.eye(48, 4, dtype=bool))
    long = table.rename_axis(columns="test").stack().to_frame("score")
    covariance = table.cov().rename_axis("asset")
    cases = [
        (holed, ["complete", "--strength", 1, "--filled", "/dev/stdout"]),
        (long, ["complete", "--strength", 1, "--filled", "/dev/stdout"]),
        (covariance, ["quadratic", "--simplex"]),
        (table.T.rename_axis("gene"), ["fit", "--transpose", "--target", "y", *ALPHA]),
    ]
    for frame, (command, *flags) in cases:
        frame.to_csv("t.csv")
        frame.to_parquet("t.parquet")
        assert run(command, "t.parquet", *flags)[0] == run(command, "t.csv", *flags)[0]


def test_a_target_file_may_have_further_samples(table):
    table[8:].to_csv("joined.csv", index=False)
    table[8:][list("uvw")].to_csv("x.csv")
    for header in ("patient", "barcode"):
        shuffled(pd.concat([table["y"], table["y"][:1]])).to_csv("y.csv", index_label=header)
        out, errors = run("fit", "x.csv", "--target-file", "y.csv", "--ignore", "patient", *ALPHA, "--json")
        assert json.loads(out) == result("fit", "joined.csv", "--target", "y", *ALPHA)
        assert "9 rows of the target file are not in the data" in errors


def test_row_numbers_do_not_pick_rows_of_a_longer_file(table):
    table[8:][list("uvw")].reset_index(drop=True).to_csv("x.csv")
    table["y"].reset_index(drop=True).to_csv("y.csv")
    assert "48 targets, but the data has 40 rows" in refusal("fit", "x.csv", "--target-file", "y.csv")


def test_names_against_row_numbers_go_by_position_with_a_note(table):
    table[list("uvw")].to_parquet("x.parquet")
    table["y"].reset_index(drop=True).to_csv("y.csv")
    out, errors = run("fit", "x.parquet", "--target-file", "y.csv", *ALPHA)
    assert out.split("non-zeros")[1] == run("fit", "joined.csv", "--target", "y", *ALPHA)[0].split("non-zeros")[1]
    assert "matched by position" in errors and '"patient" is in the index' in errors


def test_events_and_the_like_are_found_in_the_target_file(table):
    table = table.assign(state=["dead", "dead", "alive"] * 16, entry=0.01, site=["a", "b"] * 24, n=[1, 2, 3, 1] * 12)
    flags = ["--event", "state=dead", "--start", "entry", "--strata", "site", "--weights", "n", *ALPHA]
    table.to_csv("joined.csv", index=False)
    expected = result("fit", "joined.csv", "--target", "y", *flags, "--out", "joined.json")
    table[list("uvw")].to_csv("x.csv")
    stranger = table[:1].set_axis(["other"]).assign(site="c")
    outcomes = pd.concat([table, stranger]).drop(columns=list("uvw")).rename_axis("patient")
    shuffled(outcomes).to_csv("y.csv")
    found = result("fit", "x.csv", "--target-file", "y.csv", "--ignore", "patient", *flags, "--out", "apart.json")
    assert found == expected
    joined, apart = (json.loads(Path(name).read_text())["survival"] for name in ("joined.json", "apart.json"))
    assert joined == apart

    np.save("x.npy", table[list("uvw")].to_numpy())
    outcomes[:-1].to_csv("y.csv", index=False)
    run("fit", "x.npy", "--target-file", "y.csv", *flags, "--out", "numbered.json")
    by_number, by_name = (
        [float(row["prediction"]) for row in rows(run("predict", *files)[0])]
        for files in [("numbered.json", "x.npy"), ("joined.json", "x.csv")]
    )
    assert by_number == pytest.approx(by_name)

    outcomes.assign(n=outcomes["n"].mask(outcomes.index == "p3")).to_csv("y.csv")
    assert 'line 5: its "n" is missing in the target file' in refusal("fit", "x.csv", "--target-file", "y.csv", *flags)
    assert 'no column "age"' in refusal("fit", "x.csv", "--target-file", "y.csv", "--target", "y", "--weights", "age")


@pytest.mark.parametrize("weights_in", ["x", "y"])
def test_a_level_of_the_index_may_have_a_duty(table, weights_in):
    table = table.set_axis(INDEXES["levels"])
    table.to_parquet("all")
    expected = result("fit", "all", "--target", "y", "--weights", "bed", *ALPHA)["coefficients"]
    if weights_in == "y":
        table = table.rename_axis(["ward", "place"])
    table[list("uvw")].to_parquet("x")
    shuffled(table[["y"]]).rename_axis(["ward", "bed"]).to_parquet("y")
    assert result("fit", "x", "--target-file", "y", "--weights", "bed", *ALPHA)["coefficients"] == expected


@pytest.mark.parametrize("second", [[7001, 7002, 7005, 7009], ["kinase", "ligase", "unknown", "outcome"]])
def test_a_second_column_of_ids_is_removed_before_transposing(table, second):
    expected = result("fit", "joined.csv", "--target", "y", "--ignore", "w", *ALPHA, "--out", "model.json")
    genes = table.T.rename_axis("symbol")
    genes.insert(0, "gene_id", second)
    genes.to_csv("genes.csv")
    fit = ["fit", "genes.csv", "--transpose", "--target", "y", *ALPHA]
    assert result(*fit, "--ignore", "gene_id,w") == expected
    errors = run(*fit, status=2 if isinstance(second[0], str) else 0)[1]
    assert '"gene_id"' in errors and "--ignore" in errors
    predict = ["predict", "model.json", "genes.csv", "--transpose", "--ignore"]
    assert run(*predict, "gene_id")[0] == run("predict", "model.json", "joined.csv")[0]
    assert "no samples" in refusal(*predict, "gene_id,u")


def test_ids_that_are_predictors_get_a_warning_whose_remedy_matches_the_rows(rng, tmp_path):
    frame = pd.DataFrame({"id": rng.permutation(60) + 100, "x": rng.standard_normal(60)})
    frame.to_csv(tmp_path / "x.csv", index=False)
    frame.assign(y=3 * frame.x)[["id", "y"]].iloc[::-1].to_csv(tmp_path / "y.csv", index=False)
    command = ["fit", tmp_path / "x.csv", "--target-file", tmp_path / "y.csv", "--target", "y", "--alpha", 0]
    assert 'matched by position; to match by it, give --ignore "id"' in run(*command)[1]
    assert result(*command, "--ignore", "id")["coefficients"] == pytest.approx({"x": 3})


@pytest.mark.parametrize("has_row_numbers", [False, True])
@pytest.mark.parametrize("text", ["{}", "p{}"])
def test_an_id_in_any_column_matches_the_rows_and_overrules_row_numbers(has_row_numbers, text, rng, tmp_path):
    frame = pd.DataFrame({"x": rng.standard_normal(60), "patient": map(text.format, rng.permutation(60) + 100)})
    frame.to_csv(tmp_path / "x.csv", index=has_row_numbers)
    targets = frame.assign(y=3 * frame.x)[["y", "patient"]].iloc[::-1].reset_index(drop=True)
    targets.to_csv(tmp_path / "y.csv", index=has_row_numbers)
    command = ["fit", tmp_path / "x.csv", "--target-file", tmp_path / "y.csv", "--ignore", "patient", "--alpha", 0]
    assert result(*command)["coefficients"] == pytest.approx({"x": 3})
