"""Rewriting the user's functions, as pytest does for `assert`, so that what they do goes through hooks.

A hook passes ordinary values through. The rewritten code is swapped in for a traced run only.

| Written         | Runs as                       |
|-----------------|-------------------------------|
| f(x, key=g)     | call(f)(x, key=call(g))       |
| f"a{x:.2f}"     | joined("a", field(x, ...))    |
| a % b           | binary("mod", a, b)           |
| for x in s      | for x in iterated(s)          |
| try: or with:   | raised(), if its body raises  |
| a is b          | identical(a, b)               |
| case C():       | class_pattern(C), before it   |
| `__str__`       | ...; return shown(text)       |
| a statement     | ran(file, line); the same     |

Code that turns out to use reports as keys also has its subscripts, `in`, displays and operators rewritten.
"""

import ast
import copy
from functools import lru_cache
from types import CodeType
from typing import Any

from verify.trusted.instrumentation.source import is_installed, nested
from verify.trusted.instrumentation.syntax import Compilation, compilation_of, does_something, namesakes

TEXT_METHODS = ("__str__", "__repr__", "__format__")
_HOOKS = "\0the hooks"  # a constant of the compiled code, for which the hooks are then put in
_OPERATORS = {ast.Mod: "mod", ast.Add: "add", ast.Sub: "sub", ast.BitAnd: "and", ast.BitOr: "or", ast.BitXor: "xor"}
_COMPARISONS = {ast.Eq: "eq", ast.NotEq: "ne", ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge"}


def _hook(name: str, *arguments: Any) -> ast.Call:
    nodes = [argument if isinstance(argument, ast.expr) else ast.Constant(argument) for argument in arguments]
    return ast.Call(ast.Attribute(ast.Constant(_HOOKS), name, ast.Load()), nodes, [])


def _noting_errors(body: list[ast.stmt]) -> ast.stmt:
    handler = ast.ExceptHandler(None, None, [ast.Expr(_hook("raised")), ast.Raise()])
    return ast.copy_location(ast.Try(body, [handler], [], []), body[0])


def _shape(target: ast.expr) -> tuple[Any, ...] | None:
    return tuple(map(_shape, target.elts)) if isinstance(target, ast.Tuple | ast.List) else None


def _is_number(node: ast.expr) -> bool:
    return isinstance(node, ast.Constant) and not isinstance(node.value, str)


_ARITHMETIC = (ast.BinOp, ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Name, ast.Load, ast.Constant, ast.Call)


def _tests_identity(node: ast.Compare) -> bool:
    return any(isinstance(operator, ast.Is | ast.IsNot) for operator in node.ops)


def _is_singleton(node: ast.expr) -> bool:
    return isinstance(node, ast.Constant) and (node.value is None or isinstance(node.value, bool))


class _Calls(ast.NodeTransformer):
    def __init__(self, filename: str) -> None:
        self._filename = filename
        self._function: str | None = None  # the name of the innermost

    def visit(self, node: Any) -> Any:
        is_recorded = self._function and isinstance(node, ast.stmt) and does_something(node)
        outer = self._function
        self._function = node.name if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef) else outer
        result = super().visit(node)
        self._function = outer
        results = result if isinstance(result, list) else [result]
        if is_recorded and not is_installed(self._filename):
            result = results = [ast.Expr(_hook("ran", self._filename, node.lineno)), *results]
        for new in results:
            ast.copy_location(new, node)
        return result

    def visit_Return(self, node: ast.Return) -> ast.AST:
        self.generic_visit(node)
        if node.value and self._function in TEXT_METHODS:
            node.value = _hook("shown", node.value)
        return node

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        self.generic_visit(node)
        operands = [node.left, *node.comparators]
        if not _tests_identity(node) or all(map(_is_singleton, operands[1:])):
            return node
        if len(node.ops) > 1:
            node.left = _hook("not_a_report", node.left)
            node.comparators = [_hook("not_a_report", operand) for operand in node.comparators]
            return node
        identical = _hook("identical", *operands)
        return identical if isinstance(node.ops[0], ast.Is) else ast.UnaryOp(ast.Not(), identical)

    def visit_For(self, node: ast.For | ast.comprehension) -> ast.AST:
        self.generic_visit(node)
        shape = _shape(node.target)
        node.iter = _hook("each_unpacked", shape, node.iter) if shape else _hook("iterated", node.iter)
        return node

    visit_comprehension = visit_For

    def visit_ListComp(self, node: ast.ListComp) -> ast.AST:
        """Arithmetic on each item of a list can be done on a side of any size, whose items cannot be listed."""
        (loop, *others), parts = node.generators, list(ast.walk(node.elt))
        target, items = loop.target, loop.iter
        is_arithmetic = not (others or loop.ifs or loop.is_async) and all(isinstance(p, _ARITHMETIC) for p in parts)
        if not (is_arithmetic and isinstance(target, ast.Name) and isinstance(items, ast.Name)):
            return self.generic_visit(node)
        names = [part for part in parts if isinstance(part, ast.Name) and part.id != target.id]
        operands = copy.deepcopy([*names, *(part for part in parts if isinstance(part, ast.Constant))])
        arguments = ast.arguments([], [ast.arg(target.id)], None, [], [], None, [])
        function = ast.Lambda(arguments, self.visit(copy.deepcopy(node.elt)))
        mapped = _hook("mapped", copy.copy(items), function, *operands)
        return ast.IfExp(_hook("can_be_mapped", copy.copy(items)), mapped, self.generic_visit(node))  # type: ignore[arg-type]

    def visit_Starred(self, node: ast.Starred | ast.YieldFrom) -> ast.AST:
        self.generic_visit(node)
        if not isinstance(getattr(node, "ctx", None), ast.Store):
            node.value = _hook("iterated", node.value)
        return node

    visit_YieldFrom = visit_Starred

    def visit_Assign(self, node: ast.Assign) -> ast.AST:
        self.generic_visit(node)
        for target in node.targets:
            if shape := _shape(target):
                node.value = _hook("unpacked", shape, node.value)
            elif isinstance(getattr(target, "slice", None), ast.Slice):
                node.value = _hook("iterated", node.value)
        return node

    def visit_AugAssign(self, node: ast.AugAssign) -> Any:
        self.generic_visit(node)
        if isinstance(node.op, ast.Add):  # a list may be extended by a set
            node.value = _hook("iterated", node.value)
        return node

    def visit_With(self, node: ast.With | ast.AsyncWith) -> ast.AST:
        """A context manager may swallow an error."""
        self.generic_visit(node)
        node.body = [_noting_errors(node.body)]
        return node

    visit_AsyncWith = visit_With

    def visit_Try(self, node: ast.Try | ast.TryStar) -> ast.AST:
        """A handler may swallow an error, and so may a `finally` that returns."""
        self.generic_visit(node)
        node.body = [_noting_errors(node.body)]
        return node

    visit_TryStar = visit_Try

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

    def visit_Match(self, node: ast.Match) -> Any:
        self.generic_visit(node)
        patterns = [part for case in node.cases for part in ast.walk(case.pattern) if isinstance(part, ast.MatchClass)]
        return [*(ast.Expr(_hook("class_pattern", pattern.cls)) for pattern in patterns), node]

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
        if _tests_identity(node):
            return super().visit_Compare(node)
        self.generic_visit(node)
        operands, operator = [node.left, *node.comparators], type(node.ops[0])
        if len(node.ops) > 1:
            node.left = _hook("in_chain", node.left)
            node.comparators = [_hook("in_chain", operand) for operand in node.comparators]
        elif operator in (ast.In, ast.NotIn):
            is_in = _hook("is_in", *operands)
            return is_in if operator is ast.In else ast.UnaryOp(ast.Not(), is_in)
        elif operator in _COMPARISONS and not any(map(_is_number, operands)):
            return _hook("binary", _COMPARISONS[operator], *operands)
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        name = _OPERATORS.get(type(node.op))
        return _hook("binary", name, node.left, node.right) if name else node

    def visit_AugAssign(self, node: ast.AugAssign) -> Any:
        """The target's parts are worked out once, into names that Python code cannot spell."""
        super().visit_AugAssign(node)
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

    def visit_Match(self, node: ast.Match) -> Any:
        statements = super().visit_Match(node)
        keys = [key for part in ast.walk(node) if isinstance(part, ast.MatchMapping) for key in part.keys]
        if not all(isinstance(getattr(key, "value", None), str) for key in keys):
            node.subject = _hook("matched_by_number", node.subject)
        return statements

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
        if node.value is None:  # {**d for d in ds}, from Python 3.15
            pairs = _hook("items_of", node.key)  # type: ignore[unreachable, unused-ignore]
            each = ast.comprehension(ast.Name("@pair", ast.Store()), pairs, [], 0)
            return _hook("new_dict", ast.ListComp(ast.Name("@pair", ast.Load()), [*node.generators, each]))
        return _hook("new_dict", ast.ListComp(ast.Tuple([node.key, node.value], ast.Load()), node.generators))


