"""Decision diagrams: linear tests and coins inside, values at the leaves. Equal subtrees are one object."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar
from weakref import WeakValueDictionary

from mechanisms.model.coins import Odds, pick, starts
from mechanisms.model.exact import ONE, ZERO, Number
from verify.trusted.smt.forms import Guard, Test


@dataclass(frozen=True, eq=False)
class Leaf:
    value: Any
    children = ()


@dataclass(frozen=True, eq=False)
class Switch:
    """On any input that reaches it, exactly one guard holds."""

    guards: tuple[Guard, ...]
    children: tuple[Node, ...]


@dataclass(frozen=True, eq=False)
class Lottery:
    odds: Odds
    children: tuple[Node, ...]


Node = Leaf | Switch | Lottery
N = TypeVar("N", Leaf, Switch, Lottery)

_nodes: WeakValueDictionary[object, Any] = WeakValueDictionary()


def shared(kind: type[N], *fields: Any) -> N:
    key = kind, *fields
    node: N = _nodes.get(key) or _nodes.setdefault(key, kind(*fields))
    return node


def leaf(value: Hashable) -> Leaf:
    return shared(Leaf, value)


TRUE, FALSE = leaf(True), leaf(False)


def switch(guards: tuple[Guard, ...], children: tuple[Node, ...]) -> Node:
    return children[0] if children.count(children[0]) == len(children) else shared(Switch, guards, children)


def lottery(odds: Odds, children: tuple[Node, ...]) -> Node:
    return children[0] if children.count(children[0]) == len(children) else shared(Lottery, odds, children)


def nodes(root: Node) -> list[Node]:
    """Give each node once, parents before their children."""
    seen: set[Node] = set()
    finished: list[Node] = []

    def visit(node: Node) -> None:
        seen.add(node)
        for child in node.children:
            if child not in seen:
                visit(child)
        finished.append(node)

    visit(root)
    return finished[::-1]


def leaves(root: Node) -> Iterator[Any]:
    return (node.value for node in nodes(root) if isinstance(node, Leaf))


def tests(root: Node) -> Iterator[Test]:
    return (test for node in nodes(root) if isinstance(node, Switch) for guard in node.guards for test in guard)


def _rewrite(root: Node, replace: Callable[[Node, Callable[[Node], Node]], Node | None]) -> Node:
    """Rebuild a diagram. `replace` gives a node's replacement, or None to keep it and go on to its children."""
    done: dict[Node, Node] = {}

    def visit(node: Node) -> Node:
        result = done.get(node) or replace(node, visit)
        if result is None:
            children = tuple(map(visit, node.children))
            if children == node.children:
                result = node
            else:
                assert not isinstance(node, Leaf)
                result = switch(node.guards, children) if isinstance(node, Switch) else lottery(node.odds, children)
        done[node] = result
        return result

    return visit(root)


def graft(root: Node, replace: Callable[[Any], Node]) -> Node:
    """Replace each leaf by a diagram."""
    return _rewrite(root, lambda node, _: replace(node.value) if isinstance(node, Leaf) else None)


def assuming(root: Node, fact: Test) -> Node:
    """Give the diagram on the inputs where a test holds."""

    def replace(node: Node, visit: Callable[[Node], Node]) -> Node | None:
        if isinstance(node, Switch) and (fact,) in node.guards:
            return visit(node.children[node.guards.index((fact,))])
        return None

    return _rewrite(root, replace)


def with_input(root: Node, index: int, value: int) -> Node:
    """Give the diagram where an input has a whole value, given that each test of that input is of it alone."""

    def replace(node: Node, visit: Callable[[Node], Node]) -> Node | None:
        if isinstance(node, Switch) and node.guards[0][0].form.inputs == {index}:
            taken = (all(test.holds({index: value}, 1) for test in guard) for guard in node.guards)
            return visit(next(itertools.compress(node.children, taken)))
        return None

    return _rewrite(root, replace)


def by_first_draw(root: Node) -> dict[Node, Number]:
    """Give diagrams with their first coin fixed, each with its share in the mixture that this one is."""
    cuts = sorted({start for node in nodes(root) if isinstance(node, Lottery) for start in starts(node.odds)})

    def fixed(uniform: Number) -> Node:
        return _rewrite(root, lambda n, _: n.children[pick(n.odds, uniform)] if isinstance(n, Lottery) else None)

    shares: dict[Node, Number] = {}
    for start, end in itertools.pairwise([*cuts, ONE]):
        outcome = fixed(start)
        shares[outcome] = shares.get(outcome, ZERO) + end - start
    return shares
