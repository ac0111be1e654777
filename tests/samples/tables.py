"""Tables on disk, and flags to fit them with."""

import decimal
import io
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cli import rows, run

FIT = ["--target", "y", "--alpha", 0.01]
EXACT = ["--alpha", 0.05, "--tol", 1e-12]
WEAK_FIT = ["--target", "y", "--alpha", 1e-4]
TIGHT_FIT = ["--alpha", 0.02, "--tol", 1e-12]


@pytest.fixture
def towns(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.standard_normal((80, 4)) * [1, 10, 0.1, 1] + [0, 50, 0, 0], columns=list("abcd"))
    frame["town"], frame["w"] = rng.choice(["Ely", "Rye", "NA"], 80), rng.integers(1, 4, 80)
    frame["y"] = 2 * frame.a - 0.1 * frame.b + 3 * (frame.town == "Rye") + 0.3 * rng.standard_normal(80)
    frame["sick"] = np.where(frame.y + rng.standard_normal(80) > frame.y.median(), "yes", "no")
    frame.to_csv("data.csv", index=False)
    return frame


def predictions(model, data):
    return [row["prediction"] for row in rows(run("predict", model, data)[0])]


@pytest.fixture
def typed_frame(tmp_path, monkeypatch):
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


@pytest.fixture
def exact_frame(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = pd.DataFrame(np.random.default_rng(0).standard_normal((60, 2)).round(3), columns=["a", "b"])
    frame = frame.assign(y=3 * frame.a - frame.b).set_axis([f"s{k}" for k in range(60)])
    frame.to_csv("t.csv", index=False)
    return frame


def write_text(path, text):
    with open(path, "w") as file:
        file.write(text)


def assert_true_model(found, names="ab"):
    assert found["coefficients"] == pytest.approx(dict(zip(names, [3, -1], strict=True)), abs=0.01)


@pytest.fixture
def plain_frame(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = pd.DataFrame(np.random.default_rng(0).standard_normal((36, 2)).round(3), columns=["a", "b"])
    table["y"] = (2 * table["a"] - table["b"]).round(3)
    table.to_csv("plain.csv", index=False)
    return table


def printed(*args):
    return [float(row["prediction"]) for row in rows(run("predict", *args)[0])]


def fit_command(X, y, **more):
    """Saves the data, and returns the start of a command that fits it."""
    pd.DataFrame(X).add_prefix("x").assign(y=y, **more).to_csv("data.csv", index=False, na_rep="nan")
    return ["fit", "data.csv", "--target", "y", "--tol", 1e-12]


def triples(*lines):
    Path("triples.csv").write_text("row,column,value\n" + "".join(f"{i},{j},{value}\n" for i, j, value in lines))
    return ["complete", "triples.csv", "--layout", "triples"]


@pytest.fixture
def mixed_frame(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng, n = np.random.default_rng(0), 300
    days, cost, share = rng.integers(18_000, 19_000, n), rng.integers(900, 5000, n), rng.integers(0, 100, n)
    frame = pd.DataFrame(
        {
            "name": [f"person {k}" for k in range(n)],
            "age": np.where(rng.random(n) < 0.2, np.nan, rng.integers(20, 80, n)),
            "sex": rng.choice(["f", "m"], n),
            "town": rng.choice(["Ely", "Rye", "Wye", None], n),
            "member": rng.random(n) < 0.5,
            "joined": days.astype("datetime64[D]"),
            "cost": [f"${value:,}" for value in cost],
            "share": [f"{value}%" for value in share],
        }
    )
    numbers = {
        "age": frame.age.fillna(frame.age.mean()),
        "age (missing)": frame.age.isna(),
        "sex=m": frame.sex == "m",
        "town=(missing)": frame.town.isna(),
        **{f"town={town}": frame.town == town for town in ("Ely", "Rye", "Wye")},
        "member": frame.member,
        "joined": days,
        "cost": cost,
        "share": share,
    }
    X = pd.DataFrame(numbers).astype(float)
    frame["y"] = (X - X.mean()) / X.std() @ rng.standard_normal(X.shape[1]) + rng.standard_normal(n)
    frame.to_csv("data.csv", index=False)
    return frame, X
