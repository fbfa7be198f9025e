"""The `verify` command. Each command imports what it needs when it runs, so that help appears at once."""

import gc
import os
import sys
import traceback
from typing import Annotated, Any

import typer

from mechanisms.model.errors import InputError, brief
from verify.cli import books, explore, hunting, verdicts
from verify.cli.output import complain, show
from verify.reports.answer import Answer
from verify.results import VERSION
from verify.results.result import BAD_INPUT, FAULT, UNKNOWN
from verify.workers.choice import as_a_command
from verify.workers.deadline import Stopped
from verify.workers.pool import CheckerFault

app = typer.Typer(
    name="verify",
    help="Prove or refute the properties of two-sided market mechanisms that are written as plain Python.",
    epilog="Start with: verify check hybrid --max-agents 4\n\n"
    "Exit status: 0 passed, 1 refuted, 2 bad input, 3 unknown, 4 a fault of the checker.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"marketproof {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    context.with_resource(as_a_command())


_COMMANDS: list[Any] = [*verdicts.COMMANDS, *hunting.COMMANDS, *explore.COMMANDS, *books.COMMANDS]
for name, command, examples in _COMMANDS:
    app.command(name, epilog="\n\n".join(["Examples:", *examples]))(command)


def main() -> None:
    gc.freeze()  # the modules stay, so the collector need not visit them again, nor on the way out
    while (null := os.open(os.devnull, os.O_RDWR)) <= 2:  # or a worker's pipe would take a closed stream's place
        os.set_inheritable(null, True)
    sys.stdout, sys.stderr = (stream or open(null, "w", closefd=False) for stream in (sys.stdout, sys.stderr))  # noqa: SIM115
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    sys.set_int_max_str_digits(0)  # inputs are limited elsewhere, and an exact result may be long
    try:
        app(prog_name="verify")
    except InputError as error:
        complain(f"error: {error}")
        sys.exit(BAD_INPUT)
    except OSError as error:
        complain(
            f"error: cannot use {brief(error.filename or 'a file')}: {error.strerror}. Check the path and the disk."
        )
        sys.exit(BAD_INPUT)
    except Stopped as reason:
        complain(f"unknown: {reason}.")
        if "--json" in sys.argv:
            show(Answer([], {"verdict": "unknown", "note": f"{reason}."}), as_json=True)
        sys.exit(UNKNOWN)
    except Exception as error:
        detail = str(error) if isinstance(error, CheckerFault) else traceback.format_exc()
        complain(f"{detail}\nThis is a fault of marketproof, not of your input. Please report it with the lines above.")
        sys.exit(FAULT)
