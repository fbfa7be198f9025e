"""Some claims about one mechanism on one graph: test briefly, prove, test again, and judge."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from properties.participation import FEASIBLE
from properties.shapes import Feasibility, IncentiveProperty, Property
from verify.judge import budgets, testing
from verify.judge.expectations import Expectations
from verify.judge.instance import Instance, or_unknown
from verify.judge.leads import from_a_partial_trace
from verify.judge.number_types import fitted, fitted_to_its_trace, fitted_to_plain_runs
from verify.judge.proving import Agents, Proofs
from verify.judge.verdict import verdict, with_caveats
from verify.results.finding import ONLY_TESTED, Finding, unknown, weakest
from verify.results.signals import NotAFunction, OutOfWork, Signal, TooLarge, Undecided, Untraceable
from verify.tracing.model import asks_of_the_truth_alone
from verify.user_code.fixed_coins import averages_coins, each_tape

Findings = Iterator[tuple[Property, Finding]]
Known = Mapping[Property, Finding]
SEE_FEASIBLE = unknown("The mechanism fails on some profile: see `feasible`.")


def examine(instance: Instance, claims: Sequence[Property], proofs: Known, unprovable: Known) -> Findings:
    """A finding for each claim and for feasibility, each as soon as it is known.

    `proofs` came by another route, and are tested here like any other. The `unprovable` claims are only tested: each
    is given with what smaller markets have shown of it.
    """
    claims = [FEASIBLE, *(claim for claim in claims if not isinstance(claim, Feasibility))]
    examination = _Examination(instance, claims, proofs, unprovable)
    for claim, finding in examination.findings():
        yield claim, examination.noted(claim, finding)


class Part:
    """Tries one claim at a time, for some agents' lies, by Z3 alone. What it proves has still to be examined."""

    def __init__(self, instance: Instance) -> None:
        self._instance = fitted(instance)
        self._proofs, self._numbers = Proofs(self._instance), _chosen_numbers(instance, self._instance)

    def attempt(self, claim: Property, agents: Agents) -> Finding | None:
        with suppress(Signal):
            if claim.is_bayesian:
                found = Expectations(self._instance, self._proofs).for_all_priors(claim, agents)
            else:
                found = self._proofs.symbolically(claim, agents)
            if found and not found.sizes:
                found = with_caveats(found, self._instance.mechanism, claim, ())
                stamped = tuple(step._replace(graph=self._instance.graph) for step in found.obligations)
                return replace(found, obligations=stamped, numbers=self._numbers)
        return None


def _chosen_numbers(given: Instance, adapted: Instance) -> str | None:
    return None if given.mechanism.domain.numbers else adapted.mechanism.domain.numbers


