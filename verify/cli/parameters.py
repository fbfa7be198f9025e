"""The arguments and options that commands share."""

import functools
import inspect
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any, get_args

from typer import Argument, Option

from verify.jobs.options import Options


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


def _shared(name: str) -> Any:
    """An option of `Options`, as typer wants it."""
    about = Options.__dataclass_fields__[name].metadata
    option = _option(
        about["panel"], f"--{name.rstrip('_').replace('_', '-')}", metavar=about["metavar"], help=about["help"]
    )
    typed = about["typed"]
    return Annotated[typed if typed is bool else typed | None, option]


def taking(names: Sequence[str]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command these options. It receives them as one value, in its parameter `options`."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def with_options(**given: Any) -> None:
            chosen = Options(**{name: given.pop(name) for name in names})
            command(options=chosen, **given)

        own = [p for p in inspect.signature(command, eval_str=True).parameters.values() if p.name != "options"]
        shared = [inspect.signature(Options).parameters[name].replace(annotation=_shared(name)) for name in names]
        leading = [p for p in own if p.kind != p.KEYWORD_ONLY]
        with_options.__signature__ = inspect.Signature([*leading, *shared, *own[len(leading) :]])  # type: ignore[attr-defined]
        with_options.__annotations__ = {p.name: p.annotation for p in [*own, *shared]}
        return with_options

    return decorate


RequiredMarket = Annotated[str, get_args(_shared("market"))[1]]
OptionalMarket = Annotated[str | None, get_args(_shared("market"))[1]]
Timeout = Annotated[float | None, get_args(_shared("timeout"))[1]]
Seed = Annotated[int, get_args(_shared("seed"))[1]]

Json = Annotated[bool, _option("Output", "--json", help="Print one JSON document and nothing else.")]
Junit = Annotated[Path | None, _option("Output", metavar="FILE", help="Write JUnit XML.")]
Html = Annotated[Path | None, _option("Output", metavar="FILE", help="Write a self-contained page with pictures.")]
Pytest = Annotated[Path | None, _option("Output", metavar="FILE", help="Write each counterexample as a pytest test.")]
