"""A sweep's finished runs, in one SQLite file. A transaction survives any kill whole or not at all.

`docs/file-format.md` describes the file.
"""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from ..._version import __version__
from ...parameters.errors import warn
from .fingerprint import UNKNOWN

FILE_NAME = "runs.sqlite"
FORMAT_VERSION = 2


class Journal:
    def __init__(self, database: sqlite3.Connection, folder: Path) -> None:
        self.database, self.folder = database, folder

    def description(self) -> dict[str, Any] | None:
        """What the sweep in this folder is, or None if there is none yet."""
        tables = self.database.execute("SELECT name FROM sqlite_master").fetchall()
        if not tables:
            return None
        stored = json.loads(self.database.execute("SELECT description FROM sweep").fetchone()[0])
        if stored["format_version"] > FORMAT_VERSION:
            raise ValueError(f"the sweep in {self.folder} has a newer format: upgrade msm_mesa")
        return stored

    def claim(self, sweep: dict[str, Any], firm: dict[str, str], loose: dict[str, str]) -> None:
        """Start this sweep here, or check that it is the one here already.

        `firm` and `loose` are the digests of the user's own code, from `Reach`.
        """
        with self.database:
            self.database.execute("BEGIN IMMEDIATE")
            stored = self.description()
            if stored is None:
                versions = {"format_version": FORMAT_VERSION, "package_version": __version__}
                self.database.execute("CREATE TABLE sweep (description TEXT)")
                whole = versions | {"sweep": sweep, "firm": firm, "loose": loose}
                self.database.execute("INSERT INTO sweep VALUES (?)", [json.dumps(whole)])
                self.database.execute(
                    "CREATE TABLE runs (point TEXT, replicate INTEGER, records BLOB,"
                    " PRIMARY KEY (point, replicate))"
                )
                return
        there, by_name = stored["sweep"], "firm" not in stored and "cell_class" in stored["sweep"]
        if by_name:  # version 1 kept a hash that can no longer be made
            there["cell_class"] = there["cell_class"].partition(" (code ")[0].rpartition(".")[2]
        differences = [
            f"{name} is {_shown(there.get(name))} there and {_shown(sweep.get(name))} here"
            for name in {**there, **sweep}
            if there.get(name) != sweep.get(name)
        ]
        kept = stored.get("firm", firm)
        classes = [f"{n} is {sweep[n]}" for n in ("model_class", "cell_class") if n in sweep]
        owner = " and ".join(classes) or "the reporters have their names"
        edited = sorted(name for name in kept | firm if kept.get(name) != firm.get(name))
        if not differences and (
            edited := [n for n in edited if n not in loose and n not in stored.get("loose", ())]
        ):
            differences = [f"{owner} in both, but {_shown(edited)} has changed"]
        if differences:
            raise ValueError(
                f"{self.folder} holds a different sweep: {'; '.join(differences)}. "
                "Choose another folder"
            )
        if by_name:
            warn(
                f"this sweep was started by msm_mesa {stored['package_version']}, and its "
                f"{there['cell_class']} is matched by name: if it has changed, use another folder"
            )
        before, now = kept | stored.get("loose", loose), firm | loose
        unsure = sorted(
            n for n in before | now if before.get(n) != now.get(n) or UNKNOWN in now.get(n, "")
        )
        if unsure:
            warn(
                f"{_shown(unsure)} may have changed since the sweep in {self.folder} began. "
                "Its runs are kept; if that would change them, use another folder"
            )

    def check_version(self) -> None:
        """Before adding runs."""
        started_by = (self.description() or {})["package_version"]
        if started_by != __version__:
            warn(
                f"this sweep was started by msm_mesa {started_by}; its runs are kept, but this "
                "version may draw other numbers from the same seeds"
            )

    def finished(self, point: str, replicates: int) -> list[int]:
        return [row[0] for row in self._select("replicate", point, replicates)]

    def records(self, point: str, replicates: int) -> bytes:
        """The records of the finished runs, in the order of `finished`."""
        return b"".join(row[0] for row in self._select("records", point, replicates))

    def add(self, runs: Iterable[tuple[str, int, bytes]]) -> None:
        with self.database:
            self.database.executemany("INSERT OR IGNORE INTO runs VALUES (?, ?, ?)", runs)

    def _select(self, column: str, point: str, replicates: int) -> sqlite3.Cursor:
        query = f"SELECT {column} FROM runs WHERE point = ? AND replicate < ? ORDER BY replicate"
        return self.database.execute(query, (point, replicates))


@contextmanager
def open_journal(folder: Path) -> Iterator[Journal]:
    path = folder / FILE_NAME
    try:
        with closing(sqlite3.connect(path, timeout=60)) as database:
            yield Journal(database, folder)
    except sqlite3.Error as error:
        raise ValueError(f"cannot use {path} to keep a sweep: {error}") from error


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(value[:12]) + ", …" * (len(value) > 12)
    return "the default" if value is None else str(value)
