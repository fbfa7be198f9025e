"""The arguments and options that commands share."""

import functools
import inspect
from collections.abc import Callable, Sequence
from dataclasses import Field, fields
from inspect import Parameter
from pathlib import Path
from typing import Annotated, Any, get_args

from typer import Argument, Option

from verify.checking.options import Options
from verify.cli.output import Formats

Command = Callable[..., None]


def _option(panel: str, *names: str, metavar: str | None = None, help: str) -> Any:
    return Option(*names, metavar=metavar, help=help, rich_help_panel=panel, show_default=False)


_NAMES = "A built-in name, name:argument, file.py:function or package.module:function."

OneMechanism = Annotated[str, Argument(metavar="MECHANISM", help=_NAMES, show_default=False)]
Mechanisms = Annotated[list[str], Argument(metavar="MECHANISM...", help=_NAMES, show_default=False)]
Properties = Annotated[
    list[str] | None,
    _option(
        "Scope", "--property", "-p", metavar="PROPERTY", help="Repeatable. Named like a mechanism; see `verify list`."
    ),
]


def _as_option(entry: Field[Any]) -> Any:
    """Give a field of `Options` or of `Dialect`, as typer wants it."""
    about, typed = entry.metadata, entry.metadata.get("typed", str)
    flag = f"--{entry.name.rstrip('_').replace('_', '-')}"
    option = _option(about.get("panel", "Files"), flag, metavar=about["metavar"], help=about["help"])
    return Annotated[typed if typed is bool else typed | None, option]


def _shared(name: str, kind: Any = Options) -> Any:
    return get_args(_as_option(kind.__dataclass_fields__[name]))[1]


def taking(names: Sequence[str] = (), kind: Any = Options) -> Callable[[Command], Command]:
    """Give a command some fields of a class as options, or all. It receives one value, named like the class."""
    entries = [entry for entry in fields(kind) if entry.name in names or not names]
    keyword = kind.__name__.lower()

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_options(**given: Any) -> None:
            chosen = kind(**{entry.name: given.pop(entry.name) for entry in entries})
            command(**{keyword: chosen}, **given)

        own = [p for p in inspect.signature(command, eval_str=True).parameters.values() if p.name != keyword]
        shared = [
            Parameter(e.name, Parameter.KEYWORD_ONLY, default=e.default, annotation=_as_option(e)) for e in entries
        ]
        leading = [p for p in own if p.kind != p.KEYWORD_ONLY]
        with_options.__signature__ = inspect.Signature([*leading, *shared, *own[len(leading) :]])  # type: ignore[attr-defined]
        with_options.__annotations__ = {p.name: p.annotation for p in [*own, *shared]}
        return with_options

    return decorate


RequiredMarket = Annotated[str, _shared("market")]
OptionalMarket = Annotated[str | None, _shared("market")]
Timeout = Annotated[float | None, _shared("timeout")]
Jobs = Annotated[int | None, _shared("jobs")]
Seed = Annotated[int, _shared("seed")]

Json = Annotated[bool, _shared("json", Formats)]
Html = Annotated[Path | None, _shared("html", Formats)]
