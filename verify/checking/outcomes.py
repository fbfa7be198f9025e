"""How a claim came out on one graph, and what such outcomes add up to where they are not all theorems."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from properties.shapes import Property
from verify.results.decisions import PRIORS, OnGrid, OnlyTested, Refuted, Unknown
from verify.trusted.kernel.conclusion import idealisation, limits_of
from verify.trusted.kernel.theorem import Theorem
from verify.trusted.tracing.stand_ins.caveats import Gap, gaps

GraphResult = Theorem | Refuted | Unknown | OnGrid | OnlyTested
GraphResults = Iterator[tuple[Property, GraphResult]]


def is_whole(outcome: GraphResult) -> bool:
    """Say whether it is a theorem about the code as it runs, for all sizes and cancels."""
    if not isinstance(outcome, Theorem) or idealisation(outcome.caveats, outcome.mechanism):
        return False
    return not outcome.extent.sizes and outcome.extent.cancels == outcome.mechanism.most_cancels


def uses_floats(outcome: GraphResult) -> bool:
    return isinstance(outcome, Theorem) and not gaps(outcome.caveats).isdisjoint((Gap.MADE_FLOATS, Gap.MET_FLOATS))


def as_on_grid(theorem: Theorem) -> OnGrid:
    """What holds for all reports holds for those of a grid."""
    extent, ideal = theorem.extent, idealisation(theorem.caveats, theorem.mechanism)
    return OnGrid(
        priors=extent.priors,
        notes=notes_on([theorem]),
        sizes=extent.sizes,
        cancels=extent.cancels,
        clauses=(*limits_of(theorem.caveats, theorem.mechanism), *(ideal or ())[:1]),
        evidence=() if theorem.premises is None else (theorem.step,),
    )


FLOATS_NOTE = "The code computes in floats or decimals, so rounding noise was ignored."


def notes_on(theorems: Sequence[Theorem]) -> dict[str, str]:
    notes, met = {}, {gap for theorem in theorems for gap in gaps(theorem.caveats)}
    if any(theorem.extent.cancels < theorem.mechanism.most_cancels for theorem in theorems):
        notes["cancels"] = "Cancels make too many paths, and were only tested."
    if Gap.MADE_FLOATS in met:
        notes["floats"] = FLOATS_NOTE
    elif Gap.READ_FRACTIONS in met:
        notes["constants"] = (
            "The code computes constants in floats. Each was read as the simple fraction that it rounds."
        )
    if any(theorem.extent.sizes for theorem in theorems):
        notes["sizes"] = "All sizes at once could not be decided."
    return notes


def merged(outcomes: Sequence[GraphResult]) -> Refuted | Unknown | OnGrid | OnlyTested:
    """A whole is as weak as its weakest part."""
    if refutations := [outcome for outcome in outcomes if isinstance(outcome, Refuted)]:
        return min(refutations, key=lambda refuted: refuted.counterexample.witness.size)
    parts = [as_on_grid(outcome) if isinstance(outcome, Theorem) else outcome for outcome in outcomes]
    priors = max((part.priors for part in parts), key=PRIORS.index)
    notes: dict[str, str] = {}
    for topic, note in (entry for part in parts for entry in part.notes.items()):
        notes.setdefault(topic, note)
    for kind in (Unknown, OnlyTested):
        if weakest := next((part for part in parts if isinstance(part, kind)), None):
            return replace(weakest, priors=priors, notes=notes)
    grids = [part for part in parts if isinstance(part, OnGrid)]
    return OnGrid(
        priors=priors,
        notes=notes,
        sizes=min((grid.sizes for grid in grids if grid.sizes), key=len, default=()),
        cancels=min(grid.cancels for grid in grids),
        buyers_first=any(grid.buyers_first for grid in grids),
        clauses=tuple(dict.fromkeys(clause for grid in grids for clause in grid.clauses)),
        evidence=tuple(part for grid in grids for part in grid.evidence),
    )
