"""Recognising an f-string that goes straight to the silenced `print`, where its text cannot matter."""

import ast
import dis
import linecache
import logging
from functools import lru_cache
from types import FrameType

from verify.running.quiet import silent_print

_LOGGING = {"debug", "info", "warning", "error", "critical"}


def is_only_displayed(frame: FrameType) -> bool:
    """Whether this frame is formatting a field of `print(f"...")` or `logger.info(f"...")`."""
    code = frame.f_code
    if not dis.opname[code.co_code[frame.f_lasti]].startswith(("FORMAT_", "CONVERT_VALUE")):
        return False
    callee = _displays("".join(linecache.getlines(code.co_filename))).get(frame.f_lineno)
    if callee is None:
        return False
    name, method = callee
    target = {**frame.f_builtins, **frame.f_globals, **frame.f_locals}.get(name)
    return target is silent_print if method is None else target is logging or type(target) is logging.Logger


@lru_cache(maxsize=16)
def _displays(source: str) -> dict[int, tuple[str, str | None]]:
    """For each line on which every f-string is a direct argument of a display call: the name and method called."""
    tree = ast.parse(source)
    callees: dict[int, tuple[str, str | None]] = {}
    harmless: set[ast.AST] = set()
    for node in ast.walk(tree):
        match node:
            case ast.Call(ast.Name(name), arguments, keywords) if all(
                k.arg in ("sep", "end", "flush") for k in keywords
            ):
                callee: tuple[str, str | None] = name, None
            case ast.Call(ast.Attribute(ast.Name(name), method), arguments, []) if method in _LOGGING:
                callee = name, method
            case _:
                continue
        for text in arguments:
            if isinstance(text, ast.JoinedStr):
                harmless.update(text.values)
                for line in _lines(text):
                    callees[line] = callee if callees.get(line, callee) == callee else ("", None)
    for node in ast.walk(tree):
        if isinstance(node, ast.JoinedStr) and any(
            isinstance(field, ast.FormattedValue) and field not in harmless for field in node.values
        ):
            callees.update(dict.fromkeys(_lines(node), ("", None)))
    return callees


def _lines(node: ast.expr) -> range:
    return range(node.lineno, (node.end_lineno or node.lineno) + 1)
