"""The imputer on masked, empty and badly scaled data."""

import numpy as np
import pytest

import sparsewolfe as sw
from samples.regression import problem


def test_masked_cells_are_filled():
    cells = np.outer(np.arange(1, 21), np.arange(1, 6))
    masked = np.ma.array(cells, mask=cells == 57)
    assert np.array_equal(*(sw.LowRankImputer(0.1).fit_transform(each) for each in (masked, masked / 1)))
    masked.data[18, 2] = -9999
    assert sw.LowRankImputer(0.1).fit_transform(masked)[18, 2] == pytest.approx(57, abs=1)


@pytest.mark.filterwarnings("error")
def test_the_imputer_on_empty_lines_zeros_and_infinity():
    cells = np.outer(np.arange(8.0), np.arange(5.0))
    cells[2], cells[:, 3] = np.nan, np.nan
    with pytest.warns(UserWarning) as caught:
        filled = sw.LowRankImputer().fit_transform(cells)
    assert [str(each.message)[:21] for each in caught] == [
        "1 rows, such as 2, ha",
        "1 columns, such as 3,",
    ]
    assert np.isfinite(filled).all() and not filled[0, :3].any()
    constant = np.where(np.eye(5), np.nan, 4.0)
    assert (sw.LowRankImputer().fit_transform(constant) == 4).all()
    cells[1, 4] = np.inf
    with pytest.raises(ValueError, match=r"X\[1, 4\] is inf"):
        sw.LowRankImputer().fit(cells)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_the_imputer_follows_the_scale(scale):
    cells = np.where(problem(seed=1)[0] > 1, np.nan, problem()[0][:, :2] @ problem(seed=2)[0][:2])
    plain, scaled = (sw.LowRankImputer(by, tol=1e-10).fit_transform(by * cells) / by for by in (1, scale))
    assert np.allclose(plain, scaled, atol=1e-6)
