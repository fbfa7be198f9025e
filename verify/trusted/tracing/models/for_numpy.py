"""numpy, pandas and sympy. Their floats overflow and give NaN where Python's raise, so little is modelled."""

from __future__ import annotations

import sys
from traceback import walk_stack
from typing import Any, NoReturn

from verify.trusted.tracing.models.for_builtins import LibraryModel, Maker
from verify.trusted.tracing.stand_ins.observations import escape
from verify.trusted.tracing.stand_ins.traced import TRACED, Traced, kind_of


def _finiteness(real: LibraryModel) -> LibraryModel:
    """It models a single float. On another type of number the real function may well raise."""

    def model(*arguments: Any, **keywords: Any) -> Any:
        is_float = len(arguments) == 1 and type(arguments[0]) in TRACED and kind_of(arguments[0]) is float
        return real(0.0) if is_float and not keywords else real(*arguments, **keywords)

    return model


def with_results_checked(real: LibraryModel) -> LibraryModel:
    """Model any listed function of numpy or pandas.

    An array of dates reads the clock if it is given the word "now". And a column of traced floats is a column of
    objects, which pandas skips where it picks columns by their type.
    """

    def model(*arguments: Any, **keywords: Any) -> Any:
        result = real(*arguments, **keywords)
        is_table = type(result).__name__ in ("DataFrame", "Series")
        if is_table and any(type(cell) in TRACED and kind_of(cell) in (int, float) for cell in result.to_numpy().flat):
            escape("keeps reports in pandas as floats or ints", "Keep them in a list, or as they are given")
        is_an_array = is_table or type(result).__module__ == "numpy"
        if is_an_array and "datetime" in str(getattr(result, "dtypes" if is_table else "dtype", "")):
            escape("has an array of dates, which reads a clock in a way that has no model", "Use time.time()")
        return result

    return model


MODELS: dict[tuple[str, str], Maker] = {("numpy", name): _finiteness for name in ("isnan", "isinf", "isfinite")}


def admit_sympy() -> None:
    """Make sympy's numbers hand an operation over to a traced operand, rather than take it apart."""
    sympy = sys.modules.get("sympy")
    if sympy is None:
        return

    def refuse(number: Traced) -> NoReturn:
        entry = ""
        for frame, _ in walk_stack(sys._getframe(1)):
            if not frame.f_globals.get("__name__", "").startswith("sympy."):
                break
            entry = frame.f_code.co_name
        if entry not in ("_func", "__sympifyit_wrapper", "__lt__", "__le__", "__gt__", "__ge__"):
            escape("passes a report to sympy", "Use sympy's Rationals as constants only")
        raise sympy.SympifyError("a traced number")

    for kind in TRACED:
        sys.modules["sympy.core.sympify"].converter[kind] = refuse
