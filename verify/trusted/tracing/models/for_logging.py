"""Models of `logging` and `warnings`. A record is formatted as its owner's handlers would, and goes nowhere."""

from __future__ import annotations

import io
import logging
import warnings
from collections.abc import Iterator
from typing import Any

from verify.trusted.instrumentation.listed import is_library_code
from verify.trusted.instrumentation.output import drop_warning, leaves_the_process
from verify.trusted.instrumentation.snapshots import is_plain
from verify.trusted.tracing.models.for_builtins import LibraryModel, Maker
from verify.trusted.tracing.models.for_text import write
from verify.trusted.tracing.stand_ins.observations import escape, observations
from verify.trusted.tracing.stand_ins.opaque import OpaqueText, is_opaque, render
from verify.trusted.tracing.stand_ins.traced import TRACED

LEVELS = {name: getattr(logging, name.upper()) for name in ("debug", "info", "warning", "warn", "error", "critical")}
LEVELS["exception"] = logging.ERROR
_REMEDY = "Log to the screen or to a file, through the usual handlers"


def skipped(*arguments: Any, **keywords: Any) -> None:
    """A trace skips other packages' loggers. Each path's plain run calls them, and must run none of her code."""


def _runs_no_code(value: Any) -> bool:
    """Say whether making its text can have no effect."""
    kind = type(value)
    if kind in (list, tuple, dict):
        return all(map(_runs_no_code, value.items() if kind is dict else value))
    return kind in TRACED or is_opaque(value) or is_plain(kind)


def _require_usual(*parts: object) -> None:
    if not all(map(is_library_code, parts)):
        escape("logs through a filter, formatter, handler or logger of its own, which is not traced", _REMEDY)


def _handlers(logger: Any, level: int) -> Iterator[logging.Handler]:
    """Yield the handlers that a record of this level reaches."""
    while isinstance(logger, logging.LoggerAdapter):
        _require_usual(logger)
        logger = logger.logger
    if not logger.isEnabledFor(level):
        return
    _require_usual(logger, *logger.filters, logging.getLogRecordFactory())
    found: list[Any] = []
    while logger:
        found += logger.handlers
        logger = logger.propagate and logger.parent
    yield from (handler for handler in found or [logging.lastResort] if handler and level >= handler.level)


def _log(logger: Any, level: int, message: Any, *arguments: Any, extra: Any = None, **_: Any) -> None:
    for handler in _handlers(logger, level):
        _require_usual(handler, handler.formatter, *handler.filters)
        if type(stream := getattr(handler, "stream", None)) is io.StringIO and not leaves_the_process(handler):
            write(stream, OpaqueText())
        elif not (leaves_the_process(handler) or type(handler) is logging.NullHandler):
            escape("logs to a handler that keeps its records", _REMEDY)
        if not isinstance(handler, logging.NullHandler) and not _runs_no_code([message, arguments]):
            _format(message, arguments)


def _format(message: Any, arguments: tuple[Any, ...]) -> None:
    values = arguments[0] if len(arguments) == 1 and type(arguments[0]) is dict else arguments
    try:
        render(lambda: str(message) % values if values else str(message))
    except Exception as error:  # logging swallows it. It may be a stand-in's fault, so the plain run must raise it too
        observations().errors.append(error)


def _logging(real: Any) -> LibraryModel:
    logger = getattr(real, "__self__", logging.root)
    if real.__name__ == "log":
        return lambda level, *arguments, **keywords: _log(logger, level, *arguments, **keywords)
    return lambda *arguments, **keywords: _log(logger, LEVELS[real.__name__], *arguments, **keywords)


def _settings() -> object:
    loggers = [logging.root, *logging.root.manager.loggerDict.values()]
    each = {logger: (logger.level, len(logger.handlers)) for logger in loggers if isinstance(logger, logging.Logger)}
    return logging.root.manager.disable, {logger: setting for logger, setting in each.items() if any(setting)}


def _configuring(real: LibraryModel) -> LibraryModel:
    """Code can read levels and handlers back, so it must leave them as it found them."""

    def model(*arguments: Any, **keywords: Any) -> Any:
        before = _settings()

        def require_same_settings() -> None:
            if _settings() != before:
                escape(
                    "changes the level or the handlers of a logger, which outlives the call",
                    "Set it once, outside the function",
                )

        observations().final_checks.setdefault(logging, require_same_settings)
        return real(*arguments, **keywords)

    return model


def _warn(real: LibraryModel) -> LibraryModel:
    def model(message: Any, category: Any = None, *arguments: Any, **keywords: Any) -> None:
        kind = type(message) if isinstance(message, Warning) else category or UserWarning
        if any(action == "error" and issubclass(kind, filtered) for action, _, filtered, _, _ in warnings.filters):
            escape("gives a warning that a filter may turn into an error", "Raise the error, or log the warning")
        if warnings.showwarning is not drop_warning:
            escape("gives a warning that the code may read back", "Log the warning instead")

    return model


MODELS: dict[tuple[str, str], Maker] = {
    **{("logging", name): _logging for name in (*LEVELS, "log")},
    **{
        ("logging", name): _configuring
        for name in ("setLevel", "disable", "basicConfig", "addHandler", "removeHandler")
    },
    ("warnings", "warn"): _warn,
}
