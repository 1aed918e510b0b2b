"""Compiled programs on disk, so that a new process need not compile them again.

It is only a cache: any trouble with it means compiling, and is no error.
"""

import hashlib
import os
import pickle
import secrets
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm
import numpy as np
import platformdirs

_MOST_FILES = 500
_MOST_TRIED = 8


def stored(family: str) -> Iterator[Any]:
    """The programs that may fit, the latest first."""
    with suppress(OSError):
        for file in _latest_first(f"{_prefix(family)}-*")[:_MOST_TRIED]:
            with suppress(Exception):
                contents = file.read_bytes()
                if file.stem.endswith(_digest(contents)):
                    yield pickle.loads(contents)


def store(family: str, program: Any) -> None:
    with suppress(Exception):
        contents = pickle.dumps(program)
        _folder().mkdir(parents=True, exist_ok=True)
        scratch = _folder() / f"{secrets.token_hex(8)}.rule"
        try:
            scratch.write_bytes(contents)
            scratch.replace(_folder() / f"{_prefix(family)}-{_digest(contents)}.rule")
        finally:
            scratch.unlink(missing_ok=True)
        for file in _latest_first("*")[_MOST_FILES:]:
            file.unlink()


def _folder() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir()) / "msm_mesa"


def _latest_first(pattern: str) -> list[Path]:
    return sorted(_folder().glob(f"{pattern}.rule"), key=lambda file: -file.stat().st_mtime)


def _prefix(family: str) -> str:
    return _digest(family.encode() + _toolchain())


@cache
def _toolchain() -> bytes:
    """All that the machine code depends on, apart from the rule."""
    package = Path(__file__).parents[2]
    parts = ("agents.py", "model.py", "engines/**/*.py", "space/*.py", "parameters/*.py")
    sources = b"".join(file.read_bytes() for part in parts for file in sorted(package.glob(part)))
    machine = llvm.get_process_triple(), llvm.get_host_cpu_features().flatten()
    versions = sys.version, sys.flags.optimize, llvmlite.__version__, np.__version__
    return _digest(sources + repr((machine, versions)).encode()).encode()


def _digest(contents: bytes) -> str:
    return hashlib.sha256(contents).hexdigest()[:24]
