"""`verify replay`: a saved report's counterexamples, on today's code."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from mechanisms.files.market_file import parse_json
from mechanisms.files.text import read_text
from mechanisms.model.definition import Mechanism
from mechanisms.model.errors import InputError, brief, place
from properties.participation import FEASIBLE
from properties.shapes import ExpectationProperty, FalseNameProperty, IncentiveProperty, JointLieProperty, Property
from verify.loading.finding import find_mechanism, find_property
from verify.refuters.exactly import averages_of
from verify.results.decisions import Decision, Pass, Priors, Refuted, Unknown
from verify.results.reading import read_witness
from verify.results.result import FORMAT, NAMED_FEASIBLE, Named, Result
from verify.results.signals import NeedsPriors, Signal, attempt
from verify.results.witness import Witness
from verify.tester import replay as replaying
from verify.tester.runs import Broken

_RESAVE = "Save one with `verify check --json` or `verify search --json`."


class Saved(NamedTuple):
    mechanism: Named[Mechanism]
    claim: Named[Property]
    witness: Witness
    used_priors: bool


def read_saved(
    report: Mapping[str, Any] | str | PathLike[str], folder: str | PathLike[str] | None = None
) -> list[Saved]:
    if not isinstance(report, Mapping | str | PathLike):
        raise InputError("this is not a saved report. Pass a file's path, or the result of a report's to_json().")
    path = None if isinstance(report, Mapping) else Path(report)
    text = read_text(path) if path else None
    home = Path(folder) if folder else path.parent if path else None
    with place(str(path or "the report")):
        document = report if text is None else parse_json(text)
        if not isinstance(document, Mapping) or not isinstance(document.get("results"), list):
            raise InputError(f"this is not a saved report. {_RESAVE}")
        if document.get("format") != FORMAT:
            raise InputError(
                f"its format is {brief(document.get('format'))}, not {FORMAT}. Upgrade marketproof to read it."
            )
        cases = []
        for number, entry in enumerate(document["results"], 1):
            with place(f"result {number}"):
                if not isinstance(entry, Mapping):
                    raise InputError(f"this is not a result. {_RESAVE}")
                if entry.get("counterexample") is not None:
                    cases.append(_read_entry(entry, home))
        if not cases:
            raise InputError("it has no counterexample, so there is nothing to replay. Run `verify check` instead.")
    return cases


def _read_entry(entry: Mapping[str, Any], home: Path | None) -> Saved:
    mechanism_name, claim_name = (entry.get(f"{key}_source", entry.get(key)) for key in ("mechanism", "property"))
    if not isinstance(mechanism_name, str) or not isinstance(claim_name, str):
        raise InputError(f"it names no mechanism or no property. {_RESAVE}")
    if isinstance(entry["counterexample"], Mapping) and "faults" in entry["counterexample"]:
        raise InputError("this is the report of an audit, which has no code to run. Run `verify audit` again.")
    mechanism, claim = find_mechanism(mechanism_name, home), find_property(claim_name, home)
    witness, domain = read_witness(entry["counterexample"], mechanism.item.domain)
    claim = replace(claim, item=claim.item.given(domain))
    mechanism = replace(mechanism, item=replace(mechanism.item, domain=domain))
    mechanism.item.require_suited_to(witness.market)
    lacks_profile = witness.profile is None and not claim.item.is_bayesian
    lacks_agent = isinstance(claim.item, IncentiveProperty | FalseNameProperty) and witness.agent is None
    lacks_lie = isinstance(claim.item, JointLieProperty) and not (
        witness.false_name if isinstance(claim.item, FalseNameProperty) else witness.lies
    )
    if lacks_profile or lacks_agent or lacks_lie:
        raise InputError(f"its counterexample lacks the reports or the agent that {claim.label} needs. {_RESAVE}")
    if isinstance(claim.item, ExpectationProperty):
        witness = Witness(witness.market, coins=witness.coins, tolerance=witness.tolerance)
    return Saved(mechanism, claim, witness, entry.get("priors") != "unused" or claim.item.is_bayesian)


def retry(case: Saved) -> tuple[Decision, bool]:
    """Give the finding, and whether it is about feasibility instead: a mechanism that now raises is not mended."""
    mechanism, witness, is_failure = case.mechanism.item, case.witness, False
    if not case.used_priors:
        witness = replace(witness, market=replace(witness.market, _priors=None))
    try:
        found = attempt(replaying.replay, mechanism, case.claim.item, witness, averages_of)
    except Broken as error:
        found, is_failure = attempt(replaying.replay, mechanism, FEASIBLE, Witness(witness.market, error.profile)), True
    if isinstance(found, NeedsPriors):
        return retry(case._replace(used_priors=True))
    if isinstance(found, Signal):
        return Unknown.because(f"Undecided: {found}."), False
    priors: Priors = "listed" if case.used_priors else "unused"
    if not found:
        return Pass(priors=priors), is_failure
    shown = replace(found.witness, coins=None if is_failure else witness.coins)
    return Refuted(replace(found, witness=shown, is_from_grid=True), priors=priors), is_failure


def as_results(cases: list[Saved], retried: list[tuple[Decision, bool]]) -> list[Result]:
    scope = "on the saved counterexample only"
    return [
        Result.of(case.mechanism, NAMED_FEASIBLE if is_failure else case.claim, finding, 1, scope)
        for case, (finding, is_failure) in zip(cases, retried)
    ]
