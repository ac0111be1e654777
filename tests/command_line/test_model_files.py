"""Saved models: old versions, damaged files, and prediction from data frames."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import sparsewolfe as sw
from cli import refusal, run
from samples.tables import FIT, TIGHT_FIT, predictions, printed

FIXTURES = Path(__file__).parents[1] / "fixtures"


def test_version_one_models_still_open(tmp_path):
    (tmp_path / "rows.csv").write_text("town,area\nRye,10\nEly,0\n")
    assert predictions(FIXTURES / "linear-v1.json", tmp_path / "rows.csv") == ["8.5", "1.0"]
    assert sw.load_model(FIXTURES / "linear-v1.json").predict({"area": [10], "town": ["Rye"]}).tolist() == [8.5]
    (tmp_path / "pairs.csv").write_text("user,film\nann,up\nbo,it\n")
    assert np.allclose(
        np.array(predictions(FIXTURES / "completion-v1.json", tmp_path / "pairs.csv"), dtype=float), [4.95, 2.25]
    )
    (tmp_path / "new.json").write_text(json.dumps({"format": "sparsewolfe-model", "version": 2, "kind": "other"}))
    assert "format version 2" in refusal("predict", tmp_path / "new.json", tmp_path / "rows.csv")
    with pytest.raises(ValueError, match="upgrade sparsewolfe"):
        sw.load_model(tmp_path / "new.json")


def test_a_saved_model_takes_any_data_frame(plain_frame):
    kinds = {
        "day": pd.Timestamp("2024-02-28") + pd.to_timedelta(np.arange(36) % 3, "D"),
        "hour": pd.Timestamp("2024-02-28", tz="Asia/Tokyo") + pd.to_timedelta(np.arange(36) % 4 * 4.5, "h"),
        "dose": np.float32([0.1, 0.2, 0.3, 0.7, np.nan, 0.1] * 6),
        "size": pd.array([1, 2, None, 2] * 9, dtype="Int64"),
        "town": pd.Categorical(["Ayr", None, "Rye"] * 12),
        "open": pd.array([True, None, False, True] * 9),
        "since": pd.date_range("2020-01-01", periods=36).where(np.arange(36) != 5),
    }
    plain_frame = plain_frame.assign(**kinds)
    plain_frame.to_parquet("t.parquet")
    plain_frame.to_csv("t.csv", index=False)
    for source in ("t.parquet", "t.csv"):
        run("fit", source, *FIT, "--l1-ratio", 0, "--categorical", "day,hour,dose,size", "--out", "model.json")
        assert len(json.loads(Path("model.json").read_text())["columns"]) == 9
        expected, arrow = printed("model.json", source), pa.Table.from_pandas(plain_frame)
        assert printed("model.json", "t.parquet") == expected
        for frame in (plain_frame, arrow, arrow.to_batches()[0], pl.from_arrow(arrow)):
            assert sw.load_model("model.json").predict(frame) == pytest.approx(expected, abs=1e-12)


def test_a_saved_completion_takes_dates_as_ids(plain_frame):
    long = plain_frame.set_axis(pd.date_range("2024-01-01", periods=36)).stack().rename_axis(["day", "item"])
    long = long.reset_index(name="score")
    long.to_csv("long.csv", index=False)
    run("complete", "long.csv", "--strength", 1, "--out", "model.json")
    for frame in (long, pa.Table.from_pandas(long), pl.from_pandas(long)):
        found = sw.load_model("model.json").predict(frame["day"], frame["item"])
        assert found == pytest.approx(printed("model.json", "long.csv"))


@pytest.mark.parametrize(
    ("kind", "change", "message"),
    [
        ("linear", {"loss": "probit"}, 'the loss "probit" is unknown'),
        ("linear", {"certificate": {"status": "fine", "objective": 0, "gap": 0}}, 'the status "fine" is unknown'),
        ("linear", {"columns": [{"name": "a", "coefficient": 1}] * 2}, '"a" is listed twice'),
        (
            "linear",
            {"columns": [{"name": "0", "coefficient": 1}], "numbering": {"width": 2, "zero_based": False}},
            '"0"',
        ),
        ("completion", {"s": []}, "it must be 2 x 0"),
    ],
)
def test_a_damaged_model_is_refused_by_both_readers(kind, change, message):
    Path("model.json").write_text(json.dumps(json.loads((FIXTURES / f"{kind}-v1.json").read_text()) | change))
    assert message in refusal("predict", "model.json", "data.csv")
    with pytest.raises(ValueError, match=message):
        sw.load_model("model.json")


def test_a_later_field_is_never_ignored(mixed_frame):
    run("fit", "data.csv", "--target", "y", *TIGHT_FIT, "--out", "model.json")
    Path("later.json").write_text(json.dumps(json.loads(Path("model.json").read_text()) | {"lag": 1}))
    assert 'upgrade sparsewolfe: the field "lag"' in refusal("predict", "later.json", "data.csv")
