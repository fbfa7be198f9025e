"""The one way to a verdict, whatever route a proof took: a graph, its parts, or any size.

| The prover                                              | The tester | Verdict    |
|---------------------------------------------------------|------------|------------|
| Anything                                                | A fault    | `refuted`  |
| A proof, by exact models only                           | No fault   | `proved`   |
| A proof, but rounding, a set's order or a clock decides | No fault   | `holds`    |
| No proof                                                | No fault   | The grid's |
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace

from mechanisms.model.definition import Mechanism
from properties.shapes import Property
from verify.results.finding import Finding
from verify.user_code.watcher import Watcher, current_session

CONSTANTS_AS_DECIMALS = "float constants read as decimals"


def verdict(of_the_prover: Finding, of_the_tester: Finding | None) -> Finding:
    """The tester's finding is a refutation, or a reason why the code cannot be judged; or None."""
    return of_the_prover if of_the_tester is None or of_the_prover.counterexample else of_the_tester


def with_caveats(finding: Finding, mechanism: Mechanism, claim: Property, others: Collection[Property]) -> Finding:
    """Weaken a proof by all that this session's traces could not model exactly. No engine can forget to."""
    watchers = list(_watchers_behind(mechanism, claim, others))
    finding = _noting_floats(finding, watchers)
    if finding.verdict != "proved":
        return finding
    reads_decimals = mechanism.domain.numbers == "exact"
    limits = [limit for watcher in watchers for limit in watcher.caveats.limits]
    if any(watcher.met_floats for watcher in watchers) and not mechanism.domain.numbers:
        limits.append(CONSTANTS_AS_DECIMALS)
    finding = replace(finding, clauses=tuple(dict.fromkeys([*finding.clauses, *limits])))
    for caveats in (watcher.caveats for watcher in watchers):
        if caveats.rounding:
            why = f"a number that may have been rounded decides the outcome at {caveats.rounding}"
            return idealised(finding, "in exact arithmetic", f"{why}, so the code as it runs was only tested.")
        if caveats.constant and not reads_decimals:
            why = f"a float constant decides the outcome at {caveats.constant}"
            return idealised(finding, "in exact arithmetic", f"{why}. `--numbers exact` reads it as a decimal.")
        if caveats.set_order:
            why = f"{caveats.set_order} depends on the order of a set, a hash or an id, which each process chooses"
            return idealised(finding, "for one order of its sets", f"{why}. Sort by something else.")
        if caveats.clock:
            why = f"{caveats.clock} compares two readings of a clock, which can be equal"
            return idealised(finding, "for a clock that never repeats", f"{why}. Number the orders instead.")
    return finding


def idealised(proof: Finding, how: str, why: str) -> Finding:
    weaker = replace(proof, verdict="holds", is_idealised=True, clauses=(*proof.clauses, how))
    return weaker.noting("idealised", f"It is proved {how}, but {why}")


def _watchers_behind(mechanism: Mechanism, claim: Property, others: Collection[Property]) -> Iterator[Watcher]:
    """All but those of other claims, and of types of number that were only tried. An average may rest on any claim."""
    for watcher in current_session().watchers.values():
        owner = watcher.owner
        is_a_variant = isinstance(owner, Mechanism) and owner.function is mechanism.function
        if is_a_variant and owner.domain.numbers != mechanism.domain.numbers:  # type: ignore[attr-defined]
            continue
        if owner is claim or claim.is_bayesian or all(owner is not other for other in others):
            yield watcher


def _noting_floats(finding: Finding, watchers: list[Watcher]) -> Finding:
    if any(watcher.made_floats or watcher.met_floats for watcher in watchers):
        finding = replace(finding, uses_floats=True)
    if any(watcher.made_floats for watcher in watchers):
        return finding.noting("floats", "The code computes in floats or decimals, so rounding noise was ignored.")
    if any(watcher.read_fractions for watcher in watchers):
        note = "The code computes constants in floats. Each was read as the simple fraction that it rounds."
        return finding.noting("constants", note)
    return finding
