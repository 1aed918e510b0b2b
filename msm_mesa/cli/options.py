"""Flags and config files, both made from the one definition of each keyword."""

import argparse
import math
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..experiments.config import (
    NESTED,
    OPTIONS,
    SWITCH,
    TEXT,
    Settings,
    completed,
    is_parameter,
    read_settings,
)
from ..parameters import errors, validators
from ..parameters.dotted import keyword_of, spelled
from ..parameters.keywords import KEYWORDS, Parameters, kind_of
from ..parameters.resolve import SETS
from ..parameters.start import empty_start_note
from ..parameters.text import LISTS, TABLES
from .values import METAVARS, parse

_SHARED = ("replicates", "seed", "workers", "engine", "out")
_DOTTED = (
    "A TABLE is JSON or TOML, such as '{24 = {death_rate = 0.5}}'. A FILE is .npy or CSV, or PNG "
    "for a mask. A dotted flag reaches inside a table: --types.resistant.death-rate 0.1, "
    "--chemicals.drug.bath 1, --timeline.24.survival 0.5 (or .passage, or .add)"
)


class Options:
    """A command's settings: every parameter, the options that all share, and those it `adds`.

    Args:
        adds: The names of its further options.
        several: The parameters that take one value or more.
        **defaults: Its own defaults.
    """

    def __init__(self, *adds: str, several: Collection[str] = (), **defaults: Any) -> None:
        self._own = {name: OPTIONS[name] for name in (*_SHARED, *adds)}
        self._own |= {n: OPTIONS[n]._replace(default=value) for n, value in defaults.items()}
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
            name: typed
            for name, typed in vars(arguments).items()
            if (name in self._own or is_parameter(name)) and typed is not None
        }
        stored = read_settings(arguments.config, self._own) if arguments.config else {}
        given = {n: v for n, v in stored.items() if n in flags or keyword_of(n) not in flags}
        given |= {name: self._from_flag(name, typed) for name, typed in flags.items()}
        settings = {
            name: default if given.get(name) is None else kind(name, given[name])
            for name, (default, kind, _) in self._own.items()
        }
        keywords = {name: value for name, value in given.items() if name not in settings}
        return settings, completed(keywords, self._several)

    def _from_flag(self, name: str, typed: Any) -> Any:
        kind = self._own[name].kind if name in self._own else kind_of(name)
        several = keyword_of(name) in self._several
        if kind in (TEXT, SWITCH):
            return typed
        texts = typed if isinstance(typed, list) else [typed]
        if isinstance(kind, LISTS) and (not several or _one_list(name, kind, texts)):
            # As with any flag, the last of several named starts holds.
            named = texts[-1] in getattr(kind, "names", ()) and all(map(str.isalpha, texts))
            texts = texts[-1:] if named else [",".join(texts)]
        values = [parse(name, kind, text) for text in texts]
        if len(values) > 1 and not several:
            errors.refuse(name, texts, "one value here; msm-mesa batch sweeps several")
        return (
            values if several and (len(values) > 1 or not isinstance(kind, TABLES)) else values[0]
        )


def add_dotted_flags(parser: argparse.ArgumentParser, words: Sequence[str]) -> None:
    """A flag for each dotted name among the `words` typed, since no list could hold them all."""
    for flag in dict.fromkeys(word.partition("=")[0] for word in words):
        name = spelled(flag.removeprefix("--"))
        if flag.startswith("--") and "." in name and keyword_of(name) in NESTED:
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


def _one_list(name: str, kind: Any, texts: list[str]) -> bool:
    """`--stage-rates 1 2 3` is one cycle. Several are written `1,2,3 4,5,6`."""
    if isinstance(kind, validators.Phase):
        first, *rest = map(validators.as_number, texts)
        is_pair = len(rest) == 1 and validators.is_number(first) and first % 1 == 0
        if is_pair:
            errors.warn(
                f"{name} is taken as {texts[0]} stages that last {texts[1]}: to sweep two "
                f"durations, give each with its stages, as in 3,{texts[0]} 3,{texts[1]}"
            )
        return is_pair
    phases = [text.split(":")[0] for text in texts if ":" in text]
    whole = ("none", *getattr(kind, "names", ()))
    return len(set(phases)) == len(phases) and not any(
        "," in text or text.lower() in whole or text.endswith(("}", "]")) for text in texts
    )
