"""Profiles of any size as SMT-LIB.

On each side, the unnamed agents' sorted reports are an unknown function of the rank, and a named agent may be inserted
among them. Sortedness is stated for each pair of ranks that occur. That is complete, since copies can fill the gaps.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple, NoReturn

from mechanisms.model.domain import Domain
from mechanisms.model.exact import is_finite
from mechanisms.model.market import Market
from properties.facts import FACTS
from verify.engines.any_size.hidden import BUYERS, INPUTS, SELLERS, SIDES, Place, RankQuestion
from verify.engines.proof.priors import _as_diagram as fact_diagram
from verify.engines.proof.priors import contract
from verify.smt.forms import Atom, Call, Floor, Form, Guard, Question, variable
from verify.smt.query import DiagramTerms, Query
from verify.smt.script import all_of, numeral, times
from verify.smt.session import RANKS
from verify.tracing.unknown_priors import PricingQuestion


def rank_of_named(side: int) -> Form:
    """The input, after a trace's own, that is the rank of a side's named agent."""
    return variable(Floor(variable(INPUTS + side)))


TRUE_TYPE = variable(INPUTS + len(SIDES))
"""The last input, where there is one: the true type of an agent who may lie."""


@dataclass(frozen=True)
class _Lot:
    """The chance of being among so many who are drawn from a larger pool."""

    def on(self, market: Market) -> NoReturn:
        raise TypeError("the counts answer this question, and the priors do not")

    def contract(self, arguments: tuple[Form, ...], answer: Form) -> tuple[Guard, Guard]:
        return (), ()


LOT = _Lot()


class Entry(NamedTuple):
    """An agent's report, as an Int of ticks if there are any; and a number that orders her side as their indices do."""

    report: str
    index: str  # type: ignore[assignment]


class Whose(NamedTuple):
    """Stands for the agent in a query's question to her prior. A side alone stands for its named agent."""

    side: int
    index: str  # type: ignore[assignment]


class _Asked(NamedTuple):
    whose: Whose
    question: PricingQuestion
    arguments: tuple[str, ...]
    answer: str


class Crowd:
    """One side of the market. `others` holds its unnamed agents, by their rank among themselves."""

    def __init__(self, query: SizelessQuery, side: int, has_named: bool) -> None:
        self._query, self.side = query, side
        self.size = query.whole()
        self.index = query.fresh("i") if has_named else None
        self.unnamed = _previous(self.size) if has_named else self.size
        self.others: dict[str, Entry] = {}
        query.require(f"(>= {self.size} 1)")

    def other(self, rank: str) -> Entry:
        if rank not in self.others:
            entry = Entry(self._query.report(), self._query.fresh("i"))
            if self.index:
                self._query.require(f"(distinct {entry.index} {self.index})")
            # Ranks past either end are never read, and are put in order too, which spares the solver many cases.
            for known, theirs in self.others.items():
                is_same = _are_equal(entry, theirs)
                later = f"(ite (> {rank} {known}) {self.precedes(theirs, entry)} {is_same})"
                self._query.require(f"(ite (< {rank} {known}) {self.precedes(entry, theirs)} {later})")
            self.others[rank] = entry
        return self.others[rank]

    def accepts(self, report: str, price: str) -> str:
        return f"({'>=' if self.side == BUYERS else '<='} {report} {price})"

    def precedes(self, first: Entry, second: Entry) -> str:
        is_lower, is_higher = f"(< {first.index} {second.index})", f"(> {first.index} {second.index})"
        is_better = f"(not {self.accepts(second.report, first.report)})"
        return f"(or (and {is_lower} {self.accepts(first.report, second.report)}) (and {is_higher} {is_better}))"


class Line:
    """One side in one profile, best first: its crowd, and the named agent at the rank that her report gives her."""

    def __init__(self, query: SizelessQuery, crowd: Crowd, report: str | None) -> None:
        self._query, self.crowd = query, crowd
        self.named = Entry(query.report(report), crowd.index) if report and crowd.index else None
        self.rank = query.whole() if self.named else None
        self._entries: dict[str, Entry] = {}
        self._counts: dict[str, str] = {}
        if self.named and self.rank:
            before, after = crowd.other(_previous(self.rank)), crowd.other(self.rank)
            query.require(
                _is_boundary(
                    self.rank, crowd.unnamed, crowd.precedes(before, self.named), crowd.precedes(after, self.named)
                )
            )

    def at(self, rank: str) -> Entry:
        if not self.named:
            return self.crowd.other(rank)
        if rank not in self._entries:
            other = self.crowd.other(
                self._query.defined(f"(ite (> {rank} {self.rank}) {_previous(rank)} {rank})", "Int")
            )
            report, index = (f"(ite (= {rank} {self.rank}) {hers} {theirs})" for hers, theirs in zip(self.named, other))
            self._entries[rank] = Entry(
                self._query.defined(report, self._query.report_sort), self._query.defined(index)
            )
        return self._entries[rank]

    def accepting(self, price: str) -> str:
        """The Int that counts those who accept a price."""
        if price not in self._counts:
            count = self._counts[price] = self._query.whole()
            reports = (self._query.amount(self.at(rank).report) for rank in (_previous(count), count))
            last, first_out = (self.crowd.accepts(report, price) for report in reports)
            self._query.require(_is_boundary(count, self.crowd.size, last, first_out))
        return self._counts[price]


