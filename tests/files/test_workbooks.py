"""Excel workbooks: sheets, titles, formulas and levels."""

import datetime
import json

import openpyxl
import pandas as pd
import pytest
from openpyxl.chart import BarChart

import sparsewolfe as sw
from cli import refusal, result, run
from samples.matrix_files import FLAGS, X, Y
from samples.tables import WEAK_FIT, assert_true_model, write_text


def workbook(frame):
    book = openpyxl.Workbook()
    for line in [frame.columns.tolist(), *frame.to_numpy().tolist()]:
        book.active.append(line)
    return book


def test_the_first_visible_sheet_of_cells(exact_frame):
    book = workbook(exact_frame)
    hidden = book.create_sheet("settings", 0)
    hidden["A1"], hidden.sheet_state = "nothing", "hidden"
    book.create_chartsheet("picture", 0).add_chart(BarChart())
    book.save("b.xlsx")
    assert_true_model(result("fit", "b.xlsx", *WEAK_FIT))


def test_a_formula_without_a_value(exact_frame):
    book = workbook(exact_frame.assign(double=0))
    book.active["D5"] = "=2*A5"
    book.save("b.xlsx")
    assert 'line 5, column 4 ("double"): the formula has no saved value' in refusal(
        "fit", "b.xlsx", *WEAK_FIT, "--drop-incomplete"
    )
    assert_true_model(result("fit", "b.xlsx", *WEAK_FIT, "--ignore", "double"))


def test_levels_in_a_workbook_are_spelt_as_in_csv(exact_frame):
    kinds = [True, 0.125, datetime.date(2024, 2, 29), datetime.datetime(2024, 3, 1, 8, 30)]
    workbook(exact_frame.assign(kind=kinds * 15, y=exact_frame.y + [0, 10, 20, 30] * 15)).save("b.xlsx")
    run("fit", "b.xlsx", *WEAK_FIT, "--categorical", "kind", "--out", "m.json")
    with open("m.json") as file:
        text = file.read()
    levels = [level for level, _ in json.loads(text)["columns"][-1]["levels"]]
    assert levels == ["0.125", "2024-02-29", "2024-03-01 08:30:00", "TRUE"]
    # Release 0.1.0 spelt them otherwise in its model files.
    write_text("old.json", text.replace('"0.125"', '"0.1250"').replace("2024-02-29", "date 45351"))
    assert run("predict", "old.json", "b.xlsx") == run("predict", "m.json", "b.xlsx")


@pytest.mark.usefixtures("targets")
def test_a_workbook_with_a_title_and_two_sheets():
    with pd.ExcelWriter("book.xlsx") as book:
        pd.DataFrame({"note": ["nothing here"]}).to_excel(book, sheet_name="Notes")
        pd.DataFrame(X, columns=[*"abcde"]).assign(y=Y).to_excel(book, sheet_name="Data", startrow=2, startcol=1)
        book.sheets["Data"]["B1"] = "Quarterly figures"
    sheet = ["--sheet", "data", "--target", "y"]
    assert result("fit", "book.xlsx", *sheet, *FLAGS)["intercept"] == pytest.approx(
        sw.Lasso(0.05, standardize=True).fit(X, Y).intercept_
    )
    assert '"Notes", "Data"' in refusal("fit", "book.xlsx", "--sheet", "other")
