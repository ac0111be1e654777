import pytest

from samples.matrix_files import targets
from samples.tables import exact_frame, plain_frame, typed_frame

__all__ = ["exact_frame", "plain_frame", "targets", "typed_frame"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Each test runs in an empty folder of its own."""
    monkeypatch.chdir(tmp_path)
