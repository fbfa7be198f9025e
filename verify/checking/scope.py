"""What a check covers: its markets, grids and priors. Options are validated here, and too large a job is refused."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from mechanisms.files.market_file import load_market
from mechanisms.model.definition import Mechanism, Rule
from mechanisms.model.domain import Domain
from mechanisms.model.errors import InputError, at_least, brief, choose, place, suggest
from mechanisms.model.exact import ONE, ZERO, Number, ratio
from mechanisms.model.market import Graph, Market
from mechanisms.model.parsing import number
from properties.panel import Grid, panel
from properties.shapes import JointLieProperty, Property
from verify import budgets
from verify.checking.options import Options, Values
from verify.loading.finding import find_assumption
from verify.tester.averages import Grids
from verify.trusted.encodings.assumptions import IID, Assumption
from verify.trusted.kernel.request import AnySize, Listed, OneMarket, OneSize, Request, UpTo

DEFAULT_AGENTS = 4
DEFAULT_VALUES = range(4)
DEFAULT_LOTS = (1, 2, 3)
MAX_SIZES = 100
MAX_AGENTS = 24
MAX_GRAPHS = 100_000
MAX_VALUES = 10_000
MAX_PROFILES = 100_000_000_000


def read_values(values: Values, domain: Domain, option: str = "--values") -> range | Grid:
    """Give a grid from "0..3", "0,1/2,2.5" or a list. A range stays a range, however long."""
    with place(option):
        if isinstance(values, str) and ".." in values:
            ends = re.fullmatch(r"\s*(-?[0-9]{1,100})\s*\.\.\s*(-?[0-9]{1,100})\s*", values)
            if not ends or int(ends[1]) > int(ends[2]):
                raise InputError(f"{brief(values)} is not a rising range of whole numbers. Write it like 0..3.")
            values = range(int(ends[1]), int(ends[2]) + 1)
        if isinstance(values, range) and values and values.step == 1:
            _require_within(domain, map(ratio, [*values[:2], values[-1]]))
            return values
        if not isinstance(values, Iterable):
            raise InputError(f"{brief(values)} is not a grid. Give a list of values, or a range such as 0..3.")
        listed = values.strip().rstrip(",").split(",") if isinstance(values, str) else values
        grid = tuple(sorted({number(value) for value in itertools.islice(listed, MAX_VALUES + 1)}))
        if not grid:
            raise InputError("the list is empty. Give at least one value.")
        _require_within(domain, grid)
        return grid


def _read_sizes(sizes: Values | None, lot: Number) -> Grid:
    if sizes is None:
        return tuple(ratio(count) * (lot or 1) for count in DEFAULT_LOTS)
    listed = read_values(sizes, Domain(tick=lot or None), "--sizes")
    if listed[0] <= 0 or listed[MAX_SIZES : MAX_SIZES + 1]:
        raise InputError(f"--sizes takes up to {MAX_SIZES} sizes above 0. Write it like 1..3 or 1,10,500.")
    return tuple(ONE * size for size in listed)


def _require_within(domain: Domain, values: Iterable[Number]) -> None:
    for value in values:
        if value not in domain:
            why = "is negative" if value < 0 == domain.low else f"is not among {domain.describe()}"
            raise InputError(f"{brief(value)} {why}. Leave it out, or change --reports, --tick, --lot or --numbers.")


def _large(count: int) -> str:
    return f"{count:,}" if count < 10**15 else f"about 10^{round(math.log10(count))}"


def read_assumption(given: str | Rule | Sequence[str | Rule] | None) -> Assumption:
    listed: Any = given if isinstance(given, list | tuple) else [given] if given else []
    functions, alike = [], []
    for one in listed:
        word = one.strip().lower().replace("_", "-") if isinstance(one, str) else None
        if word in IID:
            alike.append(word)
        elif word is not None and ":" not in word and not word.endswith(".py"):
            hint = suggest(word, IID, f"Write one of {', '.join(IID)}, or file.py:function.")
            raise InputError(f"there is no assumption called {brief(one)}. {hint}")
        else:
            functions.append(find_assumption(one))
    return Assumption(tuple(functions), tuple(dict.fromkeys(alike)))


def _read_market(options: Options, domain: Domain) -> Market | None:
    if domain.on_support and (options.market is None or options.values is not None):
        raise InputError("--reports support takes the reports from a market. Give --market, and no --values.")
    if options.market is None:
        return None
    if options.graphs is not None:
        raise InputError("--market sets the graph. Leave out --graphs.")
    market = load_market(options.market, signed=domain.low < 0 or domain.on_support)
    with place("--market"):
        for prior in market.buyers if domain.has_house else market.priors:
            signed = replace(domain, low=min(ZERO, prior.lowest)) if domain.on_support else domain
            _require_within(signed, [prior.lowest, prior.highest, *dict(prior.atoms)])
        if domain.step and not market.is_finite:
            raise InputError("a continuous prior has types between the ticks. List its values instead.")
    return market


def _read_markets(options: Options, mechanism: Mechanism) -> Listed:
    """For any size, these are the graphs that are tested first."""
    agents, buyers, sellers = options.most_agents, options.buyers, options.sellers
    at_least("buyers", buyers, 0 if sellers else 1)
    at_least("sellers", sellers, 0 if buyers else 1)
    if (buyers is None) != (sellers is None):
        raise InputError("--buyers and --sellers go together. Give both, or use --max-agents.")
    if sum(option is not None for option in (options.max_agents, buyers, options.market)) > 1:
        raise InputError("--max-agents, --buyers with --sellers, and --market each set the size. Give only one.")
    if market := _read_market(options, mechanism.domain):
        return OneMarket(market)
    usual = "all" if mechanism.markets == "matching" else "complete"
    any_graph = choose("graphs", options.graphs or usual, ("all", "complete")) == "all"
    if any_graph and mechanism.markets == "orders":
        raise InputError(f"{mechanism.name} is for order books, where everybody may trade. Leave out --graphs.")
    if buyers is not None and sellers is not None:
        return OneSize(buyers, sellers, any_graph and bool(buyers and sellers))
    require_few(agents or 0)
    return UpTo(2 if mechanism.markets == "bilateral" else agents or DEFAULT_AGENTS, any_graph)


def require_few(agents: int) -> None:
    if agents > MAX_AGENTS:
        half = min(agents, 10**4) // 2
        raise InputError(
            f"{agents} agents are past the limit of {MAX_AGENTS}: that is {_large(math.factorial(half) ** 2)} "
            f"orderings of the reports, on up to {_large(2 ** (half * half))} graphs. Try --max-agents 6, "
            "--max-agents any for code on `Ranking` or `each_pair`, or `verify compare --samples` for a large market."
        )


@dataclass(frozen=True)
class Scope:
    """It holds the options of a check, once they have been read."""

    mechanism: Mechanism  # with the domain that the options give it
    markets: Listed
    is_any_size: bool
    is_default: bool  # no size was named
    values: range | Grid | None
    order_sizes: Grid
    names_sizes: bool
    every_prior: bool
    assumption: Assumption
    each_coin: bool
    engine: str
    as_options: str  # as they would be typed

    @staticmethod
    def of(options: Options, mechanism: Mechanism) -> Scope:
        mechanism = mechanism.taking(**options.of_domain)
        markets = _read_markets(options, mechanism)
        if isinstance(markets, OneMarket) and mechanism.domain.on_support:
            lowest = min(ZERO, *(prior.lowest for prior in markets.market.priors))
            mechanism = replace(mechanism, domain=replace(mechanism.domain, low=lowest))
        if mechanism.markets != "orders" and (options.lot is not None or options.sizes is not None):
            raise InputError('--lot and --sizes are for orders. Declare the mechanism with markets="orders".')
        if mechanism.markets != "orders" and options.market_orders:
            raise InputError('--market-orders is for order books. Declare the mechanism with markets="orders".')
        scope = Scope(
            mechanism,
            markets,
            is_any_size=options.is_any_size,
            is_default=not options.is_sized,
            values=None if options.values is None else read_values(options.values, mechanism.domain),
            order_sizes=_read_sizes(options.sizes, mechanism.domain.lot),
            names_sizes=options.sizes is not None,
            every_prior=choose("priors", options.priors, ("listed", "every")) == "every",
            assumption=read_assumption(options.assume),
            each_coin=bool(options.each_coin),
            engine=choose("engine", options.engine, ("auto", "exhaustive", "z3")),
            as_options=options.as_text,
        )
        scope._require_sense()
        return scope

    def _require_sense(self) -> None:
        mechanism, is_exhaustive = self.mechanism, self.engine == "exhaustive"
        if not (self.domain.on_support and is_exhaustive):  # where the profiles are the limit
            require_few(sum(self.markets.sizes[-1]))
        if self.every_prior and is_exhaustive:
            raise InputError("--priors every needs Z3. Leave out --engine exhaustive.")
        if self.is_any_size and (is_exhaustive or self.each_coin):
            raise InputError("--max-agents any needs Z3, and averages the coins. Leave out --engine and --each-coin.")
        if self.is_any_size and self.markets.any_graph and mechanism.markets != "matching":
            raise InputError('any size on all graphs is for code with markets="matching". Leave out --graphs.')
        if self.every_prior and self.is_continuous:
            raise InputError("--priors every is about priors on a grid. Use a finite market, or --values.")
        mechanism.require_suited_to(self.market or Market(Graph(*self.markets.sizes[0])))
        if self.domain.cancels and not mechanism.takes_cancels:
            raise InputError(f"--cancels is for an order book that takes `cancels`, and {mechanism.name} does not.")
        if self.domain.has_house and "iid" in self.assumption.alike:
            raise InputError("the house's items cost 0, so they cannot share the buyers' prior. Use iid-buyers.")

    def taking(self, numbers: str | None) -> Scope:
        return replace(self, mechanism=self.mechanism.taking(numbers=numbers))

    def request(self, claim: Property) -> Request:
        markets = AnySize(self.markets.any_graph) if self.is_any_size else self.markets
        each_coin = self.each_coin and claim.averages_coins
        return Request(self.mechanism, claim, markets, lambda: self.grid, self.assumption, each_coin)

    @property
    def domain(self) -> Domain:
        return self.mechanism.domain

    @property
    def has_sizes(self) -> bool:
        return self.mechanism.markets == "orders"

    @property
    def market(self) -> Market | None:
        return self.markets.market if isinstance(self.markets, OneMarket) else None

    @property
    def is_continuous(self) -> bool:
        return self.market is not None and not self.market.is_finite

    @property
    def is_one_profile(self) -> bool:
        if self.values is not None and self.values[1:2]:
            return False
        return all(len(grid) == 1 for grid in self.grids_for(self.market.graph if self.market else Graph(1, 1)))

    def graphs(self) -> list[Graph]:
        """List the graphs, smallest first."""
        count = sum(2 ** (buyers * sellers) - 1 for buyers, sellers in self.markets.sizes if self.markets.any_graph)
        if count > MAX_GRAPHS:
            raise InputError(
                f"that is {_large(count)} graphs, and the limit is {MAX_GRAPHS:,}. "
                "Try --max-agents 6, or --graphs complete."
            )
        return self.markets.graphs()

    def larger_graphs(self) -> list[Graph]:
        """List the graphs that only the tester visits: past the default size, or a sample of any size."""
        kind = self.mechanism.markets
        if not (self.is_default or self.is_any_size) or self.engine == "exhaustive" or kind == "bilateral":
            return []
        sizes = list(budgets.TESTED_SIZES)
        if kind != "matching":
            sizes += budgets.DEEP_SIZES
        if kind == "orders":
            sizes.append(budgets.LONG_SESSION)
        return [Graph(*size) for size in sizes]

    def is_hard_to_solve(self, claim: Property) -> bool:
        """Sizes and joint lies multiply the unknowns, so the solver searches only smaller markets for them."""
        return self.has_sizes or isinstance(claim, JointLieProperty)

    @property
    def _values(self) -> range | Grid:
        if self.values is not None:
            return self.values
        grid = self.domain.default_grid()
        if self.has_sizes:  # which multiply the cases
            return grid[-3:]
        return DEFAULT_VALUES if grid == tuple(DEFAULT_VALUES) else grid

    @cached_property
    def grid(self) -> Grid:
        values = self._values
        count = values.stop - values.start if isinstance(values, range) else len(values)
        if count > MAX_VALUES:
            profiles = count ** sum(self.markets.sizes[-1])
            raise InputError(
                f"--values has {_large(count)} values, which is {_large(profiles)} profiles "
                f"in the largest market, and the limit is {MAX_VALUES:,} values. "
                "Try --values 0..9, or --engine z3 for all reals."
            )
        return tuple(map(ratio, values)) if isinstance(values, range) else values

    def grids_for(self, graph: Graph) -> Grids:
        """Give a market file's supports with any --values added; four even steps stand for an interval."""
        items: list[Grid] = [(ZERO,)] * graph.sellers
        if not self.market:
            return [self.grid] * graph.buyers + (items if self.domain.has_house else [self.grid] * graph.sellers)
        grids, added = [], self._added_to_the_supports(self.market)
        for prior in self.market.priors:
            steps: list[Number] = [prior.lowest + (prior.highest - prior.lowest) * k / 3 for k in range(4)]
            own = [value for value, _ in prior.atoms] or steps
            grids.append(tuple(sorted({*own, *added})))
        return grids[: graph.buyers] + items if self.domain.has_house else grids

    def _added_to_the_supports(self, market: Market) -> Grid:
        """Lies on a tick cannot be integrated over, so a market of one profile needs some on its grid."""
        step, types = self.domain.step, [prior.lowest for prior in market.priors]
        if self.values is not None:
            return self.grid
        if not step or self.domain.on_support or types != [prior.highest for prior in market.priors]:
            return ()
        return tuple(self.domain.nearest(value + shift) for value in types for shift in (-step, ZERO, step))

    def markets_on(self, graph: Graph) -> list[Market]:
        """Say whether or not they meet the assumption."""
        return [self.market] if self.market else panel(graph, self.grid, self.domain)

    def require_enumerable(self, graphs: Sequence[Graph]) -> None:
        sizes = {len(graph.agents): [len(grid) for grid in self.grids_for(graph)] for graph in graphs}
        count = sum(math.prod(sizes[len(graph.agents)]) for graph in graphs)
        if count > MAX_PROFILES or max(map(max, sizes.values())) > MAX_VALUES:
            raise InputError(
                f"that is {_large(count)} profiles, and the limits are {MAX_PROFILES:,} profiles and {MAX_VALUES:,} "
                "values for each agent. Try fewer values or agents, or --engine z3 for all reals."
            )

    def describe_grid(self) -> str:
        if self.market:
            return "the market's grid"
        values = self._values
        listed = f"{values.start}..{values.stop - 1}" if isinstance(values, range) else ",".join(map(str, values))
        return f"the grid {listed}" if len(listed) < 40 else f"a grid of {len(values)} values"
