"""One step of a proof, as a solver can check it."""

from typing import NamedTuple

from mechanisms.model.exact import Number
from mechanisms.model.market import Graph


class Obligation(NamedTuple):
    """A script that is unsatisfiable, and what that shows."""

    title: str
    script: str
    graph: Graph | None = None  # None in a proof for any size
    coins: tuple[Number, ...] | None = None  # under --each-coin, the uniform number behind each draw
