"""Nobody gains by lying, and the two halves of Myerson's characterisation of that."""

from dataclasses import replace
from functools import cache, partial

from mechanisms.model.exact import INFINITY, ZERO, Number, is_finite
from properties.shapes import IncentiveProperty, Position, Side


def _is_monotone(truth: Position, lie: Position) -> bool:
    return lie.value <= truth.value or lie.chance >= truth.chance


def _explain_drop(truth: Position, lie: Position, who: str) -> str:
    change = "raises her bid" if truth.is_buyer else "lowers her ask"
    what = "her chance of trading" if truth.chance <= 1 else "the number of units that she trades"
    return f"{who} {change} from {truth.report} to {lie.report}, and {what} falls from {truth.chance} to {lie.chance}."


def _gain(truth: Position, lie: Position) -> bool:
    return lie.utility(truth.value) > truth.utility(truth.value)


def _explain_gain(truth: Position, lie: Position, who: str) -> str:
    gain = lie.utility(truth.value) - truth.utility(truth.value)
    kind = "value" if truth.is_buyer else "cost"
    return f"{who}, whose {kind} is {truth.report}, gains {gain} by reporting {lie.report}."


def _is_anchored(truth: Position, low: Number, high: Number) -> bool:
    """Incentive compatibility fixes payments up to a constant, and this sets the constant to that of thresholds.

    A threshold lies between her report and the far end of the range. Where asks have no such end, a seller who trades
    at every ask has no threshold, and she is caught by her loss at a high enough cost.
    """
    if truth.chance <= 0:
        return truth.payment == 0
    least_value = low if truth.is_buyer else -high
    is_within_range = not is_finite(least_value) or truth.utility(least_value) <= 0
    return is_within_range and truth.utility(truth.value) >= 0


def _explain_price(low: Number, high: Number, truth: Position, lie: Position, who: str) -> str:
    if _is_anchored(truth, low, high):
        return f"Prices are not thresholds: {_explain_gain(truth, lie, who)}"
    money = f"{'pays' if truth.payment >= 0 else 'gets'} {abs(truth.payment)}"
    if truth.chance == 0:
        return f"{who} does not trade, yet {money}."
    return f"{who} reports {truth.report}, trades with chance {truth.chance} and {money}, which no threshold can give."


@cache
def _critical(low: Number, high: Number) -> IncentiveProperty:
    return IncentiveProperty(
        name="critical",
        definition="Winners pay or get their threshold and losers nothing; for lotteries, Myerson's payment identity",
        source="Myerson 1981",
        passes="trade-reduction",
        fails="k-double:1/2",
        holds=lambda truth, lie: _is_anchored(truth, low, high) and not _gain(truth, lie),
        explain=partial(_explain_price, low, high),
        for_domain=lambda domain: _critical(domain.low, domain.high),
    )


SIDES: tuple[Side, Side] = "buyers", "sellers"
ALL = [
    IncentiveProperty(
        name="monotone",
        definition="A better report never lowers the chance of trading, given the others' reports",
        source="Myerson 1981",
        passes="hybrid",
        fails="naive-switch",
        holds=_is_monotone,
        explain=_explain_drop,
        reads_payments=False,
    ),
    IncentiveProperty(
        name="interim-monotone",
        definition="A better report never lowers the chance of trading, in expectation over the others",
        source="Section 3.2",
        passes="hybrid",
        fails="naive-switch",
        holds=_is_monotone,
        explain=_explain_drop,
        reads_payments=False,
        interim=True,
        any_type=True,
    ),
    _critical(ZERO, INFINITY),
    IncentiveProperty(
        name="dsic",
        definition="No misreport gains, given the others' reports",
        source="Section 2.1 (ex-post IC)",
        passes="trade-reduction",
        fails="hybrid",
        holds=lambda truth, lie: not _gain(truth, lie),
        explain=_explain_gain,
    ),
    IncentiveProperty(
        name="size-proof",
        definition="No misreport gains, even together with a smaller size. Larger sizes and split orders are not tried",
        source="Ausubel and Cramton 2002 (demand reduction)",
        passes="trade-reduction",
        fails="call-auction",
        holds=lambda truth, lie: not _gain(truth, lie),
        explain=_explain_gain,
        any_size=True,
        leaves_out="smaller sizes only, not larger ones or split orders",
    ),
    IncentiveProperty(
        name="bic",
        definition="No misreport gains, in expectation over the others",
        source="Section 2.1",
        passes="hybrid",
        fails="hybrid-as-printed",
        holds=lambda truth, lie: not _gain(truth, lie),
        explain=_explain_gain,
        interim=True,
    ),
]


ONE_SIDED = {
    f"{claim.name}:{side}": replace(claim.only_of(side), name=f"{claim.name}:{side}")
    for claim in ALL
    if claim.name in ("dsic", "bic")
    for side in SIDES
}
