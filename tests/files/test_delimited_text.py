"""CSV and its relatives: quotes, comments, encodings, empty rows and the spelling of cells."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sparsewolfe as sw
from cli import refusal, result, rows, run
from samples.tables import FIT, WEAK_FIT, assert_true_model, printed, write_text


@pytest.mark.usefixtures("exact_frame")
@pytest.mark.parametrize("others", ["ok", '"ok"'])
@pytest.mark.parametrize(("line", "count"), [(1, 60), (21, 60), (20_000, 30_000)])
def test_a_quote_that_is_never_closed(others, line, count):
    lines = ["a,y,remark", *(f"{k},{2 * k},{others}" for k in range(count))]
    lines[line - 1] = lines[line - 1].rsplit(",", 1)[0] + ',"broken'
    write_text("q.csv", "\n".join(lines))
    assert f"line {line}: a quote opens a cell and is never closed" in refusal("fit", "q.csv", *WEAK_FIT, "--ignore", 3)


def test_a_cell_of_several_lines_is_one_cell(exact_frame):
    exact_frame.assign(remark='5" nail,\nsee "below"\n').to_csv("q.csv", index=False)
    assert_true_model(result("fit", "q.csv", *WEAK_FIT, "--ignore", "remark"))


@pytest.mark.parametrize("name", ["gène", "£", "µg", "Größe"])
def test_a_few_letters_of_windows_1252(exact_frame, name):
    exact_frame.rename(columns={"a": name}).to_csv("w.csv", index=False, encoding="cp1252")
    assert_true_model(result("fit", "w.csv", *WEAK_FIT), [name, "b"])


def test_empty_rows_keep_their_place(exact_frame):
    run("fit", "t.csv", *WEAK_FIT, "--out", "m.json")
    write_text("new.csv", "a,b\n1,0\n,\n\n0,1\n,\n")
    printed = [row["prediction"] for row in rows(run("predict", "m.json", "new.csv")[0])]
    assert [cell and round(float(cell)) for cell in printed] == [3, "", -1, ""]

    holed = exact_frame.assign(c=1.0, d=2.0).mask((exact_frame.index == "s4")[:, None] | np.eye(60, 5, dtype=bool))
    holed.to_csv("h.csv", index=False)
    holed.to_excel("h.xlsx", index=False)
    holed.rename({"s4": ""}).to_csv("named.csv")
    for name in ("h.csv", "h.xlsx", "named.csv"):
        run("complete", name, "--strength", 1, "--filled", "f.csv")
        filled = pd.read_csv("f.csv")
        assert np.allclose(filled.y[5:], exact_frame.y[5:]) and filled.y.notna().sum() == 60 - (name == "named.csv")


@pytest.mark.usefixtures("plain_frame")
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


def test_rows_may_begin_with_a_hash(plain_frame):
    plain_frame.set_axis([*(f"#{k}" for k in range(30)), *"uvwxyz"]).to_csv("t.csv", index_label="#")
    assert result("fit", "t.csv", *FIT)["rows"] == 36


def test_words_in_square_brackets_are_missing_among_numbers(plain_frame):
    holed = plain_frame.mask(np.eye(36, 3, dtype=bool)).assign(b=plain_frame["b"].mask(plain_frame.index < 25))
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


def test_square_brackets_stay_in_names_and_levels(plain_frame):
    plain_frame = plain_frame.assign(stage=["[Unknown]", "II"] * 18, age=["[0-10]", "[10-20]"] * 18)
    plain_frame.rename(columns="[{}]".format).to_csv("t.csv", index=False)
    found = result("fit", "t.csv", "--target", "[y]", "--alpha", 0.01)
    assert found["column_types"] == {"numbers": 2, "levels": 2} and not found["filled"]


@pytest.mark.usefixtures("plain_frame")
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
