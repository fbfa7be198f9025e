"""What amendments and cancels make of an order.

An amendment is a cancel and a new order, except that a smaller size at the same price keeps its place. "Smaller" is
than what is left, so the meaning of a log depends on what had traded by then.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from mechanisms.files.log import Change, LoggedOrder, residue_of
from mechanisms.model.exact import ZERO, Number


class Traded(NamedTuple):
    time: int
    size: Number


@dataclass(slots=True)
class Placement:
    """It is an order at one place in the queue. An amendment that loses the place begins another."""

    order: LoggedOrder
    row: int
    start: int
    limit: Number
    size: Number  # the most that can trade here, given what had traded before each reduction
    last_size: Number  # what was left after the last reduction
    reductions: tuple[tuple[int, Number], ...] = ()  # the last time before each, and by how much `last_size` fell
    end: int | None = None  # if it is cancelled, the last time at which it can trade


class History:
    """It holds the placements of one order, given its trades in order of time."""

    def __init__(self, order: LoggedOrder, trades: Sequence[Traded], *, amends_total: bool) -> None:
        self.placements = [first_placement(order)]
        self.too_late: list[Change] = []  # amendments of an order that was no longer in the book
        self.doubtful: list[Change] = []  # cancels that give less than the size that is left
        self._amends_total, self._reductions = amends_total, list[tuple[int, Number]]()
        self._traded: Number = ZERO
        self._traded_lately: Number = ZERO  # since its size was last given
        counted, lapses = 0, False
        for change in order.changes:
            while counted < len(trades) and trades[counted].time < change.time:
                self._traded += trades[counted].size
                self._traded_lately += trades[counted].size
                counted += 1
            lapses = change.action == "lapse" or (lapses and change.action != "new")
            self._apply(change)
        last = self.placements[-1]
        last.reductions = tuple(self._reductions)
        if lapses and last.end is None:  # the earliest time that the log allows
            last.end = max(order.changes[-1].time, trades[-1].time if trades else 0)

    def _apply(self, change: Change) -> None:
        current = self.placements[-1]
        left, residue = current.last_size - self._traded_lately, residue_of(current.last_size)
        if change.action == "new":
            assert change.limit is not None and change.size is not None
            self._traded = ZERO
            self._place(change, change.limit, change.size)
        elif change.action == "cancel" and current.end is None:
            current.end = change.time
            if change.size is not None and 0 < change.size < left - residue:
                self.doubtful.append(change)
        elif change.action in ("amend", "reduce"):
            if current.end is not None or left <= residue:
                self.too_late.append(change)
            else:
                self._amend(change, left, residue)

    def _amend(self, change: Change, left: Number, residue: Number) -> None:
        current = self.placements[-1]
        limit = current.limit if change.limit is None else change.limit
        if change.size is None:
            size = left
        elif change.action == "reduce":
            size = left - change.size
        else:
            size = change.size - self._traded if self._amends_total else change.size
        if size <= residue:
            current.end = change.time
        elif limit != current.limit or size > left + residue:
            current.end = change.time - 1
            self._place(change, limit, size)
        else:
            if size < current.last_size:
                self._reductions.append((change.time - 1, current.last_size - size))
            current.size -= left - size
            current.last_size, self._traded_lately = size, ZERO

    def _place(self, change: Change, limit: Number, size: Number) -> None:
        previous = self.placements[-1]
        previous.reductions, self._reductions, self._traded_lately = tuple(self._reductions), [], ZERO
        self.placements.append(Placement(previous.order, change.row, change.time, limit, size, size))


def first_placement(order: LoggedOrder) -> Placement:
    return Placement(order, order.row, order.time, order.limit, order.size, order.size)


def is_amended(order: LoggedOrder) -> bool:
    return any(change.action in ("amend", "reduce", "new") for change in order.changes)
