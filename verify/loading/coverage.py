"""Which statements of the user's mechanism have run."""

import ast
import linecache
import sys
from collections.abc import Collection, Hashable, Iterable, Iterator
from functools import lru_cache
from types import CodeType, FrameType
from typing import Any

from mechanisms.model.definition import Mechanism
from verify.results.coverage import Coverage, SourceLine
from verify.trusted.instrumentation.reach import MEMO
from verify.trusted.instrumentation.runner import Tracer
from verify.trusted.instrumentation.source import is_generated, is_installed, is_library
from verify.trusted.instrumentation.syntax import compilation_of, does_something
from verify.trusted.instrumentation.watcher import current_session


def coverage_so_far(mechanism: Mechanism) -> Coverage:
    """Cover the functions that this session has seen it enter. A benchmark's are not among them."""
    session = current_session()
    coverage = _coverage(code_that_ran(mechanism), session.lines)
    return coverage if session.has_all_lines else coverage._replace(ran=coverage.statements)


def code_that_ran(mechanism: Mechanism) -> set[CodeType]:
    """Each type of number has its own copy of the mechanism, and all count."""
    watchers = [watcher for watcher in current_session().watchers.values() if _runs(watcher.owner, mechanism)]
    return {code for watcher in watchers for code in watcher.ran}


def _runs(owner: object, mechanism: Mechanism) -> bool:
    return isinstance(owner, Mechanism) and owner.function is mechanism.function


def _coverage(codes: Iterable[CodeType], lines: Collection[tuple[str, int]]) -> Coverage:
    statements, ran = set(), set()
    for code in codes:
        is_hers = not (is_installed(code.co_filename) or is_generated(code))
        for statement, span in _statements(code, code.co_filename) if is_hers else ():
            statements.add(statement)
            if any((code.co_filename, line) in lines for line in span):
                ran.add(statement)
    return Coverage(frozenset(statements), frozenset(ran))


@lru_cache(maxsize=4096)
def _statements(code: CodeType, filename: str) -> list[tuple[SourceLine, range]]:
    """List the statements of one function, each with its lines. None are known of code without source."""
    found = compilation_of(code)
    for node in ast.walk(found[0].tree) if found else ():
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef) and node.name == code.co_name:
            first_line = min(part.lineno for part in [node, *node.decorator_list])
            if first_line == code.co_firstlineno:
                return [_described(statement, filename) for statement in _within(node)]
    return []


def _described(statement: ast.stmt, filename: str) -> tuple[SourceLine, range]:
    first, last = statement.lineno, statement.end_lineno or statement.lineno
    return SourceLine(filename, first, linecache.getline(filename, first).strip()), range(first, last + 1)


def _within(node: ast.AST) -> Iterator[ast.stmt]:
    """Yield the statements that do something, apart from those inside a nested function or class."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.stmt) and does_something(child):
            yield child
        if not isinstance(child, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            yield from _within(child)


def arc_recorder(arcs: set[Hashable]) -> Tracer | None:
    """Give a tracer that notes each step from a line to the next, in the building blocks too. A debugger's stays."""
    previous, lines = 0, current_session().lines

    def on_line(frame: FrameType, event: str, argument: object) -> Tracer:
        nonlocal previous
        arcs.add((frame.f_code.co_firstlineno, previous, previous := frame.f_lineno))
        lines.add((frame.f_code.co_filename, previous))
        return on_line

    def on_call(frame: FrameType, event: str, argument: object) -> Tracer | None:
        return None if is_library(frame.f_code.co_filename) else on_line

    return None if sys.gettrace() else blind_to_caches(on_call)


def blind_to_caches(tracer: Tracer) -> Tracer:
    """Give the tracer, kept from the calls that fill a cache or compare its keys.

    Those depend on what the process has run before, and a report must not.
    """
    is_inside = False

    def on_call(frame: FrameType, event: str, argument: object) -> Any:
        nonlocal is_inside
        if is_inside:
            return None
        name = frame.f_code.co_name
        is_inside = name == "__eq__" or isinstance(frame.f_globals.get(name), MEMO)
        return until_it_returns if is_inside else tracer(frame, event, argument)

    def until_it_returns(frame: FrameType, event: str, argument: object) -> Tracer:
        nonlocal is_inside
        is_inside = event != "return"
        return until_it_returns

    return on_call
