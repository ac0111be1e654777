"""``fit`` and ``complete`` on frames, and folds that a column makes."""

from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import PredefinedSplit, TimeSeriesSplit, cross_val_predict

import sparsewolfe as sw
from cli import result, run

pytestmark = pytest.mark.filterwarnings("ignore:.*(flatter the model|has two values|looks like a row number)")

JOBS = [
    ("tables/hitters.csv", "Salary", {"spline": "Years", "interact": "League:Hits", "fold_order": "Years"}),
    ("tables/hitters.csv", "Hits", {"trials": "AtBat", "link": "probit", "fold_by": "Years"}),
    ("tables/hitters.csv", "Errors", {"loss": "negative_binomial", "exposure": "AtBat", "na": "N"}),
    ("tables/penguins.csv", "body_mass_g", {"interact": "all", "reference": "island=Dream", "fold_column": "species"}),
    ("tables/titanic.csv", "survived", {"loss": "binomial", "link": "cloglog", "steps": "age", "one_se": True}),
    ("flchain.csv", "futime", {"event": "death=dead", "spline": "age", "steps": "flc.grp", "alpha": 0.002}),
    ("prostate.csv", "lpsa", {"spline": "lcavol", "spline_df": 3, "reference": "gleason=7"}),
]


@pytest.mark.parametrize(("name", "target", "options"), JOBS)
def test_a_frame_gives_the_files_of_the_command_line(data, name, target, options):
    flags = [f"--{key.replace('_', '-')}" + ("" if value is True else f"={value}") for key, value in options.items()]
    printed = result("fit", data / name, "--target", target, *flags, "--out", "theirs.json", "--table", "table.csv")
    frame = pd.read_csv(data / name)
    for given in (frame, pl.from_pandas(frame), pa.Table.from_pandas(frame), data / name):
        model = sw.fit(given, target, **options)
        model.save("ours.json")
        assert Path("ours.json").read_text() == Path("theirs.json").read_text()
    assert {key: getattr(model, key) for key in printed} == printed
    assert model.table().coefficient.tolist() == pytest.approx(pd.read_csv("table.csv").coefficient.tolist())
    assert sw.load_model("ours.json").metrics is None


def test_a_frame_is_completed_as_its_file_is():
    path = Path(__file__).parents[2] / "examples" / "ratings.csv"
    printed = result("complete", path, "--out", "theirs.json")
    model = sw.complete(pd.read_csv(path))
    model.save("ours.json")
    assert Path("ours.json").read_text() == Path("theirs.json").read_text()
    assert {key: getattr(model, key) for key in printed} == printed
    assert len(model.plot().axes[0].patches) == model.rank


@pytest.fixture
def table(rng):
    table = pd.DataFrame(rng.standard_normal((120, 3)), columns=["a", "<b>", "y"])
    return table.assign(y=table.y + 2 * table.a)


def test_given_and_ordered_folds_hold_out_what_scikit_learns_do(table, rng):
    X, homes = table[["a", "<b>"]], rng.integers(4, size=120)
    model = sw.fit(table.assign(fold=homes), "y", alpha=0, fold_column="fold", tol=1e-12)
    assert model.held_out == pytest.approx(cross_val_predict(LinearRegression(), X, table.y, cv=PredefinedSplit(homes)))
    expected, order = np.full(120, np.nan), rng.permutation(120)
    for train, test in TimeSeriesSplit(5).split(X):
        expected[test] = LinearRegression().fit(X.iloc[train], table.y[train]).predict(X.iloc[test])
    dated = table.assign(day=pd.date_range("2024-01-01", periods=120)).iloc[order]
    found = sw.fit(dated, "y", alpha=0, fold_order="day", tol=1e-12).held_out
    assert found == pytest.approx(expected[order], nan_ok=True)
    assert "day" in sw.fit(dated, "y", fold_order="day", unpenalized="day").coefficients


