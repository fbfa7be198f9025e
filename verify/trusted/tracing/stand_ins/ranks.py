"""Sorting a whole side without a branch.

The code is handed each side's reports *by position*. They may be stored and computed with, but decide nothing. Say
that it sorts n items, and that item k and its key are one template, filled with the report at position k and the number
k. Then whatever the reports are, the item in place r of the result is that template, filled with the report of rank r
and the agent of rank r. The former is an input of the trace. The latter is a stand-in, whose number cannot be read.

An item that can be changed is copied, since the trace cannot say which original has which rank. The original is then
made unreadable, and must be untouched when the run ends.
"""

from __future__ import annotations

import dataclasses
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from enum import Enum, auto
from functools import cache
from itertools import pairwise
from types import MemberDescriptorType
from typing import Any, NamedTuple, NoReturn

from mechanisms.model.market import Graph
from verify.trusted.instrumentation.listed import is_library_code
from verify.trusted.instrumentation.snapshots import is_same
from verify.trusted.smt.forms import Form, form
from verify.trusted.tracing.stand_ins.observations import escape
from verify.trusted.tracing.stand_ins.opaque import Opaque, is_opaque
from verify.trusted.tracing.stand_ins.traced import TRACED, as_form, as_number, flags_of, kind_of

_UNSHARED = 2  # the references to an object's own dict, while they are being counted


class Ties(Enum):
    """It says who has the better rank, of two agents with equal reports."""

    LOWER_INDEX = auto()
    HIGHER_INDEX = auto()


def give_up(*arguments: object) -> NoReturn:
    escape(*Unranked.reason)


class Unranked(Opaque):
    """It holds something that depends on which agent has which rank."""

    __slots__ = ()
    reason = "uses an agent's number, or a report by its position", "Sort a whole side, and read it by rank"


class RankedAgent(Unranked):
    """It is sign * k + offset, where k is the number of the agent of some rank."""

    __slots__ = ("_offset", "_rank", "_side", "_sign")

    def __init__(self, side: range, rank: int, sign: int = 1, offset: int = 0) -> None:
        super().__init__(int)
        self._side, self._rank, self._sign, self._offset = side, rank, sign, offset

    def __neg__(self) -> RankedAgent:
        return RankedAgent(self._side, self._rank, -self._sign, -self._offset)

    def __add__(self, other: object) -> RankedAgent:
        shift = other if type(other) is int else give_up()
        return RankedAgent(self._side, self._rank, self._sign, self._offset + shift)

    def __sub__(self, other: object) -> RankedAgent:
        return self + -other if type(other) is int else give_up()

    def __eq__(self, other: Any) -> bool:
        if type(other) is not RankedAgent or other._side != self._side:
            give_up()
        return self._rank == other._rank if (self._sign, self._offset) == (other._sign, other._offset) else give_up()

    def __ne__(self, other: object) -> bool:
        return not self == other

    __radd__ = __add__
    __hash__ = Opaque._escape


def rank_of(agent: object, side: range) -> int:
    """Give the rank of one of the side's agents. A side of one has nothing to sort, so its agent is a plain 0."""
    if type(agent) is RankedAgent and (agent._side, agent._sign, agent._offset) == (side, 1, 0):
        return agent._rank
    return agent if type(agent) is int and len(side) == 1 else give_up()


class _Filled(NamedTuple):
    by_rank: list[Any]
    names_agents: bool  # it holds more than the reports, so the order of equal ones shows


