"""Cross-validation under a limit on the columns."""

import numpy as np
import pytest

import sparsewolfe as sw
from samples.families import CLASSES, FOLDS, SIGNAL, WEIGHTS, X

Y = SIGNAL + WEIGHTS


@pytest.mark.parametrize("limit", [0, 1, 2, 8])
@pytest.mark.parametrize(
    ("search", "y"),
    [
        (sw.LassoCV(), Y),
        (sw.LassoCV(reweight="mcp"), Y),
        (sw.MultiTaskLassoCV(), np.c_[Y, X[:, 5] + WEIGHTS[::-1]]),
        (sw.SparseLogisticRegressionCV(), CLASSES),
        (sw.SparseLogisticRegressionCV(multi_class="multinomial", scoring="auc"), CLASSES),
    ],
)
def test_the_best_strength_among_those_that_use_few_enough_columns(search, y, limit):
    free = search.set_params(cv=FOLDS, alphas=30, keep=True, max_features=None).fit(X, y)
    used = free.coef_path_.reshape(-1, 8, 30).any(axis=0).sum(axis=0)
    losses = -free.cv_mean_ if free.scoring else free.cv_mean_
    expected = free.alphas_[np.where(used <= limit, losses, np.inf).argmin()]
    limited = search.set_params(keep=False, max_features=limit).fit(X, y)
    assert (
        limited.alpha_ == pytest.approx(expected, rel=2e-3) and np.atleast_2d(limited.coef_).any(axis=0).sum() <= limit
    )


def test_groups_count_once_and_the_other_rules_keep_to_the_limit():
    grouped = sw.GroupLassoCV(2, max_features=1).fit(X, Y)
    assert np.count_nonzero(grouped.coef_) == 2
    for settings in ({"one_se": True}, {"relax": True}, {"l1_ratio": [0, 0.5, 1]}):
        limited, free = (sw.ElasticNetCV(max_features=limit, **settings).fit(X, Y) for limit in (2, None))
        assert np.count_nonzero(limited.coef_) <= 2 < np.count_nonzero(free.coef_)


def test_a_limit_that_no_fit_meets_is_an_error():
    with pytest.raises(ValueError, match="at most 1 features; the fewest is 2"):
        sw.LassoCV(max_features=1, penalty_factors=[0, 0, 1, 1, 1, 1, 1, 1]).fit(X, Y)


@pytest.mark.parametrize("column", range(8))
def test_a_limit_that_only_the_unpenalised_columns_meet(column):
    search = sw.LassoCV(max_features=1, penalty_factors=1 - np.eye(8)[column], standardize=True).fit(X, Y)
    assert np.flatnonzero(search.coef_).tolist() == [column]
