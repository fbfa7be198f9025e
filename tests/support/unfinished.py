"""Checks whose work cannot be finished, and which must not pass. Each docstring gives the right answer."""

import ctypes
import zlib

import numpy as np

from mechanisms import Fill, mechanism


def at_two(bids, asks):
    buyers = [i for i, bid in enumerate(bids) if bid >= 2]
    sellers = [j for j, ask in enumerate(asks) if ask <= 2]
    return [(i, j, 2, 2) for i, j in zip(buyers, sellers)]


@mechanism(claims=["ir"])
def overcharges_a_deep_book(bids, asks):
    """Refuted. With a `--timeout` too short to get there, or after Ctrl-C or SIGTERM, it is unknown."""
    i, j = bids.index(max(bids)), asks.index(min(asks))
    return [(i, j, bids[i] + len(bids) // 100, asks[j])] if bids[i] >= asks[j] else []


@mechanism(claims=["feasible"])
def aborts_on_six_bids(bids, asks):
    """Not a pass, and the report names a market in which the process died."""
    if len(bids) > 5:
        ctypes.CDLL(None).abort()
    return at_two(bids, asks)


@mechanism(claims=["feasible", "ir"])
def spins_on_five_agents(bids, asks):
    """The check ends by itself, claims no test of five agents or more, and has a note that names the loop's line."""
    while len(bids) + len(asks) > 4:
        pass
    return at_two(bids, asks)


@mechanism(claims=["ir"], markets="bilateral")
def rarely_overcharges(bids, asks):
    """The same report on an idle machine and with an eighth of a core."""
    tag = format(zlib.crc32(repr(float(bids[0])).encode()), "x")
    sum(range(5000))
    return [(0, 0, bids[0] * (1 + tag.endswith("e17")), asks[0])] if bids[0] >= asks[0] else []


LADDER = {step / 100: np.int64(step) for step in range(160_000)}


@mechanism(markets="orders", claims=["feasible", "ir"])
def beside_numpy_scalars(bids, asks):
    """It passes as soon as it would with plain ints in the table."""
    bid, ask = bids[0], asks[0]
    return [Fill(0, 0, min(bid.size, ask.size), ask.price, ask.price)] if LADDER and bid.price >= ask.price else []


def skips_other_types(bids, asks):
    """`run` and `check` give it floats. On a value of 3 and a cost of 1, `compare` must find gains of 2, and not 0."""
    is_valid = isinstance(bids[0], int | float) and isinstance(asks[0], int | float)
    return [(0, 0, asks[0], asks[0])] if is_valid and bids[0] >= asks[0] else []


@mechanism(claims=["ir"], numbers="float", tick="0.01")
def floors_to_cents(bids, asks):
    """`check` refutes it at 0.29. So must `search`."""
    price = int(asks[0] * 100) / 100
    return [(0, 0, price, price)] if bids[0] >= asks[0] else []
