"""Spelling out `**keywords` for `help` and for completion."""

import inspect
import re
import textwrap
from typing import Any, TypeVar

from .keywords import KEYWORDS, Parameters

Taker = TypeVar("Taker")


def takes_parameters(taker: Taker) -> Taker:
    """Put each keyword of `Parameters` in a function's or a class's signature and docstring.

    It still gets only those that are given, and so can tell them from their defaults.
    """
    thing: Any = taker
    function = vars(thing)["__init__"] if isinstance(thing, type) else thing
    signature, kinds = inspect.signature(function), Parameters.__annotations__
    *own, rest = signature.parameters.values()
    added = [
        inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=k.default, annotation=kinds[name]
        )
        for name, k in KEYWORDS.items()
    ]
    function.__signature__ = signature.replace(parameters=[*own, *added, rest])

    lines = [
        f"{name}: {k.help[0].upper()}{k.help[1:]}. It is {k.kind}." for name, k in KEYWORDS.items()
    ]
    lines.append(f"**{rest.name}: Dotted names, such as `types.resistant.death_rate`.")
    text = "\n".join(
        textwrap.fill(line, 96, initial_indent=" " * 4, subsequent_indent=" " * 8) for line in lines
    )
    thing.__doc__ = re.sub(
        r"    \*\*\w+: .*", lambda _: text, inspect.cleandoc(thing.__doc__ or "")
    )
    return taker


takes_parameters(Parameters)
