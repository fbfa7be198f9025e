"""Errors that are the caller's to fix."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad usage or input. The message names the cause and the remedy."""


def suggest(name: str, known: Iterable[str], otherwise: str) -> str:
    """The remedy for a misspelt name."""
    close = difflib.get_close_matches(name.lower(), list(known), n=1)
    return f"Did you mean '{close[0]}'?" if close else otherwise


def brief(value: object) -> str:
    """A value as an error message quotes it."""
    text = repr(value) if isinstance(value, str) else str(value)
    return text if len(text) <= 60 else text[:57] + "..."