def test_folds_by_group_see_through_replicates(rng):
    mice = np.repeat(np.arange(40), 8)
    table = pd.DataFrame(rng.standard_normal((40, 60))[mice] + rng.normal(0, 0.1, (320, 60))).add_prefix("protein")
    table = table.assign(mouse=[f"m{mouse}" for mouse in mice], kind=np.where(mice % 2, "ill", "well"))
    with pytest.warns(UserWarning, match='"mouse" looks like an id that repeats.*fold_by='):
        assert sw.fit(table, "kind", ignore="mouse").metrics["accuracy"] > 0.95
    honest = sw.fit(table, "kind", fold_by="mouse")
    assert honest.metrics["accuracy"] < 0.75 and honest.notes == []
    with pytest.raises(ValueError, match='column "mouse": there are 41 folds and 40 groups'):
        sw.fit(table, "kind", fold_by="mouse", folds=41)


def test_the_summary_is_the_command_lines_and_text_stays_text(table):
    table.assign(y=table.y + table["<b>"]).to_csv("table.csv", index=False)
    model = sw.fit("table.csv", "y")
    assert repr(model.summary()) == run("fit", "table.csv", "--target", "y")[0].rstrip()
    assert "&lt;b&gt;" in model.summary()._repr_html_() and "<b>" not in model.summary()._repr_html_()
    assert model.path.set_index("alpha").loc[model.alpha, "a"] == model.coefficients["a"]
    assert [ax.get_ylabel() for ax in model.plot().axes] == ["held-out loss", "standardised coefficient"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"onese": True}, "no option 'onese'; did you mean 'one_se'"),
        ({"relax": "yes"}, "must be True or False"),
        ({"delimiter": ";"}, "the data is a frame"),
        ({"alpha": 1, "radius": 1}, "alpha= cannot be used with radius="),
        ({"theta": 2}, 'theta= belongs to loss="negative_binomial"'),
        ({"missing": "error"}, '^row 5, column "a": the value is missing'),
    ],
)
def test_errors_speak_of_keywords_and_rows(table, options, message):
    table.loc[5, "a"] = np.nan
    with pytest.raises((TypeError, ValueError), match=message):
        sw.fit(table, "y", **options)


def test_groups_and_bounds_may_be_mappings(table):
    assert sw.fit(table, "y", bounds={"a": (None, 0.5)}, alpha=0.01).coefficients["a"] == pytest.approx(0.5)
    assert set(sw.fit(table, "y", groups={"a": "g", "<b>": "g"}, alpha=0.5).coefficients) == {"a", "<b>"}


def test_successes_and_overdispersion(rng):
    table = pd.DataFrame({"x": rng.standard_normal(500), "n": rng.integers(0, 30, 500)})
    table["k"] = rng.binomial(table.n, 1 / (1 + np.exp(-table.x)))
    model = sw.fit(table, "k", trials="n", alpha=0)
    expected = sw.SparseRegressor(0, loss="binomial").fit(table[["x"]], (table.k / table.n).fillna(0), table.n)
    assert model.predict(table) == pytest.approx(expected.predict(table[["x"]]), abs=1e-6)
    with pytest.warns(UserWarning, match='times as much.*loss="negative_binomial"'):
        counts = sw.fit(table, "k", ignore="n", loss="poisson", alpha=0)
    means = counts.predict(table)
    assert counts.dispersion == pytest.approx(((table.k - means) ** 2 / means).sum() / 498)
    with pytest.raises(ValueError, match="it holds proportions"):
        sw.fit(table.assign(k=table.k / 30), "k", trials="n")
    table.loc[7, "k"] = 31
    with pytest.raises(ValueError, match="row 7: there are 31 successes"):
        sw.fit(table, "k", trials="n")


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
def test_single_precision_is_read_as_it_is_written(make, rng):
    dose = rng.choice([0.5, 0.6, 0.7, 0.9, -99.9], 200)
    frame = make({"dose": np.float32(dose), "y": (dose >= 0.7) + 2.0 * (dose >= 0.9)})
    model = sw.fit(frame, "y", steps="dose", na=-99.9, missing="drop", alpha=0.001)
    assert list(model.coefficients) == ["dose>=0.7", "dose>=0.9"]
    assert model.predict(frame) == pytest.approx(np.where(dose < 0, np.nan, frame["y"]), abs=0.01, nan_ok=True)


def test_series_in_different_orders_are_refused(table):
    with pytest.raises(ValueError, match="'a' and 'y' differ in their index"):
        sw.fit({"a": table.a.sort_values(), "y": table.y}, "y")
