"""Every example, and every python and sh block of the manual, run as a user would."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import msm_mesa as msm
from msm_mesa.parameters import KEYWORDS
from tests.support import ROOT

pytestmark = pytest.mark.release
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = sorted((ROOT / "examples").glob("*.py"))
STUDIES = sorted((ROOT / "examples/studies").glob("*.py"))
BLOCK = re.compile(r'^```(python|sh|toml)(?: title="([^"]+)")?\n(.*?)^```$', re.S | re.M)


def run(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "MPLBACKEND": "agg"}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    assert not re.search("msm_mesa.*Warning|msm-mesa: warning", done.stderr)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_snippets(page, tmp_path):
    """A block with a title is a file. Shell blocks run in order, then the Python as one script."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    for name in ("run.py", "batch.py"):
        shutil.copy(ROOT / name, tmp_path)
    script = ""
    for language, title, code in BLOCK.findall(page.read_text()):
        if title:
            (tmp_path / title).write_text(code)
        elif language == "python":
            script += code
        elif language == "sh" and "-m venv" not in code:  # test_installs.py and CI run those
            run(["bash", "-ec", code], tmp_path)
    (tmp_path / "snippets.py").write_text(script)
    run([sys.executable, "snippets.py"], tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_parameters_page_has_every_default():
    page = (ROOT / "docs/parameters.md").read_text()
    listed = dict(re.findall(r"^\| `(\w+)` \| `([^`]+)` \|", page, re.MULTILINE))
    assert listed == {name: repr(k.default).replace("'", '"') for name, k in KEYWORDS.items()}


def test_one_command_remakes_every_picture():
    sources = runpy.run_path(str(ROOT / "docs/make_pictures.py"))["sources"]()
    kept = {path.name for path in (ROOT / "docs/images").iterdir()}
    assert {name for name, source in sources.items() if source} == sources.keys() == kept


def test_the_site_builds_with_every_public_name_and_keyword(tmp_path):
    run([sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path], ROOT)
    reference, table = (tmp_path / "api.html").read_text(), (ROOT / "docs/api.md").read_text()
    for name in set(msm.__all__) - {"__version__"}:
        assert f'id="msm_mesa.{name}"' in reference and f"`{name}`" in table
    for name in ("simulate", "CellModel", "sweep", "compare", "solve_continuum"):
        section = reference.partition(f'id="msm_mesa.{name}"')[2].partition("<h3")[0]
        assert [word for word in KEYWORDS if f"<code>{word}</code>" not in section] == []
    assert "<code>plate_map</code>" in reference.partition('id="msm_mesa.lab.fit_growth"')[2]


@pytest.mark.parametrize("example", [*EXAMPLES, *STUDIES], ids=lambda path: path.name)
def test_an_example_ends_in_a_picture(example, tmp_path):
    run([sys.executable, example], tmp_path)
    assert (tmp_path / f"{example.stem}.png").stat().st_size > 10_000


def test_each_study_is_short_and_uses_only_public_names():
    assert len(STUDIES) >= 8
    for study in STUDIES:
        text = study.read_text()
        assert len(text.splitlines()) <= 45, study.name
        assert not re.search(r"\._[a-z]|from msm_mesa\.", text), study.name
