"""Writing diagrams as SMT-LIB."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any

from mechanisms.model.exact import Number
from verify.smt.diagram import Leaf, Lottery, Node, Switch, nodes
from verify.smt.forms import Question
from verify.smt.script import Script, Terms, all_of, any_of, times, total

MAX_CASES = 64
MANY_CASES = 2


class Query(Script):
    """A script that can speak of whole diagrams."""

    def __init__(self, constrain: Callable[[Query, Question, tuple[str, ...], str], str] | None = None) -> None:
        super().__init__(constrain and partial(constrain, self))
        self._functions: dict[str, str] = {}

    def scope(self, inputs: Sequence[str]) -> DiagramTerms:
        return DiagramTerms(self, inputs)

    def apply(self, function: Node, arguments: Sequence[str], result: str) -> str:
        """The condition that a diagram with one column, no coins and no questions gives this result."""
        relation = _relation(function, len(arguments))
        if relation not in self._functions:
            self._functions[relation] = f"f{len(self._functions)}"
            self._lines.append(f"(define-fun {self._functions[relation]} {relation})\n")
        return f"({self._functions[relation]} {' '.join([*arguments, result])})"


class DiagramTerms(Terms):
    """Diagrams, with a term standing for each of their inputs."""

    def reaches(self, root: Node, wanted: bool = True, *, always: bool = False) -> str:
        """Some fall of the coins, or every one, leads to a leaf with this value."""
        conditions: dict[Node, str] = {}
        for node in reversed(nodes(root)):
            below = [conditions[child] for child in node.children]
            if isinstance(node, Leaf):
                conditions[node] = "true" if node.value == wanted else "false"
            elif isinstance(node, Switch):
                conditions[node] = self._switch(node, below)
            else:
                conditions[node] = self._script.name(all_of(below) if always else any_of(below))
        return conditions[root]

    def values(self, root: Node, weight: str | None = None) -> list[str]:
        """Terms for a diagram whose leaves are tuples of forms, averaged over its coins and multiplied by `weight`."""
        columns = _possible_values(root)
        if isinstance(root, Leaf):
            results = self._leaf_terms(root, weight)
            self._script.require(all_of(self._known(root.value)))
        else:
            results = self._script.reals("v", len(columns))
            self._script.require(self.equals(root, tuple(results), weight))
        for result, cases in zip(results, columns):
            if cases and weight is None:
                self._script.note_cases(result, sorted(cases))
        return results

    def _leaf_terms(self, leaf: Leaf, weight: str | None) -> list[str]:
        query = self._script
        if weight is None:
            return [self.term(form) for form in leaf.value]
        return [query.product(self.term(f) if f.terms else query.constant(f.value), weight) for f in leaf.value]

    def equals(self, root: Node, results: tuple[str, ...], weight: str | None = None) -> str:
        """The condition that `values` are these."""
        query = self._script
        conditions: dict[tuple[Node, tuple[str, ...]], str] = {}
        branch_outputs: dict[tuple[tuple[str, ...], int], tuple[str, ...]] = {}

        def equals(node: Node, outputs: tuple[str, ...]) -> str:
            if (node, outputs) in conditions:
                return conditions[node, outputs]
            if isinstance(node, Leaf):
                equations = [f"(= {output} {term})" for output, term in zip(outputs, self._leaf_terms(node, weight))]
                text = query.name(all_of([*equations, *self._known(node.value)]))
            elif isinstance(node, Switch):
                text = self._switch(node, [equals(child, outputs) for child in node.children])
            else:
                # Only one lottery with these outputs is ever reached, so they can all share their branches' names.
                for k in range(len(node.odds)):
                    if (outputs, k) not in branch_outputs:
                        branch_outputs[outputs, k] = tuple(query.reals("v", len(outputs)))
                branches = [branch_outputs[outputs, k] for k in range(len(node.odds))]
                means = [total(map(times, node.odds, column)) for column in zip(*branches)]
                averaged = [f"(= {output} {mean})" for output, mean in zip(outputs, means)]
                text = query.name(all_of([*map(equals, node.children, branches), *averaged]))
            conditions[node, outputs] = text
            return text

        return equals(root, results)

    def _switch(self, node: Switch, below: list[str]) -> str:
        if len(below) == 2 and "false" not in below and node.guards == (test := node.guards[0][0]).branches:
            choice = f"(ite {self.test(test)} {below[0]} {below[1]})"
            return self._script.name(all_of([choice, *self._known([test.form])]))
        cases = list(zip(node.guards, below))
        usual = max(below, key=below.count)
        if below.count(usual) < MANY_CASES or usual == "false" or any(t.form.calls for g in node.guards for t in g):
            return self._script.name(any_of(all_of([self.guard(g), then]) for g, then in cases if then != "false"))
        # Exactly one guard holds, so the many cases that end alike are those that are left over.
        others = [(self._script.name(self.guard(guard)), then) for guard, then in cases if then != usual]
        left_over = all_of([*(f"(not {guard})" for guard, _ in others), usual])
        return self._script.name(any_of([*(all_of(case) for case in others), left_over]))


@lru_cache(maxsize=1024)
def _relation(function: Node, arity: int) -> str:
    """The parameters, sort and body of a definition."""
    inner, parameters = Query(), [f"y{index}" for index in range(arity + 1)]
    body = inner.scope(parameters[:-1]).equals(function, (parameters[-1],))
    bindings = "".join(f"(let (({name} {condition})) " for condition, name in inner._names.items())
    return f"({' '.join(f'({name} Real)' for name in parameters)}) Bool {bindings}{body}{')' * len(inner._names)}"


def _possible_values(root: Node) -> list[set[Number] | None]:
    """For each column, a small set of constants that holds its every average, if there is one."""
    possible: dict[Node, list[set[Number] | None]] = {}
    for node in reversed(nodes(root)):
        if isinstance(node, Leaf):
            possible[node] = [None if form.terms else {form.value} for form in node.value]
        else:
            columns = zip(*(possible[child] for child in node.children))
            possible[node] = [None if None in column else _combine(node, column) for column in columns]
    return possible[root]


def _combine(node: Switch | Lottery, parts: Sequence[Any]) -> set[Number] | None:
    if isinstance(node, Switch):
        return set().union(*parts)
    sums: set[Number] = {0}
    for chance, values in zip(node.odds, parts):
        sums = {partial + chance * value for partial in sums for value in values}
        if len(sums) > MAX_CASES:
            return None
    return sums
