"""When each trade of a log happened, which says which version of an amended order it was with.

A fill happens when the later of its two orders arrives. Two orders that stand in a continuous book together and cross
trade at once, so a trade happened at the first time when its two orders stood at limits that allow it.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mechanisms.files.log import LoggedOrder, LoggedTrade
from mechanisms.model.exact import Number

CLOSE = 1 << 62
"""This is a time after every row."""


class _Stretch(NamedTuple):
    """It holds the times between which an order stood at one limit, ends included."""

    start: int
    end: int
    limit: Number


def _stretches(order: LoggedOrder) -> list[_Stretch]:
    found = [_Stretch(order.time, CLOSE, order.limit)]
    for action, time, _, limit, _ in order.changes:
        is_standing = found[-1].end == CLOSE
        if action == "cancel" and is_standing:
            found[-1] = found[-1]._replace(end=time)
        elif limit is not None and (action == "new" or (is_standing and limit != found[-1].limit)):
            found[-1] = found[-1]._replace(end=min(found[-1].end, time - 1))
            found.append(_Stretch(time, CLOSE, limit))
    return found


def _together(bids: Sequence[_Stretch], asks: Sequence[_Stretch], since: int) -> Iterator[tuple[int, Number, Number]]:
    """Yield each time at which two orders came to stand together, with their limits. It starts with those in force."""
    i, j = (max(0, bisect_right(side, since, key=lambda stretch: stretch.start) - 1) for side in (bids, asks))
    while i < len(bids) and j < len(asks):
        start = max(bids[i].start, asks[j].start)
        if start <= min(bids[i].end, asks[j].end):
            yield start, bids[i].limit, asks[j].limit
        if bids[i].end < asks[j].end:
            i += 1
        else:
            j += 1


def times_of(trades: Sequence[LoggedTrade]) -> list[int]:
    """A trade that names no partner is taken to happen at the close."""
    stretches: dict[int, list[_Stretch]] = {}
    latest: dict[int, int] = {}  # each order's last trade so far, so that a long history is walked only once
    times = []
    for buy, sell, _, price, _ in trades:
        if buy is None or sell is None:
            times.append(CLOSE)
            continue
        time = max(buy.time, sell.time)
        if buy.changes or sell.changes:
            for order in (buy, sell):
                if order.time not in stretches:
                    stretches[order.time] = _stretches(order)
            since = max(time, latest.get(buy.time, 0), latest.get(sell.time, 0))
            time = _first_time(stretches[buy.time], stretches[sell.time], price, since, time)
            latest[buy.time] = latest[sell.time] = time
        times.append(time)
    return times


def _first_time(
    bids: Sequence[_Stretch], asks: Sequence[_Stretch], price: Number | None, since: int, earliest: int
) -> int:
    for start in (since, earliest):  # the trades may not be listed in order of time
        for time, bid, ask in _together(bids, asks, start):
            if ask <= (ask if price is None else price) <= bid:
                return time
    # The trade is wrong at any time. Take one that leaves the least to explain.
    meetings = list(_together(bids, asks, earliest))
    crossings = [time for time, bid, ask in meetings if ask <= bid]
    return crossings[0] if crossings else meetings[0][0] if meetings else earliest
