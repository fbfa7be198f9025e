"""Counterexamples as pytest tests, which fail until the mechanism is mended."""

import itertools
import os
import pprint
import re
import textwrap
from pathlib import Path

from verify.loading.finding import file_of
from verify.reports.files import is_a_stream
from verify.reports.report import Report
from verify.results.result import FORMAT

_HEADER = '''"""Counterexamples that marketproof found. Each test fails for as long as its counterexample does."""

from pathlib import Path

import verify

HERE = Path(__file__).parent
'''


def regression_tests(report: Report, path: Path) -> str:
    """Give the text of a test file that is to be saved at `path`. All that the file holds already stays in it."""
    folder = path.parent
    text = (path.read_text("utf-8") if path.is_file() and not is_a_stream(path) else "") or _HEADER
    for number, (result, entry) in enumerate(zip(report.results, report.to_json()["results"]), 1):
        if result.counterexample:
            saved = {
                "mechanism": _relative(result._mechanism.reference, folder),
                "property": _relative(result._claim.reference, folder),
                "priors": result.priors,
                "counterexample": {key: value for key, value in entry["counterexample"].items() if key != "command"},
            }
            name = re.sub(r"[^0-9a-z]+", "_", f"{result.mechanism.rpartition('.py:')[2]} {result.property}".lower())
            literal = textwrap.indent(pprint.pformat(saved, width=100, sort_dicts=False), " " * 8)
            names = (f"test_{name.strip('_')}_{suffix}" for suffix in itertools.count(number))
            free_name = next(one for one in names if f"def {one}(" not in text)
            if literal not in text:
                text += (
                    f"\n\ndef {free_name}():\n    saved = (\n{literal}\n    )\n"
                    f'    report = verify.replay({{"format": {FORMAT}, "results": [saved]}}, folder=HERE)\n'
                    "    assert report.ok, str(report)\n"
                )
    return text


def _relative(reference: str, folder: Path) -> str:
    path = file_of(reference)
    return f"{Path(os.path.relpath(path, folder)).as_posix()}:{reference.rpartition(':')[2]}" if path else reference
