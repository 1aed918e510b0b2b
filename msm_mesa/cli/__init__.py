"""The `msm-mesa` command.

Each command is a module with `add_arguments(parser)` and `execute(arguments)`, and its docstring
is its help. It imports Mesa, Numba, Matplotlib and Solara only after its input has been checked.
"""

import argparse
import gc
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from .._version import __version__
from ..engines.interrupts import never_swallowed
from ..parameters.kinds import did_you_mean
from . import app, batch, compare, fit, paper, pcf, run

__all__ = ["main"]

_COMMANDS = {
    "run": run,
    "batch": batch,
    "compare": compare,
    "paper": paper,
    "app": app,
    "pcf": pcf,
    "fit": fit,
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a similar flag is added.
        super().__init__(allow_abbrev=False, **settings)
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf)")

    def parse_known_args(self, *arguments: Any, **keywords: Any) -> Any:
        """Refuse a stray word in the command that it follows, whose flags it may be a slip for."""
        known, stray = super().parse_known_args(*arguments, **keywords)
        if stray:
            flag = stray[0].partition("=")[0]
            self.error(
                f"unknown argument {flag!r}{did_you_mean(flag, self._option_string_actions)}"
            )
        return known, stray

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status: 2 for bad input, 1 for a failure."""
    parser = _Parser(prog="msm-mesa", description="Multi-stage lattice models of dividing cells.")
    parser.add_argument("--version", action="version", version=f"msm-mesa {__version__}")
    commands = parser.add_subparsers(title="commands", dest="command", required=True)
    for name, module in _COMMANDS.items():
        summary = (module.__doc__ or name).splitlines()[0]
        module.add_arguments(commands.add_parser(name, help=summary, description=module.__doc__))

    for stream in (sys.stdout, sys.stderr):  # a Windows pipe cannot encode every symbol
        getattr(stream, "reconfigure", dict)(errors="backslashreplace")
    try:
        with never_swallowed(), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            arguments = parser.parse_args(argv)
            return _COMMANDS[arguments.command].execute(arguments) or 0
    except BrokenPipeError:  # the reader has seen enough, as `head` does
        return 141
    except (ValueError, OSError) as error:
        named = isinstance(error, OSError) and error.filename
        _say("error", f"{error.filename}: {error.strerror}" if named else error)  # type: ignore[union-attr]
        return 2
    except (RuntimeError, MemoryError) as error:
        _say("failed", str(error) or "out of memory")
        return 1
    except KeyboardInterrupt:
        _say("stopped", "finished work is kept")
        gc.freeze()  # or a million agents would be collected one by one on the way out
        return 130


def _say(kind: str, message: object) -> None:
    print(f"msm-mesa: {kind}: {' '.join(str(message).split())}", file=sys.stderr)
