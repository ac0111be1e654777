"""Columns that are withheld: the reference level of an unpenalised factor, and markers of gaps under a total."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sparsewolfe as sw
from cli import result, run

FIT = ["fit", "trial.csv", "--target", "y", "--tol", 1e-12]
FREE = ["--unpenalized", "site", "--alpha", 0.01]


@pytest.fixture(autouse=True)
def trial(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    site = rng.permutation(["east"] * 80 + ["north"] * 140 + ["west"] * 80)
    table = pd.DataFrame({"site": site, "dose": rng.standard_normal(300)})
    table["y"] = rng.poisson(np.exp(1 + 0.3 * table["dose"] + 0.8 * (site == "west") - 0.5 * (site == "east")))
    table.to_csv("trial.csv", index=False)
    return table


def least_squares(table, **columns):
    X = pd.DataFrame({"intercept": 1.0, "dose": table["dose"], **columns}).astype(float)
    return dict(zip(X, np.linalg.lstsq(X, table["y"])[0], strict=True))


def with_intercept(found):
    return found["coefficients"] | {"intercept": found["intercept"]}


@pytest.mark.parametrize(
    "flags", [[], ["--categorical", "site"], ["--group-levels"], ["--l1-ratio", 0.5], ["--no-standardize"]]
)
def test_at_alpha_zero_levels_are_measured_against_the_commonest(trial, flags):
    found = result(*FIT, "--alpha", 0, *flags)
    expected = least_squares(trial, **{f"site={level}": trial["site"] == level for level in ("east", "west")})
    assert found["reference_levels"] == {"site": "north"} and with_intercept(found) == pytest.approx(expected)


@pytest.mark.parametrize("loss", ["poisson", "cox", "multinomial"])
def test_a_reference_changes_no_prediction(trial, loss):
    """A limit that is never reached keeps every level's column."""
    flags = ["--loss", loss, *FREE]
    if loss == "cox":
        trial, flags = trial.assign(died=1), [*flags, "--event", "died", "--no-intercept"]
    elif loss == "multinomial":
        trial = trial.assign(y=trial["y"] % 3)
    trial.to_csv("trial.csv", index=False)
    Path("limits.csv").write_text("name,lower,upper\nsite=north,-50,50\n")
    assert "reference_levels" not in result(*FIT, *flags, "--bounds", "limits.csv", "--out", "all.json")
    assert "reference       site=north" in run(*FIT, *flags, "--out", "reference.json")[0]

    def predicted(path):
        model = sw.load_model(path)
        if loss == "cox":
            return model.predict_survival(trial, [1, 3])
        return model.predict_proba(trial) if loss == "multinomial" else model.predict(trial)

    np.testing.assert_allclose(predicted("reference.json"), predicted("all.json"), atol=1e-5)
    assert "site=north" not in str(sw.load_model("reference.json").coefficients)


@pytest.mark.parametrize(
    "flags",
    [
        ["--alpha", 0.01],
        [*FREE, "--no-intercept"],
        [*FREE, "--nonnegative"],
        [*FREE, "--total", 1],
        ["--unpenalized", "site", "--radius", 1, "--bound", 0.2],
        ["--alpha", 0, "--path", "path.csv"],
    ],
)
def test_there_is_no_reference_where_it_would_change_a_fit(flags):
    assert "reference_levels" not in result(*FIT, *flags)


def test_groups_and_limits_stay_with_their_columns():
    Path("groups.csv").write_text("column,group\nsite=north,a\ndose,a\n")
    plain = result(*FIT, *FREE)
    assert result(*FIT, *FREE, "--groups", "groups.csv")["coefficients"] == pytest.approx(plain["coefficients"])
    Path("limits.csv").write_text("name,lower,upper\ndose,,0.1\nsite,,\n")
    found = result(*FIT, *FREE, "--bounds", "limits.csv")
    assert found["reference_levels"] == {"site": "north"} and found["coefficients"]["dose"] == pytest.approx(0.1)


def test_rare_levels_share_a_coefficient_against_the_reference(trial):
    trial.loc[:2, "site"] = ["isle", "isle", "moor"]
    trial.to_csv("trial.csv", index=False)
    found = result(*FIT, "--alpha", 0, "--out", "model.json")
    columns = {f"site={level}": trial["site"] == level for level in ("east", "west")}
    expected = least_squares(trial, **columns, **{"site=(rare)": trial.index < 3})
    assert with_intercept(found) == pytest.approx(expected)
    assert sw.load_model("model.json").predict(trial)[:3].mean() == pytest.approx(trial["y"][:3].mean())
    assert json.loads(Path("model.json").read_text())["version"] == 1


def test_the_commonest_level_goes_by_weight_and_is_not_the_missing_one(trial):
    site = trial["site"].mask(trial.index < 150)
    trial.assign(site=site, w=1 + 4 * (site == "west")).to_csv("trial.csv", index=False)
    assert result(*FIT, *FREE, "--weights", "w")["reference_levels"] == {"site": "west"}
    assert result(*FIT, *FREE, "--ignore", "w")["reference_levels"] == {"site": "north"}


@pytest.mark.parametrize("flags", [["--loss", "poisson"], ["--loss", "logistic"], ["--event", "died"]])
def test_a_level_with_an_infinite_effect_is_not_the_reference(trial, flags):
    happened = (trial["site"] != "north") & (trial.index % 3 == 0)
    columns = {"died": happened} if "--event" in flags else {"y": 1 * happened}
    trial.assign(**columns).to_csv("trial.csv", index=False)
    found = result("fit", "trial.csv", "--target", "y", *FREE, *flags)
    assert found["reference_levels"] == {"site": "east"} and abs(found["coefficients"]["site=west"]) < 3


def test_of_two_levels_the_one_without_a_column_is_named(trial):
    trial[trial["site"] != "west"].to_csv("trial.csv", index=False)
    assert result(*FIT, *FREE)["reference_levels"] == {"site": "east"}
    found = result(*FIT, *FREE, "--categorical", "site")
    assert found["reference_levels"] == {"site": "north"} and set(found["coefficients"]) == {"dose", "site=east"}


@pytest.mark.parametrize("flags", [["--simplex"], ["--total", 1, "--alpha", 1e-3]])
def test_no_marker_of_a_missing_cell_takes_a_part_of_the_total(flags):
    rng = np.random.default_rng(1)
    table = pd.DataFrame(50 + 5 * rng.standard_normal((40, 2)), columns=["p", "q"])
    table["y"], table["kind"] = 0.3 * table["p"] + 0.4 * table["q"], ["a", "b", None, "b"] * 10
    table.loc[:4, "q"] = np.nan
    table.to_csv("trial.csv", index=False)
    out, errors = run(*FIT, *flags, "--json", "--out", "model.json")
    found = json.loads(out)["coefficients"]
    assert sum(found.values()) == pytest.approx(1) and not any("missing" in name for name in found)
    assert errors.count("would take a part of the total") == 2
    model = sw.load_model("model.json")
    assert model.predict(table) == pytest.approx(model.predict(table.fillna({"q": table["q"].mean()})))

    Path("limits.csv").write_text("name,lower,upper\nq (missing),0,0\nkind=(missing),0,0\n")
    assert result(*FIT, *flags, "--bounds", "limits.csv")["coefficients"] == pytest.approx(found, abs=1e-6)
