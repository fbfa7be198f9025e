"""Evaluating diagrams on a whole block of points at once.

A set of points is a Python int with one bit for each, so a branch is one `&` whatever the block's size.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mechanisms.model.exact import ONE, Number, ratio
from mechanisms.model.market import Market
from verify.refuters.grid.vectors import ONES, Vector, combination
from verify.results.signals import NeedsPriors, Untraceable
from verify.trusted.smt.diagram import Leaf, Lottery, Node
from verify.trusted.smt.forms import Atom, Call, Floor, Form, Product, Quotient, Test

Points = int


class Region(NamedTuple):
    """It holds the points that reach a leaf's value when the coins fall one way."""

    value: Any
    coins: tuple[int, ...]
    probability: Number
    points: Points


def pack(mask: NDArray[np.bool_]) -> Points:
    return int.from_bytes(np.packbits(mask, bitorder="little").tobytes(), "little")


class Block:
    def __init__(self, inputs: Sequence[Vector], size: int, market: Market | None = None) -> None:
        self.inputs, self.size, self.everywhere = inputs, size, (1 << size) - 1
        self._market = market
        self._atoms: dict[Atom, Vector] = dict(enumerate(inputs))
        self._tests: dict[Test, Points] = {}

    def inherit(self, earlier: Block) -> None:
        """Take over the tests that an earlier block of the same market made on the very same vectors."""
        if earlier.size == self.size:
            same = {index for index, vector in enumerate(self.inputs) if vector is earlier.inputs[index]}
            self._tests |= {test: points for test, points in earlier._tests.items() if test.form.inputs <= same}

    def unpack(self, points: Points) -> NDArray[np.uint8]:
        packed = np.frombuffer(points.to_bytes((self.size + 7) // 8, "little"), np.uint8)
        return np.unpackbits(packed, count=self.size, bitorder="little")

    def value(self, form: Form) -> Vector:
        return combination([(form.constant, ONES), *((c, self._atom(a)) for a, c in form.terms)], form.denominator)

    def where(self, test: Test) -> Points:
        points = self._tests.get(test)
        if points is None:
            if test.negation in self._tests:
                points = self.everywhere ^ self._tests[test.negation]
            else:
                numerators = self.value(test.form).numerators
                mask = numerators > 0 if test.strict else numerators >= 0
                points = pack(mask) if len(mask) > 1 else self.everywhere if mask[0] else 0
            self._tests[test] = points
        return points

    def regions(self, root: Node, within: Points | None = None) -> Iterator[Region]:
        pending: list[tuple[Node, tuple[int, ...], Number, Points]]
        pending = [(root, (), ONE, self.everywhere if within is None else within)]
        while pending:
            node, coins, probability, points = pending.pop()
            if isinstance(node, Leaf):
                yield Region(node.value, coins, probability, points)
            elif isinstance(node, Lottery):
                for index, (chance, child) in enumerate(zip(node.odds, node.children)):
                    pending.append((child, (*coins, index), probability * chance, points))
            elif node.guards == node.guards[0][0].branches:
                inside = points & self.where(node.guards[0][0])
                sides = zip(node.children, (inside, points ^ inside))
                pending += [(child, coins, probability, side) for child, side in sides if side]
            else:
                for guard, child in zip(node.guards, node.children):
                    inside = points
                    for test in guard:
                        inside = inside and inside & self.where(test)
                    if inside:
                        pending.append((child, coins, probability, inside))
                        points ^= inside
                assert not points, "a profile falls in no path of the outcome tree"

    def failing(self, predicate: Node, within: Points | None = None) -> Points:
        """Say where a diagram of truth values gives anything but True."""
        failing = 0
        for region in self.regions(predicate, within):
            if region.value is not True:
                failing |= region.points
        return failing

    def average(self, regions: Iterable[Region], forms: Callable[[Any], Sequence[Form]]) -> list[Vector]:
        """At each point, average the forms of the regions that it lies in over the coins."""
        # Regions with the same coins never overlap, so those that also share their forms can be handled as one.
        layers: dict[tuple[int, ...], dict[tuple[Sequence[Form], Number], Points]] = {}
        for value, coins, probability, points in regions:
            layer, key = layers.setdefault(coins, {}), (forms(value), probability)
            layer[key] = layer[key] | points if key in layer else points
        columns = zip(*map(self._patchwork, layers.values()))
        return [combination([(1, vector) for vector in column]) for column in columns]

    def _patchwork(self, layer: dict[tuple[Sequence[Form], Number], Points]) -> list[Vector]:
        columns: dict[int, list[tuple[int, Vector]]] = defaultdict(list)
        for (forms, probability), points in layer.items():
            numerator, denominator = probability.as_integer_ratio()
            patch = None
            for index, form in enumerate(forms):
                terms = columns[index]
                if form.terms or form.constant:
                    patch = patch or Vector(self.unpack(points).view(np.int8), denominator, 1)
                    terms.append((numerator, patch.times(self.value(form))))
        return [combination(terms, disjoint=True) for terms in columns.values()]

    def _atom(self, atom: Atom) -> Vector:
        vector = self._atoms.get(atom)
        if vector is None:
            if isinstance(atom, Quotient):
                raise Untraceable("it divides by a report")
            if isinstance(atom, Product):
                vector = self._atom(atom.left).times(self._atom(atom.right))
            elif isinstance(atom, Floor):
                vector = self.value(atom.argument).floor(atom.to_even)
            else:
                assert isinstance(atom, Call)
                if self._market is None:
                    raise NeedsPriors
                vector = self._answers(atom.question.on(self._market), [self.value(a) for a in atom.arguments])
            self._atoms[atom] = vector
        return vector

    def _answers(self, answer: Callable[..., Number], arguments: list[Vector]) -> Vector:
        """Give a prior's own method, called once for each distinct tuple of arguments."""
        if not arguments:
            return Vector.of([answer()])
        widths = [2 * argument.bound + 1 for argument in arguments]
        digits = [(math.prod(widths[:k]), Vector(a.numerators, 1, a.bound)) for k, a in enumerate(arguments)]
        codes = np.broadcast_to(combination(digits).numerators, self.size)
        _, examples, inverse = np.unique(codes, return_index=True, return_inverse=True)
        rows = zip(*(np.broadcast_to(argument.numerators, self.size)[examples].tolist() for argument in arguments))
        remembered = _remembering(answer, tuple(argument.denominator for argument in arguments))
        return Vector.of([remembered(row) for row in rows]).at(inverse)


@lru_cache(maxsize=256)
def _remembering(answer: Callable[..., Number], denominators: tuple[int, ...]) -> Callable[[tuple[int, ...]], Number]:
    return lru_cache(maxsize=1 << 14)(lambda numerators: answer(*map(ratio, numerators, denominators)))
