"""Flags and config files, both made from the one definition of each keyword."""

import argparse
import math
import tomllib
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..continuum import CLOSURE
from ..parameters import errors, validators
from ..parameters.keywords import KEYWORDS, Keyword, Parameters
from ..parameters.options import ENGINE, REPLICATES, TOLERANCE, WORKERS
from ..parameters.resolve import SETS, STARTS
from ..parameters.seeds import SEED
from ..parameters.start import empty_start_note
from ..parameters.text import LISTS, TABLES, kind_of, spelled
from ..results.files import read_text
from .values import METAVARS, from_config, parse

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
_OPTIONS = {
    "replicates": Keyword(20, REPLICATES, "runs of each model"),
    "seed": Keyword(None, SEED, "makes the runs repeatable; without it, one is drawn"),
    "workers": Keyword(None, WORKERS, "processes to use; without it, every core"),
    "engine": Keyword("auto", ENGINE, "the compiled kernel, or Mesa agents one at a time"),
    "out": Keyword(None, TEXT, "folder for the results"),
    "dx": Keyword(
        None, validators.POSITIVE, "the PDE's mesh size; without it, fitted to the front"
    ),
    "closure": Keyword("mean-field", CLOSURE, "the continuum model to judge"),
    "tolerance": Keyword(0.05, TOLERANCE, "greatest acceptable error in density"),
    "pcf_bias": Keyword(False, SWITCH, "add the pair correlation at distance 1, and its bias"),
    "continuum_error": Keyword(False, SWITCH, "add the error against the continuum limit"),
    "scheduler": Keyword(None, TEXT, "address of a Dask scheduler to run on"),
}
_SHARED = ("replicates", "seed", "workers", "engine", "out")
_MAPPINGS = [name for name, k in KEYWORDS.items() if isinstance(k.kind, (*TABLES, *LISTS[1:]))]
_DOTTED = (
    "A TABLE is JSON or TOML, such as '{24 = {death_rate = 0.5}}'. A FILE is .npy or CSV, or PNG "
    "for a mask. A dotted flag reaches inside a table: --types.resistant.death-rate 0.1"
)


class Options:
    """A command's settings: every parameter, the options that all share, and those it `adds`.

    Args:
        adds: The names of its further options.
        several: The parameters that take one value or more.
        **defaults: Its own defaults.
    """

    def __init__(self, *adds: str, several: Collection[str] = (), **defaults: Any) -> None:
        self._own = {name: _OPTIONS[name] for name in (*_SHARED, *adds)}
        self._own |= {n: _OPTIONS[n]._replace(default=value) for n, value in defaults.items()}
        self._several = several

    def add_flags(self, parser: argparse.ArgumentParser) -> None:
        parser.set_defaults(dotted=True)
        text = "any of these settings; flags override it"
        parser.add_argument("--config", metavar="FILE.toml", type=Path, help=text)
        for title, note, keywords in (("running", None, self._own), ("model", _DOTTED, KEYWORDS)):
            group = parser.add_argument_group(title, note)
            for name, (default, kind, text) in keywords.items():
                flag = "--" + name.replace("_", "-")
                if kind is SWITCH:
                    group.add_argument(flag, action="store_const", const=True, help=text)
                    continue
                if names := getattr(kind, "options", getattr(kind, "names", ())):
                    text += f": {', '.join(names)}" + ", or shares" * isinstance(kind, LISTS)
                if default is not None and not (name == "variant" and name in self._several):
                    text += f" (default {default})"
                listed = name in self._several or isinstance(kind, LISTS)
                group.add_argument(
                    flag,
                    help=text,
                    metavar=METAVARS.get(type(kind), "DIR" if name == "out" else "TEXT"),
                    nargs="+" if listed else None,
                    action="extend" if listed else "store",
                )

    def read(self, arguments: argparse.Namespace) -> tuple[Settings, Settings]:
        """The checked options with their defaults, and the parameters that the user gave."""
        flags = {
            n: typed for n, typed in vars(arguments).items() if self._knows(n) and typed is not None
        }
        stored = self._read_config(arguments.config) if arguments.config else {}
        given = {n: v for n, v in stored.items() if n in flags or n.split(".")[0] not in flags}
        given |= {name: self._from_flag(name, typed) for name, typed in flags.items()}
        settings = {
            name: default if given.get(name) is None else kind(name, given[name])
            for name, (default, kind, _) in self._own.items()
        }
        keywords = {name: value for name, value in given.items() if name not in settings}
        for name in [name for name in _MAPPINGS if name in self._several and name in keywords]:
            swept = dict(_take_sweeps(name, keywords[name]))
            if swept and not keywords[name]:
                del keywords[name]
            keywords |= swept | keywords
        _assume_walls(keywords)
        return settings, keywords

    def _knows(self, name: str) -> bool:
        return name in self._own or name in KEYWORDS or name.split(".")[0] in _MAPPINGS

    def _kind(self, name: str) -> Any:
        return self._own[name].kind if name in self._own else kind_of(name)

    def _from_flag(self, name: str, typed: Any) -> Any:
        kind, several = self._kind(name), name.split(".")[0] in self._several
        if kind in (TEXT, SWITCH):
            return typed
        texts = typed if isinstance(typed, list) else [typed]
        if isinstance(kind, LISTS) and (_one_list(kind, texts) or not several):
            # As with any flag, the last of several named starts holds.
            named = texts[-1] in getattr(kind, "names", ()) and all(map(str.isalpha, texts))
            texts = texts[-1:] if named else [",".join(texts)]
        values = [parse(name, kind, text) for text in texts]
        if len(values) > 1 and not several:
            errors.refuse(name, texts, "one value here; msm-mesa batch sweeps several")
        return (
            values if several and (len(values) > 1 or not isinstance(kind, TABLES)) else values[0]
        )

    def _read_config(self, path: Path) -> Settings:
        try:
            table = tomllib.loads(read_text(path).rstrip("\x1a").replace("\xa0", " "))
        except tomllib.TOMLDecodeError as error:
            raise ValueError(f"{path} is not valid TOML: {error}") from None
        settings = {}
        for written, value in table.items():
            name = spelled(written)
            if not self._knows(name):
                hint = errors.did_you_mean(name, [*self._own, *KEYWORDS])
                raise ValueError(f"{path}: unknown setting {written!r}{hint}")
            if name in settings:
                raise ValueError(f"{path} sets {name} twice")
            kind = self._kind(name)
            settings[name] = value if kind is TEXT else from_config(name, kind, value, path.parent)
        return settings


