"""From a solution at some size to a definite profile with the fewest agents."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import Any

from mechanisms.model.exact import Number
from mechanisms.model.market import Graph, Market
from verify import budgets
from verify.refuters.solutions import simple_solution
from verify.results.signals import Undecided
from verify.results.witness import Witness
from verify.trusted.encodings.any_size.encoding import Crowd, RankedAgent, SizelessQuery
from verify.trusted.encodings.any_size.hidden import ParameterQuestion
from verify.trusted.encodings.any_size.model import SizelessGoal
from verify.trusted.smt.prover import Prover
from verify.trusted.smt.session import Solver
from verify.trusted.smt.terms import Term, all_of, at_most, equal, integer, numeral, whole_total


def smallest_witness(goal: SizelessGoal) -> Witness | None:
    """Give None if the goal has no solution."""
    query, lines = goal.view.query, goal.view.lines
    query.assume_facts()
    if Prover().excludes(query, "nothing breaks the property"):
        return None
    query.pin_lots()
    agents = whole_total(crowd.size for crowd in query.crowds)
    solver = _solution(query, at_most(agents, integer(_fewest(query, agents))))
    crowds = [_pinned(query, crowd, solver) for crowd in query.crowds]
    entries = [*(line.named for line in lines if line.named), *crowds[0], *crowds[1]]
    reports = [*dict.fromkeys([*(query.amount(entry.report) for entry in entries), *filter(None, [goal.lie])])]
    parameters = [query.answer(ParameterQuestion(parameter), ()) for parameter in query.domain.ranges]
    reports += parameters
    rounded = zip(reports, simple_solution(query, reports))
    solver = _solution(query, all_of(equal(report, numeral(value)) for report, value in rounded))
    bids, asks = (_by_index(query, [*crowd, *filter(None, [line.named])], solver) for crowd, line in zip(crowds, lines))
    market, profile = Market(Graph(len(bids), len(asks))), tuple(report for _, report in [*bids, *asks])
    market = market.on(parameters=tuple(solver.values(parameters))) if parameters else market
    if goal.lie is None:
        return Witness(market, profile)
    liar = [line.named for line in lines if line.named]
    agent = next(agent for agent, (entry, _) in enumerate([*bids, *asks]) if entry in liar)
    return Witness(market, profile, agent, profile[agent], solver.values([goal.lie])[0])


def _solution(query: SizelessQuery, condition: Term) -> Solver:
    solver = _solved(query, condition)
    if solver is None:
        raise Undecided("Z3 found a counterexample, and then could not find it again")
    return solver


def _solved(query: SizelessQuery, condition: Term) -> Solver | None:
    solver = Solver()
    solver.send(query.script(condition))
    is_satisfiable = solver.check(logic=query.logic)
    if is_satisfiable is None:
        raise Undecided("Z3 gave up on finding the smallest market in which it fails")
    return solver if is_satisfiable else None


def _fewest(query: SizelessQuery, agents: Term) -> int:
    def suffice(count: int) -> bool:
        return _solved(query, at_most(agents, integer(count))) is not None

    too_few, enough = 1, 2
    while not suffice(enough):
        if enough == budgets.AGENTS_OF_A_WITNESS:
            raise Undecided(f"it has no proof, and no counterexample of up to {budgets.AGENTS_OF_A_WITNESS:,} agents")
        too_few, enough = enough, min(2 * enough, budgets.AGENTS_OF_A_WITNESS)
    return bisect_left(range(enough), True, lo=too_few + 1, key=suffice)


def _pinned(query: SizelessQuery, crowd: Crowd, solver: Solver) -> list[RankedAgent]:
    """Hold a side's size and ranks at this solution, and list its unnamed agents. A gap is filled with copies."""
    terms = [crowd.unnamed, *crowd.others]
    count, *ranks = values = [int(value or 0) for value in solver.values(terms)]
    query.require(all_of(equal(term, integer(value)) for term, value in zip(terms, values)))
    stated = {rank: entry for rank, entry in zip(ranks, crowd.others.values()) if 0 <= rank < count}
    entries: list[RankedAgent] = []
    for rank in range(count):
        entries.append(stated.get(rank) or (entries[-1] if entries else stated[min(stated)]))
    return entries


def _by_index(query: SizelessQuery, entries: Sequence[RankedAgent], solver: Solver) -> list[tuple[RankedAgent, Number]]:
    """Give the agents in order of index, with their reports."""
    values: dict[RankedAgent, Any] = {
        entry: solver.values([query.amount(entry.report), entry.index]) for entry in set(entries)
    }
    return [(entry, values[entry][0]) for entry in sorted(entries, key=lambda entry: values[entry][1])]
