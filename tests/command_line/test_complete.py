"""`complete`: its layouts, and repeated or missing entries."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sparsewolfe as sw
from cli import refusal, result, rows, run
from samples.tables import triples


def test_complete_reads_tables_and_triples_alike(towns):
    rng = np.random.default_rng(0)
    truth = rng.standard_normal((30, 2)) @ rng.standard_normal((2, 12)) + 3
    table = pd.DataFrame(truth, [f"user {i}" for i in range(30)], [f"=film {j}" for j in range(12)]).mask(
        rng.random(truth.shape) < 0.25
    )
    table.to_csv("table.csv")
    triples = table.stack().dropna().rename_axis(["user", "film"]).rename("stars").reset_index()
    triples.to_csv("triples.csv", index=False)
    Path("ratings.dat").write_text(
        "".join(f"{user}::{film}::{stars}::978300760\n" for user, film, stars in triples.values)
    )
    flags = ["--strength", 0.05, "--tol", 1e-10]
    first = result("complete", "table.csv", *flags, "--filled", "filled.csv", "--plot", "plot.svg")
    for name in ("ratings.dat", "triples.csv"):
        assert result("complete", name, *flags, "--out", "model.json")["objective"] == pytest.approx(first["objective"])
    filled = pd.read_csv("filled.csv", index_col=0, float_precision="round_trip")
    assert filled.columns[0] == "'=film 0" and np.array_equal(filled.values[table.notna()], table.values[table.notna()])
    assert np.linalg.norm(filled.values - truth) < 0.25 * np.linalg.norm(truth - truth.mean())
    (i, j), model = np.argwhere(table.isna())[0], sw.load_model("model.json")
    Path("ask.csv").write_text(f"film,user\n=film {j},user {i}\n=film 0,stranger\n")
    out, warnings = run("predict", "model.json", "ask.csv")
    expected = [filled.iloc[i, j], model.mean + model.column_offsets[model.column_ids.index("=film 0")]]
    assert (
        np.allclose([float(row["prediction"]) for row in rows(out)], expected, atol=1e-5) and '"stranger"' in warnings
    )
    with pytest.warns(UserWarning, match="stranger"):
        assert np.allclose(model.predict([f"user {i}", "stranger"], [f"=film {j}", "=film 0"]), expected, atol=1e-5)
    assert sum(result("complete", "table.csv", "--radius", 5, "--no-offsets")["singular_values"]) == pytest.approx(5)
    Path("three.csv").write_text("a,b,c\n1.5,2.5,3\n2,1,7\n")
    assert "--layout" in refusal("complete", "three.csv")


def test_repeated_zero_and_missing_entries_in_completion():
    repeated = triples(("a", "x", 1), ("a", "x", 5), ("a", "y", -3), ("a", "y", -3), ("a", "z", 0))
    found = result(*repeated, "--strength", 2, "--no-offsets", "--tol", 1e-12)
    assert (found["observed"], found["mean"]) == (5, 0)
    assert found["singular_values"] == pytest.approx([3 * 2**0.5 - 1])
    zeros = result(*triples((1, 1, 0), (1, 2, 0), (2, 1, 0)))
    assert (zeros["rank"], zeros["gap"], zeros["status"]) == (0, 0, "converged")
    Path("table.csv").write_text("id,a,b,c,d,e\nann,1,2,,4,1\nbo,,,,,\ncy,2,,,0,5\n")
    errors = run("complete", "table.csv", "--filled", "filled.csv")[1]
    assert '1 rows, such as "bo"' in errors and '1 columns, such as "c"' in errors
    assert np.isfinite(pd.read_csv("filled.csv", index_col=0)).all(axis=None)


def test_completion_that_is_cut_short_says_so():
    command = ["complete", Path(__file__).parents[2] / "examples/ratings.csv"]
    assert result(*command, "--time-limit", 0, status=3)["status"] == "time_limit"
    capped, free = result(*command, "--strength", 1, "--max-rank", 1, status=3), result(*command, "--strength", 1)
    assert capped["status"] == "sparsity_limit" and 0 < capped["objective"] - free["objective"] <= capped["gap"]


def test_lists_are_those_of_the_model_for_every_row_or_for_some(towns):
    source = Path(__file__).parents[2] / "examples" / "ratings.csv"
    result("complete", source, "--out", "model.json")
    model, everyone = sw.load_model("model.json"), rows(run("predict", "model.json", "--top", 3)[0])
    assert [row["item"] for row in everyone] == [item for user in model.row_ids for item in model.top(user, 3)]
    Path("ask.csv").write_text("note,user\na,2\nb,2\nc,=stranger\n")
    out, warnings = run("predict", "model.json", "ask.csv", "--top", 2)
    assert [(row["user"], row["rank"]) for row in rows(out)] == [
        (user, k) for user in ("2", "'=stranger") for k in "12"
    ]
    assert float(rows(out)[0]["prediction"]) == model.predict(2, model.top(2, 1))[0] and "stranger" in warnings
    result("complete", source, "--strength", 1, "--out", "bare.json")
    assert "does not hold its observed cells" in refusal("predict", "bare.json", "--top", 1)
