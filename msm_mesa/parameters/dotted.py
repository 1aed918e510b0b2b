"""Names like `types.resistant.death_rate`, which reach inside a mapping."""

from collections.abc import Mapping
from typing import Any

from .errors import did_you_mean
from .validators import is_number

_CLOSED = ("types", "timeline", "phases")  # a name that is not yet in one of these is a slip


def undotted(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The same keywords, with the value of each dotted name put in its place."""
    plain = {name: value for name, value in keywords.items() if "." not in name}
    for name, value in keywords.items():
        keyword, dot, path = name.partition(".")
        if dot:
            plain[keyword] = _with(plain.get(keyword), path, value, name, keyword in _CLOSED)
    return plain


def rule_apart(keywords: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The settings of a user's class, from `rule` and `rule.name`, and the other keywords."""
    plain = undotted(keywords)
    return plain.pop("rule", None), plain


def _with(mapping: Any, path: str, value: Any, name: str, closed: bool) -> dict[Any, Any]:
    if not isinstance(mapping, Mapping | None):
        raise ValueError(f"{name} reaches inside {mapping!r:.40}, which is not a mapping")
    mapping = dict(mapping or {})
    # A type's name or a time may itself have a dot in it.
    texts = {f"{key:.15g}" if is_number(key) else str(key): key for key in mapping}
    texts |= {str(key): key for key in mapping}
    found = max(
        (text for text in texts if f"{path}.".startswith(f"{text}.")), key=len, default=None
    )
    if found is None and closed:
        first, keyword = path.partition(".")[0], name.partition(".")[0]
        known = did_you_mean(first, texts) or f"; it has {', '.join(texts) or 'nothing'}"
        raise ValueError(f"{name} names {first!r}, which is not in {keyword}{known}")
    whole = name.startswith(("timeline.", "rule."))  # their own keys may have dots
    head = found or (path if whole else path.partition(".")[0])
    key, rest = texts.get(head, head), path[len(head) + 1 :]
    mapping[key] = _with(mapping.get(key), rest, value, name, closed=False) if rest else value
    return mapping
