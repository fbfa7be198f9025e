"""The record of a proof: its steps, and the obligations that any SMT solver can check again."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from mechanisms.model.exact import Number
from mechanisms.model.market import Graph


class Obligation(NamedTuple):
    """It is a script that is unsatisfiable, and what that shows."""

    title: str
    script: str  # empty unless a certificate was asked for
    claim: str = ""  # the property that it is a step toward
    graph: Graph | None = None  # none in a proof for any number of agents
    coins: tuple[Number, ...] | None = None  # with --each-coin: the uniform number that each draw is fixed to
    agent: str | None = None  # whose lie it is about, if one agent's
    use_of_coins: tuple[str, ...] = ()  # how the script itself treats the coins, in words


class Step(NamedTuple):
    statement: str
    rule: str
    premises: tuple[Step | Obligation, ...]


def obligations(evidence: Iterable[Step | Obligation]) -> Iterator[Obligation]:
    for part in evidence:
        yield from obligations(part.premises) if isinstance(part, Step) else [part]


def comment(text: str) -> str:
    """Give one line that a solver skips. A line break in a user's name would end it, so only plain ASCII is left."""
    plain = "".join(letter if " " <= letter <= "~" else ascii(letter)[1:-1] for letter in text)
    return f"; {plain}\n"
