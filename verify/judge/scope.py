"""What a check covers: its markets, grids and priors. Options are validated here, and too large a job is refused."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from mechanisms.files.market_file import load_market
from mechanisms.model.definition import Mechanism
from mechanisms.model.domain import ANY_REPORT, Domain
from mechanisms.model.errors import InputError, at_least, brief, choose, place
from mechanisms.model.exact import ONE, ZERO, Number, ratio
from mechanisms.model.market import Graph, Market, labelled_graphs
from mechanisms.model.parsing import number
from mechanisms.model.priors import Prior
from verify.judge.assumptions import Assumption
from verify.judge.options import Options, Values
from verify.judge.panel import Grid, panel
from verify.testing.averages import Grids

DEFAULT_AGENTS = 4
DEFAULT_VALUES = range(4)
TESTED_SIZES = [(3, 2), (2, 3), (4, 1), (1, 4), (3, 3), (4, 4), (7, 2), (2, 7), (6, 6)]
DEEP_SIZES = [(1, 50), (50, 1), (1, 1_000), (1_000, 1)]
DEFAULT_LOTS = (1, 2, 3)
MAX_SIZES = 100
MAX_AGENTS = 16
MAX_GRAPHS = 100_000
MAX_VALUES = 10_000
MAX_PROFILES = 100_000_000_000


def read_values(values: Values, domain: Domain, option: str = "--values") -> range | Grid:
    """A grid from "0..3", "0,1/2,2.5" or a list. A range stays a range, however long."""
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


@dataclass(frozen=True)
class Scope:
    sizes: tuple[tuple[int, int], ...]
    is_sized_by_user: bool
    market: Market | None
    graphs: str | None
    values: range | Grid | None
    every_prior: bool
    engine: str
    each_coin: bool
    domain: Domain
    is_default: bool  # no size was named
    as_options: str  # as they would be typed
    is_any_size: bool
    has_sizes: bool
    order_sizes: Grid
    names_sizes: bool
    assumption: Assumption | None

    @staticmethod
    def of(options: Options, domain: Domain = ANY_REPORT, *, has_sizes: bool = False) -> Scope:
        """`domain` is the one that the mechanism declares."""
        max_agents, buyers, sellers = options.most_agents, options.buyers, options.sellers
        market, graphs = options.market, options.graphs
        domain = domain.updated(**options.of_domain)
        at_least("buyers", buyers, 1)
        at_least("sellers", sellers, 1)
        if (buyers is None) != (sellers is None):
            raise InputError("--buyers and --sellers go together. Give both, or use --max-agents.")
        if sum(option is not None for option in (options.max_agents, buyers, market)) > 1:
            raise InputError("--max-agents, --buyers with --sellers, and --market each set the size. Give only one.")
        if market is not None and graphs is not None:
            raise InputError("--market sets the graph. Leave out --graphs.")
        loaded = None if market is None else load_market(market, signed=domain.low < 0 or domain.on_support)
        if domain.on_support:
            if not loaded or options.values is not None:
                raise InputError("--reports support takes the reports from a market. Give --market, and no --values.")
            domain = replace(domain, low=min(ZERO, *(prior.lowest for prior in loaded.priors)))
        if loaded:
            with place("--market"):
                _require_within(
                    domain,
                    (
                        t
                        for p in (loaded.buyers if domain.has_house else loaded.priors)
                        for t in [p.lowest, p.highest, *dict(p.atoms)]
                    ),
                )
                if domain.step and not loaded.is_finite:
                    raise InputError("a continuous prior has types between the ticks. List its values instead.")
            buyers, sellers = loaded.graph.buyers, loaded.graph.sellers
        largest = buyers + sellers if buyers and sellers else max_agents or DEFAULT_AGENTS
        if not has_sizes and (options.lot is not None or options.sizes is not None):
            raise InputError('--lot and --sizes are for orders. Declare the mechanism with markets="orders".')
        is_pinned = domain.on_support and str(options.engine).lower() == "exhaustive"  # then the profiles are the limit
        if largest > MAX_AGENTS and not is_pinned:
            half = min(largest, 10**4) // 2
            raise InputError(
                f"{largest} agents are past the limit of {MAX_AGENTS}: that is {_large(math.factorial(half) ** 2)} "
                f"orderings of the reports, on up to {_large(2 ** (half * half))} graphs. Try --max-agents 6, "
                "--max-agents any for code on `Ranking`, or `verify compare --samples` for a large market."
            )
        every_size = [
            (n, total - n) for total in range(2, min(largest, MAX_AGENTS) + 1) for n in range(total - 1, 0, -1)
        ]
        scope = Scope(
            sizes=((buyers, sellers),) if buyers and sellers else tuple(every_size),
            is_sized_by_user=buyers is not None,
            market=loaded,
            graphs=graphs and choose("graphs", graphs, ("all", "complete")),
            values=None if options.values is None else read_values(options.values, domain),
            every_prior=choose("priors", options.priors, ("listed", "every")) == "every",
            engine=choose("engine", options.engine, ("auto", "exhaustive", "z3")),
            each_coin=bool(options.each_coin),
            domain=domain,
            is_any_size=options.is_any_size,
            has_sizes=has_sizes,
            order_sizes=_read_sizes(options.sizes, domain.lot),
            names_sizes=options.sizes is not None,
            assumption=Assumption.of(options.assume) if options.assume else None,
            is_default=not options.is_sized,
            as_options=options.as_text,
        )
        if scope.every_prior and scope.engine == "exhaustive":
            raise InputError("--priors every needs Z3. Leave out --engine exhaustive.")
        if scope.is_any_size and (scope.engine == "exhaustive" or scope.each_coin or scope.graphs == "all"):
            raise InputError(
                "--max-agents any needs Z3 and complete graphs. Leave out --engine, --each-coin and --graphs."
            )
        if scope.every_prior and scope.is_continuous:
            raise InputError("--priors every is about priors on a grid. Use a finite market, or --values.")
        return scope

    @property
    def is_continuous(self) -> bool:
        return self.market is not None and not self.market.is_finite

    @property
    def is_one_profile(self) -> bool:
        if self.values is not None and self.values[1:2]:
            return False
        return all(len(grid) == 1 for grid in self.grids_for(self.market.graph if self.market else Graph(1, 1)))

    def graphs_for(self, mechanism: Mechanism) -> list[Graph]:
        """Smallest first."""
        if self.market:
            mechanism.require_suited_to(self.market)
            return [self.market.graph]
        mechanism.require_suited_to(Market(Graph(*self.sizes[0])))
        if mechanism.markets == "orders" and self.graphs == "all":
            raise InputError(f"{mechanism.name} is for order books, where everybody may trade. Leave out --graphs.")
        if mechanism.domain.cancels and not mechanism.takes_cancels:
            raise InputError(f"--cancels is for an order book that takes `cancels`, and {mechanism.name} does not.")
        sizes = self.sizes[:1] if mechanism.markets == "bilateral" else self.sizes
        if (
            self.graphs or ("all" if mechanism.markets == "matching" else "complete")
        ) == "complete" or self.is_any_size:
            return [Graph(*size) for size in sizes]
        count = sum(2 ** (buyers * sellers) - 1 for buyers, sellers in sizes)
        if count > MAX_GRAPHS:
            raise InputError(
                f"that is {_large(count)} graphs, and the limit is {MAX_GRAPHS:,}. "
                "Try --max-agents 6, or --graphs complete."
            )
        return [graph for size in sizes for graph in labelled_graphs(*size)]

    def tested_for(self, mechanism: Mechanism) -> list[Graph]:
        """The graphs that only the tester visits: those past the default size, or a sample of any size."""
        if not (self.is_default or self.is_any_size) or self.engine == "exhaustive" or mechanism.markets == "bilateral":
            return []
        return [Graph(*size) for size in TESTED_SIZES + ([] if mechanism.markets == "matching" else DEEP_SIZES)]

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
            raise InputError(
                f"--values has {_large(count)} values, which is {_large(count ** sum(self.sizes[-1]))} profiles in the "
                f"largest market, and the limit is {MAX_VALUES:,} values. "
                "Try --values 0..9, or --engine z3 for all reals."
            )
        return tuple(map(ratio, values)) if isinstance(values, range) else values

    def grids_for(self, graph: Graph) -> Grids:
        """A market file's supports with any --values added; four even steps stand for an interval."""
        items: list[Grid] = [(ZERO,)] * graph.sellers
        if not self.market:
            return [self.grid] * graph.buyers + (items if self.domain.has_house else [self.grid] * graph.sellers)
        grids = []
        for prior in self.market.priors:
            steps: list[Number] = [prior.lowest + (prior.highest - prior.lowest) * k / 3 for k in range(4)]
            own = [value for value, _ in prior.atoms] or steps
            grids.append(tuple(sorted({*own, *(() if self.values is None else self.grid)})))
        return grids[: graph.buyers] + items if self.domain.has_house else grids

    def markets_on(self, graph: Graph) -> list[Market]:
        """Whether or not they meet the assumption."""
        if self.market:
            return [self.market]
        markets = panel(graph, self.grid)
        items = (Prior.finite([0]),) * graph.sellers
        return (
            list(dict.fromkeys(Market(graph, m.buyers + items) for m in markets)) if self.domain.has_house else markets
        )

    def admits(self, market: Market) -> bool:
        """Whether some priors meet the assumption."""
        return self.assumption is None or self.assumption.admits(market)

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
