"""Names like `types.resistant.death_rate`, which reach inside a mapping. Only this file splits one.

A type, a phase or a time may itself have a dot in it, and so may a rate or a cue in `responses`.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from typing import Any

from .biology import CYCLES, OWN_KINDS, RATE_KINDS, Values, has_shape
from .chemicals import AMOUNT, CHEMICAL_KINDS, SIGNAL
from .doses import COUNT, DOSE_KINDS
from .errors import did_you_mean, refuse
from .responses import CURVE, HILL_KINDS
from .validators import CHANCE, PHASE, RATE, Integer, Kind, as_number, is_number

Path = tuple[Any, ...]  # the keys that lead to a value, from its keyword on

_RULE = "rule."
_CLOSED = ("types", "timeline", "phases", "chemicals")  # a name that is not yet in one is a slip
_INNER_KINDS: dict[str, Kind] = OWN_KINDS | DOSE_KINDS | {"signal": SIGNAL}
_ITEM_KINDS: dict[str, Kind] = {
    "phases": PHASE,
    "stage_rates": RATE,
    "stage_motility": RATE,
    "stage_death": RATE,
    "initial_stages": RATE,
    "switching": RATE,
    "mutation": CHANCE,
    "survival": CHANCE,
    "add": COUNT,
}


# The settings of a user's rule


def rule_setting(name: str) -> str | None:
    """The NAME of `rule.NAME`, or None for any other name."""
    return name.removeprefix(_RULE) if name.startswith(_RULE) else None


def rule_settings(values: Values) -> dict[str, Any]:
    """The value of each `rule.NAME`, by NAME."""
    return {n.removeprefix(_RULE): value for n, value in values.items() if n.startswith(_RULE)}


def rule_names(settings: Values | None) -> dict[str, Any]:
    """The value of each setting NAME, by `rule.NAME`."""
    return {_RULE + name: value for name, value in (settings or {}).items()}


def rule_apart(keywords: Values) -> tuple[Any, dict[str, Any]]:
    """The settings of a user's class, from `rule` and `rule.NAME`, and the other keywords."""
    plain = undotted(keywords)
    return plain.pop("rule", None), plain


# Reading a name


def keyword_of(name: str) -> str:
    """The keyword that a name is, or reaches inside."""
    return name.partition(".")[0]


def path_of(name: str, values: Values | None = None) -> Path:
    """The keys in a name. Those that `values` holds are recognised, whatever dots they have.

    A timeline's entry is flat, so one of its keys is itself a dotted name.
    """
    if "." not in name:
        return (name,)
    path: Path = ()
    rest, inside = name, values
    while True:
        known = _keys_by_text(inside) if path else {}
        if split_owner(path)[1] == ("responses",):
            known |= {rate: rate for rate in _rates_with_dots(values)}
        head = _next_key(path, rest, known)
        path += (known.get(head, head),)
        if head == rest:
            return path
        rest, inside = rest[len(head) + 1 :], value_at(inside, path[-1:])


def split_owner(path: Path) -> tuple[Path, Path]:
    """("types", NAME) and the rest for a type's own value; () and the whole for a general one."""
    return (path[:2], path[2:]) if path[:1] == ("types",) and len(path) > 1 else ((), path)


def _keys_by_text(mapping: Any) -> dict[str, Any]:
    if not isinstance(mapping, Mapping):
        return {}
    times = {f"{key:.15g}": key for key in mapping if is_number(key)}
    return times | {str(key): key for key in mapping}


def _rates_with_dots(values: Values | None) -> Iterator[str]:
    """Those that a response may name, of values that may not have been checked."""
    types = _keys_by_text(value_at(values, ("types",)))
    for owner in [(), *(("types", label) for label in types)]:
        for phase in _keys_by_text(value_at(values, (*owner, "phases"))):
            yield f"phases.{phase}"
    for label in types:
        yield f"switching.{label}"


def _next_key(path: Path, rest: str, known: Values) -> str:
    parts = rest.split(".")
    if not path:
        return parts[0]
    inner = split_owner(tuple(map(_word, path)))[1]
    if len(inner) == 2 and inner[0] == "responses":  # a cue, perhaps with a part of its curve
        return ".".join(parts[:-1]) if parts[1:] and _word(parts[-1]) in HILL_KINDS else rest
    if matches := [text for text in known if f"{rest}.".startswith(f"{text}.")]:
        return max(matches, key=len)
    match inner:
        case () | ("chemicals",) | ("chemicals", _):
            length = 1
        case ("types",):
            length = _type_length(parts)
        case ("timeline",):
            length = 2 if parts[1:] and parts[1].isdigit() else 1
        case ("responses",):
            length = 2 if _word(parts[0]) in ("phases", "switching") else 1
        case _:
            length = len(parts)
    return ".".join(parts[:length])


def _type_length(parts: list[str]) -> int:
    """A type's name ends at its first key that holds others, or else before the last part."""
    for length in range(1, len(parts) - 1):
        if _word(parts[length]) in (*_ITEM_KINDS, "responses"):
            return length
    return max(len(parts) - 1, 1)


def _word(key: Any) -> str:
    return str(key).lower().replace("-", "_")


