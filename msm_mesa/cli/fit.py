"""Fit the models to a lab's file, and show how much the answer depends on the model.

FILE is a table, a workbook or a tracker's file, as your software saved it. Earlier results are
never overwritten; a second fit goes into a subfolder.
"""

import argparse
from collections.abc import Mapping
from typing import Any

from .. import lab
from ..lab import options
from ..lab.wording import command_line
from ..parameters import validators
from .values import parse

_ASSAYS = {
    "durations": (options.DURATIONS, "stages and mean of the cycle, from single-cell times"),
    "growth": (options.GROWTH, "cycle time under each variant, from counts or confluence"),
    "positions": (options.POSITIONS, "cycle time and motility, from cell centres at a few times"),
    "scratch": (options.SCRATCH, "diffusivity and cycle time, from density profiles"),
    "tracks": (options.TRACKS, "stages, cycle time and motility, from tracks or a lineage"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    assays = parser.add_subparsers(title="what the file holds", dest="assay", required=True)
    for name, (table, text) in _ASSAYS.items():
        assay = assays.add_parser(name, help=text, description=f"Fit the {text}.")
        add_lab_flags(assay, table, "fit", several=name in ("positions", "tracks"))


def execute(arguments: argparse.Namespace) -> None:
    keywords = read_lab_flags(arguments, _ASSAYS[arguments.assay][0])
    with command_line():
        try:
            fit = getattr(lab, f"fit_{arguments.assay}")(arguments.file, **keywords)
        except ImportError as error:  # an extra is not installed
            raise ValueError(error) from None
    table = ", fits.csv" * ("conditions" in fit.summary)
    print(f"{fit.report}\n\nfit.json{table} and the figure are in {fit.folder}")
    place = {name: i for i, name in enumerate(e.get("condition") for e in fit.fits)}
    closest_first = sorted(
        fit.fits, key=lambda e: (place[e.get("condition")], e.get("rmse", -e.get("probability", 0)))
    )
    names = (fit._config_name(e["variant"], e.get("condition", "")) for e in closest_first)
    configs = (fit.folder / name for name in names)
    if config := next((path for path in configs if path.exists()), None):
        print(f"To simulate a fit: msm-mesa run --config {quoted(config)}")


def add_lab_flags(
    parser: argparse.ArgumentParser,
    table: Mapping[str, options.Option],
    out: str,
    several: bool = False,
) -> None:
    parser.add_argument(
        "file", metavar="FILE", nargs="+" if several else None, help="as your software saved it"
    )
    for name, (kind, metavar, text, _, required) in table.items():
        settings: dict[str, Any] = {"metavar": metavar, "help": text, "required": required}
        if isinstance(kind, options.Several) and kind.count:
            settings["nargs"] = kind.count
        elif isinstance(kind, options.Several):
            settings |= {"nargs": "+", "action": "extend"}
        elif kind is options.conditions:
            settings["action"] = "append"
        elif name == "out":
            settings |= {"default": out, "help": f"{text} (default {out})"}
        parser.add_argument("--" + name.replace("_", "-"), **settings)


def read_lab_flags(
    arguments: argparse.Namespace, table: Mapping[str, options.Option]
) -> dict[str, Any]:
    """The flags that were given, checked before anything slow is imported."""

    def value(name: str, kind: Any, typed: Any) -> Any:
        if isinstance(kind, options.Several):
            return [value(name, kind.each, text) for text in typed]
        return (
            parse(name, kind, typed)
            if isinstance(kind, validators.Number | validators.Integer)
            else typed
        )

    return {
        name: option.kind(name, value(name, option.kind, typed))
        for name, option in table.items()
        if (typed := getattr(arguments, name)) is not None
    }


def quoted(path: object) -> str:
    """A path as any shell takes it."""
    return f'"{path}"' if any(mark in str(path) for mark in " ()&;'") else str(path)
