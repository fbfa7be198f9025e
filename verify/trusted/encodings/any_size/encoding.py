"""Profiles of any size as terms.

On each side, the unnamed agents' sorted reports are an unknown function of the rank, and a named agent may be inserted
among them. Sortedness is stated for each pair of ranks that occur. That is complete, since copies can fill the gaps.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple, NoReturn

from mechanisms.model.domain import Domain
from mechanisms.model.exact import is_finite
from mechanisms.model.market import Market
from properties.facts import FACTS
from verify.trusted.encodings.any_size.affine import CrossingQuestion
from verify.trusted.encodings.any_size.hidden import BUYERS, INPUTS, SELLERS, SIDES, Place, RankQuestion, domain_of
from verify.trusted.encodings.goal import IS_A_FUNCTION
from verify.trusted.encodings.priors import PriorCall, contract, instances, stated
from verify.trusted.smt import writer
from verify.trusted.smt.forms import Atom, Call, Floor, Form, Guard, Question, variable
from verify.trusted.smt.query import DiagramTerms, Query
from verify.trusted.smt.terms import (
    ONE,
    ZERO,
    Sort,
    Term,
    all_equal,
    all_of,
    any_of,
    at_least,
    at_most,
    between,
    distinct,
    equal,
    greater,
    if_then_else,
    implies,
    integer,
    less,
    minus,
    not_,
    numeral,
    shifted,
    smaller,
    strictly_between,
    times,
    to_real,
    whole_times,
    whole_total,
)
from verify.trusted.tracing.unknown_priors import PricingQuestion


def rank_of_named(side: int) -> Form:
    """Give the input, after a trace's own, that is the rank of a side's named agent."""
    return variable(Floor(variable(INPUTS + side)))


TRUE_TYPE = variable(INPUTS + len(SIDES))
"""This is the last input, where there is one: the true type of an agent who may lie."""


@dataclass(frozen=True)
class _Lot:
    """It is the chance of being among so many who are drawn from a larger pool."""

    def on(self, market: Market) -> NoReturn:
        raise TypeError("the counts answer this question, and the priors do not")

    def contract(self, arguments: tuple[Form, ...], answer: Form) -> tuple[Guard, Guard]:
        return (), ()


LOT = _Lot()


SIDE_NAMES = "buyer", "seller"
REPORT_NAMES = "bid", "ask"


class RankedAgent(NamedTuple):
    """It holds a report, as an Int of ticks if there are any, and a number that orders her side by index."""

    report: Term
    index: Term  # type: ignore[assignment]


class Whose(NamedTuple):
    """It stands for the agent in a query's question to her prior. A side alone stands for its named agent."""

    side: int
    index: Term  # type: ignore[assignment]


class Crowd:
    """It is one side of the market. `others` holds its unnamed agents, by their rank among themselves."""

    def __init__(self, query: SizelessQuery, side: int, has_named: bool) -> None:
        self._query, self.side, self.name = query, side, SIDE_NAMES[side]
        self.size = query.whole(f"the number of {self.name}s")
        self.index = query.fresh("i", meaning=f"the index of the named {self.name}") if has_named else None
        self.unnamed = _previous(self.size) if has_named else self.size
        self.others: dict[Term, RankedAgent] = {}
        query.require(at_least(self.size, integer(1)), f"Scope: there is a {self.name}")

    def other(self, rank: Term) -> RankedAgent:
        query = self._query
        if rank not in self.others:
            entry = RankedAgent(query.report(self.side), query.fresh("i"))
            query.explain(
                entry.report, f"the {REPORT_NAMES[self.side]}{query.unit} of the unnamed {self.name} of rank", rank
            )
            query.explain(entry.index, f"the index of the unnamed {self.name} of rank", rank)
            if self.index:
                query.require(distinct(entry.index, self.index), "Definition: agents have different indices")
            # Ranks past either end are never read, and are put in order too, which spares the solver many cases.
            for known, theirs in self.others.items():
                unless_earlier = if_then_else(
                    greater(rank, known), self.precedes(theirs, entry), all_equal(entry, theirs)
                )
                is_in_order = if_then_else(less(rank, known), self.precedes(entry, theirs), unless_earlier)
                query.require(is_in_order, "Definition: ranks go by report, and then by index")
            self.others[rank] = entry
        return self.others[rank]

    def accepts(self, report: Term, price: Term) -> Term:
        return at_least(report, price) if self.side == BUYERS else at_most(report, price)

    def precedes(self, first: RankedAgent, second: RankedAgent) -> Term:
        wins_ties, loses_ties = less(first.index, second.index), greater(first.index, second.index)
        is_as_good, is_better = (
            self.accepts(first.report, second.report),
            not_(self.accepts(second.report, first.report)),
        )
        return any_of([all_of([wins_ties, is_as_good]), all_of([loses_ties, is_better])])


