"""Parquet, Feather, PLINK, compression and transposing give what the plain file gives."""

import bz2
import decimal
import gzip
import io
import lzma
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import zstandard
from bed_reader import open_bed, to_bed
from pyarrow import feather, parquet
from scipy import sparse

import sparsewolfe as sw
from cli import refusal, result, rows, run

FIT = ["--target", "y", "--alpha", 0.01]
EXACT = ["--alpha", 0.05, "--tol", 1e-12]


@pytest.fixture
def frame(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng, n = np.random.default_rng(0), 60
    columns = {
        "single": rng.standard_normal(n).astype(np.float32),
        "count": pd.array(rng.choice([1, 2, 300, None], n), dtype="Int16"),
        "town": pd.Categorical(rng.choice(['E"ly', "R\tye", "Wye", None], n)),
        "flag": rng.random(n) < 0.5,
        "when": pd.to_datetime(rng.integers(0, 10**9, n), unit="s", utc=True).tz_convert("Asia/Kolkata"),
        "price": [decimal.Decimal(int(cents)) / 100 for cents in rng.integers(100, 9999, n)],
        "y": rng.standard_normal(n),
    }
    frame = pd.DataFrame(columns, index=rng.permutation(n))
    frame.to_csv("data.csv")
    return frame


def zipped(*members):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as writer:
        for name, content in members:
            writer.writestr(name, content)
    return archive.getvalue()


PACKERS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zstd": zstandard.compress,
    "zip": lambda content: zipped(("folder/data", content), ("__MACOSX/folder/._data", b"")),
}


def test_parquet_and_feather_read_like_their_csv(frame):
    expected, table = result("fit", "data.csv", *FIT), pa.Table.from_pandas(frame)
    assert len(expected["coefficients"]) > 6
    for codec in ("none", "snappy", "gzip", "brotli", "lz4", "zstd"):
        parquet.write_table(table, "data", compression=codec, row_group_size=25)
        assert result("fit", "data", *FIT) == expected, codec
    for codec in ("uncompressed", "lz4", "zstd"):
        feather.write_feather(table, "data", compression=codec, chunksize=25)
        assert result("fit", "data", *FIT) == expected, codec


