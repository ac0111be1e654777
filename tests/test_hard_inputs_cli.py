"""Degenerate, badly scaled and wrong input on the command line, each with its right result."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import sparsewolfe as sw
from cli import refusal, result, rows, run
from test_hard_inputs import problem

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(X, y, **more):
    """Saves the data, and returns the start of a command that fits it."""
    pd.DataFrame(X).add_prefix("x").assign(y=y, **more).to_csv("data.csv", index=False, na_rep="nan")
    return ["fit", "data.csv", "--target", "y", "--tol", 1e-12]


def coefficients(found, count):
    return np.array([found["coefficients"].get(f"x{k}", 0) for k in range(count)])


def triples(*lines):
    Path("triples.csv").write_text("row,column,value\n" + "".join(f"{i},{j},{value}\n" for i, j, value in lines))
    return ["complete", "triples.csv", "--layout", "triples"]


@pytest.mark.parametrize("flags", [[], ["--alpha", 0], ["--radius", 1], ["--loss", "huber"]], ids=str)
def test_a_constant_target(flags):
    out, errors = run(*table(problem()[0], 0.1), *flags, "--json")
    found = json.loads(out)
    assert (found["coefficients"], found["intercept"], found["gap"], found["status"]) == ({}, 0.1, 0, "converged")
    assert "warning" not in errors and "note" not in errors


def test_a_target_and_a_column_that_vary_in_one_fold_only():
    X, y = problem(20, 4)
    X[1:, 0], y[1:] = 0, 3
    assert np.isfinite(result(*table(X, y))["held_out_loss"])
    assert np.isfinite(result(*table(X, y == 3), "--loss", "logistic", "--one-se")["held_out_loss"])


@pytest.mark.parametrize("loss", ["squares", "huber", "logistic"])
def test_constant_duplicate_badly_scaled_and_offset_columns(loss):
    (X, y), scales, flags = problem(), np.geomspace(1e-8, 1e3, 12), ["--alpha", 0.02, "--loss", loss]
    y = (y > 0) * 1 if loss == "logistic" else y
    plain = coefficients(result(*table(X, y), *flags), 12)
    odd = np.column_stack([X * scales + 1.7e9 * (scales == 1e3), X[:, 0] * scales[0], np.full(40, 0.1)])
    found = coefficients(result(*table(odd, y), *flags), 14)
    found[0] += found[12]
    assert plain.any() and np.allclose(found[:12] * scales, plain, atol=1e-6) and found[13] == 0


@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_the_target_in_other_units(scale):
    X, y = problem()
    plain, scaled = (coefficients(result(*table(X, by * y)), 12) / by for by in (1, scale))
    assert plain.any() and np.allclose(plain, scaled)


def test_one_row_and_one_column():
    assert result(*table([[1.5, 2.5]], [3.5]), "--alpha", 1)["intercept"] == 3.5
    assert "needs at least 2 rows" in refusal(*table([[1.5, 2.5]], [3.5]))
    assert result(*table([[1.0], [2.0], [4.0]], [3, 5, 9]), "--alpha", 0)["coefficients"] == pytest.approx({"x0": 2})
    Path("Q.csv").write_text("2\n")
    assert result("quadratic", "Q.csv", "--simplex")["objective"] == 1
    assert result(*triples(("a", "b", 3)), "--strength", 1)["mean"] == 3


@pytest.mark.parametrize("entry", [1e100, 1e-208, 1e300])
def test_extreme_entries(entry):
    X, y = problem()
    X[3, 5] = entry
    if entry == 1e300:
        assert "rescale" in refusal(*table(X, y), "--alpha", 0.1)
        assert "rescale" in refusal(*triples((1, 1, entry), (1, 2, 0), (2, 1, 1)), "--strength", 1)
        return
    theirs = sw.Lasso(0.1, tol=1e-12).fit(X / X.std(axis=0), y).coef_
    assert np.allclose(coefficients(result(*table(X, y), "--alpha", 0.1), 12) * X.std(axis=0), theirs)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_values_that_are_not_finite_are_named(bad):
    X, y = problem()
    np.save("y.npy", y)
    X[7, 2] = bad
    assert 'line 9, column 3 ("x2")' in refusal(*table(X, y), "--missing", "error")
    np.save("X.npy", X)
    sparse.save_npz("X.npz", sparse.csr_array(X))
    for name in ("X.npy", "X.npz"):
        assert f"{name}: row 8, column 3" in refusal("fit", name, "--target-file", "y.npy", "--missing", "error")
    np.save("gaps.npy", np.where(np.isfinite(X), X, np.inf) * np.where(np.arange(40) % 4 == 2, np.nan, 1)[:, None])
    assert "row 8, column 3: inf" in refusal("fit", "gaps.npy", "--target", 1, "--drop-incomplete")
    np.save("Q.npy", np.diag([1, bad, 1]))
    assert "Q.npy: row 2, column 2" in refusal("quadratic", "Q.npy", "--simplex")
    X[7, 2] = np.inf
    np.save("X.npy", X)
    assert "X.npy: row 8, column 3" in refusal("complete", "X.npy")
    assert "line 3, column 3" in refusal(*triples((1, 1, 1), (1, 2, bad)))
    assert "alpha is" in refusal(*table(*problem()), "--alpha", bad)


def test_no_penalty_no_room_and_empty_sets():
    X, y = problem()
    command, free = table(X, y), np.linalg.lstsq(X - X.mean(axis=0), y, rcond=None)[0]
    everything = ",".join(f"x{k}" for k in range(12))
    for flags in (["--alpha", 0], ["--radius", 1e4], ["--alpha", 9, "--unpenalized", everything]):
        assert np.allclose(coefficients(result(*command, *flags), 12), free)
    assert result(*command, "--radius", 0)["coefficients"] == {}
    assert "12 entries of at most 0.05" in refusal(*command, "--simplex", "--bound", 0.05)
    assert "radius is -2" in refusal(*command, "--radius", -2)
    np.save("y.npy", y[:5])
    assert "5 targets, but the data has 40 rows" in refusal("fit", "data.csv", "--target-file", "y.npy")


@pytest.mark.parametrize("loss", ["squares", "huber"])
def test_weights_count_rows_in_the_grid_and_in_delta(loss):
    (X, y), weights, flags = problem(12, 14), np.arange(12) % 4, ["--alpha", 1e-3, "--loss", loss, "--path", "path.csv"]
    copies = np.repeat(np.arange(12), weights)
    weighted, path = result(*table(X, y, w=weights), "--weights", "w", *flags), pd.read_csv("path.csv")
    repeated = result(*table(X[copies], y[copies]), *flags)
    assert weighted["objective"] == pytest.approx(repeated["objective"])
    assert path.alpha.tolist() == pytest.approx(pd.read_csv("path.csv").alpha.tolist())
    if loss == "huber":
        assert weighted["delta"] == pytest.approx(1.345 * 1.4826 * np.median(np.abs(y[copies] - np.median(y[copies]))))


def test_one_class():
    X, y = problem()
    assert "only one class" in refusal(*table(X, "yes"), "--loss", "logistic")
    assert "only one class" in refusal(*table(X, y > 0, w=(y > 0) * 1), "--loss", "logistic", "--weights", "w")


def test_each_point_of_a_path_has_its_own_status():
    result(*table(*problem(100, 1000)), "--alpha", 1e-4, "--path", "path.csv", "--max-iter", 1, status=3)
    statuses = pd.read_csv("path.csv").status
    assert (len(statuses), statuses.iloc[0], statuses.iloc[-1]) == (101, "converged", "iteration_limit")


def test_singular_asymmetric_and_indefinite_matrices():
    def command(text):
        Path("Q.csv").write_text(text)
        return ["quadratic", "Q.csv", "--no-header", "--simplex"]

    assert result(*command("1,-1\n-1,1\n"))["coefficients"] == pytest.approx({"1": 0.5, "2": 0.5})
    asymmetric = refusal(*command("1,0,0\n0,1,0.5\n0,0.4,1\n"))
    assert "Q.csv: Q is not symmetric" in asymmetric
    assert "row 2, column 3 is 0.5" in asymmetric
    assert "row 3, column 2 is 0.4" in asymmetric
    assert "not convex" in refusal(*command("1,2\n2,0.5\n"))
    assert "Q is 1 x 2" in refusal(*command("1,2\n"))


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
    command = ["complete", Path(__file__).parents[1] / "examples/ratings.csv"]
    assert result(*command, "--time-limit", 0, status=3)["status"] == "time_limit"
    capped, free = result(*command, "--strength", 1, "--max-rank", 1, status=3), result(*command, "--strength", 1)
    assert capped["status"] == "sparsity_limit" and 0 < capped["objective"] - free["objective"] <= capped["gap"]


@pytest.mark.parametrize(
    ("kind", "change", "message"),
    [
        ("linear", {"loss": "probit"}, 'the loss "probit" is unknown'),
        ("linear", {"certificate": {"status": "fine", "objective": 0, "gap": 0}}, 'the status "fine" is unknown'),
        ("linear", {"columns": [{"name": "a", "coefficient": 1}] * 2}, '"a" is listed twice'),
        (
            "linear",
            {"columns": [{"name": "0", "coefficient": 1}], "numbering": {"width": 2, "zero_based": False}},
            '"0"',
        ),
        ("completion", {"s": []}, "it must be 2 x 0"),
    ],
)
def test_a_damaged_model_is_refused_by_both_readers(kind, change, message):
    Path("model.json").write_text(json.dumps(json.loads((FIXTURES / f"{kind}-v1.json").read_text()) | change))
    assert message in refusal("predict", "model.json", "data.csv")
    with pytest.raises(ValueError, match=message):
        sw.load_model("model.json")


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
    command = table(np.ones((12, 1)), np.tile([1.0, -1.0, 0.0], 4), town=towns)
    out, errors = run(*command, "--categorical", "town", "--alpha", 0.01, "--json")
    assert set(json.loads(out)["coefficients"]) == {"town=Oslo", f"town={other}"}
    assert ("spelt almost like another level" in errors) == alike
