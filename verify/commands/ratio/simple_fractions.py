"""Finding the largest fraction that passes a test, in few tests."""

from collections.abc import Callable
from functools import cache

from mechanisms.model.exact import Number, ratio

IntegerPair = tuple[int, int]
"""This is a numerator and a denominator. (1, 0) stands for infinity."""


def largest_passing(passes: Callable[[Number], bool], limit: int) -> Number:
    """Search the fractions whose terms are at most `limit`. If none passes give 0, which is not tested.

    Whatever lies below a passing fraction is taken to pass. The walk goes down the Stern-Brocot tree, which meets
    simple fractions first, and so it lands on a constant such as 1/3 exactly.

    >>> largest_passing(lambda share: 3 * share <= 1, 1000), largest_passing(lambda share: share * share <= 2, 100)
    (1/3, 41/29)
    """
    test = cache(lambda pair: passes(ratio(*pair)))
    low, high = (0, 1), (1, 0)
    while max(_toward(low, high, 1)) <= limit:
        low = _furthest(low, high, test, limit)
        high = _furthest(high, low, lambda pair: not test(pair), limit)
    return ratio(*low)


def _toward(start: IntegerPair, goal: IntegerPair, steps: int) -> IntegerPair:
    """Each step adds the goal's numerator and denominator, which leads to the simplest fraction between the two."""
    return start[0] + steps * goal[0], start[1] + steps * goal[1]


def _furthest(
    start: IntegerPair, goal: IntegerPair, may_reach: Callable[[IntegerPair], bool], limit: int
) -> IntegerPair:
    """Give the last fraction on the way to the goal that may be reached."""
    most = min((limit - own) // step for own, step in zip(start, goal) if step)
    if most == 0 or not may_reach(_toward(start, goal, 1)):
        return start
    if may_reach(_toward(start, goal, most)):
        return _toward(start, goal, most)
    reached, refused = 1, most
    while refused - reached > 1:
        steps = min(2 * reached, (reached + refused) // 2)
        if may_reach(_toward(start, goal, steps)):
            reached = steps
        else:
            refused = steps
    return _toward(start, goal, reached)