@pytest.mark.parametrize("write", [pd.DataFrame.to_parquet, pd.DataFrame.to_feather])
def test_damaged_columnar_files_are_refused_in_one_line(frame, write):
    write(frame, "data")
    whole = Path("data").read_bytes()
    for damaged in (whole[: len(whole) // 2], whole[:8] + b"\xff" * (len(whole) // 2) + whole[8 + len(whole) // 2 :]):
        message = run("fit", "-", *FIT, stdin=damaged, status=2)[1]
        assert "damaged" in message and "panicked" not in message


@pytest.mark.parametrize("packer", PACKERS)
def test_any_format_may_be_compressed(frame, packer):
    frame.to_parquet("data.parquet")
    expected = result("fit", "data.csv", *FIT)
    for name in ("data.csv", "data.parquet"):
        packed = PACKERS[packer](Path(name).read_bytes())
        assert result("fit", "-", *FIT, stdin=packed) == expected
    assert "damaged" in run("fit", "-", *FIT, stdin=packed[:-30], status=2)[1]


def test_archives_that_are_refused(frame):
    assert '"a.csv", "b.csv"' in run("fit", "-", stdin=zipped(("a.csv", "1"), ("b.csv", "2")), status=2)[1]
    nested = b"1,2\n"
    for pack in PACKERS.values():
        nested = pack(nested)
    assert "layers of compression" in run("fit", "-", stdin=nested, status=2)[1]


def test_a_row_for_each_gene(frame):
    rng = np.random.default_rng(0)
    genes = pd.DataFrame(rng.standard_normal((30, 8)), [f"s{k}" for k in range(30)]).add_prefix("g")
    genes["y"] = np.where(genes.g3 > 0, "tumour", "normal")
    genes.to_csv("plain.csv")
    genes.T.to_csv("genes.csv", index_label="gene")
    expected = result("fit", "plain.csv", *FIT)
    assert result("fit", "genes.csv", "--transpose", *FIT) == expected

    genes.drop(columns="y").T.to_csv("genes.tsv", sep="\t", index_label=False)
    genes.y.sample(frac=1, random_state=0).to_csv("y.csv", index_label="sample")
    assert result("fit", "genes.tsv", "--transpose", "--target-file", "y.csv", *FIT) == expected

    X = rng.standard_normal((30, 5))
    X[3, 2] = np.nan
    np.savetxt("X.txt", X)
    np.save("X.npy", X.T)
    sparse.save_npz("X.npz", sparse.csr_array(X.T))
    expected = result("fit", "X.txt", "--target", 1, *EXACT)["coefficients"]
    for name in ("X.npy", "X.npz"):
        assert result("fit", name, "--transpose", "--target", 1, *EXACT)["coefficients"] == pytest.approx(expected)


def lasso_on(calls, y, names):
    filled = np.where(np.isnan(calls), np.nanmean(calls, axis=0), calls)
    model = sw.Lasso(0.05, standardize=True, tol=1e-12).fit(filled, y)
    return {name: value for name, value in zip(names, model.coef_, strict=True) if value}, model.predict(filled)


def test_the_plink_sample_agrees_with_bed_reader(data, tmp_path):
    path = data / "formats" / "example-missing.bed"
    with open_bed(path) as bed:
        calls, ids, names = bed.read(dtype="float64"), list(zip(bed.fid, bed.iid, strict=True)), bed.sid
    y = np.nan_to_num(calls[:, :20]).sum(axis=1) + np.random.default_rng(0).standard_normal(len(calls))
    assert "no row has a target" in refusal("fit", path)

    lines = [f"{family} {own} {value!r}\n" for (family, own), value in zip(ids, y.tolist(), strict=True)]
    (tmp_path / "by-id").write_text("FID IID height\nother stranger 1\n" + "".join(lines[::-1]))
    np.savetxt(tmp_path / "in-order", y)
    expected, predictions = lasso_on(calls, y, names)
    for name in ("by-id", "in-order"):
        found = result("fit", path, "--target-file", tmp_path / name, *EXACT, "--out", tmp_path / "model.json")
        assert found["coefficients"] == pytest.approx(expected, abs=1e-7)
    printed = rows(run("predict", tmp_path / "model.json", path, "--keep", "IID")[0])
    assert [float(row["prediction"]) for row in printed] == pytest.approx(predictions) and printed[1]["IID"] == ids[1][
        1
    ]

    (tmp_path / "some").write_text("".join(line.split(" ", 1)[1] for line in lines[50:]))
    found = result("fit", path, "--target-file", tmp_path / "some", *EXACT)
    assert found["coefficients"] == pytest.approx(lasso_on(calls[50:], y[50:], names)[0], abs=1e-7)


def test_phenotypes_alleles_and_damage_in_plink_files(frame):
    rng = np.random.default_rng(0)
    calls = rng.choice([0, 1, 2, np.nan], (51, 9), p=[0.4, 0.3, 0.2, 0.1])
    y = np.append(rng.standard_normal(50), -9)
    names = [f"rs{k}" for k in range(9)]
    about = {"sid": names, "pheno": y.astype(str), "allele_1": ["A"] * 9, "allele_2": ["C"] * 9}
    to_bed("a.bed", calls, about)
    to_bed("b.bed", 2 - calls, about | {"allele_1": ["C"] * 9, "allele_2": ["A"] * 9})
    to_bed("c.bed", calls, about | {"allele_1": ["G"] * 9})
    found = result("fit", "a.bed", *EXACT, "--out", "model.json")
    assert found["coefficients"] == pytest.approx(lasso_on(calls[:50], y[:50], names)[0], abs=1e-7)
    assert (
        result("fit", "-", *EXACT, stdin=zipped(*((path.name, path.read_bytes()) for path in Path().glob("a.*"))))
        == found
    )
    assert run("predict", "model.json", "a.bed")[0] == run("predict", "model.json", "b.bed")[0]
    assert "the model counts A" in refusal("predict", "model.json", "c.bed")

    Path("a.bim").write_text(Path("a.bim").read_text() + "1 extra 0 1 A C\n")
    assert "10 variants, which take 130 bytes, but the .bed has 117" in refusal("fit", "a.bed")
    Path("a.fam").unlink()
    assert "need the file a.fam" in refusal("fit", "a.bed")
