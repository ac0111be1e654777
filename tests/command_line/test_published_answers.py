"""The commands on public data, against published results."""

import pandas as pd
import pytest

import sparsewolfe as sw
from cli import result, rows, run


def test_published_answers(data):
    found = result("fit", data / "prostate.csv", "--target", "lpsa", "--radius", 0.80716)
    assert found["intercept"] == pytest.approx(1.0436, abs=1e-4)
    assert found["coefficients"] == pytest.approx({"lcavol": 0.4741, "lweight": 0.1953, "svi": 0.3758}, abs=1e-4)
    found = result("fit", data / "diabetes.csv", "--target", "y", "--radius", 1000, "--no-standardize")
    assert found["coefficients"] == pytest.approx(
        {"bmi": 456.53, "map": 113.64, "hdl": -35.04, "ltg": 394.80}, abs=0.01
    )
    found = result("fit", data / "prop99.csv", "--target", "California", "--simplex")
    states = {
        "Utah": 0.3939,
        "Montana": 0.2318,
        "Nevada": 0.2049,
        "Connecticut": 0.1091,
        "New Hampshire": 0.0454,
        "Colorado": 0.0148,
    }
    assert found["coefficients"] == pytest.approx(states, abs=1e-4)


def test_ratings_are_predicted_better_than_by_offsets(data):
    found = result("complete", data / "ml_latest_small.csv.gz")
    assert found["held_out_rmse"] < found["offsets_rmse"] - 0.005


@pytest.mark.parametrize(
    ("name", "target", "count", "metric", "least"),
    [
        ("tables/titanic.csv", "Survived", 891, "auc", 0.83),
        ("tables/hitters.csv", "Salary", 263, "r2", 0.3),
        ("tables/penguins.csv", "body_mass_g", 342, "r2", 0.85),
        ("flchain.csv", "death", 7874, "auc", 0.9),
    ],
)
def test_real_tables_need_only_their_target(data, tmp_path, name, target, count, metric, least):
    found = result("fit", data / name, "--target", target, "--out", tmp_path / "model.json")
    assert found["rows"] == count and found["metrics"][metric] > least
    table = pd.read_csv(data / name)
    table.to_excel(tmp_path / "copy.xlsx", index=False)
    table.to_parquet(tmp_path / "copy.parquet")
    table.to_csv(tmp_path / "copy.zip", index=False)
    for copy in tmp_path.glob("copy.*"):
        assert result("fit", copy, "--target", target) == found, copy.name
    ours = [row["prediction"] for row in rows(run("predict", tmp_path / "model.json", data / name)[0])]
    assert ours == [str(each) for each in sw.load_model(tmp_path / "model.json").predict(table).tolist()]
