"""Counts, several classes and survival on the command line, against the estimators."""

import json

import numpy as np
import pandas as pd
import pytest

import sparsewolfe as sw
from cli import refusal, result, rows, run
from samples.families import AMOUNTS, CLASSES, COUNTS, EVENTS, EXPOSURE, RECORDS, TIMES, X

NAMES = [f"x{k}" for k in range(X.shape[1])]
SETTINGS = {"alpha": 0.02, "standardize": True, "tol": 1e-12}
FLAGS = ["--alpha", 0.02, "--tol", 1e-12]


def saved_table(tmp_path, **columns):
    frame = pd.DataFrame(X, columns=NAMES).assign(**columns)
    frame.to_csv(tmp_path / "data.csv", index=False)
    return frame, tmp_path / "data.csv", tmp_path / "model.json"


def printed(text, *names):
    return np.array([[float(row[name]) for name in names] for row in rows(text)]).squeeze()


def test_rates(tmp_path):
    frame, data, model = saved_table(tmp_path, claims=COUNTS, years=EXPOSURE)
    found = result(
        "fit", data, "--target", "claims", "--loss", "poisson", "--exposure", "years", *FLAGS, "--out", model
    )
    ours = sw.SparseRegressor(loss="poisson", **SETTINGS).fit(X, COUNTS, offset=np.log(EXPOSURE))
    assert found["rate_ratios"]["x0"] == pytest.approx(np.exp(ours.coef_[0]))
    out, errors = run("predict", model, data)
    np.testing.assert_allclose(printed(out, "prediction"), ours.predict(X, offset=np.log(EXPOSURE)), rtol=1e-6)
    np.testing.assert_allclose(sw.load_model(model).predict(frame), printed(out, "prediction"))
    assert "deviance" in errors and json.loads(model.read_text())["version"] == 2
    assert sw.load_model(model).predict(frame.assign(years=0)).max() == 0


def test_an_offset_is_saved_in_the_second_version(tmp_path):
    frame, data, model = saved_table(tmp_path, y=AMOUNTS, known=EXPOSURE)
    run("fit", data, "--target", "y", "--offset", "known", *FLAGS, "--out", model)
    expected = sw.Lasso(**SETTINGS).fit(X, AMOUNTS - EXPOSURE).predict(X) + EXPOSURE
    np.testing.assert_allclose(sw.load_model(model).predict(frame), expected, atol=1e-7)
    assert json.loads(model.read_text())["version"] == 2


def test_text_with_three_classes_is_multinomial(tmp_path):
    labels = np.array(["=low", "mid", "top"])[CLASSES]
    frame, data, model = saved_table(tmp_path, kind=labels)
    found = result("fit", data, "--target", "kind", *FLAGS, "--out", model, "--path", tmp_path / "path.csv")
    ours = sw.SparseLogisticRegression(multi_class="multinomial", **SETTINGS).fit(X, labels)
    assert found["loss"] == "multinomial" and found["coefficients"]["top"]["x0"] == pytest.approx(ours.coef_[2, 0])
    assert float(rows((tmp_path / "path.csv").read_text())[-1]["x0 [top]"]) == pytest.approx(ours.coef_[2, 0])
    out, saved = run("predict", model, data)[0], sw.load_model(model)
    columns = [f"probability_{label}" for label in ours.classes_]
    np.testing.assert_allclose(printed(out, *columns), ours.predict_proba(X), atol=1e-7)
    np.testing.assert_allclose(saved.predict_proba(frame), ours.predict_proba(X), atol=1e-7)
    assert (saved.predict(frame) == ours.predict(X)).all() and "\n=low" not in out

    fields = json.loads(model.read_text())
    fields["columns"][0]["coefficient"].pop()
    model.write_text(json.dumps(fields))
    assert "must have 3 numbers" in refusal("predict", model, data)


