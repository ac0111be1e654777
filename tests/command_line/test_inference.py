"""Double selection, stability selection, reweighting and a limit on the columns, for tables."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import sparsewolfe as sw
from cli import refusal, result, run
from simulations import EFFECT, STUDIES, study


def design_of(frame, model):
    return np.c_[frame["d"], frame[model.controls], np.ones(len(frame))]


@pytest.fixture
def staff(rng):
    """The training is given to seniors more often, and adds 2 to the pay."""
    frame = pd.DataFrame(rng.standard_normal((400, 20))).add_prefix("x")
    frame["grade"] = rng.choice(["junior", "middle", "senior"], 400, p=[0.5, 0.3, 0.2])
    frame["trained"] = np.where(rng.random(400) < 0.3 + 0.4 * (frame.grade == "senior"), "yes", "no")
    by_grade = frame.grade.map({"junior": 0, "middle": 3, "senior": 6})
    return frame.assign(pay=2 * (frame.trained == "yes") + by_grade + 3 * frame.x0 + rng.standard_normal(400))


@pytest.mark.parametrize("name", list(STUDIES)[2:])
def test_intervals_cover(name):
    """At a true rate of 95%, fewer than 52 of 60 has the chance 0.003."""
    draws = map(STUDIES[name], range(60))
    found = [sw.fit(each.frame(), "y", infer="d", alpha=1, **each.options).inference["d"] for each in draws]
    assert sum(each["low"] <= EFFECT <= each["high"] for each in found) >= 52
    spread = np.std([each["estimate"] for each in found]) / np.mean([each["standard_error"] for each in found])
    assert 0.7 < spread < 1.25


@pytest.mark.parametrize("cluster_size", [1, 5])
def test_the_standard_error_is_the_jackknife_of_weighted_least_squares(cluster_size, rng):
    drawn = study(0, 150, 200, has_unequal_variances=True, cluster_size=cluster_size)
    frame = pd.DataFrame(drawn.frame()).assign(w=rng.uniform(0.5, 2, 150))
    model = sw.fit(frame, "y", infer="d", weights="w", **drawn.options)
    A, clusters, root = design_of(frame, model), np.arange(150) // cluster_size, np.sqrt(frame.w.to_numpy())

    def effect(rows):
        return np.linalg.lstsq((A * root[:, None])[rows], (drawn.y * root)[rows])[0][0]

    count, estimate = 150 // cluster_size, effect(slice(None))
    error = np.sqrt(sum((effect(clusters != each) - estimate) ** 2 for each in range(count)) * (count - 1) / count)
    student = stats.t(min(count - 1, 150 - A.shape[1]))
    low, high = estimate + error * student.ppf([0.025, 0.975])
    expected = {"estimate": estimate, "standard_error": error, "low": low, "high": high}
    assert model.inference["d"] == pytest.approx(expected | {"p_value": 2 * student.sf(estimate / error)}, rel=1e-4)
    assert "x0" in model.controls


@pytest.mark.parametrize("loss", ["logistic", "poisson"])
def test_a_likelihood_has_the_estimate_of_newtons_method_and_its_hc3_error(loss, rng):
    drawn = study(1, 400, 100, loss)
    frame = pd.DataFrame(drawn.frame()).assign(shift=0.2 * rng.standard_normal(400))
    model = sw.fit(frame, "y", infer="d", loss=loss, offset="shift")
    A, x = design_of(frame, model), 0
    for _ in range(20):
        z = (A * x).sum(axis=1) + frame["shift"].to_numpy()
        mean = expit(z) if loss == "logistic" else np.exp(z)
        variance = mean * (1 - mean) if loss == "logistic" else mean
        influence = np.linalg.solve(A.T * variance @ A, A.T)
        x = x + influence @ (drawn.y - mean)
    steps = influence[0] * (drawn.y - mean) / (1 - variance * np.einsum("ij,ji->i", A, influence))
    found = model.inference["d"]
    assert [found["estimate"], found["standard_error"]] == pytest.approx(
        [x[0], np.sqrt(399 / 400 * steps @ steps)], rel=1e-4
    )


def test_factors_get_an_estimate_for_each_level_but_the_reference(staff):
    staff.to_csv("staff.csv", index=False)
    found = result("fit", "staff.csv", "--target", "pay", "--infer", "trained,grade")
    truth = {"trained=yes": 2, "grade=middle": 3, "grade=senior": 6}
    assert found["inference"].keys() == truth.keys()
    assert all(
        abs(each["estimate"] - truth[name]) < 4 * each["standard_error"] < 0.7
        for name, each in found["inference"].items()
    )
    assert found["inference"] == sw.fit(staff, "pay", infer=["trained", "grade"], reweight="mcp").inference
    assert "95% interval" in run("fit", "staff.csv", "--target", "pay", "--infer", "trained")[0]
    assert "p-value" not in run("fit", "staff.csv", "--target", "pay", "--relax")[0]


def test_products_and_missing_cells_do_not_change_what_is_estimated(staff):
    crossed = sw.fit(staff, "pay", infer="x0", interact="all", alpha=0.1)
    assert not any("x0" in name for name in crossed.controls) and any("products" in note for note in crossed.notes)
    named = sw.fit(staff, "pay", infer="x1:x2", interact="x1:x2", alpha=0.1)
    assert list(named.inference) == ["x1:x2"] and {"x1", "x2"} <= set(named.controls)
    holes = staff.assign(x0=staff.x0.where(staff.index >= 60))
    expected = sw.fit(holes.dropna(), "pay", infer="x0").inference["x0"]
    assert sw.fit(holes, "pay", infer="x0").inference == {"x0": pytest.approx(expected)}


def test_a_confounder_with_missing_cells_or_rare_levels_is_adjusted_for(rng):
    person = np.r_[np.arange(300) // 10, 100 + np.arange(300) // 2]
    confounder, d, y = rng.standard_normal(600)[person], *rng.standard_normal((2, 600))
    frame = pd.DataFrame({"d": d + confounder, "y": y + 2 * confounder})
    for columns, options in [
        ({"x": np.where(rng.random(600) < 0.2, np.nan, confounder)}, {}),
        ({"g": [f"g{each}" for each in person]}, {"unpenalized": "g"}),
    ]:
        found = sw.fit(frame.assign(**columns), "y", infer="d", alpha=0.1, **options).inference["d"]
        assert abs(found["estimate"]) < 3 * found["standard_error"] < 0.2


def test_strong_confounders_are_selected_among_few_clusters(rng):
    X = rng.standard_normal((360, 300))
    d, y = X[:, :10].sum(axis=1) + rng.standard_normal((2, 360))
    frame = pd.DataFrame(X).add_prefix("x").assign(d=d, y=y, site=np.arange(360) // 60)
    model = sw.fit(frame, "y", infer="d", fold_by="site", alpha=1)
    assert {f"x{j}" for j in range(10)} <= set(model.controls) and abs(model.inference["d"]["estimate"]) < 0.25


def test_a_column_that_the_controls_determine_is_an_error(staff, rng):
    towns = rng.integers(0, 60, 400)
    for columns in [
        {"d": 2 * staff.x1 - staff.x2},
        {"d": staff.x1},
        {"town": [f"town {town}" for town in towns], "d": rng.standard_normal(60)[towns]},
    ]:
        with pytest.raises(ValueError, match=r'"d" is constant or is determined by the controls'):
            sw.fit(staff.assign(**columns), "pay", infer="d")


def test_an_estimate_that_is_infinite_or_rests_on_one_cluster_says_so(staff):
    with pytest.raises(ValueError, match='"trained=yes" has no finite estimate'):
        sw.fit(staff.assign(pay=(staff.trained == "yes") & (staff.x0 > 0)), "pay", infer="trained")
    offices = staff.assign(office=staff.index // 20, d=1.0 * (staff.index < 20))
    with pytest.warns(UserWarning, match="rests on about 1 clusters"):
        sw.fit(offices, "pay", infer="d", fold_by="office")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--infer x0 --loss huber", "needs the loss squares, logistic, binomial or poisson, not huber"),
        ("--infer x0 --target x5", "needs one target"),
        ("--infer x0 --nonnegative", "cannot go with limits"),
        ("--infer pay", "not among the predictors"),
        ("--infer x0 --time-limit 0", "time limit"),
        ("--stability --radius 1", "cannot be used with"),
        ("--max-features 2 --alpha 1", "cannot be used with"),
        ("--reweight mcp --concavity 0.5", "above 1"),
    ],
)
def test_refusals(staff, flags, message):
    staff.to_csv("staff.csv", index=False)
    assert message in refusal("fit", "staff.csv", "--target", "pay", *flags.split())


def test_the_frequencies_are_those_of_the_selector(staff):
    numbers = staff.drop(columns=["grade", "trained"]).assign(office=staff.index // 4)
    numbers.to_csv("staff.csv", index=False)
    found = result("fit", "staff.csv", "--target", "pay", "--stability", "--fold-by", "office", "--plot", "fit.svg")
    selector = sw.StabilitySelection().fit(numbers.iloc[:, :20], numbers.pay, groups=numbers.office)
    assert found["stability"] == dict(zip(numbers.columns, selector.frequencies_, strict=False))
    assert set(found["stable"]) == set(selector.get_feature_names_out())
    assert "Selection frequency" in Path("fit.svg").read_text()
    model = sw.fit(staff, "pay", stability=True, infer="x5")
    assert model.plot().axes[2].get_xlabel() == "selection frequency" and "x5" not in model.stability


def test_a_factor_counts_once_and_a_product_needs_both_of_its_columns(staff):
    model = sw.fit(staff, "pay", max_features=2, reweight="adaptive")
    assert {name.split("=")[0] for name in model.coefficients} == {"x0", "grade"} and len(model.coefficients) > 2
    assert "last weighted Lasso" in str(model.summary())
    crossed = sw.fit(staff.assign(pay=staff.x1 * staff.x2), "pay", max_features=1, interact="x1:x2")
    assert "x1:x2" not in crossed.coefficients


def test_the_order_of_the_classes_sets_the_positive_one(staff):
    usual, turned = (sw.fit(staff, "trained", alpha=0.01, class_order=order) for order in (None, ["yes", "no"]))
    assert turned.classes == ["yes", "no"] and turned.predict(staff).tolist() == usual.predict(staff).tolist()
    assert turned.coefficients == pytest.approx({name: -value for name, value in usual.coefficients.items()})
    with pytest.raises(ValueError, match='class "no", which the order'):
        sw.fit(staff, "trained", class_order="yes,No")
