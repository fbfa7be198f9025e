"""Markets: who may trade with whom, and what is known about them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

from mechanisms.model.coins import Unenumerable
from mechanisms.model.context import draws_so_far
from mechanisms.model.errors import InputError, brief
from mechanisms.model.exact import ONE, Number
from mechanisms.model.orders import Cancel, Order
from mechanisms.model.priors import Prior

Edge = tuple[int, int]
Profile = tuple[Number, ...]
"""This is one report for each agent: the buyers' bids, then the sellers' asks."""


Groups = tuple[tuple[int, ...], ...]
"""These are the agents, in groups that have one prior each."""


def first_of_each(groups: Groups) -> list[int]:
    """Give each agent the first agent of her group."""
    firsts = {agent: agents[0] for agents in groups for agent in agents}
    return [firsts[agent] for agent in sorted(firsts)]


class MissingPriors(InputError):
    def __init__(self) -> None:
        super().__init__("this mechanism reads priors. Pass a market that has them.")


@dataclass(frozen=True)
class Graph:
    """It is a bipartite trade graph. An *agent* is an index into the buyers followed by the sellers."""

    buyers: int
    sellers: int
    listed: tuple[Edge, ...] | None = None  # None stands for every edge, which large markets cannot afford to list

    @staticmethod
    def of(buyers: int, sellers: int, edges: Iterable[Edge]) -> Graph:
        listed = tuple(sorted(set(edges)))
        if not all(i in range(buyers) and j in range(sellers) for i, j in listed):
            raise InputError("an edge names an agent who is not in the market. Count buyers and sellers from 0.")
        return Graph(buyers, sellers, None if len(listed) == buyers * sellers else listed)

    @property
    def is_complete(self) -> bool:
        return self.listed is None

    @property
    def agents(self) -> range:
        return range(self.buyers + self.sellers)

    @cached_property
    def edges(self) -> tuple[Edge, ...]:
        if self.listed is None:
            return tuple(itertools.product(range(self.buyers), range(self.sellers)))
        return self.listed

    @cached_property
    def neighbours(self) -> tuple[tuple[int, ...], ...]:
        """Give each agent the agents she may trade with."""
        found: list[list[int]] = [[] for _ in self.agents]
        for buyer, seller in self.edges:
            found[buyer].append(self.buyers + seller)
            found[self.buyers + seller].append(buyer)
        return tuple(map(tuple, found))

    @cached_property
    def classes(self) -> tuple[int, ...]:
        """Give each agent the first agent of her side with the same neighbours."""
        if self.is_complete:
            return (0,) * self.buyers + (self.buyers,) * self.sellers
        first: dict[object, int] = {}
        return tuple(first.setdefault((self.is_buyer(agent), self.neighbours[agent]), agent) for agent in self.agents)

    def allows(self, buyer: int, seller: int) -> bool:
        present = 0 <= buyer < self.buyers and 0 <= seller < self.sellers
        return present and (self.is_complete or self.buyers + seller in self.neighbours[buyer])

    def can_trade(self, agent: int) -> bool:
        return self.is_complete or bool(self.neighbours[agent])

    def is_buyer(self, agent: int) -> bool:
        return agent < self.buyers

    def sides(self, profile: Profile) -> tuple[Profile, Profile]:
        """Give the bids and the asks."""
        return profile[: self.buyers], profile[self.buyers :]

    def other_side(self, agent: int) -> range:
        return self.agents[self.buyers :] if self.is_buyer(agent) else self.agents[: self.buyers]

    def name(self, agent: int) -> str:
        return f"b{agent + 1}" if self.is_buyer(agent) else f"s{agent - self.buyers + 1}"

    @cached_property
    def _named(self) -> dict[str, int]:
        return {self.name(agent): agent for agent in self.agents}

    def agent(self, name: object) -> int:
        """Give the agent called b1, s2 and so on, in any letter case and spacing."""
        agent = self._named.get("".join(str(name).split()).lower())
        if agent is None:
            last = f"{self.name(self.buyers - 1)} and {self.name(self.agents[-1])}"
            raise InputError(f"there is no agent {brief(name)}. The last buyer and seller are {last}.")
        return agent

    def edge_names(self) -> list[list[str]]:
        return [[f"b{buyer + 1}", f"s{seller + 1}"] for buyer, seller in self.edges]

    def interleavings(self) -> Iterator[tuple[int, ...]]:
        """Yield each agent's rank of arrival, in every way that keeps each side in order."""
        for ranks in itertools.combinations(self.agents, self.buyers):
            yield (*ranks, *(rank for rank in self.agents if rank not in ranks))

    def with_false_name(self, agent: int, is_bid: bool) -> Graph:
        """Add one more name for an agent, last on a side.

        On her own side it may trade with her neighbours. On the other, with her and with those who have her neighbours.
        """
        if self.is_complete:
            return Graph(self.buyers + is_bid, self.sellers + (not is_bid))
        her_class = [other for other in self.agents if self.classes[other] == self.classes[agent]]
        partners = self.neighbours[agent] if is_bid == self.is_buyer(agent) else her_class
        new = [(self.buyers, partner - self.buyers) if is_bid else (partner, self.sellers) for partner in partners]
        return Graph.of(self.buyers + is_bid, self.sellers + (not is_bid), [*self.edges, *new])

    def matchings(self) -> Iterator[tuple[Edge, ...]]:
        """Yield every matching, in the order that breaks ties (Definition 6): best first."""

        def extend(pairs: tuple[Edge, ...], buyer: int) -> Iterator[tuple[Edge, ...]]:
            if buyer == self.buyers:
                yield pairs
                return
            taken = {seller for _, seller in pairs}
            for seller in range(self.sellers):
                if seller not in taken and self.allows(buyer, seller):
                    yield from extend((*pairs, (buyer, seller)), buyer + 1)
            yield from extend(pairs, buyer + 1)

        return extend((), 0)


