"""Models of what makes text: `str`, `format`, `print`, `json`, `pprint` and `StringIO`."""

from __future__ import annotations

import io
import re
import sys
from functools import partial
from typing import Any

from verify.trusted.instrumentation.output import is_screen
from verify.trusted.tracing.models.for_builtins import LibraryModel, Maker, type_of
from verify.trusted.tracing.stand_ins import opaque
from verify.trusted.tracing.stand_ins.observations import escape, observations
from verify.trusted.tracing.stand_ins.opaque import Opaque, OpaqueId, OpaqueText, is_opaque, render
from verify.trusted.tracing.stand_ins.traced import TRACED, kind_of


def as_text(real: LibraryModel) -> LibraryModel:
    def model(*arguments: Any, **keywords: Any) -> Any:
        is_plain = len(arguments) == 1 and (type(arguments[0]) in TRACED or real is str)
        if is_plain and (type(arguments[0]) in (*TRACED, OpaqueText, OpaqueId)):
            text = opaque.formatted(arguments[0])
            return text if real is str or kind_of(arguments[0]) in (int, float) else render(real, *arguments)
        return render(real, *arguments, **keywords)

    return model


def filled(fill: Any, *values: Any, **keywords: Any) -> Any:
    """Model `%` or `format` of a template. One that only rounds one report gives text that can be parsed back."""
    rounding = re.fullmatch(r"%(\.\d+f)|\{0?:(\.\d+f)\}", fill.__self__)
    if rounding and values and type(values[0]) in TRACED:
        return opaque.formatted(values[0].converted(float) if rounding[1] else values[0], rounding[1] or rounding[2])
    return render(fill, *values, **keywords)


def _new_buffer(real: LibraryModel) -> LibraryModel:
    def model(*arguments: Any, **keywords: Any) -> Any:
        buffer = real(*arguments, **keywords)
        observations().readable_buffers.add(buffer)
        return buffer

    return model


def write(buffer: io.StringIO, text: Any) -> Any:
    """Once it has been given text that holds a report, nothing can be read from it."""
    if not is_opaque(text):
        return buffer.write(text)
    observations().readable_buffers.discard(buffer)
    return Opaque(int)


def buffer_method(method: Any) -> LibraryModel:
    buffer, name = method.__self__, method.__name__
    if name == "write":
        return partial(write, buffer)
    if buffer in observations().readable_buffers or name in ("flush", "close"):
        return method  # type: ignore[no-any-return]
    return OpaqueText if name == "getvalue" else escape(*OpaqueText.reason)


def _printed(produce: LibraryModel, file: Any, values: tuple[Any, ...]) -> None:
    """`produce` prints some values to the file that it is given."""
    file = sys.stdout if file is None else file
    if not (file is None or is_screen(file) or type(file) is io.StringIO):
        produce(file, *values)
        return

    def as_text(*values: Any) -> str:
        produce(scratch := io.StringIO(), *values)
        return scratch.getvalue()

    text = render(as_text, *values)  # even for the screen, since a `__str__` may raise
    if type(file) is io.StringIO:
        write(file, text)


def _print(real: LibraryModel) -> LibraryModel:
    def model(*values: Any, file: Any = None, **options: Any) -> None:
        _printed(lambda target, *shown: real(*shown, file=target, **options), file, values)

    return model


def _pretty_print(real: LibraryModel) -> LibraryModel:
    def model(value: Any, stream: Any = None, *layout: Any, **options: Any) -> None:
        _printed(lambda target, shown: real(shown, target, *layout, **options), stream, (value,))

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
    ("pprint", "pprint"): _pretty_print,
    ("io", "StringIO"): _new_buffer,
    ("json", "dumps"): _json,
    ("pprint", "pformat"): lambda real: partial(render, real),
}
