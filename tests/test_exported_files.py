"""Files as other programs export them, and data frames of other libraries."""

import bz2
import datetime
import gzip
import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pyarrow import parquet

import sparsewolfe as sw
from cli import refusal, result, rows, run

FIT = ["--target", "y", "--alpha", 0.01]


@pytest.fixture(autouse=True)
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = pd.DataFrame(np.random.default_rng(0).standard_normal((36, 2)).round(3), columns=["a", "b"])
    table["y"] = (2 * table["a"] - table["b"]).round(3)
    table.to_csv("plain.csv", index=False)
    return table


def printed(*args):
    return [float(row["prediction"]) for row in rows(run("predict", *args)[0])]


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress])
def test_zeros_after_compressed_members_are_padding(compress):
    text = Path("plain.csv").read_bytes()
    members = compress(text[:100]) + bytes(3) + compress(text[100:])
    assert result("fit", "-", *FIT, stdin=members + bytes(20_000)) == result("fit", "plain.csv", *FIT)
    assert "damaged" in run("fit", "-", *FIT, stdin=members + b"\0\0and something else", status=2)[1]


@pytest.mark.parametrize("method", [zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_other_methods_of_compression_in_a_zip_archive(method):
    with zipfile.ZipFile("t.zip", "w", method) as archive:
        archive.write("plain.csv")
    assert result("fit", "t.zip", *FIT) == result("fit", "plain.csv", *FIT)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"$FL2@(#) IBM SPSS STATISTICS" + bytes(200), "SPSS"),
        (bytes(12) + bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011") + bytes(200), "SAS"),
        (b"HEADER RECORD*******LIBRARY HEADER RECORD!!!!!!!" + b"0" * 30, "SAS"),
        (gzip.compress(b"X\n\0\0\0\3\0\4\3\1"), "readRDS"),
        (bz2.compress(b"RDX3\nX\n\0\0\0\3"), ".RData"),
        (b"% Weather\r\n\r\n@RELATION w\r\n@attribute y numeric\r\n@data\r\n1\r\n", "ARFF"),
    ],
    ids=["sav", "sas7bdat", "xpt", "rds", "rdata", "arff"],
)
def test_formats_of_statistics_programs_are_refused_by_name(content, name):
    message = run("fit", "-", *FIT, stdin=content, status=2)[1]
    assert name in message and "csv" in message and "--encoding" not in message


@pytest.mark.parametrize("version", [114, 117, 119])
def test_stata_is_refused_by_name(table, version):
    table.to_stata("t", version=version)
    assert "this is a Stata file" in refusal("complete", "t")


@pytest.mark.parametrize(
    ("above", "first"),
    [
        ("#Dose,Age,Gain\n#NUMBER,NUMBER,NUMBER\n#1,1,1\n", "a"),
        ("#made,by,us\n", "#a"),
        ("", "#a"),
        ("Title\n#x,y,z\n", "a"),
    ],
)
def test_comments_as_wide_as_the_table(above, first):
    Path("t.csv").write_text(above + first + Path("plain.csv").read_text()[1:])
    expected = result("fit", "plain.csv", *FIT)["coefficients"]
    assert result("fit", "t.csv", *FIT)["coefficients"] == {first: expected["a"], "b": expected["b"]}


def test_rows_may_begin_with_a_hash(table):
    table.set_axis([*(f"#{k}" for k in range(30)), *"uvwxyz"]).to_csv("t.csv", index_label="#")
    assert result("fit", "t.csv", *FIT)["rows"] == 36


def test_words_in_square_brackets_are_missing_among_numbers(table):
    holed = table.mask(np.eye(36, 3, dtype=bool)).assign(b=table["b"].mask(table.index < 25))
    holed.to_csv("empty.csv", index=False)
    holed.to_csv("marked.csv", index=False, na_rep="[Not Applicable]")
    commands = [("fit", *FIT, "--out", "model.json"), ("complete", "--layout", "table", "--strength", 1)]
    for command, *flags in commands:
        out, errors = run(command, "marked.csv", *flags)
        assert out == run(command, "empty.csv", *flags)[0] and '"[Not Applicable]", count as missing' in errors
    out, errors = run("predict", "model.json", "marked.csv")
    assert out == run("predict", "model.json", "empty.csv")[0] and "count as missing" in errors
    with pytest.warns(UserWarning, match="count as missing"):
        assert sw.load_model("model.json").predict(pd.read_csv("marked.csv")).tolist() == printed(
            "model.json", "empty.csv"
        )
    holed.to_csv("marked.csv", index=False, header=False, na_rep="[Unknown]")
    assert result("fit", "marked.csv", "--target", 3, "--alpha", 0.01)["rows_left_out"] == 1


