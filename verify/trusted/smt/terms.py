"""Constructors for terms. Other packages build every term with these, and never look inside one.

A term is a number or a condition. Numbers are Reals, but for those that say they are Ints. `writer` fills in the
blanks, in braces, that stand for unknowns and for whatever is said of Ints alone.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, Literal, TypeAlias

Term: TypeAlias = str
Sort: TypeAlias = Literal["Bool", "Int", "Real"]

TRUE, FALSE = "true", "false"
ZERO, ONE = "0.0", "1.0"


def numeral(number: Any, denominator: int = 1) -> Term:
    """Give an exact number, divided by a positive whole number, as a Real."""
    top, bottom = number.numerator, number.denominator * denominator
    if bottom == 1:
        return f"(- {-top}.0)" if top < 0 else f"{top}.0"
    return f"(/ (- {-top}) {bottom})" if top < 0 else f"(/ {top} {bottom})"  # the only fractions that QF_LRA allows


def integer(number: int) -> Term:
    """Give a whole number as an Int."""
    return f"(- {-number})" if number < 0 else str(number)


def to_real(whole: Term) -> Term:
    """Give an Int as a Real."""
    return f"({{to_real}} {whole})"


def total(terms: Iterable[Term]) -> Term:
    return _apply("+", terms, ZERO)


def minus(left: Term, right: Term) -> Term:
    return f"(- {left} {right})"


@lru_cache(maxsize=1 << 14)
def times(coefficient: Any, term: Term, denominator: int = 1) -> Term:
    """Give a multiple of a Real by an exact number. For a product of two unknowns, use `Script.product`."""
    if coefficient == 0 or term == ZERO:
        return ZERO
    return term if coefficient == denominator else f"(* {numeral(coefficient, denominator)} {term})"


def product(factors: Iterable[Term]) -> Term:
    """Whoever multiplies two unknowns with this must set the script's `nonlinear`."""
    return _apply("*", factors, ONE)


def quotient(dividend: Term, divisor: Term) -> Term:
    """Whoever divides by an unknown must set the script's `nonlinear`."""
    return f"(/ {dividend} {divisor})"


def whole_total(terms: Iterable[Term]) -> Term:
    """Give a sum of Ints."""
    return _apply("+", terms, integer(0))


def whole_times(coefficient: int, whole: Term) -> Term:
    """Give a multiple of an Int."""
    return whole if coefficient == 1 else f"(* {integer(coefficient)} {whole})"


def shifted(whole: Term, offset: int) -> Term:
    """Give an Int plus a whole number."""
    return f"({'+' if offset > 0 else '-'} {whole} {abs(offset)})" if offset else whole


def equal(left: Term, right: Term) -> Term:
    return f"(= {left} {right})"


def distinct(left: Term, right: Term) -> Term:
    return f"(distinct {left} {right})"


def less(left: Term, right: Term) -> Term:
    return f"(< {left} {right})"


def at_most(left: Term, right: Term) -> Term:
    return f"(<= {left} {right})"


def greater(left: Term, right: Term) -> Term:
    return f"(> {left} {right})"


def at_least(left: Term, right: Term) -> Term:
    return f"(>= {left} {right})"


def between(low: Term, term: Term, high: Term) -> Term:
    """State that low <= term <= high."""
    return f"(<= {low} {term} {high})"


def strictly_between(low: Term, term: Term, high: Term) -> Term:
    """State that low < term < high."""
    return f"(< {low} {term} {high})"


def all_equal(ones: Sequence[Term], others: Sequence[Term]) -> Term:
    """Each of some terms equals the other at its position."""
    return all_of([equal(one, other) for one, other in zip(ones, others, strict=True) if one != other])


def is_one_of(term: Term, values: Iterable[Any]) -> Term:
    """A Real equals one of some exact numbers."""
    return any_of([equal(term, numeral(value)) for value in values])


def not_(condition: Term) -> Term:
    return f"(not {condition})"


def all_of(conditions: Iterable[Term]) -> Term:
    return _apply("and", conditions, TRUE, FALSE)


def any_of(conditions: Iterable[Term]) -> Term:
    return _apply("or", conditions, FALSE, TRUE)


def implies(premise: Term, conclusion: Term) -> Term:
    return conclusion if TRUE in (premise, conclusion) else f"(=> {premise} {conclusion})"


def if_then_else(condition: Term, then: Term, otherwise: Term) -> Term:
    return f"(ite {condition} {then} {otherwise})"


def smaller(left: Term, right: Term) -> Term:
    return if_then_else(less(left, right), left, right)


def is_compound(term: Term) -> bool:
    return term[0] == "("


def _apply(operator: str, operands: Iterable[Term], neutral: Term, absorbing: Term | None = None) -> Term:
    kept = [operand for operand in operands if operand != neutral]
    if absorbing in kept:
        return absorbing
    return neutral if not kept else kept[0] if len(kept) == 1 else f"({operator} {' '.join(kept)})"
