"""The trusted core rests on nothing outside itself but what is named here."""

import grimp

CORE = ("verify.trusted", "properties", "mechanisms.model", "mechanisms.randomness")

# What the core imports from outside itself, each with the reason why a proof does not rest on it.
OUTSIDE = {
    "verify.budgets": "limits at which a proof is given up",
    "verify.results.decisions": "plain data",
    "verify.results.derivation": "the record of a proof, which is written and never read",
    "verify.results.layout": "plurals",
    "verify.results.result": "the label of an assumption",
    "verify.results.signals": "ways to give up",
    "verify.results.witness": "counterexamples",
    "mechanisms.virtual_welfare": "`rvwm`, which is traced like any mechanism",
}


def test_the_core_imports_only_itself_and_what_is_named():
    graph = grimp.build_graph("verify", "properties", "mechanisms", cache_dir=None)
    core = {name for name in graph.modules if name.startswith(CORE) and not name.startswith("properties.statements")}
    imported = {other for module in core for other in graph.find_modules_directly_imported_by(module)}
    assert imported - core == set(OUTSIDE)
