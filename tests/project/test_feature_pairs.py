"""A seeded slice of campaign_pairs.py, and the proof that each of its checks can fail."""

import os
import signal
import time
from dataclasses import replace

import numpy as np
import pytest

from combinations import checks, child, covering, estimators, invariance, peer, schedule
from combinations.child import Ending
from combinations.features import FRONT_ENDS, IMPLIED, REFUSALS, Case, account, named_by, pairs_of
from combinations.problems import Fit, RefusedError, pose
from combinations.tables import Size

pytest.importorskip("resource", reason="fits are limited by processor time, which needs Unix")
SEED, SIZE = 0, Size()
SLICE = covering.every_level(covering.array(SEED))
# One case for each message of each front end.
REFUSED = list({(case.front_end, *case.refusals): case for case in covering.refused()}.values())
# Free entries with no finite optimum along a path, a limit of zero on a column in millions, and refits under a total
# whose supports lose entries.
HARD = [
    Case.named("estimators:multinomial,groups,relax,csr"),
    Case.named("estimators:tweedie,box,unstandardised,years_and_money"),
    Case.named("estimators:huber,elastic_net,total,counts_with_zeros,offset,relax,mae,float32"),
]
PLAIN = Case.named("estimators:squares")


@pytest.fixture(scope="module")
def glmnet():
    """``None`` without R, unless R is required."""
    if peer.is_installed():
        with peer.Peer() as found:
            yield found
    elif os.environ.get("SPARSEWOLFE_REQUIRE_R"):
        pytest.fail("R is required, but no Rscript on PATH has glmnet")
    else:
        yield None


def skip_without(glmnet):
    if glmnet is None:
        pytest.skip("the comparison with glmnet needs an Rscript that has it on PATH; any other checks have passed")


@pytest.mark.parametrize("case", SLICE + HARD + REFUSED, ids=lambda case: case.name)
def test_slice(case, glmnet):
    verdict = checks.judge(case, SEED, SIZE, glmnet)
    assert not verdict.faults
    if verdict.is_slow:
        pytest.skip("a fit is slow, and the campaign lists such pairs")
    if not case.refusals and peer.fits_the_same(case):
        skip_without(glmnet)
        if "against glmnet" not in verdict.checks:
            pytest.skip(f"{verdict.notes[0]}; the other checks have passed")


@pytest.mark.parametrize("front_end", FRONT_ENDS)
def test_every_pair_is_in_the_array_or_accounted_for(front_end):
    cases, pairs = [case for case in covering.array(SEED + 1) if case.front_end == front_end], account(front_end)
    assert set().union(*(pairs_of(case.levels) for case in cases)) == pairs["required"]
    assert all(Case.named(case.name) == case and not case.refusals for case in cases)
    assert all(covering.completed(front_end, pair) is None for pair in IMPLIED[front_end])
    tried = [case.levels for case in covering.refused() if case.front_end == front_end]
    for pair in pairs["refused"] - IMPLIED[front_end]:
        assert any(named <= pair and named <= levels for named in named_by(REFUSALS, front_end) for levels in tried)


def test_a_slow_pair_hides_no_other_and_an_aborted_one_is_missed():
    slow, aborted = frozenset({"huber", "relax"}), frozenset({"gamma", "box"})

    def judge(case):
        is_slow = slow <= case.levels
        return checks.Verdict(case, is_slow=is_slow, is_complete=not (is_slow or aborted <= case.levels))

    verdicts = schedule.run(SEED, judge)
    for front_end in FRONT_ENDS:
        assert schedule.slow_and_unrun(front_end, verdicts) == ({slow}, {aborted})


def aborts(problem, folder):
    os.abort()


def panics(problem, folder):
    raise BaseException("a panic")


def is_slow(problem, folder):
    while True:
        pass


def spins(problem, folder):
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    is_slow(problem, folder)


def waits(problem, folder):
    time.sleep(3600)


@pytest.mark.parametrize(
    ("work", "kind"), [(aborts, "abort"), (panics, "abort"), (is_slow, "slow"), (spins, "hang"), (waits, "hang")]
)
def test_the_end_of_a_child_is_seen(work, kind):
    assert child.run(None, 0.05, work, grace=0.1 if work is waits else 1).kind == kind


