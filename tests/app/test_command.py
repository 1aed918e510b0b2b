"""`msm-mesa app`, up to the point at which Solara takes over."""

import os
import socket
import subprocess
import sys

import pytest

from msm_mesa.cli import main


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--port", "70000"], "port must be a whole number from 1 to 65,535, not 70000"),
        (["--port", "http"], "not 'http'"),
        (["missing.py"], "missing.py is not an existing .py file"),
    ],
)
def test_a_bad_argument_is_one_line(arguments, words, capsys):
    assert main(["app", *arguments]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line


def test_a_port_in_use_is_one_line(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["app", "--port", str(taken.getsockname()[1])]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "choose another with --port" in line


def python(code, *arguments, **environment):
    command = [sys.executable, "-c", code, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()[-1]


def test_help_and_a_refusal_import_nothing_slow():
    code = """
import contextlib, sys
from msm_mesa.cli import main
with contextlib.suppress(SystemExit):
    main(["app", "--help"])
main(["app", "--port", "0"])
print(sorted({"numba", "mesa", "matplotlib", "solara"} & set(sys.modules)))
"""
    assert python(code) == "[]"


@pytest.mark.slow
def test_the_server_is_private_whatever_the_environment_says(free_port):
    code = """
import sys, requests, uvicorn
from msm_mesa.cli import main
asked = []
requests.get = requests.post = lambda url, **_: asked.append(url)

def run(server):
    from solara.server import settings
    print(server.config.host, settings.telemetry.mixpanel_enable, settings.main.mode, asked)

uvicorn.Server.run = run
sys.exit(main(["app", "--no-browser", "--port", sys.argv[1]]))
"""
    wishes = {"HOST": "0.0.0.0", "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "true"}
    assert python(code, str(free_port()), **wishes) == "127.0.0.1 False production []"
