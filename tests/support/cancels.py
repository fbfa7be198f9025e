"""Continuous books with cancels, and faults of the kinds that engines' users report."""

import heapq

from mechanisms import Fill, mechanism

SOUND = ["feasible", "ir", "uncrossed", "resting-price", "book-priority", "same-as:limit-order-book"]
EXPECT = {
    "sound": dict.fromkeys(SOUND, "proved"),
    "ignores_cancels": {"feasible": "refuted"},
    "cancel_after_fill_raises": {"feasible": "refuted"},
    "cancel_breaks_the_heap": {"uncrossed": "refuted"},
    "cancel_clears_the_level": {"uncrossed": "refuted"},
    "trades_at_the_takers_price": {"ir": "proved", "resting-price": "refuted"},
    "partial_fill_goes_last": {"uncrossed": "proved", "book-priority": "refuted"},
}
orders = mechanism(markets="orders")


def remove(heap, index):
    heap[:] = [entry for entry in heap if entry[2] != index]
    heapq.heapify(heap)


def book(bids, asks, cancels, cancel=remove, price_of=lambda resting, taker: resting, requeues=False):
    """A heap's entries are [signed price, stamp, index, size left]."""
    events = [(order.time, "buy", i, order) for i, order in enumerate(bids)]
    events += [(order.time, "sell", j, order) for j, order in enumerate(asks)]
    events += [(event.time, event.side, event.index, None) for event in cancels]
    heaps, fills = {"buy": [], "sell": []}, []
    for time, side, index, order in sorted(events, key=lambda event: event[0]):
        if order is None:
            cancel(heaps[side], index)
            continue
        sign, opposite, left = (1, heaps["sell"], order.size) if side == "buy" else (-1, heaps["buy"], order.size)
        while left > 0 and opposite and opposite[0][0] <= sign * order.price:
            key, stamp, other, resting = heapq.heappop(opposite)
            size, price = min(left, resting), price_of(sign * key, order.price)
            fills.append(Fill(*((index, other) if side == "buy" else (other, index)), size, price, price))
            left -= size
            if resting > size:
                heapq.heappush(opposite, [key, time if requeues else stamp, other, resting - size])
        if left > 0:
            heapq.heappush(heaps[side], [-sign * order.price, time, index, left])
    return fills


@orders
def sound(bids, asks, cancels):
    return book(bids, asks, cancels)


@orders
def ignores_cancels(bids, asks, cancels):
    return book(bids, asks, cancels, lambda heap, index: None)


@orders
def cancel_after_fill_raises(bids, asks, cancels):
    def cancel(heap, index):
        heap.pop([entry[2] for entry in heap].index(index))
        heapq.heapify(heap)

    return book(bids, asks, cancels, cancel)


@orders
def cancel_breaks_the_heap(bids, asks, cancels):
    """Asks of 1, 3 and 2; the first is cancelled; a bid of 2 does not trade."""

    def cancel(heap, index):
        heap[:] = [entry for entry in heap if entry[2] != index]

    return book(bids, asks, cancels, cancel)


@orders
def cancel_clears_the_level(bids, asks, cancels):
    def cancel(heap, index):
        keys = [entry[0] for entry in heap if entry[2] == index]
        heap[:] = sorted(entry for entry in heap if entry[0] not in keys)

    return book(bids, asks, cancels, cancel)


@orders
def trades_at_the_takers_price(bids, asks, cancels):
    return book(bids, asks, cancels, price_of=lambda resting, taker: taker)


@orders
def partial_fill_goes_last(bids, asks, cancels):
    return book(bids, asks, cancels, requeues=True)
