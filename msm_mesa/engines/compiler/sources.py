"""The syntax tree of a function, checked against the code that Python would run."""

import __future__

import ast
import linecache
import warnings
from functools import lru_cache
from types import CodeType, FunctionType
from typing import Any

from ..classes import within

Definition = ast.FunctionDef | ast.Lambda


def definition(function: FunctionType) -> tuple[Definition, list[str]] | None:
    """The function's tree and its file's lines, or None if its source is lost or has changed.

    The source is left on the function, so that it goes with it to a worker, and outlasts an edit.
    """
    code = function.__code__
    kept = vars(function).get("_msm_mesa_source")
    if kept and kept[0] == code:
        return _find(code, kept[1])
    for _ in range(2):
        text = "".join(linecache.getlines(code.co_filename, function.__globals__))
        if found := _find(code, text):
            vars(function)["_msm_mesa_source"] = code, text
            return found
        linecache.checkcache(code.co_filename)
    return None


@lru_cache(maxsize=1024)
def _find(code: CodeType, text: str) -> tuple[Definition, list[str]] | None:
    flags = code.co_flags & __future__.annotations.compiler_flag
    for statement, nodes in _statements(text).get(code.co_firstlineno, ()):
        # A notebook compiles each statement alone, and pytest rewrites `assert`.
        wholes = (text, ast.Module([statement], []))
        rewritten = any(name.startswith("@py") for name in code.co_names)
        if rewritten or any(code in _compiled(whole, flags) for whole in wholes):
            named = [node for node in nodes if getattr(node, "name", "<lambda>") == code.co_name]
            node = (
                _lambda_of(code, named) if code.co_name == "<lambda>" else next(iter(named), None)
            )
            return (_mangled(node, code), text.split("\n")) if node else None
    return None


@lru_cache(maxsize=64)
def _statements(text: str) -> dict[int, list[tuple[ast.stmt, list[Definition]]]]:
    """By their first line, the functions in each statement of a file."""
    found: dict[int, list[tuple[ast.stmt, list[Definition]]]] = {}
    try:
        with warnings.catch_warnings(action="ignore"):
            statements = ast.parse(text).body
    except SyntaxError:
        return found
    for statement in statements:
        lines: dict[int, list[Definition]] = {}
        for node in ast.walk(statement):
            if isinstance(node, Definition):
                first = min(each.lineno for each in (node, *getattr(node, "decorator_list", ())))
                lines.setdefault(first, []).append(node)
        for line, nodes in lines.items():
            found.setdefault(line, []).append((statement, nodes))
    return found


@lru_cache(maxsize=64)
def _compiled(whole: Any, flags: int) -> set[CodeType]:
    flags |= ast.PyCF_ALLOW_TOP_LEVEL_AWAIT
    with warnings.catch_warnings(action="ignore"):
        return set(within(compile(whole, "", "exec", flags, dont_inherit=True)))


def _lambda_of(code: CodeType, nodes: list[Any]) -> Definition | None:
    """Of several on one line, the innermost whose body holds all of the code's instructions."""
    spots = [(line, start) for line, _, start, end in code.co_positions() if start or end]

    def holds(body: Any) -> bool:
        start, end = (body.lineno, body.col_offset), (body.end_lineno, body.end_col_offset)
        return all(start <= spot <= end for spot in spots)

    fitting = [node for node in nodes if holds(node.body)] if spots else []
    return nodes[0] if len(nodes) == 1 else fitting[-1] if fitting else None


def _mangled(node: Definition, code: CodeType) -> Definition:
    """Inside a class, Python reads `self.__name` as `self._Class__name`."""
    names = {name for inner in within(code) for name in inner.co_names}
    for each in ast.walk(node):
        if isinstance(each, ast.Attribute) and each.attr[:2] == "__" and each.attr not in names:
            each.attr = next((name for name in names if name.endswith(each.attr)), each.attr)
    return node


@lru_cache(maxsize=1024)
def scopes(function: Definition) -> dict[ast.Name, tuple[ast.expr, str]]:
    """For each use of a comprehension's own variable, a key that no other variable has."""
    keys: dict[ast.Name, tuple[ast.expr, str]] = {}

    def mark(node: ast.AST, names: set[str], owner: ast.expr) -> None:
        if isinstance(node, ast.Name) and node.id in names:
            keys[node] = owner, node.id
        if isinstance(node, ast.Lambda):
            arguments = {each.arg for each in ast.walk(node.args) if isinstance(each, ast.arg)}
            names = names - arguments - set(assigned(node.body))
        for child in ast.iter_child_nodes(node):
            mark(child, names, owner)

    for node in ast.walk(function):  # an inner one comes later, and so has the last word
        if isinstance(node, ast.ListComp | ast.GeneratorExp):
            first, *later = node.generators
            names = set(assigned(*(clause.target for clause in node.generators)))
            for part in (node.elt, first.target, *first.ifs, *later):  # all but the first iterable
                mark(part, names, node)
    return keys


@lru_cache(maxsize=4096)
def assigned(*nodes: ast.AST) -> dict[str, None]:
    """The variables that these nodes bind in their own scope, in a fixed order."""
    names: dict[str, None] = {}
    for node in nodes:
        if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
            names[node.id] = None
        elif isinstance(node, ast.FunctionDef):
            names[node.name] = None
        elif isinstance(node, ast.comprehension):
            names |= assigned(node.iter, *node.ifs)
        elif not isinstance(node, ast.Lambda):
            names |= assigned(*ast.iter_child_nodes(node))
    return names
