"""Formats that are not read are refused by name."""

import bz2
import gzip
import zipfile

import pytest

from cli import refusal, run
from samples.tables import FIT, write_text


@pytest.mark.usefixtures("exact_frame")
def test_formats_that_are_refused_by_name():
    write_text("labels.svm", "1,3 1:0.5 2:1\n2 1:1\n")
    assert "multi-label LIBSVM" in refusal("fit", "labels.svm")
    with zipfile.ZipFile("t.ods", "w") as archive:
        archive.writestr("content.xml", "<office:document-content/>")
    assert "OpenDocument" in refusal("fit", "t.ods")


@pytest.mark.usefixtures("plain_frame")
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
def test_stata_is_refused_by_name(plain_frame, version):
    plain_frame.to_stata("t", version=version)
    assert "this is a Stata file" in refusal("complete", "t")
