"""A keyword's value, from what a user typed after a flag or into a field."""

from typing import Any

from . import kinds


def from_text(name: str, kind: Any, text: str) -> Any:
    """The value that `text` stands for. What cannot be read is left for `kind` to refuse."""
    if isinstance(kind, kinds.Choice):
        return text
    if text.lower() == "none":
        return None
    if isinstance(kind, kinds.Rates):
        return tuple(kinds.as_number(part) for part in text.split(",") if part)
    if isinstance(kind, kinds.Phases):
        parts = [part.strip().rsplit(":", 2) for part in text.split(",") if part]
        if {len(part) for part in parts} != {3} or len({part[0] for part in parts}) < len(parts):
            kinds.refuse(name, text, "distinct phases like G1:3:11.2,S/G2/M:26:11.8")
        return {
            phase: (kinds.as_number(stages), kinds.as_number(duration))
            for phase, stages, duration in parts
        }
    return kinds.as_number(text)
