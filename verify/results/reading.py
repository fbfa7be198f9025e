"""Reading a saved counterexample back."""

from typing import Any

from mechanisms.files.market_file import load_market
from mechanisms.model.domain import Domain
from mechanisms.model.errors import InputError
from mechanisms.model.exact import Number
from mechanisms.model.market import Market, Profile
from mechanisms.model.orders import Cancel
from mechanisms.model.parsing import amount, number
from verify.results.witness import FalseName, Tolerance, Witness

_RESAVE = "Save the report again."


def read_witness(document: Any, declared: Domain) -> tuple[Witness, Domain]:
    """Give the inverse of `Counterexample.to_json`, given the domain that the mechanism declares today."""
    if not isinstance(document, dict) or not isinstance(document.get("market"), dict):
        raise InputError(f"the counterexample has no market. {_RESAVE}")
    market = _on_its_scenario(document, load_market(document["market"], signed=True))
    agent, truth, lie = None, None, None
    if "agent" in document:
        agent, truth = market.graph.agent(document["agent"]), number(document.get("type"))
        lie = number(document.get("report", truth))
    witness = Witness(
        market,
        _by_agent(document, "bids", "asks", market),
        agent,
        truth,
        lie,
        coins=_numbers(document, "coins") if "coins" in document else None,
        lie_size=amount(document["reported_size"]) if "reported_size" in document else None,
        lies=_by_agent(document, "reported_bids", "reported_asks", market),
        false_name=_false_name(document.get("false_name")),
        tolerance=Tolerance.NONE if document.get("within_noise") else Tolerance.NOISE,
    )
    options = {name: document.get(name) for name in ("numbers", "reports", "tick", "lot")}
    return witness, declared.updated(**options, with_=document.get("with"))


def _numbers(document: dict[str, Any], key: str) -> tuple[Number, ...]:
    if not isinstance(document.get(key, []), list):
        raise InputError(f"'{key}' is not a list. {_RESAVE}")
    is_a_limit = key in ("bids", "asks")
    return tuple(float(n) if is_a_limit and n in ("inf", "-inf") else number(n) for n in document.get(key, []))


def _by_agent(document: dict[str, Any], of_buyers: str, of_sellers: str, market: Market) -> Profile | None:
    if of_buyers not in document:
        return None
    buyers, sellers = _numbers(document, of_buyers), _numbers(document, of_sellers)
    if (len(buyers), len(sellers)) != (market.graph.buyers, market.graph.sellers):
        raise InputError(f"'{of_buyers}' and '{of_sellers}' do not have one entry for each agent. {_RESAVE}")
    return (*buyers, *sellers)


def _on_its_scenario(document: dict[str, Any], market: Market) -> Market:
    seed, arrivals = document.get("seed"), _numbers(document, "arrivals")
    cancels = _cancels(document.get("cancels", []), market)
    times = sorted([*arrivals, *(cancel.time for cancel in cancels)])
    if not isinstance(seed, int | None) or (times and times != [*range(len(market.graph.agents) + len(cancels))]):
        raise InputError(f"'seed', 'arrivals' or 'cancels' is not as it was written. {_RESAVE}")
    sizes = _by_agent(document, "bid_sizes", "ask_sizes", market) or ()
    draws = _numbers(document, "draws")
    return market.on(draws=draws, seed=seed, sizes=sizes, arrivals=tuple(map(int, arrivals)), cancels=cancels)


def _cancels(entries: Any, market: Market) -> tuple[Cancel, ...]:
    counts = {"buy": market.graph.buyers, "sell": market.graph.sellers}
    cancels = []
    for entry in entries if isinstance(entries, list) else [None]:
        match entry:
            case {"side": "buy" | "sell" as side, "index": int(index), "time": int(time)} if 0 <= index < counts[side]:
                cancels.append(Cancel(side, index, time))
            case _:
                raise InputError(f"'cancels' is not as it was written. {_RESAVE}")
    return tuple(cancels)


def _false_name(entry: Any) -> FalseName | None:
    if entry is not None and not (isinstance(entry, dict) and entry.get("side") in ("bid", "ask")):
        raise InputError(f"'false_name' has no side. {_RESAVE}")
    return FalseName(entry["side"] == "bid", number(entry.get("report"))) if entry else None
