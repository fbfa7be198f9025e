"""Deciding a property for all priors on a grid. The reports are fixed, and the probabilities are traced."""

import itertools
import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from mechanisms.model.definition import Mechanism, Reports
from mechanisms.model.distributions import Finite
from mechanisms.model.exact import ONE, ZERO, Number
from mechanisms.model.market import Graph, Market, Profile
from mechanisms.model.matching import first_best
from mechanisms.model.priors import Prior
from properties.efficiency import costs_counted
from properties.shapes import (
    BenchmarkProperty,
    ExpectationProperty,
    IncentiveProperty,
    JointLieProperty,
    OutcomeProperty,
    Property,
    quantity,
)
from verify import budgets
from verify.refuters.solutions import PROBABILITY_TIERS, simple_solution
from verify.results.signals import Undecided
from verify.results.witness import Witness, with_report
from verify.tester.averages import Grids
from verify.trusted.encodings.assumptions import NO_ASSUMPTION, Assumption
from verify.trusted.encodings.lies import LiePredicate, asks_of_the_truth_alone, lie_predicate
from verify.trusted.instrumentation.runner import Failure
from verify.trusted.instrumentation.watcher import Watcher
from verify.trusted.smt import diagram
from verify.trusted.smt.diagram import Node, graft, leaf, leaves
from verify.trusted.smt.forms import Form, constant, exceeds, guard, variable
from verify.trusted.smt.prover import Prover
from verify.trusted.smt.query import Query
from verify.trusted.smt.terms import Term, all_of, equal, greater, numeral, product, total
from verify.trusted.tracing.explorer import Explorer
from verify.trusted.tracing.leaves import recompute, thaw
from verify.trusted.tracing.model import (
    Measure,
    OfReports,
    measure_at,
    outcome_function,
    predicate_diagram,
    require_total,
    standing_of,
)
from verify.trusted.tracing.stand_ins.traced import as_form, as_number

Summands = dict[Profile, tuple[Node, ...]]
"""Each profile has diagrams over the probabilities. A claim is about their sums, weighted by the profiles."""

Violation = Callable[[Query, list[Term]], Term]
"""This is the condition that those sums break the claim."""


