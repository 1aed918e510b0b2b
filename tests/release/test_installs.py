"""The wheel and a git URL, each installed into a new environment outside the checkout."""

import os
import shutil
import socket
import subprocess
import sys
import urllib.request
from contextlib import suppress

import pandas as pd
import pytest

from tests.support import ROOT, wait_for

pytestmark = pytest.mark.release
# Root writes to read-only files unless it gives up that right.
AS_A_USER = ["setpriv", "--inh-caps=-all", "--bounding-set=-dac_override"] * (os.geteuid() == 0)


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]


@pytest.fixture(params=["wheel", "git"])
def installed(request, tmp_path):
    """The `bin` folder of a plain install, whose copy of the package is read-only."""
    if request.param == "wheel":
        call(sys.executable, "-m", "build", "--outdir", tmp_path, ROOT)  # by way of the sdist
        (source,) = tmp_path.glob("*.whl")
    else:
        source = f"git+{ROOT.as_uri()}"
    environment = tmp_path / "environment"
    call(sys.executable, "-m", "venv", environment)
    call(environment / "bin/pip", "install", source)
    (package,) = environment.glob("lib/*/site-packages/msm_mesa")
    call("chmod", "-R", "a-w", package)
    yield environment / "bin"
    call("chmod", "-R", "u+w", package)
    shutil.rmtree(environment)


def test_the_main_job_a_sweep_a_rule_a_study_and_the_page(installed, tmp_path):
    command = [*AS_A_USER, installed / "msm-mesa"]
    here = {"cwd": tmp_path, "env": os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache")}}

    # Three processes compile at once, both compiled engines among them.
    jobs = ["run --seed 1", "batch --replicates 2 --workers 2", "run --bias 0.1 --t-end 1 --out b"]
    children = [subprocess.Popen([*command, *job.split()], **here) for job in jobs]
    assert [child.wait() for child in children] == [0, 0, 0]
    summary = pd.read_csv(tmp_path / "results/summary.csv", index_col="variant")
    assert summary.abm_density["myopic-remain"] == pytest.approx(0.870, abs=0.01)
    assert len(pd.read_csv(tmp_path / "sweep/sweep.csv")) == 18 * 2 * 101
    assert list((tmp_path / "cache").rglob("loop.run_paper_rules*.nbi"))
    assert not list(installed.parent.rglob("loop.*.nbi"))

    shutil.copy(ROOT / "examples/persistence.py", tmp_path)
    call(*AS_A_USER, installed / "python", "persistence.py", **here)
    assert len(list((tmp_path / "cache").rglob("*.rule"))) >= 2  # the bias, and that class
    assert (tmp_path / "persistence.png").exists()

    shutil.copy(ROOT / "examples/studies/passaging.py", tmp_path)
    call(*AS_A_USER, installed / "python", "passaging.py", **here)

    # With nowhere to keep compiled code, it still runs.
    (tmp_path / "locked").mkdir(mode=0o555)
    locked = here | {"env": os.environ | {"XDG_CACHE_HOME": str(tmp_path / "locked")}}
    call(*command, "paper", "--quick", "--figures", "3", **locked)

    # tests/app drives the page in a browser. Here it must render, and be served, from the install.
    render = (
        "import solara, msm_mesa.app as app; solara.render(app.make_page(), handle_error=False)"
    )
    call(installed / "python", "-c", render, **here)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with subprocess.Popen([*command, "app", "--no-browser", "--port", str(port)], **here) as server:
        try:
            wait_for(lambda: server.poll() is not None or page_at(port))
            assert b"solara" in page_at(port)
        finally:
            server.kill()


def page_at(port):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with suppress(OSError), direct.open(f"http://127.0.0.1:{port}", timeout=60) as response:
        return response.read()
    return b""
