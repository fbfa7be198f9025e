"""Following every branch of a function, and checking each path against a plain run."""

import dis
from collections.abc import Callable, Hashable, Sequence
from contextlib import closing, nullcontext, suppress
from dataclasses import dataclass, field
from types import CodeType
from typing import Any

from mechanisms.model.coins import Coins, Odds, ScriptedCoins
from mechanisms.model.exact import ONE, RELATIVE_NOISE, ZERO, Number, magnitude, ratio
from verify import budgets
from verify.results.signals import Endless, NotAFunction, Signal, TooLarge, Undecided, Untraceable
from verify.trusted.instrumentation.runner import Runner
from verify.trusted.instrumentation.source import is_generated, line_of, user_line
from verify.trusted.instrumentation.watcher import CACHED_COINS, Watcher, current_session
from verify.trusted.smt import diagram
from verify.trusted.smt.diagram import Node, Switch
from verify.trusted.smt.forms import Atom, Guard, Question, call_with_contract, ticks, variable
from verify.trusted.smt.points import SCALE, Point, PointFinder
from verify.trusted.tracing.confirming import ErrorLog, ScriptedAnswers, agrees, freeze
from verify.trusted.tracing.hooks import Rewritten
from verify.trusted.tracing.models.for_numpy import admit_sympy
from verify.trusted.tracing.stand_ins.caveats import Caveat, Caveats, Gap
from verify.trusted.tracing.stand_ins.limits import widest_limit
from verify.trusted.tracing.stand_ins.observations import Observations
from verify.trusted.tracing.stand_ins.rounding import note_decision, note_result
from verify.trusted.tracing.stand_ins.traced import as_form, as_number, flags_of

MAX_POINTS = 2_000
MAX_BINARY_FLOATS = 8  # for which the trace starts again. Others are read in binary from their first comparison on
PATHS_BEFORE_FORECAST = 256

_GIVE_A_CONTEXT = frozenset({"getcontext", "localcontext", "Context", "clear_flags", "Inexact", "Rounded"})

Function = Callable[[list[Number], Coins], Any]
"""It goes from inputs and coins to nested tuples of numbers, indices and booleans."""


@dataclass(frozen=True)
class Trace:
    diagram: Node
    paths: int
    asks_priors: bool
    cover: Node | None
    """It has the same branches with every test kept, implied or not. It is true everywhere if no path was lost."""
    caveats: Caveats


@dataclass(slots=True)
class _Step:
    """It is a branch or a draw on the current path."""

    asked: Any  # the guards or the odds
    is_draw: bool
    options: list[tuple[int, Point]]  # those still to explore; the last is the one being taken
    known: int  # how many facts held before it
    taken: list[int] = field(default_factory=list)
    children: list[Node] = field(default_factory=list)
    covers: list[Node] = field(default_factory=list)

    @property
    def is_forced(self) -> bool:
        return len(self.taken) + len(self.options) == 1


