"""The tasks of a search, and what they add up to.

A task's result depends only on the seed and on the waves before its own. Tasks are counted, not timed, and are added
up in their own order, so the answer is the same on any number of cores that finishes them.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

from mechanisms.model.definition import Mechanism
from mechanisms.model.market import Market
from properties.shapes import ExpectationProperty, Property
from verify.jobs.search.descent import Estimate
from verify.jobs.search.generation import Sizes
from verify.jobs.search.scores import Scored, seeks_ratio
from verify.judge.scope import Scope
from verify.results.counterexample import Counterexample

ROUNDS_PER_WAVE = 256

# A hunt for the worst ratio is sized to take about half of its time on one core. Effort counts plain runs.
WAVES = 4
ROUNDS_PER_SECOND = 0.3
ROUNDS_PER_SECOND_BESIDE_DESCENTS = 0.15
DESCENT_EFFORT_PER_SECOND = 3_000
SECONDS_PER_DESCENT = 8


@dataclass(frozen=True)
class Plan:
    mechanism: Mechanism
    claim: Property
    scope: Scope
    sizes: Sizes
    any_graph: bool
    start: Market | None
    seed: int
    seconds: float


class Task(NamedTuple):
    kind: Literal["survey", "round", "descent", "shrinking"]
    sizes: Sizes = ()
    name: str = ""  # what its seed is made from
    record: Scored | None = None
    lead: Estimate | None = None  # for a descent that carries on from an earlier one
    effort: float = 0


@dataclass(frozen=True)
class Progress:
    """All that is known so far, so that the latest one stands if the hunt is cut off."""

    solved_graphs: int = 0
    cases: int = 0
    largest: int = 0
    record: Scored | None = None
    found: Counterexample | None = None  # the record, if it refutes the claim
    worst: Counterexample | None = None  # and if it does not
    failure: Counterexample | None = None
    obstacle: str | None = None
    unsettled: tuple[Sizes, ...] = ()
    leads: tuple[Estimate, ...] = ()

    @property
    def is_final(self) -> bool:
        return bool(self.failure or self.obstacle or (self.record and self.record.score <= 0))

    def then(self, later: Progress, *, is_shrunk: bool = False) -> Progress:
        is_better = later.record and (is_shrunk or not self.record or later.record.score < self.record.score)
        holder = later if is_better else self
        return Progress(
            self.solved_graphs + later.solved_graphs,
            self.cases + later.cases,
            max(self.largest, later.largest),
            holder.record,
            holder.found,
            holder.worst,
            self.failure or later.failure,
            self.obstacle or later.obstacle,
            self.unsettled + later.unsettled,
            self.leads + later.leads,
        )


def waves(plan: Plan, so_far: Callable[[], Progress]) -> Iterator[list[Task]]:
    """Each is made once the one before it is done."""
    levels = [tuple(group) for _, group in itertools.groupby(plan.sizes, key=sum)]
    has_descents = isinstance(plan.claim, ExpectationProperty) and seeks_ratio(plan.claim)
    yield [Task("survey", sizes, f"survey {number}") for number, sizes in enumerate(levels)]
    turns = _in_turn(so_far().unsettled)
    rounds_per_second = ROUNDS_PER_SECOND_BESIDE_DESCENTS if has_descents else ROUNDS_PER_SECOND
    rounds = math.ceil(rounds_per_second * plan.seconds / WAVES) if seeks_ratio(plan.claim) else ROUNDS_PER_WAVE
    for wave in range(WAVES) if seeks_ratio(plan.claim) else itertools.count():
        if so_far().is_final or not so_far().unsettled:
            return
        tasks = [Task("round", next(turns), f"round {wave} {k}", so_far().record) for k in range(rounds)]
        yield [*_descents(plan, wave, levels, so_far()), *tasks] if has_descents else tasks


def _in_turn(levels: Iterable[Sizes]) -> Iterator[Sizes]:
    """Most faults show in small markets, so those come round most often. 2 x 2 is the least with rivals for all."""
    for cycle in itertools.count(1):
        yield from (sizes for sizes in levels if cycle % (1 + abs(sum(sizes[0]) - 4)) == 0)


def _descents(plan: Plan, wave: int, levels: list[Sizes], progress: Progress) -> Iterator[Task]:
    """The first waves mostly start afresh, and the later ones carry on from the best so far."""
    count = math.ceil(plan.seconds / WAVES / SECONDS_PER_DESCENT)
    effort = DESCENT_EFFORT_PER_SECOND * plan.seconds / WAVES / count
    leads = sorted(progress.leads, key=lambda lead: lead.ratio)
    fresh = 0 if plan.start and leads else count - count * wave // (WAVES - 1)
    for k in range(count):
        # Every other one is in the smallest market, where an agent can have the most types.
        turn = wave * count + k
        sizes = levels[0 if turn % 2 == 0 else turn // 2 % min(3, len(levels))]
        lead = leads[(k - fresh) // 2 % len(leads)] if k >= fresh and leads else None
        yield Task("descent", sizes, f"descent {wave} {k}", progress.record, lead, effort)
