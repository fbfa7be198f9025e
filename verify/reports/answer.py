"""The answer of a command that has no verdicts."""

from dataclasses import dataclass
from typing import Any

from mechanisms.model.orders import Fill
from verify.jobs.run.clearing import Outcomes
from verify.results.layout import as_in_a_log
from verify.results.outcomes import chance_document, describe_chance
from verify.results.result import FORMAT, PASSED, REFUTED


@dataclass(frozen=True)
class Answer:
    lines: list[str]
    keys: dict[str, Any]
    status: int = PASSED

    def __str__(self) -> str:
        return "\n".join(self.lines)

    def to_json(self) -> dict[str, Any]:
        return {"format": FORMAT, **self.keys}


def outcomes_answer(outcomes: Outcomes) -> Answer:
    """What `verify run` shows. A book's fills get a line each."""
    graph, chances, note = outcomes
    if chances is None:
        return Answer([note], {"outcomes": [], "note": note}, REFUTED)
    is_book = any(isinstance(trade, Fill) for _, outcome in chances for trade in outcome.trades[:1])
    separator, write = ("\n", as_in_a_log) if is_book else ("; ", str)
    lines = [describe_chance(graph, chance, separator, None, write) for chance in chances] + ["", note] * bool(note)
    return Answer(lines, {"outcomes": [chance_document(graph, chance) for chance in chances], "note": note})
