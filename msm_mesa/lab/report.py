"""A result that prints as its report, shows in a notebook, and pickles."""

import base64
import html
import io
import sys
import textwrap
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .reading.table import Reading
from .wording import listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A call of a function of `plots.lab`, made by `operator.methodcaller` so that it pickles.
Drawing = Callable[[Any], "Figure"]


class Report:
    def __init__(self, lines: list[str], notes: list[str], draw: Drawing) -> None:
        bullets = [paragraph(note, "- ") for note in notes]
        self._text = "\n".join([*lines, *[""] * bool(notes), *bullets])
        self.folder: Path | None = None
        self._draw = draw

    @property
    def report(self) -> str:
        """The text that the command prints. What the console cannot show is escaped."""
        encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
        return self._text.encode(encoding, "backslashreplace").decode(encoding)

    @cached_property
    def figure(self) -> "Figure":
        from ..plots import lab  # Matplotlib is slow to import, and a script may not need it

        return self._draw(lab)

    def __repr__(self) -> str:
        return self.report

    def _repr_html_(self) -> str:
        from ..plots.lab import save

        save(self.figure, picture := io.BytesIO())
        source = "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
        return (
            f'<pre style="white-space: pre; overflow-x: auto">{html.escape(self._text)}</pre>'
            f'<img src="{source}" alt="The data and the result" style="max-width: 100%">'
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "figure"}

    def _save_figure(self, path: Path) -> None:
        from ..plots.lab import save

        save(self.figure, path)


def paragraph(text: str, start: str = "") -> str:
    return textwrap.fill(
        start + text, 100, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False
    )


def headlines(alarms: Iterable[str]) -> list[str]:
    """What the reader must see before any number."""
    return [line for alarm in alarms for line in (paragraph(alarm, "WARNING: "), "")]


def how_read(reading: Reading, units: Mapping[str, str]) -> list[str]:
    """The lines that say how the file was read."""
    used = (f"{listed(map(repr, names), 6)} ({role})" for role, names in reading.used.items())
    stated = (f"{name} in {unit}" if unit else f"{name} not stated" for name, unit in units.items())
    lines = [
        f"Read {reading.source} as a {reading.layout}.",
        f"Used: {'; '.join(used)}.",
        f"Left out: {listed(map(repr, reading.left_out), 12) or 'no column'}.",
        f"Units: {', '.join(stated)}.",
    ]
    return [*map(paragraph, lines), ""]