def test_square_brackets_stay_in_names_and_levels(table):
    table = table.assign(stage=["[Unknown]", "II"] * 18, age=["[0-10]", "[10-20]"] * 18)
    table.rename(columns="[{}]".format).to_csv("t.csv", index=False)
    found = result("fit", "t.csv", "--target", "[y]", "--alpha", 0.01)
    assert found["column_types"] == {"numbers": 2, "levels": 2} and not found["filled"]


def test_dates_with_dots_follow_the_flag_the_column_and_the_model():
    days = pd.date_range("2021-01-02", periods=12, freq="31D")
    table = pd.DataFrame({"day": days, "y": (days - days[0]).days})
    table.to_csv("iso.csv", index=False)
    expected = result("fit", "iso.csv", *FIT)
    table.to_csv("european.csv", index=False, date_format="%d.%m.%Y")
    assert result("fit", "european.csv", *FIT) == expected
    table.to_csv("american.csv", index=False, date_format="%m.%d.%Y")
    assert result("fit", "american.csv", *FIT, "--date-order", "mdy", "--out", "model.json") == expected
    assert printed("model.json", "american.csv") == printed("model.json", "iso.csv")
    Path("late.csv").write_text("day\n09.25.2021\n")
    Path("named.csv").write_text("id,day\n1,25 Sept. 2021\n")
    run("fit", "iso.csv", *FIT, "--out", "model.json")
    assert printed("model.json", "late.csv") == printed("model.json", "named.csv") == [pytest.approx(266, abs=0.1)]


@pytest.mark.parametrize("has_schema", [False, True])
def test_int96_timestamps_of_any_year(table, has_schema):
    moments = [datetime.datetime(1, 1, 1), datetime.datetime(9999, 12, 31, 23, 59, 59), None]
    columns = pa.Table.from_pandas(table[:3]).append_column("valid", pa.array(moments))
    parquet.write_table(columns, "t.parquet", use_deprecated_int96_timestamps=True, store_schema=has_schema)
    run("fit", "plain.csv", *FIT, "--out", "model.json")
    kept = [row["valid"] for row in rows(run("predict", "model.json", "t.parquet", "--keep", "valid")[0])]
    assert kept == ["0001-01-01", "9999-12-31 23:59:59", ""]


def test_a_folder_from_polars_is_read_and_a_delta_table_is_refused(table):
    table = table.assign(shop=np.repeat(["in", "out"], 18))
    table.to_csv("shops.csv", index=False)
    pl.from_pandas(table).write_parquet("lake", partition_by="shop")
    assert result("fit", "lake", *FIT) == result("fit", "shops.csv", *FIT)
    Path("lake/_delta_log").mkdir()
    for path in ("lake", "lake/shop=in"):
        assert "Delta Lake" in refusal("fit", path, *FIT)


def test_a_saved_model_takes_any_data_frame(table):
    kinds = {
        "day": pd.Timestamp("2024-02-28") + pd.to_timedelta(np.arange(36) % 3, "D"),
        "hour": pd.Timestamp("2024-02-28", tz="Asia/Tokyo") + pd.to_timedelta(np.arange(36) % 4 * 4.5, "h"),
        "dose": np.float32([0.1, 0.2, 0.3, 0.7, np.nan, 0.1] * 6),
        "size": pd.array([1, 2, None, 2] * 9, dtype="Int64"),
        "town": pd.Categorical(["Ayr", None, "Rye"] * 12),
        "open": pd.array([True, None, False, True] * 9),
        "since": pd.date_range("2020-01-01", periods=36).where(np.arange(36) != 5),
    }
    table = table.assign(**kinds)
    table.to_parquet("t.parquet")
    table.to_csv("t.csv", index=False)
    for source in ("t.parquet", "t.csv"):
        run("fit", source, *FIT, "--l1-ratio", 0, "--categorical", "day,hour,dose,size", "--out", "model.json")
        assert len(json.loads(Path("model.json").read_text())["columns"]) == 9
        expected, arrow = printed("model.json", source), pa.Table.from_pandas(table)
        assert printed("model.json", "t.parquet") == expected
        for frame in (table, arrow, arrow.to_batches()[0], pl.from_arrow(arrow)):
            assert sw.load_model("model.json").predict(frame) == pytest.approx(expected, abs=1e-12)


def test_a_saved_completion_takes_dates_as_ids(table):
    long = table.set_axis(pd.date_range("2024-01-01", periods=36)).stack().rename_axis(["day", "item"])
    long = long.reset_index(name="score")
    long.to_csv("long.csv", index=False)
    run("complete", "long.csv", "--strength", 1, "--out", "model.json")
    for frame in (long, pa.Table.from_pandas(long), pl.from_pandas(long)):
        found = sw.load_model("model.json").predict(frame["day"], frame["item"])
        assert found == pytest.approx(printed("model.json", "long.csv"))
