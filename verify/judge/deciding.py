"""One unit of work: some claims about one mechanism on one graph. This is where engines are chosen."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from properties.participation import FEASIBLE
from properties.shapes import Feasibility, IncentiveProperty, Property
from verify.judge.expectations import Expectations, with_simpler_priors
from verify.judge.instance import Instance, or_unknown
from verify.judge.number_types import fitted
from verify.judge.proving import Agents, Proofs
from verify.judge.scouting import TRIED, Scout
from verify.results.finding import Finding, unknown, weakest
from verify.results.signals import NotAFunction, Signal, Undecided, Untraceable
from verify.results.witness import Witness
from verify.testing.fixed_coins import averages_coins, each_tape
from verify.testing.runs import Broken, Runs
from verify.tracing.model import asks_of_the_truth_alone
from verify.user_code.watcher import Watcher

Findings = Iterator[tuple[Property, Finding]]


class Unit:
    def __init__(self, instance: Instance) -> None:
        self._instance = instance if instance.is_scouted else fitted(instance)
        self._numbers = None if self._instance is instance else self._instance.mechanism.domain.numbers
        self._proofs = Proofs(self._instance)

    def examine(self, claims: Sequence[Property]) -> Findings:
        """A finding for each claim as soon as it is known. Feasibility is first, claimed or not, and caps the rest."""
        instance = self._instance
        findings = _scouted(instance, claims) if instance.is_scouted else _decided(instance, self._proofs, claims)
        return ((claim, self._noted(finding)) for claim, finding in findings)

    def attempt(self, claim: Property, agents: Agents) -> Finding | None:
        """A proof or a counterexample by Z3 alone, for these agents' lies. It presumes feasibility."""
        with suppress(Signal):
            proofs = self._proofs
            found = (
                Expectations(self._instance, proofs).for_all_priors(claim, agents)
                if claim.is_bayesian
                else proofs.symbolically(claim, agents)
            )
            return self._noted(found) if found and not found.sizes else None
        return None

    def simplified(self, claim: Property, witness: Witness) -> Finding:
        simplest = with_simpler_priors(self._instance, claim, witness)
        return or_unknown(self._instance.refuted, claim, [simplest], on_grid=True)

    def _noted(self, finding: Finding) -> Finding:
        stamped = tuple(step._replace(graph=self._instance.graph) for step in finding.obligations)
        finding = replace(finding, obligations=stamped)
        if numbers := self._numbers:
            note = f"The code rejects or drops a Fraction, so it was given {numbers}s (--numbers {numbers})."
            finding = replace(finding, numbers=numbers).noting("numbers", note)
        return noting_floats(finding, Watcher.of(self._instance.mechanism))


def noting_floats(finding: Finding, watcher: Watcher) -> Finding:
    if watcher.made_floats:
        return finding.noting("floats", "The code computes in floats or decimals, so rounding noise was ignored.")
    if watcher.read_fractions:
        note = "The code computes constants in floats. Each was read as the simple fraction that it rounds."
        return finding.noting("constants", note)
    return finding


def _scouted(instance: Instance, claims: Sequence[Property]) -> Findings:
    scout = Scout(instance)
    for claim in dict.fromkeys([FEASIBLE, *claims]):
        if not claim.is_bayesian and (finding := scout.refutation(claim, trusts_trace=True)):
            yield claim, finding


def _decided(instance: Instance, proofs: Proofs, claims: Sequence[Property]) -> Findings:
    by_coin = [claim for claim in claims if instance.scope.each_coin and averages_coins(claim)]
    others = [claim for claim in claims if claim not in by_coin and not isinstance(claim, Feasibility)]
    findings = _findings(instance, proofs, [FEASIBLE, *others])
    _, feasible = next(findings)
    yield FEASIBLE, feasible
    cap = replace(feasible, obligations=())
    if feasible.counterexample:
        cap = unknown("The mechanism fails on some profile: see `feasible`.")
        if _lacks_a_module(instance, feasible.counterexample.witness):
            yield from ((claim, cap) for claim in [*others, *by_coin])
            return
    for source in (findings, _for_each_coin(instance, by_coin)):
        for claim, finding in source:
            yield claim, weakest([finding, cap])