class EveryPrior:
    def __init__(
        self,
        mechanism: Mechanism,
        graph: Graph,
        grids: Grids,
        prover: Prover,
        assumption: Assumption,
    ) -> None:
        if mechanism.domain.ranges or mechanism.markets == "orders":
            raise Undecided("every prior on a grid is decided for single units and fixed parameters only")
        if math.prod(map(len, grids)) > budgets.PROFILES_FOR_EVERY_PRIOR:
            raise Undecided(
                f"every prior is decided on at most {budgets.PROFILES_FOR_EVERY_PRIOR:,} profiles. Use fewer values"
            )
        self._mechanism, self._graph, self._grids, self._prover = mechanism, graph, grids, prover
        # The inputs are each agent's probabilities but the last, which is what remains of 1.
        self._owners = [agent for agent, grid in enumerate(grids) for _ in grid[1:]]
        self._meanings = [
            f"the probability that {graph.name(agent)}'s type is {value}"
            for agent, grid in enumerate(grids)
            for value in grid[:-1]
        ]
        inputs = [as_number(variable(index)) for index in range(len(self._owners))]
        self._chances = [dict(zip(grid, map(as_form, row))) for grid, row in zip(grids, self._rows(inputs))]
        self._simplex = guard(exceeds(p, constant(0), False) for row in self._chances for p in row.values()) or ()
        self._traces: dict[object, Node] = {}
        self._assumed: Node = diagram.TRUE
        if assumption != NO_ASSUMPTION:
            first = tuple(grid[0] for grid in grids)
            self._assumed = self._trace(assumption, lambda bids, asks, market, coins: assumption.holds(market), first)
            if any(isinstance(value, Failure) for value in leaves(self._assumed)):
                raise Undecided("the assumption raises an error for some prior")
            if True not in leaves(self._assumed):
                raise Undecided("no prior on the grid meets the assumption")

    def violation(self, claim: Property) -> Witness | None:
        for terms, violation, needs, witness in self._questions(claim):
            if market := self._refute(terms, violation, needs):
                return replace(witness, market=market)
        return None

    def _questions(self, claim: Property) -> Iterator[tuple[Summands, Violation, list[Form], Witness]]:
        """Yield each question, the probabilities that it needs to be positive, and a witness that lacks priors."""
        blank, profiles = Market(self._graph), list(itertools.product(*self._grids))
        if isinstance(claim, IncentiveProperty):
            yield from self._incentive_questions(claim, profiles)
        elif isinstance(claim, ExpectationProperty):
            # The first-best stands in for the second-best, which it bounds. The replay uses the real one.
            terms: Summands = {p: (self._achieved(claim, p), self._first_best(claim, p)) for p in profiles}
            yield terms, _breaks(predicate_diagram(claim.holds, 2)), [], Witness(blank)
        elif isinstance(claim, BenchmarkProperty):
            for p in profiles:
                benchmark = require_total(self._trace(claim, claim.measure, p))
                terms = {p: (self._measured(claim.achieved, p), benchmark)}
                arity = sum(len(next(leaves(root))) for root in terms[p])
                yield terms, _breaks(predicate_diagram(claim.holds, arity)), [], Witness(blank, p)
        elif isinstance(claim, JointLieProperty):
            raise Undecided(f"{claim.name} is not decided for every prior on a grid. Leave out --priors every")
        else:
            for p in profiles:
                yield (
                    {p: (self._faults(claim, p),)},
                    lambda _, sums: greater(sums[0], numeral(0)),
                    [],
                    Witness(blank, p),
                )

    def _incentive_questions(self, claim: IncentiveProperty, profiles: list[Profile]) -> Iterator[Any]:
        for agent, grid in enumerate(self._grids):
            standings = {p: self._measured(standing_of(self._graph, agent), p) for p in profiles}
            predicate = lie_predicate(claim.holds, self._graph.is_buyer(agent))
            for (place, truth), (other, lie) in itertools.product(enumerate(grid), repeat=2):
                if (place == other and not asks_of_the_truth_alone(claim)) or (
                    abs(place - other) > 1 and not claim.interim
                ):
                    continue
                terms = {
                    p: (standings[p], standings[with_report(p, agent, lie)]) for p in profiles if p[agent] == truth
                }

                def violation(
                    query: Query, sums: list[Term], reports: Any = (truth, lie), own: LiePredicate = predicate
                ) -> Term:
                    told, lied = map(query.constant, reports)
                    return own.gives(False, query, truth=[told, *sums[:2]], lie=[lied, *sums[2:]])

                witness = Witness(Market(self._graph), None, agent, truth, lie)
                if claim.interim:
                    yield terms, violation, [] if claim.any_type else [self._chances[agent][truth]], witness
                else:
                    for pair, p in {pair: p for p, pair in reversed(terms.items())}.items():
                        yield {p: pair}, violation, [], replace(witness, profile=p)

    def _refute(self, terms: Summands, violation: Violation, needs: list[Form]) -> Market | None:
        """A sum holds if its parts do. So try each profile alone, then with those that the same prior ties it to."""
        varying = set(self._varying(terms))
        depends = {profile: self._priors_behind(diagrams) & varying for profile, diagrams in terms.items()}
        is_harmless: dict[tuple[Node, ...], bool] = {}
        unclaimed = dict.fromkeys(terms)

        def is_sound(part: Sequence[Profile], shared: list[Form]) -> bool:
            query, _ = self._query({profile: terms[profile] for profile in part}, violation, needs + shared)
            return self._prover.excludes(query, "no prior makes these profiles break the property")

        for profile, diagrams in terms.items():
            if diagrams not in is_harmless:
                is_harmless[diagrams] = is_sound([profile], [])
            if is_harmless[diagrams] or profile not in unclaimed:
                continue
            fixed = sorted(varying - depends[profile])
            line = [p for p in unclaimed if all(p[a] == profile[a] for a in fixed) and depends[p] <= depends[profile]]
            # The line adds nothing to the sum unless each of its types is possible.
            shared = [self._chances[a][profile[a]] for a in sorted(varying.difference(self._varying(line)))]
            if not is_sound(line, shared):
                # Types that are certain make a counterexample both easier to find and easier to read.
                return self._solve(terms, violation, needs, shared) or self._solve(terms, violation, needs, [])
            for member in line:
                del unclaimed[member]
        return None

    def _solve(self, terms: Summands, violation: Violation, needs: list[Form], certain: list[Form]) -> Market | None:
        query, term = self._query(terms, violation, needs)
        for chance in certain:
            query.require(equal(term(chance), numeral(1)), "Case: this type is certain")
        if self._prover.excludes(query, "no prior breaks the property"):
            return None
        unknowns = [term(chance) for row in self._chances for chance in row.values()]
        solution = iter(simple_solution(query, unknowns, PROBABILITY_TIERS))
        priors = tuple(Prior.finite({value: next(solution) for value in grid}, signed=True) for grid in self._grids)
        return Market(self._graph, priors)

    def _query(self, terms: Summands, violation: Violation, needs: list[Form]) -> tuple[Query, Callable[[Form], Term]]:
        query = Query()
        scope = query.scope([query.fresh("p", meaning=meaning) for meaning in self._meanings])
        query.require(scope.guard(self._simplex), "Scope: each agent's probabilities make a prior")
        query.require(scope.reaches(self._assumed), "Scope: the priors meet the assumption")
        are_possible = all_of(greater(scope.term(chance), numeral(0)) for chance in needs)
        query.require(are_possible, "Case: the types that these profiles share are possible")
        # A factor that all the terms share cannot make their sum break a claim.
        varying = self._varying(terms)
        query.nonlinear |= len(varying) > 1
        rows = []
        for profile, diagrams in terms.items():
            factors = [scope.term(self._chances[agent][profile[agent]]) for agent in varying]
            weight = product(factors) if factors else None
            rows.append([value for root in diagrams for value in scope.values(root, weight)])
        query.require(violation(query, [total(column) for column in zip(*rows)]), "Goal: the property fails")
        return query, scope.term

    def _varying(self, profiles: Collection[Profile]) -> list[int]:
        return [agent for agent in self._graph.agents if len({profile[agent] for profile in profiles}) > 1]

    def _priors_behind(self, diagrams: Sequence[Node]) -> set[int]:
        forms = [test.form for root in diagrams for test in diagram.tests(root)]
        forms += [form for root in diagrams for value in leaves(root) for form in value]
        return {self._owners[index] for form in forms for index in form.inputs}

    def _rows(self, inputs: Sequence[Number]) -> list[tuple[Number, ...]]:
        rows = [[p for p, owner in zip(inputs, self._owners) if owner == agent] for agent in self._graph.agents]
        return [(*row, ONE - sum(row)) for row in rows]

    def _trace(self, owner: object, function: OfReports, profile: Profile, detail: object = None) -> Node:
        def of_probabilities(inputs: Sequence[Number], coins: Any) -> Any:
            priors = tuple(Prior(Finite(tuple(grid), row)) for grid, row in zip(self._grids, self._rows(inputs)))
            return function(*self._graph.sides(profile), Market(self._graph, priors), coins)

        key = owner, detail, profile
        if key not in self._traces:
            explorer = Explorer(of_probabilities, len(self._owners), self._simplex, Watcher.of(owner))
            self._traces[key] = explorer.explore(max_paths=budgets.PATHS_FOR_EVERY_PRIOR_ON_A_GRID).diagram
        return self._traces[key]

    def _tree(self, profile: Profile) -> Node:
        return self._trace(self._mechanism, outcome_function(self._mechanism), profile)

    def _measured(self, measure: Measure, profile: Profile) -> Node:
        sides = self._graph.sides(profile)
        return graft(self._tree(profile), lambda v: leaf(measure_at(measure, *sides, thaw(v))))

    def _achieved(self, claim: ExpectationProperty, profile: Profile) -> Node:
        costs = costs_counted(claim, self._graph.sides(profile)[1])
        return self._measured(lambda *run: (quantity(claim.quantity, *run) + costs,), profile)

    def _first_best(self, claim: ExpectationProperty, profile: Profile) -> Node:
        bids, asks = self._graph.sides(profile)
        gains = first_best(bids, asks, Market(self._graph)).gains if claim.benchmark else ZERO
        return leaf((as_form(gains + costs_counted(claim, asks)),))

    def _faults(self, claim: Property, profile: Profile) -> Node:
        """The diagram has 1 where an outcome is infeasible or, for a claim about outcomes, breaks it; else 0."""

        def fault(value: Any) -> Node:
            if not isinstance(claim, OutcomeProperty) or isinstance(value, Failure):
                return leaf((constant(int(isinstance(value, Failure))),))

            def holds(bids: Reports, asks: Reports, market: Market, _: object) -> bool:
                distributions: list[Any] = [prior._distribution for prior in market.priors]
                inputs = [
                    probability for distribution in distributions for probability in distribution.probabilities[:-1]
                ]
                return claim.holds(bids, asks, thaw(value, partial(recompute, inputs)), market)

            return graft(
                self._trace(claim, holds, profile, value), lambda answer: leaf((constant(int(answer is not True)),))
            )

        return graft(self._tree(profile), fault)


def _breaks(predicate: Node) -> Violation:
    return lambda query, sums: query.scope(sums).reaches(predicate, False)
