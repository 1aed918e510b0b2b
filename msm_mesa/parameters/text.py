"""A keyword's value from what a user typed after a flag or into a field, and back again."""

import ast
import json
import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from . import arrays, biology, errors, validators
from .keywords import KEYWORDS

Reader = Callable[[Any, str], Any]  # gives an array, from its kind and the name of its file
LISTS = (validators.Rates, validators.Phases, validators.ByStage)
TABLES = (biology.Types, biology.Timeline)
_EXAMPLES = {
    validators.Phases: "distinct phases like G1:3:11.2,S/G2/M:26:11.8",
    validators.ByStage: (
        "a number for each stage like 1,1,0, or for distinct phases like G1:1,S/G2/M:0"
    ),
    biology.Types: "JSON or TOML like {slow = {share = 0.1, motility_rate = 0.5}, fast = {}}",
    biology.Timeline: "JSON or TOML like {24 = {death_rate = 0.5}, 48 = {death_rate = 0}}",
}


def to_text(value: Any) -> str:
    """The text that `from_text` reads as this value. A shell may need it quoted."""
    value = _plain(value)
    if value is None:
        return "none"
    if isinstance(value, str):
        return value
    if _is_flat(value):
        return ",".join(map(json.dumps, value))
    if isinstance(value, dict) and all(
        "," not in name and name == name.strip() and (_is_flat(each) or validators.is_number(each))
        for name, each in value.items()
    ):
        return ",".join(f"{name}:{to_text(v).replace(',', ':')}" for name, v in value.items())
    return json.dumps(value, ensure_ascii=False)


def from_text(name: str, kind: Any, text: str, read: Reader | None = None) -> Any:
    """The value that `text` stands for. What cannot be read is left for `kind` to refuse."""
    if kind is None:  # a dotted name for a whole table, or for a setting of the user's own
        table = text.lstrip().startswith("{")
        return from_data(
            name, kind, _structure(name, kind, text) if table else validators.as_number(text), read
        )
    if isinstance(kind, validators.Choice) or text in getattr(kind, "names", ()):
        return text
    if text.lower() == "none":
        return None
    bracketed = text.strip()[:1] + text.strip()[-1:] in ("{}", "[]")
    if isinstance(kind, TABLES) or (bracketed and isinstance(kind, (*LISTS, arrays.Array))):
        return from_data(name, kind, _structure(name, kind, text), read)
    if isinstance(kind, arrays.Array) and read:
        return read(kind, text)
    parts = [part.strip() for part in text.split(",") if part.strip()]
    if isinstance(kind, validators.Phases):
        return _by_phase(name, kind, text, [part.rsplit(":", 2) for part in parts], 2)
    if isinstance(kind, validators.ByStage) and ":" in text:
        return _by_phase(name, kind, text, [part.rsplit(":", 1) for part in parts], 1)
    if isinstance(kind, LISTS) and not text.isalpha():
        return tuple(map(validators.as_number, parts))
    return validators.as_number(text)


def from_data(name: str, kind: Any, value: Any, read: Reader | None = None) -> Any:
    """A value from JSON or TOML. Text inside it means what it would after a flag."""
    if isinstance(value, str) and kind:
        return from_text(name, kind, value, read)
    if (
        isinstance(value, list)
        and isinstance(kind, LISTS)
        and all(isinstance(v, str) for v in value)
    ):
        return [from_text(name, kind, each, read) for each in value]
    if not isinstance(value, Mapping) or not (kind is None or isinstance(kind, TABLES)):
        return value
    entries = _times(name, value) if isinstance(kind, biology.Timeline) else value
    inner = _once(name, ((spelled(f"{name}.{key}"), each) for key, each in entries.items()))
    return {n[len(name) + 1 :]: from_data(n, kind_of(n), each, read) for n, each in inner.items()}


def spelled(name: str) -> str:
    """With `Death-Rate` as `death_rate`, but the names of types and phases left as they are."""
    parts = name.split(".")
    first, last = (parts[i].lower().replace("-", "_") for i in (0, -1))
    parts[0] = first
    named = len(parts) > 2 and "switching" not in parts and "rule" not in parts
    return ".".join([*parts[:-1], last] if named and last in biology.RATE_KINDS else parts)


def kind_of(name: str) -> Any:
    """The kind of a keyword or of a dotted name; None for a table, or a user's own setting."""
    if name in KEYWORDS:
        return KEYWORDS[name].kind
    *path, last = name.split(".")
    if path == ["types"] or "rule" in path:
        return None
    if path == ["phases"]:
        return validators.Rates()
    if "switching" in path[2:] or (
        path and isinstance(kind_of(".".join(path)), validators.ByStage)
    ):
        return validators.RATE
    return (biology.RATE_KINDS | {"signal": biology.SIGNAL, "share": validators.Number(0)}).get(
        last
    )


def _by_phase(name: str, kind: Any, text: str, parts: list[list[str]], numbers: int) -> Any:
    if set(map(len, parts)) != {1 + numbers} or len({part[0] for part in parts}) < len(parts):
        errors.refuse(name, text, _EXAMPLES[type(kind)])
    values = {phase: tuple(map(validators.as_number, rest)) for phase, *rest in parts}
    return {phase: each if numbers > 1 else each[0] for phase, each in values.items()}


def _structure(name: str, kind: Any, text: str) -> Any:
    """JSON, Python's own notation, or TOML with or without the outer braces."""
    text = text.replace("\xa0", " ").strip()
    with suppress(json.JSONDecodeError, RecursionError):
        return json.loads(text, object_pairs_hook=lambda pairs: _once(name, pairs))
    toml = re.sub(r"(?<![^{,\s])\d+\.\d+(?=\s*=)", r'"\g<0>"', text)  # a time such as 2.5
    for document in (f"value = {toml}", f"value = {{{toml}}}"):
        with suppress(tomllib.TOMLDecodeError, RecursionError):
            return tomllib.loads(document)["value"]
    try:
        tree = ast.parse(text, mode="eval")
        value = ast.literal_eval(tree)
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        errors.refuse(name, text, _EXAMPLES.get(type(kind), kind or "JSON or TOML"))
    for node in ast.walk(tree):
        if isinstance(node, ast.Dict):
            _once(name, ((ast.literal_eval(key), None) for key in node.keys if key))
    return value


def _once(name: str, pairs: Iterable[tuple[Any, Any]]) -> dict[Any, Any]:
    table = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"{name} has {key!r} twice")
        table[key] = value
    return table


def _times(name: str, timeline: Mapping[Any, Any]) -> dict[Any, Any]:
    """TOML reads the time 2.5 as a table 5 inside a table 2."""
    times = []
    for time, changes in timeline.items():
        if isinstance(changes, Mapping) and changes:
            times += [(f"{time}.{n}", each) for n, each in changes.items() if str(n).isdigit()]
            changes = {key: each for key, each in changes.items() if not str(key).isdigit()}
            if not changes:
                continue
        times.append((time, changes))
    return _once(name, times)


def _plain(value: Any) -> Any:
    """As JSON holds it, with 2.0 as 2."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(_plain(key)): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e15
    return int(value) if whole else value


def _is_flat(value: Any) -> bool:
    return isinstance(value, list) and all(map(validators.is_number, value))
