"""A fit's finished runs, in one SQLite file. `docs/inference.md` describes it."""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from typing import Any, NamedTuple

import numpy as np

from ..._version import __version__
from ...parameters.errors import warn
from ...results.files import PathLike, writable_folder

FILE_NAME = "inference.sqlite"
FORMAT_VERSION = 1


class Stored(NamedTuple):
    scores: np.ndarray
    summary: np.ndarray


class Store:
    def __init__(self, database: sqlite3.Connection, folder: Any) -> None:
        self.database, self.folder = database, folder
        self.description: dict[str, Any] | None = None
        if database.execute("SELECT name FROM sqlite_master").fetchall():
            stored = json.loads(database.execute("SELECT description FROM fit").fetchone()[0])
            if stored["format_version"] > FORMAT_VERSION:
                raise ValueError(f"the fit in {folder} has a newer format: upgrade msm_mesa")
            self.description = stored

    def claim(self, fit: dict[str, Any], code: dict[str, str]) -> bool:
        """Start this fit here, or check that it is the one here already.

        Return whether `code`, the digests of the user's own functions, is as it was.
        """
        if self.description is None:
            versions = {"format_version": FORMAT_VERSION, "package_version": __version__}
            with self.database:
                self.database.execute("BEGIN IMMEDIATE")
                self.database.execute("CREATE TABLE fit (description TEXT)")
                whole = json.dumps(versions | {"fit": fit, "code": code})
                self.database.execute("INSERT INTO fit VALUES (?)", [whole])
                self.database.execute(
                    "CREATE TABLE runs (number INTEGER PRIMARY KEY, scores BLOB, summary BLOB)"
                )
            return True
        there = self.description["fit"]
        if differences := [
            f"{name} is {there.get(name, 'not given')} there and {fit.get(name, 'not given')} here"
            for name in there | fit
            if there.get(name) != fit.get(name)
        ]:
            raise self.refusal("; ".join(differences))
        if (started_by := self.description["package_version"]) != __version__:
            warn(
                f"this fit was started by msm_mesa {started_by}; its runs are kept, but this "
                "version may draw other numbers from the same seeds"
            )
        return self.description["code"] == code

    def refusal(self, difference: str) -> ValueError:
        return ValueError(
            f"{self.folder} holds a different fit: {difference}. Choose another folder"
        )

    def runs(self) -> dict[int, Stored]:
        if self.description is None:
            return {}
        rows = self.database.execute("SELECT number, scores, summary FROM runs ORDER BY number")
        return {n: Stored(*(np.frombuffer(blob, "<f8") for blob in blobs)) for n, *blobs in rows}

    def add(self, runs: Iterable[tuple[int, np.ndarray, np.ndarray]]) -> None:
        rows = ((n, *(each.astype("<f8").tobytes() for each in arrays)) for n, *arrays in runs)
        with self.database:
            self.database.executemany("INSERT OR REPLACE INTO runs VALUES (?, ?, ?)", rows)


@contextmanager
def open_store(out: PathLike) -> Iterator[Store]:
    path = writable_folder(out) / FILE_NAME
    try:
        with closing(sqlite3.connect(path, timeout=60)) as database:
            yield Store(database, out)
    except sqlite3.Error as error:
        raise ValueError(f"cannot use {path} to keep a fit: {error}") from error
