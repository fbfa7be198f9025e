"""The answer of a command that has no verdicts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from mechanisms.model.orders import Fill
from verify.results.layout import as_in_a_log
from verify.results.outcomes import chance_document, describe_chance
from verify.results.result import HEADER, PASSED, REFUTED

if TYPE_CHECKING:
    from verify.commands.run.clearing import Outcomes
    from verify.commands.run.logs import LogOutcomes


@dataclass(frozen=True)
class Answer:
    lines: list[str]
    keys: dict[str, Any]
    status: int = PASSED

    def __str__(self) -> str:
        return "\n".join(self.lines)

    def to_json(self) -> dict[str, Any]:
        return {**HEADER, **self.keys}


def outcomes_answer(outcomes: Outcomes) -> Answer:
    """Give what `verify run` shows. A book's fills get a line each."""
    graph, chances, note = outcomes
    if chances is None:
        return Answer([note], {"outcomes": [], "note": note}, REFUTED)
    is_book = any(isinstance(trade, Fill) for _, outcome in chances for trade in outcome.trades[:1])
    separator, write = ("\n", as_in_a_log) if is_book else ("; ", str)
    lines = [describe_chance(graph, chance, separator, None, write) for chance in chances] + (
        ["", note] if note else []
    )
    return Answer(lines, {"outcomes": [chance_document(graph, chance) for chance in chances], "note": note})


def log_answer(outcomes: LogOutcomes) -> Answer:
    """Give what `verify run` shows of a log. With several books, each line starts with its book."""
    notes = [*dict.fromkeys(book.note for book in outcomes.books.values() if book.chances), *outcomes.notes]
    note = " ".join(filter(None, notes))
    if len(outcomes.books) == 1:
        [book] = outcomes.books.values()
        return outcomes_answer(book._replace(note=note) if book.chances else book)
    answers = {name: outcomes_answer(b._replace(note="") if b.chances else b) for name, b in outcomes.books.items()}
    lines = [f"{name}: {line}" for name, answer in answers.items() for line in str(answer).split("\n")]
    books = [{"book": name, **answer.keys} for name, answer in answers.items()]
    status = REFUTED if any(answer.status == REFUTED for answer in answers.values()) else PASSED
    return Answer(
        lines + (["", note] if note else []), {"outcomes": _together(books), "books": books, "note": note}, status
    )


def _together(books: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """Give the one outcome of the whole log, if each book has just one and no fees."""
    if any(len(book["outcomes"]) != 1 or "fees" in book["outcomes"][0] for book in books):
        return []
    trades = [{**trade, "book": book["book"]} for book in books for trade in book["outcomes"][0]["trades"]]
    return [{"probability": "1", "trades": trades}]
