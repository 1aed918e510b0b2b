"""Config files, which the commands and `read_config` read alike."""

import tomllib
from collections.abc import Collection, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from ..continuum import CLOSURE
from ..parameters import errors, validators
from ..parameters.arrays import Array, Densities
from ..parameters.doses import DOSE_KINDS
from ..parameters.dotted import keyword_of, path_of, spelled
from ..parameters.keywords import KEYWORDS, Keyword, kind_of
from ..parameters.options import ENGINE, REPLICATES, TOLERANCE, WORKERS
from ..parameters.resolve import STARTS
from ..parameters.responses import Curve
from ..parameters.seeds import SEED
from ..parameters.text import LISTS, TABLES, from_data
from ..results.files import PathLike, read_text
from .array_files import read_array

Settings = dict[str, Any]


class _Text:
    def __call__(self, name: str, value: Any) -> str:
        if not isinstance(value, str) or not value:
            errors.refuse(name, value, "some text")
        return value


class _Switch:
    def __call__(self, name: str, value: Any) -> bool:
        if not isinstance(value, bool):
            errors.refuse(name, value, "true or false")
        return value


TEXT, SWITCH = _Text(), _Switch()
OPTIONS = {
    "replicates": Keyword(20, REPLICATES, "runs of each model"),
    "seed": Keyword(None, SEED, "makes the runs repeatable; without it, one is drawn"),
    "workers": Keyword(None, WORKERS, "processes to use; without it, every core"),
    "engine": Keyword("auto", ENGINE, "the compiled kernel, or Mesa agents one at a time"),
    "out": Keyword(None, TEXT, "folder for the results"),
    "lineage": Keyword(False, SWITCH, "record every birth and death"),
    "tracks": Keyword(False, SWITCH, "record every cell's position at every record"),
    "dx": Keyword(
        None, validators.POSITIVE, "the PDE's mesh size; without it, fitted to the front"
    ),
    "closure": Keyword("mean-field", CLOSURE, "the continuum model to judge"),
    "tolerance": Keyword(0.05, TOLERANCE, "greatest acceptable error in density"),
    "pcf_bias": Keyword(False, SWITCH, "add the pair correlation at distance 1, and its bias"),
    "continuum_error": Keyword(False, SWITCH, "add the error against the continuum limit"),
    "scheduler": Keyword(None, TEXT, "address of a Dask scheduler to run on"),
}
# The keywords that a dotted name may reach inside.
NESTED = [name for name, each in KEYWORDS.items() if isinstance(each.kind, (*TABLES, *LISTS))]


def read_config(path: PathLike) -> dict[str, Any]:
    """The settings in one of the commands' config files, as keywords.

    They are its parameters, and any of `replicates`, `seed`, `engine` and the like that it sets,
    but not `out` or `scheduler`. A list of values to sweep comes under its dotted name.

    Example:
        >>> run = msm.simulate(**msm.read_config("drug.toml"))
    """
    given = read_settings(Path(path), OPTIONS)
    options = {name: given.pop(name) for name in OPTIONS if name in given}
    if isinstance(given.get("variant"), list) and len(given["variant"]) == 1:
        (given["variant"],) = given["variant"]
    keywords = completed(given, KEYWORDS)
    for name, value in options.items():
        if value is not None and name not in ("out", "scheduler"):
            keywords[name] = OPTIONS[name].kind(name, value)
    return keywords


def is_parameter(name: str) -> bool:
    return name in KEYWORDS or keyword_of(name) in NESTED


def read_settings(path: Path, options: Mapping[str, Keyword]) -> Settings:
    """The parameters in a config file, and any of these `options`."""
    try:
        table = tomllib.loads(read_text(path).rstrip("\x1a").replace("\xa0", " "))
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{path} is not valid TOML: {error}") from None
    settings = {}
    for written, value in table.items():
        name = spelled(written)
        if not (name in options or is_parameter(name)):
            hint = errors.did_you_mean(name, [*options, *KEYWORDS])
            if name in DOSE_KINDS:
                hint = f"; it belongs in a timeline, as in timeline.24.{name}"
            raise ValueError(f"{path}: unknown setting {written!r}{hint}")
        if name in settings:
            raise ValueError(f"{path} sets {name} twice")
        kind = options[name].kind if name in options else kind_of(name)
        settings[name] = value if kind is TEXT else _value(name, kind, value, path.parent)
    return settings


def _value(name: str, kind: Any, value: Any, folder: Path) -> Any:
    """Text means what it would after a flag, with files found in the config file's `folder`."""
    if isinstance(value, list) and any(isinstance(item, str | dict) for item in value):
        return [_value(name, kind, item, folder) for item in value]
    if isinstance(kind, Densities) and isinstance(value, list):
        return kind(name, value)  # its first axis may be the stages; a sweep lists files instead
    return from_data(name, kind, value, partial(read_array, folder))


def completed(given: Settings, swept: Collection[str]) -> Settings:
    """The parameters as Python takes them. Those that may be `swept` can hold lists of values."""
    keywords = dict(given)
    for name in [name for name in NESTED if name in swept and name in keywords]:
        lists = dict(_take_sweeps(name, keywords[name]))
        if lists and not keywords[name]:
            del keywords[name]
        keywords |= lists | keywords
    times = [path_of(name)[1] for name in keywords if name.startswith("timeline.")]
    if times and "timeline" not in keywords:
        keywords["timeline"] = {time: {} for time in times}
    _assume_walls(keywords)
    return keywords


def _assume_walls(keywords: Settings) -> None:
    """Give an invasion walls along x, unless the user chose: a torus would have two fronts."""

    def given(name: str) -> bool:
        value = keywords.get(name)
        return any(each is not None for each in (value if isinstance(value, list) else [value]))

    if given("initial_columns") and not any(map(given, STARTS)):
        keywords.setdefault("boundary_x", "reflecting")


def _take_sweeps(name: str, table: Any) -> Iterator[tuple[str, list[Any]]]:
    """Remove each list that stands in a table where one value belongs, and give its dotted name."""
    for key, value in list(table.items()) if isinstance(table, dict) else ():
        kind = kind_of(inner := f"{name}.{key}")
        if isinstance(value, list) and kind and _are_several(kind, value):
            yield inner, table.pop(key)
        elif isinstance(value, dict) and value:
            yield from _take_sweeps(inner, value)
            if kind and not value:
                del table[key]


def _are_several(kind: validators.Kind, values: list[Any]) -> bool:
    if isinstance(kind, LISTS):
        return all(isinstance(each, list | tuple | Mapping | None) for each in values)
    if isinstance(kind, Array | Curve):  # a list of lists is one array, or one curve's points
        return not any(isinstance(each, list) for each in values)
    return True