class Explorer(Runner, Coins):
    """It runs a function once for each path, depth first, replaying the steps that it shares with the previous one."""

    def __init__(
        self,
        function: Function,
        inputs: int,
        domain: Guard,
        watcher: Watcher | None = None,
        observations: Observations | None = None,
    ) -> None:
        super().__init__()
        self.is_traced = True
        self._function, self._inputs, self._domain, self._watcher = function, inputs, domain, watcher
        self.observations = observations or Observations()
        self.on_fractions = self.observations.on_fractions
        self.binary_floats = self.observations.binary_floats
        self._steps: dict[Atom, int] = {index: count.argument.terms[0][1] for index, count in ticks(domain)}
        """Each input that is a multiple of a step has that step's denominator."""
        self.observations.whole_inputs = frozenset(index for index, parts in self._steps.items() if parts == 1)
        self.observations.caveats, self.observations.needs = {}, {}
        if watcher:
            self.observations.lines = current_session().lines
        self.points: list[Point] = []
        """This is one of each path so far, up to a limit. They are cases for the tester."""
        self._finder = PointFinder(inputs, domain)
        self._arguments = [as_number(variable(index)) for index in range(inputs)]

    def explore(self, *, max_paths: int = budgets.MAX_PATHS, with_cover: bool = False) -> Trace:
        """Call it once."""
        admit_sympy()
        with closing(self._finder):
            return self._until_settled(max_paths, with_cover)

    def _until_settled(self, max_paths: int, with_cover: bool) -> Trace:
        """Start again on learning that the runs so far were not modelled in full."""
        passes = 0
        for _ in range(budgets.MAX_STARTS):
            self._start()
            knowledge, misses = self._knowledge(), self._watcher and self._watcher.memo_misses
            try:
                trace = self._every_path(max_paths, with_cover)
            except (Endless, TooLarge):
                raise
            except Untraceable:
                self._look_around()
                if self._knowledge() == knowledge:
                    raise
                continue
            if trace and misses == (self._watcher and self._watcher.memo_misses):
                return trace
            if trace and (passes := passes + 1) == 2:  # the first may fill a cache
                break
        raise Untraceable("one of its caches never stops changing. Remove the cache, or make it larger")

    def _start(self) -> None:
        self._facts = dict.fromkeys(self._domain, -1)
        """It holds each test that holds on the current path, with the position of the step that showed it."""
        self.points = []
        self._trail: list[_Step] = []
        self._position = self._forks = self._comparisons = 0
        self._calls: list[Atom] = []
        self._asks_priors = False
        self._point = Point({index: SCALE + index * SCALE // 64 for index in range(self._inputs)})
        self._point = self._find(self._domain) or self._point
        self._rewritten = self._watcher and Rewritten(self._watcher, self.observations.uses_keys)

    def _knowledge(self) -> object:
        return (
            self._watcher and self._watcher.discoveries,
            self.observations.uses_keys,
            len(self.observations.landmarks),
            min(len(self.observations.binary_floats), MAX_BINARY_FLOATS),
        )

    def _every_path(self, max_paths: int, with_cover: bool) -> Trace | None:
        knowledge = self._knowledge()
        for paths in range(1, max_paths + 1):
            # State is looked at after every run, since the next may undo a change. Large tables wait for a checkpoint.
            is_checkpoint = paths.bit_count() == 1
            value = self._traced_run()
            if self._knowledge() != knowledge:
                return None
            self._review(is_checkpoint or bool(self._watcher and self._watcher.has_changed_at_a_glance()))
            if self._watcher:  # or else it is a predicate of ours, whose trace the tests confirm
                self._confirm(value)
            if self._knowledge() != knowledge:
                return None
            finished = self._backtrack(diagram.leaf(value), with_cover)
            self._review(bool(finished))
            if finished:
                self._require_rewritten()
                current_session().paths += paths if self._watcher else 0
                root, cover = finished
                return Trace(root, paths, self._asks_priors, cover if with_cover else None, self._caveats())
            if is_checkpoint and self._is_hopeless(paths, max_paths):
                break
        raise TooLarge(f"it has more than {max_paths:,} paths. {self._advice_on_paths()}")

    def _advice_on_paths(self) -> str:
        if self._watcher and any("Ranking" in code.co_names for code in self._watcher.ran):
            return "Read the reports through its `Ranking` alone, and give --max-agents any"
        return "`Ranking` and `first_max` branch less than most loops"

    def _caveats(self) -> Caveats:
        of_floats = {
            Gap.MADE_FLOATS: self.made_floats,
            Gap.MET_FLOATS: self.met_floats,
            Gap.READ_FRACTIONS: self.read_fractions,
        }
        seen = [Caveat(gap) for gap, is_seen in of_floats.items() if is_seen]
        return (*self.observations.caveats.values(), *seen, *self._limits())

    def _limits(self) -> Caveats:
        if not self.observations.needs:
            return ()
        if limit := widest_limit(self.observations.needs, self._steps):
            places = Gap.PLACES if limit.base == 10 else Gap.BINARY_PLACES
            return Caveat(Gap.DIGITS, str(limit.digits)), Caveat(places, str(limit.places))
        return (Caveat(Gap.DIGITS, "0"),)

    def _traced_run(self) -> Any:
        self._position, self._comparisons, self._calls, self.refusal = 0, 0, [], None
        self.observations.start_run()
        if len(self.points) < MAX_POINTS:
            self.points.append(self._point)
        try:
            with self._rewritten or nullcontext():
                value = freeze(self._call(self, self._noting_result, list(self._arguments), self, closely=False))
        finally:
            self.points[-1] = self._point
        if self._position < len(self._trail):
            raise self._not_repeatable()
        self._asks_priors |= bool(self._calls)
        return value

    def _noting_result(self, inputs: list[Number], coins: Coins) -> Any:
        result = self._function(inputs, coins)
        for check in self.observations.final_checks.values():
            check()
        if self.made_floats or self.met_floats:
            note_result(result)
        return result

    def _call(self, runner: Runner, *arguments: Any, closely: bool = True, tracer: Any = None) -> Any:
        if self._watcher:
            return self._watcher.run(runner, *arguments, closely=closely, tracer=tracer)
        return runner.run(*arguments, tracer=tracer)

    def _is_hopeless(self, paths: int, max_paths: int) -> bool:
        """Say whether the paths so far are a far too small share of the tree, if sibling branches are alike in size."""
        done, share = 0.0, 1.0
        for step in self._trail:
            share /= len(step.taken) + len(step.options)
            done += share * len(step.taken)
        allowance = max(4, max_paths // (4 * paths))  # an early forecast is a poor one
        return paths >= PATHS_BEFORE_FORECAST and paths > done * max_paths * allowance

    def choose(self, guards: tuple[Guard, ...]) -> int:
        self._comparisons += 1
        if self._comparisons > budgets.MAX_COMPARISONS:
            self._stop_looping()
        for index, guard in enumerate(guards):
            if len(guard) == 1 and self._facts.get(guard[0], budgets.MAX_STEPS) < self._position:
                return index
        if self._position == len(self._trail):
            if any(test.form.rounds_a_product for guard in guards for test in guard):
                self.stop(Untraceable(f"{user_line()} compares a rounded product or quotient of reports"))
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

    def answer(self, question: Question, arguments: Sequence[Number]) -> Number:
        """Give a fresh unknown, of which only the question's contract is assumed."""
        for argument in arguments:  # the answer depends on how it was rounded
            note_decision(flags_of(argument))
        call, given, promised = call_with_contract(question, tuple(map(as_form, arguments)))
        applies = all(self.choose(test.branches) == 0 for test in given)
        self._calls.append(call)
        if applies and promised:
            self.choose((promised,))
        answer: Number = as_number(variable(call))
        return answer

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
        is_looping = len(self._trail) >= budgets.MAX_FORCED_STEPS and all(
            s.is_forced for s in self._trail[-budgets.MAX_FORCED_STEPS :]
        )
        if len(self._trail) == budgets.MAX_STEPS or is_looping:
            self._stop_looping()
        if self._forks == budgets.MAX_FORKS and len(step.options) > 1:
            if step.is_draw:
                self.refuse(f"draws over {budgets.MAX_FORKS} times in one run")
            self.stop(Untraceable(f"{user_line()} branches over {budgets.MAX_FORKS} times in one run. Bound its loop"))
        self._forks += len(step.options) > 1
        self._trail.append(step)
        self._enter(step)

    def _stop_looping(self) -> None:
        self.stop(Untraceable(f"{user_line()} goes on comparing numbers without end. Bound its loop"))

    def _enter(self, step: _Step) -> None:
        index, self._point = step.options[-1]
        if not step.is_draw:
            for test in step.asked[index]:
                self._facts.setdefault(test, len(self._trail) - 1)

    def _follow(self, asked: object) -> int:
        step = self._trail[self._position]
        if step.asked is not asked and step.asked != asked:
            self.stop(self._not_repeatable())
        self._position += 1
        return step.options[-1][0]

    def _backtrack(self, node: Node, with_cover: bool) -> tuple[Node, Node] | None:
        """Hang a finished path on the trail and turn to the next one. Gives the whole diagram after the last."""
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
        """Run one point of the path through the unrewritten function on real numbers, and compare."""
        point, unknowns = self._point, self._unknowns()
        if any(atom not in point.values for atom in unknowns):
            point = self._finder.find(self._facts, (), point, unknowns) or point
            if any(atom not in point.values for atom in unknowns):
                return  # the solver's point is irrational, so no plain run can be given it
        caught, log = self.observations.errors, ErrorLog()
        plain, draws_alike = self._plain_run(point, log.tracer if caught else None)
        if len(stamps := current_session().habits.stamps) > self.observations.stamps:
            raise Untraceable(f"{stamps[-1]} reads a clock in a way that has no model. Use time.time()")
        if not draws_alike and self._watcher and self._watcher.reach.memos:
            self._watcher.forget_cached_draws()
            raise NotAFunction(CACHED_COINS)
        if self.observations.is_inexact and Gap.ROUNDING in self.observations.caveats:
            return  # the real run may take another path, and so this trace will not be called a proof
        if not log.includes(caught):
            raise Untraceable(f"{line_of(caught[-1])} raises an error only when it is traced, and the code catches it")
        noise = RELATIVE_NOISE * magnitude(self.inputs_at(point), least=ONE) if self.made_floats else ZERO
        if not (draws_alike and agrees(value, plain, point, noise)):
            # If plain runs agree with each other, it is the trace that is wrong, and the code can still be tested.
            raise self._not_repeatable(is_repeatable=self._plain_run(point) == (plain, draws_alike))

    def _plain_run(self, point: Point, tracer: Any = None) -> tuple[Any, bool]:
        """Give the result, and whether the same draws were made as on the trail."""
        draws = [(step.options[-1][0], step.asked) for step in self._trail if step.is_draw]
        coins = ScriptedCoins([index for index, _ in draws])
        runner = ScriptedAnswers([point.value(variable(call)) for call in self._calls if call in point.values])
        runner.on_fractions, runner.binary_floats = self.on_fractions, self.binary_floats
        result = self._call(runner, self._function, self.inputs_at(point), coins, tracer=tracer)
        self.made_floats |= runner.made_floats
        self.met_floats |= runner.met_floats
        self.read_fractions |= runner.read_fractions
        return result, coins.drawn == draws

    def inputs_at(self, point: Point) -> list[Number]:
        """Give none of them, if one is irrational."""
        is_known = all(index in point.values for index in range(self._inputs))
        return [ratio(point.values[index], point.scale) for index in range(self._inputs)] if is_known else []

    def _look_around(self) -> None:
        """An escape may be from code that is not rewritten yet. A watched run that gets as far will discover it."""
        if self._watcher and self.observations.draws_by_id:
            current_session().habits.draws_by_id = True
        if self._watcher and self.inputs_at(self._point):
            with suppress(Signal):
                self._watcher.review()
                self._plain_run(self._point)
                self._watcher.review()

    def _require_rewritten(self) -> None:
        """Code without source runs as it is, so it must do nothing that needs a hook to be seen."""
        if not (self._watcher and self._rewritten):
            return
        names = {name for code in self._watcher.ran for name in code.co_names}
        has_contexts = self._watcher.reach.has_contexts or not _GIVE_A_CONTEXT.isdisjoint(names)
        for code in self._watcher.ran:
            if has_contexts and "flags" in code.co_names:
                raise Untraceable(f"`{code.co_name}` reads the flags of a decimal context, which a trace does not set")
            if id(code) not in self._rewritten.covered and (deed := _needs_hooks(code)):
                raise Untraceable(f"`{code.co_name}` {deed}, and its source cannot be read. Put it in a file")
        if unlisted := self._watcher.unlisted(self._rewritten.covered):
            raise Untraceable(unlisted)

    def _review(self, is_due: bool) -> None:
        if is_due and self._watcher and (doubt := self._watcher.review()):
            raise Untraceable(doubt)

    def _not_repeatable(self, *, is_repeatable: bool = False) -> NotAFunction | Untraceable:
        if self._watcher and (doubt := self._watcher.review()):
            return (
                Untraceable(doubt) if is_repeatable else NotAFunction(f"two runs on the same input differ, and {doubt}")
            )
        return Untraceable("a traced run and a plain run differ. Use only arithmetic and comparisons on the reports")


def _needs_hooks(code: CodeType) -> str | None:
    operations = {step.opname for step in dis.get_instructions(code)}
    is_of_a_frozen_dataclass = is_generated(code) and "FrozenInstanceError" in (*code.co_names, *code.co_freevars)
    if "type" in code.co_names and not is_of_a_frozen_dataclass:  # which asks only for its own
        return "calls type()"
    if "BUILD_SET" in operations or not {"set", "frozenset"}.isdisjoint(code.co_names):
        return "makes a set"
    return "handles errors" if "PUSH_EXC_INFO" in operations and not code.co_name.startswith("__") else None
