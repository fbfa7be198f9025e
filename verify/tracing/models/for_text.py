"""Models of what makes text: `str`, `format`, `print`, `json`, `pprint` and the loggers."""

from __future__ import annotations

import re
import sys
import warnings
from functools import partial
from typing import Any

from verify.tracing.models.for_builtins import LibraryModel, Maker, type_of
from verify.tracing.stand_ins import opaque
from verify.tracing.stand_ins.observations import escape
from verify.tracing.stand_ins.opaque import OpaqueId, OpaqueText, render
from verify.tracing.stand_ins.traced import TRACED, kind_of
from verify.user_code.quiet import is_screen

LOG_CALLS = {"trace", "debug", "info", "success", "warn", "warning", "error", "critical", "exception", "log", "pprint"}


def skipped(*arguments: Any, **keywords: Any) -> None:
    """A log call. The plain run of each path makes it."""


def _warn(real: LibraryModel) -> LibraryModel:
    def model(message: Any, category: Any = None, *arguments: Any, **keywords: Any) -> None:
        kind = type(message) if isinstance(message, Warning) else category or UserWarning
        if any(action == "error" and issubclass(kind, filtered) for action, _, filtered, _, _ in warnings.filters):
            escape("gives a warning that a filter may turn into an error", "Raise the error, or log the warning")

    return model


def as_text(real: LibraryModel) -> LibraryModel:
    def model(*arguments: Any, **keywords: Any) -> Any:
        is_plain = len(arguments) == 1 and (type(arguments[0]) in TRACED or real is str)
        if is_plain and (type(arguments[0]) in (*TRACED, OpaqueText, OpaqueId)):
            text = opaque.formatted(arguments[0])
            return text if real is str or kind_of(arguments[0]) in (int, float) else render(real, *arguments)
        return render(real, *arguments, **keywords)

    return model


def filled(fill: Any, *values: Any, **keywords: Any) -> Any:
    """`%` or `format` of a template. One that only rounds one report gives text that can be parsed back."""
    rounding = re.fullmatch(r"%(\.\d+f)|\{0?:(\.\d+f)\}", fill.__self__)
    if rounding and values and type(values[0]) in TRACED:
        return opaque.formatted(values[0].converted(float) if rounding[1] else values[0], rounding[1] or rounding[2])
    return render(fill, *values, **keywords)


def _print(real: LibraryModel) -> LibraryModel:
    def model(*values: Any, file: Any = None, **options: Any) -> None:
        if is_screen(file):
            render(real, *values, **options)  # since a `__str__` may raise
        else:
            real(*values, file=file, **options)

    return model


def _json(real: LibraryModel) -> LibraryModel:
    def model(value: Any, *, default: LibraryModel | None = None, **options: Any) -> Any:
        def written(item: Any) -> Any:
            if type_of(item) in (int, float, str):  # a stand-in for what json can write
                return str(item)
            return (default or options.get("cls", sys.modules["json"].JSONEncoder)().default)(item)

        try:
            return render(real, value, default=written, **options)
        except TypeError:  # plain runs will say whether a real number is refused too
            return escape("hands a report to a library as data", "Only print, log or raise it")

    return model


MODELS: dict[tuple[str, str], Maker] = {
    **{("builtins", name): as_text for name in ("str", "repr", "ascii")},
    ("builtins", "format"): lambda _: opaque.formatted,
    ("builtins", "print"): _print,
    ("warnings", "warn"): _warn,
    ("json", "dumps"): _json,
    ("pprint", "pformat"): lambda real: partial(render, real),
}
