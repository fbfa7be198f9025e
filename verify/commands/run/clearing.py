"""`verify run`: the outcomes of one profile."""

from dataclasses import replace
from typing import NamedTuple

from mechanisms.model.definition import Mechanism
from mechanisms.model.lotteries import Chance
from mechanisms.model.market import Graph, Market, Profile
from mechanisms.model.outcome import without_empty_fills
from mechanisms.model.priors import Prior
from verify.checking.preparing import note_on_type, prepare
from verify.checking.scope import DEFAULT_VALUES
from verify.results.signals import NeedsPriors, NoOdds
from verify.tester.runs import Broken, Runs


class Outcomes(NamedTuple):
    graph: Graph
    chances: list[Chance] | None  # None if the mechanism fails
    note: str = ""


def on_profile(rule: Mechanism, market: Market, profile: Profile) -> Outcomes:
    prepared = prepare(rule, market, [profile])
    return _outcomes(prepared, market, profile, *filter(None, [note_on_type(rule, prepared)]))


def _outcomes(rule: Mechanism, market: Market, profile: Profile, *notes: str) -> Outcomes:
    runs = Runs(rule, market)
    try:
        chances = runs.lottery(profile)
    except NeedsPriors:
        assumed = replace(market, _priors=(Prior.finite(DEFAULT_VALUES),) * len(profile))
        note = "With no --market, every prior was taken to be uniform on {0, 1, 2, 3}."
        return _outcomes(rule, assumed, profile, *notes, note)
    except NoOdds as reason:
        if market.scenario.seed is not None:
            raise
        return _outcomes(rule, market.on(seed=0), profile, *notes, f"This is one run, because {reason}.")
    except Broken as error:
        return Outcomes(market.graph, None, f"The mechanism is not feasible on this profile: {error}.")
    runs.confirm_function()
    actual = [Chance(probability, without_empty_fills(outcome)) for probability, outcome in chances]
    return Outcomes(market.graph, actual, " ".join(notes))
