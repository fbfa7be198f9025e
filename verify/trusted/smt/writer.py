"""Writing a script out as SMT-LIB.

A term is text with a blank, such as {x3}, for each unknown. Filling the blanks in different ways gives each version
of a script, so no version has to be read back to make another.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from verify.results.derivation import comment
from verify.trusted.smt.terms import Sort, Term

LINEAR = "QF_LRA"
RANKS = "ranks"  # QF_LIRA whose Ints are counts and ranks: many cases, but seldom endless branching

_WITH_INTS = {"Int": "Int", "to_real": "to_real"}
_WITHOUT_INTS = {"Int": "Real", "to_real": "+ 0.0"}


class Meaning(NamedTuple):
    """It holds what an unknown stands for: plain words, and then the terms that it depends on."""

    words: str
    of: Sequence[Term] = ()


@dataclass(frozen=True)
class Draft:
    """Its commands have blanks that are still to be filled. Without a logic, they continue an earlier draft."""

    logic: str | None
    sorts: Mapping[str, Sort]  # by the unknown's name
    commands: Sequence[str]
    meanings: Mapping[Term, Meaning] = field(default_factory=dict)
    labels: Mapping[int, str] = field(default_factory=dict)  # by the command's position


class _OwnNames(dict[str, str]):
    """It fills each blank with the name that is in it, and keeps those that it has met."""

    def __missing__(self, name: str) -> str:
        self[name] = name
        return name


class _NamesInOrder(dict[str, str]):
    """It names each unknown by its sort and by how many came before it."""

    def __init__(self, sorts: Mapping[str, Sort]) -> None:
        super().__init__(_WITH_INTS)
        self._sorts = sorts

    def __missing__(self, name: str) -> str:
        self[name] = f"{self._sorts[name][0]}{len(self)}"
        return self[name]


def unknown(name: str) -> Term:
    return f"{{{name}}}"


def declaration(name: str, sort: str) -> str:
    return f"(declare-const {name} {sort})\n"


def definition(name: str, sort: Sort, term: Term) -> str:
    return f"(define-fun {name} () {'{Int}' if sort == 'Int' else sort} {term})\n"


def relation(name: str, parameters: Sequence[str], named: Mapping[Term, str], condition: Term) -> str:
    """Define a condition on some Reals. It may name other conditions, each of which may name those before it."""
    signature = " ".join(f"({parameter} Real)" for parameter in parameters)
    bindings = "".join(f"(let (({its_name} {part})) " for part, its_name in named.items())
    return f"(define-fun {name} ({signature}) Bool {bindings}{condition}{')' * len(named)})\n"


def application(name: str, arguments: Sequence[Term]) -> Term:
    return f"({name} {' '.join(arguments)})"


def assertion(condition: Term) -> str:
    return f"(assert {condition})\n"


def written(text: str) -> str:
    """Give a term or some commands, with each unknown under its own name."""
    return text.format_map(_OwnNames(_WITH_INTS))


def for_solver(draft: Draft, *, relaxed: bool = False) -> str:
    """Write declarations and commands. A `relaxed` script has Reals for its Ints, and so every solution that it had."""
    words = _WITHOUT_INTS if relaxed else _WITH_INTS
    declarations = [declaration(name, words.get(sort, sort)) for name, sort in draft.sorts.items()]
    return "".join(declarations) + "".join(draft.commands).format_map(_OwnNames(words))


def set_logic(logic: str | None) -> str:
    return f"(set-logic {'QF_LIRA' if logic == RANKS else logic})\n" if logic else ""


def up_to_names(draft: Draft) -> str:
    """Give a text that two scripts share only if they differ in nothing but the names of their unknowns."""
    return f"{draft.logic}\n" + "".join(draft.commands).format_map(_NamesInOrder(draft.sorts))


_FRACTION = re.compile(r"\(/ (\(- )?([0-9]+)(\))? ([0-9]+)\)")


def for_reader(draft: Draft) -> str:
    """Give a whole file, which says what each unknown means and why each assertion is made."""
    used = _OwnNames(_WITH_INTS)
    commands = [
        (comment(draft.labels[position]) if position in draft.labels else "") + command.format_map(used)
        for position, command in enumerate(draft.commands)
    ]
    if draft.logic not in (LINEAR, "QF_NRA"):  # elsewhere a bare numeral is an Int
        commands = [_FRACTION.sub(r"(/ \1\2.0\3 \4.0)", command) for command in commands]
    header = "(set-info :smt-lib-version 2.6)\n", set_logic(draft.logic)
    return "".join([*header, *_explained(draft, used), *commands, "(check-sat)\n"])


def _explained(draft: Draft, used: _OwnNames) -> Iterator[str]:
    meanings = {}
    for name in reversed(list(draft.sorts)):  # a meaning may mention an earlier unknown, which is then shown too
        if name in used and (meaning := draft.meanings.get(unknown(name))):
            terms = ", ".join(term.format_map(used) for term in meaning.of)
            meanings[name] = f"{meaning.words} {terms}".strip()
    for name, sort in draft.sorts.items():
        if name in used:
            yield comment(f"{name}: {meanings.get(name, 'a value that the assertions below define')}")
            yield declaration(name, sort)
