"""What a good tester would try before letting a claim pass without a proof. Budgets are counts, so results repeat."""

from __future__ import annotations

import itertools
import random
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from mechanisms.model.exact import ZERO
from mechanisms.model.market import Market, Profile, Scenario
from properties.shapes import JointLieProperty, Property, is_of_every_outcome
from verify.engines.proof.symbolic import Symbolic
from verify.judge.instance import SEEDS, Instance
from verify.judge.neighbourhoods import Neighbourhood, neighbourhoods, profiles_from
from verify.judge.scenarios import scenarios_from
from verify.results.finding import Finding
from verify.results.signals import NeedsPriors, NoOdds, Signal, Undecided
from verify.results.witness import Witness, with_report
from verify.smt.diagram import leaves
from verify.smt.prover import Prover
from verify.testing.runs import Broken, Runs
from verify.testing.violations import candidates, is_violated
from verify.tracing.partial import LOST
from verify.user_code.watcher import Watcher

TRIED = "Also tried: each path that could be traced, halves, near-ties down to 1e-9, and the code's own constants."

MAX_LIES = 200
LIES_PER_CASE = 4


class Scout:
    """Tries each claim of one profile, or of a profile and a lie, on one graph. The claims share their runs."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._runs: dict[Market, Runs] = {}
        self._markets = [instance.blank]

    def refutation(self, claim: Property, *, trusts_trace: bool = False) -> Finding | None:
        """With `trusts_trace`, a trace without gaps that shows no threat ends the search."""
        with suppress(Signal):
            if self._instance.is_scouted and (self._instance.space.has_sizes or isinstance(claim, JointLieProperty)):
                raise Undecided("these questions are too large for Z3 within a scout's budget")
            model = self._instance.partial_model(claim)
            if LOST in leaves(model.tree(None)):
                trusts_trace = False
            if not model.read_priors:
                threats = itertools.islice(Symbolic(model, Prover()).threats(claim), 2)
                witnesses = [threat.witness(self._instance.blank) for threat in threats]
                if trusts_trace and not witnesses:
                    return None
                affordable = [w for w in witnesses if self._instance.effort.allows(w.numbers)]
                return self._instance.refuted(claim, affordable, on_grid=not model.space.draws)
        return self._plainly(claim)

    def refutation_in_floats(self, claim: Property) -> Finding | None:
        """A proof takes floats for real numbers, but int(0.29 * 100) is 28. One pair is enough to show that."""
        is_due = len(self._instance.graph.agents) == 2 and any(
            m.observations.converts for m in self._instance.models_for(claim)
        )
        return self._plainly(claim) if is_due else None

    def _plainly(self, claim: Property) -> Finding | None:
        while True:
            try:
                return self._by_plain_runs(claim)
            except (NeedsPriors, NoOdds) as need:
                if not self._provide(need, claim):
                    return None
            except Signal:
                return None

    def _provide(self, need: Signal, claim: Property) -> bool:
        """Turn to markets that have priors, or seeds. False if they had them already."""
        first = self._markets[0]
        if isinstance(need, NeedsPriors):
            admitted = [market for market in self._instance.examples if self._instance.scope.admits(market)]
            self._markets = [replace(market, scenario=old.scenario) for old in self._markets for market in admitted]
            return bool(admitted) and not first.has_priors
        if first.scenario.seed is None:
            self._markets = [market.on(seed=seed) for market in self._markets for seed in SEEDS]
        return first.scenario.seed is None

    def _by_plain_runs(self, claim: Property) -> Finding | None:
        if self._markets[0].scenario.seed is not None and not is_of_every_outcome(claim):
            return None  # an average cannot be refuted under one seed
        markets = itertools.cycle(self._markets)
        budget = self._instance.effort.cases // 2 if self._instance.is_scouted else self._instance.effort.cases
        for witness in itertools.islice(self._candidates(claim, markets), budget):
            if self._fails(claim, witness):
                with suppress(Signal):
                    return self._instance.refuted(claim, [self._simplified(claim, witness)], on_grid=True)
        return None

    def _candidates(self, claim: Property, markets: Iterator[Market]) -> Iterator[Witness]:
        """Each case with a few of the lies that its own numbers allow."""
        instance, chance = self._instance, random.Random(0)
        for profile, scenario, near in self._cases(chance):
            market = next(markets)
            truthful = Witness(replace(market, scenario=scenario._replace(seed=market.scenario.seed)), profile)
            grids = [
                [report for report in near if instance.may_report(agent, report)] for agent in instance.graph.agents
            ]
            smaller = sorted({*scenario.sizes, *(size - instance.mechanism.domain.lot for size in scenario.sizes)})
            listed = list(itertools.islice(candidates(claim, truthful, grids, [s for s in smaller if s > 0]), MAX_LIES))
            yield from chance.sample(listed, min(len(listed), LIES_PER_CASE))

    def _cases(self, chance: random.Random) -> Iterator[tuple[Profile, Scenario, Neighbourhood]]:
        instance, effort = self._instance, self._instance.effort
        in_paths = [] if instance.is_scouted and instance.space.has_sizes else instance.path_points
        points = [point for point in in_paths if effort.allows([*point[0], *point[1].sizes])]
        for profile, scenario in sorted(points, key=lambda point: max(point[0]))[: effort.cases // 8]:
            yield profile, scenario, tuple(sorted(set(profile)))
        constants = list(Watcher.of(instance.mechanism).constants())
        tried, scenarios = (
            neighbourhoods(instance.space, constants, effort),
            scenarios_from(instance.space, constants, lambda size: effort.allows([size]), chance),
        )
        for profile, near in profiles_from(instance.graph, tried):
            if instance.mechanism.domain.has_house:
                profile = (*profile[: instance.graph.buyers], *[ZERO] * instance.graph.sellers)
            if instance.allows(profile):
                yield profile, next(scenarios), near

    def _fails(self, claim: Property, witness: Witness) -> bool:
        market = witness.market
        runs = self._runs.get(market) or self._runs.setdefault(market, Runs(self._instance.mechanism, market))
        with suppress(Broken):
            return is_violated(claim, runs, witness)
        return False

    def _simplified(self, claim: Property, witness: Witness) -> Witness:
        """Each report in turn becomes the simplest on the grid that still shows the fault."""
        for agent, grid in enumerate(self._instance.grids):
            for value in grid[:4]:
                profile = with_report(witness.profile or (), agent, value)
                other = replace(witness, profile=profile, truth=value if agent == witness.agent else witness.truth)
                if other.size < witness.size and self._fails(claim, other):
                    witness = other
        return witness
