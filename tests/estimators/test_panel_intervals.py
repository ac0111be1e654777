"""The standard error and the intervals of a panel's effect."""

import numpy as np
import pandas as pd
import pytest

import sparsewolfe as sw
from simulations import EFFECT, panel

TREATED = {"panel": True, "treated": "treated"}


@pytest.mark.parametrize(("treated", "resampling"), [(1, "placebo"), (4, "placebo"), (12, "bootstrap")])
def test_the_standard_error_is_the_spread_of_the_effect(treated, resampling):
    fits = [sw.complete(panel(seed, 24, 16, treated), **TREATED, strength=6, resamples=20) for seed in range(50)]
    spread = np.sqrt(np.mean([(fit.effect - EFFECT) ** 2 for fit in fits]))
    assert {fit.resampling for fit in fits} == {resampling}
    assert 0.75 < np.mean([fit.standard_error for fit in fits]) / spread < 1.4
    assert np.mean([fit.low <= EFFECT <= fit.high for fit in fits]) >= 0.88


def test_a_placebo_is_the_effect_of_a_control_that_is_called_treated():
    data, options = pd.DataFrame(panel(0, 8, 12, 1)), {**TREATED, "strength": 2, "tol": 1e-10}
    untreated, late = data[data.treated == 0], data.period >= 9
    pretended = (untreated.assign(treated=1 * (late & (data.unit == unit))) for unit in range(1, 8))
    effects = [sw.complete(each, **options, resamples=0).effect for each in pretended]
    fit = sw.complete(data, **options)
    assert fit.resamples == 7 and fit.standard_error == pytest.approx(np.sqrt(np.mean(np.square(effects))), rel=1e-3)
    assert (fit.high - fit.effect) / fit.standard_error == pytest.approx(2.3646, abs=1e-4)


def test_threads_change_nothing_and_no_resamples_give_no_interval(tmp_path):
    data = panel(1, 24, 16, 12, is_staggered=True)
    one, two = (sw.complete(data, **TREATED, resamples=8, threads=count) for count in (1, 2))
    assert (one.low, one.effects_high) == (two.low, two.effects_high)
    assert len(one.plot().axes[1].collections) == 1
    bare = sw.complete(data, **TREATED, resamples=0)
    assert bare.effect == one.effect and bare.standard_error is None


def test_one_control_gives_no_interval_and_says_so():
    with pytest.warns(UserWarning, match="too few units"):
        assert sw.complete(panel(0, 2, 12, 1), **TREATED, strength=1).low is None


def test_few_controls_widen_the_interval_and_warn():
    with pytest.warns(UserWarning, match="too few units"):
        assert sw.complete(panel(0, 21, 16, 20), **TREATED, strength=6).low is None
    with pytest.warns(UserWarning, match="few untreated units"):
        fit = sw.complete(panel(0, 23, 16, 20), **TREATED, strength=6)
    assert (fit.high - fit.effect) / fit.standard_error == pytest.approx(4.3027, abs=1e-4)


def test_refits_that_mostly_stop_short_give_no_interval():
    with pytest.warns(UserWarning) as caught:
        assert sw.complete(panel(0, 60, 40, 1), **TREATED, strength=6, max_iter=1).low is None
    assert any("no interval" in str(each.message) for each in caught)


def test_a_count_that_begins_late_neither_ends_the_search_nor_the_placebos(rng):
    data = pd.DataFrame(panel(1, 24, 16, 1))
    data["outcome"] = rng.poisson(3, len(data)) * ((data.unit != 5) | (data.period >= 12))
    assert sw.complete(data, **TREATED, loss="poisson").resamples == 22


def test_repeated_cells_are_pointed_out_and_quarters_keep_their_order():
    data = pd.DataFrame(panel(0, 24, 8, 1))
    data["period"] = [f"Q{period % 4 + 1}{2011 + period // 4}" for period in data.period - 2]
    with pytest.warns(UserWarning, match='8 cells are given more than once, such as row "0"'):
        fit = sw.complete(pd.concat([data, data[data.unit == 0]]), **TREATED, strength=3, resamples=0)
    assert fit.column_ids[:3] == ["Q32010", "Q42010", "Q12011"]