class _Engines:
    """The claims of one instance share what these have proved."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self.proofs = instance, Proofs(instance)
        self.expectations = Expectations(instance, self.proofs)


class _Examination:
    def __init__(self, instance: Instance, claims: Sequence[Property], proofs: Known, unprovable: Known) -> None:
        self._given, self._instance, self._claims = instance, instance, claims
        self._proofs, self._unprovable = proofs, unprovable
        self._engines: _Engines | None = None
        seconds = budgets.SECONDS_FOR_PROVING if instance.is_proved_so_far else budgets.SECONDS_WITHOUT_A_PROOF
        self._stopwatch = budgets.Stopwatch(seconds if instance.is_budgeted else None)

    def _engines_of(self, instance: Instance) -> _Engines:
        if self._engines is None or self._engines.instance is not instance:
            self._engines = _Engines(instance)
        return self._engines

    def noted(self, claim: Property, finding: Finding) -> Finding:
        stamped = tuple(step._replace(graph=self._instance.graph) for step in finding.obligations)
        has_traded = finding.has_traded or (self._instance.tester.has_traded and not self._instance.is_beyond_scope)
        finding = replace(finding, obligations=stamped, has_traded=has_traded)
        finding = testing.suggesting_reports(self._instance, claim, finding)
        return replace(finding, numbers=finding.numbers or _chosen_numbers(self._given, self._instance))

    def findings(self) -> Findings:
        """Every other claim presumes feasibility, so its verdict caps theirs."""
        settled: dict[Property, Finding] = {}
        for claim, finding in self._shallow_faults():
            settled[claim] = finding
            yield claim, finding
        left = [claim for claim in self._claims if claim not in settled]
        feasible = settled.get(FEASIBLE)
        if feasible is None:
            self._fit_to_its_trace()
            for claim, finding in self._decided(self._instance, [FEASIBLE]):
                feasible = finding
                yield claim, finding
        assert feasible
        others = [claim for claim in left if claim is not FEASIBLE]
        if feasible.counterexample or (feasible.verdict == "unknown" and FEASIBLE in settled):
            yield from ((claim, self._despite(feasible, claim)) for claim in others)
            return
        cap = replace(feasible, obligations=())
        by_coin = [claim for claim in others if self._is_by_coin(claim)]
        plain = [claim for claim in others if claim not in by_coin]
        for source in (self._decided(self._instance, plain), self._for_each_coin(by_coin)):
            for claim, finding in source:
                yield claim, weakest([finding, cap])

    def _is_by_coin(self, claim: Property) -> bool:
        return self._instance.scope.each_coin and averages_coins(claim)

    def _shallow_faults(self) -> Findings:
        if not self._proofs:
            self._instance = fitted_to_plain_runs(self._instance)
        if self._instance.is_beyond_scope:
            return
        failure = testing.before_a_proof(self._instance, FEASIBLE)
        if failure and failure.counterexample:  # which another type of number may avoid
            other = fitted_to_plain_runs(self._instance, [failure.counterexample.witness])
            if other is not self._instance:
                self._instance, failure = other, testing.before_a_proof(other, FEASIBLE)
        if failure:
            yield FEASIBLE, failure
            if not failure.counterexample:
                return
        for claim in self._claims[1:]:
            if not self._is_by_coin(claim) and (found := testing.before_a_proof(self._instance, claim)):
                yield claim, found

    def _fit_to_its_trace(self) -> None:
        if FEASIBLE not in self._proofs and FEASIBLE not in self._unprovable:
            with suppress(OutOfWork), self._stopwatch.running():
                self._instance = fitted_to_its_trace(self._instance)

    def _despite(self, feasible: Finding, claim: Property) -> Finding:
        """The code fails, so little more is spent on it: a look at one pair may still refute the claim."""
        if not feasible.counterexample:
            return feasible
        if len(self._instance.graph.agents) > 2 or self._is_by_coin(claim) or claim.is_bayesian:
            return SEE_FEASIBLE
        found = from_a_partial_trace(self._instance, claim)
        found = found or testing.tested(self._instance, claim, budgets.DESPITE_A_FAILURE)
        return found if found and found.counterexample else SEE_FEASIBLE

    def _for_each_coin(self, claims: Sequence[Property]) -> Findings:
        found: dict[Property, list[Finding]] = {claim: [] for claim in claims}
        try:
            for coins in each_tape() if claims else ():
                fixed = replace(self._instance, mechanism=coins.fixing(self._instance.mechanism), tape=coins.tape)
                unrefuted = [claim for claim in claims if not (found[claim] and found[claim][-1].counterexample)]
                for claim, finding in self._decided(fixed, unrefuted):
                    stamped = tuple(step._replace(coins=coins.tape) for step in finding.obligations)
                    found[claim].append(replace(finding, obligations=stamped))
        except Undecided as reason:
            for findings in found.values():
                findings.append(ONLY_TESTED if self._instance.is_budgeted else unknown(f"Undecided: {reason}."))
        yield from ((claim, weakest(findings)) for claim, findings in found.items())

    def _decided(self, instance: Instance, claims: Sequence[Property]) -> Findings:
        """What can be proved or refuted does not wait for the grid."""
        unproved: dict[Property, str] = {}
        for claim in claims:
            attempt = self._attempt(instance, claim)
            if isinstance(attempt, Finding):
                yield claim, self._judged(instance, claim, attempt)
            elif fault := self._without_a_proof(instance, claim, has_tried=bool(attempt)):
                yield claim, fault
            else:
                unproved[claim] = attempt
        for claim, finding in self._on_the_grid(instance, list(unproved)).items():
            if finding.verdict == "holds" and unproved[claim] and not finding.is_only_tested:
                finding = finding.noting("grid", unproved[claim]).noting("tested", testing.TRIED)
            yield claim, self._judged(instance, claim, finding, is_tested=True)

    def _attempt(self, instance: Instance, claim: Property) -> Finding | str:
        """A finding for all real reports; or else the note, which may be empty, on why the grid has to do."""
        if claim in self._proofs:
            return self._proofs[claim]
        if claim in self._unprovable:
            return ONLY_TESTED
        try:
            with self._stopwatch.running():
                return or_unknown(_attempt_proof, instance, self._engines_of(instance), claim)
        except OutOfWork:
            return ONLY_TESTED

    def _without_a_proof(self, instance: Instance, claim: Property, *, has_tried: bool) -> Finding | None:
        """A doubt may cost the proof, but never the search for a counterexample."""
        if claim.is_bayesian or not has_tried:
            return None
        instance.tester.records_lines = True
        budget = budgets.shared(budgets.IN_FULL, instance.peers)
        found = testing.tested(instance, claim, budget, instance.path_points(partly=True))
        return found or from_a_partial_trace(instance, claim)

    def _on_the_grid(self, instance: Instance, claims: Sequence[Property]) -> dict[Property, Finding]:
        if not claims:
            return {}
        from verify.judge.enumerating import Enumeration  # which loads numpy

        try:
            with self._stopwatch.running():
                return Enumeration(instance).findings(claims)
        except OutOfWork:
            return dict.fromkeys(claims, ONLY_TESTED)

    def _judged(self, instance: Instance, claim: Property, found: Finding, *, is_tested: bool = False) -> Finding:
        if found.is_only_tested:
            return self._only_tested(instance, claim, is_tested)
        if found.priors == "listed" and not found.counterexample and claim not in self._proofs:
            with suppress(OutOfWork), self._stopwatch.running():
                found = or_unknown(self._engines_of(instance).expectations.after_the_grid, claim, found)
                is_tested &= found.verdict != "proved"
        if found.counterexample:
            return found
        found = with_caveats(found, instance.mechanism, claim, self._claims)
        if found.sizes and found.verdict == "proved":
            found = found.noting("sizes", "All sizes at once could not be decided.")
            if fault := from_a_partial_trace(instance, claim):
                return fault
        return found if is_tested else verdict(found, testing.after_a_proof(instance, claim, found))

    def _only_tested(self, instance: Instance, claim: Property, is_tested: bool) -> Finding:
        """For a market beyond the scope, or beyond what a default check can afford."""
        if claim.is_bayesian:
            return replace(ONLY_TESTED, was_run=False)
        so_far = self._unprovable.get(claim, ONLY_TESTED)
        if not instance.is_beyond_scope:
            so_far = replace(so_far, verdict="holds")  # which gets the tester's full budget
        fault = None if is_tested else testing.after_a_proof(instance, claim, so_far)
        is_traced_already = instance.scope.is_any_size and so_far.verdict == "proved"
        if instance.is_beyond_scope and not is_traced_already and not (fault and fault.counterexample):
            fault = from_a_partial_trace(instance, claim)
        return verdict(replace(ONLY_TESTED, was_run=bool(instance.tester.tried.get(claim))), fault)


def _attempt_proof(instance: Instance, engines: _Engines, claim: Property) -> Finding | str:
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
        return engines.expectations.before_the_grid(claim, has_no_lie=has_no_lie) or ""
    if scope.engine == "exhaustive":
        return ""
    try:
        return engines.proofs.symbolically(claim)
    except (Untraceable, Undecided, NotAFunction) as obstacle:
        if isinstance(obstacle, TooLarge) and instance.is_budgeted and instance.is_proved_so_far:
            raise OutOfWork from None
        if scope.engine == "z3" or has_no_lie:
            raise
        return f"There is no proof, because {obstacle}."
