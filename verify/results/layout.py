"""Plain text that is safe to show."""

import unicodedata
from collections.abc import Sequence


def printable(text: str) -> str:
    """Text with its control characters spelt out, so that a user's words cannot drive a terminal or break XML."""
    hidden = ("Cc", "Cf", "Cs", "Cn")
    return "".join(ascii(c)[1:-1] if c != "\n" and unicodedata.category(c) in hidden else c for c in text)


def columns(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows)]
    return ["  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip() for row in rows]


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
