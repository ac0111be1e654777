"""The paper's guarantees at every iteration, its costs and its ordering, on problems with known constants."""

import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator

import sparsewolfe as sw
from paper import Example, contestants, iterations_to

pytestmark = pytest.mark.filterwarnings("ignore::sparsewolfe.ConvergenceWarning")


def errors(example, method, iterations, **options):
    solution = example.solve(method, max_iter=iterations, tol=0, **options)
    return np.append(example.first_error, solution.history.objective - example.optimum)


@pytest.mark.parametrize("gamma", ["search", "step"])
@pytest.mark.parametrize(("shape", "sparsity", "divisor"), [((300,), 3, 48), ((300,), 12, 48), ((14, 14), 2, 64)])
def test_theorem_one_contracts_at_every_iteration(shape, sparsity, divisor, gamma):
    for seed in range(3):
        example = Example(shape, sparsity, seed)
        eta = 1 / (divisor * example.smoothness_l1 * sparsity)
        method = sw.SparseFW(
            sparsity=sparsity, growth=1, smoothness_l1=example.smoothness_l1, step="theory", gamma=gamma
        )
        found = errors(example, method, 150)
        assert len(found) == 151 or found[-1] < 1e-11
        assert np.all(found[1:] <= (1 - eta / 2) * found[:-1] + 1e-11)


def test_algorithm_one_is_as_printed():
    example, s, eta, gamma = Example((40,), 4, 1), 5, 0.02, 0.3
    # Without noise the entries of the gradient tie, and either choice among them is right.
    example.target += 0.1 * np.random.default_rng(0).standard_normal(40)
    x = example.start
    for _ in range(25):
        head = np.where(np.abs(x) >= np.sort(np.abs(x))[-s], x, 0)
        z = head - example.function(x)[1] / (4 * s * 4 * eta)
        kept = np.argsort(-np.abs(z), kind="stable")[:s]
        sizes = np.abs(z[kept])
        level = max(0, np.max((np.cumsum(sizes) - example.radius) / np.arange(1, s + 1)))
        v = np.zeros(40)
        v[kept] = np.sign(z[kept]) * np.maximum(sizes - level, 0)
        x = (1 - gamma) * x + gamma * v
    method, objective = (
        sw.SparseFW(sparsity=s, step=eta, gamma=gamma),
        sw.Quadratic(np.eye(40) + 3, example.function(0 * x)[1]),
    )
    assert np.allclose(sw.solve(objective, example.ball, method=method, start=example.start, max_iter=25, tol=0).x, x)


@pytest.mark.parametrize("variant", ["bregman", "l1"])
@pytest.mark.parametrize("shape", [(1,), (2,), (3,), (200,), (2, 2), (6, 6)])
def test_the_accelerated_bound(shape, variant):
    example, n = Example(shape, min(2, shape[0]), 2), shape[0]
    method = sw.RestartedAGD(sparsity=n, growth=1, smoothness_l1=example.smoothness_l1, epoch=1000, variant=variant)
    found, offset = errors(example, method, 200 if len(shape) == 1 else 40)[1:], example.target - example.start
    p = 2 if n <= 2 else 1 + 1 / np.log(n)
    weight = n if n <= 2 else np.e * np.log(n) * n ** ((p - 1) * (2 - p) / p)
    distance = weight / 2 * np.linalg.norm(offset if len(shape) == 1 else np.linalg.svd(offset)[1], p) ** 2
    k = np.arange(len(found))
    assert np.all(found <= 4 * example.smoothness_l1 * distance / ((k + 1) * (k + 2)) + 1e-10)


@pytest.mark.parametrize("variant", ["bregman", "l1"])
def test_the_restart_bound(variant):
    example = Example((100,), 3, 3)
    epoch = int(np.ceil(np.sqrt(64 * 3 * 4 * np.e**2 * np.log(100)) - 1))
    found = errors(example, sw.RestartedAGD(sparsity=3, growth=1, smoothness_l1=4, variant=variant), 6 * (epoch + 1))
    ends = found[epoch + 1 :: epoch + 1]
    assert len(ends) >= 2
    assert np.all(ends <= example.radius**2 / 3 * 2.0 ** -(np.arange(len(ends)) + 3))


