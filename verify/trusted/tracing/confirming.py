"""Comparing a traced run with a plain run on one point of its path."""

from collections import Counter
from collections.abc import Iterable, Sequence
from traceback import walk_tb
from types import CodeType, FrameType
from typing import Any

from mechanisms.model.exact import ONE, ZERO, Exact, Number
from verify.trusted.instrumentation.runner import Failure, Runner
from verify.trusted.instrumentation.source import is_library
from verify.trusted.smt.forms import Form, Question
from verify.trusted.smt.points import Point
from verify.trusted.tracing.stand_ins.traced import as_form


class ScriptedAnswers(Runner):
    """It answers the questions to the priors as a point of the path does."""

    def __init__(self, answers: Sequence[Number]) -> None:
        super().__init__()
        self._answers = iter(answers)

    def answer(self, question: Question, arguments: Sequence[Number]) -> Number:
        return next(self._answers)


def freeze(value: Any) -> Any:
    """Give a result as a leaf holds it, with forms for numbers."""
    if isinstance(value, tuple):
        return tuple(map(freeze, value))
    if isinstance(value, Failure):
        return Failure(value.kind)
    return as_form(value) if isinstance(value, Exact) else value


def agrees(traced: Any, plain: Any, point: Point, noise: Number = ZERO) -> bool:
    """They must agree exactly, but for the `noise` that a payment in floats may carry."""
    if isinstance(traced, tuple):
        is_alike = isinstance(plain, tuple) and len(plain) == len(traced)
        return is_alike and all(agrees(*pair, point, noise) for pair in zip(traced, plain))
    if isinstance(traced, Form) and isinstance(plain, Exact):
        expected = point.value(traced)
        return bool(plain == expected or abs(plain - expected) <= noise * max(ONE, abs(expected)))
    return isinstance(plain, Failure) if isinstance(traced, Failure) else bool(plain == traced)


class ErrorLog:
    """It holds the errors of a plain run, each under the innermost function of the user's that it passed through."""

    def __init__(self) -> None:
        self._errors: list[BaseException] = []
        self._origins = Counter[object]()

    def tracer(self, frame: FrameType, event: str, argument: Any) -> Any:
        if event == "call":
            frame.f_trace_lines = False
            return None if is_library(frame.f_code.co_filename) else self.tracer
        if event == "exception" and all(argument[1] is not known for known in self._errors):
            self._errors.append(argument[1])
            self._origins[_origin(argument[1], frame.f_code)] += 1
        return self.tracer

    def includes(self, errors: Iterable[BaseException]) -> bool:
        """Say whether each of a traced run's errors was raised here too. If not, a stand-in caused it."""
        traced = Counter[object]()
        for error in errors:
            codes = [frame.f_code for frame, _ in walk_tb(error.__traceback__)]
            own = [code for code in codes if not is_library(code.co_filename)]
            traced[_origin(error, own[-1]) if own else None] += 1
        return traced <= self._origins


def _origin(error: BaseException, code: CodeType) -> object:
    return type(error).__qualname__, code.co_filename, code.co_firstlineno
