"""Watch the cells, the continuum and the correlations live in a browser.

The page is served to this computer only, with Solara's telemetry and version check off. Ctrl-C
stops it.
"""

import argparse
import os
import signal
import socket
import warnings
from contextlib import suppress
from pathlib import Path

from ..parameters.errors import refuse
from ..parameters.validators import Integer
from .values import parse

_HOST = "127.0.0.1"
_PORT = Integer(1, 65535)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", nargs="?", metavar="FILE.py", type=Path, help="a page of your own, to serve instead"
    )
    parser.add_argument("--port", metavar="N", default="8765", help="(default %(default)s)")
    parser.add_argument("--no-browser", action="store_true", help="do not open a browser")


def execute(arguments: argparse.Namespace) -> None:
    port = _PORT("port", parse("port", _PORT, arguments.port))
    file = arguments.file
    if file and not (file.suffix == ".py" and file.is_file()):
        raise ValueError(f"{file} is not an existing .py file")
    _check_free(port)

    # Solara reads these when it is imported.
    os.environ["SOLARA_TELEMETRY_MIXPANEL_ENABLE"] = "false"
    os.environ.setdefault("SOLARA_THEME_SHOW_BANNER", "false")  # it would cover the page's corner
    warnings.filterwarnings("ignore", "Cookies with samesite=none")  # advice for public servers
    from solara.__main__ import run

    # Outside production mode, the page reports its first load to solara.dev.
    words = [str(file.resolve()) if file else "msm_mesa.app", "--production", "--no-check-version"]
    words += [
        "--host",
        _HOST,
        "--port",
        str(port),
        "--no-open" if arguments.no_browser else "--open",
    ]
    signal.signal(signal.SIGINT, signal.default_int_handler)  # now the normal way to finish
    with suppress(KeyboardInterrupt), run.make_context("solara run", words) as context:
        run.invoke(context)


def _check_free(port: int) -> None:
    try:
        socket.create_server((_HOST, port)).close()
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        refuse("port", port, "free", f" ({reason}); choose another with --port")
