"""Values that code may pass around and store, but not read: text that holds a report, stamps and ids."""

from __future__ import annotations

import operator
import re
import sys
from collections.abc import Callable, Iterable
from decimal import Decimal
from fractions import Fraction
from typing import Any, NoReturn

from mechanisms.model.exact import Exact, Operator
from verify.results.signals import NoOdds
from verify.trusted.instrumentation.rewriting import TEXT_METHODS
from verify.trusted.instrumentation.runner import active
from verify.trusted.instrumentation.source import is_handwritten, user_line
from verify.trusted.tracing.stand_ins.caveats import Gap
from verify.trusted.tracing.stand_ins.observations import escape, note_caveat, note_rendering, observations
from verify.trusted.tracing.stand_ins.rounding import after_becoming_text
from verify.trusted.tracing.stand_ins.traced import TRACED, as_form, as_number, kind_of

DEPTH = 3  # how far inside its arguments a library is taken to look
_SETS, _COLLECTIONS = (set, frozenset), (list, tuple, dict)


class Opaque:
    """It poses as an object of some type. It is not really one, so that code written in C cannot read it either."""

    __slots__ = ("_kind",)
    reason = "uses a value that depends on a clock or an id", "Only store or log it"

    def __init__(self, kind: type) -> None:
        self._kind = kind

    def _escape(self, *arguments: object, **keywords: object) -> NoReturn:
        escape(*self.reason)

    def __format__(self, spec: str = "") -> str:
        return "?" if note_rendering() else self._escape()

    def __float__(self) -> float:
        return float(len(self.__format__()))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or name == "exact_value":
            raise AttributeError(f"an Opaque value has no attribute '{name}'")
        self._escape()

    def __deepcopy__(self, memo: object = None) -> Opaque:
        return self

    __class__ = property(lambda self: self._kind)
    __copy__ = __deepcopy__
    __str__ = __repr__ = __format__


