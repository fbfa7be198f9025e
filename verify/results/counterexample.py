"""A replayed counterexample, as text and as JSON."""

import json
import math
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, cast

from mechanisms.files.market_file import market_document
from mechanisms.model.domain import ANY_REPORT, Domain
from mechanisms.model.exact import ZERO, Number, is_finite
from mechanisms.model.market import Market
from mechanisms.model.priors import Prior
from verify import budgets
from verify.results.layout import columns, count, describe_prior, readable
from verify.results.witness import Tolerance, Witness, with_report

MAX_DIFFERENCES = 8
MAX_AGENTS_BY_SIZE = 8
MAX_SCENARIOS = 3_000

# The keys of its JSON, by whether they hold numbers.
_NUMBERS = {"bids", "asks", "type", "report", "truthful", "lying", "achieved", "benchmark", "ratio", "coins", "draws"}
_NUMBERS |= {"bid_sizes", "ask_sizes", "reported_size", "reported_bids", "reported_asks"}
_PLAIN = {"market", "agent", "seed", "numbers", "reports", "tick", "lot", "arrivals", "with", "group", "false_name"}
_PLAIN |= {"cancels", "explanation"}


def describe_market(market: Market) -> list[str]:
    graph, priors = market.graph, market.priors if market.has_priors else ()
    edges = "" if graph.is_complete else ", with edges " + ", ".join(map("-".join, graph.edge_names()))
    rows = [[f"  {graph.name(agent)}", describe_prior(prior)] for agent, prior in enumerate(priors)]
    return [f"Market: {count(graph.buyers, 'buyer')} and {count(graph.sellers, 'seller')}{edges}", *columns(rows)]


