"""Parquet and Feather files, and folders of them."""

import datetime
import struct
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pyarrow import feather, parquet

from cli import refusal, result, rows, run
from samples.tables import FIT


def test_parquet_and_feather_read_like_their_csv(typed_frame):
    expected, table = result("fit", "data.csv", *FIT), pa.Table.from_pandas(typed_frame)
    assert len(expected["coefficients"]) > 6
    for codec in ("none", "snappy", "gzip", "brotli", "lz4", "zstd"):
        parquet.write_table(table, "data", compression=codec, row_group_size=25)
        assert result("fit", "data", *FIT) == expected, codec
    for codec in ("uncompressed", "lz4", "zstd"):
        feather.write_feather(table, "data", compression=codec, chunksize=25)
        assert result("fit", "data", *FIT) == expected, codec


@pytest.mark.parametrize("write", [pd.DataFrame.to_parquet, pd.DataFrame.to_feather])
def test_damaged_columnar_files_are_refused_in_one_line(typed_frame, write):
    write(typed_frame, "data")
    whole = Path("data").read_bytes()
    for damaged in (whole[: len(whole) // 2], whole[:8] + b"\xff" * (len(whole) // 2) + whole[8 + len(whole) // 2 :]):
        message = run("fit", "-", *FIT, stdin=damaged, status=2)[1]
        assert "damaged" in message and "panicked" not in message


def test_a_feather_file_cannot_claim_more_bytes_than_it_has():
    feather.write_feather(pa.table({"y": [1.0, 2.0], "shop": pa.array(["in", "out"]).dictionary_encode()}), "data")
    whole, claim = Path("data").read_bytes(), 2_000_000_000
    Path("data").write_bytes(whole[:-10] + struct.pack("<i", claim) + whole[-6:])
    assert f"footer claims {claim} bytes, but the file has {len(whole)}" in refusal("fit", "data", "--target", "y")

    stream = pa.BufferReader(whole)
    stream.seek(8)
    pa.ipc.read_message(stream)
    for kind in ("dictionary", "record batch"):
        offset, message = stream.tell(), pa.ipc.read_message(stream)
        assert message.type == kind
        header = stream.tell() - offset - message.body.size
        entry, damaged = (struct.pack("<qi4xq", offset, header, body) for body in (message.body.size, claim))
        Path("data").write_bytes(whole.replace(entry, damaged))
        assert f"block at byte {offset} claims {header + claim} bytes" in refusal("fit", "data", "--target", "y")


@pytest.mark.parametrize("has_schema", [False, True])
def test_int96_timestamps_of_any_year(plain_frame, has_schema):
    moments = [datetime.datetime(1, 1, 1), datetime.datetime(9999, 12, 31, 23, 59, 59), None]
    columns = pa.Table.from_pandas(plain_frame[:3]).append_column("valid", pa.array(moments))
    parquet.write_table(columns, "t.parquet", use_deprecated_int96_timestamps=True, store_schema=has_schema)
    run("fit", "plain.csv", *FIT, "--out", "model.json")
    kept = [row["valid"] for row in rows(run("predict", "model.json", "t.parquet", "--keep", "valid")[0])]
    assert kept == ["0001-01-01", "9999-12-31 23:59:59", ""]


def test_a_folder_from_polars_is_read_and_a_delta_table_is_refused(plain_frame):
    plain_frame = plain_frame.assign(shop=np.repeat(["in", "out"], 18))
    plain_frame.to_csv("shops.csv", index=False)
    pl.from_pandas(plain_frame).write_parquet("lake", partition_by="shop")
    assert result("fit", "lake", *FIT) == result("fit", "shops.csv", *FIT)
    Path("lake/_delta_log").mkdir()
    for path in ("lake", "lake/shop=in"):
        assert "Delta Lake" in refusal("fit", path, *FIT)
