"""Rewriting the user's functions, as pytest does for `assert`, so that what they do goes through hooks.

A hook passes ordinary values through. The rewritten code is swapped in for a traced run only.

| Written         | Runs as                       |
|-----------------|-------------------------------|
| f(x, key=g)     | call(f)(x, key=call(g))       |
| f"a{x:.2f}"     | joined("a", field(x, ...))    |
| a % b           | binary("mod", a, b)           |
| except E: ...   | except E: caught(); ...       |

Code that turns out to use reports as keys also has its subscripts, `in`, displays and operators rewritten.
"""

from __future__ import annotations
import __future__

import ast
import linecache
import warnings
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from types import CodeType
from typing import Any

from verify.user_code.source import nested

_HOOKS = "\0the hooks"  # a constant of the compiled code, for which the hooks are then put in
_OPERATORS = {ast.Mod: "mod", ast.Add: "add", ast.Sub: "sub", ast.BitAnd: "and", ast.BitOr: "or", ast.BitXor: "xor"}
_COMPARISONS = {ast.Eq: "eq", ast.NotEq: "ne", ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge"}


def _hook(name: str, *arguments: ast.expr | str | int) -> ast.Call:
    nodes = [argument if isinstance(argument, ast.expr) else ast.Constant(argument) for argument in arguments]
    return ast.Call(ast.Attribute(ast.Constant(_HOOKS), name, ast.Load()), nodes, [])


def _is_number(node: ast.expr) -> bool:
    return isinstance(node, ast.Constant) and not isinstance(node.value, str)


class _Calls(ast.NodeTransformer):
    def visit(self, node: Any) -> Any:
        result = super().visit(node)
        for new in result if isinstance(result, list) else [result]:
            ast.copy_location(new, node)
        return result

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        node.func = _hook("call", node.func)
        for keyword in node.keywords:
            if keyword.arg == "key":
                keyword.value = _hook("call", keyword.value)
        return node

    def visit_JoinedStr(self, node: ast.JoinedStr) -> ast.AST:
        return _hook("joined", *map(self.visit, node.values))

    def visit_FormattedValue(self, node: ast.FormattedValue) -> ast.AST:
        spec = self.visit(node.format_spec) if node.format_spec else ""
        return _hook("field", self.visit(node.value), node.conversion, spec)

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        return _hook("binary", "mod", node.left, node.right) if isinstance(node.op, ast.Mod) else node

    def visit_ExceptHandler(self, node: ast.ExceptHandler) -> ast.AST:
        self.generic_visit(node)
        node.body.insert(0, ast.Expr(_hook("caught")))
        return node

    def visit_match_case(self, node: ast.match_case) -> ast.AST:
        """A pattern is not an expression, and is left as it is."""
        node.guard = node.guard and self.visit(node.guard)
        node.body = self.generic_visit(ast.Module(node.body, [])).body  # type: ignore[attr-defined]
        return node


class _CallsAndKeys(_Calls):
    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        self.generic_visit(node)
        node.value = _hook("container", node.value)
        return node

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        self.generic_visit(node)
        operands, operator = [node.left, *node.comparators], type(node.ops[0])
        if len(node.ops) > 1:
            node.left = _hook("in_chain", node.left)
            node.comparators = [_hook("in_chain", operand) for operand in node.comparators]
        elif operator in (ast.In, ast.NotIn):
            node.comparators = [_hook("container", operands[1])]
        elif operator in _COMPARISONS and not any(map(_is_number, operands)):
            return _hook("binary", _COMPARISONS[operator], *operands)
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        name = _OPERATORS.get(type(node.op))
        return _hook("binary", name, node.left, node.right) if name else node

    def visit_AugAssign(self, node: ast.AugAssign) -> Any:
        """The target's parts are worked out once, into names that Python code cannot spell."""
        self.generic_visit(node)
        name, target = _OPERATORS.get(type(node.op)), node.target
        if name is None or _is_number(node.value) or isinstance(getattr(target, "slice", None), ast.Slice):
            return node
        steps = []
        for part in {"value", "slice"}.intersection(target._fields):
            steps.append(ast.Assign([ast.Name(f"@{part}", ast.Store())], getattr(target, part)))
            setattr(target, part, ast.Name(f"@{part}", ast.Load()))
        steps.sort(key=lambda step: step.targets[0].id, reverse=True)  # type: ignore[attr-defined]
        current = type(target)(**{**dict(ast.iter_fields(target)), "ctx": ast.Load()})
        return [*steps, ast.Assign([target], _hook("binary", f"i{name}", current, node.value))]

    def visit_Match(self, node: ast.Match) -> ast.AST:
        self.generic_visit(node)
        keys = [key for part in ast.walk(node) if isinstance(part, ast.MatchMapping) for key in part.keys]
        if not all(isinstance(getattr(key, "value", None), str) for key in keys):
            node.subject = _hook("matched_by_number", node.subject)
        return node

    def visit_Set(self, node: ast.Set) -> ast.AST:
        self.generic_visit(node)
        return _hook("new_set", ast.List(node.elts, ast.Load()))

    def visit_SetComp(self, node: ast.SetComp) -> ast.AST:
        self.generic_visit(node)
        return _hook("new_set", ast.ListComp(node.elt, node.generators))

    def visit_Dict(self, node: ast.Dict) -> ast.AST:
        self.generic_visit(node)
        pairs: list[ast.expr] = [
            ast.Tuple([key, value], ast.Load()) if key else ast.Starred(_hook("pairs", value), ast.Load())
            for key, value in zip(node.keys, node.values)
        ]
        return _hook("new_dict", ast.List(pairs, ast.Load()))

    def visit_DictComp(self, node: ast.DictComp) -> ast.AST:
        self.generic_visit(node)
        return _hook("new_dict", ast.ListComp(ast.Tuple([node.key, node.value], ast.Load()), node.generators))


def rewritten(code: CodeType, hooks: object, *, with_keys: bool) -> CodeType | None:
    """None if the source of this code cannot be found, or is no longer what it was compiled from."""
    source = "".join(linecache.getlines(code.co_filename))
    flags = code.co_flags & __future__.annotations.compiler_flag  # generated code inherits it from its generator
    for original, twin in _twins(source, code.co_filename, flags, hooks, with_keys).get(_place(code), ()):
        if twin.co_freevars == code.co_freevars and _is_same(code, original):
            return twin
    return None


def _place(code: CodeType) -> tuple[str, int]:
    return code.co_name, code.co_firstlineno


def _is_same(running: CodeType, compiled: CodeType) -> bool:
    """Up to what depends on the rest of the file, and to pytest's own rewriting."""

    def words(code: CodeType) -> set[object]:
        literals = {repr(c) for inner in nested(code) for c in inner.co_consts if type(c) in (int, float)}
        return {*literals, *(name for inner in nested(code) for name in inner.co_names)}

    if running == compiled:
        return True
    is_recompiled = "@pytest_ar" in words(running) or "ipy" in running.co_filename
    return is_recompiled and words(compiled) <= words(running)


@lru_cache(maxsize=256)
def _twins(
    source: str, filename: str, flags: int, hooks: object, with_keys: bool
) -> dict[object, list[tuple[CodeType, CodeType]]]:
    """For each name and line, the functions that start there: as written, and as rewritten."""
    with warnings.catch_warnings(action="ignore"):
        try:
            plain = compile(source, filename, "exec", flags, dont_inherit=True)
            tree = (_CallsAndKeys if with_keys else _Calls)().visit(ast.parse(source))
            hooked = compile(ast.fix_missing_locations(tree), filename, "exec", flags, dont_inherit=True)
        except (SyntaxError, ValueError, RecursionError):
            return {}
    before, after = _by_place(nested(plain)), _by_place(nested(_bound(hooked, hooks)))
    return {place: [*zip(codes, after[place])] for place, codes in before.items() if len(codes) == len(after[place])}


def _by_place(codes: Iterable[CodeType]) -> dict[object, list[CodeType]]:
    found = defaultdict[object, list[CodeType]](list)
    for code in codes:
        found[_place(code)].append(code)
    return found


def _bound(code: CodeType, hooks: object) -> CodeType:
    def bind(constant: object) -> object:
        return _bound(constant, hooks) if isinstance(constant, CodeType) else hooks if constant == _HOOKS else constant

    return code.replace(co_consts=tuple(map(bind, code.co_consts)))