def kinds_of_fault(fit, case=PLAIN, glmnet=None):
    """Those that the checks find, if ``fit`` stands in for the front end."""

    def run(problem, allowance):
        try:
            return Ending("fitted", fit(problem))
        except RefusedError as error:
            return Ending("refused", message=str(error))

    return {kind for kind, _ in checks.judge(case, SEED, SIZE, glmnet, run=run).faults}


def refuses(problem):
    raise RefusedError("for no good reason")


def frees_the_first_column(problem):
    return estimators.fit(replace(problem, is_unpenalised=np.arange(len(problem.names)) == 0, alpha=0.3))


def loses_the_last_rows(problem):
    weights = 1.0 * (np.arange(SIZE.rows) < SIZE.rows - 3)
    return estimators.fit(replace(problem, training=replace(problem.training, weights=weights)))


def forgets_to_standardise(problem):
    return estimators.fit(replace(problem, case=Case.named("estimators:squares,unstandardised")))


def shrinks_too_much(problem):
    return estimators.fit(replace(problem, alpha=0.25))


def has_the_wrong_signs(problem):
    return estimators.fit(replace(problem, fresh=replace(problem.fresh, X=-problem.fresh.X)))


def predicts_nan(problem):
    return replace(estimators.fit(problem), scores=np.full((SIZE.fresh, 1), np.nan))


@pytest.mark.parametrize(
    ("fit", "kinds"),
    [
        (estimators.fit, set()),
        (refuses, {"refusal"}),
        (predicts_nan, {"not finite"}),
        (frees_the_first_column, {"permuted columns"}),
        (loses_the_last_rows, {"permuted rows"}),
        (forgets_to_standardise, {"changed units"}),
        (has_the_wrong_signs, {"against an intercept", "against its curve"}),
    ],
)
def test_a_planted_fault_is_caught(fit, kinds):
    assert kinds_of_fault(fit) == kinds


def test_a_model_worse_than_glmnets_is_caught(glmnet):
    skip_without(glmnet)
    assert kinds_of_fault(estimators.fit, glmnet=glmnet) == set()
    assert kinds_of_fault(shrinks_too_much, glmnet=glmnet) == {"against glmnet"}


def test_a_missing_or_wrong_refusal_is_caught():
    case = Case.named("estimators:squares,auc")
    assert kinds_of_fault(estimators.fit, case) == set()
    assert kinds_of_fault(refuses, case) == {"expected refusal"}
    assert kinds_of_fault(lambda problem: estimators.fit(replace(problem, case=PLAIN)), case) == {"expected refusal"}


def stops_short(problem, folder):
    """One iteration, to a tolerance that no fit can reach."""
    estimator, arguments = estimators.configured, child.command_line.arguments
    estimators.configured = lambda problem: estimator(problem).set_params(max_iter=1, tol=1e-300)
    child.command_line.arguments = lambda *given: [*arguments(*given), "--max-iter=1", "--tol=1e-300"]
    return child.fit(replace(problem, alpha=0.01), folder)


@pytest.mark.parametrize("front_end", FRONT_ENDS)
def test_a_stall_is_caught(front_end):
    case = Case.named(f"{front_end}:logistic,shuffled_folds,unstandardised")
    verdict = checks.judge(case, SEED, SIZE, run=lambda problem, allowance: child.run(problem, allowance, stops_short))
    assert "stall" in dict(verdict.faults)


def test_only_a_near_tie_excuses_another_strength():
    problem, alphas = pose(PLAIN, SEED, SIZE), np.array([0.4, 0.2, 0.1])
    first = Fit(np.zeros((SIZE.fresh, 1)), 0.2, 1.0, alphas, np.array([2, 1, 1.0001]))
    tied = Fit(np.ones((SIZE.fresh, 1)), 0.1, 1.0, alphas, np.array([2, 1.0001, 1]))

    def difference(second, refit=first):
        return invariance.difference(problem, first, second, lambda alpha: refit)

    assert difference(tied) is None
    assert "when fitted at the same strength" in difference(tied, refit=tied)
    assert "no near-tie" in difference(replace(tied, curve=np.array([2, 1.01, 1])))
    assert "the grid of" in difference(replace(tied, alpha=0.3, alphas=3 * alphas))
