"""Why an engine could not give an answer. None is an `Exception`, so that `except Exception` lets them pass."""

from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")


class Signal(BaseException):
    """The message completes "The verdict is weaker because ..."."""


class Untraceable(Signal):
    """The code does something that a diagram cannot hold. Running it profile by profile still works."""


class NoOdds(Untraceable):
    """The code's randomness cannot be listed with exact odds. Running it under a seed still works."""


class Undecided(Signal):
    """The question is beyond this engine, or its solver gave up."""


class NotAFunction(Signal):
    """The code's result does not follow from its input, so no engine can help."""


class NeedsPriors(Signal):
    """The code asks something that only a definite prior can answer."""

    def __str__(self) -> str:
        return "the code reads more of a prior than the rule allows"


class CodeFails(Undecided):
    """It raises or is infeasible on some profile, so it has no average."""


class OnFirstBest(Untraceable):
    """It calls `first_best`, so a trace for any size needs that stand-in and not a `Ranking`'s."""


class TooLarge(Untraceable):
    """The code has more paths than may be traced."""


class Endless(Untraceable):
    """A run was stopped, because it took too long."""


class OutOfWork(BaseException):
    """A check whose size was not named has used up the work that it allows for one graph.

    It is no `Signal`, since no other engine should be tried.
    """


def attempt(step: Callable[..., T], *arguments: Any, **keywords: Any) -> T | Signal:
    """Run a step, and return its result or the signal with which it gave up. A check catches signals only here."""
    try:
        return step(*arguments, **keywords)
    except Signal as signal:
        return signal