def labelled_graphs(buyers: int, sellers: int) -> Iterator[Graph]:
    """Yield every graph with an edge: the complete one, then the others from sparse to dense."""
    complete = Graph(buyers, sellers)
    yield complete
    for count in range(1, buyers * sellers):
        for edges in itertools.combinations(complete.edges, count):
            yield Graph(buyers, sellers, edges)


class Scenario(NamedTuple):
    """It holds what a run is given apart from the reports and the priors."""

    draws: tuple[Number, ...] = ()  # its random floats, where they have no exact odds
    flips: tuple[Number, ...] = ()  # in a proof, the uniform number behind each coin of unknown probability
    seed: int | None = None  # what fixes all its randomness, where that cannot be modelled
    sizes: tuple[Number, ...] = ()  # of each agent's order; without them, 1
    arrivals: tuple[int, ...] = ()  # each order's rank in time; without them, its position
    cancels: tuple[Cancel, ...] = ()  # in order of time
    parameters: tuple[Number, ...] = ()  # a value for each of the mechanism's parameters that has a range


NO_SCENARIO = Scenario()


def with_cancel(graph: Graph, scenario: Scenario, agent: int, time: int) -> Scenario:
    """Add a cancel of an agent's order. Whatever came at that time or later moves up by one."""
    side, index = ("buy", agent) if graph.is_buyer(agent) else ("sell", agent - graph.buyers)
    moved = [cancel._replace(time=cancel.time + (cancel.time >= time)) for cancel in scenario.cancels]
    cancels = sorted([*moved, Cancel(side, index, time)], key=lambda cancel: cancel.time)
    arrivals = tuple(arrival + (arrival >= time) for arrival in scenario.arrivals)
    return scenario._replace(arrivals=arrivals, cancels=tuple(cancels))


