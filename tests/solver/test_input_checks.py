"""Invalid data and regularizers are refused, with the place and the numbers."""

import numpy as np
import pytest

import sparsewolfe as sw
from samples.groups import LABELS, X, y
from samples.regression import problem, stored


@stored
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_values_that_are_not_finite_are_named(store, bad):
    def spoilt(array, index):
        array = np.array(array, dtype=float)
        array[index] = bad
        return array

    (A, y), ball, ones = problem(), sw.L1Ball(1), np.ones(12)
    attempts = {
        r"A\[7, 2\]": lambda: sw.solve(sw.LeastSquares(store(spoilt(A, (7, 2))), y, weights=np.arange(40) != 7), ball),
        r"X\[7, 2\]": lambda: sw.Lasso().fit(store(spoilt(A, (7, 2))), y),
        r"y\[3\]": lambda: sw.solve(sw.Huber(store(A), spoilt(y, 3), 1), ball),
        r"weights\[1\]": lambda: sw.solve(sw.LeastSquares(A, y, weights=spoilt(y**2, 1)), ball),
        r"factors\[2\]": lambda: sw.solve(sw.LeastSquares(A, y), sw.L1Penalty(1, factors=spoilt(ones, 2))),
        r"start\[4\]": lambda: sw.solve(sw.LeastSquares(A, y), ball, start=spoilt(ones, 4)),
        r"Q\[1, 1\]": lambda: sw.solve(sw.Quadratic(store(spoilt(np.eye(3), (1, 1)))), ball),
        r"b\[0\]": lambda: sw.solve(sw.Quadratic(np.eye(12), spoilt(ones, 0)), ball),
        r"values\[1\]": lambda: sw.solve(sw.Completion([0, 1], [0, 1], [1, bad], (2, 2)), sw.NuclearBall(1)),
        r"gradient\[5\]": lambda: sw.solve(sw.Custom(lambda x: (0, spoilt(ones, 5)), 12), ball),
        "value": lambda: sw.solve(sw.Custom(lambda x: (bad, ones), 12), ball),
        "radius": lambda: sw.solve(sw.LeastSquares(A, y), sw.L1Ball(bad)),
    }
    for place, attempt in attempts.items():
        with pytest.raises(ValueError, match=f"{place} is (NaN|inf)"):
            attempt()


@pytest.mark.parametrize(
    ("regularizer", "options", "message"),
    [
        (sw.Simplex(bound=0.05), {}, "12 entries of at most 0.05 cannot sum to 1"),
        (sw.Simplex(bound=0.2), {"max_sparsity": 4}, "4 non-zeros of at most 0.2"),
        (sw.Simplex(bound=0.2), {"method": sw.SparseFW(sparsity=3)}, "3 non-zeros of at most 0.2"),
        (sw.L1Ball(-2), {}, "radius is -2"),
        (sw.L1Ball(1, lp_ball=(1, 1)), {}, "p of lp_ball is 1"),
        (sw.L1Penalty(1, factors=[1, 1]), {}, "factors has 2 entries, but there are 12 columns"),
        (sw.L1Penalty(1), {"start": [0]}, "start has 1 entries"),
        (sw.L1Penalty(1), {"tol": -1}, "tol is -1"),
        (sw.NuclearBall(1), {}, "function of a vector"),
    ],
)
def test_errors_give_the_numbers(regularizer, options, message):
    with pytest.raises(ValueError, match=message):
        sw.solve(sw.LeastSquares(*problem()), regularizer, **options)


def test_wrong_shapes_and_types():
    with pytest.raises(ValueError, match="y has 3 rows, but A has 40"):
        sw.solve(sw.LeastSquares(problem()[0], [1, 2, 3]), sw.L1Ball(1))
    with pytest.raises(TypeError, match="A holds complex128"):
        sw.Huber(np.eye(2) * 1j, [1, 2], 1)
    with pytest.raises(TypeError, match="radius is '1'"):
        sw.L1Ball("1")


def test_one_simplex_for_several_targets_is_pointed_out(wide_regression):
    A, y = wide_regression
    with pytest.warns(UserWarning, match="the whole matrix x sums to its total"):
        assert sw.solve(sw.LeastSquares(A, np.c_[y, -y]), sw.Simplex()).x.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("regularizer", "message"),
    [
        (sw.Simplex(lower=0.1), "empty: the lower limits sum to 1.2, which is above the total 1"),
        (sw.Simplex(upper=0.0625), "empty: the upper limits sum to 0.75, which is below the total 1"),
        (sw.Simplex(lower=0.05, upper=0.01), "empty: entry 0 must be at least 0.05 and at most 0.01"),
        (sw.Simplex(lower=-np.inf), "must be finite"),
        (sw.L1Ball(0.5, total=1), "empty: a total of 1 needs a norm of 1, but the radius is 0.5"),
        (sw.L1Penalty(1, total=-1, nonnegative=True), "empty"),
        (sw.L1Penalty(1, lower=0.1), "entry 0 has the limits 0.1 and inf; they must allow zero"),
        (sw.L1Penalty(1, upper=[1, 2]), "upper has 2 entries, but there are 12 columns"),
        (sw.L1Penalty(1, upper=[]), "upper has 0 entries"),
        (sw.L1Penalty(1, upper=np.nan), r"upper\[0\] is NaN"),
        (sw.L1Penalty(1, total=np.inf), "total is inf"),
        (sw.L1Ball(1, total=0, lp_ball=(2, 1)), "lp_ball cannot go with"),
        (sw.GroupPenalty(1, LABELS[1:]), "groups has 11 entries, but there are 12 columns"),
        (sw.GroupPenalty(1, LABELS, factors=[1, 2]), "factors has 2 entries, but there are 6 groups"),
        (sw.GroupPenalty(1, LABELS, l1_ratio=2), "l1_ratio is 2"),
        (sw.GroupBall(-1, LABELS), "radius is -1"),
    ],
)
def test_bad_regularizers_are_told_with_their_numbers(regularizer, message):
    with pytest.raises(ValueError, match=message):
        sw.solve(sw.LeastSquares(X, y), regularizer)


def test_overlapping_groups_are_refused_with_a_hint():
    with pytest.raises(ValueError, match=r"column 1 is in the groups 0 and 1.*repeat it"):
        sw.GroupLasso([[0, 1], [1, 2]]).fit(X, y)
    with pytest.raises(ValueError, match="repeat it"):
        sw.GroupPenalty(1, [[0, 1], [1, 2]])
