"""Models of what libraries do with numbers. Each takes the real function, and is that on ordinary values."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from functools import partial
from traceback import walk_stack
from typing import Any, NoReturn

from mechanisms.model.exact import is_finite
from verify.tracing.models.conversions import MODELS, Model, type_of
from verify.tracing.models.keys import in_any_order
from verify.tracing.models.observations import escape
from verify.tracing.models.opaque import OpaqueId, next_reading, render
from verify.tracing.models.traced import TRACED, Traced
from verify.user_code.quiet import is_screen, silent_print
from verify.user_code.source import LOGGERS

_LOGS = {"trace", "debug", "info", "success", "warn", "warning", "error", "critical", "exception", "log", "pprint"}


def library_model(function: Any) -> Any:
    """Found by module and name, so that no library is imported to find out that it is not used."""
    module, name = str(getattr(function, "__module__", None)), getattr(function, "__name__", "")
    package = module.partition(".")[0].lstrip("_")
    if name in _LOGS and package in LOGGERS:
        return lambda *_, **__: None
    wrap = _BY_NAME.get((module, name)) or (_pandas if package == "pandas" else None)
    return wrap(function) if wrap else function


def _new_id(real: Model) -> Model:
    return lambda: OpaqueId(sys.modules["uuid"].UUID, (next_reading(),))


def _mean(real: Model) -> Model:
    def model(data: Any, *weights: Any, **keywords: Any) -> Any:
        listed = list(data)
        if weights or keywords or not any(type(value) in TRACED for value in listed):
            return real(listed, *weights, **keywords)
        return (MODELS[math.fsum] if real.__name__ == "fmean" else sum)(listed) / len(listed)

    return model


def _print(real: Model) -> Model:
    def model(*values: Any, file: Any = None, **options: Any) -> None:
        if is_screen(file):
            render(real, *values, **options)
        else:
            real(*values, file=file, **options)

    return model


def _json(real: Model) -> Model:
    def model(value: Any, *, default: Model | None = None, **options: Any) -> Any:
        def written(item: Any) -> Any:
            if type_of(item) in (int, float, str):  # a stand-in for what json can write
                return str(item)
            return (default or options.get("cls", sys.modules["json"].JSONEncoder)().default)(item)

        try:
            return render(real, value, default=written, **options)
        except TypeError:  # plain runs will say whether a real number is refused too
            return escape("hands a report to a library as data", "Only print, log or raise it")

    return model


def _on_float_scalars(by_model: Model, *options: str) -> Callable[[Model], Model]:
    """A function of numpy, for single floats. On other types of number the real one may well raise."""

    def wrap(real: Model) -> Model:
        def model(*arguments: Any, **keywords: Any) -> Any:
            are_scalars = all(type_of(argument) in (int, float) for argument in arguments)
            is_traced = any(type(argument) in TRACED and argument.kind is float for argument in arguments)
            is_modelled = are_scalars and is_traced and set(keywords) <= set(options)
            return (by_model if is_modelled else real)(*arguments, **keywords)

        return model

    return wrap


def _numpy_is_close(a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8) -> Any:
    is_close = is_finite(a) and is_finite(b) and abs(a - b) <= atol + rtol * abs(b)
    return sys.modules["numpy"].bool_(is_close)


def _numpy_finiteness(real: Model) -> Model:
    return _on_float_scalars(lambda _: real(0.0))(real)


def _numpy_float(real: Model) -> Model:
    return lambda value=0: value.converted(float) if type(value) in TRACED else real(value)


def _numpy_array(real: Model) -> Model:
    """An array of floats is an array of objects here. numpy then calls the traced numbers' own operators."""

    def model(items: Any, dtype: Any = None, **keywords: Any) -> Any:
        is_flat = type(items) in (list, tuple) and any(type(item) in TRACED for item in items)
        if is_flat and dtype is not None and sys.modules["numpy"].dtype(dtype).name == "float64":
            return real([MODELS[float](item) for item in items], object, **keywords)
        return real(items, dtype, **keywords)

    return model


def _parsing_dates(real: Model) -> Model:
    def model(*arguments: Any, **keywords: Any) -> Any:
        if arguments and type(arguments[0]) is str and arguments[0] in ("now", "today"):
            escape("reads a clock in a way that has no model", "Use time.time()")
        return real(*arguments, **keywords)

    return model


def _event_loop(real: Model) -> Model:
    """An escape from within the loop would leave its signal handler in place."""

    def model(main: Any, **_: Any) -> NoReturn:
        main.close()
        escape("starts an event loop", "Call the clearing function directly")

    return model


def _of_any_order(real: Model) -> Model:
    return lambda n, iterable, key=None: real(n, in_any_order(list(iterable), key), key)


def _pandas(real: Model) -> Model:
    """A column of traced floats is a column of objects, which pandas skips where it picks columns by their type."""

    def model(*arguments: Any, **keywords: Any) -> Any:
        result = _parsing_dates(real)(*arguments, **keywords)
        is_table = type(result).__name__ in ("DataFrame", "Series")
        if is_table and any(type(cell) in TRACED and cell.kind in (int, float) for cell in result.to_numpy().flat):
            escape("keeps reports in pandas as floats or ints", "Keep them in a list, or as they are given")
        return result

    return model


_numpy_round = _on_float_scalars(lambda number, decimals=0: round(number, decimals), "decimals")
_BY_NAME: dict[tuple[str, str], Callable[[Model], Model]] = {
    ("uuid", "uuid1"): _new_id,
    ("uuid", "uuid4"): _new_id,
    ("statistics", "mean"): _mean,
    ("statistics", "fmean"): _mean,
    ("heapq", "nlargest"): _of_any_order,
    ("heapq", "nsmallest"): _of_any_order,
    ("asyncio.runners", "run"): _event_loop,
    ("json", "dumps"): _json,
    ("pprint", "pformat"): lambda real: partial(render, real),
    (silent_print.__module__, silent_print.__name__): _print,
    ("numpy", "array"): _numpy_array,
    ("numpy", "asarray"): _numpy_array,
    ("numpy", "float64"): _numpy_float,
    ("numpy", "datetime64"): _parsing_dates,
    ("numpy", "round"): _numpy_round,
    ("numpy", "around"): _numpy_round,
    ("numpy", "isclose"): _on_float_scalars(_numpy_is_close, "rtol", "atol"),
    **{("numpy", name): _numpy_finiteness for name in ("isnan", "isinf", "isfinite")},
}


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
