"""Optima that other solvers found, and published answers."""

import json

import numpy as np
import pytest

import sparsewolfe as sw
from datasets import ratings, regression


def references(data, name):
    entries = [entry for entry in json.loads((data / "reference.json").read_text()) if entry["data"] == name]
    assert entries
    return entries


@pytest.mark.parametrize("name", ["leukemia", "riboflavin", "news20", "basehock"])
def test_vector_optima_in_both_forms(data, name):
    for entry in references(data, name):
        X, y = regression(name, entry["loss"])
        squares = entry["loss"] == "squares"
        objective, cold = (sw.LeastSquares(X, y), y @ y / 2) if squares else (sw.Logistic(X, y), len(y) * np.log(2))
        for regularizer, multiplier in [
            (sw.L1Penalty(entry["strength"]), entry["strength"]),
            (sw.L1Ball(entry["norm"]), 0),
        ]:
            solution = sw.solve(objective, regularizer, tol=1e-9)
            z = X @ solution.x
            loss = np.sum((z - y) ** 2) / 2 if squares else np.logaddexp(0, -y * z).sum()
            optimum = entry["optimum"] - (entry["strength"] - multiplier) * entry["norm"]
            assert abs(loss + multiplier * np.abs(solution.x).sum() - optimum) <= 1e-8 * cold
            assert multiplier or np.abs(solution.x).sum() <= entry["norm"] * (1 + 1e-14)
            # Text has duplicate columns, among which the optimum may be split in any way.
            assert name in ("news20", "basehock") or len(solution.indices) == entry["nonzeros"]


def test_index_tracking(data):
    (entry,), (X, y) = references(data, "indtrack6"), regression("indtrack6", "simplex")
    solution = sw.solve(sw.LeastSquares(X, y), sw.Simplex(), tol=1e-9)
    assert np.sum((X @ solution.x - y) ** 2) / 2 == pytest.approx(entry["optimum"], rel=1e-9)
    assert len(solution.indices) == entry["nonzeros"]


@pytest.mark.filterwarnings("ignore:.*have no observation")
@pytest.mark.parametrize("name", ["ml_latest_small", "jester1", "insteval"])
def test_completion_optima_in_both_forms(data, name):
    (entry,), (rows, cols, values, shape) = references(data, name), ratings(name)
    forms = [(sw.NuclearPenalty(entry["strength"]), entry["strength"]), (sw.NuclearBall(entry["norm"]), 0)]
    for regularizer, multiplier in forms:
        solution = sw.solve(sw.Completion(rows, cols, values, shape), regularizer)
        value = np.sum((solution.to_dense()[rows, cols] - values) ** 2) / 2 + multiplier * solution.s.sum()
        optimum = entry["optimum"] - (entry["strength"] - multiplier) * entry["norm"]
        assert abs(value - optimum) <= 1e-6 * (values @ values) / 2
        assert len(solution.s) == entry["rank"]


@pytest.mark.parametrize("name", ["port1", "port5"])
def test_portfolios_lie_on_the_published_frontier(data, name):
    file = np.load(data / f"{name}.npz")
    cov, mu, frontier = file["cov"], file["mu"], file["frontier"][np.argsort(file["frontier"][:, 0])]
    safest = sw.solve(sw.Quadratic(cov), sw.Simplex(), tol=1e-10)
    assert 2 * safest.objective == pytest.approx(frontier[:, 1].min(), rel=1e-6)
    for appetite in np.geomspace(1e-3, 3, 25):
        x = sw.solve(sw.Quadratic(cov, -appetite * mu), sw.Simplex(), tol=1e-10).x
        assert x @ cov @ x == pytest.approx(np.interp(x @ mu, *frontier.T), rel=1e-4)


def test_diabetes_columns_enter_in_the_published_order(data):
    table = np.loadtxt(data / "diabetes.csv", delimiter=",", skiprows=1)
    _, coefs, _ = sw.lasso_path(table[:, :-1], table[:, -1] - table[:, -1].mean(), alphas=1000, tol=1e-10)
    assert (np.argsort((coefs != 0).argmax(axis=1)) + 1).tolist() == [3, 9, 4, 7, 2, 10, 5, 8, 6, 1]
