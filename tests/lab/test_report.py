"""What every result can do, and how it speaks to a caller in Python."""

import base64
import inspect
import io
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from msm_mesa import lab
from tests.lab import movies

NAME = "<b>分裂</b>"


@pytest.fixture(scope="module", params=["durations", "scratch", "tracks", "conditions", "pcf"])
def result(request, examples):
    if request.param == "tracks":
        return lab.fit_tracks(movies.diffusing(np.random.default_rng(1)).assign(**{NAME: 1}))
    name = {"pcf": "centres", "conditions": "growth"}.get(request.param, request.param)
    data = pd.read_csv(examples / f"simulated_{name}.csv", comment="#").assign(**{NAME: 1})
    if name == "centres":
        return lab.measure_pcf(data, spacing=20, max_distance=2, seed=1)
    keywords = {"scratch": {"spacing": 20}, "growth": {"by": "well"}}.get(name, {})
    return getattr(lab, f"fit_{name}")(data, variant="exponential", **keywords)


def test_a_report_says_first_how_the_file_was_read_and_names_no_flag(result):
    assert re.match(
        rf"(?s)Read DataFrame as a .*\nUsed: .*\nLeft out: '{NAME}'.\nUnits: ", result.report
    )
    assert "--" not in result.report
    if isinstance(result, lab.Fit):
        assert result.summary["reading"]["left_out"] == [NAME]


def test_it_prints_in_windows_1252(result, monkeypatch):
    whole = result.report
    monkeypatch.setattr("sys.stdout", console := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    print(result, result.report, sep="", end="", flush=True)
    assert console.buffer.getvalue().decode("cp1252") == 2 * whole.replace("分裂", r"\u5206\u88c2")


@pytest.mark.slow
def test_it_pickles_and_shows_in_a_notebook(result):
    copy = pickle.loads(pickle.dumps(result))
    assert copy.report == result.report
    page = copy._repr_html_()
    assert "&lt;b&gt;分裂" in page
    assert base64.b64decode(re.search('base64,([^"]*)', page)[1]).startswith(b"\x89PNG")


def test_no_message_has_a_flag_written_into_it():
    for file in Path(lab.__file__).parent.rglob("*.py"):
        assert file.name in ("wording.py", "__init__.py") or not re.search(
            "--[a-z]", file.read_text("utf-8")
        )


@pytest.mark.parametrize("name", [name for name in lab.__all__ if name.islower()])
def test_help_describes_every_keyword(name):
    function = getattr(lab, name)
    described = re.findall(r"^    (\w+): ", inspect.getdoc(function), re.M)
    assert sorted(described) == sorted(inspect.signature(function).parameters)
