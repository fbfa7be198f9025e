"""The names that a function's instructions use, with those of the functions inside it."""

import dis
import sys
from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import accumulate, pairwise
from types import CodeType, ModuleType
from typing import NamedTuple

from verify.trusted.instrumentation.snapshots import is_special
from verify.trusted.instrumentation.source import nested

_READS_A_PART = ("LOAD_ATTR", "LOAD_METHOD", "STORE_ATTR", "DELETE_ATTR")


class Names(NamedTuple):
    every: tuple[str, ...]
    imported: tuple[str, ...]
    handed_on: frozenset[str]  # variables that are loaded as a whole, and not for one attribute
    attributes_handed_on: frozenset[str]
    assigned_on: Mapping[str, str]  # for each `x.y = ...`, x and y


@lru_cache(maxsize=4096)
def names_in(code: CodeType) -> Names:
    every = {name for inner in nested(code) for name in inner.co_names if not is_special(name)}
    steps = [step for inner in nested(code) for step in dis.get_instructions(inner) if step.opname != "EXTENDED_ARG"]
    loads = [(step, after) for step, after in pairwise(steps) if step.opname.startswith("LOAD_")]
    whole = [step for step, after in loads if after.opname not in _READS_A_PART and step.opname != "LOAD_CONST"]
    return Names(
        tuple(sorted(every)),
        tuple(step.argval for step in steps if step.opname in ("IMPORT_NAME", "IMPORT_FROM")),
        frozenset(str(step.argval) for step in whole if step.opname not in _READS_A_PART),
        frozenset(step.argval for step in whole if step.opname in _READS_A_PART),
        {str(step.argval): after.argval for step, after in loads if after.opname == "STORE_ATTR"},
    )


def imported_modules(names: Names, package: str) -> Iterator[ModuleType]:
    """Yield the loaded modules that its `import` statements may mean, whether they are absolute or relative."""
    prefixes = ["", *accumulate(f"{part}." for part in package.split("."))]
    for name in names.imported:
        for path in (name.partition(".")[0], *(prefix + name for prefix in prefixes)):
            if isinstance(module := sys.modules.get(path), ModuleType):
                yield module


def line_naming(code: CodeType, name: str) -> int | None:
    return next((s.positions.lineno for s in dis.get_instructions(code) if s.argval == name and s.positions), None)
