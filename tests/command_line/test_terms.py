"""Splines, steps, interactions and reference levels, against the same columns made by hand."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.interpolate import CubicSpline

import sparsewolfe as sw
from cli import refusal, rows, run


@pytest.fixture
def table(rng):
    count = 400
    table = pd.DataFrame(
        {
            "x": rng.gamma(3, 10, count),
            "z": rng.standard_normal(count),
            "age": rng.integers(18, 26, count),
            "size": rng.choice(["<5", "5-10", "10+"], count),
            "area": rng.choice(["north", "south", "west"], count),
        }
    )
    table["y"] = np.sin(table.x / 15) + (table.age >= 22) + table.z * (table.area == "west") + rng.normal(0, 0.3, count)
    return table


def least_squares(columns, y):
    A = np.column_stack([np.ones(len(y)), *columns]).astype(float)
    return A @ np.linalg.lstsq(A, y)[0]


@pytest.mark.parametrize("df", [2, 4, 7])
def test_a_spline_is_natural_and_goes_on_as_a_line(table, df):
    model = sw.fit(table[["x", "y"]], "y", alpha=0, spline="x", spline_df=df, tol=1e-12)
    knots = np.quantile(table.x, np.linspace(0, 1, df + 1))
    basis = CubicSpline(knots, np.eye(df + 1), bc_type="natural")
    values = np.linalg.lstsq(basis(table.x), table.y)[0]
    assert model.predict(table) == pytest.approx(basis(table.x) @ values, abs=1e-7)
    ends, beyond = knots[[0, -1]], np.array([-50, 80])
    line = (basis(ends) + beyond[:, None] * basis(ends, 1)) @ values
    assert model.predict({"x": ends + beyond}) == pytest.approx(line, abs=1e-6)
    assert model.table().coefficient[1:].to_numpy() == pytest.approx(values - values[0], abs=1e-6)


def test_a_spline_enters_whole(table):
    path = sw.fit(table, "y", spline=["x", "z"]).path
    assert set((path.filter(like="x (spline") != 0).sum(axis=1)) == {0, 4}


@pytest.mark.parametrize("column", ["age", "size"])
def test_steps_span_the_levels_and_the_table_adds_them_up(table, column):
    model = sw.fit(table[[column, "y"]], "y", alpha=0, steps=column, tol=1e-12)
    means = table.groupby(column).y.agg(["mean", "size"])
    means = means.loc[["<5", "5-10", "10+"]] if column == "size" else means
    lines = model.table()[1:]
    assert lines.level.tolist() == list(map(str, means.index)) and lines.rows.tolist() == means["size"].tolist()
    assert (model.intercept + lines.coefficient).tolist() == pytest.approx(means["mean"].tolist(), abs=1e-7)
    rebased = sw.fit(table[[column, "y"]], "y", alpha=0, steps=column, reference={column: means.index[1]}).table()
    base = means["mean"].iloc[1]
    assert rebased.coefficient.tolist() == pytest.approx([base, *(means["mean"] - base)], abs=1e-6)
    assert model.predict({column: means.index}) == pytest.approx(means["mean"].to_numpy(), abs=1e-7)


def test_the_penalty_fuses_steps_in_a_given_order(table):
    table["y"] = table.age >= 22
    assert list(sw.fit(table, "y", steps="age", loss="squares", alpha=0.01).coefficients) == ["age>=22"]
    table["area"] = pd.Categorical(table.area, ["west", "north", "south"], ordered=True)
    table["y"] = 1.0 * (table.area != "west")
    assert list(sw.fit(table, "y", steps="area", loss="squares", alpha=0.01).coefficients) == ["area>=north"]


def test_interactions_have_the_coefficients_of_treatment_contrasts(table):
    options = {"interact": [("z", "area"), "size:area"], "reference": {"area": "south", "size": "10+"}}
    model = sw.fit(table, "y", alpha=0, tol=1e-12, **options)
    made = {name: table[name] for name in ("x", "z", "age")}
    areas, sizes = (
        {f"{c}={v}": table[c] == v for v in own} for c, own in [("area", ["north", "west"]), ("size", ["<5", "5-10"])]
    )
    made |= areas | sizes | {f"z:{name}": table.z * area for name, area in areas.items()}
    made |= {f"{a}:{b}": sizes[a] & areas[b] for a in sizes for b in areas}
    expected = np.linalg.lstsq(np.column_stack([*made.values(), np.ones(len(table))]).astype(float), table.y)[0]
    assert model.coefficients == pytest.approx(dict(zip(made, expected, strict=False)), abs=1e-6)
    assert model.predict(table) == pytest.approx(least_squares(made.values(), table.y), abs=1e-6)
    chosen = sw.fit(table, "y", alpha=0, tol=1e-12, interact=options["interact"])
    free = sw.fit(table, "y", alpha=0.1, interact="z:area", unpenalized="z,area,z:area")
    assert sum(name.startswith("z:") for name in free.coefficients) == 2
    assert len(chosen.coefficients) == len(made) and chosen.objective == pytest.approx(model.objective)


@pytest.mark.parametrize("loss", ["squares", "poisson"])
def test_products_that_are_not_stored_give_the_fit_of_stored_ones(rng, loss):
    X = pd.DataFrame(rng.standard_normal((1200, 70))).add_prefix("x").assign(kind=rng.choice(["a", "b"], 1200))
    y = rng.poisson(np.exp(0.4 * X.x3 * X.x50 + 0.5 * X.x7 * (X.kind == "b")))
    model = sw.fit(X.assign(y=y), "y", interact="all", loss=loss, alpha=0.15, folds=2)
    numbers, (left, right) = X.assign(kind=X.kind == "b").to_numpy(float), np.triu_indices(71, 1)
    stored = np.c_[numbers, numbers[:, left] * numbers[:, right]]
    expected = sw.SparseRegressor(0.15, loss=loss, standardize=True).fit(stored, y)
    assert {"x3:x50", "x7:kind=b"} <= set(model.coefficients)
    assert model.predict(X) == pytest.approx(expected.predict(stored), rel=2e-3, abs=2e-3)


def test_sparse_products_that_are_not_stored_give_the_fit_of_stored_ones(rng):
    X = pd.DataFrame(rng.choice(list("abcdef"), (3000, 20))).add_prefix("x").assign(z=rng.standard_normal(3000))
    y = 2.0 * ((X.x1 == "a") & (X.x5 == "c")) + X.z * (X.x9 == "b") + rng.standard_normal(3000)
    model = sw.fit(X.assign(y=y), "y", interact="all", alpha=0.06, folds=2)
    levels = sparse.csc_array(pd.get_dummies(X, dtype=float).to_numpy()[:, [*range(1, 121), 0]])
    products = [levels[:, 6 * (j // 6 + 1) :] * levels[:, [j]] for j in range(120)]
    stored = sparse.hstack([levels, *products], "csc")
    expected = sw.Lasso(0.06, standardize=True).fit(stored, y)
    assert {"x1=a:x5=c", "x9=b:z"} <= set(model.coefficients)
    assert model.predict(X) == pytest.approx(expected.predict(stored), abs=2e-3)


def test_terms_with_holes_are_saved_and_predict_as_they_fitted(table):
    table.loc[::9, "x"], table.loc[::7, "age"], table.loc[::11, "size"] = np.nan, -999, "unknown"
    options = {"spline": "x", "steps": ["age", "size"], "interact": ["x:area", "age:z"], "na": [-999, "unknown"]}
    model = sw.fit(table, "y", alpha=0.001, no_standardize=True, out="model.json", **options)
    table.to_csv("table.csv", index=False)
    printed = np.array([float(row["prediction"]) for row in rows(run("predict", "model.json", "table.csv")[0])])
    assert printed == pytest.approx(model.predict(table)) and set(model.filled) == {"x", "age"}
    assert printed == pytest.approx(pickle.loads(pickle.dumps(model)).predict(table))
    groups = (
        pd.Series(model.coefficients)
        .pow(2)
        .groupby(lambda name: name.replace("2)", "1)").replace("3)", "1)").replace("4)", "1)"))
        .sum()
    )
    penalty = sum(np.sqrt(square * (4 if "spline" in name else 1)) for name, square in groups.items())
    assert model.objective == pytest.approx(np.mean((printed - table.y) ** 2) / 2 + 0.001 * penalty)


def test_a_mark_matches_every_spelling_of_its_number():
    cells = ["-999", "-999.00", "(999)", "999-", *map(str, range(1, 21))]
    model = sw.fit({"x": cells, "y": np.arange(24.0)}, "y", alpha=0.01, na=-999)
    assert model.filled == {"x": {"cells": 4, "value": 10.5}}


def test_a_damaged_term_is_refused(table, tmp_path):
    sw.fit(table, "y", alpha=0.01, spline="x", out="model.json")
    fields = json.loads((tmp_path / "model.json").read_text())
    fields["terms"][0]["of"][0][1]["spline"]["one"] = 9
    (tmp_path / "model.json").write_text(json.dumps(fields))
    with pytest.raises(ValueError, match="does not fit the columns"):
        sw.load_model("model.json")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--spline few", 'column "few" has 3 distinct values, but a spline needs at least 4'),
        ("--spline area", 'column "area" holds levels'),
        ("--spline x --steps x", "only one spline"),
        ("--spline x --ignore x", "not among the predictors"),
        ("--steps area", 'the levels of column "area" show no order'),
        ("--steps area=west<north", 'lacks its level "south"'),
        ("--reference area=east", '"east" is no level of column "area"'),
        ("--steps area=west<north<south<west", 'has "west" twice'),
        ("--reference area", "takes COLUMN=LEVEL"),
        ("--interact x:x", "cannot interact with itself"),
        ("--interact x:y", 'column "y", which is not among the predictors'),
    ],
)
def test_what_terms_refuse(table, flags, message):
    table.assign(few=table.age % 3).to_csv("table.csv", index=False)
    assert message in refusal("fit", "table.csv", "--target", "y", *flags.split())