def rewritten(code: CodeType, hooks: object, *, with_keys: bool) -> CodeType | None:
    """Give None if no source can be found that compiles to this code."""
    if not (found := compilation_of(code)):
        return None
    compilation, position = found
    before, after = (namesakes(code, codes) for codes in _twins(compilation, hooks, with_keys))
    is_alike = len(before) == len(after) and after[position].co_freevars == code.co_freevars
    return after[position] if is_alike else None


@lru_cache(maxsize=256)
def _twins(compilation: Compilation, hooks: object, with_keys: bool) -> tuple[list[CodeType], list[CodeType]]:
    """Give all the code of some statements: as written, and as rewritten."""
    transformer = (_CallsAndKeys if with_keys else _Calls)(compilation.filename)
    try:
        tree = ast.fix_missing_locations(transformer.visit(copy.deepcopy(compilation.tree)))
        return compilation.codes(), list(nested(_bound(compilation.codes(tree)[0], hooks)))
    except (SyntaxError, ValueError, RecursionError):
        return compilation.codes(), []


def _bound(code: CodeType, hooks: object) -> CodeType:
    def bind(constant: object) -> object:
        return _bound(constant, hooks) if isinstance(constant, CodeType) else hooks if constant == _HOOKS else constant

    return code.replace(co_consts=tuple(map(bind, code.co_consts)))