def test_survival(tmp_path):
    more = {"strata": np.array(["north", "south"])[CLASSES % 2], "start": np.floor(TIMES / 3)}
    frame, data, model = saved_table(tmp_path, days=TIMES, status=np.where(EVENTS, "dead", "alive"), **more)
    flags = ["--target", "days", "--event", "status=dead", "--strata", "strata", "--start", "start"]
    found = result("fit", data, *flags, "--loss", "cox", "--ties", "breslow", *FLAGS, "--out", model)
    ours = sw.SparseCox(ties="breslow", **SETTINGS).fit(X, RECORDS, **more)
    assert found["hazard_ratios"]["x1"] == pytest.approx(np.exp(ours.coef_[1]))
    out, errors = run("predict", model, data, "--times", "2,10.5")
    expected = ours.predict_survival_function(X, [2, 10.5], strata=more["strata"])
    np.testing.assert_allclose(printed(out, "survival_2", "survival_10.5"), expected, atol=1e-7)
    np.testing.assert_allclose(sw.load_model(model).predict_survival(frame, [2, 10.5]), expected, atol=1e-7)
    assert f"concordance {ours.score(X, RECORDS, **more):.4g}" in errors

    found = result("fit", data, *flags, "--score", "concordance", "--relax", "--plot", tmp_path / "fit.svg")
    assert found["metrics"]["baseline"]["concordance"] == 0.5
    assert found["held_out_score"] == pytest.approx(found["metrics"]["concordance"], abs=0.02)
    assert "concordance" in (tmp_path / "fit.svg").read_text()


def test_a_level_without_counts_is_named_unless_it_is_penalised(tmp_path):
    _, data, _ = saved_table(tmp_path, y=COUNTS * (CLASSES > 0), area=np.array(["a", "b", "c"])[CLASSES])
    flags = ["fit", data, "--target", "y", "--loss", "poisson", "--alpha", 0.01]
    assert "no finite optimum" not in run(*flags)[1]
    assert "area=a" in run(*flags, "--unpenalized", "area")[1].split("no finite optimum")[1]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--target", "x0", "--loss", "poisson"], "the target is -"),
        (["--target", "y", "--loss", "gamma"], "line 3: the target is 0"),
        (["--target", "y", "--loss", "poisson", "--exposure", "none"], "line 2: the exposure is 0"),
        (["--target", "y", "--loss", "poisson", "--exposure", "x0"], "the exposure in row"),
        (["--target", "y", "--exposure", "none"], "--exposure belongs to"),
        (["--target", "y", "--power", "1.5"], "--power belongs to --loss tweedie"),
        (["--target", "y", "--loss", "cox"], "--event"),
        (["--target", "y", "--event", "none"], "no row has an event"),
        (["--target", "y", "--event", "status"], "--event COLUMN=VALUE"),
        (["--target", "y", "--event", "status=3"], "no row has the event"),
        (["--target", "y", "--event", "status=2,3"], 'no row has the event "3"'),
        (["--target", "none", "--event", "status=2", "--start", "also"], "no row is ever at risk"),
        (
            ["--target", "y", "--event", "status=2", "--start", "half"],
            "line 3: the time is 0; it must be after its start",
        ),
        (["--target", "y", "--score", "auc"], "does not apply"),
    ],
)
def test_bad_input_names_its_place(tmp_path, flags, message):
    _, data, _ = saved_table(tmp_path, y=np.r_[1, 0, COUNTS[2:]], none=0, also=0, half=0.5, status=1 + EVENTS)
    assert message in refusal("fit", data, *flags)


def test_real_tables_by_default(data):
    penguins = result("fit", data / "tables" / "penguins.csv", "--target", "species")
    assert penguins["metrics"]["accuracy"] > 0.98
    flchain = result("fit", data / "flchain.csv", "--target", "futime", "--event", "death=dead")
    assert flchain["metrics"]["concordance"] > 0.78 and 1.09 < flchain["hazard_ratios"]["age"] < 1.12
