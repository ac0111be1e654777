"""Compressed files and archives give what the plain file gives."""

import bz2
import gzip
import lzma
import zipfile
from pathlib import Path

import pytest
import zstandard

from cli import result, run
from samples.tables import FIT, zipped

PACKERS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zstd": zstandard.compress,
    "zip": lambda content: zipped(("folder/data", content), ("__MACOSX/folder/._data", b"")),
}


@pytest.mark.parametrize("packer", PACKERS)
def test_any_format_may_be_compressed(typed_frame, packer):
    typed_frame.to_parquet("data.parquet")
    expected = result("fit", "data.csv", *FIT)
    for name in ("data.csv", "data.parquet"):
        packed = PACKERS[packer](Path(name).read_bytes())
        assert result("fit", "-", *FIT, stdin=packed) == expected
    assert "damaged" in run("fit", "-", *FIT, stdin=packed[:-30], status=2)[1]


def test_archives_that_are_refused(typed_frame):
    assert '"a.csv", "b.csv"' in run("fit", "-", stdin=zipped(("a.csv", "1"), ("b.csv", "2")), status=2)[1]
    nested = b"1,2\n"
    for pack in PACKERS.values():
        nested = pack(nested)
    assert "layers of compression" in run("fit", "-", stdin=nested, status=2)[1]


@pytest.mark.usefixtures("plain_frame")
@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress])
def test_zeros_after_compressed_members_are_padding(compress):
    text = Path("plain.csv").read_bytes()
    members = compress(text[:100]) + bytes(3) + compress(text[100:])
    assert result("fit", "-", *FIT, stdin=members + bytes(20_000)) == result("fit", "plain.csv", *FIT)
    assert "damaged" in run("fit", "-", *FIT, stdin=members + b"\0\0and something else", status=2)[1]


@pytest.mark.usefixtures("plain_frame")
@pytest.mark.parametrize("method", [zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_other_methods_of_compression_in_a_zip_archive(method):
    with zipfile.ZipFile("t.zip", "w", method) as archive:
        archive.write("plain.csv")
    assert result("fit", "t.zip", *FIT) == result("fit", "plain.csv", *FIT)
