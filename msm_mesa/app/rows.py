"""The types and the timeline as rows of fields. The form and the address hold them as JSON."""

import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import count
from typing import Any

from ..parameters.text import LISTS, kind_of, to_text
from ..parameters.validators import as_number
from .form import Form, own_values, read_field

Row = dict[str, str]  # the text in each of its fields

_NEW_TYPE = dict.fromkeys(
    ("name", "share", "proliferation_rate", "death_rate", "motility_rate"), ""
)
_NEW_TREATMENT = {"time": "", "cells": "", "what": "death_rate", "value": ""}


class Rows:
    """A field's name is like `types/3/share`, where 3 stays with its row as others come and go.

    A table whose text cannot be read is left out, and is mended as text.
    """

    def __init__(self, form: Form) -> None:
        self.tables: dict[str, dict[str, Row]] = {}
        self._numbers = map(str, count())
        with suppress(ValueError):
            types = read_field(form, "types") or {}
            self.tables["types"] = self._numbered(_type_row(*each) for each in types.items())
        with suppress(ValueError):
            self.tables["timeline"] = self._numbered(
                self._treatment_row(time, name, value)
                for time, changes in (read_field(form, "timeline") or {}).items()
                for name, value in changes.items()
            )

    @property
    def types(self) -> list[str]:
        return [row["name"] for row in self.tables.get("types", {}).values()]

    @property
    def unfinished(self) -> bool:
        """Whether a treatment is left out for want of a time or a value."""
        return not all(map(_is_finished, self.tables.get("timeline", {}).values()))

    def dotted(self, field: str) -> str:
        """What a timeline calls the value in a type's field. Any other keeps its name."""
        table, _, place = field.partition("/")
        number, _, column = place.partition("/")
        row = self.tables.get(table, {}).get(number)
        return f"types.{row['name']}.{column}" if row and table == "types" else field

    def edit(self, field: str, text: str) -> Form:
        """Act on a field or a button of a row. Return the form's new texts."""
        table, number, column = field.split("/", 2)
        rows = self.tables.get(table, {})
        if column == "new":
            rows |= self._numbered([self._new_row(table)])
        elif number not in rows:  # a second click on Remove
            return {}
        elif column == "remove":
            del rows[number]
        elif column == "more":
            rows[number].setdefault(text, "")
        else:
            if column == "name":
                self._rename(rows[number]["name"], text.strip())
            rows[number][column] = text.strip()
        writers = {"types": _types_text, "timeline": _timeline_text}
        return {name: writers[name](rows.values()) for name, rows in self.tables.items()}

    def _numbered(self, rows: Iterable[Row]) -> dict[str, Row]:
        return {next(self._numbers): row for row in rows}

    def _new_row(self, table: str) -> Row:
        if table == "timeline":
            return dict(_NEW_TREATMENT)
        names = (f"type {number}" for number in count(1))
        return _NEW_TYPE | {"name": next(name for name in names if name not in self.types)}

    def _treatment_row(self, time: float, name: str, value: Any) -> Row:
        owners = [each for each in self.types if name.startswith(f"types.{each}.")]
        cells = max(owners, key=len, default="")
        what = name.removeprefix(f"types.{cells}.")
        if name.startswith("add."):
            what, _, cells = name.partition(".")
        return {"time": to_text(time), "cells": cells, "what": what, "value": _text(name, value)}

    def _rename(self, old: str, new: str) -> None:
        """Whatever names a type follows it, unless two types would be taken for one."""
        if not new or new in self.types or self.types.count(old) > 1:
            return
        renamed = {f"{key}.{old}": f"{key}.{new}" for key in ("switching", "mutation")}
        for row in self.tables["types"].values():
            for key in renamed.keys() & row.keys():
                row[renamed[key]] = row.pop(key)
        for row in self.tables.get("timeline", {}).values():
            row["what"] = renamed.get(row["what"], row["what"])
            if row["cells"] == old:
                row["cells"] = new


def changed_by(treatment: Row) -> str:
    """The name that the timeline gives it."""
    cells, what = treatment["cells"], treatment["what"]
    if not cells:
        return what
    return f"add.{cells}" if what == "add" else f"types.{cells}.{what}"


def _type_row(name: str, own: Mapping[str, Any]) -> Row:
    texts = {key: _text(f"types.{name}.{key}", value) for key, value in own_values(own)}
    return _NEW_TYPE | {"name": name} | texts


def _is_finished(treatment: Row) -> bool:
    return bool(treatment["time"] and treatment["value"])


def _types_text(rows: Iterable[Row]) -> str:
    types = []
    for row in rows:
        own: dict[str, Any] = {}
        for column, text in row.items():
            key, dot, other = column.partition(".")
            if text and dot:
                own.setdefault(key, {})[other] = _value(text)
            elif text and key != "name":
                own[key] = _value(text)
        types.append((row["name"], json.dumps(own, ensure_ascii=False)))
    return _object(types)


def _timeline_text(rows: Iterable[Row]) -> str:
    times: dict[str, list[tuple[str, str]]] = {}
    for row in filter(_is_finished, rows):
        change = changed_by(row), json.dumps(_value(row["value"]), ensure_ascii=False)
        times.setdefault(to_text(as_number(row["time"])), []).append(change)
    return _object((time, _object(changes)) for time, changes in times.items())


def _object(pairs: Iterable[tuple[str, str]]) -> str:
    """A JSON object. A name that stands twice is kept twice, so that the form refuses it."""
    inside = ", ".join(f"{json.dumps(name, ensure_ascii=False)}: {text}" for name, text in pairs)
    return inside and f"{{{inside}}}"


def _text(name: str, value: Any) -> str:
    if isinstance(value, Mapping | tuple) and not isinstance(kind_of(name), LISTS):
        return json.dumps(value, ensure_ascii=False, default=lambda array: array.tolist())
    return to_text(value)


def _value(text: str) -> Any:
    """Text that is no JSON is read later, as it would be after a flag."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return as_number(text)