def spelled(name: str) -> str:
    """With `Death-Rate` as `death_rate`, but the user's own names left as they are."""
    keyword, *rest = path_of(name)
    keyword = _word(keyword)
    if keyword == "timeline" and len(rest) == 2:
        rest[1] = spelled(rest[1])
    elif keyword == "types" and len(rest) > 1 and _word(rest[1]) in _INNER_KINDS:
        rest[1:] = [spelled(".".join(rest[1:]))]
    elif keyword == "chemicals" and len(rest) > 1:
        rest[1] = _word(rest[1])
    elif keyword == "responses" and rest:
        rate, dot, label = rest[0].partition(".")
        rest[0] = _word(rate) + dot + label
        rest[2:] = map(_word, rest[2:])
    return ".".join([keyword, *rest])


@lru_cache(maxsize=1024)
def inner_kind(name: str) -> Kind | None:
    """The kind of a dotted name or of a timeline's key: None for a table, or a rule's setting."""
    match split_owner(path_of(name))[1]:
        case ("timeline", _, change):
            return inner_kind(change)
        case ("chemicals", _, key):
            return CHEMICAL_KINDS.get(key)
        case ("chemicals", _, "uptake" | "secretion", _):
            return AMOUNT
        case ("responses", _, _):
            return CURVE
        case ("responses", _, _, part):
            return HILL_KINDS.get(part)
        case (keyword, _):
            return _ITEM_KINDS.get(keyword)
        case (keyword,):
            return _INNER_KINDS.get(keyword)
    return None


# Putting a value in its place


def value_at(values: Any, path: Path) -> Any:
    """None if there is none."""
    for key in path:
        values = values.get(key) if isinstance(values, Mapping) else None
    return values


def undotted(keywords: Values) -> dict[str, Any]:
    """The same keywords, with the value of each dotted name put in its place."""
    plain = {name: value for name, value in keywords.items() if "." not in name}
    dotted = [name for name in keywords if "." in name]
    # A type's own come last, as they may start from the general ones.
    for name in sorted(dotted, key=lambda name: keyword_of(name) == "types"):
        path, value = path_of(name, plain), keywords[name]
        _check_closed(name, path, plain)
        if path[0] == "timeline":
            change = ".".join(map(str, path[2:]))
            if is_cycle_part(path_of(change)) and is_number(value):
                path = (*path[:2], change)
        elif is_cycle_part(path) and (is_number(value) or path[-2] == "stage_rates"):
            path, value = path[:-1], _whole_cycle(name, path, value, plain)
        plain = put(plain, path, value)
    return plain


def is_cycle_part(path: Path) -> bool:
    """Whether it leads to one phase's duration or to one stage's rate."""
    inner = split_owner(path)[1]
    return len(inner) == 2 and inner[0] in CYCLES


def stage_index(name: str, text: str, stages: int) -> int:
    return Integer(1, stages)(f"the stage in {name}", as_number(text)) - 1


def _check_closed(name: str, path: Path, values: Values) -> None:
    keyword, key = path[:2]
    mapping = values.get(keyword) or {} if keyword in _CLOSED else None
    if isinstance(mapping, Mapping) and key not in mapping:
        texts = [f"{each:.15g}" if is_number(each) else str(each) for each in mapping]
        known = did_you_mean(key, texts) or f"; it has {', '.join(texts) or 'nothing'}"
        raise ValueError(f"{name} names {key!r}, which is not in {keyword}{known}")


def _whole_cycle(name: str, path: Path, value: Any, values: Values) -> Any:
    """`phases` or `stage_rates`, with one part changed. A type starts from the general one."""
    owner, (keyword, part) = split_owner(path)
    own = value_at(values, owner)
    other = "stage_rates" if keyword == "phases" else "phases"
    for rival in (other, "proliferation_rate") if owner else (other,):
        if value_at(own, (rival,)) is not None:
            refuse(name, value, f"left out, since {'.'.join([*owner, rival])} sets that too")
    types = values["types"] if isinstance(values.get("types"), Mapping) else {}
    shaped = [isinstance(each, Mapping) and has_shape(each) for each in types.values()]
    if not owner and shaped and all(shaped):
        refuse(name, value, f"given as types.NAME.{name}, since every type has its own cycle")
    whole = value_at(values, path[:-1])
    if whole is None and (whole := values.get(keyword)) is None:
        raise ValueError(f"{name} changes a part of {keyword}, which is not given")
    whole = RATE_KINDS[keyword](keyword, whole)
    if keyword == "stage_rates":
        index = stage_index(name, part, len(whole))
        return (*whole[:index], RATE(name, value), *whole[index + 1 :])
    _check_closed(name, (keyword, part), {keyword: whole})
    return {**whole, part: (whole[part][0], PHASE(name, value))}


def put(values: Values, path: Path, value: Any, table: Callable[[Any], Any] = dict) -> Any:
    """A copy of `values`, with `value` at `path`. Each mapping on the way is made by `table`."""
    match path:
        case ("types", _, "responses", rate, _, *_) if value_at(values, path[:4]) is None:
            values = put(values, path[:4], value_at(values, ("responses", rate)), table)
        case ("chemicals", _, _, _) if is_number(shared := value_at(values, path[:3])):
            values = put(values, path[:3], dict.fromkeys(values.get("types") or (), shared), table)
    mappings = [value_at(values, path[:depth]) for depth in range(len(path))]
    for mapping, key in reversed(list(zip(mappings, path, strict=True))):
        if not isinstance(mapping, Mapping | None):
            name = ".".join(map(str, path))
            raise ValueError(f"{name} reaches inside {mapping!r:.40}, which is not a mapping")
        value = table({**(mapping or {}), key: value})
    return value
