"""Comparing a traced run with a plain run on one point of its path."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from mechanisms.model.exact import ONE, ZERO, Exact, Number
from verify.smt import forms
from verify.smt.forms import Floor, Form, Question, Test
from verify.smt.points import Point
from verify.tracing.models.traced import as_form
from verify.user_code.runner import Failure, Runner


class ScriptedAnswers(Runner):
    """Answers the questions to the priors as a point of the path does."""

    def __init__(self, answers: Sequence[Number]) -> None:
        super().__init__()
        self._answers = iter(answers)

    def answer(self, question: Question, arguments: Sequence[Number]) -> Number:
        return next(self._answers)


def freeze(value: Any) -> Any:
    """A result as a leaf holds it, with forms for numbers."""
    if isinstance(value, tuple):
        return tuple(map(freeze, value))
    if isinstance(value, Failure):
        return Failure(value.kind)
    return as_form(value) if isinstance(value, Exact) else value


def agrees(traced: Any, plain: Any, point: Point, noise: Number = ZERO) -> bool:
    if isinstance(traced, tuple):
        is_alike = isinstance(plain, tuple) and len(plain) == len(traced)
        return is_alike and all(agrees(*pair, point, noise) for pair in zip(traced, plain))
    if isinstance(traced, Form) and isinstance(plain, Exact):
        expected = point.value(traced)
        return bool(plain == expected or abs(plain - expected) <= noise * max(ONE, abs(expected)))
    return isinstance(plain, Failure) if isinstance(traced, Failure) else bool(plain == traced)


def is_within_rounding(point: Point, tests: Iterable[Test], value: Any, noise: Number) -> bool:
    """Whether floats could fall on the other side of one of the path's walls, or of a step of some rounding."""
    tested = [test.form for test in tests]
    walls = [*tested, *(wall for form in [*tested, *_forms_in(value)] for wall in _steps(form))]
    for wall in walls:
        gap = abs(point.value(wall))
        is_near = gap <= noise * sum(abs(coefficient) for _, coefficient in wall.terms) / wall.denominator
        if is_near and not (gap == 0 and _is_exact_in_floats(wall)):
            return True
    return False


def _forms_in(value: Any) -> Iterator[Form]:
    if isinstance(value, Form):
        yield value
    for part in value if isinstance(value, tuple) else ():
        yield from _forms_in(part)


def _steps(form: Form) -> Iterator[Form]:
    for atom, _ in form.terms:
        if isinstance(atom, Floor):
            remainder = forms.subtract(atom.argument, forms.variable(atom))
            yield from (remainder, forms.subtract(remainder, forms.constant(1)), *_steps(atom.argument))


def _is_exact_in_floats(wall: Form) -> bool:
    """Equal reports are equal floats, and so are a report and a binary fraction that it equals."""
    coefficients = sorted(coefficient for atom, coefficient in wall.terms if isinstance(atom, int))
    if len(coefficients) < len(wall.terms):
        return False
    if len(coefficients) == 1:
        return abs(coefficients[0]).bit_count() == 1
    return coefficients == [-1, 1] and wall.constant == 0
