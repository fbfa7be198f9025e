"""Market files: TOML, or JSON with the same keys."""

import json
import re
import tomllib
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from mechanisms.files.prior_data import prior_from_data
from mechanisms.files.text import read_text
from mechanisms.model.errors import InputError, brief, place, suggest
from mechanisms.model.market import Edge, Graph, Market
from mechanisms.model.priors import Prior

MAX_AGENTS = 10_000
_VERY_LONG = 1_000  # digits
FORMAT = 1
KEYS = ("buyers", "sellers", "edges", "format")

MarketSource = Market | Mapping[str, Any] | str | PathLike[str]


def load_market(source: MarketSource, *, signed: bool = False) -> Market:
    """Read a market from a path, a file's keys as a dict, or JSON text. `signed` allows negative types."""
    if isinstance(source, Market):
        return source
    if isinstance(source, Mapping):
        return _market(source, Path(), signed)
    if not isinstance(source, str | PathLike):
        raise InputError(f"market={brief(source)} is not a market. Pass a Market, a dict or a file's path.")
    inline = isinstance(source, str) and source.lstrip().startswith("{")
    # Only a comment may hold anything but ASCII, so a legacy code page cannot change the meaning.
    text = str(source) if inline else read_text(Path(source), errors="replace")
    is_json = text.lstrip().startswith("{") or str(source).lower().endswith(".json")
    folder = Path() if inline else Path(source).parent
    with place("the market" if inline else str(source)):
        return _market(parse_json(text) if is_json else _parse_toml(text), folder, signed)


def market_document(market: Market) -> dict[str, Any]:
    """Give the keys of a file that `load_market` reads back as this market."""
    document: dict[str, Any] = {
        "buyers": [_prior_document(prior) for prior in market.buyers],
        "sellers": [_prior_document(prior) for prior in market.sellers],
    }
    if not market.graph.is_complete:
        document["edges"] = market.graph.edge_names()
    return document


def parse_json(text: str) -> Any:
    """Parse JSON with its decimals kept as text, so that they can be read exactly."""
    try:
        return json.loads(text, parse_float=str, parse_int=_short_int, object_pairs_hook=_without_repeats)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not valid JSON: {error}. Correct it there.") from None


def _short_int(digits: str) -> int | str:
    """A long one stays text, and is refused as such. Converting it would take quadratic time."""
    return int(digits) if len(digits) < _VERY_LONG else digits


def _parse_toml(text: str) -> Any:
    if re.search(rf"(?<![0-9_])[0-9][0-9_]{{{_VERY_LONG}}}", text):
        raise InputError(f"a number has more than {_VERY_LONG:,} digits. Rescale your values.")
    try:
        # Word processors and web pages leave no-break spaces and curly quotes, which mean nothing else here.
        plain = text.translate({0xA0: " ", 0x201C: '"', 0x201D: '"'})
        return tomllib.loads(plain, parse_float=lambda digits: digits.replace("_", ""))
    except (ValueError, RecursionError) as error:
        hint = 'Correct it there. Fractions, percentages, uniform(...) and decimal keys need quotes, as in "1/4".'
        raise InputError(f"this is not valid TOML: {error}. {hint}") from None


def _without_repeats(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise InputError(f"the key {brief(key)} appears twice. Keep one.")
        table[key] = value
    return table


def _by_key(table: Mapping[Any, Any]) -> dict[str, Any]:
    return _without_repeats((str(key).strip().lower(), value) for key, value in table.items())


def _market(document: object, folder: Path, signed: bool) -> Market:
    if not isinstance(document, Mapping):
        raise InputError("this is not a market. Give it the keys buyers and sellers.")
    table = _by_key(document)
    for key in table:
        if key not in KEYS:
            raise InputError(f"unknown key {brief(key)}. {suggest(key, KEYS, 'Use buyers, sellers and edges.')}")
    if str(table.get("format", FORMAT)) != str(FORMAT):
        raise InputError(f"format {brief(table['format'])} is not format {FORMAT}. Upgrade marketproof to read it.")
    buyers, sellers = _side(table, "buyers", folder, signed), _side(table, "sellers", folder, signed)
    edges = _edges(table["edges"], Graph(len(buyers), len(sellers))) if "edges" in table else None
    return Market.of(buyers, sellers, edges)


def _side(table: Mapping[str, Any], key: str, folder: Path, signed: bool) -> list[Prior]:
    entries = table.get(key)
    if not isinstance(entries, list | tuple) or not entries:
        raise InputError(f"'{key}' is missing, empty or not a list. Give a prior for each, as in {key} = [[1, 2], 3].")
    if len(entries) > MAX_AGENTS:
        raise InputError(f"there are {len(entries):,} {key}, and the limit is {MAX_AGENTS:,}. List fewer.")
    priors = []
    for number, entry in enumerate(entries, 1):
        with place(f"{key}, {key[0]}{number}"):
            priors.append(_prior(entry, folder, signed))
    return priors


def _prior(entry: object, folder: Path, signed: bool) -> Prior:
    if isinstance(entry, Prior):
        return entry
    if isinstance(entry, Mapping) and any(isinstance(key, str) and key.strip()[:1].isalpha() for key in entry):
        keys = _by_key(entry)
        _require_quoted_decimals(keys.get("weights"))
        return prior_from_data(keys, folder, signed)
    _require_quoted_decimals(entry)
    if isinstance(entry, Mapping | list | tuple | range):
        return Prior.finite(entry, signed=signed)
    if isinstance(entry, str) and entry.strip()[:1].isalpha():
        match = re.fullmatch(r"uniform\s*\(([^,]*),([^,]*)\)", entry.strip(), re.IGNORECASE)
        if not match:
            raise InputError(f'{brief(entry)} is not a prior. Write "uniform(0, 1)", a value, a list or a table.')
        return Prior.uniform(match[1], match[2], signed=signed)
    return Prior.finite([entry], signed=signed)


def _require_quoted_decimals(table: object) -> None:
    for key, value in table.items() if isinstance(table, Mapping) else ():
        if isinstance(value, Mapping):  # TOML reads the bare key 0.5 as a table 0 with a key 5
            decimal = f"{key}.{next(iter(value), '')}"
            raise InputError(f'the key {brief(decimal)} is a decimal. Quote it: "{decimal}" = ...')


def _edges(entries: object, graph: Graph) -> set[Edge]:
    example = 'Write edges = [["b1", "s1"], ["b2", "s1"]], or leave it out to let everybody trade.'
    if not isinstance(entries, list | tuple) or not entries:
        raise InputError(f"'edges' is empty or not a list. {example}")
    edges: set[Edge] = set()
    for number, entry in enumerate(entries, 1):
        with place(f"edges, entry {number}"):
            ends = sorted(map(graph.agent, entry)) if isinstance(entry, list | tuple) else []
            if [graph.is_buyer(end) for end in ends] != [True, False]:
                raise InputError(f"{brief(entry)} is not one buyer and one seller. {example}")
            edge = ends[0], ends[1] - graph.buyers
            if edge in edges:
                raise InputError(f"the edge {'-'.join(map(graph.name, ends))} is a duplicate. List it once.")
            edges.add(edge)
    return edges


def _prior_document(prior: Prior) -> object:
    atoms = prior.atoms
    if not atoms:
        return f"uniform({prior.lowest}, {prior.highest})"
    if len(atoms) == 1:
        return str(prior.lowest)
    if len({probability for _, probability in atoms}) == 1:
        return [str(value) for value, _ in atoms]
    return {str(value): str(probability) for value, probability in atoms}