@lru_cache(maxsize=64)
def timelines(graph: Graph, most_cancels: int) -> tuple[Scenario, ...]:
    """Give every order of events in which a cancel follows its order: with no cancel, then with one, and so on."""
    latest = [Scenario(arrivals=arrivals) for arrivals in graph.interleavings()]
    found = [*latest]
    for events in range(len(graph.agents), len(graph.agents) + most_cancels):
        longer = (
            with_cancel(graph, scenario, agent, time)
            for scenario in latest
            for agent in graph.agents
            for time in range(scenario.arrivals[agent] + 1, events + 1)
        )
        latest = list(dict.fromkeys(longer))
        found += latest
    return tuple(found)


@dataclass(frozen=True)
class Market:
    """It is a trade graph and, unless the mechanism needs none, an independent prior for each agent."""

    graph: Graph
    _priors: tuple[Prior, ...] | None = None
    scenario: Scenario = field(default=NO_SCENARIO, repr=False)
    _oracle: Callable[..., Number] | None = field(default=None, compare=False, repr=False)  # for priors left open
    _derived: dict[object, tuple[Number, str]] = field(default_factory=dict, compare=False, repr=False, init=False)

    @staticmethod
    def of(buyers: Sequence[Prior], sellers: Sequence[Prior], edges: Iterable[Edge] | None = None) -> Market:
        """Give a market from its priors. Without `edges`, everybody may trade."""
        sizes = len(buyers), len(sellers)
        if not all(sizes) or not all(isinstance(prior, Prior) for prior in (*buyers, *sellers)):
            raise InputError("a market needs a Prior for each of its buyers and sellers. Or use load_market.")
        return Market(Graph(*sizes) if edges is None else Graph.of(*sizes, edges), (*buyers, *sellers))

    @property
    def has_priors(self) -> bool:
        return self._priors is not None

    @cached_property
    def priors(self) -> tuple[Prior, ...]:
        if self._priors is None:
            raise MissingPriors
        # Fresh objects, so that `is` tells a mechanism nothing about whether two priors are equal.
        return tuple(Prior(prior._distribution) for prior in self._priors)

    @property
    def buyers(self) -> tuple[Prior, ...]:
        return self.priors[: self.graph.buyers]

    @property
    def sellers(self) -> tuple[Prior, ...]:
        return self.priors[self.graph.buyers :]

    @property
    def edges(self) -> tuple[Edge, ...]:
        return self.graph.edges

    @property
    def is_finite(self) -> bool:
        return all(prior.is_finite for prior in self.priors)

    @property
    def sizes(self) -> Sequence[Number]:
        return self.scenario.sizes or (ONE,) * len(self.graph.agents)

    def orders(
        self, bids: Sequence[Any], asks: Sequence[Any], sizes: Sequence[Any] = ()
    ) -> tuple[list[Order], list[Order]]:
        orders = list(map(Order, [*bids, *asks], sizes or self.sizes, self.scenario.arrivals or self.graph.agents))
        return orders[: len(bids)], orders[len(bids) :]

    def on(self, **scenario: Any) -> Market:
        """Give the same market on another scenario."""
        return replace(self, scenario=self.scenario._replace(**scenario))

    def profiles(self) -> Iterator[tuple[Profile, Number]]:
        """Yield every profile of types of a finite market, with its probability."""
        if not self.is_finite:
            raise InputError("a continuous prior has no list of types. Use finite priors.")
        for atoms in itertools.product(*(prior.atoms for prior in self.priors)):
            yield tuple(value for value, _ in atoms), math.prod(chance for _, chance in atoms)

    def derived(self, compute: Callable[[Market], Number]) -> Number:
        """Give a number that depends on the market alone, computed once."""
        if self._oracle:
            return self._oracle(compute)
        if compute not in self._derived:
            draws = draws_so_far()
            value = compute(self)
            if draws_so_far() > draws:  # what a coin decides is not the market's to keep
                return value
            self._derived[compute] = value, _contents(value)
        value, contents = self._derived[compute]
        if _contents(value) != contents:
            raise Unenumerable("changes what `market.derived` gave it")
        return value


def _contents(value: object) -> str:
    return "" if isinstance(value, Fraction) else repr(getattr(value, "__dict__", value))
