"""The `msm-mesa` command.

Each command is a module with `add_arguments(parser)` and `execute(arguments)`, and its docstring
is its help. It imports Mesa, Numba, Matplotlib and Solara only after its input has been checked.
"""

import argparse
import errno
import gc
import re
import sys
import warnings
from collections.abc import Sequence
from functools import cache, partial
from typing import Any, NoReturn

from .._version import __version__
from ..engines.interrupts import never_swallowed
from ..parameters.errors import did_you_mean
from . import app, batch, compare, fit, paper, pcf, run
from .options import add_dotted_flags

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
# Any other error of the system's, such as a full disk, is no fault of the input.
_BAD_PATH = {errno.ENOENT, errno.ENOTDIR, errno.EISDIR, errno.EEXIST, errno.EACCES, errno.EPERM}
_BAD_PATH |= {errno.EROFS, errno.ENAMETOOLONG, errno.ELOOP, errno.EINVAL}
_FULL = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a similar flag is added.
        super().__init__(allow_abbrev=False, **settings)
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf)")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Refuse a stray word in the command that it follows, whose flags it may be a slip for."""
        if self.get_default("dotted"):
            add_dotted_flags(self, args)
        known, stray = super().parse_known_args(args, namespace)
        if stray:
            flag = stray[0].partition("=")[0]
            self.error(
                f"unknown argument {flag!r}{did_you_mean(flag, self._option_string_actions)}"
            )
        return known, stray

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Its exit status is 2 for bad input, 1 for a failure, 130 if stopped."""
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
            say_once = cache(partial(_say, "warning"))
            warnings.showwarning = lambda message, *_, **__: say_once(str(message))
            arguments = parser.parse_args(argv)
            return _COMMANDS[arguments.command].execute(arguments) or 0
    except BrokenPipeError:  # the reader has seen enough, as `head` does
        return 141
    except OSError as error:
        bad_input = error.errno in _BAD_PATH
        cause = f"{error.filename}: {error.strerror}" if error.filename else error
        _say("error" if bad_input else "failed", cause)
        return 2 if bad_input else 1
    except ValueError as error:
        full = _is_full(error.__context__)
        _say("failed" if full else "error", error)
        return 1 if full else 2
    except (RuntimeError, MemoryError) as error:
        _say("failed", str(error) or "out of memory")
        return 1
    except KeyboardInterrupt:
        _say("stopped", "finished work is kept")
        gc.freeze()  # or a million agents would be collected one by one on the way out
        return 130


def _is_full(cause: BaseException | None) -> bool:
    """Whether a folder, or a sweep's record, was refused because the disk could take no more."""
    by_sqlite = getattr(cause, "sqlite_errorname", "").startswith(("SQLITE_FULL", "SQLITE_IOERR"))
    return by_sqlite or getattr(cause, "errno", None) in _FULL


def _say(kind: str, message: object) -> None:
    print(f"msm-mesa: {kind}: {' '.join(str(message).split())}", file=sys.stderr)
