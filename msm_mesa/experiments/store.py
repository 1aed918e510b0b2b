"""The finished runs of a sweep or a fit, in one SQLite file in its folder.

A transaction survives any kill whole or not at all. `docs/file-format.md` describes the files.
"""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from .._version import __version__
from ..parameters.errors import warn
from ..results.files import PathLike, writable_folder
from .parallel.fingerprint import UNKNOWN


class Kind(NamedTuple):
    name: str  # also of the table that holds the description, and of its key in that
    file: str
    format_version: int
    columns: str  # of the table of runs


SWEEP = Kind(
    "sweep",
    "runs.sqlite",
    3,
    "point TEXT, replicate INTEGER, records BLOB, PRIMARY KEY (point, replicate)",
)
FIT = Kind("fit", "inference.sqlite", 1, "number INTEGER PRIMARY KEY, scores BLOB, summary BLOB")


class Store:
    def __init__(self, database: sqlite3.Connection, folder: Path, kind: Kind) -> None:
        self._database, self._folder, self._kind = database, folder, kind
        self._stored = self._description()
        self._started_by = self._stored.get("package_version", __version__)
        self.is_of_another_version = self._started_by != __version__
        self.seed = self._stored[kind.name]["seed"] if self._stored else None  # of an earlier call

    def claim(self, here: dict[str, Any], **digests: Mapping[str, str]) -> None:
        """Start the experiment that `here` describes, or check that it is the one here already.

        A new one also keeps the `digests` of the user's own code, from `Reach`.
        """
        kind, database = self._kind, self._database
        with database:
            database.execute("BEGIN IMMEDIATE")
            self._stored = self._description()
            if not self._stored:
                versions = {"format_version": kind.format_version, "package_version": __version__}
                self._stored = versions | {kind.name: here, **digests}
                database.execute(f"CREATE TABLE {kind.name} (description TEXT)")
                database.execute(f"INSERT INTO {kind.name} VALUES (?)", [json.dumps(self._stored)])
                database.execute(f"CREATE TABLE runs ({kind.columns})")

        there: Any = self._stored[kind.name]
        # The first version of sweeps kept a hash that can no longer be made.
        name, by_name, _ = there.get("cell_class", "").partition(" (code ")
        if by_name:
            there["cell_class"] = name.rpartition(".")[2]
        differences = [
            f"{name} is {_shown(there.get(name))} there and {_shown(here.get(name))} here"
            for name in there | here
            if there.get(name) != here.get(name)
        ]
        if differences:
            raise self.refusal("; ".join(differences))
        if by_name:
            warn(
                f"this sweep was started by msm_mesa {self._started_by}, and its "
                f"{there['cell_class']} is matched by name: if it has changed, use another folder"
            )

    def changed_code(self, digests: Mapping[str, str]) -> list[str]:
        """The names of the user's code and settings that are not as they were."""
        stored = self._stored
        if "code" not in stored and "firm" not in stored:
            return []
        before = stored["code"] if "code" in stored else stored["firm"] | stored["loose"]
        if any("__annotate" in name for name in before):  # release 0.2 followed annotations
            methods = {n for n in before if n.startswith("the code of") and "__annotate" not in n}
            before = {name: before[name] for name in before if name in digests or name in methods}
        # Some versions of Mesa give every model class its `observables`, and others do not.
        mesas = {name for name in {*before} ^ {*digests} if name.endswith(".observables")}
        return sorted(n for n in {*before, *digests} - mesas if before.get(n) != digests.get(n))

    def check_code(self, firm: Mapping[str, str], loose: Mapping[str, str]) -> None:
        """Refuse a change to a method or a plain setting, and warn of any other."""
        changed = self.changed_code({**firm, **loose})
        doubtful = {*loose, *self._stored.get("loose", ())}
        if edited := [name for name in changed if name not in doubtful]:
            there = self._stored[self._kind.name]
            classes = [f"{n} is {there[n]}" for n in ("model_class", "cell_class") if n in there]
            same = " and ".join(classes) or "your functions have their names"
            raise self.refusal(f"{same} in both, but {_shown(edited)} has changed")
        unknown = [name for name, digest in {**firm, **loose}.items() if UNKNOWN in digest]
        if self.seed is not None and (unsure := sorted({*changed, *unknown})):
            warn(
                f"{_shown(unsure)} may have changed since the {self._kind.name} in {self._folder} "
                "began. Its runs are kept; if that would change them, use another folder"
            )

    def check_version(self) -> None:
        """Before adding runs. It warns only once."""
        if self._started_by != __version__:
            warn(
                f"this {self._kind.name} was started by msm_mesa {self._started_by}; its runs are "
                "kept, but this version may draw other numbers from the same seeds"
            )
            self._started_by = __version__

    def refusal(self, difference: str) -> ValueError:
        return ValueError(
            f"{self._folder} holds a different {self._kind.name}: {difference}. "
            "Choose another folder"
        )

    def select(self, columns: str, which: str, *values: Any) -> sqlite3.Cursor:
        return self._database.execute(f"SELECT {columns} FROM runs {which}", values)

    def add(self, runs: Iterable[Sequence[Any]]) -> None:
        with self._database:
            self._database.executemany("INSERT OR REPLACE INTO runs VALUES (?, ?, ?)", runs)

    def _description(self) -> dict[str, Any]:
        name = self._kind.name
        if not self._database.execute("SELECT name FROM sqlite_master").fetchall():
            return {}
        stored = json.loads(self._database.execute(f"SELECT description FROM {name}").fetchone()[0])
        if stored["format_version"] > self._kind.format_version:
            raise ValueError(f"the {name} in {self._folder} has a newer format: upgrade msm_mesa")
        return stored


@contextmanager
def open_store(out: PathLike, kind: Kind) -> Iterator[Store]:
    folder = writable_folder(out)
    try:
        with closing(sqlite3.connect(folder / kind.file, timeout=60)) as database:
            yield Store(database, folder, kind)
    except sqlite3.Error as error:
        raise ValueError(
            f"cannot use {folder / kind.file} to keep a {kind.name}: {error}"
        ) from error


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(value[:12]) + ", …" * (len(value) > 12)
    return "the default" if value is None else str(value)
