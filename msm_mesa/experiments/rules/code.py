"""What one function's code says: its text, the names that it reads, and what it changes."""

import ast
import dis
import inspect
import linecache
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from types import CodeType, FunctionType
from typing import Any


def text(function: FunctionType) -> str:
    """Its source without comments and layout, which holds across Python's versions.

    With no source, or one that has been edited since it was loaded, its bytecode stands in.
    """
    code = function.__code__
    linecache.checkcache(code.co_filename)
    source = "".join(linecache.getlines(code.co_filename, function.__globals__))
    return _definitions(source).get(_bytecode(code), _bytecode(code))


@lru_cache(maxsize=16)
def _definitions(source: str) -> dict[str, str]:
    """The text of each function in a file, by its bytecode."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source)
            codes = list(_nested(compile(tree, "", "exec", dont_inherit=True)))
    except SyntaxError:
        return {}
    texts: dict[tuple[str, int], str] = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.Lambda):
            first = min(part.lineno for part in (node, *getattr(node, "decorator_list", ())))
            key = getattr(node, "name", "<lambda>"), first
            # Lambdas on one line cannot be told apart here.
            texts[key] = "" if key in texts else ast.unparse(node)
    return {
        _bytecode(c): found for c in codes if (found := texts.get((c.co_name, c.co_firstlineno)))
    }


def _bytecode(part: Any) -> str:
    if isinstance(part, CodeType):
        names = part.co_name, part.co_names, part.co_varnames, part.co_freevars
        return repr([part.co_code, names, [_bytecode(each) for each in part.co_consts]])
    return repr(sorted(map(repr, part)) if isinstance(part, frozenset) else part)


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def words(function: FunctionType) -> set[str]:
    """Every name and string in it, any of which may be an attribute that it looks up."""
    found = (word for code in _nested(function.__code__) for word in code.co_names + code.co_consts)
    return {word for word in found if isinstance(word, str)}


def inputs(function: FunctionType) -> Iterator[tuple[str, Any]]:
    """Its defaults, and the variables and modules that it takes from outside."""
    for defaults in filter(None, (function.__defaults__, function.__kwdefaults__)):
        yield f"a default of {function.__name__}", defaults
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not yet assigned
            yield name, cell.cell_contents
    for code in _nested(function.__code__):
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for i, step in enumerate(steps):
            if step.opname == "LOAD_GLOBAL" and step.argval in function.__globals__:
                yield step.argval, function.__globals__[step.argval]
            elif step.opname == "IMPORT_NAME":
                level, names = steps[i - 2].argval, steps[i - 1].argval
                with suppress(ImportError):
                    yield (
                        step.argval,
                        __import__(step.argval, function.__globals__, {}, names, level),
                    )


def changes(function: FunctionType, of_cell: bool) -> tuple[set[str], set[str]]:
    """The shared names that it writes to, as a log or a counter; and those that it gives a cell.

    A dict's entry is named like `counts.births`. `of_cell` says whether `self` is a cell.
    """
    if function.__name__ == "<lambda>":  # its source would be the whole of its line
        return set(), set()
    try:
        tree = ast.parse(textwrap.dedent(inspect.getsource(function.__code__)))
    except (OSError, SyntaxError):
        return set(), set()
    local = {name for c in _nested(function.__code__) for name in c.co_varnames + c.co_cellvars}
    cells = local - ({"cls"} if of_cell else {"cls", "self"})
    shared, own = set(), set()
    for node in ast.walk(tree):
        match node:
            case ast.Attribute(ast.Name(owner), name, ast.Store()) if owner in cells:
                own.add(name)  # self.age += 1 leaves the class's age alone
            case ast.Attribute(ast.Name("self"), _, ast.Store()) if "init__" in function.__name__:
                pass
            case ast.Attribute(
                value=target, attr="append" | "extend" | "update" | "setdefault"
            ) | ast.Expr(ast.Call(ast.Attribute(value=target, attr="add"))):
                shared.add(_name(target, local))
            case (
                ast.Attribute(ctx=ast.Store())
                | ast.Subscript(ctx=ast.Store())
                | ast.Name(ctx=ast.Store())
            ):
                shared.add(_name(node, local))
    return shared - {""}, own


def _name(target: ast.AST, local: set[str]) -> str:
    match target:
        case ast.Name(name) if name not in local:
            return name
        case ast.Attribute(attr=name):
            return name
        case ast.Subscript(whole, ast.Constant(str(key))) if not isinstance(whole, ast.Subscript):
            return f"{name}.{key}" if (name := _name(whole, local)) else ""
        case ast.Subscript(whole):
            return _name(whole, local)
    return ""