class Ranks:
    """Input a of a trace is the report of rank a, counting on from the buyers. Input N + a is that at position a."""

    def __init__(self, graph: Graph) -> None:
        self.count = len(graph.agents)
        self.sides = graph.agents[: graph.buyers], graph.agents[graph.buyers :]
        self.ties: dict[range, Ties] = {}
        """Each side has one rule on all paths, so that a liar keeps her place among equals."""

    @contextmanager
    def run(self) -> Iterator[None]:
        self.queues: dict[int, Any] = {}
        """These are the heaps and the sorted lists that are being filled or emptied, by their ids."""
        self._filled: dict[tuple[object, ...], tuple[Sequence[Any], _Filled]] = {}
        self._originals: dict[int, Callable[[], bool]] = {}  # for each, whether it is untouched
        self._copied: set[int] = set()  # the originals, and the tuples too
        self._shapes: list[tuple[Any, int]] = []  # each list or dict that is a copy, with its length
        with ExitStack() as self._undo:
            try:
                yield
            finally:
                if not all(is_untouched() for is_untouched in self._originals.values()):
                    give_up()
                if any(len(copy) != length for copy, length in self._shapes):
                    give_up()

    def is_by_position(self, number: Any) -> bool:
        return type(number) in TRACED and max(as_form(number).inputs, default=0) >= self.count

    def are_by_position(self, keys: Sequence[Any]) -> bool:
        return any(self.is_by_position(part) for key in keys[:1] for part in flattened(key))

    def is_an_original(self, value: object) -> bool:
        return id(value) in self._originals

    def has_a_copy(self, value: object) -> bool:
        return id(value) in self._copied

    def side_of(self, key: Any) -> range:
        """Give the side whose report is in a key."""
        position = max(as_form(next(filter(self.is_by_position, flattened(key)))).inputs) - self.count
        return self.sides[position not in self.sides[0]]

    def sorted(self, items: Sequence[Any], keys: Sequence[Any], *, reverse: bool, is_stable: bool = True) -> list[Any]:
        side, rows = self.side_of(keys[0]), [list(flattened(key)) for key in keys]
        if len(items) != len(side) or len(set(map(len, rows))) > 1:
            give_up()
        reports, *rest = [column for column in zip(*rows) if not _is_constant(column)] or give_up()
        positions = [self._position_in(report) - side.start for report in reports]
        if sorted(positions) != [*range(len(side))]:
            give_up()
        in_order = sorted(range(len(side)), key=positions.__getitem__)
        template = self._template(side, [reports[place] for place in in_order]) or give_up()
        filled = self._fill(side, [items[place] for place in in_order])
        is_best_first = ((template.terms[0][1] > 0) != reverse) == (side is self.sides[1])

        # The first later part of the key that is not a function of the report breaks ties. If none does, the input.
        later = [[column[place] for place in in_order] for column in rest]
        if breaker := next((column for column in later if not self._template(side, column)), None):
            is_lower_first = _is_rising(breaker) != reverse
        else:
            is_lower_first = not filled.names_agents or (_is_rising(positions) if is_stable else give_up())
        ties = Ties.LOWER_INDEX if is_lower_first == is_best_first else Ties.HIGHER_INDEX
        if filled.names_agents and self.ties.setdefault(side, ties) is not ties:
            escape("sorts one side in two orders", "Break ties in one way")
        return filled.by_rank[:] if is_best_first else filled.by_rank[::-1]

    def entry(self, table: Sequence[Any], agent: RankedAgent) -> Any:
        """Give table[agent], where the table has an entry for each position."""
        side = agent._side
        return self._fill(side, table).by_rank[rank_of(agent, side)] if len(table) == len(side) else give_up()

    def first_with(self, table: Sequence[Any], best: Any) -> RankedAgent:
        """Give table.index(best), where that is the entry of rank 0."""
        side = self.side_of(table[0])
        if len(table) != len(side) or not all(self._position_in(entry) == a for entry, a in zip(table, side)):
            give_up()
        if self._fill(side, table).by_rank[0] is not best:
            give_up()
        if self.ties.setdefault(side, Ties.LOWER_INDEX) is not Ties.LOWER_INDEX:
            give_up()
        return RankedAgent(side, 0)

    def _position_in(self, key: Any) -> int:
        """Give the position of the report of which a key is a rising or a falling function, without rounding."""
        is_unrounded = type(key) in TRACED and not flags_of(key)
        match as_form(key).terms if is_unrounded else None:
            case [(int(index), _)]:
                return index - self.count
        give_up()

    def _template(self, side: range, column: Sequence[Any]) -> Form | None:
        """If entry k is one affine function of the report at position k, its value at the side's first position."""
        first = column[0]
        if not all(type(entry) in TRACED for entry in column) or len(as_form(first).terms) != 1:
            return None
        are_alike = all((kind_of(entry), flags_of(entry)) == (kind_of(first), flags_of(first)) for entry in column)
        expected = [_of_input(as_form(first), self.count + agent) for agent in side]
        return as_form(first) if are_alike and expected == [as_form(entry) for entry in column] else None

    def _fill(self, side: range, column: Sequence[Any]) -> _Filled:
        """Give the entries by rank, given those by position. The same originals always give the same copies."""
        key = side, *map(id, column)
        if key not in self._filled:
            self._filled[key] = [*column], self._fill_afresh(side, [*column])
        return self._filled[key][1]

    def _fill_afresh(self, side: range, column: list[Any]) -> _Filled:
        first, kind, ranks = column[0], type(column[0]), range(len(side))
        if _is_constant(column):
            return _Filled(column, False)
        if any(type(entry) is not kind for entry in column):
            give_up()
        if template := self._template(side, column):
            return _Filled([as_number(_of_input(template, a), kind_of(first), flags_of(first)) for a in side], False)
        if kind is int and (sign := column[1] - first) in (1, -1) and column == [first + sign * k for k in ranks]:
            return _Filled([RankedAgent(side, rank, sign, first) for rank in ranks], True)
        if kind in (str, int) or is_opaque(first):  # such as a name, which may still be logged
            is_one_type = all(entry.__class__ is first.__class__ for entry in column)
            return _Filled([Unranked(first.__class__) for _ in ranks], True) if is_one_type else give_up()
        names, parts = zip(*map(_parts, column))
        if len(set(names)) > 1:
            give_up()
        inner = [self._fill(side, entries) for entries in zip(*parts)]
        copies = [_made(kind, names[0], [filled.by_rank[rank] for filled in inner]) for rank in ranks]
        self._copied.update(map(id, column))
        if issubclass(kind, tuple):
            return _Filled(copies, any(filled.names_agents for filled in inner))
        self._shapes += [(copy, len(copy)) for copy in copies if kind in (list, dict)]
        for original in column:
            self._hide(original)
        return _Filled(copies, True)

    def _hide(self, original: Any) -> None:
        """Whoever still holds it cannot read it, and must not change it."""
        kind: Any = type(original)
        if self.is_an_original(original):  # it is in two items, or twice in one
            give_up()
        if kind not in (list, dict):
            if sys.getrefcount(getattr(original, "__dict__", {})) > _UNSHARED:  # `vars` has given it away
                give_up()
            self._originals[id(original)] = lambda: True
            self._undo.callback(object.__setattr__, original, "__class__", kind)
            object.__setattr__(original, "__class__", _unreadable(kind))
            return
        names, values = _parts(original)
        blanks = tuple(Unranked(Opaque) for _ in values)
        self._undo.callback(_refill, original, names, values)
        _refill(original, names, blanks)
        self._originals[id(original)] = lambda: _has_parts(original, names, blanks)