class Line:
    """It is one side in one profile, best first: its crowd, and the named agent at the rank of her report."""

    def __init__(self, query: SizelessQuery, crowd: Crowd, report: Term | None) -> None:
        self._query, self.crowd = query, crowd
        self.named: RankedAgent | None = None
        self.rank: Term | None = None
        self._entries: dict[Term, RankedAgent] = {}
        self._counts: dict[Term, Term] = {}
        if report and crowd.index:
            query.explain(report, f"the named {crowd.name}'s {REPORT_NAMES[crowd.side]}")
            self.named = RankedAgent(query.report(crowd.side, report), crowd.index)
            self.rank = query.whole(f"the named {crowd.name}'s rank when she reports", report)
            before, after = crowd.other(_previous(self.rank)), crowd.other(self.rank)
            are_ahead = crowd.precedes(before, self.named), crowd.precedes(after, self.named)
            query.require(_is_boundary(self.rank, crowd.unnamed, *are_ahead), "Definition: the named agent's rank")

    def at(self, rank: Term) -> RankedAgent:
        query = self._query
        if not (self.named and self.rank):
            return self.crowd.other(rank)
        if rank not in self._entries:
            rank_among_others = query.defined(if_then_else(greater(rank, self.rank), _previous(rank), rank), "Int")
            other, is_hers = self.crowd.other(rank_among_others), equal(rank, self.rank)
            report = query.defined(if_then_else(is_hers, self.named.report, other.report), query.report_sort)
            index = query.defined(if_then_else(is_hers, self.named.index, other.index), "Real")
            self._entries[rank] = RankedAgent(report, index)
        return self._entries[rank]

    def accepting(self, price: Term) -> Term:
        """Give the Int that counts those who accept a price."""
        if price not in self._counts:
            count = self._counts[price] = self._query.whole(f"how many {self.crowd.name}s accept the price", price)
            reports = (self._query.amount(self.at(rank).report) for rank in (_previous(count), count))
            last, first_out = (self.crowd.accepts(report, price) for report in reports)
            self._query.require(_is_boundary(count, self.crowd.size, last, first_out), "Definition: how many accept")
        return self._counts[price]


def _previous(rank: Term) -> Term:
    return shifted(rank, -1)


def _is_boundary(count: Term, size: Term, last_is_in: Term, next_is_in: Term) -> Term:
    """`count` is the length of a leading part of a sorted list."""
    is_not_too_long = any_of([equal(count, integer(0)), last_is_in])
    is_not_too_short = any_of([equal(count, size), not_(next_is_in)])
    return all_of([between(integer(0), count, size), is_not_too_long, is_not_too_short])


