"""PLINK's files: their calls, matching samples with phenotypes, and variants with a model."""

import json
from pathlib import Path

import numpy as np
import pytest
from bed_reader import open_bed, to_bed

import sparsewolfe as sw
from cli import refusal, result, rows, run
from samples.tables import EXACT, zipped

CALLS = np.random.default_rng(0).integers(0, 3, (40, 2)).astype(float)
HEIGHTS = 160 + CALLS @ [4, -3]
FAMILIES, IDS = ["north"] * 20 + ["south"] * 20, [f"i{k}" for k in range(40)]
ALPHA = ["--alpha", 1e-3]


def lasso_on(calls, y, names):
    filled = np.where(np.isnan(calls), np.nanmean(calls, axis=0), calls)
    model = sw.Lasso(0.05, standardize=True, tol=1e-12).fit(filled, y)
    return {name: value for name, value in zip(names, model.coef_, strict=True) if value}, model.predict(filled)


def bed(calls=CALLS, alleles=("CT", "CT"), **about):
    usual = {"fid": FAMILIES, "iid": IDS, "pheno": HEIGHTS.astype(str), "sid": ["rs1", "rs2"], "bp_position": [5, 9]}
    pairs = {"allele_1": [pair[0] for pair in alleles], "allele_2": [pair[1] for pair in alleles]}
    to_bed("g.bed", calls, usual | pairs | about)
    return "g.bed"


def phenotypes(header, lines):
    Path("y.txt").write_text("\n".join([*header, *lines]) + "\n")
    return ["--target-file", "y.txt", *ALPHA]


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


def test_phenotypes_alleles_and_damage_in_plink_files(typed_frame):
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


@pytest.mark.parametrize("header", [["FID IID height"], ["#FID IID height"], []])
def test_a_sample_is_matched_by_its_family_and_its_id(header):
    lines = [f"south {k + 1} {HEIGHTS[20 + k]}" for k in range(20)]
    found = result("fit", bed(iid=[str(k % 20 + 1) for k in range(40)]), *phenotypes(header, lines))
    assert found["rows"] == 20 and found["coefficients"] == pytest.approx({"rs1": 4, "rs2": -3}, abs=0.01)


def test_an_id_alone_must_be_that_of_one_sample():
    flags = phenotypes(["IID height"], [f"{own} {height}" for own, height in zip(IDS, HEIGHTS, strict=True)])
    assert result("fit", bed(), *flags)["rows"] == 40
    assert 'two families have the id "i0"' in refusal("fit", bed(iid=IDS[:20] * 2), *flags)


def test_a_family_counts_unless_it_never_agrees():
    lines = [f"north {own} {height}" for own, height in zip(IDS, HEIGHTS, strict=True)]
    assert result("fit", bed(), *phenotypes([], lines))["rows"] == 20
    assert result("fit", bed(), *phenotypes([], [line.replace("north", "0") for line in lines]))["rows"] == 40


def test_tabs_and_blanks_may_be_mixed_and_empty_cells_between_tabs_are_kept():
    samples = list(zip(FAMILIES, IDS, HEIGHTS, strict=True))
    mixed = phenotypes(["FID\tIID  height"], ["{} {}\t{}".format(*sample) for sample in samples])
    assert result("fit", bed(), *mixed)["coefficients"] == result("fit", bed(), *ALPHA)["coefficients"]
    tabbed = phenotypes(["FID\tIID\tage\tbody height"], ["{}\t{}\t\t{}".format(*sample) for sample in samples])
    assert result("fit", bed(), *tabbed, "--target", "body height")["rows"] == 40


def test_minus_nine_is_a_missing_event():
    lines = [f"{own} {HEIGHTS[k]} {-9 if k < 3 else 1 + k % 2}" for k, own in enumerate(IDS)]
    found = result("fit", bed(), *phenotypes(["IID age ill"], lines), "--event", "ill=2", "--missing", "drop")
    assert (found["rows"], found["events"]) == (37, 19)


@pytest.mark.parametrize("phenotype", ["plate_7", "0"])
def test_text_or_only_zeros_are_no_phenotypes(phenotype):
    run("fit", bed(), *ALPHA, "--out", "model.json")
    expected, errors = run("predict", "model.json", "g.bed")
    assert "on the 40 rows with a phenotype in the .fam" in errors
    assert run("predict", "model.json", bed(pheno=[phenotype] * 40)) == (expected, "")
    assert "no row has a target" in refusal("fit", "g.bed")


