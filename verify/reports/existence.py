"""What `exists` returns."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

from mechanisms.model.lotteries import Chance
from mechanisms.model.market import Graph, Profile
from verify.reports.tables import Cells, element, notebook_cell, table
from verify.results.layout import columns, in_sympy, printable, readable
from verify.results.outcomes import chance_document, describe_chance
from verify.results.result import HEADER

if TYPE_CHECKING:
    from verify.commands.exists.existence import Existence

MAX_CONSTRAINTS_SHOWN = 24


class NamedTrade(NamedTuple):
    buyer: str
    seller: str
    pays: Any
    gets: Any


class Possibility(NamedTuple):
    probability: Any
    trades: list[NamedTrade]
    fees: dict[str, Any]


class OnProfile(NamedTuple):
    bids: list[Any]
    asks: list[Any]
    outcomes: list[Possibility]


class Weighted(NamedTuple):
    weight: Any
    constraint: str


class ExistenceReport:
    """It is true if a mechanism exists. Its JSON data are also attributes: sympy `Rational`s, or None."""

    def __init__(self, answer: Existence) -> None:
        self._answer, self._graph = answer, answer.market.graph
        self.exists = answer.table is not None
        self.gft = in_sympy(answer.gains) if self.exists else None
        self.conflict = None if self.exists else list(answer.properties)
        self.certificate = [Weighted(in_sympy(weight), label) for weight, label in answer.certificate] or None

    @property
    def mechanism(self) -> list[OnProfile] | None:
        return [
            OnProfile([*map(in_sympy, bids)], [*map(in_sympy, asks)], [_possibility(self._graph, c) for c in chances])
            for bids, asks, chances in self._profiles()
        ] or None

    def __bool__(self) -> bool:
        return self.exists

    def to_json(self) -> dict[str, Any]:
        """Give the document that `--json` prints."""
        if not self.exists:
            weights = [{"weight": str(weight), "constraint": label} for weight, label in self._answer.certificate]
            return {**HEADER, "exists": False, "conflict": self.conflict, "certificate": weights}
        rows = [
            {
                "bids": [*map(str, bids)],
                "asks": [*map(str, asks)],
                "outcomes": [chance_document(self._graph, chance) for chance in chances],
            }
            for bids, asks, chances in self._profiles()
        ]
        return {**HEADER, "exists": True, "gft": str(self.gft), "mechanism": rows}

    def __repr__(self) -> str:
        if self.exists:
            return printable("\n".join([self._heading, "", *columns(self._table())]))
        rows = [[f"  {weight}", f"x  {label}"] for weight, label in self._answer.certificate]
        shown = columns(rows) if len(rows) <= MAX_CONSTRAINTS_SHOWN else ["  (--json lists them)"]
        return printable("\n".join([self._heading, *shown]))

    def _repr_html_(self) -> str:
        return notebook_cell(*(element("p", text) for text in self._heading.split("\n\n")), table(self._table()))

    @property
    def _heading(self) -> str:
        listed, count = ", ".join(self._answer.properties), len(self._answer.certificate)
        if self.exists:
            return f"A mechanism exists with {listed}. This one has expected gains of {readable(self._answer.gains)}."
        return (
            f"No mechanism exists. A smallest set of properties that conflict: {listed}.\n\n"
            f"In exact arithmetic, these {count} weighted constraints add up to a contradiction:"
        )

    def _table(self) -> Cells:
        if not self.exists:
            return [["weight", "constraint"], *([str(weight), label] for weight, label in self._answer.certificate)]
        rows = [
            [", ".join(map(str, bids)), ", ".join(map(str, asks)), describe_chance(self._graph, chance)]
            for bids, asks, chances in self._profiles()
            for chance in chances
        ]
        return [["bids", "asks", "outcome"], *rows]

    def _profiles(self) -> list[tuple[Profile, Profile, list[Chance]]]:
        return [(*self._graph.sides(profile), chances) for profile, chances in (self._answer.table or {}).items()]


def _possibility(graph: Graph, chance: Chance) -> Possibility:
    trades = [
        NamedTrade(graph.name(i), graph.name(graph.buyers + j), in_sympy(pays), in_sympy(gets))
        for i, j, pays, gets in chance.outcome.trades
    ]
    fees = {graph.name(agent): in_sympy(fee) for agent, fee in enumerate(chance.outcome.fees) if fee}
    return Possibility(in_sympy(chance.probability), trades, fees)