def _lacks_a_module(instance: Instance, failure: Witness) -> bool:
    """Such code tries its import again in every run, which takes long and shows nothing."""
    try:
        Runs(instance.mechanism, failure.market).lottery(failure.profile or ())
    except Broken as broken:
        return isinstance(broken.failure.error, ImportError)
    return False


def _for_each_coin(instance: Instance, claims: Sequence[Property]) -> Findings:
    found: dict[Property, list[Finding]] = {claim: [] for claim in claims}
    try:
        for coins in each_tape() if claims else ():
            fixed = replace(instance, mechanism=coins.fixing(instance.mechanism), tape=coins.tape)
            unrefuted = [claim for claim in claims if not (found[claim] and found[claim][-1].counterexample)]
            for claim, finding in _findings(fixed, Proofs(fixed), unrefuted):
                stamped = tuple(step._replace(coins=coins.tape) for step in finding.obligations)
                found[claim].append(replace(finding, obligations=stamped))
    except Undecided as reason:
        for findings in found.values():
            findings.append(unknown(f"Undecided: {reason}."))
    for claim, findings in found.items():
        yield claim, weakest(findings)


def _findings(instance: Instance, proofs: Proofs, claims: Sequence[Property]) -> Findings:
    """The first claim's finding comes first. After that, what can be proved does not wait for the grid."""
    scout, expectations = Scout(instance), Expectations(instance, proofs)

    def completed(claim: Property, finding: Finding) -> tuple[Property, Finding]:
        if finding.priors == "listed" and not finding.counterexample:
            finding = or_unknown(expectations.after_the_grid, claim, finding)
        return claim, finding

    waiting: dict[Property, Finding | str] = {}
    for claim in claims:
        attempt = _second_look(
            scout, claim, or_unknown(_attempt_proof, instance, proofs, claim), instance.space.has_sizes
        )
        if isinstance(attempt, Finding) and claims[0] not in waiting:
            yield completed(claim, attempt)
        else:
            waiting[claim] = attempt
    if waiting:
        from verify.judge.enumerating import Enumeration

        on_grid = Enumeration(instance).findings([claim for claim, left in waiting.items() if isinstance(left, str)])
        for claim, attempt in waiting.items():
            if isinstance(attempt, str):
                attempt = _after_scouting(scout, claim, on_grid[claim], attempt)
            yield completed(claim, attempt)


def _second_look(scout: Scout, claim: Property, attempt: Finding | str, has_sizes: bool) -> Finding | str:
    """Scout where a proof has a known gap: other sizes, or real floats. A book's grid is slow, so scout before it."""
    if isinstance(attempt, str):
        return (scout.refutation(claim) if attempt and has_sizes else None) or attempt
    if attempt.verdict != "proved" or claim.is_bayesian:
        return attempt
    if attempt.sizes:
        return scout.refutation(claim) or attempt.noting("sizes", "All sizes at once could not be decided.")
    return scout.refutation_in_floats(claim) or attempt


def _after_scouting(scout: Scout, claim: Property, on_grid: Finding, why_unproved: str) -> Finding:
    """A doubt may cost the proof, but never the search for a counterexample."""
    if on_grid.counterexample or not why_unproved:
        return on_grid
    if found := scout.refutation(claim):
        return found
    return on_grid if on_grid.verdict == "unknown" else on_grid.noting("grid", why_unproved).noting("scouted", TRIED)


def _attempt_proof(instance: Instance, proofs: Proofs, claim: Property) -> Finding | str:
    """A finding for all real reports; or else the note, which may be empty, on why the grid has to do."""
    scope = instance.scope
    has_no_lie = (
        scope.is_one_profile
        and not scope.domain.on_support
        and isinstance(claim, IncentiveProperty)
        and not asks_of_the_truth_alone(claim)
    )
    if has_no_lie and (scope.engine == "exhaustive" or scope.every_prior):
        raise Undecided("the grid has one value for each agent, so there is no lie to try. Give more --values")
    if claim.is_bayesian:
        return Expectations(instance, proofs).before_the_grid(claim, has_no_lie=has_no_lie) or ""
    if scope.engine == "exhaustive":
        return ""
    try:
        return proofs.symbolically(claim)
    except (Untraceable, Undecided, NotAFunction) as obstacle:
        if scope.engine == "z3" or has_no_lie:
            raise
        return f"There is no proof, because {obstacle}."