def _of_input(template: Form, index: int) -> Form:
    return form([(index, template.terms[0][1])], template.constant, template.denominator)


def _is_constant(column: Sequence[Any]) -> bool:
    return all(is_same(entry, column[0]) for entry in column)


def _is_rising(numbers: Sequence[Any]) -> bool:
    """They must be plain ints that rise or fall throughout."""
    if any(type(number) is not int for number in numbers) or len(set(numbers)) < len(numbers):
        give_up()
    directions: set[bool] = {earlier < later for earlier, later in pairwise(numbers)}
    return directions.pop() if len(directions) == 1 else give_up()


def flattened(key: Any) -> Iterator[Any]:
    """Yield what comparing two keys compares, in turn. Each container's type and length come before its parts."""
    kind: Any = type(key)
    if kind is list or (issubclass(kind, tuple) and _compares_as_a_tuple(kind)):
        parts = list(key)
    elif {"__dataclass_fields__", "__lt__", "__eq__"} <= vars(kind).keys() and all(
        map(_is_generated, _comparisons(kind))
    ):
        parts = [getattr(key, field.name) for field in dataclasses.fields(kind) if field.compare]
    else:
        yield key
        return
    yield from (kind, len(parts))
    for part in parts:
        yield from flattened(part)


def _comparisons(kind: Any) -> tuple[Any, ...]:
    return kind.__lt__, kind.__gt__, kind.__eq__


