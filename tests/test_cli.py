"""The commands: their answers, their files, and how they end."""

import gzip
import json
import os
import signal
import subprocess
import sys
import xml.etree.ElementTree as ET
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn import linear_model

import sparsewolfe as sw
from cli import COMMAND, refusal, result, rows, run

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.fixture
def frame(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.standard_normal((80, 4)) * [1, 10, 0.1, 1] + [0, 50, 0, 0], columns=list("abcd"))
    frame["town"], frame["w"] = rng.choice(["Ely", "Rye", "NA"], 80), rng.integers(1, 4, 80)
    frame["y"] = 2 * frame.a - 0.1 * frame.b + 3 * (frame.town == "Rye") + 0.3 * rng.standard_normal(80)
    frame["sick"] = np.where(frame.y + rng.standard_normal(80) > frame.y.median(), "yes", "no")
    frame.to_csv("data.csv", index=False)
    return frame


def predictions(model, data):
    return [row["prediction"] for row in rows(run("predict", model, data)[0])]


def test_published_answers(data):
    found = result("fit", data / "prostate.csv", "--target", "lpsa", "--radius", 0.80716)
    assert found["intercept"] == pytest.approx(1.0436, abs=1e-4)
    assert found["coefficients"] == pytest.approx({"lcavol": 0.4741, "lweight": 0.1953, "svi": 0.3758}, abs=1e-4)
    found = result("fit", data / "diabetes.csv", "--target", "y", "--radius", 1000, "--no-standardize")
    assert found["coefficients"] == pytest.approx(
        {"bmi": 456.53, "map": 113.64, "hdl": -35.04, "ltg": 394.80}, abs=0.01
    )
    found = result("fit", data / "prop99.csv", "--target", "California", "--simplex")
    states = {
        "Utah": 0.3939,
        "Montana": 0.2318,
        "Nevada": 0.2049,
        "Connecticut": 0.1091,
        "New Hampshire": 0.0454,
        "Colorado": 0.0148,
    }
    assert found["coefficients"] == pytest.approx(states, abs=1e-4)


def test_ratings_are_predicted_better_than_by_offsets(data):
    found = result("complete", data / "ml_latest_small.csv.gz")
    assert found["held_out_rmse"] < found["offsets_rmse"] - 0.005


def test_fit_agrees_with_scikit_learn_and_predict_reproduces_it(frame):
    flags = ["--categorical", "town", "--weights", "w", "--ignore", "sick", "--l1-ratio", 0.7, "--tol", 1e-13]
    found = result("fit", "data.csv", "--target", "Y", "--alpha", 0.05, *flags, "--out", "model.json")
    X = pd.get_dummies(frame[[*"abcd", "town"]], prefix_sep="=", dtype=float)
    scales = np.sqrt(np.cov(X.T, aweights=frame.w, ddof=0).diagonal())
    theirs = linear_model.ElasticNet(0.05, l1_ratio=0.7, tol=1e-14, max_iter=10**6).fit(X / scales, frame.y, frame.w)
    assert found["coefficients"] == pytest.approx(
        {name: value for name, value in zip(X, theirs.coef_ / scales, strict=True) if value}
    )
    frame.drop(columns="y").iloc[:, ::-1].to_csv("new.csv", index=False)
    assert np.allclose(np.array(predictions("model.json", "new.csv"), dtype=float), theirs.predict(X / scales))
    model = sw.load_model("model.json")
    assert model.coefficients == found["coefficients"] and np.allclose(model.predict(frame), theirs.predict(X / scales))
    frame.drop(columns="a").to_csv("new.csv", index=False)
    assert 'no column "a"' in refusal("predict", "model.json", "new.csv")


