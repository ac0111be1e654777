"""Completion of tables in mixed units and of panels, and under other losses."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_breast_cancer, load_wine

import sparsewolfe as sw
from cli import refusal, result, run

WINE = load_wine(as_frame=True).data


def hide(truth, seed=0):
    hidden = np.random.default_rng(seed).random(truth.shape) < 0.2
    return np.where(hidden, np.nan, truth), hidden


def spreads(filled, truth, hidden):
    return np.sqrt(np.mean(((filled - truth) / truth.std(0))[hidden] ** 2))


def low_rank(rng, shape, rank=2):
    return rng.standard_normal((shape[0], rank)) @ rng.standard_normal((rank, shape[1]))


def observed(matrix, **options):
    rows, cols = np.nonzero(~np.isnan(matrix))
    return sw.Completion(rows, cols, matrix[rows, cols], matrix.shape, **options)


class TestTables:
    def test_mixed_units_are_scaled_and_clipped(self):
        truth = load_breast_cancer().data
        X, hidden = hide(truth)
        imputer = sw.LowRankImputer(random_state=0)
        filled = imputer.fit_transform(X)
        assert (imputer.standardize_, imputer.clip_) == (True, True)
        assert spreads(filled, truth, hidden) < 0.46
        assert np.all((np.nanmin(X, 0) <= filled) & (filled <= np.nanmax(X, 0)))
        assert imputer.held_out_relative_ == pytest.approx(spreads(filled, truth, hidden), rel=0.25)
        assert imputer.means_relative_ == pytest.approx(1, rel=0.15)
        assert imputer.held_out_rmse_ > 10 * imputer.held_out_relative_

    def test_the_units_of_a_column_do_not_matter(self):
        X, _ = hide(WINE.values)
        units = 10.0 ** np.linspace(-60, 60, X.shape[1])
        first, second = (sw.LowRankImputer(random_state=0).fit_transform(each) for each in (X, X * units))
        np.testing.assert_allclose(second / units, first, rtol=1e-4)

    def test_ratings_keep_their_scale_and_row_offsets(self):
        rng = np.random.default_rng(0)
        ratings = 3 + rng.standard_normal((300, 1)) + 0.3 * low_rank(rng, (300, 200)) + rng.normal(0, 0.5, (300, 200))
        ratings[rng.random(ratings.shape) < 0.92] = np.nan
        imputer = sw.LowRankImputer(random_state=0).fit(ratings)
        assert (imputer.standardize_, imputer.offsets_) == (False, "both")

    def test_the_choices_passed_back_give_the_same_fit(self):
        X, _ = hide(WINE.values)
        first = sw.LowRankImputer(random_state=0, tol=1e-10).fit(X)
        choices = {"standardize": first.standardize_, "offsets": first.offsets_, "clip": first.clip_}
        second = sw.LowRankImputer(first.strength_, tol=1e-10, **choices).fit(X)
        np.testing.assert_allclose(second.transform(X), first.transform(X), rtol=1e-5)
        np.testing.assert_array_equal(pickle.loads(pickle.dumps(first)).transform(X), first.transform(X))

    def test_a_strength_means_no_scaling_and_no_clipping(self):
        X, _ = hide(WINE.values)
        plain = sw.LowRankImputer(50, standardize=False, offsets=True, clip=False).fit_transform(X)
        np.testing.assert_array_equal(sw.LowRankImputer(50).fit_transform(X), plain)
        assert np.any(plain < np.nanmin(X, 0))

    def test_only_whole_columns_are_rounded(self):
        truth = np.column_stack([WINE.values, WINE["flavanoids"] > 2])
        X, hidden = hide(truth)
        filled = sw.LowRankImputer(round=True, random_state=0).fit_transform(X)
        assert list(np.flatnonzero(np.all(filled % 1 == 0, axis=0))) == [4, 12, 13]
        assert np.mean((filled == truth)[hidden[:, -1], -1]) > 0.85

    @pytest.mark.parametrize("name", ["standardize", "clip", "offsets"])
    def test_an_unknown_choice_is_named(self, name):
        with pytest.raises(TypeError, match=f"{name} is 'maybe'"):
            sw.LowRankImputer(**{name: "maybe"}).fit(WINE)

    def test_the_command_keeps_text_ids_and_order(self, tmp_path):
        table = WINE.mask(hide(WINE.values)[1])
        table.insert(0, "cellar", np.resize(["north", "", "=south"], len(table)))
        table.insert(3, "bottle_id", [f"{number:020}" for number in range(len(table))])
        table["year"] = np.resize(["1999", "NA"], len(table))
        path, out, model = (tmp_path / name for name in ("wine.csv", "filled.csv", "model.json"))
        table.to_csv(path, index=False)
        found = result("complete", path, "--ignore", "year", "--filled", out, "--out", model)
        assert (found["columns"], found["scale"], found["clip"]) == (13, "columns", True)
        assert found["held_out_relative"] < 0.85 * found["means_relative"]

        filled = pd.read_csv(out, dtype=str, keep_default_na=False)
        assert list(filled) == list(table)
        assert filled[["bottle_id", "year"]].equals(table[["bottle_id", "year"]])
        assert list(filled["cellar"][:3]) == ["north", "", "'=south"]
        numbers, hidden = filled[list(WINE)].to_numpy(float), table[list(WINE)].isna().values
        np.testing.assert_array_equal(numbers[~hidden], WINE.values[~hidden])
        assert spreads(numbers, WINE.values, hidden) < 0.8

        rows, cols = np.nonzero(hidden)
        assert json.loads(model.read_text())["version"] == 2
        np.testing.assert_array_equal(sw.load_model(model).predict(rows + 1, WINE.columns[cols]), numbers[hidden])
        again = ["--scale", found["scale"], "--offsets", found["offsets"], "--clip", "--strength", found["strength"]]
        assert result("complete", path, "--ignore", "year", *again)["objective"] == pytest.approx(found["objective"])

    def test_a_measurement_that_is_called_an_index_is_no_id(self, tmp_path):
        table = WINE.mask(hide(WINE.values)[1]).assign(**{"price index": np.linspace(1.5, 2.5, len(WINE))})
        table.to_csv(tmp_path / "wine.csv", index=False)
        assert result("complete", tmp_path / "wine.csv")["columns"] == 14


class TestOffsets:
    @pytest.mark.parametrize("loss", ["squares", "huber"])
    def test_huge_offsets_change_nothing_else(self, loss):
        rng = np.random.default_rng(0)
        X, _ = hide(low_rank(rng, (30, 20)) + 0.1 * rng.standard_normal((30, 20)))
        shifts = 1e8 * (rng.standard_normal((30, 1)) + rng.standard_normal(20))
        options = {"offsets": "both", "loss": loss, "delta": 0.2 if loss == "huber" else None}
        small, large = (sw.solve(observed(each, **options), sw.NuclearPenalty(1), tol=1e-9) for each in (X, X + shifts))
        np.testing.assert_allclose(large.to_dense() - shifts, small.to_dense(), atol=1e-4)
        assert abs(small.row_offsets.sum()) < 1e-12
        np.testing.assert_allclose(small.predict([[3], [4]], [0, 7]), small.to_dense()[3:5][:, [0, 7]])

    def test_offsets_that_fit_exactly_leave_no_rank(self):
        truth = np.add.outer(np.linspace(0, 1, 12), np.sqrt(np.arange(9.0)))
        solution = sw.solve(observed(hide(truth)[0], offsets="both"), sw.NuclearBall(5))
        assert solution.status == "converged" and not len(solution.s)
        np.testing.assert_allclose(solution.to_dense(), truth, atol=1e-13)

    @pytest.mark.parametrize(
        ("cells", "options", "words"),
        [
            ([[1, 2], [None, None]], {"offsets": "rows"}, "row 1 has no observation"),
            ([[1, None], [None, 2]], {"offsets": "both"}, "row 1 does not connect"),
            ([[1, 0], [2, 1]], {"loss": "logistic"}, r"values\[2\] is 2"),
            ([[1, 0], [1, 1]], {"loss": "logistic", "offsets": "columns"}, "column 0 has only one class"),
            (
                [[1, 0, 1, 1], [0, 1, 1, 1], [0, 0, 1, 0], [0, 0, 0, 1]],
                {"loss": "logistic", "offsets": "both"},
                "offsets alone separate",
            ),
            ([[1.0]], {"offsets": "all"}, "offsets is 'all'"),
            ([[1.0]], {"loss": "cauchy"}, "cauchy"),
            ([[1.0]], {"delta": 1}, "takes no parameter"),
        ],
    )
    def test_bad_input_is_named(self, cells, options, words):
        with pytest.raises(ValueError, match=words):
            sw.solve(observed(np.array(cells, dtype=float), **options), sw.NuclearPenalty(1))


class TestLosses:
    @pytest.mark.parametrize("size", [10, 1e20])
    def test_robust_pca_finds_the_outliers(self, size):
        rng = np.random.default_rng(0)
        truth, spoilt = low_rank(rng, (80, 60)), rng.random((80, 60)) < 0.03
        objective = observed(truth + size * spoilt * rng.choice([-1, 1], truth.shape), loss="huber", delta=0.05)
        solution = sw.solve(objective, sw.NuclearPenalty(0.3))
        assert solution.status == "converged" and len(solution.s) == 2
        assert np.abs(solution.to_dense() - truth).max() < 0.15
        np.testing.assert_array_equal(np.abs(solution.outliers) > 1, spoilt.ravel())
        assert np.count_nonzero(solution.outliers) < 1.2 * spoilt.sum()

    def test_yes_no_data_gives_log_odds(self):
        rng = np.random.default_rng(0)
        odds = 1.5 * low_rank(rng, (150, 120))
        X, hidden = hide((rng.logistic(size=odds.shape) < odds).astype(float))
        solution = sw.solve(observed(X, loss="logistic"), sw.NuclearPenalty(7))
        assert solution.status == "converged" and solution.outliers is None
        assert np.corrcoef(solution.to_dense()[hidden], odds[hidden])[0, 1] > 0.9


class TestPanels:
    @pytest.fixture
    def panel(self):
        """Five of 40 units gain 3, from the period 2015 or 2018."""
        rng = np.random.default_rng(0)
        outcome = 10 * rng.standard_normal((40, 1)) + np.arange(24) + low_rank(rng, (40, 24))
        starts = np.r_[[2015] * 3, [2018] * 2, [0] * 35]
        treated = (starts[:, None] > 0) & (np.arange(2000, 2024) >= starts[:, None])
        outcome += 3 * treated + rng.normal(0, 0.1, outcome.shape)
        wide = pd.DataFrame(outcome, pd.Index([f"u{k}" for k in range(40)], name="unit"), range(2000, 2024))
        long = wide.stack().rename_axis(["unit", "year"]).reset_index(name="sales")
        return wide.assign(start=starts), long.assign(treated=treated.ravel(), region="north", size=1)

    def test_long_and_wide_files_give_the_planted_effect(self, panel, tmp_path):
        wide, long = panel
        wide.to_csv(tmp_path / "wide.csv")
        long.sample(frac=1, random_state=0).to_csv(tmp_path / "long.csv", index=False)
        for name, column in [("wide.csv", "start"), ("long.csv", "treated")]:
            found = result("complete", tmp_path / name, "--panel", "--treated", column, "--plot", tmp_path / "p.svg")
            assert found["effect"] == pytest.approx(3, abs=0.1)
            assert (found["treated_units"], found["treated_cells"]) == (5, 39)
            assert list(found["effects"]) == [str(year) for year in range(2015, 2024)]
            assert "predicted" in (tmp_path / "p.svg").read_text()

    FIXED = ("--panel", "--strength", 1, "--tol", 1e-10)

    @pytest.mark.parametrize("name", ["{}", "{}-06-30", "FY{}", "Sept {}", "1/1/{}"])
    def test_a_wide_file_may_have_its_periods_in_any_order(self, panel, tmp_path, name):
        wide, path = panel[0], tmp_path / "wide.csv"
        arguments = ["complete", path, "--header", "--treated", "start", *self.FIXED, "--json"]
        years = list(wide.columns[:-1])
        wide = wide.assign(start=[name.format(year) if year else "" for year in wide["start"]])
        found = []
        for order in (years, years[::-1], years[1::2] + years[::2]):
            named = wide[[*order, "start"]].rename(columns={year: name.format(year) for year in years})
            named.to_csv(path)
            out, errors = run(*arguments, "--filled", tmp_path / "filled.csv")
            assert ("order of their values" in errors) == (order != years)
            assert list(pd.read_csv(tmp_path / "filled.csv").columns[1:]) == list(named.columns)
            found.append(json.loads(out)["effects"])
        assert list(found[1]) == list(found[2]) == [name.format(year) for year in range(2015, 2024)]
        assert found[1] == pytest.approx(found[0], abs=1e-3) and found[2] == pytest.approx(found[0], abs=1e-3)

    def test_periods_without_an_order_of_their_own_go_by_the_columns_with_a_warning(self, panel, tmp_path):
        letters = dict(zip(range(2000, 2024), "xwvutsrqponmlkjihgfedcba", strict=True))
        wide = panel[0].rename(columns=letters)
        wide.assign(start=wide["start"].map(letters)).to_csv(tmp_path / "wide.csv")
        out, errors = run("complete", tmp_path / "wide.csv", "--treated", "start", *self.FIXED, "--json")
        assert json.loads(out)["treated_cells"] == 39 and 'time is taken to run from "x" to "a"' in errors

    @pytest.mark.parametrize(("origin", "never"), [(2000, 0), (2015, None)])
    def test_zero_means_never_unless_it_is_a_later_period(self, panel, tmp_path, origin, never):
        wide = panel[0].rename(columns={year: year - origin for year in range(2000, 2024)})
        wide["start"] = [year - origin if year else never for year in wide["start"]]
        wide.to_csv(tmp_path / "wide.csv")
        found = result("complete", tmp_path / "wide.csv", "--header", "--treated", "start", *self.FIXED)
        assert (found["treated_units"], found["treated_cells"]) == (5, 39)

    def test_a_shuffled_long_file_has_its_periods_in_order(self, panel, tmp_path):
        long = panel[1].assign(year=[f"week {year - 1999}" for year in panel[1]["year"]])
        long.sample(frac=1, random_state=0).to_csv(tmp_path / "long.csv", index=False)
        filled = tmp_path / "filled.csv"
        found = result("complete", tmp_path / "long.csv", "--treated", "treated", *self.FIXED, "--filled", filled)
        weeks = [f"week {week}" for week in range(1, 25)]
        assert list(found["effects"]) == weeks[15:] and list(pd.read_csv(filled).columns[1:]) == weeks
        assert found["effect"] == pytest.approx(3, abs=0.3)

    def test_the_outcome_of_a_long_file_is_named_and_can_be_chosen(self, panel, tmp_path):
        panel[1][["unit", "year", "size", "sales", "treated"]].to_csv(tmp_path / "long.csv", index=False)
        arguments = ["complete", tmp_path / "long.csv", "--treated", "treated", *self.FIXED]
        out, errors = run(*arguments)
        assert "outcome         size" in out and '4 ("sales"); --value' in errors
        found = result(*arguments, "--value", "sales")
        assert found["outcome"] == "sales" and found["effect"] == pytest.approx(3, abs=0.3)
        assert "--value" in refusal(*arguments, "--value", "treated")

    def test_units_that_are_always_treated_are_left_out(self, panel, tmp_path):
        (wide, long), path, filled = panel, tmp_path / "panel.csv", tmp_path / "filled.csv"
        wide.loc["u9", "start"], long.loc[long["unit"] == "u9", "treated"] = 2000, True
        for table, column in [(wide.reset_index(), "start"), (long, "treated")]:
            arguments = ["complete", path, "--treated", column, *self.FIXED, "--json", "--filled", filled]
            table[table["unit"] != "u9"].to_csv(path, index=False)
            expected = run(*arguments)[0], filled.read_text()
            table.to_csv(path, index=False)
            out, errors = run(*arguments)
            assert (out, filled.read_text()) == expected and "always treated" in errors and '"u9"' in errors

    def test_a_unit_spelt_in_two_ways_gets_a_warning(self, panel, tmp_path):
        long, path = panel[1].copy(), tmp_path / "panel.csv"
        arguments = ["complete", path, "--panel", "--treated", "treated", "--strength", 1]
        long.to_csv(path, index=False)
        assert "spelt" not in run(*arguments)[1]
        long.loc[(long["unit"] == "u7") & (long["year"] == 2003), "unit"] = "U7"
        long.to_csv(path, index=False)
        assert '"U7" is spelt almost like another' in run(*arguments)[1]

    def test_bad_panels_are_named(self, panel, tmp_path):
        wide, long = panel
        path = tmp_path / "panel.csv"
        with_totals = long[["unit", "year", "sales", "treated"]].copy()
        with_totals.loc[len(long)] = ["Total", None, long["sales"].sum(), long["treated"].sum()]
        faults = [
            (long.assign(treated=long.index % 3), "line 4, column 4"),
            (long.assign(treated=long["unit"] == "u7"), '("u7") is always treated'),
            (long.assign(sales=long["sales"].mask(long["unit"] == "u7")), '"u7", have no observed'),
            (long.assign(treated=(long["unit"] == "u7") ^ (long["year"] == 2003)), '"u7" does not connect'),
            (long.assign(treated=0), "no observed cell as treated"),
            (wide.rename(columns={"start": "treated"}).assign(treated=1).reset_index(), "first treated period"),
            (with_totals, "it needs a unit, a period and a value"),
        ]
        for table, words in faults:
            table.to_csv(path, index=False)
            assert words in refusal("complete", path, "--panel", "--treated", "treated")

    def test_californias_tobacco_programme(self, data):
        """The published estimate by this method is −20.2 packs (Arkhangelsky et al. 2021, table 1)."""
        arguments = ["complete", data / "prop99_panel.csv", "--panel", "--treated", "treated"]
        assert result(*arguments)["effect"] == pytest.approx(-20.2, abs=1.5)
        assert "average" in run(*arguments)[0]


def test_the_numeric_codes_of_a_wide_panels_units_are_no_period(rng, tmp_path):
    years = np.arange(2015, 2000, -1)
    sales = rng.standard_normal((20, 1)) + 0.3 * (years - 2000) + 0.01 * rng.standard_normal((20, 15))
    first = np.where(np.arange(20) < 4, 2011, 0)
    frame = pd.DataFrame(sales + 2 * np.outer(first > 0, years >= 2011), columns=years).assign(first=first)
    frame.insert(0, "state", 3 * np.arange(20) + 1)
    frame.to_csv(tmp_path / "wide.csv", index=False)
    found = result("complete", tmp_path / "wide.csv", "--panel", "--treated", "first")
    assert (found["columns"], found["treated_cells"]) == (15, 20)
    assert found["effect"] == pytest.approx(2, abs=0.05)
