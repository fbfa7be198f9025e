"""One unit of work: some claims about one mechanism on one graph. This is where engines are chosen."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from mechanisms.core.exact import FloatUse
from properties.participation import FEASIBLE
from properties.shapes import Feasibility, IncentiveProperty, Property
from verify.engines.plain.runs import Broken, Runs
from verify.jobs.check.fitting import fitted
from verify.jobs.check.fixed_coins import averages_coins, each_tape
from verify.jobs.check.proving import Agents, Proofs
from verify.jobs.check.scouting import TRIED, Scout
from verify.jobs.check.setting import Setting, or_unknown
from verify.jobs.check.shrinking import with_simpler_priors
from verify.results.finding import Finding, unknown, weakest
from verify.results.signals import NotAFunction, Signal, Undecided, Untraceable
from verify.results.witness import Witness
from verify.tracing.model import asks_of_the_truth_alone

Findings = Iterator[tuple[Property, Finding]]


class Unit:
    def __init__(self, setting: Setting) -> None:
        self._float_use = FloatUse.roundings, FloatUse.repairs
        self._setting = setting if setting.is_scouted else fitted(setting)
        self._numbers = None if self._setting is setting else self._setting.mechanism.domain.numbers
        self._proofs = Proofs(self._setting)

    def examine(self, claims: Sequence[Property]) -> Findings:
        """A finding for each claim as soon as it is known. Feasibility is first, claimed or not, and caps the rest."""
        setting = self._setting
        findings = _scouted(setting, claims) if setting.is_scouted else _decided(setting, self._proofs, claims)
        return ((claim, self._noted(finding)) for claim, finding in findings)

    def attempt(self, claim: Property, agents: Agents) -> Finding | None:
        """A proof or a counterexample by Z3 alone, for these agents' lies. It presumes feasibility."""
        with suppress(Signal):
            proofs = self._proofs
            found = proofs.for_all_priors(claim, agents) if claim.is_bayesian else proofs.symbolically(claim, agents)
            return self._noted(found) if found and not found.sizes else None
        return None

    def simplified(self, claim: Property, witness: Witness) -> Finding:
        simplest = with_simpler_priors(self._setting, claim, witness)
        return or_unknown(self._setting.refuted, claim, [simplest], on_grid=True)

    def _noted(self, finding: Finding) -> Finding:
        if numbers := self._numbers:
            note = f"The code rejects or drops a Fraction, so it was given {numbers}s (--numbers {numbers})."
            finding = replace(finding, numbers=numbers).noting("numbers", note)
        return noting_floats(finding, *self._float_use)


def noting_floats(finding: Finding, roundings: int, repairs: int) -> Finding:
    if FloatUse.roundings > roundings:
        return finding.noting("floats", "The code computes in floats or decimals, so rounding noise was ignored.")
    if FloatUse.repairs > repairs:
        note = "The code computes constants in floats. Each was read as the simple fraction that it rounds."
        return finding.noting("constants", note)
    return finding


def _scouted(setting: Setting, claims: Sequence[Property]) -> Findings:
    scout = Scout(setting)
    for claim in dict.fromkeys([FEASIBLE, *claims]):
        if not claim.is_bayesian and (finding := scout.refutation(claim, trusts_trace=True)):
            yield claim, finding


def _decided(setting: Setting, proofs: Proofs, claims: Sequence[Property]) -> Findings:
    by_coin = [claim for claim in claims if setting.scope.each_coin and averages_coins(claim)]
    others = [claim for claim in claims if claim not in by_coin and not isinstance(claim, Feasibility)]
    findings = _findings(setting, proofs, [FEASIBLE, *others])
    _, feasible = next(findings)
    yield FEASIBLE, feasible
    cap = replace(feasible, obligations=())
    if feasible.counterexample:
        cap = unknown("The mechanism fails on some profile: see `feasible`.")
        if _lacks_a_module(setting, feasible.counterexample.witness):
            yield from ((claim, cap) for claim in [*others, *by_coin])
            return
    for source in (findings, _for_each_coin(setting, by_coin)):
        for claim, finding in source:
            yield claim, weakest([finding, cap])


def _lacks_a_module(setting: Setting, failure: Witness) -> bool:
    """Such code tries its import again in every run, which takes long and shows nothing."""
    try:
        Runs(setting.mechanism, failure.market).lottery(failure.profile or ())
    except Broken as broken:
        return isinstance(broken.failure.error, ImportError)
    return False


def _for_each_coin(setting: Setting, claims: Sequence[Property]) -> Findings:
    found: dict[Property, list[Finding]] = {claim: [] for claim in claims}
    try:
        for coins in each_tape() if claims else ():
            fixed = replace(setting, mechanism=coins.fixing(setting.mechanism), tape=coins.tape)
            unrefuted = [claim for claim in claims if not (found[claim] and found[claim][-1].counterexample)]
            for claim, finding in _findings(fixed, Proofs(fixed), unrefuted):
                found[claim].append(finding)
    except Undecided as reason:
        for findings in found.values():
            findings.append(unknown(f"Undecided: {reason}."))
    for claim, findings in found.items():
        yield claim, weakest(findings)


def _findings(setting: Setting, proofs: Proofs, claims: Sequence[Property]) -> Findings:
    """The first claim's finding comes first. After that, what can be proved does not wait for the grid."""
    scout = Scout(setting)

    def completed(claim: Property, finding: Finding) -> tuple[Property, Finding]:
        if setting.scope.every_prior and finding.priors == "listed" and not finding.counterexample:
            finding = or_unknown(proofs.for_every_prior, claim, finding)
        return claim, finding

    waiting: dict[Property, Finding | str] = {}
    for claim in claims:
        attempt = _second_look(
            scout, claim, or_unknown(_attempt_proof, setting, proofs, claim), setting.space.has_sizes
        )
        if isinstance(attempt, Finding) and claims[0] not in waiting:
            yield completed(claim, attempt)
        else:
            waiting[claim] = attempt
    if waiting:
        from verify.jobs.check.enumerating import Enumeration

        on_grid = Enumeration(setting).findings([claim for claim, left in waiting.items() if isinstance(left, str)])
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


def _attempt_proof(setting: Setting, proofs: Proofs, claim: Property) -> Finding | str:
    """A finding for all real reports; or else the note, which may be empty, on why the grid has to do."""
    scope = setting.scope
    has_no_lie = (
        scope.is_one_profile
        and not scope.domain.on_support
        and isinstance(claim, IncentiveProperty)
        and not asks_of_the_truth_alone(claim)
    )
    if has_no_lie and (scope.engine == "exhaustive" or scope.every_prior):
        raise Undecided("the grid has one value for each agent, so there is no lie to try. Give more --values")
    if claim.is_bayesian:
        if scope.engine != "exhaustive" and (found := proofs.for_all_priors(claim)):
            return found
        if scope.is_continuous and scope.engine == "exhaustive":
            raise Undecided("a continuous prior has no grid to average over. Leave out --engine exhaustive")
        integrates = scope.is_continuous or has_no_lie or (scope.engine == "z3" and not scope.every_prior)
        return proofs.by_integration(claim) if integrates else ""
    if scope.engine == "exhaustive":
        return ""
    try:
        return proofs.symbolically(claim)
    except (Untraceable, Undecided, NotAFunction) as obstacle:
        if scope.engine == "z3" or has_no_lie:
            raise
        return f"There is no proof, because {obstacle}."
