"""One unit of work: some claims about one mechanism on one graph. This is where engines are chosen."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from mechanisms.definition import Mechanism
from mechanisms.exact import FloatUse
from mechanisms.market import Graph, Market
from properties.participation import FEASIBLE
from properties.shapes import Feasibility, IncentiveProperty, Property
from verify.checking.finding import Finding, Priors, unknown, weakest
from verify.checking.fixed_coins import Tape, averages_coins, each_tape
from verify.checking.replay import replay
from verify.checking.scope import Scope
from verify.engines.averages import meets
from verify.engines.every_prior import EveryPrior
from verify.engines.plain import Broken, Runs, first_violation
from verify.engines.symbolic import Symbolic, prove_covers, rises
from verify.engines.witness import Witness
from verify.running.signals import NeedsPriors, NotAFunction, Undecided, Untraceable
from verify.smt.prover import Prover
from verify.tracing.diagram import leaves
from verify.tracing.explorer import MAX_CELLS
from verify.tracing.model import Model, has_trades

_FLOATS = "The code computes in floats, so differences within rounding noise were ignored."
_REPAIRED = "The code computes constants in floats; each was read as the simple fraction that it rounds."

Findings = Iterator[tuple[Property, Finding]]


def examine(mechanism: Mechanism, graph: Graph, claims: Sequence[Property], scope: Scope, prover: Prover) -> Findings:
    """A finding for each claim as soon as it is known. Feasibility comes first, claimed or not, and caps the rest."""
    unit = _Unit(mechanism, graph, scope, prover)
    by_coin = [claim for claim in claims if scope.each_coin and averages_coins(claim)]
    others = [claim for claim in claims if claim not in by_coin and not isinstance(claim, Feasibility)]
    findings = unit.findings([FEASIBLE, *others])
    _, feasible = next(findings)
    yield FEASIBLE, feasible

    def capped(finding: Finding) -> Finding:
        if feasible.counterexample:
            return weakest([finding, unknown("The mechanism fails on some profile: see `feasible`.")])
        return weakest([finding, replace(feasible, obligations=())])

    for claim, finding in findings:
        yield claim, capped(finding)
    for claim, finding in _for_each_coin(mechanism, graph, by_coin, scope, prover):
        yield claim, capped(finding)


def _for_each_coin(
    mechanism: Mechanism, graph: Graph, claims: list[Property], scope: Scope, prover: Prover
) -> Findings:
    found: dict[Property, list[Finding]] = {claim: [] for claim in claims}
    try:
        for coins in each_tape() if claims else ():
            unit = _Unit(coins.fixing(mechanism), graph, scope, prover, coins.tape)
            for claim, finding in unit.findings([c for c in claims if not any(f.counterexample for f in found[c])]):
                found[claim].append(finding)
    except Undecided as reason:
        for findings in found.values():
            findings.append(unknown(f"Undecided: {reason}."))
    return ((claim, weakest(findings)) for claim, findings in found.items())


class _Unit:
    def __init__(
        self, mechanism: Mechanism, graph: Graph, scope: Scope, prover: Prover, tape: Tape | None = None
    ) -> None:
        self._mechanism, self._graph, self._scope, self._prover, self._tape = mechanism, graph, scope, prover, tape
        # On a small grid, running each profile is quicker than tracing a large tree.
        cells = max(2_000, math.prod(map(len, scope.grids_for(graph)))) if scope.engine == "exhaustive" else MAX_CELLS
        self._model = Model(mechanism, graph, max_cells=min(cells, MAX_CELLS), covers=prover.wants_evidence)
        self._float_use = FloatUse.conversions, FloatUse.repairs
        self._runs: dict[Market, Runs] = {}
        self._integrals: dict[Market, Any] = {}

    def findings(self, claims: Sequence[Property]) -> Findings:
        """In the order given, except that what can be proved does not wait for what needs the grid."""
        on_grid: dict[Property, str | None] = {}
        waiting = []
        for claim in claims:
            finding = self._guarded(lambda claim=claim: self._by_proof(claim, on_grid))  # type: ignore[misc]
            if finding and claims[0] not in on_grid:
                yield claim, self._completed(claim, finding)
            else:
                waiting.append((claim, finding))
        gridded = self._by_grid(list(on_grid))
        for claim, finding in waiting:
            yield claim, self._completed(claim, finding or gridded[claim].noting("grid", on_grid[claim]))

    def _guarded(self, decide: Callable[[], Finding | None]) -> Finding | None:
        try:
            return decide()
        except NotAFunction as reason:
            return unknown(f"The mechanism is not a function of its input and its coins: {reason}.")
        except (Untraceable, Undecided) as reason:
            return unknown(f"Undecided: {reason}.", "listed" if self._model.read_priors else "unused")

    def _completed(self, claim: Property, finding: Finding) -> Finding:
        if self._scope.every_prior and finding.priors == "listed" and not finding.counterexample:
            finding = self._guarded(lambda: self._for_every_prior(claim, finding)) or finding
        conversions, repairs = self._float_use
        note = _FLOATS if FloatUse.conversions > conversions else _REPAIRED if FloatUse.repairs > repairs else None
        return finding.noting("floats", note)

    def _by_proof(self, claim: Property, on_grid: dict[Property, str | None]) -> Finding | None:
        """A finding for all real reports; or None, having put the claim down for the grid with the reason."""
        scope, reason = self._scope, None
        is_continuous = scope.market is not None and not scope.market.is_finite
        self._prover.take_obligations()
        if claim.is_bayesian and is_continuous and scope.engine == "exhaustive":
            raise Undecided("a continuous prior has no grid to average over. Leave out --engine exhaustive")
        if claim.is_bayesian and (is_continuous or (scope.engine == "z3" and not scope.every_prior)):
            return self._by_integration(claim)
        if scope.engine != "exhaustive" and not claim.is_bayesian:
            try:
                return self._symbolically(claim)
            except (Untraceable, Undecided) as obstacle:
                if scope.engine == "z3":
                    raise
                reason = f"Checked on the grid only, because {obstacle}."
        on_grid[claim] = reason
        return None

    def _symbolically(self, claim: Property) -> Finding:
        model, prover = self._model, self._prover
        model.forget_use()
        try:
            threats = Symbolic(model, prover).threats(claim)
            first = next(threats, None)
            if first is None:
                return self._proved("every" if model.read_priors else "unused", None)
            if not model.read_priors:
                return self._refuted(claim, [threat.witness(Market(self._graph)) for threat in (first, *threats)])
            if isinstance(claim, IncentiveProperty) and self._holds_while_answers_rise(claim):
                return self._proved("listed", None)
        except NeedsPriors:
            pass
        # Only a definite prior can turn a threat into a counterexample.
        prover.take_obligations()
        for market in self._markets:
            if threats_here := list(Symbolic(model, prover, market).threats(claim)):
                return self._refuted(claim, [threat.witness(market) for threat in threats_here])
        return self._proved("listed", self._markets[0])

    def _holds_while_answers_rise(self, claim: IncentiveProperty) -> bool:
        """One proof for all the listed priors, from a lemma about each that is shared by all graphs."""
        self._prover.take_obligations()
        engine = Symbolic(self._model, self._prover, rising=True)
        return next(engine.threats(claim), None) is None and all(
            rises(self._prover, question, arity, market)
            for question, arity in engine.assumed_rising
            for market in self._markets
        )

    def _proved(self, priors: Priors, market: Market | None) -> Finding:
        has_traded = any(map(has_trades, leaves(self._model.tree(market))))
        prove_covers(self._model, self._prover)
        return Finding("proved", priors, has_traded=has_traded, obligations=self._prover.take_obligations())

    def _by_integration(self, claim: Property) -> Finding:
        from verify.engines.integration import Integrals, interim_violation

        self._model.read_priors = True
        for market in self._markets:
            integrals = self._integrals.get(market) or self._integrals.setdefault(
                market, Integrals(self._mechanism, market)
            )
            if isinstance(claim, IncentiveProperty):
                witness = interim_violation(claim, integrals, self._prover)
            else:
                witness = None if meets(claim, integrals) else Witness(market)  # type: ignore[arg-type]
            if witness:
                return self._refuted(claim, [witness])
        return Finding("proved", "listed", obligations=self._prover.take_obligations())

    def _for_every_prior(self, claim: Property, listed: Finding) -> Finding:
        self._model.read_priors = True
        self._prover.take_obligations()
        if witness := self._every_prior.violation(claim):
            return self._refuted(claim, [witness], on_grid=True)
        everywhere = Finding("holds", "every-on-grid", obligations=self._prover.take_obligations())
        return weakest([replace(listed, priors="every-on-grid", obligations=()), everywhere])

    def _by_grid(self, claims: list[Property]) -> dict[Property, Finding]:
        if not claims:
            return {}
        self._scope.require_enumerable([self._graph])
        found: dict[Property, list[Finding]] = {claim: [] for claim in claims}
        needy = [claim for claim in claims if claim.is_bayesian]
        for claim, finding in self._sweep(
            [claim for claim in claims if claim not in needy], Market(self._graph)
        ).items():
            if finding:
                found[claim].append(finding)
            else:
                needy.append(claim)
        for market in self._markets if needy else ():
            for claim, finding in self._sweep(
                [c for c in needy if not any(f.counterexample for f in found[c])], market
            ).items():
                assert finding
                found[claim].append(finding)
        return {claim: weakest(findings) for claim, findings in found.items()}

    def _sweep(self, claims: list[Property], market: Market) -> dict[Property, Finding | None]:
        """None for each claim that needs the priors which the market lacks."""
        from verify.engines.exhaustive import Sweep

        if not claims:
            return {}
        try:
            sweep = Sweep(self._model, market, self._scope.grids_for(self._graph), claims)
        except (NeedsPriors, Untraceable, Undecided, NotAFunction) as obstacle:
            if len(claims) > 1:  # one claim's trouble need not be the others'
                return {claim: self._sweep([claim], market)[claim] for claim in claims}
            if isinstance(obstacle, NeedsPriors):
                return {claims[0]: None}
            return {claims[0]: self._guarded(lambda: self._plainly(claims[0], market, obstacle))}
        holds = Finding("holds", "listed" if market.has_priors else "unused", has_traded=sweep.has_traded)
        return {
            claim: self._guarded(lambda c=claim: self._refuted(c, [sweep.witnesses[c]], on_grid=True))  # type: ignore[misc]
            if claim in sweep.witnesses
            else holds
            for claim in claims
        }

    def _plainly(self, claim: Property, market: Market, obstacle: BaseException) -> Finding | None:
        if isinstance(obstacle, NotAFunction):
            raise obstacle
        runs = self._runs.get(market) or self._runs.setdefault(market, Runs(self._mechanism, market))
        try:
            witness = first_violation(claim, runs, self._scope.grids_for(self._graph))
            doubt = runs.confirm_function()
        except NeedsPriors:
            return None
        if witness:
            return self._refuted(claim, [witness], on_grid=True)
        holds = Finding("holds", "listed" if market.has_priors else "unused", has_traded=runs.has_traded)
        return holds.noting("grid", f"Checked on the grid only, by plain runs, because {doubt or obstacle}.")

    def _refuted(self, claim: Property, witnesses: Sequence[Witness], *, on_grid: bool = False) -> Finding:
        for witness in sorted(witnesses, key=lambda w: w.size):
            try:
                found = replay(self._mechanism, claim, witness)
            except Broken:
                continue
            if found:
                found = replace(found, witness=replace(found.witness, coins=self._tape), is_from_grid=on_grid)
                return Finding("refuted", "listed" if witness.market.has_priors else "unused", {}, found, True)
        raise Undecided("a suspected counterexample did not replay through the plain function")

    @cached_property
    def _markets(self) -> list[Market]:
        return self._scope.markets_on(self._graph)

    @cached_property
    def _every_prior(self) -> EveryPrior:
        return EveryPrior(self._mechanism, self._graph, self._scope.grids_for(self._graph), self._prover)