_ARITHMETIC = ["add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "divmod"]
_USES = ["eq", "ne", "lt", "le", "gt", "ge", "hash", "bool", "len", "iter", "contains", "getitem", "call", "reduce_ex"]
_USES += ["int", "index", "neg", "pos", "abs", "round", "floor", "ceil", "trunc", "fspath"]
for _name in [*_USES, *_ARITHMETIC, *(f"r{name}" for name in _ARITHMETIC)]:
    setattr(Opaque, f"__{_name}__", Opaque._escape)


def is_opaque(value: object) -> bool:
    return issubclass(type(value), Opaque)


class OpaqueText(Opaque):
    """It holds text that holds a report. If it is one number and nothing else, it can be parsed back."""

    __slots__ = ("number",)
    reason = "reads the text of a report or a stamp", "Only print, log or raise such text"

    def __init__(self, number: Callable[[], Any] | None = None) -> None:
        super().__init__(str)
        self.number = number

    def __add__(self, other: object) -> Any:
        return OpaqueText() if isinstance(other, str) else NotImplemented

    def __getattr__(self, name: str) -> Any:
        if name in ("strip", "lstrip", "rstrip", "ljust", "rjust", "center", "upper", "lower", "replace"):
            return lambda *_: OpaqueText()
        return super().__getattr__(name)

    __radd__ = __add__


def sets_in(value: Any, depth: int) -> list[Any]:
    """Give the sets of several members that a value is, or that it holds in lists, tuples and dicts down to a depth."""
    kind = type(value)
    if issubclass(kind, _SETS):
        return [value] if len(value) > 1 else []
    if not (depth and issubclass(kind, _COLLECTIONS)):
        return []
    parts = dict.values(value) if issubclass(kind, dict) else value
    return [found for part in parts for found in sets_in(part, depth - 1)]


def render(produce: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    """Call something that makes text. The result is opaque if it shows a report, a set, an address or Decimal flags."""
    observed = observations()
    outer = observed.renderer, observed.has_rendered
    observed.renderer, observed.has_rendered = sys._getframe(), False
    try:
        text = produce(*arguments, **keywords)
        is_of_the_process = type(text) is str and (" at 0x" in text or "flags=[" in text)
        return OpaqueText() if observed.has_rendered or is_of_the_process or sets_in(arguments, DEPTH) else text
    finally:
        observed.renderer, observed.has_rendered = outer


def shown(text: Any) -> Any:
    """A `__str__` of the user's returns this. Python wants real text of it, which only `render` may be given.

    One such method may wrap or extend another, and then gets the opaque text to pass on.
    """
    caller = sys._getframe(2)
    if not is_opaque(text) or (is_handwritten(caller.f_code) and caller.f_code.co_name in TEXT_METHODS):
        return text
    return "?" if note_rendering(caller) else text._escape()


def formatted(value: Any, spec: Any = "") -> Any:
    if not spec and type(value) in (OpaqueText, OpaqueId):
        return value.as_text() if type(value) is OpaqueId else value
    text = render(format, value, spec)
    if type(text) is OpaqueText and type(value) in TRACED:
        if places := re.fullmatch(r"\.(\d+)f", spec):
            text.number = lambda: round(value if kind_of(value) is Decimal else value.converted(float), int(places[1]))
        elif not spec and kind_of(value) not in (Exact, Fraction):  # whose slash few parsers take
            text.number = lambda: as_number(as_form(value), kind_of(value), after_becoming_text(value.as_operand()))
    return text


def join(separator: str, parts: Iterable[Any]) -> Any:
    listed = list(parts)
    if not any(map(is_opaque, listed)):
        return separator.join(listed)
    return render(lambda: separator.join(str(part) if isinstance(part, str) else part for part in listed))


def _by_reading(compare: Operator) -> Operator:
    def method(stamp: OpaqueStamp, other: object) -> Any:
        if type(other) is not OpaqueStamp or stamp._clock is None or stamp._clock != other._clock:
            stamp._escape()
        if stamp._order != other._order:
            note_caveat(Gap.CLOCK)
        return compare(stamp._order, other._order)

    return method


class OpaqueStamp(Opaque):
    """It is a reading of a clock, taken to be later than those before it. Anything computed from one has no order."""

    __slots__ = ("_clock", "_order")
    is_clock_reading = True  # so that a generator that is seeded with one counts as unseeded

    def __init__(self, kind: type, clock: str | None = None, order: int = 0) -> None:
        super().__init__(kind)
        self._clock, self._order = clock, order

    def _derived(self, *arguments: object, **keywords: object) -> Any:
        return OpaqueStamp(Opaque)

    def _shifted(self, other: object) -> Any:
        return OpaqueStamp(float if self._kind is float and type(other) in (int, float, OpaqueStamp) else Opaque)

    def __neg__(self) -> OpaqueStamp:
        return OpaqueStamp(self._kind, self._clock and f"minus {self._clock}", -self._order)

    def __bool__(self) -> bool:
        return self._clock is not None or self._escape()

    def _scaled(self, other: object) -> Any:
        return self._shifted(other) if type(other) in (int, float) else self._escape()

    def __getattr__(self, name: str) -> Any:
        if name in ("isoformat", "strftime"):
            return lambda *_, **__: OpaqueText()
        if name == "timestamp":
            return lambda: OpaqueStamp(float, self._clock and f"{self._clock} in seconds", self._order)
        if name in ("total_seconds", "date", "time", "replace", "astimezone"):
            return self._derived
        return super().__getattr__(name)

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = _shifted
    __truediv__ = __floordiv__ = _scaled
    __round__ = _derived
    __eq__, __ne__ = _by_reading(operator.eq), _by_reading(operator.ne)
    __lt__, __le__ = _by_reading(operator.lt), _by_reading(operator.le)
    __gt__, __ge__ = _by_reading(operator.gt), _by_reading(operator.ge)
    __hash__ = Opaque._escape


class OpaqueId(Opaque):
    """It is a fresh uuid, or its text in some spelling. It equals nothing but itself."""

    __slots__ = ("_identity",)

    def __init__(self, kind: type, identity: tuple[object, ...]) -> None:
        super().__init__(kind)
        self._identity = identity

    def as_text(self) -> OpaqueId:
        return self if self._kind is str else OpaqueId(str, (*self._identity, "text"))

    @property
    def hex(self) -> OpaqueId:
        return OpaqueId(str, (*self._identity, "hex"))

    def __eq__(self, other: object) -> bool:
        if is_opaque(other) and type(other) is not OpaqueId:
            self._escape()
        return type(other) is OpaqueId and self._identity == other._identity

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> Any:
        return hash(self._identity)

    def __bool__(self) -> bool:
        return True

    def __getitem__(self, part: object) -> Any:
        """A shortened id may not be unique, so it can only be stored or shown."""
        return OpaqueText() if self._kind is str and type(part) is slice else self._escape()

    def _as_lot(self, *arguments: object) -> NoReturn:
        observations().draws_by_id = True
        active().stop(NoOdds(f"{user_line()} draws lots by uuid, which has no exact odds"))

    __lt__ = __le__ = __gt__ = __ge__ = _as_lot
    int = property(_as_lot)


def next_reading() -> int:
    observed = observations()
    observed.stamps += 1
    return observed.stamps
