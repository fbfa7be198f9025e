"""JUnit XML. An `unknown` is an error, since CI systems show a skip as a pass."""

from xml.etree.ElementTree import Element, SubElement, indent, tostring

from verify.reports.report import Report
from verify.reports.text import explain
from verify.results.layout import printable


def junit(report: Report, seconds: float) -> str:
    """Claims share their runs and traces, so each case has an equal part of the time."""
    time = f"{seconds / max(1, len(report.results)):.3f}"
    root = Element("testsuites", _counts([result.verdict for result in report.results]))
    for name in dict.fromkeys(result.mechanism for result in report.results):
        results = [result for result in report.results if result.mechanism == name]
        suite = SubElement(root, "testsuite", {"name": printable(name), **_counts([r.verdict for r in results])})
        for result in results:
            case = SubElement(suite, "testcase", classname=printable(name), name=printable(result.property), time=time)
            if result.counterexample:
                failure = SubElement(case, "failure", type="refuted", message=printable(result.counterexample.headline))
                failure.text = printable(explain(result))
            elif result.verdict == "unknown":
                SubElement(case, "error", type="unknown", message=printable(result.note)).text = printable(result.note)
            SubElement(case, "system-out").text = printable(f"{result.verdict}: {result.scope}. {result.note}".strip())
    indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{tostring(root, encoding="unicode")}\n'


def _counts(verdicts: list[str]) -> dict[str, str]:
    return {
        "tests": str(len(verdicts)),
        "failures": str(verdicts.count("refuted")),
        "errors": str(verdicts.count("unknown")),
    }
