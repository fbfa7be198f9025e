"""Findings on the grid: by the tuned engine where the code can be traced, and by plain runs where it cannot."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

from mechanisms.model.exact import Number
from mechanisms.model.market import Market, timelines
from properties.shapes import JointLieProperty, Property, is_of_every_outcome
from verify.engines.grid.sweep import Sweep
from verify.judge.budgets import CALLS_FOR_A_NAMED_GRID, CALLS_FOR_THE_GRID
from verify.judge.instance import SEEDS, Instance, NoPriorLeft, or_unknown, priors_of
from verify.judge.scope import MAX_AGENTS
from verify.results.finding import Finding, unknown, weakest
from verify.results.signals import NeedsPriors, NoOdds, NotAFunction, OutOfWork, Signal, Undecided, Untraceable
from verify.results.witness import Witness
from verify.testing.runs import Runs
from verify.testing.violations import first_violation

MAX_PROFILES_IN_FLOATS = 20_000
MAX_RUNS = 400_000


class Enumeration:
    def __init__(self, instance: Instance) -> None:
        instance.scope.require_enumerable([instance.graph])
        self._instance = instance
        self._runs: dict[Market, Runs] = {}

    def findings(self, claims: Sequence[Property]) -> dict[Property, Finding]:
        """One sweep without priors settles the claims that turn out to need none. The rest get one for each market."""
        settled = self._sweep([claim for claim in claims if not claim.is_bayesian], self._instance.blank)
        needy: dict[Property, list[Finding]] = {claim: [] for claim in claims if claim not in settled}
        try:
            markets = self._instance.markets if needy else []
        except NoPriorLeft as reason:
            # Under --priors every, other priors may yet meet the assumption.
            none = Finding("holds", "listed") if self._instance.scope.every_prior else unknown(f"Undecided: {reason}.")
            return settled | dict.fromkeys(needy, none)
        for market in markets:
            unrefuted = [claim for claim, found in needy.items() if not (found and found[-1].counterexample)]
            for claim, finding in self._sweep(unrefuted, market).items():
                needy[claim].append(finding)
        return settled | {claim: weakest(found) for claim, found in needy.items()}

    def _sweep(self, claims: Sequence[Property], market: Market) -> dict[Property, Finding]:
        """Leaves out each claim that needs priors, if the market has none."""
        if not claims:
            return {}
        instance = self._instance
        try:
            if not self._can_sweep(claims):
                raise Untraceable("")
            sweep = Sweep(instance.model, market, instance.grids, claims)
            if instance.model.observations.converts and math.prod(map(len, instance.grids)) <= MAX_PROFILES_IN_FLOATS:
                raise Untraceable("")  # on a grid, real floats can be afforded
        except Signal as obstacle:
            if len(claims) > 1:  # one claim's trouble need not be the others'
                return {claim: found for alone in claims for claim, found in self._sweep([alone], market).items()}
            try:
                return {claims[0]: or_unknown(self._plainly, claims[0], market, obstacle)}
            except NeedsPriors:
                return {}
        holds = Finding("holds", priors_of(market), has_traded=sweep.has_traded)
        found = dict.fromkeys(claims, holds)
        for claim, witness in sweep.witnesses.items():
            found[claim] = or_unknown(self._confirmed, claim, witness)
        return found

    def _can_sweep(self, claims: Sequence[Property]) -> bool:
        """The tuned engine varies the reports alone, one agent's at a time, in markets small enough to trace."""
        agents = len(self._instance.graph.agents)
        is_joint = any(isinstance(claim, JointLieProperty) for claim in claims)
        return self._instance.space.size == agents <= MAX_AGENTS and not is_joint

    def _confirmed(self, claim: Property, witness: Witness) -> Finding:
        try:
            return self._instance.refuted(claim, [witness], on_grid=True)
        except Undecided as obstacle:  # it was rounding noise, or on a profile where the mechanism fails
            return self._plainly(claim, witness.market, obstacle)

    def _plainly(self, claim: Property, market: Market, obstacle: Signal) -> Finding:
        if isinstance(obstacle, NotAFunction | NeedsPriors):
            raise obstacle
        try:
            return self._by_runs(claim, market, obstacle)
        except NoOdds as reason:
            findings = (self._by_runs(claim, market.on(seed=seed), reason) for seed in SEEDS)
            for finding in findings:
                if finding.counterexample and not is_of_every_outcome(claim):
                    raise Undecided(f"{reason}, so it cannot be averaged over. Draw from `coins` instead") from None
                if finding.counterexample:
                    return finding
            return finding.noting("seeds", f"It was run under {len(SEEDS)} seeds.")

    def _affordable(self) -> tuple[tuple[Number, ...], bool]:
        """The sizes to try, and whether only one order of events is. Slow code gets fewer, unless they were named."""
        instance, scope = self._instance, self._instance.scope
        sizes = scope.order_sizes if instance.space.has_sizes else ()
        if scope.names_sizes or scope.engine == "exhaustive":
            return sizes, False
        profiles, agents = math.prod(map(len, instance.grids)), len(instance.graph.agents)
        runs = (CALLS_FOR_THE_GRID if scope.is_default else CALLS_FOR_A_NAMED_GRID) // instance.cost
        choices = [(sizes, False), (sizes[:2], False), (sizes[:2], True), (sizes[:1], True)] if sizes else [((), False)]
        for listed, buyers_first in choices:
            orders = (
                len(timelines(instance.graph, instance.mechanism.most_cancels)) if sizes and not buyers_first else 1
            )
            if profiles * max(1, len(listed)) ** agents * orders <= runs:
                return listed, buyers_first
        if instance.is_budgeted and scope.values is None and profiles > runs:
            raise OutOfWork
        return choices[-1]

    def _by_runs(self, claim: Property, market: Market, obstacle: Signal) -> Finding:
        instance, doubt, has_traded = self._instance, None, False
        sizes, buyers_first = self._affordable()
        most = MAX_RUNS // math.prod(map(len, instance.grids))
        scenarios = list(itertools.islice(instance.scenarios(sizes, buyers_first=buyers_first), most + 2))
        if len(scenarios) > max(most, 1):
            raise Undecided(
                f"its grid has more than {MAX_RUNS:,} cases to run one by one. Use fewer --values or --sizes"
            )
        for number, scenario in enumerate(scenarios):
            place = replace(market, scenario=scenario._replace(seed=market.scenario.seed))
            runs = self._runs.setdefault(place, Runs(instance.mechanism, place))
            witness = first_violation(claim, runs, instance.grids, sizes)
            if number in (0, len(scenarios) - 1) and not (witness and is_of_every_outcome(claim)):
                doubt = runs.confirm_function() or doubt
            if witness:
                return instance.refuted(claim, [witness], on_grid=True)
            has_traded |= runs.has_traded
        finding = Finding("holds", priors_of(market), has_traded=has_traded, sizes=sizes)
        finding = replace(finding, buyers_first=buyers_first, without_cancels=buyers_first)
        return finding.noting(
            "grid", (doubt or str(obstacle)) and f"Checked by plain runs, because {doubt or obstacle}."
        )
