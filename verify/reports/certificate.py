"""A folder of SMT-LIB obligations, each of which any solver should find unsatisfiable."""

import hashlib
import json
from pathlib import Path

from verify.reports.files import write_atomically
from verify.reports.report import Report
from verify.results.result import FORMAT


def write_certificate(report: Report, folder: Path) -> None:
    """Files are named by their content, so an obligation that many graphs share is written once."""
    index = []
    for result in report.results:
        files = {}
        for title, script, *_ in result._obligations if result.verdict in ("proved", "holds") else ():
            kind = "cover" if "cover" in title else "claim"
            name = f"{kind}-{hashlib.sha256(script.encode()).hexdigest()[:16]}.smt2"
            if name not in files:
                files[name] = title
                write_atomically(
                    folder / name, f"; unsat shows that {title}\n(set-info :smt-lib-version 2.6)\n{script}"
                )
        entry = {"mechanism": result.mechanism, "property": result.property, "verdict": result.verdict}
        index.append(
            entry | {"scope": result.scope, "rests_on": result.rests_on, "note": result.note, "obligations": files}
        )
    write_atomically(folder / "index.json", json.dumps({"format": FORMAT, "results": index}, indent=2) + "\n")
