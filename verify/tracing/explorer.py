"""Following every branch of a function, and checking each cell against a plain run."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

from mechanisms.coins import MAX_OUTCOMES, Coins, Odds, ScriptedCoins, TooManyOutcomes
from mechanisms.exact import Exact, Number
from verify.running.purity import CACHED_COINS, Purity
from verify.running.signals import NotAFunction, Undecided, Untraceable
from verify.running.source import user_line
from verify.running.world import Failure, World
from verify.tracing import diagram
from verify.tracing.diagram import Node, Switch
from verify.tracing.forms import Atom, Call, Form, Guard, Question, variable
from verify.tracing.points import SCALE, Point, PointFinder
from verify.tracing.traced import admit_sympy, as_form, as_number

MAX_FORKS = 120
MAX_CELLS = 500_000

Function = Callable[[list[Number], Coins], Any]
"""From inputs and coins to nested tuples of numbers, indices and booleans."""


@dataclass(frozen=True)
class Trace:
    diagram: Node
    cells: int
    asks_priors: bool
    cover: Node | None
    """The same branches with every test kept, the implied ones too. It is true everywhere if no cell was lost."""


@dataclass(slots=True)
class _Step:
    """A branch or a draw on the current path."""

    asked: Any  # the guards or the odds
    is_draw: bool
    options: list[tuple[int, Point]]  # those still to explore; the last is the one being taken
    known: int  # how many facts held before it
    taken: list[int] = field(default_factory=list)
    children: list[Node] = field(default_factory=list)
    covers: list[Node] = field(default_factory=list)


class Explorer(World, Coins):
    """Runs a function once for each path, depth first, replaying the steps that it shares with the previous one."""

    def __init__(self, function: Function, inputs: int, domain: Guard, purity: Purity | None = None) -> None:
        self._function, self._inputs, self._purity = function, inputs, purity
        self._facts = dict.fromkeys(domain)
        self._finder = PointFinder(inputs)
        self._trail: list[_Step] = []
        self._position = self._forks = 0
        self._calls: list[Atom] = []
        self._point = Point({index: SCALE + index * SCALE // 64 for index in range(inputs)})

    def explore(self, *, max_cells: int = MAX_CELLS, with_cover: bool = False) -> Trace:
        admit_sympy()
        start = self._find(tuple(self._facts)) or self._point
        for _ in range(2):  # a second time if the first filled a cache
            self._point, misses = start, self._purity and self._purity.memo_misses
            trace = self._every_path(max_cells, with_cover)
            if misses == (self._purity and self._purity.memo_misses):
                return trace
        raise Untraceable("one of its caches never stops changing. Remove the cache, or make it larger")

    def _every_path(self, max_cells: int, with_cover: bool) -> Trace:
        arguments = [as_number(variable(index)) for index in range(self._inputs)]
        asks_priors = False
        for cells in range(1, max_cells + 1):
            self._position, self._calls = 0, []
            value = _freeze(self.run(self._function, list(arguments), self))
            if self._position < len(self._trail):
                raise self._wavering()
            # After an odd number of runs as well as an even one, or state that alternates would go unseen.
            self._review(cells.bit_count() == 1)
            self._confirm(value)
            asks_priors |= bool(self._calls)
            finished = self._backtrack(diagram.leaf(value), with_cover)
            self._review(bool(finished) or cells.bit_count() == 1)
            if finished:
                return Trace(finished[0], cells, asks_priors, finished[1] if with_cover else None)
        raise Untraceable(f"it has more than {max_cells:,} cells. `first_max` and `ranked` branch less than most loops")

    def choose(self, guards: tuple[Guard, ...]) -> int:
        if self._position == len(self._trail):
            try:
                options = self._options(guards)
            except Undecided as signal:
                self.stop(signal)
            self._extend(_Step(guards, False, options, len(self._facts)))
        return self._follow(guards)

    def draw(self, odds: Odds) -> int:
        if self._position == len(self._trail):
            options = [(index, self._point) for index in reversed(range(len(odds)))]
            self._extend(_Step(odds, True, options, len(self._facts)))
        return self._follow(odds)

    def below(self, count: int) -> int:
        if count > MAX_OUTCOMES:
            self.stop(NotAFunction(str(TooManyOutcomes())))
        return super().below(count)

    def answer(self, question: Question, arguments: Sequence[Number]) -> Number:
        """A fresh unknown, of which only the question's contract is assumed."""
        call = Call(question, tuple(map(as_form, arguments)))
        given, promised = question.contract(call.arguments, variable(call))
        applies = all(self.choose(test.branches) == 0 for test in given)
        self._calls.append(call)
        if applies and promised:
            self.choose((promised,))
        return as_number(variable(call))

    def _options(self, guards: tuple[Guard, ...]) -> list[tuple[int, Point]]:
        found = [(index, self._find(guard)) for index, guard in enumerate(guards)]
        return [(index, point) for index, point in reversed(found) if point]

    def _find(self, guard: Guard) -> Point | None:
        if self._point.satisfies(guard):
            return self._point
        return self._finder.find(self._facts, guard, self._point, self._unknowns())

    def _unknowns(self) -> list[Atom]:
        return [*range(self._inputs), *dict.fromkeys(self._calls)]

    def _extend(self, step: _Step) -> None:
        self._forks += len(step.options) > 1
        if self._forks > MAX_FORKS:
            self.stop(Untraceable(f"{user_line()} branches over {MAX_FORKS} times in one run. Bound its loop"))
        self._trail.append(step)
        self._enter(step)

    def _enter(self, step: _Step) -> None:
        index, self._point = step.options[-1]
        if not step.is_draw:
            self._facts.update(dict.fromkeys(step.asked[index]))

    def _follow(self, asked: object) -> int:
        step = self._trail[self._position]
        if step.asked is not asked and step.asked != asked:
            self.stop(self._wavering())
        self._position += 1
        return step.options[-1][0]

    def _backtrack(self, node: Node, with_cover: bool) -> tuple[Node, Node] | None:
        """Hang a finished cell on the trail and turn to the next one. Gives the whole diagram after the last."""
        cover: Node = diagram.TRUE
        while self._trail:
            step = self._trail[-1]
            step.taken.append(step.options.pop()[0])
            step.children.append(node)
            step.covers.append(cover)
            while len(self._facts) > step.known:
                self._facts.popitem()
            if step.options:
                self._enter(step)
                return None
            self._trail.pop()
            self._forks -= len(step.taken) > 1
            if step.is_draw:
                node = diagram.lottery(step.asked, tuple(step.children))
                cover = diagram.lottery(step.asked, tuple(step.covers))
            else:
                guards = step.asked if len(step.taken) == len(step.asked) else tuple(step.asked[k] for k in step.taken)
                node = diagram.switch(guards, tuple(step.children))
                cover = diagram.shared(Switch, guards, tuple(step.covers)) if with_cover else cover
        return node, cover

    def _confirm(self, value: Hashable) -> None:
        """Run one point of the cell through the function on plain numbers, and compare."""
        point, unknowns = self._point, self._unknowns()
        if any(atom not in point.values for atom in unknowns):
            point = self._finder.find(self._facts, (), point, unknowns) or point
            if any(atom not in point.values for atom in unknowns):
                return  # the solver's point is irrational, so no plain run can be given it
        draws = [(step.options[-1][0], step.asked) for step in self._trail if step.is_draw]
        coins = ScriptedCoins([index for index, _ in draws])
        world = _ScriptedAnswers([point.value(variable(call)) for call in self._calls])
        inputs = [point.value(variable(index)) for index in range(self._inputs)]
        plain = world.run(self._function, inputs, coins, watcher=self._purity.watcher if self._purity else None)
        if coins.drawn != draws and self._purity and self._purity.has_memos:
            raise NotAFunction(CACHED_COINS)
        if coins.drawn != draws or not _agrees(value, plain, point):
            raise self._wavering()

    def _review(self, is_due: bool) -> None:
        if is_due and self._purity and (doubt := self._purity.review()):
            raise Untraceable(doubt)

    def _wavering(self) -> NotAFunction | Untraceable:
        if self._purity and (doubt := self._purity.review()):
            return NotAFunction(f"two runs on the same input differ, and {doubt}")
        return Untraceable("a traced run and a plain run differ. Use only arithmetic and comparisons on the reports")


class _ScriptedAnswers(World):
    def __init__(self, answers: Sequence[Number]) -> None:
        self._answers = iter(answers)

    def answer(self, question: Question, arguments: Sequence[Number]) -> Number:
        return next(self._answers)


def _freeze(value: Any) -> Any:
    """A result as a leaf holds it, with forms for numbers."""
    if isinstance(value, tuple):
        return tuple(map(_freeze, value))
    if isinstance(value, Failure):
        return Failure(value.kind)
    return as_form(value) if isinstance(value, Exact) else value


def _agrees(traced: Any, plain: Any, point: Point) -> bool:
    if isinstance(traced, tuple):
        return (
            isinstance(plain, tuple)
            and len(plain) == len(traced)
            and all(_agrees(*pair, point) for pair in zip(traced, plain))
        )
    return bool(plain == (point.value(traced) if isinstance(traced, Form) else traced))