def _are_equal(ones: Sequence[str], others: Sequence[str]) -> str:
    return all_of(f"(= {one} {other})" for one, other in zip(ones, others))


def integer(number: int) -> str:
    return f"(- {-number})" if number < 0 else str(number)


def _previous(rank: str) -> str:
    return f"(- {rank} 1)"


def _is_boundary(count: str, size: str, last_is_in: str, next_is_in: str) -> str:
    """`count` is the length of a leading part of a sorted list."""
    return f"(and (<= 0 {count} {size}) (or (= {count} 0) {last_is_in}) (or (= {count} {size}) (not {next_is_in})))"


class View(DiagramTerms):
    """The diagrams of a trace, read on one profile."""

    def __init__(self, query: SizelessQuery, lines: Sequence[Line], true_type: str) -> None:
        self.query, self.lines, crossing = query, lines, query.whole()
        sizes, ranks = [line.crowd.size for line in lines], [line.rank or "" for line in lines]
        super().__init__(query, [*(f"(to_real {count})" for count in [*sizes, crossing, *ranks]), true_type])
        shorter = "(ite (< {0} {1}) {0} {1})".format(*sizes)
        last, first_out = (
            f"(>= {lines[BUYERS].at(rank).report} {lines[SELLERS].at(rank).report})"
            for rank in (_previous(crossing), crossing)
        )
        query.require(_is_boundary(crossing, shorter, last, first_out))

    def atom(self, atom: Atom) -> str:
        match atom:
            case Call(RankQuestion(side, "accepting"), (price, _)):
                return f"(to_real {self.lines[side].accepting(self.term(price))})"
            case Call(RankQuestion(side, asks_for), (rank,)):
                entry = self.lines[side].at(self.whole_term(rank))
                return self.query.amount(entry.report) if asks_for == "report" else entry.index
            case Call(PricingQuestion(Place(side, rank)) as question, arguments):
                whose: Any = Whose(side, self.lines[side].at(self.whole_term(rank)).index)
                return self.query.answer(replace(question, agent=whose), tuple(map(self.term, arguments)))
            case Call(_Lot(), (drawn, pool)):
                return self.query.lot(self.whole_term(drawn), self.whole_term(pool))
        return super().atom(atom)

    def whole_term(self, count: Form) -> str:
        """A rank or a count as an Int, over which Z3 is far surer than over a whole Real."""
        if count.denominator != 1 or not all(isinstance(atom, Floor) for atom, _ in count.terms):
            return self._floor(Floor(count))
        floors: Any = count.terms
        parts = [self._floor(atom) if c == 1 else f"(* {integer(c)} {self._floor(atom)})" for atom, c in floors]
        term = parts[0] if len(parts) == 1 else f"(+ {' '.join(parts)})" if parts else "0"
        return f"({'+' if count.constant > 0 else '-'} {term} {abs(count.constant)})" if count.constant else term

    def _in_integers(self, form: Form) -> Any:
        for atom, _ in form.terms:
            match atom:
                case Call(RankQuestion(side, "report"), (rank,)) if self.query.tick:
                    self._ticks[atom] = self.lines[side].at(self.whole_term(rank)).report, Fraction(self.query.tick)
        return super()._in_integers(form)

    def _floor(self, atom: Floor) -> str:
        """Counts and ranks are Ints already."""
        term = self.term(atom.argument)
        if term.startswith("(to_real ") and not atom.to_even:
            return term.removeprefix("(to_real ").removesuffix(")")
        return super()._floor(atom)