def test_logistic_takes_any_two_labels(frame):
    flags = ["--loss", "logistic", "--ignore", "town,w,y", "--unpenalized", "d", "--alpha", 0.05, "--tol", 1e-12]
    found = result("fit", "data.csv", "--target", "sick", *flags, "--out", "model.json")
    ours = sw.SparseLogisticRegression(0.05, standardize=True, penalty_factors=[1, 1, 1, 0], tol=1e-12).fit(
        X := frame[[*"abcd"]], frame.sick
    )
    assert found["positive_class"] == "yes" and "d" in found["coefficients"]
    assert predictions("model.json", "data.csv") == ours.predict(X).tolist()
    assert np.allclose(sw.load_model("model.json").predict_proba(frame), ours.predict_proba(X))
    assert "3 classes" in refusal("fit", "data.csv", "--target", "w", "--loss", "logistic", "--ignore", "town,sick")


def test_cross_validation_is_the_default_and_repeats(frame):
    command = ["fit", "data.csv", "--target", "y", "--ignore", "sick,w", "--categorical", "town", "--loss", "huber"]
    best, path = result(*command, "--path", "path.csv", "--threads", 1), pd.read_csv("path.csv")
    assert best == result(*command, "--threads", 3) != result(*command, "--seed", 1)
    assert best["alpha"] == pytest.approx(path.alpha[path.held_out_loss.idxmin()]) and path.nonzeros[0] == 0
    assert result(*command, "--one-se")["alpha"] > best["alpha"]
    assert best["coefficients"]["a"] == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("method", ["sparse-fw", "away-fw"])
def test_methods_bounds_and_exit_statuses(frame, method):
    command = ["fit", "data.csv", "--target", "y", "--ignore", "sick,w,town", "--radius", 1.5]
    assert result(*command, "--method", method)["objective"] == pytest.approx(result(*command)["objective"], rel=1e-5)
    assert result(*command, "--method", method, "--time-limit", 0, status=3)["status"] == "time_limit"
    capped = result(*command, "--bound", 0.2, "--nonnegative", "--no-standardize")["coefficients"]
    assert min(capped.values()) > 0 and max(capped.values()) == 0.2


def test_errors_name_the_place_and_the_remedy(frame):
    assert 'no column "sik"; the nearest is "sick"' in refusal("fit", "data.csv", "--target", "sik")
    assert "nothing.csv: No such file" in refusal("fit", "nothing.csv", "--target", "y")
    frame.assign(b=frame.b.mask(frame.index == 6)).to_csv("gap.csv", index=False)
    frame.drop(6).to_csv("whole.csv", index=False)
    flags = ["--target", "y", "--ignore", "sick,town", "--alpha"]
    message = refusal("fit", "gap.csv", *flags, 0.1, "--missing", "error")
    assert 'gap.csv: line 8, column 2 ("b"): the value is missing; leave out such rows with --missing drop' in message
    dropped, whole = result("fit", "gap.csv", *flags, 0.1, "--drop-incomplete"), result("fit", "whole.csv", *flags, 0.1)
    assert dropped == whole | {"rows_left_out": 1}
    assert "alpha is -1" in refusal("fit", "data.csv", *flags, -1)
    assert "would destroy" in refusal("fit", "data.csv", *flags, 1, "--out", "./data.csv")


def test_names_stay_text_everywhere(frame):
    names = {"a": '=1+1"<script>&', "b": "\x1b[31mred\n"}
    frame.rename(columns=names).to_csv("odd.csv", index=False)
    command = ["fit", "odd.csv", "--target", "y", "--ignore", "sick,town", "--plot", "plot.svg"]
    assert "\x1b" not in "".join(run(*command, "--path", "path.csv"))
    assert "'" + names["a"] in pd.read_csv("path.csv")
    assert names["a"] in [text.strip() for text in ET.parse("plot.svg").getroot().itertext()]
    assert names["a"] in result(*command, "--alpha", 0.1)["coefficients"]
    assert names["a"] in [text.strip() for text in ET.parse("plot.svg").getroot().itertext()]


