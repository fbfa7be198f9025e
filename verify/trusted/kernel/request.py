"""What the user asks about, and the words for that scope."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from mechanisms.model.definition import Mechanism
from mechanisms.model.domain import ANY_REPORT
from mechanisms.model.exact import Number
from mechanisms.model.market import Graph, Market, labelled_graphs
from properties.panel import Grid, panel
from properties.shapes import Property
from verify.results.decisions import Priors
from verify.results.layout import count
from verify.trusted.encodings.assumptions import NO_ASSUMPTION, Assumption


@dataclass(frozen=True)
class UpTo:
    agents: int
    any_graph: bool = False

    @property
    def sizes(self) -> list[tuple[int, int]]:
        return [(n, total - n) for total in range(2, self.agents + 1) for n in range(total - 1, 0, -1)]

    def graphs(self) -> list[Graph]:
        """List the graphs, smallest first."""
        return [graph for size in self.sizes for graph in OneSize(*size, self.any_graph).graphs()]

    def __str__(self) -> str:
        return f"{_counted(self.graphs())} of up to {self.agents} agents"


@dataclass(frozen=True)
class OneSize:
    buyers: int
    sellers: int
    any_graph: bool = False

    @property
    def sizes(self) -> list[tuple[int, int]]:
        return [(self.buyers, self.sellers)]

    def graphs(self) -> list[Graph]:
        return [*labelled_graphs(self.buyers, self.sellers)] if self.any_graph else [Graph(self.buyers, self.sellers)]

    def __str__(self) -> str:
        return f"{_counted(self.graphs())} of {self.buyers} x {self.sellers}"


@dataclass(frozen=True)
class OneMarket:
    market: Market
    any_graph = False

    @property
    def sizes(self) -> list[tuple[int, int]]:
        return [(self.market.graph.buyers, self.market.graph.sellers)]

    def graphs(self) -> list[Graph]:
        return [self.market.graph]

    def __str__(self) -> str:
        return "the given market"


@dataclass(frozen=True)
class AnySize:
    any_graph: bool = False

    def graphs(self) -> list[None]:
        return [None]

    def __str__(self) -> str:
        return "any number of agents, on any graph" if self.any_graph else "any number of agents"


Listed = UpTo | OneSize | OneMarket
"""These are the families of markets whose graphs can be listed."""


def _counted(graphs: Sequence[Graph]) -> str:
    return count(len(graphs), "complete graph" if all(graph.is_complete for graph in graphs) else "graph")


@dataclass(frozen=True)
class Request:
    mechanism: Mechanism
    claim: Property
    markets: Listed | AnySize
    grid: Callable[[], Grid] = ANY_REPORT.default_grid  # of the panel's priors. It may be too large to list
    assumption: Assumption = NO_ASSUMPTION
    each_coin: bool = False

    @property
    def market(self) -> Market | None:
        return self.markets.market if isinstance(self.markets, OneMarket) else None

    @property
    def is_well_formed(self) -> bool:
        claim, domain, market = self.claim, self.mechanism.domain, self.market
        priors = (market.buyers if domain.has_house else market.priors) if market and market.has_priors else ()
        has_legal_types = all(domain.low <= prior.lowest and prior.highest <= domain.high for prior in priors)
        is_for_the_domain = claim.for_domain is None or claim.for_domain(domain) is claim
        return bool(self.markets.graphs()) and has_legal_types and is_for_the_domain

    def listed_priors(self, graph: Graph) -> list[Market]:
        listed = [self.market] if self.market else panel(graph, self.grid(), self.mechanism.domain)
        return [market for market in listed if self.assumption.admits(market)]

    def describe(
        self,
        priors: Priors,
        sizes: Sequence[Number],
        cancels: int,
        clauses: Sequence[str],
        *,
        grid: str | None = None,
        buyers_first: bool = False,
    ) -> str:
        """Give the scope of a pass: for all reports, or else for those of a `grid`."""
        mechanism, domain = self.mechanism, self.mechanism.domain
        words = [grid or domain.describe()]
        if domain.numbers not in (None, "exact"):
            words[0] += f" as {domain.numbers}s"
        if mechanism.markets == "orders":
            words.append(f"sizes {','.join(map(str, sizes))}" if sizes else domain.describe_sizes())
            words.append("buyers arriving first" if buyers_first else "every order of arrival")
        if mechanism.most_cancels:
            words.append(f"up to {count(cancels, 'cancel')}" if cancels else "no cancels")
        words += [f"three values of {p}" if grid and p.high is not None else str(p) for p in domain.parameters]
        if priors != "unused":
            words.append(self._describe_priors(priors))
        words += filter(None, [*clauses, self.claim.leaves_out])
        if self.each_coin:
            words.append("each outcome of the coins")
        return ", ".join([str(self.markets), *words] if self.market else [*words, str(self.markets)])

    def _describe_priors(self, priors: Priors) -> str:
        listed = "its priors" if self.market else "the panel of priors"
        every = "every prior on decimals" if self.mechanism.domain.numbers == "decimal" else "every prior"
        which = {"every": every, "every-on-grid": "every prior on it", "listed": listed}[priors]
        return which if self.assumption == NO_ASSUMPTION else f"{which} if {self.assumption.label}"
