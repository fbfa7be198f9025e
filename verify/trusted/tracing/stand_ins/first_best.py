"""What a mechanism is handed on any graph: reports and priors that only the first-best can read, one pair at a time.

One arbitrary pair stands for all. That is sound because nothing of the pair can be read outside the function that
`each_pair` is given, and that function may change nothing.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NoReturn

from mechanisms.model.context import current_randomness
from mechanisms.model.exact import INFINITY, Number
from mechanisms.model.market import Market
from mechanisms.model.matching import Bound, FirstBest
from mechanisms.model.outcome import Outcome, Trade
from properties.first_best_facts import Setting
from verify.trusted.instrumentation.reach import Reach
from verify.trusted.instrumentation.snapshots import State
from verify.trusted.tracing.stand_ins.observations import escape, observations
from verify.trusted.tracing.stand_ins.opaque import Opaque

REDUCED = "the trades of trade reduction"
_ON_ANY_GRAPH = "For a proof on any graph"


class _Agent(Opaque):
    __slots__ = ()
    reason = "reads an agent's index", f"{_ON_ANY_GRAPH}, only look up her report and her prior by it"


class _Side(Opaque):
    """It holds the reports or the priors of one side, of which only the pair's own can be read."""

    __slots__ = ("_agent", "_held", "_pair")
    reason = "reads a whole side of the market", f"{_ON_ANY_GRAPH}, read one pair's at a time in `best.each_pair`"

    def __init__(self, kind: type, pair: OnePair, agent: _Agent, held: object) -> None:
        super().__init__(kind)
        self._pair, self._agent, self._held = pair, agent, held

    def __getitem__(self, agent: object) -> Any:
        return self._held if agent is self._agent else self._escape()

    def best_with(self, asks: object, market: object) -> _Best:
        pair = self._pair
        if self is not pair.bids or asks is not pair.asks:
            escape("matches something other than the bids and the asks", f"{_ON_ANY_GRAPH}, match just those")
        if market is not pair.market and (market is not None or pair.is_on_any_graph):
            escape("matches on a graph that is not the market's", "Give `first_best` the mechanism's `market`")
        return _Best(pair)

    __setitem__ = __delitem__ = Opaque._escape


class _Market(Opaque):
    __slots__ = ("buyers", "sellers")
    reason = "reads the whole market", f"{_ON_ANY_GRAPH}, read only the priors of a pair in `best.each_pair`"

    def __init__(self, buyers: _Side, sellers: _Side) -> None:
        super().__init__(Market)
        object.__setattr__(self, "buyers", buyers)
        object.__setattr__(self, "sellers", sellers)

    def __setattr__(self, name: str, value: object) -> None:
        return super().__setattr__(name, value) if name == "_kind" else self._escape()


class _Trades(Opaque):
    __slots__ = ("_held",)
    reason = "looks into the trades of all the pairs", f"{_ON_ANY_GRAPH}, return them as they are"

    def __init__(self, held: list[Trade] | str) -> None:
        super().__init__(list)
        self._held = held

    __setitem__ = __delitem__ = Opaque._escape


class _Pairs(Opaque):
    __slots__ = ("_setting",)
    reason = "reads the list of pairs", f"{_ON_ANY_GRAPH}, use `best.each_pair`"

    def __init__(self, setting: Setting) -> None:
        super().__init__(tuple)
        self._setting = setting

    def __bool__(self) -> bool:
        return bool(self._setting.has_pairs > 0)


for _kind in (_Side, _Trades, _Pairs):
    Sequence.register(_kind)  # so that `match` asks for its length


