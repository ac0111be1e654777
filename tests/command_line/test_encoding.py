"""How text, dates and missing cells become columns, in `fit` and again in `predict`."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn import linear_model

import sparsewolfe as sw
from cli import refusal, result, rows, run
from samples.tables import TIGHT_FIT, fit_command


def printed(*args, column="prediction"):
    return np.array([float(row[column] or "nan") for row in rows(run("predict", *args)[0])])


def test_accents_match_however_they_are_composed():
    frame = pd.DataFrame({"cafe\u0301": ["e\u0301te\u0301", "hiver"] * 3, "y": [1.0, 5.0] * 3})
    frame.to_csv("data.csv", index=False)
    run("fit", "data.csv", "--target", "y", "--categorical", 1, "--alpha", 0, "--out", "model.json")
    assert np.allclose(sw.load_model("model.json").predict(frame), frame.y)


@pytest.mark.parametrize(("fitted", "asked"), [(int, float), (float, int)])
def test_whole_levels_match_with_or_without_a_point(fitted, asked):
    frame = pd.DataFrame({"code": [7, 8] * 3, "y": [1.0, 5.0] * 3})
    frame.astype({"code": fitted}).to_csv("data.csv", index=False)
    run("fit", "data.csv", "--target", "y", "--categorical", "code", "--alpha", 0, "--out", "model.json")
    (new := frame.astype({"code": asked})).to_csv("new.csv", index=False)
    assert np.allclose([float(row["prediction"]) for row in rows(run("predict", "model.json", "new.csv")[0])], frame.y)
    assert np.allclose(sw.load_model("model.json").predict(new), frame.y)


@pytest.mark.parametrize(("other", "alike"), [("OSLO", True), ("Oslo.", True), ("\uff2fslo", True), ("Bergen", False)])
def test_levels_that_are_spelt_almost_alike_stay_apart_with_a_warning(other, alike):
    towns = np.array(["Oslo", other, "Rome"] * 4)
    command = fit_command(np.ones((12, 1)), np.tile([1.0, -1.0, 0.0], 4), town=towns)
    out, errors = run(*command, "--categorical", "town", "--alpha", 0.01, "--json")
    assert set(json.loads(out)["coefficients"]) == {"town=Oslo", f"town={other}"}
    assert ("spelt almost like another level" in errors) == alike


def test_a_mixed_table_is_the_lasso_on_its_encoding(mixed_frame):
    mixed_frame, X = mixed_frame
    out, errors = run("fit", "data.csv", "--target", "y", *TIGHT_FIT, "--json", "--out", "model.json")
    found, Z = json.loads(out), (X - X.mean()) / X.std(ddof=0)
    theirs = linear_model.Lasso(0.02, tol=1e-14, max_iter=10**5).fit(Z, mixed_frame.y)
    assert found["standardized"] == pytest.approx({k: v for k, v in zip(X, theirs.coef_, strict=True) if v}, abs=1e-6)
    assert found["left_out"] == {"name": "nearly all distinct"} and '"name" is left out' in errors
    assert found["filled"] == {
        "age": {"cells": mixed_frame.age.isna().sum(), "value": pytest.approx(mixed_frame.age.mean())}
    }
    assert found["column_types"] == {"numbers": 3, "levels": 2, "booleans": 1, "dates": 1}

    model = sw.load_model("model.json")
    assert model.coefficients == found["coefficients"] and json.loads(Path("model.json").read_text())["version"] == 2
    assert printed("model.json", "data.csv") == pytest.approx(theirs.predict(Z), abs=1e-5)
    for data in (
        mixed_frame,
        pd.read_csv("data.csv"),
        mixed_frame.convert_dtypes(),
        mixed_frame.astype({"town": "category"}),
    ):
        assert model.predict(data) == pytest.approx(printed("model.json", "data.csv"), abs=1e-10)


def test_one_run_lists_every_stray_word(mixed_frame):
    mixed_frame, _ = mixed_frame
    long = pd.concat([mixed_frame] * 10, ignore_index=True).astype({"age": object, "joined": str, "y": object})
    long.loc[[3, 2900], "age"], long.loc[7, "joined"], long.loc[2950, "y"] = ["old", "12..5"], "soon", "#DIV/0!"
    long.to_csv("stray.csv", index=False)
    message = refusal("fit", "stray.csv", "--target", "y")
    wanted = ['line 5, column 2 ("age"): "old"', '"12..5" on line 2902', 'line 9, column 6 ("joined")', "line 2952"]
    assert "3 columns" in message and all(part in message for part in wanted)


def test_a_column_whose_text_comes_late_is_levels(mixed_frame):
    code = ["007", "8"] * 15_000 + ["x", "w"] * 15_000
    y = np.isin(code, ["007", "x"]) * 3.0
    pd.DataFrame({"code": code, "y": y}).to_csv("late.csv", index=False)
    run("fit", "late.csv", "--target", "y", "--alpha", 1e-6, "--out", "model.json")
    assert printed("model.json", "late.csv") == pytest.approx(y, abs=1e-3)


def test_days_and_months_are_told_apart_or_asked_about(mixed_frame):
    mixed_frame, _ = mixed_frame
    mixed_frame = mixed_frame[mixed_frame.joined.dt.day <= 12]
    mixed_frame.to_csv("iso.csv", index=False)
    mixed_frame.to_csv("us.csv", index=False, date_format="%m/%d/%Y")
    assert "--date-order" in refusal("fit", "us.csv", "--target", "y")
    given = result("fit", "us.csv", "--target", "y", "--date-order", "mdy", "--out", "model.json")
    assert given == result("fit", "iso.csv", "--target", "y")
    assert np.array_equal(printed("model.json", "us.csv"), printed("model.json", "iso.csv"))


def test_predict_treats_gaps_as_fit_did(mixed_frame):
    mixed_frame, _ = mixed_frame
    is_whole = mixed_frame.notna().all(axis=1)
    mixed_frame[is_whole].to_csv("whole.csv", index=False)
    assert (
        result("fit", "data.csv", "--target", "y", *TIGHT_FIT, "--missing", "drop", "--out", "drop.json")["rows"]
        == is_whole.sum()
    )
    for found in (printed("drop.json", "data.csv"), sw.load_model("drop.json").predict(mixed_frame)):
        assert np.array_equal(np.isfinite(found), is_whole)

    run("fit", "whole.csv", "--target", "y", *TIGHT_FIT, "--missing", "error", "--out", "error.json")
    assert 'column 2 ("age"): the value is missing' in refusal("predict", "error.json", "data.csv")
    with pytest.raises(ValueError, match="the value is missing"):
        sw.load_model("error.json").predict(mixed_frame)

    run(
        "fit",
        "whole.csv",
        "--target",
        "y",
        *TIGHT_FIT,
        "--ignore",
        "town,member,joined,cost,share",
        "--out",
        "fill.json",
    )
    assert json.loads(Path("fill.json").read_text())["version"] == 1
    expected = sw.load_model("fill.json").predict(mixed_frame.fillna({"age": mixed_frame.age[is_whole].mean()}))
    assert printed("fill.json", "data.csv") == pytest.approx(expected)


@pytest.mark.parametrize("usual", [0, 3.5])
def test_a_held_out_singleton_in_a_column_with_missing_cells_spoils_no_fold(usual, rng):
    signal, rare = rng.standard_normal(600), usual + np.eye(600)[:, :200]
    rare[200:][rng.random((400, 200)) < 0.05] = np.nan
    frame = pd.DataFrame(rare).add_prefix("x").assign(signal=signal, y=signal + rng.standard_normal(600))
    model = sw.fit(frame, "y", alpha=0.05, folds=5)
    assert model.metrics["r2"] > 0.3
    holes = frame[200:].drop(columns="y")
    frame.to_csv("rare.csv", index=False)
    filled = result("fit", "rare.csv", "--target", "y", "--alpha", 0.05)["filled"]
    assert len(filled) == 200 and {column["value"] for column in filled.values()} == {usual}
    assert np.isfinite(model.predict(holes)).all()


def test_fills_and_rare_levels_follow_the_weights_and_never_the_target(mixed_frame):
    mixed_frame, _ = mixed_frame
    mixed_frame.loc[:1, "town"], mixed_frame.loc[5:9, "y"] = "Rare", np.nan
    mixed_frame["w"] = np.arange(300) % 3
    mixed_frame.to_csv("weighted.csv", index=False)
    mixed_frame.loc[mixed_frame.index.repeat(mixed_frame.w)].drop(columns=["w", "name"]).to_csv(
        "repeated.csv", index=False
    )
    mixed_frame.assign(y=mixed_frame.y**2).to_csv("other.csv", index=False)
    weighted, other = (
        result("fit", name, "--target", "y", "--weights", "w", *TIGHT_FIT) for name in ("weighted.csv", "other.csv")
    )
    assert weighted["coefficients"] == pytest.approx(
        result("fit", "repeated.csv", "--target", "y", *TIGHT_FIT)["coefficients"]
    )
    assert (
        weighted["filled"] == other["filled"] and weighted["rows"] == 295 and "town=Rare" not in other["coefficients"]
    )


def test_predict_reads_other_spellings_of_the_same_table(mixed_frame):
    mixed_frame, X = mixed_frame
    plain = X[["cost", "share"]].assign(net_gain=X.share - 50, y=mixed_frame.y)
    plain.to_csv("plain.csv", index=False)
    run("fit", "plain.csv", "--target", "y", *TIGHT_FIT, "--l1-ratio", 0, "--out", "model.json")
    gains = [f"({-gain})" if gain < 0 else gain for gain in plain.net_gain]
    other = pd.DataFrame({"Net gain": gains, "cost": mixed_frame.cost, "share": X.share})
    Path("pasted.csv").write_text(f"```\n{other.to_csv()}```\n")
    assert np.array_equal(printed("model.json", "pasted.csv"), printed("model.json", "plain.csv"))
    plain.assign(share=mixed_frame.share).to_csv("percent.csv", index=False)
    assert "is not a number" in refusal("predict", "model.json", "percent.csv")


def test_many_levels_fit_as_their_sparse_matrix_does(mixed_frame):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"shop": np.char.add("s", (100 + np.arange(4000) % 200).astype(str)), "x": rng.random(4000)})
    X = pd.get_dummies(table, prefix_sep="=", dtype=float)
    table["y"] = X @ (rng.standard_normal(201) * (rng.random(201) < 0.2)) + 0.1 * rng.standard_normal(4000)
    table.to_csv("shops.csv", index=False)
    theirs = linear_model.Lasso(0.02, tol=1e-14).fit(X / X.std(ddof=0), table.y)
    expected = {name: value for name, value in zip(X, theirs.coef_, strict=True) if value}
    assert result("fit", "shops.csv", "--target", "y", *TIGHT_FIT)["standardized"] == pytest.approx(expected, abs=1e-7)


def test_a_named_column_keeps_every_level(mixed_frame):
    run(
        "fit",
        "data.csv",
        "--target",
        "y",
        "--categorical",
        "sex",
        "--alpha",
        0.02,
        "--l1-ratio",
        0,
        "--out",
        "model.json",
    )
    assert {"sex=f", "sex=m"} <= set(sw.load_model("model.json").coefficients)
