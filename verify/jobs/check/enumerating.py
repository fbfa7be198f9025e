"""Findings on the grid: by the tuned engine where the code can be traced, and by plain runs where it cannot."""

import math
from collections.abc import Sequence

from mechanisms.core.market import Market
from properties.shapes import Property, is_of_every_outcome
from verify.engines.grid.sweep import Sweep
from verify.engines.plain.runs import Runs, first_violation
from verify.jobs.check.setting import SEEDS, Setting, or_unknown, priors_of
from verify.results.finding import Finding, weakest
from verify.results.signals import NeedsPriors, NoOdds, NotAFunction, Signal, Undecided, Untraceable
from verify.results.witness import Witness

MAX_PROFILES_IN_FLOATS = 20_000


class Enumeration:
    def __init__(self, setting: Setting) -> None:
        setting.scope.require_enumerable([setting.graph])
        self._setting = setting
        self._runs: dict[Market, Runs] = {}

    def findings(self, claims: Sequence[Property]) -> dict[Property, Finding]:
        """One sweep without priors settles the claims that turn out to need none. The rest get one for each market."""
        settled = self._sweep([claim for claim in claims if not claim.is_bayesian], Market(self._setting.graph))
        needy: dict[Property, list[Finding]] = {claim: [] for claim in claims if claim not in settled}
        for market in self._setting.markets if needy else ():
            unrefuted = [claim for claim, found in needy.items() if not (found and found[-1].counterexample)]
            for claim, finding in self._sweep(unrefuted, market).items():
                needy[claim].append(finding)
        return settled | {claim: weakest(found) for claim, found in needy.items()}

    def _sweep(self, claims: Sequence[Property], market: Market) -> dict[Property, Finding]:
        """Leaves out each claim that needs priors, if the market has none."""
        setting = self._setting
        try:
            sweep = Sweep(setting.model, market, setting.grids, claims)
            if setting.model.habits.converts and math.prod(map(len, setting.grids)) <= MAX_PROFILES_IN_FLOATS:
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

    def _confirmed(self, claim: Property, witness: Witness) -> Finding:
        try:
            return self._setting.refuted(claim, [witness], on_grid=True)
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

    def _by_runs(self, claim: Property, market: Market, obstacle: Signal) -> Finding:
        runs = self._runs.setdefault(market, Runs(self._setting.mechanism, market))
        witness = first_violation(claim, runs, self._setting.grids)
        doubt = None if witness and is_of_every_outcome(claim) else runs.confirm_function()
        if witness:
            return self._setting.refuted(claim, [witness], on_grid=True)
        finding = Finding("holds", priors_of(market), has_traded=runs.has_traded)
        return finding.noting(
            "grid", (doubt or str(obstacle)) and f"Checked by plain runs, because {doubt or obstacle}."
        )
