"""Leads for a property that averages over the others' types.

It can fail only if it also fails for some fixed reports of theirs. Those are rare in small random markets, but the
exhaustive engine finds them quickly under wide priors, and a small market can then be built around one.
"""

import random
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from mechanisms.model.definition import Mechanism
from mechanisms.model.exact import Number, ratio
from mechanisms.model.market import Graph, Market
from properties.shapes import IncentiveProperty
from verify.engines.grid.sweep import Sweep
from verify.jobs.search.generation import MAX_TYPES
from verify.results.signals import Undecided, Untraceable
from verify.results.witness import Witness
from verify.testing.edits import from_weights
from verify.tracing.model import Model
from verify.tracing.space import Space

MAX_AGENTS = 4
MAX_PATHS = 8_000
WIDE_TYPES = 5
MARKETS_PER_LEAD = 6


class Leads:
    def __init__(self, mechanism: Mechanism, claim: IncentiveProperty) -> None:
        self._mechanism, self._given_reports = mechanism, replace(claim, interim=False)
        self._models: dict[Graph, Model] = {}

    def around(self, graph: Graph, chance: random.Random) -> Iterator[Witness]:
        """Small markets near a failure under one draw of wide priors; none if that draw shows no failure."""
        if len(graph.agents) > MAX_AGENTS:
            return
        domain = self._mechanism.domain
        model = self._models.setdefault(graph, Model(self._mechanism, Space(graph, domain), max_paths=MAX_PATHS))
        values: list[Number] = sorted(
            {domain.nearest(max(domain.low, 0) + ratio(k)) for k in range(chance.choice([6, 9, 13]))}
        )
        weights = [
            {value: chance.randint(1, 4) for value in sorted(chance.sample(values, min(WIDE_TYPES, len(values))))}
            for _ in graph.agents
        ]
        failure = None
        with suppress(Untraceable, Undecided):
            wide = Market(graph, tuple(map(from_weights, weights)))
            failure = Sweep(model, wide, [list(own) for own in weights], [self._given_reports]).witnesses.get(
                self._given_reports
            )
        if not failure or not failure.profile:
            return
        for _ in range(MARKETS_PER_LEAD):
            priors = []
            for agent, (report, own) in enumerate(zip(failure.profile, weights)):
                kept: list[Number] = [report, failure.lie or ratio(0)] if agent == failure.agent else [report]
                kept += chance.sample(list(own), min(len(own), chance.randint(0, MAX_TYPES - len(kept))))
                priors.append(from_weights({value: own[value] for value in kept}))
            yield Witness(Market(graph, tuple(priors)))
