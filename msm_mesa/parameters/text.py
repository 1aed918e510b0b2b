"""A keyword's value from what a user typed after a flag or into a field, and back again."""

import ast
import json
import re
import tomllib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from . import arrays, biology, errors, validators
from .chemicals import Chemicals, Signal, is_chemical_name
from .doses import Added, Survival
from .dotted import spelled
from .keywords import kind_of
from .responses import HILL_KINDS, Curve, Responses
from .timeline import Timeline
from .validators import Kind

Reader = Callable[[arrays.Array, str], np.ndarray]  # from its kind and the name of its file
LISTS = (validators.Rates, validators.Phases, validators.ByStage)
TABLES = (biology.Types, Timeline, Responses, Chemicals)
_BY_TYPE = (validators.ByType, validators.NumberOrByType, Added)
_BY_PHASE = (validators.ByStage, Survival)
_EXAMPLES: dict[type, str] = {
    validators.Phases: "distinct phases like G1:3:11.2,S/G2/M:26:11.8",
    validators.ByStage: (
        "a number for each stage like 1,1,0, or for distinct phases like G1:1,S/G2/M:0"
    ),
    biology.Types: "JSON or TOML like {slow = {share = 0.1, motility_rate = 0.5}, fast = {}}",
    Survival: "a chance, or one for each of distinct phases like G1:0.5,S/G2/M:0.1",
    Timeline: "JSON or TOML like {24 = {death_rate = 0.5}, 48 = {death_rate = 0}}",
    Responses: "JSON or TOML like {death_rate = {oxygen = {half = 0.1, power = -5}}}",
    Chemicals: "JSON or TOML like {oxygen = {diffusivity = 100, initial = 1, uptake = 2}}",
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


def from_text(name: str, kind: Kind | None, text: str, read: Reader | None = None) -> Any:
    """The value that `text` stands for. What cannot be read is left for `kind` to refuse."""
    if kind is None:  # a dotted name for a whole table, or for a setting of the user's own
        if text.lstrip().startswith("{"):
            return from_data(name, kind, _structure(name, kind, text), read)
        return validators.as_number(text)
    if isinstance(kind, validators.Choice) or text in getattr(kind, "names", ()):
        return text
    if text.lower() == "none":
        return None
    bracketed = text.strip()[:1] + text.strip()[-1:] in ("{}", "[]")
    nested = isinstance(kind, (*LISTS, *_BY_TYPE, Curve, arrays.Array))
    if isinstance(kind, TABLES) or (bracketed and nested):
        return from_data(name, kind, _structure(name, kind, text), read)

    parts = [part.strip() for part in text.split(",") if part.strip()]
    numbers = tuple(map(validators.as_number, parts))
    all_numbers = bool(parts) and not any(isinstance(each, str) for each in numbers)
    if isinstance(kind, arrays.Level | validators.Phase) and all_numbers:
        return numbers if len(numbers) > 1 else numbers[0]
    if isinstance(kind, validators.Phases):
        return _by_phase(name, kind, text, [part.rsplit(":", 2) for part in parts], 2)
    if isinstance(kind, validators.ByStage) and ":" in text:
        return _by_phase(name, kind, text, [part.rsplit(":", 1) for part in parts], 1)
    if isinstance(kind, Survival) and re.search(r":\s*[-+.\de]+\s*$", text):  # and not C:\a.npy
        return _by_phase(name, kind, text, [part.rsplit(":", 1) for part in parts], 1)
    if isinstance(kind, Signal):
        return _signal(kind, text, read)
    if isinstance(kind, arrays.Array) and read:
        return read(kind, text)
    if isinstance(kind, LISTS) and not text.isalpha():
        return numbers
    return validators.as_number(text)


def _signal(kind: Signal, text: str, read: Reader | None) -> np.ndarray | str:
    """The file of that name if there is one, and otherwise a chemical."""
    try:
        return read(kind, text) if read else text
    except OSError:
        if not is_chemical_name(text):
            raise
        return text


def from_data(name: str, kind: Kind | None, value: Any, read: Reader | None = None) -> Any:
    """A value from JSON or TOML. Text inside it means what it would after a flag."""
    if isinstance(value, str) and kind:
        return from_text(name, kind, value, read)
    texts = isinstance(value, list) and all(isinstance(each, str) for each in value)
    if texts and isinstance(kind, LISTS):
        return [from_text(name, kind, each, read) for each in value]
    is_table = kind is None or isinstance(kind, (*TABLES, *_BY_TYPE, *_BY_PHASE, Curve))
    if not (isinstance(value, Mapping) and is_table):
        return value
    entries = value.items()
    if isinstance(kind, Timeline):
        entries = _times(name, value).items()
    inner = _once(name, _spelled_out(name, entries))
    return {n[len(name) + 1 :]: from_data(n, kind_of(n), each, read) for n, each in inner.items()}


def _spelled_out(name: str, entries: Iterable[tuple[Any, Any]]) -> Iterator[tuple[str, Any]]:
    """Each entry by its whole name. TOML parts `phases.G1` and `crowding.TYPE`: join them again."""
    for key, value in entries:
        parted = False
        if isinstance(value, Mapping) and isinstance(kind_of(name), Responses):
            parted = key in ("phases", "switching")
        elif isinstance(value, Mapping) and isinstance(kind_of(f"{name}.{key}"), Curve):
            parted = key == "crowding" and not value.keys() & HILL_KINDS.keys()
        if parted:
            for label, each in value.items():
                yield spelled(f"{name}.{key}.{label}"), each
        else:
            yield spelled(f"{name}.{key}"), value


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
