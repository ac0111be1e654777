"""Files that could be silently misread, outputs that could destroy something, and input that could exhaust memory."""

import datetime
import gzip
import json
import os
import pty
import resource
import subprocess
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.chart import BarChart
from sklearn.datasets import dump_svmlight_file

import sparsewolfe as sw
from cli import COMMAND, refusal, result, rows, run

FIT = ["--target", "y", "--alpha", 1e-4]


@pytest.fixture(autouse=True)
def frame(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = pd.DataFrame(np.random.default_rng(0).standard_normal((60, 2)).round(3), columns=["a", "b"])
    frame = frame.assign(y=3 * frame.a - frame.b).set_axis([f"s{k}" for k in range(60)])
    frame.to_csv("t.csv", index=False)
    return frame


def write(path, text):
    with open(path, "w") as file:
        file.write(text)


def assert_true_model(found, names="ab"):
    assert found["coefficients"] == pytest.approx(dict(zip(names, [3, -1], strict=True)), abs=0.01)


@pytest.mark.parametrize("others", ["ok", '"ok"'])
@pytest.mark.parametrize(("line", "count"), [(1, 60), (21, 60), (20_000, 30_000)])
def test_a_quote_that_is_never_closed(others, line, count):
    lines = ["a,y,remark", *(f"{k},{2 * k},{others}" for k in range(count))]
    lines[line - 1] = lines[line - 1].rsplit(",", 1)[0] + ',"broken'
    write("q.csv", "\n".join(lines))
    assert f"line {line}: a quote opens a cell and is never closed" in refusal("fit", "q.csv", *FIT, "--ignore", 3)


def test_a_cell_of_several_lines_is_one_cell(frame):
    frame.assign(remark='5" nail,\nsee "below"\n').to_csv("q.csv", index=False)
    assert_true_model(result("fit", "q.csv", *FIT, "--ignore", "remark"))


@pytest.mark.parametrize("header", [None, "id"])
def test_a_target_file_is_matched_by_row_name(frame, header):
    frame.index.name = header
    frame.assign(b=frame.b.mask(frame.index == "s7"))[["a", "b"]].to_csv("x.csv")
    command = ["fit", "x.csv", "--target-file", "y.csv", "--alpha", 1e-4, "--drop-incomplete", "--ignore", 1]
    frame.y.sample(frac=1, random_state=0).to_csv("y.csv")
    assert_true_model(result(*command))
    frame.y.rename({"s3": "t3"}).to_csv("y.csv")
    assert 'no row is called "s3"' in refusal(*command)
    frame.y.reset_index(drop=True).to_csv("y.csv")
    assert_true_model(result(*command))


@pytest.mark.parametrize("name", ["gène", "£", "µg", "Größe"])
def test_a_few_letters_of_windows_1252(frame, name):
    frame.rename(columns={"a": name}).to_csv("w.csv", index=False, encoding="cp1252")
    assert_true_model(result("fit", "w.csv", *FIT), [name, "b"])


def test_empty_rows_keep_their_place(frame):
    run("fit", "t.csv", *FIT, "--out", "m.json")
    write("new.csv", "a,b\n1,0\n,\n\n0,1\n,\n")
    printed = [row["prediction"] for row in rows(run("predict", "m.json", "new.csv")[0])]
    assert [cell and round(float(cell)) for cell in printed] == [3, "", -1, ""]

    holed = frame.assign(c=1.0, d=2.0).mask((frame.index == "s4")[:, None] | np.eye(60, 5, dtype=bool))
    holed.to_csv("h.csv", index=False)
    holed.to_excel("h.xlsx", index=False)
    holed.rename({"s4": ""}).to_csv("named.csv")
    for name in ("h.csv", "h.xlsx", "named.csv"):
        run("complete", name, "--strength", 1, "--filled", "f.csv")
        filled = pd.read_csv("f.csv")
        assert np.allclose(filled.y[5:], frame.y[5:]) and filled.y.notna().sum() == 60 - (name == "named.csv")


@pytest.mark.parametrize(("zero_based", "comment"), [(False, None), (True, None), (True, "made here")])
def test_a_model_from_a_headerless_table_on_libsvm(frame, zero_based, comment):
    frame[["y", "a", "b"]].to_csv("plain.csv", index=False, header=False)
    run("fit", "plain.csv", "--target", 1, "--alpha", 1e-6, "--out", "m.json")
    # With the comment, no entry need show that the first index is 0.
    X = frame[["a", "b"]].to_numpy() * [comment is None, 1]
    dump_svmlight_file(X, frame.y, "new.svm", zero_based=zero_based, comment=comment)
    printed = [float(row["prediction"]) for row in rows(run("predict", "m.json", "new.svm")[0])]
    assert printed == pytest.approx(X @ [3, -1], abs=1e-3)


@pytest.mark.parametrize("mode", ["w", "a"])
def test_output_to_standard_output_replaces_nothing(mode):
    with open("log", mode) as log:
        print("before", file=log, flush=True)
        subprocess.run([*COMMAND, "fit", "t.csv", "--target", "y", "--out", "/dev/stdout"], stdout=log, check=True)
    with open("log") as log:
        text = log.read()
    model, end = json.JSONDecoder().raw_decode(text, len("before\n"))
    assert text.startswith("before") and model["kind"] == "linear" and "converged" in text[end:]


def test_output_through_links_and_pipes():
    os.symlink("later.json", "dangling")
    run("fit", "t.csv", *FIT, "--out", "dangling")
    assert os.path.islink("dangling") and sw.load_model("later.json").target == "y"

    os.chmod("later.json", 0o640)
    if os.geteuid() == 0:
        os.chown("later.json", 1234, 1234)
    for other_name in (False, True):
        if other_name:
            os.link("later.json", "twin.json")
        before = os.stat("later.json")
        run("fit", "t.csv", "--target", "ab"[other_name], "--out", "dangling")
        after = os.stat("later.json")
        assert (after.st_uid, after.st_gid, after.st_mode) == (before.st_uid, before.st_gid, before.st_mode)
    assert sw.load_model("twin.json").target == "b"

    os.mkfifo("pipe")
    with subprocess.Popen([*COMMAND, "fit", "t.csv", "--target", "y", "--plot", "pipe"]), open("pipe") as pipe:
        assert pipe.read().startswith("<svg")


def test_ids_printed_to_a_terminal_are_escaped():
    write("r.csv", "user,item,value\n\x1b[2Ja,x,1\n\x1b[2Ja,y,2\nb,x,3\n")
    run("complete", "r.csv", "--strength", 1, "--out", "m.json")
    assert "\x1b[2Ja" in run("predict", "m.json", "r.csv")[0]
    ours, theirs = pty.openpty()
    subprocess.run([*COMMAND, "predict", "m.json", "r.csv"], stdout=theirs, check=True)
    shown = os.read(ours, 4096).decode()
    assert "\x1b" not in shown and "\\u{1b}[2Ja,x" in shown


def workbook(frame):
    book = openpyxl.Workbook()
    for line in [frame.columns.tolist(), *frame.to_numpy().tolist()]:
        book.active.append(line)
    return book


def test_the_first_visible_sheet_of_cells(frame):
    book = workbook(frame)
    hidden = book.create_sheet("settings", 0)
    hidden["A1"], hidden.sheet_state = "nothing", "hidden"
    book.create_chartsheet("picture", 0).add_chart(BarChart())
    book.save("b.xlsx")
    assert_true_model(result("fit", "b.xlsx", *FIT))


def test_a_formula_without_a_value(frame):
    book = workbook(frame.assign(double=0))
    book.active["D5"] = "=2*A5"
    book.save("b.xlsx")
    assert 'line 5, column 4 ("double"): the formula has no saved value' in refusal(
        "fit", "b.xlsx", *FIT, "--drop-incomplete"
    )
    assert_true_model(result("fit", "b.xlsx", *FIT, "--ignore", "double"))


def test_levels_in_a_workbook_are_spelt_as_in_csv(frame):
    kinds = [True, 0.125, datetime.date(2024, 2, 29), datetime.datetime(2024, 3, 1, 8, 30)]
    workbook(frame.assign(kind=kinds * 15, y=frame.y + [0, 10, 20, 30] * 15)).save("b.xlsx")
    run("fit", "b.xlsx", *FIT, "--categorical", "kind", "--out", "m.json")
    with open("m.json") as file:
        text = file.read()
    levels = [level for level, _ in json.loads(text)["columns"][-1]["levels"]]
    assert levels == ["0.125", "2024-02-29", "2024-03-01 08:30:00", "TRUE"]
    # Release 0.1.0 spelt them otherwise in its model files.
    write("old.json", text.replace('"0.125"', '"0.1250"').replace("2024-02-29", "date 45351"))
    assert run("predict", "old.json", "b.xlsx") == run("predict", "m.json", "b.xlsx")


def test_more_ways_to_store_a_matrix(frame):
    cells = "\n".join(f"{value:.6E}".replace("E", "D") for value in frame.to_numpy().ravel("F"))
    write("fortran.mtx", f"%%MatrixMarket matrix array real general\n60 3\nNaN\n{cells.split(maxsplit=1)[1]}\n")
    np.save("half.npy", frame.to_numpy(np.float16))
    np.savez_compressed("one.npz", frame.to_numpy())
    for name in ("fortran.mtx", "half.npy", "one.npz"):
        assert_true_model(result("fit", name, "--target", 3, "--alpha", 1e-4, "--drop-incomplete"), "12")
    np.savez("pair.npz", X=frame[["a", "b"]], y=frame.y)
    assert_true_model(result("fit", "pair.npz", "--alpha", 1e-4), "12")
    np.savez("two.npz", A=np.eye(2), B=np.eye(2))
    assert 'has the arrays "A", "B"' in refusal("fit", "two.npz")


def test_formats_that_are_refused_by_name():
    write("labels.svm", "1,3 1:0.5 2:1\n2 1:1\n")
    assert "multi-label LIBSVM" in refusal("fit", "labels.svm")
    with zipfile.ZipFile("t.ods", "w") as archive:
        archive.writestr("content.xml", "<office:document-content/>")
    assert "OpenDocument" in refusal("fit", "t.ods")


def test_a_fill_value_does_not_change_a_cross_validated_huber_fit(frame):
    noisy, found = frame.y + np.sin(np.arange(60)), []
    for value in (100, 9.97e36):
        frame.assign(y=noisy.mask(frame.index == "s0", value)).to_csv("t.csv", index=False)
        found.append(result("fit", "t.csv", "--target", "y", "--loss", "huber"))
    assert found[1]["coefficients"] == pytest.approx(found[0]["coefficients"], abs=1e-2)


def test_a_class_of_one_row_is_named(frame):
    frame.assign(y=np.where(frame.index == "s0", "rare", "usual")).to_csv("t.csv", index=False)
    assert 'the class "rare" is absent' in run("fit", "t.csv", "--target", "y", "--loss", "logistic")[1]


def test_rounded_and_indefinite_matrices():
    np.savetxt("Q.txt", np.cov(np.random.default_rng(0).standard_normal((30, 10))), "%.4f")
    printed, said = run("quadratic", "Q.txt", "--simplex", "--json")
    assert f"{json.loads(printed)['diagonal_shift']:.2e}".replace("e-0", "e-") + " was added" in said
    write("Q.txt", "1 2\n2 1\n")
    assert "--assume-psd" in refusal("quadratic", "Q.txt", "--simplex")


def limited(*args):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))

    done = subprocess.run([*COMMAND, *map(str, args)], capture_output=True, text=True, preexec_fn=limit, timeout=120)
    assert done.returncode == 2, done.stderr
    return done.stderr


def repeated(head, piece, megabytes):
    with open("big.gz", "wb") as file:
        file.write(gzip.compress(head) + gzip.compress(piece * (1_000_000 // len(piece))) * megabytes)
    return "big.gz"


def test_a_limit_on_address_space_is_named():
    write("wide.svm", "1 1:1 100000000:1\n2 2:1\n")
    assert "ulimit -v" in limited("fit", "wide.svm", "--alpha", 1)
    assert "ulimit -v" in limited("fit", repeated(b"a,b,y\n", b"1,2,3\n", 2000), *FIT)


def test_endless_lines_cells_and_expansion():
    assert "line 2 is longer than the limit" in limited("fit", repeated(b"a,y\n", b"1", 2000), *FIT)
    assert "line 4: a quote is not closed within" in limited(
        "fit", repeated(b'a,y\n1,2\n3,4\n5,"', b"words\n", 2000), *FIT
    )
    assert "expands past the limit" in refusal("fit", repeated(b"a,y\n1,2\n", b"#" * 999 + b"\n", 2000), *FIT)
