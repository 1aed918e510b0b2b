"""The keywords of the lab's functions. Their signatures, checks, flags and help are made here."""

import functools
import inspect
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from ..experiments.inference import DEFAULT_RUNS, RUNS
from ..parameters import KEYWORDS
from ..parameters.errors import did_you_mean, refuse
from ..parameters.options import WORKERS
from ..parameters.seeds import SEED
from ..parameters.validators import POSITIVE, RATE, Choice, Integer, Number
from ..parameters.variants import VARIANTS
from .wording import listed, offering

Result = TypeVar("Result")

MAX_FITTED_STAGES = 200  # of the equations that a growth curve or a scratch is fitted to
# What a flag's placeholder stands for in Python. Any other is a float.
_TYPES: dict[str | tuple[str, ...], Any] = {
    **dict.fromkeys(("NAME", "NAME[=VALUE]", "MARK"), str),
    **dict.fromkeys(("N", "K"), int),
    "NAME=VALUE": Mapping[str, Any],
    "DIR": str | os.PathLike,
    "FILE": Any,  # a path or a DataFrame; pandas is slow to import
}


class Option(NamedTuple):
    kind: Callable[[str, Any], Any]
    metavar: str | tuple[str, ...]
    help: str
    default: Any = None
    required: bool = False


def column_name(name: str, value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int) or value == "":
        refuse(name, value, "a name, or a column's number")
    return str(value)


def folder(name: str, value: Any) -> Any:
    if not isinstance(value, str | os.PathLike) or value == "":
        refuse(name, value, "a folder's path")
    return value


def source(name: str, value: Any) -> Any:
    if not (isinstance(value, str | os.PathLike) or hasattr(value, "columns")):
        refuse(name, value, "a file's path or a DataFrame")
    return value


@dataclass(frozen=True)
class Quantity:
    """A number above 0, alone or as text with one of `units`."""

    units: tuple[str, ...]

    def __call__(self, name: str, value: Any) -> float | str:
        if not isinstance(value, str):
            return POSITIVE(name, value)
        try:
            number, unit = split_quantity(value)
        except ValueError:
            number, unit = 0, ""
        if not 0 < number < 1e30 or unit not in ("", *self.units):
            refuse(name, value, f"a number above 0, alone or with one of {', '.join(self.units)}")
        return f"{number!r} {unit}" if unit else number


def split_quantity(value: float | str) -> tuple[float, str]:
    """`5 min` as (5.0, "min")."""
    number, unit = re.split(r"(?=[^\d\s.e+-]|$)", str(value), maxsplit=1)
    return float(number), re.sub("^[uμ]m$", "µm", unit.strip())


@dataclass(frozen=True)
class Several:
    """One value or a list of them; or exactly `count`."""

    each: Callable[[str, Any], Any]
    count: int | None = None

    def __call__(self, name: str, value: Any) -> list[Any]:
        values = [self.each(name, item) for item in _as_list(value)]
        if not values or len(values) != (self.count or len(values)):
            refuse(name, value, f"{self.count or 'one or more'} values")
        return values if self.count else list(dict.fromkeys(values))


def conditions(name: str, value: Any) -> dict[str, list[Any]]:
    """A mapping of columns to values, or text like NAME=VALUE. A row needs one value of each."""
    if isinstance(value, Mapping):
        mapping = {column_name(name, column): _as_list(wanted) for column, wanted in value.items()}
        if not all(mapping.values()):
            refuse(name, value, "one value or more for each column")
        return mapping
    chosen: dict[str, list[Any]] = {}
    for text in _as_list(value):
        if not isinstance(text, str) or "=" not in text[1:]:
            refuse(name, text, "like NAME=VALUE")
        equals = text.index("=", 1)
        chosen.setdefault(text[:equals].strip(), []).append(text[equals + 1 :])
    return chosen


def _as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _column(what: str) -> Option:
    return Option(column_name, "NAME", f"the column of {what}, if it is not recognised")


def _groups(what: str) -> Option:
    return Option(column_name, "NAME", f"the column of {what}, or none to pool the rows")


_VARIANT = Option(Several(Choice(VARIANTS)), "NAME", f"any of {', '.join(VARIANTS)} (default all)")
_SEED = Option(SEED, "N", "makes the result repeatable; without it, one is drawn")
_READING = {
    "where": Option(
        conditions, "NAME=VALUE", "use only the rows with these values in these columns"
    ),
    "sheet": Option(column_name, "NAME", "the sheet of a workbook"),
    "decimal": Option(Choice(("point", "comma")), "MARK", "point or comma, if 1,234 is in doubt"),
    "out": Option(folder, "DIR", "folder for the results"),
}
_CONDITIONS = {
    "by": Option(Several(column_name), "NAME", "fit each value of these columns as a condition"),
    "plate_map": Option(source, "FILE", "each well's condition: Incucyte's map, a table or a grid"),
}
_CYCLES = {
    "variant": _VARIANT._replace(help="the variants to write configs for (default myopic-remain)"),
    "stages": Option(KEYWORDS["stages"].kind, "K", "hold K at this value, and fit only the mean"),
}
_CELL_SIZE = Option(KEYWORDS["spacing"].kind, "S", "a cell's size, for the motility rate")
_CURVES = {
    "variant": _VARIANT,
    "stages": Option(Integer(1, MAX_FITTED_STAGES), "K", "stages of the cycle (default 10)"),
    "capacity": Option(POSITIVE, "X", "the value at confluence; without it, it is fitted"),
    "initial_stages": Option(
        KEYWORDS["initial_stages"].kind,
        "NAME",
        "asynchronous (the default), or first",
        "asynchronous",
    ),
    "columns": Option(Several(column_name), "NAME", "the wells, or the columns of values"),
    "phase_columns": Option(Several(column_name), "NAME", "counts by phase, in the cycle's order"),
    "time_column": _column("times"),
    "group_column": _groups("wells or replicates"),
}

