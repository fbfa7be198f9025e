"""The tester's findings: what it is given to try, and what is said of a fault."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from properties.shapes import Feasibility, Property
from verify.judge import budgets
from verify.judge.instance import Instance, NoPriorLeft, or_unknown
from verify.results.finding import Finding
from verify.results.signals import Signal, Undecided
from verify.testing.cases import Case
from verify.testing.rejected_reports import narrower_reports
from verify.testing.tester import Budget, Fault

TRIED = "Also tried: each path that could be traced, ties and near-ties, many magnitudes, and the code's own constants."


def before_a_proof(instance: Instance, claim: Property) -> Finding | None:
    """Briefly, so that a shallow fault costs no trace. An incomplete graph is one of many, and is tested afterwards."""
    if claim.is_bayesian or not instance.graph.is_complete:
        return None
    return tested(instance, claim, budgets.BEFORE_A_PROOF, is_brief=True)


def after_a_proof(instance: Instance, claim: Property, proof: Finding) -> Finding | None:
    """The less that is proved, the more is tested. A proof for every prior is tried on new ones."""
    is_whole = proof.verdict == "proved" and not proof.sizes and not proof.without_cancels
    if instance.is_beyond_scope:
        budget = budgets.BEYOND_A_PROOF if is_whole else budgets.BEYOND_IN_FULL
    elif is_whole:
        budget = budgets.AFTER_A_PROOF_ON_FLOATS if proof.uses_floats else budgets.AFTER_AN_EXACT_PROOF
    else:
        budget = budgets.IN_FULL
    instance.tester.expect_floats(proof.uses_floats)
    draws_priors = proof.priors == "every" and not instance.scope.market
    budget = budget if instance.is_beyond_scope else budgets.shared(budget, instance.peers)
    return tested(instance, claim, budget, instance.path_points(), draws_priors=draws_priors)


def tested(
    instance: Instance,
    claim: Property,
    budget: Budget,
    extra: Sequence[Case] = (),
    *,
    draws_priors: bool = False,
    is_brief: bool = False,
) -> Finding | None:
    """A refutation; or `unknown`, if the code does not end or is not a function of its input; or None."""
    if instance.scope.engine == "exhaustive":
        return None

    def attempt() -> Finding | None:
        with suppress(NoPriorLeft):
            fault = instance.tester.fault(claim, budget, extra, draws_priors=draws_priors)
            return fault and _refutation(instance, claim, fault, is_brief)
        return None

    return or_unknown(attempt)


def _refutation(instance: Instance, claim: Property, fault: Fault, is_brief: bool) -> Finding:
    is_own_type = fault.mechanism is instance.mechanism
    is_found_again = is_brief and is_own_type and fault.witness.market.graph == instance.graph
    needs_its_grid = not is_found_again or fault.witness.market.has_priors
    try:
        finding = replace(instance, mechanism=fault.mechanism).refuted(claim, [fault.witness], on_grid=needs_its_grid)
    except Undecided:
        raise Undecided(f"a plain run broke {claim.name}, and then did not do so again") from None
    assert finding.counterexample
    finding = replace(finding, counterexample=replace(finding.counterexample, found_by=instance.scope.as_options))
    if not is_own_type:
        kind = (
            "floats" if fault.mechanism.domain.numbers == "float" else "plain Fractions, which a float turns into one"
        )
        note = (
            f"This shows only on {kind}. `--numbers exact` reads the code's constants as decimals, and tries no floats."
        )
        finding = finding.noting("numbers", note)
    return finding


def suggesting_reports(instance: Instance, claim: Property, finding: Finding) -> Finding:
    """If the code only rejects some reports, say which option leaves them out."""
    if isinstance(claim, Feasibility) and finding.counterexample and not instance.scope.market:
        mechanism = replace(instance.mechanism, domain=finding.counterexample.domain)
        with suppress(Signal):
            if span := narrower_reports(mechanism, finding.counterexample.witness):
                return finding.noting("reports", f"If such reports are not meant, `--reports {span}` leaves them out.")
    return finding
