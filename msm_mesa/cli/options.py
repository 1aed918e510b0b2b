"""Flags and config files, both made from the one definition of each keyword."""

import argparse
import math
import tomllib
import warnings
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from ..parameters import arrays, kinds
from ..parameters.keywords import KEYWORDS, Keyword, Parameters
from ..parameters.options import ENGINE, REPLICATES, WORKERS
from ..parameters.seeds import SEED
from ..parameters.settling import REPLACES, SETS
from ..parameters.start import empty_start_note
from ..results.files import read_text
from .values import METAVARS, parse

Settings = dict[str, Any]


class _Text:
    def __call__(self, name: str, value: Any) -> str:
        if not isinstance(value, str) or not value:
            kinds.refuse(name, value, "some text")
        return value


class _Switch:
    def __call__(self, name: str, value: Any) -> bool:
        if not isinstance(value, bool):
            kinds.refuse(name, value, "true or false")
        return value


TEXT, SWITCH = _Text(), _Switch()
MESH = {"dx": Keyword(None, kinds.POSITIVE, "the PDE's mesh size; without it, fitted to the front")}


def run_options(replicates: int, out: str) -> dict[str, Keyword]:
    """The options of every command that runs the lattice model."""
    return {
        "replicates": Keyword(replicates, REPLICATES, "runs of each model"),
        "seed": Keyword(None, SEED, "makes the runs repeatable; without it, one is drawn"),
        "workers": Keyword(None, WORKERS, "processes to use; without it, every core"),
        "engine": Keyword("auto", ENGINE, "the compiled kernel, or Mesa agents one at a time"),
        "out": Keyword(out, TEXT, "folder for the results"),
    }


def add_flags(
    parser: argparse.ArgumentParser, options: Mapping[str, Keyword], several: Collection[str] = ()
) -> None:
    """Flags for `options` and every parameter. Those in `several` take one value or more."""
    parser.add_argument(
        "--config", metavar="FILE.toml", type=Path, help="any of these settings; flags override it"
    )
    for title, keywords in (("running", options), ("model", KEYWORDS)):
        group = parser.add_argument_group(title)
        for name, (default, kind, text) in keywords.items():
            flag = "--" + name.replace("_", "-")
            if kind is SWITCH:
                group.add_argument(flag, action="store_const", const=True, help=text)
                continue
            if isinstance(kind, kinds.Choice):
                text += f": {', '.join(kind.options)}"
            if default is not None and not (name == "variant" and name in several):
                text += f" (default {default})"
            listed = name in several or isinstance(kind, kinds.Rates | kinds.Phases)
            group.add_argument(
                flag,
                help=text,
                metavar=METAVARS.get(type(kind), "DIR" if name == "out" else "TEXT"),
                nargs="+" if listed else None,
                action="extend" if listed else "store",
            )


def read_settings(
    arguments: argparse.Namespace, options: Mapping[str, Keyword], several: Collection[str] = ()
) -> tuple[Settings, Settings]:
    """The checked options with their defaults, and the parameters that the user gave."""
    known = {**options, **KEYWORDS}
    given = _read_config(arguments.config, known) if arguments.config else {}
    for name, (_, kind, _) in known.items():
        typed = getattr(arguments, name)
        if typed is None:
            continue
        if kind in (TEXT, SWITCH):
            given[name] = typed
        elif name in several and not _one_list(kind, typed):
            given[name] = [parse(name, kind, text) for text in typed]
        else:
            given[name] = parse(name, kind, ",".join(typed) if isinstance(typed, list) else typed)
    settings = {
        name: default if given.get(name) is None else kind(name, given[name])
        for name, (default, kind, _) in options.items()
    }
    return settings, {name: value for name, value in given.items() if name in KEYWORDS}


def assume_walls(keywords: Settings) -> None:
    """Give an invasion walls along x, unless the user chose: a torus would have two fronts."""

    def given(name: str) -> bool:
        value = keywords.get(name)
        return any(each is not None for each in (value if isinstance(value, list) else [value]))

    if given("initial_columns") and not any(map(given, REPLACES)):
        keywords.setdefault("boundary_x", "reflecting")


def check_effect(given: Settings, p: Parameters) -> None:
    """Refuse or warn of a setting that has no effect. In Python it could be a mere default."""
    for source, names in SETS.items():
        for name in given.keys() & names if getattr(p, source) is not None else ():
            if not math.isclose(given[name], used := getattr(p, name)):
                kinds.refuse(name, given[name], f"left out, since {source} sets it to {used:g}")
    for source, names in REPLACES.items():
        if getattr(p, source) is not None:
            staged = ("initial_stages",) * (getattr(p, source).ndim == 2)
            for name in sorted({*names, *staged} & {n for n, v in given.items() if v is not None}):
                warnings.warn(f"{name} has no effect, since {source} replaces it", stacklevel=1)
    if note := empty_start_note(p):
        warnings.warn(note, stacklevel=1)


def _one_list(kind: Any, typed: list[str]) -> bool:
    """`--stage-rates 1 2 3` is one cycle. Several are written `1,2,3 4,5,6`."""
    return isinstance(kind, kinds.Rates | kinds.Phases) and not any(
        "," in text or text.lower() == "none" for text in typed
    )


def _read_config(path: Path, known: Mapping[str, Keyword]) -> Settings:
    try:
        table = tomllib.loads(read_text(path).rstrip("\x1a").replace("\xa0", " "))
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{path} is not valid TOML: {error}") from None
    settings = {}
    for written, value in table.items():
        name = written.lower().replace("-", "_")
        if name not in known:
            raise ValueError(
                f"{path}: unknown setting {written!r}{kinds.did_you_mean(name, known)}"
            )
        if name in settings:
            raise ValueError(f"{path} sets {name} twice")
        settings[name] = _from_toml(name, known[name].kind, value, path.parent)
    return settings


def _from_toml(name: str, kind: Any, value: Any, folder: Path) -> Any:
    """Text means what it would after a flag, with files found beside the config file."""
    if isinstance(value, str) and kind is not TEXT:
        return parse(name, kind, value, folder)
    if isinstance(value, list) and any(isinstance(item, str) for item in value):
        return [_from_toml(name, kind, item, folder) for item in value]
    if isinstance(kind, arrays.Densities):  # rows are stages here; a sweep lists files instead
        return kind(name, value)
    return value
