"""A folder of SMT-LIB obligations, each of which any solver should find unsatisfiable."""

import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mechanisms.files.text import File
from mechanisms.model.errors import InputError
from mechanisms.model.market import Graph
from verify.loading.digests import checker_digest, source_digest
from verify.reports.files import require_writable, write_atomically, writing
from verify.results.decisions import Pass
from verify.results.derivation import Obligation, Step, comment, obligations
from verify.results.result import HEADER, Result
from verify.trusted.instrumentation.fixed_coins import describe_tape

ANY_SIZE = "every complete graph, with any number of buyers and sellers"


def require_certificate_folder(given: File | None) -> None:
    if not given:
        return
    require_writable(folder := Path(given), is_folder=True)
    with writing(index := folder / "index.json"):
        text = index.read_text("utf-8", "replace") if os.path.isfile(index) else None
    if text is not None and not (text.startswith('{\n  "format": ') and '"obligations"' in text):
        raise InputError(f"--certificate would overwrite {index}, which it did not write. Name a new folder.")


def write_certificate(results: Sequence[Result], given: File | None) -> None:
    if not given or (folder := Path(given)) == Path(os.devnull):
        return
    entries = [_write_result(result, folder) for result in results]
    index = {**HEADER, "checker_sha256": checker_digest(), "results": entries}
    write_atomically(folder / "index.json", json.dumps(index, indent=2) + "\n")


def _write_result(result: Result, folder: Path) -> dict[str, Any]:
    """Write its obligations, each named by its content, and return its entry in the index."""
    names: dict[Obligation, str] = {}
    by_graph: dict[Graph | None, list[str]] = {}
    evidence = result._decision.evidence if isinstance(result._decision, Pass) else ()
    for obligation in dict.fromkeys(obligations(evidence)):
        text = _heading(result, obligation) + obligation.script
        kind = "cover" if "cover" in obligation.title else "claim"
        name = names[obligation] = f"{kind}-{hashlib.sha256(text.encode()).hexdigest()[:16]}.smt2"
        write_atomically(folder / name, text)
        by_graph.setdefault(obligation.graph, []).append(name)
    source = source_digest(result._mechanism.item.function)
    return {
        "mechanism": result.mechanism,
        "property": result.property,
        "verdict": result.verdict,
        "scope": result.scope,
        "rests_on": result.rests_on,
        "note": result.note,
        "obligations": {name: obligation.title for obligation, name in names.items()},
        "derivation": _derivation(evidence, names),
        "source": source and source._asdict(),
        "graphs": [
            {"buyers": g.buyers, "sellers": g.sellers, "edges": g.edge_names(), "obligations": by_graph.get(g, [])}
            for g in result._graphs
        ],
        "any_size": by_graph.get(None, []),
    }


def _derivation(evidence: Sequence[Step | Obligation], names: Mapping[Obligation, str]) -> list[dict[str, Any]]:
    """Give each step once, after its premises. A premise is a file's name, or the position of an earlier step."""
    steps: dict[tuple[str, str, tuple[int | str, ...]], int] = {}

    def cited(part: Step | Obligation) -> int | str:
        if isinstance(part, Obligation):
            return names[part]
        step = part.statement, part.rule, tuple(dict.fromkeys(map(cited, part.premises)))
        return steps.setdefault(step, len(steps))

    for part in evidence:
        cited(part)
    return [{"statement": statement, "rule": rule, "premises": premises} for statement, rule, premises in steps]


def _heading(result: Result, obligation: Obligation) -> str:
    step = "" if obligation.claim in ("", result._claim.item.name) else f", by way of {obligation.claim}"
    lines = [
        f"unsat shows that {obligation.title}",
        f"Mechanism: {result.mechanism}",
        f"Property: {result.property}{step}",
        f"Graph: {_described(obligation.graph) if obligation.graph else ANY_SIZE}",
        f"Agent: {obligation.agent or 'none is singled out'}",
        f"Coins: {_coins(obligation)}",
    ]
    return "".join(map(comment, lines))


def _described(graph: Graph) -> str:
    edges = " ".join("-".join(edge) for edge in graph.edge_names())
    agents = ", ".join(f"{agent + 1} is {graph.name(agent)}" for agent in graph.agents)
    return f"{graph.buyers} x {graph.sellers}, with the edges {edges}. Agent {agents}"


def _coins(obligation: Obligation) -> str:
    if obligation.coins is not None:
        return f"each draw is fixed to a number in [0, 1): {describe_tape(obligation.coins)}"
    return "; ".join(obligation.use_of_coins) or "they make no difference here"
