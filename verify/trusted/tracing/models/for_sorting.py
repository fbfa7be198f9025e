"""Models of what sorts, for a trace by ranks. Each acts as usual unless it is given reports by position."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import starmap, zip_longest
from typing import Any

from verify.trusted.instrumentation.snapshots import is_same
from verify.trusted.tracing.models.for_builtins import LibraryModel
from verify.trusted.tracing.stand_ins.observations import observations
from verify.trusted.tracing.stand_ins.opaque import Opaque
from verify.trusted.tracing.stand_ins.ranks import RankedAgent, Ranks, Unranked, flattened, give_up
from verify.trusted.tracing.stand_ins.sets import note_order


def _ranks() -> Ranks:
    ranks: Ranks = observations().ranks
    return ranks


def _in_order(items: Any, key: Any, reverse: bool, otherwise: Callable[[list[Any], Any], Any], take: Any) -> Any:
    """`take` picks the result from the sorted items. The key is called once for each item, whichever way is taken."""
    listed = list(note_order(items))
    keys = listed if key is None else [key(item) for item in listed]
    if len(listed) > 1 and _ranks().are_by_position(keys):
        return take(_ranks().sorted(listed, keys, reverse=bool(reverse)))
    known = iter(keys)
    return otherwise(listed, key and (lambda _: next(known)))


def _sorted(usual: LibraryModel) -> LibraryModel:
    def model(items: Any, /, *, key: Any = None, reverse: bool = False) -> Any:
        return _in_order(items, key, reverse, lambda listed, key: usual(listed, key=key, reverse=reverse), list)

    return model


def _extreme(reverse: bool) -> Callable[[LibraryModel], LibraryModel]:
    def make(usual: LibraryModel) -> LibraryModel:
        def model(*arguments: Any, key: Any = None, **default: Any) -> Any:
            if len(arguments) != 1 and (default or not arguments):
                return usual(*arguments, **default)  # which raises
            items = arguments[0] if len(arguments) == 1 else arguments
            return _in_order(items, key, reverse, lambda listed, key: usual(listed, key=key, **default), _first)

        return model

    return make


def _first(items: Sequence[Any]) -> Any:
    return items[0]


def _leading(reverse: bool) -> Callable[[LibraryModel], LibraryModel]:
    def make(usual: LibraryModel) -> LibraryModel:
        def model(n: int, iterable: Any, key: Any = None) -> Any:
            if type(n) is not int or n < 1:
                give_up()
            return _in_order(iterable, key, reverse, lambda listed, key: usual(n, listed, key), lambda found: found[:n])

        return model

    return make


def sort_in_place(items: Any, usual: LibraryModel, /, **options: Any) -> None:
    items[:] = _sorted(usual)(items, **options)


@dataclass
class _Queue:
    """It is a list whose real layout depends on the reports. It shows blanks, but for the top of a heap."""

    place: list[Any]
    filled_by: str
    items: list[Any] = field(default_factory=list)
    keys: list[Any] = field(default_factory=list)
    shown: list[Any] = field(default_factory=list)
    parts: dict[int, list[Any]] = field(default_factory=dict)  # what each item was compared by, under its id

    def require_same_keys(self) -> None:
        """A real heap does not move an item whose key has changed. Its top is not compared again."""
        for item in self.items[1:] if self.filled_by == "heapify" else self.items:
            if not all(starmap(is_same, zip_longest(flattened(item), self.parts[id(item)]))):
                give_up()

    def show(self, top: Sequence[Any] = ()) -> None:
        self.parts = {id(item): [*flattened(item)] for item in self.items}
        self.shown = [*top, *(Unranked(Opaque) for _ in self.items[len(top) :])]
        self.place[:] = self.shown

    def become_a_heap(self) -> None:
        self.items, self.filled_by = _ranks().sorted(self.items, self.items, reverse=False, is_stable=False), "heapify"
        self.show(self.items[:1])


def _queue(place: Any, filled_by: str) -> _Queue | None:
    """Find the queue that a list stands for. Nothing else may have changed the list."""
    queue: _Queue | None = _ranks().queues.get(id(place))
    if queue and (queue.filled_by != filled_by or [*map(id, place)] != [*map(id, queue.shown)]):
        give_up()
    if queue:
        queue.require_same_keys()
    return queue


def _heapify(usual: LibraryModel) -> LibraryModel:
    def model(heap: Any, /) -> Any:
        if type(heap) is not list or len(heap) < 2 or _queue(heap, "") or not _ranks().are_by_position(heap):
            return usual(heap)
        queue = _ranks().queues[id(heap)] = _Queue(heap, "heapify", heap[:])
        return queue.become_a_heap()

    return model


def _heappop(usual: LibraryModel) -> LibraryModel:
    def model(heap: Any, /) -> Any:
        if not (heap and (queue := _queue(heap, "heapify"))):
            return usual(heap)
        top = queue.items.pop(0)
        queue.show(queue.items[:1])
        return top

    return model


def _added(place: Any, item: Any, key: Any, filled_by: str) -> _Queue | None:
    """Give the queue with one more item, if the list is one or this item starts one."""
    queue = _queue(place, filled_by)
    if not queue and type(place) is list and not place and _ranks().are_by_position([key]):
        queue = _ranks().queues[id(place)] = _Queue(place, filled_by)
    if queue:
        queue.items.append(item)
        queue.keys.append(key)
        queue.show()
    return queue


def _is_whole(queue: _Queue) -> bool:
    return len(queue.items) == len(_ranks().side_of(queue.keys[0]))


def _heappush(usual: LibraryModel) -> LibraryModel:
    def model(heap: Any, item: Any, /) -> None:
        if not (queue := _added(heap, item, item, "heappush")):
            usual(heap, item)
        elif _is_whole(queue):
            queue.become_a_heap()

    return model


def _insort(usual: LibraryModel) -> LibraryModel:
    def model(a: Any, x: Any, *bounds: Any, **options: Any) -> None:
        if bounds or options or not (queue := _added(a, x, x, "insort")):
            usual(a, x, *bounds, **options)
        elif _is_whole(queue):
            a[:] = _ranks().sorted(queue.items, queue.keys, reverse=False)
            del _ranks().queues[id(a)]

    return model


def entry(table: Any, index: Any, usual: Callable[[Any], Any]) -> Any:
    """Look up table[index]. An agent may look up her entry in a table that has one for each position."""
    if type(index) is not RankedAgent:
        return usual(index)
    if type(table) is dict and all(type(key) is int for key in table) and sorted(table) == [*range(len(table))]:
        table = [table[position] for position in range(len(table))]
    return _ranks().entry(table, index) if type(table) in (list, tuple) else give_up()


class Table:
    """It holds what a subscript of a list, a tuple or a dict acts on."""

    def __init__(self, table: Any, usual: Any) -> None:
        self._table, self._usual = table, usual

    def __getitem__(self, index: Any) -> Any:
        return entry(self._table, index, self._usual.__getitem__)

    def __setitem__(self, index: Any, value: Any) -> None:
        self._usual[index] = value

    def __delitem__(self, index: Any) -> None:
        del self._usual[index]


def index_of(table: Any, usual: LibraryModel, /, item: Any, *span: Any) -> Any:
    is_by_position = not span and len(table) > 1 and _ranks().is_by_position(table[0])
    return _ranks().first_with(table, item) if is_by_position else usual(item, *span)


MODELS: dict[tuple[str, str], Callable[[LibraryModel], LibraryModel]] = {
    ("builtins", "sorted"): _sorted,
    ("builtins", "min"): _extreme(reverse=False),
    ("builtins", "max"): _extreme(reverse=True),
    ("heapq", "nsmallest"): _leading(reverse=False),
    ("heapq", "nlargest"): _leading(reverse=True),
    ("heapq", "heapify"): _heapify,
    ("heapq", "heappop"): _heappop,
    ("heapq", "heappush"): _heappush,
    ("bisect", "insort_right"): _insort,
    # An original and its copy may be one object in a real run.
    **dict.fromkeys([("builtins", "id"), ("builtins", "hash")], lambda _: give_up),
}
"""Each makes a model from the one that any other trace would use."""
