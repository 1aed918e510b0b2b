"""Telling whether a user's rule has changed, so that a resumed sweep never mixes two rules."""

import ast
import hashlib
import inspect
import json
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

_CONSTANTS = (int, float, str, tuple, list, dict, np.generic, np.ndarray)


def fingerprint(cell_class: type) -> str:
    """A class's name, and a hash of its methods and of the constants that they can see.

    Comments and layout do not count. Methods are read one by one, which also works in a notebook.
    """
    own = [c for c in cell_class.__mro__ if not c.__module__.startswith(("msm_mesa.", "mesa."))]
    members = [item for owner in own for item in vars(owner).items()]
    trees = []
    for method in [member for _, member in members if inspect.isfunction(member)]:
        with suppress(OSError, SyntaxError):  # typed at a prompt, it has no source
            trees.append(ast.parse(textwrap.dedent(inspect.getsource(method))))
        seen = inspect.getclosurevars(method)
        members += [*seen.nonlocals.items(), *seen.globals.items()]

    tallies = {name for tree in trees for name in _written(tree)}
    parts = [ast.unparse(tree) for tree in trees]
    for name, value in members:
        if isinstance(value, _CONSTANTS) and name not in tallies and not name.startswith("__"):
            parts.append(f"{name} = {json.dumps(value, default=_plain, skipkeys=True)}")
    digest = hashlib.sha256("\n".join(sorted(set(parts))).encode()).hexdigest()
    return f"{cell_class.__name__} (code {digest[:8]})"


def _written(tree: ast.AST) -> Iterator[str]:
    """The shared names that a method adds to, such as a counter or a log. They are no constants."""
    for node in ast.walk(tree):
        match node:
            case (
                ast.Attribute(value=target, attr="append" | "extend")
                | ast.Subscript(value=target, ctx=ast.Store())
                | ast.AugAssign(target=target)
            ):
                yield ast.unparse(target).partition("[")[0].rpartition(".")[2]


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else None
