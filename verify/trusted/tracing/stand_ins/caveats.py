"""Where a trace left the code as it really runs. Each trace carries its own, and each theorem those of its traces."""

from collections.abc import Iterable
from enum import Enum, auto
from typing import NamedTuple


class Gap(Enum):
    PARTIAL = auto()  # some paths were not traced
    ROUNDING = auto()  # a float that may have been rounded decides a branch, or is rounded further
    SET_ORDER = auto()  # a set of strings or objects is read in its own order
    CLOCK = auto()  # two readings of a clock are compared, and taken to differ
    NOISE = auto()  # the last digits of floats were taken out of the payments
    LIMIT = auto()  # the trace is exact for some numbers only
    DIGITS = auto()  # it is exact for reports with so many digits before the point
    PLACES = auto()  # and so many after it
    BINARY_PLACES = auto()
    MADE_FLOATS = auto()  # this and the next two are as a `Run` has them
    MET_FLOATS = auto()
    READ_FRACTIONS = auto()


class Caveat(NamedTuple):
    gap: Gap
    detail: str = ""  # the words or the number of a limit, or the line at which it was first seen


Caveats = tuple[Caveat, ...]
"""They are in the order in which they were met, so that a scope is always worded alike."""


def union(each: Iterable[Caveats]) -> Caveats:
    return tuple(dict.fromkeys(caveat for caveats in each for caveat in caveats))


def gaps(caveats: Caveats) -> set[Gap]:
    return {caveat.gap for caveat in caveats}
