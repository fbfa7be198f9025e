"""Tables in HTML, for pages and notebooks. Every piece of text is escaped."""

import html
from collections.abc import Sequence

from verify.reports.text import COLOURS, explain, scope_of, tally
from verify.results.layout import printable
from verify.results.result import Result

Cells = Sequence[Sequence[str]]
"""These are the headings, and then each row."""


def escaped(text: str) -> str:
    return html.escape(printable(text))


def element(tag: str, text: str) -> str:
    kind = f' class="{text}"' if text in COLOURS else ""
    return f"<{tag}{kind}>{escaped(text)}</{tag}>"


def table(rows: Cells) -> str:
    lines = ["".join(element("td" if number else "th", cell) for cell in row) for number, row in enumerate(rows)]
    return '<div class="wide"><table>\n' + "".join(f"<tr>{line}</tr>\n" for line in lines) + "</table></div>"


def notebook_cell(*parts: str) -> str:
    """The classes keep a notebook from reading text between dollar signs as mathematics."""
    return "\n".join(['<div class="tex2jax_ignore mathjax_ignore">', *parts, "</div>"])


def verdict_rows(results: Sequence[Result]) -> Cells:
    rows = [
        ["mechanism", "property", "verdict", "scope", "note"],
        *([r.mechanism, r.property, r.verdict, scope_of(r), r.note] for r in results),
    ]
    return rows if any(result.note for result in results) else [row[:4] for row in rows]


def report_html(results: Sequence[Result]) -> str:
    """Give a report as a notebook shows it: the verdicts, and then each counterexample."""
    parts = [element("p", tally([result.verdict for result in results])), table(verdict_rows(results))]
    for result in results:
        if result.counterexample:
            parts += [element("p", f"{result.mechanism} fails {result.property}:"), element("pre", explain(result))]
        elif result.worst:
            heading = f"The lowest ratio found for {result.mechanism}:"
            parts += [element("p", heading), element("pre", str(result.worst))]
    return notebook_cell(*parts)