def _compares_as_a_tuple(kind: Any) -> bool:
    return _comparisons(kind) == _comparisons(tuple)


def _is_generated(method: Any) -> bool:
    return hasattr(method, "__code__") and method.__code__.co_qualname.startswith("__create_fn__.")


@cache
def _slots(kind: type) -> tuple[str, ...]:
    return tuple(
        name for base in kind.__mro__ for name, slot in vars(base).items() if type(slot) is MemberDescriptorType
    )


def _parts(item: Any) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
    """Give the names and the values of all that an item holds."""
    kind: Any = type(item)
    if kind is list or (issubclass(kind, tuple) and not hasattr(item, "__dict__")):
        values = tuple(tuple.__iter__(item) if isinstance(item, tuple) else item)
        return tuple(range(len(values))), values
    if kind is dict and all(type(name) is str for name in item):
        return tuple(item), tuple(item.values())
    if any(is_library_code(base) for base in kind.__mro__[:-1]) or hasattr(kind, "__del__"):
        give_up()
    held = {name: getattr(item, name) for name in _slots(kind) if hasattr(item, name)} | getattr(item, "__dict__", {})
    return tuple(held), tuple(held.values())


def _has_parts(original: Any, names: tuple[Any, ...], values: tuple[Any, ...]) -> bool:
    now = _parts(original)
    return now[0] == names and all(new is old for new, old in zip(now[1], values))


def _refill(original: Any, names: Sequence[Any], values: Sequence[Any]) -> None:
    original.clear()
    original.update(zip(names, values)) if type(original) is dict else original.extend(values)


class _ListCopy(list[Any]):
    """The length of its original can still be read, so it must not change."""

    __class__ = property(lambda self: list)
    append = extend = insert = pop = remove = clear = __delitem__ = __iadd__ = __imul__ = give_up

    def __setitem__(self, index: Any, value: Any) -> None:
        return super().__setitem__(index, value) if type(index) is int else give_up()


class _DictCopy(dict[str, Any]):
    """The keys of its original can still be read, so they must not change."""

    __class__ = property(lambda self: dict)
    pop = popitem = clear = update = setdefault = __delitem__ = __ior__ = give_up  # type: ignore[assignment]

    def __setitem__(self, key: str, value: Any) -> None:
        return super().__setitem__(key, value) if key in self else give_up()


def _made(kind: Any, names: Sequence[Any], values: list[Any]) -> Any:
    if issubclass(kind, tuple):
        return tuple.__new__(kind, values)
    if kind in (list, dict):
        return _ListCopy(values) if kind is list else _DictCopy(zip(names, values))
    made = object.__new__(kind)
    for name, value in zip(names, values):
        if name in _slots(kind):
            object.__setattr__(made, name, value)
        else:
            vars(made)[name] = value
    return made


@cache
def _unreadable(kind: type) -> type:
    if any("__init_subclass__" in vars(base) for base in kind.__mro__[:-1]) or type(kind) is not type:
        give_up()
    uses = ["getattribute", "setattr", "delattr", "eq", "ne", "hash"]
    return type(kind.__name__, (kind,), {"__slots__": (), **{f"__{name}__": give_up for name in uses}})