class View(DiagramTerms):
    """It holds the diagrams of a trace, read on one profile."""

    def __init__(self, query: SizelessQuery, lines: Sequence[Line], true_type: Term | None) -> None:
        self.query, self.lines = query, lines
        named_reports = [line.named.report for line in lines if line.named]
        when = " when the named agents report" if named_reports else ""
        self.crossing = query.whole(f"how many ranked pairs cross{when}", *named_reports)
        self._crossings: dict[Atom, Term] = {}  # of changed reports
        sizes, ranks = [line.crowd.size for line in lines], [line.rank or integer(0) for line in lines]
        self._counts = [*sizes, self.crossing, *ranks]  # the Int that each input is, but for the last
        super().__init__(query, [*map(to_real, self._counts), true_type or ZERO])
        last, first_out = (
            at_least(lines[BUYERS].at(rank).report, lines[SELLERS].at(rank).report)
            for rank in (_previous(self.crossing), self.crossing)
        )
        query.require(_is_boundary(self.crossing, smaller(*sizes), last, first_out), "Definition: how many pairs cross")

    def atom(self, atom: Atom) -> Term:
        match atom:
            case Call(RankQuestion(side, "accepting"), (price, _)):
                return to_real(self.lines[side].accepting(self.term(price)))
            case Call(RankQuestion(side, asks_for), (rank,)):
                entry = self.lines[side].at(self.whole_term(rank))
                return self.query.amount(entry.report) if asks_for == "report" else entry.index
            case Call(PricingQuestion(Place(side, rank)) as question, arguments):
                whose: Any = Whose(side, self.lines[side].at(self.whole_term(rank)).index)
                return self.query.answer(replace(question, agent=whose), tuple(map(self.term, arguments)))
            case Call(CrossingQuestion()):
                return to_real(self._crossing_of_changed(atom))
            case Call(_Lot(), (drawn, pool)):
                return self.query.lot(self.whole_term(drawn), self.whole_term(pool))
        return super().atom(atom)

    def _crossing_of_changed(self, call: Any) -> Term:
        query, lines = self.query, self.lines

        def crosses(rank: Term) -> Term:
            bid, ask = (query.amount(line.at(rank).report) for line in lines)
            return at_least(times(call.question.scale, bid), minus(ask, self.term(call.arguments[0])))

        if call not in self._crossings:
            count = self._crossings[call] = query.whole("how many ranked pairs cross, once their reports are changed")
            most = smaller(*(line.crowd.size for line in lines))
            query.require(
                _is_boundary(count, most, crosses(_previous(count)), crosses(count)), "Definition: that count"
            )
        return self._crossings[call]

    def whole_term(self, count: Form) -> Term:
        """Give a rank or a count as an Int, over which Z3 is far surer than over a whole Real."""
        floors = [(atom, coefficient) for atom, coefficient in count.terms if isinstance(atom, Floor)]
        if count.denominator != 1 or len(floors) < len(count.terms):
            return self._floor(Floor(count))
        multiples = [whole_times(coefficient, self._floor(atom)) for atom, coefficient in floors]
        return shifted(whole_total(multiples), count.constant)

    def _in_integers(self, form: Form) -> Any:
        for atom, _ in form.terms:
            match atom:
                case Call(RankQuestion(side, "report"), (rank,)) if self.query.tick:
                    self._ticks[atom] = self.lines[side].at(self.whole_term(rank)).report, Fraction(self.query.tick)
        return super()._in_integers(form)

    def _floor(self, atom: Floor) -> Term:
        return (None if atom.to_even else self._as_int(atom.argument)) or super()._floor(atom)

    def _as_int(self, form: Form) -> Term | None:
        """Give the Int that a form is, if there is one already: a count, a rank, or a report in ticks."""
        if len(form.terms) != 1:
            return None
        ((atom, _),) = form.terms
        if form is not variable(atom):
            return None
        match atom:
            case int() if atom < len(self._counts):
                return self._counts[atom]
            case Floor():
                return self._floor(atom)
            case Call(CrossingQuestion()):
                return self._crossing_of_changed(atom)
            case Call(RankQuestion(side, "accepting"), (price, _)):
                return self.lines[side].accepting(self.term(price))
            case Call(RankQuestion(side, "report"), (rank,)) if self.query.tick == 1:
                return self.lines[side].at(self.whole_term(rank)).report
        return None


class _Draw(NamedTuple):
    """It is one lot in a query."""

    drawn: Term
    pool: Term
    chance: Term