def add_dotted_flags(parser: argparse.ArgumentParser, words: Sequence[str]) -> None:
    """A flag for each dotted name among the `words` typed, since no list could hold them all."""
    for flag in dict.fromkeys(word.partition("=")[0] for word in words):
        name = spelled(flag.removeprefix("--"))
        if flag.startswith("--") and "." in name and name.split(".")[0] in _MAPPINGS:
            parser.add_argument(flag, dest=name, nargs="+", action="extend", help=argparse.SUPPRESS)


@contextmanager
def checking() -> Iterator[None]:
    """Hold warnings back until all the input has passed, so that an error stands alone."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield
    for each in {str(each.message): each.message for each in caught}.values():
        warnings.warn(each, stacklevel=1)


def check_effect(given: Settings, p: Parameters) -> None:
    """What the commands add to `Parameters`: here a default that is given was typed on purpose."""
    for source, names in SETS.items():
        for name in given.keys() & names if getattr(p, source) is not None else ():
            if not math.isclose(given[name], used := getattr(p, name)):
                errors.refuse(name, given[name], f"left out, since {source} sets it to {used:g}")
    if note := empty_start_note(p):
        errors.warn(note)


def _assume_walls(keywords: Settings) -> None:
    """Give an invasion walls along x, unless the user chose: a torus would have two fronts."""

    def given(name: str) -> bool:
        value = keywords.get(name)
        return any(each is not None for each in (value if isinstance(value, list) else [value]))

    if given("initial_columns") and not any(map(given, STARTS)):
        keywords.setdefault("boundary_x", "reflecting")


def _one_list(kind: Any, texts: list[str]) -> bool:
    """`--stage-rates 1 2 3` is one cycle. Several are written `1,2,3 4,5,6`."""
    phases = [text.split(":")[0] for text in texts if ":" in text]
    whole = ("none", *getattr(kind, "names", ()))
    return len(set(phases)) == len(phases) and not any(
        "," in text or text.lower() in whole or text.endswith(("}", "]")) for text in texts
    )


def _take_sweeps(name: str, table: Any) -> Iterator[tuple[str, list[Any]]]:
    """Remove each list that stands in a table where one value belongs, and give its dotted name."""
    for key, value in list(table.items()) if isinstance(table, dict) else ():
        kind = kind_of(inner := f"{name}.{key}")
        if isinstance(value, list) and kind:
            nested = all(isinstance(each, list | tuple | Mapping | None) for each in value)
            if isinstance(kind, validators.Number) or (isinstance(kind, LISTS) and nested):
                yield inner, table.pop(key)
        elif isinstance(value, dict) and value:
            yield from _take_sweeps(inner, value)
            if kind and not value:
                del table[key]
