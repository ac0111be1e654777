"""Recovery, certificates and warm starts on matrices."""

import pickle

import numpy as np
import pytest

import sparsewolfe as sw


def observed(rng, truth, share):
    rows, cols = np.nonzero(rng.random(truth.shape) < share)
    return sw.Completion(rows, cols, truth[rows, cols], truth.shape)


def relative_error(found, truth):
    return np.linalg.norm(found - truth) / np.linalg.norm(truth)


def test_exact_completion_from_a_twentieth_of_the_entries():
    rng = np.random.default_rng(0)
    left, right = rng.standard_normal((2, 2000, 5))
    radius = np.linalg.norm(np.linalg.qr(left, "r") @ np.linalg.qr(right, "r").T, "nuc")
    solution = sw.solve(observed(rng, left @ right.T, 0.05), sw.NuclearBall(radius), tol=1e-10)
    assert relative_error(solution.to_dense(), left @ right.T) < 1e-4


def test_phase_retrieval():
    rng = np.random.default_rng(0)
    A, signal = rng.standard_normal((600, 100)), rng.standard_normal(100)
    solution = sw.solve(sw.QuadraticMeasurements(A, (A @ signal) ** 2), sw.TraceBall(signal @ signal), tol=1e-11)
    found = solution.u[:, 0] * np.sqrt(solution.s[0])
    assert relative_error(found * np.sign(found @ signal), signal) < 1e-4


@pytest.mark.filterwarnings("ignore::sparsewolfe.ConvergenceWarning")
@pytest.mark.parametrize(("size", "iterations"), [(150, 0), (150, 2), (150, 50), (2100, 1), (2100, 50)])
def test_the_gap_is_never_below_that_of_a_dense_decomposition(size, iterations):
    """Beyond a shorter side of 2,048 the bound is the iterative one. The spectrum is clustered."""
    rng = np.random.default_rng(size + iterations)
    u, v = (np.linalg.qr(rng.standard_normal((size, 8)))[0] for _ in range(2))
    objective = observed(rng, u * (size * (1 + 1e-6 * np.arange(8))) @ v.T, 60 / size)
    solution = sw.solve(objective, sw.NuclearBall(4 * size), max_iter=iterations, tol=1e-5)
    X, gradient = solution.to_dense(), np.zeros((size, size))
    gradient[objective.rows, objective.cols] = X[objective.rows, objective.cols] - objective.values
    value, top = np.sum(gradient**2) / 2, np.sqrt(np.linalg.eigvalsh(gradient.T @ gradient)[-1])
    plain = np.vdot(gradient, X) + 4 * size * top
    exact = plain - plain**2 / (4 * value) if plain < 2 * value else value
    assert exact - 1e-12 * value <= solution.gap <= max(10 * exact, 1e-5 * objective.values @ objective.values)
    assert iterations < 50 or solution.status == "converged"


def test_full_observation_gives_soft_thresholding_along_a_path():
    rng = np.random.default_rng(1)
    truth = rng.standard_normal((30, 12))
    u, s, vt = np.linalg.svd(truth, full_matrices=False)
    strengths = [20, 7, 5, 1, 0]
    solutions = sw.path(observed(rng, truth, 1), map(sw.NuclearPenalty, strengths), tol=1e-12)
    for strength, solution in zip(strengths, solutions, strict=True):
        assert np.allclose(solution.to_dense(), u * np.maximum(s - strength, 0) @ vt, atol=1e-5)
        assert len(solution.s) == np.sum(s > strength)
        assert np.allclose(solution.u.T @ solution.u, np.eye(len(solution.s)))


def test_prediction_warm_starts_and_pickling():
    rng = np.random.default_rng(2)
    objective = observed(rng, rng.standard_normal((40, 3)) @ rng.standard_normal((3, 25)), 0.6)
    solution = pickle.loads(pickle.dumps(sw.solve(objective, sw.NuclearPenalty(2), tol=1e-9)))
    assert np.allclose(solution.predict([[0], [39]], [3, 24]), solution.to_dense()[[[0], [39]], [3, 24]])
    assert "rank=3" in repr(solution)
    for start in (solution, solution.to_dense()):
        assert sw.solve(objective, sw.NuclearPenalty(2), start=start).iterations == 0
    with pytest.raises(ValueError, match=r"cols\[0\] is 25"):
        solution.predict([0], [25])


def test_the_answer_does_not_depend_on_the_threads():
    rng = np.random.default_rng(3)
    objective = observed(rng, rng.standard_normal((3000, 4)) @ rng.standard_normal((4, 200)), 0.3)
    one, three = (sw.solve(objective, sw.NuclearPenalty(30), threads=threads) for threads in (1, 3))
    assert np.array_equal(one.u, three.u) and one.gap == three.gap