class SizelessQuery(Query):
    """Its profiles differ only in the reports of the named agents, of whom a side has at most one."""

    def __init__(self, domain: Domain, named: Sequence[int]) -> None:
        super().__init__(contract)
        self.domain, self.tick = domain, domain.step
        self.report_sort: Sort = "Int" if self.tick else "Real"
        self.unit = ", in ticks," if self.tick else ""
        self._defined: dict[Term, Term] = {}
        self._calls: list[PriorCall] = []  # in each, a side stands for the agent
        self._indices: dict[Term, Term] = {}  # that of the agent whose prior gave each answer
        self._lines: dict[tuple[int, Term | None], Line] = {}
        self._lots: dict[tuple[Term, Term], _Draw] = {}
        self.crowds = [Crowd(self, side, side in named) for side in SIDES]

    @property
    def logic(self) -> str:
        # Ticks and rounding can make Z3 branch for ever, so they keep the usual, lower limit on its steps.
        return "QF_NIRA" if self.nonlinear else "QF_LIRA" if self.tick or self._floors else writer.RANKS

    def view(self, reports: dict[int, Term], true_type: Term | None = None) -> View:
        """Give the profile in which the named agents, by side, make these reports."""
        keys = [(side, reports.get(side)) for side in SIDES]
        for side, report in keys:
            if (side, report) not in self._lines:
                self._lines[side, report] = Line(self, self.crowds[side], report)
        return View(self, [self._lines[key] for key in keys], true_type)

    def whole(self, meaning: str, *of: Term) -> Term:
        whole = self.fresh("n", "Int")
        self.explain(whole, meaning, *of)
        return whole

    def report(self, side: int, equal_to: Term | None = None) -> Term:
        """Give an unknown of a side's domain, as an `Entry` holds it."""
        report = self.fresh("n", "Int") if self.tick else equal_to or self.fresh("x")
        amount, domain = self.amount(report), domain_of(side, self.domain)
        limits = [at_least(amount, numeral(domain.low))]
        if is_finite(domain.high):
            limits.append(at_most(amount, numeral(domain.high)))
        if equal_to and self.tick:
            self.explain(report, "the number of ticks in", equal_to)
            limits.append(equal(equal_to, amount))
        for limit in limits:
            self.require(limit, "Scope: the values that are allowed")
        return report

    def amount(self, report: Term) -> Term:
        """Give an entry's report as a Real."""
        return times(self.tick, to_real(report)) if self.tick else report

    def defined(self, term: Term, sort: Sort) -> Term:
        if term not in self._defined:
            self._defined[term] = f"d{len(self._defined)}"
            self._add(writer.definition(self._defined[term], sort, term))
        return self._defined[term]

    def answer(self, question: Question, arguments: tuple[Term, ...]) -> Term:
        """Give the answer of some agent's prior. The same agent gives the same answer, whatever her rank."""
        is_new, answer = (question, arguments) not in self.answers, super().answer(question, arguments)
        if is_new:
            self.require(self.known[answer], "Assumed: what is known of the answer")
        if is_new and isinstance(question, PricingQuestion):
            agent: Any = question.agent
            whose = agent if isinstance(agent, Whose) else Whose(agent, self.crowds[agent].index or "")
            call = PriorCall(replace(question, agent=whose.side), arguments, answer)
            for other in self._calls:
                if other.question == call.question:
                    are_alike = all_equal((whose.index, *arguments), (self._indices[other.answer], *other.arguments))
                    self.require(implies(are_alike, equal(answer, other.answer)), IS_A_FUNCTION)
            self._calls.append(call)
            self._indices[answer] = whose.index
        return answer

    def assume_facts(self) -> list[str]:
        """Add each fact about priors that bears on the questions so far, and say which those were."""
        used = []
        for fact in FACTS:
            for calls in instances(fact, self._calls):
                if len({(call.question.agent, call.question.mirrored) for call in calls}) == 1:
                    index, *others = (self._indices[call.answer] for call in calls)
                    is_one_agent = all_equal([index] * len(others), others)
                    self.require(implies(is_one_agent, stated(self, fact, calls)), f"Assumed: {fact.says}")
                    used.append(fact.says)
        return used

    def lot(self, drawn: Term, pool: Term) -> Term:
        """Give drawn / pool. Only its range and its order are stated, which keeps the counts linear."""
        if (drawn, pool) not in self._lots:
            lot = _Draw(drawn, pool, self.fresh("p"))
            self.explain(
                lot.chance, "the chance of being drawn, where the numbers drawn and in the lot are", drawn, pool
            )
            self.require(strictly_between(ZERO, lot.chance, ONE), "Assumed: a lot is neither sure nor hopeless")
            for other in self._lots.values():
                are_in_order = all_of([_is_no_better(lot, other), _is_no_better(other, lot)])
                self.require(are_in_order, "Assumed: a lot that draws no more and drops no fewer is no better")
            self._lots[drawn, pool] = lot
        return self._lots[drawn, pool].chance

    def pin_lots(self) -> None:
        """Make each lot's chance exact."""
        for lot in self._lots.values():
            expected = self.product(lot.chance, to_real(lot.pool))
            self.require(implies(_is_real(lot), equal(expected, to_real(lot.drawn))))


def _is_real(lot: _Draw) -> Term:
    return strictly_between(integer(0), lot.drawn, lot.pool)


def _is_no_better(one: _Draw, other: _Draw) -> Term:
    """Of two real lots, that which draws no more and drops no fewer gives no better chance."""
    draws_no_more = at_most(one.drawn, other.drawn)
    drops_no_fewer = at_least(minus(one.pool, one.drawn), minus(other.pool, other.drawn))
    is_harder = all_of([_is_real(one), _is_real(other), draws_no_more, drops_no_fewer])
    return implies(is_harder, at_most(one.chance, other.chance))