@pytest.mark.parametrize("ids", [["rs1", "rs2"], [".", "."], ["twice", "twice"]])
def test_alleles_may_be_swapped_or_absent(ids):
    run("fit", bed(sid=ids), *ALPHA, "--out", "model.json")

    def printed(calls, pair):
        out, errors = run("predict", "model.json", bed(np.c_[calls, CALLS[:, 1]], (pair, "CT"), sid=ids))
        assert "warning" not in errors
        return out

    assert printed(2 - CALLS[:, 0], "TC") == printed(CALLS[:, 0], "CT")
    assert printed(np.zeros(40), "0T") == printed(np.zeros(40), "CT")
    assert printed(np.zeros(40), "0C") == printed(np.full(40, 2), "CT")


def test_another_pair_of_alleles_gets_a_warning_if_the_model_knows_both():
    run("fit", bed(), *ALPHA, "--out", "model.json")
    expected = run("predict", "model.json", "g.bed")[0]
    out, errors = run("predict", "model.json", bed(alleles=("CA", "CT")))
    assert out == expected and '"rs1") has the alleles C and A, but had C and T' in errors
    fields = json.loads(Path("model.json").read_text())
    del fields["columns"][0]["other_allele"]
    Path("model.json").write_text(json.dumps(fields))
    assert "warning" not in run("predict", "model.json", "g.bed")[1]


@pytest.mark.parametrize("loss", ["squares", "logistic", "poisson", "huber"])
@pytest.mark.parametrize("flags", [["--alpha", 0.004], ["--l1-ratio", 0.5, "--relax", "--folds", 3]])
def test_long_columns_that_stay_packed_give_the_fit_of_a_table(loss, flags, rng):
    count = 10_003
    calls = rng.binomial(2, np.r_[0.99, 0, rng.uniform(0.05, 0.95, 28)], (count, 30)).astype(float)
    calls[:, 5] = np.where(rng.random(count) < 0.9, calls[:, 4], calls[:, 5])
    score = calls[:, :8] @ rng.normal(0, 0.3, 8)
    score -= score.mean()
    y = {"logistic": 1 + (rng.logistic(size=count) < score), "poisson": 3 + rng.poisson(np.exp(score))}.get(loss)
    y = score + rng.standard_t(5, count) if y is None else y
    calls[:, ::2][rng.random((count, 15)) < 0.02] = np.nan
    names = [f"rs{k}" for k in range(30)]
    to_bed("g.bed", calls, {"sid": names, "pheno": y.astype(str)})
    filled = np.where(np.isnan(calls), np.nanmean(calls, axis=0), calls)
    np.savetxt("g.csv", np.c_[y, filled], delimiter=",", header=",".join(["y", *names]), comments="")
    flags = [*flags, "--loss", loss, "--tol", 1e-10]
    packed, table = result("fit", "g.bed", *flags), result("fit", "g.csv", "--target", "y", *flags)
    assert packed["coefficients"] == pytest.approx(table["coefficients"], abs=2e-5)


@pytest.mark.parametrize(("header", "column"), [(["FID IID height"], "FID"), (["kin own height"], "kin")])
def test_the_ids_still_match_the_samples_when_they_also_make_the_folds(header, column):
    lines = [f"{family} {own} {value}" for family, own, value in zip(FAMILIES, IDS, HEIGHTS, strict=True)]
    found = result("fit", bed(), *phenotypes(header, lines[::-1]), "--fold-by", column, "--folds", 2)
    assert found["coefficients"] == pytest.approx({"rs1": 4, "rs2": -3}, abs=0.01)


@pytest.mark.parametrize("loss", ["multinomial", "poisson"])
def test_zero_is_a_class_or_a_count_like_any_other(loss):
    assert result("fit", bed(), *phenotypes([], map(str, np.arange(40) % 3)), "--loss", loss)["rows"] == 40


def test_a_held_out_singleton_with_missing_calls_spoils_no_fold(rng):
    calls = np.c_[rng.binomial(2, 0.3, 600), np.eye(600)[:, :200]]
    y = calls[:, 0] + rng.standard_normal(600)
    calls[200:, 1:][rng.random((400, 200)) < 0.05] = np.nan
    to_bed("g.bed", calls, {"pheno": y.astype(str)})
    assert sw.fit("g.bed", alpha=0.05, folds=5).metrics["r2"] > 0.1


def test_a_large_grid_ends_soon_after_the_least_held_out_loss(rng):
    calls = rng.binomial(2, 0.3, (2000, 2000)).astype(float)
    to_bed("g.bed", calls, {"pheno": (calls[:, :5].sum(axis=1) + 2 * rng.standard_normal(2000)).astype(str)})
    model = sw.fit("g.bed", path="path.csv")
    losses = [float(row["held_out_loss"]) for row in rows(Path("path.csv").read_text())]
    assert len(losses) < 100 and losses[-1] > 1.01 * min(losses) and model.metrics["r2"] > 0.25
