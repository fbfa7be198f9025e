"""Findings on the grid: by the tuned engine where the code can be traced, and by plain runs where it cannot."""

from collections.abc import Sequence

from mechanisms.market import Market
from properties.shapes import Property
from verify.checking.finding import Finding, weakest
from verify.checking.setting import Setting, or_unknown, priors_of
from verify.engines.exhaustive import Sweep
from verify.engines.plain import Runs, first_violation
from verify.engines.witness import Witness
from verify.running.signals import NeedsPriors, NotAFunction, Signal, Undecided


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
        runs = self._runs.setdefault(market, Runs(self._setting.mechanism, market))
        witness = first_violation(claim, runs, self._setting.grids)
        doubt = runs.confirm_function()
        if witness:
            return self._setting.refuted(claim, [witness], on_grid=True)
        note = f"Checked on the grid only, by plain runs, because {doubt or obstacle}."
        return Finding("holds", priors_of(market), {"grid": note}, has_traded=runs.has_traded)
