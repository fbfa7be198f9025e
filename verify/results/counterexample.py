"""A replayed counterexample, as text and as JSON."""

from __future__ import annotations

import json
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mechanisms.core.domain import ANY_REPORT, Domain
from mechanisms.core.errors import InputError
from mechanisms.core.exact import INFINITY, Number
from mechanisms.core.lotteries import read_reports, require_size
from mechanisms.core.market import Market
from mechanisms.core.market_file import load_market, market_document
from mechanisms.core.parsing import amount, number
from mechanisms.core.priors import Prior
from verify.results.layout import columns, count
from verify.results.witness import Witness

MAX_DIFFERENCES = 8

_FIGURES = ("achieved", "benchmark", "ratio", "coins", "draws")
_PLAIN = ("market", "agent", "seed", "numbers", "reports", "tick")


def describe_prior(prior: Prior) -> str:
    atoms = prior.atoms
    if not atoms:
        return f"uniform on [{prior.lowest}, {prior.highest}]"
    if len({chance for _, chance in atoms}) == 1:
        return f"uniform on {{{', '.join(str(value) for value, _ in atoms)}}}" if len(atoms) > 1 else str(prior.lowest)
    return ", ".join(f"{value} with probability {chance}" for value, chance in atoms)


def describe_market(market: Market) -> list[str]:
    graph = market.graph
    edges = "" if graph.is_complete else ", with edges " + ", ".join(map("-".join, graph.edge_names()))
    priors = [
        [f"  {graph.name(a)}", describe_prior(prior)]
        for a, prior in enumerate(market.priors if market.has_priors else ())
    ]
    return [f"Market: {count(graph.buyers, 'buyer')} and {count(graph.sellers, 'seller')}{edges}", *columns(priors)]


class Difference(NamedTuple):
    """Some reports of the others, and the utility that the truth and the lie bring there."""

    others: Mapping[str, Number]
    probability: Number
    truthful: Number
    lying: Number