DURATIONS = {
    **_CYCLES,
    "columns": Option(Several(column_name), "NAME", "the column of times, or one for each phase"),
    "censored": Option(column_name, "NAME[=VALUE]", "what marks a cell that had not yet divided"),
    **_CONDITIONS,
    **_READING,
}
GROWTH = {
    **_CURVES,
    **_CONDITIONS,
    "motility_rate": Option(RATE, "X", "fit the lattice model, with these moves per unit time"),
    "replicates": Option(Integer(2, 1000), "N", "runs in each lattice ensemble (default 20)"),
    "seed": _SEED,
    "workers": Option(WORKERS, "N", "processes for the lattice model; without it, every core"),
    **_READING,
}
SCRATCH = {
    **_CURVES,
    "x_column": _column("positions"),
    "spacing": _CELL_SIZE,
    **_CONDITIONS,
    **_READING,
}
TRACK_FILES = {
    "frame_interval": Option(Quantity(("s", "min", "h", "d")), "T", "between frames, such as 5min"),
    "pixel_size": Option(Quantity(("µm", "mm")), "L", "the side of a pixel, such as 0.65um"),
    "track_column": _column("tracks"),
    "parent_column": _column("each track's mother"),
    "time_column": _column("times"),
    "x_column": _column("x"),
    "y_column": _column("y"),
    "group_column": _groups("movies"),
    **{name: option for name, option in _READING.items() if name != "out"},
}
TRACKS = {**_CYCLES, "spacing": _CELL_SIZE, **_CONDITIONS, **TRACK_FILES, **_READING}
PCF = {
    "spacing": Option(
        KEYWORDS["spacing"].kind, "S", "side of a site: about a cell's size", required=True
    ),
    "field": Option(
        Several(POSITIVE, 2), ("WIDTH", "HEIGHT"), "the image's size; without it, the cells' extent"
    ),
    "max_distance": Option(Integer(1, 1000), "N", "greatest distance, in sites (default 10)", 10),
    "x_column": _column("x"),
    "y_column": _column("y"),
    "group_column": _groups("frames or fields"),
    "seed": _SEED,
    **_READING,
}
POSITIONS = {
    "spacing": PCF["spacing"],
    "times": Option(Several(Number(0)), "T", "the time of each file, or of each frame"),
    "field": PCF["field"],
    **{name: _CURVES[name] for name in ("variant", "stages", "initial_stages")},
    "cycle_range": Option(Several(POSITIVE, 2), ("LOW", "HIGH"), "the prior of the cycle time"),
    "motility_range": Option(Several(POSITIVE, 2), ("LOW", "HIGH"), "that of the motility rate"),
    "runs": Option(
        RUNS, "N", f"simulations for each variant (default {DEFAULT_RUNS})", DEFAULT_RUNS
    ),
    "seed": _SEED,
    "workers": Option(WORKERS, "N", "processes; without it, every core"),
    "time_column": _column("times"),
    **{name: PCF[name] for name in ("x_column", "y_column", "group_column")},
    **_READING,
}


def takes_options(
    options: Mapping[str, Option],
) -> Callable[[Callable[..., Result]], Callable[..., Result]]:
    """Make the options the keywords of a function of `(data, **given)`.

    It gets every one, checked and in its standard form. Its docstring must end with its `Args`.
    """

    def decorate(function: Callable[..., Result]) -> Callable[..., Result]:
        @functools.wraps(function)
        def checked(data: Any, **keywords: Any) -> Result:
            given = _check(function.__name__, options, keywords)
            with offering(options):
                return function(data, **given)

        signature = inspect.signature(function)
        keywords = [_parameter(name, option) for name, option in options.items()]
        parameters = [signature.parameters["data"], *keywords]
        vars(checked)["__signature__"] = signature.replace(parameters=parameters)
        lines = (f"    {n}: {o.help[0].upper()}{o.help[1:]}." for n, o in options.items())
        checked.__doc__ = "\n".join([inspect.cleandoc(function.__doc__ or ""), *lines])
        return checked

    return decorate


def _parameter(name: str, option: Option) -> inspect.Parameter:
    annotation = _TYPES.get(option.metavar, float)
    if isinstance(option.kind, Several):
        several = Sequence[annotation]  # type: ignore[valid-type]
        annotation = several if option.kind.count else annotation | several
    elif isinstance(option.kind, Quantity):
        annotation = float | str
    if option.default is None and not option.required:
        annotation |= None
    default = inspect.Parameter.empty if option.required else option.default
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
    )


def _check(
    function: str, options: Mapping[str, Option], keywords: dict[str, Any]
) -> dict[str, Any]:
    for name in keywords:
        if name in options:
            continue
        if name in KEYWORDS:
            covered = listed(own for own in options if own in KEYWORDS) or "none"
            raise TypeError(
                f"{function} does not cover {name}: it is for the square lattice, and of the "
                f"model's keywords it takes {covered}. Any other model can be fitted with infer"
            )
        raise TypeError(f"{function} has no keyword {name!r}{did_you_mean(name, options)}")
    given = {}
    for name, option in options.items():
        if option.required and name not in keywords:
            raise TypeError(f"{function} needs the keyword {name!r}")
        value = keywords.get(name)
        absent = value is None and not option.required
        given[name] = option.default if absent else option.kind(name, value)
    return given
