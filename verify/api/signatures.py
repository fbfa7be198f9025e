"""Giving a function the options of a command."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from verify.judge.options import Options
from verify.reports.report import Report

Job = TypeVar("Job", bound=Callable[..., Report])


def accepting(names: Sequence[str]) -> Callable[[Job], Job]:
    """Show these options in a function's signature, and refuse any other."""

    def decorate(function: Job) -> Any:
        leading = [*inspect.signature(function).parameters.values()][:-1]
        keywords = [inspect.signature(Options).parameters[name] for name in names]
        signature = inspect.signature(function).replace(parameters=[*leading, *keywords])

        @functools.wraps(function)
        def entry(*arguments: Any, **options: Any) -> Report:
            options = {"with_" if name == "with" else name: value for name, value in options.items()}
            signature.bind(*arguments, **options)
            return function(*arguments, **options)

        entry.__signature__ = signature  # type: ignore[attr-defined]
        return entry

    return decorate
