"""One step of a proof, in a form that any SMT solver can check again."""

from typing import NamedTuple

from mechanisms.model.exact import Number
from mechanisms.model.market import Graph


class Obligation(NamedTuple):
    """A script that is unsatisfiable, and what that shows."""

    title: str
    script: str  # empty unless a certificate was asked for
    graph: Graph | None = None  # none in a proof for any number of agents
    coins: tuple[Number, ...] | None = None  # with --each-coin: the uniform number that each draw is fixed to
    agent: str | None = None  # whose lie it is about, if one agent's
    use_of_coins: tuple[str, ...] = ()  # how the script itself treats the coins, in words


def comment(text: str) -> str:
    """One line that a solver skips. A line break in a user's name would end it, so only plain ASCII is left."""
    plain = "".join(letter if " " <= letter <= "~" else ascii(letter)[1:-1] for letter in text)
    return f"; {plain}\n"