def test_quadratic_keeps_and_matches_labels(frame):
    Q, b = frame[[*"abcd"]].corr(), pd.Series([-1.0, 0.5, -0.2, -0.8], index=[*"abcd"], name="b")
    Q.to_csv("Q.csv")
    b[::-1].to_csv("b.csv")
    forms = [
        (["--simplex", "--bound", 0.5], sw.Simplex(bound=0.5)),
        (["--radius", 1], sw.L1Ball(1)),
        (["--strength", 0.3], sw.L1Penalty(0.3)),
    ]
    for flags, regularizer in forms:
        expected = dict(zip(Q, sw.solve(sw.Quadratic(Q, b), regularizer).x, strict=True))
        found = result("quadratic", "Q.csv", "--linear", "b.csv", *flags, "--plot", "plot.svg")["coefficients"]
        assert found == pytest.approx({name: value for name, value in expected.items() if value})
    Path("Q.csv").write_text("1,2\n2,0.5\n")
    assert "not convex" in refusal("quadratic", "Q.csv", "--simplex")


def test_complete_reads_tables_and_triples_alike(frame):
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


def test_version_one_models_still_open(tmp_path):
    (tmp_path / "rows.csv").write_text("town,area\nRye,10\nEly,0\n")
    assert predictions(FIXTURES / "linear-v1.json", tmp_path / "rows.csv") == ["8.5", "1.0"]
    assert sw.load_model(FIXTURES / "linear-v1.json").predict({"area": [10], "town": ["Rye"]}).tolist() == [8.5]
    (tmp_path / "pairs.csv").write_text("user,film\nann,up\nbo,it\n")
    assert np.allclose(
        np.array(predictions(FIXTURES / "completion-v1.json", tmp_path / "pairs.csv"), dtype=float), [4.95, 2.25]
    )
    (tmp_path / "new.json").write_text(json.dumps({"format": "sparsewolfe-model", "version": 2, "kind": "other"}))
    assert "format version 2" in refusal("predict", tmp_path / "new.json", tmp_path / "rows.csv")
    with pytest.raises(ValueError, match="upgrade sparsewolfe"):
        sw.load_model(tmp_path / "new.json")


def test_standard_input_gzip_and_a_closed_pipe(frame):
    flags, text = ["--target", "y", "--ignore", "sick,town", "--alpha", 0.1], Path("data.csv").read_bytes()
    members = gzip.compress(text[:500]) + gzip.compress(text[500:])
    assert result("fit", "-", *flags, stdin=members) == result("fit", "data.csv", *flags, "--out", "model.json")
    reader, writer = os.pipe()
    os.close(reader)
    for command in (["fit", "data.csv", *map(str, flags)], ["predict", "model.json", "data.csv"]):
        assert subprocess.run([*COMMAND, *command], stdout=writer, check=False).returncode == 0
    os.close(writer)
    assert "Examples:" in run("fit", "--help")[0]


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
@pytest.mark.parametrize(
    "flags", [[], ["--radius", "1000", "--method", "away-fw", "--tol", "0", "--max-iter", "1000000000"]]
)
def test_a_progress_bar_and_ctrl_c(tmp_path, flags):
    rng = np.random.default_rng(0)
    np.save(tmp_path / "X.npy", np.asfortranarray(rng.standard_normal((2500, 2400))))
    np.save(tmp_path / "y.npy", rng.standard_normal(2500))
    ours, theirs = os.openpty()
    command = [*COMMAND, "fit", "X.npy", "--target-file", "y.npy", "--json", "--out", "model.json", *flags]
    with subprocess.Popen(
        command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ) as process:
        os.close(theirs)
        shown = b""
        while b"cross-validating" not in shown and b"iteration" not in shown:
            shown += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
        found = json.loads(process.communicate(timeout=30)[0])
    os.close(ours)
    assert (process.returncode, found["status"]) == (130, "interrupted") and found["gap"] >= 0
    assert sw.load_model(tmp_path / "model.json").coefficients == found["coefficients"]
