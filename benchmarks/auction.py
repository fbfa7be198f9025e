"""Trade reduction as a user would write it, for every benchmark here."""

from collections.abc import Sequence
from typing import Any


def trade_reduction(bids: Sequence[Any], asks: Sequence[Any]) -> list[tuple[int, int, Any, Any]]:
    buyers = sorted(range(len(bids)), key=lambda i: -bids[i])
    sellers = sorted(range(len(asks)), key=lambda j: asks[j])
    q = 0
    while q < min(len(bids), len(asks)) and bids[buyers[q]] >= asks[sellers[q]]:
        q += 1
    return [(buyers[k], sellers[k], bids[buyers[q - 1]], asks[sellers[q - 1]]) for k in range(q - 1)]
