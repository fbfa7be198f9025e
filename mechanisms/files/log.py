"""A log of orders as plain data: each order with what later happened to it, and the trades."""

import gc
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from mechanisms.files.dialect import Dialect, loosely
from mechanisms.model.errors import InputError, brief
from mechanisms.model.exact import HALF, INFINITY, Exact, Number, ratio

RESIDUE = ratio(1, 10**12)
"""This is a share of a size that is put down to the rounding of floats."""

BookKey = tuple[str, ...]
"""These are the cells that tell a book from the others, such as its symbol."""


class Change(NamedTuple):
    """It holds something that happens to an order after it arrives.

    Its action is amend, reduce or cancel; "new" for an order that is entered again after a cancel; or "lapse" for a
    cancel that has no time of its own.
    """

    action: str
    time: int
    row: int
    limit: Number | None = None  # None, like the size, where the row gives none
    size: Exact | None = None


class LoggedOrder(NamedTuple):
    id: str
    is_buy: bool
    price: Exact | None  # None for a market order
    size: Exact
    row: int  # its line in the file
    time: int  # the rank of that row in time, which no other order has
    book: BookKey
    changes: list[Change]

    @property
    def limit(self) -> Number:
        return no_limit(self.is_buy) if self.price is None else self.price

    @property
    def is_cancelled(self) -> bool:
        return bool(self.changes) and self.changes[-1].action == "cancel"


def residue_of(size: Number) -> Number:
    """A gap below this is put down to the rounding of floats. One between whole numbers never is."""
    return min(RESIDUE * size, HALF)


def no_limit(is_buy: bool) -> float:
    return INFINITY if is_buy else -INFINITY


class LoggedTrade(NamedTuple):
    buy: LoggedOrder | None  # None where the log names no partner
    sell: LoggedOrder | None
    size: Exact
    price: Exact | None  # None if the file has no prices
    row: int


@dataclass
class Log:
    paths: list[Path]  # one file, or the bids' and the asks'
    dialect: Dialect
    book_headings: list[str]
    has_ids: bool
    orders: list[LoggedOrder] = field(default_factory=list)  # in order of arrival
    notes: list[str] = field(default_factory=list)
    cancels: int = 0
    amendments: int = 0
    namesakes: dict[int, list[LoggedOrder]] = field(default_factory=dict)
    """These are the orders that have had one id in turn, by the time of the last of them."""
    _by_id: dict[str, list[tuple[str, LoggedOrder]]] = field(default_factory=dict)

    def name(self, order: LoggedOrder, id: str) -> None:
        """Let the order be found by an id."""
        self._by_id.setdefault(loosely(id), []).append((id, order))
        if self.book_headings:  # every book may use the same ids
            self._by_id.setdefault(_within(order.book, id), []).append((id, order))

    def pass_on_id(self, finished: LoggedOrder, order: LoggedOrder) -> None:
        self.namesakes[order.time] = self.namesakes.pop(finished.time, [finished])
        self.namesakes[order.time].append(order)
        for key in filter(self._by_id.__contains__, {loosely(order.id), _within(order.book, order.id)}):
            self._by_id[key] = [(id, order if named is finished else named) for id, named in self._by_id[key]]

    def require_ids_were_free(self, traded: Mapping[int, Number]) -> None:
        """An id may come again only after its order is finished. `traded` goes by the time of the order."""
        for orders in self.namesakes.values():
            for earlier, later in pairwise(orders):
                if not earlier.changes and traded.get(earlier.time, 0) < earlier.size - residue_of(earlier.size):
                    raise self.repeated_id(earlier, later.row)

    def repeated_id(self, order: LoggedOrder, row: int) -> InputError:
        first, second = sorted([order.row, row])
        return self.error(
            order,
            second,
            f"the id {brief(order.id)} is also on line {first}. Give each order its own; or if a column says "
            "which rows cancel or amend, name it with --columns action=HEADING.",
        )

    def named(self, id: str, book: BookKey = (), *, exactly: bool = False) -> list[LoggedOrder]:
        """Give the orders that an id may mean. Parts of the book's key that are empty or missing match any book."""
        entries = self._by_id.get(_within(book, id) if book and all(book) else loosely(id), ())
        if any(book) and not all(book):
            entries = [entry for entry in entries if all(mine in ("", its) for mine, its in zip(book, entry[1].book))]
        same = [order for spelling, order in entries if spelling == id]
        return same if same or exactly else [order for _, order in entries]

    @property
    def lapses(self) -> int:
        """Say how many orders end in a cancel that has no time."""
        return sum(order.changes[-1].action == "lapse" for order in self.orders if order.changes)

    def books(self) -> dict[BookKey, list[LoggedOrder]]:
        found: dict[BookKey, list[LoggedOrder]] = {}
        for order in self.orders:
            found.setdefault(order.book, []).append(order)
        return found

    def cite(self, order: LoggedOrder, row: int) -> str:
        file = "" if len(self.paths) == 1 else " of the bids" if order.is_buy else " of the asks"
        return f"order {order.id} (row {row}{file})"

    def error(self, order: LoggedOrder, row: int, message: str) -> InputError:
        return InputError(f"{self.paths[0 if order.is_buy else -1]}, line {row}: {message}")


def _within(book: BookKey, id: str) -> str:
    return "\0".join((*book, loosely(id)))


def book_name(book: BookKey) -> str:
    return " ".join(book)


@contextmanager
def without_collection() -> Iterator[None]:
    """Rows hold no cycles, and looking for some among millions of new objects takes more than linear time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
