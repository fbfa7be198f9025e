"""The statements of a mechanism, and which of them ran."""

from __future__ import annotations

from typing import NamedTuple


class SourceLine(NamedTuple):
    file: str
    line: int
    code: str


class Coverage(NamedTuple):
    statements: frozenset[SourceLine] = frozenset()
    ran: frozenset[SourceLine] = frozenset()

    def joined(self, other: Coverage) -> Coverage:
        return Coverage(self.statements | other.statements, self.ran | other.ran)

    @property
    def never_ran(self) -> list[SourceLine]:
        return sorted(self.statements - self.ran)
