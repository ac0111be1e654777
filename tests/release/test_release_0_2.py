"""What release 0.2.0 promised still holds. Its folder was recorded by surface_0_2.py under that release."""

import io
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import surface
import surface_0_2
from sklearn.base import BaseEstimator, clone

import sparsewolfe as sw

RELEASE = Path(__file__).parent / "0.2.0"
PROMISES = json.loads((RELEASE / "promises.json").read_text())

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


@pytest.fixture
def stored():
    return pickle.loads((RELEASE / "objects.pickle").read_bytes())


@pytest.fixture
def tables(tmp_path):
    surface_0_2.write_tables(tmp_path)
    return tmp_path


def printed(name):
    return pd.read_csv(io.StringIO(PROMISES["predictions"][name]), skip_blank_lines=False)


def test_names_and_statuses():
    assert set(PROMISES["names"]) <= set(surface.public(sw))
    assert PROMISES["statuses"].items() <= {status.name: status.value for status in sw.Status}.items()


@pytest.mark.parametrize("function", PROMISES["signatures"])
def test_every_call_still_binds(function):
    now = surface.signatures()[function]
    released = {name: (kind, default) for name, kind, default in PROMISES["signatures"][function]}
    by_place = [name for name, (kind, _) in released.items() if kind == "POSITIONAL_OR_KEYWORD"]
    assert [name for name, kind, _ in now if kind == "POSITIONAL_OR_KEYWORD"][: len(by_place)] == by_place
    assert set(released) <= {name for name, _, _ in now}
    for name, kind, default in now:
        if name not in released:
            assert default is not None or kind.startswith("VAR"), name
        elif released[name][1] is not None:
            # A default may give way to "auto", which must then choose the released behaviour where that was right.
            assert default in (released[name][1], "'auto'"), name


def test_new_and_pickled_objects_have_the_released_attributes(stored):
    made = surface_0_2.objects()
    made["LinearModel"] = sw.load_model(RELEASE / "cox.json")
    made["CompletionModel"] = sw.load_model(RELEASE / "forms.json")
    for name, attributes in PROMISES["attributes"].items():
        # scikit-learn's own methods come and go with its version.
        ours = {each for each in attributes if not hasattr(BaseEstimator, each) and not each.endswith("_request")}
        assert ours <= set(surface.public(made[name])), name
        assert ours <= set(surface.public(stored[name])), name


def test_flags_and_json_keys(tables):
    for kind, now in [("flags", surface.flags()), ("json", surface_0_2.json_keys(tables))]:
        for name, released in PROMISES[kind].items():
            assert set(released) <= set(now[name]), name


@pytest.mark.parametrize("name", PROMISES["behaviour"])
def test_pickles_behave_as_they_did(stored, name):
    assert surface_0_2.behaviour(stored[name]) == pytest.approx(PROMISES["behaviour"][name], rel=1e-10, abs=1e-12)
    assert name.split()[0] in repr(stored[name])


@pytest.mark.parametrize("name", surface_0_2.estimators())
def test_pickled_estimators_can_be_cloned_and_fitted_again(stored, name):
    new, target = surface_0_2.estimators()[name]
    assert clone(stored[name]).get_params() == new.get_params()
    again, fresh = (surface_0_2.behaviour(surface_0_2.fitted(each, target)) for each in (stored[name], new))
    assert again == fresh


@pytest.mark.parametrize("name", PROMISES["predictions"])
def test_model_files_predict_as_they_did(tables, name):
    path, predicting, released = RELEASE / f"{name}.json", surface_0_2.runs(tables)[name][1], printed(name)
    assert json.loads(path.read_text())["version"] == 2
    now = pd.read_csv(io.StringIO(surface.command("predict", path, *predicting)), skip_blank_lines=False)
    pd.testing.assert_frame_equal(now[released.columns], released, rtol=1e-12)


@pytest.mark.parametrize("name", PROMISES["predictions"])
def test_loaded_models_predict_as_the_command_line_did(tables, name):
    model, data, released = sw.load_model(RELEASE / f"{name}.json"), surface_0_2.runs(tables)[name][1][0], printed(name)
    if name == "forms":
        found = model.predict(released.iloc[:, 0], released.iloc[:, 1])
    elif name == "genotypes":
        found = model.predict(
            {f"rs{k}": calls for k, calls in enumerate(np.digitize(surface.sample()[0], [-0.5, 0.5]).T)}
        )
    else:
        found = model.predict(pd.read_csv(data))
    expected = released.to_numpy() if name == "targets" else released.prediction.to_numpy()
    if expected.dtype == object:
        assert found.tolist() == expected.tolist()
    else:
        np.testing.assert_allclose(found, expected, rtol=1e-12)


def test_pickled_models_predict_as_they_did(stored, tables):
    curves = stored["LinearModel"].predict_survival(pd.read_csv(tables / "survival.csv"), surface_0_2.TIMES)
    np.testing.assert_allclose(curves, printed("cox").iloc[:, -2:], rtol=1e-12)
    pairs = printed("forms")
    np.testing.assert_allclose(stored["CompletionModel"].predict(pairs.iloc[:, 0], pairs.iloc[:, 1]), pairs.prediction)
