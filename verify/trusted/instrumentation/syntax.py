"""Finding the syntax tree of a running function.

Source text can be stale or come from elsewhere, so nothing is taken on trust: a tree is accepted only if compiling it,
in one of the ways that Python and its hosts compile, gives exactly the code that is running.
"""

import __future__

import ast
import copy
import linecache
import sys
import warnings
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType
from typing import NamedTuple

from verify.trusted.instrumentation.source import nested


class Compilation(NamedTuple):
    """It holds some statements that are compiled together."""

    tree: ast.Module
    filename: str
    flags: int

    def codes(self, tree: ast.Module | None = None) -> list[CodeType]:
        """Give all the code that comes of these statements, or of a changed copy of them."""
        with warnings.catch_warnings(action="ignore"):
            return list(nested(compile(tree or self.tree, self.filename, "exec", self.flags, dont_inherit=True)))


def compilation_of(code: CodeType) -> tuple[Compilation, int] | None:
    """Find the compilation that gives this code, and its place among those of its name and line, such as lambdas."""
    # Generated code inherits the first flag from its generator, and a notebook's cell may await.
    flags = code.co_flags & __future__.annotations.compiler_flag | ast.PyCF_ALLOW_TOP_LEVEL_AWAIT
    is_pytests = any("@pytest_ar" in inner.co_names for inner in nested(code))
    for text in _texts(code.co_filename):
        for by_statement in (False, True):
            for compilation, codes in _compiled(text, code.co_filename, flags, by_statement, is_pytests):
                if code in (alike := namesakes(code, codes)):
                    return compilation, alike.index(code)
    return None


def namesakes(code: CodeType, codes: list[CodeType]) -> list[CodeType]:
    return [other for other in codes if other.co_firstlineno == code.co_firstlineno and other.co_name == code.co_name]


def _texts(filename: str) -> Iterator[str]:
    """Yield what the file held when it was last read, and what it holds now. IPython's %%time keeps no file."""
    yield "".join(linecache.getlines(filename))
    linecache.checkcache(filename)
    yield "".join(linecache.getlines(filename))
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if shell and filename.startswith(("<timed", "<magic-time")):
        for cell in reversed(shell.history_manager.input_hist_raw):
            if cell.lstrip().startswith("%%time"):
                yield shell.transform_cell(cell.lstrip().partition("\n")[2])


@lru_cache(maxsize=256)
def _compiled(
    text: str, filename: str, flags: int, by_statement: bool, is_pytests: bool
) -> list[tuple[Compilation, list[CodeType]]]:
    """A module is compiled whole, and a notebook's cell one statement at a time."""
    try:
        with warnings.catch_warnings(action="ignore"):
            whole = ast.parse(text)
        trees = [ast.Module([statement], []) for statement in whole.body] if by_statement else [whole]
        compilations = [Compilation(tree, filename, flags) for tree in trees]
        return [(one, one.codes(_as_pytest_has_it(one, text) if is_pytests else None)) for one in compilations]
    except (SyntaxError, ValueError, RecursionError):
        return []


def _as_pytest_has_it(compilation: Compilation, text: str) -> ast.Module:
    """Pytest changes the messages of a test file's assertions, and nothing else."""
    tree = copy.deepcopy(compilation.tree)
    if rewriter := sys.modules.get("_pytest.assertion.rewrite"):
        rewriter.rewrite_asserts(tree, text.encode(), compilation.filename)
    return tree


def does_something(statement: ast.stmt) -> bool:
    is_docstring = isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)
    is_declaration = isinstance(statement, ast.AnnAssign) and statement.value is None
    return not (is_docstring or is_declaration or isinstance(statement, ast.Global | ast.Nonlocal | ast.Pass))
