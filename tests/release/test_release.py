"""What release 0.1.0 promised still holds. Its folder was recorded by surface.py under that release."""

import io
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import surface
from sklearn.base import BaseEstimator, clone

import sparsewolfe as sw

RELEASE = Path(__file__).parent / "0.1.0"
PROMISES = json.loads((RELEASE / "promises.json").read_text())
POSITIONAL = "POSITIONAL_OR_KEYWORD"

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


@pytest.fixture
def stored():
    return pickle.loads((RELEASE / "objects.pickle").read_bytes())


@pytest.fixture
def tables(tmp_path):
    surface.write_tables(tmp_path)
    return tmp_path


def test_names_and_statuses():
    assert set(PROMISES["names"]) <= set(surface.public(sw))
    assert PROMISES["statuses"].items() <= {status.name: status.value for status in sw.Status}.items()


def test_every_call_still_binds():
    signatures = surface.signatures()
    for function, released in PROMISES["signatures"].items():
        now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(signatures[function])}
        for place, (name, kind, default) in enumerate(released):
            new_place, new_kind, new_default = now.pop(name)
            assert kind != POSITIONAL or (new_place, new_kind) == (place, kind), (function, name)
            # A default may give way to "auto", which must then choose the released behaviour where that was right.
            assert default is None or new_default in (default, "'auto'"), (function, name)
        assert all(default is not None or kind.startswith("VAR") for _, kind, default in now.values()), function


def test_new_objects_have_the_released_attributes():
    made = surface.objects()
    made["LinearModel"] = sw.load_model(RELEASE / "logistic.json")
    made["CompletionModel"] = sw.load_model(RELEASE / "completion.json")
    for name, attributes in PROMISES["attributes"].items():
        # scikit-learn's own methods come and go with its version.
        ours = [each for each in attributes if not hasattr(BaseEstimator, each) and not each.endswith("_request")]
        assert set(ours) <= set(surface.public(made[name])), name


def test_flags_and_json_keys(tables):
    for kind, now in [("flags", surface.flags()), ("json", surface.json_keys(tables))]:
        for name, released in PROMISES[kind].items():
            assert set(released) <= set(now[name]), name


@pytest.mark.parametrize("name", PROMISES["behaviour"])
def test_pickles_behave_as_they_did(stored, name):
    assert surface.behaviour(stored[name]) == pytest.approx(PROMISES["behaviour"][name], rel=1e-10, abs=1e-12)
    assert name in repr(stored[name])


def test_pickled_estimators_can_be_cloned_and_fitted_again(stored):
    X, y = surface.sample()
    estimators = [each for each in stored.values() if isinstance(each, BaseEstimator)]
    assert len(estimators) == 9
    for estimator in estimators:
        assert clone(estimator).get_params() == estimator.get_params()
        assert estimator.fit(X, y > 1 if hasattr(estimator, "classes_") else y).n_features_in_ == 6


@pytest.mark.parametrize("name", PROMISES["predictions"])
def test_model_files_predict_as_they_did(tables, name):
    path, data = RELEASE / f"{name}.json", surface.runs(tables)[name][1]
    released = pd.read_csv(io.StringIO(PROMISES["predictions"][name]))
    printed = pd.read_csv(io.StringIO(surface.command("predict", path, data)))
    pd.testing.assert_frame_equal(printed[released.columns], released, rtol=1e-12)

    model = sw.load_model(path)
    if isinstance(model, sw.CompletionModel):
        found = model.predict(released.iloc[:, 0], released.iloc[:, 1])
    else:
        found = model.predict(np.loadtxt(data) if name == "numbered" else pd.read_csv(data))
    pd.testing.assert_series_equal(pd.Series(found, name="prediction"), released.prediction, rtol=1e-12)


def test_pickled_models_predict_as_they_did(stored, tables):
    printed = {name: pd.read_csv(io.StringIO(text)) for name, text in PROMISES["predictions"].items()}
    probabilities = stored["LinearModel"].predict_proba(pd.read_csv(tables / "classes.csv"))
    assert np.allclose(probabilities[:, 1], printed["logistic"].probability, rtol=1e-12)
    pairs = printed["completion"]
    assert np.allclose(stored["CompletionModel"].predict(pairs.iloc[:, 0], pairs.iloc[:, 1]), pairs.prediction, 1e-12)
