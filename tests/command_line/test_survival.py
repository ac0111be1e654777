"""Survival data in files: what marks an event, who is at risk, and what a saved Cox model says of new rows."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest

import sparsewolfe as sw
from cli import refusal, result, rows, run

FIT = ["fit", "study.csv", "--target", "days", "--alpha", 0.02]


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"risk": rng.standard_normal(90), "status": np.tile([1, 1, 0], 30)})
    table["days"] = 5 + np.ceil(rng.exponential(100 * np.exp(-table["risk"])))
    table.to_csv("study.csv", index=False)
    return table


def test_an_event_in_two_letter_cases_is_one(study):
    expected = result(*FIT, "--event", "status")
    study.assign(status=np.tile(["Died", "died", "well"], 30)).to_csv("study.csv", index=False)
    out, errors = run(*FIT, "--event", "status=DIED", "--json")
    assert json.loads(out) == expected and expected["events"] == 60 and '"Died", "died"' in errors


@pytest.mark.parametrize(
    ("cells", "given", "count"),
    [(["D", "T", "C"], "D,T", 60), ([2, 1, 0], "1, 2", 60), (["D,T", "D", "T"], "D,T", 30)],
)
def test_commas_separate_marks_unless_a_cell_holds_them(study, cells, given, count):
    study.assign(status=np.tile(cells, 30)).to_csv("study.csv", index=False)
    assert f"events          {count}\n" in run(*FIT, "--event", f"status={given}", "--out", "marked.json")[0]
    scored = run("predict", "marked.json", "study.csv")
    study.assign(status=np.tile([1, count // 60, 0], 30)).to_csv("study.csv", index=False)
    run(*FIT, "--event", "status", "--out", "plain.json")
    assert scored == run("predict", "plain.json", "study.csv") and "concordance" in scored[1]


def test_a_status_in_square_brackets_among_codes_is_not_taken_as_censored(study):
    study.assign(status=["[Unknown]", *(study["status"][1:] + 1)]).to_csv("study.csv", index=False)
    assert 'line 2, column 2 ("status"): the value is missing' in refusal(*FIT, "--event", "status=2")


def test_rows_that_end_at_their_start_are_left_out(study):
    study["entry"] = study["days"].where(study.index < 4, 3)
    study[4:].to_csv("study.csv", index=False)
    flags = ["--event", "status", "--start", "entry", "--json", "--out", "model.json"]
    expected = json.loads(run(*FIT, *flags)[0])
    metrics = run("predict", "model.json", "study.csv")[1]
    study.to_csv("study.csv", index=False)
    out, errors = run(*FIT, *flags)
    assert json.loads(out) == expected | {"rows_left_out": 4} and "4 rows whose time equals their start" in errors
    assert run("predict", "model.json", "study.csv")[1] == metrics and "concordance" in metrics


def test_rows_without_their_start_or_strata_are_scored_with_a_warning(study):
    whole = study.assign(entry=2, clinic=np.repeat(["a", "b"], 45))
    whole.to_csv("study.csv", index=False)
    run(*FIT, "--event", "status", "--start", "entry", "--strata", "clinic", "--out", "model.json")
    expected, errors = run("predict", "model.json", "study.csv")
    assert "warning" not in errors
    for column in ("entry", "clinic"):
        whole.drop(columns=column).to_csv("new.csv", index=False)
        out, errors = run("predict", "model.json", "new.csv")
        assert out == expected and errors.startswith("warning") and f'"{column}"' in errors and "concordance" in errors
    assert 'needs the column "clinic"' in refusal("predict", "model.json", "new.csv", "--times", 10)

    model = sw.load_model("model.json")
    with pytest.warns(UserWarning, match='strata of "clinic"'):
        assert model.predict(study) == pytest.approx(model.predict(whole))
    with pytest.raises(ValueError, match='needs the column "clinic"'):
        model.predict_survival(study, [10])


def test_survival_past_the_follow_up_gets_a_note_and_at_nan_an_error(study):
    last_event, end = study["days"].max(), study["days"].max() + 100
    study.loc[study["days"].idxmax(), "status"] = 1
    study.loc[len(study)] = [0, 0, end]
    study.to_csv("study.csv", index=False)
    run(*FIT, "--event", "status", "--out", "model.json")
    assert "past the end" not in run("predict", "model.json", "study.csv", "--times", end)[1]
    out, errors = run("predict", "model.json", "study.csv", "--times", f"{last_event},{end + 1}")
    assert f"past the end of the follow-up, {end:g}" in errors
    assert all(len({*list(row.values())[1:]}) == 1 for row in rows(out))
    assert "NaN" in refusal("predict", "model.json", "study.csv", "--times", "nan")

    model = sw.load_model("model.json")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model.predict_survival(study, [end])
    with pytest.warns(UserWarning, match="past the end"):
        model.predict_survival(study, [end + 1])
    with pytest.raises(ValueError, match="NaN"):
        model.predict_survival(study, [np.nan])


def test_an_unknown_status_is_not_censored(rng, tmp_path):
    statuses = ["Dead", "Alive", "[Not Available]", "Dead"] * 20
    frame = pd.DataFrame({"x": rng.standard_normal(80), "time": rng.random(80) + 0.1, "status": statuses})
    frame.to_csv(tmp_path / "rows.csv", index=False)
    command = ["fit", tmp_path / "rows.csv", "--target", "time", "--event", "status=Dead", "--alpha", 0.1]
    assert "missing" in refusal(*command)
    assert result(*command, "--missing", "drop")["rows"] == 60