@dataclass(frozen=True)
class Counterexample:
    """Its JSON data are also attributes, with sympy `Rational`s for numbers and None where a key does not apply."""

    witness: Witness
    headline: str
    table: Sequence[str]
    figures: Mapping[str, object] = field(default_factory=dict)
    is_from_grid: bool = False
    domain: Domain = ANY_REPORT
    differences: Sequence[Difference] = ()

    def __getattr__(self, key: str) -> Any:
        if key not in (*_PLAIN, "bids", "asks", "type", "report", "truthful", "lying", *_FIGURES):
            raise AttributeError(key)
        value = self.to_json().get(key)
        if value is None or key in _PLAIN:
            return value
        from sympy import Rational

        return [Rational(number) for number in value] if isinstance(value, list) else Rational(value)

    def __str__(self) -> str:
        lines = [self.headline, "", *describe_market(self.witness.market)]
        if (coins := self.witness.coins) is not None:
            lines.append(f"Coins fixed at: {', '.join(map(str, coins or [0]))} (uniform numbers, one a draw)")
        occasion = self.witness.market.occasion
        if occasion.draws:
            lines.append(f"Random floats drawn, in order: {', '.join(map(str, occasion.draws))}")
        if occasion.seed is not None:
            lines.append(f"Randomness fixed by seed {occasion.seed}")
        return "\n".join([*lines, "", *self.table, "", *self._where_they_differ()]).rstrip()

    def _where_they_differ(self) -> list[str]:
        shown, left_out = self.differences[:MAX_DIFFERENCES], len(self.differences) - MAX_DIFFERENCES
        if not shown:
            return []
        rows = [[*map(str, [*others.values(), *figures])] for others, *figures in shown]
        table = columns([[*shown[0].others, "probability", "utility by the truth", "by the lie"], *rows])
        return [
            "Where the truth and the lie differ:",
            *table,
            *[f"and {count(left_out, 'more profile')}"] * (left_out > 0),
        ]

    def to_json(self) -> dict[str, Any]:
        witness, graph = self.witness, self.witness.market.graph
        document: dict[str, Any] = {"market": market_document(self._market())}
        if witness.profile is not None:
            reports = [str(report) for report in witness.profile]
            document |= {"bids": reports[: graph.buyers], "asks": reports[graph.buyers :]}
        if witness.agent is not None:
            document |= {"agent": graph.name(witness.agent), "type": str(witness.truth)}
        if witness.lie != witness.truth:
            document["report"] = str(witness.lie)
        if witness.coins is not None:
            document["coins"] = [str(coin) for coin in witness.coins]
        if witness.market.occasion.draws:
            document["draws"] = [str(draw) for draw in witness.market.occasion.draws]
        if witness.market.occasion.seed is not None:
            document["seed"] = witness.market.occasion.seed
        if self.differences:
            document["differences"] = [
                {
                    key: {a: str(r) for a, r in value.items()} if key == "others" else str(value)
                    for key, value in d._asdict().items()
                }
                for d in self.differences[:MAX_DIFFERENCES]
            ]
        document |= self.domain.options()
        return document | {key: str(value) for key, value in self.figures.items()} | {"explanation": self.headline}

    def options(self, *, is_matching: bool) -> str:
        """The options of `verify check` that lead back to it."""
        witness, graph = self.witness, self.witness.market.graph
        if witness.market.has_priors or not graph.is_complete:
            words = ["--market", json.dumps(market_document(self._market()), separators=(",", ":"))]
            grid = {value for value, _ in self._market().priors[witness.agent or 0].atoms}
        else:
            words = f"--buyers {graph.buyers} --sellers {graph.sellers}{' --graphs complete' * is_matching}".split()
            grid = set()
        if witness.profile is not None:
            needs_values = self.is_from_grid
        else:  # a finite market's lies are those of its grid
            needs_values = witness.market.is_finite and not grid.issuperset(witness.numbers)
        if needs_values and not self.domain.on_support:
            words += ["--values", ",".join(map(str, sorted(set(witness.numbers))))]
            words += ["--engine", "exhaustive"] * (witness.profile is not None)
        words += [word for name, value in self.domain.options().items() for word in (f"--{name}", value)]
        return shlex.join(words + ["--each-coin"] * (witness.coins is not None))

    def _market(self) -> Market:
        """Where priors play no part, each agent's report stands in for hers."""
        witness = self.witness
        if witness.market.has_priors:
            return witness.market
        return Market(
            witness.market.graph, tuple(Prior.finite([report], signed=True) for report in witness.profile or ())
        )


def read_witness(document: Any, declared: Domain) -> tuple[Witness, Domain]:
    """The inverse of `Counterexample.to_json`, given the domain that the mechanism declares today."""
    if not isinstance(document, dict) or not isinstance(document.get("market"), dict):
        raise InputError("the counterexample has no market. Save the report again.")
    market, profile, agent, truth, lie, coins = (
        load_market(document["market"], signed=True),
        None,
        None,
        None,
        None,
        None,
    )
    for key in ("bids", "asks", "coins", "draws"):
        if not isinstance(document.get(key, []), list):
            raise InputError(f"'{key}' is not a list. Save the report again.")
    if not isinstance(document.get("seed", 0), int):
        raise InputError("'seed' is not a whole number. Save the report again.")
    if "bids" in document:
        bids, asks = (read_reports(side, document.get(side, []), Domain(low=-INFINITY)) for side in ("bids", "asks"))
        require_size(market, bids, asks)
        profile = (*bids, *asks)
    if "agent" in document:
        agent, truth = market.graph.agent(document["agent"]), number(document.get("type"))
        lie = number(document.get("report", truth))
    if "coins" in document:
        coins = tuple(map(amount, document["coins"]))
    market = market.on(draws=tuple(map(amount, document.get("draws", []))), seed=document.get("seed"))
    domain = declared.updated(**{name: document.get(name) for name in ("numbers", "reports", "tick")})
    return Witness(market, profile, agent, truth, lie, coins), domain
