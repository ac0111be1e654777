"""`fit` and `predict` on tables with text, holes and mixed units, against models that are built by hand."""

import json
import os
import pty
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn import linear_model, metrics

import sparsewolfe as sw
from cli import COMMAND, refusal, result, rows, run

EXACT = ["--alpha", 0.02, "--tol", 1e-12]


@pytest.fixture
def frame(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng, n = np.random.default_rng(0), 300
    days, cost, share = rng.integers(18_000, 19_000, n), rng.integers(900, 5000, n), rng.integers(0, 100, n)
    frame = pd.DataFrame(
        {
            "name": [f"person {k}" for k in range(n)],
            "age": np.where(rng.random(n) < 0.2, np.nan, rng.integers(20, 80, n)),
            "sex": rng.choice(["f", "m"], n),
            "town": rng.choice(["Ely", "Rye", "Wye", None], n),
            "member": rng.random(n) < 0.5,
            "joined": days.astype("datetime64[D]"),
            "cost": [f"${value:,}" for value in cost],
            "share": [f"{value}%" for value in share],
        }
    )
    numbers = {
        "age": frame.age.fillna(frame.age.mean()),
        "age (missing)": frame.age.isna(),
        "sex=m": frame.sex == "m",
        "town=(missing)": frame.town.isna(),
        **{f"town={town}": frame.town == town for town in ("Ely", "Rye", "Wye")},
        "member": frame.member,
        "joined": days,
        "cost": cost,
        "share": share,
    }
    X = pd.DataFrame(numbers).astype(float)
    frame["y"] = (X - X.mean()) / X.std() @ rng.standard_normal(X.shape[1]) + rng.standard_normal(n)
    frame.to_csv("data.csv", index=False)
    return frame, X


def printed(*args, column="prediction"):
    return np.array([float(row[column] or "nan") for row in rows(run("predict", *args)[0])])


def test_a_mixed_table_is_the_lasso_on_its_encoding(frame):
    frame, X = frame
    out, errors = run("fit", "data.csv", "--target", "y", *EXACT, "--json", "--out", "model.json")
    found, Z = json.loads(out), (X - X.mean()) / X.std(ddof=0)
    theirs = linear_model.Lasso(0.02, tol=1e-14, max_iter=10**5).fit(Z, frame.y)
    assert found["standardized"] == pytest.approx({k: v for k, v in zip(X, theirs.coef_, strict=True) if v}, abs=1e-6)
    assert found["left_out"] == {"name": "nearly all distinct"} and '"name" is left out' in errors
    assert found["filled"] == {"age": {"cells": frame.age.isna().sum(), "value": pytest.approx(frame.age.mean())}}
    assert found["column_types"] == {"numbers": 3, "levels": 2, "booleans": 1, "dates": 1}

    model = sw.load_model("model.json")
    assert model.coefficients == found["coefficients"] and json.loads(Path("model.json").read_text())["version"] == 2
    assert printed("model.json", "data.csv") == pytest.approx(theirs.predict(Z), abs=1e-5)
    for data in (frame, pd.read_csv("data.csv"), frame.convert_dtypes(), frame.astype({"town": "category"})):
        assert model.predict(data) == pytest.approx(printed("model.json", "data.csv"), abs=1e-10)


def test_the_summary_goes_from_what_was_read_to_the_largest_effect(frame):
    text = run("fit", "data.csv", "--target", "y")[0]
    sizes = result("fit", "data.csv", "--target", "y")["standardized"]
    order = [
        "rows",
        "filled",
        "left out",
        "intercept alone",
        "r2",
        *(f"  {name}  " for name in sorted(sizes, key=lambda name: -abs(sizes[name]))),
        "status",
    ]
    places = [text.index(part) for part in order]
    assert places == sorted(places)


def test_only_a_terminal_gets_a_shortened_list(frame):
    X = np.random.default_rng(0).standard_normal((90, 30))
    pd.DataFrame(X).add_prefix("x").assign(y=X.sum(axis=1)).to_csv("wide.csv", index=False)
    command = ["fit", "wide.csv", "--target", "y", "--alpha", "0.001"]

    def on_terminal(*flags):
        ours, theirs = pty.openpty()
        subprocess.run([*COMMAND, *command, *flags], stdout=theirs, stderr=subprocess.DEVNULL, check=True, timeout=60)
        with open(ours, "rb", buffering=0) as screen:
            text = b""
            while b"alpha" not in text:
                text += screen.read(1 << 16)
        os.close(theirs)
        return text.decode()

    assert "and 10 more, which --all lists" in on_terminal()
    assert on_terminal("--all").count("  x") == run(*command)[0].count("  x") == 30


@pytest.mark.parametrize("loss", ["squares", "logistic"])
def test_metrics_are_those_of_the_held_out_rows(frame, loss):
    """With a fold for each row, the folds are known."""
    frame, X = frame
    X, y = X.to_numpy()[:40, [0, 2, 8, 10]], frame.y.to_numpy()[:40] + 100
    y = y if loss == "squares" else (y > np.median(y)).astype(int)
    pd.DataFrame(X).add_prefix("x").assign(y=y).to_csv("small.csv", index=False)
    found = result("fit", "small.csv", "--target", "y", "--loss", loss, *EXACT, "--folds", 40)["metrics"]
    make = sw.Lasso if loss == "squares" else sw.SparseLogisticRegression
    rests = [np.arange(40) != row for row in range(40)]
    fits = [make(0.02, standardize=True, tol=1e-12).fit(X[rest], y[rest]) for rest in rests]
    scores = np.array([(X[row] @ fit.coef_.ravel() + fit.intercept_).item() for row, fit in enumerate(fits)])
    means = [y[rest].mean() for rest in rests]
    if loss == "squares":
        expected = {"r2": metrics.r2_score(y, scores), "rmse": metrics.root_mean_squared_error(y, scores)}
        assert found.pop("baseline")["r2"] == pytest.approx(metrics.r2_score(y, means))
    else:
        expected = {
            "auc": metrics.roc_auc_score(y, scores),
            "accuracy": metrics.accuracy_score(y, scores > 0),
            "deviance": 2 * metrics.log_loss(y, 1 / (1 + np.exp(-scores))),
        }
        assert found.pop("baseline")["deviance"] == pytest.approx(2 * metrics.log_loss(y, means))
    assert found == pytest.approx(expected, rel=1e-5)


def test_metrics_agree_with_the_curve_on_tall_data(frame):
    found = result("fit", "data.csv", "--target", "y")
    assert found["metrics"]["rmse"] ** 2 == pytest.approx(found["held_out_loss"], rel=1e-6)


def test_a_text_target_is_logistic_and_two_numbers_get_a_hint(frame):
    frame, _ = frame
    found = result("fit", "data.csv", "--target", "sex", "--out", "model.json")
    assert (found["loss"], found["positive_class"], found["metrics"]["baseline"]["auc"]) == ("logistic", "m", 0.5)
    assert found["odds_ratios"] == pytest.approx({name: np.exp(x) for name, x in found["coefficients"].items()})
    assert result("fit", "data.csv", "--target", "member")["positive_class"] == "True"
    assert '3 classes ("Ely", "Rye", "Wye")' in refusal("fit", "data.csv", "--target", "town", "--loss", "logistic")
    assert "needs numbers" in refusal("fit", "data.csv", "--target", "sex", "--loss", "squares")

    out, errors = run("predict", "model.json", "data.csv", "--keep", "name,age")
    table = pd.DataFrame(rows(out))
    assert list(table) == ["name", "age", "prediction", "probability"] and list(table.name) == list(frame.name)
    assert f"auc {metrics.roc_auc_score(frame.sex, table.probability.astype(float)):.4g}," in errors

    frame.assign(member=frame.member * 1, id=range(300)).to_csv("coded.csv", index=False)
    out, errors = run("fit", "coded.csv", "--target", "member", "--json")
    assert (
        json.loads(out)["loss"] == "squares"
        and "--loss logistic" in errors
        and '"id" looks like a row number' in errors
    )


def test_one_run_lists_every_stray_word(frame):
    frame, _ = frame
    long = pd.concat([frame] * 10, ignore_index=True).astype({"age": object, "joined": str, "y": object})
    long.loc[[3, 2900], "age"], long.loc[7, "joined"], long.loc[2950, "y"] = ["old", "12..5"], "soon", "#DIV/0!"
    long.to_csv("stray.csv", index=False)
    message = refusal("fit", "stray.csv", "--target", "y")
    wanted = ['line 5, column 2 ("age"): "old"', '"12..5" on line 2902', 'line 9, column 6 ("joined")', "line 2952"]
    assert "3 columns" in message and all(part in message for part in wanted)


def test_a_column_whose_text_comes_late_is_levels(frame):
    code = ["007", "8"] * 15_000 + ["x", "w"] * 15_000
    y = np.isin(code, ["007", "x"]) * 3.0
    pd.DataFrame({"code": code, "y": y}).to_csv("late.csv", index=False)
    run("fit", "late.csv", "--target", "y", "--alpha", 1e-6, "--out", "model.json")
    assert printed("model.json", "late.csv") == pytest.approx(y, abs=1e-3)


def test_days_and_months_are_told_apart_or_asked_about(frame):
    frame, _ = frame
    frame = frame[frame.joined.dt.day <= 12]
    frame.to_csv("iso.csv", index=False)
    frame.to_csv("us.csv", index=False, date_format="%m/%d/%Y")
    assert "--date-order" in refusal("fit", "us.csv", "--target", "y")
    given = result("fit", "us.csv", "--target", "y", "--date-order", "mdy", "--out", "model.json")
    assert given == result("fit", "iso.csv", "--target", "y")
    assert np.array_equal(printed("model.json", "us.csv"), printed("model.json", "iso.csv"))


def test_predict_treats_gaps_as_fit_did(frame):
    frame, _ = frame
    is_whole = frame.notna().all(axis=1)
    frame[is_whole].to_csv("whole.csv", index=False)
    assert (
        result("fit", "data.csv", "--target", "y", *EXACT, "--missing", "drop", "--out", "drop.json")["rows"]
        == is_whole.sum()
    )
    for found in (printed("drop.json", "data.csv"), sw.load_model("drop.json").predict(frame)):
        assert np.array_equal(np.isfinite(found), is_whole)

    run("fit", "whole.csv", "--target", "y", *EXACT, "--missing", "error", "--out", "error.json")
    assert 'column 2 ("age"): the value is missing' in refusal("predict", "error.json", "data.csv")
    with pytest.raises(ValueError, match="the value is missing"):
        sw.load_model("error.json").predict(frame)

    run("fit", "whole.csv", "--target", "y", *EXACT, "--ignore", "town,member,joined,cost,share", "--out", "fill.json")
    assert json.loads(Path("fill.json").read_text())["version"] == 1
    expected = sw.load_model("fill.json").predict(frame.fillna({"age": frame.age[is_whole].mean()}))
    assert printed("fill.json", "data.csv") == pytest.approx(expected)


def test_fills_and_rare_levels_follow_the_weights_and_never_the_target(frame):
    frame, _ = frame
    frame.loc[:1, "town"], frame.loc[5:9, "y"] = "Rare", np.nan
    frame["w"] = np.arange(300) % 3
    frame.to_csv("weighted.csv", index=False)
    frame.loc[frame.index.repeat(frame.w)].drop(columns=["w", "name"]).to_csv("repeated.csv", index=False)
    frame.assign(y=frame.y**2).to_csv("other.csv", index=False)
    weighted, other = (
        result("fit", name, "--target", "y", "--weights", "w", *EXACT) for name in ("weighted.csv", "other.csv")
    )
    assert weighted["coefficients"] == pytest.approx(
        result("fit", "repeated.csv", "--target", "y", *EXACT)["coefficients"]
    )
    assert (
        weighted["filled"] == other["filled"] and weighted["rows"] == 295 and "town=Rare" not in other["coefficients"]
    )


def test_predict_reads_other_spellings_of_the_same_table(frame):
    frame, X = frame
    plain = X[["cost", "share"]].assign(net_gain=X.share - 50, y=frame.y)
    plain.to_csv("plain.csv", index=False)
    run("fit", "plain.csv", "--target", "y", *EXACT, "--l1-ratio", 0, "--out", "model.json")
    gains = [f"({-gain})" if gain < 0 else gain for gain in plain.net_gain]
    other = pd.DataFrame({"Net gain": gains, "cost": frame.cost, "share": X.share})
    Path("pasted.csv").write_text(f"```\n{other.to_csv()}```\n")
    assert np.array_equal(printed("model.json", "pasted.csv"), printed("model.json", "plain.csv"))
    plain.assign(share=frame.share).to_csv("percent.csv", index=False)
    assert "is not a number" in refusal("predict", "model.json", "percent.csv")


def test_many_levels_fit_as_their_sparse_matrix_does(frame):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"shop": np.char.add("s", (100 + np.arange(4000) % 200).astype(str)), "x": rng.random(4000)})
    X = pd.get_dummies(table, prefix_sep="=", dtype=float)
    table["y"] = X @ (rng.standard_normal(201) * (rng.random(201) < 0.2)) + 0.1 * rng.standard_normal(4000)
    table.to_csv("shops.csv", index=False)
    theirs = linear_model.Lasso(0.02, tol=1e-14).fit(X / X.std(ddof=0), table.y)
    expected = {name: value for name, value in zip(X, theirs.coef_, strict=True) if value}
    assert result("fit", "shops.csv", "--target", "y", *EXACT)["standardized"] == pytest.approx(expected, abs=1e-7)


