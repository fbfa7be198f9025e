"""Errors that are the caller's to fix."""

import difflib
import importlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager


class InputError(ValueError):
    """The usage or the input is bad. The message names the cause and the remedy."""


def suggest(name: str, known: Iterable[str], otherwise: str) -> str:
    """Give the remedy for a misspelt name."""
    close = difflib.get_close_matches(name.lower(), list(known), n=1)
    return f"Did you mean '{close[0]}'?" if close else otherwise


def brief(value: object) -> str:
    """Give a value as an error message quotes it."""
    text = repr(value) if isinstance(value, str) else str(value)
    return text if len(text) <= 60 else text[:57] + "..."


@contextmanager
def place(where: str) -> Iterator[None]:
    """Say where an input error lies."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def choose(option: str, value: str, choices: Sequence[str]) -> str:
    choice = str(value).strip().lower()
    if choice not in choices:
        listed = f"Use {', '.join(choices[:-1])} or {choices[-1]}."
        raise InputError(
            f"--{option} cannot be {brief(value)}. {suggest(choice, choices, '')} {listed}".replace("  ", " ")
        )
    return choice


def require_extra(module: str, extra: str, feature: str) -> None:
    try:
        importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{feature} needs {module}, which comes with the extra marketproof[{extra}]. "
            f'In a clone of marketproof, run: pip install ".[{extra}]"'
        ) from None


def at_least(option: str, value: object, least: int) -> None:
    if value is not None and (not isinstance(value, int) or isinstance(value, bool) or value < least):
        raise InputError(f"--{option} cannot be {value!r}. Give a whole number of at least {least}.")
