"""Whether a witness breaks a property, and the simplest one on a grid, by plain runs."""

import itertools
import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from mechanisms.model.exact import Number
from mechanisms.model.market import Market, Profile
from properties.shapes import (
    BenchmarkProperty,
    FalseNameProperty,
    GroupProperty,
    IncentiveProperty,
    JointLieProperty,
    OutcomeProperty,
    Position,
    Property,
)
from verify import budgets
from verify.results.signals import NeedsPriors, Undecided
from verify.results.witness import FalseName, Witness, simplicity, with_report
from verify.tester.averages import Grids, violation_on_average
from verify.tester.runs import Broken, Runs, describe, means


def is_violated(claim: Property, runs: Runs, witness: Witness) -> bool:
    """Say whether a property of one profile, or of a profile and a lie, fails there."""
    profile = witness.profile
    assert profile is not None
    if isinstance(claim, OutcomeProperty):
        return runs.offending_outcome(claim, profile) is not None
    if isinstance(claim, BenchmarkProperty):
        return not claim.holds(*runs.against(claim, profile))
    if isinstance(claim, IncentiveProperty):
        assert witness.agent is not None
        return not claim.holds(runs.position(witness.agent, profile), lying_position(runs, witness))
    if isinstance(claim, JointLieProperty):
        liars = joint_positions(claim, runs, witness)
        return bool(liars) and all(claim.gains(truth, lie) for truth, lie in liars.values())
    try:
        runs.lottery(profile)
    except Broken:
        return True
    return False


def violation_at(claim: Property, runs: Runs, case: Witness) -> Witness | None:
    """Give the case, if the claim fails there. For a claim about expectations, the best witness in the case's market.

    If such a case names a liar, only her types are tried, with its truth and its lie.
    """
    if not claim.is_bayesian:
        return case if is_violated(claim, runs, case) else None
    grids = [[value for value, _ in prior.atoms] for prior in case.market.priors]
    if case.agent is not None:
        grids = [sorted({*grid, *case.numbers}) if agent == case.agent else [] for agent, grid in enumerate(grids)]
    return violation_on_average(claim, runs, grids)


def lying_position(runs: Runs, witness: Witness) -> Position:
    agent, profile = witness.agent, witness.profile
    assert agent is not None and profile is not None and witness.lie is not None
    if witness.lie_size is not None:
        runs = runs.elsewhere(runs.market.on(sizes=with_report(tuple(runs.market.sizes), agent, witness.lie_size)))
    return runs.position(agent, with_report(profile, agent, witness.lie))


def joint_positions(claim: JointLieProperty, runs: Runs, witness: Witness) -> dict[int, tuple[Position, Position]]:
    """Give each liar's position under the truth and under the lie; none, if the lie is barred."""
    profile, agent = witness.profile, witness.agent
    assert profile is not None
    if not isinstance(claim, FalseNameProperty):
        lies = witness.lies or profile
        liars = [other for other in runs.graph.agents if lies[other] != profile[other]]
        return {liar: (runs.position(liar, profile), runs.position(liar, lies)) for liar in liars}
    assert agent is not None and witness.lie is not None and witness.false_name
    if runs.mechanism.domain.has_house and not (runs.graph.is_buyer(agent) and witness.false_name.is_bid):
        return {}  # only the house has items, and it does not lie
    truth, names = runs.position(agent, profile), witness.false_name.names(runs.graph, agent)
    larger = runs.elsewhere(
        Market(runs.graph.with_false_name(agent, witness.false_name.is_bid), None, runs.market.scenario)
    )
    try:
        chances = larger.lottery(witness.false_name.added_to(runs.graph, with_report(profile, agent, witness.lie)))
    except NeedsPriors:
        raise Undecided("it reads priors, and a false name has none") from None
    except Broken as error:
        where = describe(larger.market, error.profile)
        raise Undecided(f"a false name makes the market one of {where}, where {error}") from None
    joint = [(probability, claim.standing(larger.graph, names, outcome)) for probability, outcome in chances]
    chance, payment, is_barred = means(joint)
    return {} if is_barred else {agent: (truth, Position(truth.is_buyer, witness.lie, chance, payment))}


def first_violation(claim: Property, runs: Runs, grids: Grids, sizes: Sequence[Number] = ()) -> Witness | None:
    """Give the simplest witness on the grid. Profiles on which the mechanism fails are left to `feasible`."""
    count = math.prod(map(len, grids))
    count, limit = (
        (count**2, budgets.JOINT_LIES_RUN) if isinstance(claim, GroupProperty) else (count, budgets.PROFILES_RUN)
    )
    if count > limit:
        raise Undecided(f"{count:,} cases are too many to run one by one (the limit is {limit:,})")
    if claim.is_bayesian:
        with suppress(Broken):
            return violation_on_average(claim, runs, grids)
        return None
    for profile in _simplest_first(grids):
        for witness in candidates(claim, Witness(runs.market, profile), grids, sizes):
            with suppress(Broken):
                if is_violated(claim, runs, witness):
                    return witness
    return None


def candidates(claim: Property, truthful: Witness, grids: Grids, sizes: Sequence[Number] = ()) -> Iterator[Witness]:
    """Yield the witnesses with one true profile, whose lies come from the grids and from the sizes."""
    profile, market = truthful.profile or (), truthful.market
    if isinstance(claim, GroupProperty):
        yield from (replace(truthful, lies=lies) for lies in _simplest_first(grids) if lies != profile)
    elif isinstance(claim, IncentiveProperty | FalseNameProperty):
        for agent, (truth, grid) in enumerate(zip(profile, grids)):
            own = Witness(market, profile, agent, truth)
            if isinstance(claim, FalseNameProperty):
                names = [FalseName(is_bid, r) for is_bid, side in ((True, 0), (False, -1)) for r in grids[side]]
                yield from (replace(own, lie=lie, false_name=name) for lie in grid for name in names)
                continue
            place = bisect_left(grid, truth)  # what holds between neighbours holds between all
            yield from (replace(own, lie=lie) for lie in dict.fromkeys([truth, *grid[max(place - 1, 0) : place + 2]]))
            smaller = [size for size in sizes if claim.any_size and size < market.sizes[agent]]
            yield from (replace(own, lie=lie, lie_size=size) for size in smaller for lie in grid)
    else:
        yield truthful


def _simplest_first(grids: Grids) -> Iterator[Profile]:
    """Yield every profile once: first those of the simplest value alone, then those that need the next, and so on."""
    seen: list[list[Number]] = [[] for _ in grids]
    entries = [(value, agent) for agent, grid in enumerate(grids) for value in grid]
    for value, agent in sorted(entries, key=lambda entry: simplicity(entry[0])):
        yield from itertools.product(*seen[:agent], [value], *seen[agent + 1 :])
        seen[agent].append(value)
