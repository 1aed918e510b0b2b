"""Reading text as people save it, and writing files without losing any."""

import codecs
import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from tempfile import TemporaryFile
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]
MAX_FILE_BYTES = 500 * 10**6
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def read_text(path: PathLike) -> str:
    """A file in UTF-8, UTF-16, UTF-32 or Windows-1252, with any line ends made \\n."""
    file = Path(path)
    if file.stat().st_size > MAX_FILE_BYTES:
        raise ValueError(f"{file} is larger than the limit of {MAX_FILE_BYTES / 1e6:g} MB")
    raw = file.read_bytes()
    encoding = _encoding(raw)
    text = raw.decode(encoding, "surrogateescape" if encoding == "utf-8" else "replace")
    # A byte that is not UTF-8 is Windows-1252, whether the whole file is or just a pasted part.
    text = text if text.isascii() else text.translate(_WINDOWS)
    if "\0" in text:
        raise ValueError(f"{file} is not a text file")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even, odd = (raw[first:400:2].count(0) for first in (0, 1))
    if max(even, odd) > len(raw[:400]) / 4 > min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


@contextmanager
def written_whole(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block finishes."""
    target = Path(path)
    scratch = target.with_name(f".{secrets.token_hex(4)}.partial{target.suffix}")
    try:
        scratch.touch()
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(target)) from None
    try:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        scratch.replace(target)
    except OSError as error:  # name the user's file, and not the scratch one
        if error.errno is None or error.filename not in (None, str(scratch)):
            raise
        raise OSError(error.errno, error.strerror, str(target)) from None
    finally:
        scratch.unlink(missing_ok=True)


def writable_folder(path: PathLike) -> Path:
    """Make the folder, and prove that it can be written before any long work."""
    folder = Path(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()
    except OSError as error:
        cause = "it is a file" if folder.is_file() else error.strerror
        raise ValueError(
            f"out must be a folder that can be written, not {folder}: {cause}"
        ) from None
    return folder


def unused_folder(path: PathLike, names: Iterable[str]) -> Path:
    """`path`, or if it holds any of the files `names`, the first free of path/run-2, run-3, …"""
    first, wanted = Path(path), list(names)
    folders = (first if n == 1 else first / f"run-{n}" for n in count(1))
    writable_folder(first)
    return writable_folder(next(f for f in folders if not any((f / n).exists() for n in wanted)))


def write_csv(table: "pd.DataFrame", path: PathLike) -> None:
    """Write a table without its index. A spreadsheet will not take its text for a formula."""
    safe = table.rename(columns=_as_text)
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].map(_as_text)
    with written_whole(path) as scratch:
        safe.to_csv(scratch, index=False)


def _as_text(value: Any) -> Any:
    risky = isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r"))
    return f"'{value}" if risky else value
