"""`fit` and `predict`: their answers, defaults and exit statuses."""

import json

import numpy as np
import pandas as pd
import pytest
from sklearn import linear_model, metrics

import sparsewolfe as sw
from cli import refusal, result, rows, run
from samples.tables import predictions


def test_fit_agrees_with_scikit_learn_and_predict_reproduces_it(towns):
    flags = ["--categorical", "town", "--weights", "w", "--ignore", "sick", "--l1-ratio", 0.7, "--tol", 1e-13]
    found = result("fit", "data.csv", "--target", "Y", "--alpha", 0.05, *flags, "--out", "model.json")
    X = pd.get_dummies(towns[[*"abcd", "town"]], prefix_sep="=", dtype=float)
    scales = np.sqrt(np.cov(X.T, aweights=towns.w, ddof=0).diagonal())
    theirs = linear_model.ElasticNet(0.05, l1_ratio=0.7, tol=1e-14, max_iter=10**6).fit(X / scales, towns.y, towns.w)
    assert found["coefficients"] == pytest.approx(
        {name: value for name, value in zip(X, theirs.coef_ / scales, strict=True) if value}
    )
    towns.drop(columns="y").iloc[:, ::-1].to_csv("new.csv", index=False)
    assert np.allclose(np.array(predictions("model.json", "new.csv"), dtype=float), theirs.predict(X / scales))
    model = sw.load_model("model.json")
    assert model.coefficients == found["coefficients"] and np.allclose(model.predict(towns), theirs.predict(X / scales))
    towns.drop(columns="a").to_csv("new.csv", index=False)
    assert 'no column "a"' in refusal("predict", "model.json", "new.csv")


def test_logistic_takes_any_two_labels(towns):
    flags = ["--loss", "logistic", "--ignore", "town,w,y", "--unpenalized", "d", "--alpha", 0.05, "--tol", 1e-12]
    found = result("fit", "data.csv", "--target", "sick", *flags, "--out", "model.json")
    ours = sw.SparseLogisticRegression(0.05, standardize=True, penalty_factors=[1, 1, 1, 0], tol=1e-12).fit(
        X := towns[[*"abcd"]], towns.sick
    )
    assert found["positive_class"] == "yes" and "d" in found["coefficients"]
    assert predictions("model.json", "data.csv") == ours.predict(X).tolist()
    assert np.allclose(sw.load_model("model.json").predict_proba(towns), ours.predict_proba(X))
    assert "3 classes" in refusal("fit", "data.csv", "--target", "w", "--loss", "logistic", "--ignore", "town,sick")


def test_cross_validation_is_the_default_and_repeats(towns):
    command = ["fit", "data.csv", "--target", "y", "--ignore", "sick,w", "--categorical", "town", "--loss", "huber"]
    best, path = result(*command, "--path", "path.csv", "--threads", 1), pd.read_csv("path.csv")
    assert best == result(*command, "--threads", 3) != result(*command, "--seed", 1)
    assert best["alpha"] == pytest.approx(path.alpha[path.held_out_loss.idxmin()]) and path.nonzeros[0] == 0
    assert result(*command, "--one-se")["alpha"] > best["alpha"]
    assert best["coefficients"]["a"] == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("method", ["sparse-fw", "away-fw"])
def test_methods_bounds_and_exit_statuses(towns, method):
    command = ["fit", "data.csv", "--target", "y", "--ignore", "sick,w,town", "--radius", 1.5]
    assert result(*command, "--method", method)["objective"] == pytest.approx(result(*command)["objective"], rel=1e-5)
    assert result(*command, "--method", method, "--time-limit", 0, status=3)["status"] == "time_limit"
    capped = result(*command, "--bound", 0.2, "--nonnegative", "--no-standardize")["coefficients"]
    assert min(capped.values()) > 0 and max(capped.values()) == 0.2


def test_a_text_target_is_logistic_and_two_numbers_get_a_hint(mixed_frame):
    mixed_frame, _ = mixed_frame
    found = result("fit", "data.csv", "--target", "sex", "--out", "model.json")
    assert (found["loss"], found["positive_class"], found["metrics"]["baseline"]["auc"]) == ("logistic", "m", 0.5)
    assert found["odds_ratios"] == pytest.approx({name: np.exp(x) for name, x in found["coefficients"].items()})
    assert result("fit", "data.csv", "--target", "member")["positive_class"] == "True"
    assert '3 classes ("Ely", "Rye", "Wye")' in refusal("fit", "data.csv", "--target", "town", "--loss", "logistic")
    assert "needs numbers" in refusal("fit", "data.csv", "--target", "sex", "--loss", "squares")

    out, errors = run("predict", "model.json", "data.csv", "--keep", "name,age")
    table = pd.DataFrame(rows(out))
    assert list(table) == ["name", "age", "prediction", "probability"] and list(table.name) == list(mixed_frame.name)
    assert f"auc {metrics.roc_auc_score(mixed_frame.sex, table.probability.astype(float)):.4g}," in errors

    mixed_frame.assign(member=mixed_frame.member * 1, id=range(300)).to_csv("coded.csv", index=False)
    out, errors = run("fit", "coded.csv", "--target", "member", "--json")
    assert (
        json.loads(out)["loss"] == "squares"
        and "--loss logistic" in errors
        and '"id" looks like a row number' in errors
    )


def test_the_path_does_not_change_a_relaxed_fit_at_a_given_strength(rng, tmp_path):
    X = rng.standard_normal((80, 30))
    np.savetxt(tmp_path / "rows.csv", np.column_stack([2 * X[:, 0] + rng.standard_normal(80), X]), delimiter=",")
    command = ["fit", tmp_path / "rows.csv", "--target", 1, "--alpha", 0.02, "--relax"]
    alone, with_path = result(*command), result(*command, "--path", tmp_path / "path.csv")
    assert with_path["gamma"] == alone["gamma"] == 1
    assert with_path["held_out_loss"] == pytest.approx(alone["held_out_loss"], rel=1e-3)
