"""What a good tester would try before letting a claim pass without a proof. Budgets are counts, so results repeat."""

from __future__ import annotations

import itertools
import random
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from mechanisms.core.exact import ZERO
from mechanisms.core.market import Market, Occasion, Profile
from properties.shapes import JointLieProperty, Property, is_of_every_outcome
from verify.engines.plain.runs import Broken, Runs
from verify.engines.plain.violations import candidates, is_violated
from verify.engines.proof.symbolic import Symbolic
from verify.jobs.check.neighbourhoods import Neighbourhood, neighbourhoods, profiles_from
from verify.jobs.check.occasions import occasions_from
from verify.jobs.check.setting import SEEDS, Setting
from verify.results.finding import Finding
from verify.results.signals import NeedsPriors, NoOdds, Signal, Undecided
from verify.results.witness import Witness, with_report
from verify.solvers.prover import Prover
from verify.tracing.diagram import leaves
from verify.tracing.partial import LOST
from verify.user_code.purity import Purity

TRIED = "Also tried: each cell that could be traced, halves, near-ties down to 1e-9, and the code's own constants."

MAX_LIES = 200
LIES_PER_CASE = 4


class Scout:
    """Tries each claim of one profile, or of a profile and a lie, on one graph. The claims share their runs."""

    def __init__(self, setting: Setting) -> None:
        self._setting = setting
        self._runs: dict[Market, Runs] = {}
        self._markets = [setting.blank]

    def refutation(self, claim: Property, *, trusts_trace: bool = False) -> Finding | None:
        """With `trusts_trace`, a trace without gaps that shows no threat ends the search."""
        with suppress(Signal):
            if self._setting.is_scouted and (self._setting.space.has_sizes or isinstance(claim, JointLieProperty)):
                raise Undecided("these questions are too large for Z3 within a scout's budget")
            model = self._setting.partial_model(claim)
            if LOST in leaves(model.tree(None)):
                trusts_trace = False
            if not model.read_priors:
                threats = itertools.islice(Symbolic(model, Prover()).threats(claim), 2)
                witnesses = [threat.witness(self._setting.blank) for threat in threats]
                if trusts_trace and not witnesses:
                    return None
                affordable = [w for w in witnesses if self._setting.effort.allows(w.numbers)]
                return self._setting.refuted(claim, affordable, on_grid=not model.space.draws)
        return self._plainly(claim)

    def refutation_in_floats(self, claim: Property) -> Finding | None:
        """A proof takes floats for real numbers, but int(0.29 * 100) is 28. One pair is enough to show that."""
        is_due = len(self._setting.graph.agents) == 2 and any(
            m.habits.converts for m in self._setting.models_for(claim)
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
            admitted = [market for market in self._setting.examples if self._setting.scope.admits(market)]
            self._markets = [replace(market, occasion=old.occasion) for old in self._markets for market in admitted]
            return bool(admitted) and not first.has_priors
        if first.occasion.seed is None:
            self._markets = [market.on(seed=seed) for market in self._markets for seed in SEEDS]
        return first.occasion.seed is None

    def _by_plain_runs(self, claim: Property) -> Finding | None:
        if self._markets[0].occasion.seed is not None and not is_of_every_outcome(claim):
            return None  # an average cannot be refuted under one seed
        markets = itertools.cycle(self._markets)
        budget = self._setting.effort.cases // 2 if self._setting.is_scouted else self._setting.effort.cases
        for witness in itertools.islice(self._candidates(claim, markets), budget):
            if self._fails(claim, witness):
                with suppress(Signal):
                    return self._setting.refuted(claim, [self._simplified(claim, witness)], on_grid=True)
        return None

    def _candidates(self, claim: Property, markets: Iterator[Market]) -> Iterator[Witness]:
        """Each case with a few of the lies that its own numbers allow."""
        setting, chance = self._setting, random.Random(0)
        for profile, occasion, near in self._cases(chance):
            market = next(markets)
            truthful = Witness(replace(market, occasion=occasion._replace(seed=market.occasion.seed)), profile)
            grids = [[report for report in near if setting.may_report(agent, report)] for agent in setting.graph.agents]
            smaller = sorted({*occasion.sizes, *(size - setting.mechanism.domain.lot for size in occasion.sizes)})
            listed = list(itertools.islice(candidates(claim, truthful, grids, [s for s in smaller if s > 0]), MAX_LIES))
            yield from chance.sample(listed, min(len(listed), LIES_PER_CASE))

    def _cases(self, chance: random.Random) -> Iterator[tuple[Profile, Occasion, Neighbourhood]]:
        setting, effort = self._setting, self._setting.effort
        in_cells = [] if setting.is_scouted and setting.space.has_sizes else setting.cell_points
        points = [point for point in in_cells if effort.allows([*point[0], *point[1].sizes])]
        for profile, occasion in sorted(points, key=lambda point: max(point[0]))[: effort.cases // 8]:
            yield profile, occasion, tuple(sorted(set(profile)))
        constants = list(Purity.of(setting.mechanism).constants())
        tried, occasions = (
            neighbourhoods(setting.space, constants, effort),
            occasions_from(setting.space, constants, lambda size: effort.allows([size]), chance),
        )
        for profile, near in profiles_from(setting.graph, tried):
            if setting.mechanism.domain.has_house:
                profile = (*profile[: setting.graph.buyers], *[ZERO] * setting.graph.sellers)
            if setting.allows(profile):
                yield profile, next(occasions), near

    def _fails(self, claim: Property, witness: Witness) -> bool:
        market = witness.market
        runs = self._runs.get(market) or self._runs.setdefault(market, Runs(self._setting.mechanism, market))
        with suppress(Broken):
            return is_violated(claim, runs, witness)
        return False

    def _simplified(self, claim: Property, witness: Witness) -> Witness:
        """Each report in turn becomes the simplest on the grid that still shows the fault."""
        for agent, grid in enumerate(self._setting.grids):
            for value in grid[:4]:
                profile = with_report(witness.profile or (), agent, value)
                other = replace(witness, profile=profile, truth=value if agent == witness.agent else witness.truth)
                if other.size < witness.size and self._fails(claim, other):
                    witness = other
        return witness