class _Best(Opaque):
    __slots__ = ("_pair",)
    reason = "reads the whole first-best", f"{_ON_ANY_GRAPH}, use only its `each_pair`, `reduced`, `alpha` and `beta`"

    def __init__(self, pair: OnePair) -> None:
        super().__init__(FirstBest)
        self._pair = pair

    __class__ = property(Opaque._escape)  # which depends on the graph
    bids = property(lambda self: self._pair.bids)
    asks = property(lambda self: self._pair.asks)
    pairs = property(lambda self: _Pairs(self._pair.setting))
    alpha = property(lambda self: self._pair.setting.alpha if self.pairs else None)
    beta = property(lambda self: self._pair.setting.beta if self.pairs else None)

    def floor(self, pair: Any) -> Bound:
        return self._setting_of(pair).floor_bound()

    def cap(self, pair: Any) -> Bound:
        return self._setting_of(pair).cap_bound() or Bound(INFINITY, False)

    def buyer_threshold(self, pair: Any) -> Bound:
        floor, ask = self.floor(pair), self.asks[pair[1]]
        return floor if floor.price >= ask else Bound(ask, False)

    def seller_threshold(self, pair: Any) -> Bound:
        cap, bid = self.cap(pair), self.bids[pair[0]]
        return cap if cap.price <= bid else Bound(bid, False)

    def reduced(self) -> _Trades:
        return _Trades(REDUCED if self.pairs else [])

    def each_pair(self, trade: Callable[[Any], Iterable[Trade]]) -> _Trades:
        if not self.pairs:
            return _Trades([])
        if self._pair.is_being_read:
            _give_up("calls `each_pair` itself, and so reads two pairs at once")
        self._pair.is_being_read = True
        trades = _changing_nothing(trade, self._pair.agents)
        self._pair.is_being_read = False
        match trades:
            case []:
                return _Trades([])
            case [(buyer, seller, pays, gets)] if self._pair.is_this((buyer, seller)):
                return _Trades([Trade(0, 0, pays, gets)])
        return escape(
            "gives a pair something other than one trade of its own", f"{_ON_ANY_GRAPH}, give it that or none"
        )

    def _setting_of(self, pair: object) -> Setting:
        return self._pair.setting if self._pair.is_this(pair) else self._escape()


def _changing_nothing(trade: Callable[[Any], Iterable[Trade]], pair: object) -> list[Trade]:
    """Give the pair's trades, if no other pair's call could be affected by this one."""
    state = State(None)
    reach = Reach(state, [trade])
    misses = [memo.cache_info().misses for memo in reach.memos]
    _require_usual_settings()
    try:
        trades = list(trade(pair))
    except Exception as error:  # which would end the other pairs' trades too
        _give_up(f"raises {type(error).__name__}")
    _require_usual_settings()
    if reach.unlisted:
        _give_up(f"reaches {reach.unlisted.what}")
    if changes := state.restore():
        _give_up(f"changes {changes[0][0]}")
    if misses != [memo.cache_info().misses for memo in reach.memos]:
        _give_up("fills a cache")
    if (randomness := current_randomness()) and (randomness.seeded or randomness.clock_seeds):
        _give_up("may draw from a seeded generator")
    return trades


def _require_usual_settings() -> None:
    """What a run must put back by its end, such as a logger's level, each pair must put back too."""
    for check in observations().final_checks.values():
        check()


def _give_up(deed: str) -> NoReturn:
    escape(f"gives `each_pair` a function that {deed}", f"{_ON_ANY_GRAPH}, no pair may affect another")


class OnePair:
    """It holds the stand-ins of one run. `own` is the market of the pair alone, with its two priors."""

    def __init__(self, bid: Number, ask: Number, setting: Setting, own: Market, *, is_on_any_graph: bool) -> None:
        self.setting, self.is_on_any_graph = setting, is_on_any_graph
        self.is_being_read = False
        self.agents = buyer, seller = _Agent(int), _Agent(int)
        self.bids, self.asks = _Side(list, self, buyer, bid), _Side(list, self, seller, ask)
        self.market = _Market(_Side(tuple, self, buyer, own.buyers[0]), _Side(tuple, self, seller, own.sellers[0]))

    def is_this(self, pair: Any) -> bool:
        return type(pair) is tuple and len(pair) == 2 and pair[0] is self.agents[0] and pair[1] is self.agents[1]

    def trades_in(self, returned: Any) -> list[Trade] | str:
        """Give the pair's part in what a mechanism has returned, or else `REDUCED`."""
        if type(returned) is Outcome and type(returned.fees) in (tuple, list, dict) and not returned.fees:
            returned = returned.trades
        if type(returned) is _Trades:
            return returned._held
        if type(returned) in (list, tuple) and not returned:
            return []
        return escape("returns fees, or trades of its own making", f"{_ON_ANY_GRAPH}, return those of `best.each_pair`")
