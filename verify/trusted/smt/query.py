"""Diagrams as terms."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any

from mechanisms.model.exact import Number
from verify.trusted.smt import writer
from verify.trusted.smt.diagram import Leaf, Lottery, Node, Switch, nodes
from verify.trusted.smt.forms import Question
from verify.trusted.smt.script import Script, Terms
from verify.trusted.smt.terms import FALSE, TRUE, Term, all_of, any_of, equal, if_then_else, not_, times, total

MAX_CASES = 64
MANY_CASES = 2


class Query(Script):
    """It is a script that can speak of whole diagrams."""

    def __init__(self, constrain: Callable[[Query, Question, tuple[Term, ...], Term], Term] | None = None) -> None:
        super().__init__(constrain and partial(constrain, self))
        self._functions: dict[tuple[Node, int], str] = {}

    def scope(self, inputs: Sequence[Term]) -> DiagramTerms:
        return DiagramTerms(self, inputs)

    def apply(self, function: Node, arguments: Sequence[Term], result: Term) -> Term:
        """Give the condition that a diagram with one column, no coins and no questions gives this result."""
        if (function, len(arguments)) not in self._functions:
            name = self._functions[function, len(arguments)] = f"f{len(self._functions)}"
            self._add(_relation(name, function, len(arguments)), "Definition: an answer of one of the listed priors")
        return writer.application(self._functions[function, len(arguments)], [*arguments, result])


class DiagramTerms(Terms):
    """It writes diagrams, with a term standing for each of their inputs."""

    def reaches(self, root: Node, wanted: bool = True, *, always: bool = False) -> Term:
        """Some outcome of the coins, or every one, leads to a leaf with this value."""
        conditions: dict[Node, Term] = {}
        for node in reversed(nodes(root)):
            below = [conditions[child] for child in node.children]
            if isinstance(node, Leaf):
                conditions[node] = TRUE if node.value == wanted else FALSE
            elif isinstance(node, Switch):
                conditions[node] = self._switch(node, below)
            else:
                self._script.use_of_coins["every outcome is covered"] = None
                conditions[node] = self._script.name(all_of(below) if always else any_of(below))
        return conditions[root]

    def values(self, root: Node, weight: Term | None = None, *, meanings: Sequence[str] = ()) -> list[Term]:
        """Give terms for a diagram whose leaves are tuples of forms, averaged over its coins and times `weight`.

        `meanings` says what each column is, for a certificate.
        """
        columns = _possible_values(root)
        if isinstance(root, Leaf):
            results = self._leaf_terms(root, weight)
            self._script.require(all_of(self._known(root.value)), "Assumed: what is known of the answers used")
        else:
            results = self._script.reals("v", len(columns))
            for result, meaning in zip(results, meanings):
                self._script.explain(result, meaning)
            self._script.require(self.equals(root, tuple(results), weight), "Definition: what the traced code gives")
        for result, cases in zip(results, columns):
            if cases and weight is None:
                self._script.note_cases(result, sorted(cases))
        return results

    def _leaf_terms(self, leaf: Leaf, weight: Term | None) -> list[Term]:
        query = self._script
        if weight is None:
            return [self.term(form) for form in leaf.value]
        return [query.product(self.term(f) if f.terms else query.constant(f.value), weight) for f in leaf.value]

    def equals(self, root: Node, results: tuple[Term, ...], weight: Term | None = None) -> Term:
        """Give the condition that `values` are these."""
        query = self._script
        conditions: dict[tuple[Node, tuple[Term, ...]], Term] = {}
        branch_outputs: dict[tuple[tuple[Term, ...], int], tuple[Term, ...]] = {}

        def equals(node: Node, outputs: tuple[Term, ...]) -> Term:
            if (node, outputs) in conditions:
                return conditions[node, outputs]
            if isinstance(node, Leaf):
                equations = map(equal, outputs, self._leaf_terms(node, weight))
                text = query.name(all_of([*equations, *self._known(node.value)]))
            elif isinstance(node, Switch):
                text = self._switch(node, [equals(child, outputs) for child in node.children])
            else:
                # Only one lottery with these outputs is ever reached, so they can all share their branches' names.
                for k in range(len(node.odds)):
                    if (outputs, k) not in branch_outputs:
                        branch_outputs[outputs, k] = tuple(query.reals("v", len(outputs)))
                        for part, output in zip(branch_outputs[outputs, k], outputs):
                            query.explain(part, f"for outcome {k + 1} of the next coin, the value of", output)
                odds = ", ".join(f"{chance} for outcome {k}" for k, chance in enumerate(node.odds, 1))
                query.use_of_coins[f"values are averaged over them, at odds of {odds}"] = None
                branches = [branch_outputs[outputs, k] for k in range(len(node.odds))]
                means = [total(map(times, node.odds, column)) for column in zip(*branches)]
                averaged = map(equal, outputs, means)
                text = query.name(all_of([*map(equals, node.children, branches), *averaged]))
            conditions[node, outputs] = text
            return text

        return equals(root, results)

    def _switch(self, node: Switch, below: list[Term]) -> Term:
        if len(below) == 2 and FALSE not in below and node.guards == (test := node.guards[0][0]).branches:
            choice = if_then_else(self.test(test), below[0], below[1])
            return self._script.name(all_of([choice, *self._known([test.form])]))
        cases = list(zip(node.guards, below))
        usual = max(below, key=below.count)
        if below.count(usual) < MANY_CASES or usual == FALSE or any(t.form.calls for g in node.guards for t in g):
            return self._script.name(any_of(all_of([self.guard(g), then]) for g, then in cases if then != FALSE))
        # Exactly one guard holds, so the many cases that end alike are those that are left over.
        others = [(self._script.name(self.guard(guard)), then) for guard, then in cases if then != usual]
        left_over = all_of([*(not_(guard) for guard, _ in others), usual])
        return self._script.name(any_of([*(all_of(case) for case in others), left_over]))


@lru_cache(maxsize=1024)
def _relation(name: str, function: Node, arity: int) -> str:
    inner, parameters = Query(), [f"y{index}" for index in range(arity + 1)]
    condition = inner.scope(parameters[:-1]).equals(function, (parameters[-1],))
    return writer.relation(name, parameters, inner._names, condition)


@lru_cache(maxsize=16)
def _possible_values(root: Node) -> list[set[Number] | None]:
    """Give each column a small set of constants that holds its every average, if there is one."""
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
