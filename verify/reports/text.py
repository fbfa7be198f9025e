"""A report for the terminal."""

import inspect
import re
import shlex
import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from verify.results.layout import columns, is_summarised, printable
from verify.results.result import Result

MAX_LINES_SHOWN = 8
COLOURS = {"proved": 32, "holds": 36, "unknown": 33, "refuted": 31}


def render(results: Sequence[Result]) -> str:
    names = list(dict.fromkeys(result.mechanism for result in results))
    sections = [_listing(results) if len(names) == 1 else _table(names, results)]
    for result in results:
        if result.counterexample:
            sections.append(f"{result.mechanism} fails {result.property}:\n{textwrap.indent(explain(result), '  ')}")
        elif result.worst:
            sections.append(f"The lowest ratio found for {result.mechanism}:\n{textwrap.indent(lowest(result), '  ')}")
    notes: dict[tuple[str, str], list[str]] = {}
    for result in results:
        for note in result._decision.notes.values():
            notes.setdefault((result.mechanism, note), []).append(result.property)
    for (name, note), properties in notes.items():
        sections.append(f"Note on {name + ', ' if len(names) > 1 else ''}{', '.join(properties)}: {note}")
    for name in names:
        sections += _remarks(name, [result for result in results if result.mechanism == name])
    if trusted := list(dict.fromkeys(fact for result in results for fact in result.rests_on)):
        sections.append("\n  ".join(["The proofs rest on:", *trusted]))
    return printable("\n\n".join(sections))


def _remarks(name: str, results: Sequence[Result]) -> Iterator[str]:
    """Yield what a pass is silent about."""
    if statements := next((result.never_ran for result in results if result.never_ran), []):
        code = getattr(inspect.unwrap(results[0]._mechanism.item.function), "__code__", None)
        own = [s for s in statements if code and s["file"] == code.co_filename]
        shown = (own or statements)[:MAX_LINES_SHOWN]  # a wrapper's own lines are not buried under its engine's
        rows = [[f"  {Path(s['file']).name}, line {s['line']}", s["code"]] for s in shown]
        more = [f"  and {len(statements) - len(rows)} more, which --json lists"] if len(statements) > len(rows) else []
        heading = f"No market that was tried ran these lines of {name}, so the verdicts say nothing of them."
        yield "\n".join([heading, *columns(rows), *more])
    if rules := next((result.not_checked for result in results if result.not_checked), []):
        yield f"Not checked for {name}: {', '.join(rules)}. Name any that it should keep with -p."


def early(result: Result, *, in_full: bool) -> str:
    """Give a counterexample, for while the check goes on."""
    heading = f"{result.mechanism} fails {result.property} (refuted; the check goes on)"
    return printable(f"{heading}:\n{textwrap.indent(str(result.counterexample), '  ')}\n" if in_full else f"{heading}.")


def command(result: Result) -> str:
    """Give the command that reproduces a result's counterexample."""
    assert result.counterexample
    if result.counterexample.command:
        return f"{result.counterexample.command} -p {shlex.quote(result._claim.reference)}"
    start = shlex.join(["verify", "check", result._mechanism.reference, "-p", result._claim.reference])
    return f"{start} {result.counterexample.options(is_matching=result._mechanism.item.markets == 'matching')}"


def explain(result: Result) -> str:
    return f"{result.counterexample}\n\nReproduce: {command(result)}"


def lowest(result: Result) -> str:
    """Give a search's worst case; with its market in full, if the description only summarises that."""
    assert result.worst
    market = result.worst.witness.market
    if market.has_priors and any(map(is_summarised, market.priors)):
        return f"{result.worst}\n\nIn full: {result.worst.options(is_matching=False)}"
    return str(result.worst)


def tally(verdicts: Sequence[str]) -> str:
    counts = Counter(verdicts)
    return ", ".join(
        f"{counts[verdict]} {'hold' if verdict == 'holds' and counts[verdict] > 1 else verdict}"
        for verdict in COLOURS
        if counts[verdict]
    )


def coloured(text: str) -> str:
    """Colour each verdict that stands in a column."""
    return re.sub(rf"(?m)(?<=  )({'|'.join(COLOURS)})(?=  |$)", lambda m: f"\x1b[1;{COLOURS[m[0]]}m{m[0]}\x1b[0m", text)


def scope_of(result: Result) -> str:
    if result.counterexample and not result.counterexample.command:
        graph = result.counterexample.witness.market.graph
        return f"at {graph.buyers} x {graph.sellers}"
    return result.scope


def _listing(results: Sequence[Result]) -> str:
    rows = [[f"  {result.property}", result.verdict, scope_of(result)] for result in results]
    return "\n".join([f"{results[0].mechanism}: {tally([result.verdict for result in results])}", *columns(rows)])


def _table(names: list[str], results: Sequence[Result]) -> str:
    """Tabulate mechanisms by properties, with a numbered key to the scopes."""
    properties = list(dict.fromkeys(result.property for result in results))
    scopes = list(dict.fromkeys(map(scope_of, results)))
    cells = {(r.mechanism, r.property): f"{r.verdict}  [{scopes.index(scope_of(r)) + 1}]" for r in results}
    rows = [["", *properties], *([name, *(cells.get((name, claim), "-") for claim in properties)] for name in names)]
    return "\n".join([*columns(rows), "", *(f"[{number}] {scope}" for number, scope in enumerate(scopes, 1))])