class SizelessQuery(Query):
    """A query about profiles that differ only in the reports of the named agents, of whom a side has at most one."""

    def __init__(self, domain: Domain, named: Sequence[int]) -> None:
        super().__init__(contract)
        self._domain, self.tick, self.report_sort = domain, domain.step, "Int" if domain.step else "Real"
        self._defined: dict[str, str] = {}
        self._asked: list[_Asked] = []
        self._lines_by_report: dict[tuple[int, str | None], Line] = {}
        self.lots: dict[tuple[str, str], str] = {}
        self.crowds = [Crowd(self, side, side in named) for side in SIDES]

    @property
    def logic(self) -> str:
        # Ticks and rounding can make Z3 branch for ever, so they keep the usual, lower limit on its steps.
        return "QF_NIRA" if self.nonlinear else "QF_LIRA" if self.tick or self._floors else RANKS

    def script(self) -> str:
        return super().script().replace(RANKS, "QF_LIRA", 1)

    def view(self, reports: dict[int, str], true_type: str = "") -> View:
        """The profile in which the named agents, by side, make these reports."""
        keys = [(side, reports.get(side)) for side in SIDES]
        for side, report in keys:
            if (side, report) not in self._lines_by_report:
                self._lines_by_report[side, report] = Line(self, self.crowds[side], report)
        return View(self, [self._lines_by_report[key] for key in keys], true_type)

    def whole(self) -> str:
        return self.fresh("n", "Int")

    def report(self, equal_to: str | None = None) -> str:
        """An unknown of the domain, as an `Entry` holds it."""
        report = self.whole() if self.tick else equal_to or self.fresh("x")
        amount, domain = self.amount(report), self._domain
        self.require(f"(>= {amount} {numeral(domain.low)})")
        if is_finite(domain.high):
            self.require(f"(<= {amount} {numeral(domain.high)})")
        if equal_to and self.tick:
            self.require(f"(= {equal_to} {amount})")
        return report

    def amount(self, report: str) -> str:
        """An entry's report as a Real."""
        return times(self.tick, f"(to_real {report})") if self.tick else report

    def defined(self, term: str, sort: str = "Real") -> str:
        if term not in self._defined:
            self._defined[term] = f"d{len(self._defined)}"
            self._lines.append(f"(define-fun {self._defined[term]} () {sort} {term})\n")
        return self._defined[term]

    def answer(self, question: Question, arguments: tuple[str, ...]) -> str:
        """The answer of some agent's prior. The same agent gives the same answer, whatever her rank."""
        is_new, answer = (question, arguments) not in self.answers, super().answer(question, arguments)
        if is_new:
            assert isinstance(question, PricingQuestion)
            agent: Any = question.agent
            whose = agent if isinstance(agent, Whose) else Whose(agent, self.crowds[agent].index or "")
            asked = _Asked(whose, replace(question, agent=whose.side), arguments, answer)
            self.require(self.known[answer])
            for other in self._asked:
                if other.question == asked.question:
                    is_same = _are_equal((whose.index, *arguments), (other.whose.index, *other.arguments))
                    self.require(f"(=> {is_same} (= {answer} {other.answer}))")
            self._asked.append(asked)
        return answer

    def assume_facts(self) -> list[str]:
        """Add each fact about priors that bears on the questions so far, and say which those were."""
        used = []
        for fact in FACTS:
            for calls in itertools.permutations(self._asked, len(fact.methods)):
                distributions = {(call.whose.side, call.question.mirrored) for call in calls}
                if len(distributions) == 1 and tuple(call.question.method for call in calls) == fact.methods:
                    diagram = fact_diagram(fact, tuple(call.question.pattern for call in calls))
                    terms = [term for call in calls for term in (*call.arguments, call.answer)]
                    is_one_agent = f"(= {' '.join(call.whose.index for call in calls)})"
                    self.require(f"(=> {is_one_agent} {self.scope(terms).reaches(diagram)})")
                    used.append(fact.says)
        return used

    def lot(self, drawn: str, pool: str) -> str:
        """drawn / pool. Only its range and its order are stated, which keeps the counts linear."""
        if (drawn, pool) not in self.lots:
            chance = self.fresh("p")
            self.require(f"(< 0.0 {chance} 1.0)")
            lot = drawn, pool, chance
            for terms, its_chance in self.lots.items():
                self.require(
                    all_of([_is_no_better(lot, (*terms, its_chance)), _is_no_better((*terms, its_chance), lot)])
                )
            self.lots[drawn, pool] = chance
        return self.lots[drawn, pool]

    def pin_lots(self) -> None:
        """Make each lot's chance exact."""
        for (drawn, pool), chance in self.lots.items():
            expected = self.product(chance, f"(to_real {pool})")
            self.require(f"(=> (< 0 {drawn} {pool}) (= {expected} (to_real {drawn})))")


def _is_no_better(one: tuple[str, str, str], two: tuple[str, str, str]) -> str:
    """Of two real lots, that which draws no more and drops no fewer gives no better chance."""
    (drawn, pool, chance), (other_drawn, other_pool, other_chance) = one, two
    are_real = f"(< 0 {drawn} {pool}) (< 0 {other_drawn} {other_pool})"
    is_harder = f"(<= {drawn} {other_drawn}) (>= (- {pool} {drawn}) (- {other_pool} {other_drawn}))"
    return f"(=> (and {are_real} {is_harder}) (<= {chance} {other_chance}))"
