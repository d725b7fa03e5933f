"""What a function's code says, apart from its layout and from the version of Python."""

import __future__

import ast
import functools
import linecache
import warnings
from collections.abc import Iterator
from types import CodeType, FunctionType
from typing import Any

_CHANGING_METHODS = {
    *("add", "append", "appendleft", "clear", "discard", "extend", "insert", "pop", "popitem"),
    *("popleft", "remove", "setdefault", "update"),
    *("fit", "fit_predict", "fit_transform", "partial_fit", "set_params"),
}


def syntax_of(function: FunctionType) -> ast.AST | None:
    """The function's definition, if its file still holds one that compiles to its code."""
    code = function.__code__
    linecache.checkcache(code.co_filename)
    text = "".join(linecache.getlines(code.co_filename, function.__globals__))
    flags = code.co_flags & __future__.annotations.compiler_flag
    try:
        definitions = _definitions(text, flags, code.co_name == "<lambda>")
    except (SyntaxError, ValueError):
        return None
    wanted = code.co_name, bytecode(code)
    matches = [
        (abs(line - code.co_firstlineno), k, node)
        for k, (line, node, compiled) in enumerate(definitions)
        if (compiled.co_name, bytecode(compiled)) == wanted
    ]
    return min(matches)[2] if matches else None


def bytecode(code: CodeType) -> list[Any]:
    """For want of source. It changes with the version of Python."""
    constants = [bytecode(each) if isinstance(each, CodeType) else each for each in code.co_consts]
    return [code.co_code, code.co_names, code.co_varnames, code.co_freevars, constants]


def outline(node: Any) -> Any:
    """A syntax tree as nested lists, without docstrings or the empty fields that versions add."""
    if isinstance(node, ast.Constant):
        return ascii(node.value)
    if isinstance(node, ast.JoinedStr):
        return ["JoinedStr", *(outline(part) for part in node.values if outline(part) != "''")]
    if isinstance(node, ast.AST):
        fields = sorted(ast.iter_fields(node))
        given = [[name, outline(value)] for name, value in fields if value not in (None, [])]
        return [type(node).__name__, *given]
    if isinstance(node, list):
        return [outline(item) for item in node if not _is_docstring(item)]
    return node


def changed_names(definition: ast.AST) -> set[str]:
    """The variables and attributes that a function can be seen to change in place."""
    names: set[str] = set()
    for node in ast.walk(definition):
        if isinstance(node, ast.Nonlocal):
            names.update(node.names)
        elif isinstance(node, ast.Attribute) and node.attr in _CHANGING_METHODS:
            names.add(_last_name(node.value))
        elif isinstance(node, ast.Attribute | ast.Subscript) and not isinstance(node.ctx, ast.Load):
            names.add(_last_name(node))
    return names


def _last_name(node: ast.expr) -> str:
    while isinstance(node, ast.Subscript):
        node = node.value
    return node.attr if isinstance(node, ast.Attribute) else getattr(node, "id", "")


def _is_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


@functools.lru_cache(maxsize=8)
def _definitions(text: str, flags: int, lambdas: bool) -> list[tuple[int, ast.AST, CodeType]]:
    """A module's lambdas, or else its defs: the line, the syntax and the code of each."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The import has given them already.
        module = ast.parse(text)
        nodes: dict[int, tuple[int, ast.AST]] = {}
        for node in ast.walk(module):
            if lambdas and isinstance(node, ast.Lambda):
                # Several may share a line, so each moves to one of its own, past the end.
                line, node.lineno = node.lineno, len(text) + len(nodes)
                node.end_lineno, node.col_offset = node.lineno, 0
                nodes[node.lineno] = line, node
            elif not lambdas and isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
                line = min([node.lineno, *(each.lineno for each in node.decorator_list)])
                nodes[line] = line, node
        # A notebook compiles each statement alone, which can give other bytecode.
        units = [module, *(ast.Module([statement], []) for statement in module.body)]
        compiled = [compile(unit, "", "exec", flags, dont_inherit=True) for unit in units]
    return [
        (*nodes[code.co_firstlineno], code)
        for unit in compiled
        for code in _nested(unit)
        if code.co_firstlineno in nodes
    ]


def _nested(code: CodeType) -> Iterator[CodeType]:
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield constant
            yield from _nested(constant)
