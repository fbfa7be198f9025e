"""Claims on the grid: by the tuned engine where the code can be traced, and by plain runs where it cannot."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

from mechanisms.model.exact import Number
from mechanisms.model.market import Market, timelines
from properties.shapes import JointLieProperty, Property
from verify import budgets
from verify.budgets import CALLS_FOR_A_NAMED_GRID, CALLS_FOR_THE_GRID
from verify.checking.instance import Instance
from verify.checking.more_priors import widened
from verify.checking.outcomes import FLOATS_NOTE, GraphResult, merged
from verify.checking.refuting import confirmed, priors_of, undecided
from verify.refuters.grid.sweep import Sweep
from verify.results.decisions import OnGrid, OnlyTested, Refuted, Unknown
from verify.results.signals import NeedsPriors, NoOdds, NotAFunction, OutOfWork, Signal, Undecided, Untraceable, attempt
from verify.results.witness import Tolerance
from verify.tester.number_types import on_type
from verify.tester.runs import Runs
from verify.tester.violations import first_violation
from verify.trusted.instrumentation.watcher import Watcher, current_session

GridResult = Refuted | Unknown | OnGrid | OnlyTested


def on_the_grid(instance: Instance, claims: Sequence[Property]) -> dict[Property, GridResult]:
    try:
        with instance.meter.running():
            return _Enumeration(instance).outcomes(claims)
    except OutOfWork:
        return dict.fromkeys(claims, OnlyTested())


class _Enumeration:
    def __init__(self, instance: Instance) -> None:
        instance.scope.require_enumerable([instance.graph])
        self._instance = instance
        self._runs: dict[Market, Runs] = {}
        self._on_a_callers_type = instance.mechanism
        if instance.mechanism.takes_fractions and not current_session().has_drawn:  # a draw has odds against an `Exact`
            self._on_a_callers_type = on_type(instance.mechanism, "fraction")

    def outcomes(self, claims: Sequence[Property]) -> dict[Property, GridResult]:
        """One sweep without priors settles the claims that turn out to need none. The rest get one for each market."""
        settled = self._sweep([claim for claim in claims if not claim.is_bayesian], self._instance.blank)
        needy: dict[Property, list[GraphResult]] = {claim: [] for claim in claims if claim not in settled}
        markets = attempt(lambda: self._instance.markets if needy else [])
        if isinstance(markets, Signal):
            return settled | {claim: self._without_a_listed_prior(claim, markets) for claim in needy}
        for market in markets:
            unrefuted = [claim for claim, found in needy.items() if not (found and isinstance(found[-1], Refuted))]
            for claim, finding in self._sweep(unrefuted, market).items():
                needy[claim].append(finding)
        return settled | {claim: merged(found) for claim, found in needy.items()}

    def _without_a_listed_prior(self, claim: Property, reason: Signal) -> GridResult:
        """Other priors may yet meet the assumption."""
        nothing = OnGrid(priors="listed")
        if self._instance.scope.every_prior:
            return nothing
        found = widened(self._instance, claim, nothing)
        return found if isinstance(found, Refuted) else undecided(reason)

    def _sweep(self, claims: Sequence[Property], market: Market) -> dict[Property, GridResult]:
        """It leaves out each claim that needs priors, if the market has none."""
        if not claims:
            return {}
        swept = attempt(self._by_the_tuned_engine, claims, market)
        if not isinstance(swept, Signal):
            return swept
        if len(claims) > 1:  # one claim's trouble need not be the others'
            return {claim: found for alone in claims for claim, found in self._sweep([alone], market).items()}
        return self._plainly(claims[0], market, swept)

    def _by_the_tuned_engine(self, claims: Sequence[Property], market: Market) -> dict[Property, GridResult]:
        """It varies the reports alone, one agent's at a time, in markets that are small enough to trace."""
        instance, is_joint = self._instance, any(isinstance(claim, JointLieProperty) for claim in claims)
        if is_joint or not instance.space.size == len(instance.graph.agents) <= budgets.MOST_AGENTS_OF_A_SWEEP:
            raise Untraceable("")
        sweep = Sweep(instance.model, market, instance.grids, claims)
        is_small = math.prod(map(len, instance.grids)) <= budgets.MAX_PROFILES_IN_FLOATS
        if is_small and instance.model.type_habits.converts:
            if len(claims) == 1 and sweep.witnesses and (refuted := self._beyond_noise(claims[0], market)):
                return {claims[0]: refuted}
            raise Untraceable("")  # on a small grid, real floats can be afforded
        found: dict[Property, GridResult] = {
            claim: self._held(market) for claim in claims if claim not in sweep.witnesses
        }
        for claim, witness in sweep.witnesses.items():
            shown = attempt(confirmed, instance, claim, [witness], on_grid=True)
            # If it does not replay, it was rounding noise, or on a profile where the mechanism fails.
            found |= self._plainly(claim, market, shown) if isinstance(shown, Signal) else {claim: shown}
        return found

    def _beyond_noise(self, claim: Property, market: Market) -> Refuted | None:
        """Find a fault that exact arithmetic shows, however small it is beside the largest type."""
        instance = self._instance
        witnesses = Sweep(instance.model.ignoring_noise(), market, instance.grids, [claim]).witnesses.values()
        strict = [replace(witness, tolerance=Tolerance.NONE) for witness in witnesses]
        found = attempt(confirmed, instance, claim, strict, on_grid=True)
        return found if isinstance(found, Refuted) else None

    def _plainly(self, claim: Property, market: Market, obstacle: Signal) -> dict[Property, GridResult]:
        found: GridResult | Signal = obstacle
        if not isinstance(obstacle, NotAFunction | NeedsPriors):
            found = attempt(self._by_runs, claim, market, obstacle)
        if isinstance(found, NoOdds):
            found = attempt(self._under_seeds, claim, market, found)
        if isinstance(found, NeedsPriors):
            return {}
        return {claim: undecided(found) if isinstance(found, Signal) else found}

    def _under_seeds(self, claim: Property, market: Market, reason: NoOdds) -> GridResult:
        for seed in range(budgets.GRID_SEEDS):
            found = self._by_runs(claim, market.on(seed=seed), reason)
            if isinstance(found, Refuted) and not claim.is_of_every_outcome:
                raise Undecided(f"{reason}, so it cannot be averaged over. Draw from `coins` instead")
            if isinstance(found, Refuted):
                return found
        return found.noting("seeds", f"It was run under {budgets.GRID_SEEDS} seeds.")

    def _held(self, market: Market) -> OnGrid:
        mechanism = self._instance.mechanism
        has_noise = Watcher.of(mechanism).made_floats or any(runs.has_met_noise for runs in self._runs.values())
        notes = {"floats": FLOATS_NOTE} if has_noise else {}
        return OnGrid(priors=priors_of(market), cancels=mechanism.most_cancels, notes=notes)

    def _affordable(self) -> tuple[tuple[Number, ...], bool]:
        """Choose the sizes to try, and whether only one order of events is. Slow code gets fewer, unless named."""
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

    def _by_runs(self, claim: Property, market: Market, obstacle: Signal) -> GridResult:
        instance, doubt = self._instance, None
        sizes, buyers_first = self._affordable()
        most = budgets.RUNS_FOR_A_GRID // math.prod(map(len, instance.grids))
        scenarios = list(itertools.islice(instance.scenarios(sizes, buyers_first=buyers_first), most + 2))
        if len(scenarios) > max(most, 1):
            raise Undecided(
                f"its grid has more than {budgets.RUNS_FOR_A_GRID:,} cases to run one by one. "
                "Use fewer --values or --sizes"
            )
        for number, scenario in enumerate(scenarios):
            place = replace(market, scenario=scenario._replace(seed=market.scenario.seed))
            runs = self._runs.setdefault(place, Runs(self._on_a_callers_type, place, tolerance=Tolerance.NOISE))
            witness = first_violation(claim, runs, instance.grids, sizes)
            if number in (0, len(scenarios) - 1) and not (witness and claim.is_of_every_outcome):
                doubt = runs.confirm_function() or doubt
            if witness:
                return confirmed(instance, claim, [witness], on_grid=True)
            instance.tester.has_traded |= runs.has_traded
        held = replace(self._held(market), sizes=sizes)
        if buyers_first:
            held = replace(held, buyers_first=True, cancels=0)
        why = doubt or str(obstacle)
        return held.noting("grid", why and f"Checked by plain runs, because {why}.")
