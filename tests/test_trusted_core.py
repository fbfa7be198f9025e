"""The trusted core is the list of folders in docs/architecture.md, and rests on nothing else but what is named here."""

import re
from pathlib import Path

import grimp

ROOT = Path(__file__).parents[1]

# What the core imports from outside itself, each with the reason why a proof does not rest on it.
OUTSIDE = {
    "verify.results.decisions": "plain data",
    "verify.results.derivation": "the record of a proof, which is written and never read",
    "verify.results.layout": "plurals",
    "verify.results.result": "the label of an assumption",
    "verify.results.signals": "ways to give up",
    "verify.results.witness": "counterexamples",
    "verify.user_code.watchdog": "it can only end a run",
    "mechanisms.virtual_welfare": "`rvwm`, which is traced like any mechanism",
}


def folders_in_the_manual():
    trusted, excepted = [], []
    section = (ROOT / "docs/architecture.md").read_text().partition("| Part |")[2].partition("\n\n")[0]
    for row in section.splitlines()[2:]:
        for folder, exceptions in re.findall(r"`([^`]+)`(?: \(but for (.+?)\))?", row.split("|")[2]):
            trusted.append(folder)
            excepted += [folder + inner for inner in re.findall(r"`(.+?)`", exceptions)]
    return trusted, excepted


def is_within(module, places):
    return (module.replace(".", "/") + "/").startswith(tuple(place.replace(".py", "/") for place in places))


def test_the_core_imports_only_itself_and_what_is_named():
    trusted, excepted = folders_in_the_manual()
    graph = grimp.build_graph("verify", "properties", "mechanisms", cache_dir=None)
    core = {module for module in graph.modules if is_within(module, trusted) and not is_within(module, excepted)}
    imported = {other for module in core for other in graph.find_modules_directly_imported_by(module)}
    assert all((ROOT / folder).exists() for folder in trusted + excepted)
    assert imported - core == set(OUTSIDE)
