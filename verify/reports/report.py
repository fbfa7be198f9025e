"""What `check`, `search` and `replay` return."""

from dataclasses import dataclass
from typing import Any

from verify.reports.tables import report_html
from verify.reports.text import command, render
from verify.results.result import HEADER, PASSED, Result, exit_status


@dataclass(frozen=True)
class Report:
    results: list[Result]

    @property
    def ok(self) -> bool:
        """Say whether every property is proved or holds."""
        return exit_status([result.verdict for result in self.results]) == PASSED

    def __bool__(self) -> bool:
        """With this, `assert verify.check(...)` can fail."""
        return self.ok

    def to_json(self) -> dict[str, Any]:
        """Give the document that `--json` prints and `verify replay` reads."""
        return {**HEADER, "results": [_entry(result) for result in self.results]}

    def __str__(self) -> str:
        return render(self.results)

    def _repr_html_(self) -> str:
        return report_html(self.results)


def _entry(result: Result) -> dict[str, Any]:
    entry: dict[str, Any] = {key: getattr(result, key) for key in vars(result) if not key.startswith("_")}
    entry["counterexample"] = result.counterexample and result.counterexample.to_json() | {"command": command(result)}
    if worst := entry.pop("worst"):
        entry["worst"] = worst.to_json()
    references = {"mechanism": result._mechanism.reference, "property": result._claim.reference}
    return entry | {f"{key}_source": source for key, source in references.items() if source != entry[key]}