def test_away_steps_converge_linearly_whatever_the_dimension():
    counts = []
    for n in (100, 1000, 10_000):
        example = Example((n,), 5, 0, implicit=True)
        found = errors(example, sw.AwayFW(), 2000)
        assert np.all(found <= found[0] * (1 - 1 / (32 * 4 * 5)) ** (np.arange(len(found)) // 2) + 1e-11)
        counts.append(np.argmax(found < 1e-9))
    assert 0 < max(counts) <= 2 * min(counts)


@pytest.mark.parametrize("sparsity", [10, 40, 100])
def test_the_papers_ordering(sparsity):
    examples = [Example((1000,), sparsity, seed) for seed in range(5)]

    def median(name, limit):
        return np.median([iterations_to(1e-10, each, contestants(each)[name], limit) for each in examples])

    ours = max(median("searched step", 2000), median("manual step", 2000))
    assert ours < 2000
    assert all(median(rival, int(ours)) == np.inf for rival in ("V-FISTA", "away-step", "restarted AGD"))
    assert median("auto", 10) <= 10


@pytest.mark.parametrize("regularizer", [sw.L1Ball(2.0), sw.L1Ball(1.0, nonnegative=True), sw.Simplex(2.0)], ids=repr)
def test_one_auto_step_beats_algorithm_one_for_any_step(regularizer):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        objective = sw.LeastSquares(rng.standard_normal((40, 400)), rng.standard_normal(40))
        start = sw.solve(objective, regularizer, method=sw.AwayFW(), max_iter=4)
        ours = sw.solve(objective, regularizer, start=start, max_iter=1, tol=0).objective
        for step in np.geomspace(1e-6, 10, 15):
            method = sw.SparseFW(sparsity=8, step=step)
            assert ours <= sw.solve(objective, regularizer, start=start, max_iter=1, method=method).objective + 1e-12


def test_columns_read_in_an_iteration():
    """Table 1: s columns for Algorithm 1, one for away steps, and all for the accelerated methods."""
    example, read = Example((400,), 6, 0), []

    def product(x):
        read.append(np.count_nonzero(x))
        return x + 3 * x.sum()

    objective = sw.Quadratic(LinearOperator((400, 400), product, dtype=float), example.linear, assume_psd=True)

    def per_iteration(name):
        marks, method = [], contestants(example)[name]
        if isinstance(method, sw.SparseFW):
            method.smoothness_l1 = 4
        sw.solve(
            objective,
            sw.L1Ball(10),
            method=method,
            start=example.start,
            max_iter=15,
            tol=0,
            callback=lambda _: marks.append(sum(read)),
        )
        return np.diff(marks)

    assert per_iteration("theoretical step").max() <= 6
    assert per_iteration("searched step").max() <= 6 * 6
    assert per_iteration("away-step").max() <= 1
    assert per_iteration("V-FISTA").max() >= 400


def test_products_in_a_matrix_iteration_do_not_grow_with_the_size():
    def products(size):
        rng, method = np.random.default_rng(0), sw.SparseFW(sparsity=2, growth=1, step="theory")
        truth, (rows, cols) = rng.standard_normal((size, 2)) @ rng.standard_normal((2, size)), np.indices((size, size))
        objective = sw.Completion(rows.ravel(), cols.ravel(), truth.ravel(), truth.shape)
        runs = [sw.solve(objective, sw.NuclearBall(size), method=method, max_iter=count, tol=0) for count in (2, 4)]
        return (runs[1].passes - runs[0].passes) / 2

    assert 0 < products(180) <= products(45) + 4 <= 40


def test_a_method_that_does_not_apply_names_those_that_do():
    objective = sw.LeastSquares(np.eye(3), np.ones(3))
    with pytest.raises(ValueError, match=r"AwayFW applies only to .* takes auto, SparseFW, VFista$"):
        sw.solve(objective, sw.L1Penalty(1), method=sw.AwayFW())
    with pytest.raises(ValueError, match=r"takes auto, SparseFW, VFista, AwayFW$"):
        sw.solve(objective, sw.Simplex(), method=sw.RestartedAGD(sparsity=1, growth=1, smoothness_l1=1))
    with pytest.raises(ValueError, match=r"takes auto, SparseFW, VFista, RestartedAGD$"):
        sw.solve(sw.Completion([0], [0], [1.0], (1, 1)), sw.NuclearBall(1), method=sw.AwayFW())


@pytest.mark.parametrize("shape", [(60,), (8, 8)])
def test_every_method_gives_the_same_certified_answer(shape):
    example = Example(shape, 2, 5)
    for name, method in contestants(example).items():
        solution = example.solve(method, tol=1e-5)
        assert solution.status == "converged", name
        assert -1e-10 <= solution.objective - example.optimum <= solution.gap + 1e-10
        assert len(solution.history.gap) == solution.iterations