class Difference(NamedTuple):
    """It holds some reports of the others, and the utility and chance that the truth and the lie bring there."""

    others: Mapping[str, Number]
    probability: Number
    truthful: Number
    lying: Number
    truthful_chance: Number
    lying_chance: Number

    def to_json(self) -> dict[str, Any]:
        others = {agent: str(report) for agent, report in self.others.items()}
        return {key: str(value) for key, value in self._asdict().items()} | {"others": others}

    def figures(self, with_payments: bool) -> tuple[Number, Number]:
        return (self.truthful, self.lying) if with_payments else (self.truthful_chance, self.lying_chance)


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
    with_payments: bool = True  # or else the fault is in the chances alone
    found_by: str | None = None  # the options of the check whose tester found it
    command: str | None = None  # what shows it again, if that is not a check

    def __getattr__(self, key: str) -> Any:
        if key not in (*_PLAIN, *_NUMBERS):
            raise AttributeError(key)
        value = self.to_json().get(key)
        if value is None or key not in _NUMBERS:
            return value
        from sympy import Rational

        return [Rational(number) for number in value] if isinstance(value, list) else Rational(value)

    @property
    def _ratio(self) -> Number | None:
        return cast("Number | None", self.figures.get("ratio"))

    def __str__(self) -> str:
        lines = [self.headline, "", *describe_market(self.witness.market)]
        if (coins := self.witness.coins) is not None:
            lines.append(f"Coins fixed at: {', '.join(map(str, coins or [0]))} (uniform numbers, one a draw)")
        scenario = self.witness.market.scenario
        if parameters := self._parameters():
            lines.append(f"With: {', '.join(f'{name}={value}' for name, value in parameters.items())}")
        if scenario.draws:
            lines.append(f"Random floats drawn, in order: {', '.join(map(str, scenario.draws))}")
        if scenario.seed is not None:
            lines.append(f"Randomness fixed by seed {scenario.seed}")
        return "\n".join([*lines, "", *self.table, "", *self._where_they_differ()]).rstrip()

    def _where_they_differ(self) -> list[str]:
        shown, left_out = self.differences[:MAX_DIFFERENCES], len(self.differences) - MAX_DIFFERENCES
        if not shown:
            return []
        rows = [
            [*map(str, entry.others.values()), *map(readable, [entry.probability, *entry.figures(self.with_payments)])]
            for entry in shown
        ]
        compared = "utility" if self.with_payments else "chance of trading"
        table = columns([[*shown[0].others, "probability", f"{compared} by the truth", "by the lie"], *rows])
        more = [f"and {count(left_out, 'more profile')}"] if left_out > 0 else []
        return ["Where the truth and the lie differ:", *table, *more]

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
        if witness.market.scenario.draws:
            document["draws"] = [str(draw) for draw in witness.market.scenario.draws]
        if witness.market.scenario.seed is not None:
            document["seed"] = witness.market.scenario.seed
        document |= self._orders_and_lies()
        if self.differences:
            document["differences"] = [difference.to_json() for difference in self.differences[:MAX_DIFFERENCES]]
        document |= self.domain.options()
        return document | {key: str(value) for key, value in self.figures.items()} | {"explanation": self.headline}

    def _parameters(self) -> dict[str, str]:
        chosen = dict(zip(self.domain.ranges, self.witness.market.scenario.parameters))
        return {parameter.name: str(chosen.get(parameter, parameter.value)) for parameter in self.domain.parameters}

    def _orders_and_lies(self) -> dict[str, Any]:
        witness, graph, scenario = self.witness, self.witness.market.graph, self.witness.market.scenario
        document: dict[str, Any] = {"with": self._parameters()} if self.domain.parameters else {}
        if witness.tolerance is Tolerance.NONE:
            document["within_noise"] = True
        if scenario.sizes:
            sizes, arrivals = [str(size) for size in scenario.sizes], [*(scenario.arrivals or graph.agents)]
            document |= {"bid_sizes": sizes[: graph.buyers], "ask_sizes": sizes[graph.buyers :], "arrivals": arrivals}
        if scenario.cancels:
            document["cancels"] = [cancel._asdict() for cancel in scenario.cancels]
        if witness.lie_size is not None:
            document["reported_size"] = str(witness.lie_size)
        if witness.lies and witness.profile:
            lies = [str(lie) for lie in witness.lies]
            document["group"] = [graph.name(a) for a in graph.agents if witness.lies[a] != witness.profile[a]]
            document |= {"reported_bids": lies[: graph.buyers], "reported_asks": lies[graph.buyers :]}
        if name := witness.false_name:
            document["false_name"] = {"side": "bid" if name.is_bid else "ask", "report": str(name.report)}
        return document

    def options(self, *, is_matching: bool) -> str:
        """Give the options of `verify check` that lead back to it."""
        witness, scenario, named = self.witness, self.witness.market.scenario, self.domain.options()
        is_large = len(witness.market.graph.agents) > MAX_AGENTS_BY_SIZE
        is_pinned = is_large or (self.is_from_grid and bool(scenario.sizes) and not witness.market.has_priors)
        if self.found_by is not None and _is_too_much_for_a_grid(witness):
            return self.found_by
        if witness.profile and is_pinned and not witness.false_name:
            # The grid of all its numbers would be too large, so each agent gets only her own.
            words = ["--market", _compact(self._market(with_lies=True)), "--engine", "exhaustive"]
            named["reports"] = "support"
        else:
            words = self._market_and_grid(is_matching)
        if scenario.sizes and self.is_from_grid:
            words += ["--sizes", _listed(filter(None, [*scenario.sizes, witness.lie_size]))]
        if len(scenario.cancels) > 1:
            words += ["--cancels", str(len(scenario.cancels))]
        words += [word for name, value in named.items() for word in (f"--{name}", value)]
        words += [word for name, value in self._parameters().items() for word in ("--with", f"{name}={value}")]
        if self.domain.market_orders:
            words.append("--market-orders")
        if witness.coins is not None:
            words.append("--each-coin")
        return shlex.join(words)

    def _market_and_grid(self, is_matching: bool) -> list[str]:
        witness, graph = self.witness, self.witness.market.graph
        if witness.market.has_priors or not graph.is_complete:
            words = ["--market", _compact(self._market())]
            grid = {value for value, _ in self._market().priors[witness.agent or 0].atoms}
        else:
            words = f"--buyers {graph.buyers} --sellers {graph.sellers}".split()
            words += ["--graphs", "complete"] if is_matching else []
            grid = set()
        if witness.profile is not None:
            needs_values = self.is_from_grid
        else:  # a finite market's lies are those of its grid
            needs_values = witness.market.is_finite and not grid.issuperset(witness.numbers)
        if needs_values and not self.domain.on_support:
            words += ["--values", _listed(number for number in witness.numbers if number in self.domain)]
            words += ["--engine", "exhaustive"] if witness.profile is not None else []
        return words

    def _market(self, *, with_lies: bool = False) -> Market:
        """Where priors play no part, each agent's report stands in for hers."""
        witness = self.witness
        if witness.market.has_priors:
            return witness.market
        truth = lies = tuple(report if is_finite(report) else ZERO for report in witness.profile or ())
        if with_lies:
            is_alone = witness.agent is not None and witness.lie is not None
            lies = with_report(truth, witness.agent, witness.lie) if is_alone else witness.lies or truth  # type: ignore[arg-type]
        return Market(witness.market.graph, tuple(Prior.finite({*own}, signed=True) for own in zip(truth, lies)))


def _is_too_much_for_a_grid(witness: Witness) -> bool:
    """A grid would try each of its sizes for each order, in every order of arrival."""
    graph, scenario = witness.market.graph, witness.market.scenario
    agents = len(graph.agents)
    timelines = math.comb(agents, graph.buyers) * (agents * agents) ** len(scenario.cancels)
    is_rare_seed = (scenario.seed or 0) >= budgets.GRID_SEEDS
    return is_rare_seed or len(set(scenario.sizes)) ** agents * timelines > MAX_SCENARIOS


def _compact(market: Market) -> str:
    return json.dumps(market_document(market), separators=(",", ":"))


def _listed(numbers: Iterable[Number]) -> str:
    return ",".join(map(str, sorted(set(numbers))))
