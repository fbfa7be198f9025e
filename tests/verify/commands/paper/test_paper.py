import json
import re
from pathlib import Path

import pytest

from properties.statements.listing import STATEMENTS

DOCS = (Path(__file__).parents[4] / "docs" / "paper.md").read_text()


@pytest.mark.long
def test_every_statement_comes_out_as_documented_in_a_small_scope(cli):
    found = json.loads(cli("paper", "--max-agents", 3, "--jobs", 1, "--json").stdout)["statements"]
    assert [entry["statement"] for entry in found] == [statement.name for statement in STATEMENTS]
    refuted = {entry["statement"] for entry in found if entry["verdict"] == "refuted"}
    assert all(entry["counterexample"] for entry in found if entry["verdict"] == "refuted")
    errors = DOCS.partition("## Errors")[2].partition("\n## ")[0]
    assert refuted == set(re.findall(r"\*\*(.+?)\*\*", errors))


def test_a_statement_that_runs_out_of_time_is_not_a_pass(cli):
    assert "unknown" in cli("paper", "6.5", "--timeout", 0.01, status=3).stdout
