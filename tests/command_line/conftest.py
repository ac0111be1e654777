import pytest

from samples.tables import exact_frame, mixed_frame, plain_frame, towns

__all__ = ["exact_frame", "mixed_frame", "plain_frame", "towns"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Each test runs in an empty folder of its own."""
    monkeypatch.chdir(tmp_path)
