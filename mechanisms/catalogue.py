"""The built-in mechanisms by name."""

from collections.abc import Callable

from mechanisms import auctions, books, classic, efficient, hybrids, naive, offers, reduction, variants, virtual_welfare
from mechanisms.model.definition import Mechanism

MECHANISMS: dict[str, Mechanism] = {
    member.name: member
    for family in (efficient, reduction, offers, virtual_welfare, hybrids, naive, classic, variants, books, auctions)
    for member in vars(family).values()
    if isinstance(member, Mechanism)
}

WITH_ARGUMENT: dict[str, Callable[[str], Mechanism]] = {
    "k-double:K": classic.k_double,
    "posted-price:P": classic.posted_price,
    "threshold-price:R": variants.threshold_price,
}
