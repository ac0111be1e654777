"""Degenerate, badly scaled and non-finite data on the command line."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import sparsewolfe as sw
from cli import refusal, result, run
from samples.regression import problem
from samples.tables import fit_command, triples


def coefficients(found, count):
    return np.array([found["coefficients"].get(f"x{k}", 0) for k in range(count)])


def test_a_fill_value_does_not_change_a_cross_validated_huber_fit(exact_frame):
    noisy, found = exact_frame.y + np.sin(np.arange(60)), []
    for value in (100, 9.97e36):
        exact_frame.assign(y=noisy.mask(exact_frame.index == "s0", value)).to_csv("t.csv", index=False)
        found.append(result("fit", "t.csv", "--target", "y", "--loss", "huber"))
    assert found[1]["coefficients"] == pytest.approx(found[0]["coefficients"], abs=1e-2)


def test_a_class_of_one_row_is_named(exact_frame):
    exact_frame.assign(y=np.where(exact_frame.index == "s0", "rare", "usual")).to_csv("t.csv", index=False)
    assert 'the class "rare" is absent' in run("fit", "t.csv", "--target", "y", "--loss", "logistic")[1]


@pytest.mark.parametrize("flags", [[], ["--alpha", 0], ["--radius", 1], ["--loss", "huber"]], ids=str)
def test_a_constant_target(flags):
    out, errors = run(*fit_command(problem()[0], 0.1), *flags, "--json")
    found = json.loads(out)
    assert (found["coefficients"], found["intercept"], found["gap"], found["status"]) == ({}, 0.1, 0, "converged")
    assert "warning" not in errors and "note" not in errors


def test_a_target_and_a_column_that_vary_in_one_fold_only():
    X, y = problem(20, 4)
    X[1:, 0], y[1:] = 0, 3
    assert np.isfinite(result(*fit_command(X, y))["held_out_loss"])
    assert np.isfinite(result(*fit_command(X, y == 3), "--loss", "logistic", "--one-se")["held_out_loss"])


@pytest.mark.parametrize("loss", ["squares", "huber", "logistic"])
def test_constant_duplicate_badly_scaled_and_offset_columns(loss):
    (X, y), scales, flags = problem(), np.geomspace(1e-8, 1e3, 12), ["--alpha", 0.02, "--loss", loss]
    y = (y > 0) * 1 if loss == "logistic" else y
    plain = coefficients(result(*fit_command(X, y), *flags), 12)
    odd = np.column_stack([X * scales + 1.7e9 * (scales == 1e3), X[:, 0] * scales[0], np.full(40, 0.1)])
    found = coefficients(result(*fit_command(odd, y), *flags), 14)
    found[0] += found[12]
    assert plain.any() and np.allclose(found[:12] * scales, plain, atol=1e-6) and found[13] == 0


@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_the_target_in_other_units(scale):
    X, y = problem()
    plain, scaled = (coefficients(result(*fit_command(X, by * y)), 12) / by for by in (1, scale))
    assert plain.any() and np.allclose(plain, scaled)


def test_one_row_and_one_column():
    assert result(*fit_command([[1.5, 2.5]], [3.5]), "--alpha", 1)["intercept"] == 3.5
    assert "needs at least 2 rows" in refusal(*fit_command([[1.5, 2.5]], [3.5]))
    assert result(*fit_command([[1.0], [2.0], [4.0]], [3, 5, 9]), "--alpha", 0)["coefficients"] == pytest.approx(
        {"x0": 2}
    )
    Path("Q.csv").write_text("2\n")
    assert result("quadratic", "Q.csv", "--simplex")["objective"] == 1
    assert result(*triples(("a", "b", 3)), "--strength", 1)["mean"] == 3


@pytest.mark.parametrize("entry", [1e100, 1e-208, 1e300])
def test_extreme_entries(entry):
    X, y = problem()
    X[3, 5] = entry
    if entry == 1e300:
        assert "rescale" in refusal(*fit_command(X, y), "--alpha", 0.1)
        assert "rescale" in refusal(*triples((1, 1, entry), (1, 2, 0), (2, 1, 1)), "--strength", 1)
        return
    theirs = sw.Lasso(0.1, tol=1e-12).fit(X / X.std(axis=0), y).coef_
    assert np.allclose(coefficients(result(*fit_command(X, y), "--alpha", 0.1), 12) * X.std(axis=0), theirs)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_values_that_are_not_finite_are_named(bad):
    X, y = problem()
    np.save("y.npy", y)
    X[7, 2] = bad
    assert 'line 9, column 3 ("x2")' in refusal(*fit_command(X, y), "--missing", "error")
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
    assert "alpha is" in refusal(*fit_command(*problem()), "--alpha", bad)


def test_no_penalty_no_room_and_empty_sets():
    X, y = problem()
    command, free = fit_command(X, y), np.linalg.lstsq(X - X.mean(axis=0), y, rcond=None)[0]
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
    weighted, path = result(*fit_command(X, y, w=weights), "--weights", "w", *flags), pd.read_csv("path.csv")
    repeated = result(*fit_command(X[copies], y[copies]), *flags)
    assert weighted["objective"] == pytest.approx(repeated["objective"])
    assert path.alpha.tolist() == pytest.approx(pd.read_csv("path.csv").alpha.tolist())
    if loss == "huber":
        assert weighted["delta"] == pytest.approx(1.345 * 1.4826 * np.median(np.abs(y[copies] - np.median(y[copies]))))


def test_one_class():
    X, y = problem()
    assert "only one class" in refusal(*fit_command(X, "yes"), "--loss", "logistic")
    assert "only one class" in refusal(*fit_command(X, y > 0, w=(y > 0) * 1), "--loss", "logistic", "--weights", "w")


def test_each_point_of_a_path_has_its_own_status():
    result(*fit_command(*problem(100, 1000)), "--alpha", 1e-4, "--path", "path.csv", "--max-iter", 1, status=3)
    statuses = pd.read_csv("path.csv").status
    assert (len(statuses), statuses.iloc[0], statuses.iloc[-1]) == (101, "converged", "iteration_limit")
