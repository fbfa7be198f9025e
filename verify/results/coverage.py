"""The statements of a mechanism, and which of them ran."""

from __future__ import annotations

from typing import NamedTuple


class Statement(NamedTuple):
    file: str
    line: int
    code: str


class Coverage(NamedTuple):
    statements: frozenset[Statement] = frozenset()
    ran: frozenset[Statement] = frozenset()

    def joined(self, other: Coverage) -> Coverage:
        return Coverage(self.statements | other.statements, self.ran | other.ran)

    @property
    def never_ran(self) -> list[Statement]:
        return sorted(self.statements - self.ran)
