"""Counterexamples from a partial trace, where there is no whole one. Z3 finds what no drawn case would hit."""

from __future__ import annotations

import itertools
from contextlib import suppress

from properties.shapes import JointLieProperty, Property
from verify.engines.proof.symbolic import Symbolic
from verify.judge.instance import Instance
from verify.results.finding import Finding
from verify.results.signals import Signal
from verify.smt.prover import Prover

MOST_AGENTS_BEYOND_SCOPE = 6
SHORTEST_SIDE_BEYOND_SCOPE = 2


def from_a_partial_trace(instance: Instance, claim: Property) -> Finding | None:
    if claim.is_bayesian or instance.scope.engine == "exhaustive" or _is_too_large(instance, claim):
        return None
    with suppress(Signal):
        model = instance.partial_model(claim)
        model.tree(None)
        if not model.read_priors:
            threats = itertools.islice(Symbolic(model, Prover()).threats(claim), 2)
            witnesses = [threat.witness(instance.blank) for threat in threats]
            affordable = list(filter(instance.tester.ceiling.admits_all_of, witnesses))
            return instance.refuted(claim, affordable, on_grid=not model.space.draws)
    return None


def _is_too_large(instance: Instance, claim: Property) -> bool:
    graph = instance.graph
    if not instance.is_beyond_scope:
        return False
    is_hard = instance.space.has_sizes or isinstance(claim, JointLieProperty)
    is_lopsided = min(graph.buyers, graph.sellers) < SHORTEST_SIDE_BEYOND_SCOPE
    return is_hard or is_lopsided or len(graph.agents) > MOST_AGENTS_BEYOND_SCOPE
