"""The trusted core is the list of folders in docs/architecture.md, and rests on nothing else but what is named here."""

import re
from pathlib import Path

import grimp

ROOT = Path(__file__).parents[1]

# What the core imports from outside itself, each with the reason why a proof does not rest on it.
OUTSIDE = {
    "verify.testing.averages": "the grid's expectations, which give `holds` at best",
    "verify.testing.cases": "the tester can only take a proof away",
    "verify.testing.tester": "the same",
    "verify.testing.noise": "how far apart floats may be, in a plain run and in a counterexample",
    "verify.testing.number_types": "it picks a type of number, which the scope names",
    "verify.testing.rejected_reports": "a note on a counterexample",
    "verify.testing.replay": "counterexamples",
    "verify.testing.runs": "counterexamples",
    "verify.testing.edits": "counterexamples",
    "verify.testing.shrinking": "counterexamples",
    "verify.testing.violations": "counterexamples",
    "verify.engines.grid.means": "`holds` at best",
    "verify.engines.grid.sweep": "`holds` at best",
    "verify.workers.choice": "a task that is lost on the way is `unknown`",
    "verify.workers.pool": "the same",
    "mechanisms.files.market_file": "it reads the market that the user asks about",
    "mechanisms.files.text": "the same",
    "mechanisms.catalogue": "it finds the mechanism that the user asks about",
    "mechanisms.virtual_welfare": "`rvwm`, which is traced like any mechanism",
}


def folders_in_the_manual():
    trusted, excepted = [], []
    for row in (ROOT / "docs/architecture.md").read_text().splitlines():
        cells = row.strip("|").split("|")
        if len(cells) == 3 and cells[2].strip().startswith("Yes"):
            folders = re.findall(r"`(.+?)`", cells[0])
            trusted += folders
            excepted += [folders[0] + inner for inner in re.findall(r"`(.+?)`", cells[2])]
    return trusted, excepted


def is_within(module, folders):
    return (module.replace(".", "/") + "/").startswith(tuple(folders))


def test_the_core_imports_only_itself_and_what_is_named():
    trusted, excepted = folders_in_the_manual()
    graph = grimp.build_graph("verify", "properties", "mechanisms", cache_dir=None)
    core = {module for module in graph.modules if is_within(module, trusted) and not is_within(module, excepted)}
    imported = {other for module in core for other in graph.find_modules_directly_imported_by(module)}
    assert all((ROOT / folder).is_dir() for folder in trusted + excepted)
    assert imported - core == set(OUTSIDE)
