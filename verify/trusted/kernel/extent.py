"""What a theorem covers, beyond the reports and the type of number that its mechanism's domain names."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from mechanisms.model.exact import Number
from mechanisms.model.market import Graph, Market
from mechanisms.model.priors import Prior
from verify.results.decisions import PRIORS, Priors
from verify.results.signals import Undecided
from verify.trusted.encodings.assumptions import NO_ASSUMPTION, Assumption
from verify.trusted.encodings.profiles import Views
from verify.trusted.smt.forms import Guard
from verify.trusted.tracing.model import Model


class Rejected(Undecided):
    """A rule was applied where its conditions do not hold."""

    def __str__(self) -> str:
        return f"the kernel rejects a step of the proof, which needs {self.args[0]}"


def require(condition: bool, what: str) -> None:
    if not condition:
        raise Rejected(what)


class ProofCase(NamedTuple):
    """It is a part of one model's profiles and coins."""

    model: Model
    tests: Guard = ()
    coins: tuple[tuple[int, Number], ...] = ()  # for each that is fixed, its outcome's number and chance
    views: Views = ()  # what is left of the tree there. Cuts in another order may number the coins otherwise


@dataclass(frozen=True)
class Extent:
    graph: Graph | None  # None stands for every complete graph, of any size
    supports: tuple[Prior, ...] | None = None  # to which the reports keep, if the domain asks for that
    sizes: tuple[Number, ...] = ()  # of orders, if only these are covered
    cancels: int = 0  # the most that a book has
    priors: Priors = "unused"
    listed: frozenset[tuple[Prior, ...]] = frozenset()  # each agent's prior in each market, if `priors` is "listed"
    assumption: Assumption = NO_ASSUMPTION  # priors that do not meet it are left out
    liar: int | None = None  # if only her lies are covered
    each_coin: bool = False  # the claim holds for each outcome of the coins, and not only on average
    case: ProofCase | None = None
    any_graph: bool = False  # with no graph named, those that are not complete are covered too

    def under(self, market: Market) -> Extent:
        return replace(self, priors="listed", listed=frozenset([market.priors]))

    def describe(self) -> str:
        graph = self.graph
        every = "on every graph" if self.any_graph else "on every complete graph"
        words = [f"on the graph {describe_graph(graph)}" if graph else every]
        if graph and self.liar is not None:
            words.append(f"for the lies of {graph.name(self.liar)}")
        if self.priors != "unused":
            words.append(f"for {len(self.listed)} of the listed priors" if self.listed else "for every prior")
        if self.each_coin:
            words.append("for each outcome of the coins")
        if self.case:
            words += describe_case(self.case)
        return ", ".join(words)


def common(extents: Sequence[Extent]) -> Extent:
    """Give the sizes, cancels and priors that all of some extents cover. The rest is as the first has it."""
    sizes = {extent.sizes for extent in extents} - {()}
    assumptions = {extent.assumption for extent in extents} - {NO_ASSUMPTION}
    require(len(sizes) <= 1 and len(assumptions) <= 1, "one list of sizes and one assumption")
    listed = [extent.listed for extent in extents if extent.priors == "listed"]
    return replace(
        extents[0],
        sizes=next(iter(sizes), ()),
        cancels=min(extent.cancels for extent in extents),
        priors=max((extent.priors for extent in extents), key=PRIORS.index),
        listed=frozenset.intersection(*listed) if listed else frozenset(),
        assumption=next(iter(assumptions), NO_ASSUMPTION),
    )


def describe_graph(graph: Graph) -> str:
    return f"{graph.buyers} x {graph.sellers} with the edges {' '.join(map('-'.join, graph.edge_names()))}"


def describe_case(case: ProofCase) -> list[str]:
    words = [
        f"where coin {k} has outcome {outcome}, of chance {odds}" for k, (outcome, odds) in enumerate(case.coins, 1)
    ]
    if case.tests:
        words.append("where " + " and ".join(map(case.model.space.describe, case.tests)))
    return words
