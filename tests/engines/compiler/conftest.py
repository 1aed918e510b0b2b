import pytest

from msm_mesa.engines.compiler import program


@pytest.fixture(autouse=True)
def nothing_stored(monkeypatch):
    monkeypatch.setattr(program, "store", lambda *_: None, raising=False)
