"""Invented files in the layouts of public ones, which are kept outside the project."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from msm_mesa.cli import main

FOLDER = Path(__file__).parents[3] / "shared" / "reader-cases"
CASES = json.loads((FOLDER / "cases.json").read_text("utf-8")) if FOLDER.is_dir() else []

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not CASES, reason="../shared/reader-cases is absent"),
]


@pytest.mark.parametrize("case", CASES, ids=[case["name"] for case in CASES])
def test_it_gives_the_right_number_or_names_the_cause(case, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copy(FOLDER / case["file"], tmp_path)
    expected = case["expect"]
    if main([*case["args"], "--out", "out"]):
        (line,) = capsys.readouterr().err.replace(case["file"], "").casefold().splitlines()
        words = expected.get("message") or expected["or_message"]
        assert any(word.casefold() in line for word in words), line
        return
    table, row, name = expected["key"].split(".")
    if table == "fields":
        value = pd.read_csv("out/fields.csv")[name][int(row)]
    else:
        value = json.loads(Path("out/fit.json").read_text("utf-8"))[table][int(row)][name]
    assert value == pytest.approx(expected["value"], rel=expected["tolerance"])