def test_a_named_column_keeps_every_level(frame):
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


def test_a_later_field_is_never_ignored(frame):
    run("fit", "data.csv", "--target", "y", *EXACT, "--out", "model.json")
    Path("later.json").write_text(json.dumps(json.loads(Path("model.json").read_text()) | {"lag": 1}))
    assert 'upgrade sparsewolfe: the field "lag"' in refusal("predict", "later.json", "data.csv")


@pytest.mark.parametrize(
    ("name", "target", "count", "metric", "least"),
    [
        ("tables/titanic.csv", "Survived", 891, "auc", 0.83),
        ("tables/hitters.csv", "Salary", 263, "r2", 0.3),
        ("tables/penguins.csv", "body_mass_g", 342, "r2", 0.85),
        ("flchain.csv", "death", 7874, "auc", 0.9),
    ],
)
def test_real_tables_need_only_their_target(data, tmp_path, name, target, count, metric, least):
    found = result("fit", data / name, "--target", target, "--out", tmp_path / "model.json")
    assert found["rows"] == count and found["metrics"][metric] > least
    table = pd.read_csv(data / name)
    table.to_excel(tmp_path / "copy.xlsx", index=False)
    table.to_parquet(tmp_path / "copy.parquet")
    table.to_csv(tmp_path / "copy.zip", index=False)
    for copy in tmp_path.glob("copy.*"):
        assert result("fit", copy, "--target", target) == found, copy.name
    ours = [row["prediction"] for row in rows(run("predict", tmp_path / "model.json", data / name)[0])]
    assert ours == [str(each) for each in sw.load_model(tmp_path / "model.json").predict(table).tolist()]
