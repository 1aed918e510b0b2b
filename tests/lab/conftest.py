from pathlib import Path

import pytest

from msm_mesa import lab
from msm_mesa.lab.wording import command_line
from tests.lab import advice

ROOT = Path(__file__).parents[2]


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def save(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture(scope="session")
def examples():
    return ROOT / "examples" / "lab"


@pytest.fixture(scope="session")
def real():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real lab files are not part of the project: ../shared/data is absent")
    return folder


@pytest.fixture
def flags():
    """Messages name flags, as they do for the command."""
    with command_line():
        yield


@pytest.fixture(autouse=True)
def _advice_is_followed(monkeypatch):
    """Whenever a test of the lab meets a refusal, its advice is tried too."""
    for name in filter(str.islower, lab.__all__):
        monkeypatch.setattr(lab, name, advice.followed(getattr(lab, name)))
