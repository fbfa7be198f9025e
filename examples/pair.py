"""An engine in C. Compile it first: cc -shared -fPIC -o examples/pair.so examples/pair.c"""

import ctypes
from pathlib import Path

from mechanisms import mechanism

engine = ctypes.CDLL(str(Path(__file__).with_name("pair.so")))


@mechanism(markets="bilateral", claims=["ir"], numbers=int, reports=(0, 2**31 - 1))
def pair(bids, asks):
    price = engine.midpoint(bids[0], asks[0])
    return [] if price == -1 else [(0, 0, price, price)]
