"""Giving the same form to the cases that differ only in how one side is numbered."""

from collections.abc import Sequence
from functools import lru_cache

from verify.trusted.smt.diagram import Leaf, Node, Switch, leaf, lottery, switch
from verify.trusted.smt.forms import Form, Guard, Test, constant, exceeds, form
from verify.trusted.smt.points import Point, PointFinder


def standard_form(parts: Sequence[Node], given: Guard, movable: range) -> tuple[Node, Guard] | None:
    """A question that implies this one, with the movable inputs renumbered in order of appearance.

    Once one side's order is known, a mechanism usually treats all its orders alike, and their questions come out as
    the same object. No symmetry is assumed: where ties are broken by index the diagrams differ, and each is proved.
    """
    forms = [f for node in parts for f in (node.value if isinstance(node, Leaf) else _tested(node))]
    if not all(isinstance(atom, int) for f in {*forms, *(test.form for test in given)} for atom, _ in f.terms):
        return None
    used = dict.fromkeys(
        a for f in dict.fromkeys(forms) for a, _ in sorted(f.terms, key=lambda t: t[1]) if a in movable
    )
    renumbered = dict(zip(used, movable))
    moved = {
        f: form([(renumbered.get(atom, atom), c) for atom, c in f.terms], f.constant, f.denominator)
        for f in {*forms, *(test.form for test in given)}
    }

    def rebuilt(test: Test) -> Test:
        return _at_least_zero(moved[test.form], test.strict)

    copies: dict[Node, Node] = {}
    for node in reversed(parts):
        children = tuple(copies[child] for child in node.children)
        if isinstance(node, Leaf):
            copies[node] = leaf(tuple(moved[f] for f in node.value))
        elif isinstance(node, Switch):
            copies[node] = switch(tuple(tuple(map(rebuilt, guard)) for guard in node.guards), children)
        else:
            copies[node] = lottery(node.odds, children)
    kept = [
        _at_least_zero(moved[test.form], False)
        for test in _essential(given, movable.stop)
        if test.form.inputs <= set(used)
    ]
    return copies[parts[0]], tuple(sorted(kept, key=repr))


def _tested(node: Node) -> list[Form]:
    return [test.form for guard in node.guards for test in guard] if isinstance(node, Switch) else []


def _at_least_zero(tested: Form, strict: bool) -> Test:
    test = exceeds(tested, constant(0), strict)
    assert isinstance(test, Test)
    return test


@lru_cache(maxsize=1024)
def _essential(given: Guard, inputs: int) -> list[Test]:
    """The tests without their strictness, and without those that the others imply."""
    finder, kept = PointFinder(inputs), dict.fromkeys(_at_least_zero(test.form, False) for test in given)
    for test in list(kept):
        others = [other for other in kept if other is not test]
        if finder.find(others, (test.negation,), Point({}), range(inputs)) is None:
            del kept[test]
    return list(kept)
